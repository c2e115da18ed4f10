"""Sets rival models on equal terms: the same readings and the same noise model, each with its optima found."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from estimator import progress
from estimator.data.interpretation.trends import charge_as_read
from estimator.data.readings import Readings
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.inference.mcmc.laplace import laplace
from estimator.inference.optimize.global_search import find_optima, settle
from estimator.inference.optimize.levenberg_marquardt import Points
from estimator.kinetics.law import bind
from estimator.kinetics.model import Model
from estimator.statistics.likelihood.noise import NOISE_MODELS, Noise, noise_model
from estimator.statistics.problem import Problem, Setup, problem_of
from estimator.wording import listing

# How much log evidence another noise model must gain before `auto` leaves the plainest one. It takes more with few
# spare readings, where the pick of several would too often be the one whose residuals happen to look smallest.
_HANDICAP, _HANDICAP_OVER_SPARE = 0.5, 12.0


@dataclass(frozen=True, eq=False)
class Candidate:
    setup: Setup
    optima: Points

    @cached_property
    def rough_evidence(self) -> float:
        return laplace(self.setup.problem, self.setup.likelihood, self.optima)[1]


@dataclass(frozen=True, eq=False)
class Candidates:
    """The models that could be fitted, why the others could not, and what was decided for all."""

    ready: list[Candidate]
    failures: dict[str, str]
    notes: list[str]
    warnings: list[str]


def generator(seed: int, stage: str) -> np.random.Generator:
    """Each stage has a stream of its own, so a model's answer does not depend on which others were fitted."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise EstimatorError(f"The seed must be a whole number, zero or above, not {seed!r}.")
    return np.random.default_rng([seed, zlib.crc32(stage.encode())])


def prepare(study: Study, models: Sequence[Model], noise: str, seed: int) -> Candidates:
    """Find every model's optima. One that cannot be fitted is recorded; if none can, the first error is raised."""
    if noise != "auto":
        noise_model(noise)
    failures: dict[str, str] = {}
    covered = {}
    for model in models:
        try:
            covered[model] = tuple(bind(model, study).signals)
        except EstimatorError as error:
            failures[model.name] = str(error)
    columns = tuple(name for name in study.columns if all(name in own for own in covered.values()))
    if covered and not columns:
        raise EstimatorError("No measured column is explained by all of the models: give them the same species.")
    dropped = [name for name in study.columns if name not in columns and any(name in own for own in covered.values())]
    warnings = [
        f"Not every model explains {listing(dropped)}, so all are compared on {listing(columns)} alone: "
        "write the same species into each to use everything."
    ]

    uncounted: set[int] = set()
    for model in list(covered):
        try:
            uncounted |= _repeats_of_exact_starts(problem_of(study, model, columns, ()))
        except EstimatorError as error:
            failures[model.name] = str(error)
            del covered[model]
    ready = []
    for model in covered:
        setup = Setup(study, model, noise, columns, tuple(sorted(uncounted)))
        try:
            with progress.about(model.name):
                ready.append(
                    _search(
                        replace(setup, noise=plainest_noise(setup.problem.readings)) if noise == "auto" else setup, seed
                    )
                )
        except EstimatorError as error:
            failures[model.name] = str(error)
    if not ready:
        raise EstimatorError(failures[models[0].name])
    if noise == "auto" and (chosen := _choose_noise(ready)) != ready[0].setup.noise:
        ready = [_search(replace(one.setup, noise=chosen), seed, one.optima) for one in ready]
    how = "chosen from the residuals" if noise == "auto" else "as asked"
    notes = [f"Noise: {ready[0].setup.noise} ({NOISE_MODELS[ready[0].setup.noise].summary}), {how}."]
    return Candidates(ready, failures, notes, warnings if dropped else [])


def _repeats_of_exact_starts(problem: Problem) -> set[int]:
    """The time-zero readings that equal what the model predicts whatever its constants are."""
    readings = problem.readings
    if not (readings.time <= 0).any():
        return set()
    levels = np.array([[0.5], [0.4], [0.65]]) + 0.1 * np.sin(np.arange(problem.size))
    predicted = problem.predict(problem.prior.quantiles(levels), 1e-3)
    same = (
        np.abs(predicted - readings.value) <= 1e-9 * np.abs(readings.value) + 1e-12 * readings.scales[readings.column]
    )
    return set(np.flatnonzero((readings.time <= 0) & same.all(axis=0) & ~readings.below_limit).tolist())


def _search(setup: Setup, seed: int, known: Points | None = None) -> Candidate:
    problem, noise = setup.problem, setup.likelihood
    readings = problem.readings
    counted, needed = int((~readings.below_limit).sum()), problem.size + (not noise.stated.all())
    if counted < max(needed, 1):
        raise EstimatorError(
            f"Too few readings: {counted} count, and this model needs at least {max(needed, 1)} for its {problem.size} "
            "unknowns and the noise. Add readings, state the charges, or fix constants."
        )
    if not _anything_changes(problem):
        raise EstimatorError("The readings do not change with time, so they hold no rate: run for longer or warmer.")
    optima = _optima(problem, setup.noise, seed)
    return Candidate(setup, optima if known is None else settle(problem, noise, np.vstack([optima.at, known.at])))


@lru_cache(maxsize=32)  # a comparison prepares its models again when networks join them
def _optima(problem: Problem, noise: str, seed: int) -> Points:
    likelihood = Noise(noise_model(noise), problem.readings)
    if not problem.size:
        return settle(problem, likelihood, np.empty((1, 0)))
    return find_optima(problem, likelihood, generator(seed, "search"))


def _anything_changes(problem: Problem) -> bool:
    for run in problem.runs:
        for series in (series for series in run.series if series.name in problem.readings.columns):
            seen = {*np.unique(series.values), charge_as_read(run, series)} - {None}
            if len(np.unique(series.times)) == 1 or len(seen) > 1:
                return True
    return False


def plainest_noise(readings: Readings) -> str:
    if (readings.sd > 0).any():
        return "stated"
    return "constant" if len(set(readings.units)) == 1 else "per-column"


def _choose_noise(ready: Sequence[Candidate]) -> str:
    """The noise model under which one of the leading models has the most evidence, by Laplace's approximation."""
    plainest, readings = ready[0].setup.noise, ready[0].setup.problem.readings
    if plainest == "stated":
        return plainest
    progress.say("choosing the noise model")
    leaders = sorted(ready, key=lambda one: -one.rough_evidence)[:4]
    # A column with few readings, or one that never moves, could be fitted exactly and seem free of noise.
    own = [readings.value[(readings.column == index) & ~readings.below_limit] for index in range(len(readings.columns))]
    separable = all(len(np.unique(values)) >= 4 for values in own)
    options = ["proportional", *["combined"] * separable, *["per-column"] * (separable and len(own) > 1)]
    spare = max(len(readings) - leaders[0].setup.problem.size, 1)
    scores = {plainest: leaders[0].rough_evidence + _HANDICAP + _HANDICAP_OVER_SPARE / spare}

    def score(name: str) -> float:
        setups = [replace(one.setup, noise=name) for one in leaders]
        pairs = zip(setups, leaders, strict=True)
        settled = [Candidate(setup, settle(setup.problem, setup.likelihood, one.optima.at[:3])) for setup, one in pairs]
        return max((one.rough_evidence for one in settled if len(one.optima)), default=-np.inf)

    scores |= {name: score(name) for name in options if name != plainest}
    best = max(scores, key=scores.__getitem__)
    # If a few wild readings explain the residuals better still, they should be flagged, not absorbed.
    return plainest if best != plainest and score("robust") > scores[best] + 1 else best
