"""Compiling a kernel once for an installation, and the memory that kernels work in."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from estimator import progress
from estimator.data.study import Floats
from estimator.solver.interpreter import OPTIONS
from estimator.solver.lanes import WIDTH


def cached(function: Callable[..., Any]) -> Any:
    """Numba's cache notices changes to a kernel's own file alone, so its name carries a checksum of those it uses."""
    sources = (Path(__file__).with_name(f"{name}.py") for name in ("lanes", "tape", "interpreter", "steppers"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):08x}"
    try:
        return njit(function, cache=True, nogil=True, **OPTIONS)
    except RuntimeError:  # neither this folder nor the user's cache folder can be written
        return njit(function, nogil=True, **OPTIONS)


def announce_compilation(kernel: Any, what: str, seconds: int) -> None:
    if kernel.overloads:
        return
    folder = kernel.stats.cache_path
    if folder is None or not any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbc")):
        progress.say(f"compiling {what}, once for this installation (about {seconds} seconds)")


def aligned(rows: int) -> Floats:
    """Zeros of shape (rows, WIDTH) that start on a cache line."""
    block = np.zeros(rows * WIDTH + 8)
    skip = -block.ctypes.data % 64 // 8
    return block[skip : skip + rows * WIDTH].reshape(rows, WIDTH)
