"""Doses, feeds and samples as the solver takes them: jumps in the states.

The volume is a state, and so are the feed's rates, which change only by jumps. One system then serves every run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_catalyst
from estimator.data.study import Protocol
from estimator.data.vessel import Vessel
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ONE, Expr, Name
from estimator.kinetics.law import Law, dose_factor
from estimator.solver.solve import Jumps

VOLUME, FLOW = "\0volume", "\0flow"


def inflow(species: str) -> str:
    return f"\0inflow {species}"


class Carried(NamedTuple):
    """A state that is an amount, and takes this `share` of whatever is charged or added `of` a species or condition."""

    of: str
    share: Expr = ONE


@dataclass(frozen=True)
class Handling:
    """What the balances must allow for. `dissolved` conditions, such as a catalyst, are dosed and diluted."""

    changes_volume: bool
    fed: tuple[str, ...]
    dissolved: tuple[str, ...]


class Additions:
    """The events of some protocols, in a law's units. What the law does not name is added to no effect."""

    def __init__(self, law: Law, protocols: Sequence[Protocol]) -> None:
        added = dict.fromkeys(name for run in protocols for name in run.additions)
        known = [name for name in added if name in (*law.model.species, *law.conditions)]
        self.vessels = [Vessel.of(run, {name: _unit(law, run, name) for name in known}) for run in protocols]
        dilutes = any(vessel.dilutes for vessel in self.vessels)
        gas = law.model.gas
        if gas and (dilutes or (known and gas.constant == "pressure")):
            raise EstimatorError("A gas takes doses at constant volume only, and no added volume or feed rate.")
        dissolved = [
            name for name, unit in law.conditions.items() if name in known or (dilutes and _dissolves(name, unit))
        ]
        self.handling = Handling(
            changes_volume=dilutes or any((vessel.kept < 1).any() for vessel in self.vessels),
            fed=tuple(name for name in known if any(vessel.inflows[name].any() for vessel in self.vessels)),
            dissolved=tuple(dissolved),
        )
        self.known = tuple(known)

    def smallest(self, species: Sequence[str], ends: Sequence[float]) -> float:
        """The least concentration that a run's additions of one of these species come to, by its end."""
        runs = zip(self.vessels, ends, strict=True)
        levels = [one.brought(name, np.array([end]))[0] for one, end in runs for name in self.known if name in species]
        return float(min(filter(None, levels), default=np.inf))

    def jumps(self, states: Sequence[str], carried: Mapping[str, Carried], amounts: Sequence[str]) -> Jumps:
        """A sample takes its share of the `carried` states and of the other `amounts`."""
        rates = {inflow(name): name for name in self.handling.fed}
        kept, added = [], []
        for vessel in self.vessels:
            factors, steps = np.ones((2, len(vessel.times), len(states)))
            for index, state in enumerate(states):
                steps[:, index] = vessel.doses.get(carried[state].of, 0.0) if state in carried else 0.0
                if state in carried or state in amounts:
                    factors[:, index] = vessel.kept
                elif state == VOLUME:
                    factors[:, index], steps[:, index] = vessel.kept, vessel.poured
                elif state == FLOW or state in rates:
                    factors[:, index], steps[:, index] = (
                        0.0,
                        vessel.inflows[rates[state]] if state in rates else vessel.flow,
                    )
            kept.append(factors)
            added.append(steps)
        return Jumps.of([vessel.times for vessel in self.vessels], kept, added)

    def shares(self, states: Sequence[str], carried: Mapping[str, Carried]) -> list[Expr]:
        """What each state's steps are multiplied by, given the `exact` doses' factors."""
        found: dict[str, Expr] = {inflow(name): Name(dose_factor(name)) for name in self.handling.fed}
        found |= {state: share * Name(dose_factor(of)) for state, (of, share) in carried.items() if of in self.known}
        return [found.get(state, ONE) for state in states]

    @property
    def exact(self) -> dict[str, Any]:
        return {dose_factor(name): 1.0 for name in self.known}


def _dissolves(name: str, unit: str) -> bool:
    return is_catalyst(name) or units.kind(unit) in ("molar", "mass concentration", "parts")


def _unit(law: Law, run: Protocol, name: str) -> str:
    """That of the state: the law's, unless a fitted coefficient lets the species keep that of its charge."""
    if name in law.conditions:
        return law.conditions[name]
    own = run.initial[name].unit if name in run.initial else ""
    return own if own and not units.convertible(own, law.concentration_unit) else law.concentration_unit
