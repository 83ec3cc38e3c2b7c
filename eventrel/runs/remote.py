"""Sending work to another process, which may do it only if it has this very eventrel.

Every task carries the check, so it holds for any executor and for a worker that joins late.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import suppress
from functools import cached_property, partial
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import eventrel
from eventrel.errors import InputError

# What a worker runs first. It goes as text, and the work as bytes, because a task that a Dask
# scheduler or worker cannot unpickle hangs the run. So the scheduler needs no eventrel at all.
# `serve` is taken from `dispatch`, which an older eventrel that is still in memory has loaded.
_ARRIVAL = """
import os, socket, sys
try:
    from eventrel.runs.dispatch import serve
except Exception as error:
    if not (getattr(error, "name", None) or "").startswith("eventrel"):
        answer = f"cannot import eventrel ({error})"
    elif hasattr(sys.modules.get("eventrel"), "__version__"):
        answer = "has another eventrel"
    else:
        answer = "has no eventrel"
else:
    answer = serve(digest, work, arguments)
if isinstance(answer, str):
    answer = f"the worker on {socket.gethostname()} (process {os.getpid()}, {sys.prefix}) {answer}"
"""


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if not entry.name.removesuffix(".py").isidentifier() or entry.name == "__pycache__":
            continue
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith(".py"):
            # A checkout on Windows may have other line ends.
            yield entry.name.encode() + entry.read_bytes().replace(b"\r\n", b"\n")


def _source_digest() -> str:
    return hashlib.sha256(b"\0".join(_sources(files("eventrel")))).hexdigest()[:12]


# Taken on import: a process goes on running the code it loaded, though its files be upgraded.
_DIGEST = _source_digest()
_loaded_from = {_DIGEST}


def serve(digest: str, work: bytes, arguments: tuple[Any, ...]) -> Any:
    """On a worker: the result of the work, or as text the reason for not giving it."""
    modules, result = len(sys.modules), None
    if _loaded_from == {digest}:
        try:
            function = pickle.loads(work)
        except Exception as error:
            return f"cannot unpack the model ({error})"
        try:
            result = function(*arguments)
        except ImportError as error:
            return f"lacks a package ({error})"
        finally:
            if len(sys.modules) != modules:  # The engines are imported on first use.
                _loaded_from.add(_source_digest())
    if others := _loaded_from - {digest}:
        return f"has another eventrel ({eventrel.__version__}, source {min(others)})"
    return result


def accepted(answer: Any) -> Any:
    """The result of a `Task`, unless the worker refused it."""
    if isinstance(answer, str):
        raise InputError(
            f"{answer}; install the same eventrel as here ({eventrel.__version__}, source "
            f"{_DIGEST}) and all that the model needs on every worker, and restart them"
        )
    return answer


class Parcel:
    """Work for an executor, pickled once, and only if it leaves this process."""

    def __init__(self, work: Callable[..., Any], executor: Executor) -> None:
        self.work, self._executor = work, executor

    @cached_property
    def packed(self) -> bytes:
        if not isinstance(self._executor, ProcessPoolExecutor):
            with suppress(ImportError):
                import cloudpickle  # Dask's own way to send a lambda, or a notebook's function.

                return cloudpickle.dumps(self.work)
        return pickle.dumps(self.work)


class Task:
    """One call of a parcel's work. It unpickles with the standard library alone."""

    __name__ = "eventrel"  # Dask's dashboard shows it.

    def __init__(self, parcel: Parcel, *arguments: Any) -> None:
        self.parcel, self.arguments = parcel, arguments

    def __call__(self) -> Any:
        return self.parcel.work(*self.arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        names = {"digest": _DIGEST, "work": self.parcel.packed, "arguments": self.arguments}
        # The names are copied, so that the task stays as it was and can be sent on again.
        run = "exec(arrival, scope := dict(names)) or scope['answer']"
        return partial, (eval, f"(lambda: {run})()", {"arrival": _ARRIVAL, "names": names})
