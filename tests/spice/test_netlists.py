"""Correlations from ngspice, on square-law circuits that can be solved by hand.

The hand answers are small-signal ones about the mean loss. What they leave out is of the order of
the loss's variance, (0.05 / 3)² ≈ 3e-4, hence a tolerance of 2e-3.
"""

import math
import os
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outside import needs

import eventrel
from eventrel import InputError
from eventrel.files.tables.matrix import read_matrix_table
from eventrel.spice.deck import Deck

ngspice = needs("ngspice")
posix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")

# Each is I = 1 mA/V² × (Vgs + 1 V)² in saturation.
MODELS = {
    "Z": ".model fet nmf vto=-1 beta=1m b=0 alpha=5 lambda=0",
    "J": ".model fet njf vto=-1 beta=1m",
    "M": ".model fet nmos level=1 vto=-1 kp=2m",
}
PAIR = f"pair\n{MODELS['Z']}\nVDD d 0 9\nZ1 d 0 s fet\nZ2 d 0 s fet\nRS s 0 1k\n"


def shared_resistor(ohms=1000.0):
    """r of two like FETs on one source resistor.

    With a = gm·R / (1 + 2·gm·R), δI1 ∝ (1 − a)·x1 − a·x2 for losses x1 and x2, and δI2 likewise.
    """
    beta = 0.95e-3
    overdrive = (math.sqrt(1 + 8 * beta * ohms) - 1) / (4 * beta * ohms)
    gain = 2 * beta * overdrive * ohms
    a = gain / (1 + 2 * gain)
    return -2 * a * (1 - a) / ((1 - a) ** 2 + a**2)


@pytest.fixture
def solve(tmp_path):
    def run(text, **options):
        (tmp_path / "c.cir").write_text(text, encoding="utf-8")
        return eventrel.correlate(
            eventrel.load_circuit(tmp_path / "c.cir"), **{"seed": 1} | options
        )

    return run


@ngspice
@pytest.mark.parametrize("kind", MODELS)
def test_fets_of_one_model_on_a_shared_resistor(solve, kind):
    bulk = "s" if kind == "M" else ""
    fets = f"{kind}a d 0 s {bulk} fet\n{kind}B d 0 s {bulk} fet\n{kind}far d 0 0 {bulk and 0} fet"
    result = solve(f"title\n{MODELS[kind]}\nVDD d 0 9\n{fets}\nRS s 0 1k\n")
    a, b, far = f"{kind}a", f"{kind}B", f"{kind}far"
    assert result.matrix[a][b] == pytest.approx(shared_resistor(), abs=2e-3)
    assert result.matrix[a][far] == result.matrix[far][b] == 0
    assert result.devices[a].current == pytest.approx(0.25e-3, rel=1e-5)
    assert result.devices[far].spread == pytest.approx(0.05 / 3, rel=1e-5)
    assert any("negative: magnitude" in note for note in result.notes)


@ngspice
def test_a_p_channel_stage_follows_its_driver(solve):
    result = solve(
        "title\n.model n nmos vto=-1 kp=2m\n.model p pmos vto=-1 kp=2m\nVDD v 0 9\n"
        "R1 v d 3k\nM1 0 0 d 0 n\nM2 (0 d v v) p\n"
    )
    # M1, written with drain and source swapped, drops 2.85 V: I2 ∝ (1 − x2)(3·(1 − x1) − 1)².
    gain = 2 * 2.85 / 1.85
    assert result.matrix["M1"]["M2"] == pytest.approx(gain / math.hypot(1, gain), abs=2e-3)


