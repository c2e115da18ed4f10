"""A model, readings and a noise model, joined into a function of dimensionless coordinates."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Flags, Floats, Study
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO, Evaluator
from estimator.kinetics.law import bind
from estimator.kinetics.model import Model
from estimator.simulation.initial_conditions import Starts, concentration_scale
from estimator.simulation.simulator import Batch
from estimator.solver.solve import TOLERANCE
from estimator.statistics.likelihood.noise import Noise, noise_model
from estimator.statistics.priors import Prior
from estimator.statistics.scales import Scales
from estimator.statistics.serialisation import StoredModel, StoredStudy

MAX_READINGS = 500_000
MAX_PARAMETERS = 100
MAX_STARTS = 1000

_CHUNK = 1_000_000  # predictions held at once


@dataclass(frozen=True, eq=False)
class Setup:
    """All that defines a problem. The study is in common units; `uncounted` indexes its readings of `columns`."""

    study: StoredStudy
    model: StoredModel
    noise: str
    columns: tuple[str, ...]
    uncounted: tuple[int, ...]

    @cached_property
    def problem(self) -> "Problem":
        return problem_of(self.study, self.model, self.columns, self.uncounted)

    @cached_property
    def likelihood(self) -> Noise:
        return Noise(noise_model(self.noise), self.problem.readings, self.problem.names)


@lru_cache(maxsize=32)
def problem_of(study: Study, model: Model, columns: tuple[str, ...], uncounted: tuple[int, ...]) -> "Problem":
    return Problem(study, model, columns, uncounted)


class Problem:
    """Predictions of the readings from coordinates: the shared parameters first, then the runs' estimated starts."""

    def __init__(self, study: Study, model: Model, columns: tuple[str, ...], uncounted: tuple[int, ...] = ()) -> None:
        self.law = bind(model, study)
        self.runs = tuple(run for run in study.runs if any(s.name in columns and len(s.values) for s in run.series))
        every = Readings.of(self.runs, columns)
        self.readings = every.select(~np.isin(np.arange(len(every)), uncounted))
        if not (self.readings.time > 0).any():
            raise EstimatorError("There are no readings after time zero, so there is no rate to find: add later ones.")
        self.scales = Scales(self.law, self.readings, concentration_scale(self.law, self.runs))
        self.starts = Starts(self.law, self.runs, self.scales.concentration)
        self.shared = len(self.law.fitted)
        if len(every) > MAX_READINGS or self.shared > MAX_PARAMETERS or len(self.starts.unknowns) > MAX_STARTS:
            raise EstimatorError(
                f"One analysis takes {MAX_READINGS:,} readings, {MAX_PARAMETERS} parameters and {MAX_STARTS:,} "
                f"estimated starting values; this has {len(every):,}, {self.shared} and {len(self.starts.unknowns):,}. "
                "Thin the traces, fix parameters or state the charges."
            )
        self.unknowns = (*map(self.scales.unknown, self.law.fitted), *self.starts.unknowns)
        self.names = tuple(unknown.name for unknown in self.unknowns)
        self.prior = Prior.of(self.unknowns)
        self._schedule()
        self._log = np.array([unknown.log for unknown in self.unknowns], dtype=bool)
        self._scale = np.array([unknown.scale for unknown in self.unknowns])
        self._shifted = [index for index, unknown in enumerate(self.unknowns) if unknown.shift != ZERO]
        self._shifts = Evaluator(self.unknowns[index].shift for index in self._shifted)
        # Runs are independent, so one perturbed solve gives the slope for one estimated start of every run.
        self.slot = np.array([*range(self.shared), *(self.shared + slot for slot in self.starts.slots)], dtype=np.int64)
        self.owner = np.array([unknown.run for unknown in self.starts.unknowns], dtype=np.int64)

    def _schedule(self) -> None:
        times, self._point = self.readings.schedule
        signals = [self.law.signals[name] for name in self.readings.columns]
        self.batch = Batch(self.law, self.runs, times, signals, self.scales.concentration)

    def opening(self, share: float) -> "Problem":
        """The same coordinates and prior, with only the earliest share of each run's times, and at least four."""
        ends = np.array([own[: max(round(share * len(own)), 4)].max(initial=0) for own in self.readings.schedule[0]])
        early = copy(self)
        early.readings = self.readings.select(self.readings.time <= ends[self.readings.run])
        early._schedule()
        return early

    @property
    def size(self) -> int:
        return len(self.unknowns)

    @property
    def effort(self) -> float:
        """The rough cost of one prediction, relative to one small run."""
        return len(self.runs) * (1 + len(self.law.model.reactions) / 4) + len(self.readings) / 60

    def values(self, points: Floats) -> Floats:
        """Points (sets, unknowns) in the user's units."""
        with np.errstate(over="ignore"):
            values = self._scale * np.where(self._log, np.exp(points), points)
            for index, shift in zip(
                self._shifted, self._shifts(dict(zip(self.names, values.T, strict=True))), strict=True
            ):
                values[:, index] *= np.exp(shift)
        return values

    def coordinates(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            points = np.where(self._log, np.log(values / self._scale), values / self._scale)
        for index, shift in zip(self._shifted, self._shifts(dict(zip(self.names, values.T, strict=True))), strict=True):
            points[:, index] -= shift
        return points

    def values_by_name(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, self.values(points).T, strict=True))

    def point(self, values: Mapping[str, float]) -> Floats:
        return self.coordinates(np.array([[values[name] for name in self.names]]))[0]

    def predict(self, points: Floats, tolerance: float = TOLERANCE) -> Floats:
        """The predicted readings, (sets, readings); NaN where the equations cannot be solved."""
        predicted = np.empty((len(points), len(self.readings)))
        for part in self.chunks(len(points), len(self.batch.system.states)):
            values = dict(zip(self.names, self.values(points[part]).T[:, :, None], strict=True))
            shared = {name: values[name] for name in self.law.fitted}
            signals = self.batch(shared, self.starts(values | self.batch.conditions), tolerance)
            predicted[part] = signals.transpose(1, 0, 2)[:, self.readings.column, self._point]
        return predicted

    def predict_optimum(self, point: Floats) -> Floats:
        """The predictions (1, readings) at a point that a search has reached.

        Where an undetermined constant has run to an extreme, the equations may solve at one tolerance and not the next.
        """
        for tolerance in (1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
            if np.isfinite(predicted := self.predict(point[None], tolerance)).all():
                return predicted
        raise EstimatorError("The equations cannot be solved at the best fit: give the fastest constants a max.")

    def chunks(self, sets: int, each: int = 1) -> list[slice]:
        """Slices of the sets, small enough that `each` predictions of every set fit in memory."""
        step = max(_CHUNK // (each * len(self.readings)), 1)
        return [slice(start, start + step) for start in range(0, sets, step)]

    def slopes(self, points: Floats, tolerance: float, free: Flags | None = None) -> tuple[Floats, Floats]:
        """The predictions, and their slopes (sets, slots, readings) by forward differences."""
        slots = int(self.slot.max(initial=-1)) + 1
        wanted = np.ones((len(points), slots), dtype=bool)
        if free is not None:
            wanted[:, : self.shared] = free[:, : self.shared]
        sets, moved = np.nonzero(wanted)
        step = 0.03 * tolerance**0.5
        both = self.predict(np.vstack([points, points[sets] + step * (self.slot == moved[:, None])]), tolerance)
        slopes = np.zeros((len(points), slots, len(self.readings)))
        slopes[sets, moved] = (both[len(points) :] - both[sets]) / step
        return both[: len(points)], np.nan_to_num(slopes, copy=False, posinf=0.0, neginf=0.0)

    def jacobian(self, point: Floats, rows: Flags | slice = slice(None)) -> Floats:
        """Accurate slopes at one point, (readings, unknowns), by central differences."""
        step = 1e-4
        moves = step * (self.slot == np.arange(self.slot.max(initial=-1) + 1)[:, None])
        for tolerance in (1e-11, 1e-9):
            up, down = np.split(self.predict(np.vstack([point + moves, point - moves]), tolerance), 2)
            if np.isfinite(up - down).all():
                break
        jacobian = np.nan_to_num((up - down) / (2 * step), posinf=0.0, neginf=0.0).T[rows][:, self.slot]
        jacobian[:, self.shared :] *= self.readings.run[rows, None] == self.owner
        return jacobian

    def normal_equations(self, slopes: Floats, score: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """The gradient (sets, unknowns) and information matrix of the log likelihood, from `slopes`."""
        shared, own = self.shared, np.arange(self.shared, self.size)
        gradient, matrix = np.zeros((len(slopes), self.size)), np.zeros((len(slopes), self.size, self.size))
        weighted = slopes * weight[:, None]
        gradient[:, :shared] = (slopes[:, :shared] @ score[:, :, None])[:, :, 0]
        matrix[:, :shared, :shared] = weighted[:, :shared] @ slopes[:, :shared].transpose(0, 2, 1)
        if len(own):
            slot = self.slot[own] - shared
            gradient[:, own] = self.readings.sum_by_run(slopes[:, shared:] * score[:, None])[:, slot, self.owner]
            blocks = self.readings.sum_by_run(weighted[:, shared:, None] * slopes[:, None])
            matrix[:, own, :shared] = blocks.transpose(0, 1, 3, 2)[:, slot, self.owner, :shared]
            matrix[:, :shared, shared:] = matrix[:, shared:, :shared].transpose(0, 2, 1)
            first, second = np.nonzero(self.owner[:, None] == self.owner)
            matrix[:, own[first], own[second]] = blocks[:, slot[first], shared + slot[second], self.owner[first]]
        return gradient, matrix

    def unit(self, name: str, values: Mapping[str, float]) -> str | None:
        """The unit of an unknown or a formula."""
        return self.law.concentration_unit if name in self.names[self.shared :] else self.scales.unit(name, values)
