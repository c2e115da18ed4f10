"""What the design benchmarks share: simulated runs, and a comparison without its descriptive parts.

They measure ideal data: exact charges, identical runs and independent noise, analysed with no variation.
"""

from dataclasses import fields

import numpy as np
from scipy import special, stats

from estimator.catalogue.resolve import ModelText, resolve
from estimator.data import units
from estimator.data.study import Study
from estimator.inference.analysis import one_thread
from estimator.inference.mcmc.posterior import KEPT_DRAWS, explore
from estimator.inference.results import Comparison, Fit, Posterior, RankedModel
from estimator.inference.selection.candidate import generator
from estimator.inference.selection.candidates import prepare


def _bare(kind: type, **given: object) -> object:
    return kind(**{field.name: () for field in fields(kind)} | given)


def quick_comparison(study: Study, models: list[str], noise: str, seed: int, draws: int = KEPT_DRAWS) -> Comparison:
    """The search, sampler and evidence of `compare`, without profiles, residual tests and derived quantities."""
    study = units.in_common_units(study)
    posteriors = []
    with one_thread():
        candidates = prepare(study, [resolve(ModelText(text), study) for text in models], noise, seed, variation="none")
        for one in candidates.ready:
            chain, points, _ = explore(one, generator(seed, "sample"))
            found = {"draws": one.setup.parameters.values_by_name(points[:draws]), "log_evidence": chain.evidence.log}
            fit = _bare(Fit, setup=one.setup)
            posteriors.append(_bare(Posterior, fit=fit, parameters={}, derived={}, converged=chain.converged, **found))
    posteriors = sorted((one for one in posteriors if np.isfinite(one.log_evidence)), key=lambda p: -p.log_evidence)
    shares = special.softmax([one.log_evidence for one in posteriors])
    rivals = tuple(
        RankedModel(one.name, float(share), True, one) for one, share in zip(posteriors, shares, strict=True)
    )
    return _bare(Comparison, models=rivals)


def mean_text(values: list[float]) -> str:
    error = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return f"{np.mean(values):.2f} ± {error:.2f}"


def rate_text(count: int, total: int) -> str:
    """With its exact 95% interval."""
    low, high = stats.binomtest(count, total).proportion_ci()
    return f"{count} of {total} ({count / total:.1%}; {low:.1%} to {high:.1%})"
