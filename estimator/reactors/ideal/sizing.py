"""The time in which each draw reaches a conversion or a maximum, for any kind of reactor.

A logarithmic grid of times brackets each answer, and SciPy refines it by the method of Chandrupatla (1997, Advances in
Engineering Software 28, 145) for a root, or by his quadratic fit for a maximum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import elementwise

from estimator.data.study import Flags, Floats, Ints
from estimator.reactors.ideal import steady_states
from estimator.reactors.ideal.batch_and_plug_flow import BatchOrPlugFlow
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries

Vessel = BatchOrPlugFlow | TanksInSeries
Measure = Callable[[Floats, Ints, Floats], Floats]  # of states, rows and times
StatesAt = Callable[[Ints, Floats, Floats], Floats]  # of rows, their spans, and fractions of those: a vessel's `at`

# The ranges that are searched, in decades from the time scale. Only draws with no answer yet go on to the next.
_STAGES = ((-3, 2), (2, 5), (5, 10))
_LEVEL = 1e-6  # a change in conversion that may be the solver's error
_TIME_TOLERANCE, _CONVERSION_TOLERANCE, _ROOT_STEPS = 1e-7, 2e-8, 40  # a root, as closely as the solver knows it
_PEAK_TOLERANCE, _PEAK_STEPS = 1e-5, 25  # a maximum is flat, so its place is known less well
_LEAST_RISE, _LEAST_FALL = 1e-9, 1e-5  # before a maximum, of the key reactant's amount; after it, of its own height
_ONE = np.ones(1)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each draw's time and its states then. A time is infinite if there is no answer, and NaN if that is not known.

    `attainable` is the highest conversion of the draws that fall short of the one that was asked for.
    """

    times: Floats
    states: Floats
    attainable: Floats | None = None

    @property
    def reached(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.times))


def vessel_for(case: Case) -> Vessel:
    return TanksInSeries(case) if case.reactor == "cstr" else BatchOrPlugFlow(case)


def _states_at(vessel: Vessel, times: Floats) -> Floats:
    rows = np.flatnonzero(np.isfinite(times))
    states = np.full((len(vessel.case.layout), len(times)), np.nan)
    if len(rows):
        states[:, rows] = vessel.at(rows, times[rows], _ONE)[:, :, 0]
    return states


def after(vessel: Vessel, time: float) -> Outcome:
    case = vessel.case
    times = np.full(case.sets, time)
    if isinstance(vessel, TanksInSeries) and case.tanks == 1:
        points = steady_states.operating(vessel.tank, case.every, times)
        states = vessel.tank.states(vessel.tank.lanes(case.every), points)
    else:
        states = _states_at(vessel, times)
    return Outcome(np.where(np.isfinite(states).all(axis=0), times, np.nan), states)


def _grid(vessel: Vessel, stage: int) -> Floats:
    """The times of a stage. Each overlaps the one before, so that nothing falls between them."""
    low, high = _STAGES[stage]
    steps = np.arange(low * vessel.points_per_decade - 1, high * vessel.points_per_decade + 1)
    times = vessel.case.time_scale * 10.0 ** (steps / vessel.points_per_decade)
    return times if stage else np.r_[0.0, times]


def _scan(vessel: Vessel, measure: Measure, rows: Ints, times: Floats) -> Floats:
    spans = np.full(len(rows), times[-1])
    return measure(vessel.at(rows, spans, times / times[-1]), rows, np.tile(times, (len(rows), 1)))


def _pointwise(vessel: Vessel, measure: Measure) -> Callable[[Floats, Floats], Floats]:
    def function(times: Floats, rows: Floats) -> Floats:
        places = rows.astype(np.int64)
        return measure(vessel.at(places, times, _ONE)[:, :, 0], places, times)

    return function


def for_conversion(vessel: Vessel, goal: float) -> Outcome:
    case = vessel.case
    times, states = np.full(case.sets, np.inf), np.full((len(case.layout), case.sets), np.nan)
    if isinstance(vessel, TanksInSeries) and case.tanks == 1:  # this also finds states that start-up never reaches
        points = steady_states.at_conversion(vessel.tank, case.every, goal)
        times, states = np.nan_to_num(points[-1], nan=np.inf), vessel.tank.states(vessel.tank.lanes(case.every), points)
    rest = np.flatnonzero(np.isinf(times))
    highest = np.full(case.sets, np.nan)
    if len(rest):
        searched = np.full(case.sets, np.nan)
        searched[rest], highest[rest] = _first_crossing(vessel, rest, goal)
        times[rest], states[:, rest] = searched[rest], _states_at(vessel, searched)[:, rest]
    return Outcome(times, states, highest)


