"""The search for a reaction network among the measured species: stepwise selection from several first schemes.

Each round linearises the best schemes that have not had their turn, and fits the neighbours that then look promising.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator import progress
from estimator.data.interpretation.roles import Roles
from estimator.data.readings import Readings
from estimator.inference.selection.candidates import generator
from estimator.inference.selection.network_fits import Guess, SchemeFit, SchemeFitter
from estimator.inference.selection.network_screening import promising
from estimator.inference.selection.network_steps import Scheme, Step, Steps, describe_step
from estimator.kinetics.model import Model, activation_energy
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.likelihood.noise_models import NOISE_MODELS, SCALED, NoiseModel, noise_model, plainest_noise
from estimator.statistics.setup import Setup

MOST_SPECIES = 8  # the plausible steps grow as the fourth power of this

_FINALISTS = 4  # each costs a posterior
_CONTENDING = 6  # in score below the best: a full evidence will seldom make up more
_LEAST_GAIN = 1  # in log likelihood: a step that adds less is not used by the data
_PARENTS = 3  # the leaders that must have had their turn before the search ends
_REFITTED = 12  # leaders that are carried over to another noise model
_FIRST_POINTS, _JITTER = 3, 0.8  # a first scheme has no parent to take its constants from; in their logarithms
_RANDOM_SCHEMES = 4  # first schemes, beside the regular ones, which conserved totals may forbid
_LEVEL_COST = 2.0  # in log likelihood, of each noise level: about its Occam factor
_MOST_ROUNDS, _MOST_WORK = 30, 3e6  # work is in predictions of one small run, so that no clock decides the answer
_MOST_RUNS, _MOST_READINGS, _FEWEST_TIMES = 12, 1200, 12  # that are screened: the finalists get all of them


@dataclass(frozen=True)
class Finalist:
    """The `values` of its unknowns at the search's optimum, and the log evidence that run effects would add."""

    model: Model
    values: dict[str, float]
    allowance: float


@dataclass(frozen=True)
class Networks:
    """The finalists, best first; how many schemes were fitted; and whether the search ended before its cap of work."""

    finalists: list[Finalist]
    tried: int
    finished: bool


def worth_searching(roles: Roles) -> bool:
    count = len(roles.reactants) + len(roles.intermediates) + len(roles.products)
    return (count >= 3 or bool(roles.intermediates)) and count <= MOST_SPECIES and not roles.signals


def search_networks(roles: Roles, like: Setup, noise: str, seed: int) -> Networks:
    """The best few schemes for the readings of `like`."""
    steps = Steps(like.study, roles)
    search = _Search(SchemeFitter(steps, _thinned(like)))
    # Noise in proportion to each column's size lets a minor species count, and lets no column be given up on.
    search.run(list(_first_guesses(steps, generator(seed, "networks"))), SCALED, parents=1)
    if search.fits:
        search.run(search.leaders(), _likeliest_noise(search) if noise == "auto" else noise_model(noise), _PARENTS)
    finalists = [_finalist(steps, fit) for fit in search.contenders()[:_FINALISTS]]
    return Networks(finalists, len(search.tried), search.finished)


class _Search:
    """The best fit of each scheme under the present noise model."""

    def __init__(self, fitter: SchemeFitter) -> None:
        self.fitter, self.finished = fitter, True
        self.fits: dict[Scheme, SchemeFit] = {}
        self.tried: set[Scheme] = set()

    def ranked(self) -> list[SchemeFit]:
        return sorted(self.fits.values(), key=lambda fit: -fit.score)

    def leaders(self) -> list[Guess]:
        return [(fit.scheme, fit.coordinates) for fit in self.ranked()[:_REFITTED]]

    def contenders(self) -> list[SchemeFit]:
        """The schemes near the best. One with a step that the data never use would only split a smaller one's share."""
        ranked = self.ranked()
        close = [fit for fit in ranked if fit.score > ranked[0].score - _CONTENDING]
        return [fit for fit in close if not any(_needless(fit, other) for other in ranked)] or close[:1]

    def run(self, guesses: Sequence[Guess], noise: NoiseModel, parents: int) -> None:
        """Start afresh from the guesses, and go on until that many of the best schemes have had their turn."""
        self.fits, expanded = {}, set[Scheme]()
        for _ in range(_MOST_ROUNDS):
            for fit in self.fitter.fit(guesses, noise) if guesses else ():
                if fit.scheme not in self.fits or fit.score > self.fits[fit.scheme].score:
                    self.fits[fit.scheme] = fit
            self.tried.update(self.fits)
            progress.say(f"searching reaction networks, {len(self.tried)} tried")
            ranked = self.ranked()
            self.finished = all(fit.scheme in expanded for fit in ranked[:parents])
            if self.finished or self.fitter.work > _MOST_WORK:
                return
            waiting = [fit for fit in ranked[:_PARENTS] if fit.scheme not in expanded]
            expanded.update(fit.scheme for fit in waiting)
            guesses = promising(self.fitter, waiting, Likelihood(noise, self.fitter.problem.readings), self.fits)


