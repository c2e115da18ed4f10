"""The information that a run is expected to bring: I(y; model) + Σ p(m)·I(y; constants | m) (Borth, 1975).

Half of each model's draws shape the density of its readings, and the other half play the truth. What the readings
would teach of the noise level alone is left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats
from estimator.design.posterior_predictive import Predictive
from estimator.design.predictive_density import Mixtures, Outcomes, StudentNoise, blend, blended, grouped
from estimator.inference.selection.ranking import DECISIVE

BITS = 1 / math.log(2)
_MOST_DIRECTIONS = 32  # the cost of a density grows with their square
_FAINT = 1e-3  # of the noise variance: a direction with less spread teaches nothing
_CENTRING_DRAWS = 255  # any centre near the predictions will do
_OUTCOMES_PER_MODEL = 512  # for telling models apart, where every model scores every outcome
_SURE_ERRORS, _SURE_SHARE = 1.5, 0.005  # a lead counts beyond so many standard errors, and this share of the gain
_NEARLY_GAUSSIAN = 0.01  # the share of the gain that one Gaussian may miss


@dataclass(frozen=True, eq=False)
class Gain:
    """In bits. `decisive` is the chance that one model is then decisively ahead, and `overlap` runs from 0, where the
    run tells the two leaders apart for certain, to 1. `terms` sum to the goal's gain, one for each simulated outcome.
    """

    model: float
    parameters: float
    total: float
    decisive: float
    overlap: float
    terms: Floats
    gaussian: bool  # whether one Gaussian gives the same gain, so that times chosen by it need no second look

    def surely_above(self, other: "Gain") -> bool:
        """Whether the lead is beyond Monte Carlo error. Both were scored on the same draws and the same noise."""
        error = float(np.std(self.terms - other.terms)) * math.sqrt(len(self.terms))
        return self.total - other.total > max(_SURE_ERRORS * error, _SURE_SHARE * other.total)


def expected_gain(members: Sequence[Predictive], signals: Sequence[Floats], goal: str, aimed: bool = False) -> Gain:
    """`signals` holds each model's noise-free readings, (draws, readings), in units of the noise."""
    centre, basis = _directions(signals)
    simulated = [Preposterior(one, signal - centre, basis) for one, signal in zip(members, signals, strict=True)]
    parts = []
    for one, preposterior in zip(members, simulated, strict=True):
        if aimed:
            terms = np.zeros(1) if one.target is None else preposterior.learnt_of(one.target)
        else:
            terms = preposterior.learnt() if one.posterior.problem.parameters else np.zeros(1)
        parts.append(one.probability * terms / len(terms))
    constants = BITS * np.concatenate(parts)
    models, decisive, overlap = _telling_apart(np.array([one.probability for one in members]), simulated)
    model, parameters = max(float(models.sum()), 0.0), max(float(constants.sum()), 0.0)
    total = {"both": model + parameters, "model": model, "parameters": parameters}[goal]
    terms = {"both": np.r_[models, constants], "model": models, "parameters": constants}[goal]
    gaussian = not aimed and goal != "model" and model + BITS * simulated[0].curvature < _NEARLY_GAUSSIAN * total
    return Gain(model, parameters, total, decisive, overlap, terms, gaussian)


def remaining_widths(member: Predictive, signal: Floats, quantities: Sequence[Floats]) -> list[float]:
    """The share of each quantity's interval that is expected to remain: each bit learnt of it halves it."""
    centre, basis = _directions([signal])
    preposterior = Preposterior(member, signal - centre, basis)
    return [min(math.exp(-float(preposterior.learnt_of(values).mean())), 1.0) for values in quantities]


def _directions(signals: Sequence[Floats]) -> tuple[Floats, Floats]:
    """A centre, and the directions in which the predictions differ by anything that the noise would let one see."""
    centre = np.median(signals[0][:_CENTRING_DRAWS], axis=0)
    moments = np.sum([(one - centre).T @ (one - centre) / len(one) for one in signals], axis=0)
    sizes, directions = np.linalg.eigh(moments)
    return centre, directions[:, ::-1][:, : np.clip((sizes > _FAINT).sum(), 1, _MOST_DIRECTIONS)]


