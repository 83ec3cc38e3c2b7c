"""Life tests in the layouts that labs and programs use. Each is set beside the lives it means."""

import math
import re
import shlex
from collections import Counter

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eventrel
from eventrel import InputError

INF = math.inf


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


def lives(test):
    found = Counter()
    for lower, upper, count in zip(test.lower, test.upper, test.count, strict=True):
        found[round(lower, 6), round(upper, 6)] += count
    return dict(found)


# Ten units, read at 100, 200 and 400 h. Two, one and three had failed since the last readout.
INSPECTED = {(0, 100): 2, (100, 200): 1, (200, 400): 3, (400, INF): 4}
RESULTS = [*["F"] * 2, "PF", *["PPF"] * 3, *["PPP"] * 4]
LOG = [
    (f"U{k}", t, r)
    for k, own in enumerate(RESULTS)
    for t, r in zip((100, 200, 400), own, strict=False)
]


def rows(header, cells):
    return "|".join([header, *(",".join(map(str, row)) for row in cells)])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Hours,Qty,Failed|100,10,2|200,8,1|400,7,3", {"readouts": True}),
        ("Hours,Qty,Failed|0,10,0|100,10,2|200,10,1|400,10,3", {"readouts": True}),
        ("Hours,Qty,Failed|100,8,2|200,7,1|400,4,3", {"readouts": True}),
        ("Hours,On test,Failed|100,10,2|200,8,3|400,7,6", {"readouts": True}),
        ("Hours,SS,Cum. rejects|100,10,2|200,10,3|400,10,6", {}),
        ("Hours,SS,Rejects,Cum rejects|100,10,2,2|200,10,1,3|400,10,3,6", {"readouts": True}),
        ("Lot,Hours,Tested,# failed|A,400,7,3|A,100,10,2|A,200,8,1", {}),
        ("Hours,Failed,Survived|100,2,0|200,1,|400,3,4", {"readouts": True}),
        ("Hours,Failed,Survived|100,2,8|200,1,7|400,3,4", {"readouts": True}),
        ("Hours,Fail,Pass|100,2,8|200,3,7|400,6,4", {"readouts": True}),
        ("Hours,Qty,Fail,Pass|100,10,2,8|200,10,1,7|400,10,3,4", {"readouts": True}),
        ("Hours,Qty,Passed|100,10,8|200,8,7|400,7,4", {"readouts": True}),
        ("Hours,Result|100,2/10|200,1/8|400,3/7", {"readouts": True}),
        ("Hours,Failed/Tested|100,2/10|200,1/8|400,3/7", {"readouts": True}),
        ("Hours,Passed/Tested|100,8/10|200,7/8|400,4/7", {"readouts": True}),
        ("Hours,Result (pass/fail)|100,8/2|200,7/1|400,4/3", {"readouts": True}),
        ("Hours,S/S,F/SS|100,10,2/10|200,8,1/8|400,7,3/7", {"readouts": True}),
        ("Run,Hours,Qty,Failed|1,100,10,2|2,200,8,1|3,400,7,3", {"readouts": True}),
        ("Board,Hours,Qty,Failed|1,100,10,2|1,200,8,1|2,400,7,3", {"readouts": True}),
        (
            "Readout,Hours,Qty,Failed,Survived|1,100,2,2,0|2,200,1,1,0|3,400,7,3,4",
            {"readouts": True},
        ),
        ("L,R,n|0,100,2|100,200,1|200,400,3|400,,4", {}),
        (rows("Batch,Serial,Hours,Result", [(t, u, t, r) for u, t, r in LOG]), {}),
        ("Lot,100 h,200 h,400 h|A,2/10,1/8,3/7", {}),
        ("Wafer lot,Hours,Sample qty,Rej|A,100,10,2|,200,8,1|,400,7,3", {}),
        ("Hours,Qty,Failed,Failed (%)|100,10,2,20|200,,1,10|400,,3,30", {"readouts": True}),
        ("Hours,Qty,Failed|100,5,2|200,3,0|400,3,1|100,5,0|200,5,1|400,4,2", {"readouts": True}),
        ("Hours,Qty,Failed|100,5,2|100,5,0|200,3,0|200,5,1|400,3,1|400,4,2", {"readouts": True}),
        ("time,n.risk,n.event,n.censor|100,10,2,0|200,8,1,0|400,7,3,4", {"readouts": True}),
        ("From,To,At risk,Failures|0,100,10,2|100,200,8,1|200,400,7,3", {}),
        ("From,To,Failed,Suspended|0,100,2,0|100,200,1,0|200,400,3,4", {}),
        ("Lower,Upper,Failures|0,100,2|100,200,1|200,400,3|400,,4", {}),
        ("Hours,State,Qty|100,F,2|200,F,1|400,F,3|400,S,4", {"readouts": True}),
        ("Hours,State,Qty|100,F,2|100,S,8|200,F,1|200,S,7|400,F,3|400,S,4", {"readouts": True}),
        ("Start,End,Frequency|*,100,2|100,200,1|200,400,3|400,*,4", {}),
        ("Start Time,End Time,Freq|.,100,2|100,200,1|200,400,3|400,.,4", {}),
        ("left,right,qty|-1,100,2|100,200,1|200,400,3|400,-1,4", {}),
        ("time,time2,n|NA,100,2|100,200,1|200,400,3|400,NA,4", {}),
        ("time1,time2,status,n|100,1,2,2|100,200,3,1|200,400,3,3|400,1,0,4", {}),
        ("xl,xr,c,n|100,100,-1,2|100,200,2,1|200,400,2,3|400,400,1,4", {}),
        ("lower_bound,upper_bound,weights|0,100,2|100,200,1|200,400,3|400,inf,4", {}),
        (
            "Number in State,Last Inspected,State F or S,State End Time,Subset ID"
            "|2,0,F,100,a|1,100,F,200,a|3,200,F,400,a|4,400,S,400,a",
            {},
        ),
        (rows("Serial,Hours,Result", LOG), {}),
        (rows("Device,Readout (h),Result", sorted(LOG, key=lambda row: -row[1])), {}),
        (rows("Serial,Hours,Result", [*LOG, ("U0", 200, "F"), ("U0", 400, "F")]), {}),
        (rows("Part,S/N,Hours,Failed", [("x", u, t, int(r == "F")) for u, t, r in LOG]), {}),
        (rows("Lot,Unit,Hours,Result", [(int(u[1]) // 5, int(u[1]) % 5, *r) for u, *r in LOG]), {}),
        (rows("Tag,Hours,Result", LOG), {"columns": {"unit": "Tag"}}),
        (rows("Unit,100 h,200 h,400 h", [(f"U{k}", *own) for k, own in enumerate(RESULTS)]), {}),
    ],
)
def test_every_layout_of_one_inspected_lot(file, text, options):
    assert lives(eventrel.load_life_test(file(text), **options)) == INSPECTED


@pytest.mark.parametrize(
    "text",
    [
        "Failure time,Suspension time|150,900|340,900|340,|500,",
        "Failures (h),Suspensions (d)|150,37.5|340,37.5|340,|500,",
        "failure times,number of failures,right censored,number of right censored"
        "|150,1,900,2|340,2,,|500,1,,",
        "Unit,Failure time,Censoring time|a,150,900|b,,900|c,340,900|d,340,900|e,,900|f,500,900",
        "Failed at (h),Test hours|150,900|,900|340,900|340,900|,900|500,900",
        "No.,Failed at,Survived to|1,150,900|2,340,900|3,340,|4,500,",
        "Days|>37.5|37.5+|6.25|340 h|340 h|500 h",
        ">900|150|340|340|500|900+",
        "Unit,Hours|a,>900|b,150|c,340|d,340|e,500|f,>900",
        "Hours,State,Qty|0,F,0|150,F,1|340,F,2|500,F,1|900,S,2",
        "Sample,Failure time,Still running|1,150,900|2,340,900|3,340,|4,500,",
        "Hours,Status,Sample size,Vth (V),Fail limit (%)|150,F,6,1.1,10|340,F,6,1.2,10"
        "|340,F,6,1.25,10|500,F,6,1.3,10|900,S,6,1.0,10|900,S,6,1.15,10",
        "Failure time,# failed,Suspension time,# suspended|150,1,900,2|340,2,,|500,1,,",
        "time,n.risk,n.event,n.censor|150,6,1,0|340,5,2,0|500,3,1,0|900,2,0,2",
        "Number in Group,State,Time|1,F,150|2,F,340|1,F,500|2,S,900",
        "Hours,Failed,Suspended|150,1,0|340,2,0|500,1,0|900,0,2",
        "Hours,Failed,Passed|150,1,0|340,1,0|340,1,0|500,1,0|900,0,1|900,0,1",
        "event time,censoring code,number of events|150,F,1|340,F,2|500,F,1|900,C,2",
        "x,c,n|150,0,1|340,0,2|500,0,1|900,1,2",
        "T,E|150,1|340,1|340,1|500,1|900,0|900,0",
        "kilohours,status,n|0.15,F,1|0.34,F,2|0.5,F,1|0.9,S,2",
        "Device,Hours,Status|GaN,150,F|GaN,340,F|GaN,340,F|GaN,500,F|GaN,900,S|GaN,900,S",
        "Serial,Hours,Result|a,100,P|a,150,F|b,100,P|b,340,F|c,100,P|d,100,P|d,500,F"
        "|e,100,P|e,900,P|f,100,P|f,900,P|c,340.0000001,F",
    ],
)
def test_every_layout_of_exact_lives(file, text):
    found = lives(eventrel.load_life_test(file(text)))
    assert found == {(150, 150): 1, (340, 340): 2, (500, 500): 1, (900, INF): 2}


@pytest.mark.parametrize(
    "text",
    [
        "Lot,Hours,Qty,Failed|A,1000,77,0|B,1000,77,1|C,2000,45,0",
        "Hours,Sample size,Failures,Device hours|1000,77,0,77000|1000,77,1,77000|2000,45,0,90000",
        "Lot,Hours,Qty,Failed,Result|A,1000,77,0,Pass|B,1000,77,1,Fail|C,2000,45,0,Pass",
        "Lot,Duration,Results|A,1000 h,0/77|B,1000 h,1/77|C,2000 h,0/45",
    ],
)
def test_lots_give_their_device_hours(file, text):
    fit = eventrel.fit_life(eventrel.load_life_test(file(text)), law="exponential")
    assert (fit.units, fit.failures) == (199, 1)
    assert fit.use.mttf.value == pytest.approx(244_000)
    assert any("--readouts" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("text", "choice", "units", "failures"),
    [
        ("Hours,Qty,Failed|168,77,0|500,77,1|1000,76,2", "--readouts", 77, 3),
        ("Hours,Qty,Failed|168,77,0|500,77,1|1000,76,2", "--no-readouts", 230, 3),
        ("Lot,Hours,Qty,Failed|A,168,77,0|A,500,77,1|A,900,77,2", "--column failures=", 77, 3),
        ("Lot,Hours,Qty,Failed|A,168,77,0|A,500,77,1|A,900,77,2", "--column cumulative=", 77, 2),
        ("Hours,Qty,Failed|500,30,1|500,20,1|900,12,0", "--column failures=", 62, 2),
        ("Hours,Qty,Failed|500,30,1|500,20,1|900,12,0", "--column status=", 62, 50),
        ("Hours,Failures|100,2|200,5|300,3", "--column count=", 10, 10),
        ("Failure time,Censor time|150,900|340,900|,900", "--column time=", 3, 2),
        ("Failure time,Censor time|150,900|340,900|,900", "--column removed=", 5, 2),
        ("Hours,Qty,Failed|500,10,1|1000,12,1|2000,14,0", "--column failures=", 36, 2),
        ("Lot,Hours,Sample size,Event|A,900,77,0|B,900,77,1", "--column failures=", 154, 1),
        ("Test,Hours,Qty,Failed|X,500,80,0|X,1000,77,1|X,2000,45,0", "--no-readouts", 202, 1),
        ("start,stop,event|0,52,1|40,74,1|60,90,1", "--column entry=", 3, 3),
        ("Hours,Failed,Suspended|168,2,48|500,5,43|900,9,34", "--column removed=", 141, 16),
        ("Start,End,Failed|0,100,2|100,200,5", "--column count=", 7, 7),
        ("Lot,Hours,Failed,Qty|A,168,1,6|B,500,1,8|C,900,0,40", "--column status=", 54, 14),
        ("Lot,Hours,Count,Failed|A,900,77,0|B,900,80,1|C,2000,45,0", "--column failures=", 202, 1),
        ("Lot,Hours,Qty,Ausfall|A,900,77,0|B,900,77,1|C,2000,77,0", "--column failures=", 231, 1),
        ("Lot,Hours,Qty,Ausfall|A,900,77,2|B,900,77,2", "--column failures=", 154, 4),
        ("Lot,Hours,Sample,Failed|A,900,77,0|B,900,77,1|C,2000,77,0", "--column count=", 231, 1),
        ("No.,State,Time|1,F,150|2,F,340|2,F,800|12,S,1000", "--column count=", 17, 5),
        ("Hours,State,Qty|100,F,2|100,S,48|200,F,5|200,S,40|400,S,40", "--readouts", 50, 7),
        ("Device,Hours,Status|A,1000,S|A,1200,F|B,900,S|B,1500,F", "--column unit=none", 4, 2),
        (
            "Id,Temp,Hours,Status|1,90,9,S|2,90,9,S|3,90,8,F|1,120,5,F|2,120,3,F",
            "--steps none",
            5,
            3,
        ),
        ("Temp,Hours,Failed,Survived|90,40,2,22|110,80,9,13|130,120,11,2", "--steps total", 24, 22),
        (
            "Serial,Vds,Hours,Status|a,20,40,S|a,30,15,F|b,20,10,F|c,20,40,S|c,30,9,F",
            "--stress",
            3,
            3,
        ),
        ("Hours,State,Qty|100,S,9|200,F,2|200,S,7|400,F,3|400,S,4", "--readouts", 9, 5),
        (rows("Socket,Hours,Result", LOG), "--column unit=Socket", 10, 6),
        ("Serial,Hours,Status|a,5,F|a,9,F|b,7,F", "--column unit=none", 3, 3),
        ("Start,End,Status|0,24,F|10,48,F|20,30,S", "--column entry=", 3, 2),
        ("time,time2,event|10,24,1|10,48,1|30,70,1", "--column lower=", 3, 3),
        ("Hours,Status,Bias|5,F,28|6,F,28|2,F,42|3,F,42", "--ignore", 4, 4),
        ("Hours,Status,Level|5,F,28|6,F,28|2,F,42|3,F,42", "--stress", 4, 4),
        ("Hours,Status,Other failures|5,F,2|6,F,3|9,S,0", "--ignore", 3, 2),
        ("Id,Temp,Hours,Status|1,90,9,S|2,90,9,S|1,120,5,F|2,120,3,F", "--steps none", 4, 2),
        ("Id,Temp,Hours,Status|1,90,9,S|2,90,9,S|1,120,5,F|2,120,3,F", "--steps each", 2, 2),
        ("Temp,Hours,Qty,Failed|90,100,20,2|110,100,18,7|130,100,11,6", "--steps each", 20, 15),
    ],
)
def test_a_doubt_is_refused_and_its_advice_can_be_obeyed(cli, file, text, choice, units, failures):
    command = ("fit", "life", file(text), "--law", "exponential", "--json")
    command += ("--ea", "0.7") if "Temp" in text else ()
    refused = cli(*command)
    assert (refused.status, refused.out) == (2, "")
    if in_quotes := re.search(choice.replace(" ", " '") + "(?<==).*?'", refused.err):
        choice = in_quotes[0]
    advice = re.search(
        rf"{choice}((?<==)[\w.]+| '.*?'| \w+(=VALUE)?(?<!for)(?<!if)\b)?", refused.err
    )[0]
    found = cli(*command, *shlex.split(advice.replace("VALUE", "20"))).json
    assert (found["units"], found["failures"]) == (units, failures)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Serial,Hours,Result|a,1,P|a,2,F|a,3,P|b,1,P", {}, "line 4.*works again"),
        ("Serial,Hours,Result|a,1,P|a,1,P|a,3,F|b,1,P", {}, "twice at one time"),
        ("Lot,Hours,Failed/Tested|A,1000,0/77|B,1000,|C,1000,1/77", {}, "line 3.*two counts"),
        ("Lot,Hours,Qty,Failed|A,1000,77,0|B,1000,77,2|All lots,1000,154,2", {}, "line 4.*total"),
        ("Lot,Hours,Qty,Failed|A,1000,77,0|B,1000,77,2|,1000,154,2", {}, "line 4.*total"),
        ("Lot,Hours,Qty,# failed|A,900,77,0|B,900,77,2|All lots,900,154,2", {}, "line 4.*total"),
        ("Lot,Hours,Qty,Failed|All lots,900,154,2|A,900,77,0|B,900,77,2", {}, "line 2.*total"),
        ("Lot,Hours,Result|A,900,0/77|B,900,2/77|All lots,900,2/154", {}, "line 4.*total"),
        ("Lot,Hours,Qty,Failed|A,900,77,0|B,900,77,2|,900,154,2|C,50,45,3", {}, "line 4.*total"),
        ("Lot,Hours,Qty,Failed|A,900,77,2|Subtotal,900,77,2|C,50,45,3", {}, "line 3.*sum up"),
        ("Unit,Hours|a,100|b,200|c,300|Mean,200|Std. dev.,100", {}, "line 5.*'Mean' and 'Std"),
        ("Temp,Tag,Unit,Hours|90,x,a,1|90,y,b,3|90,,90 Average,2|120,z,c,1", {}, "line 4.*sum up"),
        ("Lot,Hours,Total qty,Failed|A,1000,231,2|B,1000,,0|C,1000,,1", {}, "line 3.*empty"),
        ("Lot,Hours,Qty,Result|A,1000,77,Pass|B,1000,45,Fail", {}, "every unit of this row"),
        ("SN,Failure time,Suspension time|1,100,|2,,|3,,1000", {}, "line 3.*no time"),
        ("Hours,Lots,SS,Failed|1000,3,77,1", {}, "number of lots"),
        ("Lot,Hours,Qty,Failed (%)|A,168,50,4|B,500,50,14", {}, "is a share"),
        ("Lot,Hours,Result|A,1000,77/77|B,1000,76/77", {}, "Passed/Tested"),
        ("Hours,Status,Tj (C),ΔTj (K)|1,F,125,80|2,F,125,60|3,F,150,60", {}, "--stress"),
        ("Hours,Status,Board voltage|1,F,28|2,F,28|3,F,42|4,F,42", {}, "--stress"),
        ("Days|n/a|200|300", {}, "line 2.*missing"),
        ("Unit,Hours,Result|a,#DIV/0!,F|b,200,F|c,300,S", {}, "line 2.*expected a number"),
        ("Hours ×10³,Status|1,F|2,F", {}, "scaled"),
        ("Time,Status|,F|2500,F|3100,F", {}, "line 2.*missing"),
        ("Hours,Qty,Failed|100,10,12", {}, "more failed than were tested"),
        ("Lot,Hours,Qty,Failed|A,100,10,2|A,200,12,2", {}, "do not add up"),
        ("Hours,Qty,Failed,Passed|100,10,2,5", {}, "not the sum"),
        ("Device hours,Qty,Failed|77000,77,2", {}, "summed over the units"),
        ("Serial,Step,Temp,Hours,Status|a,1,90,5,F|b,2,120,3,F", {}, "earlier steps"),
        ("entry,time,event|500,300,1", {}, "not after its entry"),
        ("x,c,tr|5,0,10|6,0,10", {}, "tr"),
        ("Megacycles,Status|1,F|2,F", {"columns": {"time": 1}}, "no known unit"),
        ("Hours,Status|1,F|2,F", {"cycle": 2}, "not in cycles"),
    ],
)
def test_what_no_flag_can_mend_is_refused(file, text, options, cause):
    with pytest.raises(InputError, match=cause):
        eventrel.load_life_test(file(text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Serial,Temp,Hours,Status|a,90,40,S|a,120,15,F|b,90,10,F|c,90,40,S|c,120,30,S", {}),
        ("Serial,Temp,Total hours,Status|a,90,40,S|a,120,55,F|b,90,10,F|c,90,40,S|c,120,70,S", {}),
        (
            "id,temp,tstart,tstop,event|a,90,0,40,0|a,120,40,55,1|b,90,0,10,1|c,90,0,40,0|c,120,40,70,0",
            {},
        ),
        (
            "Serial,Step,Temp,Hours,Status|a,2,120,15,F|a,1,90,40,S|b,1,90,10,F|c,2,120,30,S|c,1,90,40,S",
            {},
        ),
        (
            "Serial,Temp,Hours,Status|a,120,55,F|a,90,40,S|b,90,10,F|c,90,40,S|c,120,70,S",
            {"steps": "total"},
        ),
    ],
)
def test_every_layout_of_steps(file, text, options):
    test = eventrel.load_life_test(file(text), **options)
    assert lives(test) == {(55, 55): 1, (10, 10): 1, (70, INF): 1}
    assert test.steps.celsius.tolist() == [90, 120, 90, 90, 120]
    assert (test.steps.end - test.steps.start).tolist() == [40, 15, 10, 40, 30]


