"""What the design benchmarks share: a comparison without its descriptive parts, and a file of the trials so far."""

import json
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

import numpy as np
from scipy import special, stats

from estimator.catalogue.resolve import ModelText, resolve
from estimator.data import units
from estimator.data.study import Study
from estimator.inference.analysis import one_thread
from estimator.inference.mcmc.posterior import KEPT_DRAWS, explore, sample_from
from estimator.inference.optimize.maximum_likelihood import fit_from
from estimator.inference.results import Comparison, Estimate, Fit, Posterior, RankedModel
from estimator.inference.selection.candidate import Candidate, by_evidence, generator
from estimator.inference.selection.candidates import prepare

_HOPELESS, _OUT_OF_SIGHT = 6.0, 15.0  # in log evidence behind the best: no chain, and no part in any plan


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
            best = {name: Estimate(value, None, None, True) for name, value in one.values.items()}
            fit = _bare(Fit, setup=one.setup, parameters=best)
            posteriors.append(_bare(Posterior, fit=fit, parameters={}, derived={}, converged=chain.converged, **found))
    return _ranked(posteriors)


def _ranked(posteriors: list[Posterior]) -> Comparison:
    posteriors = sorted((one for one in posteriors if np.isfinite(one.log_evidence)), key=lambda p: -p.log_evidence)
    shares = special.softmax([one.log_evidence for one in posteriors])
    rivals = tuple(
        RankedModel(one.name, float(share), True, one) for one, share in zip(posteriors, shares, strict=True)
    )
    return _bare(Comparison, models=rivals)


class Trials:
    """Each trial's result, appended to a file as it ends. One that the file already holds is not run again."""

    def __init__(self, path: Path | None) -> None:
        lines = path.read_text().splitlines() if path and path.exists() else []
        self.path, self.done = path, {tuple(key): result for key, result in map(json.loads, lines)}

    def result(self, key: tuple, compute: Callable[[], dict]) -> dict:
        if key not in self.done:
            self.done[key] = compute()
            print(*key, self.done[key], flush=True)
            if self.path:
                with self.path.open("a") as file:
                    file.write(json.dumps([key, self.done[key]]) + "\n")
        return self.done[key]


def candidates(study: Study, models: list[str], seed: int) -> list[Candidate]:
    """With constant noise and `--variation auto`, best first by the rough evidence."""
    study = units.in_common_units(study)
    return by_evidence(
        prepare(study, [resolve(ModelText(one), study) for one in models], "constant", seed, "auto").ready
    )


def posterior(candidate: Candidate, chain: bool) -> Posterior:
    """Without profiles, residual tests and left-out runs. With no `chain`, it is by importance sampling."""
    return sample_from(fit_from(candidate, (), profiled=False, tested=False), candidate, chain)


def screened_comparison(ranked: list[Candidate]) -> Comparison:
    """As in `compare`, a model that is far behind gets no chain."""
    behind = {one: ranked[0].evidence - one.evidence for one in ranked}
    return _ranked([posterior(one, behind[one] < _HOPELESS) for one in ranked if behind[one] < _OUT_OF_SIGHT])


def mean_text(values: list[float]) -> str:
    error = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return f"{np.mean(values):.2f} ± {error:.2f}"


def rate_text(count: int, total: int) -> str:
    """With its exact 95% interval."""
    low, high = stats.binomtest(count, total).proportion_ci()
    return f"{count} of {total} ({count / total:.1%}; {low:.1%} to {high:.1%})"