@ngspice
def test_subcircuits_parameters_and_libraries(solve, tmp_path):
    (tmp_path / "my lib").mkdir()
    (tmp_path / "my lib" / "corners.lib").write_text(
        ".lib slow\n.model fet nmf vto=-3\n.endl\n.LIB Typical\n.inc fet.mod\n.endl Typical\n"
    )
    (tmp_path / "my lib" / "fet.mod").write_text(
        ".model fet nmf vto=-1 ; typical\n* between\n+ beta=1m b=0 \\\\\n alpha=5 $ note\n"
    )
    result = solve(
        'title\n.lib "my lib/corners.lib" typical\n.param big=1\nVDD d 0 9\n'
        ".subckt one d s\nZ1 d 0\n+ s fet\n.ends\n.subckt pair d params: r=1k\n"
        "XL d s one\nXr d s ONE\nRS s 0 {r}\n.ends pair\n"
        "Xa d pair\nX<1> d pair r = 300\nXm d 0 one m=3\n"
        ".if (big == 1)\nZif d 0 0 fet area=2\n.else\nZif d 0 0 fet\nZelse d 0 0 fet\n"
        ".endif\n.end\n"
    )
    for name, ohms in (("Xa", 1000), ("X<1>", 300)):
        r = result.matrix[f"{name}.XL.Z1"][f"{name}.Xr.Z1"]
        assert r == pytest.approx(shared_resistor(ohms), abs=2e-3)
    assert sum(pair.r.value != 0 for pair in result.pairs) == 2
    assert len(result.devices) == 6
    assert result.devices["Zif"].current == pytest.approx(2e-3)
    assert result.devices["Xm.Z1"].current == pytest.approx(3e-3)
    assert result.devices["Xm.Z1"].spread == pytest.approx(0.05 / 3, rel=1e-4)


@ngspice
def test_the_stated_error_is_the_scatter_between_seeds(solve):
    results = [solve(PAIR, seed=seed, loss="30%", n=160).pairs[0].r for seed in range(16)]
    # A standard deviation of 16 values is good to 18%, so a factor of two is far out.
    ratio = np.std([r.value for r in results], ddof=1) / np.mean([r.se for r in results])
    assert 0.5 < ratio < 2
    assert solve(PAIR, seed=0, loss="30%", n=160).pairs[0].r == results[0]


@ngspice
def test_fets_that_cannot_drift_are_named(solve):
    result = solve(PAIR + "VG g 0 -3\nZoff d g 0 fet\nZfed d 0 t fet\nI1 t 0 0.5m\n")
    assert result.matrix["Zoff"] == {"Zoff": 1} and result.matrix["Zfed"] == {"Zfed": 1}
    assert math.isnan(result.matrix["Z1"]["Zoff"])
    assert [(p.first, p.second) for p in result.pairs if not math.isnan(p.r.value)] == [
        ("Z1", "Z2")
    ]
    assert eventrel.Correlation(result.matrix, negative="magnitude").partners().keys() == {
        "Z1",
        "Z2",
    }
    assert np.ma.count_masked(eventrel.plot(result).images[0].get_array()) == 10
    assert any("no current" in note and "Zoff" in note for note in result.notes)
    assert any("fixed by the circuit" in note and "Zfed" in note for note in result.notes)


@ngspice
@pytest.mark.parametrize(("supply", "pairs"), [("9", 2), ("0", 3)])
def test_no_number_is_shown_or_written_for_a_fet_that_is_off(cli, tmp_path, supply, pairs):
    (tmp_path / "c.cir").write_text(PAIR.replace("9", supply) + "VG g 0 -3\nZoff d g 0 fet\n")
    shown = cli("spice", tmp_path / "c.cir", "-o", tmp_path / "r.csv", "-n", 80).out
    assert f"no r for {pairs} of the 3 pairs" in shown and "r is 0" not in shown
    assert (tmp_path / "r.csv").read_text().endswith("\nZoff,,,1.0\n")
    assert read_matrix_table(tmp_path / "r.csv")["Zoff"] == {"Zoff": 1}
    data = cli("spice", tmp_path / "c.cir", "--json", "-n", 80).json
    assert data["matrix"]["Zoff"] == {"Z1": None, "Z2": None, "Zoff": 1}
    assert data["pairs"][-1]["r"] == dict.fromkeys(("value", "se", "low", "high"))
    assert [caveat["text"] for caveat in data["caveats"]] == data["notes"]
    assert data["caveats"][0]["kind"] == "left_out"


