"""The two moves of the chain, for emcee. Neither looks at another walker."""

import emcee
import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.mcmc.mixture import Mixture, log_sum_exp

_AT_ONCE = 2048  # independent proposals solved in one batch, which spreads the cost of a call
_LOG_STRIDES = (-1.5, 0.7)  # of the random walk, over the root of the dimension: a wide range needs no tuning


class MixtureMoves(emcee.moves.Move):
    """Each step is a random walk with probability `local`, and otherwise an independent draw from the proposal.

    Independent draws do not wait for the chain, so those of many steps are evaluated together.
    """

    def __init__(self, proposal: Mixture, local: float, steps: int, initial: Floats, rng: np.random.Generator) -> None:
        self._proposal, self._rng = proposal, rng
        self._walks = list(rng.random(steps) < local)
        self._ready: list[tuple[Floats, Floats, Floats]] = []
        self._of_proposal = proposal.log_density(initial)  # at each walker

    def propose(self, model: emcee.model.Model, state: emcee.State) -> tuple[emcee.State, Flags]:
        if self._walks[-1]:
            points, of_proposal, correction = self._random_walk(state.coords)
            density = model.compute_log_prob_fn(points)[0]
        else:
            points, of_proposal, density = self._independent(model, len(state.coords))
            correction = self._of_proposal - of_proposal
        self._walks.pop()
        taken = np.log(self._rng.random(len(points))) < density - state.log_prob + correction
        state.coords[taken], state.log_prob[taken] = points[taken], density[taken]
        self._of_proposal[taken] = of_proposal[taken]
        return state, taken

    def _independent(self, model: emcee.model.Model, walkers: int) -> tuple[Floats, Floats, Floats]:
        if not self._ready:
            steps = min(max(_AT_ONCE // walkers, 1), self._walks.count(np.False_))
            points = self._proposal.draw(steps * walkers, self._rng)
            batch = points, self._proposal.log_density(points), model.log_prob_fn(points)
            self._ready = list(zip(*(np.split(one, steps) for one in batch), strict=True))
        return self._ready.pop()

    def _random_walk(self, current: Floats) -> tuple[Floats, Floats, Floats]:
        """A short step in the shape of a nearby part, symmetric but for the chance of that part on the way back."""
        (walkers, size), rng = current.shape, self._rng
        here = self._proposal.part_densities(current)
        part, rows = (here + rng.gumbel(size=here.shape)).argmax(axis=0), np.arange(walkers)
        stride = np.exp(rng.uniform(*_LOG_STRIDES, (walkers, 1))) / np.sqrt(size)
        proposed = current + stride * self._proposal.scatter(part, rng)
        there = self._proposal.part_densities(proposed)
        level = log_sum_exp(there)
        return proposed, level, self._of_proposal - level + there[part, rows] - here[part, rows]
