"""Model probabilities from the evidence (Kass and Raftery, JASA 90 (1995) 773), and what they amount to."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from estimator.findings import Finding, remark, warning
from estimator.inference.results import Fit, Posterior, RankedModel

DECISIVE = 0.95
LEADING = 0.8

_IN_CONTENTION = 0.9  # the models named as tied hold this much together
_OUTDONE_LEVEL = 0.001
_WITHIN_REACH = 10  # in log evidence: a rough one that close to the best could change the ranking
_SENSITIVE, _OVERTAKEN = 0.15, 0.1  # changes of probability, under other priors, that deserve a warning


def rank(posteriors: Sequence[Posterior]) -> list[RankedModel]:
    """Best first, with equal probabilities beforehand."""
    evidence = np.array([posterior.log_evidence for posterior in posteriors], dtype=float)
    ranked = []
    for one, share in zip(posteriors, special.softmax(evidence), strict=True):
        outdone = any(_outdone(one.fit, other.fit) for other in posteriors)
        ranked.append(RankedModel(one.name, float(share), one.fit.adequate and not outdone, one))
    return [ranked[index] for index in np.argsort(-evidence, kind="stable")]


def _outdone(fit: Fit, other: Fit) -> bool:
    """Whether a rival shows the noise to be far smaller than this model's residuals (an F test, as if nested)."""
    spare, extra = other.degrees_of_freedom, max(fit.degrees_of_freedom - other.degrees_of_freedom, 1)
    ratio = np.expm1(min(2 * (other.log_likelihood - fit.log_likelihood) / len(fit.readings), 100))
    return spare > 0 and ratio > 0 and special.fdtrc(extra, spare, ratio * spare / extra) < _OUTDONE_LEVEL


def verdict(ranked: Sequence[RankedModel]) -> Finding:
    best, shares = ranked[0], np.array([one.probability or 0.0 for one in ranked])
    named = [remark("model-with-share", name=one.name, share=one.probability) for one in ranked]
    if len(ranked) == 1:
        return remark("alone-adequate" if best.adequate else "alone-rejected", name=best.name)
    if not best.adequate:
        if fitting := [name for name, one in zip(named, ranked, strict=True) if one.adequate]:
            return remark("leader-rejected", best=named[0], other=fitting[0])
        return remark("all-rejected", best=named[0])
    if shares[0] >= DECISIVE:
        return remark("decisive", best=named[0])
    if shares[0] >= LEADING:
        return remark("leading", best=named[0], other=named[1])
    close = max(int(np.searchsorted(np.cumsum(shares), _IN_CONTENTION)) + 1, 2)
    return remark("tied", models=named[:close])


def ranking_doubts(ranked: Sequence[RankedModel]) -> Iterator[Finding]:
    posteriors = [one.posterior for one in ranked if one.posterior]
    evidence = np.array([posterior.log_evidence for posterior in posteriors], dtype=float)
    near = [one for one, own in zip(posteriors, evidence, strict=True) if own > evidence[0] - _WITHIN_REACH]
    if rough := [one.name for one in near if not one.converged]:
        yield warning("ranking-rough", names=rough)
    now = special.softmax(evidence)[0]
    for shifts, width in zip(np.array([one.prior_shifts for one in posteriors]).T, ("half", "twice"), strict=True):
        other = special.softmax(evidence + shifts)
        if abs(other[0] - now) > _SENSITIVE or other.max() > other[0] + _OVERTAKEN:
            yield warning("ranking-follows-priors", width=width, name=posteriors[0].name, other=other[0], now=now)
            break
