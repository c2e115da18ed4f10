"""What the data cannot determine: open sides, combinations, and separate solutions."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, remark, warning
from estimator.inference.diagnostics.limits import ON_LIMIT
from estimator.inference.forecast import forecast
from estimator.inference.results import Estimate, Solution
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.model import TEMPERATURE
from estimator.statistics.problem import Problem

_MOST_COMBINED = 12  # parameters among which sums, products and ratios are looked for
_LEAVES_LIMIT = 1.0  # in the logarithm: how far a constant on its limit must roam to be part of a combination
_COLLINEAR = 0.97  # the correlation of two conditions beyond which they count as changed together


def undetermined(problem: Problem, estimates: Mapping[str, Estimate], inside: Floats) -> Iterator[Finding]:
    """Why each loose parameter is so. `inside` holds points that all fit acceptably, far along any ridge."""
    parameters, loose = problem.parameters, [name for name, one in estimates.items() if not one.determined]
    values, explained = parameters.values_by_name(inside), set[str]()
    (point,) = parameters.points({name: one.value or 0.0 for name, one in estimates.items()})
    distance = np.minimum(abs(point - parameters.prior.low), abs(point - parameters.prior.high))
    on_limit = set(itertools.compress(parameters.names, distance < ON_LIMIT))
    # One that the data hold against its limit lies on no ridge, however the others follow it.
    held = {name for name in on_limit if np.ptp(inside[:, parameters.names.index(name)]) < _LEAVES_LIMIT}
    for members, formula in _combinations(problem, estimates, [name for name in loose if name not in held], values):
        if not explained.issuperset(members) and not on_limit.issuperset(members):
            explained.update(members)
            remedy = _telling_species(problem, members, values) or remark("fix-or-merge")
            yield warning("only-combination", formula=formula, names=members, remedy=remedy)
    for members, one, other in _confounded(problem, loose):
        explained.update(members)
        yield warning("confounded-conditions", one=one, other=other, names=members)
    for name in loose:
        low, high = estimates[name].profile_low, estimates[name].profile_high
        if name in on_limit:
            yield warning("on-limit", name=name, value=estimates[name].value)
        elif name in explained:
            continue
        elif low is None and high is None:
            remedy = _telling_species(problem, [name], values) or remark("add-a-run")
            yield warning("not-determined", name=name, remedy=remedy)
        elif low is None:
            yield warning("bounded-above", name=name, high=high)
        elif high is None:
            yield warning("bounded-below", name=name, low=low)
        else:
            yield warning("loosely-determined", name=name, low=low, high=high)


def _combinations(
    problem: Problem, estimates: Mapping[str, Estimate], loose: Sequence[str], values: Mapping[str, Floats]
) -> Iterator[tuple[Sequence[str], str]]:
    """Sums, products and ratios that stay put while their members roam, tightest first."""
    positive = [one.name for one in problem.parameters.unknowns if one.log and one.name in loose][:_MOST_COMBINED]
    roaming = {name: np.ptp(np.log(values[name])) for name in positive}
    candidates: list[tuple[tuple[str, ...], str, Floats]] = []
    for size in range(2, 5):
        for members in itertools.combinations(positive, size):
            if len({estimates[name].unit for name in members}) == 1:
                candidates.append((members, " + ".join(members), np.sum([values[name] for name in members], axis=0)))
    for first, second in itertools.combinations(positive, 2):
        candidates.append(((first, second), f"{first}*{second}", values[first] * values[second]))
        candidates.append(((first, second), f"{first}/{second}", values[first] / values[second]))
    for width, members, formula in sorted((float(np.ptp(np.log(each))), who, text) for who, text, each in candidates):
        if width < min(1.5, min(roaming[name] for name in members) / 4):
            yield members, formula


def _confounded(problem: Problem, loose: Sequence[str]) -> Iterator[tuple[list[str], str, str]]:
    """Pairs of conditions that move in step from run to run, and the loose constants of the rates they share."""
    law, runs = problem.law, problem.runs
    levels = {name: problem.observation.simulator.conditions[name] for name in law.conditions}
    if law.activated and all(len(run.temperatures) for run in runs):
        levels[TEMPERATURE] = np.array([run.temperatures.mean() for run in runs])
    scaled = {name: np.log(each) if each.min() > 0 else each for name, each in levels.items() if np.ptp(each) > 0}
    rates = [{*names(step.rate)} for step in law.model.reactions]
    for rate in rates:
        if activated := rate.intersection(law.activated):
            rate |= {TEMPERATURE, *(law.model.energies[name] for name in activated)}
    for one, other in itertools.combinations(scaled, 2):
        members = [name for name in loose if any({one, other, name} <= rate for rate in rates)]
        if len(members) > 1 and abs(np.asarray(np.corrcoef(scaled[one], scaled[other]))[0, 1]) > _COLLINEAR:
            yield members, one, other


def _telling_species(problem: Problem, members: Sequence[str], values: Mapping[str, Floats]) -> Finding | None:
    """Advice to measure the unmeasured species on which the acceptable fits disagree."""
    hidden = [name for name in problem.law.model.species if name not in problem.readings.columns]
    times = np.linspace(0, problem.duration, 12)
    telling = []
    if hidden and not problem.readings.is_rate.all() and len(values[members[0]]) > 2:
        curves = np.nan_to_num(forecast(problem, values, problem.runs[0], times, hidden))
        for index, name in enumerate(hidden):
            curve: Floats = np.asarray(curves[index])
            differ = curve.max(axis=0) - curve.min(axis=0)
            if differ.max() > 0.5 * np.abs(curve).max():
                ranks = [np.argsort(np.argsort(series)) for series in (values[members[0]], curve[:, differ.argmax()])]
                telling += [name] if abs(np.asarray(np.corrcoef(ranks))[0, 1]) > 0.4 else []
    return remark("measure", names=telling) if telling else None


def several_solutions(solutions: Sequence[Solution], differing: Sequence[str]) -> Finding:
    versions = [
        remark("values", values=[remark("value", name=name, value=one.values[name]) for name in differing[:5]])
        for one in solutions
    ]
    return warning("several-solutions", count=len(solutions), versions=versions)
