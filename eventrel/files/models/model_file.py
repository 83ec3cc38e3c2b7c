"""Model files and part files."""

import json
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

from eventrel.errors import Fault, InputError, Place
from eventrel.files.atomic import write_text
from eventrel.files.models.document import Document, format_document, read_document
from eventrel.files.models.fits import in_fits
from eventrel.files.models.shipped import locate
from eventrel.files.tables import SUFFIXES
from eventrel.model.description import FORMAT_VERSION, read_version
from eventrel.model.model import Model
from eventrel.model.names import fold
from eventrel.model.parts import Part
from eventrel.model.warnings import bare_mission, warnings_of
from eventrel.spec import plain

_FAULT_TREES = (".xml", ".opsa", ".mef")
_KIND_BY_KEY = {"components": "model", "diagram": "model", "mechanisms": "device", "life": "part"}
_USES = {
    "model": "a part file holds one 'life'",
    "device": "'eventrel assess DEVICE -o part.yaml' makes a part of it",
    "part": "name it under 'parts' in a model",
}


def load(path: str | PathLike[str], *more: str | PathLike[str]) -> Model:
    """Read a model: a YAML or JSON file, a shipped topology, a parts list or an Open-PSA tree.

    A fault tree may be split over `more` files. Raises InputError with every fault found, and
    warns with InputWarning of settings that change nothing.
    """
    paths = [locate(path), *map(Path, more)]
    if all(path.suffix.casefold() in _FAULT_TREES for path in paths):
        from eventrel.files.open_psa.reader import read_open_psa

        return read_open_psa(paths)
    if more:
        raise InputError("only an Open-PSA model can span files; give one model", file=paths[1])
    if paths[0].suffix.casefold() in SUFFIXES:
        from eventrel.files.tables.parts_list import load_parts_list

        return load_parts_list(paths[0])
    document = read_document(paths[0])
    _refuse_other_kinds(document, "model")
    model = document.build(Model, versioned(document))
    document.warn([*bare_mission(model, document.data), *warnings_of(model)])
    return model


def versioned(document: Document) -> dict[str, Any]:
    """The data of any of our YAML files, its version checked and the files it names read in."""
    data = document.data
    if not isinstance(data, dict):
        problem = "is not an eventrel file, which starts with 'eventrel: 1'; try 'eventrel new'"
        raise InputError(problem, file=document.path)
    key = next((key for key in data if key.casefold() == "eventrel"), None)
    if key is None:
        document.faults.append(Fault("the format version is missing; start with 'eventrel: 1'"))
    else:
        try:
            read_version(data[key])
        except InputError as error:
            # The keys of another version would only add noise, so this fault stands alone.
            raise InputError([document.locate(error.faults[0].under(key))]) from None
    return _with_files(data, (), document, {})


def _refuse_other_kinds(document: Document, wanted: str) -> None:
    keys = {key.casefold() for key in document.data} if isinstance(document.data, dict) else ()
    kind = next((kind for key, kind in _KIND_BY_KEY.items() if key in keys), wanted)
    if kind != wanted:
        raise InputError(f"is a {kind}, not a {wanted}; {_USES[kind]}", file=document.path)


def _reader(place: Place) -> tuple[Callable[[Path], Any], Any] | None:
    """How a path at this place is read, and what stands in if that fails."""
    steps = [str(step).casefold() for step in place]
    if len(steps) == 2 and steps[0] == "parts":
        return _read_part, {"life": {"probability": 0}, "arrhenius": {"ea": 0, "at": 0}}
    if len(steps) == 3 and steps[0] == "dependence" and steps[2] in ("correlation", "rho"):
        return _read_matrix, {}
    if steps[-1:] == ["table"] and (steps[-2:-1] == ["life"] or len(steps) > 4):
        return _read_lives, [1, 2]
    return None


def _with_files(data: Any, place: Place, document: Document, read: dict[Any, Any]) -> Any:
    if isinstance(data, dict):
        return {k: _with_files(v, (*place, k), document, read) for k, v in data.items()}
    if isinstance(data, list):
        return [_with_files(v, (*place, i), document, read) for i, v in enumerate(data)]
    suffix = data.rpartition(".")[2] if isinstance(data, str) and "." in data else ""
    if not suffix.isalpha() or (how := _reader(place)) is None:
        return data
    reader, stand_in = how
    if (reader, data) not in read:
        try:
            read[reader, data] = reader(document.path.parent / data.replace("\\", "/"))
        except InputError as error:
            document.faults += [Fault(str(fault), place) for fault in error.faults]
            read[reader, data] = stand_in
    return read[reader, data]


def _read_part(path: Path) -> Part:
    document = read_document(path)
    _refuse_other_kinds(document, "part")
    data = {k: v for k, v in versioned(document).items() if k.casefold() != "eventrel"}
    return document.build(Part, data)


def _read_matrix(path: Path) -> Any:
    from eventrel.files.tables.matrix import read_matrix_table

    return read_matrix_table(path)


def _read_lives(path: Path) -> Any:
    from eventrel.files.tables.life_test import read_lives

    return read_lives(path)


def _write(data: Any, path: Path) -> None:
    try:
        text = json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    except TypeError:
        problem = "a file cannot hold Python functions or scipy.stats laws; use built-in ones"
        raise InputError(problem, file=path) from None
    write_text(path, text if path.suffix.casefold() == ".json" else format_document(data))


def write_model(model: Model, path: Path) -> None:
    data = plain(model)
    # Neighbours with one description are written as a range.
    runs = groupby(data["components"].items(), itemgetter(1))
    data["components"] = {key: entry for entry, run in runs for key in fold(n for n, _ in run)}
    _write(data if path.suffix.casefold() == ".json" else in_fits(data), path)


def write_part(holder: Any, path: Path) -> None:
    """Write a part, or the `.part` of a fit or an assessment, for a model's `parts` to name."""
    _write({"eventrel": FORMAT_VERSION, **plain(getattr(holder, "part", holder))}, path)
