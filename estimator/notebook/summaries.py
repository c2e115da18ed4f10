"""The short summary of each kind of result, once for both plain text and HTML."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from estimator.data.study import Study, is_rate
from estimator.design.results import Suggestion
from estimator.inference.results import Comparison, Fit, Interval, Posterior, finite
from estimator.kinetics.model import Model
from estimator.notebook.tables import TABLES
from estimator.reactors.batch_curves import PredictedCurves
from estimator.reactors.results import Band, Prediction
from estimator.report import answer, markup, prose, reactor_text, tables, text
from estimator.report.figures import FIGURES
from estimator.report.style import shortened, spread
from estimator.report.terminal import aligned, printable
from estimator.report.text import Table
from estimator.report.typeset import rate_laws
from estimator.wording import counted

_MOST_ROWS, _MOST_MODELS, _MOST_SENTENCES, _MOST_COLUMNS = 10, 5, 5, 4  # what fits on a screen together
_LONGEST_CELL = 70  # characters


@dataclass(frozen=True)
class Note:
    text: str
    tone: markup.Tone = "plain"


@dataclass(frozen=True)
class Details:
    """Sentences that, unless they are `open`, HTML folds away and plain text leaves out."""

    title: str
    sentences: tuple[str, ...]
    open: bool


Part = Note | Table | Model | Details


def _study(study: Study) -> Iterator[Part]:
    yield Note(f"Study '{study.name}'", "heading")
    if not study.readings:
        yield Note("It has no readings.")
        return
    yield Note(tables.study_sentence(study))
    yield tables.runs_table(study.runs).first(_MOST_ROWS)


def _heading(kind: str, result: Fit | Posterior) -> Note:
    size = f"{counted(len(result.readings), 'reading')} in {counted(len(result.runs), 'run')}"
    return Note(f"{kind} {result.name}, from {size}", "heading")


def _verdict(fit: Fit) -> str:
    return f"Verdict: {text.graded(fit, fit.grade)}." if fit.checks else ""


def _fit(fit: Fit) -> Iterator[Part]:
    yield _heading("Fit of", fit)
    yield fit.model
    yield text.estimates_table(fit.parameters | fit.derived).first(_MOST_ROWS)
    yield Note(prose.temperature_sentence(fit))
    yield Note(f"Residual sum of squares {fit.rss:.5g} on {fit.degrees_of_freedom} degrees of freedom. {_verdict(fit)}")


def _constants(posterior: Posterior) -> Iterator[Part]:
    yield posterior.model
    names = posterior.parameters if len(posterior.runs) == 1 else posterior.problem.constants
    intervals = {name: posterior.parameters[name] for name in names}
    yield text.intervals_table(intervals, estimates=posterior.fit.parameters).first(_MOST_ROWS)
    yield Note(prose.temperature_sentence(posterior))


def _posterior(posterior: Posterior) -> Iterator[Part]:
    yield _heading("Posterior of", posterior)
    yield from _constants(posterior)
    yield Note(f"{prose.convergence_sentence(posterior)} {_verdict(posterior.fit)}")


def _comparison(comparison: Comparison) -> Iterator[Part]:
    yield Note(f"Comparison of {counted(len(comparison.models), 'model')}", "heading")
    yield Note(answer.of_comparison(comparison), "answer")
    yield text.ranking_table(comparison).without("AICc", "BIC").first(_MOST_MODELS)
    yield _heading("Best:", comparison.best)
    yield from _constants(comparison.best)
    for caveat in prose.caveats(comparison, comparison.best):
        yield Note(caveat)


def _suggestion(plan: Suggestion) -> Iterator[Part]:
    yield Note(f"Suggestion of {counted(len(plan.experiments), 'run')}", "heading")
    yield Note(plan.sentence, "answer")
    for sentence in (*plan.kept, *plan.remarks):
        yield Note(sentence)
    yield tables.shrinkage_table(plan).first(_MOST_ROWS)


def _prediction(result: Prediction) -> Iterator[Part]:
    yield Note(f"Prediction by {result.model}", "heading")
    yield Note(reactor_text.headline(result), "answer")
    for section in reactor_text.sections(result):
        if section.title != "Side by side":
            yield section.table.first(_MOST_ROWS)
    for conclusion in reactor_text.conclusions(result):
        yield Note(conclusion)


def _curves(result: PredictedCurves) -> Iterator[Part]:
    run = result.stated
    stated = [f"initial {name} = {charge}" for name, charge in run.initial.items()]
    stated += [f"{name} = {value}" for name, value in run.conditions.items()]
    stated += filter(None, [tables.stated(run.temperature)])
    yield Note(f"Curves by {result.model}, for a new run{' at ' if stated else ''}{', '.join(stated)}", "heading")
    for name in filter(is_rate, result.curves):
        yield Note(f"The {name} is {_level(result.curves[name], 0, with_unit=True)}.", "answer")
    timed = [name for name in result.curves if not is_rate(name)]
    if not timed:
        return
    bands = {name: result.curves[name] for name in timed[:_MOST_COLUMNS]}
    places = spread(result.asked.tolist(), _MOST_ROWS + 1)
    rows = [(f"{result.times[at]:.6g}", *(_level(band, at) for band in bands.values())) for at in places]
    units = {"time": result.time_unit} | {name: band.unit for name, band in bands.items()}
    yield Table(tuple(f"{name} ({unit})" if unit else name for name, unit in units.items()), rows)
    yield Note("These are medians with 95% intervals, without the noise.", "small")
    if len(places) < len(result.asked) or len(bands) < len(timed):
        size = f"{counted(len(result.asked), 'time')} and {counted(len(timed), 'curve')}"
        yield Note(f"Its table has all {size}.", "small")


def _level(band: Band, at: int, with_unit: bool = False) -> str:
    median, low, high = (finite(levels[at]) for levels in (band.median, band.low, band.high))
    return reactor_text.phrase(Interval(median, low, high, band.unit), with_unit)


_SUMMARIES: dict[type, Callable[[Any], Iterator[Part]]] = {
    Study: _study,
    Fit: _fit,
    Posterior: _posterior,
    Comparison: _comparison,
    Suggestion: _suggestion,
    Prediction: _prediction,
    PredictedCurves: _curves,
}


def _parts(result: Any) -> Iterator[Part]:
    """What is the result's own, then its warnings, and where to look next."""
    own = list(_SUMMARIES[type(result)](result))
    for part in own:
        if isinstance(part, Note) and not part.text:
            continue
        if not isinstance(part, Table) or part.rows:
            yield part
    if not isinstance(result, Study):
        for warning in result.warnings[:_MOST_SENTENCES]:
            yield Note(warning, "warning")
        if len(result.warnings) > _MOST_SENTENCES:
            yield Note(f"{len(result.warnings) - _MOST_SENTENCES} more are in .warnings.", "warning")
        said = {part.text for part in own if isinstance(part, Note)}
        if sentences := tuple(one for one in (*result.assumptions, *result.remarks) if one not in said):
            # What a prediction assumes is part of the question that it answers.
            yield Details("Assumptions and remarks", sentences, isinstance(result, PredictedCurves | Prediction))
    yield Note(f".table(): {', '.join(TABLES[type(result)])}", "small")
    yield Note(f".plot(): {', '.join(FIGURES[type(result)])}", "small")


