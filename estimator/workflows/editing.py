"""Changing a stored study. Each change goes on record, and no reading is altered."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import Connection

from estimator.data.study import Ints, Quantity, Series, Study
from estimator.data.units import kelvin, kind
from estimator.data.units.stated import constant_columns
from estimator.errors import EstimatorError
from estimator.store import history, names, runs, studies
from estimator.store.database import transaction
from estimator.store.records import Correction, Exclusion, StoredRun, StoredStudy
from estimator.wording import counted, listed
from estimator.workflows.runs import unit_warnings
from estimator.workflows.selection import WHOLE_RUN, Selection, pick, with_unit
from estimator.workflows.studies import opened


@dataclass(frozen=True)
class Edited:
    """What was done, in a line for the user."""

    message: str
    warnings: tuple[str, ...] = ()


def exclude(db: str | None, study: str, run: str, reason: str, selection: Selection = WHOLE_RUN) -> Edited:
    """Leave readings, or a whole run, out of every analysis."""
    if not (reason := names.storable(reason).strip()):
        raise EstimatorError("An exclusion needs a reason, which goes into the report. Give one with --reason.")
    with _editing(db, study, run) as (connection, stored, old):
        if old.wholly_excluded:
            return Edited(f"Run '{old.name}' is already excluded.")
        signature = (reason, history.who(), history.now())
        if selection == WHOLE_RUN:
            what, added = f"run '{old.name}'", [Exclusion(None, (), *signature)]
        elif picks := _those(old, pick(stored, old, selection), excluded=False):
            what = _describe(old, picks)
            added = [Exclusion(column, tuple(indices), *signature) for column, indices in picks.items()]
        else:
            return Edited("Those readings are already excluded.")
        new = replace(old, exclusions=(*old.exclusions, *added))
        changed = _keep(connection, stored, new, "exclude", f"{what}; reason: {reason}")
    return Edited(f"Excluded {what}.", _leading_run_warning(stored, changed))


def restore(db: str | None, study: str, run: str, selection: Selection = WHOLE_RUN) -> Edited:
    """Use excluded readings again. With no selection: the run if it is excluded as a whole, else all its readings."""
    with _editing(db, study, run) as (connection, stored, old):
        if old.wholly_excluded:
            if selection != WHOLE_RUN:
                raise EstimatorError(f"Run '{old.name}' is excluded as a whole. Restore the run first.")
            what, kept = f"run '{old.name}'", [each for each in old.exclusions if each.column]
        elif picks := _those(old, pick(stored, old, selection), excluded=True):
            what, kept = _describe(old, picks), list(_without(old.exclusions, picks))
        else:
            return Edited("None of those readings is excluded, so nothing was changed.")
        changed = _keep(connection, stored, replace(old, exclusions=tuple(kept)), "restore", what)
    remaining = sum(len(exclusion.indices) for exclusion in kept)
    note = f" Still excluded in this run: {counted(remaining, 'reading')}." if remaining else ""
    return Edited(f"Restored {what}.{note}", _leading_run_warning(stored, changed))


def correct(db: str | None, study: str, run: str, corrections: Sequence[Correction], reason: str = "") -> Edited:
    """Set or remove a run's charges, conditions or temperature."""
    with _editing(db, study, run) as (connection, stored, old):
        new, details, warnings = old, [], []
        for correction in (_checked(stored, old, each) for each in corrections):
            before = correction.value_in(new.complete)
            if before == correction.value:
                continue
            new = replace(new, corrections=(*new.corrections, correction))
            details.append(f"{correction.label} from {stated(before)} to {stated(correction.value)}")
            if correction.name and correction.name not in stored.complete.names:
                warnings.append(f"The name '{correction.name}' is new to the study. Check its spelling.")
        if not details:
            return Edited(f"Run '{old.name}' already has those values.")
        what = f"run '{old.name}': {', '.join(details)}"
        changed = _keep(connection, stored, new, "correct", f"{what}; reason: {reason}" if reason else what)
    return Edited(f"Corrected {what}.", (*warnings, *unit_warnings(changed.study)))


def rename_run(db: str | None, study: str, run: str, name: str) -> Edited:
    with _editing(db, study, run) as (connection, stored, old):
        new = replace(old, name=names.checked(name, "run"))
        what = f"run '{old.name}' to '{new.name}'"
        if new.name != old.name:
            _keep(connection, stored, new, "rename", what)
    return Edited(f"Renamed {what}.")


def rename_study(db: str | None, study: str, name: str) -> Edited:
    with opened(db, study, write=True) as (connection, entry):
        what = f"study '{entry.name}' to '{names.normal(name)}'"
        studies.rename_study(connection, entry, name)
        history.record(connection, entry.id, "rename", what)
    return Edited(f"Renamed {what}.")


def delete_run(db: str | None, study: str, run: str) -> Edited:
    """Take a run out of its study. The caller asks first."""
    with _editing(db, study, run) as (connection, stored, old):
        changed = runs.delete_run(connection, stored, old)
        history.record(connection, stored.id, "delete", f"run '{old.name}'")
    message = f"Deleted run '{old.name}'. Its original file is kept, and earlier results still show it."
    return Edited(message, _leading_run_warning(stored, changed))


