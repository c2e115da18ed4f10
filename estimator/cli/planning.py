"""The commands `suggest` and `simulate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.cli.analysis import Model, Models, Seed, show_result
from estimator.cli.common import AsJson, Db, StudyName, show, show_file, showing_progress, tell
from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.design.results import Experiment, Suggestion

Several = list[str] | None
Text = str | None
_BAR = 30


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def suggest(
    study: StudyName,
    models: Models = None,
    vary: Annotated[Several, _option("--vary", "A=0.5:20", "The range of a charge, condition or temperature.")] = None,
    hold: Annotated[Several, _option("--hold", "B=2", "A value to use in place of the last run's.")] = None,
    times: Annotated[Text, _option("--times", "5,10,20", "The sampling times, if they are fixed.")] = None,
    samples: Annotated[int | None, _option("--samples", "N", "How many. Default: as in the last run.")] = None,
    duration: Annotated[Text, _option("--duration", "TIME", "The longest run. Default: the longest so far.")] = None,
    gap: Annotated[Text, _option("--gap", "TIME", "The least time before the first sample and between two.")] = None,
    limit: Annotated[Several, _option("--limit", "[COLUMN=]VALUE", "A detection limit.")] = None,
    goal: Annotated[Text, _option("--goal", "both|model|parameters", "What to learn. Default: both.")] = None,
    target: Annotated[Text, _option("--target", "k1/k2", "Aim at one constant, or one formula in them.")] = None,
    runs: Annotated[int, _option("--runs", "N", "Plan this many runs that complement each other.")] = 1,
    sheet: Annotated[Path | None, _option("--sheet", "FILE", "Write the run sheet, a CSV to fill in.")] = None,
    noise: Annotated[Text, _option("--noise", "NAME", "The noise model, as for compare.")] = None,
    seed: Annotated[int | None, _option("--seed", "N", "The same seed gives the same answer.")] = None,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Find the run that would teach the most.

    Without --model, the models of the study's latest comparison are used. Without --vary, the reactant's initial
    concentration is varied around the runs so far.
    """
    from estimator.cli.reading import _pairs
    from estimator.design.options import Options
    from estimator.workflows.saved_models import list_models

    asked: dict[str, Any] = {"vary": _pairs("--vary", vary), "hold": _pairs("--hold", hold), "times": times}
    asked |= {"samples": samples, "duration": duration, "gap": gap, "limit": _pairs("--limit", limit, bare=True)}
    options = Options.of(**asked, goal=goal, target=target, runs=runs, seed=seed or 0)
    list_models(db, study)  # an unknown study is refused before the numerics are loaded
    from estimator.workflows.model_files import model_text
    from estimator.workflows.planning import comparison_request, suggest_study

    request = comparison_request(db, study, [model_text(model) for model in models or ()], noise, seed)
    with showing_progress():
        planned = suggest_study(db, study, options, request).result
    show_result(planned, as_json, show_suggestion)
    if sheet:
        _write_sheet(sheet, planned.run_sheet)
    elif not as_json:
        tell("Add --sheet FILE to write a run sheet.")


def _write_sheet(path: Path, text: str) -> None:
    """Only a sheet that is still blank is overwritten: any other file may hold someone's readings."""
    from estimator.workflows.run_sheets import is_blank_sheet

    if path.is_file() and not is_blank_sheet(path.read_text(encoding="utf-8", errors="replace")):
        raise EstimatorError(f"'{path}' exists and is not a blank run sheet, so it was kept: choose another name.")
    # The byte-order mark is what makes Excel read µ and α rightly.
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
    tell(f"Wrote the run sheet to {path}: fill in the readings, and ingest it.")


def show_suggestion(planned: "Suggestion") -> None:
    """Print a suggestion for a person to read."""
    from estimator.cli.summaries import show_lines, show_section
    from estimator.report.text import Table, rounded

    show("\n".join(planned.assumptions))
    for experiment in planned.experiments:
        if len(planned.experiments) > 1:
            show_lines([f"{experiment.name}: {experiment.description}; adds {experiment.information_gain:.2f} bits."])
        else:
            _show_curves(experiment)
        _show_predictions(experiment, planned.units.time)
    rows: list[tuple[str, ...]] = []
    for one in planned.shrinkage:
        now = " to ".join(rounded(end, (one.high - one.low) / 2) for end in (one.low, one.high))
        rows.append((one.name, now, one.unit or "", f"{100 * one.remaining:.{2 + (one.remaining > 0.99)}g}%"))
    if rows:
        show_section(Table((f"in {planned.shrinkage[0].model}", "95% interval now", "unit", "width left after"), rows))
    show_lines(planned.remarks)
    show_lines([planned.sentence])


