"""A study, a model and a noise model: all that defines a problem and its likelihood, and all that is stored of them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.likelihood.noise_models import noise_model
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.problem import Problem
from estimator.statistics.serialisation import StoredModel, StoredStudy

problem_of = lru_cache(maxsize=32)(Problem)


@dataclass(frozen=True, eq=False)
class Setup:
    """The study is in common units; `uncounted` indexes its readings of `columns`.

    `screened` holds the columns among which computed readings count once: none, or `columns` and those left out.
    """

    study: StoredStudy
    model: StoredModel
    noise: str
    columns: tuple[str, ...]
    uncounted: tuple[int, ...]
    screened: tuple[str, ...] = ()

    @cached_property
    def problem(self) -> Problem:
        return problem_of(self.study, self.model, self.columns, self.uncounted, self.screened)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(noise_model(self.noise), self.problem.readings, self.problem.parameters.names)

    @cached_property
    def parameters(self) -> ParameterSet:
        return self.problem.parameters.with_noise(self.likelihood.parameters)