@pytest.mark.parametrize(
    ("text", "readouts", "units", "failures"),
    [
        ("Lot,Hours,Qty,Failed|A,1000,77,0|B,1000,77,0", None, 154, 0),
        ("Temp,Hours,Qty,Failed|125,1000,77,0|150,1000,45,1|175,500,3,1", None, 125, 2),
        ("Lot,Hours,Qty,Failed|A,1000,77,0|B,1000,77,1|C,1000,4,1|D,1000,77,1", None, 235, 3),
        ("Lot,Hours,Sample size,Failed|A,1000,3,0|B,1000,3,1|C,1000,3,0", None, 9, 1),
        ("Lot,Hours,Qty,Failed|A,1000,77,1|B,1000,1,1|C,1000,77,0|D,1000,45,1", None, 200, 3),
        ("Qty,Failure time,Suspension time|1,100,|2,200,|3,300,|4,,1000", None, 10, 6),
        (
            "Test,Lot,Hours,Qty,Failed|HTOL,1,900,77,0|,2,900,77,2|HTRB,1,50,77,0|,2,50,77,0",
            None,
            308,
            2,
        ),
        ("Test,Hours,Qty,Failed|HTOL,900,77,0|HTRB,900,77,2|Total dose,900,22,0", None, 176, 2),
        ("Corner,Hours|Min,100|Min,150|Typ,200|Typ,250|Max,300|Max,350", None, 6, 6),
        ("Group,Serial,Hours|Low,a,100|Average,b,200|Max,c,300", None, 3, 3),
        ("Lot,Hours,Failed,Survived|A,100,1,0|,200,1,0|,300,2,0|B,400,2,5", None, 11, 6),
        ("Hours,Failed,Count|168,1,7|500,1,7|1000,0,7|800,0,10", None, 31, 14),
        ("Hours,Failed,Qty|168,1,2|500,1,5|1000,1,9|1000,0,34", None, 50, 16),
        ("Hours,Qty,Failed|2000,75,0|1000,76,1|500,77,1|168,77,0", True, 77, 2),
        ("Hours,Qty,Failed|168,77,0|500,77,1|1000,70,1|2000,60,0", True, 77, 2),
        (
            "Temp,Hours,Qty,Failed|90,1,5,0|150,1,5,1|90,2,5,1|150,2,4,1|90,3,4,1|150,3,3,1",
            True,
            10,
            5,
        ),
        ("Hours,SS,Rejects|168,45,0|500,45,0|1000,44,1|2000,44,0", True, 45, 1),
        ("Hours,Qty,Failed|168,15,1|500,13,1|1000,12,0", True, 15, 2),
        ("Hours,Failed,Survived|168,2,48|500,5,43|1000,43,0|2000,0,0", True, 50, 50),
        ("Test,Lot,Hours,Qty,Failed|HTOL,A,1000,77,0|ELFR,A,48,800,2", None, 877, 2),
        ("Tj,Hours,Qty,Failed|151,168,50,2|154,500,48,3|149,1000,45,4", True, 50, 9),
        ("Serial,Temp,Hours,Status|a,90,40,S|,120,15,F|b,90,10,F|c,90,40,S|,120,30,S", None, 3, 2),
    ],
)
def test_the_units_and_failures_that_a_table_holds(file, text, readouts, units, failures):
    test = eventrel.load_life_test(file(text), readouts=readouts)
    assert (test.count.sum(), test.count[test.upper < INF].sum()) == (units, failures)


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["SN", "Failure time", "Suspension time"], [1, 100], [2, None, 1000], [3], [4]]:
        book.active.append(row)
    book.active.merge_cells("C3:C5")
    book.save(tmp_path / "t.xlsx")
    assert lives(eventrel.load_life_test(tmp_path / "t.xlsx")) == {(100, 100): 1, (1000, INF): 3}