def _show_curves(experiment: "Experiment") -> None:
    from estimator.cli.summaries import show_section
    from estimator.report.text import Table

    for curve in experiment.curves:
        rows: list[tuple[str, ...]] = []
        for value, *gains in zip(curve.values, curve.gain, curve.model_gain, curve.parameter_gain, strict=True):
            bar = "#" * round(_BAR * gains[0] / (max(curve.gain) or 1)) + " <- best" * (value == curve.best)
            rows.append((f"{value:g}", *(f"{gain:.2f}" for gain in gains), bar))
        title = f"{curve.label} ({curve.unit})" if curve.unit else curve.label
        show_section(Table((title, "gain (bits)", "on models", "on constants", ""), rows))


def _show_predictions(experiment: "Experiment", time_unit: str) -> None:
    """The 95% bands of the three likeliest models, at the sampling times."""
    from estimator.cli.summaries import show_section
    from estimator.report.text import Table, rounded

    for column in dict.fromkeys(band.column for band in experiment.predictions):
        bands = [band for band in experiment.predictions if band.column == column][:3]
        shown = [at for at, time in enumerate(bands[0].times) if time in experiment.times]
        rows: list[tuple[str, ...]] = []
        for at in shown[:: max(len(shown) // 12, 1)]:
            ends = [(band.low[at], band.high[at]) for band in bands]
            spans = (" to ".join(rounded(end, (high - low) / 2) for end in (low, high)) for low, high in ends)
            rows.append((f"{bands[0].times[at]:g}", *spans))
        headers = (f"{column} by {band.model}" for band in bands)
        show_section(Table((f"time ({time_unit})" if time_unit else "time", *headers), rows))


def show_outcomes(db: str | None, study: str, runs: Sequence[str]) -> None:
    """Say whether runs just ingested fell where they were predicted. Only then are the numerics loaded."""
    from estimator.workflows.studies import list_results

    if runs and any(record.kind == "suggest" for record in list_results(db, study)):
        from estimator.workflows.planning import check_runs

        for outcome in check_runs(db, study, runs):
            show(outcome.describe())


def simulate(
    model: Model,
    constants: Annotated[Several, _option("--set", "k=0.1", "The value of a constant.")] = None,
    sheet: Annotated[Path | None, _option("--sheet", "FILE", "Simulate the runs of this run sheet.")] = None,
    initial: Annotated[Several, _option("--initial", "A=2.0", "A charge.")] = None,
    times: Annotated[Text, _option("--times", "0,5,10", "The sampling times.")] = None,
    temperature: Annotated[Text, _option("--temperature", "'40 degC'", "The temperature.")] = None,
    condition: Annotated[Several, _option("--condition", "pH=7", "Another constant of the run.")] = None,
    measure: Annotated[Several, _option("--measure", "SPECIES", "What is read. Default: everything.")] = None,
    sd: Annotated[Several, _option("--sd", "[COLUMN=]VALUE", "The noise. Default: 1% of the largest value.")] = None,
    relative_sd: Annotated[float, _option("--relative-sd", "0.05", "Noise in proportion to the value.")] = 0.0,
    limit: Annotated[Several, _option("--limit", "[COLUMN=]VALUE", "A detection limit.")] = None,
    run: Annotated[Text, _option("--run", "NAME", "The run's name.")] = None,
    seed: Seed = 0,
    db: Annotated[Text, typer.Option("--db", hidden=True)] = None,
) -> None:
    """Print noisy runs made from a model, as CSV to ingest."""
    from estimator.cli.reading import _pairs
    from estimator.ingest.export import export_csv
    from estimator.workflows import run_sheets
    from estimator.workflows.model_files import model_text

    with showing_progress():
        study = run_sheets.simulate(
            model_text(model),
            _pairs("--set", constants),
            sheet=sheet.read_text(encoding="utf-8", errors="replace") if sheet else None,
            initial=_pairs("--initial", initial),
            times=times,
            temperature=temperature,
            conditions=_pairs("--condition", condition),
            measure=measure,
            sd=_pairs("--sd", sd, bare=True),
            relative_sd=relative_sd,
            limit=_pairs("--limit", limit, bare=True),
            run=run,
            seed=seed,
        )
    show_file(export_csv(study))
