"""Step growth with equal reactivity of all end groups (Flory, 1953, Principles of Polymer Chemistry)."""

import numpy as np

from estimator.data.study import Floats
from estimator.reactors.results import Band, Distribution

_LONGEST = 2**19  # units, up to which a distribution is worked out
_TAIL, _MIXED_TAIL = 6, 12  # weight averages that a distribution covers; a stirred tank's tail is the longer
_WORK, _MOST_DRAWS = 2e6, 81  # lengths times stages times draws that take a moment, and draws that suffice for a band
_POINTS, _EXTRA = 200, 8  # lengths shown, and units added so that even the shortest chains make a curve
_ALIASING = 1e-8  # the factor by which chains longer than the transform fade


def lengths(units: Floats, count: Floats, mixed: bool, fed: bool) -> tuple[Floats, Floats, Distribution | None]:
    """`units` and `count` are the first and the zeroth moment. Each link joins two chains, picked at random."""
    links, length = np.diff(units - count, axis=1), np.where(count > 0, units / count, 1.0)
    added = 2 * links * length[:, 1:] * (length[:, 1:] if mixed else length[:, :-1])
    number, weight = length[:, -1], 1 + added.sum(axis=1) / units[:, -1]
    usable = np.flatnonzero(np.isfinite(weight) & (count[:, -1] > 0))
    if not len(usable):
        return number, weight, None
    longest = (_MIXED_TAIL if mixed else _TAIL) * np.quantile(weight[usable], 0.975)
    if longest > _LONGEST:
        return number, weight, None
    if not mixed and not fed:  # however it got there, a batch has Flory's distribution
        units, count = units[:, [0, -1]], count[:, [0, -1]]
    size = 2 ** int(np.ceil(np.log2(2 * longest + 4 * _EXTRA)))
    # The draws that stand for all are spread evenly over the chain lengths.
    picks = int(np.clip(_WORK / (size * units.shape[1]), 1, min(len(usable), _MOST_DRAWS)))
    ranks = ((np.arange(picks) + 0.5) / picks * len(usable)).astype(int)
    chosen = usable[np.argsort(weight[usable])[ranks]]
    shown = np.unique(np.geomspace(1, longest + _EXTRA, _POINTS).round()).astype(int)
    fractions = [_weight_fractions(units[row], count[row], mixed, size)[shown] for row in chosen]
    return number, weight, Distribution(shown.astype(float), Band.of(np.array(fractions), ""))


def _weight_fractions(units: Floats, count: Floats, mixed: bool, size: int) -> Floats:
    """By chain length, from the generating function on a circle just inside the unit circle, where long tails fade."""
    radius = _ALIASING ** (1 / size)
    z = radius * np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    generating = count[0] * z
    for fed, before, after in zip(np.diff(units), count[:-1], count[1:], strict=True):
        entering, chains_in = generating + fed * z, before + fed
        if (links := chains_in - after) <= 0:
            generating = entering
        elif mixed:
            half = after / 2 + links
            generating = after * entering / (half + np.sqrt(half**2 - links * entering))
        else:
            generating = after**2 * entering / (chains_in**2 - links * entering)
    lengths = np.arange(size)
    return np.maximum(np.fft.irfft(generating, size) / radius**lengths * lengths / units[-1], 0)
