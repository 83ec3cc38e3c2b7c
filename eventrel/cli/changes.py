"""The flags that change a model, and how they become one scenario."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventrel import units
from eventrel.cli import common as c
from eventrel.errors import InputError, quoted
from eventrel.typed import remembering

if TYPE_CHECKING:
    from eventrel.model.model import Model
    from eventrel.model.scenario import Scenario

Texts = list[str] | None

Independent = Annotated[bool, typer.Option("--independent", help="Drop every dependence rule.")]
Named = Annotated[
    str | None, c.option("--scenario", metavar="NAME", help="One of the model's scenarios.")
]
Rare = Annotated[
    bool, typer.Option("--rare", help="Measure a very small 1 - R, by steering towards failure.")
]


def names(texts: Texts, known: Collection[str], flag: str) -> list[str]:
    """Names and ranges, which commas may part unless a name itself holds one."""
    from eventrel.model.names import expand

    pieces = (p for text in texts or () for p in ([text] if text in known else text.split(",")))
    return list(dict.fromkeys(n for piece in pieces for n in c.reading(flag, expand)(piece)))


def failures(texts: Texts, model: "Model", flag: str) -> dict[str, float]:
    times: dict[str, float] = {}
    for text in texts or ():
        who, at, when = text.rpartition("@")
        if not at or ("@" in who and who not in model.components):
            problem = f"cannot read {quoted(text)}; write NAME@TIME, as Q1@100, with a {flag} each"
            raise InputError(problem, (flag,))
        for name in names([who], model.components, flag):
            if name in times:
                raise InputError(f"{name} is given twice; a component fails once", (flag,))
            times[name] = c.reading(flag, remembering(units.hours))(when)
    return times


def assignments(texts: Texts) -> dict[str, str]:
    """The text that each --set gives its path."""
    found: dict[str, str] = {}
    for text in texts or ():
        path, _, value = (piece.strip() for piece in text.partition("="))
        if not path or not value:
            problem = f"cannot read {quoted(text)}; write PATH=VALUE, as mission=5000"
            raise InputError(problem, ("--set",))
        if path in found:
            raise InputError(f"{path} is given twice; keep one", ("--set",))
        found[path] = value
    return found


def read_value(path: str, text: str) -> Any:
    """A value as a model file would hold it."""
    from eventrel.files.models.document import parse_document

    if text.casefold() in ("null", "~"):
        return None
    try:
        document = parse_document(text, Path(path))
        if document.faults:
            raise InputError(document.faults)
    except InputError as error:
        raise InputError(error.faults[0].message, (f"--set {path}",)) from None
    return document.data


@dataclass(frozen=True)
class ScenarioFlags:
    fail: Annotated[
        Texts,
        c.option(
            "--fail", metavar="NAME@TIME", help="Force a failure: Q1@100, 'Q1..Q3@2 y'. Repeats."
        ),
    ] = None
    protect: Annotated[
        Texts, c.option("--protect", metavar="NAME", help="Keep a component from failing. Repeats.")
    ] = None
    settings: Annotated[
        Texts,
        c.option(
            "--set", metavar="PATH=VALUE", help="Such as parts.fet.arrhenius.ea=1.2. Repeats."
        ),
    ] = None
    independent: Independent = False
    drop: Annotated[
        Texts, c.option("--drop", metavar="RULE", help="Drop a rule, counted from 0. Repeats.")
    ] = None
    named: Named = None

    def scenario(self, model: "Model", temperature: float | None = None) -> "Scenario | str | None":
        """The flags as one scenario, on top of the one named."""
        from eventrel.model.scenario import Scenario
        from eventrel.system.system import find_scenario

        changed = self.fail or self.protect or self.settings or self.independent or self.drop
        if not changed and temperature is None:
            return self.named
        base, index = find_scenario(model, self.named), c.reading("--drop", units.whole)
        rules = (index(piece) for text in self.drop or () for piece in text.split(","))
        spared = [*base.protect, *names(self.protect, model.components, "--protect")]
        return Scenario(
            fail=base.fail | failures(self.fail, model, "--fail"),
            set=base.set | {p: read_value(p, v) for p, v in assignments(self.settings).items()},
            temperature=base.temperature if temperature is None else temperature,
            independent=base.independent or self.independent,
            drop=list(dict.fromkeys([*base.drop, *rules])),
            **({"protect": list(dict.fromkeys(spared))} if spared else {}),
        )
