"""A model: a network of reactions, and what is known of its constants, starting values and signals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from estimator.kinetics.expressions.parser import write_expression, write_name
from estimator.kinetics.expressions.tokens import at_start
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Number, Op, names

TIME = "time"
TEMPERATURE = "temperature"
TOTAL_PRESSURE = "total_pressure"
GAS_CONSTANT = 8.314462618  # J/(mol K)
STATED_SD = "stated_sd"  # in a noise formula, the deviation that the data give for each reading


@dataclass(frozen=True)
class Reaction:
    """One step. The sides map species to coefficients, and `rate` is the net rate of the step as written.

    `pools` names the pool that a reactant is drawn from, where it has pools.
    """

    reactants: Mapping[str, Expr]
    products: Mapping[str, Expr]
    rate: Expr
    reversible: bool = False
    pools: Mapping[str, str] = field(default_factory=dict)

    @property
    def sources(self) -> dict[str, Expr]:
        """The reactants as they are written: a pool stands in place of its species."""
        return {self.pools.get(name, name): coefficient for name, coefficient in self.reactants.items()}

    @property
    def change(self) -> dict[str, Expr]:
        """The net coefficient of each species."""
        species = dict.fromkeys((*self.reactants, *self.products))
        return {name: self.products.get(name, ZERO) - self.reactants.get(name, ZERO) for name in species}

    @property
    def equation(self) -> str:
        return f"{_side(self.sources)} {'<->' if self.reversible else '->'} {_side(self.products)}".strip()

    def __str__(self) -> str:
        return f"{self.equation} ; {write_expression(self.rate)}"


def _side(side: Mapping[str, Expr]) -> str:
    def term(species: str, coefficient: Expr) -> str:
        if coefficient == ONE:
            return write_name(species)
        text = write_expression(coefficient)
        if isinstance(coefficient, Op):  # which a definition gave it
            text = f"({text})"
        return text + (" " if isinstance(coefficient, Number) else "*") + write_name(species)

    return " + ".join(term(*item) for item in side.items())


@dataclass(frozen=True)
class Parameter:
    """What a model file says of one constant. Its fields are the settings that the file may have.

    A `value` fixes it. With `per_run` each run has its own; with `varies` it scatters about a common value.
    It is kept `below` another constant where the two could otherwise change places. One that is `unused`
    may be given a value, to no effect.
    """

    value: float | None = None
    min: Annotated[float, Field(allow_inf_nan=True)] | None = None
    max: Annotated[float, Field(allow_inf_nan=True)] | None = None
    start: float | None = None
    prior: str | None = None
    arrhenius: bool = False
    eyring: bool = False
    unit: str | None = None
    per_run: bool = False
    varies: bool = False
    below: str | None = None
    unused: bool = False


@dataclass(frozen=True)
class Pool:
    """A part of the species `of` that reacts in its own way. It takes this `share` of whatever is charged or fed."""

    of: str
    share: Expr


@dataclass(frozen=True)
class State:
    """A pure number, such as a catalyst's activity, that begins at `start` and changes at `rate`.

    If it is a property `of` a species or a condition, whatever is added of that comes in at `start`.
    """

    start: Expr
    rate: Expr
    of: str | None = None


@dataclass(frozen=True)
class Gas:
    """An ideal-gas batch. `inerts` is in moles per mole of active species at the start; `pressure_ratio` is P/P0."""

    constant: Literal["volume", "pressure"] = "volume"
    inerts: Expr = ZERO
    pressure_ratio: Expr = ONE
    pressure_unit: str | None = None


@dataclass(frozen=True)
class Noise:
    """How a column's readings scatter on a `scale`. In `sd`, the column's own name stands for its prediction."""

    sd: Expr
    scale: Literal["linear", "log", "log10"] = "linear"
    distribution: Literal["normal", "laplace"] = "normal"


@dataclass(frozen=True, eq=False)
class Model:
    """With `defaults`, what a run states comes before `initial` and `parameters`.

    Without `depletion`, a reaction goes at its rate even where a reactant has run out.
    The `definitions` are already written out in all its expressions, and serve only to show those briefly.
    """

    name: str
    reactions: tuple[Reaction, ...]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    initial: Mapping[str, Expr] = field(default_factory=dict)
    observed: Mapping[str, Expr] = field(default_factory=dict)
    derived: Mapping[str, Expr] = field(default_factory=dict)
    delay: Expr | None = None
    gas: Gas | None = None
    reference_temperature: float | None = None
    pools: Mapping[str, Pool] = field(default_factory=dict)
    states: Mapping[str, State] = field(default_factory=dict)
    noise: Mapping[str, Noise] = field(default_factory=dict)
    defaults: bool = False
    depletion: bool = True
    definitions: Mapping[str, Expr] = field(default_factory=dict)

    def rewritten(self, change: Callable[[Expr], Expr]) -> "Model":
        """The model with each of its expressions changed."""

        def each(table: Mapping[str, Expr]) -> dict[str, Expr]:
            return {name: change(expression) for name, expression in table.items()}

        gas = self.gas
        return replace(
            self,
            reactions=tuple(
                replace(step, reactants=each(step.reactants), products=each(step.products), rate=change(step.rate))
                for step in self.reactions
            ),
            initial=each(self.initial),
            observed=each(self.observed),
            derived=each(self.derived),
            delay=self.delay and change(self.delay),
            gas=gas and replace(gas, inerts=change(gas.inerts), pressure_ratio=change(gas.pressure_ratio)),
            pools={name: replace(pool, share=change(pool.share)) for name, pool in self.pools.items()},
            states={
                name: replace(state, start=change(state.start), rate=change(state.rate))
                for name, state in self.states.items()
            },
            noise={name: replace(noise, sd=change(noise.sd)) for name, noise in self.noise.items()},
            definitions=each(self.definitions),
        )

    @property
    def hidden(self) -> tuple[str, ...]:
        """What is integrated beside the species. Nobody charges or measures these, and they count in no total."""
        return (*self.pools, *self.states)

    @property
    def hidden_expressions(self) -> list[Expr]:
        parts = [pool.share for pool in self.pools.values()]
        return parts + [part for state in self.states.values() for part in (state.start, state.rate)]

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The species of the reactions in order of appearance, then those that only have a starting value."""
        reacting = (name for reaction in self.reactions for name in reaction.change)
        return tuple(dict.fromkeys((*reacting, *self.initial)))

    @cached_property
    def formed(self) -> frozenset[str]:
        """The species that some reaction, as written, makes from others."""
        return frozenset(name for step in self.reactions for name in step.products if name not in step.reactants)

    @property
    def key_reactant(self) -> str:
        """The species that conversion and half-life refer to: the first reactant that no reaction forms, if any."""
        reactants = [name for reaction in self.reactions for name in reaction.reactants]
        return next(iter([name for name in reactants if name not in self.formed] + reactants), self.species[0])

    @cached_property
    def pressures(self) -> dict[str, str]:
        """For a gas, the names of the partial pressures and their species."""
        return {f"p_{name}": name for name in self.species} if self.gas else {}

    @cached_property
    def charges(self) -> dict[str, str]:
        """The names of the starting values, such as [A]0, and their species."""
        return {at_start(name): name for name in self.species if at_start(name) not in self.species}

    @property
    def expressions(self) -> list[Expr]:
        """All that the predictions depend on, which leaves the derived formulas out."""
        parts = [part for step in self.reactions for part in (step.rate, *step.change.values())]
        parts += [*self.hidden_expressions, *self.initial.values(), *self.observed.values(), self.delay or ZERO]
        return parts + ([self.gas.inerts, self.gas.pressure_ratio] if self.gas else [])

    @cached_property
    def constants(self) -> tuple[str, ...]:
        """Every other name that the model uses: its parameters, and the conditions that a run supplies."""
        meant = {*self.species, *self.hidden, *self.pressures, *self.charges, TIME, TEMPERATURE}
        meant |= {TOTAL_PRESSURE} if self.gas else set()
        of_noise = [name for name in names(*(one.sd for one in self.noise.values())) if name not in self.noise]
        used = dict.fromkeys((*names(*self.expressions), *(name for name in of_noise if name != STATED_SD)))
        return tuple(name for name in used if name not in meant)

    @cached_property
    def energies(self) -> dict[str, str]:
        """For each constant that follows Arrhenius or Eyring, the name of its activation energy or enthalpy."""
        return {
            name: activation_enthalpy(name) if entry.eyring else activation_energy(name)
            for name, entry in self.parameters.items()
            if entry.arrhenius or entry.eyring
        }

    def parameter(self, name: str) -> Parameter:
        return self.parameters.get(name, Parameter())


def activation_energy(constant: str) -> str:
    """The name of an Arrhenius constant's activation energy."""
    return f"Ea_{constant}"


def activation_enthalpy(constant: str) -> str:
    """The name of an Eyring constant's ΔH‡."""
    return f"dH_{constant}"
