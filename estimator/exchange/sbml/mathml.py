"""Expressions from libSBML's trees, and back. Nothing is evaluated as code."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

from estimator.errors import EstimatorError
from estimator.exchange.extra import require
from estimator.kinetics.expressions.functions import FUNCTIONS, choose, compare, is_condition, joined
from estimator.kinetics.expressions.parser import as_comparison, check_size
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, Number, Op, apply, product, substitute, total
from estimator.kinetics.model import TIME

libsbml = require("libsbml")

MOST_NESTING = 250  # of XML elements, and so of a formula: libSBML recurses, and must not run out of stack
_LONGEST_FORMULA = 20_000
_AVOGADRO = 6.02214179e23  # as SBML defines it


class Function(NamedTuple):
    arguments: tuple[str, ...]
    body: Expr


def _compared(sign: str, *args: Expr) -> Expr:
    return joined("and", *(compare(sign, *pair) for pair in itertools.pairwise(args)))


def _negation(condition: Expr) -> Expr:
    return choose(condition, ZERO, ONE)


def _piecewise(*args: Expr) -> Expr:
    """With no `otherwise`, SBML leaves the value undefined, and simulators take zero."""
    tree = args[-1] if len(args) % 2 else ZERO
    for value, condition in reversed(list(zip(args[0:-1:2], args[1::2], strict=True))):
        tree = choose(condition, value, tree)
    return tree


def _root(degree: Expr, argument: Expr) -> Expr:
    return apply("sqrt", argument) if degree == Number(2.0) else argument ** (1 / degree)


_SIGNS = {"EQ": "==", "NEQ": "!=", "GT": ">", "GEQ": ">=", "LT": "<", "LEQ": "<="}
_CONSTANTS = {"CONSTANT_E": math.e, "CONSTANT_PI": math.pi, "CONSTANT_TRUE": 1.0, "CONSTANT_FALSE": 0.0}
_OPERATIONS: dict[str, Callable[..., Expr]] = {
    **{name: partial(Number, value) for name, value in (_CONSTANTS | {"NAME_AVOGADRO": _AVOGADRO}).items()},
    **{f"RELATIONAL_{name}": partial(_compared, sign) for name, sign in _SIGNS.items()},
    **{f"FUNCTION_{name.upper()}": FUNCTIONS[name].build for name in ("abs", "min", "max", "tanh")},
    "NAME_TIME": lambda: Name(TIME),
    "PLUS": lambda *terms: total(terms),
    "TIMES": lambda *factors: product(factors),
    "MINUS": lambda first, second=None: -first if second is None else first - second,
    "DIVIDE": lambda top, bottom: top / bottom,
    "POWER": lambda base, exponent: base**exponent,
    "FUNCTION_POWER": lambda base, exponent: base**exponent,
    "FUNCTION_ROOT": _root,
    "FUNCTION_EXP": lambda x: apply("exp", x),
    "FUNCTION_LN": lambda x: apply("log", x),
    "FUNCTION_LOG": lambda base, x: Op("/", (Op("log", (x,)), Op("log", (base,)))),
    "FUNCTION_SINH": lambda x: (apply("exp", x) - apply("exp", -x)) / 2,
    "FUNCTION_COSH": lambda x: (apply("exp", x) + apply("exp", -x)) / 2,
    "FUNCTION_PIECEWISE": _piecewise,
    "LOGICAL_AND": lambda *conditions: joined("and", *conditions or [ONE]),
    "LOGICAL_OR": lambda *conditions: joined("or", *conditions or [ZERO]),
    "LOGICAL_NOT": _negation,
    "LOGICAL_XOR": lambda *conditions: reduce(partial(compare, "!="), conditions, ZERO),
    "LOGICAL_IMPLIES": lambda first, second: joined("or", _negation(first), second),
}
_BY_TYPE = {getattr(libsbml, f"AST_{name}"): build for name, build in _OPERATIONS.items()}
# What PEtab's formulas may call, beyond what libSBML's parser knows.
_FURTHER = {
    "log2": Function(("x",), FUNCTIONS["log2"].build(Name("x"))),
    "sign": Function(("x",), compare(">", Name("x"), ZERO) - compare("<", Name("x"), ZERO)),
}


def read_math(node: Any, where: str, meaning: Callable[[str], Expr], functions: Mapping[str, Function]) -> Expr:
    """`meaning` gives what an identifier stands for. `where` names the formula's place, for messages."""
    if node is None:
        raise EstimatorError(f"There is no formula in {where}: give it one.")

    def read(node: Any, depth: int) -> Expr:
        if depth > MOST_NESTING:
            raise EstimatorError(f"The formula in {where} is nested more than {MOST_NESTING} deep: simplify it.")
        if node.isNumber():
            if not math.isfinite(number := _number(node)):
                raise EstimatorError(f"The formula in {where} holds {number}, which Estimator cannot compute with.")
            return Number(number)
        if node.getType() == libsbml.AST_NAME:
            return meaning(node.getName())
        function = functions.get(node.getName()) if node.getType() == libsbml.AST_FUNCTION else None
        if function is None and node.getType() == libsbml.AST_FUNCTION and not node.getNumChildren():
            return meaning(node.getName())  # some exporters wrap a lone identifier in <apply>
        if function is None and node.getType() not in _BY_TYPE:
            name = {libsbml.AST_FUNCTION_DELAY: "delay"}.get(node.getType(), node.getName())
            raise EstimatorError(f"The formula in {where} uses the function {name}, which Estimator cannot express.")
        args = [read(node.getChild(index), depth + 1) for index in range(node.getNumChildren())]
        try:
            if function is None:
                return _BY_TYPE[node.getType()](*args)
            called = substitute(function.body, dict(zip(function.arguments, args, strict=True)))
        except (TypeError, ValueError):
            raise EstimatorError(f"In {where}, {node.getName() or 'an operator'} has the wrong arguments.") from None
        check_size(called)
        return called

    return read(node, 0)


