"""Expressions from text, and back. The grammar is ours alone:

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | "[" any name "]" | ("exp" | "log" | "sqrt") "(" sum ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple, NoReturn

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import Expr, Name, Number, Op

MAX_CHARACTERS = 2000
MAX_TOKENS = 400
MAX_NESTING = 30
FUNCTIONS = ("exp", "log", "sqrt")

NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
IDENTIFIER = re.compile(r"[^\W\d]\w*")
_SYMBOLS = {"**": "^", "−": "-", "·": "*", "×": "*", **{symbol: symbol for symbol in "+-*/^()"}}


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse_expression(text: str, known: Iterable[str] = ()) -> Expr:
    """Read an expression. `known` names such as `2-butanol` or `H+` need no brackets."""
    if len(text) > MAX_CHARACTERS:
        raise EstimatorError(
            f"An expression has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}: split it."
        )
    parser = _Parser(text, known)
    tree = parser.sum(0)
    if parser.next.kind != "end":
        parser.refuse(parser.next.position, "an operator such as * is missing, or there is a bracket too many")
    return tree


def bracketed(text: str, start: int) -> tuple[str, int] | None:
    """The name in square brackets or backticks at `start`, and the position after it."""
    if text.startswith("`", start):
        quoted = re.compile(r"`((?:[^`]|``)+)`").match(text, start)
        return (quoted[1].replace("``", "`"), quoted.end()) if quoted else None
    depth = 0
    for position in range(start, len(text)):
        depth += (text[position] == "[") - (text[position] == "]")
        if depth <= 0:
            name = text[start + 1 : position].strip()
            return (name, position + 1) if name else None
    return None


class _Parser:
    def __init__(self, text: str, known: Iterable[str]) -> None:
        self.text = text
        unusual = (name for name in known if name and not IDENTIFIER.fullmatch(name) and not NUMBER.fullmatch(name))
        self.known = sorted(unusual, key=len, reverse=True)
        self.tokens: list[_Token] = []
        position = 0
        while position < len(text):
            position = position + 1 if text[position].isspace() else self.scan(position)
            if len(self.tokens) > MAX_TOKENS:
                self.refuse(position, f"an expression may hold {MAX_TOKENS} names, numbers and operators; split it")
        self.tokens = [_Token("end", "", len(text)), *reversed(self.tokens)]

    def scan(self, start: int) -> int:
        text = self.text
        known = (name for name in self.known if text.startswith(name, start))
        if name := next((name for name in known if not re.match(r"\w", text[start + len(name) :])), None):
            kind, value, end = "name", name, start + len(name)
        elif inside := bracketed(text, start):
            kind, value, end = "name", *inside
        elif found := NUMBER.match(text, start):
            kind, value, end = "number", found[0], found.end()
        elif found := IDENTIFIER.match(text, start):
            kind, value, end = "word", found[0], found.end()
        elif symbol := next((symbol for symbol in _SYMBOLS if text.startswith(symbol, start)), None):
            kind, value, end = _SYMBOLS[symbol], symbol, start + len(symbol)
        else:
            self.refuse(start, "use numbers, names, [names in brackets], + - * / ^, exp, log and sqrt")
        self.tokens.append(_Token(kind, value, start))
        return end

    def refuse(self, position: int, reason: str) -> NoReturn:
        place = f"character {position + 1} ({self.text[position]!r})" if position < len(self.text) else "the end"
        marked = self.text[max(position - 40, 0) : position] + "▶" + self.text[position : position + 30]
        raise EstimatorError(f"Cannot read the expression {marked!r} at {place}: {reason}.")

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def sum(self, depth: int) -> Expr:
        tree = self.product(depth)
        while self.next.kind in ("+", "-"):
            tree = Op(self.tokens.pop().kind, (tree, self.product(depth)))
        return tree

    def product(self, depth: int) -> Expr:
        tree = self.signed(depth)
        while self.next.kind in ("*", "/"):
            tree = Op(self.tokens.pop().kind, (tree, self.signed(depth)))
        return tree

    def signed(self, depth: int) -> Expr:
        if depth > MAX_NESTING:
            self.refuse(self.next.position, f"an expression may be nested {MAX_NESTING} deep; simplify it")
        if self.next.kind in ("+", "-"):
            negative = self.tokens.pop().kind == "-"
            tree = self.signed(depth + 1)
            return Op("neg", (tree,)) if negative else tree
        tree = self.atom(depth)
        return Op(self.tokens.pop().kind, (tree, self.signed(depth + 1))) if self.next.kind == "^" else tree

    def atom(self, depth: int) -> Expr:
        token = self.next
        if token.kind not in ("number", "name", "word", "("):
            self.refuse(token.position, "a number or a name is missing")
        self.tokens.pop()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self.refuse(token.position, "this number is too large")
            return Number(float(token.text))
        if token.kind == "(":
            tree = self.sum(depth + 1)
            if self.next.kind != ")":
                self.refuse(self.next.position, "an operator or a closing bracket is missing")
            self.tokens.pop()
            return tree
        if token.kind == "word" and token.text in FUNCTIONS:
            if self.next.kind != "(":
                self.refuse(self.next.position, f"{token.text} is a function, so write {token.text}(...)")
            return Op(token.text, (self.atom(depth),))
        if self.next.kind == "(":
            self.refuse(token.position, f"the functions are exp, log and sqrt; for a product write {token.text}*(...)")
        return Name(token.text)


def write_name(name: str) -> str:
    """The name as any expression or reaction can hold it."""
    if IDENTIFIER.fullmatch(name) and name not in FUNCTIONS:
        return name
    if bracketed(f"[{name}]", 0) == (name, len(name) + 2):
        return f"[{name}]"
    return "`" + name.replace("`", "``") + "`"


def write_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "neg": 3, "^": 4}


def write_expression(node: Expr, needed: int = 0) -> str:
    """Text that `parse_expression` reads back. Brackets go round what binds less tightly than `needed`."""
    match node:
        case Number(value):
            text, binding = write_number(value), 3 if value < 0 else 5
        case Name(name):
            text, binding = write_name(name), 5
        case Op("neg", (inner,)):
            text, binding = "-" + write_expression(inner, 3), 3
        case Op("^", (base, exponent)):
            text, binding = f"{write_expression(base, 5)}^{write_expression(exponent, 3)}", 4
        case Op(op, (left, right)) if op in _BINDING:
            binding = _BINDING[op]
            sign = f" {op} " if binding == 1 else op
            text = write_expression(left, binding) + sign + write_expression(right, binding + 1)
        case Op(op, args):
            text, binding = f"{op}({', '.join(map(write_expression, args))})", 5
    return f"({text})" if binding < needed else text
