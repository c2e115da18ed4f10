"""A system's equations as instruction tapes for the kernel.

Registers, for n states: the states, their derivatives, their values at the start of the step and their floors (n
each), then the inputs, then intermediate results. Inputs are the largest parts of the equations that involve no
state; NumPy evaluates them once per trajectory.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from estimator.data.study import Flags, Ints
from estimator.kinetics.expressions.tree import ZERO, Evaluator, Expr, Name, Number, Op, apply, derivatives, walk
from estimator.solver.system import System, floor, present

OPERATIONS = ("*", "+", "-", "/", "neg", "copy", "max", "min", "if", "ratio", "sqrt", "exp", "log", "^")
OPERATIONS_ON_LOG = ("logged", "logged slope")
CODES = {name: code for code, name in enumerate(OPERATIONS + OPERATIONS_ON_LOG)}


@dataclass(frozen=True, eq=False)
class Tapes:
    """Rows of a tape are (operation, result, argument, argument, argument).

    `jacobian` reuses the results of `rhs`, the right-hand side, and leaves entry (i, j) in register `entries[i, j]`,
    or has -1 there for a zero. `sparsity` marks the entries that are not zero after an LU factorisation.
    """

    rhs: Ints
    jacobian: Ints
    entries: Ints
    sparsity: Flags
    watched: Flags
    inputs: Evaluator
    registers: int


@lru_cache(maxsize=256)
def compile_tapes(system: System) -> Tapes:
    size = len(system.states)
    states = [Name(state) for state in system.states]
    columns = [derivatives(system.derivatives, state) for state in system.states]
    reduced = _reduce_powers(*system.derivatives, *(entry for column in columns for entry in column))
    slopes = [reduced[slope] for slope in system.derivatives]
    partials = [[reduced[entry] for entry in row] for row in zip(*columns, strict=True)]
    roots = [*slopes, *(entry for row in partials for entry in row if entry != ZERO)]

    place: dict[Expr, int] = {}
    for index, state in enumerate(system.states):
        place |= {states[index]: index, present(state): 2 * size + index, floor(state): 3 * size + index}
    varying = set(place)
    for node in walk(*roots):
        if isinstance(node, Op) and any(arg in varying for arg in node.args):
            varying.add(node)
    used = [arg for node in walk(*roots) if isinstance(node, Op) and node in varying for arg in node.args]
    inputs = list(dict.fromkeys(node for node in (*used, *roots) if node not in varying))
    place |= {node: 4 * size + index for index, node in enumerate(inputs)}
    registers = 4 * size + len(inputs)

    def record(targets: list[Expr], homes: dict[Expr, int]) -> list[list[int]]:
        nonlocal registers
        rows = []
        for node in walk(*targets):
            if isinstance(node, Op) and node in varying and node not in place:
                place[node] = homes.get(node, registers)
                registers += node not in homes
                rows.append([CODES[node.op], place[node], *[place[arg] for arg in node.args], 0, 0][:5])
        return rows

    first = record(slopes, {slope: size + index for index, slope in enumerate(slopes)})
    copies = [(size + index, place[slope]) for index, slope in enumerate(slopes)]
    first += [[CODES["copy"], home, source, 0, 0] for home, source in copies if home != source]
    second = record(roots[size:], {})
    entries = np.array([[-1 if entry == ZERO else place[entry] for entry in row] for row in partials], dtype=np.int64)
    sparsity = (entries >= 0) | np.eye(size, dtype=bool)
    for pivot in range(size):
        sparsity[pivot:, pivot:] |= np.outer(sparsity[pivot:, pivot], sparsity[pivot, pivot:])
    return Tapes(
        rhs=np.array(first, dtype=np.int64).reshape(-1, 5),
        jacobian=np.array(second, dtype=np.int64).reshape(-1, 5),
        entries=entries,
        sparsity=sparsity,
        watched=np.isin(system.states, system.watched),
        inputs=Evaluator(inputs),
        registers=registers,
    )


def _reduce_powers(*roots: Expr) -> dict[Expr, Expr]:
    """Every node, with small whole powers as products, which are exact and defined below zero too."""
    done: dict[Expr, Expr] = {}
    for node in walk(*roots):
        match node:
            case Op("^", (base, Number(power))) if abs(power) in (1, 2, 3, 4, 5, 6):
                whole = done[base]
                for _ in range(int(abs(power)) - 1):
                    whole = whole * done[base]
                done[node] = whole if power > 0 else 1 / whole
            case Op("sqrt", (inner,)):
                done[node] = apply("sqrt", apply("max", done[inner], 0))
            case Op(op, args):
                done[node] = apply(op, *(done[arg] for arg in args))
            case _:
                done[node] = node
    return done
