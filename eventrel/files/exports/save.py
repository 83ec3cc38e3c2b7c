"""One function that writes anything: what it is and the file's extension choose the format."""

from importlib import import_module
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from eventrel.errors import InputError, listed
from eventrel.files.atomic import check_writable

_PART = {".yaml .yml .json": "models.model_file.write_part"}
_TRACES = {".csv .jsonl .parquet .json": "exports.traces.write_traces"}

# By name, so that writing a model does not import what reads spreadsheets.
_WRITERS = {
    "Model": {
        ".yaml .yml .json": "models.model_file.write_model",
        ".xml": "open_psa.writer.write_open_psa",
        ".graphml": "exports.graphs.write_graphml",
        ".dot .gv": "exports.graphs.write_dot",
    },
    "Part": _PART,
    "LifeFit": _PART,
    "DegradationFit": _PART,
    "DependenceFit": {".yaml .yml .json": "models.model_file.write_model"},
    "SystemLog": {".csv": "tables.system_log.write_system_log"},
    "Assessment": _PART | {".csv": "models.device_file.write_times_to_failure"},
    "Correlations": {".csv": "tables.matrix.write_correlations"},
    "Result": {".csv .npy": "exports.lifetimes.write_lifetimes"},
    "Trace": _TRACES,
    "Traces": _TRACES,
}


def check_output(kind: str, path: Path, size: int = 0) -> str:
    """The writer for this kind of thing at `path`. Commands ask before they start the work."""
    if kind not in _WRITERS:
        raise TypeError(f"a {kind} has no file format; its to_dict() gives plain data")
    writers = {ending: w for endings, w in _WRITERS[kind].items() for ending in endings.split()}
    if path.suffix.casefold() not in writers:
        raise InputError(
            f"the extension chooses the format; the choices are {listed(writers)}", file=path
        )
    if path.suffix.casefold() == ".parquet" and find_spec("pyarrow") is None:
        problem = "Parquet needs pyarrow; install eventrel's 'frames' extra, or write a .csv"
        raise InputError(problem, file=path)
    check_writable(path, size)
    return writers[path.suffix.casefold()]


def save(item: Any, path: str | PathLike[str]) -> None:
    """Write `item` to `path`, atomically. Warns with InputWarning of what a format cannot hold.

    A model goes to .yaml, .json, .xml (Open-PSA), .graphml or .dot. A part, a fit or an assessment
    goes to a part file (.yaml), but a fit of dependence to a model file. Correlations and logs go
    to .csv, a run's lifetimes to .csv or .npy, and traces to .csv, .jsonl, .parquet or .json
    (Chrome trace events).
    """
    module, function = check_output(type(item).__name__, Path(path)).rsplit(".", 1)
    getattr(import_module(f"eventrel.files.{module}"), function)(item, Path(path))
