"""A fit under given sizes of the errors: generalised least squares, with each run's effects penalised."""

from dataclasses import dataclass, field

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.optimize.objective import Objective, Points
from estimator.solver.kalman import Filtered
from estimator.statistics.variation.mixed_model import ErrorSizes, Expansion, MixedModel

_SETTLED = 0.1  # of the noise: the curvature that an evaluation may neglect
_PLAUSIBLE = 4.0  # standard deviations: a guess of an effect goes no farther
_FARTHEST_START = 1.0  # in the logarithm, likewise for a run's own unknown


@dataclass(frozen=True, eq=False)
class ModePredictor:
    """A guess of each run's mode, from the model made linear about `expansion`, which has regressors."""

    mixed: MixedModel
    expansion: Expansion

    def __call__(self, at: Floats, sizes: ErrorSizes, filtered: Filtered) -> tuple[Floats, Floats]:
        """The coordinates, with each run's own unknowns guessed if those are integrated out, and the effects.

        `filtered` is the expansion under these `sizes`, or under one set of them for all.
        """
        parameters, terms, centre = self.mixed.problem.parameters, len(self.mixed.terms), self.expansion.at
        shared, own, change = parameters.shared.at, parameters.per_run.at, at - centre
        means = np.nan_to_num(filtered.means)
        moves = np.zeros((len(at), means.shape[1], parameters.directions))
        moves[:, :, shared] = change[:, None, shared]
        moves[:, parameters.owner, parameters.direction[own]] = change[:, own]
        shift = means[:, :, 0] - (moves[:, :, : means.shape[2] - 1, None] * means[:, :, 1:]).sum(axis=2)
        if shift.shape[2] > terms:
            guessed = shift[:, parameters.owner, terms + parameters.slot].clip(-_FARTHEST_START, _FARTHEST_START)
            at = np.hstack([at[:, shared], centre[:, own] + guessed])
        reach = _PLAUSIBLE * sizes.deviations
        return at, np.clip(self.expansion.effects + shift[:, :, :terms], -reach, reach)


@dataclass(frozen=True, eq=False)
class PenalisedObjective(Objective):
    """`sizes` holds one set. The covariance's determinant is held at `log_volume`, so that the gradient is exact.

    `centre` is an expansion near the optimum, and `filtered` its filter's result, from which modes are guessed.
    """

    mixed: MixedModel = field(kw_only=True)
    sizes: ErrorSizes = field(kw_only=True)
    centre: Expansion = field(kw_only=True)
    filtered: Filtered = field(kw_only=True)
    log_volume: float = field(kw_only=True, default=0.0)
    _modes: dict[bytes, Floats] = field(init=False, default_factory=dict)  # of the points evaluated, for their gradient

    @classmethod
    def about(cls, mixed: MixedModel, at: Floats, effects: Floats, sizes: ErrorSizes) -> "PenalisedObjective":
        """The log posterior. Where `effects` are the modes at the point `at`, its likelihood is exact there."""
        centre = mixed.expand(at, effects, 1e-8, integrated=False, regress=True)
        filtered = mixed.filter(centre, sizes)
        problem, volume = mixed.problem, float(filtered.log_volume.sum())
        return cls(
            problem,
            mixed.likelihood,
            True,
            mixed=mixed,
            sizes=sizes,
            centre=centre,
            filtered=filtered,
            log_volume=volume,
        )

    @property
    def independent(self) -> bool:
        return False

    def modes(self, at: Floats) -> Floats:
        """Each run's effects at these points."""
        if unknown := [point for point in at if point.tobytes() not in self._modes]:
            self.evaluate(np.array(unknown))
        return np.array([self._modes[point.tobytes()] for point in at])

    def evaluate(self, at: Floats, levels: Floats | None = None) -> Points:
        density = np.empty(len(at))
        with np.errstate(all="ignore"):
            for part in self.mixed.chunks(len(at)):
                sizes = self.sizes[np.zeros(len(at[part]), dtype=int)]
                guess = ModePredictor(self.mixed, self.centre)(at[part], sizes, self.filtered)
                filtered, _, effects = self.mixed.at_modes(*guess, sizes, self.tolerance, False, _SETTLED)
                density[part] = (filtered.log_density + filtered.log_volume).sum(axis=1) - self.log_volume
                self._modes.update(zip(map(np.ndarray.tobytes, at[part]), effects, strict=True))
            if self.with_prior:
                density += self.prior.log_density(at)
            else:
                density += self.prior.log_measured(at)
        return Points(
            at, np.repeat(self.sizes.levels, len(at), axis=0), np.where(np.isfinite(density), density, -np.inf)
        )

    def _of_likelihood(self, points: Points, free: Flags | None) -> tuple[Floats, Floats]:
        expansion = self.mixed.expand(points.at, self.modes(points.at), self.tolerance, False, regress=True)
        filtered = self.mixed.filter(expansion, self.sizes[np.zeros(len(points), dtype=int)])
        return self.problem.parameters.assemble(filtered.gradient, filtered.information)
