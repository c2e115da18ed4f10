"""The reactions, definitions and starting values that a model's statements give, with their formulas read."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass

from estimator.data.study import unused_name
from estimator.errors import EstimatorError
from estimator.kinetics.definitions import resolved, written_out
from estimator.kinetics.expressions.parser import EULER, parse_expression
from estimator.kinetics.expressions.tokens import SUPERSCRIPT
from estimator.kinetics.expressions.tree import ONE, Expr, Name, Number, Op, names
from estimator.kinetics.latex import from_latex
from estimator.kinetics.model import TEMPERATURE, TIME, Reaction
from estimator.kinetics.rate_equations import (
    reactions_of,
    slope_name,
    with_named_slopes,
    with_products_apart,
)
from estimator.kinetics.reactions import mass_action
from estimator.kinetics.sorted_statements import SortedStatements
from estimator.kinetics.statements import EXAMPLE, statements

MAX_REACTIONS = 100
MAX_SPECIES = 60
MAX_STATEMENTS = 1000


@dataclass(frozen=True)
class Scheme:
    """`definitions` are written out in the reactions and in each other, but for the plain numbers, the `values`.

    `equilibria` are those of the reversible steps that follow mass action. `used` holds the names in the rates before
    anything was written out, and `vocabulary` those that need no brackets.
    """

    reactions: tuple[Reaction, ...]
    equilibria: Mapping[str, Expr]
    definitions: Mapping[str, Expr]
    values: Mapping[str, float]
    initial: Mapping[str, Expr]
    used: frozenset[str]
    vocabulary: tuple[str, ...]
    has_equations: bool

    def as_written(self, text: str) -> Expr:
        """An expression from elsewhere in the model."""
        return parse_expression(from_latex(text, self.vocabulary), self.vocabulary)


def read_scheme(
    lines: Iterable[str],
    known: Collection[str] = (),
    reserved: Collection[str] = (),
    defined: Mapping[str, str] | None = None,
    elsewhere: Iterable[str] = (),
) -> Scheme:
    """`known` names need no brackets, and no generated constant takes a `reserved` name.

    `defined` holds further definitions, and `elsewhere` the model's other expressions, which may use them.
    """
    every = [statement for line in lines for statement in statements(line, known)]
    if len(every) > MAX_STATEMENTS:
        raise EstimatorError(f"A model may have {MAX_REACTIONS} reactions, and {MAX_STATEMENTS:,} statements in all.")
    found = SortedStatements(every, known, defined or {}, elsewhere)
    if not found.steps and not found.equations:
        raise EstimatorError(f"The model has no reaction: {EXAMPLE}.")
    _check_size(len(found.steps), len(found.species))
    for name in found.definitions.keys() & {*found.species, TIME, TEMPERATURE} - found.held:
        raise EstimatorError(f"'{name}' is a species or a reserved name, so it cannot be defined: rename it.")
    return _scheme(found, reserved)


def _scheme(found: SortedStatements, reserved: Collection[str]) -> Scheme:
    vocabulary = [*found.known, *found.species, *(f"p_{name}" for name in found.species), *found.definitions]
    vocabulary += [*_constants_with_powers(found), *_backward_constants(found)]

    def read(text: str) -> Expr:
        return parse_expression(with_named_slopes(text) if found.equations else text, vocabulary)

    formulas = {name: read(from_latex(text, vocabulary)) for name, text in found.definitions.items()}
    values = {name: value for name, formula in formulas.items() if (value := _number(formula)) is not None}
    texts = with_products_apart([text for _, text in found.equations.values()], found.species, vocabulary)
    sides = zip(found.equations.items(), texts, strict=True)
    slopes = {name: _divided(read(text), factor) for (name, (factor, _)), text in sides}
    formulas |= {slope_name(name): slope for name, slope in slopes.items()}
    definitions = resolved({name: formula for name, formula in formulas.items() if name not in values})
    rates, equilibria = _rates(found, read, slopes, definitions, reserved)
    steps = zip(found.steps, rates, strict=True)
    reactions = [step.reaction(written_out(rate, definitions), found.held) for step, rate in steps]
    reacting = {name for step in found.steps for name in step.species}
    reactions += reactions_of({name: definitions[slope_name(name)] for name in slopes if name not in reacting})
    _check_size(len(reactions), len(found.species))
    for name in names(*(step.rate for step in reactions)):
        if found.equations and re.fullmatch(r"d\[.+\]/dt", name):
            raise EstimatorError(f"The model uses {name}, which has no equation: write its rate out instead.")
    initial = {name: read(text) for name, text in found.initial.items()}
    return Scheme(
        reactions=tuple(reactions),
        equilibria=equilibria,
        definitions={name: definitions[name] for name in found.definitions if name not in values},
        values=values,
        initial={name: written_out(start, definitions) for name, start in initial.items()},
        used=frozenset(names(*rates, *formulas.values(), *initial.values(), *_coefficients(found))),
        vocabulary=tuple(vocabulary),
        has_equations=bool(found.equations),
    )


def _rates(
    found: SortedStatements,
    read: Callable[[str], Expr],
    slopes: Mapping[str, Expr],
    definitions: Mapping[str, Expr],
    reserved: Collection[str],
) -> tuple[list[Expr], dict[str, Expr]]:
    """The rate of each step, by mass action where none is given, and the equilibrium constants of those."""
    rates, constants = _rates_from_equations(found, slopes), {}
    for place, step in enumerate(found.steps):
        if step.rate is not None:
            rates[place] = read(step.rate)
        elif step.parts:
            constants[place], rates[place] = step.directions(read, found.species)
    stated = [written_out(rate, definitions) for rate in (*rates.values(), *slopes.values())]
    taken = {*found.species, *reserved, *names(*stated, *rates.values())}
    equilibria = {}
    for place, step in enumerate(found.steps):
        suffix = str(place + 1) if len(found.steps) > 1 else ""
        if place not in rates:
            constants[place] = [Name(unused_name(name, taken)) for name in (f"k{suffix}", f"k{suffix}_rev")]
            rates[place] = mass_action(constants[place][0], step.reactants)
            if step.reversible:
                rates[place] -= mass_action(constants[place][1], step.products)
        if step.reversible and place in constants:
            forward, backward = constants[place]
            equilibria[unused_name(f"K{suffix}", taken)] = written_out(forward / backward, definitions)
    return [rates[place] for place in sorted(rates)], equilibria


def _rates_from_equations(found: SortedStatements, slopes: Mapping[str, Expr]) -> dict[int, Expr]:
    """In `2 A -> B ; -dA/dt = k*A^2`, the equation gives the rate of the only reaction of its species."""
    rates: dict[int, Expr] = {}
    for name, slope in slopes.items():
        places = [place for place, step in enumerate(found.steps) if name in step.species]
        if not places:
            continue
        step = found.steps[places[0]]
        change = step.reaction(ONE, ()).change[name]
        if len(places) > 1 or step.has_rate or places[0] in rates or change == Number(0.0):
            raise EstimatorError(
                f"{name} has a rate equation, and also takes part in a reaction with a rate of its own: write "
                "all its changes in one way or the other."
            )
        rates[places[0]] = _divided(slope, change)
    return rates


def _coefficients(found: SortedStatements) -> list[Expr]:
    return [count for step in found.steps for side in (step.reactants, step.products) for count in side.values()]


def _constants_with_powers(found: SortedStatements) -> list[str]:
    """K, where the model has both K and K²; and e, where it stands alone and so is not Euler's number."""
    words = {word for text in found.formulas for word in re.findall(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*(?:\^|\*\*))", text)}
    stems = {SUPERSCRIPT.split(word)[0] for word in words if SUPERSCRIPT.search(word)}
    return sorted((words | {*names(*_coefficients(found))}) & {*stems, EULER})


def _backward_constants(found: SortedStatements) -> list[str]:
    """k-1, where the model has k1 and no k from which 1 could be taken."""
    text = " ".join(found.formulas)
    spelt = re.findall(r"(?<!\w)((k_?)-([1-9]))(?![\w.])", text)
    lone = re.search(r"(?<!\w)k_?(?!\w|-[1-9])", text)
    return [name for name, stem, number in spelt if not lone and found.is_used(stem + number)]


def _divided(expression: Expr, divisor: Expr) -> Expr:
    if isinstance(divisor, Number) and divisor.value < 0:
        return _divided(_negated(expression), -divisor)
    if isinstance(divisor, Number) and divisor.value < 1:
        return 1 / divisor * expression
    return expression / divisor


def _negated(expression: Expr) -> Expr:
    """The negative, with no second minus sign where a product begins with one."""
    match expression:
        case Op("*" | "/" as op, (first, second)) if _begins_with_minus(first):
            return Op(op, (_negated(first), second))
    return -expression


def _begins_with_minus(node: Expr) -> bool:
    while isinstance(node, Op) and node.op in ("*", "/"):
        node = node.args[0]
    return isinstance(node, Op) and node.op == "neg"


def _number(formula: Expr) -> float | None:
    match formula:
        case Number(value):
            return value
        case Op("neg", (Number(value),)):
            return -value
    return None


def _check_size(reactions: int, species: int) -> None:
    if reactions > MAX_REACTIONS or species > MAX_SPECIES:
        raise EstimatorError(
            f"A model may have {MAX_REACTIONS} reactions and {MAX_SPECIES} species: lump some together."
        )
