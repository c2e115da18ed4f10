"""A fitted model in the setting of some runs, as the parts of an SBML model.

The equations are the solver's own, so a reaction stops where a reactant runs out. What differs between the runs is a
symbol with a value for each.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from estimator.data.interpretation.trends import profile
from estimator.data.study import Floats, Protocol, Series, unused_name
from estimator.inference.results import Fit
from estimator.kinetics.expressions.tree import (
    ONE,
    ZERO,
    Expr,
    Name,
    Number,
    Op,
    apply,
    evaluate,
    names,
    replaced,
    substitute,
    walk,
)
from estimator.kinetics.law import FIRST_TEMPERATURE, charge
from estimator.kinetics.model import STATED_SD, TEMPERATURE, TIME
from estimator.simulation.additions import FLOW, VOLUME, Additions, inflow
from estimator.simulation.balances import Balances, batch_balances, batch_system
from estimator.simulation.initial_conditions import stated_charge
from estimator.simulation.simulator import Simulator
from estimator.solver.system import System, floor, present

_FIRST_MOMENT = 1e-6  # of the typical time of a reading

Cell = float | str | None  # a number, the name of a fitted unknown, or what the model itself says


class Step(NamedTuple):
    change: Mapping[str, float]
    rate: Expr
    reversible: bool


class Dose(NamedTuple):
    time: Expr
    added: Mapping[str, Expr]


@dataclass(eq=False)
class Equations:
    """Names are ours, and not yet SBML's identifiers. A state's start, and an assigned constant, hold at time zero.

    `cells` gives a state's start or a constant for each run. `columns` gives the symbol that each column reads.
    `holds_a_run` is whether the equations have more of the runs in them than their charges, conditions and doses.
    """

    states: dict[str, Expr | None] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    assigned: dict[str, Expr] = field(default_factory=dict)
    rules: dict[str, Expr] = field(default_factory=dict)
    steps: list[Step] = field(default_factory=list)
    doses: list[Dose] = field(default_factory=list)
    cells: dict[str, list[Cell]] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    holds_a_run: bool = False


class Builder:
    """`places` gives, for each protocol, the fitted run whose own unknowns it has."""

    def __init__(self, fit: Fit, protocols: Sequence[Protocol], places: Sequence[int]) -> None:
        self.fit, self.protocols, self.places, self.equations = fit, protocols, places, Equations()
        model = fit.law.model
        unfixed = {name: replace(entry, value=None) for name, entry in model.parameters.items()}
        self.law = law = replace(fit.law, model=replace(model, parameters=unfixed))  # so that these keep their names
        self.additions = Additions(law, protocols) if any(run.events for run in protocols) else None
        handling = None
        if self.additions:
            dilutes = any(vessel.dilutes for vessel in self.additions.vessels)
            handling = replace(self.additions.handling, changes_volume=dilutes)
        self.balances: Balances = batch_balances(law, handling)
        self.simulator = Simulator(fit.law, protocols, [np.zeros(1)] * len(protocols), list(fit.law.signals.values()))
        contents = (*model.species, *model.hidden)
        shown = {name: self.balances.in_states(Name(name)) for name in contents}
        signals = {name: self.balances.in_states(law.signals[name]) for name in fit.columns}
        noise = (self.balances.in_states(one.sd) for one in model.noise.values())
        needed = frozenset(names(*shown.values(), *signals.values(), *noise)) - {TIME}
        self.system: System = batch_system(self.balances, False, needed, frozenset())
        self.taken = {*contents, *model.constants, *fit.setup.parameters.names, *law.fitted, TIME, TEMPERATURE}
        self.symbols = {
            state: state if shown.get(state) == Name(state) else self.fresh(_label(state))
            for state in self.system.states
            if state != TIME
        }
        self.equations.holds_a_run = any(symbol != state for state, symbol in self.symbols.items())
        self._add_starts()
        self._add_steps()
        self.equations.rules |= {name: self.in_symbols(one) for name, one in shown.items() if one != Name(name)}
        for column, signal in signals.items():
            self.equations.columns[column] = column if law.reads(column) else self.fresh(column)
            if not law.reads(column):
                self.equations.rules[self.equations.columns[column]] = self.in_symbols(signal)
        if self.additions:
            self._add_doses(self.additions)

    def fresh(self, wanted: str) -> str:
        self.taken.add(name := unused_name(wanted, self.taken))
        return name

    def in_symbols(self, expression: Expr) -> Expr:
        """An expression in the solver's states, whose constants are then declared."""
        meanings: dict[str, Expr] = {state: Name(symbol) for state, symbol in self.symbols.items()}
        meanings |= {present(state).name: symbol for state, symbol in meanings.items()}
        meanings |= {floor(state).name: ZERO for state in self.symbols}
        meanings |= {
            name: self._constant(name) for name in names(expression) if name not in (*meanings, TIME, STATED_SD)
        }
        return _guarded(substitute(expression, meanings))

    def _at_start(self, expression: Expr) -> Expr:
        """An expression in constants, conditions and charges."""
        meanings: dict[str, Expr] = {charge(name): Name(self.symbols[name]) for name in self.law.model.species}
        meanings[TEMPERATURE] = self._constant(FIRST_TEMPERATURE) if TEMPERATURE in names(expression) else ZERO
        meanings |= {name: self._constant(name) for name in names(expression) if name not in meanings}
        return substitute(expression, meanings)

    def _constant(self, name: str) -> Expr:
        """The symbol for whatever the solver takes as given, declared the first time that it is asked for."""
        equations, problem = self.equations, self.fit.problem
        if name in (TEMPERATURE, FIRST_TEMPERATURE):
            return self._temperature(name)
        for species in (one for one in self.law.model.species if name == charge(one)):
            symbol = unused_name(f"{species} at first", self.taken)
            equations.assigned[symbol] = Name(self.symbols[species])
            return Name(symbol)
        if name in problem.own_constants:
            equations.cells[name] = [problem.name_in_run(name, place) for place in self.places]
        elif name in self.fit.law.conditions:
            equations.cells[name] = self.simulator.conditions[name].tolist()
        else:
            equations.constants[name] = {**self.fit.law.fixed, **self.fit.noise_levels, **self.fit.values}[name]
        return Name(name)

    def _temperature(self, name: str) -> Expr:
        equations, first = self.equations, self.simulator.conditions[FIRST_TEMPERATURE].tolist()
        if not any(isinstance(run.temperature, Series) for run in self.protocols):
            equations.cells[TEMPERATURE] = first
            return Name(TEMPERATURE)
        start = unused_name("first temperature", self.taken)
        equations.cells[start], equations.holds_a_run = first, True
        if name == FIRST_TEMPERATURE:
            return Name(start)
        if TEMPERATURE not in equations.rules:
            rule: Expr = Name(start)
            number = self.fresh("run number")
            equations.cells[number] = [float(index + 1) for index in range(len(self.protocols))]
            for index, run in enumerate(self.protocols):
                if isinstance(run.temperature, Series):
                    is_other = apply("max", Name(number) - (index + 1), (index + 1) - Name(number))
                    rule = apply("if", is_other, rule, _interpolated(*profile(run.temperature)))
            equations.rules[TEMPERATURE] = rule
        return Name(TEMPERATURE)

    def _add_starts(self) -> None:
        model, problem, equations = self.law.model, self.fit.problem, self.equations
        fitted = problem.initial_conditions(self.fit.values)
        for state, symbol in self.symbols.items():
            if state not in model.species:
                equations.states[symbol] = self._at_start(self.balances.hidden_starts.get(state, ZERO))
                continue
            modelled = model.initial.get(state)
            equations.states[symbol] = modelled and self._at_start(self.law.expand(modelled))
            if modelled and not model.defaults:
                continue
            cells: list[Cell] = []
            for run, place in zip(self.protocols, self.places, strict=True):
                cell: Cell = stated_charge(self.law, run, state)
                if cell is None and not modelled:
                    cell = problem.estimated.get(state, {}).get(place) or float(fitted[state][0, place])
                cells.append(cell)
            equations.cells[symbol] = cells

    def _add_steps(self) -> None:
        """A coefficient that is not a number gets a reaction of its own, which every simulator can take."""
        model = self.law.model
        for index, (flux, rate) in enumerate(zip(self.system.fluxes, self.system.limited_rates(), strict=True)):
            rate = self._with_finite_start(rate)
            if model.delay and not self.balances.handling:
                rate = rate * apply("if", Name(TIME) - self.law.expand(model.delay), 1, 0)
            change = {self.symbols[name]: one for name, one in flux.change.items() if name in self.symbols}
            counts = {name: one.value for name, one in change.items() if isinstance(one, Number) and one.value}
            reversible = index >= len(model.reactions) or model.reactions[index].reversible
            if counts:
                self.equations.steps.append(Step(counts, self.in_symbols(rate), reversible))
            for name in (name for name, one in change.items() if not isinstance(one, Number)):
                self.equations.steps.append(Step({name: 1.0}, self.in_symbols(change[name] * rate), True))

    def _with_finite_start(self, rate: Expr) -> Expr:
        """Other solvers cannot start on a power of the time that is infinite there, as Avrami's may be.

        For the first moment such a power is written as its mean over that moment, which leaves its integral as it is.
        """
        values = {**self.fit.law.fixed, **self.fit.problem.in_run(self.fit.values, self.places[0])}
        start, changed = self.law.expand(self.law.model.delay or ZERO), dict[Expr, Expr]()
        moment = _FIRST_MOMENT * self.fit.problem.scales.time
        for node in (node for node in walk(rate) if isinstance(node, Op) and node.op == "^"):
            base, exponent = node.args
            first, later = (substitute(base, {TIME: time}) for time in (start, start + moment))
            if TIME not in names(base) or not {*names(later, exponent)} <= {*values}:
                continue
            is_plain = isinstance(exponent, Number) and exponent.value >= 0
            if not is_plain and 0 <= evaluate(first / later, values) < 0.5 and evaluate(exponent, values) > -1:
                mean = (later ** (exponent + 1) - first ** (exponent + 1)) / ((exponent + 1) * (later - first))
                changed[node] = apply("if", Name(TIME) - (start + moment), node, mean)
        return replaced(rate, changed)

    def _add_doses(self, additions: Additions) -> None:
        """Samples change no concentration, so each run is written as if it were that much larger and had none taken.

        Every event then only adds.
        """
        equations, vessels, count = self.equations, additions.vessels, max(len(one.times) for one in additions.vessels)
        steps: dict[str, list[Floats]] = {}
        for vessel in vessels:
            left = np.cumprod(vessel.kept)
            own = {VOLUME: vessel.poured / left, FLOW: np.diff(vessel.flow / left, prepend=0.0)}
            own |= {inflow(name): np.diff(rate / left, prepend=0.0) for name, rate in vessel.inflows.items()}
            own |= {name: dose / left for name, dose in vessel.doses.items()}
            for name, sizes in (own | {TIME: vessel.times}).items():
                steps.setdefault(name, []).append(np.pad(sizes, (0, count - len(sizes))))
        equations.holds_a_run |= bool(additions.handling.fed)
        for index in range(count):
            sizes_now = {name: [float(one[index]) for one in each] for name, each in steps.items()}
            added, symbols = {}, {}
            for state, symbol in self.symbols.items():
                source, share = self.balances.carried.get(state, (state, ONE))
                if any(sizes_now.get(source, ())):
                    if source not in symbols:
                        symbols[source] = self.fresh(f"added {source.lstrip(chr(0))} {index + 1}")
                        equations.cells[symbols[source]] = list[Cell](sizes_now[source])
                    added[symbol] = self._at_start(share) * Name(symbols[source])
            if added:
                time = self.fresh(f"time of dose {index + 1}")
                equations.cells[time] = list[Cell](sizes_now[TIME])
                equations.doses.append(Dose(Name(time), added))


def _label(state: str) -> str:
    """The solver's own states begin with a null character. Any other is here an amount per starting volume."""
    return state[1:] if state.startswith("\0") else f"{state} amount"


def _guarded(root: Expr) -> Expr:
    """A rate that is shut off as a case of its own, as zero times a rate that has no value there is not zero."""
    changed: dict[Expr, Expr] = {}
    for node in walk(root):
        match node:
            case Op("*", (rate, Op("if", (test, Number(1), Number(0))))):
                changed[node] = Op("if", (test, replaced(rate, changed), ZERO))
    return replaced(root, changed)


def _interpolated(times: Floats, values: Floats) -> Expr:
    """Straight lines through a log, and constant beyond it. It is searched by halves."""

    def between(low: int, high: int) -> Expr:
        if high - low > 1:
            middle = (low + high) // 2
            return apply("if", Name(TIME) - times[middle], between(middle, high), between(low, middle))
        if low < 0 or high == len(times):
            return Number(float(values[max(low, 0)]))
        return values[low].item() + (Name(TIME) - times[low]) * float(np.diff(values)[low] / np.diff(times)[low])

    return between(-1, len(times))
