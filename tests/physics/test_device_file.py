"""Device files and their tables, as people write them."""

import copy
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from physics.devices import JOINT, LINE, device
from pytest import approx

from eventrel import InputError, assess, load_device
from eventrel.caveats import Kind, only
from eventrel.files.models.document import read_document
from eventrel.files.models.shipped import locate
from eventrel.report.views import view

DEVICE = """\
eventrel: 1
temperature: {profile: log.csv}
humidity: {profile: log.csv}
mechanisms:
  pads:
    model: corrosion
    site: bonding
    ea: 0.8
    exponent: 3
    anchor: {life: 1000, temperature: 85, humidity: 85%}
  leads:
    model: vibration_fatigue
    site: package
    frequency: 200
    levels: {psd: psd.csv, share: 5%}
    anchor: {cycles: 1e7, psd: [[20, 0.1], [2000, 0.1]]}
"""
LOG = "time,temperature,humidity\n0,25,40\n0.5,60,80\n2,25,40\n"
PSD = "frequency,psd\n20,0.01\n2000,0.04\n"


@pytest.fixture
def load(tmp_path):
    def write_and_load(text=DEVICE, log=LOG, psd=PSD):
        for name, content in {"d.yaml": text, "log.csv": log, "psd.csv": psd}.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        return load_device(tmp_path / "d.yaml")

    return write_and_load


@pytest.mark.parametrize(
    "tables",
    [
        {"log": "Run 7\n\nRH (%);Time (min);Tj (K)\n40;60;298,15\n80;90;333,15\n40;180;298,15\n"},
        {"log": "Time [s],Temp °F,Humidity\n0,77,40%\n1800,140,80%\n7200,77,40%\n"},
        {"psd": "Frequency (Hz),PSD (g2/Hz)\nHz,(g2/Hz)\n20,0.01\n2000,0.04\n"},
        {"psd": "20\t0.01\n2000\t0.04\n"},
        {"psd": "ASD (g²/Hz),Freq (kHz)\n0.01,0.02\n0.04,2\n"},
        {"psd": "Hz,Level (G^2/Hz)\n20,0.01\n2000,0.04\n"},
        {"psd": "Frequency (Hz),PSD ((m/s²)²/Hz)\n20,0.96170384\n2000,3.84681537\n"},
        {"psd": "Frequency (Hz),PSD [(m/s^2)^2/Hz]\n20,0.96170384\n2000,3.84681537\n"},
    ],
)
def test_tables_in_other_units_and_layouts_give_the_same_lives(load, tables):
    clean, other = load(), load(**tables)
    for name in clean.mechanisms:
        assert other.typical_figures(name)["life"] == approx(clean.typical_figures(name)["life"])
    # The spectrum is 0.02 g²/Hz at 200 Hz, a fifth of the anchor's.
    assert other.typical_figures("leads")["cycles"] == approx(1e7 * 5**3.2)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"log": "time,temperature,power\n0,25,1\n2,60,1\n"}, "has no humidity column"),
        ({"log": "0,25\n2,60\n"}, "head its columns"),
        ({"log": LOG.replace("80", "0.8")}, "log.csv, line 3.*write its unit"),
        ({"log": LOG.replace("0.5", "3")}, "log.csv, line 4.*must rise"),
        ({"psd": PSD.replace("psd", "psd (dB)")}, "the units are g2/Hz"),
        ({"psd": PSD.replace("0.04", "0")}, "line 15.*psd.csv, line 3.*above zero"),
    ],
)
def test_a_bad_table_is_named_with_its_line(load, tables, words):
    with pytest.raises(InputError, match=words):
        load(**tables)


def test_all_faults_come_at_once_with_their_lines(load):
    text = (
        DEVICE.replace("bonding", "bondnig").replace("0.8", "0.8 kJ").replace("psd.csv", "ps.csv")
    )
    text += "  oxide: {model: tddb, site: die, ea: 0.7, constant: 1, field: 5}\n"
    with pytest.raises(InputError) as caught:
        load(text)
    assert [fault.line for fault in caught.value.faults] == [7, 8, 15, 17]
    for words in ("did you mean 'bonding'", "did you mean 'psd.csv'", "'gamma' is missing"):
        assert words in str(caught.value)


HOT = LINE | {"temperature": 85}
CYCLE = {"swing": 40, "mean": 50, "every": 1}
DEEP = {"cycles": 99, "swing": 700, "mean": 50, "dwell": "1 h"}
HOURLY = {"profile": [[half / 2, 100 * (half % 2)] for half in range(49)]}
BURST = {"profile": [*HOURLY["profile"], [1000, 0]]}
SHAKEN = {"model": "steinberg", "frequency": 99, "levels": {"rms_stress": 1, "share": 1}}
SHAKEN |= {"anchor": {"cycles": 1e6, "rms_stress": 2}}


