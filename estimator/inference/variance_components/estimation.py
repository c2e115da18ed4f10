"""The sizes of the errors and the best constants, found in turn until neither moves the other."""

from dataclasses import dataclass, replace

import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.optimize.global_search import distinct
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Points
from estimator.inference.variance_components.linearised import LinearisedModel
from estimator.inference.variance_components.penalised import PenalisedObjective
from estimator.statistics.variation.effects import DRIFT, DRIFT_TIME, RATE
from estimator.statistics.variation.mixed_model import ErrorSizes, MixedModel

_MOST_ROUNDS = 4
_FIT = (12, 0.05)  # iterations in a round, and the gain at which they stop
_HOPELESS = 25  # in log evidence behind a like model: two rounds are enough to show that
_DRIFT_COUNTED = 0.3  # of its size, as an error of the linear model must not pass for drift
_OTHER_OPTIMA = 10  # in log density below the best
_MOST_OPTIMA = 3  # of those under independent noise, that are followed up
_LINEAR_ENOUGH = 3.0  # the sum of squares, in units of the noise, by which the linear model may miss the new fit
_LEAST_LIMIT, _LIMIT_OVER_SEEN = 0.2, 2.5  # on the scatter in rate, and as a multiple of that which is seen
_NEARLY_LINEAR = 0.2  # a change of an effect beyond which the errors are sized again in any case
_TRIMMED = 99  # the percentile at which sizes are cut before averaging, as a few draws from a long tail would decide


@dataclass(frozen=True, eq=False)
class VarianceComponents:
    """Draws of the `errors`' sizes, with the `log_evidence`, from the model made `linear` about the best of `optima`.

    The optima are those of `objective`, the log posterior at the typical sizes.
    """

    errors: Floats
    log_evidence: float
    linear: LinearisedModel
    objective: PenalisedObjective
    optima: Points


def variance_components(
    mixed: MixedModel, optima: Points, rng: np.random.Generator, like: VarianceComponents | None = None
) -> VarianceComponents:
    """From the `optima` under independent noise. Those of a `like` model, if given, are a start that saves work.

    Its limit on the scatter in rate holds too, or a worse law would be rewarded with a looser one.
    """
    if not mixed.likelihood.is_additive:
        raise EstimatorError(
            "Variation between runs needs normal noise on a linear scale, whose formula uses no species and none of "
            "the rates' constants: use --variation none, or name another --noise."
        )
    problem, optima = mixed.problem, optima[optima.log_density > optima.log_density[0] - _OTHER_OPTIMA][:_MOST_OPTIMA]
    progress.say("sizing the variation between runs")
    effects = np.zeros((1, len(problem.runs), len(mixed.terms)))
    errors = mixed.coordinates(optima.levels[:1])
    if like is not None and like.objective.mixed.problem is problem:
        optima, effects = like.optima, like.linear.expansion.effects
    mixed = mixed.with_limits(like.objective.mixed.limits if like else {RATE: rate_limit(mixed, optima[:1])})
    if like is not None and _same_errors(like.objective.mixed, mixed):
        errors = like.errors
    linear = LinearisedModel.about(mixed, optima.at[:1], effects)
    nonlinear = np.array([bool(term.input) for term in mixed.terms], dtype=bool)
    for number in range(_MOST_ROUNDS):
        errors, log_evidence = linear.sample_errors(errors, rng)
        sizes = typical_sizes(mixed, errors, linear.expansion.predicted)
        held = (
            mixed.with_slopes_of(linear.expansion)
            if number or sizes.deviations[:, :, nonlinear].max(initial=0) < _NEARLY_LINEAR
            else mixed
        )
        objective = PenalisedObjective.about(held, optima.at[:1], effects, sizes)
        optima = levenberg_marquardt(objective, optima.at, *_FIT).ranked()
        if not len(optima):
            raise EstimatorError("The equations cannot be solved for runs that differ: use --variation none.")
        effects = objective.modes(optima.at[:1])
        earlier, linear = linear, LinearisedModel.about(mixed, optima.at[:1], effects)
        moved = np.abs(effects - earlier.expansion.effects)[:, :, nonlinear]
        settled = moved.max(initial=0) < _NEARLY_LINEAR and _missed(earlier, linear, sizes) < _LINEAR_ENOUGH
        if settled or (like and number and log_evidence < like.log_evidence - _HOPELESS):
            break
    objective = PenalisedObjective.about(mixed.with_slopes_of(linear.expansion), optima.at[:1], effects, sizes)
    optima = objective.evaluate(optima.at)
    return VarianceComponents(
        errors, log_evidence, linear, objective, distinct(objective, optima) if len(optima) > 1 else optima
    )


