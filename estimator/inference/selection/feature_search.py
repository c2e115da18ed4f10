"""The search over features: add, drop or move one at a time, guided by a rough evidence.

It is a greedy search within Occam's window (Madigan and Raftery, JASA 89 (1994) 1535). Features are first tried on the
leader and on the laws that hold others as special cases, as a law without its feature may rank far down.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from estimator import progress
from estimator.catalogue.features import INHIBITION
from estimator.catalogue.laws import law_named
from estimator.catalogue.variants import Variant, is_distinct, neighbours, split
from estimator.data.interpretation.roles import Roles
from estimator.errors import EstimatorError
from estimator.findings import assumption, remark
from estimator.inference.optimize.global_search import distinct
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Objective
from estimator.inference.selection.candidate import Candidate, Candidates, by_evidence, generator
from estimator.inference.variance_components.estimation import rate_limit
from estimator.kinetics.model import Model
from estimator.parallel import in_parallel
from estimator.statistics.variation.effects import RATE

_ODDS = 1 / 3  # beforehand, of a law with a feature against the same without, and of a further law against a plain one
_GENERAL_LAWS = 2  # on which every feature is tried
_NEAR, _WINDOW = 1.5, 7.0  # in log probability behind the best: a variant is searched from, and is kept
_BEHIND_NETWORK = 10.0  # laws farther behind a network than this get no features
_LEAST_SPARE = 6  # readings: with fewer to test it, some variant among dozens fits by luck
_MOST_KEPT, _MOST_FEATURES = 5, 2
_WORK, _LIMITS = 2500, (32, 70)  # the cap on variants fitted, as the work over the effort of one, within these
_RESIZINGS = 4  # at most, of the errors of a variant that is far better than all before it
_TIGHTER = 0.6  # of the limit on the scatter in rate
_OFFSETS = np.array([0.0, -0.7, 0.7, -1.4, 1.4])  # of a new constant from its prior's centre, in spreads
_FIT = (25, 0.03)  # iterations, and the gain at which they stop
_WORSE_RESIDUALS = 0.25  # in log likelihood for each reading: no variation between runs makes up for more


def log_prior(name: str) -> float:
    """The log of a model's odds in the search, before the data. That there is an inhibitor is known by then."""
    variant = split(name)
    return math.log(_ODDS) * (len(variant.features.keys() - {INHIBITION}) + variant.spec.further) if variant else 0.0


def with_features(candidates: Candidates, roles: Roles, build: Callable[[str], Model]) -> Candidates:
    """The candidates with the likely variants of the catalogue's laws added. `build` writes a variant's model."""
    search = _Search(candidates.ready, build)
    laws = [one for one in search.ranked() if split(one.name)]
    if not laws or _score(laws[0]) < _score(search.ranked()[0]) - _BEHIND_NETWORK:
        return candidates
    if laws[0].setup.problem.degrees_of_freedom < _LEAST_SPARE:
        return replace(candidates, findings=[assumption("too-few-for-features"), *candidates.findings])
    plain = [one for one in laws if not _variant(one.name).spec.further]
    general = [one for one in plain if _variant(one.name).spec.general][:_GENERAL_LAWS]
    frontier, visited = list(dict.fromkeys([*plain[:1], *general])), set[str]()
    while frontier and search.room:
        for parent in frontier:
            visited.add(parent.name)
            search.add(neighbours(parent.name, roles), parent)
        moved = set[str]()
        for parent in search.promising():
            if parent.name not in moved:
                variants = [Variant(_variant(one.name).law, _variant(parent.name).features) for one in plain]
                names = [one.name for one in variants if one.is_possible and is_distinct(one, roles)]
                search.add(names, parent)
                moved.update(names)
        frontier = [one for one in search.promising()[:1] if one.name not in visited]
    ranked = search.ranked()
    ready = [search.fitted[one.name] for one in candidates.ready]
    added = [one for one in ranked if one not in ready and _score(one) > _score(ranked[0]) - _WINDOW]
    findings = [assumption("features-screened", count=len(search.tried))]
    if frontier:
        findings.append(remark("feature-search-capped"))
    findings += candidates.findings
    return replace(candidates, ready=[*ready, *added[:_MOST_KEPT]], findings=findings, screened=search.features())


def _score(candidate: Candidate) -> float:
    return candidate.evidence + log_prior(candidate.name)


def _closeness(candidate: Candidate) -> float:
    """The log posterior at its optimum under independent noise."""
    return float(candidate.optima.log_density[0])


def _variant(name: str) -> Variant:
    variant = split(name)
    assert variant is not None
    return variant


def _sized_again(candidate: Candidate) -> Candidate:
    """From its own sizes of the errors: those of a far worse model are so poor a start that evidence is lost."""
    for _ in range(_RESIZINGS if candidate.varies and np.isfinite(candidate.evidence) else 0):
        again = replace(candidate, like=candidate)
        if not again.evidence > candidate.evidence + _NEAR:
            break
        candidate = again
    return candidate


