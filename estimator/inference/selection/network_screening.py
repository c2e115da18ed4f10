"""Picks the schemes that are worth a fit, by linear regression.

The rates of change are linear in the rate constants. So near a fitted trajectory the readings are too, and any
scheme's fit is a small linear least-squares problem. A step's slopes are in turn a sum over the species that it
changes: one solve for each species and each product of concentrations gives the slopes of every step.
"""

from collections.abc import Container, Sequence

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.inference.selection.network_fits import TOLERANCE, Guess, SchemeFit, SchemeFitter, step_cost
from estimator.inference.selection.network_steps import Scheme, Steps, mass_action
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.law import bind
from estimator.kinetics.model import activation_energy
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.observation import TimeCourse

_PROBE = 1e-3  # of a constant's natural size: small enough to be linear, large enough to stand above the solver's error
_PROPOSED = (7, 3, 2, 1)  # schemes, at one change from the parent, at two and so on: the farther, the less reliable
_HOPELESS = 12  # in predicted score below the parent
_EXAMINED = 200  # neighbours, from the best down, among which complete schemes are looked for
_NEW_RANGE, _OLD_RANGE = (-6.0, 5.0), (-2.0, 2.0)  # of a first guess: logarithms of its natural size, or former value
_RIDGE = 1e-9  # on slopes of unit length, for steps that the data cannot tell apart


def promising(
    fitter: SchemeFitter, parents: Sequence[SchemeFit], likelihood: Likelihood, known: Container[Scheme]
) -> list[Guess]:
    """Schemes near the parents that are not yet known, with first guesses."""
    probes = _Probes(fitter, frozenset[int]().union(*(parent.scheme for parent in parents)))
    found: dict[Scheme, Guess] = {}
    for parent in parents:
        with np.errstate(all="ignore"):
            regression = _Regression(fitter.steps, parent, probes.slopes(parent), likelihood)
            for guess in regression.proposals(known):
                found.setdefault(guess[0], guess)
    return list(found.values())


class _Probes:
    """A model of some steps, and a source of each species in proportion to each product of concentrations."""

    def __init__(self, fitter: SchemeFitter, held: Scheme) -> None:
        steps, problem = fitter.steps, fitter.problem
        terms = list(dict.fromkeys(step.factors for step in steps.all))
        indices = steps.in_order(held)
        draft = steps.draft(indices, indices)
        weights = [draft.unused(f"weight{number}") for number in range(len(terms))]
        sources = [draft.unused(f"source{number}") for number in range(len(steps.species))]
        rate = " + ".join(f"{weight}*{mass_action(term)}" for weight, term in zip(weights, terms, strict=True))
        for source, name in zip(sources, steps.species, strict=True):
            draft.add(f"-> {write_name(name)}", f"{draft.constant(source)}*({rate})")
        self._law = bind(draft.finish("probes"), fitter.like.study)
        self._observation = TimeCourse(self._law, problem.readings, problem.scales.concentration)
        self._steps, self._sources = steps, sources
        # The first set has no source; then comes one for each term and species.
        term, species = np.divmod(np.arange(-1, len(terms) * len(sources))[:, None], len(sources))
        self._settings = {name: 1.0 * (species == place) for place, name in enumerate(sources)}
        for place, name in enumerate(weights):
            natural = problem.scales.concentration ** (1 - len(terms[place])) / problem.scales.time
            self._settings[name] = _PROBE * natural * (term == place)
        self._changes = np.zeros((len(steps.all), len(terms) * len(sources)))
        for row, step in zip(self._changes, steps.all, strict=True):
            for name, amount in step.change.items():
                row[terms.index(step.factors) * len(sources) + steps.species.index(name)] = amount
        fitter.work += problem.effort * len(term)

    def slopes(self, parent: SchemeFit) -> Floats:
        """(steps, readings): the change that each step makes, for each natural size of its constant."""
        constants, estimates = parent.inputs
        values = {name: constants.get(name, np.zeros((1, 1))) for name in self._law.fitted} | self._settings
        energies = [constants[name] for name in _energies(self._steps, parent)]
        if energies:
            values |= dict.fromkeys(map(activation_energy, self._sources), np.median(energies, axis=0))
        predicted = self._observation(values, estimates, TOLERANCE / 10)
        return self._changes @ np.nan_to_num((predicted[1:] - predicted[0]) / _PROBE, posinf=0, neginf=0)


def _energies(steps: Steps, parent: SchemeFit) -> list[str]:
    names = (activation_energy(steps.constant(index)) for index in sorted(parent.scheme))
    return [name for name in names if name in parent.coordinates]


