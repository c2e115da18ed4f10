"""Trajectories of one system for many parameter sets and runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.data.study import Floats, Ints, last_finite
from estimator.solver import kernel
from estimator.solver.breaks import breaks_of
from estimator.solver.compilation import aligned
from estimator.solver.lanes import WIDTH
from estimator.solver.steppers import CLOCK_ROWS, MATRIX
from estimator.solver.system import System
from estimator.solver.tape import compile_tapes

TOLERANCE = 1e-8

_STEP_BUDGET = 200  # over the tolerance's fourth root, as the stiff method's steps grow, so a tighter one solves too
_EXPLICIT_PART = 3  # the explicit method gets one step in this many before the stiff one takes over
_STEPS_PER_LOG = 300  # the most that a dense log forces
_SPARSE_LOG = 64  # entries: the solver stops at each entry of a log that has no more
_BREAKS_BEYOND = 1e3  # times the last finite time of a run that is left to settle: how far breaks are sought
_FOR_EVER = 1e12  # times a run's last finite time: how long what never settles is followed


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each run is read: run r has the points `offsets[r]:offsets[r + 1]` of `times`, in rising order.

    `log` holds rows of (time, value) for `logged`, divided among the runs in the same way, and `corners` the times of
    a sparse log. `timed` is each run's last finite time. An infinite one is held as a very long one.
    """

    times: Floats
    offsets: Ints
    log: Floats
    log_offsets: Ints
    longest_step: Floats
    corners: Floats
    timed: Floats

    @classmethod
    def of(cls, times: Sequence[Any], logs: Sequence[Floats] | None = None, usual: float = 1.0) -> "Schedule":
        """From each run's rising times and, if the system uses one, each run's log.

        `usual` is a typical time, for a run that is read only when it has settled.
        """
        times = [np.asarray(own, dtype=float) for own in times]
        timed = np.array([last_finite(own) or usual for own in times])
        logs = [np.zeros((1, 2))] * len(times) if logs is None else logs
        # A long step could pass over an excursion in the log without ever seeing it.
        longest = np.full(len(logs), np.inf)
        corners = np.full(
            (len(logs), max((len(log) for log in logs if 1 < len(log) <= _SPARSE_LOG), default=0)), np.inf
        )
        for run, log in enumerate(logs):
            if 1 < len(log) <= _SPARSE_LOG:
                corners[run, : len(log)] = log[:, 0]
            elif len(log) > 1:
                longest[run] = max(np.median(np.diff(log[:, 0])), np.ptp(log[:, 0]) / _STEPS_PER_LOG)
        return cls(
            times=np.concatenate([np.minimum(own, _FOR_EVER * last) for own, last in zip(times, timed, strict=True)]),
            offsets=np.cumsum([0, *map(len, times)], dtype=np.int64),
            log=np.concatenate(logs, dtype=float),
            log_offsets=np.cumsum([0, *map(len, logs)], dtype=np.int64),
            longest_step=longest,
            corners=corners,
            timed=timed,
        )

    @property
    def runs(self) -> int:
        return len(self.offsets) - 1

    @property
    def run_of_point(self) -> Ints:
        return np.repeat(np.arange(self.runs), np.diff(self.offsets))


@dataclass(frozen=True, eq=False)
class Jumps:
    """At each of a run's `times`, a state is multiplied by `kept` and gains `added`, both (events, states).

    A run's events begin at `first[run]`, and end with one at infinite time.
    """

    times: Floats
    first: Ints
    kept: Floats
    added: Floats

    @classmethod
    def of(cls, times: Sequence[Floats], kept: Sequence[Floats], added: Sequence[Floats]) -> "Jumps":
        def joined(blocks: Sequence[Floats]) -> Floats:
            return np.concatenate([np.vstack([block, np.zeros(block.shape[1])]) for block in blocks])

        first = np.cumsum([0, *(len(own) + 1 for own in times[:-1])], dtype=np.int64)
        return cls(np.concatenate([np.r_[own, np.inf] for own in times]), first, joined(kept), joined(added))


