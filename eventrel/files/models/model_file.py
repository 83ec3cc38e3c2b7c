"""Model files and part files."""

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import Any

from eventrel.errors import Fault, InputError, Place, quoted, suggest
from eventrel.files.atomic import write_text
from eventrel.files.models.document import Document, format_document, read_document
from eventrel.files.models.fits import in_fits
from eventrel.files.models.shipped import locate, shipped
from eventrel.files.tables import SUFFIXES
from eventrel.model.audit import undefined
from eventrel.model.description import (
    FORMAT_VERSION,
    MAX_MODULE_DEPTH,
    TOO_DEEP,
    Description,
    as_module,
    read_version,
)
from eventrel.model.model import Model
from eventrel.model.names import fold
from eventrel.model.parts import Part
from eventrel.model.warnings import MissionWarning, bare_mission, warnings_of
from eventrel.spec import Spec, keys_of, plain

_FAULT_TREES = (".xml", ".opsa", ".mef")
_MODELS = (".yaml", ".yml", ".json", "")
_KIND_BY_KEY = {"components": "model", "diagram": "model", "mechanisms": "device"}
_KIND_BY_KEY |= {"life": "part", "modes": "part"}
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
        raise InputError(
            "only an Open-PSA model can be split over several files; give one file", file=paths[1]
        )
    if paths[0].suffix.casefold() in SUFFIXES:
        from eventrel.files.tables.parts.load import load_parts_list

        return load_parts_list(paths[0])
    document = read_document(paths[0])
    _refuse_other_kinds(document, "model")
    model = document.build(Model, versioned(document, Model))
    document.warn([*bare_mission(model, document.data), *warnings_of(model)])
    return model


def versioned(document: Document, spec: type[Spec]) -> dict[str, Any]:
    """The data of a file of this kind, with the files that it names read in.

    The format version is checked, and left out.
    """
    data = document.data
    if not isinstance(data, dict):
        problem = "is not an eventrel file, which starts with 'eventrel: 1'; try 'eventrel new'"
        raise InputError(problem, file=document.path)
    keys = [key for key in data if key.casefold() == "eventrel"]
    for key in keys:
        try:
            read_version(data[key])
        except InputError as error:
            # The keys of another version would only add noise, so this fault stands alone.
            raise InputError([document.locate(error.faults[0].under(key))]) from None
    if not keys:
        keys = [key for key in data if key.casefold() not in spec.model_fields and data[key] == "1"]
        document.faults.append(
            Fault(f"unknown key {quoted(keys[0])}; did you mean 'eventrel'?", (keys[0],))
            if keys
            else Fault("the format version is missing; start the file with 'eventrel: 1'")
        )
    return _with_files({key: data[key] for key in data if key not in keys[:1]}, (), document)


def _refuse_other_kinds(document: Document, wanted: str) -> None:
    keys = keys_of(document.data)
    kind = next((kind for key, kind in _KIND_BY_KEY.items() if key in keys), wanted)
    if kind != wanted:
        raise InputError(f"is a {kind}, not a {wanted}; {_USES[kind]}", file=document.path)


def _reader(place: Place) -> tuple[Callable[[Path], Any], Any] | None:
    """How a path at this place is read, and what stands in if that fails."""
    steps = _in_module(place)
    if (len(steps) == 2 and steps[0] == "parts") or (len(steps) == 4 and steps[2] == "modes"):
        return _read_part, {"life": {"probability": 0}, "arrhenius": {"ea": 0, "at": 0}}
    if len(steps) == 3 and steps[0] == "dependence" and steps[2] in ("correlation", "rho"):
        return _read_matrix, {}
    # Nearer the top, a table that is under no key of a law is somebody's name.
    if steps[-1:] == ["table"] and ({"life", "time"} & {*steps} or len(steps) > 4):
        return _read_lives, [1, 2]
    return None


def _in_module(place: Place) -> list[str]:
    steps = [str(step).casefold() for step in place]
    while len(steps) > 2 and steps[0] == "modules":
        del steps[:2]
    return steps


