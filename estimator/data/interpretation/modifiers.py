"""Conditions that differ between runs, such as a catalyst loading, and how each enters the catalogue's rates."""

from collections.abc import Collection

import numpy as np

from estimator.data.interpretation.column_names import is_acidity
from estimator.data.interpretation.trends import charge_as_read, profile
from estimator.data.study import Floats, Run, Study
from estimator.kinetics.expressions.parser import write_name, write_number

# The factor on every rate, in the condition x, its middle value and a fitted constant c.
_FACTORS = {
    "order": "{x}^{c}",
    "catalyst": "{x}^{c}",
    "acidity": "10^({c}*({x} - {middle}))",
    "promoter": "(1 + {c}*{x})",
    "inhibitor": "(1/(1 + {c}*{x}))",
}


def factor_text(study: Study, name: str, kind: str, constant: str) -> str:
    """The factor as it is written in a rate."""
    values = _levels(study, name)
    middle = write_number(round(float(values.min() + values.max()) / 2, 2))
    return _FACTORS[kind].format(x=write_name(name), c=constant, middle=middle)


def _levels(study: Study, name: str) -> Floats:
    stated = [run.stated(name) for run in study.runs]
    return np.array([quantity.value if quantity else np.nan for quantity in stated])


def find_modifiers(study: Study, reactants: Collection[str]) -> dict[str, str]:
    """Each varying condition or unmeasured charge, and its key in `_FACTORS`. A run without any of it decides which."""
    found: dict[str, str] = {}
    for name in (name for name in study.names if name not in (*reactants, *study.columns)):
        values = _levels(study, name)
        if is_acidity(name):
            found |= {name: "acidity"} if np.ptp(values) > 0.15 else {}
            continue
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
