"""A plan before there are any data, from a rough half-life and a range of charges.

All that is assumed is a reaction of some order, whose half-life at the middle of the range is about as guessed. The
times are at even steps of such reactions' conversion, so that several fall on the curve whichever it turns out to be.
"""

import math
from dataclasses import replace
from itertools import cycle

import numpy as np

from estimator.data import units
from estimator.data.study import Floats, Quantity
from estimator.design.advice import planned_runs
from estimator.design.course import Course
from estimator.design.exchange_algorithm import evenly_along
from estimator.design.expected_information_gain import BITS
from estimator.design.experiment import band_times, recipe
from estimator.design.options import Options
from estimator.design.results import Band, Experiment, Suggestion, Units
from estimator.design.rounding import significant, step_below, written
from estimator.design.schedule import MOST_PLACED, SamplingLimits, check_room, in_unit
from estimator.errors import EstimatorError
from estimator.findings import assumption, remark
from estimator.inference.selection.candidate import generator
from estimator.kinetics.model import TEMPERATURE
from estimator.statistics.variation.effects import RATE

_GUESSED_WITHIN = 3.0  # the factor by which the guess may be off, nineteen times in twenty
_ORDER, _ORDER_SPREAD = 1.0, 0.5  # so orders from zero to two are as likely
_NOISE = 0.02  # of the charge: a fair assay, which only the gain and the bands rest on
_SAMPLES, _HALF_LIVES = 8, 8.0  # enough to show a curve; and to see 90% conversion at up to about second order
_FINEST = 200  # default gaps in a run
_DRAWS, _STEP = 512, 1e-4
_SPREADS = np.array([math.log(_GUESSED_WITHIN) / 1.96, _ORDER_SPREAD])
_LAW = "nth-order"


def first_plan(half_life: Quantity, options: Options) -> Suggestion:
    """One run at the middle of the range; more at its ends and its middle in turn, for the widest contrast."""
    name, low, high, unit = _range(options)
    time_unit = units.canonical(half_life.unit)
    if time_unit not in ("", "s", "min", "h", "d"):
        raise EstimatorError(f"Give the half-life in s, min, h or d, not in '{half_life.unit}'.")
    middle = float(np.clip(significant(math.sqrt(low * high)), low, high))
    scores = generator(options.seed, "first run").standard_normal((_DRAWS, 2))
    held = {label.removeprefix("initial ").strip(): level for label, level in options.hold.items()}
    heat = next((held.pop(label) for label in list(held) if label.lower() == TEMPERATURE), None)
    held.pop(name, None)
    if heat and units.kind(heat.unit) != "temperature":
        raise EstimatorError("Give the temperature with its unit: K, degC or degF.")
    known, gain, experiments = np.eye(2), 0.0, []
    for number, charge in zip(range(options.runs), cycle([high, low, middle] if options.runs > 1 else [middle])):
        guess = _Guess(half_life.value, math.log(charge / middle), scores)
        times = _times(guess, options, time_unit)
        known = known + guess.information(times)
        added = BITS * float(np.linalg.slogdet(known)[1].mean()) / 2 - gain
        gain += added
        initial = {name: Quantity(charge, unit)} | held
        settings = [f"initial {species} = {level}" for species, level in initial.items()]
        settings += [f"{TEMPERATURE} = {heat}"] if heat else []
        experiments.append(
            Experiment(
                name=f"planned-{number + 1}",
                initial={species: level.value for species, level in initial.items()},
                conditions={},
                temperature=heat.value if heat else None,
                times=tuple(significant(time, 12) for time in times),
                information_gain=added,
                model_gain=0.0,
                parameter_gain=added,
                recipe=recipe(settings, times, time_unit),
                curves=(),
                predictions=(guess.band(name, unit, charge, times),),
            )
        )
    taken = {"half_life": str(half_life), "name": name, "middle": written(middle, unit)}
    plan = Suggestion(
        experiments=tuple(experiments),
        answer=None,
        goal=options.goal,
        target=None,
        seed=options.seed,
        models={_LAW: 1.0},
        information_gain=gain,
        repeat_gain=None,
        decisive_chance=None,
        shrinkage=(),
        measure_gains={},
        settled=False,
        units=Units(
            time=time_unit,
            temperature=units.canonical(heat.unit) if heat else "K",
            initial={name: unit} | {species: level.unit for species, level in held.items()},
            conditions={},
            columns={name: unit},
        ),
        findings=(remark("first-guess", **taken), assumption("first-noise", noise=_NOISE)),
    )
    why = remark("why-first" if len({one.initial[name] for one in experiments}) == 1 else "why-contrast")
    return replace(plan, answer=remark("first", runs=planned_runs(plan, why)))


