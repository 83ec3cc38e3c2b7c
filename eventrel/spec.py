"""The base of every class that is also a piece of a file: frozen, strict and clear on faults."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    model_validator,
)

from eventrel import units
from eventrel.errors import MOST_FAULTS, Fault, InputError, listed, nearest, quoted, suggest
from eventrel.typed import remembering

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

K = TypeVar("K")
V = TypeVar("V")

_UNREADABLE = object()


class FrozenDict(dict[K, V]):
    """A mapping inside a model. To change a model, make a new one."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a model cannot be changed in place; Model.replace gives a changed copy")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class _Meta(ModelMetaclass):
    def __call__(cls, *lead: Any, **given: Any) -> Any:
        """Build from Python: the first field may go unnamed, and faults raise InputError."""
        spec: Any = cls
        if len(lead) > 1:
            raise TypeError(f"{cls.__name__} takes its fields by name: {listed(spec.model_fields)}")
        return spec._construct(dict(zip(spec.model_fields, lead, strict=False), **given))


class Spec(BaseModel, metaclass=_Meta):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    if TYPE_CHECKING:

        def __init__(self, *lead: Any, **given: Any) -> None: ...

    @classmethod
    def _construct(cls, given: dict[str, Any]) -> Self:
        return parse(cls, given)

    @classmethod
    def _prepare(cls, data: Any) -> Any:
        """A hook for short forms, such as a bare name in place of a mapping."""
        return data

    @classmethod
    def _salvage(cls, data: dict[str, Any]) -> list[Fault]:
        """A hook for the faults that can still be found when some fields are unreadable."""
        return []

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        if isinstance(data, cls):
            return data
        data = cls._prepare(data)
        if not isinstance(data, Mapping):
            keys = listed(cls.model_fields, 12)
            raise InputError(f"expected a mapping with the keys {keys}, found {found(data)}")
        known, faults = _sort_keys(data, list(cls.model_fields))
        # An unknown key may be any of those that seem absent. So none is called missing, and to
        # `_salvage` each is unreadable. Guessing which it is would bring faults of its own.
        absent = dict.fromkeys(cls.model_fields.keys() - known if faults else (), _UNREADABLE)
        try:
            built = validate(known)
        except ValidationError as error:
            faults += faults_of(error, missing=not faults)
        if faults:
            more = cls._salvage(known | absent) if len(faults) < MOST_FAULTS else []
            raise InputError(faults + more)
        return built

    def _plain(self) -> Any:
        fields = type(self).model_fields
        return {key: plain(value) for key, value in self if value != fields[key].default}


S = TypeVar("S", bound=Spec)


def parse(spec: type[S], data: Any) -> S:
    """Validate `data` as `spec`, raising one InputError for all its faults."""
    try:
        return spec.model_validate(data)
    except ValidationError as error:
        raise InputError(faults_of(error)) from None


def plain(value: Any) -> Any:
    """A spec as the data that a file would hold, defaults left out."""
    if isinstance(value, Spec):
        return value._plain()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


def found(value: Any) -> str:
    """How a message names a value of the wrong kind."""
    if isinstance(value, Mapping | list | tuple):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    return "nothing" if value is None else quoted(value)


def _sort_keys(data: Mapping[Any, Any], keys: list[str]) -> tuple[dict[str, Any], list[Fault]]:
    known: dict[str, Any] = {}
    faults: list[Fault] = []
    for key, value in data.items():
        field = str(key).casefold()
        if len(faults) > MOST_FAULTS:
            break
        if field in known:
            faults.append(Fault(f"{field!r} is given twice; keep one", (key,)))
        elif field in keys:
            known[field] = value
        else:
            faults.append(_unknown_key(key, value, suggest(field, keys, len(keys))))
    return known, faults


def _unknown_key(key: Any, value: Any, mend: str) -> Fault:
    if value is None and re.match(r"\d", str(key)):
        mend = "a comma inside { } starts a new entry; write numbers as 0.7 or 1000"
        return Fault(f"stray {quoted(key)}: {mend}", (key,))
    if value is None and ":" in str(key):
        return Fault(f"{quoted(key)} is one word; put a space after the ':'", (key,))
    return Fault(f"unknown key {quoted(key)}; {mend}", (key,))


def keys_of(data: Any) -> list[str]:
    """The keys as a spec reads them, in lower case. What is no mapping has none."""
    return [str(key).casefold() for key in data] if isinstance(data, Mapping) else []


def of_no_kind(
    data: Any, leading: Iterable[str], kinds: Iterable[type[Spec]], wanted: str
) -> InputError:
    """For data with none of the `leading` keys, which would say which of `kinds` it is.

    A key that no kind has is then the fault, since it is likely one of those, misspelt.
    """
    if not isinstance(data, Mapping):
        return InputError(f"{wanted}; found {found(data)}")
    keys, faults = [key for kind in kinds for key in kind.model_fields], []
    for key in [key for key in data if str(key).casefold() not in keys][: MOST_FAULTS + 1]:
        meant = nearest(str(key), [*leading, *keys])
        faults.append(_unknown_key(key, data[key], f"did you mean {meant!r}?" if meant else wanted))
    return InputError(faults or wanted)


def faults_of(error: ValidationError, missing: bool = True) -> list[Fault]:
    """Pydantic's errors in our words. `missing` is whether to report the keys that are absent."""
    faults = []
    for detail in error.errors():
        place = tuple(step for step in detail["loc"] if step != "[key]")
        cause = detail.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            faults += [fault.under(*place) for fault in cause.faults]
        elif detail["type"] == "missing":
            if missing or place[1:]:
                faults.append(Fault(f"{place[-1]!r} is missing; add it", place[:-1]))
        else:
            wanted = {"tuple_type": "expected a list", "dict_type": "expected a mapping"}.get(
                detail["type"], detail["msg"].replace("Input should be", "expected")
            )
            faults.append(Fault(f"{wanted}, found {found(detail['input'])}", place))
    return faults


def typed(read: Callable[[Any], float]) -> PlainValidator:
    """A number that may be typed with a unit."""
    return PlainValidator(remembering(read), json_schema_input_type=float | str)


def within(least: float, most: float) -> AfterValidator:
    def check(value: float) -> float:
        if not least <= value <= most:
            positive = "be above zero and " if value <= 0 < least else ""
            raise InputError(f"must {positive}lie between {least:g} and {most:g}, not {value:g}")
        return value

    return AfterValidator(check)


def one_of(*words: str) -> BeforeValidator:
    """Letter case and suggestions for a Literal field."""

    def read(value: Any) -> str:
        if (word := str(value).casefold()) not in words:
            raise InputError(f"{found(value)} is not a choice here; {suggest(word, words)}")
        return word

    return BeforeValidator(read)


Number = Annotated[float, typed(units.number)]
Count = Annotated[int, typed(units.whole), within(1, 1e9)]
Fraction = Annotated[float, typed(units.fraction), within(0, 1)]
Time = Annotated[float, typed(units.hours), within(0, 1e30)]
Duration = Annotated[float, typed(units.hours), within(1e-30, 1e30)]
Celsius = Annotated[float, typed(units.celsius), within(-units.ZERO_CELSIUS, 5000)]
Kelvins = Annotated[float, typed(units.kelvin_difference), within(-5000, 5000)]
FROZEN = AfterValidator(lambda mapping: FrozenDict(mapping))