class Preposterior:
    """One model's simulated outcomes of a run not yet done, in antithetic pairs, and their density."""

    def __init__(self, member: Predictive, signal: Floats, basis: Floats) -> None:
        half, size = len(signal) // 2, signal.shape[1]
        self._points, self._levels = signal @ basis, member.noise
        self._noise = StudentNoise.of(self._levels)
        errors = member.errors(size) * self._levels[half:, None]
        seen, squares = errors @ basis, (errors**2).sum(axis=1)
        points = np.stack([self._points[half:] + seen, self._points[half:] - seen], axis=1).reshape(2 * half, -1)
        self.outcomes = Outcomes(points, np.repeat(np.maximum(squares - (seen**2).sum(axis=1), 0), 2), size)
        self._of_noise = self._noise.log_density(np.repeat(squares, 2), size)
        self._mixtures = self._fitted(self._points, grouped(self._points[:half]), np.ones(basis.shape[1]))
        each = self._mixtures.log_densities(self.outcomes)
        self._weights = blend(each)
        self._own = blended(each, self._weights)
        self.curvature = float(np.mean(self._own - each[0]))  # what one Gaussian would add to the gain

    def _fitted(self, points: Floats, order: np.ndarray, noisy: Floats) -> Mixtures:
        return Mixtures(points[order], self._levels[order], self._noise, noisy)

    def log_density(self, outcomes: Outcomes) -> Floats:
        used = self._weights > 0
        return blended(self._mixtures.log_densities(outcomes, used), self._weights[used])

    def learnt(self) -> Floats:
        """What each pair of outcomes teaches of all the constants, in nats."""
        return (self._of_noise - self._own).reshape(-1, 2).mean(axis=1)

    def learnt_of(self, values: Floats) -> Floats:
        """The same for one quantity: the log of its density after the run over its density now."""
        scores = standard_scores(values)[:, None]
        half, outcomes = len(scores) // 2, self.outcomes
        true, exact = np.repeat(scores[half:], 2, axis=0), np.array([1e-8])
        alone = self._fitted(scores, grouped(scores[:half]), exact)
        before = alone.log_densities(Outcomes(true, np.zeros(len(true)), 1))
        noisy, points = np.ones(self._points.shape[1]), np.hstack([self._points, scores])
        order = grouped(points[:half])
        both = Outcomes(np.hstack([outcomes.points, true]), outcomes.rest, outcomes.size + 1)
        after = self._fitted(points, order, np.r_[noisy, exact]).log_densities(both)
        after -= self._fitted(self._points, order, noisy).log_densities(outcomes)
        after = np.vstack([before, after])  # so that a run that teaches nothing cannot score below zero
        return (blended(after, blend(after)) - blended(before, blend(before))).reshape(-1, 2).mean(axis=1)


def standard_scores(values: Floats) -> Floats:
    """A quantity on the scale on which it is nearer to normal: its own or, if it is positive, that of its logarithm."""
    scales = [values, np.log(values)] if values.min() > 0 else [values]
    scores = [(one - one.mean()) / (one.std() or 1.0) for one in scales]
    return min(scores, key=lambda one: abs(float(np.mean(one**3))))


def _telling_apart(prior: Floats, simulated: Sequence[Preposterior]) -> tuple[Floats, float, float]:
    """The terms of the fall in the models' entropy, the chance of a decisive result, and the two leaders' overlap.

    Every model supplies outcomes, however unlikely it is, and they are weighted back to the models' probabilities.
    """
    if len(simulated) == 1:
        return np.zeros(1), 1.0, 0.0
    own = [one.outcomes for one in simulated]
    counts = np.array([min(len(one.rest), _OUTCOMES_PER_MODEL) for one in own])
    points = np.vstack([one.points[:_OUTCOMES_PER_MODEL] for one in own])
    pooled = Outcomes(points, np.concatenate([one.rest[:_OUTCOMES_PER_MODEL] for one in own]), own[0].size)
    logs = np.array([one.log_density(pooled) for one in simulated])
    densities = np.exp(np.maximum(logs - logs.max(axis=0), -200))
    weights = (prior @ densities) / (counts @ densities)
    weights /= weights.sum()
    after = prior[:, None] * densities / (prior @ densities)
    terms = BITS * (entropy(prior) / len(weights) - weights * entropy(after))
    first, second = densities[:2, : counts[:2].sum()]
    overlap = float(np.mean(4 * first * second / (first + second) ** 2))
    return terms.reshape(-1, 2).sum(axis=1), float(weights @ (after.max(axis=0) >= DECISIVE)), overlap


def entropy(probabilities: Floats) -> Floats:
    """In nats, along the first axis."""
    return -(probabilities * np.log(np.maximum(probabilities, 1e-300))).sum(axis=0)
