"""The command `predict`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.cli.common import AsJson, Db, show, show_result, show_table, showing_progress, tell
from estimator.cli.options import Noise, Seed, Several, Variation, option, pairs
from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.reactors.results import Prediction


def predict(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="The study. Stated constants need none.")
    ] = None,
    model: Annotated[
        str | None,
        option("--model", "MODEL", "A law, reactions or a model file. Default: the latest comparison's leader."),
    ] = None,
    reactor: Annotated[str | None, option("--reactor", "KIND", "batch (the default), semibatch, cstr or pfr.")] = None,
    initial: Annotated[Several, option("--initial", "A=10", "A species charged or fed, such as A=10±0.2.")] = None,
    conversion: Annotated[str | None, option("--conversion", "0.9", "Find the time for this conversion.")] = None,
    time: Annotated[str | None, option("--time", "60", "Find the outlet at this time or space time.")] = None,
    maximise: Annotated[str | None, option("--maximise", "SPECIES", "Find when there is most of this.")] = None,
    key: Annotated[str | None, option("--key", "SPECIES", "The reactant that conversion refers to.")] = None,
    temperature: Annotated[str | None, option("--temperature", "'40 degC'", "Default: as in the first run.")] = None,
    volume: Annotated[str | None, option("--volume", "'100 L'", "The reactor's volume.")] = None,
    flow: Annotated[str | None, option("--flow", "'5 L/min'", "The flow of feed.")] = None,
    tanks: Annotated[int | None, option("--tanks", "N", "The number of equal CSTRs in series.")] = None,
    condition: Annotated[Several, option("--condition", "pH=7", "A run condition that a rate names.")] = None,
    constant: Annotated[Several, option("--constant", "k=0.05", "State a constant in place of fitting it.")] = None,
    settings: Annotated[
        str | None, option("--settings", "FILE", "A TOML file: feed, gas, catalyst, tube, heat, polymer.")
    ] = None,
    figure: Annotated[Path | None, option("--figure", "FILE", "Save the main figure, as SVG or PDF.")] = None,
    noise: Noise = "auto",
    variation: Variation = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Size an ideal reactor or predict its outlet, with 95% intervals.

    Options override the settings file, which docs/reactors.md describes.
    """
    from estimator.reactors.inputs.settings import parse_settings
    from estimator.workflows.model_files import model_text
    from estimator.workflows.outputs import check_figure_path, write_figure
    from estimator.workflows.prediction import predict_leader, predict_study
    from estimator.workflows.text_files import read_text

    options: dict[str, Any] = {"reactor": reactor, "conversion": conversion, "time": time, "maximise": maximise}
    options |= {"key": key, "temperature": temperature, "volume": volume, "flow": flow, "tanks": tanks}
    options |= {"initial": pairs("--initial", initial), "conditions": pairs("--condition", condition)}
    options |= {"constants": pairs("--constant", constant)}
    chosen = parse_settings("" if settings is None else read_text(settings, "settings file"), options)
    if figure:
        check_figure_path(figure)
    with showing_progress():
        if model is not None:
            result = predict_study(db, study, model_text(model), chosen, noise, seed, variation)
        elif study is not None and (noise, seed, variation) == ("auto", 0, None):
            result = predict_leader(db, study, chosen)
        else:
            raise EstimatorError("Name a --model: only a study's latest comparison, as it was asked, can do without.")
    show_result(result, as_json, _show_prediction)
    if figure:
        from estimator.report.figures import draw

        write_figure(draw(result).figure, figure)
        tell(f"Wrote {figure}.")


def _show_prediction(result: "Prediction") -> None:
    from estimator.cli.summaries import show_lines
    from estimator.report import reactor_text

    show(f"Model: {result.model}")
    show(reactor_text.headline(result))
    sections = list(reactor_text.sections(result))
    if (curves := result.startup or result.course) and (result.startup or result.peak):
        title = "Start-up" if result.startup else "Course"
        sections.append(reactor_text.Section(title, reactor_text.course_table(result, curves)))
    for section in sections:
        show(f"\n{section.title}")
        show_table(section.table.headers, section.table.rows)
    show_lines(reactor_text.conclusions(result))
    show_lines(result.assumptions)