def _with_files(data: Any, place: Place, document: Document) -> Any:
    if isinstance(data, dict):
        return {k: _with_files(v, (*place, k), document) for k, v in data.items()}
    if isinstance(data, list):
        return [_with_files(v, (*place, i), document) for i, v in enumerate(data)]
    if not isinstance(data, str):
        return data
    if len(steps := _in_module(place)) == 2 and steps[0] == "modules":
        return _read_module(data, place, document)
    if "." not in data or not data.rpartition(".")[2].isalpha() or (how := _reader(place)) is None:
        return data
    reader, stand_in = how
    if (reader, path := document.path.parent / data.replace("\\", "/")) not in document.read:
        try:
            document.read[reader, path] = reader(path)
        except InputError as error:
            document.faults += [Fault(str(fault), place) for fault in error.faults]
            document.read[reader, path] = stand_in
    return document.read[reader, path]


def _read_module(name: str, place: Place, document: Document) -> Description:
    """A file's faults end the reading, since all that names its components would follow suit."""
    path, within = document.path.parent / name.replace("\\", "/"), (*document.within, document.path)
    path = path if path.suffix or path.exists() else shipped().get(name.casefold(), path)
    # The same file may be reached by several paths.
    real = [os.path.realpath(each) for each in (*within, path)]
    if real[-1] in real[:-1]:
        loop = " → ".join(each.name for each in (*within[real.index(real[-1]) :], path))
        problem = f"the module {place[-1]!r} holds itself ({loop}); break the loop"
    elif len(within) > MAX_MODULE_DEPTH:
        problem = TOO_DEEP
    elif not os.path.isfile(path):
        beside = (file.name for file in document.path.parent.glob("*.*"))
        problem = f"there is no module file {str(path)!r}; {suggest(name, beside)}"
    else:
        if real[-1] not in document.read:
            document.read[real[-1]] = _module_file(path, within, document.read)
        module, source = document.read[real[-1]]
        # A fault's place has the key in lower case, however it was typed.
        named_at = tuple(step if i % 2 else "modules" for i, step in enumerate(place))
        document.modules[named_at] = source
        return module
    raise InputError([document.locate(Fault(problem, place))])


def _module_file(
    path: Path, within: tuple[Path, ...], read: dict[Any, Any]
) -> tuple[Description, Document | Path]:
    if path.suffix.casefold() not in _MODELS:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MissionWarning)
            return as_module(load(path)), path
    document = replace(read_document(path), within=within, read=read)
    _refuse_other_kinds(document, "model")
    module = document.build(Description, versioned(document, Description))
    if faults := list(undefined(module)):
        raise InputError(map(document.locate, faults))
    return as_module(module), document


def _read_part(path: Path) -> Part:
    document = read_document(path)
    _refuse_other_kinds(document, "part")
    return document.build(Part, versioned(document, Part))


def _read_matrix(path: Path) -> Any:
    from eventrel.files.tables.matrix import read_matrix_table

    return read_matrix_table(path)


def _read_lives(path: Path) -> Any:
    from eventrel.files.tables.life.load import read_lives

    return read_lives(path)


def _write(data: Any, path: Path) -> None:
    try:
        text = json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    except TypeError:
        problem = "a file cannot hold Python functions or scipy.stats laws; use built-in ones"
        raise InputError(problem, file=path) from None
    write_text(path, text if path.suffix.casefold() == ".json" else format_document(data))


def _with_ranges(data: dict[str, Any]) -> dict[str, Any]:
    """Neighbours with one description are written as a range."""
    runs = groupby(data["components"].items(), itemgetter(1))
    data["components"] = {key: entry for entry, run in runs for key in fold(n for n, _ in run)}
    for module in data.get("modules", {}).values():
        _with_ranges(module)
    return data


def write_model(holder: Any, path: Path) -> None:
    """Write a model, or the `.model` of a fit."""
    data = _with_ranges(plain(getattr(holder, "model", holder)))
    _write(data if path.suffix.casefold() == ".json" else in_fits(data), path)


def write_part(holder: Any, path: Path) -> None:
    """Write a part, or the `.part` of a fit or an assessment, for a model's `parts` to name."""
    _write({"eventrel": FORMAT_VERSION, **plain(getattr(holder, "part", holder))}, path)