def _needless(fit: SchemeFit, other: SchemeFit) -> bool:
    return other.scheme < fit.scheme and fit.score + fit.cost < other.score + other.cost + _LEAST_GAIN


def _likeliest_noise(search: _Search) -> NoiseModel:
    """Of the noise models that `auto` tries, the one that suits what the best scheme leaves over."""
    readings, best = search.fitter.problem.readings, search.ranked()[0]
    predicted, plainest = best.expected[None], NOISE_MODELS[plainest_noise(readings)]
    if plainest.stated:
        return plainest

    def score(noise: NoiseModel) -> float:
        likelihood = Likelihood(noise, readings)
        levels = likelihood.best_levels(predicted, with_prior=False)
        return likelihood.log_density(levels, predicted)[0] - _LEVEL_COST * levels.size

    others = [noise for noise in NOISE_MODELS.values() if noise.tried(readings)]
    return max([plainest, *others], key=score)


def _thinned(like: Setup) -> Setup:
    """Evenly spaced runs, and of a dense trace a few times, closer at the start. Means of bins would bend a curve."""
    study = like.study
    scored = [run for run in study.runs if any(one.name in like.columns and len(one.values) for one in run.series)]
    every = Readings.of(scored, like.columns)
    chosen = np.unique(np.linspace(0, len(scored) - 1, _MOST_RUNS).round().astype(int))
    if len(np.unique(every.column[np.isin(every.run, chosen)])) < len(like.columns):
        chosen = np.arange(len(scored))
    in_chosen = np.isin(every.run, chosen)
    keep = in_chosen & ~np.isin(np.arange(len(every)), like.uncounted)
    if keep.sum() > _MOST_READINGS:
        shares = np.linspace(0, 1, max(_MOST_READINGS // (len(chosen) * len(like.columns)), _FEWEST_TIMES)) ** 1.5
        for run in chosen:
            for column in range(len(like.columns)):
                own = np.flatnonzero(keep & (every.run == run) & (every.column == column))
                if len(own) > len(shares):
                    keep[np.delete(own, (shares * (len(own) - 1)).round().astype(int))] = False
    if len(chosen) < len(scored):
        study = replace(study, runs=tuple(scored[index] for index in chosen))
    return replace(like, study=study, uncounted=tuple(np.flatnonzero(~keep[in_chosen]).tolist()))


def _first_guesses(steps: Steps, rng: np.random.Generator) -> Iterator[Guess]:
    """A star, a chain and a hub, and random schemes, each made complete with the simplest steps."""
    roles = steps.roles
    formed = [(name,) for name in (*roles.intermediates, *roles.products)]
    first = roles.reactants if len(roles.reactants) == 2 else roles.reactants[:1]
    star = [Step(first, made) for made in formed]
    chain = [*star[:1], *itertools.starmap(Step, itertools.pairwise(formed))]
    hub = [*star[:1], *(Step(formed[0], made) for made in formed[1:])]
    schemes = [_completed(steps, preferred, rng) for preferred in (star, chain, hub, *[[]] * _RANDOM_SCHEMES)]
    for scheme in dict.fromkeys(filter(steps.complete, schemes)):
        for _ in range(_FIRST_POINTS):
            yield scheme, {steps.constant(index): rng.normal(0, _JITTER) for index in sorted(scheme)}


def _completed(steps: Steps, preferred: Sequence[Step], rng: np.random.Generator) -> Scheme:
    """Steps that each form a new species or use an idle reactant: the preferred ones, else simple ones."""
    order = np.argsort([step.complexity + rng.random() - 10 * (step in preferred) for step in steps.all]).tolist()
    scheme, reached, idle = set(), set(steps.roles.reactants), set(steps.roles.reactants)
    for _ in steps.species:
        for index in order:
            step = steps.all[index]
            useful = not reached.issuperset(step.products) or not idle.isdisjoint(step.reactants)
            if useful and reached.issuperset(step.reactants):
                scheme.add(index)
                reached.update(step.products)
                idle.difference_update(step.reactants)
                break
    return frozenset(scheme)


def _finalist(steps: Steps, fit: SchemeFit) -> Finalist:
    indices = steps.in_order(fit.scheme)
    model = steps.draft(indices, range(1, len(indices) + 1)).finish("")
    renamed = {steps.constant(index): steps.constant(number) for number, index in enumerate(indices, 1)}
    renamed |= {activation_energy(old): activation_energy(new) for old, new in renamed.items()}
    values = {renamed.get(name, name): value.item() for name, value in fit.inputs[0].items() if name in fit.coordinates}
    return Finalist(replace(model, name=", ".join(map(describe_step, model.reactions))), values, fit.allowance)
