"""The topologies and devices that ship with eventrel, found by name."""

from os import PathLike
from pathlib import Path

from eventrel.errors import InputError, suggest


def _folder() -> Path:
    """A wheel holds them inside the package; a checkout, at its top level."""
    packaged = Path(__file__).parent / "topologies"
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "topologies"


def shipped(kind: str = "") -> dict[str, Path]:
    """The shipped models by name, or with `kind` "devices" the devices."""
    return dict(sorted((path.stem, path) for path in (_folder() / kind).glob("*.yaml")))


def locate(source: str | PathLike[str], kind: str = "") -> Path:
    """A path as given or, where no such file exists, the shipped file of that name."""
    path = Path(source)
    try:
        if path.is_file() or path.suffix or len(path.parts) != 1:
            return path
    except OSError:
        return path
    names = shipped(kind)
    if path.name.casefold() in names:
        return names[path.name.casefold()]
    # One of the other kind is found too, so that its reader can say what it is for.
    if other := (shipped() | shipped("devices")).get(path.name.casefold()):
        return other
    if path.exists():
        return path
    beside = [file.name for file in Path().glob("*.yaml") if file.stem == path.name]
    raise InputError(
        f"is neither a file nor a shipped name; {suggest(path.name, beside or names)}", file=path
    )
