"""The answer in two short sentences: which law, and with what constants."""

from collections.abc import Iterator

from estimator.findings import Finding
from estimator.inference.results import Comparison, Fit, Interval, Posterior
from estimator.inference.selection.ranking import DECISIVE
from estimator.kinetics.expressions.parser import write_expression
from estimator.report import text
from estimator.wording import listing

MOST_WORDS, _MOST_CHARACTERS = 25, 160  # in a sentence


def of_comparison(comparison: Comparison) -> str:
    leader, conclusion = comparison.models[0], comparison.conclusion
    standing = Finding(**conclusion.values["verdict"]) if "verdict" in conclusion.values else conclusion
    if not leader.adequate:
        return standing.text
    alone = sum(rival.posterior is not None for rival in comparison.models) == 1
    opening = "The" if alone or (leader.probability or 0) >= DECISIVE else "The leader's"
    return f"{standing.text} {_law(comparison.best, opening)}"


def of_model(result: Fit | Posterior) -> str:
    fit = result.fit
    if not fit.adequate:
        return "The residuals reject this model, so do not rely on its constants. Try other rate laws."
    verdict = f"The model {'fits' if fit.grade == 'fits' else 'is a useful approximation'}. " if fit.checks else ""
    return verdict + _law(result, "The")


def _law(result: Fit | Posterior, opening: str) -> str:
    """The fullest wording that is short enough."""
    *longer, shortest = _wordings(result, opening)
    return next((one for one in longer if len(one.split()) <= MOST_WORDS and len(one) <= _MOST_CHARACTERS), shortest)


def _wordings(result: Fit | Posterior, opening: str) -> Iterator[str]:
    reactions, intervals = result.model.reactions, _intervals(result)
    firm = {name: one for name, one in intervals.items() if result.fit.parameters[name].determined and _width(one)}
    loose = [name for name in intervals if name not in firm]
    law = f"{opening} scheme has {len(reactions)} steps"
    if len(reactions) == 1:
        law = f"{opening} rate is {write_expression(reactions[0].rate).replace(' ', '')}"
    if not intervals:
        yield f"{law}, with every constant fixed."
        return
    if isinstance(result, Posterior) and not result.converged:
        yield f"{law}, but the sampler has not converged, so its constants are rough."
        return
    if not firm:
        yield f"{law}, but the data determine none of its constants."
        return
    open_ = (
        [f"; {listing(loose)} stay{'s' if len(loose) == 1 else ''} open", f"; {len(loose)} more stay open"]
        if loose
        else [""]
    )
    for ending in open_:
        yield f"{law}, with {listing([_stated(name, one) for name, one in firm.items()])}{ending}."
    worst = max(map(_width, firm.values()))
    yield f"{law}, with {listing(list(firm))} known to ±{text.rounded(100 * worst, 100 * worst)}% or better{open_[0]}."
    yield f"{law}, with {len(firm)} constants known to ±{text.rounded(100 * worst, 100 * worst)}% or better{open_[-1]}."


def _intervals(result: Fit | Posterior) -> dict[str, Interval]:
    if isinstance(result, Posterior):
        return {name: result.parameters[name] for name in result.problem.constants}
    estimates = {name: result.parameters[name] for name in result.problem.constants}
    return {name: Interval(one.value, one.profile_low, one.profile_high, one.unit) for name, one in estimates.items()}


def _width(interval: Interval) -> float:
    """The farther end's distance from the middle, as a share of that; zero where there is no interval."""
    if interval.low is None or interval.high is None or not interval.median:
        return 0.0
    return max(interval.high - interval.median, interval.median - interval.low) / abs(interval.median)


def _stated(name: str, interval: Interval) -> str:
    median, limits = text.interval_parts(interval)
    unit = (interval.unit or "").replace(" ", "·")
    return " ".join(
        filter(None, [name, "=", median, unit, f"({limits.replace(' to ', '–' if '-' not in limits else ' to ')})"])
    )
