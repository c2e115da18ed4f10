"""Model probabilities from the evidence (Kass and Raftery, JASA 90 (1995) 773), and what they amount to."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from estimator.catalogue.laws import law_named
from estimator.catalogue.variants import split
from estimator.findings import Finding, remark, warning
from estimator.inference.results import USEFUL, Fit, Grade, Posterior, RankedModel

DECISIVE = 0.95
LEADING = 0.8

_IN_CONTENTION = 0.9  # the models named as tied hold this much together
_MOST_NAMED = 3  # of those
_OUTDONE_LEVEL = 0.001
_DISPROVED = 7  # in log evidence, the like of that level
_WITHIN_REACH = 10  # in log evidence: a rough one that close to the best could change the ranking
_SENSITIVE, _OVERTAKEN = 0.15, 0.1  # changes of probability, under other priors, that deserve a warning


def rank(posteriors: Sequence[Posterior], log_priors: Sequence[float]) -> list[RankedModel]:
    """Best first."""
    evidence = np.array([posterior.log_evidence for posterior in posteriors], dtype=float) + log_priors
    ranked = [
        RankedModel(one.name, float(share), _grade(one, posteriors), one)
        for one, share in zip(posteriors, special.softmax(evidence), strict=True)
    ]
    return [ranked[index] for index in np.argsort(-evidence, kind="stable")]


def _grade(posterior: Posterior, rivals: Sequence[Posterior]) -> Grade:
    """A rival that fits far better proves a misfit that the model's own residuals may be too few to show."""
    fit = posterior.fit
    if not fit.variation:
        return "wrong" if any(_outdone(fit, other.fit) for other in rivals) else fit.grade
    better = [one.fit for one in rivals if (one.log_evidence or 0) > (posterior.log_evidence or 0) + _DISPROVED]
    if any(not one.adequate for one in better) and not posterior.sampled:
        return "wrong"
    better = [one for one in better if one.log_likelihood > fit.log_likelihood + _DISPROVED]
    if not better or not fit.adequate:
        return fit.grade
    excess = (fit.rss - min(one.rss for one in better)) / fit.readings.uncensored
    return "wrong" if excess > (USEFUL * np.ptp(fit.readings.value)) ** 2 else "approximation"


def _outdone(fit: Fit, other: Fit) -> bool:
    """Whether a rival shows the noise to be far smaller than this model's residuals (an F test, as if nested)."""
    spare, extra = other.degrees_of_freedom, max(fit.degrees_of_freedom - other.degrees_of_freedom, 1)
    ratio = np.expm1(min(2 * (other.log_likelihood - fit.log_likelihood) / len(fit.readings), 100))
    return spare > 0 and ratio > 0 and special.fdtrc(extra, spare, ratio * spare / extra) < _OUTDONE_LEVEL


def verdict(ranked: Sequence[RankedModel]) -> Finding:
    """Who leads, and by how much the leader is off."""
    best, found = ranked[0], _standing(ranked)
    size = best.posterior.fit.systematic_misfit if best.posterior else 0.0
    if not size:
        return found
    return remark("verdict-approximate" if best.adequate else "verdict-wrong", verdict=found, name=best.name, size=size)


def _standing(ranked: Sequence[RankedModel]) -> Finding:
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
    law = law_named(best.name)
    together = shares[[law_named(one.name) == law for one in ranked]].sum() if law else 0.0
    if shares[0] < LEADING <= together:
        if (variant := split(best.name)) and not variant.features:
            return remark("plain-law-leads", law=best.name, share=together, plain=shares[0])
        return remark("law-leads", law=law, share=together, best=named[0])
    if shares[0] >= LEADING:
        return remark("leading", best=named[0], other=named[1])
    close = max(int(np.searchsorted(np.cumsum(shares), _IN_CONTENTION)) + 1, 2)
    more = [remark("more-models", count=close - _MOST_NAMED)] if close > _MOST_NAMED + 1 else []
    return remark("tied", models=named[: _MOST_NAMED if more else close] + more)


def ranking_doubts(ranked: Sequence[RankedModel]) -> Iterator[Finding]:
    posteriors = [one.posterior for one in ranked if one.posterior]
    evidence = np.log([max(one.probability or 0.0, 1e-300) for one in ranked if one.posterior])
    near = [one for one, own in zip(posteriors, evidence, strict=True) if own > evidence[0] - _WITHIN_REACH]
    if rough := [one.name for one in near if one.sampled and not one.converged]:
        yield warning("ranking-rough", names=rough)
    now = special.softmax(evidence)[0]
    for shifts, width in zip(np.array([one.prior_shifts for one in posteriors]).T, ("half", "twice"), strict=True):
        other = special.softmax(evidence + shifts)
        if abs(other[0] - now) > _SENSITIVE or other.max() > other[0] + _OVERTAKEN:
            yield warning("ranking-follows-priors", width=width, name=posteriors[0].name, other=other[0], now=now)
            break
