"""A stirred tank's heat curves, and the feed and coolant temperatures at which it ignites and goes out.

Heat is measured here as the rise in temperature that it would give the feed. At a steady state the heat generated,
G(T), equals that removed, (T - T_feed) + κ (T - T_coolant), where κ is UA over the heat capacity of the flow. So each
tank temperature is steady for exactly one feed temperature, and ignition and extinction are the turning points of that
(van Heerden, 1953, Industrial and Engineering Chemistry 45, 1242).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from estimator.data.study import Flags, Floats, Ints
from estimator.kinetics.expressions.tree import ZERO, Evaluator
from estimator.reactors.ideal import steady_states
from estimator.reactors.ideal.cstr import Tank, pick
from estimator.reactors.ideal.sizing import refine_maximum

_POINTS = 141  # temperatures, a few kelvin apart in a usual range; turning points are refined between them
_MARGIN = 100.0  # K beyond any possible steady state, within which turning points are still looked for
_WIDEST, _LARGEST_EXTENT = 2000.0, 1e3  # in K and in feeds: bounds for a network that stoichiometry does not limit
_COLDEST = 0.4  # of the temperature without reaction, which keeps the sweep well above absolute zero


@dataclass(frozen=True, eq=False)
class Sweep:
    """The tank held at each of `temperatures`. `points` is (point, rows, temperatures); heats are (rows, temperatures).

    A turn is the tank temperature and the excess of removal over generation there, each (rows, turns), padded with NaN.
    It is an ignition where `igniting` is set, and otherwise an extinction. `guesses` lie beside the steady states.
    """

    temperatures: Floats
    points: Floats
    generated: Floats
    removed: Floats
    cooling: Floats
    turns: Floats
    excess_at_turns: Floats
    igniting: Flags
    guesses: tuple[Ints, Floats]


def _reach(tank: Tank, values: dict[str, Floats], origin: Floats) -> tuple[float, float]:
    """The most that the reactions can cool and warm the feed, whatever their rates."""
    case = tank.case
    assert case.heat is not None
    changes = Evaluator(flux.change.get(name, ZERO) for name in case.contents for flux in case.reactions)
    matrix = np.median(tank.evaluate(changes, values, origin), axis=1).reshape(tank.count, -1)
    bounds = [(-_LARGEST_EXTENT if step.reversible else 0, _LARGEST_EXTENT) for step in case.law.model.reactions]
    feed, rises = origin[: tank.count].max(axis=1) / case.scale, np.array(case.heat.rises) * case.scale
    low, high = (sign * linprog(sign * rises, -matrix, feed, bounds=bounds).fun for sign in (1, -1))
    return max(low, -_WIDEST), min(high, _WIDEST)


def sweep(tank: Tank, rows: Ints, times: Floats) -> Sweep:
    heat, held, values = tank.case.heat, tank.held, tank.lanes(rows)
    assert heat is not None
    origin = steady_states.cold(tank, values, times)
    (cooling,), unheated = tank.evaluate(Evaluator([tank.cooling]), values, origin), origin[tank.count]
    fall, rise = np.array(_reach(tank, values, origin)) / (1 + cooling.min())
    coldest = max(unheated.min() + fall - _MARGIN, _COLDEST * unheated.min())
    # Rates change fastest at the cold end, so the points lie closer there.
    temperatures = np.geomspace(coldest, unheated.max() + rise + _MARGIN, _POINTS)
    rises = np.array(heat.rises)

    def settle(lanes: Ints, guess: Floats, temperature: Floats | float) -> tuple[Floats, Floats]:
        own, guess = pick(values, lanes), np.where(np.isfinite(guess), guess, origin[:, lanes])
        guess[tank.count] = temperature
        found = held.operate(own, guess)
        return found, rises @ held.evaluate(held.extents, own, found)

    every = np.arange(len(rows))
    solved: list[tuple[Floats, Floats]] = []
    for temperature in temperatures:
        solved.append(settle(every, solved[-1][0] if solved else origin, temperature))
    points, generated = (np.stack(part, axis=-1) for part in zip(*solved, strict=True))
    removed = (1 + cooling[:, None]) * (temperatures - unheated[:, None])

    slopes = np.sign(np.diff(removed - generated, axis=1))
    lane, place = np.nonzero(slopes[:, 1:] * slopes[:, :-1] < 0)
    sign, order = slopes[lane, place], np.arange(len(lane)) - np.searchsorted(lane, lane)
    turns, excess = np.full((2, len(rows), order.max(initial=-1) + 1), np.nan)
    igniting = np.zeros(turns.shape, dtype=bool)
    igniting[lane, order] = sign > 0

    def excess_at(temperature: Floats, turn: Floats) -> Floats:
        at = turn.astype(np.int64)
        made = settle(lane[at], points[:, lane[at], place[at] + 1], temperature)[1]
        return sign[at] * ((1 + cooling[lane[at]]) * (temperature - unheated[lane[at]]) - made)

    if len(lane):
        around = np.array([temperatures[place + shift] for shift in range(3)])
        turns[lane, order], height = refine_maximum(excess_at, np.arange(len(lane)), around)
        excess[lane, order] = sign * height
    # Two states may lie within one step of the grid on either side of a turn, so its neighbours are starts too.
    crossed, before = np.nonzero(np.diff(np.sign(removed - generated), axis=1))
    near = np.r_[crossed, crossed, lane, lane], np.r_[before, before + 1, place, place + 2]
    guesses = near[0], points[:, near[0], near[1]]
    return Sweep(temperatures, points, generated, removed, cooling, turns, excess, igniting, guesses)
