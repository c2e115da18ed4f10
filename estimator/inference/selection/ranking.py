"""Model probabilities, and what they amount to in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from estimator.inference.results import Fit, Posterior, RankedModel
from estimator.wording import listing, percent

DECISIVE = 0.95
LEADING = 0.8


def rank(posteriors: Sequence[Posterior]) -> list[RankedModel]:
    """Best first, with equal probabilities beforehand."""
    evidence = np.array([posterior.log_evidence for posterior in posteriors], dtype=float)
    fits = [posterior.fit for posterior in posteriors]
    rivals = [
        RankedModel(
            one.name, float(share), one.fit.adequate and not any(_outdone(one.fit, other) for other in fits), one
        )
        for one, share in zip(posteriors, special.softmax(evidence), strict=True)
    ]
    return [rivals[index] for index in np.argsort(-evidence, kind="stable")]


def _outdone(fit: Fit, other: Fit) -> bool:
    """Whether a rival shows the noise to be far smaller than this model's residuals (an F test, as if nested)."""
    spare, extra = other.degrees_of_freedom, max(fit.degrees_of_freedom - other.degrees_of_freedom, 1)
    ratio = np.expm1(min(2 * (other.log_likelihood - fit.log_likelihood) / len(fit.setup.problem.readings), 100))
    return spare > 0 and ratio > 0 and special.fdtrc(extra, spare, ratio * spare / extra) < 0.001


def verdict(rivals: Sequence[RankedModel]) -> str:
    best, shares = rivals[0], np.array([rival.probability or 0.0 for rival in rivals])
    named = [f"{_quoted(rival.name)} ({percent(share)})" for rival, share in zip(rivals, shares, strict=True)]
    if len(rivals) == 1:
        judged = "the residuals do not reject it" if best.adequate else "the residuals reject it: try other rate laws"
        return f"{_quoted(best.name)} had no rival, and {judged}."
    if not best.adequate:
        if fitting := [name for name, rival in zip(named, rivals, strict=True) if rival.adequate]:
            return f"{named[0]} ranks first, but its residuals reject it; {fitting[0]} passes them. Trust neither yet."
        return f"None of these models describes the data. {named[0]} comes closest, but its residuals reject it."
    if shares[0] >= DECISIVE:
        return f"The data favour {named[0]} over the other models tried."
    if shares[0] >= LEADING:
        return f"{named[0]} leads, but {named[1]} is not ruled out: another run may settle it."
    close = max(int(np.searchsorted(np.cumsum(shares), 0.9)) + 1, 2)
    return f"These cannot be told apart yet: {listing(named[:close])}."


def _quoted(name: str) -> str:
    return f"'{name}'" if " " in name else name


def ranking_doubts(rivals: Sequence[RankedModel]) -> Iterator[str]:
    posteriors = [rival.posterior for rival in rivals if rival.posterior]
    evidence = np.array([posterior.log_evidence for posterior in posteriors], dtype=float)
    if shaky := [one.name for one in posteriors if not one.converged and (one.log_evidence or 0) > evidence[0] - 10]:
        yield f"The sampler did not converge for {listing(shaky)}, so the ranking is rough: simplify or bound it."
    shares = special.softmax(evidence)
    for shifts, width in zip(np.array([one.prior_shifts for one in posteriors]).T, ("half", "twice"), strict=True):
        other = special.softmax(evidence + shifts)
        if abs(other[0] - shares[0]) > 0.15 or other.max() > other[0] + 0.1:
            yield (
                f"The ranking depends on the priors: were they {width} as wide, {_quoted(posteriors[0].name)} "
                f"would have {percent(other[0])} in place of {percent(shares[0])}. More data may settle it."
            )
            break
