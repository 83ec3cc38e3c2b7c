"""Netlists as other simulators and their libraries write them.

Most are one circuit: two square-law FETs, I = 1 mA/V² × (Vgs + 1 V)², on a 1 kΩ source resistor.
Each carries 0.25 mA, since that puts the source at 0.5 V. The solver's tolerance is 1e-6.
"""

import math

import pytest
from outside import needs

import eventrel
from eventrel import InputError
from eventrel.caveats import Kind, only

pytestmark = needs("ngspice")

MODEL = ".model fet nmf vto=-1 beta=1m b=0 alpha=5 lambda=0\n"
FETS = "Z1 d g s fet\nZ2 d g s fet\n"
SUPPLY, GATE, TAIL = "VDD d 0 9\n", "VG g 0 0\n", "RS s 0 1k\n"
OPEN = MODEL + FETS + SUPPLY + GATE
PAIR = OPEN + TAIL


@pytest.fixture
def solve(tmp_path):
    def run(text, **options):
        (tmp_path / "c.cir").write_text(f"title\n{text}", encoding="utf-8")
        circuit = eventrel.load_circuit(tmp_path / "c.cir")
        return eventrel.correlate(circuit, **{"seed": 1, "n": 64} | options)

    return run


def assert_is_the_pair(result):
    assert [d.current for d in result.devices.values()] == pytest.approx([0.25e-3] * 2, rel=1e-5)


def said(result, kind):
    return " ".join(only(result.notes, kind))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (".param r=1k\nRS s 0 {r}\n.ALTER hot\n.param r=5\n.lib gone.lib ff\n.end", ".alter"),
        (TAIL + ".include corners.inc\n.inc corners.inc\n.op\n.end\nR2 s 0 5", "2 of corners.inc"),
        (TAIL + ".include corners.inc\n.alter\nR2 s 0 5", "line 2 of corners.inc"),
        (TAIL + "  .alter1\nRS s 0 5\n.end", ".alter"),
        (TAIL + ".ALTER_hot\nR2 s 0 5", ".alter"),
        (TAIL + ".data sweep\nr1 s 0 5\n1 2 3 4\n.enddata", ".data at line 8"),
        (TAIL + ".end\nSecond circuit\nRS s 0 5\n.include gone.inc\n.end", "follows the .end"),
        (TAIL + ".end\nR2 s 0 5", "follows the .end"),
        ("X1 s tail\n.end\n.subckt tail a\nR1 a 0 1k\n.ends", ""),
        (".include ended.inc\n" + TAIL, ""),
        (TAIL + ".ALIASES\nR_RS RS(1=s 2=0)\n_ _(out=s)\n.ENDALIASES", ""),
        (".protect\n.MACRO tail a\nR1 a 0 1k\n.EOM\n.unprotect\nX1 s tail", ""),
        (".lib 'sub//parts.lib' tt_1.8 $ typical\nX1 s tail", ""),
        (".lib ended\n" + TAIL, ""),
    ],
)
def test_only_the_nominal_circuit_is_simulated(solve, tmp_path, text, note):
    (tmp_path / "corners.inc").write_text("* corners\n.alter\nR3 s 0 5\n.inc gone.inc\n")
    for name in ("ended.inc", "ended"):
        (tmp_path / name).write_text(".end\n")
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "parts.lib").write_text(
        ".lib ff_2.0\nA1 a b gate\n.inc gone.inc\n.endl\n"
        ".lib tt_1.8\n.subckt tail a\nR1 a 0 1k\n.ends\n.endl\n"
    )
    result = solve(OPEN + text)
    assert_is_the_pair(result)
    assert note in said(result, Kind.LEFT_OUT) if note else not said(result, Kind.LEFT_OUT)


@pytest.mark.parametrize("rest", [TAIL, ".param r=5", ".temp 125"])
def test_a_circuit_that_goes_on_after_an_included_alter_is_refused(solve, tmp_path, rest):
    (tmp_path / "corners.inc").write_text(".param r=1k\n.alter2\n.param r=5\n")
    with pytest.raises(InputError, match=r"corners.inc, line 2: .* \.alter, at line 8 of c.cir"):
        solve(OPEN + ".include corners.inc\n" + rest)


