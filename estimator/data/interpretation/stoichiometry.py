"""How much of one species is made or used per unit of the key reactant, read from the data."""

import numpy as np

from estimator.data.interpretation.outline import Outline
from estimator.data.interpretation.trends import column_in_runs, f_test, profile
from estimator.data.study import Study

_STANDARD_ERRORS = 3  # within which a ratio agrees with a simple one
_CLOSEST, _FARTHEST = 0.002, 0.2  # that margin's limits, as shares: rounding, and not reaching the next simple ratio
_ABOVE_CHARGE, _BELOW_CHARGE = 1.1, 0.9  # a calibration may be a tenth off
_SIGNIFICANCE = 0.01  # strict, as a fitted yield costs the rate constant much of its precision


def ratio_to_key(study: Study, outline: Outline, key: str, name: str, several: bool) -> float | None:
    """The change in `name` per unit of `key`, if it agrees with a simple stoichiometry."""
    if name not in study.columns or outline.detected((key, name)):  # a response hides the ratio
        return 1.0
    if name in outline.shares((key, name)):
        charged = any(run.initial[name].value > 0 for run in study.runs if name in run.initial)
        if charged or key not in study.columns:  # no column beside it is on the same scale
            return None
    if key not in study.columns:
        return None if several or _ends_away_from_charge(study, key, name) else 1.0
    pairs = []
    for run in study.runs:
        if (first := run.column(key)) is not None and (second := run.column(name)) is not None:
            if first.unit != second.unit:
                return None
            (times, x), (other_times, y) = profile(first), profile(second)
            inside = (other_times >= times[0]) & (other_times <= times[-1])
            if inside.sum() > 1:
                pair = np.array([np.interp(other_times[inside], times, x), y[inside]])
                pairs.append(pair - pair.mean(axis=1, keepdims=True))
    if not pairs or not np.hstack(pairs)[0].any():
        return None
    x, y = np.hstack(pairs)
    slope = np.sqrt((y @ y) / (x @ x))  # both columns are noisy, and a plain regression would come out low
    error = slope * np.sqrt(max(1 - (x @ y) ** 2 / ((x @ x) * (y @ y)), 0) / max(len(x) - len(pairs) - 1, 1))
    simple = min((1, 2, 3) if several else (1, 2, 3, 0.5), key=lambda ratio: abs(np.log(slope / ratio)))
    margin = np.clip(_STANDARD_ERRORS * error, _CLOSEST * simple, _FARTHEST * simple)
    return float(simple) if abs(slope - simple) < margin else None


def _ends_away_from_charge(study: Study, key: str, name: str) -> bool:
    """Whether a product heads clearly above or below the reactant's stated charge, by curves of order 1, 1.5 and 2."""
    tied = free = 0.0
    curves = spare = 0
    for run, series in column_in_runs(study, name):
        times, values = profile(series)
        if key not in run.initial or len(times) < 4 or (charge := run.initial[key].value) <= 0:
            continue
        if values[-1] > _ABOVE_CHARGE * charge:
            return True
        pace = np.geomspace(0.01, 300, 400)[:, None] * times / times[-1]
        shapes = 1 - np.vstack([np.exp(-pace), (1 + pace) ** -2, 1 / (1 + pace)])
        heights = shapes @ values / (shapes**2).sum(axis=1)
        misses = ((heights[:, None] * shapes - values) ** 2).sum(axis=1)
        to_charge = ((charge * shapes - values) ** 2).sum(axis=1).min()
        falls_short = heights[misses.argmin()] < _BELOW_CHARGE * charge
        tied, free = tied + to_charge, free + (misses.min() if falls_short else to_charge)
        curves, spare = curves + 1, spare + len(times) - 2
    return tied > free and f_test(tied - free, curves, free, spare) < _SIGNIFICANCE
