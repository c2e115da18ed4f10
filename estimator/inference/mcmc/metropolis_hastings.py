"""Metropolis-Hastings in emcee, run until it has converged or a cap is reached.

Most moves are independent draws from a mixture fitted to the posterior beforehand, which is what makes the chain fast
and lets walkers pass between separate optima. The rest are short steps in the shape of the nearest part of that
mixture. No move looks at another walker, so the walkers are independent chains, and R-hat may compare them.
On independence chains and mixtures of moves, see Tierney, Annals of Statistics 22 (1994) 1701.
"""

from dataclasses import dataclass

import emcee
import numpy as np

from estimator import progress
from estimator.data.study import Floats, Ints
from estimator.inference.mcmc.adaptation import adapt, refit
from estimator.inference.mcmc.bridge_sampling import Evidence, bridge
from estimator.inference.mcmc.convergence import autocorrelation_time, normal_scores, r_hat
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.mcmc.moves import MixtureMoves
from estimator.inference.mcmc.target import Density

LARGEST_R_HAT = 1.01  # as Vehtari et al. advise

_WALKERS, _WALKERS_EXPENSIVE = 128, 64  # many, as a step is one batched solve
GROUPS = 4  # into which walkers are pooled for R-hat, as each is short
_LONG_ENOUGH = 16  # autocorrelation times: many walkers do not make up for a run too short to show its own
_FIRST_STEPS = 72  # enough where the proposal fits well
_FRESH = 1024  # draws from the proposal that bridge to the evidence, and look for what the chain has missed
_WARM_UP = 6  # one step in this many is dropped: few, as walkers begin near the posterior
_LOCAL_SHARE, _LOCAL_SHARE_LATER = 0.15, 0.35  # of random-walk moves: more once independent draws have fallen short
_EXTENSIONS = 8  # as the estimate of the effective size tends to fall when a chain grows
_NEARLY_ENOUGH = 0.25  # of the effective samples: from here, carrying on is cheaper than beginning again
_ALL_BUT_ENOUGH = 0.75  # from here, a chain is finished even beyond the cap
_MARGIN = 0.2  # by which an extension overshoots, and its least length, as the effective size is an estimate
_WORST_VISITED, _WORST_FRESH = 12, 4  # points that the proposal underrates most, which get a part each
_MOST_REFITTED, _MOST_KEPT = 6000, 400  # points to refit to and steps to keep: more cost time and add little
_POINTS_PER_PART = 25  # distinct ones for each dimension, so that a part's covariance is determined
_PART_LIMITS, _BASE_PARTS, _STEPS_PER_PART = (2, 32), 6, 25  # a longer chain repays a finer mixture
_CAP_LIMITS = (900, 6000)  # in steps, however expensive or cheap the model
_WORK = 1e7  # the cap, in predictions of one small run; counted rather than timed, so that a seed gives one answer


@dataclass(frozen=True, eq=False)
class Chain:
    """Positions (steps, walkers, dimensions) after warm-up, and how far they can be trusted.

    `picked` holds the flat index, over steps and walkers, of each position that became a draw.
    """

    positions: Floats
    ess: float
    r_hat: float
    evidence: Evidence
    picked: Ints | None = None

    @property
    def wanted(self) -> int:
        """Effective samples: with 2,000 the ends of a 95% interval are good to 0.06 standard deviations."""
        return _LONG_ENOUGH * self.positions.shape[1]

    @property
    def converged(self) -> bool:
        return self.ess >= self.wanted and self.r_hat < LARGEST_R_HAT and self.evidence.trusted


