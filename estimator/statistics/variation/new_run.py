"""A run that is not yet done: how it may differ from the typical one, and how its readings may drift.

The effects act as they do in `mixed_model`, which finds their sizes. Plans, simulated runs and reactors draw them here.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from estimator.data.study import Floats, Protocol, Quantity
from estimator.kinetics.expressions.tree import Name, names
from estimator.kinetics.law import RATE_FACTOR, Law, charge_factor
from estimator.simulation.simulator import Simulator
from estimator.solver.solve import TOLERANCE
from estimator.statistics.observation import Moments
from estimator.statistics.problem import Problem
from estimator.statistics.setup import Setup
from estimator.statistics.variation.effects import BASELINE, CHARGE, DRIFT, DRIFT_TIME, RESPONSE, Effect
from estimator.statistics.variation.terms import Term, terms_of


class Place(NamedTuple):
    """Where an effect acts: on the logarithm of an input, on an input of either sign, on the clock, or on a column."""

    kind: Literal["factor", "offset", "start", "response", "baseline"]
    name: str = ""


OF_RATE, OF_START = Place("factor", RATE_FACTOR), Place("start")


def of_charge(species: str) -> Place:
    return Place("factor", charge_factor(species))


@dataclass(frozen=True, eq=False)
class Effects:
    """How far each of some runs lies from the typical one. With no `values`, they are all typical."""

    values: Mapping[Place, Floats] = field(default_factory=dict)

    def __add__(self, other: "Effects") -> "Effects":
        shared = {place: self.values[place] + own for place, own in other.values.items() if place in self.values}
        return Effects({**self.values, **other.values, **shared})

    def first(self, count: int) -> "Effects":
        return Effects({place: own[:count] for place, own in self.values.items()})

    def inputs(self, constants: Mapping[str, Any], shape: tuple[int, ...] = (-1,)) -> dict[str, Any]:
        """The constants of these runs, with the factors on their rates and charges. The runs lie along `shape`'s -1."""
        found = dict(constants)
        for (kind, name), own in self.values.items():
            if kind == "factor":
                found[name] = found.get(name, 1.0) * np.exp(own).reshape(shape)
            elif kind == "offset":
                found[name] = found[name] + own.reshape(shape)
        return found

    def constants(self, problem: Problem, draws: Mapping[str, Floats]) -> dict[str, Floats]:
        """The constants that would describe these runs: a faster run has larger rate constants."""
        found = self.inputs(draws)
        in_rates = names(*(step.rate for step in problem.law.model.reactions))
        if RATE_FACTOR in found:
            for name in set(in_rates) & set(problem.parameters.shared.names):
                found[name] = found[name] * found[RATE_FACTOR] ** -problem.scales.time_power(name)
        return {name: found[name] for name in draws}

    def curves(
        self,
        law: Law,
        run: Protocol,
        times: Floats,
        columns: Sequence[str],
        inputs: tuple[Mapping[str, Any], Mapping[str, Any]],
        scale: float = np.inf,
        imposed: Collection[str] = (),
        tolerance: float = TOLERANCE,
    ) -> Floats:
        """Columns or species at rising `times`, before noise and drift, as (columns, runs, times).

        `inputs` are the typical constants and the estimated starts. They and the rest are as for a `Simulator`.
        """
        outputs = [law.signals.get(name, Name(name)) for name in columns]
        start, moments = self.values.get(OF_START), Moments.of([run], [times])
        solved_at = times if start is None else moments.times[0]
        scaled = law.scaled if OF_RATE in self.values else law
        simulator = Simulator(scaled, [run], [solved_at], outputs, scale, imposed)
        curves = simulator(self.inputs(inputs[0], (-1, 1)), inputs[1], tolerance)
        if start is not None:
            now, near = curves[..., moments.now], curves[..., moments.near]
            curves = now + start[:, None] * (near - now) * moments.per_time
        read = []
        for name, curve in zip(columns, curves, strict=True):
            response = self.values.get(Place("response", name), np.zeros(1))
            baseline = self.values.get(Place("baseline", name), np.zeros(1))
            read.append(curve * np.exp(response)[:, None] + baseline[:, None])
        return np.array(np.broadcast_arrays(*read))


