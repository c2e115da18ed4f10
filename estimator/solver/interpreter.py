"""The compiled interpreter that runs a tape over all lanes."""

import math
from typing import Any

import numpy as np
from numba import njit

from estimator.data.study import Floats, Ints
from estimator.solver.lanes import (
    WIDTH,
    Lanes,
    binary_exponent,
    broadcast,
    fabs,
    get,
    if_positive,
    larger,
    power_of_two,
    put,
    smaller,
    sqrt,
)
from estimator.solver.tape import CODES

# Compiled code allocates nothing, so it needs no reference counts, which would cost more than a short tape does.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
compiled = njit(**OPTIONS, **_INNER)

MULTIPLY, ADD, SUBTRACT, DIVIDE, NEGATE, COPY, MAX, MIN, IF, RATIO, SQRT, EXP, LOG, POWER, LOGGED, _ = CODES.values()

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding and subtracting this rounds to a whole number
_EXP_SERIES = tuple(1 / math.factorial(order) for order in range(12, -1, -1))
_LOG_SERIES = tuple(2 / order for order in range(19, 0, -2))


# The C library's exp and log take one number at a time; these series run on all lanes and are good to 1e-15.
@compiled
def exp_in_place(registers: Floats, row: int) -> None:
    x = get(registers, row)
    clipped = smaller(larger(x, -708.0), 709.0)
    whole = (clipped * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    rest = (clipped - whole * _LN2_HIGH) - whole * _LN2_LOW
    series = broadcast(0.0)
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    put(registers, row, if_positive(x - 709.0, np.inf, if_positive(-708.0 - x, 0.0, series * power_of_two(whole))))


@compiled
def log_in_place(registers: Floats, row: int) -> None:
    x = get(registers, row)
    whole = binary_exponent(smaller(larger(x, 1e-300), 1e300) * math.sqrt(2))
    mantissa = x * power_of_two(0.0 - whole)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = broadcast(0.0)
    for coefficient in _LOG_SERIES:
        series = series * (ratio * ratio) + coefficient
    put(registers, row, if_positive(x, series * ratio + whole * math.log(2), if_positive(1e-300 + x, -np.inf, np.nan)))


@compiled
def _look_up(registers: Floats, result: int, time: int, slope: bool, log: Floats, spans: Ints) -> None:
    """Interpolate each lane's stretch of the log linearly; it is constant beyond its ends."""
    for lane in range(WIDTH):
        now, low, high = registers[time, lane], spans[lane, 0], spans[lane, 1] - 1
        if now < log[low, 0] or not now < log[high, 0]:
            registers[result, lane] = 0.0 if slope else log[low if now < log[low, 0] else high, 1]
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if log[middle, 0] <= now else (low, middle)
        gradient = (log[high, 1] - log[low, 1]) / (log[high, 0] - log[low, 0])
        registers[result, lane] = gradient if slope else log[low, 1] + gradient * (now - log[low, 0])


@compiled
def run(tape: Ints, registers: Floats, log: Floats, spans: Ints) -> None:
    for row in range(len(tape)):
        code, result, first, second = tape[row, 0], tape[row, 1], tape[row, 2], tape[row, 3]
        a: Lanes = get(registers, first)
        if code == MULTIPLY:
            put(registers, result, a * get(registers, second))
        elif code == ADD:
            put(registers, result, a + get(registers, second))
        elif code == SUBTRACT:
            put(registers, result, a - get(registers, second))
        elif code == DIVIDE:
            put(registers, result, a / get(registers, second))
        elif code == NEGATE:
            put(registers, result, 0.0 - a)
        elif code == COPY:
            put(registers, result, a)
        elif code == MAX:
            put(registers, result, larger(a, get(registers, second)))
        elif code == MIN:
            put(registers, result, smaller(a, get(registers, second)))
        elif code == IF:
            put(registers, result, if_positive(a, get(registers, second), get(registers, tape[row, 4])))
        elif code == RATIO:
            put(registers, result, if_positive(fabs(a), a / get(registers, second), a))
        elif code == SQRT:
            put(registers, result, sqrt(a))
        elif code == EXP:
            put(registers, result, a)
            exp_in_place(registers, result)
        elif code == LOG:
            put(registers, result, a)
            log_in_place(registers, result)
        elif code == POWER:
            put(registers, result, larger(a, 0.0))
            log_in_place(registers, result)
            exponent = get(registers, second)
            put(registers, result, if_positive(fabs(exponent), exponent * get(registers, result), exponent))
            exp_in_place(registers, result)
        else:
            _look_up(registers, result, first, code != LOGGED, log, spans)
