"""Putting runs into a study."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from estimator.data.study import Run, Study
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.ingest import Reading, Source, export_csv
from estimator.store import files, history, models, names, studies
from estimator.store.database import peek, transaction
from estimator.store.records import Origin, StoredRun, StoredStudy
from estimator.store.runs import add_runs
from estimator.wording import counted, listed

_MOST_COPIES = 5  # that are named: a table of rates that comes twice has hundreds


@dataclass(frozen=True)
class Ingested:
    """What an ingest did, or in a dry run would do, by run name. Only a dry run returns `conflicts`."""

    study: str
    added: tuple[str, ...]
    replaced: tuple[str, ...]
    unchanged: tuple[str, ...]
    conflicts: tuple[str, ...]
    warnings: tuple[str, ...]
    dry_run: bool

    def describe(self) -> str:
        """One line for the user."""
        outcomes = {
            "to add" if self.dry_run else "added": self.added,
            "to replace" if self.dry_run else "replaced": self.replaced,
            "already stored": self.unchanged,
            "in need of --replace": self.conflicts,
        }
        counts = ", ".join(f"{counted(len(runs), 'run')} {outcome}" for outcome, runs in outcomes.items() if runs)
        return f"Study '{self.study}': {counts}." + (" This was a dry run: nothing was stored." if self.dry_run else "")


@dataclass(frozen=True)
class _Plan:
    new: list[Run] = field(default_factory=list)
    changed: list[Run] = field(default_factory=list)
    unchanged: list[Run] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def ingest_runs(
    db: str | None,
    study_name: str,
    reading: Reading,
    *,
    replace: bool = False,
    dry_run: bool = False,
    replace_option: str = "--replace",
) -> Ingested:
    """Store all the runs of `reading` or none. The study is created if it is new."""
    study_name = names.checked(study_name, "study")
    sources = {names.checked(run.name, "run"): reading.origins[run.name] for run in reading.runs}
    if not sources:
        raise EstimatorError("There are no runs to store. Check that the file holds readings.")
    if len(sources) < len(reading.runs):
        raise EstimatorError("Two of the runs have the same name. Rename one.")
    runs = [dataclasses.replace(run, name=name) for name, run in zip(sources, reading.runs, strict=True)]

    with peek(db) if dry_run else transaction(db, write=True) as connection:
        stored = _load_if_there(connection, study_name)
        plan = _plan(stored.runs if stored else (), runs)
        conflicts = [] if replace else [run.name for run in plan.changed]
        conflict = (
            f"Study '{study_name}' already holds different data under the run name {listed(conflicts)}. "
            f"Add {replace_option} to take the new data (the earlier version is kept), or give the run another name."
        )
        if conflicts and not dry_run:
            raise EstimatorError(f"Nothing was stored. {conflict}")
        if connection and not dry_run and (plan.new or plan.changed):
            stored_in = stored or studies.create_study(connection, study_name)
            _store(connection, stored_in, plan, sources)
            _store_models(connection, stored_in, reading.models, replace)
        elif connection and stored and not dry_run:
            _store_models(connection, stored, reading.models, replace)

    in_use = {run.name: run for run in (*(stored.study.runs if stored else ()), *plan.changed, *plan.new)}
    warnings = [conflict] if conflicts else [*plan.warnings, *_copies(list(in_use.values()), plan)]
    return Ingested(
        study_name,
        added=tuple(run.name for run in plan.new),
        replaced=tuple(run.name for run in plan.changed if replace),
        unchanged=tuple(run.name for run in plan.unchanged),
        conflicts=tuple(conflicts),
        warnings=(*warnings, *unit_warnings(Study(study_name, tuple(in_use.values())))),
        dry_run=dry_run,
    )


def store_study(db: str | None, name: str, study: Study, replace: bool) -> Ingested:
    """Ingest runs that come from Python. Their export stands in for the original file."""
    source = Source("from-python.csv", export_csv(study).encode(errors="replace"))
    reading = Reading(study.runs, dict.fromkeys((run.name for run in study.runs), source), ())
    return ingest_runs(db, name, reading, replace=replace, replace_option="replace=True")


def unit_warnings(study: Study) -> list[str]:
    """Why the runs cannot be analysed together, if so. They are stored all the same: the older run may be at fault."""
    one_of_each: dict[tuple, Run] = {}  # thousands of runs seldom differ in their units
    for run in study.runs:
        one_of_each.setdefault(_units_of(run), run)
    try:
        in_common_units(Study(study.name, tuple(one_of_each.values())))
    except EstimatorError as error:
        return [f"The runs cannot be analysed together until one is replaced or excluded. {error}"]
    return []


def _units_of(run: Run) -> tuple:
    groups = ({series.name: series for series in run.series}, run.initial, run.conditions)
    named = (tuple((name, each.unit) for name, each in group.items()) for group in groups)
    return run.time_unit, run.temperature and run.temperature.unit, *named


def _load_if_there(connection: Connection | None, name: str) -> StoredStudy | None:
    return studies.load_study(connection, name) if connection and studies.find_study(connection, name) else None


def _plan(stored: Sequence[StoredRun], runs: Sequence[Run]) -> _Plan:
    """Sort runs into new, changed and unchanged. A run is still known by the name that it was ingested under."""
    plan = _Plan()
    by_name = {run.name: run for run in stored}
    renamed = {run.given.name: run for run in stored if run.given.name != run.name}
    for run in runs:
        namesake, former = by_name.get(run.name), renamed.get(run.name)
        if any(other and _holds(other, run) for other in (namesake, former)):
            plan.unchanged.append(run)
        elif namesake:
            plan.changed.append(run)
            if namesake.corrections or namesake.exclusions:
                plan.warnings.append(
                    f"The exclusions and corrections of run '{run.name}' belong to its earlier version. "
                    "Make them again if they still apply."
                )
        else:
            plan.new.append(run)
            if former:
                plan.warnings.append(
                    f"Run '{former.name}' was once called '{run.name}' and has other data. "
                    "If the new run supersedes it, exclude it."
                )
    return plan


def _holds(stored: StoredRun, run: Run) -> bool:
    """Whether `run` is the stored run as it was ingested, or as it is exported."""
    fingerprint = run.fingerprint()
    return any(form and form.fingerprint() == fingerprint for form in (stored.given, stored.complete, stored.used))


def _store(connection: Connection, stored: StoredStudy, plan: _Plan, sources: dict[str, Source]) -> None:
    runs = [*plan.changed, *plan.new]
    kept = {
        source: files.keep_file(connection, stored.id, source.name, source.content)
        for source in dict.fromkeys(sources[run.name] for run in runs)
    }
    add_runs(connection, stored, runs, {run.name: kept[sources[run.name]] for run in runs})
    events: dict[tuple[str, Origin], list[str]] = {}
    for action, group in (("replace", plan.changed), ("ingest", plan.new)):
        for run in group:
            events.setdefault((action, kept[sources[run.name]]), []).append(run.name)
    for (action, origin), run_names in events.items():
        detail = f"{listed(run_names)} from {origin.file_name} ({origin.sha256[:12]})"
        history.record(connection, stored.id, action, detail)


def _store_models(connection: Connection, stored: StoredStudy, given: Mapping[str, str], replace: bool) -> None:
    for name, text in given.items():
        earlier = models.list_models(connection, stored.id).get(name)
        if earlier and earlier.text == text:
            continue
        if earlier and not replace:
            raise EstimatorError(
                f"Nothing was stored. Study '{stored.name}' has another model '{name}': add --replace."
            )
        models.save_model(connection, stored.id, name, text)
        history.record(connection, stored.id, "save model", f"'{name}': {text}")


def _copies(in_use: Sequence[Run], plan: _Plan) -> Iterator[str]:
    """Warn of the same readings under two names: counted twice, they would make every interval too narrow."""
    incoming = {run.name for run in (*plan.new, *plan.changed)}
    groups: dict[tuple, list[str]] = {}
    for run in in_use:
        readings: tuple = tuple((series.name, series.times.tobytes(), series.values.tobytes()) for series in run.series)
        if run.is_read_once:  # one reading may well equal another, if the runs differ
            readings += (repr((run.initial, run.conditions, run.temperatures)),)
        groups.setdefault(readings, []).append(run.name)
    copies = [group for group in groups.values() if len(group) > 1 and incoming.intersection(group)]
    for group in copies[:_MOST_COPIES]:
        yield (
            f"Runs {listed(group)} have identical readings. "
            "If they are one experiment, exclude the copies, or it will count more than once."
        )
    if rest := len(copies[_MOST_COPIES:]):
        yield f"So do {counted(rest, 'more group')} of runs."
