"""Conditions that differ between runs, such as a catalyst loading, and the way each acts on the rate."""

from collections.abc import Collection, Sequence

import numpy as np

from estimator.data.interpretation.column_names import is_acidity, is_catalyst
from estimator.data.interpretation.trends import charge_as_read, profile
from estimator.data.study import Floats, Protocol, Run, Study
from estimator.data.vessel import Vessel

_SAME_PH = 0.15  # a buffer made twice differs by less
_SAME_LEVEL = 0.95  # of the highest: weighing explains the rest
IDLE_BLANK = 0.08  # of the other runs' progress: a blank that makes less has not reacted


def levels(runs: Sequence[Protocol], name: str) -> Floats:
    stated = [run.stated(name) for run in runs]
    return np.array([quantity.value if quantity else np.nan for quantity in stated])


def varies(name: str, values: Floats) -> bool:
    """Whether the levels that are stated differ by more than making them up twice would."""
    values = values[~np.isnan(values)]
    if is_acidity(name):
        return bool(np.ptp(values) > _SAME_PH)
    return bool(0 <= values.min() < _SAME_LEVEL * values.max())


def find_modifiers(study: Study, reactants: Collection[str]) -> dict[str, str]:
    """Each varying condition or unmeasured charge, as "acidity", "order", "catalyst", "promoter" or "inhibitor"."""
    found = {}
    for name in (name for name in study.names if name not in (*reactants, *study.columns)):
        values = levels(study.runs, name)
        if np.isnan(values).any() or not varies(name, values):
            continue
        if is_acidity(name):
            found[name] = "acidity"
        else:
            found[name] = "order" if values.min() > 0 else _judged_by_blank(study, values)
    return found


def changed_within_runs(study: Study, others: Collection[str]) -> dict[str, str]:
    """The same for what no column reads and is dosed, fed or, being a catalyst, diluted, apart from the `others`."""
    found = {}
    for name in (name for name in study.names if name not in (*others, *study.columns)):
        values, dosed = levels(study.runs, name), [run for run in study.runs if name in run.additions]
        if np.isnan(values).any() or is_acidity(name):
            continue
        if values.min() > 0 and (dosed or (is_catalyst(name) and any(map(_is_diluted, study.runs)))):
            found[name] = "order"
        elif dosed:
            found[name] = _judged_by_addition(dosed, name)
    return found


def _is_diluted(run: Run) -> bool:
    return bool(Vessel.of(run, {}).remaining(np.array([run.duration]))[0] < _SAME_LEVEL)


def _judged_by_addition(runs: Sequence[Run], name: str) -> str:
    """By how fast the readings move in the gaps just before and just after it is first added."""
    before = after = 0.0
    for run in runs:
        first = run.first_added(name)
        for times, values in map(profile, run.series):
            speeds, gap = np.abs(np.diff(values) / np.diff(times)), int(np.searchsorted(times, first, "right")) - 1
            if 0 < gap < len(speeds):
                before += abs(values[gap] - values[max(gap - 3, 0)]) / (times[gap] - times[max(gap - 3, 0)])
                after += speeds[gap : gap + 2].max()
    if before <= IDLE_BLANK * after or is_catalyst(name):
        return "catalyst"
    return "promoter" if before < after else "inhibitor"


def _judged_by_blank(study: Study, values: Floats) -> str:
    horizon = min(max(series.times.max(initial=0) for series in run.series) for run in study.runs)
    moved = np.array([_movement(run, horizon) for run in study.runs])
    blank, others = moved[values == 0].mean(), moved[values > 0].mean()
    if blank < IDLE_BLANK * others:
        return "catalyst"
    return "promoter" if blank < others else "inhibitor"


def _movement(run: Run, horizon: float) -> float:
    """How far the run's columns have come, on average, up to `horizon`."""
    moved = 0.0
    for series in (series for series in run.series if len(series.times)):
        curve = np.interp(np.linspace(0, horizon, 50), *profile(series))
        charge = charge_as_read(run, series)
        moved += abs(curve.mean() - (curve[:3].mean() if charge is None else charge))
    return moved
