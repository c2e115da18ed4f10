"""What `fit`, `sample` and `compare` return. `to_dict` gives the public JSON; the fields behind it may change."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Flags, Floats, Ints, Run, Study
from estimator.errors import EstimatorError
from estimator.findings import Finding, HasFindings
from estimator.keywords import checked_keywords
from estimator.kinetics.law import Law
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import write_model
from estimator.statistics.likelihood.noise_models import MeasurementError
from estimator.statistics.problem import Problem
from estimator.statistics.serialisation import StoredArray
from estimator.statistics.setup import Setup
from estimator.viewable import Reportable, Viewable, notebook
from estimator.wording import did_you_mean

if TYPE_CHECKING:
    from estimator.viewable import PredictedCurves

USEFUL = 0.03  # of the range of the readings: a law that is systematically off by more is wrong, not an approximation
MOST_CORRELATED = 50  # unknowns; of more, only the constants are correlated, as the table grows with the square

Grade = Literal["fits", "approximation", "wrong"]


def finite(value: float | None) -> float | None:
    """The number, or None where strict JSON has no word for it."""
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True)
class Estimate:
    """A best value. The profile limits bound its 95% profile-likelihood interval, and are None on an open side."""

    value: float | None
    stderr: float | None
    unit: str | None
    determined: bool
    profile_low: float | None = None
    profile_high: float | None = None


@dataclass(frozen=True)
class Interval:
    """The median and the central 95% of some draws."""

    median: float | None
    low: float | None
    high: float | None
    unit: str | None

    @classmethod
    def of(cls, draws: Floats, unit: str | None) -> "Interval":
        """Infinite draws count as beyond any limit. If more than a few are NaN, nothing is claimed."""
        known = draws[~np.isnan(draws)]
        if len(known) <= 0.99 * len(draws):
            return cls(None, None, None, unit)
        with np.errstate(invalid="ignore"):
            median, low, high = np.quantile(known, [0.5, 0.025, 0.975])
        return cls(finite(median), finite(low), finite(high), unit)


@dataclass(frozen=True)
class EffectSize:
    """The probability of one kind of variation, and if it is there, its standard deviation."""

    probability: float
    median: float | None
    low: float | None
    high: float | None
    unit: str


@dataclass(frozen=True, eq=False)
class LeftOutRun:
    """A run's readings, one entry each, beside the median and the central 95% that the other runs predict."""

    run: str
    columns: tuple[str, ...]
    times: StoredArray
    values: StoredArray
    below_limit: tuple[bool, ...]
    low: StoredArray
    median: StoredArray
    high: StoredArray

    @property
    def within(self) -> Flags:
        return (self.values >= self.low) & ((self.values <= self.high) | self.below_limit)

    @property
    def inside(self) -> int:
        return int(self.within.sum())

    def to_dict(self) -> dict[str, Any]:
        return {"run": self.run, "readings": len(self.values), "inside": self.inside}


@dataclass(frozen=True, eq=False)
class Profile:
    """Twice the fall of the log likelihood as one parameter is held at `values`; the interval ends at `cutoff`."""

    values: StoredArray
    deviance: StoredArray
    cutoff: float


@dataclass(frozen=True)
class Solution:
    """One of several separate sets of constants that fit about equally well."""

    values: dict[str, float]
    rss: float


@dataclass(frozen=True)
class Check:
    """One test of the residuals. `finding` is None if it passed; with `rejects`, failing it rejects the model."""

    name: str
    p_value: float
    rejects: bool
    finding: Finding | None


def correlated(problem: Problem) -> list[str]:
    """The unknowns whose correlations are given. The constants come first among them."""
    names = list(problem.parameters.names)
    return names if len(names) <= MOST_CORRELATED else names[: min(len(problem.constants), MOST_CORRELATED)]


class _OfSetup(HasFindings):
    """What a result was computed from, for the layers that show it or build on it."""

    setup: Setup

    @property
    def name(self) -> str:
        return self.setup.model.name

    @property
    def model(self) -> Model:
        return self.setup.understood

    @property
    def study(self) -> Study:
        return self.setup.study

    @property
    def columns(self) -> tuple[str, ...]:
        return self.setup.columns

    @property
    def problem(self) -> Problem:
        return self.setup.problem

    @property
    def law(self) -> Law:
        return self.problem.law

    @property
    def runs(self) -> tuple[Run, ...]:
        return self.problem.runs

    @property
    def readings(self) -> Readings:
        return self.problem.readings