NO_JUMPS = Jumps(np.array([np.inf]), np.zeros(1, dtype=np.int64), np.zeros((1, 1)), np.zeros((1, 1)))


def solve(
    system: System,
    values: Mapping[str, Any],
    initial: Sequence[Any],
    schedule: Schedule,
    *,
    start: Any = 0.0,
    scale: float = np.inf,
    tolerance: float = TOLERANCE,
    max_steps: int | None = None,
    stiff: bool = False,
    jumps: Jumps = NO_JUMPS,
    shares: Sequence[Any] = (),
) -> Floats:
    """The states at the scheduled times, of shape (states, sets, points); NaN from where a trajectory fails.

    Each of `values`, `initial` (one per state) and `start` broadcasts to (sets, runs). Nothing changes before `start`.
    States that begin at zero are resolved relative to the smallest starting value, or to `scale` if that is smaller.
    Each trajectory changes to the stiff method when it needs to; `stiff` begins with it. What `jumps` add to
    a state is multiplied by its entry of `shares`, which broadcasts like the rest.
    """
    tapes = compile_tapes(system)
    max_steps = max_steps or int(_STEP_BUDGET * tolerance**-0.25)
    size = len(system.states)
    parts = [*initial, start, *shares, *tapes.inputs(values)]
    sets = max((len(part) for part in (*parts, *values.values()) if getattr(part, "ndim", 0) == 2), default=1)
    layers = np.empty((len(parts), sets, schedule.runs))
    for row, part in zip(layers, parts, strict=True):
        row[...] = part
    table = layers.reshape(len(parts), -1)
    states, start_times = table[:size], table[size]
    multiples, inputs = table[size + 1 : size + 1 + len(shares)], table[size + 1 + len(shares) :]
    stops = np.tile(schedule.corners, (sets, 1))
    if (breaks := breaks_of(system)).any:
        ends = schedule.times[np.maximum(schedule.offsets[1:] - 1, 0)]
        found = breaks(values, layers[:size], layers[size], np.minimum(ends, _BREAKS_BEYOND * schedule.timed))
        stops = np.ascontiguousarray(np.sort(np.hstack([stops, found])))

    sizes = np.abs(states)
    smallest = np.minimum(np.where(sizes > 0, sizes, np.inf).min(axis=0), scale)
    scales = np.where(sizes > 0, sizes, np.where(smallest < np.inf, smallest, 1.0))
    queue = np.zeros((table.shape[1], 3), dtype=np.int64)
    queue.reshape(sets, -1, 3)[:, :, kernel.EVENT] = jumps.first
    sound = np.isfinite(table[: size + 1]).all(axis=0)
    queue[:, kernel.STATUS] = np.where(sound, kernel.STIFF if stiff else kernel.WAITING, kernel.FAILED)
    out = np.full((size, sets, len(schedule.times)), np.nan)
    rows = aligned(CLOCK_ROWS + tapes.registers + (MATRIX + size) * size)
    arguments = (
        *(tapes.rhs, tapes.jacobian, tapes.entries, tapes.sparsity, tapes.watched, system.tolerance_factors),
        *(inputs, states, scales, start_times, queue),
        *(schedule.times, schedule.offsets, schedule.log, schedule.log_offsets, schedule.longest_step),
        *(schedule.timed, system.settles, stops, jumps.times, jumps.kept, jumps.added, multiples),
        *(rows[CLOCK_ROWS : CLOCK_ROWS + tapes.registers], rows[CLOCK_ROWS + tapes.registers :], rows[:CLOCK_ROWS]),
        *(np.zeros((WIDTH, 5), dtype=np.int64), np.full((WIDTH, 2), schedule.log_offsets[:2]), out),
    )
    if stiff or kernel.integrate(False, float(tolerance), max_steps // _EXPLICIT_PART, *arguments):
        kernel.integrate(True, float(tolerance), max_steps, *arguments)
    return out
