"""Compiling a kernel once for an installation, and the memory that kernels work in."""

import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numba import NumbaError, njit

from estimator import progress
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.parallel import stop_if_abandoned
from estimator.solver.interpreter import OPTIONS
from estimator.solver.lanes import WIDTH
from estimator.writing import write_file

_SHARED_SOURCES = ("lanes", "tape", "interpreter", "steppers")


class Kernel:
    """A compiled function, kept in Numba's cache. Whatever is wrong with the cache costs a compilation and no more.

    `what` and `seconds` tell the user what is being compiled, and for how long.
    """

    def __init__(self, function: Callable[..., Any], what: str, seconds: int) -> None:
        # The cache notices changes to a kernel's own file alone, so its name carries a checksum of those it uses.
        sources = (Path(__file__).with_name(f"{name}.py").read_bytes() for name in _SHARED_SOURCES)
        function.__qualname__ += f"_{_checksum(b''.join(sources))}"
        self._function, self._what, self._seconds = function, what, seconds
        self._lock = threading.Lock()
        try:
            self._compiled = njit(function, cache=True, nogil=True, **OPTIONS)
        except RuntimeError:  # neither this folder nor the user's cache folder can be written
            self._do_without_cache()

    def __call__(self, *arguments: Any) -> Any:
        stop_if_abandoned()
        if not self._compiled.signatures:
            with self._lock:
                self._check_cache()
                return self._call(arguments)
        return self._call(arguments)

    def _call(self, arguments: tuple[Any, ...]) -> Any:
        """Compiled code raises nothing, so an error comes before it runs: from the compiler, or else from the cache."""
        for remedy in (self._clear_cache, self._do_without_cache):
            known = len(self._compiled.signatures)
            try:
                result = self._compiled(*arguments)
            except (NumbaError, MemoryError):
                raise
            except Exception as error:
                if len(self._compiled.signatures) == known:
                    remedy()
                    continue
                self._clear_cache()  # its index may now point to an older kernel's code
                cause = getattr(error, "strerror", error)
                progress.insist(f"could not keep {self._what} in {self._folder} ({cause}), so it is compiled each time")
                break
            if len(self._compiled.signatures) > known:
                self._note_checksums()
            return result
        return self._compiled(*arguments)

    @property
    def _folder(self) -> str | None:
        return self._compiled.stats.cache_path

    def _files(self, ending: str) -> list[Path]:
        """Numba writes an index, `nbi`, and machine code, `nbc`."""
        return list(Path(self._folder).glob(f"*.{self._function.__qualname__}-*.{ending}")) if self._folder else []

    def _check_cache(self) -> None:
        """Damaged machine code would crash the process, or worse, run."""
        try:
            is_sound = all(one.read_text() == _checksum(one.with_suffix("").read_bytes()) for one in self._files("crc"))
        except (OSError, ValueError):
            is_sound = False
        if not is_sound:
            self._clear_cache()
        if self._files("nbc") and not is_sound:
            self._do_without_cache()
        if not self._files("nbc"):
            progress.say(f"compiling {self._what}, once for this installation (about {self._seconds} seconds)")

    def _note_checksums(self) -> None:
        with suppress(OSError, EstimatorError):
            for file in self._files("nb[ic]"):
                note, checksum = file.with_name(f"{file.name}.crc"), _checksum(file.read_bytes())
                if not note.exists() or note.read_bytes() != checksum.encode():
                    write_file(note, checksum, replace=True)

    def _clear_cache(self) -> None:
        for file in self._files("*"):
            with suppress(OSError):
                file.unlink()

    def _do_without_cache(self) -> None:
        self._compiled = njit(self._function, nogil=True, **OPTIONS)


def cached(what: str, seconds: int) -> Callable[[Callable[..., Any]], Kernel]:
    return lambda function: Kernel(function, what, seconds)


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def aligned(rows: int) -> Floats:
    """Zeros of shape (rows, WIDTH) that start on a cache line."""
    block = np.zeros(rows * WIDTH + 8)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
