"""Expressions from text, and back. The grammar is ours alone:

either     = both {"or" both}
both       = comparison {"and" comparison}
comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = signed {["*" | "/"] signed}
signed     = ("+" | "-" | "√") signed | atom [superscript | ("^" | "**") signed]
atom       = number | name | "[" any name "]" ["0"] | function "(" either {"," either} ")" | "(" either ")"

A product needs no sign where it can be read in only one way.
"""

import itertools
import math
import re
from collections.abc import Iterable
from typing import NoReturn

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.functions import COMPARISONS, compare, function_named, is_condition, joined
from estimator.kinetics.expressions.tokens import (
    FRACTION,
    IDENTIFIER,
    NUMBER,
    SUPERSCRIPT,
    Token,
    at_start,
    bracketed,
    refuse,
    scan,
)
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, Number, Op, names, walk

MAX_CHARACTERS = 2000
MAX_TOKENS = 400
MAX_NESTING = 30
MAX_NODES, MAX_DEPTH = 20_000, 220  # once all is written out: what recurses over a tree must end, and soon
EULER = "e"

_ALWAYS_FUNCTIONS = ("exp", "log", "sqrt")  # the others are names too, where no bracket follows
_OPERANDS = ("number", "name", "word", "(", "√")
_CLOSING = {"(": ")", "{": "}", "[": "]"}
_SYMBOL = re.compile(r"[kKvV]\w{0,4}|\w\w?\d*|\w+_\w+|.*\W|alpha|beta|gamma|lambda|[A-Z]\w{0,3}")
_LETTERS_FOR_FUNCTIONS = ("f", "g", "H", "u", "U", "θ", "Θ")  # the last five for a step
_PROSE = re.compile(r"[a-z]{5,}|if|else|then|per|for|when|with|not")
_UNIT = re.compile(r"s|sec|min|h|hr|[mµμunp]?M|[mµμun]?mol|k?J|k?cal|m?L|bar|atm|k?Pa")
_FUNCTIONS_IN_BRIEF = "exp, ln, log10, sqrt, abs, min, max, step, if and piecewise"


def parse_expression(text: str, known: Iterable[str] = ()) -> Expr:
    """Read an expression. `known` names such as `2-butanol` or `H+` need no brackets."""
    if len(text) > MAX_CHARACTERS:
        raise EstimatorError(
            f"An expression has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}: split it."
        )
    parser = _Parser(text, frozenset(known))
    tree = parser.either(0)
    if parser.next.kind != "end":
        parser.refuse(parser.next, "an operator such as * is missing, or there is a bracket or a comma too many")
    check_size(tree)
    return tree


def check_size(tree: Expr) -> None:
    """Refuse a tree whose shared parts, written out each time, make it too large to work with."""
    sizes: dict[Expr, tuple[int, int]] = {}
    for node in walk(tree):
        parts = [sizes[arg] for arg in node.args] if isinstance(node, Op) else [(0, 0)]
        nodes, depth = 1 + sum(nodes for nodes, _ in parts), 1 + max(depth for _, depth in parts)
        if nodes > MAX_NODES or depth > MAX_DEPTH:
            raise EstimatorError(
                f"Written out, an expression may have {MAX_NODES:,} parts and be {MAX_DEPTH} deep: simplify it."
            )
        sizes[node] = nodes, depth


