"""The search for a reaction network among the measured species: stepwise selection from several first schemes.

Each round linearises the best schemes that have not had their turn, and fits the neighbours that then look promising.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator import progress
from estimator.data.interpretation import interpret
from estimator.data.interpretation.roles import Roles
from estimator.data.study import Floats
from estimator.inference.selection.candidate import generator
from estimator.inference.selection.network_fits import Guess, SchemeFit, SchemeFitter
from estimator.inference.selection.network_screening import promising
from estimator.inference.selection.network_steps import Scheme, Step, Steps
from estimator.kinetics.model import Model, activation_energy
from estimator.statistics.independent_readings import independent_readings
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.likelihood.noise_models import NOISE_MODELS, SCALED, NoiseModel, noise_model, plainest_noise
from estimator.statistics.setup import Setup

MOST_SPECIES = 8  # the plausible steps grow as the fourth power of this

_FINALISTS = 3  # each costs a posterior
_CONTENDING = 6  # in score below the best: a full evidence will seldom make up more
_SIMPLER = 15  # the same for a scheme with fewer steps, as the score allows for no drift
_TIED = 1  # and for a more complex one
_PARENTS = 3  # the leaders that must have had their turn before the search ends
_REFITTED = 12  # leaders that are carried over to another noise model
_FIRST_POINTS, _JITTER = 3, 0.8  # a first scheme has no parent to take its constants from; in their logarithms
_RANDOM_SCHEMES = 4  # first schemes, beside the regular ones, which conserved totals may forbid
_LEVEL_COST = 2.0  # in log likelihood, of each noise level: about its Occam factor
_MOST_ROUNDS, _MOST_WORK = 30, 3e6  # work is in predictions of one small run, so that no clock decides the answer
_MOST_RUNS, _MOST_READINGS, _FEWEST_TIMES = 12, 1200, 12  # that are screened: the finalists get all of them
_CROWDING = 1.5  # a power on evenly spaced shares of a trace, as fast steps show early


@dataclass(frozen=True)
class Finalist:
    """A scheme's model, and the `values` of its constants at the search's optimum."""

    model: Model
    values: dict[str, Floats]


@dataclass(frozen=True)
class Networks:
    """The finalists, best first; how many schemes were fitted; and whether the search ended before its cap of work."""

    finalists: list[Finalist]
    tried: int
    finished: bool


def worth_searching(roles: Roles) -> bool:
    count = len(roles.reactants) + len(roles.intermediates) + len(roles.products)
    return (count >= 3 or bool(roles.intermediates)) and count <= MOST_SPECIES and not (roles.signals or roles.rates)


def search_networks(roles: Roles, like: Setup, noise: str, seed: int) -> Networks:
    """The best few schemes for the readings of `like`."""
    steps = Steps(like.study, roles, interpret(like.study).computed_among(like.screened).invariants)
    search = _Search(SchemeFitter(steps, _thinned(like)))
    # Noise in proportion to each column's size lets a minor species count, and lets no column be given up on.
    search.run(list(_first_guesses(steps, generator(seed, "networks"))), SCALED, parents=1)
    if search.fits:
        search.run(search.leaders(), _likeliest_noise(search) if noise == "auto" else noise_model(noise), _PARENTS)
    finalists = [_finalist(steps, fit) for fit in search.contenders()]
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
        """The schemes near the best, and the best simpler one, which errors that drift may yet favour.

        The evidence charges nothing for the number of steps that were on offer. So a scheme must beat every part of
        itself here, and one that is more complex than the best must all but tie with it.
        """
        ranked = self.ranked()
        if not ranked:
            return []
        best = ranked[0]
        close = [fit for fit in ranked if fit.score > best.score - _CONTENDING]
        close = [fit for fit in close if fit.cost <= best.cost or fit.score > best.score - _TIED]
        simpler = [fit for fit in ranked if len(fit.scheme) < len(best.scheme) and fit.score > best.score - _SIMPLER]
        needed = [fit for fit in close if not any(other.scheme < fit.scheme for other in ranked[: ranked.index(fit)])]
        return list(dict.fromkeys([*needed[:_FINALISTS], *simpler[:1]]))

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
    study, counted = like.study, like.problem.readings
    chosen = np.unique(np.linspace(0, len(counted.runs) - 1, _MOST_RUNS).round().astype(int))
    if len(counted.runs) > len(chosen) and set(counted.column[np.isin(counted.run, chosen)]) == set(counted.column):
        names = {counted.runs[index].name for index in chosen}
        study = replace(study, runs=tuple(run for run in study.runs if run.name in names))
    every = independent_readings(study, like.problem.law, like.columns, like.screened)[0]
    at_start = counted.select(counted.time <= 0)
    counted_starts = {
        (counted.runs[run].name, column) for run, column in zip(at_start.run, at_start.column, strict=True)
    }
    shares = np.linspace(0, 1, max(_MOST_READINGS // (len(every.runs) * len(like.columns)), _FEWEST_TIMES)) ** _CROWDING
    keep = np.ones(len(every), dtype=bool)
    for (place, run), column in itertools.product(enumerate(every.runs), range(len(like.columns))):
        own = np.flatnonzero((every.run == place) & (every.column == column))
        if len(every) > _MOST_READINGS and len(own) > len(shares):
            keep[np.delete(own, (shares * (len(own) - 1)).round().astype(int))] = False
        if (run.name, column) not in counted_starts:
            keep[own[every.time[own] <= 0]] = False
    return replace(like, study=study, in_bins=False, uncounted=tuple(np.flatnonzero(~keep).tolist()))


def _first_guesses(steps: Steps, rng: np.random.Generator) -> Iterator[Guess]:
    """A star, a chain and a hub, and random schemes, each made complete with the simplest steps."""
    roles = steps.roles
    formed = [(name,) for name in (*roles.intermediates, *roles.products)]
    first = tuple(steps.present) if len(steps.present) == 2 else roles.reactants[:1]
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
    scheme, reached, idle = set(), set(steps.present), set(steps.roles.reactants)
    unformed = set(steps.species) - idle
    for _ in steps.species:
        for index in order:
            step = steps.all[index]
            useful = unformed.intersection(step.products) or idle.intersection(step.reactants)
            if useful and reached.issuperset(step.reactants):
                scheme.add(index)
                reached.update(step.products)
                unformed.difference_update(step.products)
                idle.difference_update(step.reactants)
                break
    return frozenset(scheme)


def _finalist(steps: Steps, fit: SchemeFit) -> Finalist:
    indices = steps.in_order(fit.scheme)
    model = steps.draft(indices, range(1, len(indices) + 1)).finish("network")
    renamed = {steps.constant(index): steps.constant(number) for number, index in enumerate(indices, 1)}
    renamed |= {activation_energy(old): activation_energy(new) for old, new in renamed.items()}
    values = {
        renamed.get(name, name): value.ravel() for name, value in fit.inputs[0].items() if name in fit.coordinates
    }
    return Finalist(model, values)
