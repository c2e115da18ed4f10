"""The likelihood of runs that differ, with each run's own effects integrated out.

A run reads `response · f(time + start; rate, charges) + baseline + drift + noise`. About given effects this is linear
in them, and a Kalman filter integrates them out exactly. Where they turn out too large for that, the model is
expanded again about each run's own mode, as in Lindstrom and Bates, Biometrics 46 (1990) 673.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimator.data.study import Floats
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.law import RATE_FACTOR
from estimator.kinetics.model import TIME
from estimator.solver.kalman import Filtered, Sequence, kalman_filter
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.observation import TimeCourse, TimeCourseWithSlopes
from estimator.statistics.problem import Problem
from estimator.statistics.variation import effects as kinds
from estimator.statistics.variation.effects import Effect
from estimator.statistics.variation.terms import terms_of

_STEP = 1e-3  # of the finite differences in an effect, whose slope need only be good to a percent
_MANY_READINGS = 100
_HELD_SLOPE_ERROR = 0.1  # relative
_MOST_EXPANSIONS = 6
_LONGEST_STEP = 1.0  # in the logarithm of a rate or a charge
_SAME_NOISE = 0.06  # a change of a run within which noise that follows the prediction hardly changes


@dataclass(frozen=True, eq=False)
class Expansion:
    """The predictions about coordinates `at` and `effects` (sets, runs, terms), and their slopes.

    `slopes` are in the terms and then, if those are integrated out, in each run's own unknowns. `regressors` are the
    slopes in the coordinates, where those are asked for.
    """

    at: Floats
    effects: Floats
    predicted: Floats
    slopes: Floats
    regressors: Floats


class MixedModel:
    """`variation` is "auto", "none" or a list of effects. The `errors` (sets, …) that most methods take are the
    logarithms of the noise levels, followed by a standard normal score for the size of each of `effects`. There a
    level includes the drift from one reading to the next, as the data measure that sum far better than its parts.
    """

    def __init__(self, problem: Problem, likelihood: Likelihood, variation: str) -> None:
        self.problem, self.likelihood, readings = problem, likelihood, problem.readings
        self.terms = list(terms_of(problem, variation, lone=len(problem.runs) == 1))
        self.drifts = (variation == "auto" or kinds.DRIFT.name in variation.split(",")) and not readings.is_rate.all()
        sized = [term.effect for term in self.terms if np.any(term.weight)]
        self.effects = [*dict.fromkeys(sized), *([kinds.DRIFT, kinds.DRIFT_TIME] if self.drifts else [])]
        self.limits: dict[Effect, float] = {}  # on sizes, in place of the effects' own
        self._held: Floats | None = None
        self.varies = bool(self.terms or self.drifts)
        self._by_solving = [index for index, term in enumerate(self.terms) if term.input]
        if _is_autonomous(problem):
            self._by_solving = [index for index in self._by_solving if self.terms[index].input != RATE_FACTOR]
        self._nonlinear = np.array([bool(term.input) or term.effect is kinds.RESPONSE for term in self.terms], bool)
        begins = readings.begins_series
        series = np.cumsum(begins) - 1
        lengths = np.maximum.reduceat(readings.finite_time, np.flatnonzero(begins))[series]
        gaps = np.diff(readings.finite_time, prepend=0.0) / np.where(lengths > 0, lengths, 1.0)
        begins = begins | np.isinf(readings.time) | readings.is_rate  # these owe nothing to the drift before them
        edges = np.searchsorted(readings.run, np.arange(len(problem.runs) + 1))
        count = np.ones(len(readings)) if readings.count is None else readings.count
        mixture = likelihood.distribution.scale_mixture
        self.sequence = Sequence(edges, np.where(begins, np.inf, gaps), np.sqrt(count), readings.below_limit, mixture)
        self._usual = float(np.median(gaps[~begins] if not begins.all() else 1.0)), float(np.median(count))

    @cached_property
    def _observation(self) -> TimeCourseWithSlopes:
        return TimeCourseWithSlopes(self.problem.law.scaled, self.problem.readings, self.problem.scales.concentration)

    def with_limits(self, limits: dict[Effect, float]) -> "MixedModel":
        other = copy(self)
        other.limits = limits
        return other

    def with_slopes_of(self, expansion: Expansion) -> "MixedModel":
        """Where readings are many, with the slopes in the effects held at those of an `integrated` expansion.

        The readings then pin each run's curve, and with it those slopes, so that one solve serves for an expansion.
        """
        if len(self.problem.readings) < _MANY_READINGS or not self.terms:
            return self
        other = copy(self)
        other._held, other._by_solving = expansion.slopes, []
        return other

    @cached_property
    def _values_alone(self) -> TimeCourse:
        return TimeCourse(self.problem.law.scaled, self.problem.readings, self.problem.scales.concentration)

    def chunks(self, sets: int, most: int | None = None) -> list[slice]:
        return self.problem.chunks(sets, self.solves + self.problem.parameters.slots, most)

    @property
    def solves(self) -> int:
        """How many solves one expansion takes, each run's own unknowns aside."""
        return 1 + len(self._by_solving)

    @property
    def cost(self) -> int:
        """Of an expansion with its filter, in plain predictions."""
        return 4 if self._held is not None else 1 + 2 * (self.solves + self.problem.parameters.slots)

    def levels(self, errors: Floats) -> Floats:
        """Those of the noise alone."""
        levels = errors[:, : len(self.likelihood.parameters)]
        if self._two_parts:
            absolute = levels[:, :-1] - self._relative_share(levels[:, -1:])
            levels = np.hstack([absolute, levels[:, -1:] + absolute.mean(axis=1, keepdims=True)])
        if not self.drifts:
            return levels
        (gap, count), ratio, time = self._usual, kinds.DRIFT.sizes(errors[:, -2]), kinds.DRIFT_TIME.sizes(errors[:, -1])
        return levels - 0.5 * np.log1p(-count * ratio**2 * np.expm1(-gap / time))[:, None]

    def coordinates(self, levels: Floats) -> Floats:
        """The inverse of `levels`, where there is no drift."""
        if not self._two_parts:
            return levels
        ratio = levels[:, -1:] - levels[:, :-1].mean(axis=1, keepdims=True)
        return np.hstack([levels[:, :-1] + self._relative_share(ratio), ratio])

    @property
    def _two_parts(self) -> bool:
        """Noise with a constant and a proportional part has for coordinates their total, and their ratio."""
        return self.likelihood.model.relative and len(self.likelihood.parameters) > 1

    def _relative_share(self, log_ratio: Floats) -> Floats:
        readings = self.problem.readings
        typical = np.mean((readings.value / readings.scales[readings.column]) ** 2)
        return 0.5 * np.logaddexp(0.0, 2 * log_ratio + np.log(typical))

    def sizes(self, errors: Floats) -> dict[Effect, Floats]:
        scores = errors[:, len(self.likelihood.parameters) :].T
        return {
            effect: effect.sizes(own, self.limits.get(effect)) for effect, own in zip(self.effects, scores, strict=True)
        }

    def log_prior(self, errors: Floats) -> Floats:
        scores = errors[:, len(self.likelihood.parameters) :]
        of_scores = -0.5 * (scores**2 + np.log(2 * np.pi)).sum(axis=1)
        return self.likelihood.parameters.prior.log_density(self.levels(errors)) + of_scores

    def covariance(self, levels: Floats, sizes: dict[Effect, Floats]) -> "ErrorSizes":
        sets = len(levels)
        deviations = np.zeros((sets, len(self.problem.runs), len(self.terms)))
        for index, term in enumerate(self.terms):
            size = sizes[term.effect][:, None] if term.effect in sizes else 0.0
            deviations[:, :, index] = size * term.weight + term.stated
        drift = sizes.get(kinds.DRIFT, np.zeros(sets)), sizes.get(kinds.DRIFT_TIME, np.ones(sets))
        return ErrorSizes(levels, deviations, *drift)

    def error_sizes(self, errors: Floats) -> "ErrorSizes":
        return self.covariance(self.levels(errors), self.sizes(errors))

    def inputs(self, at: Floats, effects: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """As the problem's, for the scaled law and runs with these effects."""
        problem = self.problem
        constants, estimates = problem.inputs(problem.parameters.values_by_name(at))
        constants[RATE_FACTOR] = np.ones((len(at), 1))
        for index, term in enumerate(self.terms):
            if term.input:
                constants[term.input] = _shifted(problem, term.input, constants, effects[:, :, index])
        return constants, estimates

    def predict(self, at: Floats, effects: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """The readings of runs with these effects, (sets, readings), and their slopes in time."""
        readings = self.problem.readings
        if self._held is None:
            predicted, speed = self._observation(*self.inputs(at, effects), tolerance)
        else:
            predicted = self._values_alone(*self.inputs(at, effects), tolerance)
            speed = self._held[:, [index for index, term in enumerate(self.terms) if term.effect is kinds.START]].sum(
                axis=1
            )
        for index, term in enumerate(self.terms):
            if term.input or not effects[:, :, index].any():
                continue
            own = effects[:, readings.run, index]
            if term.effect is kinds.START:
                predicted = predicted + own * speed
            elif term.effect is kinds.RESPONSE:
                response = np.exp(own * (readings.column == term.column))
                predicted, speed = predicted * response, speed * response
            else:
                predicted = predicted + own * (readings.column == term.column)
        return predicted, speed

    def expand(
        self, at: Floats, effects: Floats, tolerance: float, integrated: bool, regress: bool = False
    ) -> Expansion:
        """With `integrated`, each run's own unknowns count as effects. With `regress`, the other slopes are found."""
        parameters, readings = self.problem.parameters, self.problem.readings
        shared = len(parameters.shared)
        own = parameters.slots if integrated else 0
        solved = parameters.directions if regress or integrated else shared
        directions = np.arange(0 if regress else shared, solved if self._held is None else solved - own)
        step = 0.03 * tolerance**0.5 if regress else _STEP
        points = np.repeat(at[None], self.solves + len(directions), axis=0)
        moved = np.repeat(effects[None], len(points), axis=0)
        for layer, index in enumerate(self._by_solving, 1):
            moved[layer, :, :, index] += _STEP
        points[self.solves :] += step * (parameters.direction == directions[:, None])[:, None]
        stacked = self.predict(np.concatenate(points), np.concatenate(moved), tolerance)
        copies, speed = stacked[0].reshape(len(points), len(at), -1), stacked[1][: len(at)]
        predicted, by_direction = copies[0], (copies[self.solves :] - copies[0]).swapaxes(0, 1) / step
        by_direction = np.nan_to_num(by_direction, copy=False, posinf=0.0, neginf=0.0)
        if self._held is not None:
            return Expansion(at, effects, predicted, self._held[:, : len(self.terms) + own], by_direction)
        slopes = np.empty((len(at), len(self.terms) + own, len(readings)))
        for index, term in enumerate(self.terms):
            if index in self._by_solving:
                slopes[:, index] = (copies[1 + self._by_solving.index(index)] - predicted) / _STEP
            elif term.column is None:
                slopes[:, index] = speed if term.effect is kinds.START else speed * readings.finite_time
            else:
                slopes[:, index] = (readings.column == term.column) * (
                    predicted if term.effect is kinds.RESPONSE else 1
                )
        regressors, slopes[:, len(self.terms) :] = np.split(by_direction, [len(directions) - own], axis=1)
        return Expansion(at, effects, predicted, slopes, regressors)

    def filter(self, expansion: Expansion, sizes: "ErrorSizes") -> Filtered:
        """The states are how far the effects lie from those of the expansion, which may be one for all `sizes`."""
        parameters, prior = self.problem.parameters, self.problem.parameters.prior
        means, variances = -expansion.effects, sizes.deviations**2
        if expansion.slopes.shape[1] > len(self.terms):
            own, terms = parameters.per_run.at, len(self.terms)
            means, variances = (_padded(array, parameters.slots) for array in (means, variances))
            means[:, parameters.owner, terms + parameters.slot] = (prior.centre - expansion.at)[:, own]
            widths = np.where(np.isinf(prior.width), prior.spread, prior.width)
            variances[:, parameters.owner, terms + parameters.slot] = widths[own] ** 2
        residuals = self.problem.readings.value - expansion.predicted
        vectors = np.concatenate([residuals[:, None], expansion.regressors], axis=1)
        sd = self.likelihood.error(sizes.levels).sd(expansion.predicted) if sizes.sd is None else sizes.sd
        drift = sizes.drift, sizes.drift_time
        return kalman_filter(self.sequence, vectors, expansion.slopes, sd, (means, variances), drift)

    def at_modes(
        self, at: Floats, effects: Floats, sizes: "ErrorSizes", tolerance: float, integrated: bool, enough: float
    ) -> tuple[Filtered, Floats, Floats]:
        """The filter's results about each run's mode, found from `effects`; the coordinates and the effects there.

        A set is expanded again while the curvature that a step neglects, in units of the noise, exceeds `enough`.
        """
        parameters, terms = self.problem.parameters, len(self.terms)
        at, effects, active, whole = at.copy(), effects.copy(), np.arange(len(at)), None
        nonlinear = np.r_[self._nonlinear, np.ones(parameters.slots * integrated, dtype=bool)]
        for _ in range(_MOST_EXPANSIONS):
            filtered = self.filter(self.expand(at[active], effects[active], tolerance, integrated), sizes[active])
            whole = whole or filtered
            for name in ("log_density", "log_volume", "covariance"):
                getattr(whole, name)[active] = getattr(filtered, name)
            step = filtered.means[:, :, 0]
            longest = np.abs(step * nonlinear).max(axis=2, initial=0.0)
            slope_error = 0.5 * longest + _HELD_SLOPE_ERROR * (self._held is not None)
            neglected = np.sqrt((slope_error**2 * (step**2 * filtered.leverage).sum(axis=2)).sum(axis=1))
            step = np.nan_to_num(step / np.maximum(longest / _LONGEST_STEP, 1.0)[:, :, None])
            effects[active] += step[:, :, :terms]
            if integrated:
                at[active, parameters.per_run.at] += step[:, parameters.owner, terms + parameters.slot]
            unsettled = neglected > enough
            if self.likelihood.model.relative and sizes.sd is None and enough < np.inf:
                unsettled |= longest.max(axis=1) > _SAME_NOISE
            if not len(active := active[unsettled]):
                break
        assert whole is not None
        # Where no mode was reached, a straight line promises a fit that the model may not have.
        whole.log_density[active, 0] -= 0.5 * np.maximum(neglected[unsettled] ** 2 - enough**2, 0.0)
        return whole, at, effects


@dataclass(frozen=True, eq=False)
class ErrorSizes:
    """For each set: the noise's `levels`, the terms' `deviations` (sets, runs, terms), and the drift.

    `sd` (1, readings) holds the noise fixed, where it would otherwise follow the predictions.
    """

    levels: Floats
    deviations: Floats
    drift: Floats
    drift_time: Floats
    sd: Floats | None = None

    def __getitem__(self, sets: object) -> "ErrorSizes":
        arrays = (self.levels, self.deviations, self.drift, self.drift_time)
        return ErrorSizes(*(array[sets] for array in arrays), self.sd)  # type: ignore


def _padded(array: Floats, more: int) -> Floats:
    return np.concatenate([array, np.zeros((*array.shape[:2], more))], axis=2)


def _shifted(problem: Problem, name: str, constants: dict[str, Floats], effect: Floats) -> Floats:
    """An input in each run: times the effect's exponential or, for a constant of either sign, plus the effect."""
    unknown = next((one for one in problem.parameters.shared.unknowns if one.name == name), None)
    if unknown is None or unknown.log:
        return constants.get(name, 1.0) * np.exp(effect)
    return constants[name] + unknown.scale * effect


def _is_autonomous(problem: Problem) -> bool:
    """Whether a faster run is the same run on a shorter clock, so that its slope needs no further solve."""
    law, states = problem.law, problem.observation.simulator.system.states
    has_own_clock = law.model.delay is not None or bool(law.model.states) or any(run.events for run in problem.runs)
    return not has_own_clock and TIME not in (*states, *names(*law.signals.values()))
