"""A law in a batch reactor: runs with their temperatures and conditions in, any expression in the species out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.interpretation.trends import profile
from estimator.data.study import Floats, Run, Series
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ONE, ZERO, Evaluator, Expr, Name, Op, names, substitute, walk
from estimator.kinetics.law import FIRST_TEMPERATURE, Law, amount, charge
from estimator.kinetics.model import TEMPERATURE, TIME, TOTAL_PRESSURE
from estimator.simulation.balances import extent, reaction_fluxes
from estimator.solver.solve import TOLERANCE, Schedule, solve
from estimator.solver.system import Flux, System, logged


def _in_states(law: Law, expression: Expr) -> Expr:
    """The states are amounts per unit of starting volume, under the species' names."""
    species = law.model.species
    concentrations = {name: Name(amount(name)) / law.expand(law.expansion) for name in species}
    return substitute(
        substitute(law.expand(expression), concentrations), {amount(name): Name(name) for name in species}
    )


@lru_cache(maxsize=256)
def _system(law: Law, follow_log: bool, needed: frozenset[str], magnified: frozenset[str]) -> System:
    def rewrite(rate: Expr) -> Expr:
        rate = _in_states(law, rate * law.expansion)
        return substitute(rate, {TEMPERATURE: logged(Name(TIME))}) if follow_log else rate

    fluxes = [
        replace(flux, change={name: law.expand(change) for name, change in flux.change.items()})
        for flux in reaction_fluxes(law.model.reactions, rewrite)
    ]
    # A product that no rate depends on and nobody asks for need not be integrated.
    used = {*needed, *names(*(flux.rate for flux in fluxes)), *(name for flux in fluxes for name in flux.reactants)}
    used |= {name for step in law.model.reactions if step.reversible for name in step.products}
    states = tuple(name for name in (*law.model.species, *map(extent, range(len(fluxes))), TIME) if name in used)
    fluxes = [replace(flux, products=tuple(name for name in flux.products if name in used)) for flux in fluxes]
    return System(states or law.model.species, (*fluxes, Flux(ONE, {TIME: ONE})), magnified)


def _temperature_log(run: Run) -> Floats:
    if isinstance(run.temperature, Series):
        return np.column_stack(profile(run.temperature))
    return np.array([[0.0, np.nan if run.temperature is None else run.temperature.value]])


class Batch:
    """Evaluates `outputs` at given times of given runs. Only the runs' temperatures and conditions are used.

    An output is an expression in the species, the parameters, `charge(...)`, `amount(...)` and `extent(...)`.
    """

    def __init__(
        self, law: Law, runs: Sequence[Run], times: Sequence[Any], outputs: Sequence[Expr], scale: float = np.inf
    ) -> None:
        logs = [_temperature_log(run) for run in runs]
        delay = law.model.delay or ZERO
        outputs = [_in_states(law, output) for output in outputs]
        rates = (step.rate * law.expansion for step in law.model.reactions)
        needs = names(*outputs, *(_in_states(law, part) for part in (delay, *rates)))
        # Where only T/T0 matters, as for a gas given in pressures, a run with no temperature is isothermal.
        absolute = _needs_kelvin(law) or (TEMPERATURE in needs and FIRST_TEMPERATURE not in needs)
        for run, log in zip(runs, logs, strict=True):
            if run.temperature is None and absolute:
                raise EstimatorError(
                    f"The model needs a temperature and run '{run.name}' has none: state it for that run."
                )
            log[np.isnan(log)] = 298.15
        follow_log = TEMPERATURE in needs and any(len(log) > 1 for log in logs)
        self.law, self.scale, self.follows_log = law, scale, follow_log
        self.schedule = Schedule.of(times, logs if follow_log else None)
        logarithms = (node for node in walk(*outputs) if isinstance(node, Op) and node.op == "log")
        self.system = _system(law, follow_log, frozenset(names(*outputs)) - {TIME}, frozenset(names(*logarithms)))
        first = np.array([np.interp(0.0, *log.T) for log in logs])
        self.conditions = {
            name: np.array([_condition(run, name, law.conditions[name]) for run in runs]) for name in law.conditions
        }
        self.conditions |= {TEMPERATURE: first, FIRST_TEMPERATURE: first}
        self._delay, self._outputs = Evaluator([law.expand(delay)]), Evaluator(outputs)
        self._run = self.schedule.run_of_point
        self._per_run = [name for name in names(*outputs) if name not in (*self.system.states, TIME, TEMPERATURE)]
        along = [np.interp(moments, *log.T) for moments, log in zip(times, logs, strict=True)]
        self._per_point = {TIME: self.schedule.times, TEMPERATURE: np.concatenate(along)}

    def __call__(self, values: Mapping[str, Any], starts: Mapping[str, Any], tolerance: float = TOLERANCE) -> Floats:
        """The outputs, of shape (outputs, sets, points). Values and starts broadcast to (sets, runs)."""
        values = {**self.conditions, **values, **{charge(name): start for name, start in starts.items()}}
        (delay,) = self._delay(values)
        initial = [delay if name == TIME else starts.get(name, 0.0) for name in self.system.states]
        states = solve(self.system, values, initial, self.schedule, start=delay, scale=self.scale, tolerance=tolerance)
        at_points = dict(zip(self.system.states, states, strict=True)) | self._per_point
        for name in self._per_run:
            value = np.asarray(values[name])
            at_points[name] = value[..., self._run] if value.ndim and value.shape[-1] > 1 else value
        results = self._outputs(at_points)
        out = np.empty((len(results), *states.shape[1:]))
        for row, result in zip(out, results, strict=True):
            row[...] = result
        return out


def _needs_kelvin(law: Law) -> bool:
    """Whether the temperature itself matters, as it does to the pressure of a molar concentration."""
    model = law.model
    used = {*names(*model.expressions, *law.signals.values())}
    by_pressure = used & {TOTAL_PRESSURE, *model.pressures} if model.gas else set()
    molar = FIRST_TEMPERATURE not in names(law.pressure_factor)
    return bool(law.activated or TEMPERATURE in used or (by_pressure and molar))


def _condition(run: Run, name: str, unit: str) -> float:
    if (stated := run.stated(name)) is None:
        raise EstimatorError(f"The model uses '{name}', which run '{run.name}' does not state: give it for every run.")
    return units.convert(stated.value, stated.unit, unit) if units.convertible(stated.unit, unit) else stated.value
