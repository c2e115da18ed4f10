"""A law and the protocols of some runs in; any expression in the species, against time, out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.interpretation.trends import profile
from estimator.data.study import Floats, Protocol, Quantity, Series, Standing, last_finite
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO, Evaluator, Expr, Name, Op, names, walk
from estimator.kinetics.law import FIRST_TEMPERATURE, Law, charge, supplied
from estimator.kinetics.model import TEMPERATURE, TIME, TOTAL_PRESSURE
from estimator.simulation.additions import Additions
from estimator.simulation.balances import batch_balances, batch_system, extent
from estimator.simulation.initial_conditions import InitialConditions
from estimator.solver.solve import NO_JUMPS, TOLERANCE, Schedule, solve

_MOMENT = 1e-9  # of the longest run
ROOM_TEMPERATURE = 298.15  # stands in where only T/T0, which is then one, enters the balances


class Simulator:
    """Evaluates `outputs` at each protocol's rising `times`.

    An output is an expression in the species, the parameters, `charge(...)`, `amount(...)` and `extent(...)`. `scale`
    is a typical concentration, for the solver's tolerance. For `imposed`, see `InitialConditions`. A time may be
    infinite, for the settled state; if all are, `usual` is a typical one. At an event, the outputs are those before it.
    One that is 0/0 at time zero, as a ratio of products is, has there the value that it takes a moment later.
    """

    def __init__(
        self,
        law: Law,
        protocols: Sequence[Protocol],
        times: Sequence[Any],
        outputs: Sequence[Expr],
        scale: float = np.inf,
        imposed: Collection[str] = (),
        usual: float = 1.0,
    ) -> None:
        later = partial(Simulator, law, protocols, outputs=outputs, scale=scale, imposed=imposed, usual=usual)
        additions = Additions(law, protocols) if any(run.events for run in protocols) else None
        self._balances = balances = batch_balances(law, additions and additions.handling)
        delay = ZERO if additions else law.model.delay or ZERO
        outputs = [balances.in_states(output) for output in outputs]
        rates = [flux.rate for flux in (*balances.reactions, *balances.ageing)]
        needs = names(*outputs, balances.in_states(delay), *rates)
        # Where only T/T0 matters, as for a gas given in pressures, a run with no temperature is isothermal.
        absolute = _needs_kelvin(law) or (TEMPERATURE in needs and FIRST_TEMPERATURE not in needs)
        logs = [_temperature_log(run, absolute) for run in protocols]
        self.law, self.scale = law, scale
        self.follows_log = TEMPERATURE in needs and any(len(log) > 1 for log in logs)
        ends = [
            last_finite(np.r_[own, [event.time for event in run.events]])
            for run, own in zip(protocols, times, strict=True)
        ]
        self.schedule = Schedule.of(times, logs if self.follows_log else None, max(ends) or usual)
        logarithms: list[Expr] = [node for node in walk(*outputs) if isinstance(node, Op) and node.op == "log"]
        logarithms += [balances.in_states(signal) for signal in law.logged_signals]
        needed = frozenset(names(*outputs)) - {TIME}
        self.system = batch_system(balances, self.follows_log, needed, frozenset(names(*logarithms)))
        first = np.array([np.interp(0.0, *log.T) for log in logs])
        self.conditions = {TEMPERATURE: first, FIRST_TEMPERATURE: first}
        for name, unit in law.conditions.items():
            self.conditions[name] = np.array([_condition(run, name, unit) for run in protocols])
        self._initial_conditions = InitialConditions(law, protocols, imposed)
        self._delay, self._outputs = Evaluator([law.expand(delay)]), Evaluator(outputs)
        self._hidden_starts = Evaluator(balances.hidden_starts.values())
        self._jumps, self._exact, self._shares = NO_JUMPS, {}, Evaluator([])
        if additions:
            states, extents = self.system.states, [extent(index) for index in range(len(law.model.reactions))]
            self._jumps = additions.jumps(states, balances.carried, extents)
            self._exact, self._shares = additions.exact, Evaluator(additions.shares(states, balances.carried))
            self.scale = min(scale, additions.smallest(law.model.species, ends))
        self._standing = None
        if any(run.before for run in protocols):
            self._standing = _Standing(self, protocols, imposed, max(ends) or usual)
        self._run = self.schedule.run_of_point
        self._at_zero = np.flatnonzero((self.schedule.times == 0) & bool(law.model.observed))
        self._build_later = partial(later, [np.array([_MOMENT * (max(ends) or usual)])] * len(protocols))
        self._per_run = [name for name in names(*outputs) if name not in (*self.system.states, TIME, TEMPERATURE)]
        along = [np.interp(moments, *log.T) for moments, log in zip(times, logs, strict=True)]
        self._per_point = {TIME: self.schedule.times, TEMPERATURE: np.concatenate(along)}

    @cached_property
    def _later(self) -> "Simulator":
        """The same runs, read a moment after time zero."""
        return self._build_later()

    def initial_conditions(self, constants: Mapping[str, Any], estimates: Mapping[str, Any]) -> dict[str, Any]:
        return self._initial_conditions({**self.conditions, **constants}, estimates)

    def __call__(
        self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float = TOLERANCE
    ) -> Floats:
        """The outputs, (outputs, sets, points). Constants and estimated starting values broadcast to (sets, runs)."""
        values, initial, delay = self._start(constants, estimates, tolerance)
        states = solve(
            self.system,
            values,
            initial,
            self.schedule,
            start=delay,
            scale=self.scale,
            tolerance=tolerance,
            shares=self._shares(values),
            jumps=self._jumps,
        )
        out, zero = self._read(states, values), self._at_zero
        undefined = np.isnan(out[..., zero]) & np.isfinite(states[..., zero]).all(axis=0)
        if undefined.any():
            limits = self._later(constants, estimates, tolerance)[..., self._run[zero]]
            out[..., zero] = np.where(undefined, limits, out[..., zero])
        return out

    def at_start(self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float) -> Floats:
        """The same where every time is zero, which needs no integration. What is 0/0 there stays NaN."""
        values, initial, _ = self._start(constants, estimates, tolerance)
        shape = np.broadcast_shapes((1, self.schedule.runs), *map(np.shape, (*initial, *constants.values())))
        return self._read(np.array([np.broadcast_to(one, shape) for one in initial])[..., self._run], values)

    def _start(
        self, constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float
    ) -> tuple[dict[str, Any], list[Any], Any]:
        """The value of every input, of each state, and of the delay."""
        starts = self.initial_conditions(constants, estimates)
        values = {**self._exact, **self.conditions, **constants}
        values |= {charge(name): start for name, start in starts.items()}
        (delay,) = self._delay(values)
        starts |= dict(zip(self._balances.hidden_starts, self._hidden_starts(values), strict=True))
        if self._standing:
            starts |= self._standing(starts, constants, estimates, tolerance)
        initial = [delay if name == TIME else starts.get(name, 0.0) for name in self.system.states]
        return values, initial, delay

    def _read(self, states: Floats, values: Mapping[str, Any]) -> Floats:
        at_points = dict(zip(self.system.states, states, strict=True)) | self._per_point
        for name in self._per_run:
            value = np.asarray(values[name])
            at_points[name] = value[..., self._run] if value.ndim and value.shape[-1] > 1 else value
        results = self._outputs(at_points)
        out = np.empty((len(results), *states.shape[1:]))
        for row, result in zip(out, results, strict=True):
            row[...] = result
        return out


class _Standing:
    """The contents of a simulator's runs once they have stood until nothing changes."""

    def __init__(self, of: Simulator, protocols: Sequence[Protocol], imposed: Collection[str], usual: float) -> None:
        model = of.law.model
        if model.gas and model.gas.constant == "pressure":
            raise EstimatorError("A gas can stand before its run only at constant volume.")
        self._balances = of._balances
        self._names = [name for name in (*model.species, *model.hidden) if name in of.system.states]
        owners = {name: pool.of for name, pool in model.pools.items()}
        self._carried_over = [
            np.array([run.before is not None and owners.get(name, name) not in run.before.renewed for run in protocols])
            for name in self._names
        ]
        times = [np.array([np.inf if run.before else 0.0]) for run in protocols]
        outputs = [Name(name) for name in self._names]
        standing = list(map(while_standing, protocols))
        self._simulator = Simulator(of.law, standing, times, outputs, of.scale, imposed, usual)
        # Runs often stand alike and differ only afterwards, and settling costs more than the run itself.
        acting = names(*replace(model, observed={}).expressions)
        levels = [level for name, level in self._simulator.conditions.items() if name in (*acting, TEMPERATURE)]
        kinds = [
            (times[index][0], frozenset(run.initial.items()), *(level[index] for level in levels))
            for index, run in enumerate(standing)
        ]
        first, self._kind = np.unique([kinds.index(kind) for kind in kinds], return_inverse=True)
        distinct = [standing[index] for index in first], [times[index] for index in first]
        self._of_kinds = Simulator(of.law, *distinct, outputs, of.scale, imposed, usual)

    def __call__(
        self, starts: Mapping[str, Any], constants: Mapping[str, Any], estimates: Mapping[str, Any], tolerance: float
    ) -> dict[str, Any]:
        """What replaces the `starts` of runs that do not stand."""
        found = {}
        if estimates or any(np.shape(value)[-1:] not in ((), (1,)) for value in constants.values()):
            contents = self._simulator(constants, estimates, tolerance)
        else:
            contents = self._of_kinds(constants, estimates, tolerance)[:, :, self._kind]
        for name, settled, over in zip(self._names, contents, self._carried_over, strict=True):
            if name in self._balances.law.model.states and name in self._balances.carried:
                settled = settled * starts[supplied(self._balances.carried[name].of)]
            found[name] = np.where(over, settled, starts[name])
        return found


