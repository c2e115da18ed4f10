"""The commands `report`, `table` and `figure`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from estimator.cli.common import AsJson, Db, StudyName, show, show_file, show_json, showing_progress, warn
from estimator.cli.options import (
    InheritedConstants,
    InheritedNoise,
    InheritedSeed,
    InheritedVariation,
    Models,
    Several,
    inherited_request,
    option,
)
from estimator.errors import EstimatorError
from estimator.writing import write_file

if TYPE_CHECKING:
    from estimator.inference.results import Comparison, Posterior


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
    from estimator.workflows.outputs import check_report_path

    check_report_path(output)
    request = inherited_request(db, study, models, noise, seed, variation, constants)
    from estimator.workflows.report import make_report

    with showing_progress():
        made = make_report(db, study, request)
    write_file(output, made.html, replace=True)
    if as_json:
        show_json({"output": str(output), "verdict": made.verdict, "warnings": list(made.warnings)})
    else:
        show(f"{made.answer}\nWrote {output}.")
    warn(*made.warnings)


def table(
    study: StudyName,
    name: Annotated[
        str,
        typer.Argument(
            metavar="TABLE",
            help="ranking, constants, averaged, draws, residuals, curves, sweeps, correlations, variation or left-out.",
        ),
    ],
    rank: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="Whose draws, curves and the like, by place in the ranking."),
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
    posterior = _ranked(comparison, rank)
    show_file(table_csv(name, comparison, posterior))
    warn(*dict.fromkeys((*comparison.warnings, *posterior.warnings)))


def _ranked(comparison: "Comparison", rank: int) -> "Posterior":
    fitted = [rival.posterior for rival in comparison.models if rival.posterior]
    if rank > len(fitted):
        raise EstimatorError(f"No fitted model has rank {rank}. Give --rank up to {len(fitted)}.")
    return fitted[rank - 1]


_FIGURES = (
    "Of the study: runs or species. Of the comparison: fit, ranking or orders. Of one model: residuals, corner, "
    "priors, profiles, traces or left-out. Of the next run: gain, predictions or samples."
)


def figure(
    study: StudyName,
    name: Annotated[str, typer.Argument(metavar="FIGURE", help=_FIGURES)],
    output: Annotated[Path | None, option("--output", "FILE", "An SVG, PDF or PNG file. Default: FIGURE.pdf.")] = None,
    width: Annotated[float | None, option("--width", "MM", "Default: 85 for one panel, else 175.")] = None,
    runs: Annotated[Several, option("--run", "NAME", "Draw only this run. May be repeated.")] = None,
    rank: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Draw one model alone, by its place in the ranking.")
    ] = None,
    models: Models = None,
    noise: InheritedNoise = None,
    variation: InheritedVariation = None,
    constants: InheritedConstants = None,
    seed: InheritedSeed = None,
    db: Db = None,
) -> None:
    """Save a figure for a paper, as SVG or PDF.

    Without --model, it is of the study's latest comparison, asked again if the runs have changed.
    """
    request = inherited_request(db, study, models, noise, seed, variation, constants)
    from estimator.inference.results import Comparison
    from estimator.report import figures
    from estimator.workflows.figures import subject_of
    from estimator.workflows.outputs import check_figure_path, write_figure

    output = output or Path(f"{name}.pdf")
    check_figure_path(output, width)
    with showing_progress():
        subject = subject_of(db, study, name, request)
    shown = _ranked(subject, rank) if rank and isinstance(subject, Comparison) else subject
    drawn = figures.draw(shown, name, runs)
    write_figure(drawn.figure, output, width)
    show(f"Wrote {output}.")
    warn(*dict.fromkeys((*drawn.omissions, *getattr(subject, "warnings", ()), *getattr(shown, "warnings", ()))))
