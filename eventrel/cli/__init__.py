"""The `eventrel` command, and the status that it ends with.

Status 1 means a missed requirement, but Python, Typer and Rich all end with it when they fail. So
all that can fail, imports included, happens inside `main`.
"""

import errno
import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from eventrel import __version__
from eventrel.cli.statuses import BAD_INPUT, CRASHED, INTERRUPTED, PIPE_CLOSED

_DISK_FULL = "the output cannot be written: the disk is full; free some space"


def main(arguments: list[str] | None = None) -> None:
    if arguments is None:
        # Importing makes many objects and little garbage; searching them took a fifth of a run.
        gc.set_threshold(100_000)
    try:
        with _aborting_on_c_exit() if arguments is None else nullcontext():
            from eventrel.cli.commands import execute

            status = execute(arguments)
        if sys.stdout is not None:
            sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        status = PIPE_CLOSED
    except BaseException as error:
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        status = BAD_INPUT if full else CRASHED
        with suppress(Exception):
            if not full:
                traceback.print_exception(error)
            print(f"error: {_DISK_FULL if full else _apology(error)}", file=sys.stderr)
    _drop_unwritable()
    if arguments is None:
        gc.freeze()
    sys.exit(status)


@contextmanager
def _aborting_on_c_exit() -> Iterator[None]:
    """With glibc, turn C's `exit` into an abort. OpenBLAS calls exit(1) when short of memory."""
    libc = None
    if sys.platform == "linux" and threading.current_thread() is threading.main_thread():
        with suppress(ImportError, OSError):
            import ctypes

            libc = ctypes.CDLL("libc.so.6")
    if libc is None or not hasattr(libc, "gnu_get_libc_version"):
        yield
        return
    owner = ctypes.byref(ctypes.c_char())
    libc["__cxa_atexit"](libc["raise"], ctypes.c_void_p(signal.SIGABRT), owner)
    try:
        yield
    finally:
        # The one way to remove an exit handler is to run it.
        usual = signal.signal(signal.SIGABRT, signal.SIG_IGN)
        libc["__cxa_finalize"](owner)
        signal.signal(signal.SIGABRT, usual or signal.SIG_DFL)


def _apology(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        mend = "It ran out of memory; free some, or ask for less."
    elif isinstance(error, ImportError):
        mend = "A package that it needs is missing or broken; install eventrel again."
    else:
        mend = "Please report it, with the command and the lines above."
    return f"this is a fault in eventrel {__version__}, and no verdict on your design. {mend}"


def _drop_unwritable() -> None:
    """Python would try again to write what is left as it ends, and change the status to 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from eventrel.cli.commands import app

    return app