def delete_study(db: str | None, study: str) -> Edited:
    """Delete a study and all that it holds, for good. The caller asks first."""
    with opened(db, study, write=True) as (connection, entry):
        studies.delete_study(connection, entry.id)
    return Edited(f"Deleted study '{entry.name}'.")


def stated(value: Quantity | Series | None) -> str:
    """A charge, condition or temperature in words."""
    if isinstance(value, Series):
        return f"a log of {value.values.min():g} to {value.values.max():g} {value.unit}"
    return value.written(".10g") if value else "not stated"


@contextmanager
def _editing(db: str | None, study: str, run: str) -> Iterator[tuple[Connection, StoredStudy, StoredRun]]:
    with transaction(db, write=True) as connection:
        stored = studies.load_study(connection, study)
        yield connection, stored, runs.get_run(stored, run)


def _keep(connection: Connection, stored: StoredStudy, run: StoredRun, action: str, detail: str) -> StoredStudy:
    history.record(connection, stored.id, action, detail)
    return runs.update_run(connection, stored, run)


def _those(run: StoredRun, picks: Mapping[str, Ints], *, excluded: bool) -> dict[str, list[int]]:
    """The picked readings that are now excluded, or those that are not."""
    flags = {series.name: run.excluded(series) for series in run.given.series}
    narrowed = {column: indices[flags[column][indices] == excluded].tolist() for column, indices in picks.items()}
    return {column: indices for column, indices in narrowed.items() if indices}


def _without(exclusions: Sequence[Exclusion], picks: Mapping[str, list[int]]) -> Iterator[Exclusion]:
    for exclusion in exclusions:
        if left := set(exclusion.indices).difference(picks.get(exclusion.column or "", ())):
            yield replace(exclusion, indices=tuple(sorted(left)))


def _describe(run: StoredRun, picks: Mapping[str, list[int]]) -> str:
    parts = []
    for series in (series for series in run.given.series if series.name in picks):
        chosen = series.select(np.array(picks[series.name]))
        first, last = chosen.times.min(), Quantity(chosen.times.max(), run.given.time_unit)
        when = f"at {last}" if first == last.value else f"from {first:g} to {last}"
        value = f" {'<' if chosen.below_limit[0] else '='} {chosen.values[0]:g}" if len(chosen.values) == 1 else ""
        parts.append(f"{series.name}{value} {when}")
    return f"{counted(sum(map(len, picks.values())), 'reading')} of run '{run.name}' ({', '.join(parts)})"


def _leading_run_warning(before: StoredStudy, after: StoredStudy) -> tuple[str, ...]:
    """The first run in use sets the units of options and results, so say when those change."""
    if not after.study.runs:
        return ("The study has no readings left to analyse.",)
    if not before.study.runs:
        return ()
    old, new = before.study.runs[0], after.study.runs[0]
    same_columns = all((new.column(series.name) or series).unit == series.unit for series in old.series)
    if same_columns and old.time_unit == new.time_unit:
        return ()
    return (f"Run '{new.name}' now comes first, so bare numbers and results are in its units.",)


def _checked(stored: StoredStudy, run: StoredRun, correction: Correction) -> Correction:
    """The correction with its unit filled in, if it makes sense."""
    if correction.value is None:
        if correction.value_in(run.complete) is None:
            held = [*(f"initial {name}" for name in run.complete.initial), *run.complete.conditions]
            choices = listed([*held, "temperature"] if run.complete.temperature else held) or "nothing"
            raise EstimatorError(f"Run '{run.name}' states no '{correction.label}' to remove. It states {choices}.")
        return correction
    units = (unit for each in stored.runs if (unit := _unit_in(each, correction)) is not None)
    value = with_unit(correction.value, _unit_in(run, correction), next(units, ""))
    if correction.kind == "temperature":
        if kind(value.unit) != "temperature" or kelvin(value.value, value.unit) <= 0:
            raise EstimatorError(f"'{value}' is not a temperature. Write it like '40 degC' or '313.15 K'.")
    elif correction.name in ("", "time", "temperature"):
        raise EstimatorError(f"'{correction.name}' cannot name a species or a condition. Choose another name.")
    elif correction.kind == "initial" and value.value < 0:
        raise EstimatorError(f"A charge cannot be negative: {correction.name} = {value}. Check the sign.")
    elif correction.kind == "condition" and correction.name in _measured(stored.complete):
        raise EstimatorError(f"'{correction.name}' is measured, so it is no condition. Use --initial for its charge.")
    return replace(correction, value=value)


def _measured(study: Study) -> set[str]:
    return {*study.columns} - {*constant_columns(study)}


def _unit_in(run: StoredRun, correction: Correction) -> str | None:
    """The unit that the run uses for this quantity, if it has it."""
    held = correction.value_in(run.complete)
    if held is None and correction.kind != "temperature":
        held = run.complete.column(correction.name)
    return held.unit if held else None
