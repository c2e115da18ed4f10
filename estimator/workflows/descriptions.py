"""A stored study in words and tables, for the dashboard and the report."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from estimator.data.study import Quantity
from estimator.report import tables
from estimator.report.run_figures import Excluded
from estimator.report.text import Table
from estimator.store.records import Exclusion, StoredRun, StoredStudy
from estimator.wording import counted
from estimator.workflows.editing import stated

MOST_RUNS = 500


def utc(stored: str) -> str:
    return f"{datetime.fromisoformat(stored):%Y-%m-%d %H:%M} UTC"


def data_sentence(data: StoredStudy) -> str:
    study, out = data.study, data.complete.readings - data.study.readings
    if not study.readings:
        return "Every reading is excluded. Restore some, or add a run." if out else "The study has no runs. Add one."
    aside = f" Excluded: {counted(out, 'more reading')}." if out else ""
    return tables.study_sentence(study) + aside


def excluded_flags(runs: Sequence[StoredRun]) -> Excluded:
    return {(run.name, one.name): run.excluded(one) for run in runs if run.exclusions for one in run.complete.series}


def runs_table(data: StoredStudy) -> Table:
    runs = [run for place, run in enumerate(data.runs) if place < MOST_RUNS or not run.given.is_timed]
    out = [run.complete.readings - (run.used.readings if run.used else 0) for run in runs]
    table = tables.runs_table(
        [run.complete for run in runs],
        excluded=[f"{count:,}" if count else "" for count in out],
        file=[run.origin.file_name for run in runs],
    )
    return table.first(MOST_RUNS, len(table.rows) + len(data.runs) - len(runs))


def exclusions_table(data: StoredStudy) -> Table:
    rows: list[tuple[str, ...]] = [
        (run.name, _excluded(run, each), each.reason, each.who, utc(each.when))
        for run in data.runs
        for each in run.exclusions
    ]
    return Table(("run", "excluded", "reason", "by", "when"), rows)


def _excluded(run: StoredRun, exclusion: Exclusion) -> str:
    if (series := run.given.column(exclusion.column or "")) is None:
        return "the whole run"
    chosen, unit = series.select(np.array(exclusion.indices)), run.given.time_unit
    if len(chosen.values) > 3:
        span = f"{chosen.times.min():g} to {Quantity(chosen.times.max(), unit)}"
        return f"{counted(len(chosen.values), 'reading')} of {series.name} from {span}"
    return ", ".join(
        f"{series.name} {'<' if below else '='} {value:g} at {Quantity(time, unit)}"
        for time, value, below in zip(chosen.times, chosen.values, chosen.below_limit, strict=True)
    )


def files_table(data: StoredStudy) -> Table:
    counts = Counter(run.origin for run in data.runs)
    rows: list[tuple[str, ...]] = [
        (origin.file_name, origin.sha256[:16], str(count), origin.who, utc(origin.when))
        for origin, count in counts.items()
    ]
    return Table(("file", "SHA-256 begins", "runs", "stored by", "when"), rows[:MOST_RUNS])


def corrections_table(data: StoredStudy) -> Table:
    """What each run now states otherwise than its file did."""
    rows: list[tuple[str, ...]] = []
    for run in data.runs:
        for label, correction in {each.label: each for each in run.corrections}.items():
            if (given := correction.value_in(run.given)) != correction.value:
                rows.append((run.name, label, stated(given), stated(correction.value)))
    return Table(("run", "corrected", "as first stored", "as used"), rows)
