"""A Kalman filter for the errors of runs, `WIDTH` parameter sets at a time, in time linear in the readings.

A residual is `slopes · effects + ratio · sd · drift + sd · noise`. The effects are normal, and constant within a run.
The drift is a unit Ornstein-Uhlenbeck process in each series. Further vectors, the regressors, pass through the same
filter, which gives their generalised least squares (de Jong, Annals of Statistics 19 (1991) 1073). For normal noise
all this is exact. After a censored or heavy-tailed reading the state is taken as the normal of equal mean and
variance (assumed-density filtering: Minka, 2001).
"""

import math
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.solver.compilation import aligned, cached
from estimator.solver.interpreter import compiled, exp_in_place, log_in_place
from estimator.solver.lanes import WIDTH, broadcast, get, larger, put

# Rows of the kernel's `scalars`.
_RATIO, _RATE, _DECAY, _NOISE, _STATE, _SCORE, _WEIGHT, _INFORMATION, _TERM, _LOG_VARIANCE, _SUM, _VOLUME, _ROWS = (
    range(13)
)
_FAR_TAIL = -25.0  # standard deviations: beyond this erfc nears underflow, and its asymptote is as good
# In a heavy tail the curvature is negative. The regressors then get this share of the weight that reweighted least
# squares would give, since a slope with no information beside it would promise a gain without limit.
_LEAST_INFORMATION = 0.25


@dataclass(frozen=True, eq=False)
class Sequence:
    """Readings in the order of run, series and time.

    Run r has the readings `edges[r]:edges[r + 1]`. `gaps` is the time since the reading before, infinite at the start
    of a series. `drift_factors` multiply the ratio, as a mean of readings has less noise but the same drift.
    `scale_mixture` gives the noise's distribution as rows of variance and log weight.
    """

    edges: Ints
    gaps: Floats
    drift_factors: Floats
    below_limit: Flags
    scale_mixture: Floats


@dataclass(frozen=True, eq=False)
class Filtered:
    """All arrays begin (sets, runs).

    `log_volume` is half the log determinant of the covariance. `means` holds the effects that the residuals imply,
    then those that each regressor would. `leverage` is each effect's squared slope over the variance, summed.
    """

    log_density: Floats
    log_volume: Floats
    means: Floats
    covariance: Floats
    leverage: Floats
    gradient: Floats
    information: Floats


def kalman_filter(
    sequence: Sequence,
    vectors: Floats,
    slopes: Floats,
    sd: Floats,
    prior: tuple[Floats, Floats],
    drift: tuple[Floats, Floats],
) -> Filtered:
    """`vectors` (sets, 1 + regressors, readings) begins with the residuals, and `slopes` is (sets, effects, readings).

    `prior` is the effects' mean and variance (sets, runs, effects), and `drift` its ratio and correlation time (sets,).
    The vectors, the slopes, `sd` and the mean may have one set for all.
    """
    sets, runs, effects = prior[1].shape
    count, states = vectors.shape[1], effects + 1
    shapes = [(), (), (count, effects), (effects, effects), (effects,), (count - 1,), (count - 1, count - 1)]
    results = [np.empty((sets, runs, *shape)) for shape in shapes]
    given = [np.require(array, float, ["C", "W"]) for array in (vectors, slopes, sd, *prior, *drift)]
    ends = np.cumsum([_ROWS, count, states, states, states**2, count * states, count**2, states])
    work = np.split(aligned(ends[-1]), ends[:-1])
    _filter(*vars(sequence).values(), *given, *results, *work)
    return Filtered(*results)


