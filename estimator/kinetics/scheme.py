"""A model's statements, read together: which are reactions, rate equations, definitions and starting values."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from estimator.data.study import unused_name
from estimator.errors import EstimatorError
from estimator.kinetics.definitions import resolved, written_out
from estimator.kinetics.expressions.parser import EULER, parse_expression, write_name
from estimator.kinetics.expressions.tokens import NUMBER, SUPERSCRIPT, bracketed
from estimator.kinetics.expressions.tree import ONE, Expr, Name, Number, Op, names
from estimator.kinetics.latex import from_latex
from estimator.kinetics.model import TEMPERATURE, TIME, Reaction
from estimator.kinetics.rate_equations import (
    left_side,
    reactions_of,
    slope_name,
    with_named_slopes,
    with_products_apart,
)
from estimator.kinetics.reactions import Step, mass_action, read_side, steps_of
from estimator.kinetics.statements import EQUALS, EXAMPLE, Statement, has_arrow, no_arrow, split, statements

MAX_REACTIONS = 100
MAX_SPECIES = 60
MAX_STATEMENTS = 1000

_NAME = re.compile(r"[^\W\d][\w₋∞]*['′″‡°]*")
_START = re.compile(r"(.+?)\s*(?:\((?:t\s*=\s*)?0\)|_?[0₀])|init\s+(.+)")
_RATE = re.compile(r"(?i:rate|r|v)_?([1-9][0-9]*)?")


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
    reader = _Reader(every, known, defined or {}, list(elsewhere))
    scheme = reader.scheme(reserved)
    if scheme.reactions:
        return scheme
    raise EstimatorError(f"The model has no reaction: {EXAMPLE}.")


class _Reader:
    def __init__(
        self, every: list[Statement], known: Collection[str], defined: Mapping[str, str], elsewhere: list[str]
    ) -> None:
        self.known, self.definitions = known, dict(defined)
        self.steps: list[Step] = []
        self.equations: dict[str, tuple[Expr, str]] = {}  # for each species, the factor of its slope and what that is
        self.initial: dict[str, str] = {}
        arrows = {place: steps_of(one, known) for place, one in enumerate(every) if has_arrow(one.text, known)}
        others = {place: split(one.text, EQUALS, known) for place, one in enumerate(every) if place not in arrows}
        self.formulas = [rate for one in every for rate in one.rates] + [*defined.values(), *elsewhere]
        # A name in these is in an expression for sure, and not on the side of a reaction that has an equals sign.
        self.texts = [rate for place in arrows for rate in every[place].rates] + [*defined.values()]
        self.texts += [pieces[-1] for pieces in others.values() if re.search(r"[/^(]|[^\W\d]\w*\s*\*\s*\w", pieces[-1])]
        self.formulas += [pieces[-1] for pieces in others.values()]
        self.with_arrows = {name for steps in arrows.values() for step in steps for name in step.species}
        slopes = {place: self.take_slopes(pieces) for place, pieces in others.items()}
        assigned: list[tuple[str, str, int]] = []
        for place, statement in enumerate(every):
            if place in arrows:
                self.steps += arrows[place]
            elif not any(slopes.values()) and self.is_reaction(statement, others[place]):
                self.steps += steps_of(statement, known)
            elif statement.rates:
                raise no_arrow(statement.rates[0])
            else:
                *targets, formula = others[place][::2]
                targets = [target for target in targets if target not in slopes[place]]
                targets = [target for target in targets if not slopes[place] or self.is_used(target)]
                assigned += [(target, formula, len(self.steps)) for target in targets]
        if not self.steps and not self.equations:
            self.steps = self.step_of_lone_rate(assigned)
            assigned = [(target, formula, len(self.steps)) for target, formula, _ in assigned]
        self.held = {name for step in self.steps for name in step.held}
        self.species = list(dict.fromkeys((*(name for step in self.steps for name in step.species), *self.equations)))
        _check_size(len(self.steps), len(self.species))
        for target, formula, steps_before in assigned:
            self.assign(target, formula, steps_before)

    def is_used(self, name: str, texts: Iterable[str] | None = None) -> bool:
        word = re.compile(rf"(?<![^\W\d]){re.escape(name)}(?![\w'′])")
        return any(map(word.search, self.formulas if texts is None else texts))

    def take_slopes(self, pieces: list[str]) -> list[str]:
        """Note the derivatives to the left of the last equals sign, and return them."""
        *targets, formula = pieces[::2]
        found = []
        for target in targets:
            is_name = target in self.known or (bool(_NAME.fullmatch(target)) and self.is_used(target))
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
        if sides[0] != {self.name_in(left): ONE}:
            return not _START.fullmatch(left) or "+" in left or left[0].isdigit()
        if names(*sides[-1].values()) or (_RATE.fullmatch(left) and left.islower()):
            return False
        if left in self.with_arrows:
            return not all(_START.fullmatch(name) and name not in self.with_arrows for name in sides[-1])
        earlier = {name for step in self.steps for name in step.species}
        if left not in earlier and self.is_used(left, self.texts):
            return False
        if left in self.known and left not in earlier and earlier.issuperset(sides[-1]):
            raise EstimatorError(
                f"{statement.text!r} can be read in two ways: write '{left} <-> {right}' for a reaction, or "
                f"'{left} := {right}' for what the column {left} measures."
            )
        return True

    def step_of_lone_rate(self, assigned: list[tuple[str, str, int]]) -> list[Step]:
        """`v = Vmax*S/(Km + S)`, with no reaction, is the rate at which the one species in it goes."""
        for target, formula, _ in assigned:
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
        if text in self.known or text in self.with_arrows or _NAME.fullmatch(text):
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

    def scheme(self, reserved: Collection[str]) -> Scheme:
        vocabulary = [*self.known, *self.species, *(f"p_{name}" for name in self.species), *self.definitions]
        vocabulary += [*self.constants_with_powers(), *self.backward_constants()]

        def read(text: str) -> Expr:
            return parse_expression(with_named_slopes(text) if self.equations else text, vocabulary)

        for name in self.definitions.keys() & {*self.species, TIME, TEMPERATURE} - self.held:
            raise EstimatorError(f"'{name}' is a species or a reserved name, so it cannot be defined: rename it.")
        formulas = {name: read(from_latex(text, vocabulary)) for name, text in self.definitions.items()}
        values = {name: value for name, formula in formulas.items() if (value := _number(formula)) is not None}
        texts = with_products_apart([text for _, text in self.equations.values()], self.species, vocabulary)
        sides = zip(self.equations.items(), texts, strict=True)
        slopes = {name: _divided(read(text), factor) for (name, (factor, _)), text in sides}
        formulas |= {slope_name(name): slope for name, slope in slopes.items()}
        definitions = resolved({name: formula for name, formula in formulas.items() if name not in values})
        rates: dict[int, Expr] = {}
        constants: dict[int, list[Expr]] = {}
        for place, step in enumerate(self.steps):
            if step.rate is not None:
                rates[place] = read(step.rate)
            elif step.parts:
                constants[place], rates[place] = step.directions(read, self.species)
        rates |= self.rates_from_equations(slopes)
        stated = [written_out(rate, definitions) for rate in (*rates.values(), *slopes.values())]
        taken = {*self.species, *reserved, *names(*stated, *rates.values())}
        equilibria = {}
        for place, step in enumerate(self.steps):
            suffix = str(place + 1) if len(self.steps) > 1 else ""
            if place not in rates:
                constants[place] = [Name(unused_name(name, taken)) for name in (f"k{suffix}", f"k{suffix}_rev")]
                rates[place] = mass_action(constants[place][0], step.reactants)
                if step.reversible:
                    rates[place] -= mass_action(constants[place][1], step.products)
            if step.reversible and place in constants:
                forward, backward = constants[place]
                equilibria[unused_name(f"K{suffix}", taken)] = written_out(forward / backward, definitions)
        reactions = [
            step.reaction(written_out(rates[place], definitions), self.held) for place, step in enumerate(self.steps)
        ]
        reacting = {name for step in self.steps for name in step.species}
        reactions += reactions_of({name: definitions[slope_name(name)] for name in slopes if name not in reacting})
        _check_size(len(reactions), len(self.species))
        for name in names(*(step.rate for step in reactions)):
            if re.fullmatch(r"d\[.+\]/dt", name) and self.equations:
                raise EstimatorError(f"The model uses {name}, which has no equation: write its rate out instead.")
        initial = {name: read(text) for name, text in self.initial.items()}
        return Scheme(
            reactions=tuple(reactions),
            equilibria=equilibria,
            definitions={name: definitions[name] for name in self.definitions if name not in values},
            values=values,
            initial={name: written_out(start, definitions) for name, start in initial.items()},
            used=frozenset(names(*rates.values(), *formulas.values(), *initial.values(), *self.coefficients)),
            vocabulary=tuple(vocabulary),
            has_equations=bool(self.equations),
        )

    @property
    def coefficients(self) -> list[Expr]:
        return [count for step in self.steps for side in (step.reactants, step.products) for count in side.values()]

    def constants_with_powers(self) -> list[str]:
        """K, where the model has both K and K²; and e, where it stands alone and so is not Euler's number."""
        words = {
            word for text in self.formulas for word in re.findall(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*(?:\^|\*\*))", text)
        }
        stems = {SUPERSCRIPT.split(word)[0] for word in words if SUPERSCRIPT.search(word)}
        return sorted((words | {*names(*self.coefficients)}) & {*stems, EULER})

    def backward_constants(self) -> list[str]:
        """k-1, where the model has k1 and no k from which 1 could be taken."""
        text = " ".join(self.formulas)
        found = re.findall(r"(?<!\w)((k_?)-([1-9]))(?![\w.])", text)
        lone = re.search(r"(?<!\w)k_?(?!\w|-[1-9])", text)
        return [name for name, stem, number in found if not lone and self.is_used(stem + number)]

    def rates_from_equations(self, slopes: Mapping[str, Expr]) -> dict[int, Expr]:
        """In `2 A -> B ; -dA/dt = k*A^2`, the equation gives the rate of the only reaction of its species."""
        rates: dict[int, Expr] = {}
        for name, slope in slopes.items():
            places = [place for place, step in enumerate(self.steps) if name in step.species]
            if not places:
                continue
            step = self.steps[places[0]]
            change = step.reaction(ONE, ()).change[name]
            if len(places) > 1 or step.has_rate or places[0] in rates or change == Number(0.0):
                raise EstimatorError(
                    f"{name} has a rate equation, and also takes part in a reaction with a rate of its own: write "
                    "all its changes in one way or the other."
                )
            rates[places[0]] = _divided(slope, change)
        return rates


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
