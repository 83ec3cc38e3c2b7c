"""What every result shares: a strict JSON form and a display in notebooks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar

from eventrel.caveats import Caveat


class Shown:
    """Displays as HTML in Jupyter. The package's top level supplies the renderer."""

    _render: ClassVar[Callable[[Any], str | None]]

    def _repr_html_(self) -> str | None:
        return Shown._render(self)


class Record(Shown):
    """Base of the frozen dataclasses that public functions return."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain data, with None for what is infinite or undefined."""
        return _public_fields(self)


def _public_fields(value: Any) -> dict[str, Any]:
    # A field kept out of the repr (a model, a bulky array) is kept out of the JSON too.
    data = {f.name: strict(getattr(value, f.name)) for f in fields(value) if f.repr}
    if "notes" in data:
        data["caveats"] = [
            {"kind": str(note.kind), "text": str(note)}
            for note in value.notes
            if isinstance(note, Caveat)
        ]
    return data


def strict(value: Any) -> Any:
    """`value` as data that strict JSON can hold."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if is_dataclass(value):
        return _public_fields(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return str(value) if isinstance(value, str) else value
