"""The textbook methods, as a cross-check: straight lines that a chemist can judge by eye. They give no error bars."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression

from estimator.classical.lines import Trace, common_slope, power_line
from estimator.data import units
from estimator.data.interpretation.column_names import is_acidity
from estimator.data.interpretation.roles import Roles, infer_roles
from estimator.data.interpretation.trends import charge_as_read, profile
from estimator.data.study import Floats, Quantity, Run, Study
from estimator.errors import EstimatorError
from estimator.inference.results import finite
from estimator.kinetics.law import GAS_CONSTANT, spans_temperatures
from estimator.statistics.scales import write_unit
from estimator.wording import listing

_LOWEST = 0.03  # of a run's first reading: transforms blow up the noise of anything smaller


@dataclass(frozen=True, eq=False)
class Method:
    """One plot, the numbers read from it, and those in a sentence."""

    name: str
    title: str
    finding: str
    values: dict[str, float]
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, eq=False)
class Classical:
    methods: tuple[Method, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        methods = {
            method.name: {"finding": method.finding, **{key: finite(value) for key, value in method.values.items()}}
            for method in self.methods
        }
        return {"methods": methods, "assumptions": list(self.assumptions), "warnings": list(self.warnings)}


@dataclass(frozen=True, eq=False)
class _Decay:
    """The reactant in one run: mean readings at rising times, from the charge on."""

    run: Run
    times: Floats
    values: Floats

    def smoothed(self) -> tuple[Floats, Floats]:
        """At most 15 points that fall strictly, in place of a curve drawn by eye."""
        falling = isotonic_regression(self.values, increasing=False)
        blocks = np.split(np.arange(len(self.times)), falling.blocks[1:-1])
        blocks = [
            np.concatenate([blocks[i] for i in group])
            for group in np.array_split(range(len(blocks)), min(len(blocks), 15))
        ]
        return np.array([self.times[one].mean() for one in blocks]), np.array([falling.x[one].mean() for one in blocks])


def classical(study: Study, fraction: float = 0.8) -> Classical:
    """All methods that the data allow. `fraction` is the F of the fractional-life method."""
    if not 0 < fraction < 1:
        raise EstimatorError(f"The fraction left, {fraction:g}, must lie between 0 and 1, such as 0.8.")
    study = units.in_common_units(study)
    roles = infer_roles(study)
    decays = [decay for run in study.runs if (decay := _decay(run, roles))]
    if not decays:
        raise EstimatorError(
            "The textbook methods need a reactant, or its conversion, read at three times or more in a run."
        )
    as_warm, warnings = _at_one_temperature(decays)
    levels = Counter(_levels(decay.run, roles) for decay in as_warm for _ in decay.times)
    usual = levels.most_common(1)[0][0]
    alike = [decay for decay in as_warm if _levels(decay.run, roles) == usual]
    if any(_levels(decay.run, roles) != usual for decay in decays):
        at = listing([f"{name} = {level}" for name, level in zip(roles.modifiers, usual, strict=True)])
        warnings.append(f"Only time normalisation uses the runs that are not at {at}.")
        decays = [decay for decay in decays if _levels(decay.run, roles) == usual]
    key = roles.reactants[0]
    read = ((run, series) for run in study.runs if (series := run.column(key)) is not None)
    unit = next((run.initial[key].unit if charge_as_read(run, series) else series.unit for run, series in read), "")
    unit = unit or next((run.initial[key].unit for run in study.runs if key in run.initial), "")
    integral = [_integral(alike, order, key, unit) for order in (0, 1, 2)]
    methods = [*integral, *_differential(alike, key, unit)]
    for left in dict.fromkeys((0.5, fraction)):
        methods += _fractional_life(alike, left, key, unit)
    methods += _parallel(alike, roles, integral[1].values["k"], unit)
    methods += _arrhenius(decays, int(np.argmax([method.values["r_squared"] for method in integral])))
    methods += _time_normalisation(as_warm, roles, unit)
    if max(method.values["r_squared"] for method in integral) < 0.97:
        warnings.append(
            "No integral plot is straight, so the reaction may be reversible, delayed or of a changing order, "
            "or the readings noisy. These figures may then be far off: use `compare`."
        )
    return Classical(tuple(methods), roles.notes[:1], tuple(warnings))


def _levels(run: Run, roles: Roles) -> tuple[Quantity | None, ...]:
    return tuple(run.stated(name) for name in roles.modifiers)


def _at_one_temperature(decays: list[_Decay]) -> tuple[list[_Decay], list[str]]:
    """The runs at the temperature with the most readings, and what to say of that choice."""
    warnings = [
        f"The temperature drifts in run '{decay.run.name}', which distorts all of these methods: use `compare`."
        for decay in decays
        if spans_temperatures([decay.run])
    ]
    known = [(decay, decay.run.temperatures.mean()) for decay in decays if decay.run.temperature]
    groups = {level: [decay for decay, kelvin in known if abs(kelvin - level) <= 1] for _, level in known}
    if all(len(group) == len(known) for group in groups.values()):
        return decays, warnings
    level = max(groups, key=lambda one: sum(len(decay.times) for decay in groups[one]))
    return groups[level], [*warnings, f"Only the Arrhenius plot uses the runs that are not at {level:.4g} K."]


def _labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _constant(k: float, order: float, unit: str, decays: Sequence[_Decay]) -> str:
    return f"k = {k:.3g} {write_unit({unit: 1 - order, decays[0].run.time_unit: -1})}".strip()


def _decay(run: Run, roles: Roles) -> _Decay | None:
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
        values = start * (1 - converted / (100 if series.unit == "%" or converted.max() > 1.5 else 1))
    else:
        return None
    if start and len(times) and times[0] > 0:
        times, values = np.r_[0.0, times], np.r_[start, values]
    usable = np.logical_and.accumulate(values > _LOWEST * values.max(initial=0))
    return _Decay(run, times[usable], values[usable]) if usable.sum() >= 3 and np.ptp(values[usable]) > 0 else None


def _straighten(order: float) -> Callable[[Floats], Floats]:
    """The function of concentration that rises as k·t under this order."""
    return (lambda c: -np.log(c)) if order == 1 else (lambda c: c ** (1 - order) / (order - 1))


def _integral(decays: Sequence[_Decay], order: int, key: str, unit: str) -> Method:
    change = _straighten(order)
    traces = [Trace(decay.run.name, decay.times, change(decay.values) - change(decay.values[:1])) for decay in decays]
    k, r_squared, lines = common_slope(traces)
    time = _labelled("time", decays[0].run.time_unit)
    label = (f"{key}0 - {key}", f"ln({key}0/{key})", f"1/{key} - 1/{key}0")[order]
    label = _labelled(label, write_unit({unit: 1 - order}))
    finding = f"A line, for order {order}, has r² = {r_squared:.4f} and {_constant(k, order, unit, decays)}."
    values = {"n": order, "k": k, "r_squared": r_squared}
    return Method(
        f"integral order {order}", f"Integral plot, order {order}", finding, values, time, label, (*traces, *lines)
    )


def _differential(decays: Sequence[_Decay], key: str, unit: str) -> Iterator[Method]:
    traces = []
    for decay in decays:
        times, values = decay.smoothed()
        # The logarithmic mean is the concentration at which a chord has the slope of an exponential decay.
        traces.append(
            Trace(decay.run.name, np.diff(values) / np.diff(np.log(values)), -np.diff(values) / np.diff(times))
        )
    if line := power_line(traces):
        n, k, drawn = line
        finding = f"The rate against concentration has slope n = {n:.2f}, with {_constant(k, n, unit, decays)}."
        labels = _labelled(key, unit), _labelled(f"-d{key}/dt", write_unit({unit: 1, decays[0].run.time_unit: -1}))
        yield Method(
            "differential", "Differential method", finding, {"n": n, "k": k}, *labels, (*traces, drawn), True, True
        )


def _fractional_life(decays: Sequence[_Decay], left: float, key: str, unit: str) -> Iterator[Method]:
    """t_F = (F^(1-n) - 1) C0^(1-n) / (k (n - 1)), with every point of a run serving as a C0."""
    traces = []
    for decay in decays:
        times, values = decay.smoothed()
        if len(times) > 1:
            time_at, starts = PchipInterpolator(-np.log(values), times), values[values * left >= values[-1]]
            traces.append(Trace(decay.run.name, starts, time_at(-np.log(starts * left)) - time_at(-np.log(starts))))
    if line := power_line(traces):
        slope, prefactor, drawn = line
        n = 1 - slope
        k = float(np.diff(_straighten(n)(np.array([1.0, left])))[0]) / prefactor
        name = "half-life" if left == 0.5 else "fractional life"
        finding = f"The time to fall to {left:.0%} has slope 1 - n = {slope:.2f}, so n = {n:.2f}"
        finding += f", with {_constant(k, n, unit, decays)}."
        values_, labels = (
            {"n": n, "k": k, "fraction": left},
            (_labelled(f"starting {key}", unit), _labelled(f"time to fall to {left:.0%}", decays[0].run.time_unit)),
        )
        yield Method(name, name.capitalize(), finding, values_, *labels, (*traces, drawn), True, True)


def _parallel(decays: Sequence[_Decay], roles: Roles, total: float, unit: str) -> Iterator[Method]:
    if len(roles.products) < 2 or roles.intermediates:
        return
    first, second = roles.products[:2]
    traces = []
    for run in (decay.run for decay in decays):
        if (r := run.column(first)) is not None and (s := run.column(second)) is not None:
            (r_times, r_values), (s_times, s_values) = profile(r), profile(s)
            _, in_r, in_s = np.intersect1d(r_times, s_times, return_indices=True)
            traces += [Trace(run.name, s_values[in_s], r_values[in_r])] if len(set(s_values[in_s])) > 2 else []
    if traces:
        ratio, r_squared, lines = common_slope(traces)
        values = {"k1 + k2": total, "k1/k2": ratio, "r_squared": r_squared}
        finding = (
            f"For first-order branches, ln(C0/C) gives a total k of {total:.3g}, and this slope k1/k2 = {ratio:.3g}."
        )
        if len(roles.products) == 2:
            values |= {"k1": total * ratio / (1 + ratio), "k2": total / (1 + ratio)}
            finding += f" So k1 = {values['k1']:.3g} and k2 = {values['k2']:.3g}."
        labels = _labelled(second, unit), _labelled(first, unit)
        yield Method("parallel", "Parallel reactions", finding, values, *labels, (*traces, *lines))


def _arrhenius(decays: Sequence[_Decay], order: int) -> Iterator[Method]:
    known = [decay for decay in decays if decay.run.temperature]
    inverse = np.array([1000 / decay.run.temperatures.mean() for decay in known])
    constants = np.array([_integral([decay], order, "", "").values["k"] for decay in known])
    inverse, constants = inverse[constants > 0], constants[constants > 0]
    if len(inverse) > 1 and np.ptp(1000 / inverse) > 1:
        slope, r_squared, (line,) = common_slope([Trace("line", inverse, np.log(constants))])
        values = {"n": order, "Ea": -slope * GAS_CONSTANT, "r_squared": r_squared}
        finding = f"The constants of order {order}, run by run, give Ea = {values['Ea']:.3g} kJ/mol."
        if min(_integral([decay], order, "", "").values["r_squared"] for decay in known) < 0.9:
            finding += " Some runs do not follow that order, so do not rely on it."
        traces = Trace("runs", inverse, constants), Trace("line", line.x, np.exp(line.y), True)
        yield Method("arrhenius", "Arrhenius plot", finding, values, "1000/T (1/K)", "k", traces, log_y=True)


def _time_normalisation(decays: Sequence[_Decay], roles: Roles, unit: str) -> Iterator[Method]:
    """Burés, Angew. Chem. Int. Ed. 55 (2016) 16084: against ∫ Π c^order dt, all runs lie on one straight line."""
    key = roles.reactants[0]
    levels = {
        name: [_level(decay, name, roles) for decay in decays]
        for name in (*roles.reactants, *roles.modifiers)
        if not is_acidity(name)
    }
    known = {
        name: [one for one in own if one is not None]
        for name, own in levels.items()
        if all(one is not None for one in own)
    }
    if len(decays) < 2:
        return

    def overlay(orders: dict[str, float]) -> list[Trace]:
        rates = [
            np.prod([known[name][index] ** order for name, order in orders.items()], axis=0)
            for index in range(len(decays))
        ]
        clocks = [cumulative_trapezoid(rate, decay.times, initial=0) for rate, decay in zip(rates, decays, strict=True)]
        return [Trace(d.run.name, clock, d.values[0] - d.values) for d, clock in zip(decays, clocks, strict=True)]

    def misfit(orders: dict[str, float]) -> float:
        traces = overlay(orders)
        x, y = np.hstack([(trace.x, trace.y) for trace in traces])
        return -common_slope([Trace("", x, y)])[1]

    orders = dict.fromkeys(known, 1.0)
    for name in list(known) * (1 if len(known) == 1 else 8):
        orders[name] = min(np.arange(-20, 61) / 20, key=lambda order, name=name: misfit(orders | {name: order}))  # type: ignore[misc]
    finding = (
        "The runs overlay best with order "
        + " and ".join(f"{order:g} in {name}" for name, order in orders.items())
        + "."
    )
    clock = "∫ " + " ".join(f"{name}^{order:g}" for name, order in orders.items()) + " dt"
    values = {f"order in {name}": order for name, order in orders.items()}
    yield Method(
        "vtna",
        "Variable time normalisation",
        finding,
        values,
        clock,
        _labelled(f"{key} used", unit),
        tuple(overlay(orders)),
    )


def _level(decay: _Decay, name: str, roles: Roles) -> Floats | None:
    """A reactant or catalyst at the decay's times: measured, from the mass balance, or constant."""
    if name == roles.reactants[0]:
        return decay.values
    stated = decay.run.stated(name)
    if (series := decay.run.column(name)) is not None and not stated:
        level = np.interp(decay.times, *profile(series))
    elif stated:
        used = (roles.ratios.get(name) or 1.0) if name in roles.reactants else 0.0
        level = stated.value - used * (decay.values[0] - decay.values)
    else:
        return None
    return np.maximum(level, 1e-3 * level.max()) if level.max() > 0 else None
