"""Reactions from text such as `A + 2 B -> R ; k*A*B`."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tokens import FRACTION, NUMBER, bracketed, fraction_value
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, Number, names, product
from estimator.kinetics.model import TEMPERATURE, TIME, Reaction
from estimator.kinetics.statements import ARROW, BACKWARDS, BOTH_WAYS, EQUALS, Statement, masked, no_arrow, split

Side = Mapping[str, Expr]

_CONSTANT = r"[^\W\d][\w₋'′]*|k-\d+"
_UNDER_ARROW = re.compile(rf"(?<=\s)-+\s?\(?({_CONSTANT})\)?\s?-+>")  # A -k1-> B
_OVER_ARROW = re.compile(rf"\[({_CONSTANT})\](?:\[({_CONSTANT})\])?\s+(?=[\w\[`∅])")  # A <=>[kf][kr] B, as in mhchem
_AFTER_EQUATION = re.compile(r"\s\((k[\w₋'′-]*(?:\s*,\s*k[\w₋'′-]*)*)\)$")  # A <-> B (kf, kr)
_BACKWARD_CONSTANT = re.compile(r"k_?-\d+")
_PLUS = re.compile(r"\s\+\s|\+(?=\s*[\w\[`$]\S*(?:\s|$))(?!\s*\+)")
_TIMES = r"(?:\s*[*·×]\s*(?=\S)|\s+|(?=[^\W\d]|[\[`$]))"
_COEFFICIENT = re.compile(rf"({NUMBER.pattern}){_TIMES}|(\w+)\s*\*\s*(?=[^\s*])")
_RATIO = re.compile(rf"\(?([0-9]+)\s*[/⁄]\s*([1-9][0-9]*)\)?{_TIMES}")
_FRACTION = re.compile(FRACTION.pattern + _TIMES)
_SPECIES = re.compile(
    r"\*|(?=.*[^\W\d])[•·]?[\w(][\w()\[\]'′.,:·•-]*(?:\^\d*[+-]|\^\{\d*[+-]\}|\+\d|[+⁺⁻*‡-]*)[•·]?",
)
PHASE = re.compile(r"\s*(\((?:g|l|s|aq)\))$")
_NOTHING = ("∅", "Ø", "ø", "⌀", "0")
_EXAMPLE = "write it like 'A + 2 B -> R ; k*A*B'"


@dataclass(frozen=True)
class Step:
    """A reaction as it was written. It has a net `rate`, or `parts` for its directions, or neither.

    A part is a rate constant or a one-way rate. The species that are `held` were marked with a $.
    """

    reactants: Side
    products: Side
    reversible: bool
    held: frozenset[str]
    rate: str | None = None
    parts: tuple[str, ...] = ()

    @property
    def species(self) -> tuple[str, ...]:
        return (*self.reactants, *self.products)

    @property
    def has_rate(self) -> bool:
        return self.rate is not None or bool(self.parts)

    def directions(self, read: Callable[[str], Expr], species: Collection[str]) -> tuple[list[Expr], Expr]:
        """The `parts` as expressions, and the net rate that they give."""
        parts = [Name(part) if _BACKWARD_CONSTANT.fullmatch(part) else read(part) for part in self.parts]
        rates = [
            mass_action(part, side) if {*names(part)}.isdisjoint(species) else part
            for part, side in zip(parts, (self.reactants, self.products), strict=False)
        ]
        return parts, rates[0] - rates[1] if self.reversible else rates[0]

    def reaction(self, rate: Expr, held: Collection[str]) -> Reaction:
        """What is `held` does not change, so it is a condition or a constant and no part of the equation."""
        reactants, products = (
            {name: count for name, count in side.items() if name not in held}
            for side in (self.reactants, self.products)
        )
        if reactants == products:
            raise EstimatorError(f"The reaction of {' and '.join(self.species)} changes nothing: remove a $.")
        return Reaction(reactants, products, rate, self.reversible)


def mass_action(constant: Expr, side: Side) -> Expr:
    return product([constant, *(Name(species) ** order for species, order in side.items())])


def steps_of(statement: Statement, known: Collection[str]) -> list[Step]:
    """The one step of a reaction, or the several of a chain. With no arrow, an equals sign goes both ways."""
    whole = statement.text
    equation, after = whole, []
    if found := _AFTER_EQUATION.search(masked(whole, known)):
        equation, after = whole[: found.start()], re.split(r"\s*,\s*", whole[found.start(1) : found.end(1)])
    pieces = split(_UNDER_ARROW.sub(r"->[\1] ", equation), ARROW, known)
    if len(pieces) == 1:
        pieces = split(equation, EQUALS, known)
    constants: list[str] = []
    for place in range(2, len(pieces), 2):
        if found := _OVER_ARROW.match(pieces[place]):
            constants += filter(None, found.groups())
            pieces[place] = pieces[place][found.end() :]
    constants += after
    sides = [read_side(side, whole, known) for side in pieces[::2]]
    held = frozenset(re.findall(r"\$(\w+)", whole))
    steps = []
    for (left, right), arrow in zip(itertools.pairwise(sides), pieces[1::2], strict=True):
        if left == right:
            raise EstimatorError(f"The reaction {whole!r} changes nothing: {_EXAMPLE}.")
        if re.fullmatch(BACKWARDS, arrow) or arrow.strip("-") == "<":
            left, right = right, left
        steps.append(Step(left, right, arrow == "=" or bool(re.fullmatch(BOTH_WAYS, arrow)), held))
    rates = [rate for text in statement.rates for rate in _listed(text, known)]
    if len(rates) == len(steps) == 1 and not constants:
        return [replace(steps[0], rate=rates[0])]
    return list(_with_parts(steps, constants + rates, whole))


def _listed(text: str, known: Collection[str]) -> list[str]:
    """`kf,kr` as two, where the comma is not part of a name or a number."""
    return split(text, re.compile(r",(?=[^\W\d])"), known)[::2] if re.match(r"[^\W\d]\w*,", text) else [text]


def _with_parts(steps: list[Step], parts: list[str], whole: str) -> Iterator[Step]:
    needed = sum(1 + step.reversible for step in steps)
    if len(parts) == 1 and len(steps) > 1:
        raise EstimatorError(f"The chain {whole!r} has one rate for several steps: give each step its own line.")
    if len(parts) > needed:
        raise no_arrow(parts[needed])
    if 0 < len(parts) < needed:
        raise EstimatorError(f"{whole!r} needs {needed} rate constants, one for each direction, and has {len(parts)}.")
    remaining = iter(parts)
    for step in steps:
        yield replace(step, parts=tuple(itertools.islice(remaining, 1 + step.reversible)))


def read_side(text: str, whole: str, known: Collection[str]) -> dict[str, Expr]:
    """The coefficient of each species on one side of the reaction `whole`."""
    side: dict[str, Expr] = {}
    if not text or (text in _NOTHING and text not in known):
        return side
    for term in _terms(text, known):
        coefficient, term = (ONE, term) if term in known else _coefficient(term)
        term = _species(term, whole, known)
        if term in (TIME, TEMPERATURE):
            raise EstimatorError(f"In the reaction {whole!r}, '{term}' is a reserved name: call the species otherwise.")
        if isinstance(coefficient, Number) and not 0 < coefficient.value < 1e9:
            raise EstimatorError(f"In the reaction {whole!r}, the coefficient of {term} must be a positive number.")
        if term in side and names(side[term], coefficient):
            raise EstimatorError(f"In the reaction {whole!r}, {term} is twice on one side: give it one coefficient.")
        side[term] = side.get(term, ZERO) + coefficient
    return side


def _terms(text: str, known: Collection[str]) -> list[str]:
    """A figure that follows a plus sign closely and stands alone is a charge, as in Fe+3."""
    terms: list[str] = []
    for term in split(text, _PLUS, known, brackets=False)[::2]:
        if terms and re.fullmatch("[1-9]", term) and term not in known and f"{terms[-1]}+{term}" in text:
            terms[-1] += f"+{term}"
        else:
            terms.append(term)
    return terms


def _species(term: str, whole: str, known: Collection[str]) -> str:
    if term in known:
        return term
    term = PHASE.sub(r"\1", term.removeprefix("$"))
    inside = bracketed(term, 0)
    if inside and inside[1] == len(term):
        return inside[0]
    if term not in known and not _SPECIES.fullmatch(term):
        problem = f"{term[:40]!r} is not a species" if term else "a species is missing"
        raise EstimatorError(f"In the reaction {whole[:80]!r}, {problem}: {_EXAMPLE}, with unusual names in [ ].")
    return term


def _coefficient(term: str) -> tuple[Expr, str]:
    """The number or the name that a term begins with, and the rest of the term."""
    if found := _RATIO.match(term):
        return Number(float(found[1]) / float(found[2])), term[found.end() :]
    if found := _FRACTION.match(term):
        return Number(fraction_value(found)), term[found.end() :]
    if found := _COEFFICIENT.match(term):
        return Number(float(found[1])) if found[1] else Name(found[2]), term[found.end() :]
    if (inside := bracketed(term, 0)) and (rest := term[inside[1] :].lstrip()).startswith("*") and rest[1:]:
        return Name(inside[0]), rest[1:].lstrip()
    return ONE, term