class _Parser:
    def __init__(self, text: str, known: frozenset[str]) -> None:
        self.text, self.known = text, known
        tokens = list(itertools.islice(scan(text, known), MAX_TOKENS + 1))
        if len(tokens) > MAX_TOKENS:
            self.refuse(tokens[-1], f"an expression may hold {MAX_TOKENS} names, numbers and operators; split it")
        self.last = Token("end", "", len(text), len(text))
        self.tokens = [self.last, *reversed(tokens)]

    def refuse(self, token: Token, reason: str) -> NoReturn:
        refuse(self.text, token.position, reason)

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def take(self) -> Token:
        self.last = self.tokens.pop()
        return self.last

    def at(self, joint: str) -> bool:
        return self.next.kind == joint or (self.next.kind == "word" and self.next.text.lower() == joint)

    def either(self, depth: int) -> Expr:
        tree = self.both(depth)
        while self.at("or"):
            self.take()
            tree = joined("or", tree, self.both(depth))
        return tree

    def both(self, depth: int) -> Expr:
        tree = self.comparison(depth)
        while self.at("and"):
            self.take()
            tree = joined("and", tree, self.comparison(depth))
        return tree

    def comparison(self, depth: int) -> Expr:
        left, conditions = self.sum(depth), []
        while self.next.kind in COMPARISONS:
            sign, right = self.take().kind, self.sum(depth)
            conditions.append(compare(sign, left, right))
            left = right
        return joined("and", *conditions) if conditions else left

    def sum(self, depth: int) -> Expr:
        tree = self.product(depth)
        while self.next.kind in ("+", "-"):
            tree = Op(self.take().kind, (tree, self.product(depth)))
        return tree

    def product(self, depth: int) -> Expr:
        tree, sign = self.signed(depth), "*"
        while True:
            if self.next.kind in ("*", "/"):
                sign = self.take().kind
            elif self.at_operand():
                if sign == "/" and not (_is_fraction(tree) and self.last.end < self.next.position):
                    self.refuse(self.next, "this may be above or below the line, so write a/(b*c) or a/b*c")
                self.check_factor()
                sign = "*"
            else:
                return tree
            tree = Op(sign, (tree, self.signed(depth)))

    def at_operand(self) -> bool:
        return self.next.kind in _OPERANDS and not self.at("and") and not self.at("or")

    def check_factor(self) -> None:
        """Refuse what only looks like a product: an index, a unit, a function or a name of several words."""
        left, right = self.last, self.next
        new = [token for token in (left, right) if token.kind == "word" and token.text not in self.known]
        if right.kind == "number" or (NUMBER.fullmatch(right.text) and right.text not in self.known):
            self.refuse(right, "an operator such as * or ^ is missing")
        if left in new and function_named(left.text):
            self.refuse(left, f"write {left.text}(...) for the function, or {left.text}*... for a product")
        if right in new and self.tokens[-2].kind == "(" and function_named(right.text):
            return
        if left.kind == "number" and right in new and _UNIT.fullmatch(right.text):
            self.refuse(right, f"a number takes no unit here; for a product write {left.text}*{right.text}")
        if left.kind == "word" and right in new and _PROSE.fullmatch(right.text) and not _is_symbol(right.text):
            self.refuse(right, "an operator such as * is missing; a name of several words goes in [ ]")
        if left.kind == "word" and right.kind == "(":
            one_argument = [token.kind for token in self.tokens[-3:-2]] == [")"]  # k(T) is no product; k(1 - X) is
            if one_argument or (left in new and (left.text in _LETTERS_FOR_FUNCTIONS or not _is_symbol(left.text))):
                self.refuse(left, f"the functions are {_FUNCTIONS_IN_BRIEF}; for a product write {left.text}*(...)")

    def signed(self, depth: int) -> Expr:
        if depth > MAX_NESTING:
            self.refuse(self.next, f"an expression may be nested {MAX_NESTING} deep; simplify it")
        if self.next.kind in ("+", "-", "√"):
            sign, tree = self.take().kind, self.signed(depth + 1)
            return tree if sign == "+" else Op("neg" if sign == "-" else "sqrt", (tree,))
        is_euler = self.next[:2] == ("word", EULER) and EULER not in self.known
        tree = self.atom(depth)
        if self.next.kind == "raised":
            return Op("^", (tree, parse_expression(self.take().text)))
        if self.next.kind != "^":
            return tree
        self.take()
        exponent = self.signed(depth + 1)
        if not is_euler or not names(exponent):  # in e^2, e is a constant like any other
            return Op("^", (tree, exponent))
        if self.last.kind != ")" and self.at_operand():
            self.refuse(self.next, "this may be part of the exponent, so write exp(...)")
        return Op("exp", (exponent,))

    def atom(self, depth: int) -> Expr:
        token = self.next
        if token.kind not in _OPERANDS:
            self.refuse(token, "a number or a name is missing")
        if token.kind == "(":
            return self.enclosed(depth, several=False)[0]
        self.take()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.refuse(token, "this number is too large")
            return Number(float(token.text))
        function = function_named(token.text) if token.kind == "word" else None
        if function and self.next.kind == "(" and (token.text.islower() or token.text not in self.known):
            args = self.enclosed(depth, several=True)
            if not function.fewest <= len(args) <= function.most:
                self.refuse(token, f"write {token.text}({function.usage})")
            return function.build(*args)
        if function and token.text in _ALWAYS_FUNCTIONS:
            self.refuse(self.next, f"{token.text} is a function, so write {token.text}(...)")
        if token.text in self.known and [one.text for one in self.tokens[-3:]] == [")", "t", "("]:  # A(t) is A
            del self.tokens[-2:]
            self.take()
        return Name(token.text)

    def enclosed(self, depth: int, several: bool) -> list[Expr]:
        closing = _CLOSING[self.take().text]
        parts = [self.either(depth + 1)]
        while several and self.next.kind == ",":
            self.take()
            parts.append(self.either(depth + 1))
        if self.next[:2] != (")", closing):
            self.refuse(self.next, "an operator or a closing bracket is missing")
        self.take()
        return parts