@ngspice
def test_options_and_warnings_carry_over(solve):
    result = solve(
        PAIR.replace("b=0", "b=0 vtox=2") + "Z3 d 0 0 fet 2\nC1 s open 1p\n.option RSHUNT = 1e12\n"
    )
    assert any("vtox" in note for note in result.notes)
    assert any("area=: Z3" in note for note in result.notes)


@ngspice
@pytest.mark.parametrize("dialect", ["hspice", "PSpice", "ltspice"])
def test_other_dialects(solve, dialect):
    result = solve(PAIR, dialect=dialect)
    assert result.matrix["Z1"]["Z2"] == pytest.approx(shared_resistor(), abs=2e-3)


@ngspice
def test_the_csv_goes_into_a_model_as_it_is(cli, tmp_path):
    (tmp_path / "c.cir").write_text(PAIR + "Zx d 0 0 fet\n")
    found = cli(
        "spice", tmp_path / "c.cir", "-o", tmp_path / "r.csv", "--only", "z1", "--only", "*2"
    )
    assert "95% interval" in found.out
    (tmp_path / "m.yaml").write_text(
        "eventrel: 1\nmission: 1\ncomponents: {Z1..Z2: {life: {exponential: {mean: 9}}}}\n"
        "diagram: {parallel: [Z1, Z2]}\ndependence: [{correlation: r.csv, negative: magnitude}]"
    )
    (rule,) = eventrel.load(tmp_path / "m.yaml").dependence
    assert rule.partners()["Z1"]["Z2"] == pytest.approx(-shared_resistor(), abs=2e-3)
    data = cli("spice", tmp_path / "c.cir", "--json").json
    assert data == cli("spice", tmp_path / "c.cir", "--json", "--seed", data["seed"]).json


@ngspice
def test_no_command_in_a_netlist_is_run(solve, tmp_path, monkeypatch):
    touch = f"echo ran > {tmp_path / 'ran'}"
    (tmp_path / ".spiceinit").write_text(touch + "\n")
    (tmp_path / "more.inc").write_text(f" .CONTROL\npre_{touch}\n.ENDC\n*# {touch}\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SPICE_USERINIT_DIR", str(tmp_path))
    result = solve(f"{PAIR}.include more.inc\n.csparam a=1\n.end\n.controls\n{touch}\n.endc\n")
    assert "were not run" in result.notes[0]
    assert "'.csparam'" in result.notes[1]
    assert result.matrix["Z1"]["Z2"] == pytest.approx(shared_resistor(), abs=2e-3)
    assert not (tmp_path / "ran").exists()


