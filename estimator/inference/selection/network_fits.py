"""Fits and scores many schemes in one batch.

One model holds the steps of them all, and a scheme is that model with the other steps' constants held near zero. The
score is BIC (Schwarz, Annals of Statistics 6 (1978) 461) with a further cost for each step. It is averaged over exact
runs, and runs whose rate and charges are a little off, so that no step is taken on to explain such errors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Objective, Points
from estimator.inference.selection.network_steps import Scheme, Step, Steps
from estimator.kinetics.model import activation_energy
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.likelihood.noise_models import NoiseModel
from estimator.statistics.observation import TimeCourse
from estimator.statistics.problem import Problem
from estimator.statistics.setup import Setup

TOLERANCE = 1e-6  # of the solver: enough to rank by

# In log evidence. BIC alone is too lenient when the best of many steps is picked, and complex steps are more.
_STEP_COST, _COMPLEXITY_COST = 2.0, 2.0
_FIT = 12, 0.05  # iterations, and the gain at which they stop: most fits begin near their end
_RATE_SCATTER, _CHARGE_SCATTER = 0.04, 0.03  # standard deviations between runs, as in careful bench work
_REWEIGHTINGS = 3  # of the linear fit with run effects, as the noise levels fall when those take up misfit

Guess = tuple[Scheme, Mapping[str, float]]  # coordinates by name; those left out begin at the prior's centre


@dataclass(frozen=True, eq=False)
class SchemeFit:
    """`cost` is what the steps and unknowns took from the `score`.

    `slopes` (unknowns, readings) follow the order of `coordinates`. `effects` (effects, readings) are the changes that
    one standard deviation of a run's rate or charge makes. `expected` is `predicted` with those that the readings
    show, and `levels` are those of the noise that is then left.
    """

    scheme: Scheme
    score: float
    cost: float
    coordinates: dict[str, float]
    inputs: tuple[dict[str, Floats], dict[str, Floats]]
    predicted: Floats
    expected: Floats
    levels: Floats
    slopes: Floats
    effects: Floats


def step_cost(step: Step) -> float:
    return _STEP_COST + _COMPLEXITY_COST * step.complexity


class SchemeFitter:
    """Fits schemes to the readings of `like`, and counts its `work` in predictions of one small run."""

    def __init__(self, steps: Steps, like: Setup) -> None:
        self.steps, self.like, self.work = steps, like, 0.0
        self._held: Scheme = frozenset()

    def _hold(self, wanted: Scheme) -> None:
        """Set up a model with at least these steps."""
        if wanted <= self._held:
            return
        indices, like = self.steps.in_order(wanted), self.like
        model = self.steps.draft(indices, indices).finish("steps")
        self._held, self.problem = wanted, replace(like, model=model).problem
        constants = {self.steps.constant(index): index for index in indices}
        owners = constants | {activation_energy(name): index for name, index in constants.items()}
        self._step_of = np.array([owners.get(name, -1) for name in self.problem.parameters.names])
        charged = [name for name in self.steps.present if any(name in run.initial for run in self.problem.runs)]
        self._overcharged = [_overcharged(self.problem, name) for name in charged]

    def fit(self, guesses: Sequence[Guess], noise: NoiseModel) -> list[SchemeFit]:
        """Those of the schemes that can be solved."""
        schemes = [scheme for scheme, _ in guesses]
        self._hold(frozenset[int]().union(*schemes))
        problem, parameters = self.problem, self.problem.parameters
        free = np.array([(self._step_of < 0) | np.isin(self._step_of, list(scheme)) for scheme in schemes])
        centres = dict(zip(parameters.names, parameters.prior.centre, strict=True))
        initial = np.array([[guess.get(name, centres[name]) for name in centres] for _, guess in guesses])
        initial = np.where(free, initial, np.where(parameters.is_log, parameters.prior.box[0], 0.0))
        likelihood = Likelihood(noise, problem.readings)
        reached = levenberg_marquardt(Objective(problem, likelihood, False, TOLERANCE), initial, *_FIT, free=free)
        self.work += problem.effort * free[:, parameters.shared.at].sum() * _FIT[0]
        solved = np.flatnonzero(np.isfinite(reached.log_density))
        if not len(solved):
            return []
        with np.errstate(all="ignore"):
            return self._scored([schemes[row] for row in solved], reached[solved], free[solved], likelihood)

    def _linearised(self, at: Floats, free: Flags) -> tuple[Floats, Floats, Floats]:
        """The predictions, their slopes in each unknown, and the effect of each run's rate and charges."""
        problem, parameters = self.problem, self.problem.parameters
        predicted, slopes = problem.sensitivities(at, TOLERANCE, free)
        inputs = problem.inputs(parameters.values_by_name(at))
        in_run = problem.readings.run == np.arange(len(problem.runs))[:, None]
        slopes = slopes[:, parameters.direction]
        slopes[:, parameters.per_run.at] *= in_run[parameters.owner]
        faster = _RATE_SCATTER * slopes[:, (self._step_of >= 0) & parameters.is_log].sum(axis=1)
        changes = [faster, *(np.nan_to_num(one(*inputs, TOLERANCE) - predicted) for one in self._overcharged)]
        return predicted, slopes, np.concatenate([change[:, None] * in_run for change in changes], axis=1)

    def _scored(self, schemes: list[Scheme], points: Points, free: Flags, likelihood: Likelihood) -> list[SchemeFit]:
        problem, parameters = self.problem, self.problem.parameters
        at, levels = points.at, points.levels
        predicted, slopes, effects = self._linearised(at, free)
        density, expected, levels, step = _with_run_effects(likelihood, levels, predicted, slopes, effects)
        # Where run effects matter, the fit without them is a poor place to linearise at.
        again = np.flatnonzero(density > points.log_density)
        if len(again):
            moved = np.clip(at[again] + step[again].clip(-1, 1), *parameters.prior.box)
            linear = self._linearised(moved, free[again])
            *second, _ = _with_run_effects(likelihood, levels[again], *linear)
            solved, at = np.isfinite(second[0]), at.copy()
            wholes = (at, predicted, slopes, effects, density, expected, levels)
            for whole, part in zip(wholes, (moved, *linear, *second), strict=True):
                whole[again[solved]] = part[solved]
        inputs = problem.inputs(parameters.values_by_name(at))
        average = np.logaddexp(points.log_density, density)
        fits = []
        for row, scheme in enumerate(schemes):
            cost = 0.5 * free[row].sum() * np.log(len(problem.readings))
            cost += sum(step_cost(self.steps.all[index]) for index in sorted(scheme))
            constants, estimates = ({name: own[row : row + 1] for name, own in part.items()} for part in inputs)
            scattered = density[row] > points.log_density[row]
            fits.append(
                SchemeFit(
                    scheme=scheme,
                    score=average[row] - cost,
                    cost=cost,
                    coordinates={parameters.names[place]: at[row, place] for place in np.flatnonzero(free[row])},
                    inputs=(constants, estimates),
                    predicted=predicted[row],
                    expected=expected[row] if scattered else predicted[row],
                    levels=levels[row] if scattered else points.levels[row],
                    slopes=slopes[row, free[row]],
                    effects=effects[row] * scattered,
                )
            )
        return fits