def while_standing(run: Protocol) -> Protocol:
    before, temperature = run.before or Standing(), run.temperature
    if isinstance(temperature, Series):
        temperature = Quantity(float(profile(temperature)[1][0]), temperature.unit)
    initial, conditions = {**run.initial, **before.initial}, {**run.conditions, **before.conditions}
    return Protocol(
        run.name, run.time_unit, initial=initial, conditions=conditions, temperature=before.temperature or temperature
    )


def _temperature_log(run: Protocol, required: bool) -> Floats:
    """Rows of time and temperature."""
    if isinstance(run.temperature, Series):
        return np.column_stack(profile(run.temperature))
    if run.temperature is not None:
        return np.array([[0.0, run.temperature.value]])
    if required:
        raise EstimatorError(f"The model needs a temperature and run '{run.name}' has none: state it for that run.")
    return np.array([[0.0, ROOM_TEMPERATURE]])


def _needs_kelvin(law: Law) -> bool:
    """Whether the temperature itself matters, as it does to the pressure of a molar concentration."""
    model = law.model
    used = {*names(*model.expressions, *law.signals.values())}
    by_pressure = used & {TOTAL_PRESSURE, *model.pressures} if model.gas else set()
    molar = FIRST_TEMPERATURE not in names(law.pressure_factor)
    return bool(law.activated or TEMPERATURE in used or (by_pressure and molar))


def _condition(run: Protocol, name: str, unit: str) -> float:
    if (stated := run.stated(name)) is None:
        raise EstimatorError(f"The model uses '{name}', which run '{run.name}' does not state: give it for every run.")
    return units.convert(stated.value, stated.unit, unit) if units.convertible(stated.unit, unit) else stated.value
