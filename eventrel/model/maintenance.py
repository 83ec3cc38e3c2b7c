"""Repair and service, as users write them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from eventrel import units
from eventrel.errors import InputError, Place
from eventrel.laws import AnyLaw, Law, Probability
from eventrel.laws.combined import read_law
from eventrel.model.names import Name, Names, brief, fold
from eventrel.spec import Duration, Spec, Time, keys_of, of_no_kind, one_of, parse, typed, within
from eventrel.typed import remembering

MAX_STOCK = 10_000


def _read_time(value: Any) -> float | Law:
    if isinstance(value, Mapping | Law) or hasattr(value, "logsf"):
        law = read_law(value)
        if any(isinstance(leaf, Probability) for leaf in law._leaves()):
            raise InputError("a fixed probability is no length of time; give another law")
        return law
    if not 0 < (hours := remembering(units.hours)(value)) <= 1e30:
        raise InputError(
            f"must be above zero, not {hours:g}; for a repair that takes no time to speak of, "
            "write a short one such as '1 min'"
        )
    return hours


class Spares(Spec):
    """The `stock` at the start. Each failure orders one, which comes after `lead`, or never."""

    stock: Annotated[int, typed(units.whole), within(0, MAX_STOCK)]
    lead: Time | None = None


class Plan(Spec):
    """An entry of `maintenance`. Its first field lists the components and instances it is for."""

    @property
    def key(self) -> str:
        return next(iter(type(self).model_fields))

    @property
    def items(self) -> tuple[str, ...]:
        return getattr(self, self.key)

    def references(self) -> Iterator[tuple[str, Place]]:
        return ((name, (self.key, name)) for name in self.items)

    def describe(self) -> str:
        return f"{self.key} {brief(self.items)}"

    def _plain(self) -> Any:
        return super()._plain() | {self.key: fold(self.items)}


class Repair(Plan):
    """A failed item takes a spare, waits for a `crew`, and is renewed `time` later."""

    repair: Names
    time: Annotated[
        float | Law, PlainValidator(_read_time, json_schema_input_type=float | str | AnyLaw)
    ]
    crew: Name | None = None
    spares: Spares | None = None
    source: str | None = None

    @property
    def stocked(self) -> Spares | None:
        """The spares, if they can run out. With no lead time at all, each comes when it is due."""
        return self.spares if self.spares and self.spares.lead != 0 else None


class Service(Plan):
    """At each multiple of `every`, it renews those of its items that are "failed", or "all"."""

    service: Names
    every: Duration
    renew: Annotated[Literal["failed", "all"], one_of("failed", "all")] = "failed"
    source: str | None = None


_KINDS: dict[str, type[Plan]] = {"repair": Repair, "service": Service}


def read_plan(value: Any) -> Plan:
    if isinstance(value, Repair | Service):
        return value
    named = _KINDS.keys() & keys_of(value)
    if not named:
        raise of_no_kind(
            value, _KINDS, _KINDS.values(), "an entry starts with 'repair' or 'service'"
        )
    if len(named) > 1:
        raise InputError("an entry has both 'repair' and 'service'; start each with its own '-'")
    return parse(_KINDS[named.pop()], value)


AnyPlan = Annotated[Plan, PlainValidator(read_plan, json_schema_input_type=Repair | Service)]
