"""The method of initial rates, and the straight-line forms of a saturating rate.

See Levenspiel, Chemical Reaction Engineering, 3rd ed. (1999), chapter 3, and Cornish-Bowden, Fundamentals of Enzyme
Kinetics, 4th ed. (2012), chapter 2.
"""

from collections.abc import Iterator

import numpy as np

from estimator.classical.lines import Method, Trace, common_slope, labelled
from estimator.data.interpretation.sweeps import Setting, Sweep, series_along
from estimator.data.study import Floats, Ints, Quantity
from estimator.findings import remark
from estimator.kinetics.law import GAS_CONSTANT

_SATURATING = 0.1, 0.9  # the orders between which a rate may be levelling off
_FEWEST_POINTS = 3


def initial_rate_methods(sweep: Sweep, key: str) -> Iterator[Method]:
    """The order in each concentration and the Arrhenius slope, all from one regression of the logarithms."""
    rates = np.array(
        [series.values[~series.below_limit].sum() / max((~series.below_limit).sum(), 1) for series in sweep.series]
    )
    # A setting at which zero still reacts, such as an inhibitor's, has no order: only the runs without it count.
    optional = [one for one in sweep.settings if one.name != key and (rates[one.values == 0] > 0).sum() > 1]
    usable = np.all([rates > 0, *((one.values == 0) == (one in optional) for one in sweep.settings)], axis=0)
    axes = [one for one in sweep.settings if len(np.unique(one.values[usable])) > 1]
    design = np.array([_straightened(one, one.values[usable]) for one in axes]).reshape(len(axes), -1).T
    design = design - design.mean(axis=0) if len(design) else design
    if not axes or np.linalg.matrix_rank(design) < len(axes):
        return
    logs = np.log(rates[usable])
    slopes = np.linalg.lstsq(design, logs - logs.mean())[0]
    for place, axis in enumerate(axes):
        alone = logs - design @ slopes + design[:, place] * slopes[place]
        yield _logarithmic(sweep, axis, axis.values[usable], alone, len(axes) > 1)
        if axis.name == key and _SATURATING[0] < slopes[place] < _SATURATING[1]:
            yield from _saturation(sweep, axis, rates)


def _straightened(setting: Setting, values: Floats) -> Floats:
    """The scale on which the logarithm of a rate is a straight line."""
    if setting.kind == "temperature":
        return 1000 / values
    return values * np.log(10) if setting.name.lower() == "ph" else np.log(np.abs(values))


def _logarithmic(sweep: Sweep, axis: Setting, levels: Floats, logs: Floats, scaled: bool) -> Method:
    slope, r_squared, (line,) = common_slope([Trace("line", _straightened(axis, levels), logs)])
    y_label = labelled("scaled rate" if scaled else sweep.column, sweep.unit)
    if axis.kind == "temperature":
        values = {"Ea": -slope * GAS_CONSTANT, "r_squared": r_squared}
        traces = Trace("rates", 1000 / levels, np.exp(logs)), Trace("line", line.x, np.exp(line.y), True)
        found = remark("arrhenius-plot-of-rates", energy=values["Ea"], r_squared=r_squared)
        return Method(
            "arrhenius-of-rates", "Arrhenius plot", found, values, "1000/T (1/K)", y_label, traces, log_y=True
        )
    ends = np.array([levels.min(), levels.max()])
    traces = Trace("rates", levels, np.exp(logs)), Trace("line", ends, np.exp(line.y), True)
    found = remark("initial-rates-plot", name=axis.name, n=slope, r_squared=r_squared)
    values, x_label = {"n": slope, "r_squared": r_squared}, labelled(axis.name, axis.unit)
    title, log_x = f"Initial rates against {axis.name}", axis.name.lower() != "ph"
    return Method(f"initial-rates-{axis.name}", title, found, values, x_label, y_label, traces, log_x, True)


def _saturation(sweep: Sweep, axis: Setting, rates: Floats) -> Iterator[Method]:
    """A line for each level of the other settings. The numbers are those of the first, which has no inhibitor."""
    groups = [at[(rates[at] > 0) & (axis.values[at] > 0)] for at in series_along(axis, sweep.settings)]
    groups = [at for at in groups if len(np.unique(axis.values[at])) >= _FEWEST_POINTS]
    if not groups:
        return
    level, rate = labelled(axis.name, axis.unit), labelled("rate", sweep.unit)
    forms = (
        ("lineweaver-burk", "Lineweaver-Burk plot", f"1/({level})", f"1/({rate})", lambda s, v: (1 / s, 1 / v)),
        ("hanes-woolf", "Hanes-Woolf plot", level, f"{axis.name}/rate", lambda s, v: (s, s / v)),
    )
    for place, (name, title, x_label, y_label, form) in enumerate(forms):
        points = [Trace(_label(sweep, axis, at), *form(axis.values[at], rates[at])) for at in groups]
        lines = [common_slope([trace])[2][0] for trace in points]
        slope, intercept = np.polyfit(points[0].x, points[0].y, 1)
        over_vmax, km_over_vmax = (slope, intercept) if place else (intercept, slope)
        if min(over_vmax, km_over_vmax) <= 0:
            continue
        values = {"vmax": 1 / over_vmax, "Km": km_over_vmax / over_vmax}
        vmax, half = (
            Quantity(float(f"{one:.3g}"), unit)
            for one, unit in zip(values.values(), (sweep.unit, axis.unit), strict=True)
        )
        found = remark("saturation-plot", vmax=str(vmax), half=str(half))
        if len(sweep.settings) > 1:
            found = remark("saturation-plot-at", plot=found, settings=points[0].name)
        yield Method(name, title, found, values, x_label, y_label, (*points, *lines))


def _label(sweep: Sweep, axis: Setting, places: Ints) -> str:
    others = (f"{one.name} = {Quantity(one.values[places[0]], one.unit)}" for one in sweep.settings if one is not axis)
    return ", ".join(others) or "rates"
