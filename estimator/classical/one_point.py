"""The integral method on runs that were each read once: the right order gives every run the same constant."""

from collections.abc import Iterator

import numpy as np

from estimator.classical.arrhenius import SAME_TEMPERATURE
from estimator.classical.decay import decay_of
from estimator.classical.integral import integral
from estimator.classical.lines import Method, Trace, common_slope, labelled
from estimator.data.interpretation.roles import Roles
from estimator.data.study import Study
from estimator.findings import remark
from estimator.kinetics.law import GAS_CONSTANT

_LEAST_CONVERSION = 0.05  # below it, a run's constant is mostly the error of its reading
_FEWEST_RUNS = 3


def one_point_methods(study: Study, roles: Roles) -> Iterator[Method]:
    """For each order, the constants against the temperature if that varies, or else against the charge."""
    key = roles.reactants[0]
    unit = next((run.initial[key].unit for run in study.runs if key in run.initial), "")
    decays = [decay for run in study.runs if (decay := decay_of(run, roles, unit, fewest=2))]
    decays = [one for one in decays if one.values[-1] < (1 - _LEAST_CONVERSION) * one.values[0]]
    if len(decays) < _FEWEST_RUNS or roles.modifiers:
        return
    kelvin = np.array([one.run.temperatures.mean() if one.run.temperature else np.nan for one in decays])
    for order in (0, 1, 2):
        constants = np.array([integral([one], order).values["k"] for one in decays])
        name, title = f"one-point-{order}", f"One-point constants, order {order}"
        if np.ptp(kelvin) > SAME_TEMPERATURE:
            slope, r_squared, (line,) = common_slope([Trace("line", 1000 / kelvin, np.log(constants))])
            values = {"n": order, "Ea": -slope * GAS_CONSTANT, "r_squared": r_squared}
            found = remark("one-point-arrhenius", order=order, energy=values["Ea"], r_squared=r_squared)
            traces = Trace("runs", 1000 / kelvin, constants), Trace("line", line.x, np.exp(line.y), True)
            yield Method(name, title, found, values, "1000/T (1/K)", "k", traces, log_y=True)
            continue
        charges, k = np.array([one.values[0] for one in decays]), float(constants.mean())
        values = {"n": order, "k": k, "spread": float(constants.std(ddof=1)) / k}
        found = remark("one-point-constants", order=order, k=decays[0].constant(k, order), spread=values["spread"])
        traces = Trace("runs", charges, constants), Trace("line", np.sort(charges)[[0, -1]], np.array([k, k]), True)
        yield Method(name, title, found, values, labelled(f"initial {key}", unit), "k", traces)
