"""The search for a reaction network among the measured species.

One model holds every plausible step, and a scheme is that model with the other steps' constants held near zero. All
schemes one change away are then fitted in one batch, and scored by BIC with a further cost for each step.
This is stepwise selection; the criterion is that of Schwarz, Annals of Statistics 6 (1978) 461.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator import progress
from estimator.catalogue.draft import Draft
from estimator.data.interpretation import interpret
from estimator.data.interpretation.roles import Roles
from estimator.data.study import Floats, Study
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Objective
from estimator.inference.selection.candidates import generator
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.expressions.tree import ONE, Number, Op, names, walk
from estimator.kinetics.model import Model, Reaction
from estimator.kinetics.reactions import MAX_REACTIONS
from estimator.statistics.problem import Problem
from estimator.statistics.setup import Setup

MOST_SPECIES = 8  # the plausible steps grow as the cube of this
FINALISTS = 5  # each costs a full fit

_STEP_COST = 2.0  # in log evidence: BIC alone is too lenient when the best of many possible steps is picked
_NEIGHBOURS, _MOST_MOVES = 150, 25  # fitted for each move, and moves from each first scheme: these bound the time
_FIRST_POINTS = 6  # a first scheme has no parent to take its constants from, so several are tried
_FIT, _TOLERANCE = (30, 0.02), 1e-6  # iterations, the gain at which they stop, and the solver's: enough to rank by
_JITTER, _NEW_STEP_BELOW = 0.15, 0.3  # in prior spreads: a new step begins slow, so as not to spoil its parent's fit
_LOWEST_INHERITED = 2  # prior spreads below the centre: a constant that is any smaller has no gradient to return by
_CONTENDING = 10  # in score below the best: a full fit will not make up more
_LEAST_GAIN = 1  # in log likelihood: a step that adds less is not used by the data

Scheme = frozenset[int]


@dataclass(frozen=True)
class _Step:
    """A mass-action step; with no product, a loss to something unmeasured. `squared` makes it second order."""

    reactants: tuple[str, ...]
    product: str | None
    squared: bool = False


def worth_searching(roles: Roles) -> bool:
    count = len(roles.reactants) + len(roles.intermediates) + len(roles.products)
    return (count >= 3 or bool(roles.intermediates)) and count <= MOST_SPECIES and not roles.signals


def _plausible_steps(study: Study, roles: Roles) -> list[_Step]:
    formed = [*roles.intermediates, *roles.products]
    species = [*roles.reactants, *formed]
    # A step back into a reactant would hide that its start has to be estimated, unless it is the only reactant.
    targets: list[str | None] = [*formed, None]
    if len(roles.reactants) == 1 and roles.reactants[0] in study.columns:
        targets += roles.reactants
    active = [*roles.reactants, *roles.intermediates]
    single = [_Step((source,), target) for source in species for target in targets if source != target]
    pairs = [pair for pair in itertools.combinations(species, 2) if pair[0] in roles.reactants and pair[1] in active]
    pairs += [(name, name) for name in active]
    double = [_Step(pair, target) for pair in pairs for target in formed if target not in pair]
    squared = [_Step((source,), target, True) for source in roles.reactants for target in (*formed, None)]
    return (single + squared + double)[: MAX_REACTIONS // 2]


def _keeps(step: _Step, invariants: Mapping[str, Mapping[str, float]]) -> bool:
    """Whether the step keeps the balances by which columns were computed. Those are not scored, so cannot object."""

    def change(name: str) -> int:
        return (name == step.product) - step.reactants.count(name)

    return all(
        np.isclose(change(name), sum(slope * change(source) for source, slope in slopes.items()))
        for name, slopes in invariants.items()
    )


def _model(study: Study, roles: Roles, steps: Iterable[_Step], name: str) -> Model:
    draft = Draft(interpret(study).outline, roles)
    for number, step in enumerate(steps, 1):
        written = [write_name(one) for one in step.reactants]
        second_order = step.squared or (len(written) == 2 and written[0] == written[1])
        rate = f"{written[0]}^2" if second_order else "*".join(written)
        equation = f"{' + '.join(written)} -> {write_name(step.product) if step.product else ''}"
        draft.add(equation, f"{draft.constant(f'k{number}')}*{rate}")
    return draft.finish(name)


def describe_step(step: Reaction) -> str:
    """A step's equation, and what sets its rate apart from mass action."""
    orders = [node.args[1] for node in walk(step.rate) if isinstance(node, Op) and node.op == "^"]
    if orders == [Number(2.0)] and list(step.reactants.values()) == [ONE]:
        return f"{step.equation} (second order)"
    return step.equation


