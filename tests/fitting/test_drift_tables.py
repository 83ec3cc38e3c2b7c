"""Every layout of one small degradation test gives its life, or the flag that leads to it."""

import math
import re
import shlex

import pytest

import eventrel

# Each unit's name, oven and drift at 1,000 h, which grows in proportion to time. With two ovens the
# line goes through both means, so the life at 85 °C is the geometric mean of 2,000 h and 1,667 h.
UNITS = [("A", 85, 0.05), ("B", 85, 0.06), ("C", 105, 0.2), ("D", 105, 0.25)]
RESTARTED = [(1 + i % 2, oven, drift) for i, (_, oven, drift) in enumerate(UNITS)]
HOURS = [0, 200, 500, 1000]
LIFE = 100 / math.sqrt(0.05 * 0.06)
READOUTS = "Idss 0h,Idss 200h,Idss 500h,Idss 1000h"


def cells(name, oven, drift, hours):
    x = drift * hours / 1000
    return {
        "n": name,
        "c": oven,
        "t": hours,
        "x": 100 * x,
        "fall": 200 * (1 - x),
        "rise": 2 * (1 + x),
        "tenfold": 2 * (1 + 90 * x),
        "gain": 20 + 10 * math.log10(1 - x),
        "noise": 1.2 + 10 * math.log10(1 + x),
        "metered": 200 * (1 - x) * (1 - hours / 50_000),
        "half": "XY"[name in ("A", "C")],
        "bias": 28 if name in ("A", "C") else 40,
        "logged": oven + {200: 0.6, 500: -0.4}.get(hours, 0) if hours else 24,
        "cold": oven if hours else "RT",
    }


def long(header, row, units=UNITS):
    return "|".join([header, *(row.format(**cells(*unit, t)) for unit in units for t in HOURS)])


def wide(header, *quantities, lead="{n},{c}", units=UNITS):
    def row(unit):
        readings = (q.format(**cells(*unit, t)) for q in quantities or ["{fall}"] for t in HOURS)
        return ",".join([lead.format(**cells(*unit, 0)), *readings])

    return "|".join([header, *map(row, units)])


def tall(header, units=UNITS):
    rows = ([t, *(cells(*unit, t)["fall"] for unit in units)] for t in HOURS)
    return "|".join([header, *(",".join(map(str, row)) for row in rows)])


def stepped(afresh):
    """Two units at 85 °C and then at 105 °C, where they drift four times as fast."""
    readings = [(85, 0, 0), (85, 200, 200), (85, 400, 400), (105, 600, 1200), (105, 800, 2000)]
    return "Unit,Temp,Hours,Idss|" + "|".join(
        f"{name},{oven},{t - 400 * (afresh and oven > 85)},{200 * (1 - drift * aged / 1000)}"
        for name, _, drift in UNITS[:2]
        for oven, t, aged in readings
    )


@pytest.fixture
def fit(cli, tmp_path):
    def run(text, flags=""):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        usual = "--threshold 10% --exponent 1 --use 85"
        return cli("fit", "degradation", tmp_path / "t.csv", *shlex.split(f"{usual} {flags}"))

    return run


def one(header, cell):
    return long(f"Unit,Temp,Hours,{header}", f"{{n}},{{c}},{{t}},{cell}")


