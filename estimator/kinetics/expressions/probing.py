"""What the form of expressions says of a constant, found from their slopes at arbitrary points."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from estimator.kinetics.expressions.tree import Evaluator, Expr, derivative, derivatives, evaluate, names

_POINTS = 60
_ROUNDING = 1e-8


def _arbitrary(every: Sequence[str]) -> dict[str, np.ndarray]:
    generator = np.random.default_rng(0)
    return {name: generator.uniform(0.5, 1.5, _POINTS) for name in every}


def is_redundant(name: str, expressions: Sequence[Expr], constants: Collection[str]) -> bool:
    """Whether the other constants can make up for any change in this one, whatever values the other names take."""
    values = _arbitrary(names(*expressions))
    values |= {constant: np.full(_POINTS, values[constant][0]) for constant in constants if constant in values}
    order = [name, *(other for other in constants if other != name)]
    columns = [Evaluator(derivatives(expressions, constant))(values) for constant in order]
    slopes = np.array([np.concatenate([np.broadcast_to(part, _POINTS) for part in column]) for column in columns]).T
    slopes = slopes[np.isfinite(slopes).all(axis=1) & slopes.any(axis=1)]
    slopes /= np.abs(slopes).max(axis=1, keepdims=True)
    lengths = np.linalg.norm(slopes, axis=0)
    slopes /= np.where(lengths > 0, lengths, 1)
    own, others = slopes[:, 0], slopes[:, 1:]
    return bool(np.linalg.norm(own - others @ np.linalg.lstsq(others, own)[0]) < _ROUNDING)


def steady_slope(expression: Expr, name: str, fixed: Mapping[str, float]) -> float | None:
    """The slope in `name`, if it is the same whatever values the names take that are not `fixed`."""
    slopes = np.atleast_1d(evaluate(derivative(expression, name), {**_arbitrary(names(expression)), **fixed}))
    if np.isfinite(slopes).all() and np.ptp(slopes) < _ROUNDING * abs(slopes[0]):
        return float(slopes[0])
    return None
