import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator import EstimatorError
from estimator.kinetics.expressions.parser import MAX_CHARACTERS, MAX_NESTING, parse_expression, write_expression
from estimator.kinetics.expressions.tree import Name, Number, Op, derivative, evaluate, names

seeded = settings(derandomize=True, max_examples=300, deadline=None, database=None)


def trees(leaves, functions=("neg", "exp", "log", "sqrt"), operators="+-*/^"):
    def grow(inner):
        unary = st.builds(Op, st.sampled_from(functions), st.tuples(inner))
        return unary | st.builds(Op, st.sampled_from(operators), st.tuples(inner, inner))

    return st.recursive(leaves, grow, max_leaves=10)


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
        ("k A", "character 3"),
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
@given(st.text("Ak12.e+-*/^()[]` \n,;'expα", max_size=25))
def test_any_text_is_read_consistently_or_refused(text):
    tree = None
    with contextlib.suppress(EstimatorError):
        tree = parse_expression(text)
    assert tree is None or parse_expression(write_expression(tree)) == tree


@seeded
@given(trees(st.sampled_from([Name("x"), Name("y"), Number(0.7), Number(2.0)]), ("sqrt", "exp", "log"), "+*/^"))
def test_derivatives_match_the_complex_step(tree):
    value = evaluate(tree, {"x": 1.3, "y": 1.1})
    exact = complex(evaluate(tree, {"x": 1.3 + 1e-30j, "y": 1.1})).imag / 1e-30
    ours = evaluate(derivative(tree, "x"), {"x": 1.3, "y": 1.1})
    assert not (math.isfinite(value + ours) and 1e-6 < abs(value) < 1e6) or ours == pytest.approx(exact, 1e-7, 1e-9)
