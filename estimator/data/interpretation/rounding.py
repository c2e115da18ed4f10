"""How finely a column was written down, and whether it scatters by more than that."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimator.data.study import Floats

ALL_DIGITS = 10  # a number with so many was not typed, and arithmetic may have spoilt any further ones
_DUST = 1e-13  # of the largest reading: what binary arithmetic leaves on a typed number
_SAMPLE = 200  # readings that are enough to show a column's format
_ORDERS = 3, 4, 5  # of differences: lower ones hold the curve, and higher ones need long runs
_CLEAR = 3  # standard deviations of the rounding, which a difference must exceed for its sign to count
_SOLVER_ERROR = 1e-5  # of a column's size: a simulation without noise is no smoother
_LEAST_TURNS, _SHARE_OF_TURNS = 2, 0.35  # noise turns at four places in five, and a smooth curve about once in all


def written_digits(values: Floats) -> tuple[int, float]:
    """The most significant digits that a reading has, and the finest decimal place that one uses."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    sizes = sizes[:: len(sizes) // _SAMPLE + 1]
    if not len(sizes):
        return 1, 0.0
    places = 10.0 ** (np.floor(np.log10(sizes))[:, None] - np.arange(ALL_DIGITS))
    multiples = sizes[:, None] / places
    whole = np.abs(multiples - multiples.round()) * places < _DUST * sizes.max()
    whole[:, -1] = True
    last = whole.argmax(axis=1)
    return int(last.max()) + 1, float(places[np.arange(len(sizes)), last].min())


def rounding_steps(values: Floats) -> Floats:
    """The unit of each reading's last digit, whether the file keeps so many decimals or so many digits."""
    digits, finest = written_digits(values)
    sizes = np.nan_to_num(np.abs(values))
    with np.errstate(divide="ignore"):
        steps = 10.0 ** (np.floor(np.log10(sizes)) - digits + 1)
    return np.maximum(steps, max(finest, 10.0**-ALL_DIGITS * sizes.max(initial=0)))


def shortest(value: float, margin: float) -> float:
    """The number with the fewest digits within `margin` of the value."""
    candidates = (0.0, *(float(f"{value:.{decimals}e}") for decimals in range(ALL_DIGITS)))
    return next((one for one in candidates if abs(one - value) <= margin), float(value))


def differences(times: Floats, values: Floats, order: int) -> Floats:
    """Divided differences at rising times, scaled so that independent noise keeps its standard deviation."""
    if len(times) <= order:
        return np.empty(0)
    windows = sliding_window_view(times / np.ptp(times), order + 1)
    weights = 1 / (windows[:, :, None] - windows[:, None, :] + np.eye(order + 1)).prod(axis=2)
    return (weights * sliding_window_view(values, order + 1)).sum(axis=1) / np.linalg.norm(weights, axis=1)


def visible_noise(traces: Iterable[tuple[Floats, Floats, float]], bends: int) -> float:
    """The size of the noise in traces of (times, values, deviation of the rounding); zero if they may be smooth.

    Sparse readings of a smooth curve have large differences too, but those seldom change sign: each trace is allowed
    `bends` changes. Replicates that differ need no such test.
    """
    turns, places = np.zeros((2, len(_ORDERS)))
    sizes, replicated = [], 0
    for times, values, rounding in traces:
        floor = max(_CLEAR * rounding, _SOLVER_ERROR * np.abs(values).max())
        distinct, first, where = np.unique(times, return_index=True, return_inverse=True)
        apart = np.abs(values - values[first][where])
        replicated += int((apart > 2 * floor).sum())
        sizes.append(apart[apart > 0])
        for index, order in enumerate(_ORDERS):
            found = differences(distinct, values[first], order)
            signs = np.sign(found[np.abs(found) > floor])
            turns[index] += max(np.count_nonzero(np.diff(signs)) - bends, 0)
            places[index] += max(len(found) - 1 - bends, 0)
            sizes.append(np.abs(found))
    if replicated < _LEAST_TURNS and not (turns >= np.maximum(_LEAST_TURNS, _SHARE_OF_TURNS * places)).any():
        return 0.0
    return float(np.median(np.concatenate(sizes)))
