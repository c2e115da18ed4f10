"""emcee, run until it has converged or a cap is reached.

Most moves are independent draws from a mixture fitted to the posterior beforehand, which is what makes the chain fast
and lets walkers pass between separate optima. The rest are short steps in the shape of the nearest part of that
mixture. No move looks at another walker, so the walkers are independent chains, and R-hat may compare them.
"""

from dataclasses import dataclass

import emcee
import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.inference.mcmc.adaptation import adapt, pilot_size, refit
from estimator.inference.mcmc.bridge_sampling import Evidence, bridge
from estimator.inference.mcmc.convergence import autocorrelation_time, normal_scores, r_hat
from estimator.inference.mcmc.mixture import Mixture, log_sum_exp
from estimator.inference.mcmc.target import Target

ENOUGH_SAMPLES = 2000
LARGEST_R_HAT = 1.01

_WALKERS = 128
_GROUPS = 4
_LONG_ENOUGH = 16  # autocorrelation times: many walkers do not make up for a run too short to show its own
_MOST_STEPS = 6000
_WORK = 1.5e7  # the cap, in predictions of one small run; counted rather than timed, so that a seed gives one answer


@dataclass(frozen=True, eq=False)
class Chain:
    """Positions (steps, walkers, dimensions) after warm-up, and how far they can be trusted."""

    positions: Floats
    ess: float
    r_hat: float
    evidence: Evidence

    @property
    def converged(self) -> bool:
        enough = self.ess >= max(ENOUGH_SAMPLES, _LONG_ENOUGH * self.positions.shape[1])
        return enough and self.r_hat < LARGEST_R_HAT and self.evidence.trusted


def run_chain(target: Target, rng: np.random.Generator) -> Chain:
    """Sample. A chain that is nearly there is carried on; any other is the warm-up of a longer one."""
    proposal, pilot, ratios = adapt(target, rng)
    starts = rng.permutation(pilot[np.argsort(-ratios - rng.gumbel(size=len(ratios)))[:_WALKERS]])
    cap = int(np.clip(_WORK / (_WALKERS * target.effort), 600, _MOST_STEPS))
    steps, spent = 56 if target.expensive else 80, 0
    while True:
        progress.say(f"sampling, {spent + steps:,} steps of {_WALKERS} walkers")
        local = 0.15 if not spent else 0.35
        positions, densities = (whole[steps // 6 :] for whole in _run(target, proposal, local, starts, steps, rng))
        spent += steps
        fresh = proposal.draw(pilot_size(target), rng)
        fresh_ratios = target.log_density(fresh) - proposal.log_density(fresh)
        chain, ratios = _judge(positions, densities, proposal, fresh_ratios)
        if not chain.converged and chain.ess > 0.45 * ENOUGH_SAMPLES and chain.evidence.trusted:
            more = int(len(positions) * max(1.3 * ENOUGH_SAMPLES / chain.ess - 1, 0.3))
            further = _run(target, proposal, local, positions[-1], more, rng)
            positions, densities = (np.concatenate(pair) for pair in zip((positions, densities), further, strict=True))
            chain, ratios = _judge(positions, densities, proposal, fresh_ratios)
            spent += more
        steps = min(2 * steps, cap - spent)
        if chain.converged or steps < len(positions) / 2:
            return chain
        pool, size = chain.positions.reshape(ratios.size, -1), positions.shape[2]
        # Each walker's worst place, so that one walker that was stuck does not take all the patches.
        worst = chain.positions[ratios.argmax(axis=0), np.arange(_WALKERS)][np.argsort(ratios.max(axis=0))[-12:]]
        missed = fresh[np.argsort(fresh_ratios)[-4:]]
        pool = pool[rng.choice(len(pool), min(len(pool), 6000), replace=False)]
        parts = int(np.clip(len(np.unique(pool[:, 0])) / (25 * size), 2, min(6 + steps // 25, 32)))
        proposal = refit(target, pool, np.ones(len(pool)), parts, np.vstack([worst, missed]), rng)
        starts = positions[-1].copy()
        starts[: len(missed)] = starts[: len(missed)] if chain.evidence.trusted else missed


def _run(
    target: Target, proposal: Mixture, local: float, starts: Floats, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    walkers, size = starts.shape
    rows = np.arange(walkers)

    def propose(current: Floats, _: object) -> tuple[Floats, Floats]:
        here = proposal.part_densities(current)
        level = log_sum_exp(here)
        near = rng.random((walkers,)) < np.full(walkers, local)
        part = np.where(near, (here + rng.gumbel(size=here.shape)).argmax(axis=0), proposal.choose(walkers, rng))
        noise = proposal.scatter(part, rng)
        stride = np.exp(rng.uniform(-1.5, 0.7, (walkers, 1))) / np.sqrt(size)
        proposed = np.where(near[:, None], current + stride * noise, proposal.means[part] + noise)
        there = proposal.part_densities(proposed)
        # A short step is symmetric but for the chance of picking the same part on the way back.
        return proposed, level - log_sum_exp(there) + np.where(near, there[part, rows] - here[part, rows], 0.0)

    move = emcee.moves.MHMove(propose)
    sampler = emcee.EnsembleSampler(walkers, size, target.log_density, moves=move, vectorize=True)
    state = emcee.State(starts, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    positions, densities = np.empty((steps, walkers, size)), np.empty((steps, walkers))
    with np.errstate(invalid="ignore"):
        for step, now in enumerate(sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)):
            positions[step], densities[step] = now.coords, now.log_prob
    return positions, densities


def _judge(positions: Floats, densities: Floats, proposal: Mixture, fresh: Floats) -> tuple[Chain, Floats]:
    """The chain, thinned if it is long, and the log of posterior over proposal along it."""
    thinning = -(-len(positions) // 400)
    positions, densities = positions[::thinning], densities[::thinning]
    scores = normal_scores(np.dstack([positions, densities]))
    ess = densities.size / float(autocorrelation_time(scores).max())
    ratios = densities - proposal.log_density(positions.reshape(densities.size, -1)).reshape(densities.shape)
    return Chain(positions, ess, r_hat(scores, _GROUPS), bridge(ratios, fresh, ess)), ratios
