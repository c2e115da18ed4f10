"""The steps that the network search may use, and the models that schemes of them make."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from estimator.catalogue.draft import Draft
from estimator.data.interpretation import interpret
from estimator.data.interpretation.as_batch import as_batch
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.trends import reads_above_zero_at_start
from estimator.data.study import Study, unused_name
from estimator.inference.selection.conserved_totals import Total, conserved_totals
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.expressions.tree import ONE, Number, Op, walk
from estimator.kinetics.model import Reaction

Scheme = frozenset[int]  # places in the list of steps


@dataclass(frozen=True)
class Step:
    """A mass-action step; with no products, a loss to something unmeasured. `squared` makes it second order."""

    reactants: tuple[str, ...]
    products: tuple[str, ...]
    squared: bool = False

    @property
    def factors(self) -> tuple[str, ...]:
        """The species whose product the rate is in proportion to."""
        return self.reactants * (1 + self.squared)

    @property
    def change(self) -> dict[str, int]:
        change = Counter(self.products)
        change.subtract(self.reactants)
        return dict(change)

    @property
    def complexity(self) -> int:
        """Zero for a first-order step with at most one product."""
        return len(self.factors) - 1 + max(len(self.products) - 1, 0)


class Steps:
    """The plausible steps that keep the study's conserved totals, simplest first.

    `invariants` holds, for each column that was computed from a balance, its slope in each of its sources.
    """

    def __init__(self, study: Study, roles: Roles, invariants: Mapping[str, Mapping[str, float]]) -> None:
        self.roles, self._outline = roles, interpret(study).outline
        study = as_batch(study)  # or a feed would hide the totals that the steps conserve
        self.species = (*roles.reactants, *roles.intermediates, *roles.products)
        # A charge that is used and given back has the course of an intermediate or a product.
        self.present = [name for name in self.species if name in roles.reactants or _is_charged(study, name)]
        detected = self._outline.detected(self.species)
        measured = [name for name in self.species if name in study.columns and name not in detected]
        totals = conserved_totals(study.runs, measured)
        every = sorted(_plausible(roles, self.present, _returnable(study, roles)), key=lambda step: step.complexity)
        every = [step for step in every if _keeps_computed(step, invariants)]
        self.all = [step for step in every if all(_keeps(step, total) for total in totals)]
        if not self._connects(self.all):  # totals that no scheme can keep are a coincidence
            self.all, totals = every, []
        unmeasured = [name for name in self.species if name not in study.columns]
        self._totals = [total.completions(unmeasured) for total in totals if unmeasured and total.plain]

    def complete(self, scheme: Iterable[int]) -> bool:
        """Whether the steps connect all species, and agree on what an unmeasured one counts in each total."""
        steps = [self.all[index] for index in scheme]
        kept = (any(all(total.allows(step.change) for step in steps) for total in ways) for ways in self._totals)
        return self._connects(steps) and all(kept)

    def _connects(self, steps: Sequence[Step]) -> bool:
        """Whether every reactant is used, everything else is formed, and every step can run."""
        reached = set(self.present)
        for _ in self.species:
            reached.update(*[step.products for step in steps if reached.issuperset(step.reactants)])
        used = {name for step in steps for name in step.reactants}
        made = {name for step in steps for name in step.products}.union(self.roles.reactants)
        return len(reached) == len(made) == len(self.species) and used.issuperset(self.roles.reactants)

    def constant(self, number: int) -> str:
        """The name of the rate constant with this number."""
        return unused_name(f"k{number}", self._outline.names)

    def in_order(self, scheme: Iterable[int]) -> list[int]:
        """As a chemist would write them: from the reactants on."""
        return sorted(scheme, key=lambda index: (self.species.index(self.all[index].reactants[0]), index))

    def draft(self, indices: Sequence[int], numbers: Iterable[int]) -> Draft:
        """A model file with these steps, whose constants have these numbers."""
        draft = Draft(self._outline, self.roles)
        for index, number in zip(indices, numbers, strict=True):
            step = self.all[index]
            sides = (" + ".join(map(write_name, side)) for side in (step.reactants, step.products))
            draft.add(" -> ".join(sides), f"{draft.constant(f'k{number}')}*{mass_action(step.factors)}")
        return draft


def mass_action(factors: Sequence[str]) -> str:
    if len(factors) > len(set(factors)):
        return f"{write_name(factors[0])}^2"
    return "*".join(map(write_name, factors))


def describe_step(step: Reaction) -> str:
    """A step's equation, and what sets its rate apart from mass action."""
    orders = [node.args[1] for node in walk(step.rate) if isinstance(node, Op) and node.op == "^"]
    if orders == [Number(2.0)] and list(step.reactants.values()) == [ONE]:
        return f"{step.equation} (second order)"
    return step.equation


def _is_charged(study: Study, name: str) -> bool:
    for run in study.runs:
        if name in run.initial:
            if run.initial[name].value > 0:
                return True
        elif (series := run.column(name)) is not None and reads_above_zero_at_start(series):
            return True
    return False


def _returnable(study: Study, roles: Roles) -> list[str]:
    """The reactants that a step may form. Of several, one that is formed and has no known start would start at zero."""

    def start_is_known(name: str) -> bool:
        unstated = (run.column(name) for run in study.runs if name not in run.initial)
        return all(series is not None and reads_above_zero_at_start(series) for series in unstated)

    if len(roles.reactants) == 1:
        return [name for name in roles.reactants if name in study.columns]
    return list(filter(start_is_known, roles.reactants))


def _plausible(roles: Roles, present: Sequence[str], returnable: Sequence[str]) -> Iterator[Step]:
    active = list(dict.fromkeys([*present, *roles.intermediates]))
    species = list(dict.fromkeys([*active, *roles.products]))
    targets = [name for name in species if name in returnable or name not in roles.reactants]

    def outcomes(source: tuple[str, ...], size: int) -> list[tuple[str, ...]]:
        return list(itertools.combinations((name for name in targets if name not in source), size))

    for name in species:
        one = (name,)
        simple, split = [*outcomes(one, 1), ()], outcomes(one, 2)
        yield from (Step(one, made) for made in [*simple, *split, *(made * 2 for made in outcomes(one, 1))])
        if name in active:
            yield from (Step(one, made, squared=True) for made in simple)
            yield from (Step(one * 2, made) for made in [*outcomes(one, 1), *split])
    for pair in itertools.combinations(species, 2):
        possible = outcomes(pair, 1) + [(name, name) for name in returnable if name not in pair]
        if len(present) > 1:  # with one charge, such an exchange is mostly two unrelated steps under one constant
            possible += outcomes(pair, 2)
        if pair[0] not in active:  # two end products only react back
            possible = [made for made in possible if set(active).issuperset(made)]
        if pair[1] in active:
            possible.append(())
        yield from (Step(pair, made) for made in possible)


def _keeps(step: Step, total: Total) -> bool:
    """A weight of two is also what two equally fast branches look like, so it rules out no first-order branch."""
    return total.allows(step.change) or (not total.plain and not step.complexity)


def _keeps_computed(step: Step, invariants: Mapping[str, Mapping[str, float]]) -> bool:
    """Whether the step keeps the balances by which columns were computed. Those are not scored, so cannot object."""
    change = step.change
    made = {name: sum(slope * change.get(one, 0) for one, slope in own.items()) for name, own in invariants.items()}
    return all(math.isclose(change.get(name, 0), amount, abs_tol=1e-5) for name, amount in made.items())
