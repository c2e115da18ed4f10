"""Predictions at any times, for the fitted runs or for runs not yet done."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from estimator.data.study import Floats, Protocol
from estimator.kinetics.expressions.tree import Expr, Name
from estimator.simulation.simulator import Simulator
from estimator.statistics.problem import Problem


def forecast(
    problem: Problem,
    values: Mapping[str, Any],
    run: Protocol,
    times: Any,
    outputs: Sequence[str | Expr],
    tolerance: float = 1e-7,
    imposed: Collection[str] = (),
    like: Protocol | None = None,
) -> Floats:
    """Measured columns, species or expressions at rising `times`, as (outputs, sets, times).

    `values` holds a number or a row of draws for every unknown. One of `problem.runs` starts as it was fitted. What any
    other run leaves open, be it a start or a per-run constant, is as in the last, or in `like`.
    """
    law = problem.law
    expressions = [law.signals.get(one, Name(one)) if isinstance(one, str) else one for one in outputs]
    simulator = Simulator(law, [run], [times], expressions, problem.scales.concentration, imposed)
    return simulator(*inputs_for(problem, values, like or run), tolerance)


def inputs_for(problem: Problem, values: Mapping[str, Any], run: Protocol) -> tuple[dict[str, Any], dict[str, Any]]:
    """The simulator's constants and estimated starts for one run."""
    like = next((index for index, fitted in enumerate(problem.runs) if fitted is run), -1)
    estimates = {species: starts[:, [like]] for species, starts in problem.initial_conditions(values).items()}
    constants = problem.inputs(values)[0]
    return constants | {name: constants[name][:, [like]] for name in problem.own_constants}, estimates
