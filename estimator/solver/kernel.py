"""The compiled driver: integrates many trajectories, `WIDTH` at a time, each with its own step size.

A lane that finishes or fails takes the next trajectory from the queue. One that turns out stiff is set aside where it
stands, and a second pass carries it on with the stiff method. Step control and the test for stiffness follow Hairer
and Wanner, *Solving Ordinary Differential Equations* I, section II.4, and II, section IV.2.

No step passes a stop: a break in a function of time, or an event, at which the states jump once they have been read.
"""

from estimator.data.study import Flags, Floats, Ints
from estimator.solver.compilation import cached
from estimator.solver.interpreter import compiled
from estimator.solver.lanes import WIDTH, broadcast, fabs, get, if_positive, larger, put, smaller, sqrt
from estimator.solver.steppers import (
    CROSSING,
    D2,
    D3,
    D4,
    DUE,
    END,
    ERROR,
    LONGEST,
    NEW,
    NEXT_STEP,
    NORM,
    NOW,
    PEAK,
    SCALE,
    STEP,
    STIFFNESS,
    STOP,
    TAKEN,
    Y,
    dopri5_step,
    rodas_step,
)

WAITING, STIFF, DONE, FAILED = range(4)

# Columns of `in_lane`, which says what each lane is working on, and of `queue`, which holds each trajectory's progress.
TRAJECTORY, POINT, LAST_POINT, STEPS, STIFF_STEPS = range(5)
STATUS, REACHED, EVENT = range(3)

_FEW_POINTS = 64  # up to this many, the stiff method steps to each time, as its interpolation is of lower order
_FIRST_STEP = 1e-3  # of the run: the control soon corrects it
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.9, 0.1, 8.0  # factors on the step, so that few are rejected
_EARLIEST_CROSSING = 0.01  # of a step that overshoots zero, so that the next one still moves
_OF_PEAK, _OF_SCALE = 0.01, 0.001  # shares of a state's peak and scale below which its error is absolute
_REFILLED = 1e-6  # of the absolute tolerance: a rising state is kept from this level, or it could never leave zero
_STABILITY_LIMIT = 4.0  # of (step * eigenvalue)^2: the explicit method is unstable from about 11
_STEPS_AHEAD, _STIFF_SIGNS = 60, 5  # a change of method pays only if many steps remain and the sign recurs
_SAME_TIME = 1 + 1e-13  # stops that only rounding parts are one, as no step could go from one to the other
_SETTLING_STEP = 0.3  # of the time so far: states that so long a step leaves as they were have settled


@compiled
def _next_stop(after: float, breaks: Floats, trajectory: int, event_time: float) -> float:
    for index in range(breaks.shape[1]):
        if breaks[trajectory, index] > after * _SAME_TIME:
            return min(breaks[trajectory, index], event_time)
    return event_time


@compiled
def _jump(
    size: int,
    block: int,
    lane: int,
    trajectory: int,
    event: int,
    kept: Floats,
    added: Floats,
    shares: Floats,
    work: Floats,
) -> None:
    for i in range(size):
        state = work[block * size + i, lane]
        work[block * size + i, lane] = state * kept[event, i] + added[event, i] * shares[i, trajectory]


@compiled
def _has_settled(size: int, lane: int, tolerance: float, settles: Flags, registers: Floats, work: Floats) -> bool:
    for i in range(size):
        old, new = work[Y * size + i, lane], work[NEW * size + i, lane]
        if settles[i] and not abs(new - old) <= registers[3 * size + i, lane] + tolerance * abs(new):
            return False
    return True


@compiled
def _control_step(
    size: int, stiff: bool, tolerance: float, watched: Flags, registers: Floats, work: Floats, clock: Floats
) -> None:
    """Decide in every lane whether the trial step is taken, and how long the next is."""
    norm, crossing = broadcast(0.0), broadcast(1.0)
    for i in range(size):
        old, new, atol = get(work, Y * size + i), get(work, NEW * size + i), get(registers, 3 * size + i)
        # Near depletion the solution is not smooth and the error estimate runs low, so the test is stricter there.
        level = smaller(old, larger(new, 0.0)) if watched[i] else larger(fabs(old), fabs(new))
        error = get(work, ERROR * size + i) / (atol + tolerance * level)
        norm = norm + error * error
        if watched[i]:
            at_zero = larger(old / (old - new), _EARLIEST_CROSSING)
            crossing = if_positive(0.0 - atol - new, smaller(crossing, at_zero), crossing)
    norm = sqrt(norm * (1.0 / size))
    norm = if_positive(1e30 - norm, larger(norm, 1e-10), 1e30)
    fourth_root = sqrt(sqrt(norm))
    # Roots are vector instructions and powers are not: 3/16 stands in for the explicit method's 1/5.
    growth = _SAFETY / fourth_root if stiff else _SAFETY * sqrt(sqrt(fourth_root)) / fourth_root
    growth = smaller(larger(growth, _LEAST_GROWTH), if_positive(get(clock, TAKEN), _MOST_GROWTH, 1.0))
    put(clock, NEXT_STEP, get(clock, STEP) * if_positive(1.0 - crossing, smaller(crossing, growth), growth))
    put(clock, NORM, norm)
    put(clock, CROSSING, crossing)
    put(clock, TAKEN, if_positive(1.0 - crossing, 0.0, if_positive(norm - 1.0, 0.0, 1.0)))


