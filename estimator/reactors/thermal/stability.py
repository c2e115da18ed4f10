"""One stirred tank across the draws: its steady states, their stability, and its ignition and extinction.

Stability is that of the linearised balances (Bilous and Amundson, 1955, AIChE Journal 1, 513).
"""

from collections import Counter
from typing import Any, Literal

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.findings import Finding, assumption, warning
from estimator.inference.results import Interval
from estimator.reactors.ideal import steady_states
from estimator.reactors.ideal.cstr import Tank
from estimator.reactors.ideal.outlets import Outlet
from estimator.reactors.inputs.measures import Measures
from estimator.reactors.results import Band, Eigenvalue, HeatCurves, Pattern, SteadyState, Turning
from estimator.reactors.thermal.ignition_extinction import Sweep, sweep

_VOTERS = 51  # draws that decide how each stretch of the S-curve is drawn
_WASHED_OUT = 1e-9  # of the key reactant's feed: a species this low is absent
_MOST_EVEN = 0.01  # of the draws may sit on a turning point, where two states merge
_INSTANT = -1e10  # per space time: the mode of a reactant that is used up, which says nothing about the tank


def examine(tank: Tank, outlet: Outlet, findings: list[Finding]) -> dict[str, Any]:
    """The fields of a prediction that describe the tank's steady states at these draws' space times."""
    measures, rows, times = outlet.measures, outlet.rows, outlet.times
    swept = sweep(tank, rows, times) if tank.case.heat else None
    states = steady_states.all_states(tank, rows, times, swept.guesses if swept else None)
    roots = steady_states.stabilities(tank, rows, states)
    counts = np.isfinite(states[0]).sum(axis=1)
    # A single state may be the cold one in some draws and the hot one in others.
    branches = (swept.turns < states[tank.count][:, :1]).sum(axis=1) if swept else 0 * counts
    patterns = []
    for (count, branch), _ in Counter(zip(counts.tolist(), branches.tolist(), strict=True)).most_common():
        alike = (counts == count) & (branches == branch)
        found = (_state(tank, measures, rows[alike], states[:, alike, at], roots[alike, at]) for at in range(count))
        patterns.append(Pattern(float(alike.mean()), tuple(found)))
    fields: dict[str, Any] = {
        "steady_states": patterns[0].steady_states,
        "probability_of_steady_states": patterns[0].probability,
        "other_patterns": tuple(patterns[1:]),
        "probability_multiple": float((counts > 1).mean()),
    }
    stable: Any = (roots.real <= 0).all(axis=2)
    apart = np.abs(states[:-1] - outlet.states[: tank.count + 1, :, None]).sum(axis=0)
    reported = np.nan_to_num(apart, nan=np.inf).argmin(axis=1)
    has_stable = stable.any(axis=1)
    findings += in_draws("multiple-steady-states", counts > 1)
    if not has_stable[counts > 0].all():
        findings += in_draws("no-stable-state", ~has_stable)
    findings += in_draws("outlet-not-stable", has_stable & ~stable[np.arange(len(rows)), reported])
    washes_out = states[: tank.count, :, 0].min(axis=0) < _WASHED_OUT * tank.case.scale
    if (even := (counts % 2 == 0) & ~washes_out).mean() > _MOST_EVEN:
        findings += in_draws("even-steady-states", even)
    if len(patterns) > 1:
        findings.append(assumption("steady-states-differ"))
    if swept is None:
        return fields
    fields["heat_curves"] = _heat_curves(tank, measures, rows, times, swept)
    if _has_other_branches(tank, rows, times, swept):
        findings.append(warning("isothermal-multiplicity"))
        return fields
    for name, igniting in (("ignition", True), ("extinction", False)):
        fields[name] = _turnings(tank, measures, swept, igniting)
    return fields


def in_draws(code: str, holds: Flags, **values: Any) -> list[Finding]:
    """A warning if something holds in any draw, which gives the share of them unless it holds in all."""
    if holds.all():
        return [warning(code, **values)]
    return [warning(f"{code}-in-some-draws", share=holds.mean(), **values)] if holds.any() else []


