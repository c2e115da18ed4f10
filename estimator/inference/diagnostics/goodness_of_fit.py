"""What the residuals say at the best fit: the sizes of the errors, how far off the law is, and the tests."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data.study import Floats
from estimator.inference.diagnostics.misfit import Discrepancy, discrepancy, relative_misfit
from estimator.inference.diagnostics.rate_pattern import systematic_size
from estimator.inference.diagnostics.residual_tests import check_fit
from estimator.inference.diagnostics.run_effects import odd_run, pattern_in_rates, prior_conflict, shared_offsets
from estimator.inference.optimize.objective import Points
from estimator.inference.results import Check, EffectSize
from estimator.inference.selection.candidate import Candidate, generator
from estimator.inference.variance_components.summary import effect_sizes
from estimator.statistics.likelihood.noise_models import OWN_NOISE
from estimator.statistics.setup import Setup


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """See `Fit`, which takes these over."""

    log_likelihood: float
    levels: dict[str, float]
    misfit: float
    checks: tuple[Check, ...]
    influence: Floats
    run_effects: Floats
    variation: dict[str, EffectSize] = field(default_factory=dict)
    systematic_misfit: float = 0.0


def under_independent_noise(setup: Setup, best: Points) -> GoodnessOfFit:
    problem, readings = setup.problem, setup.problem.readings
    unbiased = math.sqrt(readings.uncensored / max(problem.degrees_of_freedom, 1))
    if setup.noise == OWN_NOISE:  # its levels are the model's own constants, and are given at the maximum as all are
        unbiased = 1.0
    levels = setup.likelihood.parameters.values_by_name(best.levels)
    checks = check_fit(problem, setup.likelihood, best.at[0], best.levels[0], lenient=setup.variation != "none")
    return GoodnessOfFit(
        log_likelihood=float(best.log_density[0]),
        levels={name: float(level[0]) * unbiased for name, level in levels.items()},
        misfit=relative_misfit(readings, readings.value - problem.predict_optimum(best.at[0])[0]),
        checks=checks,
        systematic_misfit=systematic_size(checks) if setup.variation != "none" else 0.0,
        influence=np.empty((len(problem.parameters.shared), 0)),
        run_effects=np.empty((len(problem.runs), 0)),
    )


def under_variation(candidate: Candidate, best: Points, tested: bool) -> GoodnessOfFit:
    """The likelihood, the misfit and the tests are of every reading, also where the fit was to bins."""
    setup, components, readings = candidate.setup, candidate.components, candidate.setup.problem.readings
    sizes, effects = components.objective.sizes, components.objective.modes(best.at)
    expansion = setup.mixed.expand(best.at, effects, components.objective.tolerance, integrated=False)
    off = Discrepancy(Check("misfit", 1.0, False, None), 0.0, np.empty((len(components.linear.slope), 0)))
    if tested:
        off = discrepancy(components, generator(candidate.seed, "misfit"))
    if not off.check.rejects:
        off = pattern_in_rates(components.linear) or off
    levels = setup.likelihood.parameters.values_by_name(sizes.levels)
    of_residuals = check_fit(setup.problem, setup.likelihood, best.at[0], sizes.levels[0], expansion.predicted)
    return GoodnessOfFit(
        log_likelihood=float(setup.mixed.filter(expansion, replace(sizes, sd=None)).log_density.sum()),
        levels={name: float(level[0]) for name, level in levels.items()},
        misfit=relative_misfit(readings, readings.value - expansion.predicted[0]),
        checks=(
            off.check,
            *shared_offsets(components.linear),
            *odd_run(components.linear),
            *prior_conflict(components.linear, best.at, effects[0]),
            *of_residuals,
        ),
        influence=off.influence,
        run_effects=effects[0],
        variation=effect_sizes(components.linear.mixed, components.errors),
        systematic_misfit=max(off.size, systematic_size(of_residuals)),
    )
