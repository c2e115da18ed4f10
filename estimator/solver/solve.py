"""Trajectories of one system for many parameter sets and runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.solver import kernel
from estimator.solver.compilation import aligned, announce_compilation
from estimator.solver.lanes import WIDTH
from estimator.solver.steppers import CLOCK_ROWS, MATRIX
from estimator.solver.system import System
from estimator.solver.tape import compile_tapes

TOLERANCE = 1e-8

_STEP_BUDGET = 200  # over the tolerance's fourth root, as the stiff method's steps grow, so a tighter one solves too
_EXPLICIT_PART = 3  # the explicit method gets one step in this many before the stiff one takes over
_STEPS_PER_LOG = 300  # the most that a dense log forces


@dataclass(frozen=True, eq=False)
class Schedule:
    """When each run is read: run r has the points `offsets[r]:offsets[r + 1]` of `times`, in rising order.

    `log` holds rows of (time, value) for `logged`, divided among the runs in the same way.
    """

    times: Floats
    offsets: Ints
    log: Floats
    log_offsets: Ints
    longest_step: Floats

    @classmethod
    def of(cls, times: Sequence[Any], logs: Sequence[Floats] | None = None) -> "Schedule":
        """From each run's rising times and, if the system uses one, each run's log."""
        logs = [np.zeros((1, 2))] * len(times) if logs is None else logs
        # A long step could pass over an excursion in the log without ever seeing it.
        longest = np.full(len(logs), np.inf)
        for run, log in enumerate(logs):
            if len(log) > 1:
                longest[run] = max(np.median(np.diff(log[:, 0])), np.ptp(log[:, 0]) / _STEPS_PER_LOG)
        return cls(
            times=np.concatenate(times, dtype=float),
            offsets=np.cumsum([0, *map(len, times)], dtype=np.int64),
            log=np.concatenate(logs, dtype=float),
            log_offsets=np.cumsum([0, *map(len, logs)], dtype=np.int64),
            longest_step=longest,
        )

    @property
    def runs(self) -> int:
        return len(self.offsets) - 1

    @property
    def run_of_point(self) -> Ints:
        return np.repeat(np.arange(self.runs), np.diff(self.offsets))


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
) -> Floats:
    """The states at the scheduled times, of shape (states, sets, points); NaN from where a trajectory fails.

    Each of `values`, `initial` (one per state) and `start` broadcasts to (sets, runs). Nothing changes before `start`.
    States that begin at zero are resolved relative to the smallest starting value, or to `scale` if that is smaller.
    Each trajectory changes to the stiff method when it needs to; `stiff` begins with it.
    """
    tapes = compile_tapes(system)
    max_steps = max_steps or int(_STEP_BUDGET * tolerance**-0.25)
    size = len(system.states)
    parts = [*initial, start, *tapes.inputs(values)]
    sets = max((len(part) for part in (*parts, *values.values()) if getattr(part, "ndim", 0) == 2), default=1)
    layers = np.empty((len(parts), sets, schedule.runs))
    for row, part in zip(layers, parts, strict=True):
        row[...] = part
    table = layers.reshape(len(parts), -1)
    states, start_times, inputs = table[:size], table[size], table[size + 1 :]

    sizes = np.abs(states)
    smallest = np.minimum(np.where(sizes > 0, sizes, np.inf).min(axis=0), scale)
    scales = np.where(sizes > 0, sizes, np.where(smallest < np.inf, smallest, 1.0))
    queue = np.zeros((table.shape[1], 2), dtype=np.int64)
    sound = np.isfinite(table[: size + 1]).all(axis=0)
    queue[:, kernel.STATUS] = np.where(sound, kernel.STIFF if stiff else kernel.WAITING, kernel.FAILED)
    out = np.full((size, sets, len(schedule.times)), np.nan)
    rows = aligned(CLOCK_ROWS + tapes.registers + (MATRIX + size) * size)
    arguments = (
        *(tapes.rhs, tapes.jacobian, tapes.entries, tapes.sparsity, tapes.watched, system.tolerance_factors),
        *(inputs, states, scales, start_times, queue),
        *(schedule.times, schedule.offsets, schedule.log, schedule.log_offsets, schedule.longest_step),
        *(rows[CLOCK_ROWS : CLOCK_ROWS + tapes.registers], rows[CLOCK_ROWS + tapes.registers :], rows[:CLOCK_ROWS]),
        *(np.zeros((WIDTH, 5), dtype=np.int64), np.full((WIDTH, 2), schedule.log_offsets[:2]), out),
    )
    announce_compilation(kernel.integrate, "the solver", 10)
    if stiff or kernel.integrate(False, float(tolerance), max_steps // _EXPLICIT_PART, *arguments):
        kernel.integrate(True, float(tolerance), max_steps, *arguments)
    return out
