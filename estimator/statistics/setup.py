"""A study, a model and its errors: all that defines a problem and its likelihood, and all that is stored of them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from estimator.data.interpretation import interpret
from estimator.kinetics.model import Model
from estimator.kinetics.symbols import with_symbols
from estimator.statistics.likelihood.formula import likelihood_for
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.likelihood.noise_models import NORMAL, OWN_NOISE, noise_model
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.problem import Problem
from estimator.statistics.serialisation import StoredModel, StoredStudy
from estimator.statistics.variation.mixed_model import MixedModel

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
    variation: str = "none"
    in_bins: bool = False

    @cached_property
    def understood(self) -> Model:
        """The model in names that need no study: `temperature` where it has the T of the data's header."""
        return with_symbols(self.model, interpret(self.study).outline)

    @cached_property
    def problem(self) -> Problem:
        problem = problem_of(self.study, self.model, self.columns, self.uncounted, self.screened)
        return problem.binned if self.in_bins else problem

    @cached_property
    def binned(self) -> "Setup":
        """What inference works on. Plain least squares keeps every reading, and heavy tails need to see each."""
        if self.in_bins or self.variation == "none" or noise_model(self.noise).distribution is not NORMAL:
            return self
        if self.noise == OWN_NOISE:
            return self
        return self if self.problem.binned is self.problem else replace(self, in_bins=True)

    @cached_property
    def likelihood(self) -> Likelihood:
        return likelihood_for(self.problem, self.noise)

    @cached_property
    def mixed(self) -> MixedModel:
        return MixedModel(self.problem, self.likelihood, self.variation)

    @cached_property
    def parameters(self) -> ParameterSet:
        return self.problem.parameters.with_noise(self.likelihood.parameters)
