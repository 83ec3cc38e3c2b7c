"""A device: its failure mechanisms and the stresses that they share."""

import contextlib
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from eventrel.errors import Fault, InputError, Place, quoted, suggest
from eventrel.laws.base import Floats
from eventrel.physics.mechanism import Humidity, Mechanism, Overstress, Temperature
from eventrel.physics.solder import SolderFatigue
from eventrel.physics.uncertain import nominal, realised, uncertain_in
from eventrel.physics.vibration import VibrationFatigue
from eventrel.physics.wear_out_models import (
    Corrosion,
    Electromigration,
    HotCarriers,
    OxideBreakdown,
)
from eventrel.spec import FROZEN, Spec, found, parse

MAX_MECHANISMS = 200
MAX_EVALUATIONS = 5e9
LONGEST_LIFE = 1e30  # h; anything longer is never

# The uniform draws, for the units with these numbers, of the parameter at this place.
Uniforms = Callable[[Place, np.ndarray], np.ndarray]

_SHARED = ("temperature", "humidity")
_CELLS_AT_ONCE = 1_000_000
_KINDS: dict[type[Mechanism], str] = {
    Electromigration: "black em",
    OxideBreakdown: "",
    HotCarriers: "hci hot_carrier",
    Corrosion: "peck",
    SolderFatigue: "engelmaier",
    VibrationFatigue: "steinberg",
    Overstress: "",
    Mechanism: "",
}
_MODELS = {name: kind for kind, other in _KINDS.items() for name in (kind.model, *other.split())}


def _read_mechanism(value: Any) -> Mechanism:
    if isinstance(value, Mechanism):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"expected a mapping with a 'model' and a 'site', found {found(value)}")
    key = next((key for key in value if str(key).casefold() == "model"), None)
    models = [kind.model for kind in _KINDS]
    if key is None:
        raise InputError(f"'model' is missing; {suggest('', models)}")
    name = re.sub(r"[\s-]+", "_", str(value[key]).casefold())
    if value[key] is None or name not in _MODELS:
        raise InputError(f"{found(value[key])} is not a model; {suggest(name, models)}", (key,))
    return parse(_MODELS[name], {k: v for k, v in value.items() if k != key})


def _inherited(mechanism: Mechanism) -> list[str]:
    return [key for key in mechanism.needs() if getattr(mechanism, key) is None]


def _faults_under(mechanism: Mechanism, shared: Mapping[str, Any]) -> Iterator[Fault]:
    """What is wrong with a mechanism under the device's stresses, its typical unit included."""
    if missing := [key for key in _inherited(mechanism) if shared.get(key) is None]:
        yield from (Fault(f"{key!r} is missing; give it here or at the top") for key in missing)
        return
    mechanism = mechanism.model_copy(update={key: shared[key] for key in _inherited(mechanism)})
    try:
        with np.errstate(all="ignore"):
            if faults := list(mechanism.stress_faults()):
                raise InputError(faults)
        typical = nominal(mechanism)
        _evaluate(typical, typical)
    except InputError as error:
        yield from error.faults


def _evaluate(mechanism: Mechanism, typical: Mechanism) -> dict[str, Floats]:
    # No stress is a rate of zero and a life without end, which the logarithms carry correctly.
    with np.errstate(all="ignore"):
        figures = mechanism.evaluate(typical)
    if np.isnan(figures["life"]).any():
        raise InputError("its numbers are too extreme to give a life; check their units")
    return figures | {"life": _bounded(figures["life"])}


