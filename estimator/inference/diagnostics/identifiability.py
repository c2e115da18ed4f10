"""What the data cannot determine, in words: open sides, combinations, and separate solutions."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from estimator.data.study import Floats
from estimator.inference.forecast import forecast
from estimator.inference.results import Estimate, Solution
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.model import TEMPERATURE, activation_energy
from estimator.statistics.problem import Problem
from estimator.wording import listing


def describe_undetermined(
    problem: Problem, estimates: Mapping[str, Estimate], loose: Sequence[str], inside: Floats
) -> list[str]:
    """Warnings for the `loose` parameters. `inside` holds points that all fit acceptably, far along any ridge."""
    values = problem.values_by_name(inside)
    warnings, explained = [], set[str]()
    for members, formula in _combinations(problem, estimates, loose, values):
        if not explained.issuperset(members):
            explained.update(members)
            remedy = _telling_species(problem, members, values) or "fix one of them, or merge them into one constant"
            warnings.append(f"Only {formula} is determined, not {listing(members)} separately: {remedy}.")
    for members, one, other in _confounded(problem, loose):
        explained.update(members)
        warnings.append(
            f"The runs change {one} and {other} together, so their effects cannot be told apart and {listing(members)} "
            "stay open: add a run that changes one without the other."
        )
    for name in loose:
        estimate, unknown = estimates[name], problem.unknowns[problem.names.index(name)]
        low, high = estimate.profile_low, estimate.profile_high
        position = problem.point({key: one.value or 0.0 for key, one in estimates.items()})[problem.names.index(name)]
        if min(abs(position - unknown.low), abs(position - unknown.high)) < 1e-5:
            warnings.append(
                f"{name} sits on the limit of its range ({estimate.value:.4g}): widen the range, or fix it."
            )
        elif name in explained:
            continue
        elif low is None and high is not None:
            warnings.append(
                f"{name} is only bounded above (below {high:.3g}): the data cannot tell it from zero, or from a change "
                "in another constant. Drop it, give it a `min` below zero, or choose a run in which it would show."
            )
        elif high is None and low is not None:
            warnings.append(
                f"{name} is only bounded below (above {low:.3g}): any larger value fits as well, so sample earlier, "
                "widen the range of concentrations, or simplify the model."
            )
        elif low is not None:
            warnings.append(f"{name} is only loosely determined ({low:.3g} to {high:.3g}): a further run would help.")
        else:
            remedy = _telling_species(problem, [name], values) or "add a run at another concentration or for longer"
            warnings.append(f"{name} is not determined by these data: fix it, or {remedy}.")
    return warnings


def _combinations(
    problem: Problem, estimates: Mapping[str, Estimate], loose: Sequence[str], values: Mapping[str, Floats]
) -> Iterator[tuple[Sequence[str], str]]:
    """Sums, products and ratios that stay put while their members roam, tightest first."""
    positive = [name for name in loose if problem.unknowns[problem.names.index(name)].log][:12]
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
    levels = {name: problem.batch.conditions[name] for name in law.conditions}
    if law.activated and all(len(run.temperatures) for run in runs):
        levels[TEMPERATURE] = np.array([run.temperatures.mean() for run in runs])
    scaled = {name: np.log(each) if each.min() > 0 else each for name, each in levels.items() if np.ptp(each) > 0}
    rates = [{*names(step.rate)} for step in law.model.reactions]
    for rate in rates:
        if activated := rate.intersection(law.activated):
            rate |= {TEMPERATURE, *map(activation_energy, activated)}
    for one, other in itertools.combinations(scaled, 2):
        members = [name for name in loose if any({one, other, name} <= rate for rate in rates)]
        if len(members) > 1 and abs(np.asarray(np.corrcoef(scaled[one], scaled[other]))[0, 1]) > 0.97:
            yield members, one, other


def _telling_species(problem: Problem, members: Sequence[str], values: Mapping[str, Floats]) -> str | None:
    """Advice to measure the unmeasured species on which the acceptable fits disagree."""
    hidden = [name for name in problem.law.model.species if name not in problem.readings.columns]
    times = np.linspace(0, problem.readings.time.max(), 12)
    telling = []
    if hidden and len(values[members[0]]) > 2:
        curves = np.nan_to_num(forecast(problem, values, problem.runs[:1], [times], hidden))
        for index, name in enumerate(hidden):
            curve: Floats = np.asarray(curves[index])
            differ = curve.max(axis=0) - curve.min(axis=0)
            if differ.max() > 0.5 * np.abs(curve).max():
                ranks = [np.argsort(np.argsort(series)) for series in (values[members[0]], curve[:, differ.argmax()])]
                telling += [name] if abs(np.asarray(np.corrcoef(ranks))[0, 1]) > 0.4 else []
    return f"measure {listing(telling, 'or')}" if telling else None


def describe_solutions(solutions: Sequence[Solution], differing: Sequence[str]) -> str:
    versions = (", ".join(f"{name} = {one.values[name]:.3g}" for name in differing[:5]) for one in solutions)
    return (
        f"{len(solutions)} different solutions fit equally well ({'; or '.join(versions)}): measure another species, "
        "or rule one out with a starting value or a range."
    )
