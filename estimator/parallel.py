"""Independent pieces of one analysis on all cores. Each has its own random stream, so the number never shows.

Threads are used, as the compiled kernels release the interpreter's lock and nothing has to be copied.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # more only wait for the lock
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)  # None outside a piece


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(usable, _MOST_THREADS)


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True) -> list[Result]:
    """The results in order. Small pieces are mostly interpreted, and are not `worthwhile`."""
    if not worthwhile or _abandoned.get() is not None or min(len(items), cores()) < 2:
        return [function(item) for item in items]
    abandoned = threading.Event()

    def run(item: Item) -> Result:
        _abandoned.set(abandoned)
        return function(item)

    pool = ThreadPoolExecutor(cores())
    try:
        return [future.result() for future in [pool.submit(copy_context().run, run, item) for item in items]]
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """End a piece that nobody waits for any more. Ctrl-C reaches the main thread alone."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise CancelledError