def attainable(vessel: Vessel) -> Floats:
    """The highest conversion of each draw."""
    return _first_crossing(vessel, vessel.case.every, 2.0)[1]


def _first_crossing(vessel: Vessel, rows: Ints, goal: float) -> tuple[Floats, Floats]:
    case = vessel.case
    # A reactant that is still being fed is not converted until all of it is in.
    earliest = case.feed.duration if case.feed and case.feed.concentrations.get(case.key) else 0.0
    brackets, highest = np.full((2, len(rows)), np.nan), np.zeros(len(rows))
    open_, lost = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
    for stage in range(len(_STAGES)):
        if not len(lanes := np.flatnonzero(open_)):
            break
        grid = earliest + _grid(vessel, stage)
        curves = _scan(vessel, case.conversion, rows[lanes], grid)
        known = np.nan_to_num(curves, nan=-np.inf)
        highest[lanes] = np.maximum(highest[lanes], known.max(axis=1))
        passed = highest[lanes] >= goal + _LEVEL * (1 - goal)  # an asymptote at the goal itself does not reach it
        first = (known >= goal).argmax(axis=1)
        brackets[:, lanes[passed]] = grid[np.maximum(first - 1, 0)][passed], grid[first][passed]
        broke = np.isnan(curves[:, -1])
        lost[lanes] = broke & ~passed & ~_levelled_off(curves, stage)
        open_[lanes] = ~passed & ~broke
    times = np.where(lost, np.nan, np.where(np.isnan(brackets[0]), np.inf, brackets[0]))
    if len(lanes := np.flatnonzero(brackets[0] < brackets[1])):
        conversion = _pointwise(vessel, case.conversion)
        root = elementwise.find_root(
            lambda time, row: conversion(time, row) - goal,
            tuple(brackets[:, lanes]),
            args=(rows[lanes],),
            tolerances={"xrtol": _TIME_TOLERANCE, "fatol": _CONVERSION_TOLERANCE * min(goal, 1 - goal)},
            maxiter=_ROOT_STEPS,
        )
        # A goal that falls on a point of the grid may seem to lie just outside its bracket.
        nearer = np.choose(np.abs(root.f_bracket).argmin(axis=0), root.bracket)
        times[lanes] = np.where(root.status == -1, nearer, root.x)
    return times, highest


def _levelled_off(curves: Floats, stage: int) -> Flags:
    """Whether each solution had stopped changing before it broke down, and so has still shown how far it gets."""
    lanes, last = np.arange(len(curves)), np.isfinite(curves).cumprod(axis=1).sum(axis=1) - 1
    end, earlier = curves[lanes, np.maximum(last, 0)], curves[lanes, np.maximum(last - 2, 0)]
    level = np.abs(end - earlier) < _LEVEL
    return level | np.isnan(end) if stage else level & (end > 0)


def refine_maximum(function: Callable[[Floats, Floats], Floats], rows: Ints, around: Floats) -> tuple[Floats, Floats]:
    """Where `function(x, row)` is highest within each three rising points `around`, and how high it is."""
    limits = {"tolerances": {"xrtol": _PEAK_TOLERANCE}, "maxiter": _PEAK_STEPS}
    found = elementwise.find_minimum(lambda x, row: -function(x, row), tuple(around), args=(rows,), **limits)
    x = np.where(np.isfinite(found.x), found.x, around[1])
    return x, function(x, rows.astype(float))


def for_most(vessel: Vessel, name: str) -> Outcome:
    """When there is most of a species; infinite where it only ever rises or falls."""
    case = vessel.case
    index = case.species.index(name)

    def amount(states: Floats, rows: Ints, times: Floats) -> Floats:
        return states[index]

    times, rows = np.full(case.sets, np.inf), case.every
    grid, curves = np.empty(0), np.empty((case.sets, 0))
    for stage in range(len(_STAGES)):
        new = _grid(vessel, stage)[2 if stage else 0 :]
        grid, curves = np.r_[grid, new], np.hstack([curves, _scan(vessel, amount, rows, new)])
        known = np.nan_to_num(curves, nan=-np.inf)
        top, place = known.max(axis=1), known.argmax(axis=1)
        later = np.where((np.arange(len(grid)) > place[:, None]) & np.isfinite(curves), curves, np.inf).min(axis=1)
        peaked = (later < top * (1 - _LEAST_FALL)) & (top > curves[:, 0] + _LEAST_RISE * case.scale)
        if peaked.any():
            around = np.array([grid[place[peaked] + shift] for shift in (-1, 0, 1)])
            times[rows[peaked]] = refine_maximum(_pointwise(vessel, amount), rows[peaked], around)[0]
        rows, curves = rows[~peaked], curves[~peaked]
        if not len(rows):
            break
    return Outcome(times, _states_at(vessel, times))