READ = {
    "readouts": (wide(f"SN,Temp,{READOUTS}"), ""),
    "bare readouts": (wide("Lot 7|Serial,Temp,0,200,500,1000"), "--column current=Reading"),
    "two header rows": (wide("Unit,Temp,Id (mA)|,,Initial,200 hrs,500 hrs,1 kh"), ""),
    "no names": (wide(f"Temp,{READOUTS}", lead="{c}"), ""),
    "names in each oven": (wide(f"SN,Temp,{READOUTS}", units=RESTARTED), ""),
    "controls and means": (wide(f"SN,Temp,{READOUTS}") + "|Ctrl 1,,9,9,9,9|Max,,1,2,3,4", ""),
    "ovens in headers": (tall("Hours,Idss A 85C,Idss B 85C,Idss A 105C,Idss B 105C"), ""),
    "ovens in a row below": (tall("Hours,A,B,C,D|,mA,mA,mA,mA|Temp,85,85,105,105"), ""),
    "ovens in merged cells": (tall("Temp (C),85,,105|Hours,Idss1,Idss2,Idss3,Idss4"), ""),
    "numbered units": (tall("Hours,1,2", UNITS[:2]), "--at 85 --column value=Reading"),
    "resistance": (one("Rds(on) (mΩ)", "{rise}"), ""),
    "resistance, by an amount": (one("Ron_ohm", "{rise}"), "--threshold 200mohm"),
    "leakage": (one("Igss (A)", "-{tenfold}e-9"), "--threshold 900%"),
    "noise figure": (one("NF (dB)", "{noise}"), ""),
    "a change": (one("ΔRon (%)", "{x}"), ""),
    "a shift": (one("Vth shift (mV)", "-{x}"), "--threshold 0.01V"),
    "an unknown quantity": (one("Flux (lm)", "{fall}"), ""),
    "other readings": (one("Idss,Vgs (V),Vds (V)", "{fall},-{rise},28"), ""),
    "a logged junction": (long("Unit,Tj,Hours,Idss", "{n},{logged},{t},{fall}", RESTARTED), ""),
    "a cold start": (long("Unit,Temp,Hours,Idss", "{n},{cold},{t},{fall}", RESTARTED), ""),
    "names in each lot": (long("Lot,SN,Temp,Hours,Idss", "{half},1,{c},{t},{fall}"), ""),
    "read twice": (one("Idss", "{fall}") + "|A,85,500,195", ""),
    "steps": (stepped(afresh=False), ""),
    "ovens below named units": (tall("Hours,Idss A,Idss B,Idss C,Idss D|Temp,85,85,105,105"), ""),
    "ovens above, with their unit": (
        tall(",85 °C,85 °C,105 °C,105 °C|Hours,Idss A,Idss B,Idss C,Idss D"),
        "",
    ),
    "units, ovens, then hours": (tall("Unit,A,B,C,D|Temp (C),85,85,105,105|Hours,,,,"), ""),
    "ovens as typed": (tall("Hours,Idss Y 85℃,Idss Z 85c,Idss AA 105°,Idss AB T=105"), ""),
    "plain values unnamed": (wide("Unit,Temp,0 h,200 h,500 h,1000 h"), ""),
    "summaries": (wide(f"SN,Temp,{READOUTS}") + "|85C avg,85,9,8,7,6|SD,85,1,2,3,4", ""),
    "a steady drive": (one("Current (mA),Flux (lm)", "350,{fall}"), ""),
    "a transconductance": (one("gm (mS)", "{fall}"), ""),
    "watts": (one("Pout (W)", "{fall}"), ""),
    "megohms": (one("R (MΩ)", "{rise}"), "--threshold 200kohm"),
    "a share by its name": (one("ΔR/R0", "{x}e-2"), ""),
    "a value and its change": (one("Idss (mA),Change (%)", "{fall},-{x}"), ""),
    "first readings marked": (one("Idss,Type", "{fall},").replace(",0,200.0,", ",0,200,Ref"), ""),
    "a start in the room too": (one("Idss", "{fall}") + "|A,25,0,215|C,25,0,220", ""),
}


@pytest.mark.parametrize("name", READ)
def test_every_layout_gives_the_one_life(fit, name):
    text, flags = READ[name]
    found = fit(text, f"{flags} --json").json
    assert found["use"]["life"]["value"] == pytest.approx(LIFE, rel=1e-4)
    assert len(found["units"]) == (2 if name in ("steps", "numbered units") else 4)


ADVISED = {
    "no quantity named": (wide("SN,Temp,T0,T200,T500,T1000", "{rise}"), "--column value=Reading"),
    "two quantities": (one("Ron,Vth", "{rise},{gain}"), "--column value=Ron"),
    "two series": (
        wide(f"SN,Temp,{READOUTS},{READOUTS.replace('Idss', 'Gain')}", "{fall}", "{gain}"),
        "--column gain=Gain",
    ),
    "a drive that sags": (one("Current (mA),Flux (lm)", "350.{t},{fall}"), "--column value=Flux"),
    "no change": (one("Tan delta (%)", "{rise}"), "--column 'value=Tan delta'"),
    "a gain that rises": (one("Gain (dB)", "{noise}"), "--direction rises"),
    "a bias": (one("Idss,Vds (V)", "{fall},{bias}"), "--ignore Vds"),
    "namesakes": (long("Unit,Temp,Hours,Idss", "1,{c},{t},{fall}"), "--repeats units"),
    "an unknown lot": (
        long("Fab,SN,Temp,Hours,Idss", "{half},1,{c},{t},{fall}"),
        "--column lot=Fab",
    ),
    "two frequencies": (
        one("GHz band,Gain", "2,{gain}|{n},{c},{t},10,{noise}"),
        "--only 'GHz band=2'",
    ),
    "hours of each step": (stepped(afresh=True), "--repeats steps"),
    "a drifting meter": (
        wide(f"SN,Temp,{READOUTS}", "{metered}", units=[*UNITS, ("Ref", 25, 0)]),
        "--controls correct",
    ),
}


