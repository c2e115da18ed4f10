"""The times at which a function of time in the equations may turn, jump or flare up. The solver stops at each.

Step control sees a rate only where it evaluates it, so a long step can pass over a pulse. Whatever its shape, a
formula marks the place of such a feature by two terms that become equal there: `time - 50`, `1 + (time/500)^20`,
`min(time, 30)`, or the argument of an exponential that passes -1.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from estimator.data.study import Floats
from estimator.kinetics.expressions.tree import ZERO, Evaluator, Expr, Name, Op, derivative, names, substitute, walk
from estimator.solver.system import System, floor, present

_ELAPSED = "\0elapsed"
_GRID = np.unique(np.r_[np.geomspace(1e-9, 1, 28), np.linspace(0, 1, 33)[1:]])  # shares of the run, for a search
_BISECTIONS = 38  # narrow a gap of that grid to well within the margin
_MARGIN = 1e-10  # of a break's time: a stop on either side keeps a jump in the rate out of all steps but a minute one
_EARLIEST = 1e-14  # of the run: the first step begins at a break that is sooner


class Breaks:
    """A clock is a state that changes at a constant rate. A switch is a function of the clocks, zero at a break."""

    def __init__(self, system: System) -> None:
        moving = {name for state in system.states for name in (state, present(state).name, floor(state).name)}
        self._states = system.states
        clocks = {
            state: Name(state) + slope * Name(_ELAPSED)
            for state, slope in zip(system.states, system.derivatives, strict=True)
            if slope != ZERO and moving.isdisjoint(names(slope))
        }
        of_time = _functions_of(system.derivatives, set(clocks), moving - set(clocks))
        switches = dict.fromkeys(substitute(switch, clocks) for node in of_time for switch in _switches(node))
        slopes = {switch: derivative(switch, _ELAPSED) for switch in switches if _ELAPSED in names(switch)}
        linear = [switch for switch, slope in slopes.items() if _ELAPSED not in names(slope)]
        self._linear = Evaluator(-substitute(switch, {_ELAPSED: 0.0}) / slopes[switch] for switch in linear)
        self._curved = [(Evaluator([switch]), names(switch)) for switch in slopes if switch not in linear]
        self._names = [name for name in names(*slopes) if name not in (_ELAPSED, *system.states)]
        self.any = bool(slopes)

    def __call__(self, values: Mapping[str, Any], states: Floats, start: Floats, end: Floats) -> Floats:
        """Each trajectory's rising stops, padded with infinity. `start` is (sets, runs), as is each of `states`."""
        known = {name: np.broadcast_to(values[name], start.shape).ravel() for name in self._names}
        known |= {name: state.ravel() for name, state in zip(self._states, states, strict=True)}
        span = np.maximum(end - start, 0.0).reshape(-1, 1)
        found = np.empty((len(span), 0))
        for root in self._linear(known):
            found = np.column_stack([found, np.broadcast_to(root, len(span))])
        # Inner switches come first, and their roots show where an outer one may dip across zero and back.
        for switch, needs in self._curved:
            grid = np.sort(np.column_stack([span * _GRID, np.where((found > 0) & (found < span), found, span)]))
            own = {name: known[name] for name in needs if name != _ELAPSED}
            found = np.column_stack([found, _roots(switch, own, grid)])
        times = np.where((found > _EARLIEST * span) & (found < span), found + start.reshape(-1, 1), np.inf)
        return np.sort(np.column_stack([times * (1 - _MARGIN), times * (1 + _MARGIN)]))


breaks_of = lru_cache(maxsize=256)(Breaks)


def _functions_of(roots: tuple[Expr, ...], clocks: set[str], others: set[str]) -> list[Op]:
    """The operations whose result changes with the clocks, and with nothing else that changes."""
    timed: set[Expr] = {Name(name) for name in clocks}
    untimely: set[Expr] = {Name(name) for name in others}
    found = []
    for node in (node for node in walk(*roots) if isinstance(node, Op)):
        if node.op == "logged" or not untimely.isdisjoint(node.args):
            untimely.add(node)
            if node.op == "if" and node.args[0] in timed:
                found.append(Op("if", node.args[:1]))
        elif not timed.isdisjoint(node.args):
            timed.add(node)
            found.append(node)
    return found


def _switches(node: Op) -> Iterator[Expr]:
    first, last = node.args[0], node.args[-1]
    if node.op in ("+", "-", "max", "min"):
        yield first - last
    if node.op == "+":
        yield node
    if node.op == "if":
        yield first
    if node.op == "exp":
        yield first + 1


def _roots(switch: Evaluator, values: Mapping[str, Floats], grid: Floats) -> Floats:
    """Where the switch changes sign between neighbours in each row of the grid, padded with infinity."""
    (levels,) = switch({name: value[:, None] for name, value in values.items()} | {_ELAPSED: grid})
    above = levels > 0
    crosses = above[:, 1:] != above[:, :-1]
    rows, gaps = np.nonzero(crosses)
    low, high, own = grid[rows, gaps], grid[rows, gaps + 1], {name: value[rows] for name, value in values.items()}
    for _ in range(_BISECTIONS if len(rows) else 0):
        middle = (low + high) / 2
        later = (switch(own | {_ELAPSED: middle})[0] > 0) == above[rows, gaps]
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    roots = np.full((len(grid), crosses.sum(axis=1).max()), np.inf)
    roots[rows, crosses.cumsum(axis=1)[rows, gaps] - 1] = high
    return roots