def _number(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E:  # libSBML's own product of the two is not the nearest double
        return float(f"{node.getMantissa():.17f}e{node.getExponent()}") or node.getValue()
    return float(node.getValue())


def read_formula(text: str, where: str, meaning: Callable[[str], Expr], identifiers: Sequence[str]) -> Expr:
    """A formula of a PEtab table. The `identifiers` are names even where libSBML has a constant of that name."""
    brackets = itertools.accumulate((character == "(") - (character == ")") for character in text)
    if len(text) > _LONGEST_FORMULA or max(brackets, default=0) > MOST_NESTING:
        raise EstimatorError(f"The formula in {where} is too long, or nested too deep: simplify it.")
    settings, document = libsbml.L3ParserSettings(), libsbml.SBMLDocument(3, 2)
    known = document.createModel()
    for identifier in {*identifiers} & {"time", "pi", "inf", "nan", "true", "false", "infinity", "exponentiale"}:
        known.createParameter().setId(identifier)
    settings.setModel(known)
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    settings.setParseUnits(False)
    settings.setParseAvogadroCsymbol(False)
    settings.setComparisonCaseSensitivity(True)
    node = libsbml.parseL3FormulaWithSettings(text.replace("**", "^"), settings)
    if node is None:
        raise EstimatorError(f"Cannot read the formula {text[:80]!r} in {where}: correct it.")
    return read_math(node, where, meaning, _FURTHER)


_WRITTEN = {"+": "PLUS", "-": "MINUS", "neg": "MINUS", "*": "TIMES", "/": "DIVIDE", "^": "FUNCTION_POWER"}
_WRITTEN |= {"exp": "FUNCTION_EXP", "log": "FUNCTION_LN", "max": "FUNCTION_MAX", "min": "FUNCTION_MIN"}


def write_math(expression: Expr) -> Any:
    """The tree of an expression whose names are SBML identifiers, or the time."""
    match expression:
        case Number(value):
            node = libsbml.ASTNode(libsbml.AST_REAL)
            node.setValue(float(value))
            return node
        case Name(name):
            node = libsbml.ASTNode(libsbml.AST_NAME_TIME if name == TIME else libsbml.AST_NAME)
            node.setName(name)
            return node
        case Op("if", (test, then, otherwise)):
            return _node("FUNCTION_PIECEWISE", write_math(then), write_test(test), write_math(otherwise))
        case Op("ratio", (top, bottom)):
            is_zero = _node("RELATIONAL_EQ", write_math(top), write_math(ZERO))
            return _node("FUNCTION_PIECEWISE", write_math(ZERO), is_zero, write_math(Op("/", (top, bottom))))
        case Op("sqrt", (inner,)):
            return write_math(Op("^", (inner, Number(0.5))))
    assert isinstance(expression, Op)
    return _node(_WRITTEN[expression.op], *map(write_math, expression.args))


def write_formula(expression: Expr) -> str:
    """As text for a PEtab table."""
    return str(libsbml.formulaToL3String(write_math(expression)))


def write_test(test: Expr, holds: bool = True) -> Any:
    """The condition that an expression is above zero, or that it is not."""
    if is_condition(test) and isinstance(test, Op) and holds:
        if test.op == "if":
            return write_test(test.args[0], test.args[1] == ONE)
        return _node("LOGICAL_AND" if test.op == "min" else "LOGICAL_OR", *map(write_test, test.args))
    left, sign, right = as_comparison(test, holds)
    name = next(name for name, own in _SIGNS.items() if own == sign)
    return _node(f"RELATIONAL_{name}", write_math(left), write_math(right))


def _node(kind: str, *children: Any) -> Any:
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
    for child in children:
        node.addChild(child)
    return node