@pytest.mark.parametrize("name", ADVISED)
def test_the_advice_of_a_refusal_leads_to_the_life(fit, name):
    text, flags = ADVISED[name]
    assert flags in " ".join(fit(text).err.split())
    assert fit(text, f"{flags} --json").json["use"]["life"]["value"] == pytest.approx(LIFE, 1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (one("Idss", "{fall}").replace("D,105,1000,150.0", "D,105,1000,0.02"), "line 17.*has died"),
        (one("Idss", "{fall}").replace("A,85,1000,190.0", "A,85,1000,60"), "line 5.*has died"),
        (
            "Unit,Temp,Hours,Idss|A,85,0,9|B,,0,9|C,105,0,9|D,,0,9|A,,9,8|B,,9,8|C,,9,7|D,,9,7",
            "line 6.*another unit's",
        ),
        (one("Idss", "{fall}").replace("D,105,500", "D,80,500"), "line 16.*far from the unit's"),
        (one("Idss,Leg", "{fall},HTOL {bias}V"), "levels of a stress"),
        (one("Idss,Vds (V)", "{fall},5{bias}.0{t}"), "--stress Vds"),
        ("Lot,Hours,Idss|A,0,9|A,50,8|Mean,0,9|Mean,50,8|B,0,9|B,50,8", "line 4.*sum up"),
        ("Unit,Temp,Hours,Idss|A,25,0,9|A,85,500,8|A,105,200,7", "--repeats steps"),
        (wide("SN,Temp,Idss 0h,Idss 200h,Idss 500h,Idss final"), "a readout too"),
        (wide("SN,Temp,Idss 0h,Idss 200h,Idss 500h,Idss 1.000 h"), "--decimal"),
    ],
)
def test_what_would_give_a_wrong_life_is_refused(fit, text, cause):
    done = fit(text)
    assert done.status == 2 and re.search(cause, done.err)


def test_one_stray_temperature_is_no_step_and_days_are_days(fit):
    found = fit(one("Idss", "{fall}").replace("D,105,500", "D,99,500"), "--json").json
    assert not found["step_stress"]
    assert found["use"]["life"]["value"] == pytest.approx(LIFE, rel=0.01)
    found = fit(wide("SN,Temp,Idss D0,Idss D200,Idss D500,Idss D1000"), "--json").json
    assert found["use"]["life"]["value"] == pytest.approx(24 * LIFE, rel=1e-4)


def test_a_drift_that_noise_hid_at_first_is_no_death(fit):
    rows = (
        f"U{k},{125 if k else 175},{t},{level}"
        for k in range(6)
        for t, level in zip(
            (0, 24, 1000), (100, 99.5, 97 - k / 5) if k else (100, 99.98, 60), strict=True
        )
    )
    assert fit("|".join(["Unit,Temp,Hours,Idss", *rows])).status == 0


def test_a_few_stepped_units_among_many_are_stepped(fit):
    steady = (f"U{k},85,{t},{100 - t * (k + 20) / 4000}" for k in range(20) for t in (0, 500, 1000))
    stepped = (
        f"S{k},{oven},{t},{100 - loss * (1 + k / 9)}"
        for k in range(3)
        for oven, t, loss in ((85, 0, 0), (85, 500, 3), (100, 1000, 12))
    )
    assert fit("|".join(["Unit,Temp,Hours,Idss", *steady, *stepped]), "--json").json["step_stress"]


def test_lots_that_drift_apart_are_said_to(fit):
    units = [
        (f"{lot}{k}", 85, 0.02 * (1 + k / 20) * (1 + 2 * (lot == "B")))
        for lot in "AB"
        for k in range(4)
    ]
    text = wide(f"SN,Lot,Temp,{READOUTS}", lead="{n},{n[0]},{c}", units=units)
    assert "The lots drift at different rates" in fit(text).out


def test_the_first_line_counts_the_units_and_names_the_direction(fit):
    first = fit(one("Ron", "{rise}")).out.splitlines()[0]
    assert first == "Life to a rise of 10% (0.414 dB), from 4 units; 2 reached it"


def test_a_fault_in_a_wide_table_names_its_own_line(fit):
    assert re.search(r"line 4\b.*'open'", fit(READ["readouts"][0].replace("180.0", "open")).err)


def test_a_life_in_cycles_needs_their_length_to_be_a_part(fit, tmp_path):
    text = wide("SN,Temp," + READOUTS.replace("h", " cycles"))
    assert fit(text, "--json").json["time_unit"] == "cycles"
    assert "Median life at 85 °C (cycles)" in fit(text).out
    assert "--cycle" in fit(text, f"-o {shlex.quote(str(tmp_path / 'p.yaml'))}").err
    found = fit(text, "--cycle 30min --json").json
    assert (found["time_unit"], found["use"]["life"]["value"]) == ("h", pytest.approx(LIFE / 2))


def test_a_bias_is_fitted_and_stated_in_the_part(fit, tmp_path):
    text = one("Idss,Vds (V),RH (%)", "{fall},{bias},40")
    found = fit(text, "--stress Vds=28V --json").json
    # The higher bias drifts 1.2 times as fast in one oven, and 1.25 times in the other.
    power = math.log(1.2 * 1.25) / 2 / math.log(40 / 28)
    assert found["stresses"][0]["exponent"]["value"] == pytest.approx(power)
    test = eventrel.load_degradation_test(tmp_path / "t.csv", stresses=["Vds"])
    result = eventrel.fit_degradation(test, threshold="10%", use=85, stresses={"Vds": 28})
    assert result.part.conditions == {"Vds (V)": 28, "RH (%)": 40}
    assert result.part.warnings == result.notes != ()
    assert "Vds 40" in " ".join(eventrel.plot(result).get_legend_handles_labels()[1])
