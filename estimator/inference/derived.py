"""Quantities that follow from the draws: formulas in the constants, and how the first run proceeds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator.data.study import Floats, Run
from estimator.inference.forecast import forecast
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import Expr, Name, evaluate, names
from estimator.kinetics.law import Law, amount, conversion, sums_species, supplied
from estimator.simulation.balances import extent
from estimator.statistics.problem import Problem

_DRAWS = 1000
_LEAST_DECLINE = 1e-3  # a total that the reactions conserve wanders by less, and has no half-life
_CONVERSIONS = {"half-life": 0.5, "time to 90% conversion": 0.9}


def derive(problem: Problem, draws: Mapping[str, Floats]) -> tuple[dict[str, Interval], dict[str, Floats]]:
    """The intervals, and the draws of the times to each conversion.

    Times count from the start of the first timed run, without its later doses and feeds; yields, selectivities
    and extents stand at its last reading.
    """
    law, model, run = problem.law, problem.law.model, next((run for run in problem.runs if run.is_timed), None)
    medians = {name: float(np.median(draws[name])) for name in problem.parameters.names}
    derived = {
        label: Interval.of(evaluate(formula, law.fixed | problem.in_run(draws, 0)), problem.unit(label, medians))
        for label, formula in problem.scales.formulas.items()
    }
    key = model.key_reactant
    if run is None or not problem.parameters or not any(step.reactants for step in model.reactions):
        return derived, {}
    few = {name: values[:_DRAWS] for name, values in draws.items()}
    end = run.duration or problem.duration
    times = np.r_[0, end * np.geomspace(1e-5, 0.01, 60, endpoint=False), end * np.geomspace(0.01, 1000, 400)]
    sums = _measured_sums(problem.law)
    converted, *totals = forecast(problem, few, _left_alone(run), times, [conversion(key), *sums], 1e-6, like=run)
    empty = np.isnan(converted[:, 1]).all()  # the run begins with none of the key reactant
    if empty and key not in run.additions:
        return derived, {}
    # What reacts only with something that is fed later has no half-life of its own.
    idle = empty or (bool(run.additions) and not (converted > _LEAST_DECLINE).any())
    declines = {} if idle else {key: converted}
    for name, total in zip(sums, totals, strict=True):
        if (total[:, 0] > 0).all() and (total < (1 - _LEAST_DECLINE) * total[:, :1]).any():
            declines[name] = 1 - total / total[:, :1]
    crossings = {
        f"{label} of {name}": crossing_time(times, decline, goal)
        for name, decline in declines.items()
        for label, goal in _CONVERSIONS.items()
    }
    derived |= {label: Interval.of(values, law.time_unit) for label, values in crossings.items()}

    outcomes: dict[str, tuple[Expr, str]] = {f"conversion of {key}": (conversion(key), "")}
    if len(model.reactions) > 1:
        for name in (name for name in model.species if name in model.formed and name != key):
            made = (Name(amount(name)) - Name(supplied(name))) / Name(supplied(key))
            outcomes |= {f"yield of {name}": (made, ""), f"selectivity to {name}": (made / conversion(key), "")}
    for index, step in enumerate(model.reactions):
        outcomes[f"extent of step {index + 1} ({step.equation})"] = Name(extent(index)), law.concentration_unit
    results = forecast(problem, few, run, [end], [expression for expression, _ in outcomes.values()], 1e-6)
    derived |= {
        label: Interval.of(one[:, 0], unit) for (label, (_, unit)), one in zip(outcomes.items(), results, strict=True)
    }
    return derived, crossings


def _left_alone(run: Run) -> Run:
    """The run with no feed, and with no dose but those that begin it."""
    first = (replace(event, feed_rate=None, feed={}) for event in run.events if event.time == 0)
    return replace(run, events=tuple(first))


def _measured_sums(law: Law) -> list[str]:
    """The columns that add the key reactant to other species or to a residue. A signal with a baseline is not one."""
    model, found = law.model, []
    for name, signal in law.signals.items():
        has_baseline = any((model.parameter(one).min or 0) < 0 for one in names(signal))
        if name in model.observed and model.key_reactant in names(signal) and sums_species(model, signal):
            found += [] if has_baseline else [name]
    return found


def crossing_time(times: Floats, curves: Floats, goal: float) -> Floats:
    """When each curve (sets, times) first reaches `goal` from below; infinite if it never does."""
    passed = curves >= goal
    after, rows = np.maximum(passed.argmax(axis=1), 1), np.arange(len(curves))
    with np.errstate(invalid="ignore", divide="ignore"):
        share = (goal - curves[rows, after - 1]) / (curves[rows, after] - curves[rows, after - 1])
    never = np.where(np.isnan(curves[:, -1]), np.nan, np.inf)
    return np.where(passed.any(axis=1), times[after - 1] + share * np.diff(times)[after - 1], never)
