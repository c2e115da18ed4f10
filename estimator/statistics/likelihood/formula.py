"""The likelihood of readings whose noise a model file states: a formula, a scale and a distribution for each column.

A positive constant that only these formulas use is a noise level, and is put at its best for each prediction. The
formulas may also use what the predictions depend on, and the likelihood must then be `given` those coordinates.
"""

import math
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import ZERO, Evaluator, Expr, Name, derivative, names, substitute
from estimator.kinetics.model import STATED_SD, TEMPERATURE, TIME
from estimator.simulation.simulator import Simulator
from estimator.statistics.likelihood.independent import PRIOR_WIDTH, TYPICAL_LEVEL, Likelihood
from estimator.statistics.likelihood.noise_models import (
    FROM_MODEL,
    NORMAL,
    OWN_NOISE,
    Laplace,
    MeasurementError,
    noise_model,
)
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.priors import DECADE, Unknown
from estimator.statistics.problem import Problem
from estimator.statistics.stated_priors import constrain_logarithm

_PREDICTION = "\0prediction"
_LOG_OF_BASE = {"linear": 0.0, "log": 1.0, "log10": DECADE}
_LEAST_LEVEL, _MOST_LEVEL = -12 * DECADE, 12 * DECADE  # about a level's scale, where its own range is open
_ROUNDS = 40  # for the levels; most formulas need one
_SETTLED = 1e-8  # the gain in log density that a further round promises
_NEAR = 0.5  # in the logarithm of a level: from here on, Fisher scoring is safe
_SHRINKING = 0.25  # of a step that made things worse
_STEP = 1e-4  # in a coordinate, for the slope of a formula
_TOLERANCE = 1e-9  # of the solver, where a formula names a species
_CORNER = 0.1  # within this many scales of zero, the optimiser takes Laplace's density as round
_SHARPER = (1e-2, 1e-3, 1e-4, 1e-6)


@dataclass(frozen=True, eq=False)
class _Group:
    """Readings that share a formula once their runs' conditions are put in, and the levels in that formula."""

    rows: Ints
    levels: list[int]
    sd: Evaluator
    by_level: Evaluator  # the slope of its logarithm in that of each level
    by_prediction: Evaluator | None