def rate_limit(mixed: MixedModel, best: Points) -> float:
    """A limit on the scatter in rate, from how much the runs differ about the fit that takes them as identical.

    A much larger scatter would not explain how runs differ. It would set their rates free, so that a slightly wrong
    law could bend its orders to the shape of each curve and ignore what the runs were varied to show.
    """
    if RATE not in mixed.effects:
        return _LEAST_LIMIT
    only_rate = {effect: np.full(1, float(effect is RATE)) for effect in mixed.effects if effect is not DRIFT_TIME}
    sizes = mixed.covariance(best.levels, only_rate)
    sizes = replace(sizes, deviations=sizes.deviations * [term.effect is RATE for term in mixed.terms])
    effects = mixed.at_modes(best.at, np.zeros_like(sizes.deviations), sizes, 1e-6, True, 1.0)[2]
    seen = 1.48 * float(np.median(np.abs(effects[0].sum(axis=1))))  # robust: a nearly finished run has no clear rate
    return max(_LEAST_LIMIT, _LIMIT_OVER_SEEN * seen)


def _same_errors(one: MixedModel, other: MixedModel) -> bool:
    return one.effects == other.effects and one.likelihood.parameters.names == other.likelihood.parameters.names


def typical_sizes(mixed: MixedModel, errors: Floats, predicted: Floats) -> ErrorSizes:
    """Each variance at its posterior mean, under which standard errors carry the doubt about it too."""

    def root_mean_square(draws: Floats) -> Floats:
        return np.sqrt(np.mean(np.minimum(draws, np.percentile(draws, _TRIMMED, axis=0)) ** 2, axis=0, keepdims=True))

    levels, sizes = mixed.levels(errors), mixed.sizes(errors)
    typical = {effect: root_mean_square(draws) for effect, draws in sizes.items()}
    if mixed.drifts:
        noise = np.exp(levels.sum(axis=1) / max(levels.shape[1], 1))
        drift = sizes[DRIFT] * noise
        typical[DRIFT] = root_mean_square(drift) / root_mean_square(noise)
        weights = np.minimum(drift, np.percentile(drift, _TRIMMED)) ** 2 + 1e-100
        typical[DRIFT_TIME] = np.exp(np.average(np.log(sizes[DRIFT_TIME]), weights=weights, keepdims=True))
    found = mixed.covariance(np.log(root_mean_square(np.exp(levels))), typical)
    return replace(found, sd=np.array(mixed.likelihood.error(found.levels).sd(predicted)))


def _missed(earlier: LinearisedModel, later: LinearisedModel, sizes: ErrorSizes) -> float:
    """How far the earlier linear model is from the later one's predictions, as a sum of squares."""
    mixed, before, after = later.mixed, earlier.expansion, later.expansion
    parameters, run = mixed.problem.parameters, mixed.problem.readings.run
    change = (after.at - before.at)[0]
    moves = np.pad((after.effects - before.effects)[0], ((0, 0), (0, parameters.slots)))
    moves[parameters.owner, len(mixed.terms) + parameters.slot] = change[parameters.per_run.at]
    if len(mixed.sequence.scale_mixture) > 1:  # heavy tails are far from quadratic, so any move of the constants counts
        change[parameters.shared.at] = 0.0
    expected = (
        before.predicted + change[parameters.shared.at] @ before.regressors + (moves[run].T * before.slopes).sum(1)
    )
    # What the effects can take up does not matter, so the difference goes through the filter.
    difference = replace(after, regressors=(after.predicted - expected)[:, None])
    missed = float(mixed.filter(difference, replace(sizes, drift=_DRIFT_COUNTED * sizes.drift)).information.sum())
    if mixed.likelihood.model.relative:
        noise = mixed.likelihood.error(sizes.levels)
        missed += float((np.log(noise.sd(after.predicted) / noise.sd(before.predicted)) ** 2).sum())
    return missed
