"""The command `analyse`."""

from typing import TYPE_CHECKING, Annotated

import typer

from estimator.cli.common import AsJson, Db, show_json, show_table, showing_progress, warn

if TYPE_CHECKING:
    from estimator.workflows.batch import Row

_DOUBTS = {"adequate": "rejected by its residuals", "converged": "not converged"}


def analyse(
    studies: Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help="Default: all studies.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one for each core.")] = None,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Compare all studies whose results are out of date, and list the winners.

    Each is compared as it last was. Exits with 1 if any study fails; the others are still done.
    """
    from estimator.workflows.batch import analyse_studies

    with showing_progress():
        rows = analyse_studies(db, studies or (), scheduler=scheduler, jobs=jobs)
    failures = [f"{row.study} failed. {row.error}" for row in rows if row.error]
    if as_json:
        show_json({"studies": [row.to_dict() for row in rows], "warnings": failures})
    else:
        show_table(["study", "status", "winner", "probability", "remark"], map(_cells, rows))
    warn(*failures)
    raise typer.Exit(bool(failures))


def _cells(row: "Row") -> tuple[object, ...]:
    from estimator.wording import percent

    winner = row.to_dict()
    # A model with no rival has all of the probability, which says nothing of it.
    contested = row.summary and sum(model["probability"] is not None for model in row.summary["models"]) > 1
    doubts = ", ".join(doubt for key, doubt in _DOUBTS.items() if winner[key] is False)
    return row.study, row.status, winner["model"], percent(winner["probability"]) if contested else None, doubts
