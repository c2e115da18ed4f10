"""What the solver integrates: states changed by fluxes, each of which stops when one of its reactants is gone.

A rate such as k*A stops by itself. One such as k, k*A^0.3 or k*A/(Km + A) does not, or not smoothly, so its reactant
is *watched*: the kernel ends a step where the reactant reaches zero, and from then on the flux may use no more of it
than other fluxes supply.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, Number, Op, apply, names, substitute, total, walk

_DEEPEST = 4  # empty pools in a row that a supply is followed through, which bounds the tape
_TRACE = 1e-14  # follows a state through about 18 decades


@dataclass(frozen=True)
class Flux:
    """A rate and how much it changes each state. It needs `reactants` to run forwards, and `products` backwards."""

    rate: Expr
    change: Mapping[str, Expr]
    reactants: tuple[str, ...] = ()
    products: tuple[str, ...] = ()


def present(state: str) -> Name:
    """The value that a watched state had when the step began."""
    return Name(f"\0present {state}")


def floor(state: str) -> Name:
    """The level at which a watched state counts as gone."""
    return Name(f"\0floor {state}")


def logged(time: Expr) -> Expr:
    """The value of the run's log, such as its temperature, at `time`."""
    return Op("logged", (time,))


@dataclass(frozen=True, eq=False)
class System:
    """Autonomous equations: where they depend on time, time is a state with a flux of one.

    `magnified` states matter however little is left of them, as when their logarithm is read.
    """

    states: tuple[str, ...]
    fluxes: tuple[Flux, ...]
    magnified: frozenset[str] = frozenset()

    @cached_property
    def regrowing(self) -> tuple[str, ...]:
        """The states that can dwindle and then multiply again from what is left, as cells and prey do."""

        def regrows(state: str) -> bool:
            own = [flux for flux in self.fluxes if state in flux.change]
            ways = [(_sign(flux.change[state] * flux.rate, ""), _sign(flux.rate, state) == 0) for flux in own]
            return any(way in (-1, None) for way, _ in ways) and any(way in (1, None) and fed for way, fed in ways)

        return tuple(filter(regrows, self.states))

    @cached_property
    def tolerance_factors(self) -> Floats:
        """The factor on each state's absolute tolerance."""
        return np.array([_TRACE if name in (*self.magnified, *self.regrowing) else 1.0 for name in self.states])

    @cached_property
    def settles(self) -> Flags:
        """The states that must stop changing for the system to have settled: all but those that count the time."""
        return np.array([slope != ONE for slope in self.derivatives])

    @cached_property
    def _limits(self) -> list[tuple[list[str], list[str]]]:
        """For each flux, the states that can stop it going forwards and going backwards."""
        return [
            (
                [name for name in flux.reactants if not _stops(flux.rate, name, 1)],
                [name for name in flux.products if not _stops(flux.rate, name, -1)],
            )
            for flux in self.fluxes
        ]

    @cached_property
    def watched(self) -> tuple[str, ...]:
        limiting = {name for forwards, backwards in self._limits for name in (*forwards, *backwards)}
        return tuple(name for name in self.states if name in limiting)

    @cached_property
    def derivatives(self) -> tuple[Expr, ...]:
        """The rate of change of each state."""
        rates = self.limited_rates()
        return tuple(
            total(flux.change.get(state, ZERO) * rate for flux, rate in zip(self.fluxes, rates, strict=True))
            for state in self.states
        )

    def _unlimited_rate(self, index: int) -> Expr:
        # Holding a watched reactant at its floor keeps fractional powers defined. The flux is shut, so none leaks.
        limiting = [name for side in self._limits[index] for name in side]
        return substitute(self.fluxes[index].rate, {name: apply("max", Name(name), floor(name)) for name in limiting})

    def limited_rates(self) -> list[Expr]:
        """Each flux's rate, cut to what is supplied of any watched reactant that has run out."""
        free = [self._unlimited_rate(index) for index in range(len(self.fluxes))]
        one_way = [_sign(rate, "") == 1 for rate in free]

        @cache
        def changes_of(state: str) -> list[tuple[int, Expr, int | None]]:
            """The fluxes that change a state, by how much, and the direction if they have only one."""
            changes = [(index, flux.change[state]) for index, flux in enumerate(self.fluxes) if state in flux.change]
            return [(index, change, _sign(change * self.fluxes[index].rate, "")) for index, change in changes]

        def limited(index: int, pending: frozenset[str]) -> Expr:
            forwards, backwards = (
                reduce(lambda a, b: apply("min", a, b), [share(name, pending) for name in side] or [ONE])
                for side in self._limits[index]
            )
            return free[index] * (forwards if one_way[index] else apply("if", free[index], forwards, backwards))

        @cache  # many paths through a network ask for the same share
        def share(state: str, pending: frozenset[str]) -> Expr:
            """The part of the demand for `state` that can be met: all while some is left, else what is supplied."""
            supply, demand = [], []
            if state not in pending and len(pending) < _DEEPEST:  # a cycle of empty pools supplies nothing
                for index, change, direction in changes_of(state):
                    if direction in (1, None):
                        supply.append(apply("max", change * limited(index, pending | {state}), 0))
                    if direction in (-1, None):
                        demand.append(apply("max", -change * free[index], 0))
            return apply("if", present(state), 1, apply("min", apply("ratio", total(supply), total(demand)), 1))

        return [limited(index, frozenset()) for index in range(len(self.fluxes))]


def _stops(rate: Expr, state: str, direction: int) -> bool:
    """Whether the rate in that direction dies away smoothly as `state` runs out."""
    if _sign(rate, "") == -direction:
        return True
    for node in walk(rate):
        match node:
            case Op("^", (_, Number(power))) if power >= 1 and power == int(power):
                continue
            case Op("/", (_, inner)) | Op("^" | "sqrt" | "log", (inner, *_)) if state in names(inner):
                return False
    return _sign(rate, state) in (0, -direction)


def _sign(root: Expr, absent: str) -> int | None:
    """The sign of an expression whose names are all positive but `absent`, which is zero; None if it may be either."""
    signs: dict[Expr, int | None] = {}
    for node in walk(root):
        match node:
            case Number(value):
                signs[node] = (value > 0) - (value < 0)
            case Name(name):
                signs[node] = int(name != absent)
            case Op("if", (_, then, otherwise)):
                signs[node] = _combined_sign("+", signs[then], signs[otherwise])
            case Op(op, args):
                signs[node] = _combined_sign(op, signs[args[0]], signs[args[-1]])
    return signs[root]


def _combined_sign(op: str, first: int | None, last: int | None) -> int | None:
    if op in ("exp", "logged") or (op == "max" and 1 in (first, last)):
        return 1
    if (op in ("*", "/", "ratio") and first == 0) or (op == "*" and last == 0):
        return 0
    if op in ("^", "sqrt"):
        return first if first in (0, 1) else None
    if first is None or last is None:
        return None
    if op in ("+", "-"):
        last = last if op == "+" else -last
        return None if first * last < 0 else first or last
    return {"*": first * last, "/": first * last, "ratio": first * last, "neg": -first}.get(op)
