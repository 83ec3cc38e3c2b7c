"""Columns of test data given from Python or read from a file, and the options both fits share.

A fault in a cell is placed at (column, row), which a file's reader turns into a header and a line.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from eventrel import units
from eventrel.caveats import Caveat
from eventrel.errors import InputError, quoted, suggest

# The coldest keeps 1 / kT finite; the hottest is the limit of a model file.
COLDEST, HOTTEST = -273.0, 5000.0
# Temperatures that differ by less than so many kelvins are one set point.
JITTER = 2.5


@dataclass(frozen=True)
class Context:
    """What a table tells beside the columns that are fitted."""

    time_unit: str = "h"  # or "cycles"
    units: dict[str, str] = field(default_factory=dict)  # of each stress, by its name
    steady: dict[str, float] = field(default_factory=dict)  # columns that have one number
    notes: tuple[Caveat, ...] = ()  # what the reading had to assume


def as_columns(data: Any, known: Collection[str], loader: str) -> dict[str, np.ndarray]:
    """A mapping or a data frame as arrays of one length. A single value stands for every row."""
    if isinstance(data, str | PathLike):
        raise InputError(f"expected data, not a path; read the file with {loader}")
    if not hasattr(data, "keys") or not hasattr(data, "items"):
        raise InputError(f"expected a mapping of columns, or what {loader} returns")
    columns = {}
    for key, values in data.items():
        if key not in known:
            raise InputError(f"unknown column {key!r}; {suggest(str(key), known)}")
        columns[key] = np.asarray(values, None if hasattr(values, "dtype") else object)
    shapes = {values.shape for values in columns.values()} - {()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape == (0,):
        raise InputError("give the columns as flat lists of one length, with at least one row")
    return {key: np.broadcast_to(values, shape) for key, values in columns.items()}


def numbers(columns: dict[str, np.ndarray], key: str, default: float = np.nan) -> np.ndarray:
    if key not in columns:
        return np.full(len(next(iter(columns.values()))), default)
    try:
        if columns[key].dtype.kind in "mMc":  # NumPy would turn a duration into nanoseconds.
            raise TypeError
        return columns[key].astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected plain numbers", (key,)) from None


def refuse(rows: np.ndarray, key: str, problem: str) -> None:
    """Raise at the first of the `rows` that are true."""
    if rows.any():
        raise InputError(problem, (key, int(rows.argmax())))


def temperatures(columns: dict[str, np.ndarray]) -> np.ndarray | None:
    if "celsius" not in columns:
        return None
    celsius = numbers(columns, "celsius")
    problem = f"a temperature must lie between {COLDEST:g} and {HOTTEST:g} °C"
    refuse(~((celsius >= COLDEST) & (celsius <= HOTTEST)), "celsius", problem)
    # 398.15 K and 125 °C are one level, though their floats differ.
    return celsius.round(6)


def stress_columns(columns: dict[str, np.ndarray], names: Collection[str]) -> dict[str, np.ndarray]:
    for name in names:
        if name not in columns:
            raise InputError(f"there is no column {name!r}; {suggest(name, columns)}")
        refuse(~(np.abs(numbers(columns, name)) < 1e30), name, "the stress is missing; give it")
    return {name: numbers(columns, name) for name in names}


def several(celsius: np.ndarray | None) -> bool:
    """Whether the temperatures differ by more than a log's jitter."""
    return celsius is not None and bool(np.ptp(celsius) >= JITTER)


def inverse_kt(celsius: Any) -> Any:
    """1 / kT in 1/eV."""
    return 1 / (units.BOLTZMANN * (celsius + units.ZERO_CELSIUS))


def option(name: str, value: Any, read: Callable[[Any], float], least: float, most: float) -> float:
    try:
        amount = read(value)
    except InputError as error:
        raise InputError(fault.under(name) for fault in error.faults) from None
    if not least <= amount <= most:
        raise InputError(f"must lie between {least:g} and {most:g}, not {amount:g}", (name,))
    return amount


def choice(name: str, asked: Any, known: tuple[str, ...]) -> Any:
    """An option that is one of a few words, in lower case; or None if it is not given."""
    if asked is not None and (asked := str(asked).casefold()) not in known:
        raise InputError(f"{quoted(asked)} is not a choice; {suggest(asked, known)}", (name,))
    return asked


def conditions(celsius: np.ndarray | None, use: Any, ea: Any) -> tuple[float | None, float | None]:
    """The use temperature and the fixed activation energy, checked against those tested.

    A test at one temperature is its own use temperature, unless another is given.
    """
    if use is not None:
        use = round(option("use", use, units.celsius, COLDEST, HOTTEST), 6)
    if ea is not None:
        ea = option("ea", ea, units.electronvolts, -10, 10)
    if celsius is None:
        if (use, ea) != (None, None):
            raise InputError(
                f"{'--use' if ea is None else '--ea'} needs the test's temperature; add a "
                "temperature column, or give it with --at"
            )
    elif not several(celsius):
        tested = float(celsius.mean().round(1) if np.ptp(celsius) else celsius[0])
        within = use in (None, tested) or celsius.min() <= use <= celsius.max()
        if ea is None and not within:
            raise InputError(
                f"the test has the one temperature {tested:g} °C, and a life at {use:g} °C needs "
                "an activation energy; give it with --ea, or test at a second temperature"
            )
        use = tested if use is None else use
    return use, ea