@dataclass(frozen=True, eq=False, repr=False)
class Fit(_OfSetup, Viewable):
    """The best values of a model's constants, by maximum likelihood.

    `misfit` is the root-mean-square residual over the range of the readings, once each run has its own effects, and
    `systematic_misfit` the part that is shown to repeat from run to run. `run_effects` are those effects, (runs, terms
    of `setup.mixed`). `misfit_influence` (shared unknowns, terms) is a root of the covariance that the misfit adds.
    `correlations` are among the first `correlated` unknowns, and NaN for one with no standard error.
    `polished` says whether lmfit took the last step to the optimum.
    """

    setup: Setup
    seed: int
    parameters: dict[str, Estimate]
    derived: dict[str, Estimate]
    noise_levels: dict[str, float]
    rss: float
    degrees_of_freedom: int
    log_likelihood: float
    aicc: float | None
    bic: float
    solutions: tuple[Solution, ...]
    profiles: dict[str, Profile]
    checks: tuple[Check, ...]
    variation: dict[str, EffectSize]
    run_effects: StoredArray
    misfit: float
    systematic_misfit: float
    misfit_influence: StoredArray
    correlations: StoredArray
    findings: tuple[Finding, ...]
    polished: bool = False

    @property
    def fit(self) -> "Fit":
        """With `draws`, this lets a fit be drawn as a posterior is."""
        return self

    @property
    def draws(self) -> dict[str, Floats]:
        """The best values as a single draw."""
        return {name: np.array([value]) for name, value in self.values.items()}

    @property
    def adequate(self) -> bool:
        return not any(check.rejects and check.finding for check in self.checks)

    @property
    def grade(self) -> Grade:
        if not self.adequate:
            return "wrong"
        return "approximation" if self.systematic_misfit else "fits"

    @property
    def values(self) -> dict[str, float]:
        return {
            name: np.nan if estimate.value is None else estimate.value for name, estimate in self.parameters.items()
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "reactions": [str(reaction) for reaction in self.model.reactions],
            "model_file": write_model(self.model),
            "noise": self.setup.noise,
            "seed": self.seed,
            "readings": len(self.readings),
            "reference_temperature": self.law.reference_temperature if self.law.activated else None,
            "rss": self.rss,
            "degrees_of_freedom": self.degrees_of_freedom,
            "log_likelihood": finite(self.log_likelihood),
            "aicc": self.aicc,
            "bic": self.bic,
            "adequate": self.adequate,
            "grade": self.grade,
            "misfit": finite(self.misfit),
            "variation": {name: asdict(size) for name, size in self.variation.items()},
            "parameters": {name: asdict(estimate) for name, estimate in self.parameters.items()},
            "derived": {name: asdict(estimate) for name, estimate in self.derived.items()},
            "noise_levels": dict(self.noise_levels),
            "solutions": [{"parameters": dict(solution.values), "rss": solution.rss} for solution in self.solutions],
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "findings": [finding.to_dict() for finding in self.findings],
        }


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(_OfSetup, Reportable):
    """Draws from the posterior of one model, and its evidence.

    `draws` holds parameters, estimated starting values and noise levels in the user's units, in random order.
    `trace` is (steps, walkers, fitted constants). `prior_shifts` is the change in log evidence if the
    default priors were half and twice as wide. `shares` divides the posterior among the fit's solutions.
    `draws` also holds each effect's size under its label. A model that was not `sampled` has only rough draws.
    `conversion_times` holds the draws behind the half-lives and the like in `derived`, for averaging over models.
    `places` sorts the draws by walker and then by step.
    """

    fit: Fit
    draws: dict[str, StoredArray]
    parameters: dict[str, Interval]
    derived: dict[str, Interval]
    noise_levels: dict[str, Interval]
    priors: dict[str, Interval]
    converged: bool
    ess: float
    r_hat: float | None
    log_evidence: float | None
    log_evidence_error: float | None
    prior_shifts: tuple[float, float]
    shares: tuple[float, ...]
    trace: StoredArray
    findings: tuple[Finding, ...]
    sampled: bool = True
    left_out: tuple[LeftOutRun, ...] = ()
    conversion_times: dict[str, StoredArray] = field(default_factory=dict)
    places: StoredArray = field(default_factory=lambda: np.empty(0))

    @property
    def setup(self) -> Setup:  # type: ignore[override]
        return self.fit.setup

    def future_error(self, draws: Mapping[str, Any], column: Ints) -> MeasurementError:
        """The noise of new readings of these columns, for a number or a row of draws of each level."""
        likelihood = self.setup.likelihood.given(self.problem.parameters.points(self.fit.values))
        return likelihood.future_error(likelihood.parameters.points(draws), column)

    @checked_keywords
    def predict(
        self,
        *,
        initial: Mapping[str, float | str] | None = None,
        times: str | Iterable[float | str] | None = None,
        temperature: float | str | None = None,
        conditions: Mapping[str, float | str] | None = None,
    ) -> "PredictedCurves":
        """The curves of a new batch run, with 95% bands that include how runs differ from each other.

        Parameters
        ----------
        initial
            The charges, by species: `{"A": "2 mM"}`. `"2±0.05"` states a tolerance. Another species starts as the model
            says; else at zero if a reaction forms it; else as in the first run. The default is the first run's charges.
        times
            The times: `[0, 5, 10]`, an array, or `"0,5,10 min"`. The default is 101, as far as the longest run.
            After a table of rates, the default is the initial rate alone.
        temperature
            The temperature, such as `"40 degC"`. A bare number is in kelvin. The default is the first run's.
        conditions
            The conditions that the rates name. The default is the first run's.
        """
        return notebook().predict_curves(self, initial, times, temperature, conditions)

    @checked_keywords
    def to_arviz(self) -> Any:
        """The draws as ArviZ's `InferenceData`, in four chains, with the readings as `observed_data`.

        It needs the extra `estimator[arviz]`.
        """
        return notebook().to_arviz(self)

    def to_dict(self) -> dict[str, Any]:
        summary = self.fit.to_dict()
        beside = ("determined", "profile_low", "profile_high")
        return summary | {
            "converged": self.converged,
            "sampled": self.sampled,
            "left_out": [run.to_dict() for run in self.left_out],
            "ess": self.ess,
            "r_hat": self.r_hat,
            "log_evidence": self.log_evidence,
            "log_evidence_error": self.log_evidence_error,
            "parameters": {
                name: asdict(interval) | {key: summary["parameters"][name][key] for key in beside}
                for name, interval in self.parameters.items()
            },
            "derived": {name: asdict(interval) for name, interval in self.derived.items()},
            "noise_levels": {name: asdict(interval) for name, interval in self.noise_levels.items()},
            "priors": {name: asdict(interval) for name, interval in self.priors.items()},
            "solutions": [
                one | {"probability": share} for one, share in zip(summary["solutions"], self.shares, strict=True)
            ],
            "warnings": list(self.warnings),
            "findings": [finding.to_dict() for finding in self.findings],
        }


