"""What each of a model's statements is: a reaction, a rate equation, a starting value or a definition."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import parse_expression, write_name
from estimator.kinetics.expressions.tokens import NUMBER, WORD, bracketed
from estimator.kinetics.expressions.tree import ONE, Expr, names
from estimator.kinetics.model import TEMPERATURE, TIME
from estimator.kinetics.rate_equations import left_side
from estimator.kinetics.reactions import Step, read_side, steps_of
from estimator.kinetics.statements import EQUALS, EXAMPLE, Statement, has_arrow, no_arrow, split

_START = re.compile(r"(.+?)\s*(?:\((?:t\s*=\s*)?0\)|_?[0₀])|init\s+(.+)")
_RATE = re.compile(r"(?i:rate|r|v)_?([1-9][0-9]*)?")
_NO_SIDE = re.compile(r"[/^(]|[^\W\d]\w*\s*\*\s*\w")  # what an expression may hold, and a reaction seldom does


class _Assignment(NamedTuple):
    target: str
    formula: str
    steps_before: int


class SortedStatements:
    """Formulas are still text, as they can be read only once all the species are known.

    `equations` holds for each species the factor of its derivative, and what the two equal. `formulas` are all the
    texts that may be expressions, with those that are `defined` in a table or stand `elsewhere` in the model.
    """

    def __init__(
        self, every: Sequence[Statement], known: Collection[str], defined: Mapping[str, str], elsewhere: Iterable[str]
    ) -> None:
        self.known, self.definitions = known, dict(defined)
        self.steps: list[Step] = []
        self.equations: dict[str, tuple[Expr, str]] = {}
        self.initial: dict[str, str] = {}
        arrows = {one: steps_of(one, known) for one in every if has_arrow(one.text, known)}
        equalities = {one: split(one.text, EQUALS, known) for one in every if one not in arrows}
        right_sides = [pieces[-1] for pieces in equalities.values()]
        self.formulas = [*(rate for one in every for rate in one.rates), *defined.values(), *elsewhere, *right_sides]
        self.surely_formulas = [rate for one in arrows for rate in one.rates]
        self.surely_formulas += [*defined.values(), *filter(_NO_SIDE.search, right_sides)]
        self.with_arrows = {name for steps in arrows.values() for step in steps for name in step.species}
        self.with_values = {pieces[0] for pieces in equalities.values() if NUMBER.fullmatch(pieces[-1])}
        slopes = {one: self.take_slopes(equalities[one]) for one in every if one in equalities}
        assignments: list[_Assignment] = []
        for statement in every:
            if statement in arrows:
                self.steps += arrows[statement]
            elif not self.equations and self.is_reaction(statement, equalities[statement]):
                self.steps += steps_of(statement, known)
            elif statement.rates:
                raise no_arrow(statement.rates[0])
            else:
                *targets, formula = equalities[statement][::2]
                if slopes[statement]:  # in `rate = -dA/dt = k*A`, the name may be a mere caption
                    targets = [one for one in targets if one not in slopes[statement] and self.is_used(one)]
                assignments += [_Assignment(target, formula, len(self.steps)) for target in targets]
        if not self.steps and not self.equations:
            self.steps = self.step_of_lone_rate(assignments)
            assignments = [one._replace(steps_before=len(self.steps)) for one in assignments]
        self.held = {name for step in self.steps for name in step.held}
        self.species = list(dict.fromkeys((*(name for step in self.steps for name in step.species), *self.equations)))
        for assignment in assignments:
            self.assign(*assignment)

    def is_used(self, name: str, texts: Iterable[str] | None = None) -> bool:
        word = re.compile(rf"(?<![^\W\d]){re.escape(name)}(?![\w'′])")
        return any(map(word.search, self.formulas if texts is None else texts))

    def take_slopes(self, pieces: list[str]) -> list[str]:
        """Note the derivatives to the left of the last equals sign, and return them."""
        *targets, formula = pieces[::2]
        found = []
        for target in targets:
            is_name = target in self.known or (bool(WORD.fullmatch(target)) and self.is_used(target))
            if side := left_side(target, self.known, is_name):
                species, factor = side
                if species in self.equations:
                    raise EstimatorError(f"{species} has two rate equations: add their terms up in one.")
                self.equations[species] = factor, formula
                found.append(target)
        return found

    def is_reaction(self, statement: Statement, pieces: list[str]) -> bool:
        """Whether `A = B + C` is a reversible reaction, as in COPASI, and not the definition of A."""
        left, right = pieces[0], pieces[-1]
        if ":=" in pieces or (NUMBER.fullmatch(right) and right not in self.known):
            return False
        if statement.rates:
            return True
        try:
            sides = [read_side(side, statement.text, self.known) for side in pieces[::2]]
        except EstimatorError:
            return not self.name_in(left) and not _START.fullmatch(left) and "+" in left
        if sides[0] != {self.name_in(left): ONE}:  # a sum, a multiple, or A(0)
            return not _START.fullmatch(left) or "+" in left or left[0].isdigit()
        if names(*sides[-1].values()) or (_RATE.fullmatch(left) and left.islower()):  # K = a*b, or r = 2*A
            return False
        if left in self.with_arrows:  # A = A0 is where it starts
            constants = [name for name in sides[-1] if name in self.with_values or _START.fullmatch(name)]
            return not constants or not self.with_arrows.isdisjoint(constants)
        earlier = {name for step in self.steps for name in step.species}
        if left not in earlier and self.is_used(left, self.surely_formulas):
            return False
        if left in self.known and left not in earlier and earlier.issuperset(sides[-1]):
            raise EstimatorError(
                f"{statement.text!r} can be read in two ways: write '{left} <-> {right}' for a reaction, or "
                f"'{left} := {right}' for what the column {left} measures."
            )
        return True

    def step_of_lone_rate(self, assignments: list[_Assignment]) -> list[Step]:
        """`v = Vmax*S/(Km + S)`, with no reaction, is the rate at which the one species in it goes."""
        for target, formula, _ in assignments:
            if _RATE.fullmatch(target) and not self.is_used(target):
                species = [name for name in names(parse_expression(formula, self.known)) if name in self.known]
                if len(species) == 1:
                    return [Step({species[0]: ONE}, {}, False, frozenset())]
                equation = " + ".join(map(write_name, species or ["A"]))
                raise EstimatorError(
                    f"'{target} = ...' does not say what reacts: put the reaction first, as in "
                    f"'{equation} -> products ; {formula}', with only what is used up on its left."
                )
        return []

    def name_in(self, text: str) -> str | None:
        """The one name that the text is, if it is one."""
        text = text.removeprefix("$")
        inside = bracketed(text, 0)
        if text in self.known or text in self.with_arrows or WORD.fullmatch(text):
            return text
        return inside[0] if inside and inside[1] == len(text) else None

    def assign(self, target: str, formula: str, steps_before: int) -> None:
        """Take `target = formula` as a starting value, the rate of a reaction, or a definition."""
        name, start = self.name_in(target), _START.fullmatch(target)
        changing = [species for species in self.species if species not in self.held]
        started = self.name_in(start[1] or start[2]) if start else None
        if name in changing or (started in changing and not (name and self.is_used(name))):
            table, name = self.initial, name if name in changing else started
        elif name is None or name in (TIME, TEMPERATURE):
            raise EstimatorError(
                f"Cannot give {target[:60]!r} a value: {EXAMPLE}, or define a name, as in 'K = kf/kr'."
            )
        elif self.gives_rate(name, formula, steps_before):
            return
        else:
            table = self.definitions
        assert name is not None
        if name in table:
            raise EstimatorError(f"'{name}' is given a value twice: remove one.")
        table[name] = formula

    def gives_rate(self, name: str, formula: str, steps_before: int) -> bool:
        """Whether this is such as `rate = ...` for the step before it, or `r2 = ...` for the second. If so, take it."""
        found = _RATE.fullmatch(name)
        if not found or self.is_used(name):
            return False
        place = int(found[1] or steps_before) - 1
        if not 0 <= place < len(self.steps) or self.steps[place].has_rate:
            return False
        self.steps[place] = replace(self.steps[place], rate=formula)
        return True