def _overcharged(problem: Problem, name: str) -> TimeCourse:
    """The same runs, with one standard deviation more of a charge."""
    runs = []
    for run in problem.readings.runs:
        initial = dict(run.initial)
        if name in initial:
            initial[name] = replace(initial[name], value=initial[name].value * (1 + _CHARGE_SCATTER))
        runs.append(replace(run, initial=initial))
    return TimeCourse(problem.law, replace(problem.readings, runs=tuple(runs)), problem.scales.concentration)


def _with_run_effects(
    likelihood: Likelihood, levels: Floats, predicted: Floats, slopes: Floats, effects: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The linearised fit with the effects integrated out: its log likelihood, predictions, levels and unknowns' step.

    A unit normal prior on every coefficient is that of the effects, and keeps the unknowns where the model is linear.
    """
    design, unknowns = np.concatenate([slopes, effects], axis=1), slopes.shape[1]
    moved, shift = predicted, np.zeros(design.shape[:2])
    for _ in range(_REWEIGHTINGS):
        score, weight = map(np.nan_to_num, likelihood.score(levels, moved))
        matrix = (design * weight[:, None]) @ design.mT
        matrix = matrix * (1 + 1e-10 * np.eye(design.shape[1])) + np.eye(design.shape[1])
        shift = shift + np.linalg.solve(matrix, design @ score[:, :, None] - shift[:, :, None])[:, :, 0]
        moved = predicted + (shift[:, None] @ design)[:, 0]
        levels = likelihood.best_levels(moved, False, levels)
    occam = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(matrix[:, :unknowns, :unknowns])[1]
    density = likelihood.log_density(levels, moved) - 0.5 * ((shift**2).sum(axis=1) + occam)
    return np.where(np.isfinite(density), density, -np.inf), moved, levels, shift[:, :unknowns]
