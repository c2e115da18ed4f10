"""A fit under given sizes of the errors: generalised least squares, with each run's effects penalised."""

from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.optimize.objective import Objective, Points
from estimator.statistics.variation.mixed_model import ErrorSizes, MixedModel

_SETTLED = 0.02  # of the noise: the curvature that an evaluation may neglect
_PLAUSIBLE = 4.0  # standard deviations: a guess of an effect goes no farther
_FARTHEST_START = 1.0  # in the logarithm, likewise for a run's own unknown


@dataclass(frozen=True, eq=False)
class ModePredictor:
    """A linear guess of each run's mode: at the coordinates `at` it has `effects`, and it moves by `follow`."""

    mixed: MixedModel
    at: Floats
    effects: Floats
    follow: Floats

    @classmethod
    def about(
        cls, mixed: MixedModel, at: Floats, effects: Floats, sizes: ErrorSizes, integrated: bool
    ) -> "ModePredictor":
        filtered = mixed.filter(mixed.expand(at, effects, 1e-8, integrated, regress=True), sizes)
        return cls(mixed, at, effects, -np.nan_to_num(filtered.means[0, :, 1:]))

    def __call__(self, at: Floats, sizes: ErrorSizes) -> tuple[Floats, Floats]:
        """The coordinates, with each run's own unknowns guessed if those are integrated out, and the effects."""
        parameters, terms = self.mixed.problem.parameters, len(self.mixed.terms)
        shared, own, change = parameters.shared.at, parameters.per_run.at, at - self.at
        moves = np.zeros((len(at), len(self.follow), parameters.directions))
        moves[:, :, shared] = change[:, None, shared]
        moves[:, parameters.owner, parameters.direction[own]] = change[:, own]
        shift = np.einsum("srd,rde->sre", moves[:, :, : self.follow.shape[1]], self.follow)
        if shift.shape[2] > terms:
            guessed = shift[:, parameters.owner, terms + parameters.slot].clip(-_FARTHEST_START, _FARTHEST_START)
            at = np.hstack([at[:, shared], self.at[:, own] + guessed])
        reach = _PLAUSIBLE * sizes.deviations
        return at, np.clip(self.effects + shift[:, :, :terms], -reach, reach)


@dataclass(frozen=True, eq=False)
class PenalisedObjective(Objective):
    """`sizes` holds one set. The covariance's determinant is held at `log_volume`, so that the gradient is exact."""

    sizes: ErrorSizes = field(kw_only=True)
    predictor: ModePredictor = field(kw_only=True)
    log_volume: float = field(kw_only=True, default=0.0)

    @property
    def mixed(self) -> MixedModel:
        return self.predictor.mixed

    @property
    def independent(self) -> bool:
        return False

    def modes(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """The log likelihood, half the log determinant in it, and each run's effects."""
        sizes = self.sizes[np.zeros(len(at), dtype=int)]
        filtered, _, effects = self.mixed.at_modes(*self.predictor(at, sizes), sizes, self.tolerance, False, _SETTLED)
        return filtered.log_density.sum(axis=1), filtered.log_volume.sum(axis=1), effects

    def centred(self, at: Floats) -> "PenalisedObjective":
        """The same about the point `at` (1, unknowns), where it then equals the log likelihood."""
        _, volume, effects = self.modes(at)
        predictor = ModePredictor.about(self.mixed, at, effects, self.sizes, integrated=False)
        return replace(self, predictor=predictor, log_volume=float(volume[0]))

    def evaluate(self, at: Floats, levels: Floats | None = None) -> Points:
        density = np.empty(len(at))
        with np.errstate(all="ignore"):
            for part in self.mixed.chunks(len(at)):
                log_likelihood, volume, _ = self.modes(at[part])
                density[part] = log_likelihood + volume - self.log_volume
            if self.with_prior:
                density += self.prior.log_density(at)
        return Points(
            at, np.repeat(self.sizes.levels, len(at), axis=0), np.where(np.isfinite(density), density, -np.inf)
        )

    def _of_likelihood(self, points: Points, free: Flags | None) -> tuple[Floats, Floats]:
        expansion = self.mixed.expand(points.at, self.modes(points.at)[2], self.tolerance, False, regress=True)
        filtered = self.mixed.filter(expansion, self.sizes[np.zeros(len(points), dtype=int)])
        return self.problem.parameters.assemble(filtered.gradient, filtered.information)