class FormulaLikelihood(Likelihood):
    """Densities are those of the readings as they are, also where the noise is that of their logarithm."""

    def __init__(self, problem: Problem) -> None:
        law, readings = problem.law, problem.readings
        if silent := [name for name in readings.columns if name not in law.model.noise]:
            raise EstimatorError(f"The model states no noise for {silent[0]}: add it to [noise], or name a --noise.")
        stated = [law.model.noise[name] for name in readings.columns]
        self.model, self.distribution, self.readings, self.borrowed = FROM_MODEL, NORMAL, readings, 0
        self._problem = problem
        self._log_of_base = np.array([_LOG_OF_BASE[one.scale] for one in stated])[readings.column]
        self._logged = np.flatnonzero(self._log_of_base)
        self._laplace = np.flatnonzero(np.array([one.distribution == "laplace" for one in stated])[readings.column])
        self._corner: float | None = _CORNER
        self._censored = np.flatnonzero(readings.below_limit)
        self._counted = 1.0 * ~readings.below_limit
        self._power = np.full(len(readings), 2.0)  # of z in the log density, which is also the information on a scale
        self._power[self._laplace] = 1.0
        for index in self._logged[readings.value[self._logged] <= 0][:1]:
            raise self._refusal(index, "is not above zero")
        self._scaled = self._on_scale(readings.value[None])
        self._stretch = np.log(self._steepness(readings.value[None]))
        formulas = self._formulas()
        self._groups = [_group(formula, rows, law.noise_levels) for formula, rows in formulas.items()]
        self.stated = np.ones(len(readings), dtype=bool)
        for group in self._groups:
            self.stated[group.rows] = not group.levels
        self.parameters = ParameterSet(noise=[self._level(index, name) for index, name in enumerate(law.noise_levels)])
        self.units = {name: law.model.parameter(name).unit or "" for name in law.noise_levels}
        used = [name for name in names(*formulas) if name not in (_PREDICTION, *law.noise_levels)]
        known = {TIME: readings.time[None], STATED_SD: readings.sd[None]}
        self._known = {name: known[name] for name in used if name in known}
        self._constants = [name for name in used if name in law.fitted]
        self._simulated = [name for name in used if name not in (*known, *law.fitted)]
        if self._simulated:
            outputs = [Name(name) for name in self._simulated]
            self._simulator = Simulator(law, readings.runs, readings.schedule[0], outputs, problem.scales.concentration)
        self._factors = self._plain_factors(formulas)
        self._has_curved_prior = any(one.of_value or one.width < np.inf for one in self.parameters.unknowns)
        self.is_coupled = bool(self._constants or self._simulated)
        self.is_additive = not (self.is_coupled or len(self._logged) or len(self._laplace))

    def _refusal(self, index: int, fault: str) -> EstimatorError:
        readings = self.readings
        column, run = readings.columns[readings.column[index]], readings.runs[readings.run[index]]
        return EstimatorError(
            f"The reading of {column} at time {readings.time[index]:g} in run '{run.name}' {fault}, as the noise in "
            "the model file needs: correct it, or exclude it."
        )

    def _formulas(self) -> dict[Expr, Ints]:
        """Each distinct formula, with the conditions put in, and the readings that it is for."""
        law, readings = self._problem.law, self.readings
        conditions = self._problem.observation.simulator.conditions
        found: dict[Expr, list[Ints]] = {}
        for rows in np.split(np.arange(len(readings)), np.flatnonzero(readings.begins_series)[1:]):
            run, column = readings.run[rows[0]], readings.columns[readings.column[rows[0]]]
            formula = law.expand(substitute(law.model.noise[column].sd, {column: Name(_PREDICTION)}))
            constant = (name for name in names(formula) if name in conditions and name != TEMPERATURE)
            formula = substitute(formula, {name: conditions[name][run] for name in constant})
            if STATED_SD in names(formula):
                for index in rows[np.isnan(readings.sd[rows])][:1]:
                    raise self._refusal(index, "states no deviation")
            found.setdefault(formula, []).append(rows)
        return {formula: np.concatenate(parts) for formula, parts in found.items()}

    def _plain_factors(self, formulas: Mapping[Expr, Ints]) -> Floats | None:
        """Which readings (rows) each level multiplies the normal noise of, if that is all that the levels do."""
        members = np.zeros((len(self.readings), len(self.parameters)))
        for formula, group in zip(formulas, self._groups, strict=True):
            for level in group.levels:
                name = self.parameters.names[level]
                if len(group.levels) > 1 or substitute(formula, {name: 0.0}) != ZERO:
                    return None
                if name in names(derivative(formula, name)):
                    return None
                members[group.rows, level] = 1.0
        is_plain = not len(self._laplace) and not len(self._censored) and members.any(axis=0).all()
        return members if is_plain else None

    def _level(self, index: int, name: str) -> Unknown:
        readings, size = self.readings, 1.0
        for group in self._groups:
            if index in group.levels and group.by_prediction is None and not self._log_of_base[group.rows[0]]:
                size = float(readings.scales[readings.column[group.rows[0]]])
        default = Unknown(name, True, size, math.log(TYPICAL_LEVEL), PRIOR_WIDTH, DECADE)
        return constrain_logarithm(default, self._problem.law.model.parameter(name))

    @property
    def weighs_columns(self) -> bool:
        return bool(len(self._logged) or not self.parameters)

    def given(self, at: Floats) -> "FormulaLikelihood":
        if not self.is_coupled:
            return self
        problem, readings, other = self._problem, self.readings, copy(self)
        constants, estimates = problem.inputs(problem.parameters.values_by_name(at))
        other._known = dict(self._known)
        for name in self._constants:
            other._known[name] = np.broadcast_to(constants[name], (len(at), len(readings.runs)))[:, readings.run]
        if self._simulated:
            states = self._simulator(constants, estimates, _TOLERANCE)[:, :, readings.schedule[1]]
            other._known |= dict(zip(self._simulated, states, strict=True))
        return other

    def _rounded_at(self, corner: float | None) -> "FormulaLikelihood":
        other = copy(self)
        other._corner = corner
        return other

    @property
    def expected(self) -> "FormulaLikelihood":
        return self._rounded_at(None)

    @property
    def sharper(self) -> list[Likelihood]:
        return [self._rounded_at(corner) for corner in _SHARPER if len(self._laplace)]

    def _on_scale(self, values: Floats) -> Floats:
        if not len(self._logged):
            return values
        scaled = values.copy()
        with np.errstate(invalid="ignore", divide="ignore"):
            scaled[:, self._logged] = np.log(values[:, self._logged]) / self._log_of_base[self._logged]
        return scaled

    def _steepness(self, values: Floats) -> Floats:
        """The slope of `_on_scale`."""
        slopes = np.ones(values.shape)
        slopes[:, self._logged] = 1 / (values[:, self._logged] * self._log_of_base[self._logged])
        return slopes

    def _inputs(self, levels: Floats, predicted: Floats) -> Iterator[tuple[_Group, dict[str, Floats]]]:
        sizes = {name: size[:, None] for name, size in self.parameters.values_by_name(levels).items()}
        along = {**self._known, _PREDICTION: predicted}
        for group in self._groups:
            yield group, sizes | {name: values[:, group.rows] for name, values in along.items()}

    def _sd(self, levels: Floats, predicted: Floats) -> Floats:
        """On each column's own scale; NaN where a formula gives nothing above zero."""
        sd = np.empty((max(len(levels), len(predicted)), len(self.readings)))
        for group, inputs in self._inputs(levels, predicted):
            (sd[:, group.rows],) = group.sd(inputs)
        return np.where(sd > 0, sd, np.nan)

    def _standardised(self, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        sd = self._sd(levels, predicted)
        return (self._scaled - self._on_scale(predicted)) / sd, sd

    def _spread(self, levels: Floats, predicted: Floats) -> Floats:
        """The scale of the noise in the readings' own unit, such that a residual over it is the standardised one."""
        with np.errstate(invalid="ignore", divide="ignore"):
            secant = (self._scaled - self._on_scale(predicted)) / (self.readings.value - predicted)
        slope = np.where(np.isfinite(secant) & (secant > 0), secant, np.exp(self._stretch))
        return self._sd(levels, predicted) / slope

    def error(self, levels: Floats) -> MeasurementError:
        return _FormulaError(np.nan, likelihood=self, levels=levels)

    def deviation(self, reading: int) -> float:
        return float(self.readings.sd[reading])

    def future_error(self, levels: Floats, column: Ints) -> MeasurementError:
        """For plans: the constant and the proportional part that come nearest to each column's formula."""
        readings = self.readings
        variance = self._spread(levels, readings.value[None]) ** 2 * (2 / self._power)
        absolute, relative = np.ones((2, len(variance), len(readings.columns)))
        for index in np.unique(readings.column):
            own, squares = variance[:, readings.column == index], readings.value[readings.column == index] ** 2
            slope = np.maximum(own @ (squares - squares.mean()) / (len(squares) * squares.var() or np.inf), 0.0)
            rest = np.maximum(own.mean(axis=1) - slope * squares.mean(), 0.01 * own.min(axis=1))
            absolute[:, index], relative[:, index] = np.sqrt(rest), np.sqrt(slope)
        return MeasurementError(absolute[:, column], relative[:, column])

    def whiten(self, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        """Residuals that are standard normal whatever the column's distribution, and the scale of their noise."""
        z = self._standardised(levels, predicted)[0]
        z[:, self._laplace] = Laplace().normal_scores(z[:, self._laplace])
        return z, self._spread(levels, predicted)

    def log_densities(self, levels: Floats, predicted: Floats) -> Floats:
        return self._log_densities(*self._standardised(levels, predicted))

    def _log_densities(self, z: Floats, sd: Floats) -> Floats:
        terms = NORMAL.log_density(z)
        if len(self._laplace):
            terms[:, self._laplace] = Laplace().log_density(z[:, self._laplace])
        terms += self._stretch - np.log(sd)
        if len(self._censored):
            below, normal = z[:, self._censored], self._power[self._censored] == 2
            terms[:, self._censored] = np.where(normal, NORMAL.log_mass_below(below), Laplace().log_mass_below(below))
        return terms

    def _influence(self, z: Floats, corner: float = 1e-300) -> tuple[Floats, Floats]:
        influence, weight = super()._influence(z)
        if len(self._laplace):
            own, below = z[:, self._laplace], self.readings.below_limit[self._laplace]
            rounded, hazard = 1 / np.maximum(np.abs(own), corner), Laplace().hazard(own)
            influence[:, self._laplace] = np.where(below, -hazard, rounded * own)
            weight[:, self._laplace] = np.where(below, hazard**2, rounded if self._corner else 1.0)
        return influence, weight

    def score(self, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        z, sd = self._standardised(levels, predicted)
        influence, weight = self._influence(z, self._corner or _CORNER)
        pull, widening = self._steepness(predicted) / sd, np.zeros(z.shape)
        for group, inputs in self._inputs(levels, predicted):
            if group.by_prediction:
                (widening[:, group.rows],) = group.by_prediction(inputs)
        return (
            influence * pull + (influence * z - self._counted) * widening,
            weight * pull**2 + self._power * self._counted * widening**2,
        )

    def through_noise(self, at: Floats, levels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
        problem, parameters = self._problem, self._problem.parameters
        z, sd = self.given(at)._standardised(levels, predicted)
        slopes = np.empty((len(at), parameters.directions, len(self.readings)))
        for direction in range(parameters.directions):
            step = _STEP * (parameters.direction == direction)
            up, down = (self.given(point)._sd(levels, predicted) for point in (at + step, at - step))
            slopes[:, direction] = np.nan_to_num((up - down) / (2 * _STEP * sd))
        strain = self._influence(z)[0] * z - self._counted
        return problem.normal_equations(slopes, strain, np.broadcast_to(self._power * self._counted, z.shape))

    def _about_levels(self, levels: Floats, predicted: Floats, with_prior: bool) -> "_LevelSlopes":
        z, sd = self._standardised(levels, predicted)
        strain, (sets, count) = self._influence(z)[0] * z, levels.shape
        density, (wider, narrower, steepness) = self._log_densities(z, sd).sum(axis=1), np.zeros((3, sets, count))
        found = _LevelSlopes(density, wider, narrower, steepness, np.zeros((sets, count, count)))
        for group, inputs in self._inputs(levels, predicted):
            counted, power, own = self._counted[group.rows], self._power[group.rows], strain[:, group.rows]
            slopes = [np.broadcast_to(slope, own.shape) for slope in group.by_level(inputs)]
            for level, slope in zip(group.levels, slopes, strict=True):
                pushes, pulls = own * slope, counted * slope
                found.wider[:, level] += (np.maximum(pushes, 0) - np.minimum(pulls, 0)).sum(axis=1)
                found.narrower[:, level] += (np.maximum(pulls, 0) - np.minimum(pushes, 0)).sum(axis=1)
                steepest = power.max() * np.maximum(np.abs(slope).max(axis=1), 1.0)
                found.power[:, level] = np.maximum(found.power[:, level], steepest)
                for other, across in zip(group.levels, slopes, strict=True):
                    found.information[:, level, other] += (pulls * across) @ power
        if with_prior:
            prior = self.parameters.prior
            found.log_density += prior.log_density(levels)
            found.wider += np.maximum(prior.slope(levels), 0)
            found.narrower -= np.minimum(prior.slope(levels), 0)
            found.information += np.diag(prior.width**-2)
        return found

    def best_levels(
        self, predicted: Floats, with_prior: bool, start: Floats | None = None, rounds: int = _ROUNDS
    ) -> Floats:
        """Each set's levels depend on no other set's."""
        prior = self.parameters.prior
        levels = np.tile(prior.centre, (len(predicted), 1)) if start is None else start.copy()
        if not self.parameters:
            return levels
        low, high = np.maximum(prior.low, _LEAST_LEVEL), np.minimum(prior.high, _MOST_LEVEL)
        with np.errstate(all="ignore"):
            if self._factors is not None and not (with_prior and self._has_curved_prior):
                z = self._standardised(np.zeros_like(levels), predicted)[0]
                return np.clip(0.5 * np.log(z**2 @ self._factors / self._factors.sum(axis=0)), low, high)
            here, length = self._about_levels(levels, predicted, with_prior), np.ones((len(levels), 1))
            for _ in range(rounds):
                step = length * here.step(levels <= low, levels >= high)
                active = (step * (here.wider - here.narrower)).sum(axis=1) > _SETTLED
                if not active.any():
                    break
                trial = np.clip(levels + step, low, high)
                there = self._about_levels(trial, predicted, with_prior)
                better = active & (there.log_density > here.log_density)
                levels[better] = trial[better]
                here.take(there, better)
                length[better] = 1.0
                length[active & ~better] *= _SHRINKING
        return levels

    def level_information(self, levels: Floats, predicted: Floats) -> Floats:
        with np.errstate(all="ignore"):
            information = np.diagonal(self._about_levels(levels, predicted, True).information, axis1=1, axis2=2)
        return np.nan_to_num(information) + 3 / self.parameters.prior.spread**2  # a flat prior's variance is spread²/3


@dataclass(eq=False)
class _LevelSlopes:
    """For each set and level, the parts of the gradient that call for `wider` and for `narrower` noise.

    Their ratio falls by about this `power` of the level.
    """

    log_density: Floats
    wider: Floats
    narrower: Floats
    power: Floats
    information: Floats

    def take(self, other: "_LevelSlopes", sets: Flags) -> None:
        for name, values in vars(self).items():
            values[sets] = getattr(other, name)[sets]

    def step(self, lowest: Flags, highest: Flags) -> Floats:
        """From afar the step that evens the two parts, which is exact for a plain factor. Nearby, Fisher scoring."""
        gradient = self.wider - self.narrower
        free = np.isfinite(gradient) & ~(lowest & (gradient < 0)) & ~(highest & (gradient > 0))
        step = np.where(free, np.log((self.wider + 1e-100) / (self.narrower + 1e-100)) / np.maximum(self.power, 1), 0.0)
        unit = np.eye(gradient.shape[1])
        near = (np.abs(step).max(axis=1) < _NEAR) & (np.nan_to_num(self.information) * (1 - unit)).any(axis=(1, 2))
        if near.any():
            gradient, free = np.where(free, gradient, 0.0)[near], free[near]
            matrix = np.nan_to_num(self.information[near]) * free[:, None] * free[:, :, None]
            # A level that is fading out has next to no information, and this keeps its step short.
            matrix += (np.abs(gradient) / 2 + 1e-9)[:, None] * unit
            step[near] = np.linalg.solve(matrix, gradient[..., None])[..., 0]
        return step


@dataclass(frozen=True, eq=False)
class _FormulaError(MeasurementError):
    """The noise of all of a likelihood's readings."""

    likelihood: FormulaLikelihood = field(kw_only=True)
    levels: Floats = field(kw_only=True)

    def sd(self, values: Floats) -> Floats:
        return self.likelihood._spread(self.levels, values)


def _group(formula: Expr, rows: Ints, levels: tuple[str, ...]) -> _Group:
    own = [name for name in levels if name in names(formula)]
    by_level = [Name(name) * derivative(formula, name) / formula for name in own]
    by_prediction = derivative(formula, _PREDICTION)
    return _Group(
        rows=rows,
        levels=[levels.index(name) for name in own],
        sd=Evaluator([formula]),
        by_level=Evaluator(by_level),
        by_prediction=None if by_prediction == ZERO else Evaluator([by_prediction / formula]),
    )


def likelihood_for(problem: Problem, noise: str) -> Likelihood:
    """Of a problem's readings, under the noise model of that name."""
    if noise == OWN_NOISE:
        return FormulaLikelihood(problem)
    return Likelihood(noise_model(noise), problem.readings, problem.parameters.names)
