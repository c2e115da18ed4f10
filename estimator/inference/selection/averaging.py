"""What the models of a comparison say together (Hoeting, Madigan, Raftery and Volinsky, Stat. Sci. 14 (1999) 382)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from estimator.catalogue.features import FEATURES
from estimator.catalogue.orders import orders
from estimator.catalogue.variants import Variant, phrase, split
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.findings import Finding, remark
from estimator.inference.results import Comparison, Consensus, Interval, Posterior, RankedModel

_MIXED_DRAWS = 20_000
_COVERED = 0.95  # of the probability: the models that have a quantity must hold this much for an average
_CONTENDING = 0.01  # the probability from which a model's fitted orders count
_AS_GOOD = 2.0  # in log likelihood: a model this close to the best loses only by its further constants
_WORTH_SAYING = 0.1  # the probability from which a feature is put in words, with its size
_TOGETHER, _ALONE = 0.9, 0.8  # causes are confused if one of them is this probable, yet none is that probable
_SLOWING = ("deactivation", "product-inhibition")  # as does an equilibrium, these slow a run as it goes on


def consensus(comparison: Comparison) -> Consensus:
    features = _features(comparison)
    findings = tuple(_feature_findings(comparison, features))
    return Consensus(features, _orders(comparison), _averaged(comparison), findings)


def _averaged(comparison: Comparison) -> dict[str, Interval]:
    """The times to a conversion, which mean the same in every model."""
    found = {}
    for label in comparison.best.conversion_times:
        holders = [one for one in comparison.models if one.posterior and label in one.posterior.conversion_times]
        if _probability(holders) >= _COVERED:
            parts = [(one.posterior, one.posterior.conversion_times[label]) for one in holders if one.posterior]
            found[label] = _mixed(parts, comparison.best.derived[label].unit)
    return found


def _orders(comparison: Comparison) -> dict[str, Interval]:
    """Each order, over the models that fit it. An order that a law assumes is no measurement, and does not count."""
    parts: dict[str, list[tuple[Posterior, Floats]]] = {}
    for posterior in order_models(comparison):
        for species, order in orders(posterior.model).items():
            if isinstance(order, str) and order in posterior.draws:
                parts.setdefault(species, []).append((posterior, posterior.draws[order]))
    return {species: _mixed(own, "") for species, own in parts.items()}


def order_models(comparison: Comparison) -> list[Posterior]:
    """Those that fit an order and describe the data, best first. In a poorer model an order mimics what it lacks."""
    least = comparison.best.fit.log_likelihood - _AS_GOOD
    return [
        one.posterior
        for one in comparison.models
        if one.posterior and one.adequate
        if (one.probability or 0) >= _CONTENDING or one.posterior.fit.log_likelihood >= least
        if any(order in one.posterior.draws for order in orders(one.posterior.model).values())
    ]


def _features(comparison: Comparison) -> dict[str, float]:
    """Of the features that were tried, most probable first. One that no kept model has keeps its rough probability."""
    kept = {name: _probability(holders) for name in FEATURES if (holders := _having(comparison, name))}
    found = comparison.screened | kept
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _feature_findings(comparison: Comparison, probabilities: dict[str, float]) -> Iterator[Finding]:
    if probabilities and not comparison.models[0].adequate:
        yield remark("features-of-wrong-laws")
        return
    tried = sum(one.posterior is not None for one in comparison.models)
    for feature, probability in probabilities.items():
        holders = _having(comparison, feature)
        if len(holders) == tried:
            yield remark("feature-untested", phrase=phrase(feature))
        elif probability >= _WORTH_SAYING and holders:
            yield _with_size(feature, probability, holders[0])
        elif probability >= _WORTH_SAYING:
            yield remark("feature-without-size", phrase=phrase(feature), probability=probability)
    if unlikely := [name for name, probability in probabilities.items() if probability < _WORTH_SAYING]:
        yield remark("features-unlikely", names=unlikely, most=probabilities[unlikely[0]])
    yield from _confusion(comparison)


def _with_size(feature: str, probability: float, holder: RankedModel) -> Finding:
    variant, posterior = _variant(holder), holder.posterior
    assert variant is not None and posterior is not None
    size = (posterior.parameters | posterior.derived).get(variant.size(feature, posterior.model))
    if size is None or size.median is None:
        return remark("feature-without-size", phrase=phrase(feature), probability=probability)
    return variant.finding(feature, probability, size.median, size.unit)


def _confusion(comparison: Comparison) -> Iterator[Finding]:
    """Where the reaction surely slows more than its law explains, but no one cause stands out."""
    causes = [(phrase(feature), _having(comparison, feature)) for feature in _SLOWING]
    reversible = [
        one for one in comparison.models if one.posterior and any(s.reversible for s in one.posterior.model.reactions)
    ]
    causes.append((remark("phrase-for-equilibrium"), reversible))
    shares = [_probability(holders) for _, holders in causes]
    together = _probability([one for one in comparison.models if any(one in holders for _, holders in causes)])
    if together >= _TOGETHER and max(shares) < _ALONE:
        named = [
            remark("cause-with-share", phrase=words, share=share)
            for (words, _), share in zip(causes, shares, strict=True)
            if share >= _WORTH_SAYING / 2
        ]
        yield remark("causes-confused", probability=together, causes=named)


def _variant(rival: RankedModel) -> Variant | None:
    """None for a user's own model, whose name may be anything."""
    try:
        return split(rival.name) if rival.posterior else None
    except EstimatorError:
        return None


def _having(comparison: Comparison, feature: str) -> list[RankedModel]:
    variants = ((one, _variant(one)) for one in comparison.models)
    return [one for one, variant in variants if variant and feature in variant.features]


def _probability(models: Sequence[RankedModel]) -> float:
    return min(sum(one.probability or 0.0 for one in models), 1.0)


def _mixed(parts: Sequence[tuple[Posterior, Floats]], unit: str | None) -> Interval:
    """Each model's draws, which are in random order, in proportion to its evidence."""
    shares = special.softmax([posterior.log_evidence or 0.0 for posterior, _ in parts])
    pieces = [np.resize(draws, round(share * _MIXED_DRAWS)) for (_, draws), share in zip(parts, shares, strict=True)]
    return Interval.of(np.concatenate(pieces), unit)
