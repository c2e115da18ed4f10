"""Reactions from text such as `A + 2 B -> R ; k*A*B`."""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from estimator.data.study import unused_name
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import IDENTIFIER, MAX_CHARACTERS, NUMBER, bracketed, parse_expression
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, Number, names, product
from estimator.kinetics.model import TEMPERATURE, TIME, Reaction

MAX_REACTIONS = 100
MAX_SPECIES = 60

ARROW = re.compile(r"<->|<=>|⇌|⇄|↔|-+>|=>|→|⟶")
_BOTH_WAYS = ("<->", "<=>", "⇌", "⇄", "↔")
_SEPARATOR = re.compile(r"\n|\\n|;|,\s|\|")
_PLUS = re.compile(r"\s\+\s|\+(?=\s*[\w\[`]\S*(?:\s|$))(?!\s*\+)")
_COEFFICIENT = re.compile(rf"({NUMBER.pattern})(?:\s*\*\s*|\s+|(?=[^\W\d]|[\[`]))|(\w+)\s*\*\s*")
_SPECIES = re.compile(r"(?=.*[^\W\d])[\w(][\w()\[\]'′.,-]*[+-]*")
_EXAMPLE = "write it like 'A + 2 B -> R ; k*A*B'"


class _Step(NamedTuple):
    reactants: dict[str, Expr]
    products: dict[str, Expr]
    reversible: bool
    rate: str | None


def parse_reactions(
    lines: Iterable[str], known: Collection[str] = (), reserved: Collection[str] = ()
) -> tuple[tuple[Reaction, ...], dict[str, Expr]]:
    """The reactions, and the equilibrium constants of the reversible ones whose constants were generated.

    `known` names need no brackets, and no generated constant takes a `reserved` name.
    """
    steps = list(itertools.islice((step for line in lines for step in _steps(line, known)), MAX_REACTIONS + 1))
    species = list(dict.fromkeys(name for step in steps for name in (*step.reactants, *step.products)))
    if not steps:
        raise EstimatorError(f"The model has no reaction: {_EXAMPLE}.")
    if len(steps) > MAX_REACTIONS or len(species) > MAX_SPECIES:
        raise EstimatorError(
            f"A model may have {MAX_REACTIONS} reactions and {MAX_SPECIES} species: lump some together."
        )
    vocabulary = [*known, *species, *(f"p_{name}" for name in species)]
    rates = [None if step.rate is None else parse_expression(step.rate, vocabulary) for step in steps]
    taken = {*species, *reserved, *names(*filter(None, rates))}

    def fresh(name: str) -> Name:
        return Name(unused_name(name, taken))

    reactions, equilibria = [], {}
    for number, (step, rate) in enumerate(zip(steps, rates, strict=True), 1):
        if rate is None:
            suffix = str(number) if len(steps) > 1 else ""
            forward, backward = fresh(f"k{suffix}"), fresh(f"k{suffix}_rev")
            rate = _mass_action(forward, step.reactants)
            if step.reversible:
                rate = rate - _mass_action(backward, step.products)
                equilibria[fresh(f"K{suffix}").name] = forward / backward
        reactions.append(Reaction(step.reactants, step.products, rate, step.reversible))
    return tuple(reactions), equilibria


def _mass_action(constant: Expr, side: dict[str, Expr]) -> Expr:
    return product([constant, *(Name(species) ** order for species, order in side.items())])


def _split(text: str, pattern: re.Pattern[str], known: Collection[str]) -> list[str]:
    """The pieces and the separators between them, alternating. Nothing inside a name separates."""
    masked, position = list(text), 0
    unusual = sorted((name for name in known if name and not IDENTIFIER.fullmatch(name)), key=len, reverse=True)
    while position < len(text):
        at_word = position == 0 or not text[position - 1].isalpha()
        whole = (position + len(name) for name in unusual if at_word and text.startswith(name, position))
        inside = bracketed(text, position) if text[position] in "[`" else None
        end = next(whole, inside[1] if inside else position)
        masked[position:end] = "x" * (end - position)
        position = max(end, position + 1)
    edges = [0, *(edge for found in pattern.finditer("".join(masked)) for edge in found.span()), len(text)]
    return [text[start:end].strip() for start, end in itertools.pairwise(edges)]


def _steps(text: str, known: Collection[str]) -> Iterator[_Step]:
    if any(len(line) > 5 * MAX_CHARACTERS for line in text.splitlines()):
        raise EstimatorError(f"A line of reactions may have {5 * MAX_CHARACTERS:,} characters: split it.")
    lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
    pieces = [_split(piece, ARROW, known) for line in lines for piece in _split(line, _SEPARATOR, known)[::2] if piece]
    while pieces:
        parts = pieces.pop(0)
        whole = " ".join(parts).strip()
        if len(parts) == 1:
            raise EstimatorError(f"The reaction {whole[:60]!r} has no arrow: {_EXAMPLE}.")
        rate = pieces.pop(0)[0] if pieces and len(pieces[0]) == 1 else None
        if rate and len(parts) > 3:
            raise EstimatorError(f"The chain {whole!r} has one rate for several steps: give each step its own line.")
        sides = [_side(side, whole, known) for side in parts[::2]]
        for (left, right), arrow in zip(itertools.pairwise(sides), parts[1::2], strict=True):
            if left == right:
                raise EstimatorError(f"The reaction {whole!r} changes nothing: {_EXAMPLE}.")
            yield _Step(left, right, arrow in _BOTH_WAYS, rate)


def _side(text: str, whole: str, known: Collection[str]) -> dict[str, Expr]:
    side: dict[str, Expr] = {}
    for term in _split(text, _PLUS, known)[::2] if text else []:
        coefficient, term = (ONE, term) if term in known else _coefficient(term)
        inside = bracketed(term, 0)
        if term not in known and inside and inside[1] == len(term):
            term = inside[0]
        elif term not in known and not _SPECIES.fullmatch(term):
            problem = f"{term[:40]!r} is not a species" if term else "a species is missing"
            raise EstimatorError(f"In the reaction {whole[:80]!r}, {problem}: {_EXAMPLE}, with unusual names in [ ].")
        if term in (TIME, TEMPERATURE):
            raise EstimatorError(f"In the reaction {whole!r}, '{term}' is a reserved name: call the species otherwise.")
        if isinstance(coefficient, Number) and not 0 < coefficient.value < 1e9:
            raise EstimatorError(f"In the reaction {whole!r}, the coefficient of {term} must be a positive number.")
        if term in side and names(side[term], coefficient):
            raise EstimatorError(f"In the reaction {whole!r}, {term} is twice on one side: give it one coefficient.")
        side[term] = side.get(term, ZERO) + coefficient
    return side


def _coefficient(term: str) -> tuple[Expr, str]:
    """The number or the name that a term begins with, and the rest of the term."""
    if found := _COEFFICIENT.match(term):
        return Number(float(found[1])) if found[1] else Name(found[2]), term[found.end() :]
    if (inside := bracketed(term, 0)) and (rest := term[inside[1] :].lstrip()).startswith("*"):
        return Name(inside[0]), rest[1:].lstrip()
    return ONE, term