@compiled
def _match_moments(lane: int, censored: bool, mixture: Floats, innovation: float, scalars: Floats) -> None:
    """The log density of a reading that is censored or has heavy tails, and its first two derivatives."""
    top, total, first, second, weights = -np.inf, 0.0, 0.0, 0.0, 0.0
    for part in range(len(mixture)):
        sd = math.sqrt(scalars[_STATE, lane] + mixture[part, 0] * scalars[_NOISE, lane])
        z = innovation / sd
        log_normal = -0.5 * z * z - 0.5 * math.log(2 * math.pi)
        if censored:
            term = log_normal - math.log(-z - 1 / z) if z < _FAR_TAIL else math.log(0.5 * math.erfc(-z / math.sqrt(2)))
            hazard = math.exp(log_normal - term)
            score, weight = -hazard / sd, min(hazard * (hazard + z), 1.0) / sd**2
        else:
            term, score, weight = log_normal - math.log(sd), z / sd, 1 / sd**2
        term += mixture[part, 1]
        earlier, own = math.exp(min(top - term, 0.0)), math.exp(min(term - top, 0.0))
        top, total = max(top, term), earlier * total + own
        first, second = earlier * first + own * score, earlier * second + own * (weight - score**2)
        weights = earlier * weights + own * weight
    scalars[_TERM, lane], scalars[_SCORE, lane] = top + math.log(total), first / total
    scalars[_WEIGHT, lane] = second / total + (first / total) ** 2
    scalars[_INFORMATION, lane] = max(scalars[_WEIGHT, lane], _LEAST_INFORMATION * weights / total)


@compiled
def _predict(states: int, count: int, scalars: Floats, covariance: Floats, means: Floats) -> None:
    """Let the drift, which is state 0, forget."""
    decay = get(scalars, _DECAY)
    put(covariance, 0, 1.0 + decay * decay * (get(covariance, 0) - 1.0))
    for i in range(1, states):
        put(covariance, i, decay * get(covariance, i))
        put(covariance, i * states, get(covariance, i))
    for vector in range(count):
        put(means, vector * states, decay * get(means, vector * states))


@compiled
def _innovate(
    states: int, count: int, scalars: Floats, new: Floats, row: Floats, gain: Floats, covariance: Floats, means: Floats
) -> None:
    """Take from each vector what the state predicts of it, and score the residual's innovation as normal."""
    variance = broadcast(0.0)
    for i in range(states):
        entry = broadcast(0.0)
        for j in range(states):
            entry = entry + get(covariance, i * states + j) * get(row, j)
        put(gain, i, entry)
        variance = variance + entry * get(row, i)
    for vector in range(count):
        left = get(new, vector)
        for i in range(states):
            left = left - get(means, vector * states + i) * get(row, i)
        put(new, vector, left)
    put(scalars, _STATE, larger(variance, 0.0))
    put(scalars, _LOG_VARIANCE, get(scalars, _STATE) + get(scalars, _NOISE))
    put(scalars, _WEIGHT, 1.0 / get(scalars, _LOG_VARIANCE))
    put(scalars, _INFORMATION, get(scalars, _WEIGHT))
    put(scalars, _SCORE, get(new, 0) * get(scalars, _WEIGHT))
    log_in_place(scalars, _LOG_VARIANCE)
    squares = get(new, 0) * get(scalars, _SCORE)
    put(scalars, _TERM, -0.5 * (squares + get(scalars, _LOG_VARIANCE) + math.log(2 * math.pi)))


@compiled
def _update(
    states: int, count: int, scalars: Floats, new: Floats, gain: Floats, covariance: Floats, means: Floats, gram: Floats
) -> None:
    weight = get(scalars, _WEIGHT)
    for i in range(states):
        for j in range(i, states):
            put(covariance, i * states + j, get(covariance, i * states + j) - weight * get(gain, i) * get(gain, j))
            put(covariance, j * states + i, get(covariance, i * states + j))
    for vector in range(count):
        score = get(scalars, _SCORE) if vector == 0 else get(scalars, _INFORMATION) * get(new, vector)
        for i in range(states):
            put(means, vector * states + i, get(means, vector * states + i) + score * get(gain, i))
        for other in range(max(vector, 1), count):
            put(gram, vector * count + other, get(gram, vector * count + other) + score * get(new, other))


