"""The one place where a user's file becomes bytes and then text."""

import codecs
import warnings
from pathlib import Path

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, InputWarning, nearest
from eventrel.files.atomic import inputs

MAX_FILE_BYTES = 16 * 2**20

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except FileNotFoundError:
        beside = [p.name for p in path.parent.iterdir()] if path.parent.is_dir() else []
        meant = nearest(path.name, beside)
        mend = f"did you mean {meant!r}?" if meant else "check the path"
        raise InputError(f"there is no such file; {mend}", file=path) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be read: {reason}", file=path) from None
    inputs.get(set()).add(path.resolve())
    if len(raw) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MB", file=path)
    return raw


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text in any common encoding, with plain newlines and no byte-order mark."""
    return decode(read_bytes(path, limit), path)


def decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _legacy(raw, path)
    # Some Windows tools end a file with Ctrl-Z, or pad it with zeros.
    body = text.rstrip("\x1a\0")
    if "\0" in body or text == "\0":
        raise InputError("this is not a text file; save it as plain text, in UTF-8", file=path)
    return (
        body.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _legacy(raw: bytes, path: Path) -> str:
    """Text in a code page, which no file declares. Digits read the same in all of them."""
    from charset_normalizer import from_bytes

    # Detection is unreliable on a few stray signs such as ° and µ, and those are nearly always
    # Windows-1252; whole words outside ASCII are what it can tell apart.
    words = any(
        a > 127 and b > 127 and c > 127 for a, b, c in zip(raw, raw[1:], raw[2:99999], strict=False)
    )
    guess = from_bytes(raw).best() if words else None
    encoding = guess.encoding if guess else "cp1252"
    text = raw.decode(encoding, errors="replace")
    if any(c.isalpha() and c not in "µº" for c in set(text) if not c.isascii()):
        message = f"{path}: the file is not UTF-8 and was read as {encoding}; check its accents"
        warnings.warn(Caveat(Kind.ASSUMED, message), InputWarning, stacklevel=2)
    return text