def _is_symbol(word: str) -> bool:
    """Whether a word is shaped like a constant, as kcat and K_A are, and not like prose or a function."""
    return bool(_SYMBOL.fullmatch(word)) and word != "if"


def _is_fraction(tree: Expr) -> bool:
    match tree:
        case Op("/", (Number() | Op("neg", (Number(),)), Number())):
            return True
    return False


def write_name(name: str) -> str:
    """The name as any expression or reaction can hold it."""
    marked = FRACTION.match(name) or SUPERSCRIPT.search(name) or name in ("Ø", "ø")
    if IDENTIFIER.fullmatch(name) and name not in _ALWAYS_FUNCTIONS and not marked:
        return name
    if bracketed(f"[{name}]", 0) == (name, len(name) + 2) and not re.search(r"[\\{]", name):
        return f"[{name}]"
    return "`" + name.replace("`", "``") + "`"


def _is_starting_value(name: str) -> bool:
    inside = bracketed(name, 0)
    return inside is not None and name == at_start(inside[0]) and write_name(name).startswith("[")


def write_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


_EITHER, _BOTH, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(8)
_BINDING = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}


def write_expression(node: Expr, needed: int = 0) -> str:
    """Text that `parse_expression` reads back. Brackets go round what binds less tightly than `needed`."""
    binding = _ATOM
    match node:
        case Number(value):
            text, binding = write_number(value), _SIGN if value < 0 else _ATOM
        case Name(name):
            text = name if _is_starting_value(name) else write_name(name)
        case Op("neg", (inner,)):
            text, binding = "-" + write_expression(inner, _SIGN), _SIGN
        case Op("^", (base, exponent)):
            raised = f"[{EULER}]" if base == Name(EULER) else write_expression(base, _ATOM)
            text, binding = f"{raised}^{write_expression(exponent, _SIGN)}", _POWER
        case Op("/", (Op("log", (inner,)), Op("log", (Number(10 | 2 as radix),)))):
            text = f"log{radix:g}({write_expression(inner)})"
        case Op(op, (left, right)) if op in _BINDING:
            binding = _BINDING[op]
            sign = f" {op} " if binding == _SUM else op
            text = write_expression(left, binding) + sign + write_expression(right, binding + 1)
        case Op("max", (inner, Op("neg", (same,)))) if inner == same:
            text = f"abs({write_expression(inner)})"
        case Op("min" | "max" as op, (left, right)) if is_condition(node):
            word, binding = ("and", _BOTH) if op == "min" else ("or", _EITHER)
            text = f"{write_expression(left, binding)} {word} {write_expression(right, binding + 1)}"
        case Op("if", (test, then, _)) if is_condition(node):
            left, sign, right = as_comparison(test, holds=then == ONE)
            text, binding = f"{write_expression(left, _SUM)} {sign} {write_expression(right, _SUM)}", _COMPARISON
        case Op("if", (test, then, otherwise)):
            text = f"if({', '.join(map(write_expression, (as_condition(test), then, otherwise)))})"
        case Op(op, args):
            text = f"{op}({', '.join(map(write_expression, args))})"
    return f"({text})" if binding < needed else text


def as_condition(test: Expr) -> Expr:
    """The condition that the test of an `if` is above zero."""
    if isinstance(test, Op) and test.op != "if" and is_condition(test):
        return test
    return Op("if", (test, ONE, ZERO))


def as_comparison(test: Expr, holds: bool) -> tuple[Expr, str, Expr]:
    """The two sides and the sign that say that the test of an `if` is above zero, or that it is not."""
    left, right = test, ZERO
    if isinstance(test, Op) and test.op == "-" and test.args[1] != ZERO:
        left, right = test.args
    if isinstance(left, Number):
        return right, "<" if holds else ">=", left
    return left, ">" if holds else "<=", right
