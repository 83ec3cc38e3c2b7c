"""A kernel's files on disk can be in any state. A one-line kernel stands in for the engines'."""

import pickle
from pathlib import Path

import numba
import pytest

from eventrel.engines.compiled import jit


def _doubling(digest):
    def double(x):
        return 2 * x if digest else 0

    return double


def loads_from_disk():
    """Start a kernel as a new process would, and check its answer."""
    kernel = jit.Kernel(_doubling)
    assert kernel(21) == 42
    return bool(kernel._run.stats.cache_hits)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert not loads_from_disk()
    return next(tmp_path.iterdir())


def renamed_class(_):
    return pickle.dumps(numba.__version__) + b"ceventrel.engines.compiled.tables\nGone\n."


DAMAGE = {
    "emptied": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed in part": lambda data: data[:300] + bytes(100) + data[400:],
    "of a renamed class": renamed_class,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt(suffix, damage, cache):
    [path] = cache.glob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert not jit.Kernel(_doubling).cached
    assert [loads_from_disk(), loads_from_disk()] == [False, True]


def test_whole_files_that_will_not_load_are_rebuilt(cache):
    next(cache.glob("*.nbi")).write_bytes(renamed_class(None))
    marker = next(cache.glob("*.ready"))
    marker.write_bytes(jit.Kernel(_doubling)._checksum(marker))
    assert [loads_from_disk() for _ in range(3)] == [False, False, True]


def test_damage_that_cannot_be_removed_is_passed_over(cache, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    next(cache.glob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(Path, "unlink", refuse)  # File modes would not stop root.
    assert not loads_from_disk()


def test_an_upgrade_opens_none_of_the_old_files(cache, monkeypatch):
    next(cache.glob("*.nbi")).write_bytes(renamed_class(None))
    monkeypatch.setattr(jit, "_DIGEST", "0123456789abcdef")
    assert [loads_from_disk(), loads_from_disk()] == [False, True]
