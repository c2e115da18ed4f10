"""Constants that the data press against a limit, and the others whose values rest on that.

A limit may be a stated one, or the zero or infinity to which a positive constant has run. What lies beyond it is judged
by one Newton step from just inside, as in the score test (Rao, Proc. Camb. Phil. Soc. 44 (1948) 50).
"""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from estimator.catalogue.laws import law_named
from estimator.data.study import Floats
from estimator.findings import Finding, warning
from estimator.inference.optimize.objective import Objective, Points
from estimator.inference.optimize.profile_likelihood import cutoff
from estimator.inference.results import Estimate
from estimator.kinetics.expressions.tree import names
from estimator.statistics.problem import Problem

ON_LIMIT = 1e-5  # in the coordinate
_MOST_TRIED = 8  # constants: each costs a batch of solves, and a fit with more astray has nothing to rest on
_FARTHER, _NO_CHANGE = 3.0, 0.05  # in the logarithm, and the log likelihood that this costs a constant that has run off
_MOST_RUNGS = 60  # places, a factor of e or more apart, on the way back to where it matters again
_MATTERS = 1.0  # in log likelihood: enough for slopes that are accurate, and too little to leave the linear range
_FLAT = 1e-9  # of the largest eigenvalue of the scaled information
_NEARLY_ALL = 0.99  # of the misfit: the most that a step is taken to explain
_BEYOND_CHANCE = 2  # times the 95% cutoff, which a constant that is truly zero passes in 3 studies of 1,000
_MOVED, _MOVED_FAR = 1.0, 3.0  # standard errors
_RUN_OFF = {False: "leans-on-zero", True: "leans-on-infinity"}


class Pressure(NamedTuple):
    """The fit would be better beyond one constant's limit, and the `leaning` ones would then differ."""

    finding: Finding
    leaning: tuple[str, ...]


def pressures(
    objective: Objective, best: Points, errors: Floats, estimates: Mapping[str, Estimate], rejected: bool
) -> list[Pressure]:
    """Those on limits that the user never set. `errors` are the standard errors of the coordinates.

    Where the law is `rejected`, errors that were fitted to its misfit cannot say whether a gain is significant.
    """
    found = []
    problem, parameters, at = objective.problem, objective.problem.parameters, best.at[0]
    determined = np.array([estimates[name].determined for name in parameters.names], dtype=bool)
    if not determined.any():
        return []
    kinetic = names(*(step.rate for step in problem.law.model.reactions), *problem.law.model.hidden_expressions)
    for index in np.flatnonzero(~determined)[:_MOST_TRIED]:
        unknown = parameters.unknowns[index]
        on_a_bound = min(at[index] - unknown.low, unknown.high - at[index]) < ON_LIMIT
        upwards = bool(at[index] > unknown.centre)
        if on_a_bound:
            upwards = bool(unknown.high - at[index] < ON_LIMIT)
        if _is_stated(problem, index, upwards) or not (on_a_bound or unknown.log):
            continue
        inside = best if on_a_bound else _back_from_afar(objective, best, index, upwards)
        if inside is None:
            continue
        step, gain = _newton_step(objective, inside, index)
        outwards = step[index] if upwards else -step[index]
        # In a logarithm, a linear step of 1 is all the way to zero, or to the zero of the reciprocal.
        is_beyond = outwards > (0 if on_a_bound else 1)
        gain += float(inside.log_density[0] - best.log_density[0])
        moved = np.where(determined, np.abs(step) / errors, 0.0)
        # By chance, the data take a rate constant of zero below zero half the time, and its sign is not in doubt.
        is_free_of_sign = (unknown.constant or unknown.name) not in kinetic and unknown.run is None
        evidence = 2 * gain / cutoff(objective)
        matters = (
            rejected or evidence > _BEYOND_CHANCE or (is_free_of_sign and (evidence > 1 or moved.max() > _MOVED_FAR))
        )
        leaning = tuple(compress(parameters.names, moved > _MOVED))
        if is_beyond and matters and leaning:
            code = "leans-on-bound" if on_a_bound and estimates[unknown.name].value != 0 else _RUN_OFF[upwards]
            finding = warning(code, name=unknown.name, value=estimates[unknown.name].value, names=leaning)
            found.append(Pressure(finding, leaning))
    return found


def _is_stated(problem: Problem, index: int, upper: bool) -> bool:
    """Whether the user set the limit on that side. Those of a law of the catalogue are its own."""
    unknown, model = problem.parameters.unknowns[index], problem.law.model
    parameter = model.parameter(unknown.constant or unknown.name)
    stated = parameter.min is not None
    if upper:
        stated = parameter.max is not None or parameter.below is not None
    return (stated or "uniform" in (parameter.prior or "").lower()) and not law_named(model.name)


def _back_from_afar(objective: Objective, best: Points, index: int, upwards: bool) -> Points | None:
    """The point at which a constant that has run off to zero or infinity just matters again; None if it has not."""
    unknown, outwards = objective.problem.parameters.unknowns[index], 1 if upwards else -1
    way_back = abs(best.at[0, index] - unknown.centre) + unknown.spread
    distances = np.linspace(0, way_back, min(int(way_back), _MOST_RUNGS) + 2)[1:]
    trials = np.repeat(best.at, len(distances) + 1, axis=0)
    trials[:, index] += outwards * np.r_[_FARTHER, -distances]
    reached = objective.evaluate(trials, np.repeat(best.levels, len(trials), axis=0))
    farther, *nearer = best.log_density[0] - reached.log_density
    rung = next((rung for rung, loss in enumerate(nearer, 1) if _MATTERS < loss < np.inf), None)
    if rung is None or _NO_CHANGE < abs(farther) < np.inf:
        return None
    return reached[[rung]]


def _newton_step(objective: Objective, point: Points, freed: int) -> tuple[Floats, float]:
    """The step to the best fit of the linearised model and its gain. Others that are on a bound stay there."""
    low, high = objective.prior.box
    moving = np.minimum(point.at[0] - low, high - point.at[0]) > ON_LIMIT
    moving[freed] = True
    (gradient,), (information,) = objective.gradient_and_information(point)
    size = np.sqrt(np.diag(information))
    moving &= size * objective.prior.spread > 1  # a constant that has no say here has slopes of rounding error
    scaled = information[np.ix_(moving, moving)] / np.outer(size[moving], size[moving])
    step = np.zeros(len(size))
    step[moving] = np.linalg.pinv(scaled, _FLAT, hermitian=True) @ (gradient[moving] / size[moving]) / size[moving]
    gain = float(step @ gradient) / 2
    if objective.fits_noise:  # the noise level falls with the misfit
        count = objective.problem.readings.uncensored
        gain = -count / 2 * np.log1p(-min(2 * gain / count, _NEARLY_ALL))
    return step, gain
