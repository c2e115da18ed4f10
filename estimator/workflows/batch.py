"""Bring every study's comparison up to date, on all cores or on a Dask cluster.

Workers are sent a study and a request, and send back a result: only this process touches the database. Each result is
stored as it arrives, so an interrupted batch resumes by being started again.
"""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass
from typing import Any

from estimator import progress
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.inference import analysis
from estimator.store.provenance import code_version
from estimator.store.records import StoredStudy
from estimator.workflows.analysis import Request, last_request
from estimator.workflows.pools import Pool, open_pool
from estimator.workflows.reuse import encode, keep, latest_record
from estimator.workflows.studies import list_studies, load_study


@dataclass(frozen=True)
class Row:
    """A study's outcome: `status` is "analysed", "up to date" or "failed"."""

    study: str
    status: str
    summary: dict[str, Any] | None = None
    error: str | None = None

    def to_dict(self) -> dict[str, Any]:
        summary = self.summary or {"models": [{}], "warnings": []}
        winner = {key: summary["models"][0].get(key) for key in ("model", "probability", "adequate", "converged")}
        about = {"verdict": summary.get("verdict"), "error": self.error, "warnings": summary["warnings"]}
        return {"study": self.study, "status": self.status} | winner | about


def compare_remotely(study: Study, request: Request, version: str) -> tuple[dict[str, Any], bytes]:
    """What a worker runs."""
    if version != code_version():
        raise EstimatorError(f"A worker has Estimator {code_version()} and this is {version}: install the same on all.")
    comparison = analysis.compare(study, request.models, **request.keywords)
    return comparison.to_dict(), encode(comparison)


def analyse_studies(
    db: str | None, studies: Sequence[str] = (), *, scheduler: str | None = None, jobs: int | None = None
) -> list[Row]:
    """Compare each study (all, if none is named) as it was last compared, unless that result is still current."""
    names = list(dict.fromkeys(studies)) or [entry.name for entry in list_studies(db)]
    rows = {}
    for name in names:
        if (record := latest_record(db, name, "compare")) and not record.out_of_date:
            rows[name] = Row(name, "up to date", record.summary)
    if waiting := [name for name in names if name not in rows]:
        with open_pool(scheduler, jobs, len(waiting)) as pool:
            rows |= _work_through(db, waiting, pool)
    return [rows[name] for name in names]


def _work_through(db: str | None, names: Sequence[str], pool: Pool) -> dict[str, Row]:
    waiting, suspects, rows = deque(names), set[str](), dict[str, Row]()
    running: dict[Future[Any], tuple[str, StoredStudy, Request]] = {}
    while waiting or running:
        # A study that was running when a process died runs again alone, so that only the guilty one fails.
        room = 1 if suspects - rows.keys() else pool.room()
        while waiting and len(running) < room:
            name = waiting.popleft()
            try:
                data, request = load_study(db, name), last_request(db, name)
                running[pool.submit(compare_remotely, data.study, request, code_version())] = name, data, request
            except EstimatorError as error:
                rows[name] = Row(name, "failed", error=str(error))
        progress.say(f"analysing: {len(rows)} of {len(names)} studies done")
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            name, data, request = running.pop(future)
            fault = CancelledError("the cluster gave the work up") if future.cancelled() else future.exception()
            if isinstance(fault, BrokenExecutor) and name not in suspects:
                suspects.add(name)
                waiting.appendleft(name)
            elif fault:
                kind = "" if isinstance(fault, EstimatorError) else f"{type(fault).__name__}: "
                rows[name] = Row(name, "failed", error=f"{kind}{fault}")
            else:
                rows[name] = _store(db, name, data, request, *future.result())
    return rows


def _store(
    db: str | None, name: str, data: StoredStudy, request: Request, summary: dict[str, Any], state: bytes
) -> Row:
    try:
        keep(db, data, "compare", request.to_dict(), summary, state)
    except EstimatorError as error:
        return Row(name, "failed", error=str(error))
    return Row(name, "analysed", summary)
