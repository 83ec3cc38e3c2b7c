"""`eventrel convert`."""

import json
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from eventrel.caveats import Caveat, Kind
from eventrel.cli import common as c
from eventrel.record import Record


@dataclass(frozen=True)
class _Conversion(Record):
    output: str
    notes: tuple[Caveat, ...]
    version: str


def convert(
    model: c.ModelArgument,
    output: Annotated[Path, c.output(help=".yaml, .json, .xml, .graphml or .dot.")],
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    as_json: c.Json = False,
) -> None:
    """Write a model as YAML, JSON, Open-PSA, GraphML or DOT.

    What the format cannot hold is named in a warning.
    """
    from eventrel import __version__
    from eventrel.errors import InputWarning
    from eventrel.files.exports.save import check_output, save
    from eventrel.report.terminal import harmless

    check_output("Model", output)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        save(c.load_model(model, mission, temperature), output)
    notes = tuple(_caveat(warning.message) for warning in caught)
    for note in notes:
        c.say(f"warning: {note}")
    if as_json:
        print(json.dumps(_Conversion(str(output), notes, __version__).to_dict(), indent=2))
    else:
        print(harmless(f"Wrote {output}"))


def _caveat(warning: Warning | str) -> Caveat:
    """The caveat that was warned of. A warning with no kind says that the input is suspect."""
    given = next(iter(getattr(warning, "args", ())), None)
    return given if isinstance(given, Caveat) else Caveat(Kind.SUSPECT, str(warning))