@pytest.mark.parametrize(
    ("mechanism", "words"),
    [
        (LINE, "'temperature' is missing"),
        (HOT | {"model": "electromigation"}, "did you mean 'electromigration'"),
        (HOT | {"constant": 1}, "either an 'anchor'"),
        (HOT | {"exponent": 2}, "no effect without it"),
        (HOT | {"exponent": 2, "current_density": 1}, "at what value this life holds"),
        (HOT | {"current_density": "2 mA/cm2"}, "the units are MA/cm2"),
        (HOT | {"anchor": [LINE["anchor"]] * 2}, "already fix it"),
        (HOT | {"rise": -400}, "below absolute zero"),
        (HOT | {"temperature": {"weibull": {"scale": "350 K", "shape": 9}}}, "counts from 0 °C"),
        (HOT | {"temperature": {"profile": [[0, 1], [1, 2]], "factor": 2}}, "unknown key"),
        (HOT | {"temperature": {"profile": "log.csv"}}, "only load_device"),
        (HOT | {"ea": {"triangular": {"low": 1, "mode": 3, "high": 2}}}, "between them"),
        (HOT | {"ea": {"uniform": {"low": 1, "high": 2}}}, "unknown key 'uniform'"),
        (JOINT | {"temperature": 25}, "never cycles"),
        (JOINT | {"levels": CYCLE, "dwell": 15}, "write the unit"),
        (JOINT | {"levels": CYCLE, "dwell": "1 h"}, "do not fit"),
        (JOINT | {"temperature": HOURLY, "dwell": "31 min"}, "do not fit.*at most 0.5 h"),
        (JOINT | {"temperature": BURST, "dwell": "2 h"}, "do not fit"),
        (JOINT | {"temperature": HOURLY, "rise": -300}, "below absolute zero"),
        (JOINT | {"levels": CYCLE | {"swing": 700}}, "below absolute zero"),
        (JOINT | {"levels": CYCLE, "anchor": DEEP}, "below absolute zero"),
        (SHAKEN | {"board_length": 10, "length": 11}, "length: cannot exceed"),
        (SHAKEN | {"board_length": 10, "board_thickness": "1 in"}, "thickness: cannot exceed"),
        (HOT | {"temperature": {"profile": [[0, 1], [1e-320, 2]]}}, "cycle is too short"),
        (JOINT | {"levels": CYCLE, "cte_board": 1.6e-5}, "write its unit"),
        (JOINT | {"levels": CYCLE, "d": 5}, "no effect under Miner"),
        (JOINT | {"levels": CYCLE, "rise": 5}, "its own 'mean'"),
        (SHAKEN | {"anchor": []}, "need an 'anchor'"),
        (SHAKEN | {"length": 5}, "only its scatter acts"),
        (SHAKEN | {"levels": [SHAKEN["levels"]] * 2}, "add up to 200"),
        (SHAKEN | {"anchor": [SHAKEN["anchor"]] * 2}, "the fewer cycles"),
        ({"model": "none"}, "at least one"),
    ],
)
def test_what_cannot_be_meant_is_refused(mechanism, words):
    with pytest.raises(InputError, match=words):
        assess(device(m=mechanism))


def suspect(**keys):
    return " ".join(only(assess(device(m=JOINT | keys), 2, seed=1).notes, Kind.SUSPECT))


def test_a_dwell_that_only_some_cycles_or_units_can_hold_is_said():
    assert not suspect(temperature=HOURLY, dwell="30 min")
    rippled = [[0, 0], [1, 100], [6, 99], [6.1, 100], [6.2, 99], [12, 100], [13, 0], [24, 0]]
    assert not suspect(temperature={"profile": rippled}, dwell="11 h")
    spike = [[0, 0], [1, 100], [2, 0], [24, 0]]
    assert "100% of its damage" in suspect(temperature={"profile": spike}, dwell="11 h")
    # 30 min lies one sigma above the median.
    dwell = {"normal": {"mean": "25 min", "sigma": "5 min"}}
    assert "15.8% of units" in suspect(levels=CYCLE, dwell=dwell)
    assert "15.8% of units" in suspect(temperature=HOURLY, dwell=dwell)


def test_molten_solder_is_said():
    notes = assess(device(m=JOINT | {"levels": CYCLE | {"mean": 170}}), 2).notes
    assert "reaches 190 °C" in only(notes, Kind.EXTRAPOLATED)[0]


def test_an_unused_shared_stress_is_refused():
    with pytest.raises(InputError, match="humidity: has no effect"):
        assess(device(top={"humidity": 50}, m=HOT))


def test_a_model_is_not_a_device(cli):
    for source in ("tia", locate("tia")):
        refused = cli("assess", source)
        assert refused.status == 2
        assert "is a model, not a device" in refused.err


def test_the_device_file_is_not_overwritten(cli, load, tmp_path):
    load()
    assert cli("assess", tmp_path / "d.yaml", "-o", tmp_path / "d.yaml").status == 2
    assert (tmp_path / "d.yaml").read_text(encoding="utf-8") == DEVICE


NOR = read_document(locate("mos-nor", "devices")).data
ODD = [None, "", "x", 0, -1, 1e-29, 1e29, 99, "nan", [], [[]], {}, True, {"profile": []}]
ODD += [{"exponential": {"mean": 1}}, {"profile": [[0, 0], [2, 9]]}]


def places(data, place=()):
    entries = data.items() if isinstance(data, dict) else enumerate(data)
    for key, value in entries:
        yield (*place, key)
        if isinstance(value, dict | list):
            yield from places(value, (*place, key))


@settings(max_examples=120)
@given(st.sampled_from(list(places(NOR))), st.sampled_from([*ODD, "remove"]))
def test_any_one_change_gives_a_result_or_a_message(place, value):
    data = holder = copy.deepcopy(NOR)
    for step in place[:-1]:
        holder = holder[step]
    holder[place[-1]] = value
    if value == "remove":
        del holder[place[-1]]
    with suppress(InputError):
        result = assess(data, 5, seed=1)
        assert (result.lifetimes >= 0).all()
        assert view(result)
