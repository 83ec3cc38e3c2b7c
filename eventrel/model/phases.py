"""The phases of a mission, as users write them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from eventrel import units
from eventrel.errors import InputError, Place
from eventrel.model.diagram import Diagram
from eventrel.model.names import Name, read_by_name
from eventrel.physics.thermal import Profile
from eventrel.spec import Celsius, Duration, FrozenDict, Spec, within
from eventrel.typed import remembering

MAX_PHASES = 1000
SETTINGS = "rise", "multiply", "speed"


def _for_all_or_by_name(read: Any, least: float, most: float) -> PlainValidator:
    def one(value: Any) -> float:
        return within(least, most).func(remembering(read)(value))  # type: ignore[call-arg]

    def either(value: Any) -> float | Mapping[str, float]:
        if isinstance(value, Mapping):
            return FrozenDict(read_by_name(one, value))
        return one(value)

    return PlainValidator(either, json_schema_input_type=float | str | dict[str, float | str])


_Setting = float | dict[str, float]


class Phase(Spec):
    """A stretch of the mission. Its `temperature` and `diagram` replace the model's.

    `rise` replaces a component's whole rise, `multiply` is a factor of its weight W, and `speed` a
    factor of its clock speed A. Each is one number for all, or a mapping by name.
    """

    name: Name
    duration: Duration
    temperature: Celsius | None = None
    rise: Annotated[_Setting, _for_all_or_by_name(units.kelvin_difference, -5000, 5000)] = (
        FrozenDict()
    )
    multiply: Annotated[_Setting, _for_all_or_by_name(units.number, 1e-30, 1e30)] = FrozenDict()
    speed: Annotated[_Setting, _for_all_or_by_name(units.fraction, 0, 1e30)] = FrozenDict()
    diagram: Diagram | None = None
    source: str | None = None

    @classmethod
    def _prepare(cls, data: Any) -> Any:
        for key, value in data.items() if isinstance(data, Mapping) else ():
            if str(key).casefold() == "temperature" and isinstance(value, Mapping | Profile):
                mend = "give the cycle as the model's, which holds in each phase that has none"
                raise InputError(f"a phase has one steady temperature; {mend}", (key,))
        return data

    def named(self) -> Iterator[tuple[str, str, float]]:
        """Each setting that is given by name: the name, the key and the value."""
        for key in SETTINGS:
            if isinstance(setting := getattr(self, key), Mapping):
                yield from ((name, key, value) for name, value in setting.items())

    def references(self) -> Iterator[tuple[str, Place]]:
        return ((name, (key, name)) for name, key, _ in self.named())
