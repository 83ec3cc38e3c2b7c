"""Short names for scenarios and groups of components, for tables and traces."""

import json
from collections.abc import Mapping

from eventrel.errors import listed
from eventrel.model.names import brief
from eventrel.model.scenario import Scenario
from eventrel.spec import plain
from eventrel.typed import as_typed, time_text


def value_label(value: object) -> str:
    text = json.dumps(plain(value), default=str, ensure_ascii=False).replace('"', "")
    return text if len(text) <= 60 else f"{text[:57]}..."


def failures_label(times: Mapping[str, float]) -> str:
    together: dict[float, list[str]] = {}
    for name, time in times.items():
        together.setdefault(time, []).append(name)
    words = (f"{brief(names)} failed at {time_text(time)}" for time, names in together.items())
    return listed(words)


def scenario_label(scenario: Scenario | str) -> str:
    """A named scenario's name; for any other, what it does."""
    if isinstance(scenario, str):
        return scenario
    words = [failures_label(scenario.fail)] if scenario.fail else []
    if scenario.protect:
        words.append(f"{brief(scenario.protect)} protected")
    words += (f"{path} = {value_label(value)}" for path, value in scenario.set.items())
    if scenario.temperature is not None:
        words.append(f"at {as_typed(scenario.temperature, '°C')}")
    if scenario.independent:
        words.append("independent parts")
    elif scenario.drop:
        words.append(f"without rule {listed(map(str, scenario.drop))}")
    return "; ".join(words) or "no change"
