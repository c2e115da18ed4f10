"""Rate equations, such as `dA/dt = -k*A`, as the reactions that give them.

A term that several equations share is one reaction, after Fages, Gay and Soliman, Theor. Comput. Sci. 599 (2015) 64.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import parse_expression, write_name
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Number, Op, derivative, names, substitute
from estimator.kinetics.model import TEMPERATURE, TIME, Reaction

_SUBJECT = r"\(\s*\[(?P<a>[^=]+?)\]\s*\)|\[(?P<b>[^=]+?)\]|\((?P<c>[^()=]+)\)|`(?P<d>[^`]+)`|(?P<e>[^\s=/()\[\]*]+\*?)"
_OF_TIME, _BY_TIME = r"(?:\(t\))?", r"\s*/\s*[d∂]\s?(?:t|time)\b"
_DERIVATIVES = [
    re.compile(rf"(?<![^\W\d])[d∂]{_BY_TIME}\s*(?:{_SUBJECT}){_OF_TIME}"),
    re.compile(rf"(?<![^\W\d])[d∂]\s?(?:{_SUBJECT}){_OF_TIME}{_BY_TIME}"),
]
# These are also names, so they count only on the left, and where no expression uses them.
_SHORT_FORMS = [
    re.compile(rf"(?:{_SUBJECT})['′]{_OF_TIME}$"),
    re.compile(r"\bd(?P<a>\w+?)_?dt$"),
    re.compile(r"\br_?(?P<a>[A-Z]\w*)$"),
]


def slope_name(species: str) -> str:
    """The name by which one equation refers to another."""
    return f"d[{species}]/dt"


def _subject(found: re.Match[str]) -> str:
    return next(filter(None, found.groups())).strip()


def with_named_slopes(text: str) -> str:
    """The text with each derivative as one name, its `slope_name`."""
    first, second = _DERIVATIVES
    text = first.sub(lambda found: slope_name(_subject(found)), text)
    return second.sub(lambda found: " " + write_name(slope_name(_subject(found))), text)


def with_products_apart(texts: list[str], species: Collection[str], known: Collection[str]) -> list[str]:
    """`-kA` as k times A, in equations that name no species in any other way."""
    one = "|".join(re.escape(name) for name in sorted(species, key=len, reverse=True))
    if any(re.search(rf"(?<![^\W\d])(?<!k\d)(?:{one})(?!\w)", text) for text in texts):
        return texts

    def apart(found: re.Match[str]) -> str:
        return found[0] if found[0] in known else " ".join([found[1], *re.findall(one, found[2])])

    return [re.sub(rf"(?<![^\W\d])(k(?:\d*|[fr]))((?:{one})+)(?![^\W²³])", apart, text) for text in texts]


def left_side(text: str, known: Collection[str], is_name: bool) -> tuple[str, Expr] | None:
    """The species and the factor in such as `-1/2 d[A]/dt`; None if there is no derivative, or the text `is_name`."""
    sign = re.match(r"[-−–+\s]*", text)
    assert sign is not None
    for form in _DERIVATIVES if is_name else (*_DERIVATIVES, *_SHORT_FORMS):
        if found := form.search(text, sign.end()):
            break
    else:
        return None
    species = _subject(found)
    if species in (TIME, TEMPERATURE):
        raise EstimatorError(f"In {text!r}, '{species}' is a reserved name: state it with the runs instead.")
    slope = slope_name(species)
    whole = parse_expression(f"{text[: found.start()]} {write_name(slope)} {text[found.end() :]}", known)
    factor = derivative(whole, slope)
    if factor == ZERO or slope in names(factor) or substitute(whole, {slope: 0.0}) != ZERO:
        raise EstimatorError(f"Cannot read {text[:60]!r}: leave d{species}/dt alone on the left, as in 'dA/dt = -k*A'.")
    return species, factor


class _Term(NamedTuple):
    """`size` has the sign and the numbers of the term, and `factors` the power of each of its other factors."""

    size: float
    factors: frozenset[tuple[Expr, int]]
    unsigned: Expr


def reactions_of(slopes: Mapping[str, Expr]) -> list[Reaction]:
    """Reactions whose sum is the rate of change of each species."""
    terms = {species: list(_terms(slope, 1)) for species, slope in slopes.items()}
    written = {term.factors for own in terms.values() for term in own}
    shared: dict[frozenset[tuple[Expr, int]], list[tuple[str, _Term]]] = {}
    for species, own in terms.items():
        for term in (part for whole in own for part in _multiplied_out(whole, written)):
            shared.setdefault(term.factors, []).append((species, term))
    reactions = [step for group in shared.values() if (step := _reaction(group))]
    changed = {name for step in reactions for name in step.change}
    return reactions + [Reaction({name: ONE}, {}, ZERO) for name in slopes if name not in changed]


def _terms(node: Expr, sign: int) -> Iterator[_Term]:
    match node:
        case Op("+" | "-" as op, (left, right)):
            yield from _terms(left, sign)
            yield from _terms(right, sign if op == "+" else -sign)
        case Op("neg", (inner,)):
            yield from _terms(inner, -sign)
        case _:
            powers: Counter[Expr] = Counter()
            own_sign, size, unsigned = _factored(node, powers, 1)
            if size:
                yield _Term(sign * own_sign * size, frozenset(item for item in powers.items() if item[1]), unsigned)


def _factored(node: Expr, powers: Counter[Expr], power: int) -> tuple[int, float, Expr]:
    """The sign of a product, the size of its numbers, and the product without its sign. `powers` counts the rest."""
    match node:
        case Number(value) if value or power > 0:
            return -1 if value < 0 else 1, abs(value) ** power, Number(abs(value))
        case Op("neg", (inner,)):
            sign, size, unsigned = _factored(inner, powers, power)
            return -sign, size, unsigned
        case Op("*" | "/" as op, (left, right)):
            first, second = _factored(left, powers, power), _factored(right, powers, power if op == "*" else -power)
            return first[0] * second[0], first[1] * second[1], Op(op, (first[2], second[2]))
        case Op("^", (base, Number(2 | 3 as order))):
            powers[base] += power * int(order)
        case _:
            powers[node] += power
    return 1, 1.0, node


def _multiplied_out(term: _Term, written: Collection[frozenset[tuple[Expr, int]]]) -> list[_Term]:
    """(k1 + k2)*A as two terms, where another equation has k1*A or k2*A."""
    match term.unsigned:
        case Op("*", (Op("+") as both, other)):
            parts = [Op("*", (one.unsigned, other)) for one in _terms(both, 1) if one.size > 0]
            terms = [one for part in parts for one in _terms(part, 1 if term.size > 0 else -1)]
            if len(terms) == len(list(_terms(both, 1))) and any(one.factors in written for one in terms):
                return terms
    return [term]


def _reaction(group: list[tuple[str, _Term]]) -> Reaction | None:
    """The smallest of the like terms is the rate, and the others are multiples of it."""
    least = min((term for _, term in group), key=lambda term: abs(term.size))
    change: dict[str, float] = {}
    for species, term in group:
        change[species] = change.get(species, 0.0) + term.size / abs(least.size)
    if not all(map(math.isfinite, change.values())):
        raise EstimatorError(f"A number in the equation of {group[0][0]} is too large.")
    reactants, products = (
        {name: Number(float(f"{sign * count:.14g}")) for name, count in change.items() if sign * count > 0}
        for sign in (-1, 1)
    )
    if not reactants and not products:
        return None
    differences = [
        factor for factor, power in least.factors if power > 0 and isinstance(factor, Op) and factor.op == "-"
    ]
    backwards = names(*(difference.args[1] for difference in differences))
    return Reaction(reactants, products, least.unsigned, bool(reactants) and not products.keys().isdisjoint(backwards))
