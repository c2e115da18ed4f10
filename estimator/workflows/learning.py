"""How a comparison has moved as runs were added: the same request, asked of the first runs alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimator import progress
from estimator.errors import EstimatorError
from estimator.inference import analysis
from estimator.report.plan_figures import Stage
from estimator.store.records import StoredStudy
from estimator.store.results import StoredResult
from estimator.workflows.analysis import Request
from estimator.workflows.reuse import keep, request_key
from estimator.workflows.studies import list_results

KIND = "stage"
_MOST_STAGES = 7


def beginnings(data: StoredStudy) -> list[StoredStudy]:
    """The study after its first run, its second and so on; for many runs, at a few counts up to all but one and all."""
    runs = [run for run in data.runs if run.used]
    counts = set(range(1, len(runs) + 1))
    if len(runs) > _MOST_STAGES:
        counts = {*np.geomspace(1, len(runs), _MOST_STAGES - 1).round().astype(int).tolist(), len(runs) - 1}
    return [replace(data, runs=tuple(runs[:count])) for count in sorted(counts)]


def _known(records: Sequence[StoredResult], request: Request) -> dict[str, StoredResult]:
    """By fingerprint. A comparison made when the study had only those runs serves as well as one made for this."""
    keys = {request_key(kind, request.to_dict()) for kind in (KIND, "compare")}
    return {record.fingerprint: record for record in records if record.key in keys}


def stored_stages(records: Sequence[StoredResult], data: StoredStudy, request: Request) -> tuple[list[Stage], int]:
    """The stages among `records` that gave a ranking, and how many are yet to be computed."""
    known = _known(records, request)
    found = [(len(early.runs), known.get(early.fingerprint)) for early in beginnings(data)]
    stages = [Stage(runs, record.summary) for runs, record in found if record and record.summary["models"]]
    return stages, sum(record is None for _, record in found)


def compute_stages(db: str | None, data: StoredStudy, request: Request) -> None:
    """Store the stages that are missing, without their draws. One with too little to fit is stored as such."""
    known = _known(list_results(db, data.name), request)
    for early in (early for early in beginnings(data) if early.fingerprint not in known):
        try:
            with progress.about(f"with {len(early.runs)} of {len(data.study.runs)} runs"):
                summary = analysis.compare(early.study, request.models, **request.keywords).to_dict()
        except EstimatorError as error:
            summary = {"models": [], "warnings": [str(error)]}
        keep(db, early, KIND, request.to_dict(), summary, b"")
