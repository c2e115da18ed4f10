"""The models in contention, each with posterior draws, and what they predict for a run not yet done."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from estimator.data.study import Floats, Ints, Protocol
from estimator.design.course import Course
from estimator.design.schedule import condensed
from estimator.design.variance_stabilisation import Stabiliser, noise_ratios
from estimator.errors import EstimatorError
from estimator.inference.forecast import inputs_for
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.candidate import generator
from estimator.kinetics.expressions.parser import parse_expression
from estimator.kinetics.expressions.tree import evaluate, names
from estimator.simulation.initial_conditions import stated_charge
from estimator.statistics.variation.new_run import Effects, NewRun, Place
from estimator.wording import did_you_mean

_MOST_MODELS = 8  # each is solved for every run tried
_NEGLIGIBLE = 1e-3  # a probability that adds nothing to a gain
_FOREMOST, _MINOR = 3, 0.02  # after so many models, one below this probability is not worth the time that it takes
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
    kept[_FOREMOST:] = [(one, share) for one, share in kept[_FOREMOST:] if share >= _MINOR]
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
        """How a few new runs at typical sizes differ from the typical run. Their covariance is found from these."""
        return self.new_run.draw_typical(self.new_run.deviations, _SCATTERED, generator(self.seed, "design scatter"))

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

    def smooth_readings(self, predicted: Floats, columns: Sequence[str], rng: np.random.Generator) -> Floats:
        """As `readings`, but each draw and column has one error for all times, so that their quantiles are smooth."""
        count, points, _ = predicted.shape
        draws, read = self._first(count), np.array([self.posterior.columns.index(name) for name in columns])
        error, first = self.posterior.future_error(draws, read), np.nan_to_num(predicted[:, 0])
        scores = (error.sample(first, rng) - first) / error.sd(first)
        if drift := self.new_run.drift:
            scores += drift.paths(np.zeros(1), first.shape, rng)[:, 0]
        sd = self.posterior.future_error(draws, np.tile(read, points)).sd(predicted.reshape(count, -1))
        return predicted + scores[:, None] * np.broadcast_to(sd, (count, points * len(read))).reshape(predicted.shape)

    def errors(self, size: int) -> Floats:
        """Unit noise for half of the draws, (draws, size): the same for every design, to compare them fairly."""
        if size not in self._errors:
            errors: np.ndarray = generator(self.seed, "design noise").standard_normal((size, len(self.noise) // 2))
            if 2 * size < errors.shape[1]:  # making its covariance exact removes most of the sampling error
                errors = np.linalg.solve(np.linalg.cholesky(errors @ errors.T / errors.shape[1]), errors)
            self._errors[size] = errors.T
        return self._errors[size]


@dataclass(frozen=True, eq=False)
class Predicted:
    """A run at some rising `times`, on the stabilised scale. Readings are in order of time and then of column.

    `curves` holds each model's typical run, (draws, times, columns), less a `centre` that all share. `shared` is the
    covariance that the run's effects and drift add to its unit noise, if they add any. Of that, `drift` is a part, and
    `slopes` says how far each effect moves the readings. All three are the leading model's, to keep one scale.
    """

    times: Floats
    curves: list[Floats]
    centre: Floats
    shared: Floats | None
    drift: Floats | None
    slopes: dict[Place, Floats]

    def course(self, probabilities: Floats, run: Protocol) -> Course:
        paths = np.array([one[:_CENTRING_DRAWS].mean(axis=0) + self.centre for one in self.curves])
        return Course.of(self.times, paths, probabilities, [event.time for event in run.events if event.added])

    def whitener(self, at: Ints, counts: Floats) -> Floats:
        """The matrix that takes the means of `counts` readings at some of the times to errors of one."""
        columns = self.centre.shape[1]
        weights, read = np.repeat(np.sqrt(counts), columns), (at[:, None] * columns + np.arange(columns)).ravel()
        if self.shared is None:
            return np.diag(weights)
        return weights[:, None] * whitening(self.shared[np.ix_(read, read)] * np.outer(weights, weights))

    def signals(self, at: Ints, counts: Floats) -> list[Floats]:
        """Each model's error-free readings at some of the times, (draws, readings), whitened by all errors."""
        matrix = self.whitener(at, counts)
        return [one[:, at].reshape(len(one), -1) @ matrix for one in self.curves]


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

    def reading(self, columns: Sequence[str]) -> "Ensemble":
        """With only some of the columns read."""
        stabiliser = self.stabiliser.select([self.columns.index(name) for name in columns])
        return replace(self, columns=tuple(columns), stabiliser=stabiliser)

    def measuring(self, extra: str, like: str) -> "Ensemble":
        """With one more species read, as precisely as the column `like`."""
        stabiliser = self.stabiliser.select([*range(len(self.columns)), self.columns.index(like)])
        return replace(self, columns=(*self.columns, extra), stabiliser=stabiliser)

    def predicted(self, run: Protocol, times: Floats, count: int | None = None) -> Predicted | None:
        """From the first `count` draws of each model. None if too many of them cannot be solved."""
        found, failed = list[Floats](), 0.0
        for one in self.members:
            scaled = self._standardised(one, run, times, one.to_typical, count)
            if (broken := np.isnan(scaled.sum(axis=(1, 2)))).all():
                return None
            if not found:
                shifts = self._shifts(run, times, scaled)
            # A draw that fails stands in for no outcome of its own, so it must not add to the gain.
            scaled[broken] = scaled[np.resize(np.flatnonzero(~broken), broken.sum())]
            failed += one.probability * broken.mean()
            found.append(scaled)
        if failed > _MOST_FAILURES:
            return None
        leader, centre = self.members[0], np.median(found[0][:_CENTRING_DRAWS], axis=0)
        curves = [np.clip(one - centre, -_FARTHEST, _FARTHEST) for one in found]
        shared, drifting = shifts.T @ shifts / len(shifts), None
        if drift := leader.new_run.drift:
            in_time = replace(drift, size=drift.size * leader.noise).covariance(times)
            drifting = np.kron(in_time, np.eye(len(self.columns))).astype(float)
            shared += drifting
        slopes = {place: own @ shifts / (len(own) * own.std()) for place, own in leader.scattered.values.items()}
        return Predicted(times, curves, centre, shared if leader.new_run.varies else None, drifting, slopes)

    def _standardised(
        self, one: Predictive, run: Protocol, times: Floats, effects: Effects, count: int | None
    ) -> Floats:
        return self.stabiliser.standardise(one.predict(run, times, self.columns, self.imposed, effects, count))

    def _shifts(self, run: Protocol, times: Floats, typical: Floats) -> Floats:
        """How far the readings of the leader's `scattered` runs lie from its `typical` ones; zero if either fails."""
        leader = self.members[0]
        if not leader.new_run.deviations:
            return np.zeros((1, typical[0].size))
        moved = self._standardised(
            leader, run, times, leader.to_typical.first(_SCATTERED) + leader.scattered, _SCATTERED
        )
        shifts = np.clip(moved - typical[:_SCATTERED], -_FARTHEST, _FARTHEST).reshape(_SCATTERED, -1)
        return np.where(np.isfinite(shifts).all(axis=1, keepdims=True), shifts, 0.0)

    def signals(self, run: Protocol, times: Floats) -> list[Floats] | None:
        """Each model's whitened readings at any times. Repeated times are pooled."""
        distinct, counts = condensed(times)
        predicted = self.predicted(run, distinct)
        return predicted.signals(np.arange(len(distinct)), counts) if predicted else None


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