class _Regression:
    """The readings against the constants of all steps, with a parent's other unknowns and run effects projected out."""

    def __init__(self, steps: Steps, parent: SchemeFit, slopes: Floats, likelihood: Likelihood) -> None:
        self._steps, self._parent = steps, parent
        own, names = sorted(parent.scheme), list(parent.coordinates)
        places = [names.index(steps.constant(index)) for index in own]
        slopes[own] = parent.slopes[places]  # so that their coefficients are multiples of the parent's constants
        score, weight = (one[0] for one in likelihood.score(parent.levels[None], parent.predicted[None]))
        root = np.sqrt(weight)
        residuals = np.divide(score, root, out=np.zeros_like(root), where=root > 0)
        table = np.vstack([slopes * root, residuals + slopes[own].sum(axis=0) * root])
        others = np.vstack([np.delete(parent.slopes, places, axis=0), parent.effects]) * root
        across = table @ others.T
        gram = table @ table.T - across @ np.linalg.lstsq(others @ others.T + np.eye(len(others)), across.T)[0]
        self._lengths = np.sqrt(np.maximum(np.diagonal(gram)[:-1], 1e-30))
        self._gram = gram[:-1, :-1] / np.outer(self._lengths, self._lengths) + _RIDGE * np.eye(len(slopes))
        self._moments, self._squares, self._count = gram[-1, :-1] / self._lengths, gram[-1, -1], len(root)
        unknowns = 1 + bool(_energies(steps, parent))
        self._costs = np.array([step_cost(step) for step in steps.all]) + 0.5 * unknowns * np.log(self._count)

    def _fit(self, schemes: Ints) -> tuple[Floats, Floats]:
        """The predicted score and the coefficients of schemes (schemes, steps) of one size."""
        moments = self._moments[schemes]
        solved = np.linalg.solve(self._gram[schemes[:, :, None], schemes[:, None]], moments[:, :, None])[:, :, 0]
        squares = np.maximum(self._squares - (solved * moments).sum(axis=1), 1e-12 * self._squares)
        scores = -0.5 * self._count * np.log(squares) - self._costs[schemes].sum(axis=1)
        return np.nan_to_num(scores, nan=-np.inf), solved / self._lengths[schemes]

    def _neighbours(self, scheme: Scheme) -> list[tuple[float, Ints, Floats]]:
        """The best schemes with a step added, dropped or replaced, or two replaced by one; no constant is negative."""
        own = np.array(sorted(scheme))
        absent = np.setdiff1d(np.arange(len(self._costs)), own)
        fewer = np.array([np.delete(own, place) for place in range(len(own))])
        groups = [_each_with(own[None], absent), _each_with(fewer, absent)]
        if len(own) > 1:
            two_fewer = np.array([np.delete(own, pair) for pair in zip(*np.triu_indices(len(own), 1), strict=True)])
            groups += [fewer, _each_with(two_fewer, absent)]
        found: list[tuple[float, Ints, Floats]] = []
        for schemes in groups:
            scores, coefficients = self._fit(schemes)
            valid = np.flatnonzero((coefficients > 0).all(axis=1))
            best = valid[np.argsort(-scores[valid], kind="stable")[:_EXAMINED]]
            found += zip(scores[best].tolist(), schemes[best], coefficients[best], strict=True)
        return sorted(found, key=lambda one: -one[0])

    def proposals(self, known: Container[Scheme]) -> list[Guess]:
        """The best neighbours along a stepwise path from the parent, and the parent without each of its steps."""
        parent, here = self._parent, self._parent.scheme
        reached = float(self._fit(np.array([sorted(here)]))[0][0])
        floor, found = reached - _HOPELESS, list[Guess]()
        for wanted in _PROPOSED:
            best: list[tuple[float, Scheme]] = []
            for score, indices, coefficients in self._neighbours(here):
                if score < floor or len(best) == wanted:
                    break
                if self._steps.complete(scheme := frozenset(indices.tolist())):
                    best.append((score, scheme))
                    found.append((scheme, self._guess(indices, coefficients)))
            if not best or best[0][0] <= reached:
                break
            reached, here = best[0]
        smaller = (parent.scheme - {index} for index in sorted(parent.scheme))
        found += [(scheme, parent.coordinates) for scheme in smaller if self._steps.complete(scheme)]
        return [guess for guess in found if guess[0] not in known]

    def _guess(self, indices: Ints, coefficients: Floats) -> dict[str, float]:
        guess = dict(self._parent.coordinates)
        energies = [guess[name] for name in _energies(self._steps, self._parent)]
        for index, logarithm in zip(indices, np.log(coefficients), strict=True):
            name = self._steps.constant(index)
            if name in guess:
                guess[name] += np.clip(logarithm, *_OLD_RANGE)
                continue
            guess[name] = np.clip(logarithm, *_NEW_RANGE)
            if energies:
                guess[activation_energy(name)] = float(np.median(energies))
        return guess


def _each_with(schemes: Ints, added: Ints) -> Ints:
    return np.column_stack([np.repeat(schemes, len(added), axis=0), np.tile(added, len(schemes))])
