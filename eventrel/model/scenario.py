"""A what-if scenario, and how a value deep in a model is changed by its path."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from eventrel import units
from eventrel.errors import InputError, Place, suggest
from eventrel.model.names import Names, by_name, expand, range_length
from eventrel.spec import FROZEN, Celsius, FrozenDict, Spec, Time, found
from eventrel.typed import remembering


def _read_numbers(value: Any) -> tuple[int, ...]:
    return tuple(units.whole(n) for n in (value if isinstance(value, list | tuple) else [value]))


class Scenario(Spec):
    """Changes to a model that are studied together.

    `fail` forces components to fail at given times if they are still operating; `protect` keeps
    them from failing at all; `set` changes values by path; `independent` drops every rule, and
    `drop` the rules at these positions in `dependence`, counted from 0.
    """

    fail: Annotated[dict[str, Time], by_name(remembering(units.hours)), FROZEN] = FrozenDict()
    protect: Names = ()
    set: Annotated[dict[str, Any], FROZEN] = FrozenDict()
    temperature: Celsius | None = None
    independent: bool = False
    drop: Annotated[
        tuple[int, ...], PlainValidator(_read_numbers, json_schema_input_type=int | list[int])
    ] = ()

    def paths(self) -> frozenset[str]:
        """The values of the model that this changes."""
        return frozenset(self.set) | (
            {"temperature"} if self.temperature is not None else frozenset()
        )

    def references(self) -> Iterator[tuple[str, Place]]:
        yield from ((name, ("fail", name)) for name in self.fail)
        yield from ((name, ("protect", name)) for name in self.protect)


def assign(data: Any, path: str, value: Any) -> Any:
    """A copy of a model's plain `data` with `value` at the dotted `path`."""
    try:
        return _assign(data, path, value, ())
    except InputError as error:
        raise InputError(f"cannot set {path}: {error}") from None


def _assign(data: Any, path: str, value: Any, above: tuple[str, ...]) -> Any:
    if not path:
        return value
    if above[-2:-1] == ("components",) and len(above) % 2 == 0:
        data = {"part": data} if isinstance(data, str) else data
        if "module" in data and path.partition(".")[0] not in ("module", "rise", "set"):
            earlier = {key: old for key, old in data.get("set", {}).items() if key != path}
            return {**data, "set": earlier | {path: value}}
    step, rest = first_step(path, data)
    if above[-1:] == ("components",) and step not in data and (cut := _into_instance(path, data)):
        step, rest = cut
    if isinstance(data, list):
        if not step.isdecimal() or int(step[:9]) >= len(data):
            raise InputError(f"{'.'.join(above)} is a list of {len(data)}, counted from 0")
        data = list(data)
        data[int(step)] = _assign(data[int(step)], rest, value, (*above, step))
        return data
    if not isinstance(data, Mapping):
        raise InputError(f"{'.'.join(above)} is {found(data)} and has no {step!r}")
    data = dict(data)
    if above[-1:] == ("exponential",) and step in ("mean", "rate"):
        data.clear()  # The two are one parameter, so the new one replaces the old.
    for key in expand(step) if step not in data else [step]:
        # A last step may add a key that was left at its default; validation vets it.
        if key not in data and (rest or above[-1:] in (("parts",), ("components",), ("modules",))):
            raise InputError(
                f"{'.'.join(above) or 'the model'} has no {key!r}; {suggest(key, data)}"
            )
        data[key] = _assign(data.get(key), rest, value, (*above, key))
    return data


def _into_instance(path: str, components: Mapping[str, Any]) -> tuple[str, str] | None:
    """M1/PA1.rise is M1's components.PA1.rise."""
    head, slash, rest = path.partition("/")
    if not slash or (".." in head and range_length(head) == 1):
        return None
    entry = components.get(expand(head)[0])
    return (
        (head, f"components.{rest}") if isinstance(entry, Mapping) and "module" in entry else None
    )


def first_step(path: str, data: Any) -> tuple[str, str]:
    """Split off one step. A name may hold dots, and a range always does."""
    pieces = path.split(".")
    if isinstance(data, Mapping):
        for length in range(len(pieces), 1, -1):
            step = ".".join(pieces[:length])
            # In components.M1/Q1..Q4, the range is no key of the level that 'components' is.
            here = pieces[0] not in data or not pieces[1] or "/" not in step
            if step in data or (here and range_length(step) > 1):
                return step, ".".join(pieces[length:])
    return pieces[0], ".".join(pieces[1:])
