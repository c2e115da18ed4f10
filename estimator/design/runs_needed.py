"""How many runs a stated precision will take, by linear theory about the constants' present medians."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimator.data.study import Floats
from estimator.design.coordinate_search import Design
from estimator.design.posterior_predictive import Ensemble, Predictive
from estimator.design.results import Shrinkage
from estimator.design.schedule import condensed
from estimator.design.shrinkage import aimed_member, quantities_of
from estimator.statistics.variation.new_run import Effects

PRECISE = 0.05  # half of a 95% interval, over the value: enough for most uses of a constant
MOST_FORESEEN = 50  # runs: beyond these, nobody would go on with runs of the same kind
_NEAR, _DRAWS = 0.1, 128  # so many draws are pulled in to this share of their distance from the medians, for the slopes
_MOST_OFFERED = 12  # of the runs tried, the best: each costs a solve


class RunsNeeded(NamedTuple):
    """`runs` is None if `MOST_FORESEEN` are not enough. `slowest` is the quantity that takes longest, if any does."""

    runs: int | None
    slowest: str | None


def runs_needed(
    ensemble: Ensemble,
    planned: Sequence[Design],
    narrowing: Sequence[Shrinkage],
    tried: Sequence[Design],
    target: str | None,
    precision: float,
) -> RunsNeeded:
    """The runs, the planned ones included, after which the target or else every constant is within ± the precision.

    Each further run is that of those `tried` which most narrows the widest interval. The planned ones are enough only
    if their `narrowing`, which needs no linear theory, says so too.
    """
    member, wanted = ensemble.members[aimed_member(ensemble, target)], math.asinh(precision)
    typical = member.to_typical.constants(member.posterior.problem, member.draws)
    spans = {
        name: _reach_of(draws) for name, draws in quantities_of(member.posterior, typical, target, alone=True).items()
    }
    if not spans or (max(spans.values()) <= wanted and not member.new_run.absorbed):
        return RunsNeeded(0, None)
    linear = _Linearised(ensemble, member, typical)
    near = quantities_of(member.posterior, linear.near, target, alone=True)
    names = [name for name in spans if name in near]
    slopes = linear.slopes(np.column_stack([near[name] for name in names]))
    scale = np.array([spans[name] for name in names]) / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)

    def reaches(information: Floats) -> Floats:
        return scale * np.sqrt((slopes * np.linalg.solve(information, slopes)).sum(axis=-2))

    best = sorted(tried, key=lambda design: -design.gain.total)[:_MOST_OFFERED]
    offered = np.array([linear.information(design) for design in (*planned, *best)])
    known = np.eye(len(slopes)) + offered[: len(planned)].sum(axis=0)
    short = any(
        one.remaining * _reach(one.low, one.median, one.high) > wanted for one in narrowing if one.name in names
    )
    for runs in range(len(planned), MOST_FORESEEN + 1):
        if reaches(known).max() <= wanted:
            return RunsNeeded(max(runs, len(planned) + short), names[reaches(known).argmax()])
        known = known + offered[reaches(known + offered).max(axis=1).argmin()]
    return RunsNeeded(None, names[reaches(known).argmax()])


def least_precise(ensemble: Ensemble) -> str | None:
    """Of the leading model's constants."""
    member = ensemble.members[0]
    problem = member.posterior.problem
    typical = problem.in_run(member.to_typical.constants(problem, member.draws), -1)
    return max(problem.law.fitted, key=lambda name: _reach_of(typical[name]), default=None)


def _reach_of(draws: Floats) -> float:
    return _reach(*np.quantile(draws, [0.025, 0.5, 0.975]).tolist())


def _reach(low: float, median: float, high: float) -> float:
    """Half of the 95% interval: on the scale of logarithms, or for a quantity of either sign over its value."""
    if low * high > 0:
        return abs(math.log(high / low)) / 2
    return (high - low) / 2 / max(abs(median), 1e-300)


class _Linearised:
    """One model near its medians, in coordinates in which its `typical` draws are uncorrelated and of variance one."""

    def __init__(self, ensemble: Ensemble, member: Predictive, typical: dict[str, Floats]) -> None:
        problem = member.posterior.problem
        self.near = {name: np.full(_DRAWS, np.median(draws)) for name, draws in typical.items()}
        away = []
        for name in (problem.name_in_run(name, -1) for name in problem.law.fitted):
            draws, median = typical[name], self.near[name]
            if draws.min() > 0:
                away.append(np.log(draws / median[0]))
                self.near[name] = median * np.exp(_NEAR * away[-1][:_DRAWS])
            else:
                away.append(draws - median[0])
                self.near[name] = median + _NEAR * away[-1][:_DRAWS]
        centred = np.column_stack(away) - np.mean(away, axis=1)
        coordinates = np.linalg.qr(centred)[0][:_DRAWS] * math.sqrt(len(centred))
        self._regressors = np.column_stack([_NEAR * coordinates, np.ones(_DRAWS)])
        self._noise = float(np.median(member.noise))
        alone = replace(member, draws=self.near, probability=1.0, to_typical=Effects())
        self._ensemble = replace(ensemble, members=(alone,))

    def slopes(self, values: Floats) -> Floats:
        """Of columns of values at the `near` draws, (coordinates, columns)."""
        return np.linalg.lstsq(self._regressors, values)[0][:-1].astype(float)

    def information(self, design: Design) -> Floats:
        times, counts = condensed(design.times)
        predicted = replace(self._ensemble, imposed=design.imposed).predicted(design.run, times, _DRAWS)
        if predicted is None:
            return np.zeros((self._regressors.shape[1] - 1,) * 2)
        slopes = self.slopes(predicted.signals(np.arange(len(times)), counts)[0]) / self._noise
        return slopes @ slopes.T
