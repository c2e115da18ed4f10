"""Coordinates in which each of the errors' sizes is nearly a standard normal a posteriori."""

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.statistics.variation.mixed_model import MixedModel

_SCORES = np.linspace(-3.0, 3.0, 25)
_FAR = 1e4
_BLUR = 0.3  # of the draws' standard deviation: they are few, and the map must be smooth
_TAIL_SHARE, _TAIL_WIDTH = 0.08, 6  # of a wider blur, as the draws may have missed a thin tail
_FEW = 12  # draws with an effect present, below which its prior shapes that part
_LEAST_SHARE = 0.01  # that is kept for an effect's presence, which the draws may have missed
_GRID = 301


class NormalScores:
    """A piecewise linear map through each coordinate's quantiles. The priors' thresholds make those lopsided.

    Where an effect is absent its coordinate has no bearing on the data, so that part keeps the prior's shape exactly.
    """

    def __init__(self, mixed: MixedModel, errors: Floats) -> None:
        presence = [1.0] * len(mixed.likelihood.parameters) + [effect.presence for effect in mixed.effects]
        knots = np.reshape([_quantiles(*pair) for pair in zip(errors.T, presence, strict=True)], (-1, len(_SCORES))).T
        tails = np.diff(knots, axis=0)[[0, -1]] / (_SCORES[1] - _SCORES[0])
        self._scores = np.r_[_SCORES[0] - _FAR, _SCORES, _SCORES[-1] + _FAR]
        self._knots = np.vstack([knots[0] - _FAR * tails[0], knots, knots[-1] + _FAR * tails[1]])
        self._slopes = np.diff(self._knots, axis=0) / np.diff(self._scores)[:, None]

    def scores(self, errors: Floats) -> Floats:
        columns = [np.interp(own, knots, self._scores) for own, knots in zip(errors.T, self._knots.T, strict=True)]
        return np.reshape(columns, errors.T.shape).T

    def errors(self, scores: Floats) -> tuple[Floats, Floats]:
        """The errors' coordinates, and the log of the map's Jacobian."""
        piece, own = np.searchsorted(self._scores[1:-1], scores), np.arange(scores.shape[1])
        inner = np.maximum(piece, 1)  # the far knots would cost digits
        errors = self._knots[inner, own] + self._slopes[piece, own] * (scores - self._scores[inner])
        return errors, np.log(self._slopes[piece, own]).sum(axis=1)


def _quantiles(draws: Floats, presence: float) -> Floats:
    threshold = -special.ndtri(presence)
    present = draws[draws > threshold]
    share = max(len(present) / len(draws), _LEAST_SHARE)
    if presence < 1 and len(present) > _FEW and present.min() - threshold < present.std():
        share = min(share, 1 - _LEAST_SHARE)
    if len(present) <= _FEW:
        present = -special.ndtri(presence * np.linspace(0.7, 0.99, _FEW))
    width = _BLUR * present.std() + 1e-9
    grid = np.linspace(max(present.min() - 15 * width, threshold), present.max() + 15 * width, _GRID)
    distances = (grid[:, None] - np.quantile(present, np.linspace(0.002, 0.998, 64))) / width
    below = ((1 - _TAIL_SHARE) * special.ndtr(distances) + _TAIL_SHARE * special.ndtr(distances / _TAIL_WIDTH)).mean(1)
    levels = special.ndtr(_SCORES)
    slab = np.interp((levels - 1 + share) / share, (below - below[0]) / (below[-1] - below[0]), grid)
    absent = levels < 1 - share
    slab[absent] = special.ndtri(levels[absent] / (1 - share) * (1 - presence))
    return slab + 1e-3 * width * _SCORES
