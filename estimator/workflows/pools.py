"""Where a batch runs: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from estimator.errors import EstimatorError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


@dataclass(frozen=True)
class Pool:
    """`room` is how many tasks to keep submitted: enough that no worker waits, few enough to spare memory."""

    submit: Callable[..., Future[Any]]
    room: Callable[[], int]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_pool(scheduler: str | None, jobs: int | None, tasks: int) -> Iterator[Pool]:
    if jobs is not None and (jobs < 1 or scheduler):
        raise EstimatorError(
            "--jobs is the number of local processes: give 1 or more, and leave it out with --scheduler."
        )
    with _cluster(scheduler) if scheduler else _processes(min(jobs or cores(), tasks, 60)) as pool:  # Windows allows 61
        yield pool


def follow_parent() -> None:
    """Make a worker leave Ctrl-C, which reaches the whole group, to its parent, and end with it however that ends."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[Pool]:
    def start() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), follow_parent)

    others, executor = set(multiprocessing.active_children()), start()

    def submit(*call: Any) -> Future[Any]:
        nonlocal executor
        try:
            return executor.submit(*call)
        except BrokenExecutor:
            executor = start()
            return executor.submit(*call)

    try:
        yield Pool(submit, lambda: 2 * count)
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise EstimatorError('A cluster needs Dask: run `pip install ".[cluster]"` in the Estimator folder.') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise EstimatorError(f"No Dask scheduler answers at {address}: start one, or check the address.") from None

    def room() -> int:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            return 2 * sum(client.nthreads().values()) or 1
        except (OSError, RuntimeError):
            raise EstimatorError(
                f"The scheduler at {address} is gone or has no workers. Finished studies are stored: "
                "bring it back, and run this command again."
            ) from None

    with client:
        yield Pool(client.get_executor(pure=False).submit, room)
