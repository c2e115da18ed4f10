"""Expression trees: building, rewriting, evaluating and differentiating them. Nothing here runs text as code."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np


class Expr:
    """A node of an expression. Arithmetic on nodes builds larger expressions and folds what is trivial."""

    def __add__(self, other: "Operand") -> "Expr":
        return apply("+", self, other)

    def __radd__(self, other: float) -> "Expr":
        return apply("+", other, self)

    def __sub__(self, other: "Operand") -> "Expr":
        return apply("-", self, other)

    def __rsub__(self, other: float) -> "Expr":
        return apply("-", other, self)

    def __mul__(self, other: "Operand") -> "Expr":
        return apply("*", self, other)

    def __rmul__(self, other: float) -> "Expr":
        return apply("*", other, self)

    def __truediv__(self, other: "Operand") -> "Expr":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Expr":
        return apply("/", other, self)

    def __pow__(self, other: "Operand") -> "Expr":
        return apply("^", self, other)

    def __neg__(self) -> "Expr":
        return apply("neg", self)


Operand = Expr | float


@dataclass(frozen=True)
class Number(Expr):
    value: float


@dataclass(frozen=True)
class Name(Expr):
    name: str


@dataclass(frozen=True)
class Op(Expr):
    """An operator or function and its arguments. Users can write all but `ratio` and what reads a log."""

    op: str
    args: tuple[Expr, ...]
    _hash: int = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        # Derivatives share subtrees, and hashing those afresh would take exponential time.
        object.__setattr__(self, "_hash", hash((self.op, self.args)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type, tuple[str, tuple[Expr, ...]]]:
        return Op, (self.op, self.args)  # string hashes differ between processes


ZERO: Expr = Number(0.0)
ONE: Expr = Number(1.0)

_NUMPY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "max": np.maximum,
    "min": np.minimum,
    "if": lambda test, positive, otherwise: np.where(test > 0, positive, otherwise),
    "ratio": lambda top, bottom: np.where(top == 0, 0.0, np.divide(top, bottom)),  # a division in which 0/0 is 0
}


def apply(op: str, *operands: Operand) -> Expr:
    """The expression `op(*operands)`, with constants folded and zeros and ones dropped."""
    args = tuple(operand if isinstance(operand, Expr) else Number(float(operand)) for operand in operands)
    numbers = [arg.value for arg in args if isinstance(arg, Number)]
    if op in _NUMPY and len(numbers) == len(args):
        with np.errstate(all="ignore"):
            return Number(float(_NUMPY[op](*numbers)))
    match op, args:
        case ("+", (Number(0), kept)) | ("+" | "-", (kept, Number(0))) | ("neg", (Op("neg", (kept,)),)):
            return kept
        case ("*", (Number(1), kept)) | ("*" | "/" | "^" | "ratio", (kept, Number(1))):
            return kept
        case ("*" | "/" | "ratio", (Number(0), _)) | ("*", (_, Number(0))):
            return ZERO
        case ("-", (Number(0), kept)) | ("*", (Number(-1), kept)) | ("*", (kept, Number(-1))):
            return -kept
        case "+", (first, Op("neg", (second,))):
            return first - second
        case "+", (Op("neg", (first,)), second):
            return second - first
        case "^", (_, Number(0)):
            return ONE
        case "if", (Number(test), positive, otherwise):
            return positive if test > 0 else otherwise
        case "if", (_, positive, otherwise) if positive == otherwise:
            return positive
    return Op(op, args)


def total(terms: Iterable[Expr]) -> Expr:
    return reduce(Expr.__add__, terms, ZERO)


def product(factors: Iterable[Expr]) -> Expr:
    return reduce(Expr.__mul__, factors, ONE)


def walk(*roots: Expr) -> Iterator[Expr]:
    """Each distinct node once, from left to right, arguments before the nodes that use them."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if node in seen:
            continue
        if expanded or not isinstance(node, Op):
            seen.add(node)
            yield node
        else:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))


def names(*roots: Expr) -> tuple[str, ...]:
    """The names in the expressions, in order of first appearance."""
    return tuple(node.name for node in walk(*roots) if isinstance(node, Name))


def substitute(root: Expr, replacements: Mapping[str, Operand]) -> Expr:
    """Replace names, all at once."""
    done: dict[Expr, Expr] = {}
    for node in walk(root):
        if isinstance(node, Op):
            done[node] = apply(node.op, *(done[arg] for arg in node.args))
        else:
            new = replacements.get(node.name, node) if isinstance(node, Name) else node
            done[node] = new if isinstance(new, Expr) else Number(float(new))
    return done[root]


def replaced(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """Replace any parts, the largest first, and fold nothing: the rest stays as it was written."""
    done: dict[Expr, Expr] = {}
    for node in walk(root):
        if node in replacements:
            done[node] = replacements[node]
        elif isinstance(node, Op):
            done[node] = Op(node.op, tuple(done[arg] for arg in node.args))
        else:
            done[node] = node
    return done[root]


class Evaluator:
    """Evaluates several expressions over NumPy arrays, each shared part once. Undefined results are NaN."""

    def __init__(self, roots: Iterable[Expr]) -> None:
        roots = tuple(roots)
        place = {node: index for index, node in enumerate(walk(*roots))}
        self._start = [node.value if isinstance(node, Number) else None for node in place]
        self._names = [(index, node.name) for node, index in place.items() if isinstance(node, Name)]
        self._steps = [
            (index, _NUMPY[node.op], [place[arg] for arg in node.args])
            for node, index in place.items()
            if isinstance(node, Op)
        ]
        self._results = [place[root] for root in roots]

    def __call__(self, values: Mapping[str, Any]) -> list[Any]:
        slots: list[Any] = list(self._start)
        for index, name in self._names:
            slots[index] = values[name]
        if self._steps:  # setting the error state costs more than all the rest
            with np.errstate(all="ignore"):
                for index, function, args in self._steps:
                    slots[index] = function(*[slots[arg] for arg in args])
        return [slots[index] for index in self._results]


def evaluate(root: Expr, values: Mapping[str, Any]) -> Any:
    """The value of one expression; arrays among `values` broadcast."""
    return Evaluator([root])(values)[0]


def derivative(root: Expr, name: str) -> Expr:
    """The partial derivative by `name`."""
    return derivatives([root], name)[0]


def derivatives(roots: Sequence[Expr], name: str) -> list[Expr]:
    """The partial derivative of each expression, with the work on their shared parts done once."""
    slopes: dict[Expr, Expr] = {}
    for node in walk(*roots):
        if isinstance(node, Op):
            inner = [slopes[arg] for arg in node.args]
            slopes[node] = ZERO if all(slope == ZERO for slope in inner) else _chain_rule(node, inner)
        else:
            slopes[node] = ONE if node == Name(name) else ZERO
    return [slopes[root] for root in roots]


def _chain_rule(node: Op, inner: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], inner[0], inner[-1]
    match node.op:
        case "+" | "-" | "neg":
            return apply(node.op, *inner)
        case "*":
            return da * b + a * db
        case "/" | "ratio":
            return apply("ratio", da - node * db, b)
        case "^" if db == ZERO and isinstance(b, Number) and b.value >= 1:
            return b * a ** (b - 1) * da
        case "^":
            return b * apply("ratio", node, a) * da + node * apply("log", a) * db
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sqrt":
            return apply("if", node, da / (2 * node), 0)
        case "max":
            return apply("if", a - b, da, db)
        case "min":
            return apply("if", a - b, db, da)
        case "if":
            return apply("if", a, inner[1], db)
        case "logged":
            return Op("logged slope", node.args) * da
    raise NotImplementedError(node.op)
