"""One trial step in every lane, by an explicit method and by a stiff one.

Both are from Hairer and Wanner, *Solving Ordinary Differential Equations* I and II: Dormand-Prince 5(4), and the
L-stable Rosenbrock method RODAS 4(3). They leave the new states, their errors, and the coefficients of
y(t + sh) = y + s(D1 + (1 - s)(D2 + s(D3 + (1 - s) D4))) in `work`, whose rows are blocks of one row per state.
"""

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.solver.interpreter import compiled, run
from estimator.solver.lanes import broadcast, get, put

# Blocks of `work`. The stages take seven; the matrix of the stiff method takes one for each state, after all others.
Y, NEW, ERROR, PEAK, SCALE, D2, D3, D4, STAGE = range(9)
MATRIX = STAGE + 7

# Rows of `clock`, which holds one number per lane.
NOW, STEP, STIFFNESS, NORM, NEXT_STEP, CROSSING, TAKEN, END, LONGEST, DUE, STOP = range(11)
CLOCK_ROWS = STOP + 1


def _tableau(*rows: list[float]) -> Floats:
    return np.array([row + [0.0] * (7 - len(row)) for row in rows])


_DP = _tableau(
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
)
_DP_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_DP_DENSE = np.array([-12715105075, 0, 87487479700, -10690763975, 701980252875, -1453857185, 69997945]) / np.array(
    [11282082432, 1, 32700410799, 1880347072, 199316789632, 822651844, 29380423]
)

_GAMMA = 0.25
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_RODAS_A = _tableau(
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _LAST,
    [*_LAST, 1.0],
)
_RODAS_C = _tableau(
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
)
_RODAS_DENSE = _tableau(
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
)


@compiled
def dopri5_step(size: int, rhs: Ints, registers: Floats, work: Floats, clock: Floats, log: Floats, spans: Ints) -> None:
    step = get(clock, STEP)
    for stage in range(7):
        for i in range(size):
            change = broadcast(0.0)
            for earlier in range(stage):
                change = change + _DP[stage, earlier] * get(work, (STAGE + earlier) * size + i)
            put(work, ERROR * size + i, get(registers, i))  # after the last stage this holds the one before it
            put(registers, i, get(work, Y * size + i) + step * change)
        run(rhs, registers, log, spans)
        for i in range(size):
            put(work, (STAGE + stage) * size + i, get(registers, size + i))
    rise, distance = broadcast(0.0), broadcast(1e-300)
    for i in range(size):
        new, first, last = get(registers, i), get(work, STAGE * size + i), get(work, (STAGE + 6) * size + i)
        # The last two stages are at the same time, so their difference measures the largest eigenvalue.
        apart, slope_change = new - get(work, ERROR * size + i), last - get(work, (STAGE + 5) * size + i)
        rise, distance = rise + slope_change * slope_change, distance + apart * apart
        error, dense = broadcast(0.0), broadcast(0.0)
        for stage in range(7):
            slope = get(work, (STAGE + stage) * size + i)
            error, dense = error + _DP_ERROR[stage] * slope, dense + _DP_DENSE[stage] * slope
        change = new - get(work, Y * size + i)
        second = step * first - change
        put(work, NEW * size + i, new)
        put(work, ERROR * size + i, step * error)
        put(work, D2 * size + i, second)
        put(work, D3 * size + i, change - step * last - second)
        put(work, D4 * size + i, step * dense)
    put(clock, STIFFNESS, step * step * rise / distance)


@compiled
def _factorise(size: int, entries: Ints, sparsity: Flags, registers: Floats, work: Floats, clock: Floats) -> None:
    """LU of I/(γh) - J with inverted pivots. Rows are not exchanged: a poor pivot fails the error test instead."""
    matrix = MATRIX * size
    diagonal = 1.0 / (_GAMMA * get(clock, STEP))
    for i in range(size):
        for j in range(size):
            if sparsity[i, j]:
                entry = diagonal if i == j else broadcast(0.0)
                put(work, matrix + i * size + j, entry - get(registers, entries[i, j]) if entries[i, j] >= 0 else entry)
    for pivot in range(size):
        top = matrix + pivot * size
        put(work, top + pivot, 1.0 / get(work, top + pivot))
        for i in range(pivot + 1, size):
            if sparsity[i, pivot]:
                row = matrix + i * size
                factor = get(work, row + pivot) * get(work, top + pivot)
                put(work, row + pivot, factor)
                for j in range(pivot + 1, size):
                    if sparsity[pivot, j]:
                        put(work, row + j, get(work, row + j) - factor * get(work, top + j))


@compiled
def rodas_step(
    size: int,
    rhs: Ints,
    jacobian: Ints,
    entries: Ints,
    sparsity: Flags,
    registers: Floats,
    work: Floats,
    clock: Floats,
    log: Floats,
    spans: Ints,
) -> None:
    per_step = 1.0 / get(clock, STEP)
    for stage in range(6):
        unknown = (STAGE + stage) * size
        for i in range(size):
            state = get(work, Y * size + i)
            for earlier in range(stage):
                state = state + _RODAS_A[stage, earlier] * get(work, (STAGE + earlier) * size + i)
            put(registers, i, state)
        run(rhs, registers, log, spans)
        if stage == 0:
            run(jacobian, registers, log, spans)
            _factorise(size, entries, sparsity, registers, work, clock)
        for i in range(size):
            coupling = broadcast(0.0)
            for earlier in range(stage):
                coupling = coupling + _RODAS_C[stage, earlier] * get(work, (STAGE + earlier) * size + i)
            value = get(registers, size + i) + per_step * coupling
            for j in range(i):
                if sparsity[i, j]:
                    value = value - get(work, (MATRIX + i) * size + j) * get(work, unknown + j)
            put(work, unknown + i, value)
        for i in range(size - 1, -1, -1):
            value = get(work, unknown + i)
            for j in range(i + 1, size):
                if sparsity[i, j]:
                    value = value - get(work, (MATRIX + i) * size + j) * get(work, unknown + j)
            put(work, unknown + i, value * get(work, (MATRIX + i) * size + i))
    for i in range(size):
        second, third = broadcast(0.0), broadcast(0.0)
        for stage in range(5):
            increment = get(work, (STAGE + stage) * size + i)
            second, third = second + _RODAS_DENSE[0, stage] * increment, third + _RODAS_DENSE[1, stage] * increment
        error = get(work, (STAGE + 5) * size + i)
        put(work, NEW * size + i, get(registers, i) + error)
        put(work, ERROR * size + i, error)
        put(work, D2 * size + i, second)
        put(work, D3 * size + i, third)
        put(work, D4 * size + i, 0.0)
