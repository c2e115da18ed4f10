"""The command `analyse`."""

from typing import Annotated

import typer

from estimator.cli.common import AsJson, Db, show_json, show_table, showing_progress, warn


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
    from estimator.inference.verdict import percent
    from estimator.workflows.batch import analyse_studies

    with showing_progress():
        rows = [row.to_dict() for row in analyse_studies(db, studies or (), scheduler=scheduler, jobs=jobs)]
    failures = [f"{row['study']} failed. {row['error']}" for row in rows if row["error"]]
    if as_json:
        show_json({"studies": rows, "warnings": failures})
    else:
        doubts = {"adequate": "rejected by its residuals", "converged": "not converged"}
        table = [
            (
                *(row[key] for key in ("study", "status", "model")),
                row["probability"] and percent(row["probability"]),
                ", ".join(doubt for key, doubt in doubts.items() if row[key] is False),
            )
            for row in rows
        ]
        show_table(["study", "status", "winner", "probability", "remark"], table)
    warn(*failures)
    raise typer.Exit(bool(failures))
