"""A model with its optima found, and a rough evidence for it."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimator.errors import EstimatorError
from estimator.findings import Finding
from estimator.inference.mcmc.laplace import laplace
from estimator.inference.optimize.objective import Objective, Points
from estimator.inference.variance_components.estimation import VarianceComponents, variance_components
from estimator.statistics.setup import Setup


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model with its `optima` under independent noise, on the readings of `setup.binned`."""

    setup: Setup
    optima: Points
    seed: int = 0
    like: "Candidate | None" = None  # one whose sizes of the errors are a good start

    @property
    def name(self) -> str:
        return self.setup.model.name

    @property
    def values(self) -> dict[str, float]:
        """At the best optimum."""
        found = self.setup.problem.parameters.values_by_name(self.optima.at[:1])
        return {name: float(value[0]) for name, value in found.items()}

    @property
    def varies(self) -> bool:
        return self.setup.binned.mixed.varies

    @cached_property
    def components(self) -> VarianceComponents:
        like = self.like.components if self.like and np.isfinite(self.like.evidence) else None
        return variance_components(self.setup.binned.mixed, self.optima, generator(self.seed, "variation"), like)

    @cached_property
    def rough_evidence(self) -> float:
        """By Laplace's approximation, under independent noise."""
        binned = self.setup.binned
        return laplace(Objective(binned.problem, binned.likelihood, with_prior=True), self.optima)[1]

    @cached_property
    def evidence(self) -> float:
        """As rough, but under the whole error model; minus infinity if that cannot be computed."""
        try:
            return self.components.log_evidence if self.varies else self.rough_evidence
        except (EstimatorError, np.linalg.LinAlgError):
            return -np.inf


@dataclass(frozen=True, eq=False)
class Candidates:
    """The models that could be fitted, why the others could not, and what was decided for all."""

    ready: list[Candidate]
    failures: dict[str, str]
    findings: list[Finding]


def generator(seed: int, stage: str) -> np.random.Generator:
    """Each stage has a stream of its own, so a model's answer does not depend on which others were fitted."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise EstimatorError(f"The seed must be a whole number, zero or above, not {seed!r}.")
    return np.random.default_rng([seed, zlib.crc32(stage.encode())])
