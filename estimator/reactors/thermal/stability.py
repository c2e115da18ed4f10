"""One stirred tank across the draws: its steady states and their stability, ignition and extinction, and start-up."""

from collections import Counter
from typing import Any, Literal

import numpy as np

from estimator.data import units
from estimator.data.study import Flags, Floats, Ints
from estimator.inference.results import Interval
from estimator.reactors.ideal import steady_states
from estimator.reactors.ideal.cstr import Tank
from estimator.reactors.ideal.outlets import Outlet, in_degrees, temperature
from estimator.reactors.inputs.measures import Measures, Notes
from estimator.reactors.results import Band, Eigenvalue, HeatCurves, Pattern, SteadyState, Turning
from estimator.reactors.thermal.ignition_extinction import Sweep, sweep
from estimator.wording import percent

_VOTERS = 51  # draws that decide how each stretch of the S-curve is drawn


def examine(tank: Tank, outlet: Outlet, notes: Notes) -> dict[str, Any]:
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
    _caution(counts, stable.any(axis=1), stable[np.arange(len(rows)), reported], notes)
    washes_out = states[: tank.count, :, 0].min(axis=0) < 1e-9 * tank.case.scale
    if (even := (counts % 2 == 0) & ~washes_out).mean() > 0.01:
        notes.warnings.append(
            f"An even number of steady states was found{_share(even)}, so one may have been missed: follow the "
            "start-up from other contents, with [startup]."
        )
    if len(patterns) > 1:
        notes.assumptions.append("The draws differ in their steady states; each interval is among draws that agree.")
    if swept is None:
        return fields
    fields["heat_curves"] = _heat_curves(tank, measures, rows, times, swept)
    if _has_other_branches(tank, rows, times, swept):
        notes.warnings.append(
            "The kinetics have several steady states even at one temperature. The heat curves follow only one, so "
            "ignition and extinction are left out: predict at other feed temperatures to find them."
        )
        return fields
    for name, igniting in (("ignition", True), ("extinction", False)):
        fields[name] = _turnings(tank, measures, swept, igniting)
    return fields


def _share(flags: Flags) -> str:
    return "" if flags.all() else f" in {percent(float(flags.mean()))} of the draws"


def _caution(counts: Ints, has_stable: Flags, reported_stable: Flags, notes: Notes) -> None:
    if (counts > 1).any():
        notes.warnings.append(
            f"The tank has more than one steady state{_share(counts > 1)}, and which it takes depends on how it is "
            "started: the outlet is that of only one."
        )
    if not has_stable[counts > 0].all():
        notes.warnings.append(
            f"No steady state is stable{_share(~has_stable)}: the tank oscillates, and the outlet that is given cannot "
            "be held without control."
        )
    if (fleeting := has_stable & ~reported_stable).any():
        notes.warnings.append(
            f"The steady state at this conversion is not stable{_share(fleeting)}: without control, the tank leaves "
            "it for another."
        )


def _state(tank: Tank, measures: Measures, rows: Ints, points: Floats, roots: np.ndarray) -> SteadyState:
    outlet = Outlet(tank.case, measures, rows, points[-1], tank.states(tank.lanes(rows), points))
    growing = (roots.real > 0).sum(axis=1)
    votes: dict[Literal["stable", "saddle", "unstable"], float] = {
        "stable": np.mean(growing == 0),
        "saddle": np.mean(growing % 2 == 1),
        "unstable": np.mean((growing > 0) & (growing % 2 == 0)),
    }
    unit = f"1/{measures.time_unit or 'time'}"
    # A reactant that is used up has a mode as fast as its trace is small, which says nothing about the tank.
    modes = [mode for mode in roots.T if np.median(mode.real * points[-1]) > -1e10 or not tank.watched]
    return SteadyState(
        temperature=temperature(measures, outlet.kelvin) if tank.case.heat else None,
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
        return temperature(measures, np.where(kelvin > 0, kelvin, -np.inf))

    found = []
    for order in range(1, wanted.sum(axis=1).max(initial=0) + 1):
        this = wanted & (wanted.cumsum(axis=1) == order)
        by_coolant = None if coolant is None else possible(coolant[this])
        share = float(this.any(axis=1).mean())
        found.append(Turning(share, possible(feed[this]), by_coolant, temperature(measures, swept.turns[this])))
    return tuple(found)


def _heat_curves(tank: Tank, measures: Measures, rows: Ints, times: Floats, swept: Sweep) -> HeatCurves:
    case, heat, degrees = tank.case, tank.case.heat, measures.temperature_unit
    assert heat is not None
    flow = np.full(len(rows), case.flow) if case.flow else case.volume / times if case.volume else None
    size, unit = np.full((len(rows), 1), heat.capacity / 1000), "kJ/L"
    if flow is not None and measures.time_unit:
        size, unit = size * flow[:, None] / measures.seconds("Heat flow"), "kW"
    feed, coolant = _steadying(tank, swept.removed - swept.generated, swept.cooling)
    roots = steady_states.stabilities(tank, rows[:_VOTERS], swept.points[:, :_VOTERS])
    return HeatCurves(
        temperature=in_degrees(measures, swept.temperatures),
        generated=Band.of(swept.generated * size, unit),
        removed=Band.of(swept.removed * size, unit),
        feed_temperature=Band.of(in_degrees(measures, feed), degrees),
        coolant_temperature=None if coolant is None else Band.of(in_degrees(measures, coolant), degrees),
        stable=(roots.real <= 0).all(axis=2).mean(axis=0) > 0.5,
        feed=units.convert(float(case.start[tank.count, 0]), "K", degrees),
        coolant=units.convert(heat.coolant, "K", degrees) if heat.exchange else None,
    )