def _state(tank: Tank, measures: Measures, rows: Ints, points: Floats, roots: np.ndarray) -> SteadyState:
    outlet = Outlet(tank.case, measures, rows, points[-1], tank.states(tank.lanes(rows), points))
    growing = (roots.real > 0).sum(axis=1)
    votes: dict[Literal["stable", "saddle", "unstable"], float] = {
        "stable": np.mean(growing == 0),
        "saddle": np.mean(growing % 2 == 1),
        "unstable": np.mean((growing > 0) & (growing % 2 == 0)),
    }
    unit = f"1/{measures.time_unit or 'time'}"
    modes = [mode for mode in roots.T if np.median(mode.real * points[-1]) > _INSTANT or not tank.watched]
    return SteadyState(
        temperature=measures.temperature(outlet.kelvin) if tank.case.heat else None,
        conversion=outlet.conversion,
        outlet=outlet.concentrations,
        stability=max(votes, key=votes.__getitem__),
        probability_stable=float(votes["stable"]),
        eigenvalues=tuple(Eigenvalue(Interval.of(mode.real, unit), Interval.of(mode.imag, unit)) for mode in modes),
    )


def _has_other_branches(tank: Tank, rows: Ints, times: Floats, swept: Sweep) -> bool:
    """Whether the first draw, held at some temperature, has a saddle between two states."""
    lanes = np.zeros(len(swept.temperatures), dtype=np.int64)
    return steady_states.all_states(tank.held, rows[lanes], times[lanes], held_at=swept.temperatures).shape[2] > 2


def _steadying(tank: Tank, excess: Floats, cooling: Floats) -> tuple[Floats, Floats | None]:
    """The feed temperature, or else the coolant's, that would cancel an excess of removal, (rows, any)."""
    heat, feed = tank.case.heat, tank.case.start[tank.count, 0]
    assert heat is not None
    return feed + excess, heat.coolant + excess / cooling[:, None] if heat.exchange else None


def _turnings(tank: Tank, measures: Measures, swept: Sweep, igniting: bool) -> tuple[Turning, ...]:
    wanted = (swept.igniting == igniting) & np.isfinite(swept.turns)
    feed, coolant = _steadying(tank, swept.excess_at_turns, swept.cooling)

    def possible(kelvin: Floats) -> Interval:
        """A turn that would take less than absolute zero is never met."""
        return measures.temperature(np.where(kelvin > 0, kelvin, -np.inf))

    found = []
    for order in range(1, wanted.sum(axis=1).max(initial=0) + 1):
        this = wanted & (wanted.cumsum(axis=1) == order)
        by_coolant = None if coolant is None else possible(coolant[this])
        share = float(this.any(axis=1).mean())
        found.append(Turning(share, possible(feed[this]), by_coolant, measures.temperature(swept.turns[this])))
    return tuple(found)


def _heat_curves(tank: Tank, measures: Measures, rows: Ints, times: Floats, swept: Sweep) -> HeatCurves:
    case, heat, degrees = tank.case, tank.case.heat, measures.temperature_unit
    assert heat is not None
    size, unit = np.full((len(rows), 1), heat.capacity / 1000), "kJ/L"
    if (case.flow or case.volume) and measures.time_unit:
        flow = case.flow or np.divide(case.volume or np.nan, times[:, None])
        size, unit = size * flow / measures.seconds("Heat flow"), "kW"
    feed, coolant = _steadying(tank, swept.removed - swept.generated, swept.cooling)
    roots = steady_states.stabilities(tank, rows[:_VOTERS], swept.points[:, :_VOTERS])
    return HeatCurves(
        temperature=measures.from_kelvin(swept.temperatures),
        generated=Band.of(swept.generated * size, unit),
        removed=Band.of(swept.removed * size, unit),
        feed_temperature=Band.of(measures.from_kelvin(feed), degrees),
        coolant_temperature=None if coolant is None else Band.of(measures.from_kelvin(coolant), degrees),
        stable=(roots.real <= 0).all(axis=2).mean(axis=0) > 0.5,
        feed=measures.from_kelvin(float(case.start[tank.count, 0])),
        coolant=measures.from_kelvin(heat.coolant) if heat.exchange else None,
    )
