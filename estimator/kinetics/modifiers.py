"""Conditions that differ between runs, such as a catalyst loading, and how each enters the catalogue's rates."""

from collections.abc import Collection

import numpy as np

from estimator.kinetics.trends import charge_as_read, profile
from estimator.study import Run, Study

# The factor on every rate, in the condition x and a fitted constant c.
FACTORS = {
    "order": "{x}^{c}",
    "catalyst": "{x}^{c}",
    "promoter": "(1 + {c}*{x})",
    "inhibitor": "(1/(1 + {c}*{x}))",
}


def find_modifiers(study: Study, reactants: Collection[str]) -> dict[str, str]:
    """Each varying condition or unmeasured charge, and its key in `FACTORS`. A run without any of it decides which."""
    found = {}
    for name in (name for name in study.names if name not in (*reactants, *study.columns)):
        stated = [run.conditions.get(name) or run.initial.get(name) for run in study.runs]
        values = np.array([quantity.value if quantity else np.nan for quantity in stated])
        if not 0 <= values.min() < 0.95 * values.max():
            continue
        if values.min() > 0:
            found[name] = "order"
            continue
        horizon = min(max(series.times.max(initial=0) for series in run.series) for run in study.runs)
        moved = np.array([_movement(run, horizon) for run in study.runs])
        blank, others = moved[values == 0].mean(), moved[values > 0].mean()
        found[name] = "catalyst" if blank < 0.08 * others else "promoter" if blank < others else "inhibitor"
    return found


def _movement(run: Run, horizon: float) -> float:
    """How far the run's columns have come, on average, up to `horizon`."""
    moved = 0.0
    for series in (series for series in run.series if len(series.times)):
        curve = np.interp(np.linspace(0, horizon, 50), *profile(series))
        charge = charge_as_read(run, series)
        moved += abs(curve.mean() - (curve[:3].mean() if charge is None else charge))
    return moved
