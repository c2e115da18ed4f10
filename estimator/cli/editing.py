"""Commands that change a stored study."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from estimator.cli.common import Db, StudyName, Yes, confirm, show, warn
from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.data.study import Quantity
    from estimator.store.records import Correction
    from estimator.workflows.editing import Edited
    from estimator.workflows.selection import Selection

RunName = Annotated[str, typer.Argument(metavar="RUN", help="The name of the run.")]
Species = Annotated[str | None, typer.Option(metavar="NAME", help="Only this measured column.")]
Time = Annotated[
    str | None, typer.Option(metavar="T|FROM:TO", help="Only this time or range, such as 20, '20 min' or '10:30 min'.")
]
Replicate = Annotated[int | None, typer.Option(min=1, metavar="N", help="Only the Nth reading at each time.")]


def exclude(
    study: StudyName,
    run: RunName,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; it goes on record and into the report.")],
    species: Species = None,
    time: Time = None,
    replicate: Replicate = None,
    db: Db = None,
) -> None:
    """Leave a run or some readings out of analyses."""
    from estimator.workflows import editing

    _report(editing.exclude(db, study, run, reason, _selection(species, time, replicate)))


def restore(
    study: StudyName,
    run: RunName,
    species: Species = None,
    time: Time = None,
    replicate: Replicate = None,
    db: Db = None,
) -> None:
    """Use an excluded run or readings again."""
    from estimator.workflows import editing

    _report(editing.restore(db, study, run, _selection(species, time, replicate)))


def correct(
    study: StudyName,
    run: RunName,
    initial: Annotated[list[str] | None, typer.Option(metavar="A=2.0", help="A charge. `A=none` removes it.")] = None,
    condition: Annotated[
        list[str] | None, typer.Option(metavar="NAME=0.1", help="Another constant. `NAME=none` removes it.")
    ] = None,
    temperature: Annotated[str | None, typer.Option(metavar="'40 degC'", help="`none` removes it.")] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; it goes on record.")] = "",
    db: Db = None,
) -> None:
    """Correct a run's charges, conditions or temperature."""
    from estimator.store.records import Correction
    from estimator.workflows import editing

    corrections = [_assignment("initial", text) for text in initial or ()]
    corrections += [_assignment("condition", text) for text in condition or ()]
    if temperature is not None:
        corrections.append(Correction("temperature", "", _value(temperature)))
    if not corrections:
        raise EstimatorError("There is nothing to correct. Give --initial, --condition or --temperature.")
    _report(editing.correct(db, study, run, corrections, reason))


def rename(
    study: StudyName,
    name: Annotated[str, typer.Argument(metavar="NEW_NAME")],
    run: Annotated[str | None, typer.Option(metavar="NAME", help="Rename this run, not the study.")] = None,
    db: Db = None,
) -> None:
    """Rename a study or one of its runs."""
    from estimator.workflows import editing

    _report(editing.rename_study(db, study, name) if run is None else editing.rename_run(db, study, run, name))


def delete(
    study: StudyName,
    run: Annotated[str | None, typer.Option(metavar="NAME", help="Delete this run, not the study.")] = None,
    yes: Yes = False,
    db: Db = None,
) -> None:
    """Delete a study or one of its runs, after asking."""
    from estimator.store.runs import get_run
    from estimator.wording import counted
    from estimator.workflows import editing
    from estimator.workflows.studies import count_runs, load_study

    if run is None:
        name, runs = count_runs(db, study)
        contents = f"{counted(runs, 'run')}, original files, models, results and history"
        confirm(f"Delete study '{name}' with its {contents}? This cannot be undone.", yes)
        _report(editing.delete_study(db, study))
    else:
        stored = load_study(db, study)
        confirm(f"Delete run '{get_run(stored, run).name}' from study '{stored.name}'?", yes)
        _report(editing.delete_run(db, study, run))


def _report(edited: "Edited") -> None:
    show(edited.message)
    warn(*edited.warnings)


def _selection(species: str | None, time: str | None, replicate: int | None) -> "Selection":
    from estimator.workflows.selection import Selection, parse_time

    if time is None or ":" not in time:
        return Selection(species, None if time is None else parse_time(time), replicate)
    if time.count(":") > 1:
        raise EstimatorError(f"'{time}' is not a time or a range. Write it like 20, '20 min' or '10:30 min'.")
    start, end = map(parse_time, time.split(":"))
    unit = start.unit or end.unit
    return Selection(species, (replace(start, unit=unit), replace(end, unit=end.unit or unit)), replicate)


def _assignment(kind: Literal["initial", "condition"], text: str) -> "Correction":
    from estimator.store.records import Correction

    name, equals, value = text.rpartition("=")
    if not equals:
        raise EstimatorError(f"--{kind} takes NAME=VALUE, such as A=2.0, not '{text}'.")
    return Correction(kind, name.strip(), _value(value, is_charge=kind == "initial"))


def _value(text: str, is_charge: bool = False) -> "Quantity | None":
    from estimator.data.units import parse_charge, parse_quantity

    if text.strip().lower() == "none":
        return None
    return parse_charge(text) if is_charge else parse_quantity(text)
