"""emcee, run until it has converged or a cap is reached.

Most moves are independent draws from a mixture fitted to the posterior beforehand, which is what makes the chain fast
and lets walkers pass between separate optima. The rest are differential-evolution moves, which need no such luck.
"""

from collections.abc import Callable
from dataclasses import dataclass

import emcee
import numpy as np

from estimator import progress
from estimator.inference.convergence import autocorrelation_time, normal_scores, r_hat
from estimator.inference.evidence import Evidence, bridge
from estimator.inference.mixture import Mixture
from estimator.study import Floats

ENOUGH_SAMPLES = 2000
LARGEST_R_HAT = 1.01
ENSEMBLES = 2

_PILOT = 2048
_WORK = 1.5e7  # the cap, in predictions of one small run; counted rather than timed, so that a seed gives one answer

LogDensity = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Chain:
    """Positions (steps, walkers, dimensions) after warm-up, and how far they can be trusted."""

    positions: Floats
    ess: float
    r_hat: float
    evidence: Evidence
    converged: bool


def run_chain(log_density: LogDensity, guess: Mixture, effort: float, rng: np.random.Generator) -> Chain:
    """Sample, starting from a rough `guess` of the posterior. Each round that falls short is the next one's warm-up."""
    size = guess.means.shape[1]
    proposal, pilot, weights = _adapt(log_density, guess, rng)
    walkers = ENSEMBLES * max(64, 6 * size)
    starts = pilot[np.argsort(-np.log(weights + 1e-300) - rng.gumbel(size=len(weights)))[:walkers]][
        rng.permutation(walkers)
    ]
    steps, spent, independent = 100, 0, 0.85
    while True:
        progress.say(f"sampling, {steps:,} steps of {walkers} walkers")
        runs = [_run(log_density, proposal, independent, group, steps, rng) for group in np.split(starts, ENSEMBLES)]
        positions, densities = (np.concatenate(parts, axis=1)[steps // 5 :] for parts in zip(*runs, strict=True))
        fresh = proposal.draw(2 * _PILOT, rng)
        fresh_weights = log_density(fresh) - proposal.log_density(fresh)
        chain = _judge(positions[:: -(-steps // 800)], densities[:: -(-steps // 800)], proposal, fresh_weights)
        spent += steps * walkers
        if chain.converged or steps >= 3200 or (steps >= 400 and (spent + 2 * steps * walkers) * effort > _WORK):
            return chain
        pool = chain.positions.reshape(-1, size)
        pool = pool[rng.choice(len(pool), min(len(pool), 8000), replace=False)]
        missed = fresh[np.argsort(fresh_weights)[-8:]] if chain.evidence.unvisited > 0.05 else fresh[:0]
        parts = int(np.clip(len(np.unique(pool[:, 0])) / (25 * size), 2, 6 + steps // 25 if steps < 800 else 32))
        proposal = _guarded(Mixture.fitted(pool, np.ones(len(pool)), parts, rng), pool, guess)
        starts = positions[-1]
        starts[rng.choice(walkers, len(missed), replace=False)] = missed
        steps, independent = 2 * steps, 0.6


def _guarded(fitted: Mixture, points: Floats, guess: Mixture) -> Mixture:
    """The fitted mixture, with a little of something wider so that no tail or lesser optimum is out of reach."""
    spread = np.atleast_2d(np.cov(points.T)) + 1e-18 * np.eye(points.shape[1])
    broad = Mixture(np.ones(1), points.mean(axis=0)[None], spread[None]).widened(1 + 2 / np.sqrt(points.shape[1]))
    return fitted.blended(fitted.widened(1.8), 0.12).blended(broad.blended(guess, 0.5), 0.08)


def _adapt(log_density: LogDensity, guess: Mixture, rng: np.random.Generator) -> tuple[Mixture, Floats, Floats]:
    """Improve the guess by importance sampling. Returns the proposal, and the last draws with their weights."""
    size = guess.means.shape[1]
    proposal = guess.blended(guess.widened(2.0), 0.3)
    count, best = max(_PILOT, 100 * size), 0.0
    for attempt in range(8):
        points = proposal.draw(count, rng)
        ratios = log_density(points) - proposal.log_density(points)
        if np.isfinite(ratios).sum() < max(count // 8, ENSEMBLES * 6 * size) and attempt < 7:
            proposal = proposal.widened(0.4)
            continue
        weights = np.exp(ratios - ratios.max())
        efficiency = weights.sum() ** 2 / (weights**2).sum() / count
        # The heaviest weights are cut down to one level, so that a few lucky draws cannot take the fit over.
        heaviest = int(np.sqrt(count)) if efficiency > 0.05 else min(max(100, 8 * size), count // 8)
        cut = np.exp(np.minimum(ratios - np.sort(ratios)[-heaviest], 0))
        effective = cut.sum() ** 2 / (cut**2).sum()
        parts = int(np.clip(effective / (12 * size + 10), 1, 3 if efficiency > 0.4 else 8))
        typical = points[rng.choice(count, count, p=cut / cut.sum())]
        proposal = _guarded(Mixture.fitted(points[cut > 1e-4], cut[cut > 1e-4], parts, rng), typical, guess)
        if efficiency > 0.4 or (attempt >= 3 and 0.05 < efficiency < 1.2 * best):
            break
        best = max(best, efficiency)
    return proposal, points, weights


def _run(
    log_density: LogDensity, proposal: Mixture, independent: float, starts: Floats, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    def propose(current: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        proposed = proposal.draw(len(current), random)
        here, there = np.split(proposal.log_density(np.vstack([current, proposed])), 2)
        return proposed, here - there

    local = (1 - independent) / 2
    short = emcee.moves.DEMove(gamma0=0.3 / np.sqrt(starts.shape[1]))  # for curved ridges, which long jumps leave
    moves = [(emcee.moves.MHMove(propose), independent), (emcee.moves.DEMove(), local), (short, local)]
    sampler = emcee.EnsembleSampler(*starts.shape, log_density, moves=moves, vectorize=True)
    state = emcee.State(starts, random_state=np.random.RandomState(rng.integers(2**32)).get_state())
    positions, densities = np.empty((steps, *starts.shape)), np.empty((steps, len(starts)))
    with np.errstate(invalid="ignore"):
        for step, reached in enumerate(
            sampler.sample(state, iterations=steps, store=False, skip_initial_state_check=True)
        ):
            positions[step], densities[step] = reached.coords, reached.log_prob
    return positions, densities


def _judge(positions: Floats, densities: Floats, proposal: Mixture, fresh: Floats) -> Chain:
    scores = normal_scores(np.dstack([positions, densities]))
    time = float(autocorrelation_time(scores).max())
    ess, disagreement = densities.size / time, r_hat(scores, ENSEMBLES)
    ratios = densities - proposal.log_density(positions.reshape(-1, positions.shape[2])).reshape(densities.shape)
    evidence = bridge(ratios, fresh, ess)
    # Many walkers do not make up for a run too short to show its own autocorrelation.
    converged = (
        ess >= ENOUGH_SAMPLES and len(positions) >= 15 * time and disagreement < LARGEST_R_HAT and evidence.trusted
    )
    return Chain(positions, ess, disagreement, evidence, converged)
