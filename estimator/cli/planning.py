"""The command `suggest`, and how a new run compares with its prediction."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.cli.common import (
    AsJson,
    Db,
    Details,
    StudyName,
    show,
    show_answer,
    show_result,
    showing_progress,
    tell,
    warn,
)
from estimator.cli.options import (
    InheritedConstants,
    InheritedNoise,
    InheritedSeed,
    InheritedVariation,
    Models,
    Several,
    inherited_request,
    option,
    pairs,
)
from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.design.results import Experiment, Suggestion

Text = str | None
_BAR = 30


def suggest(
    study: StudyName,
    models: Models = None,
    vary: Annotated[Several, option("--vary", "A=0.5:20", "The range of a charge, condition or temperature.")] = None,
    hold: Annotated[Several, option("--hold", "B=2", "A value to use in place of the last run's.")] = None,
    times: Annotated[Text, option("--times", "5,10,20", "The sampling times, if they are fixed.")] = None,
    samples: Annotated[int | None, option("--samples", "N", "How many. Default: as in the last run.")] = None,
    duration: Annotated[Text, option("--duration", "TIME", "The longest run. Default: the longest so far.")] = None,
    gap: Annotated[Text, option("--gap", "TIME", "The least time before the first sample and between two.")] = None,
    limit: Annotated[Several, option("--limit", "[COLUMN=]VALUE", "A detection limit.")] = None,
    goal: Annotated[Text, option("--goal", "both|model|parameters", "What to learn. Default: both.")] = None,
    target: Annotated[Text, option("--target", "k1/k2", "Aim at one constant, or one formula in them.")] = None,
    runs: Annotated[int, option("--runs", "N", "Plan this many runs that complement each other.")] = 1,
    allow: Annotated[
        Several,
        option("--allow", "KIND", "Runs that may be planned: product, same-excess, loading, longer, dose, all, none."),
    ] = None,
    spread: Annotated[
        bool, typer.Option("--spread/--no-spread", help="Cover the whole course of the reaction.")
    ] = True,
    precision: Annotated[Text, option("--precision", "5%", "How closely each constant is wanted. Default: 5%.")] = None,
    half_life: Annotated[Text, option("--half-life", "TIME", "A rough guess, for a first plan with no data.")] = None,
    details: Details = False,
    sheet: Annotated[Path | None, option("--run-sheet", "FILE", "Write the run sheet, a CSV to fill in.")] = None,
    noise: InheritedNoise = None,
    variation: InheritedVariation = None,
    constants: InheritedConstants = None,
    seed: InheritedSeed = None,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Find the run that would teach the most.

    Without --model, the models of the study's latest comparison are used. Without --vary, the reactant's initial
    concentration is varied around the runs so far, and the runs that separate mechanisms are weighed too. With no data
    yet, name the study to be, and give --half-life and --vary.
    """
    from estimator.design.options import Options

    asked: dict[str, Any] = {"vary": pairs("--vary", vary), "hold": pairs("--hold", hold), "times": times}
    asked |= {"samples": samples, "duration": duration, "gap": gap, "limit": pairs("--limit", limit, bare=True)}
    asked |= {"allow": allow or None, "spread": spread, "precision": precision}
    options = Options.of(**asked, goal=goal, target=target, runs=runs)
    if half_life is not None:
        from estimator.workflows.planning import plan_first

        if models or noise or variation or constants:
            raise EstimatorError(
                "A first plan has no data to fit: leave out the models, noise, variation and constants."
            )
        planned = plan_first(db, study, half_life, replace(options, seed=seed or 0))
    else:
        request = inherited_request(db, study, models, noise, seed, variation, constants)
        from estimator.workflows.planning import suggest_study
        from estimator.workflows.reuse import make_latest

        with showing_progress():
            kept = suggest_study(db, study, options, request)
        make_latest(db, kept)
        planned = kept.result
    show_result(planned, as_json, partial(show_suggestion, details=details))
    if sheet:
        _write_sheet(sheet, planned.run_sheet)
    elif not as_json:
        tell(
            "Add --run-sheet FILE to write a run sheet"
            + ("." if details else ", or --details for the figures behind it.")
        )


def _write_sheet(path: Path, text: str) -> None:
    """Only a sheet that is still blank is overwritten: any other file may hold someone's readings."""
    from estimator.ingest.blank_sheet import is_blank_sheet
    from estimator.workflows.text_files import for_excel
    from estimator.writing import write_file

    if path.is_file() and not is_blank_sheet(path.read_text(encoding="utf-8", errors="replace")):
        raise EstimatorError(f"'{path}' exists and is not a blank run sheet, so it was kept: choose another name.")
    write_file(path, for_excel(text), replace=True)
    tell(f"Wrote the run sheet to {path}: fill in the readings, and ingest it.")


def show_suggestion(planned: "Suggestion", details: bool = False) -> None:
    """Print a suggestion for a person to read: the recipe first."""
    from estimator.cli.summaries import show_lines, show_section
    from estimator.report.tables import alternatives_table, shrinkage_table

    show_answer(planned.sentence)
    for line in planned.kept:
        show(line)
    show_lines(planned.remarks)
    if not details:
        return
    show_lines([line for line in planned.assumptions if line not in planned.kept])
    for experiment in planned.experiments:
        if len(planned.experiments) > 1:
            show_lines([f"{experiment.name}: {experiment.description}; adds {experiment.information_gain:.2f} bits."])
        else:
            _show_curves(experiment)
        _show_predictions(experiment, planned.units.time)
    show_section(alternatives_table(planned))
    show_section(shrinkage_table(planned))


def _show_curves(experiment: "Experiment") -> None:
    from estimator.cli.summaries import show_section
    from estimator.report.text import Table

    for curve in experiment.curves:
        rows: list[tuple[str, ...]] = []
        for value, *gains in zip(curve.values, curve.gain, curve.model_gain, curve.parameter_gain, strict=True):
            bar = "#" * round(_BAR * gains[0] / (max(curve.gain) or 1))
            if value == curve.best:
                bar += " <- best"
            rows.append((f"{value:g}", *(f"{gain:.2f}" for gain in gains), bar))
        title = f"{curve.label} ({curve.unit})" if curve.unit else curve.label
        show_section(Table((title, "gain (bits)", "on models", "on constants", ""), rows))


def _show_predictions(experiment: "Experiment", time_unit: str) -> None:
    """The 95% bands of the three likeliest models, at the sampling times."""
    from estimator.cli.summaries import show_section
    from estimator.report.text import Table, span

    for column in dict.fromkeys(band.column for band in experiment.predictions):
        bands = [band for band in experiment.predictions if band.column == column][:3]
        shown = [at for at in experiment.as_planned(bands[0]) if bands[0].times[at] in experiment.times]
        rows: list[tuple[str, ...]] = []
        for at in shown[:: max(len(shown) // 12, 1)]:
            spans = (span(band.low[at], band.high[at]) for band in bands)
            rows.append((f"{bands[0].times[at]:g}", *spans))
        headers = (f"{column} by {band.model}" for band in bands)
        show_section(Table((f"time ({time_unit})" if time_unit else "time", *headers), rows))


def show_outcomes(db: str | None, study: str, runs: Sequence[str]) -> None:
    """Say whether runs just ingested fell where they were predicted. Only then are the numerics loaded."""
    from estimator.workflows.studies import list_results, unchecked_runs

    if runs and any(record.kind == "suggest" for record in list_results(db, study)):
        from estimator.workflows.planning import check_runs

        warn(*unchecked_runs(db, study, runs))
        for outcome in check_runs(db, study, runs):
            show(outcome.finding.text)