def _followed(mechanism: Mechanism, lives: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return _bounded(mechanism.followed(lives))


def _bounded(life: Floats) -> np.ndarray:
    return np.where(life < 1 / LONGEST_LIFE, 0.0, np.where(life > LONGEST_LIFE, np.inf, life))


def _check_following(name: str, short: int, n: int, size: int) -> None:
    if short * size > 2 * MAX_EVALUATIONS:
        most = float(f"{1.8 * MAX_EVALUATIONS / size * n / short:.2g}")
        problem = f"following its profile in time takes too long for {n:,} units"
        raise InputError(f"{problem}; draw {most:,.0f} or fewer", ("mechanisms", name))
    if short * size > MAX_EVALUATIONS / 20:
        logging.getLogger("eventrel").info(f"Following {short:,} units in time for {quoted(name)}")


class Device(Spec):
    """The `mechanisms` by name, and the `temperature` and `humidity` that they share.

    The fields are the keys of a device file. A mechanism may give its own stress instead.
    """

    name: str | None = None
    temperature: Temperature = None
    humidity: Humidity = None
    mechanisms: Annotated[dict[str, Annotated[Mechanism, PlainValidator(_read_mechanism)]], FROZEN]

    @classmethod
    def _prepare(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        keys = {str(key).casefold(): value for key, value in data.items()}
        if "mechanisms" not in keys and keys.keys() & {"components", "diagram", "life"}:
            kind, mend = "a part", "name it under a model's 'parts'"
            if "life" not in keys:
                kind, mend = "a model", "give it to 'eventrel run'"
            raise InputError(f"is {kind}, not a device, which lists 'mechanisms'; {mend}")
        if isinstance(many := keys.get("mechanisms"), Mapping) and len(many) > MAX_MECHANISMS:
            problem = f"there are {len(many):,}; the limit is {MAX_MECHANISMS}"
            raise InputError(problem, ("mechanisms",))
        return {key: value for key, value in data.items() if str(key).casefold() != "eventrel"}

    @classmethod
    def _salvage(cls, data: dict[str, Any]) -> list[Fault]:
        faults = []
        with contextlib.suppress(InputError, AttributeError):
            shared = dict(parse(_Stresses, {key: data[key] for key in _SHARED if key in data}))
            for name, entry in data.get("mechanisms", {}).items():
                with contextlib.suppress(InputError):
                    under = _faults_under(_read_mechanism(entry), shared)
                    faults += [fault.under("mechanisms", name) for fault in under]
        return faults

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        faults = [
            fault.under("mechanisms", name)
            for name, mechanism in self.mechanisms.items()
            for fault in _faults_under(mechanism, dict(self))
        ]
        used = {key for mechanism in self.mechanisms.values() for key in _inherited(mechanism)}
        for key in _SHARED:
            if getattr(self, key) is not None and key not in used:
                faults.append(Fault("has no effect, as no mechanism takes it; remove it", (key,)))
        if all(mechanism.model == "none" for mechanism in self.mechanisms.values()):
            faults.append(Fault("list at least one that has a model", ("mechanisms",)))
        if faults:
            raise InputError(faults)
        return self

    def stressed(self, name: str) -> Mechanism:
        """A mechanism with the device's stresses filled in."""
        mechanism = self.mechanisms[name]
        return mechanism.model_copy(update={k: getattr(self, k) for k in _inherited(mechanism)})

    def typical_figures(self, name: str) -> dict[str, Any]:
        """The `life` of the unit whose parameters are all medians, and figures on the way to it."""
        typical = nominal(self.stressed(name))
        figures = _evaluate(typical, typical)
        if typical.too_short(figures["life"]):
            figures["life"] = _followed(typical, np.atleast_2d(figures["life"]))
        return {
            key: value if isinstance(value, list) else np.asarray(value).item()
            for key, value in figures.items()
        }

    def times_to_failure(self, name: str, n: int, uniforms: Uniforms) -> np.ndarray:
        """One row of eq. 6: the hours that each of `n` units would last under this mechanism."""
        mechanism, shared = self.stressed(name), _inherited(self.mechanisms[name])
        typical, laws = nominal(mechanism), dict(uncertain_in(mechanism))
        if not laws:
            return np.full(n, self.typical_figures(name)["life"])
        # A shared stress is keyed without the mechanism's name, so each unit has one draw of it.
        keys = {at: at if at[0] in shared else ("mechanisms", name, *at) for at in laws}

        def blocks(numbers: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, Mechanism]]:
            step = max(_CELLS_AT_ONCE // max(size, 16), 1)
            for block in np.split(numbers, range(step, len(numbers), step)):
                draws = {
                    at: law.quantile(uniforms(keys[at], block))[:, None] for at, law in laws.items()
                }
                yield block, realised(mechanism, draws)

        lives = np.empty((n, 1))
        try:
            for block, drawn in blocks(np.arange(n), mechanism.size()):
                lives[block] = _evaluate(drawn, typical)["life"]
        except InputError as error:
            raise InputError(f.under("mechanisms", name) for f in error.faults) from None
        if (short := np.flatnonzero(mechanism.too_short(lives))).size:
            _check_following(name, len(short), n, mechanism.followed_size())
            for block, drawn in blocks(short, mechanism.followed_size()):
                lives[block] = _followed(drawn, lives[block])
        return lives.ravel()

    def __repr__(self) -> str:
        name = f" {quoted(self.name)}" if self.name else ""
        return f"<Device{name}: {len(self.mechanisms)} mechanisms>"

    __str__ = __repr__


class _Stresses(Spec):
    temperature: Temperature = None
    humidity: Humidity = None
