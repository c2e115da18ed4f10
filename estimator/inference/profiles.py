"""Profile likelihoods: hold one parameter off its best value, refit the others, and see how much worse it gets."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from estimator.inference.climb import Landscape, Points
from estimator.inference.results import Profile
from estimator.study import Floats

_FARTHEST = 14.0  # in the logarithm: a value that can move six decades is not bounded on that side
_FEW_STARTS = 6  # estimated starting values are profiled too, up to this many


@dataclass(frozen=True, eq=False)
class Profiles:
    """`limits` is (profiled, 2), NaN on an open side. `inside` are visited points that fit acceptably."""

    limits: Floats
    curves: dict[str, Profile]
    inside: Floats
    highest: Points


def cutoff(landscape: Landscape) -> float:
    """The 95% limit of twice the fall in log likelihood, by F where the noise is estimated; exact if linear."""
    if landscape.noise.stated.all():
        return float(special.chdtri(1, 0.05))
    counted = int((~landscape.problem.readings.below_limit).sum())
    spare = max(counted - landscape.problem.size, 1)
    return float(counted * np.log1p(special.stdtrit(spare, 0.975) ** 2 / spare))


def value_gradients(landscape: Landscape, at: Floats) -> Floats:
    """Row i: how parameter i, or its logarithm, moves with the coordinates. A rate constant moves with its order."""
    problem = landscape.problem
    values = problem.values(np.vstack([at, at + 1e-6 * np.eye(problem.size)]))
    with np.errstate(all="ignore"):
        logarithmic = np.log(values[1:] / values[0]).T / 1e-6
    gradients = np.where(np.array([[unknown.log] for unknown in problem.unknowns]), logarithmic, 0.0)
    return np.nan_to_num(gradients).round(6) * (1 - np.eye(problem.size)) + np.eye(problem.size)


def profile(landscape: Landscape, best: Points) -> Profiles:
    """Walk both ways from the optimum in every parameter at once, each walk aiming at its crossing of the cutoff."""
    problem, limit = landscape.problem, cutoff(landscape)
    count = problem.size if problem.size - problem.shared <= _FEW_STARTS else problem.shared
    if not count:
        return Profiles(np.empty((0, 2)), {}, best.at, best)
    held, sign = np.repeat(np.arange(count), 2), np.tile([-1.0, 1.0], count)
    walks = np.arange(len(held))
    along = value_gradients(landscape, best.at[0])[held]
    ties = np.eye(problem.size) - np.eye(problem.size)[held][:, :, None] * along[:, None, :]
    free = np.arange(problem.size) != held[:, None]
    low, high = problem.prior.box
    length = np.linalg.norm(along, axis=1)
    room = np.where(sign < 0, (best.at[0] - low)[held], (high - best.at[0])[held])
    astray = np.maximum(sign * (problem.prior.centre - best.at[0])[held], 0)  # as a constant is that has run to zero
    room = np.minimum(np.where(length > 1, np.inf, room), _FARTHEST * length + astray)

    # The others follow the held one along the valley of the linearised model, and later along the path walked.
    covariance = np.linalg.inv(landscape.shape(best)[1][0] * (1 + 1e-10 * np.eye(problem.size)) + np.eye(problem.size))
    variance = ((along @ covariance) * along).sum(axis=1)
    heading = sign[:, None] * (along @ covariance) / variance[:, None]
    distance = np.minimum(np.minimum(1.2 * np.sqrt(variance), 0.4 * length), room)
    near, near_root, near_at = np.zeros(len(held)), np.zeros(len(held)), np.repeat(best.at, len(held), axis=0)
    far, far_root = np.full(len(held), np.inf), np.full(len(held), np.inf)
    crossing, target = np.full(len(held), np.nan), np.sqrt(limit)
    visited, owners, active = best, [-1], walks[room > 1e-5]
    for _ in range(20):
        if not len(active):
            break
        trial = np.clip(near_at[active] + heading[active] * (distance - near)[active, None], low, high)
        miss = sign[active] * distance[active] - ((trial - best.at) * along[active]).sum(axis=1)
        trial[np.arange(len(active)), held[active]] += miss
        reached = landscape.climb(trial, 25, enough=0.003, free=free[active], ties=ties[active])
        visited, owners = visited.joined(reached), [*owners, *held[active]]
        root = np.sqrt(2 * np.clip(best.height - reached.height, 0, 1e4))
        inside, outside = active[root < target], active[root >= target]
        heading[inside] = (reached.at[root < target] - near_at[inside]) / (distance - near)[inside, None]
        near[inside], near_root[inside], near_at[inside] = (
            distance[inside],
            root[root < target],
            reached.at[root < target],
        )
        far[outside], far_root[outside] = distance[outside], root[root >= target]
        bracketed = np.isfinite(far)
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (target - near_root) / (far_root - near_root)
            crossing = np.where(bracketed, near + (far - near) * share, np.nan)
            beyond = np.minimum(
                near * np.minimum(1.05 * target / near_root, 2.5), np.maximum(near + 3 * length, astray - 6)
            )
            distance = np.where(bracketed, near + (far - near) * np.clip(share, 0.1, 0.9), np.minimum(beyond, room))
        close = (np.minimum(target - near_root, far_root - target) < 0.015 * target) | (far - near < 1e-3 * far)
        active = active[~np.where(bracketed, close, near >= room)[active]]

    values, deviance = problem.values(visited.at), 2 * (best.height - visited.height)
    ends = np.repeat(best.at, len(held), axis=0)
    ends[walks, held] += sign * crossing
    curves = {}
    for index in range(count):
        own = np.flatnonzero(np.isin(owners, (-1, index)) & np.isfinite(deviance))
        own = own[np.argsort(values[own, index])]
        curves[problem.names[index]] = Profile(values[own, index], deviance[own], limit)
    return Profiles(
        problem.values(ends)[walks, held].reshape(-1, 2), curves, visited.at[deviance < limit], visited.ranked()[:1]
    )
