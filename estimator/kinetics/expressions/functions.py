"""The functions and comparisons that users can write, in terms of the few operations that the solver has.

A condition is 1 where it holds and 0 elsewhere. Nothing is folded, so that ln(2) stays a pure number.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Number, Op

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def compare(sign: str, left: Expr, right: Expr) -> Expr:
    """The condition, as a test of a difference: the solver stops where one that depends only on time changes sign."""
    if sign == "==":
        return Op("min", (compare(">=", left, right), compare("<=", left, right)))
    if sign == "!=":
        return Op("max", (compare(">", left, right), compare("<", left, right)))
    if sign in ("<", ">="):
        left, right = right, left
    excess = left if right == ZERO else Op("-", (left, right))
    return Op("if", (excess, ONE, ZERO) if sign in ("<", ">") else (excess, ZERO, ONE))


def is_condition(node: Expr) -> bool:
    match node:
        case Op("if", (_, Number(1), Number(0)) | (_, Number(0), Number(1))):
            return True
        case Op("min" | "max", args):
            return all(map(is_condition, args))
    return False


def choose(condition: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the condition holds. Any other expression holds where it is above zero."""
    match condition:
        case Op("if", (test, Number(1), Number(0))):
            return Op("if", (test, then, otherwise))
        case Op("if", (test, Number(0), Number(1))):
            return Op("if", (test, otherwise, then))
    return Op("if", (condition, then, otherwise))


def piecewise(*args: Expr) -> Expr:
    """Pairs of a value and its condition, as in SBML, or the other way round. Last comes the value elsewhere, or 0."""
    tree = args[-1] if len(args) % 2 else ZERO
    values, conditions = args[0:-1:2], args[1::2]
    if all(map(is_condition, values)) and not any(map(is_condition, conditions)):
        values, conditions = conditions, values
    for value, condition in reversed(list(zip(values, conditions, strict=True))):
        tree = choose(condition, value, tree)
    return tree


def joined(word: str, *args: Expr) -> Expr:
    """The conditions joined by `and` or `or`."""
    conditions = [arg if is_condition(arg) else compare(">", arg, ZERO) for arg in args]
    return _chained("min" if word == "and" else "max", *conditions)


def _chained(op: str, *args: Expr) -> Expr:
    return reduce(lambda left, right: Op(op, (left, right)), args)


def _plain(op: str, *args: Expr) -> Expr:
    return Op(op, args)


def _logarithm(base: float, argument: Expr) -> Expr:
    return Op("/", (Op("log", (argument,)), Op("log", (Number(base),))))


def _tanh(argument: Expr) -> Expr:
    growth = Op("exp", (Op("*", (Number(2.0), argument)),))
    return Op("-", (ONE, Op("/", (Number(2.0), Op("+", (growth, ONE))))))


class Function(NamedTuple):
    build: Callable[..., Expr]
    usage: str = "x"
    fewest: int = 1
    most: float = 1


FUNCTIONS = {
    "exp": Function(partial(_plain, "exp")),
    "log": Function(partial(_plain, "log")),
    "ln": Function(partial(_plain, "log")),
    "log10": Function(partial(_logarithm, 10.0)),
    "log2": Function(partial(_logarithm, 2.0)),
    "sqrt": Function(partial(_plain, "sqrt")),
    "pow": Function(partial(_plain, "^"), "base, exponent", 2, 2),
    "tanh": Function(_tanh),
    "abs": Function(lambda x: Op("max", (x, Op("neg", (x,))))),
    "min": Function(partial(_chained, "min"), "a, b, ...", 2, math.inf),
    "max": Function(partial(_chained, "max"), "a, b, ...", 2, math.inf),
    "step": Function(lambda x: compare(">", x, ZERO)),
    "if": Function(choose, "condition, value, otherwise", 3, 3),
    "piecewise": Function(piecewise, "value, condition, ..., otherwise", 2, math.inf),
    "and": Function(partial(joined, "and"), "condition, condition, ...", 2, math.inf),
    "or": Function(partial(joined, "or"), "condition, condition, ...", 2, math.inf),
    "not": Function(lambda x: choose(x, ZERO, ONE), "condition"),
}
OTHER_NAMES = {"lg": "log10", "power": "pow", "fabs": "abs", "minimum": "min", "maximum": "max"}
OTHER_NAMES |= {"heaviside": "step", "unitstep": "step", "ifelse": "if", "where": "if"}


def function_named(word: str) -> Function | None:
    """The function of that name, in any case of letters."""
    return FUNCTIONS.get(OTHER_NAMES.get(word.lower(), word.lower()))