def _range(options: Options) -> tuple[str, float, float, str]:
    """The reactant, the ends of its range, and their unit. A lone charge that is held is a range of one value."""
    if options.target or options.goal == "model" or options.allow or options.limit:
        raise EstimatorError("A goal, a target, a detection limit and kinds of run to allow need data: leave them out.")
    ranges = options.vary or {name: (level, level) for name, level in list(options.hold.items())[:1]}
    if len(ranges) != 1 or next(iter(ranges)).lower() == TEMPERATURE:
        raise EstimatorError("A first plan needs the range of one reactant's charge to vary, such as A=1:10 mM.")
    ((name, ends),) = ranges.items()
    low, high = (in_unit(end, ends[1].unit, name) for end in ends)
    if not 0 < low <= high:
        raise EstimatorError(f"The range of {name} must rise from a charge above zero, such as {name}=1:10.")
    return name.removeprefix("initial ").strip(), low, high, ends[1].unit


class _Guess:
    """Reactions that fit the guess, at a charge whose logarithm lies `above` the middle of the range.

    `scores` are standard normal: those of the half-life's logarithm and of the order.
    """

    def __init__(self, half_life: float, above: float, scores: Floats) -> None:
        self.half_life, self._above, self._scores = half_life, above, scores

    def left(self, times: Floats, moved: Floats | float = 0.0) -> Floats:
        """The share of the charge that is left, (draws, times)."""
        slower, order = ((self._scores + moved) * _SPREADS + [0, _ORDER]).T[:, :, None]
        lives = times / (self.half_life * np.exp(slower + (1 - order) * self._above))
        base = np.maximum(1 + np.expm1((order - 1) * math.log(2)) * lives, 1e-300)
        return np.exp(np.log(base) / (1 - order))

    def information(self, times: Floats) -> Floats:
        """On the two scores, for each draw, where the run's rate scatters as runs usually do."""
        slopes = np.stack([self.left(times, _STEP * one) - self.left(times) for one in np.eye(2)], axis=2) / _STEP
        faster = slopes[:, :, :1] * RATE.median / _SPREADS[0]
        return slopes.mT @ np.linalg.solve(_NOISE**2 * np.eye(len(times)) + faster @ faster.mT, slopes)

    def band(self, name: str, unit: str, charge: float, sampled: Floats) -> Band:
        times = band_times(sampled)
        median, low, high = np.quantile(self.left(times), [0.5, 0.025, 0.975], axis=0)
        rows = (times, charge * median, charge * (low - 1.96 * _NOISE), charge * (high + 1.96 * _NOISE))
        return Band(_LAW, 1.0, name, unit, *(tuple(row.tolist()) for row in rows))


def _times(guess: _Guess, options: Options, unit: str) -> Floats:
    samples, duration = len(options.times) or options.samples or _SAMPLES, significant(_HALF_LIVES * guess.half_life)
    if samples > MOST_PLACED:
        raise EstimatorError(f"A first plan has up to {MOST_PLACED} samples: for a trace, read as often as you can.")
    if options.times:
        return np.sort([in_unit(time, unit, "The times") for time in options.times])
    if options.duration:
        duration = in_unit(options.duration, unit, "The duration")
    gap = step_below(min(duration, _HALF_LIVES * guess.half_life) / _FINEST)
    if options.gap:
        gap = in_unit(options.gap, unit, "The gap")
        check_room(options.samples or 1, gap, duration, unit)
    sampling = SamplingLimits(min(samples, int(duration / gap + 1e-7)), duration, gap, spread=True)
    grid = sampling.grid(_FINEST)
    conversion = 1 - guess.left(grid).mean(axis=0)
    chosen = evenly_along(Course(conversion / conversion[-1]), grid, sampling, [])
    return np.sort(grid[chosen]) if len(chosen) == sampling.samples else sampling.even()