def search_networks(roles: Roles, like: Setup, seed: int) -> tuple[list[Model], set[Scheme]]:
    """The best few schemes, and all that were fitted. `like` supplies the readings and the noise model."""
    study = like.study
    invariants = interpret(study).computed_among(like.screened).invariants
    steps = [step for step in _plausible_steps(study, roles) if _keeps(step, invariants)]
    if not {step.product for step in steps} >= {*roles.intermediates, *roles.products} or not steps:
        return [], set()
    whole = replace(like, model=_model(study, roles, steps, "all steps"))
    objective = Objective(whole.problem, whole.likelihood, with_prior=False, tolerance=_TOLERANCE)
    fitted = _Fitted(objective, steps, roles)
    rng = generator(seed, "networks")
    key, formed = roles.reactants[0], [*roles.intermediates, *roles.products]
    first = roles.reactants if len(roles.reactants) == 2 else (key,)
    star = [_Step(first, name) for name in formed]
    chain = [_Step(first, formed[0]), *(_Step((source,), target) for source, target in itertools.pairwise(formed))]
    hub = [_Step(first, formed[0]), *(_Step((formed[0],), target) for target in formed[1:])]
    for beginning in (star, chain, hub):
        scheme = frozenset(steps.index(step) for step in beginning if step in steps)
        fitted.add([scheme] * _FIRST_POINTS, None, rng)
        visited: set[Scheme] = set()
        while scheme not in visited and len(visited) < _MOST_MOVES:
            visited.add(scheme)
            progress.say(f"searching reaction networks, {len(fitted.scores)} tried")
            near = _neighbours(scheme, steps)
            new = [one for one in near if one not in fitted.scores and fitted.complete(one)]
            fitted.add([new[index] for index in rng.permutation(len(new))[:_NEIGHBOURS]], scheme, rng)
            scheme = max((one for one in (scheme, *near) if one in fitted.scores), key=fitted.scores.__getitem__)
    ranked = sorted(filter(fitted.complete, fitted.scores), key=lambda one: -fitted.scores[one])
    close = [one for one in ranked if fitted.scores[one] > fitted.scores[ranked[0]] - _CONTENDING]
    # A scheme whose extra step the data never use is the smaller scheme over again, and would only split its share.
    minimal = [one for one in close if all(fitted.gain(one, one - {step}) > _LEAST_GAIN for step in one)]
    best = minimal[:FINALISTS] or close[:1]
    models = [_model(study, roles, (steps[index] for index in sorted(one)), "") for one in best]
    return [replace(model, name=", ".join(map(describe_step, model.reactions))) for model in models], set(ranked)


def _neighbours(scheme: Scheme, steps: Sequence[_Step]) -> list[Scheme]:
    """The schemes with a step added, dropped, or replaced by one that shares an end with it."""
    absent = [index for index in range(len(steps)) if index not in scheme]
    changed = [scheme | {index} for index in absent] + [scheme - {index} for index in sorted(scheme)]
    for old, new in itertools.product(sorted(scheme), absent):
        if steps[old].product == steps[new].product or steps[old].reactants == steps[new].reactants:
            changed.append(scheme - {old} | {new})
    return [one for one in changed if one]


class _Fitted:
    """The score and best coordinates of every scheme fitted so far."""

    def __init__(self, objective: Objective, steps: Sequence[_Step], roles: Roles) -> None:
        self.objective, self.steps, self.roles = objective, steps, roles
        self.scores: dict[Scheme, float] = {}
        self.points: dict[Scheme, Floats] = {}
        self._likelihoods: dict[Scheme, float] = {}  # in the logarithm
        self._step_of = _step_of_each_unknown(objective.problem)

    def complete(self, scheme: Scheme) -> bool:
        """Whether every reactant is used, and everything else can be reached from the reactants."""
        steps, reached = [self.steps[index] for index in scheme], {*self.roles.reactants}
        for _ in steps:
            reached |= {step.product for step in steps if step.product and reached.issuperset(step.reactants)}
        used = {name for step in steps for name in step.reactants}
        return reached >= {*self.roles.intermediates, *self.roles.products} and used >= {*self.roles.reactants}

    def gain(self, scheme: Scheme, smaller: Scheme) -> float:
        """How much higher the log likelihood of `scheme` is."""
        if smaller not in self._likelihoods or not self.complete(smaller):
            return np.inf
        return self._likelihoods[scheme] - self._likelihoods[smaller]

    def add(self, schemes: Sequence[Scheme], parent: Scheme | None, rng: np.random.Generator) -> None:
        if not schemes:
            return
        problem, step_of = self.objective.problem, self._step_of
        free = np.array([(step_of < 0) | np.isin(step_of, list(scheme)) for scheme in schemes])
        initial = problem.parameters.prior.centre + rng.normal(
            0, _JITTER, free.shape
        ) * problem.parameters.prior.spread * (step_of >= 0)
        if parent is not None:
            kept = (step_of < 0) | np.isin(step_of, list(parent))
            inherited = np.maximum(
                self.points[parent],
                problem.parameters.prior.centre - _LOWEST_INHERITED * problem.parameters.prior.spread,
            )
            initial = np.where(kept, inherited, initial - _NEW_STEP_BELOW * problem.parameters.prior.spread)
        is_constant = problem.parameters.is_log
        initial = np.where(free, initial, np.where(is_constant, problem.parameters.prior.box[0], 0.0))
        reached = levenberg_marquardt(self.objective, initial, *_FIT, free=free)
        for scheme, own, at, likelihood in zip(schemes, free, reached.at, reached.log_density, strict=True):
            score = likelihood - 0.5 * own.sum() * np.log(len(problem.readings)) - _STEP_COST * len(scheme)
            if score >= self.scores.get(scheme, -np.inf):
                self.scores[scheme], self.points[scheme], self._likelihoods[scheme] = score, at, likelihood


def _step_of_each_unknown(problem: Problem) -> Floats:
    """The step that a constant or its activation energy belongs to; -1 for what all steps share."""
    uses = [set(names(problem.law.expand(step.rate))) for step in problem.law.model.reactions]
    owners = [[index for index, used in enumerate(uses) if name in used] for name in problem.parameters.names]
    return np.array([own[0] if len(own) == 1 else -1 for own in owners])