def _lines(part: Part) -> list[str]:
    if isinstance(part, Table):
        return ["", *aligned(part.headers, ([shortened(cell, _LONGEST_CELL) for cell in row] for row in part.rows)), ""]
    if isinstance(part, Model):
        reactions = [f"  {reaction}" for reaction in part.reactions[:_MOST_ROWS]]
        return reactions + ["  ..."] * (len(part.reactions) > _MOST_ROWS)
    if isinstance(part, Details):
        return list(part.sentences) if part.open else []
    return [f"Warning: {part.text}" if part.tone == "warning" else part.text.strip()]


def as_text(result: Any) -> str:
    lines = [line for part in _parts(result) for line in _lines(part)]
    return printable("\n".join(lines).replace("\n\n\n", "\n\n"))


def _markup(part: Part) -> Markup:
    if isinstance(part, Table):
        return markup.table(part)
    if isinstance(part, Model):
        return rate_laws(part)
    if isinstance(part, Details):
        frame = Markup("<details{}><summary>{} ({})</summary>{}</details>")
        return frame.format(
            " open" if part.open else "", part.title, len(part.sentences), markup.bullets(part.sentences)
        )
    return markup.note(part.text, part.tone)


def as_html(result: Any) -> str:
    """The classes keep MathJax from reading a name with dollar signs as a formula."""
    css = Markup(markup.stylesheet() + markup.stylesheet("notebook.css"))
    frame = Markup('<div class="e-view tex2jax_ignore mathjax_ignore"><style>{}</style>{}</div>')
    return str(frame.format(css, Markup().join(map(_markup, _parts(result)))))
