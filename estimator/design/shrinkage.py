"""How much of each constant's interval a plan should leave."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.design.coordinate_search import Design
from estimator.design.expected_information_gain import remaining_widths, standard_scores
from estimator.design.posterior_predictive import Ensemble, target_draws
from estimator.design.results import Shrinkage
from estimator.design.schedule import condensed
from estimator.inference.results import Posterior
from estimator.kinetics.expressions.parser import parse_expression
from estimator.kinetics.expressions.tree import evaluate
from estimator.statistics.scales import Scales

_SIZES, _OUTCOMES = 128, 16  # quantiles of the errors' sizes, and of what the new runs show of them
_LADDER = np.geomspace(0.02, 30, 80)  # half-intervals, in standard deviations at the mean-square sizes
_UNLUCKY = 0.9  # the share of outcomes that do no worse than `remaining_high`


def shrinkage(
    ensemble: Ensemble, planned: Sequence[Design], signals: Sequence[Floats], target: str | None
) -> Iterator[Shrinkage]:
    """`signals` holds each model's whitened readings in all the `planned` runs."""
    index = aimed_member(ensemble, target)
    member, posterior = ensemble.members[index], ensemble.members[index].posterior
    values = quantities_of(posterior, member.to_typical.constants(posterior.problem, member.draws), target)
    now, known = quantities_of(posterior, member.draws, target), dict(posterior.parameters)
    values = {name: draws for name, draws in values.items() if name in now}
    if not posterior.problem.own_constants:  # otherwise the derived quantities are another run's
        known |= posterior.derived
    widths = remaining_widths(member, signals[index], list(values.values()))
    errors = _error_variances(ensemble, planned, signals[index], list(values.values()))
    for name, remaining, variances in zip(values, widths, errors, strict=True):
        median, low, high = np.quantile(now[name], [0.5, 0.025, 0.975]).tolist()
        if high > low:  # the interval now may be a lone run's, while the next will be the typical run's
            remaining *= float(np.ptp(np.quantile(values[name], [0.025, 0.975]))) / (high - low)
        interval = known.get(name)
        if interval and interval.median is not None and interval.low is not None and interval.high is not None:
            median, low, high = interval.median, interval.low, interval.high  # the very figures that compare prints
        unit = interval.unit if interval else _unit_of(posterior, name)
        expected, unlucky = revision(variances, len(planned))
        if member.new_run.absorbed:  # the typical run was drawn at the mean-square sizes, so this is a mean already
            remaining /= expected
        yield Shrinkage(posterior.name, name, unit, median, low, high, remaining * expected, remaining * unlucky)


def aimed_member(ensemble: Ensemble, target: str | None) -> int:
    """The place of the likeliest model, or of the likeliest that has the target."""
    return next(index for index, one in enumerate(ensemble.members) if not target or one.target is not None)


def quantities_of(
    posterior: Posterior, draws: Mapping[str, Floats], target: str | None, alone: bool = False
) -> dict[str, Floats]:
    """The target and, unless it is to stand `alone`, the constants of the last run and the formulas in them."""
    problem = posterior.problem
    last = problem.law.fixed | problem.in_run(draws, -1)
    values: dict[str, Any] = {
        name: draws[name] for name in (problem.name_in_run(one, -1) for one in problem.law.fitted)
    }
    for label, formula in problem.scales.formulas.items():
        if not label.startswith("pre-exponential"):
            values[label] = evaluate(formula, last)
    if target and (aimed := target_draws(posterior, draws, target)) is not None:
        others = {name: own for name, own in values.items() if not alone and not np.array_equal(own, aimed)}
        values = {target: aimed} | others
    return {name: own for name, own in values.items() if np.isfinite(own).all() and np.ptp(own) > 0}


def _error_variances(ensemble: Ensemble, planned: Sequence[Design], signal: Floats, values: Sequence[Floats]) -> Floats:
    """Of each quantity as the planned runs alone would estimate it, at each draw's own sizes: (quantities, draws)."""
    leader, columns, signal = ensemble.members[0], len(ensemble.columns), signal - signal.mean(axis=0)
    variances = np.zeros((len(values), len(leader.noise)))
    if not leader.new_run.varies or not values:
        return variances
    scores = np.column_stack([standard_scores(draws) for draws in values])
    weights = np.linalg.lstsq(signal.T @ signal + len(signal) * np.eye(signal.shape[1]), signal.T @ scores)[0]
    for design in planned:
        times, counts = condensed(design.times)
        own, weights = np.split(weights, [len(times) * columns])
        predicted = replace(ensemble, members=(leader,), imposed=design.imposed).predicted(design.run, times, _SIZES)
        if predicted is None:
            continue
        own = predicted.whitener(np.arange(len(times)), counts) @ own
        variances += np.outer((own**2 / np.repeat(counts, columns)[:, None]).sum(axis=0), leader.noise**2)
        for place, slope in predicted.slopes.items():
            variances += np.outer((slope @ own) ** 2, _relative(leader.new_run.deviations[place] ** 2))
        if predicted.drift is not None and leader.new_run.drift:
            sizes = _relative((leader.new_run.drift.size * leader.noise) ** 2)
            variances += np.outer((own * (predicted.drift @ own)).sum(axis=0), sizes)
    return variances


def revision(variances: Floats, runs: int) -> tuple[float, float]:
    """New runs also revise how large the errors are, and so move an interval's width either way.

    `variances` are draws of the errors' variance, on which each run gives one more degree of freedom. The result is
    the mean factor on the width, and that which most outcomes stay below, both over the geometric mean.
    """
    if not variances.min() > 0:
        return 1.0, 1.0
    sizes = np.quantile(_relative(variances), _strata(_SIZES))
    seen = np.outer(sizes, special.chdtri(runs, _strata(_OUTCOMES))).ravel()
    weights = special.softmax(-(runs * np.log(sizes) + seen[:, None] / sizes) / 2, axis=1)
    held = weights @ special.erf(_LADDER / np.sqrt(2 * sizes[:, None]))
    above = np.clip((held < 0.95).sum(axis=1), 1, len(_LADDER) - 1)
    lower, upper = (held[np.arange(len(held)), at] for at in (above - 1, above))
    rungs = above + np.clip((0.95 - lower) / np.maximum(upper - lower, 1e-12), 0, 1)
    widths = (_LADDER[1] / _LADDER[0]) ** (rungs - rungs.mean())
    return float(widths.mean()), float(max(np.quantile(widths, _UNLUCKY), widths.mean()))


def _strata(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _relative(squares: Floats) -> Floats:
    return squares / (squares.mean() or 1.0)


def _unit_of(posterior: Posterior, formula: str) -> str | None:
    """The unit of a formula in the constants that the user wrote."""
    problem, law = posterior.problem, posterior.law
    expression = problem.scales.formulas.get(formula) or parse_expression(formula, law.fitted)
    with_formula = replace(law, model=replace(law.model, derived={formula: expression}))
    medians = {name: float(np.median(posterior.draws[problem.name_in_run(name, -1)])) for name in law.fitted}
    return Scales(with_formula, problem.readings, 1.0).unit(formula, medians)
