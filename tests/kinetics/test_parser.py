import contextlib
import math
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator import EstimatorError
from estimator.kinetics.expressions.functions import COMPARISONS, FUNCTIONS, compare
from estimator.kinetics.expressions.parser import MAX_CHARACTERS, MAX_NESTING, parse_expression, write_expression
from estimator.kinetics.expressions.tree import Name, Number, Op, derivative, evaluate, names

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)


def trees(leaves):
    def grow(inner):
        unary = st.builds(Op, st.sampled_from(("neg", "exp", "log", "sqrt")), st.tuples(inner))
        binary = st.builds(Op, st.sampled_from((*"+-*/^", "min", "max")), st.tuples(inner, inner))
        calls = [
            st.builds(function.build, *[inner] * count)
            for function in FUNCTIONS.values()
            for count in {function.fewest, min(function.most, 3)}
        ]
        return unary | binary | st.builds(compare, st.sampled_from(COMPARISONS), inner, inner) | st.one_of(calls)

    return st.recursive(leaves, grow, max_leaves=8)


class Formula(NamedTuple):
    """A text, with its value and its slope in x at x = 1.3 and y = 1.1 by the rules of calculus."""

    text: str
    value: float
    slope: float


def _power(a, b):
    value = (a.value**2 + 1) ** math.tanh(b.value)
    by_base = math.tanh(b.value) * 2 * a.value * a.slope / (a.value**2 + 1)
    by_exponent = math.log(a.value**2 + 1) * b.slope * (1 - math.tanh(b.value) ** 2)
    return value, value * (by_base + by_exponent)


# Each is defined and finite for all finite arguments, so that no example can pass by being NaN.
RULES = {
    "{a} + {b}": lambda a, b: (a.value + b.value, a.slope + b.slope),
    "-{a} − {b}": lambda a, b: (-a.value - b.value, -a.slope - b.slope),
    "{a}{b}": lambda a, b: (a.value * b.value, a.slope * b.value + a.value * b.slope),
    "½ {a}²": lambda a, b: (a.value**2 / 2, a.value * a.slope),
    "{a}/(1 + {b}^2)": lambda a, b: (
        a.value / (1 + b.value**2),
        a.slope / (1 + b.value**2) - 2 * a.value * b.value * b.slope / (1 + b.value**2) ** 2,
    ),
    "({a}^2 + 1)^tanh{b}": _power,
    "e^(-{a}^2)": lambda a, b: (math.exp(-(a.value**2)), -2 * a.value * a.slope * math.exp(-(a.value**2))),
    "ln(1 + {a}^2)": lambda a, b: (math.log(1 + a.value**2), 2 * a.value * a.slope / (1 + a.value**2)),
    "log10(1 + {a}^2)": lambda a, b: (math.log10(1 + a.value**2), 2 * a.value * a.slope / (1 + a.value**2) / LN10),
    "√(1 + {a}^2)": lambda a, b: (math.hypot(1, a.value), a.value * a.slope / math.hypot(1, a.value)),
    "abs({a} - 1.01)": lambda a, b: (abs(a.value - 1.01), math.copysign(1, a.value - 1.01) * a.slope),
    "min({a}, {b} + 0.013, 5.1)": lambda a, b: min(a[1:], (b.value + 0.013, b.slope), (5.1, 0)),
    "max({a}, {b} + 0.013)": lambda a, b: max(a[1:], (b.value + 0.013, b.slope)),
    "step({a} - 1.01) {b}": lambda a, b: b[1:] if a.value > 1.01 else (0, 0),
    "if({a} ≥ 1.01 or {b} < 0.71, {a}, {b})": lambda a, b: a[1:] if a.value >= 1.01 or b.value < 0.71 else b[1:],
    "piecewise({a}, 0.9 < {b} <= 1.2, 3, x > 2, {b})": lambda a, b: a[1:] if 0.9 < b.value <= 1.2 else b[1:],
}
LN10 = math.log(10)


def _applied(rule, a, b):
    return Formula(rule.format(a=f"({a.text})", b=f"({b.text})"), *RULES[rule](a, b))