@dataclass(frozen=True, eq=False)
class Drift:
    """An Ornstein-Uhlenbeck process in each column. For each run, its `size` and its correlation `time`."""

    size: Floats
    time: Floats

    def paths(self, times: Floats, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        """For `shape` (runs, columns), the drift at times in any order, (runs, times, columns)."""
        runs, columns = shape
        distinct, place = np.unique(times, return_inverse=True)
        paths = rng.standard_normal((len(distinct), runs, columns))
        for index, gap in enumerate(np.diff(distinct), 1):
            kept = np.exp(-gap / self.time[:runs, None])
            paths[index] = kept * paths[index - 1] + np.sqrt(1 - kept**2) * paths[index]
        return self.size[:runs, None, None] * paths[place].swapaxes(0, 1)

    def covariance(self, times: Floats) -> Floats:
        """Over all the runs, at their typical correlation time."""
        if not self.size.any():
            return np.zeros((len(times), len(times)))
        time = np.exp(np.average(np.log(self.time), weights=self.size**2))
        return np.mean(self.size**2) * np.exp(-np.abs(times[:, None] - times) / time)


@dataclass(frozen=True, eq=False)
class NewRun:
    """Each effect's standard deviation for each of `count` draws, and the drift as a multiple of the noise.

    A lone run's own rate, baseline, response and constants cannot be told from the typical ones. Its fit has
    `absorbed` those effects, and so a new run differs from that fit by the effects of two runs.
    """

    count: int
    deviations: Mapping[Place, Floats] = field(default_factory=dict)
    drift: Drift | None = None
    absorbed: tuple[Place, ...] = ()

    @classmethod
    def after(cls, setup: Setup, draws: Mapping[str, Floats], count: int, rng: np.random.Generator | None) -> "NewRun":
        """With the sizes among a posterior's draws. Those that it lacks come from their priors, given an `rng`."""
        problem, sizes = setup.problem, dict(draws)

        def size(effect: Effect) -> Floats:
            if effect.label not in sizes and rng is not None:
                sizes[effect.label] = effect.sizes(rng.standard_normal(count))
            return sizes.get(effect.label, np.zeros(count))[:count]

        deviations, absorbed = {}, []
        for term in terms_of(problem, setup.variation, lone=False):
            if term.effect is not CHARGE:
                place, weight = _place(problem, term)
                deviations[place] = weight * size(term.effect)
                if term.effect not in setup.mixed.effects:
                    absorbed.append(place)
        if {"auto", CHARGE.name} & set(setup.variation.split(",")):
            deviations |= {of_charge(species): size(CHARGE) for species in problem.law.model.species}
        deviations = {place: own for place, own in deviations.items() if own.any()}
        drift = None
        if setup.mixed.drifts:
            length = np.median([run.duration for run in problem.runs if run.duration] or [problem.duration])
            drift = Drift(size(DRIFT), size(DRIFT_TIME) * length)
        return cls(count, deviations, drift, tuple(place for place in absorbed if place in deviations))

    @property
    def varies(self) -> bool:
        return bool(self.deviations or self.drift)

    def with_tolerances(self, charges: Mapping[str, Quantity]) -> "NewRun":
        """A charge that states its tolerance scatters by that, and not as other charges do."""
        stated = {name: one.sd / one.value for name, one in charges.items() if one.sd and one.value > 0}
        own = {of_charge(name): np.full(self.count, share) for name, share in stated.items()}
        return replace(self, deviations={**self.deviations, **own})

    def draw(self, rng: np.random.Generator) -> Effects:
        """One new run for each draw, relative to the run that the draw describes."""
        values = {place: own * rng.standard_normal(self.count) for place, own in self.deviations.items()}
        return Effects(values | {place: math.sqrt(2) * values[place] for place in self.absorbed})

    def draw_typical(self, places: Collection[Place], count: int, rng: np.random.Generator) -> Effects:
        """Effects at their root-mean-square sizes, whose covariance over the `count` runs is made exact."""
        scores = rng.standard_normal((count, len(places)))
        if 0 < len(places) < count:
            scores = np.linalg.qr(scores - scores.mean(axis=0))[0] * math.sqrt(count)
        sizes = (np.sqrt(np.mean(self.deviations[place] ** 2)) for place in places)
        return Effects({place: size * own for place, size, own in zip(places, sizes, scores.T, strict=True)})


def _place(problem: Problem, term: Term) -> tuple[Place, Any]:
    """Where a term acts, and what its effect's size is multiplied by there."""
    if term.effect in (RESPONSE, BASELINE):
        assert term.column is not None
        column = problem.readings.columns[term.column]
        return Place("response" if term.effect is RESPONSE else "baseline", column), term.weight
    if term.input is None:
        return OF_START, float(np.max(term.weight))
    unknown = next((one for one in problem.parameters.shared.unknowns if one.name == term.input), None)
    if unknown is None or unknown.log:
        return Place("factor", term.input), float(np.max(term.weight))
    return Place("offset", term.input), term.weight * unknown.scale