def run_chain(target: Density, rng: np.random.Generator, effective: int = 0) -> Chain:
    """Sample. A chain that is nearly there is carried on; any other is the warm-up of a longer one.

    Once it has converged it goes on towards this many `effective` samples, as far as the cap allows.
    """
    proposal, pilot, ratios = adapt(target, rng)
    walkers = _WALKERS_EXPENSIVE if target.expensive else _WALKERS
    resampled = np.argsort(-ratios - rng.gumbel(size=len(ratios)))[:walkers]  # by weight, without replacement
    initial = rng.permutation(pilot[resampled])
    cap = int(np.clip(_WORK / (walkers * target.effort), *_CAP_LIMITS))
    steps, spent, local = _FIRST_STEPS, 0, _LOCAL_SHARE
    while True:
        progress.say(f"sampling, {spent + steps:,} steps of {walkers} walkers")
        positions, densities = _run(target, proposal, local, initial, steps, rng)
        positions, densities = positions[steps // _WARM_UP :], densities[steps // _WARM_UP :]
        spent += steps
        fresh = proposal.draw(_FRESH, rng)
        fresh_ratios = target.log_density(fresh) - proposal.log_density(fresh)
        chain, ratios = _diagnose(positions, densities, proposal, fresh_ratios)
        for _ in range(_EXTENSIONS):
            if not (more := _extension(chain, len(positions), cap - spent, effective)):
                break
            further = _run(target, proposal, local, positions[-1], more, rng)
            positions, densities = (np.concatenate(pair) for pair in zip((positions, densities), further, strict=True))
            chain, ratios = _diagnose(positions, densities, proposal, fresh_ratios)
            spent += more
        steps = min(2 * steps, cap - spent)
        if chain.converged or steps < len(positions) / 2:
            return chain
        # Each walker's worst place, so that one walker that was stuck does not take all the new parts.
        worst = chain.positions[ratios.argmax(axis=0), np.arange(walkers)]
        worst = worst[np.argsort(ratios.max(axis=0))[-_WORST_VISITED:]]
        missed = fresh[np.argsort(fresh_ratios)[-_WORST_FRESH:]]
        pool = chain.positions.reshape(ratios.size, -1)
        pool = pool[rng.choice(len(pool), min(len(pool), _MOST_REFITTED), replace=False)]
        supported = len(np.unique(pool[:, 0])) / (_POINTS_PER_PART * pool.shape[1])
        parts = int(np.clip(min(supported, _BASE_PARTS + steps // _STEPS_PER_PART), *_PART_LIMITS))
        proposal = refit(target, pool, np.ones(len(pool)), parts, np.vstack([worst, missed]), rng)
        initial, local = positions[-1].copy(), _LOCAL_SHARE_LATER
        if not chain.evidence.trusted:
            initial[: len(missed)] = missed


def _extension(chain: Chain, length: int, left: int, effective: int) -> int:
    """How many steps to add to a chain of this `length`, with so many `left` under the cap."""
    if chain.converged:
        wanting = chain.ess < _ALL_BUT_ENOUGH * effective
        return max(min(int(length * (effective / chain.ess - 1)), left), 0) if wanting else 0
    least = _ALL_BUT_ENOUGH if left < 0 else _NEARLY_ENOUGH
    if chain.ess < least * chain.wanted or not chain.evidence.trusted:
        return 0
    return int(length * max((1 + _MARGIN) * chain.wanted / chain.ess - 1, _MARGIN))


def _run(
    target: Density, proposal: Mixture, local: float, initial: Floats, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    walkers, size = initial.shape
    move = MixtureMoves(proposal, local, steps, initial, rng)
    raised: list[BaseException] = []

    def log_density(points: Floats) -> Floats:
        """emcee prints every walker and a traceback for whatever passes through it, even Ctrl-C."""
        try:
            return target.log_density(points)
        except BaseException as error:
            raised.append(error)
            return np.full(len(points), -np.inf)

    sampler = emcee.EnsembleSampler(walkers, size, log_density, moves=move, vectorize=True)
    state = emcee.State(initial.copy(), random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    positions, densities = np.empty((steps, walkers, size)), np.empty((steps, walkers))
    with np.errstate(invalid="ignore"):
        for step, now in enumerate(sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)):
            if raised:
                raise raised[0]
            positions[step], densities[step] = now.coords, now.log_prob
    return positions, densities


def _diagnose(positions: Floats, densities: Floats, proposal: Mixture, fresh: Floats) -> tuple[Chain, Floats]:
    """The chain, thinned if it is long, and the log of posterior over proposal along it."""
    thinning = -(-len(positions) // _MOST_KEPT)
    positions, densities = positions[::thinning], densities[::thinning]
    watched = np.dstack([positions, densities])
    ess = densities.size / float(autocorrelation_time(normal_scores(watched)).max())
    ratios = densities - proposal.log_density(positions.reshape(densities.size, -1)).reshape(densities.shape)
    return Chain(positions, ess, r_hat(watched, GROUPS), bridge(ratios, fresh, ess)), ratios
