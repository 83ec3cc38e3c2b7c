"""Lab tables through `eventrel fit`, and the part that it writes."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventrel
from eventrel import InputError
from eventrel.files.tables.life.load import read_lives
from eventrel.model.uncertainty import perturbed

DATA = Path(__file__).parents[2] / "examples" / "data"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("hours,failed,qty|24,1,1|48,1,2|96,0,3", ""),
        ("hours,censored,qty|24,0,1|48,0,2|96,1,3", ""),
        ("hours,Status,qty|24,1,1|48,1,2|96,0,3", ""),
        ("hours,Status (0=failed),qty|24,0,1|48,0,2|96,1,3", ""),
        ("hours,Status (failed=0),qty|24,0,1|48,0,2|96,1,3", ""),
        ("hours,Status (0 - dead),qty|24,0,1|48,0,2|96,1,3", ""),
        ("hours,Status (1=OK),qty|24,0,1|48,0,2|96,1,3", ""),
        ("hours,Failed (0=yes),qty|24,0,1|48,0,2|96,1,3", ""),
        ("hours,State (1 = failure seen),qty|24,1,1|48,1,2|96,0,3", ""),
        ("hours,Censoring,qty|24,none,1|48,None,2|96,right,3", ""),
        ("hours|24|48|48|96+|>96|96 +", ""),
        (",hours,event_observed|0,24,1|1,48,1|2,48,1|3,96,0|4,96,0|5,96,0", ""),
        ("From,To (days),qty|1,1,1|2,2,2|4,,3", ""),
        ("hours,Failed?,qty|24,T,1|48,T,2|96,F,3", ""),
        ("hours,Censored,qty|24,no,1|48,No,2|96,YES,3", ""),
        ("Days,F/S,Qty|1,F,1|2,f,2|4,S,3|0,S,9|7,F,0", ""),
        ("Lot,TTF [min],Result|7,1440,fail|3,2880,fail|9,2880,fail" + "|1,5760,pass" * 3, ""),
        ("t_min,t_max,count|24,24,1|48,48,2|96,inf,3", ""),
        ("hours,censor,qty|24,2,1|48,2,2|96,1,3", "--failed 2"),
        ("1,F,1|2,F,2|4,S,3", "--column time=1(d) --column status=2 --column count=3"),
    ],
)
def test_every_spelling_of_one_test(cli, file, text, flags):
    # Three failures in 408 unit-hours.
    found = cli("fit", "life", file(text), "--law", "exponential", "--json", *flags.split()).json
    assert found["use"]["mttf"]["value"] == pytest.approx(408 / 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hours,notes|24,|48,|96,survived", "could be the status"),
        ("hours,Condition|24,broke|96,still running", "could be the status"),
        ("hours,Failure mode|24,open|48,short|96,", "may be survivors"),
        ("hours,Status (1=returned)|24,1|48,1|96,0", "could mark a failure"),
        ("hours,dT (K)|24,50|48,40", "a difference"),
        ("Start,End,Status|0,24,F|0,48,F|0,30,S", "start the test"),
        ("lower,upper,event|,24,censored|24,48,failed|96,,censored", "early failure"),
        pytest.param("a," * 20_001 + "|" + "1," * 20_001, "20,000 columns", id="wide"),
    ],
)
def test_tables_that_would_give_a_plausible_wrong_life(file, text, cause):
    with pytest.raises(InputError, match=cause):
        eventrel.load_life_test(file(text))


def test_a_lot_letter_is_no_status(file):
    test = eventrel.load_life_test(file("hours,lot,notes|24,A,open|48,C,short|96,A,"))
    assert test.upper.tolist() == [24, 48, 96]


@pytest.mark.parametrize(
    ("header", "fresh", "aged"),
    [
        ("Id", 80, 72),
        ("I_D (amps)", 0.08, 0.072),
        ("Idq (mA)", 80, 72),
        ("% loss", 0, 10),
        ("Gain @ 10 GHz (dB)", 12, 12 + 10 * math.log10(0.9)),
    ],
)
def test_every_spelling_of_a_tenth_lost(file, header, fresh, aged):
    test = eventrel.load_degradation_test(file(f"Amp,hours,{header}|a,0,{fresh}|a,9,{aged}"))
    assert test.loss == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("from,to|,5|0,6|5,9|9,|7,7", [0, 0, 5, 9, 7], [5, 6, 9, math.inf, 7]),
        ("lower,upper,event|5,5,Left|5,9,Interval|9,9,Right", [0, 5, 9], [5, 9, math.inf]),
        ("Last inspected,State,Time|2,F,5|,F,7|5,S,9", [2, 7, 9], [5, 7, math.inf]),
    ],
)
def test_inspection_tables(file, text, lower, upper):
    test = eventrel.load_life_test(file(text))
    assert (test.lower.tolist(), test.upper.tolist()) == (lower, upper)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("hours,censor|24,1|48,1|96,0", "", "--failed"),
        ("hours,status|24,0|48,0|96,1|96,1", "", "--failed"),
        ("hours,failed|24,1|48,3|96,0", "", "'count' column"),
        ("hours,flag|24,1|48,1|96,0", "", "could be the status"),
        ("hours,stress|24,150|48,150|96,125", "", "could be the temperature"),
        ("hours,n|24,1|48,2|96,3", "", "number the rows"),
        ("hours,temp|24,423.15|96,398.15", "", "kelvins"),
        ("hours,Ta (C),Tc (C)|24,100,150", "", "--column temperature="),
        ("hours,temp|24,100|48,100", "--at 100", "drop --at"),
        ("hours,status|24,F|-48,F", "", "line 3: 'hours'"),
        ("hours,status|24,F|48,maybe", "", "line 3: 'status': 'maybe'"),
        ("hours,status|24,F|48,S", "--failed 1", "does not settle"),
        ("lower,upper|9,5", "", "starts after"),
        ("24,F|48,F", "", "no header row"),
        ("hours|24|48", "--column tim=1", "'time'"),
        ("hours|24|48", "-o part.txt", ".yaml"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(cli, file, text, flags, cause):
    done = cli("fit", "life", file(text), *flags.split())
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_a_second_stress_is_not_pooled_in_silence(cli, file):
    path = file("hours,status,n,temp,volts|1,F,1,90,5|2,F,1,90,5|3,F,1,90,7|4,F,1,90,7")
    assert "--stress volts=" in cli("fit", "life", path).err


def test_a_table_of_lives(file):
    assert read_lives(file("1.5|2")) == [1.5, 2]
    assert read_lives(file("life (d),count|1,2|3,1")) == [24, 24, 72]
    for text, cause in (("hours,status|1,F|2,S", "censored"), ("hours,temp|1,90|2,50", "several")):
        with pytest.raises(InputError, match=cause):
            read_lives(file(text))


@pytest.mark.parametrize(
    "text",
    [
        "ID,Time (d),Id (mA)|a,0,50|a,1,49.5|a,4,49",
        "hours,Idss|0,0.05 A|24,49.5 mA|48,|96,49 mA",
        "hours,Loss (%)|24,1|96,2",
        "hours,ΔIdss|24,-1%|96,-2%",
        "hours,Gain change (dB)|24,-0.04364805|96,-0.08773924",
    ],
)
def test_every_spelling_of_one_drift(cli, file, text):
    # 1% a root day reaches 10% in 100 days.
    found = cli("fit", "degradation", file(text), "--threshold", "10%", "--json").json
    assert found["use"]["life"]["value"] == pytest.approx(2400)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hours,loss|24,1", "(dB), (%) or (fraction)"),
        ("hours,gain drift (%)|24,1", "--column 'loss=gain drift'"),
        ("hours,gain,idss|0,1,2", "choose one"),
        ("hours,gain|0,20|0,21|9,19", "line 3"),
        ("hours,gain (V/V)|0,20|9,19", "dB"),
    ],
)
def test_a_doubtful_drift_is_refused(cli, file, text, cause):
    assert cause in cli("fit", "degradation", file(text), "--threshold", "10%").err


@pytest.mark.parametrize(
    "command",
    [
        ("life", DATA / "life-test.csv", "--law", "weibull"),
        ("life", DATA / "life-test.csv", "--law", "exponential"),
        ("life", DATA / "life-test.csv", "--ea", "1.6"),
        ("degradation", DATA / "gain-drift.csv", "--threshold", "1dB", "--exponent", "fit"),
    ],
)
def test_draws_of_a_saved_part_give_back_the_fit_at_another_temperature(cli, tmp_path, command):
    shown = cli("fit", *command, "--use", 100, "-o", tmp_path / "fet.yaml")
    assert "Median life at 100 °C" in shown.out
    use = cli("fit", *command, "--use", 50, "--json").json["use"]
    median = use.get("median") or use["life"]
    (tmp_path / "m.yaml").write_text(
        "{eventrel: 1, mission: 1 h, temperature: 50, parts: {fet: fet.yaml}, "
        "components: {Q1..Q2: fet}, diagram: {series: [Q1, Q2]}}"
    )
    model, rng, n = eventrel.load(tmp_path / "m.yaml"), np.random.default_rng(1), 600
    parts = [perturbed(model, rng.normal(size=3)).parts["fet"] for _ in range(n)]
    cooler = (1 / 323.15 - 1 / 373.15) / 8.617333262e-5
    logs = [math.log(p.life.age_at(math.log(2))) + p.arrhenius.ea * cooler for p in parts]
    # Four standard errors of the mean and of the standard deviation of n normal draws.
    sd = math.log(median["high"] / median["value"]) / 1.96
    assert np.mean(logs) == pytest.approx(math.log(median["value"]), abs=4 * sd / math.sqrt(n))
    assert np.std(logs) == pytest.approx(sd, rel=4 / math.sqrt(2 * n))


CELLS = st.sampled_from(["0", "0", "1", "2", "5", "90", "1e-30", "1e30", "-1", "", "F", "S"])
HEADERS = ["hours,status,temp", "lower,upper,n", "hours,gain,temp", "hours,loss (%),unit"]


@settings(max_examples=150)
@given(st.sampled_from(HEADERS), st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=5))
def test_any_table_gives_a_result_or_a_message(cli, file, header, rows):
    path = file("|".join([header, *map(",".join, rows)]))
    drift = ("degradation", "--threshold", "1dB") if header in HEADERS[2:] else ("life",)
    done = cli("fit", *drift, path)
    assert "95% interval" in done.out if done.status == 0 else "t.csv" in done.err