@compiled
def _gather(source: Floats, first: int, reading: int, target: Floats, offset: int) -> None:
    """One reading of each lane's set. Lanes beyond the last set repeat it."""
    for index in range(source.shape[1]):
        if len(source) == 1:
            put(target, offset + index, broadcast(source[0, index, reading]))
            continue
        for lane in range(WIDTH):
            target[offset + index, lane] = source[min(first + lane, len(source) - 1), index, reading]


@cached("the error model", seconds=5)
def _filter(
    edges: Ints,
    gaps: Floats,
    drift_factors: Floats,
    below_limit: Flags,
    mixture: Floats,
    vectors: Floats,
    slopes: Floats,
    sd: Floats,
    prior_mean: Floats,
    prior_variance: Floats,
    ratio: Floats,
    time: Floats,
    out_density: Floats,
    out_volume: Floats,
    out_means: Floats,
    out_covariance: Floats,
    out_leverage: Floats,
    out_gradient: Floats,
    out_information: Floats,
    scalars: Floats,
    new: Floats,
    row: Floats,
    gain: Floats,
    covariance: Floats,
    means: Floats,
    gram: Floats,
    leverage: Floats,
) -> None:
    sets, count, states = len(ratio), vectors.shape[1], slopes.shape[1] + 1
    for first in range(0, sets, WIDTH):
        lanes = min(WIDTH, sets - first)
        for run in range(len(edges) - 1):
            for array in (covariance, means, gram, leverage, scalars):
                for i in range(len(array)):
                    put(array, i, broadcast(0.0))
            for lane in range(lanes):
                own = first + lane
                scalars[_RATIO, lane], scalars[_RATE, lane] = ratio[own], 1 / time[own]
                for i in range(1, states):
                    means[i, lane] = prior_mean[min(own, len(prior_mean) - 1), run, i - 1]
                    covariance[i * states + i, lane] = prior_variance[own, run, i - 1]
            gap = np.nan
            for reading in range(edges[run], edges[run + 1]):
                if not abs(gaps[reading] - gap) < 1e-9 * gap or gap == np.inf:
                    gap = gaps[reading]
                    put(scalars, _DECAY, (0.0 - min(gap, 1e300)) * get(scalars, _RATE))
                    exp_in_place(scalars, _DECAY)
                _gather(vectors, first, reading, new, 0)
                _gather(slopes, first, reading, row, 1)
                for lane in range(WIDTH):
                    row[0, lane] = sd[min(first + lane, len(sd) - 1), reading]
                put(scalars, _NOISE, get(row, 0) * get(row, 0))
                put(row, 0, get(row, 0) * get(scalars, _RATIO) * drift_factors[reading])
                _predict(states, count, scalars, covariance, means)
                _innovate(states, count, scalars, new, row, gain, covariance, means)
                for i in range(1, states):
                    put(leverage, i, get(leverage, i) + get(row, i) * get(row, i) * get(scalars, _WEIGHT))
                if below_limit[reading] or len(mixture) > 1:
                    for lane in range(lanes):
                        _match_moments(lane, below_limit[reading], mixture, new[0, lane], scalars)
                if not below_limit[reading]:
                    put(scalars, _VOLUME, get(scalars, _VOLUME) + 0.5 * get(scalars, _LOG_VARIANCE))
                put(scalars, _SUM, get(scalars, _SUM) + get(scalars, _TERM))
                _update(states, count, scalars, new, gain, covariance, means, gram)
            for lane in range(lanes):
                own = first + lane
                out_density[own, run], out_volume[own, run] = scalars[_SUM, lane], scalars[_VOLUME, lane]
                for i in range(1, states):
                    out_leverage[own, run, i - 1] = leverage[i, lane]
                    for vector in range(count):
                        out_means[own, run, vector, i - 1] = means[vector * states + i, lane]
                    for j in range(1, states):
                        out_covariance[own, run, i - 1, j - 1] = covariance[i * states + j, lane]
                for i in range(1, count):
                    out_gradient[own, run, i - 1] = gram[i, lane]
                    for j in range(1, count):
                        out_information[own, run, i - 1, j - 1] = gram[min(i, j) * count + max(i, j), lane]
