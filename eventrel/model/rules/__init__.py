"""The dependence rules, as users write them. Each one's `lower` is its whole meaning."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import PlainValidator

from eventrel.errors import InputError, listed
from eventrel.model.rules.base import Rule
from eventrel.model.rules.groups import Copula, Correlation, Share, Standby
from eventrel.model.rules.knock_on import CommonCause, Each, Neighbours, When
from eventrel.model.rules.python import Process, Weight
from eventrel.spec import keys_of, of_no_kind, parse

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
    keys = keys_of(value)
    kinds = [key for key in keys if key in _KINDS]
    if len(kinds) > 1:
        raise InputError(f"{listed(kinds)} are separate rules; start each with its own '-'")
    if kinds:
        return parse(_KINDS[kinds[0]], value)
    if keys in (["weight"], ["process"]):
        return parse(Weight if keys == ["weight"] else Process, value)
    raise of_no_kind(value, _KINDS, _KINDS.values(), f"a rule starts with one of {listed(_KINDS)}")


AnyRule = Annotated[
    Rule, PlainValidator(read_rule, json_schema_input_type=reduce(or_, _KINDS.values()))
]