def test_what_is_not_used_is_no_obstacle(solve):
    assert_is_the_pair(
        solve(
            OPEN
            + "X1 s tail\n.subckt tail a\nR1 a 0 1k\n.subckt inner b\nN1 b osdi\n.ends\n.ends\n"
            ".subckt spare a\nA1 a gate\nX1 a gone\nX2 a other\nM1 a\n.ends\n"
            ".subckt other a\n@1 a\nG1 a 0 a 0 1\n.ends\n"
            ".model big numos\n.model tom gasfet level=3\n"
        )
    )


def test_binned_models_are_in_use(solve):
    bins = "".join(
        f".model n.{i} nmos level=54 lmin={i}u lmax={i + 1}u wmin=1u wmax=9u\n" for i in (1, 2)
    )
    result = solve(bins + "V1 d 0 1\nM1 d d 0 0 n l=1.5u w=2u\nM2 d d 0 0 n l=2.5u w=2u\n")
    assert result.devices["M1"].current > result.devices["M2"].current > 1e-6


@pytest.mark.parametrize("dialect", [None, "pspice", "ltspice"])
@pytest.mark.parametrize(
    "text",
    [
        "R1 s $N_0001 400 ; half\nR2 $N_0001 0 600 $ the rest",
        "R1 s,$mid 400\nR2\n+$mid 0 600",
        "X1 s $N_0002 half\nX2 $N_0002 0 half\n.subckt half a b\nR1 a b 500\n.ends",
        "V1 $G_LOW 0 0\nX1 s tail\n.subckt tail a\nR1 a $G_LOW 1k\n.ends",
        "R1 s $N_1 500\nE1 $N_1 0 value={v(s,$N_1)}",
    ],
)
def test_nodes_that_begin_with_a_dollar(solve, text, dialect):
    result = solve(OPEN + text, dialect=dialect)
    assert_is_the_pair(result)
    assert ("PSpice's nodes" in said(result, Kind.ASSUMED)) == (dialect is None)


@pytest.mark.parametrize("dialect", [None, "hspice", "ngspice"])
def test_comments_that_begin_with_a_dollar(solve, dialect):
    result = solve(
        OPEN + "$R9 s 0 1\n.param r=2k $N_0001 was here\nR1 s $first half\n+ 0 \\\n{r} $m=2\n"
        "X1 s tail $X=10 $Y=20\n.subckt tail a $pins\nR1 a 0 2k $N_0001 too\n.ends",
        dialect=dialect,
    )
    assert_is_the_pair(result)
    assert not said(result, Kind.ASSUMED)


def test_a_node_that_the_dialect_makes_a_comment(solve):
    with pytest.raises(InputError, match=r"line 7: 'R1' is cut short .* pspice"):
        solve(OPEN + "R1 s $N_0001 500\nR2 $N_0001 0 500", dialect="hspice")


@pytest.mark.parametrize(
    "supply",
    [
        "PULSE(0 9 0 1u)",
        "DC 0 AC 1 PULSE 0 9V 1n 1u 1u 1 2\n.tran 1u 1m",
        "DC PULSE(0.1, 9)",
        "0 PWL(0 0 1u 12 2u {top})\n.param top=9",
        "PWL (0,0) (1u,9) (1m,9) (2m,0)\n.tran 1u 1m",
        "EXP(0 9 0 1u 1 1u)\n.tran 1u 1m",
        "DC 9 PULSE(0 0.1 0 1n 1n 1u 2u)",
        "DC 0 SIN(9 1 1k)",
        "PULSE(9 8 0 1n 1n 1u 2u)",
        "PULSE(1m 9 0 1u 1u 1 2)\n.tran 1u 1m",
        "DC {on} PULSE(0 0.1 0 1n 1n 1u 2u)\n.param on=9",
        "PWL(0 12 1u {top})\n.param top=9",
    ],
)
def test_a_supply_with_a_waveform(solve, supply):
    result = solve(PAIR.replace(SUPPLY, f"VDD d 0 {supply}\n"))
    assert_is_the_pair(result)
    assert "VDD at " in said(result, Kind.ASSUMED)


@pytest.mark.parametrize("dialect", [None, "hspice", "pspice", "ltspice"])
@pytest.mark.parametrize("value", ["DC {z}", "'2*z - z'"])
def test_a_dc_value_that_works_out_as_zero(solve, value, dialect):
    supply = f".param z=0 top=9\nVDD d 0 {value} PULSE(0 {{top}} 0 1u)\n"
    assert_is_the_pair(solve(PAIR.replace(SUPPLY, supply), dialect=dialect))


