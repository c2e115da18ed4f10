"""Whether a planned run fell where it was predicted: a predictive check (Box, J. R. Stat. Soc. A 143 (1980) 383)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimator.data import units
from estimator.data.readings import Readings
from estimator.data.study import Floats, Protocol, Quantity, Run, Study
from estimator.design.posterior_predictive import Ensemble, Predictive, plausible_models
from estimator.design.results import Experiment, Suggestion
from estimator.design.variance_stabilisation import Stabiliser
from estimator.findings import Finding, remark, warning
from estimator.inference.analysis import one_thread
from estimator.inference.results import Comparison
from estimator.inference.selection.candidate import generator

SURPRISING = 0.01  # a p-value: one true run in a hundred raises a false alarm
_NEAR, _NEAR_KELVIN = (
    0.15,
    3.0,
)  # how far a run may miss a planned value, as a share or in kelvin, and still be that run
_MOST_READINGS = 200  # their covariance is estimated from a few hundred simulated runs
_LEAST_SOLVED = 0.5  # of a model's draws: with fewer, it predicts nothing of the run
_RIDGE = 0.25  # of the noise variance: keeps that covariance from being singular


@dataclass(frozen=True)
class Agreement:
    """How many readings lie in a model's 95% band, and the chance of a run that strays further than this one."""

    model: str
    inside: int
    p_value: float


@dataclass(frozen=True)
class PredictiveCheck:
    run: str
    readings: int
    models: tuple[Agreement, ...]

    @property
    def as_predicted(self) -> bool:
        return any(one.p_value >= SURPRISING for one in self.models)

    @property
    def finding(self) -> Finding:
        held = [one for one in self.models if one.p_value >= SURPRISING]
        missed = [f"'{one.model}'" for one in self.models if one.p_value < SURPRISING]
        shown = (held or self.models)[0]
        count = remark("readings-in-band", inside=shown.inside, readings=self.readings, model=shown.model)
        if not held:
            return warning("run-not-as-predicted", run=self.run, count=count)
        if shown.inside < self.readings / 2:
            count = remark("readings-stray-together", count=count)
        code = "run-as-some-predicted" if missed else "run-as-predicted"
        return remark(code, run=self.run, held=[one.model for one in held], missed=missed, count=count)


def check_run(comparison: Comparison, plan: Suggestion, run: Run) -> PredictiveCheck | None:
    """Judge a run by what was known before it, at its actual charges and times. None if it is not one of the plan's."""
    ranked = plausible_models(comparison, plan.goal)
    leader = ranked[0][0]
    run = units.in_common_units(Study("", (*leader.study.runs, run))).runs[-1]
    planned = next((one for one in plan.experiments if _carries_out(run, one, plan)), None)
    if planned is None or not any(run.column(name) for name in leader.columns):
        return None
    readings = Readings.of([run], leader.columns)
    readings = readings.select((readings.time > 0) | readings.is_rate)
    if not len(readings):
        return None
    readings = readings.select(np.arange(len(readings)) % math.ceil(len(readings) / _MOST_READINGS) == 0)
    charges = {name: Quantity(value, plan.units.initial[name]) for name, value in planned.initial.items()}
    conditions = {name: Quantity(value, plan.units.conditions[name]) for name, value in planned.conditions.items()}
    heat = None if planned.temperature is None else units.kelvin(planned.temperature, plan.units.temperature)
    done = replace(
        run,
        initial=charges | dict(run.initial),
        conditions=conditions | dict(run.conditions),
        temperature=run.temperature or (Quantity(heat, "K") if heat else None),
    )
    imposed = frozenset(curve.name for curve in planned.curves)
    with one_thread():
        # Equal shares give every model enough draws for its own test.
        ensemble = Ensemble.of([(one, 1.0) for one, _ in ranked], {}, imposed, plan.seed)
        found = [_agreement(one, ensemble, done, readings) for one in ensemble.members]
    agreements = tuple(one for one in found if one)
    return PredictiveCheck(run.name, len(readings), agreements) if agreements else None


def _carries_out(run: Run, planned: Experiment, plan: Suggestion) -> bool:
    """Whether the run has the planned name, or is near the planned value of everything that was varied."""
    if run.name == planned.name:
        return True
    if planned.kind == "product" and not {*planned.initial} <= {*run.initial, *(one.name for one in run.series)}:
        return False
    if not planned.curves:  # only the times were planned
        return any(np.isin(planned.times, series.times).all() for series in run.series)
    for curve in planned.curves:
        if curve.name == "temperature":
            kelvin = run.temperatures.mean() if run.temperature else np.nan
            near = abs(kelvin - units.kelvin(curve.best, plan.units.temperature)) <= _NEAR_KELVIN
        else:
            stated, series = run.initial.get(curve.name) or run.conditions.get(curve.name), run.column(curve.name)
            first = series.values[series.times == 0] if series else np.empty(0)
            if not stated and not len(first):
                return False
            value = stated.value if stated else first.mean()
            if (source := stated or series) and units.convertible(source.unit, curve.unit):
                value = units.convert(value, source.unit, curve.unit)
            near = abs(value - curve.best) <= _NEAR * abs(curve.best)
        if not near:
            return False
    return True


def _agreement(member: Predictive, ensemble: Ensemble, run: Protocol, readings: Readings) -> Agreement | None:
    (times,), point = readings.schedule
    predicted = member.predict(run, times, ensemble.columns, ensemble.imposed, member.effects(run))
    solved = np.isfinite(predicted).all(axis=(1, 2))
    if solved.mean() < _LEAST_SOLVED:
        return None
    # Replicates share a time but not their noise, so each reading gets a row of its own.
    noisy = member.readings(predicted[:, point], times[point], generator(member.seed, "outcome"))
    simulated = noisy[solved][:, np.arange(len(readings)), readings.column]
    low, high = np.quantile(simulated, [0.025, 0.975], axis=0)
    inside = (readings.value >= low) & ((readings.value <= high) | readings.below_limit)
    # Below a limit, all that is known of a reading is the limit, so the simulated ones are treated alike.
    simulated = np.maximum(simulated, np.where(readings.below_limit, readings.value, -np.inf))
    stabiliser = Stabiliser.of(member.posterior, {}).select(readings.column.tolist())
    p_value = _p_value(stabiliser.standardise(simulated), stabiliser.standardise(readings.value))
    return Agreement(member.name, int(inside.sum()), p_value)


def _p_value(simulated: Floats, observed: Floats) -> float:
    """The share of simulated runs that lie further out than the observed one, all readings taken jointly."""
    shaping, judged = np.array_split(simulated, 2)
    centre = shaping.mean(axis=0)
    spread = np.atleast_2d(np.cov(shaping, rowvar=False)) + _RIDGE * np.eye(len(centre))
    away = np.vstack([judged, observed]) - centre
    distance = (away * np.linalg.solve(spread, away.T).T).sum(axis=1)
    return float(np.mean(distance >= distance[-1]))