@compiled
def _advance(size: int, watched: Flags, registers: Floats, work: Floats, clock: Floats) -> None:
    taken = get(clock, TAKEN)
    for i in range(size):
        old, new = get(work, Y * size + i), get(work, NEW * size + i)
        if watched[i]:
            atol = get(registers, 3 * size + i)
            new = if_positive(new - if_positive(new - old, _REFILLED * atol, atol), new, 0.0)
        put(work, Y * size + i, if_positive(taken, new, old))
    put(clock, NOW, get(clock, NOW) + if_positive(taken, get(clock, STEP), 0.0))


@compiled
def _prepare(size: int, tolerance: float, atol_factors: Floats, registers: Floats, work: Floats, clock: Floats) -> None:
    """Set each state's absolute tolerance from its own size so far, so that units do not matter."""
    for i in range(size):
        state = get(work, Y * size + i)
        peak = larger(get(work, PEAK * size + i), fabs(state))
        put(work, PEAK * size + i, peak)
        put(registers, 2 * size + i, state)
        level = _OF_PEAK * peak + _OF_SCALE * get(work, SCALE * size + i)
        put(registers, 3 * size + i, tolerance * atol_factors[i] * level)
    wanted = smaller(get(clock, NEXT_STEP), get(clock, LONGEST))
    put(clock, STEP, smaller(wanted, get(clock, END) - get(clock, NOW)))