@dataclass(frozen=True, eq=False)
class RankedModel:
    """One row of a comparison. A model that failed has no posterior and no probability, but an `error`."""

    name: str
    probability: float | None
    grade: Grade
    posterior: Posterior | None
    error: str | None = None

    @property
    def adequate(self) -> bool:
        return self.grade != "wrong"

    def to_dict(self) -> dict[str, Any]:
        unknown = dict.fromkeys(
            ("ess", "log_evidence", "log_evidence_error", "rss", "misfit", "log_likelihood", "aicc", "bic")
        )
        failed = unknown | {
            "converged": False,
            "parameters": {},
            "variation": {},
            "findings": [],
            "warnings": [self.error],
        }
        row = {"model": self.name, "probability": self.probability, "adequate": self.adequate, "error": self.error}
        row["grade"] = self.grade if self.posterior else None
        return row | (self.posterior.to_dict() if self.posterior else failed) | row


@dataclass(frozen=True, eq=False)
class Consensus(HasFindings):
    """What a comparison's models say together: each feature's probability, orders, and times to a conversion."""

    features: dict[str, float]
    orders: dict[str, Interval]
    averaged: dict[str, Interval]
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(HasFindings, Reportable):
    """Models ranked by evidence, best first. `steps` holds each step's probability where networks were searched.

    `screened` holds a rough probability for each feature that the search tried, also if no model with it was kept.
    Models that were `searched` for are not equally probable beforehand.
    """

    models: tuple[RankedModel, ...]
    noise: str
    seed: int
    conclusion: Finding
    schemes_tried: int
    steps: dict[str, float]
    findings: tuple[Finding, ...]
    screened: dict[str, float] = field(default_factory=dict)
    searched: bool = False

    @property
    def verdict(self) -> str:
        return self.conclusion.text

    @property
    def best(self) -> Posterior:
        """The leading model's posterior."""
        assert self.models[0].posterior is not None
        return self.models[0].posterior

    @checked_keywords
    def posterior(self, model: str | int) -> Posterior:
        """The posterior of any model in the ranking.

        Parameters
        ----------
        model
            Its name, or its rank, counted from 1.
        """
        names = [one.name for one in self.models]
        if isinstance(model, str) and model not in names:
            raise EstimatorError(f"The comparison has no model '{model}'. {did_you_mean(model, names)}")
        if not isinstance(model, str) and model not in range(1, len(names) + 1):
            raise EstimatorError(f"No model has rank {model!r}: give a name, or a rank from 1 to {len(names)}.")
        ranked = self.models[names.index(model) if isinstance(model, str) else int(model) - 1]
        if ranked.posterior is None:
            raise EstimatorError(f"The model '{ranked.name}' has no posterior. {ranked.error}")
        return ranked.posterior

    @cached_property
    def consensus(self) -> Consensus:
        from estimator.inference.selection.averaging import consensus  # which is written in terms of these results

        return consensus(self)

    def to_dict(self) -> dict[str, Any]:
        consensus = self.consensus
        return {
            "verdict": self.verdict,
            "noise": self.noise,
            "seed": self.seed,
            "models": [rival.to_dict() for rival in self.models],
            "schemes_tried": self.schemes_tried,
            "steps": dict(self.steps),
            "features": dict(consensus.features),
            "orders": {name: asdict(interval) for name, interval in consensus.orders.items()},
            "averaged": {name: asdict(interval) for name, interval in consensus.averaged.items()},
            "assumptions": list(self.assumptions),
            "warnings": list(self.warnings),
            "findings": [finding.to_dict() for finding in (*self.findings, *consensus.findings)],
        }
