"""How well some sampling times cover the course of a reaction.

The times that fix a law's constants best fall in as many tight groups as it has constants (Box and Lucas, Biometrika 46
(1959) 77), and cannot show that the law is wrong. So times are kept within bounds of an even spacing along the course.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats, Ints

_OF_CHANGE = 0.45  # of the course is measured by the change in the readings, and the rest by the clock
_OVER, _WATCHED = 0.99, 2.0  # at this share of the change a reaction is over, and it is watched so many times as long
_VISIBLE = 1.0  # in noise levels: a smaller change gives the course no shape
# As multiples of the even spacing: the bounds on a step between samples, and on those from the start and to the end.
# With looser ones, or more weight on the change, a misfit late in the run shows less than at even times.
_SHORTEST, _LONGEST, _LONGEST_FIRST, _LONGEST_LAST = 0.6, 1.5, 1.1, 0.1


@dataclass(frozen=True, eq=False)
class Course:
    """The `position` of each time of a grid along the course, from 0 at the start to 1."""

    position: Floats

    @classmethod
    def of(cls, grid: Floats, paths: Floats, weights: Floats, doses: Sequence[float] = ()) -> "Course":
        """From some likely `paths`, (paths, times, columns) in noise levels. The grid starts at zero."""
        steps = weights @ np.linalg.norm(np.diff(paths, axis=1), axis=2)
        for time in doses:  # a jump is no progress
            steps[(grid[:-1] <= time) & (time < grid[1:])] = 0
        if steps.sum() < _VISIBLE:
            return cls(grid / grid[-1])
        change = np.r_[0, np.cumsum(steps)] / steps.sum()
        end = min(_WATCHED * grid[np.argmax(change >= _OVER)], grid[-1])
        return cls(_OF_CHANGE * change + (1 - _OF_CHANGE) * np.minimum(grid / end, 1))

    def unevenness(self, chosen: Ints) -> Floats:
        """For the `chosen` times with each time of the grid added in turn, how far their steps lie out of bounds."""
        others = np.broadcast_to(self.position[chosen], (len(self.position), len(chosen)))
        positions = np.sort(np.column_stack([others, self.position]), axis=1)
        steps = np.diff(positions, prepend=0.0, append=1.0) * (len(chosen) + 1)
        least = np.r_[0, np.full(len(chosen), _SHORTEST), 0]
        most = np.r_[_LONGEST_FIRST, np.full(len(chosen), _LONGEST), _LONGEST_LAST]
        return np.abs(steps - np.clip(steps, least, most)).sum(axis=1)
