"""The report: one HTML file that holds its own figures, scripts and data, and may load nothing else."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from estimator.design.results import Suggestion
from estimator.inference.results import Comparison
from estimator.kinetics.model_file import write_model
from estimator.reactors.results import Prediction
from estimator.report import (
    answer,
    fit_figures,
    fitted,
    markup,
    orders,
    plan_figures,
    posterior_figures,
    prose,
    reactor_figures,
    reactor_text,
    run_figures,
    style,
    tables,
    text,
    variation,
)
from estimator.report.scheme import scheme
from estimator.report.typeset import rate_laws

WIDTH = 680  # pixels: the text of an A4 or a letter page, so that printing need not redraw anything
_MOST_FITS = 6


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a report tells. `plan` is the suggestion, or why there is none; `attachments` are texts by file name."""

    study: str
    made: str
    comparison: Comparison
    palette: style.Palette
    data_sentence: str
    credit: str
    runs: text.Table
    files: text.Table
    exclusions: text.Table
    corrections: text.Table
    plan: Suggestion | str
    stages: Sequence[plan_figures.Stage]
    provenance: text.Table
    commands: Sequence[str]
    attachments: Mapping[str, str]
    prediction: Prediction | None = None


def _figure(figure: Figure, caption: str) -> Markup:
    style.on_white(figure, WIDTH)
    # In JSON these can only stand inside strings, where the escapes mean the same and cannot end the script.
    content = figure.to_json().replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    frame = Markup(
        '<figure><div class="plot" style="height: {}px"></div><script type="application/json">{}</script>'
        "<figcaption>{}</figcaption></figure>"
    )
    return frame.format(figure.layout.height, Markup(content), caption)


def _fits(contents: Contents) -> Markup:
    setup = contents.comparison.best.setup
    runs, units = setup.problem.runs, set(setup.problem.readings.units)
    shown = run_figures.representative(runs, max(_MOST_FITS // len(units), 1))
    models = fitted.contenders(contents.comparison)
    figure = fit_figures.fits_figure(models, [run.name for run in shown], contents.palette, height=250)
    some = f"{len(shown)} of the {len(runs):,} runs are drawn. " * (len(shown) < len(runs))
    caption = fit_figures.fits_caption(contents.comparison.best)
    return _figure(figure, f"The fits. {some}{caption} {run_figures.thinning_note(shown)}")


def _attachment(name: str, content: str) -> Markup:
    encoded = base64.b64encode(content.encode(errors="replace")).decode()
    return Markup('<a download="{0}" href="data:application/octet-stream;base64,{1}">{0}</a>').format(name, encoded)


def render(contents: Contents) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string((files("estimator.report") / "report.html").read_text(encoding="utf-8"))
    comparison, best = contents.comparison, contents.comparison.best
    return template.render(
        **vars(contents),
        best=best,
        contenders=fitted.contenders(comparison),
        warnings=dict.fromkeys([*prose.caveats(comparison, best), *comparison.warnings]),
        fits=_fits(contents),
        css=Markup(markup.stylesheet() + markup.stylesheet("report.css")),
        plotly=Markup(get_plotlyjs()),
        table=lambda content: markup.table(content) if content.rows else "",
        figure=_figure,
        attachment=_attachment,
        note=markup.note,
        bullets=markup.bullets,
        rate_laws=rate_laws,
        scheme=scheme,
        write_model=write_model,
        most_runs=_MOST_FITS,
        answer=answer,
        reactor_text=reactor_text,
        reactor_figures=reactor_figures,
        orders=orders,
        variation=variation,
        prose=prose,
        tables=tables,
        text=text,
        fit_figures=fit_figures,
        plan_figures=plan_figures,
        posterior_figures=posterior_figures,
        run_figures=run_figures,
    )
