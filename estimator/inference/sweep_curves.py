"""What a fitted law reads as one setting of a run is varied."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from estimator.data.interpretation.sweeps import Setting, Sweep, moment_of
from estimator.data.study import Floats, Protocol
from estimator.inference.forecast import inputs_for
from estimator.simulation.simulator import Simulator
from estimator.statistics.problem import Problem

_TOLERANCE = 1e-6


def read_once(
    problem: Problem,
    values: Mapping[str, Any],
    runs: Sequence[Protocol],
    moments: Sequence[float] | Floats,
    columns: Sequence[str],
    like: Protocol,
    imposed: Collection[str] = (),
) -> Floats:
    """Each run's columns at its one moment, (columns, sets, runs). What a run leaves open is as in `like`."""
    law, times = problem.law, [np.array([moment]) for moment in moments]
    outputs = [law.signals[name] for name in columns]
    simulator = Simulator(law, runs, times, outputs, problem.scales.concentration, imposed, problem.scales.time)
    read = simulator if np.any(moments) else simulator.at_start
    return read(*inputs_for(problem, values, like), _TOLERANCE)


def along(
    problem: Problem, values: Mapping[str, Any], sweep: Sweep, axis: Setting, like: int, levels: Floats
) -> Floats:
    """The sweep's column, (sets, levels), at these levels of one setting and with all else as in one of its runs."""
    run = sweep.runs[like]
    moments = levels if axis.kind == "time" else np.full(len(levels), moment_of(run))
    return read_once(problem, values, [axis.at(run, level) for level in levels], moments, [sweep.column], run)[0]


def as_fitted(problem: Problem, values: Mapping[str, Any], sweep: Sweep) -> Floats:
    """The sweep's column in its own runs, (sets, runs)."""
    moments = [moment_of(run) for run in sweep.runs]
    return read_once(problem, values, sweep.runs, moments, [sweep.column], sweep.runs[0])[0]