class _Search:
    """All models fitted so far, by name, and the names `tried`."""

    def __init__(self, ready: list[Candidate], build: Callable[[str], Model]) -> None:
        self.fitted, self.tried, self._build = {one.name: one for one in by_evidence(ready)}, set[str](), build
        self._solved: list[Variant] = []
        self._problem = ready[0].setup.binned.problem

    @property
    def room(self) -> int:
        """How many more variants the cap allows."""
        return max(int(np.clip(_WORK / self._problem.effort, *_LIMITS)) - len(self.tried), 0)

    def ranked(self) -> list[Candidate]:
        return sorted(self.fitted.values(), key=_score, reverse=True)

    def _plainest(self, name: str) -> Candidate:
        """The best form of a variant's law among those that the search began with."""
        own = (one for one in self.ranked() if one.name not in self.tried and law_named(one.name) == law_named(name))
        return next(own)

    def features(self) -> dict[str, float]:
        """The probability of each feature that could be fitted, by the rough evidence."""
        shares = dict(zip(self.fitted, special.softmax([_score(one) for one in self.fitted.values()]), strict=True))
        found: dict[str, float] = {}
        for variant in self._solved:
            for feature in variant.features:
                found[feature] = found.get(feature, 0.0) + float(np.nan_to_num(shares.get(variant.name, 0.0)))
        return found

    def promising(self) -> list[Candidate]:
        """The best variants with features: near the leader, or else far better than their law without them."""
        ranked = self.ranked()
        variants = [one for one in ranked if one.name in self.tried]
        near = [one for one in variants if _score(one) > _score(ranked[0]) - _NEAR]
        gaining = [one for one in variants if _score(one) > _score(self._plainest(one.name)) + _NEAR]
        close = [one for one in gaining if _score(one) > _score(ranked[0]) - 2 * _WINDOW]
        return list(dict.fromkeys([*near, *close]))[:2]

    def add(self, names: Iterable[str], parent: Candidate) -> None:
        """Fit the new ones under independent noise, and keep those that come near enough to be worth an evidence."""
        new = [name for name in names if name not in self.tried and name not in self.fitted]
        new = [name for name in new if len(_variant(name).features) <= _MOST_FEATURES][: self.room]
        self.tried.update(new)
        leader = self.ranked()[0]
        progress.advance(0.2 + 0.4 * len(self.tried) / _LIMITS[1], leader.name)

        def fitted(name: str) -> Candidate | None:
            try:
                with progress.about(name):
                    return self._near(self._build(name), parent, self._plainest(name), leader)
            except (EstimatorError, np.linalg.LinAlgError):
                return None  # a variant that these data cannot carry is no rival

        found = sorted(filter(None, in_parallel(fitted, new, leader.is_large)), key=_closeness, reverse=True)
        if not found:
            return
        self._solved += [_variant(one.name) for one in found]
        best = max(map(_closeness, self.fitted.values()))
        if _closeness(found[0]) > best + _WINDOW:
            anchor = self._anchored_on(_sized_again(found[0]))
            found = [anchor, *(replace(one, like=anchor) for one in found[1:])]
        least = max(best, _closeness(found[0])) - _WINDOW - _WORSE_RESIDUALS * len(self._problem.readings)
        near = [one for one in found if _closeness(one) > least]
        by_evidence([*self.fitted.values(), *near])
        self.fitted |= {one.name: one for one in near if np.isfinite(one.evidence)}

    def _anchored_on(self, best: Candidate) -> Candidate:
        """If it explains much of how the runs differ, all rivals are judged again with that much less scatter."""
        assert best.like is not None
        if not best.varies or not np.isfinite(best.like.evidence):
            return best
        limit = best.like.components.objective.mixed.limits[RATE]
        if rate_limit(best.setup.binned.mixed, best.optima[:1]) > _TIGHTER * limit:
            return best
        anchor = replace(best, like=None)
        self.fitted = {name: replace(one, like=anchor) for name, one in self.fitted.items()}
        return anchor

    def _near(self, model: Model, parent: Candidate, law: Candidate, like: Candidate) -> Candidate:
        """Fitted from the values of its plain law and of the parent, and a range of each new constant."""
        setup = replace(parent.setup, model=model)
        problem, parameters = setup.binned.problem, setup.problem.parameters
        if problem.degrees_of_freedom < _LEAST_SPARE:
            raise EstimatorError("Too few readings for this variant.")
        known = parent.values if _variant(parent.name).law == _variant(law.name).law else parent.values | law.values
        rng = generator(parent.seed, model.name)
        offsets = np.column_stack([rng.permutation(_OFFSETS) for _ in parameters.names])
        guesses = parameters.values_by_name(parameters.prior.centre + offsets * parameters.prior.spread)
        values = {name: np.full(len(_OFFSETS), known[name]) if name in known else guesses[name] for name in guesses}
        starts = np.nan_to_num(parameters.points(values))
        starts = starts if guesses.keys() - known.keys() else starts[:1]
        objective = Objective(problem, setup.binned.likelihood, with_prior=True, tolerance=1e-6)
        found = levenberg_marquardt(objective, starts, *_FIT).ranked()
        if not len(found):
            raise EstimatorError("This variant cannot be solved.")
        return Candidate(setup, distinct(objective, found)[:2], parent.seed, like)
