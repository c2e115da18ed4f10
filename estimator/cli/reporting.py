"""The commands `report` and `table`."""

from pathlib import Path
from typing import Annotated

import typer

from estimator.cli.common import AsJson, Db, StudyName, show, show_file, show_json, showing_progress, warn
from estimator.cli.options import (
    InheritedConstants,
    InheritedNoise,
    InheritedSeed,
    InheritedVariation,
    Models,
    inherited_request,
)
from estimator.errors import EstimatorError


def report(
    study: StudyName,
    output: Annotated[Path, typer.Option("--output", metavar="FILE", help="The HTML file.")] = Path("report.html"),
    models: Models = None,
    noise: InheritedNoise = None,
    variation: InheritedVariation = None,
    constants: InheritedConstants = None,
    seed: InheritedSeed = None,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Write a report: one HTML file that opens offline and prints to PDF.

    Without --model, it is of the study's latest comparison, asked again if the runs have changed.
    """
    _check_output(output)
    request = inherited_request(db, study, models, noise, seed, variation, constants)
    from estimator.workflows.report import make_report

    with showing_progress():
        made = make_report(db, study, request)
    output.write_text(made.html, encoding="utf-8", errors="replace", newline="\n")
    if as_json:
        show_json({"output": str(output), "verdict": made.verdict, "warnings": list(made.warnings)})
    else:
        show(f"{made.verdict}\nWrote {output}.")
    warn(*made.warnings)


def _check_output(output: Path) -> None:
    """Before the long work, and so that a slip of the hand cannot overwrite data."""
    if output.is_dir() or not output.parent.is_dir():
        problem = "is a folder" if output.is_dir() else "is in a folder that does not exist"
        raise EstimatorError(f"'{output}' {problem}. Give --output a file, such as report.html.")
    if output.suffix.lower() == ".pdf":
        raise EstimatorError("The report is HTML. Write it to report.html, then print that to PDF from a browser.")
    if output.is_file() and output.stat().st_size and output.suffix.lower() not in (".html", ".htm"):
        raise EstimatorError(f"'{output}' exists and is not an HTML file, so it was kept. Choose another name.")


def table(
    study: StudyName,
    name: Annotated[
        str,
        typer.Argument(
            metavar="TABLE", help="ranking, constants, averaged, draws, residuals, curves, variation or left-out."
        ),
    ],
    rank: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="Whose draws, residuals, curves or variation, by place in the ranking."),
    ] = 1,
    models: Models = None,
    noise: InheritedNoise = None,
    variation: InheritedVariation = None,
    constants: InheritedConstants = None,
    seed: InheritedSeed = None,
    db: Db = None,
) -> None:
    """Print posterior draws, or a table of results, as CSV.

    Without --model, they are of the study's latest comparison, asked again if the runs have changed.
    """
    request = inherited_request(db, study, models, noise, seed, variation, constants)
    from estimator.workflows.analysis import compare_study
    from estimator.workflows.exports import check_table, table_csv

    check_table(name)
    with showing_progress():
        comparison = compare_study(db, study, request).result
    fitted = [rival.posterior for rival in comparison.models if rival.posterior]
    if rank > len(fitted):
        raise EstimatorError(f"No fitted model has rank {rank}. Give --rank up to {len(fitted)}.")
    show_file(table_csv(name, comparison, fitted[rank - 1]))
    warn(*dict.fromkeys((*comparison.warnings, *fitted[rank - 1].warnings)))
