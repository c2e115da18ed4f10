"""The mole balances of a law, for fitted runs and for reactors (Fogler, Elements of Chemical Reaction Engineering).

A species' state, under its own name, is its amount per unit of starting volume, or of feed flow in a flow reactor. Its
concentration is that over the expansion: the volume, or the flow, relative to that at the start.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, apply, names, substitute, total
from estimator.kinetics.law import FIRST_TEMPERATURE, Law, amount, charge, supplied
from estimator.kinetics.model import TEMPERATURE, TIME, TOTAL_PRESSURE
from estimator.simulation.additions import FLOW, VOLUME, Carried, Handling, inflow
from estimator.solver.system import Flux, System, logged


def extent(index: int) -> str:
    """The state that counts how far reaction `index` has gone. Only a system that lists it integrates it."""
    return f"\0extent {index}"


@dataclass(frozen=True)
class Feed:
    """A stream into a liquid, whose `rate` is its flow over the starting volume. Values are numbers or expressions."""

    rate: Any
    duration: Any
    concentrations: Mapping[str, Any]

    @property
    def flux(self) -> Flux:
        change = {name: ONE * level for name, level in self.concentrations.items()}
        return Flux(apply("if", self.duration - Name(TIME), self.rate, 0), change)


@dataclass(frozen=True, eq=False)
class Balances:
    """`inerts` are in the unit of the states. With a `pressure_ratio`, P/P0, the contents are a gas that may expand.

    Rates are multiplied by `reacting_volume`, which by default is the expansion, as in a closed vessel. In a
    `flowing` one the clock is the space time, so a gas that expands has less real time for its hidden states to change.
    `handling` is for runs with events.
    """

    law: Law
    inerts: Expr = ZERO
    pressure_ratio: Expr | None = None
    feed: Feed | None = None
    reacting_volume: Expr | float | None = None
    flowing: bool = False
    handling: Handling | None = None

    @cached_property
    def carried(self) -> dict[str, Carried]:
        """Where there are events, the states that they act on. A state that is `of` something is held as an amount."""
        if self.handling is None:
            return {}
        model, dissolved = self.law.model, self.handling.dissolved
        contents = (*model.species, *dissolved)
        found = {name: Carried(name) for name in contents} | {supplied(name): Carried(name) for name in contents}
        found |= {name: Carried(pool.of, self.law.expand(pool.share)) for name, pool in model.pools.items()}
        owned = {name: (state.of, state.start) for name, state in model.states.items() if state.of in contents}
        return found | {name: Carried(str(of), self.law.expand(start)) for name, (of, start) in owned.items()}

    def _holder(self, state: str) -> Expr:
        """What one of the model's states is multiplied by where it is integrated."""
        return Name(supplied(self.carried[state].of)) if state in self.carried else ONE

    @cached_property
    def _moles(self) -> Expr:
        return total(map(Name, self.law.model.species)) + self.inerts

    @cached_property
    def expansion(self) -> Expr:
        if self.feed:
            return 1 + self.feed.rate * apply("min", Name(TIME), self.feed.duration)
        if self.handling and self.handling.changes_volume:
            return Name(VOLUME)
        if self.pressure_ratio is None:
            return ONE
        charged = total(Name(charge(name)) for name in self.law.model.species) + self.inerts
        return self._moles / charged * Name(TEMPERATURE) / Name(FIRST_TEMPERATURE) / self.pressure_ratio

    def in_states(self, expression: Expr) -> Expr:
        """An expression in concentrations, pressures and `amount(...)`, written out in terms of the states."""
        law = self.law
        dissolved = self.handling.dissolved if self.handling else ()
        meanings = {name: Name(name) / self.expansion for name in (*law.model.species, *law.model.pools, *dissolved)}
        meanings |= {name: apply("ratio", Name(name), self._holder(name)) for name in law.model.states}
        meanings |= {supplied(name): Name(charge(name)) for name in law.model.species if not self.handling}
        meanings |= {amount(name): Name(name) for name in law.model.species}
        if law.model.gas:
            meanings[TOTAL_PRESSURE] = self._moles / self.expansion * law.pressure_factor
        return substitute(law.expand(expression), meanings)

    @cached_property
    def reactions(self) -> list[Flux]:
        volume = self.expansion if self.reacting_volume is None else self.reacting_volume
        fluxes = []
        for index, step in enumerate(self.law.model.reactions):
            change = {name: self.law.expand(one) for name, one in step.change.items()} | {extent(index): ONE}
            change |= {pool: change[name] for name, pool in step.pools.items()}
            needs = (tuple(step.sources), tuple(step.products)) if self.law.model.depletion else ()
            fluxes.append(Flux(self.in_states(step.rate) * volume, change, *needs))
        return fluxes

    @cached_property
    def ageing(self) -> list[Flux]:
        """How the model's own states change. They are no amounts, so nothing dilutes them."""
        pace = 1 / self.expansion if self.flowing else ONE
        states = self.law.model.states.items()
        return [Flux(self.in_states(state.rate) * pace * self._holder(name), {name: ONE}) for name, state in states]

    @cached_property
    def hidden_starts(self) -> dict[str, Expr]:
        """Where all but the species begin, in terms of the constants and each `charge(...)`."""
        model = self.law.model
        starts = {name: pool.share * Name(charge(pool.of)) for name, pool in model.pools.items()}
        starts |= {name: state.start for name, state in model.states.items()}
        starts = {name: self.law.expand(start) for name, start in starts.items()}
        for name, (of, share) in self.carried.items():
            if name not in model.species:
                starts[name] = share * Name(charge(of) if of in model.species else of)
        return starts | ({VOLUME: ONE} if self.handling else {})

    @cached_property
    def feeds(self) -> list[Flux]:
        """What the feeds of runs with events bring."""
        if self.handling is None:
            return []
        fluxes = [Flux(Name(FLOW), {VOLUME: ONE})] if self.handling.changes_volume else []
        for fed in self.handling.fed:
            change = {name: share for name, (of, share) in self.carried.items() if of == fed}
            fluxes.append(Flux(Name(inflow(fed)), change))
        return fluxes

    @cached_property
    def inflow(self) -> Flux:
        """What the feed brings, of which each pool takes its share."""
        assert self.feed is not None
        flux, pools = self.feed.flux, self.law.model.pools
        shares = {name: self.law.expand(pool.share) * flux.change.get(pool.of, ZERO) for name, pool in pools.items()}
        return replace(flux, change={**flux.change, **shares})


