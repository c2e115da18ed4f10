"""Coordinates in which the posterior under the full error model is nearly a standard normal."""

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.inference.variance_components.linearised import LinearisedModel

_SCORES = np.linspace(-2.0, 2.0, 9)
_TAIL_SLOPE = 0.4  # of a coordinate's standard deviation, at least: the draws may have missed a thin tail
_FAR = 1e4


class Reparametrisation:
    """Each of the errors' coordinates goes through its own quantiles, as the priors' thresholds make them lopsided.

    How wide the constants are depends on those sizes, which makes a funnel. With a `linear` model, the constants are
    measured in its standard errors from its optimum, for the sizes at hand: the non-centred form of Papaspiliopoulos,
    Roberts and Sköld, Statistical Science 22 (2007) 59.
    """

    def __init__(self, errors: Floats, linear: LinearisedModel | None) -> None:
        self.linear = linear
        spread = errors.std(axis=0) + 1e-9
        knots = np.quantile(errors, special.ndtr(_SCORES), axis=0) + 0.02 * spread * _SCORES[:, None]
        tails = np.maximum(np.diff(knots, axis=0)[[0, -1]] / (_SCORES[1] - _SCORES[0]), _TAIL_SLOPE * spread)
        self._scores = np.r_[_SCORES[0] - _FAR, _SCORES, _SCORES[-1] + _FAR]
        self._knots = np.vstack([knots[0] - _FAR * tails[0], knots, knots[-1] + _FAR * tails[1]])
        self._slopes = np.diff(self._knots, axis=0) / np.diff(self._scores)[:, None]

    def scores(self, errors: Floats) -> Floats:
        columns = [np.interp(own, knots, self._scores) for own, knots in zip(errors.T, self._knots.T, strict=True)]
        return np.reshape(columns, errors.T.shape).T

    def natural(self, unknowns: Floats, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """The model's unknowns and the errors' coordinates, and the log of the map's Jacobian."""
        piece = np.searchsorted(self._scores[1:-1], scores)
        own = np.arange(scores.shape[1])
        inner = np.maximum(piece, 1)  # the far knots would cost digits
        errors = self._knots[inner, own] + self._slopes[piece, own] * (scores - self._scores[inner])
        log_jacobian = np.log(self._slopes[piece, own]).sum(axis=1)
        if self.linear is None:
            return unknowns, errors, log_jacobian
        with np.errstate(all="ignore"):
            _, mean, matrix = self.linear.solve(errors)
        root = self.linear.cholesky(matrix)
        offsets = mean + np.linalg.solve(root.mT, unknowns[:, :, None])[:, :, 0]
        at = self.linear.expansion.at[:, : unknowns.shape[1]] + offsets
        return at, errors, log_jacobian - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
