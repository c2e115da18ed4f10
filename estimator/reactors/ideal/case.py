"""One reactor with every setting as a number. Its states are those of `simulation.balances`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.kinetics.expressions.tree import ONE, Evaluator, Expr, Name
from estimator.kinetics.law import FIRST_TEMPERATURE, RATE_FACTOR, Law, charge
from estimator.kinetics.model import TEMPERATURE, TIME
from estimator.reactors.inputs.settings import Reactor
from estimator.simulation.balances import Balances, Feed, extent
from estimator.solver.system import Flux

INERTS = "\0inerts"  # in the unit of the species' states
PRESSURE_RATIO = "\0pressure ratio"
DELAY = "\0delay"
SEED = 1e-3  # of the key reactant: enough of a species to set autocatalysis going


@dataclass(frozen=True)
class Heat:
    """`rises` holds the adiabatic rise per unit of each extent, in K. `capacity` is in J/(L K).

    `exchange` is UA over the capacity, in litres per unit of time.
    """

    rises: tuple[float, ...]
    capacity: float
    exchange: float
    coolant: float
    limit: float | None
    feed_temperature: float | None


@dataclass(frozen=True, eq=False)
class Case:
    """`values` holds an entry per draw for each constant, condition and charge, and for the starting temperature.

    States are arrays whose first axis follows `layout`. `activity` scales all rates for the amount of catalyst.
    Where runs differ in rate, `values` holds the `RATE_FACTOR` too.
    """

    law: Law
    reactor: Reactor
    key: str
    values: Mapping[str, Floats]
    tanks: int = 1
    volume: float | None = None
    flow: float | None = None
    expands: bool = False
    activity: float | None = None
    feed: Feed | None = None
    heat: Heat | None = None

    @property
    def species(self) -> tuple[str, ...]:
        return self.law.model.species

    @property
    def contents(self) -> tuple[str, ...]:
        """All that the fluid carries: the species, then the model's pools and states."""
        return (*self.species, *self.law.model.hidden)

    @property
    def layout(self) -> tuple[str, ...]:
        return (*self.contents, TEMPERATURE, *map(extent, range(len(self.law.model.reactions))))

    @property
    def closed(self) -> bool:
        return self.reactor in ("batch", "semibatch")

    @property
    def sets(self) -> int:
        return len(self.values[FIRST_TEMPERATURE])

    @property
    def every(self) -> Ints:
        return np.arange(self.sets)

    def of(self, rows: Ints) -> dict[str, Floats]:
        return {name: values[rows] for name, values in self.values.items()}

    @cached_property
    def start(self) -> Floats:
        """The charge or the feed, (states, sets)."""
        extents = np.zeros((len(self.law.model.reactions), self.sets))
        return np.vstack([self.filled_with({}), self.values[FIRST_TEMPERATURE], extents])

    def filled_with(self, amounts: Mapping[str, Floats | float]) -> Floats:
        """Fresh `contents`, (contents, sets), with these amounts in place of the charges."""
        values = {**self.values, **{charge(name): amount for name, amount in amounts.items()}}
        starts = [*(Name(charge(name)) for name in self.species), *self.balances.hidden_starts.values()]
        return np.array([np.broadcast_to(start, self.sets) for start in Evaluator(starts)(values)], dtype=float)

    @cached_property
    def scale(self) -> float:
        """The amount of the key reactant, beside which other amounts are large or negligible."""
        return float(np.median(self.total_supplied(self.key)))

    @cached_property
    def balances(self) -> Balances:
        # A closed vessel reacts throughout its present volume, unless the rate is that of a fixed mass of catalyst.
        reacting_volume = self.activity or (None if self.closed else ONE)
        pressure_ratio = Name(PRESSURE_RATIO) if self.expands else None
        law = self.law.scaled if RATE_FACTOR in self.values else self.law
        return Balances(law, Name(INERTS), pressure_ratio, self.feed, reacting_volume, not self.closed)

    @cached_property
    def reactions(self) -> list[Flux]:
        """The reactions in terms of the states, with the heat that each gives off."""
        if not self.heat:
            return self.balances.reactions
        warming = zip(self.balances.reactions, self.heat.rises, strict=True)
        return [replace(flux, change={**flux.change, TEMPERATURE: rise / self.mass}) for flux, rise in warming]

    @property
    def mass(self) -> Expr:
        """The heat capacity of the contents relative to that at the start."""
        return self.balances.expansion if self.feed else ONE

    def supplied(self, name: str, rows: Ints, times: Floats) -> Floats:
        """How much of a species has been charged or fed by `times`, whose first axis follows `rows`."""
        charged = _aligned(self.values[charge(name)][rows], times)
        if not self.feed:
            return charged + np.zeros(times.shape)
        fed = self.feed.rate * self.feed.concentrations.get(name, 0.0)
        return charged + fed * np.minimum(times, self.feed.duration)

    def total_supplied(self, name: str) -> Floats:
        return self.supplied(name, self.every, np.full(self.sets, np.inf))

    def conversion(self, states: Floats, rows: Ints, times: Floats) -> Floats:
        supplied, left = self.supplied(self.key, rows, times), states[self.species.index(self.key)]
        return 1 - np.divide(np.maximum(left, 0), supplied, out=np.ones(left.shape), where=supplied > 0)

    def evaluate(self, evaluator: Evaluator, states: Floats, rows: Ints, times: Floats) -> Floats:
        """Expressions in the states, as (expressions, *times.shape)."""
        values = {name: _aligned(column, times) for name, column in self.of(rows).items()}
        results = evaluator(values | dict(zip(self.layout, states, strict=True)) | {TIME: times})
        return np.array([np.broadcast_to(result, times.shape) for result in results])

    def concentrations(self, states: Floats, rows: Ints, times: Floats) -> Floats:
        (expansion,) = self.evaluate(Evaluator([self.balances.expansion]), states, rows, times)
        return np.maximum(states[: len(self.species)], 0) / expansion

    @cached_property
    def time_scale(self) -> float:
        """A time in which something happens: the searches for a conversion or a maximum spread out from it."""
        states = self.start.copy()
        seeded = {name: np.maximum(self.total_supplied(name), SEED * self.scale) for name in self.species}
        states[: len(self.contents)] = self.filled_with(seeded)
        for name in self.law.model.states:  # an activity that has yet to rise
            states[self.layout.index(name)] = np.maximum(states[self.layout.index(name)], 1.0)
        uses = [flux.rate for flux in self.reactions if self.key in flux.change]
        rates = np.abs(self.evaluate(Evaluator(uses), states, self.every, np.zeros(self.sets))).sum(axis=0)
        rate = float(np.median(np.nan_to_num(rates, posinf=0.0)))
        waiting = float(np.median(self.values[DELAY])) + (self.feed.duration if self.feed else 0.0)
        return (self.scale / rate if rate > 0 else 1.0) + waiting


def _aligned(column: Floats, times: Floats) -> Floats:
    return column.reshape(-1, *[1] * (times.ndim - 1))
