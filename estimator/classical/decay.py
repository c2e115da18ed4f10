"""The fall of the reactant in one run, from which every method starts."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from estimator.data.interpretation.outline import whole_reading
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.trends import charge_as_read, profile
from estimator.data.study import Floats, Run
from estimator.kinetics.constant_units import write_unit

_LOWEST = 0.03  # of a run's highest reading: transforms blow up the noise of anything smaller
_MOST_POINTS = 15  # of a smoothed curve: closer ones would give slopes of noise


@dataclass(frozen=True, eq=False)
class Decay:
    """Mean readings of `species` at rising times, from the charge on."""

    run: Run
    species: str
    unit: str
    times: Floats
    values: Floats

    def smoothed(self) -> tuple[Floats, Floats]:
        """A few points that fall strictly, in place of a curve drawn by eye."""
        falling = isotonic_regression(self.values, increasing=False)
        blocks = np.split(np.arange(len(self.times)), falling.blocks[1:-1])
        groups = np.array_split(range(len(blocks)), min(len(blocks), _MOST_POINTS))
        blocks = [np.concatenate([blocks[index] for index in group]) for group in groups]
        return np.array([self.times[one].mean() for one in blocks]), np.array([falling.x[one].mean() for one in blocks])

    def constant(self, k: float, order: float) -> str:
        """A rate constant of this order, with its unit."""
        return f"{k:.3g} {write_unit({self.unit: 1 - order, self.run.time_unit: -1})}".strip()


def decay_of(run: Run, roles: Roles, unit: str, fewest: int = 3) -> Decay | None:
    """None with fewer than the `fewest` usable points, the charge among them."""
    key = roles.reactants[0]
    start = run.initial[key].value if key in run.initial else None
    conversions = (run.column(name) for name, kind in roles.signals.items() if kind == "conversion")
    if (series := run.column(key)) is not None:
        start, (times, values) = charge_as_read(run, series), profile(series.select(~series.below_limit))
        if start:  # readings that are shares of the charge become concentrations
            start, values = run.initial[key].value, values * run.initial[key].value / start
    elif (series := next(conversions, None)) is not None:
        times, converted = profile(series)
        start = start or 1.0
        values = start * (1 - converted / whole_reading(converted.max(), series.unit))
    else:
        return None
    times, values = times[np.isfinite(times)], values[np.isfinite(times)]
    if start and len(times) and times[0] > 0:
        times, values = np.r_[0.0, times], np.r_[start, values]
    usable = np.logical_and.accumulate(values > _LOWEST * values.max(initial=0))
    if usable.sum() < fewest or np.ptp(values[usable]) == 0:
        return None
    return Decay(run, key, unit, times[usable], values[usable])
