"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from eventrel.errors import InputError

# The files that the running command has read, which it may not write over. A Python program may.
inputs: ContextVar[set[Path]] = ContextVar("inputs")


def _refusal(path: Path, error: OSError) -> InputError:
    missing = isinstance(error, FileNotFoundError)
    reason = "its folder does not exist" if missing else error.strerror or str(error)
    return InputError(f"the file cannot be written: {reason}; choose another path", file=path)


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def check_writable(path: Path, size: int = 0) -> None:
    """Refuse now, before the work, a path that will not take a file of `size` bytes."""
    target = path.resolve()
    if target in inputs.get(set()):
        raise InputError("this is an input of this command; name another file to write", file=path)
    if target.exists() and not target.is_file():
        raise InputError("this is a folder or a device; name a file", file=path)
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError("the file cannot be written: it is read-only; name another", file=path)
    try:
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
        free = shutil.disk_usage(target.parent).free
    except OSError as error:
        raise _refusal(path, error) from None
    if free <= size:
        needed = f"it needs about {size / 2**20:,.1f} MB and {free / 2**20:,.1f} MB are free"
        raise InputError(f"the file cannot be written: {needed}; free some space", file=path)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete and on disk."""
    check_writable(path)
    target = path.resolve()
    draft = _draft_beside(target)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