@pytest.mark.parametrize(
    "text",
    [
        "VG g 0 SIN(0 0.3 1k 0 0 90)\n" + TAIL,
        "VG g 0 PULSE(0 1 2m)\n.tran 1u 1m\n" + TAIL,
        "RG g 0 1k\nC1 g in 1p\nVIN in 0 PULSE(0 1 0 1n 1n 1u 2u)\n" + TAIL,
        GATE + "RS s 0 2k\nX1 s sink\n.subckt sink a\nI1 a 0 PWL(0 0 1u 0.25mA)\n.ends",
    ],
)
def test_signals_and_current_sources(solve, text):
    assert_is_the_pair(solve(MODEL + FETS + SUPPLY + text))


@pytest.mark.parametrize(
    "supply",
    [
        "PULSE(0 9 0 1n 1n 1u 9u)",
        "PWL(0 0 1u 9) r=0",
        "PWL(0 9 1u 0)",
        "EXP(0 9 0 1u)",
        "PULSE(1m 9 0 1u 1u 1 2)",
        "PULSE(9 0.1 0 1n 1n 1u 2u)",
        "PWL(0 0 1u 9 2u 1m)",
        "PWL(0 9 1u {z})\n.param z=0",
        "DC 1m PULSE(1m 9 0 1u)",
        "DC {z} PULSE(0 9 0 1n 1n 1u 9u)\n.param z=0",
    ],
)
def test_a_supply_that_switches_on_and_off_is_refused(solve, supply):
    with pytest.raises(InputError, match=r"line 5: the bias is not clear: .* VDD"):
        solve(PAIR.replace(SUPPLY, f"VDD d 0 {supply}\n"))


def test_sweeps_and_time_are_mentioned(solve):
    result = solve(PAIR + "B1 x 0 v=min(time,1)\n.dc VG -1 0 0.1")
    assert "time zero: B1" in said(result, Kind.ASSUMED)
    assert "written value: VG" in said(result, Kind.ASSUMED)


GAN = ".subckt gan d g s\nX1 d g s core\n.ends\n"
GAN += ".subckt core d g s\nB1 d s I = 1m*tanh(v(d,s))\n.ends\n"


def test_behavioural_fets_are_named(solve):
    result = solve(PAIR + GAN + "XPA d g 0 gan\nGch d 0 g 0 1m\nE1 x 0 s 0 2\n")
    assert "no r: Gch and XPA." in said(result, Kind.LEFT_OUT)
    with pytest.raises(InputError, match=r"needs two FETs.*behavioural.*XA and XB"):
        solve(SUPPLY + GAN + "XA d 0 0 gan\nXB d 0 0 gan\n")


@pytest.mark.parametrize("dialect", [None, "pspice"])
@pytest.mark.parametrize("volts", [5, 0.8, -0.3])
def test_a_statz_gaasfet_is_the_mesfet_of_ngspice(solve, volts, dialect):
    values = "vto=-1.5 beta={2*k} b=0.2 alpha=2.5 lambda=0.04 rd=8 rs=5"
    circuit = f".param k=1m\nV1 d 0 {volts}\nRS s 0 200\n"
    ours = solve(
        f"{circuit}B1 d 0 s g\nB2 d 0 s G 3\n.MODEL g GASFET(LEVEL=2 {values} cgs=1p vtotc=1m)",
        dialect=dialect,
    )
    theirs = solve(f"{circuit}Z1 d 0 s g\nZ2 d 0 s g area=3\n.model g nmf {values}")
    assert ours.drifts == pytest.approx(theirs.drifts, abs=1e-5)
    assert ours.devices["B2"].current == pytest.approx(theirs.devices["Z2"].current, rel=1e-5)
    assert ours.devices["B2"].kind == "GaAsFET"
    assert said(ours, Kind.LEFT_OUT) == "The simulation leaves out VTOTC of 'g'."


def test_a_curtice_gaasfet(solve):
    result = solve(
        "V1 d 0 0.5\nX1 d cell\nX2 d cell k=2m m=3\n.subckt cell d k=1m\nB1 d 0 0 g\n"
        ".model g gasfet vto=-2 beta={k} lambda=0.1\n.ends"
    )
    current = 1e-3 * 2**2 * (1 + 0.1 * 0.5) * math.tanh(2 * 0.5)
    assert result.devices["X1.B1"].current == pytest.approx(current, rel=1e-5)
    assert result.devices["X2.B1"].current == pytest.approx(6 * current, rel=1e-5)
    assert result.devices["X2.B1"].spread == pytest.approx(0.05 / 3, rel=1e-4)
