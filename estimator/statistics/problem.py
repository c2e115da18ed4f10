"""The forward model: from dimensionless coordinates to predicted readings, and their sensitivities."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from estimator.data.binning import binned
from estimator.data.readings import Readings
from estimator.data.study import Flags, Floats, Study
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ONE
from estimator.kinetics.law import bind
from estimator.kinetics.model import Model
from estimator.simulation.simulator import Simulator
from estimator.solver.solve import TOLERANCE
from estimator.statistics import calibration
from estimator.statistics.independent_readings import independent_readings, tied_starts
from estimator.statistics.observation import observation_of
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.run_constants import constant_unknowns, names_by_run
from estimator.statistics.scales import Scales
from estimator.statistics.starting_values import check_rates_can_be_computed, concentration_scale, starting_unknowns

MAX_READINGS = 500_000
MAX_PARAMETERS = 100
MAX_STARTS = 1000

_CHUNK = 1_000_000  # predictions held at once
_FORWARD_STEP = 0.03  # times the root of the solver's tolerance, which balances truncation against the solver's error
_CENTRAL_STEP = 1e-4


class Problem:
    """A model on the readings of `columns`, less the `uncounted` ones. The study is in common units.

    Readings that were computed from others of the `screened` columns are left out, and give charges instead.
    """

    def __init__(
        self,
        study: Study,
        model: Model,
        columns: tuple[str, ...],
        uncounted: tuple[int, ...] = (),
        screened: tuple[str, ...] = (),
    ) -> None:
        self.law = bind(model, study)
        every, self.ties = independent_readings(study, self.law, columns, screened)
        self.runs = every.runs
        self.readings = every.select(~np.isin(np.arange(len(every)), uncounted))
        check_rates_can_be_computed(self.law, self.readings)
        # What has stood, or what a model with its own noise describes, may tell of the constants at time zero.
        start_tells = any(run.before for run in self.runs) or bool(model.noise and model.observed)
        if not ((self.readings.time > 0) | self.readings.is_rate).any() and not start_tells:
            raise EstimatorError("There are no readings after time zero, so there is no rate to find: add later ones.")
        self.scales = Scales(self.law, self.readings, concentration_scale(self.law, self.runs))
        starts = list(starting_unknowns(self.law, self.runs, self.scales.concentration, self.ties))
        if len(every) > MAX_READINGS or len(self.law.fitted) > MAX_PARAMETERS or len(starts) > MAX_STARTS:
            raise EstimatorError(
                f"One analysis takes {MAX_READINGS:,} readings, {MAX_PARAMETERS} parameters and {MAX_STARTS:,} "
                f"estimated starting values; this has {len(every):,}, {len(self.law.fitted)} and {len(starts):,}. "
                "Thin the traces, fix parameters or state the charges."
            )
        self.own_constants = names_by_run(self.law, self.runs)
        if (count := len(self.own_constants) * len(self.runs)) > MAX_STARTS:
            raise EstimatorError(
                f"One analysis takes {MAX_STARTS:,} per-run constants; this has {count:,}. Share some."
            )
        shared, own = constant_unknowns(self.scales, self.own_constants)
        self.calibrations = calibration.CalibrationErrors(self.readings)
        self.calibrated = tuple(unknown.name for unknown in self.calibrations.unknowns)
        self.parameters = ParameterSet([*shared, *self.calibrations.unknowns], [*own, *(one for _, one in starts)])
        self.estimated: dict[str, dict[Any, str]] = {}  # for each species, the name of its start by run
        for species, unknown in starts:
            self.estimated.setdefault(species, {})[unknown.run] = unknown.name
        self.observation = observation_of(self.law, self.readings, self.scales.concentration)

    def opening(self, share: float) -> "Problem":
        """The same coordinates and prior, with only the earliest share of each run's times, and at least four."""
        ends = np.array([own[: max(round(share * len(own)), 4)].max(initial=0) for own in self.readings.schedule[0]])
        return self.on(self.readings.select(self.readings.time <= ends[self.readings.run]))

    def on(self, readings: Readings) -> "Problem":
        """The same coordinates and prior, for other readings of the same runs."""
        other = copy(self)
        vars(other).pop("binned", None)
        other.readings, other.observation = readings, observation_of(self.law, readings, self.scales.concentration)
        return other

    @cached_property
    def binned(self) -> "Problem":
        """With dense traces averaged in bins."""
        readings = binned(self.readings)
        return self if readings is self.readings else self.on(readings)

    @property
    def degrees_of_freedom(self) -> int:
        return self.readings.uncensored + len(self.calibrated) - len(self.parameters)

    @property
    def effort(self) -> float:
        """The rough cost of one prediction, relative to one small run."""
        solved = max(sum(run.is_timed for run in self.runs), 1)
        return solved * (1 + len(self.law.model.reactions) / 4) + len(self.readings) / 60

    @property
    def duration(self) -> float:
        """That of the longest run; where none has one, a typical time."""
        return float(self.readings.finite_time.max()) or self.scales.time

    @property
    def constants(self) -> tuple[str, ...]:
        """The names of the unknowns that are constants of the law: the shared ones, then each run's own."""
        return tuple(compress(self.parameters.names, self.parameters.is_constant))

    def name_in_run(self, constant: str, run: int) -> str:
        return self.own_constants[constant][run] if constant in self.own_constants else constant

    def in_run(self, values: Mapping[str, Any], run: int) -> dict[str, Any]:
        """The values, and under the plain name of each per-run constant that of one run."""
        return {**values, **{name: values[each[run]] for name, each in self.own_constants.items()}}

    def inputs(self, values: Mapping[str, Any]) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The simulator's constants and estimated starting values, from a number or a row of draws for each unknown."""
        constants = {name: np.reshape(values[name], (-1, 1)) for name in self.parameters.shared.names}
        for name, each in self.own_constants.items():
            constants[name] = np.column_stack([values[own] for own in each])
        estimates = {}
        for species, by_run in self.estimated.items():
            known = np.column_stack([values[name] for name in by_run.values()])
            estimates[species] = np.zeros((len(known), len(self.runs)))
            estimates[species][:, list(by_run)] = known
        if self.ties:
            estimates |= tied_starts(self.ties, self.observation.simulator.initial_conditions(constants, estimates))
        return constants, estimates

    def initial_conditions(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """Each species' start in the fitted runs, (sets, runs)."""
        starts = self.observation.simulator.initial_conditions(*self.inputs(values))
        return {species: np.atleast_2d(start) for species, start in starts.items()}

    def predict(self, points: Floats, tolerance: float = TOLERANCE) -> Floats:
        """The predicted readings, (sets, readings); NaN where the equations cannot be solved."""
        predicted = np.empty((len(points), len(self.readings)))
        for part in self.chunks(len(points), len(self.observation.simulator.system.states)):
            predicted[part] = self.observation(*self.inputs(self.parameters.values_by_name(points[part])), tolerance)
        return predicted

    @property
    def arbitrary_points(self) -> Floats:
        """A few unrelated sets of constants, to tell what depends on none."""
        levels = np.array([[0.5], [0.4], [0.65]]) + 0.1 * np.sin(np.arange(len(self.parameters)))
        return self.parameters.prior.quantiles(levels)

    @property
    def undefined_at_start(self) -> list[int]:
        """The time-zero readings of a formula that has no value until something has formed, as a ratio of products."""
        readings, observed = self.readings, self.law.model.observed
        formulas = [self.law.signals[name] if name in observed else ONE for name in readings.columns]
        if not (readings.time <= 0).any() or not observed:
            return []
        simulator = Simulator(self.law, self.runs, [np.zeros(1)] * len(self.runs), formulas, usual=self.duration)
        starts = simulator.at_start(*self.inputs(self.parameters.values_by_name(self.arbitrary_points)), 1e-3)
        undefined = np.isfinite(starts).sum(axis=1) == 0
        return np.flatnonzero((readings.time <= 0) & undefined[readings.column, readings.run]).tolist()

    def predict_optimum(self, point: Floats) -> Floats:
        """The predictions (1, readings) at a point that a search has reached.

        Where an undetermined constant has run to an extreme, the equations may solve at one tolerance and not the next.
        """
        for tolerance in (1e-10, 1e-9, 1e-8, 1e-7, 1e-6):
            if np.isfinite(predicted := self.predict(point[None], tolerance)).all():
                return predicted
        raise EstimatorError("The equations cannot be solved at the best fit: give the fastest constants a max.")

    def chunks(self, sets: int, each: int = 1, most: int | None = None) -> list[slice]:
        """Slices of the sets, small enough that `each` predictions of every set fit in memory."""
        step = max(min(_CHUNK // (each * len(self.readings)), most or _CHUNK), 1)
        return [slice(start, start + step) for start in range(0, sets, step)]

    def sensitivities(self, points: Floats, tolerance: float, free: Flags | None = None) -> tuple[Floats, Floats]:
        """The predictions, and their slopes (sets, directions, readings) by forward differences."""
        parameters = self.parameters
        wanted = np.ones((len(points), parameters.directions), dtype=bool)
        if free is not None:
            wanted[:, parameters.shared.at] = free[:, parameters.shared.at]
        sets, moved = np.nonzero(wanted)
        step = _FORWARD_STEP * tolerance**0.5
        nudged = points[sets] + step * (parameters.direction == moved[:, None])
        here, there = np.split(self.predict(np.vstack([points, nudged]), tolerance), [len(points)])
        slopes = np.zeros((len(points), parameters.directions, len(self.readings)))
        slopes[sets, moved] = (there - here[sets]) / step
        return here, np.nan_to_num(slopes, copy=False, posinf=0.0, neginf=0.0)

    def jacobian(self, point: Floats, rows: Flags | slice = slice(None)) -> Floats:
        """Accurate slopes at one point, (readings, unknowns), by central differences."""
        parameters = self.parameters
        moves = _CENTRAL_STEP * (parameters.direction == np.arange(parameters.directions)[:, None])
        for tolerance in (1e-11, 1e-9):
            up, down = np.split(self.predict(np.vstack([point + moves, point - moves]), tolerance), 2)
            if np.isfinite(up - down).all():
                break
        slopes = np.nan_to_num((up - down) / (2 * _CENTRAL_STEP), posinf=0.0, neginf=0.0)
        jacobian = slopes.T[rows][:, parameters.direction]
        jacobian[:, parameters.per_run.at] *= self.readings.run[rows, None] == parameters.owner
        return jacobian

    def normal_equations(self, slopes: Floats, score: Floats, weight: Floats) -> tuple[Floats, Floats]:
        """The gradient (sets, unknowns) and information matrix of the log likelihood, from `sensitivities`."""
        weighted = slopes * weight[:, None]
        if not self.parameters.per_run:
            return (slopes @ score[:, :, None])[:, :, 0], weighted @ slopes.mT
        by_run = self.readings.sum_by_run
        matrices = by_run(weighted[:, :, None] * slopes[:, None]).transpose(0, 3, 1, 2)
        return self.parameters.assemble(by_run(slopes * score[:, None]).mT, matrices)

    def unit(self, name: str, values: Mapping[str, float]) -> str | None:
        """The unit of an unknown or a formula."""
        if name in self.calibrated:
            return calibration.UNIT
        own = next((one for one in self.parameters.per_run.unknowns if one.name == name), None)
        if own is None:
            return self.scales.unit(name, self.in_run(values, 0))
        if own.constant:
            return self.scales.unit(own.constant, self.in_run(values, own.run or 0))
        return self.law.concentration_unit