def test_failures_that_tie_within_a_step_are_still_exact(file):
    text = "Serial,Temp,Step hours,Total hours,Status|a,90,40,40,S|a,120,10,50,F|b,90,40,40,S"
    text += "|b,120,10,50,F|c,90,25,25,F|d,90,40,40,S|d,120,40,80,S"
    test = eventrel.load_life_test(file(text), columns={"time": "Step hours"})
    assert lives(test) == {(50, 50): 2, (25, 25): 1, (80, INF): 1}


def test_ovens_that_each_number_their_own_units(file):
    text = "Unit,Temp,Hours,Status|1,90,8,F|2,90,9,S|3,90,7,F|1,120,5,F|2,120,3,F"
    test = eventrel.load_life_test(file(text))
    assert (test.count.sum(), test.steps) == (5, None)
    assert "taken as other units" in test.context.notes[0]


def test_a_life_in_cycles_becomes_a_part_only_with_their_length(cli, file, tmp_path):
    command = ("fit", "life", file("Cycles to failure|100|200|600"), "--law", "exponential")
    assert "MTTF (cycles)" in cli(*command).out
    assert "--cycle" in cli(*command, "-o", tmp_path / "p.yaml").err
    found = cli(*command, "--cycle", "90min", "-o", tmp_path / "p.yaml", "--json").json
    assert (found["time_unit"], found["use"]["mttf"]["value"]) == ("h", pytest.approx(450))


@settings(max_examples=40)
@given(st.lists(st.integers(0, 4), min_size=3, max_size=12), st.randoms())
def test_a_log_and_its_counts_are_one_test(file, fates, random):
    times, fates = (100, 250, 500, 1000), [*fates, 4, 4]
    log = [
        (f"U{unit}", time, "PF"[k == fate])
        for unit, fate in enumerate(fates)
        for k, time in enumerate(times[: fate + 1])
    ]
    random.shuffle(log)
    counts = [(t, sum(f >= k for f in fates), fates.count(k)) for k, t in enumerate(times)]
    logged = eventrel.load_life_test(file(rows("Serial,Hours,Result", log)), readouts=True)
    counted = eventrel.load_life_test(
        file(rows("Hours,Qty,Failed", counts)), readouts=True, columns={"failures": "Failed"}
    )
    assert lives(logged) == lives(counted)
    assert logged.count.sum() == len(fates)
