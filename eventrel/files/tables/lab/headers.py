"""The words with which labs head their columns, as patterns that match a `Column.name`."""

import re

from eventrel.files.tables.table import CYCLES_IN, HOURS_IN, Column, Table, is_number

TEMPERATURE_UNITS = ("c", "k", "f")
TIME_UNITS = {*HOURS_IN, *CYCLES_IN}
_CLOCK = rf"(time|times|zeit|temps|age|duration|{'|'.join(k for k in sorted(TIME_UNITS) if k[1:])})"
TIME = (
    r"((test|fail|failure|event|exit|elapsed|stress|aging|ageing|storage|bake|run|life|total"
    rf"|readout|inspection|step|cum|cumulative) ?)?{_CLOCK}"
    r"( (to )?fail(ed|ure)?( or \w+)?| on test| (in|at) step| to (f or s|event))?"
    r"|ttf|life|lives|lifetimes?|read ?(out|point)"
)
_LOGGED = "(meas|measured|logged|actual)"
JUNCTION = rf"({_LOGGED} )?t ?(v?j|ch|junction|channel)( {_LOGGED})?"
JUNCTION += rf"|(junction|channel|t ?j|t ?ch|{_LOGGED}) (temp|temperature)"
TEMPERATURE = (
    r"(\w+ )?(temp|temperature|temperatur|température|temperatura|celsius|kelvin|fahrenheit)"
    rf"|t ?(a|amb|c|case|oven|test|stress)|deg ?[ckf]|{JUNCTION}"
)
AROUND = (
    r"t ?(a|amb|c|case|oven|base)|.*\b(oven|chamber|ambient|case|stress|base ?plate|set ?point)\b.*"
)
NUMBERED = r"( ?(id|no|nr|number|name))?"
UNIT = rf"(unit|device|dut|sample|part|serial|specimen|item|amp|amplifier|chip|module){NUMBERED}"
UNIT += rf"|(uut|fet|led|transistor){NUMBERED}"
UNIT += r"|id|s ?n|name"
LOT = rf"((\w+ )?(lot|wafer|batch)|board|subset|group|leg|cell|run|oven|chamber){NUMBERED}"
LOT += r"|(date|lot) code"
GROUP = rf"{LOT}|test( name| type)?"
DIFFERENCE = r"\b(rise|delta|d ?t[ajc]?|diff\w*|swing|range|r ?th)\b"
PLACE = r"(slot|socket|position|rack|site|fixture|channel|die|tray|station|tester)( \w+)?"
REMARK = (
    rf"{UNIT}|{LOT}|{PLACE}|(lot|wafer|batch|board|row|index|date|operator|notes?|comments?"
    r"|remarks?)( \w+)?|\w+ id|no|nr|"
)
_STRESS = (
    r"\b(volt\w*|bias|v ?(ds?|gs?|dg|dd|cc|ce|in|r)?|humid\w*|rh|current|i ?(ds?|dq|g|f|c)|power"
    r"|p ?(in|diss|dc)|load|field|pressure|vibration|grms|torque|rpm|duty|strain|density)\b"
)
_STRESS_UNITS = {"v", "kv", "mv", "a", "ma", "w", "mw", "dbm", "rh", "%rh", "% rh", "mpa", "ma/mm"}

_THINGS = r"(units?|devices?|parts?|samples?|items?|duts?)"
# The units that a row stands for; those that were on test; and words that may mean either.
WEIGHTS = r"counts?|freq|frequency|weights?|number in (state|group)|number of events"
AT_RISK = r"(\w+ )?(at )?risk"
SAMPLED = (
    rf"ss|((sample|lot) )?size( .*)?|(sample|test|lot) qty|qty (in|per lot)|population|{AT_RISK}"
    rf"|(({_THINGS}|number|no|n|qty|quantity) )?(tested|on test|started|stressed|inspected)"
)
COUNT = (
    rf"{WEIGHTS}|{SAMPLED}|qty|quantity|n|nb|anzahl|stückzahl|number|amount|pcs|total( qty)?"
    rf"|units|devices|samples|parts|duts|(number|no|num|n|total|qty)( of)? {_THINGS}"
    rf"|{_THINGS} (count|qty)"
)
SO_FAR = r"\b(cum\w*|to date|so far)\b"


def _counting(words: str) -> str:
    lead = rf"((number|no|num|n|qty|total|new|cum|cumulative)( of)? )?({_THINGS} )?"
    return rf"{lead}({words})( ({_THINGS}|count|qty|total|to date|so far|cum\w*))?"


_FAILED = r"fail(ed|s|ures?)?|rej(ects?|ected)?|defect(s|ives?)?|ng|dead|deaths|events"
_SURVIVED = r"surviv(ed|ors?|ing)|pass(ed|es)?|good|ok|alive|working|remaining"
FATES = {
    "failures": _counting(_FAILED) + "|n event",
    "survivors": _counting(_SURVIVED) + "|qty out",
    "removed": _counting("suspended|suspensions?|(right )?censor(ed)?|removed|removals|withdrawn"),
}
ANY_COUNT = "|".join((COUNT, *FATES.values()))
RATIO = re.compile(r"(\d{1,12}) ?(?:/|of) ?(\d{1,12})")  # A result such as 1/77, in a cell.


def ratios_in(table: Table, column: Column) -> list[re.Match[str] | None]:
    """The cells that are results such as 1/77. Dates and names may look like those."""
    label = re.fullmatch(rf".*date.*|{LOT}|{UNIT}|{PLACE}", column.name)
    return [None if label else RATIO.fullmatch(cell) for cell in table.texts(column)]


def is_stress(column: Column, cells: list[str]) -> bool:
    """Whether its header, or a unit in its cells, is that of a stress."""
    written = {
        re.sub(r"^[-+\d.,\s]+", "", cell).casefold() for cell in cells[:1] if is_number(cell)
    }
    # With no unit, Id is a name and not a drain current.
    named = re.search(f"{_STRESS}|{DIFFERENCE}", re.sub(r"\bid\b", "", column.name))
    return bool(named or {column.unit, *written} & _STRESS_UNITS)
