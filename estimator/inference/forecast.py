"""Predictions at any times, for the fitted runs or for runs not yet done."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from estimator.data.study import Floats, Run
from estimator.kinetics.expressions.tree import Expr, Name
from estimator.simulation.initial_conditions import stated_charge
from estimator.simulation.simulator import Batch
from estimator.statistics.problem import Problem, Setup


def starting_values(problem: Problem, values: Mapping[str, Any], runs: Sequence[Run]) -> dict[str, Floats]:
    """Each species' start, (sets, runs). `values` holds a number or a row of draws for every unknown.

    One of `problem.runs` starts as it was fitted. Any other run starts at the charges that it states, whatever the
    model's [initial] says, and otherwise as the last fitted run did.
    """
    columns = {name: np.reshape(values[name], (-1, 1)) for name in problem.names}
    sets = max(map(len, columns.values()), default=1)
    place = {id(run): index for index, run in enumerate(problem.runs)}
    like = [place.get(id(run), -1) for run in runs]
    starts = {}
    for species, fitted in problem.starts(columns | problem.batch.conditions).items():
        starts[species] = np.broadcast_to(fitted, (sets, len(problem.runs)))[:, like].astype(float)
        for index, run in enumerate(runs):
            if like[index] < 0 and (charge := stated_charge(problem.law, run, species)) is not None:
                starts[species][:, index] = charge
    return starts


def forecast(
    problem: Problem,
    values: Mapping[str, Any],
    runs: Sequence[Run],
    times: Sequence[Any],
    outputs: Sequence[str | Expr],
    tolerance: float = 1e-7,
) -> Floats:
    """Measured columns, species or expressions at each run's rising `times`, as (outputs, sets, points of all runs)."""
    law = problem.law
    expressions = [law.signals.get(one, Name(one)) if isinstance(one, str) else one for one in outputs]
    batch = Batch(law, runs, times, expressions, problem.scales.concentration)
    shared = {name: np.reshape(values[name], (-1, 1)) for name in law.fitted}
    return batch(shared, starting_values(problem, values, runs), tolerance)


def noise_levels(setup: Setup, values: Mapping[str, Any]) -> Floats:
    """The noise levels among `values` as the likelihood takes them, (sets, levels)."""
    levels = [np.log(np.atleast_1d(values[unknown.name]) / unknown.scale) for unknown in setup.likelihood.unknowns]
    return np.column_stack(levels) if levels else np.empty((1, 0))
