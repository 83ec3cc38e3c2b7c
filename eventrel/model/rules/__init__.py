"""The dependence rules, as users write them. Each one's `lower` is its whole meaning."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import PlainValidator

from eventrel.errors import InputError, listed, nearest
from eventrel.model.rules.base import Rule
from eventrel.model.rules.groups import Copula, Correlation, Share, Standby
from eventrel.model.rules.knock_on import CommonCause, Each, Neighbours, When
from eventrel.model.rules.python import Process, Weight
from eventrel.spec import found, parse

_KINDS: dict[str, type[Rule]] = {
    "share": Share,
    "correlation": Correlation,
    "when": When,
    "each": Each,
    "neighbours": Neighbours,
    "common_cause": CommonCause,
    "standby": Standby,
    "copula": Copula,
}


def read_rule(value: Any) -> Rule:
    if isinstance(value, Rule):
        return value
    keys = [str(key).casefold() for key in value] if isinstance(value, Mapping) else []
    kinds = [key for key in keys if key in _KINDS]
    if len(kinds) > 1:
        raise InputError(f"{listed(kinds)} are separate rules; start each with its own '-'")
    if python := next((key for key in keys if key in ("weight", "process")), None):
        return parse(Weight if python == "weight" else Process, value)
    # A misspelt first key still tells the kind, and that kind's own check then names the slip.
    kinds = kinds or [kind for key in keys if (kind := nearest(key, _KINDS))]
    if not kinds:
        raise InputError(f"a rule starts with one of {listed(_KINDS)}; found {found(value)}")
    return parse(_KINDS[kinds[0]], value)


AnyRule = Annotated[
    Rule,
    PlainValidator(
        read_rule,
        json_schema_input_type=reduce(or_, _KINDS.values()),
    ),
]