BOMB = "".join(f".subckt s{i} a\nX1 a s{i + 1}\nX2 a s{i + 1}\n.ends\n" for i in range(40))
REFUSED = {
    "script, which is never run": "*ng_script\necho hello\n",
    "line 7: a backquote": PAIR + "X`date` d cell\n",
    "XSPICE": PAIR + "A1 d source\n",
    "CIDER": PAIR + ".model big numos\nM1 d 0 0 0 big\n",
    "line 9: 'A1' is an XSPICE": PAIR + "X1 d outer\n.macro inner a\nA1 a source\n.eom\n"
    ".subckt outer a\nX1 a inner\n.ends\n",
    "line 8: a backquote": PAIR + ".subckt cell a\nR1 a $N_0001 `date`\n.ends\nX1 d cell\n",
    "no .enddata": PAIR + ".data sweep r\n",
    "closes no .subckt": PAIR + ".ends\n",
    "'B1' is a PSpice GaAsFET": PAIR + "B1 d 0 0 gone\n",
    "GaAsFET model 'g' is of level '3'": PAIR + "B1 d 0 0 g\n.model g gasfet level=3\n",
    "needs VTO and BETA": PAIR + "B1 d 0 0 g\n.model g gasfet(vto=-1)\n",
    "no .endc": PAIR + ".control\nop\n",
    "includes itself": PAIR + ".include c.cir\n",
    "no file 'gone.lib'": PAIR + ".lib gone.lib tt\n",
    "no section 'tt'": PAIR + ".lib c.cir tt\n",
    "did you mean 'cell'": PAIR + ".subckt cell a\n.ends\nX1 d celll\n",
    "calls itself": PAIR + ".subckt cell a\nX1 a cell\n.ends\nX1 d cell\n",
    "200,000 elements": PAIR + BOMB + ".subckt s40 a\n.ends\nX1 d s0\n",
    "limit of 200,000 elements; simulate": PAIR
    + "R1 d 0 1\n" * 200_000
    + ".control\n",  # Not even read.
    "limit is 200": PAIR + "".join(f"Zx{i} d 0 0 fet\n" for i in range(200)),
    "no .ends": PAIR + ".subckt cell a\n",
    "needs a drain": PAIR + "Z3 d 0\n",
    "only Z1": PAIR.replace("Z2", "*"),
    "put a title above": "Z0 d 0 s fet" + PAIR[4:],
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_before_ngspice_starts(solve, message):
    with pytest.raises(InputError, match=message):
        solve(REFUSED[message])


@ngspice
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Z3 d 0 0 fett", "c.cir, line 7: ngspice says: .*fett"),
        ("R3 d 0 {ohms}", "c.cir, line 7: ngspice says: .*ohms"),
        ("C1 s open 1p", "did not converge: nothing sets .* at open"),
        ("B1 c 0 v=v(c)*v(c)+1", "did not converge"),
        ("Z1 d 0 0 fet", "line 7: ngspice says"),
        # This has a root only while the source, fresh at 0.5 V, stays above 0.49 V.
        ("B1 c 0 v=v(c)*v(c)+0.25+4*(0.49-v(s))", "did not converge in .* degraded"),
    ],
)
def test_failures_of_ngspice_are_explained(solve, line, message):
    with pytest.raises(InputError, match=message):
        solve(f"{PAIR}{line}\n", n=64)


@ngspice
def test_a_diode_that_ngspice_grows_at_each_solution_gives_no_wrong_r(solve):
    diode = PAIR + "D1 s 0 junction {}\n.model junction d\n"
    expected = solve(diode.format("area=4"), n=64).pairs[0].r.value
    try:
        found = solve(diode.format("area=2 m=2"), n=64).pairs[0].r.value
    except InputError as error:
        assert "changed the circuit" in str(error)
    else:  # An ngspice without the fault.
        assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "options", [{"loss": 0.9}, {"timeout": 0}, {"seed": -1}, {"dialect": "x"}, {"only": "Q*"}]
)
def test_bad_settings(solve, options):
    with pytest.raises(InputError, match=next(iter(options)).replace("only", "no FET matches")):
        solve(PAIR, **options)


def test_a_missing_ngspice(solve, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="ngspice is not on the PATH"):
        solve(PAIR)


@posix
@pytest.mark.parametrize(
    ("script", "message"), [("exec sleep 60", "was stopped"), ("kill -9 $$", "crashed")]
)
def test_an_ngspice_that_hangs_or_crashes(solve, tmp_path, monkeypatch, script, message):
    (tmp_path / "ngspice").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "ngspice").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(InputError, match=message):
        solve(PAIR, timeout=0.5 if "sleep" in script else 30)


WORDS = (
    ".control .endc *# .subckt .ends .lib .endl .include .options .model X1 Z1 a + \\\\ ( ) = ; $"
    " $N_1 $G_a , .end .alter .data .macro V1 pwl dc 0 B1 gasfet \\"
)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*WORDS.split(), " ", " ", "\n", "\n", "\r", "\f", "\x85"]), max_size=30
    )
)
def test_only_circuit_cards_reach_ngspice(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzz.cir"
    path.write_text(PAIR + "".join(pieces), encoding="utf-8")
    try:
        deck = Deck(eventrel.load_circuit(path))
    except InputError as error:
        assert "fuzz.cir" in str(error)
        return
    for line, _ in deck.lines:
        assert line.isprintable()
        assert not line.endswith("\\")
        assert line[0].isalpha() or line.startswith((".subckt", ".ends", ".model", ".global"))