@lru_cache(maxsize=256)
def batch_balances(law: Law, handling: Handling | None = None) -> Balances:
    """Those of a closed vessel, as the model itself describes it."""
    if (gas := law.model.gas) is None:
        return Balances(law, handling=handling)
    inerts = law.expand(gas.inerts) * total(Name(charge(name)) for name in law.model.species)
    pressure_ratio = law.expand(gas.pressure_ratio) if gas.constant == "pressure" else None
    return Balances(law, inerts, pressure_ratio, handling=handling)


@lru_cache(maxsize=256)
def batch_system(balances: Balances, follow_log: bool, needed: frozenset[str], magnified: frozenset[str]) -> System:
    """The equations for the `needed` states. With `follow_log`, the temperature is that of the run's log."""
    model, fluxes = balances.law.model, [*balances.reactions, *balances.ageing]
    if follow_log:
        fluxes = [replace(flux, rate=substitute(flux.rate, {TEMPERATURE: logged(Name(TIME))})) for flux in fluxes]
    if balances.handling and model.delay is not None:  # additions go on during a delay, so the solver cannot start late
        delay = balances.law.expand(model.delay)
        begun, clock = apply("if", Name(TIME) - delay, 1, 0), {TIME: apply("max", Name(TIME), delay)}
        fluxes = [replace(flux, rate=substitute(flux.rate, clock) * begun) for flux in fluxes]
    fluxes += balances.feeds
    # A product that no rate depends on and nobody asks for need not be integrated.
    used = {*needed, *names(*(flux.rate for flux in fluxes)), *(name for flux in fluxes for name in flux.reactants)}
    used |= {name for step in model.reactions if step.reversible for name in step.products}
    handled = (*balances.carried, VOLUME, *names(*(flux.rate for flux in balances.feeds)))
    every = dict.fromkeys((*model.species, *model.hidden, *handled, *map(extent, range(len(model.reactions))), TIME))
    states = tuple(name for name in every if name in used)
    fluxes = [replace(flux, products=tuple(name for name in flux.products if name in used)) for flux in fluxes]
    return System(states or model.species, (*fluxes, Flux(ONE, {TIME: ONE})), magnified)
