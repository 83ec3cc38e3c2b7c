"""How the kernels are compiled, and kept on disk from one run to the next."""

import hashlib
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# Nothing here allocates, so numba's runtime is left out and with it all reference counting.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_compiling = threading.Lock()

# The tables hold 32-bit indices. Widening one for a call keeps each routine to one compilation.
wide: Any = np.int64
# So does passing a flag as this, and not as a literal.
flag: Any = np.bool_


def _source_digest() -> str:
    here = Path(__file__).parent
    # The kernels take constants from these.
    outside = ["../histories.py", "../streams.py", "../../units.py", "../../model/effects.py"]
    outside += ["../../physics/thermal.py", "../../system/paths.py", "../../model/timetable.py"]
    sources = [
        *sorted(here.glob("*.py")),
        *sorted(here.glob("../rare/*.py")),
        *(here / name for name in outside),
    ]
    text = b"".join(path.read_bytes() for path in sources) + numba.__version__.encode()
    return hashlib.blake2b(text, digest_size=8).hexdigest()


_DIGEST = _source_digest()


def _internal(function: Any, **options: Any) -> Any:
    options.update(_OPTIONS, no_cpython_wrapper=True)
    return numba.njit(**options)(function)


def routine(function: F) -> F:
    """A function that only kernels call."""
    return _internal(function)


def inlined(function: F) -> F:
    """A routine that must melt into its caller: so that a loop vectorises, or to pass no tables."""
    return _internal(function, forceinline=True)


def fused(function: F) -> F:
    """An inlined routine whose multiplications and additions may be fused."""
    return _internal(function, forceinline=True, fastmath={"contract"})


class Kernel:
    """A compiled entry point that runs without the GIL.

    numba's cache notices a change only in the file that defines a function, or in its closure.
    So `define(digest)` returns the function as a closure over a digest of all our sources.

    numba runs whatever its files hold. So they are used only while they match a checksum, which
    is saved beside them once the kernel is built; otherwise it is built again.

    A kernel takes one set of argument types. For another, make a second with a `variant`.
    """

    def __init__(self, define: Callable[[int], Callable[..., Any]], variant: str = "") -> None:
        self._function = define(int(_DIGEST, 16) >> 1)
        # numba names the files after this, so it never opens those of another release.
        self._name = self._function.__qualname__ = f"{define.__name__}{variant}_{_DIGEST}"
        self._marker: Path | None = None
        try:
            self._run = self._jit(cache=True)
            self._marker = Path(self._run.stats.cache_path) / f"{self._name}.ready"
        except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
            self._run = self._jit(cache=False)

    def _jit(self, cache: bool) -> Any:
        return numba.njit(nogil=True, cache=cache, **_OPTIONS)(self._function)

    @property
    def loaded(self) -> bool:
        return bool(self._run.signatures)

    @property
    def cached(self) -> bool:
        return self.loaded or (self._marker is not None and self._whole(self._marker))

    def __call__(self, *arguments: Any) -> Any:
        if not self.loaded:
            with _compiling:
                if not self.loaded:
                    self._load(tuple(numba.typeof(argument) for argument in arguments))
        return self._run(*arguments)

    def _load(self, signature: tuple[Any, ...]) -> None:
        if self._marker is not None:
            try:
                self._load_or_build(signature, self._marker)
            except Exception:  # Unpickling can raise anything. A true fault is raised again below.
                with suppress(OSError):
                    self._marker.unlink()
        # If only saving failed, as on a full disk, the compiled code is there to run.
        if not self.loaded:
            self._announce("is repeated in each run, since the cache cannot be used")
            self._run = self._jit(cache=False)
            self._run.compile(signature)

    def _load_or_build(self, signature: tuple[Any, ...], marker: Path) -> None:
        if not self._whole(marker):
            for path in self._files(marker):
                path.unlink(missing_ok=True)
            self._announce("the result is kept for later runs")
        self._run.compile(signature)
        if not self._whole(marker):
            marker.write_bytes(self._checksum(marker))

    def _files(self, marker: Path) -> list[Path]:
        return sorted(marker.parent.glob(f"*.{self._name}-*.nb[ic]"))

    def _checksum(self, marker: Path) -> bytes:
        return hashlib.sha256(b"".join(map(Path.read_bytes, self._files(marker)))).digest()

    def _whole(self, marker: Path) -> bool:
        try:
            return marker.read_bytes() == self._checksum(marker)
        except OSError:
            return False

    _announced = False

    @staticmethod
    def _announce(afterwards: str) -> None:
        if not Kernel._announced:
            Kernel._announced = True
            logging.getLogger("eventrel").info(
                f"Compiling the engine. This takes some seconds, and {afterwards}."
            )
