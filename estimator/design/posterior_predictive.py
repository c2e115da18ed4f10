"""The models in contention, each with posterior draws, and what they predict for a run not yet done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from estimator.data.study import Floats, Protocol
from estimator.design.schedule import condensed
from estimator.design.variance_stabilisation import Stabiliser, noise_ratios
from estimator.errors import EstimatorError
from estimator.inference.forecast import inputs_for
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.candidate import generator
from estimator.kinetics.expressions.parser import parse_expression
from estimator.kinetics.expressions.tree import evaluate, names
from estimator.simulation.initial_conditions import stated_charge
from estimator.statistics.variation.new_run import Effects, NewRun
from estimator.wording import did_you_mean

_MOST_MODELS = 8  # each is solved for every run tried
_NEGLIGIBLE = 1e-3  # a probability that adds nothing to a gain
_LEAST_PROBABILITY = 1e-9  # keeps the odds against a runner-up finite
_MOST_FAILURES = 0.05  # of the draws: with more unsolved, a run's gain would be a guess
_LEADERS_DRAWS = 512  # at least, for the two likeliest models, whose overlap is reported
_CENTRING_DRAWS = 63  # any centre near the predictions will do
_SCATTERED = 128  # runs that give the covariance of a new one: their effects' own covariance is exact
_OF_NOISE, _TOLERANCES = 1e-3, (1e-11, 1e-5)  # the solver's error as a share of the noise, and the bounds on it
_FARTHEST = 1e7  # from the leading model's predictions: squares of more would swamp the noise in double precision
_DRAWS = ((0.9, 3968), (0.6, 2048), (0.2, 1024), (0.04, 512), (0.0, 256))  # by probability; half must split in 64


def plausible_models(result: Comparison | Posterior, goal: str) -> list[tuple[Posterior, float]]:
    """The models worth a thought, likeliest first. To tell models apart, the runner-up counts however unlikely."""
    if isinstance(result, Posterior):
        return [(result, 1.0)]
    ranked = [(one.posterior, one.probability or 0.0) for one in result.models if one.posterior]
    least = _NEGLIGIBLE * (ranked[1][1] if goal == "model" and len(ranked) > 1 else 1.0)
    kept = [(one, max(share, _LEAST_PROBABILITY)) for one, share in ranked[:_MOST_MODELS] if share >= least]
    return [(one, share / sum(share for _, share in kept)) for one, share in kept]


@dataclass(frozen=True, eq=False)
class Predictive:
    """One model. `noise` is each draw's noise on the stabilised scale; `target` its value of what is aimed at.

    `to_typical` leads from the run that a draw describes to the typical run. These differ only after a lone run.
    """

    posterior: Posterior
    probability: float
    draws: dict[str, Floats]
    noise: Floats
    seed: int
    new_run: NewRun
    to_typical: Effects
    target: Floats | None = None
    _errors: dict[int, Floats] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.posterior.name

    def predict(
        self,
        run: Protocol,
        times: Floats,
        outputs: Sequence[str],
        imposed: frozenset[str],
        effects: Effects,
        count: int | None = None,
    ) -> Floats:
        """(draws, times, outputs); NaN where the equations fail. `imposed` charges override the model's [initial]."""
        problem, count = self.posterior.problem, min(count or len(self.noise), len(self.noise))
        inputs, scale = inputs_for(problem, self._first(count), run), problem.scales.concentration
        own = effects.first(count)
        predicted = own.curves(problem.law, run, times, outputs, inputs, scale, imposed, self._tolerance(run))
        predicted = np.where(np.isfinite(predicted), predicted, np.nan).transpose(1, 2, 0)
        return np.broadcast_to(predicted, (count, *predicted.shape[1:]))

    def effects(self, run: Protocol) -> Effects:
        """Those of a new run, for each draw at that draw's own sizes."""
        return self.new_run.with_tolerances(run.initial).draw(generator(self.seed, "design effects"))

    @cached_property
    def scattered(self) -> Effects:
        """Those of a few new runs at typical sizes, from which their covariance is found."""
        places, rng = self.new_run.deviations, generator(self.seed, "design scatter")
        return self.to_typical.first(_SCATTERED) + self.new_run.draw_typical(places, _SCATTERED, rng)

    def _first(self, count: int) -> dict[str, Floats]:
        return {name: values[:count] for name, values in self.draws.items()}

    def _tolerance(self, run: Protocol) -> float:
        """Far below the noise, even at charges far above those so far."""
        law, scale = self.posterior.law, self.posterior.problem.scales.concentration
        largest = max(scale, *(stated_charge(law, run, name) or 0.0 for name in law.model.species))
        levels = np.exp(self.posterior.setup.likelihood.parameters.points(self._first(1)))
        quietest = levels.min() if levels.size else 1e-3
        return float(np.clip(_OF_NOISE * quietest * scale / largest, *_TOLERANCES))

    def readings(self, predicted: Floats, times: Floats, rng: np.random.Generator) -> Floats:
        """Predictions of the measured columns, (draws, times, columns), with noise and drift as they were fitted."""
        count, points, columns = predicted.shape
        error = self.posterior.future_error(self._first(count), np.tile(np.arange(columns), points))
        flat, drift = predicted.reshape(count, -1), self.new_run.drift
        noisy = error.sample(flat, rng)
        if drift:
            noisy += error.sd(flat) * drift.paths(times, (count, columns), rng).reshape(count, -1)
        return noisy.reshape(predicted.shape)

    def errors(self, size: int) -> Floats:
        """Unit noise for half of the draws, (draws, size): the same for every design, to compare them fairly."""
        if size not in self._errors:
            errors: np.ndarray = generator(self.seed, "design noise").standard_normal((size, len(self.noise) // 2))
            if 2 * size < errors.shape[1]:  # making its covariance exact removes most of the sampling error
                errors = np.linalg.solve(np.linalg.cholesky(errors @ errors.T / errors.shape[1]), errors)
            self._errors[size] = errors.T
        return self._errors[size]


@dataclass(frozen=True, eq=False)
class Ensemble:
    members: tuple[Predictive, ...]
    columns: tuple[str, ...]
    stabiliser: Stabiliser
    imposed: frozenset[str]

    @classmethod
    def of(
        cls,
        ranked: Sequence[tuple[Posterior, float]],
        limits: Mapping[str, float],
        imposed: frozenset[str],
        seed: int,
        target: str | None = None,
    ) -> "Ensemble":
        leader = ranked[0][0]
        stabiliser, members = Stabiliser.of(leader, limits), []
        for place, (posterior, share) in enumerate(ranked):
            count = next(count for least, count in _DRAWS if share >= least)
            if place < 2:
                count = max(count, _LEADERS_DRAWS)
            picked = generator(seed, "design draws").permutation(min(map(len, posterior.draws.values()), default=count))
            draws = {name: values[np.resize(picked, count)] for name, values in posterior.draws.items()}
            noise = noise_ratios(posterior, draws, count, stabiliser)
            rng = generator(seed, "design sizes")
            new_run = NewRun.after(posterior.setup, draws, count, rng).with_tolerances(posterior.runs[-1].initial)
            to_typical = new_run.draw_typical(new_run.absorbed, count, rng)
            aimed = target_draws(posterior, to_typical.constants(posterior.problem, draws), target) if target else None
            members.append(Predictive(posterior, share, draws, noise, seed, new_run, to_typical, aimed))
        if target and all(one.target is None for one in members):
            known = [*leader.law.fitted, *leader.problem.scales.formulas]
            raise EstimatorError(
                f"The target '{target}' is no fitted constant of the models in contention, nor a formula in them such "
                f"as k1/k2. {did_you_mean(target, known)}"
            )
        return cls(tuple(members), leader.columns, stabiliser, imposed)

    @property
    def probabilities(self) -> Floats:
        return np.array([one.probability for one in self.members])

    def measuring(self, extra: str, like: str) -> "Ensemble":
        """With one more species read, as precisely as the column `like`."""
        stabiliser = self.stabiliser.select([*range(len(self.columns)), self.columns.index(like)])
        return replace(self, columns=(*self.columns, extra), stabiliser=stabiliser)

    def curves(self, run: Protocol, times: Floats, count: int | None = None) -> list[Floats] | None:
        """Each model's typical run, (draws, times, columns) on the stabilised scale; None if too many draws fail."""
        found, failed = [], 0.0
        for one in self.members:
            scaled = self._standardised(one, run, times, one.to_typical, count)
            if (broken := np.isnan(scaled).any(axis=(1, 2))).all():
                return None
            # A draw that fails stands in for no outcome of its own, so it must not add to the gain.
            scaled[broken] = scaled[np.resize(np.flatnonzero(~broken), broken.sum())]
            failed += one.probability * broken.mean()
            found.append(scaled)
        centre = np.median(found[0][:_CENTRING_DRAWS], axis=0)
        return [np.clip(one - centre, -_FARTHEST, _FARTHEST) for one in found] if failed <= _MOST_FAILURES else None

    def _standardised(
        self, one: Predictive, run: Protocol, times: Floats, effects: Effects, count: int | None
    ) -> Floats:
        return self.stabiliser.standardise(one.predict(run, times, self.columns, self.imposed, effects, count))

    def shared_errors(self, run: Protocol, times: Floats) -> Floats | None:
        """The covariance that a run's effects and drift add to its unit noise, by time and then by column.

        It is the leading model's, so that all models' readings stay on one scale. None if there is neither.
        """
        leader, columns = self.members[0], len(self.columns)
        if not leader.new_run.varies:
            return None
        covariance = np.zeros((len(times) * columns,) * 2)
        if leader.new_run.deviations:
            pair = leader.scattered, leader.to_typical
            moved, typical = (self._standardised(leader, run, times, effects, _SCATTERED) for effects in pair)
            shifts = np.clip(moved - typical, -_FARTHEST, _FARTHEST).reshape(_SCATTERED, -1)
            shifts = shifts[np.isfinite(shifts).all(axis=1)]
            covariance += shifts.T @ shifts / max(len(shifts), 1)
        if drift := leader.new_run.drift:
            covariance += np.kron(replace(drift, size=drift.size * leader.noise).covariance(times), np.eye(columns))
        return covariance

    def signals(self, run: Protocol, times: Floats) -> list[Floats] | None:
        """Each model's error-free readings, (draws, readings), whitened by all errors. Repeated times are pooled."""
        distinct, counts = condensed(times)
        if not (curves := self.curves(run, distinct)):
            return None
        weights = np.repeat(np.sqrt(counts), len(self.columns))
        signals = [one.reshape(len(one), -1) * weights for one in curves]
        if (shared := self.shared_errors(run, distinct)) is None:
            return signals
        matrix = whitening(shared * np.outer(weights, weights))
        return [one @ matrix for one in signals]


def whitening(shared: Floats) -> Floats:
    """The inverse root of the identity plus each covariance. Being symmetric, it changes little as a design does."""
    sizes, directions = np.linalg.eigh(shared)
    return (directions / np.sqrt(1 + np.maximum(sizes, 0))[..., None, :]) @ directions.mT


def target_draws(posterior: Posterior, draws: Mapping[str, Floats], text: str) -> Floats | None:
    """The draws of a constant, a derived formula or an expression; None if this model has no such thing."""
    law, expression = posterior.law, posterior.problem.scales.formulas.get(text)
    if expression is None:
        try:
            expression = parse_expression(text, law.fitted)
        except EstimatorError:
            return None
    used = set(names(expression))
    if not used <= {*law.fitted, *law.fixed} or not used & set(law.fitted):
        return None
    values = evaluate(expression, law.fixed | posterior.problem.in_run(draws, -1))
    return values if np.isfinite(values).all() and np.ptp(values) > 0 else None
