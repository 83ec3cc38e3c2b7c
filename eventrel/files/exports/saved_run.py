"""Saved runs: a zip of one JSON header and plain NumPy arrays. It holds no pickles."""

import json
import warnings
import zipfile
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import eventrel
from eventrel.errors import InputError, InputWarning
from eventrel.files.atomic import check_writable, replacing
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.runs.dispatch import Sampling
from eventrel.runs.ledger import Ledger
from eventrel.runs.rounds import Question, Standing, Store
from eventrel.runs.tally import Moments, Tally
from eventrel.spec import Spec, parse, plain
from eventrel.system.system import resolve

RUN_FORMAT_VERSION = 1

_HEADER = "run.json"
_MOST_BYTES = 2**28
_KINDS = {"run": Tally, "availability": Ledger}
# Release 0.1 kept neither these arrays nor the key "command".
_LATER_ARRAYS = ("mission_causes", "phases")
# Release 0.1 did not write this key, and averaged every profile.
_FOLLOWS = "follows_profiles"


class Checkpoint:
    """A file where `simulate` or `availability` saves a run every few seconds, to resume from.

    A run killed at any moment resumes to the result that it would have given. A finished one
    gives its result again at once, or goes on if a larger `n` is asked for.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)

    def __call__(self, question: Question) -> Store:
        return _SavedRun(self.path, question)


class _SavedRun:
    _standing: Standing | None

    def __init__(self, path: Path, question: Question) -> None:
        check_writable(path)
        self.path, self.question = path, question
        started = path.exists() and path.stat().st_size > 0
        self.saved, self._standing = self._read() if started else ({}, None)

    def _refusal(self, problem: str) -> InputError:
        return InputError(
            f"this file {problem}; it is not changed, so name another", file=self.path
        )

    def _read(self) -> tuple[dict[str, Any], Standing]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                if sum(item.file_size for item in archive.infolist()) > _MOST_BYTES:
                    raise ValueError
                header = json.loads(archive.read(_HEADER))
                if (version := header["eventrel_run"]) > RUN_FORMAT_VERSION:
                    problem = f"this is a saved run of format {version}, from a newer eventrel"
                    raise InputError(f"{problem}; upgrade to resume it", file=self.path)
                absent = () if "command" in header else _LATER_ARRAYS
                kind = _KINDS[header.setdefault("command", "run")]
                tallies = [
                    _read_tally(archive, i, t, kind, absent)
                    for i, t in enumerate(header["tallies"])
                ]
                header["model"] = parse(Model, header["model"])
                header["scenario"] = parse(Scenario, header["scenario"])
                header |= {
                    key: header[key] for key in ("n", "seed", "engine", "method", "precision")
                }
                return header, Standing(int(header["target"]), tallies)
        # Damage can surface as almost any error of the zip, JSON or NumPy readers.
        except Exception as error:
            if isinstance(error, InputError) and error.faults[0].file:
                raise
            raise self._refusal("is not a saved run, or is damaged") from None

    def resume(self, sampling: Sampling) -> Standing | None:
        header, standing, question = self.saved, self._standing, self.question
        if standing is None:
            self._describe(sampling)  # Refuses now a model that could not be saved later.
            return None
        for what, saved, asked in (
            (f"command ({header['command']})", header["command"], question.command),
            ("model", _essence(header["model"]), _essence(question.model)),
            ("scenario", header["scenario"], parse(Scenario, _json_copy(plain(question.scenario)))),
            (f"seed ({header['seed']})", header["seed"], sampling.seed),
            (f"engine ({header['engine']})", header["engine"], sampling.engine),
            (f"method ({header['method']})", header["method"], sampling.method),
            ("precision", header["precision"], question.precision),
            ("requirement", header.get("required"), question.required),
            ("choice of comparing with independent parts", len(standing.tallies), question.systems),
        ):
            if saved != asked:
                raise self._refusal(f"is the checkpoint of another {what}")
        if standing.done > sampling.n:
            raise self._refusal(
                f"already holds {standing.done:,} replications, more than are asked for"
            )
        if not header.get(_FOLLOWS) and resolve(question.model, question.scenario).follows_profile:
            problem = (
                "this run was saved by a release that wrongly averaged the model's temperature "
                "profile, so its histories are run again"
            )
            warnings.warn(f"{self.path}: {problem}", InputWarning, stacklevel=6)
            return None
        return standing

    def _describe(self, sampling: Sampling) -> dict[str, Any]:
        header = {"eventrel_run": RUN_FORMAT_VERSION, "written_by": eventrel.__version__}
        header |= {"model": plain(self.question.model), "scenario": plain(self.question.scenario)}
        header |= {key: getattr(sampling, key) for key in ("n", "seed", "engine", "method")}
        header |= {"command": self.question.command, "required": self.question.required}
        try:
            return _json_copy(header | {"precision": self.question.precision, _FOLLOWS: True})
        except TypeError:
            problem = "a checkpoint cannot hold Python functions or scipy.stats laws"
            raise InputError(f"{problem}; use built-in ones", file=self.path) from None

    def keep(self, sampling: Sampling, standing: Standing) -> None:
        header = self._describe(sampling)
        header.update(target=standing.target, tallies=[])
        with replacing(self.path) as file, zipfile.ZipFile(file, "w") as archive:
            for index, tally in enumerate(standing.tallies):
                values = {f.name: getattr(tally, f.name) for f in fields(tally)}
                if "kept" in values:
                    values["kept"] = np.concatenate([np.zeros(0), *tally.kept])
                for name in [name for name in values if isinstance(values[name], np.ndarray)]:
                    with archive.open(f"{index}/{name}.npy", "w") as member:
                        np.lib.format.write_array(member, values.pop(name), allow_pickle=False)
                header["tallies"].append(values)
            archive.writestr(_HEADER, json.dumps(header, default=asdict, indent=1))


def _json_copy(data: Any) -> Any:
    return json.loads(json.dumps(data))


def _essence(model: Model) -> Any:
    """What decides a run's numbers. The order of the components does: the tallies follow it."""
    values = {k: v for k, v in _without_sources(model) if k not in ("name", "scenarios")}
    # As they are saved, since an instance's `set` may hold a tuple or a law. What no file can
    # hold, such as a scipy.stats law, only has to differ.
    for key in ("modules", "components"):
        values[key] = json.loads(json.dumps(plain(values[key]), default=repr))
    return list(Scope(model).homes), values


def _without_sources(piece: Any) -> Any:
    if isinstance(piece, Spec) and "source" in type(piece).model_fields:
        inner = {key: _without_sources(value) for key, value in piece if key != "components"}
        return piece.model_copy(update=inner | {"source": None})
    if isinstance(piece, dict):
        return {key: _without_sources(value) for key, value in piece.items()}
    return tuple(map(_without_sources, piece)) if isinstance(piece, tuple) else piece


def _read_tally(
    archive: zipfile.ZipFile, index: int, values: dict[str, Any], kind: Any, absent: tuple[str, ...]
) -> Any:
    for name in (own.name for own in fields(kind) if own.name not in values):
        if name not in absent:
            with archive.open(f"{index}/{name}.npy") as member:
                values[name] = np.lib.format.read_array(member, allow_pickle=False)
    if kind is Tally:
        values["kept"] = [values["kept"]] if values["kept"].size else []
        values.update({key: Moments(**values[key]) for key in ("finite", "change")})
    return kind(**values)
