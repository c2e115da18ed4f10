"""Long work in processes of its own, so that it outlives the page that asked for it and can be cancelled at once."""

import contextlib
import importlib
import logging
import multiprocessing
import threading
import time
import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Literal

from estimator import progress
from estimator.errors import EstimatorError
from estimator.workflows.pools import cores, follow_parent

State = Literal["running", "done", "failed", "cancelled"]

_KEPT_JOBS = 30
_CRASHED = "The calculation stopped unexpectedly, perhaps for lack of memory. Try again, with fewer runs or models."


@dataclass(eq=False)
class Job:
    """One piece of work. `message` is its latest progress, or why it failed. Equal keys mean the same work."""

    key: Hashable
    title: str
    state: State = "running"
    message: str = "starting"
    standing: progress.Standing | None = None
    result: Any = None
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    started: float = field(default_factory=time.monotonic)
    ended: threading.Event = field(default_factory=threading.Event)

    def cancel(self) -> None:
        """Stop the work. Results are stored in one transaction each, so none is left half written."""
        if self.state == "running":
            self.state = "cancelled"


def unexpected(error: BaseException) -> str:
    """Log a fault of ours, and return what to tell the user."""
    logging.getLogger("estimator").error("Unexpected error", exc_info=error)
    return (
        f"Something went wrong inside Estimator ({type(error).__name__}). Your data are safe. "
        "The details are in the terminal that started the dashboard: please report them."
    )


def _serve(pipe: Any) -> None:
    """A worker's life: do what arrives on the pipe, and send back progress and the outcome."""
    follow_parent()
    importlib.import_module("estimator.workflows.analysis")  # while idle, so that the first job need not wait for it
    with contextlib.suppress(EOFError, OSError):
        while True:
            work, returns = pipe.recv()
            pipe.send(_attempt(work, returns, lambda message: pipe.send(("running", message))))


def _attempt(
    work: Callable[[], Any], returns: bool, send: Callable[[str | progress.Standing], None]
) -> tuple[State, Any]:
    try:
        with progress.listening(send, send):
            result = work()
    except EstimatorError as error:
        return "failed", str(error)
    except MemoryError:
        return "failed", _CRASHED
    except Exception as error:
        return "failed", unexpected(error)
    return "done", result if returns else None


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's threads and connections
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class Jobs:
    """The jobs of one server. As many run at a time as there are processors, and the others wait."""

    def __init__(self, at_once: int | None = None) -> None:
        self._jobs: dict[Hashable, Job] = {}
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        self._turns = threading.Semaphore(at_once or max(cores(), 2))

    def warm_up(self) -> None:
        """Have a worker ready."""
        with self._lock:
            if not self._idle:
                self._idle.append(_Worker())

    def start(self, key: Hashable, title: str, work: Callable[[], Any], *, returns: bool = False) -> Job:
        """Start `work`, a `partial` of a module's function, unless it is running. `returns` keeps what it returns."""
        with self._lock:
            if (job := self._jobs.get(key)) and job.state == "running":
                return job
            self._jobs.pop(key, None)
            for old in [each for each in self._jobs.values() if each.state != "running"][:-_KEPT_JOBS]:
                del self._jobs[old.key]
            job = self._jobs[key] = Job(key, title)
        threading.Thread(target=self._run, args=(job, work, returns), daemon=True).start()
        return job

    def all(self) -> list[Job]:
        """Oldest first."""
        with self._lock:
            return list(self._jobs.values())

    def forget(self, job: Job) -> None:
        with self._lock:
            if self._jobs.get(job.key) is job:
                del self._jobs[job.key]

    def close(self) -> None:
        """Cancel everything, and end the workers."""
        for job in self.all():
            job.cancel()
            job.ended.wait()
        while self._idle:
            self._idle.pop().stop()

    def _run(self, job: Job, work: Callable[[], Any], returns: bool) -> None:
        try:
            while job.state == "running":
                if not self._turns.acquire(timeout=0.1):
                    job.message = "waiting for other calculations to finish"
                    continue
                try:
                    self._attend(job, work, returns)
                finally:
                    self._turns.release()
        except Exception as error:
            job.message, job.state = unexpected(error), "failed"
        job.ended.set()

    def _attend(self, job: Job, work: Callable[[], Any], returns: bool) -> None:
        with self._lock:
            self._idle = [worker for worker in self._idle if worker.process.is_alive()]
            worker = self._idle.pop() if self._idle else _Worker()
        sound = False
        try:
            state, content = _follow(job, worker, (work, returns))
            sound = state != "cancelled"
        except (EOFError, OSError):
            state, content = "failed", _CRASHED
        finally:
            with self._lock:
                if kept := sound and not self._idle:
                    self._idle.append(worker)
            if not kept:
                worker.stop()
        if state == "done":
            job.result = content
        else:
            job.message = content
        job.state = state


def _follow(job: Job, worker: _Worker, order: tuple[Callable[[], Any], bool]) -> tuple[State, Any]:
    worker.pipe.send(order)
    while job.state == "running":
        if worker.pipe.poll(0.1):
            state, content = worker.pipe.recv()
            if state != "running":
                return state, content
            if isinstance(content, progress.Standing):
                job.standing = content
            else:
                job.message = content
    return "cancelled", "cancelled"