def formulas(depth):
    leaves = st.sampled_from([Formula("x", 1.3, 1), Formula("[y]", 1.1, 0), Formula("0.7x", 0.91, 0.7)])
    if not depth:
        return leaves
    return st.builds(_applied, st.sampled_from(list(RULES)), formulas(depth - 1), leaves | formulas(max(depth - 2, 0)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3", 7),
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("1.5e2 + .5", 150.5),
        ("2(3 + 4)(1 + 1)", 28),
        ("2^3(1 + 1)", 16),
        ("2×10⁻³", 0.002),
        ("4^½", 2),
        ("(1 < 2 < 2) + 2*(1 <= 1) + 4*(1 == 1) + 8*(1 != 1)", 6),
        ("1 > 2 and 1 > 2 or not(1 > 2)", 1),
        ("piecewise(5, 1 > 2, 6, 2 > 1, 7)", 6),
        ("piecewise(1 > 2, 5, 2 > 1, 6, 7)", 6),
        ("piecewise(5, 1 > 2)", 0),
        ("step(0) + 2*step(0.1)", 2),
    ],
)
def test_precedence_is_that_of_mathematics(text, value):
    assert evaluate(parse_expression(text), {}) == value


def test_no_name_is_special():
    words = ("E", "I", "N", "S", "lambda", "pi", "e", "nan", "True")
    assert names(parse_expression("*".join(words))) == words


def test_unusual_names_need_no_brackets_where_the_data_have_them():
    tree = parse_expression("k*2-butanol*H+ + α-pinene^2 - [Fe(CN)6]3-", ["2-butanol", "H+", "α-pinene", "[Fe(CN)6]3-"])
    assert names(tree) == ("k", "2-butanol", "H+", "α-pinene", "[Fe(CN)6]3-")
    assert parse_expression(write_expression(tree)) == tree


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("k*A $ 2", "character 5"),
        ("k 2", "character 3"),
        ("k*(A + 1", "the end"),
        ("k*", "the end"),
        ("sin(A)", "character 1"),
        ("__import__('os')", "character 12"),
        ("A.real", "character 2"),
        ("A if B else C", "character 3"),
        ("1e999", "character 1"),
        ("exp*2", "character 4"),
    ],
)
def test_a_fault_is_pointed_at(text, place):
    with pytest.raises(EstimatorError, match=place):
        parse_expression(text)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("A" * 10**6, f"{MAX_CHARACTERS:,}"),
        ("(" * 99 + "A" + ")" * 99, f"{MAX_NESTING} deep"),
        ("A+" * 900, "400"),
        ("-" * 99 + "A", "deep"),
    ],
    ids=["long", "nested", "many", "signs"],
)
def test_limits_are_stated(text, limit):
    with pytest.raises(EstimatorError, match=limit):
        parse_expression(text)


@seeded
@given(trees(st.builds(Number, st.floats(0, 1e30)) | st.builds(Name, st.text(min_size=1, max_size=5))))
def test_what_is_written_is_read_back(tree):
    assert parse_expression(write_expression(tree)) == tree


@seeded
@given(st.lists(st.sampled_from([*"Ak102.e+-*/^()[]{}` \n,;'α²⁻½√<>=&|", " and ", *(f"{f}(" for f in FUNCTIONS)])))
def test_any_text_is_read_consistently_or_refused(pieces):
    text = "".join(pieces)
    tree = None
    with contextlib.suppress(EstimatorError):
        tree = parse_expression(text)
    assert tree is None or parse_expression(write_expression(tree)) == tree


@seeded
@given(formulas(3))
def test_values_and_derivatives_follow_the_rules_of_calculus(formula):
    tree, point = parse_expression(formula.text), {"x": 1.3, "y": 1.1}
    assert math.isfinite(formula.value + formula.slope)
    assert evaluate(tree, point) == pytest.approx(formula.value, 1e-9, 1e-11)
    assert evaluate(derivative(tree, "x"), point) == pytest.approx(formula.slope, 1e-9, 1e-11)
