"""A model with its optima found, and a rough evidence for it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from estimator.errors import EstimatorError
from estimator.findings import Finding
from estimator.inference.mcmc.laplace import laplace
from estimator.inference.optimize.objective import Objective, Points
from estimator.inference.variance_components.estimation import VarianceComponents, variance_components
from estimator.parallel import in_parallel
from estimator.statistics.setup import Setup

_LARGE = 12  # in effort


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model with its `optima` under independent noise, on the readings of `setup.binned`."""

    setup: Setup
    optima: Points
    seed: int = 0
    like: "Candidate | None" = None  # one whose sizes of the errors are a good start
    # In place of a cached property, which in Python 3.11 makes the threads of all candidates wait for one lock.
    _found: list[VarianceComponents | Exception] = field(init=False, default_factory=list)

    @property
    def name(self) -> str:
        return self.setup.model.name

    @property
    def values(self) -> dict[str, float]:
        """At the best optimum."""
        found = self.setup.problem.parameters.values_by_name(self.optima.at[:1])
        return {name: float(value[0]) for name, value in found.items()}

    @property
    def is_large(self) -> bool:
        """Whether most of its time goes in compiled code, where threads help."""
        return self.setup.binned.problem.effort > _LARGE

    @property
    def varies(self) -> bool:
        return self.setup.binned.mixed.varies

    @property
    def components(self) -> VarianceComponents:
        if not self._found:
            like = self.like.components if self.like and np.isfinite(self.like.evidence) else None
            rng = generator(self.seed, "variation")
            try:
                self._found.append(variance_components(self.setup.binned.mixed, self.optima, rng, like))
            except (EstimatorError, np.linalg.LinAlgError) as error:
                self._found.append(error)
        if isinstance(self._found[0], Exception):
            raise self._found[0]
        return self._found[0]

    @cached_property
    def rough_evidence(self) -> float:
        """By Laplace's approximation, under independent noise."""
        binned = self.setup.binned
        return laplace(Objective(binned.problem, binned.likelihood, with_prior=True), self.optima)[1]

    @property
    def evidence(self) -> float:
        """As rough, but under the whole error model; minus infinity if that cannot be computed."""
        try:
            return self.components.log_evidence if self.varies else self.rough_evidence
        except (EstimatorError, np.linalg.LinAlgError):
            return -np.inf


@dataclass(frozen=True, eq=False)
class Candidates:
    """The models that could be fitted, why the others could not, and what was decided for all.

    `screened` holds a rough probability for each feature that a search tried.
    """

    ready: list[Candidate]
    failures: dict[str, str]
    findings: list[Finding]
    screened: dict[str, float] = field(default_factory=dict)


def by_evidence(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Best first. What is not yet known is computed side by side, after the likes that it starts from."""
    for like in dict.fromkeys(one.like for one in candidates if one.like):
        _ = like.evidence
    in_parallel(lambda one: one.evidence, candidates, candidates[0].is_large)
    return sorted(candidates, key=lambda one: -one.evidence)


def generator(seed: int, stage: str) -> np.random.Generator:
    """Each stage has a stream of its own, so a model's answer does not depend on which others were fitted."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise EstimatorError(f"The seed must be a whole number, zero or above, not {seed!r}.")
    return np.random.default_rng([seed, zlib.crc32(stage.encode())])
