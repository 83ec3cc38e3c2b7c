"""Small failure rates written as engineers write them."""

from typing import Any

from eventrel import units

_LEAST, _MOST = 1e-4, 1e5  # FIT


def in_fits(data: Any, key: str = "") -> Any:
    """Plain data with each bare exponential rate as "0.3 FIT", where that reads back exactly."""
    if isinstance(data, list):
        return [in_fits(entry) for entry in data]
    if not isinstance(data, dict):
        return data
    if key == "exponential" and type(rate := data.get("rate")) is float:
        text = f"{rate / units.FIT:.15g} FIT"
        if _LEAST <= rate / units.FIT <= _MOST and units.per_hour(text) == rate:
            return data | {"rate": text}
    return {name: in_fits(entry, name) for name, entry in data.items()}