@cached("the solver", seconds=10)
def integrate(
    stiff: bool,
    tolerance: float,
    max_steps: int,
    rhs: Ints,
    jacobian: Ints,
    entries: Ints,
    sparsity: Flags,
    watched: Flags,
    atol_factors: Floats,
    inputs: Floats,
    states: Floats,
    scales: Floats,
    start_times: Floats,
    queue: Ints,
    times: Floats,
    offsets: Ints,
    log: Floats,
    log_offsets: Ints,
    longest: Floats,
    timed: Floats,
    settles: Flags,
    breaks: Floats,
    event_times: Floats,
    kept: Floats,
    added: Floats,
    shares: Floats,
    registers: Floats,
    work: Floats,
    clock: Floats,
    in_lane: Ints,
    spans: Ints,
    out: Floats,
) -> int:
    """Carry the waiting trajectories (or the stiff ones) to their last time; returns how many were set aside.

    Trajectory `set * runs + run` has a column of `inputs`, `states` and `scales`, and fills
    `out[:, set, offsets[run]:offsets[run + 1]]`, which has one layer per state. Past the time `timed[run]`, it ends
    once the states that `settles` marks no longer change. Its next event is at `event_times[queue[trajectory, EVENT]]`.
    """
    size, runs, count = len(states), len(offsets) - 1, len(start_times)
    queued, busy, set_aside = 0, 0, 0
    for lane in range(WIDTH):
        in_lane[lane, TRAJECTORY] = -1
    while True:
        for lane in range(WIDTH if queued < count else 0):
            while in_lane[lane, TRAJECTORY] < 0 and queued < count:
                trajectory, run = queued, queued % runs
                queued += 1
                if queue[trajectory, STATUS] != (STIFF if stiff else WAITING):
                    continue
                point, last = offsets[run] + queue[trajectory, REACHED], offsets[run + 1] - 1
                while point <= last and times[point] <= start_times[trajectory]:
                    for i in range(size):
                        out[i, trajectory // runs, point] = states[i, trajectory]
                    point += 1
                if point > last:
                    queue[trajectory, STATUS] = DONE
                    continue
                busy += 1
                in_lane[lane, TRAJECTORY], in_lane[lane, POINT], in_lane[lane, LAST_POINT] = trajectory, point, last
                in_lane[lane, STEPS], in_lane[lane, STIFF_STEPS] = 0, 0
                spans[lane, 0], spans[lane, 1] = log_offsets[run], log_offsets[run + 1]
                clock[NOW, lane], clock[DUE, lane], clock[TAKEN, lane] = start_times[trajectory], times[point], 1.0
                clock[NEXT_STEP, lane] = _FIRST_STEP * min(times[last] - start_times[trajectory], timed[run])
                clock[LONGEST, lane] = longest[run]
                for i in range(size):
                    work[Y * size + i, lane], work[PEAK * size + i, lane] = states[i, trajectory], 0.0
                    work[SCALE * size + i, lane] = scales[i, trajectory]
                for i in range(len(inputs)):
                    registers[4 * size + i, lane] = inputs[i, trajectory]
                event = queue[trajectory, EVENT]
                while event_times[event] <= start_times[trajectory]:
                    _jump(size, Y, lane, trajectory, event, kept, added, shares, work)
                    event += 1
                queue[trajectory, EVENT] = event
                clock[STOP, lane] = _next_stop(start_times[trajectory], breaks, trajectory, event_times[event])
                stepwise = stiff and last - offsets[run] < _FEW_POINTS
                clock[END, lane] = min(times[point if stepwise else last], clock[STOP, lane])
        if busy == 0:
            return set_aside

        _prepare(size, tolerance, atol_factors, registers, work, clock)
        if stiff:
            rodas_step(size, rhs, jacobian, entries, sparsity, registers, work, clock, log, spans)
        else:
            dopri5_step(size, rhs, registers, work, clock, log, spans)
        _control_step(size, stiff, tolerance, watched, registers, work, clock)

        for lane in range(WIDTH):
            trajectory = in_lane[lane, TRAJECTORY]
            if trajectory < 0:
                continue
            now, step = clock[NOW, lane], clock[STEP, lane]
            point, last = in_lane[lane, POINT], in_lane[lane, LAST_POINT]
            in_lane[lane, STEPS] += 1
            reached = clock[END, lane] if step >= clock[END, lane] - now else now + step
            if clock[TAKEN, lane] > 0:
                if clock[DUE, lane] <= reached:
                    layer = trajectory // runs
                    while point <= last and times[point] <= reached:
                        s = (times[point] - now) / step
                        for i in range(size):
                            old = work[Y * size + i, lane]
                            nested = work[D3 * size + i, lane] + (1 - s) * work[D4 * size + i, lane]
                            nested = work[D2 * size + i, lane] + s * nested
                            value = old + s * (work[NEW * size + i, lane] - old + (1 - s) * nested)
                            gone = watched[i] and value < registers[3 * size + i, lane]
                            out[i, layer, point] = 0.0 if gone else value
                        point += 1
                    in_lane[lane, POINT], clock[DUE, lane] = point, times[min(point, last)]
                run = trajectory % runs
                late = now >= timed[run] and step > _SETTLING_STEP * now and clock[STOP, lane] > times[last]
                if late and _has_settled(size, lane, tolerance, settles, registers, work):
                    for rest in range(point, last + 1):
                        for i in range(size):
                            value = work[NEW * size + i, lane]
                            gone = watched[i] and value < registers[3 * size + i, lane]
                            out[i, trajectory // runs, rest] = 0.0 if gone else value
                    point = last + 1
                if point > last:
                    queue[trajectory, STATUS] = DONE
                    in_lane[lane, TRAJECTORY] = -1
                    busy -= 1
                    continue
                if reached >= clock[STOP, lane]:
                    event = queue[trajectory, EVENT]
                    while event_times[event] <= reached * _SAME_TIME:
                        _jump(size, NEW, lane, trajectory, event, kept, added, shares, work)
                        event += 1
                    queue[trajectory, EVENT], clock[STOP, lane] = (
                        event,
                        _next_stop(reached, breaks, trajectory, event_times[event]),
                    )
                    # The step up to a stop may have been minute, and says nothing of the next.
                    clock[NEXT_STEP, lane] = max(clock[NEXT_STEP, lane], _FIRST_STEP * min(times[last], timed[run]))
                if reached == clock[END, lane]:
                    stepwise = stiff and last - offsets[run] < _FEW_POINTS
                    clock[END, lane] = min(times[point if stepwise else last], clock[STOP, lane])
                # Stability rather than accuracy limits these steps, and many more of them lie ahead.
                if not stiff and clock[STIFFNESS, lane] > _STABILITY_LIMIT and times[last] - now > _STEPS_AHEAD * step:
                    in_lane[lane, STIFF_STEPS] += 1
            # A step may be too short to move the clock, as when a negative order runs its reactant out.
            stalled = in_lane[lane, STEPS] > max_steps or not clock[NEXT_STEP, lane] > 1e-26 * abs(now) + 1e-100
            if stalled or in_lane[lane, STIFF_STEPS] > _STIFF_SIGNS:
                queue[trajectory, STATUS] = FAILED if stiff else STIFF
                queue[trajectory, REACHED] = point - offsets[trajectory % runs]
                start_times[trajectory] = reached if clock[TAKEN, lane] > 0 else now
                for i in range(size):
                    value = work[(NEW if clock[TAKEN, lane] > 0 else Y) * size + i, lane]
                    states[i, trajectory] = max(value, 0.0) if watched[i] else value
                in_lane[lane, TRAJECTORY] = -1
                busy -= 1
                set_aside += 1
        _advance(size, watched, registers, work, clock)
