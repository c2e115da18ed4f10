"""Following each peak from one injection to the next, while its retention time drifts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from estimator.data.study import Floats
from estimator.ingest.instruments.chromatography.injection import Injection, Peak

_SHARE, _LEAST = 0.025, 0.1  # of a retention time, and minutes: the window that data systems allow by default
_BETWEEN_NEIGHBOURS = 0.45  # of the gap between two wanted peaks, so that their windows do not meet
_UNLIKE_SIZE = 0.05  # cost for each factor of e in area, in squared windows: it only decides between near rivals
_MOST_FACTORS = 5


@dataclass(eq=False)
class Track:
    """One compound's peaks. It is `expected` where it last was, moved as its neighbours have moved since."""

    expected: float
    peaks: dict[Injection, Peak] = field(default_factory=dict)

    @property
    def times(self) -> Floats:
        return np.array([peak.retention for peak in self.peaks.values()], dtype=float)

    @property
    def size(self) -> float:
        return sum(map(size_of, self.peaks.values()))

    def distance(self, retention: float) -> float:
        return float(np.abs(self.times - retention).min())


def size_of(peak: Peak) -> float:
    """By whatever the report gives first."""
    return float(np.nan_to_num(abs(next(iter(peak.sizes.values())).value))) if peak.sizes else 0.0


def window(retention: float, wanted: Sequence[float] = ()) -> float:
    """How far a peak may lie from where it is expected."""
    usual = max(_SHARE * retention, _LEAST)
    near = [
        (first, second) for first, second in pairwise(sorted(set(wanted))) if first - usual < retention < second + usual
    ]
    return min([usual, *(_BETWEEN_NEIGHBOURS * (second - first) for first, second in near)])


def tracks(injections: Sequence[Injection], channel: str, wanted: Sequence[float]) -> list[Track]:
    """The peaks of a channel, by compound. The drift of all peaks together is allowed for before each is matched."""
    found: list[Track] = []
    for injection in injections:
        peaks = [one for one in injection.peaks if one.channel == channel and one.sizes and one.retention is not None]
        _shift(found, _matches(found, peaks, ()))
        matches = _matches(found, peaks, wanted)
        _shift(found, matches)
        for peak in peaks:
            if peak not in matches:
                found.append(Track(0.0))
            track = matches.get(peak) or found[-1]
            track.peaks[injection], track.expected = peak, peak.retention or 0.0
    return found


def _matches(known: Sequence[Track], peaks: Sequence[Peak], wanted: Sequence[float]) -> dict[Peak, Track]:
    """The pairs of least squared distance, which keep the peaks in their order."""
    from scipy.optimize import linear_sum_assignment

    if not known or not peaks:
        return {}
    times = np.array([peak.retention for peak in peaks], dtype=float)
    apart = (times[:, None] - [track.expected for track in known]) / [window(one.expected, wanted) for one in known]
    before = [size_of(next(reversed(track.peaks.values()))) for track in known]
    factors = np.log((np.array([size_of(peak) for peak in peaks])[:, None] + 1e-12) / np.add(before, 1e-12))
    cost = apart**2 + _UNLIKE_SIZE * np.minimum(np.abs(factors), _MOST_FACTORS)
    within, unmatched = np.abs(apart) <= 1, 1 + 2 * _UNLIKE_SIZE * _MOST_FACTORS
    pairs = zip(*linear_sum_assignment(np.where(within, cost, unmatched)), strict=True)
    return {peaks[row]: known[column] for row, column in pairs if within[row, column]}


def _shift(known: Sequence[Track], matches: dict[Peak, Track]) -> None:
    """Move every track by the median drift of the peaks nearest to it. One peak alone may be a wrong match."""
    if len(matches) < 2:
        return
    places = np.array([track.expected for track in matches.values()])
    drifts = np.array([peak.retention for peak in matches], dtype=float) - places
    for track in known:
        track.expected += float(np.median(drifts[np.argsort(np.abs(places - track.expected))[:3]]))
