"""A law with its features, as in `saturation+deactivation:product+delay`, and the variants next to it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from estimator.catalogue.draft import Draft
from estimator.catalogue.features import BY_PRODUCT, FEATURES, INHIBITION, Setting
from estimator.catalogue.laws import CATALOGUE, law_named
from estimator.catalogue.spec import LawSpec
from estimator.data.interpretation.roles import Roles
from estimator.errors import EstimatorError
from estimator.findings import Finding, remark
from estimator.kinetics.constant_units import has_placeholder
from estimator.kinetics.model import Model
from estimator.wording import did_you_mean, listing

EYRING = "eyring"  # follows a law's name as a feature does, but adds no constant and is never searched for


@dataclass(frozen=True)
class Variant:
    """`law` is a key of the catalogue, and `features` maps each feature to its form."""

    law: str
    features: Mapping[str, str]
    eyring: bool = False

    @property
    def spec(self) -> LawSpec:
        return CATALOGUE[self.law]

    @property
    def name(self) -> str:
        """The one spelling of this variant: the features in a set order, and no form that goes without saying."""
        parts = [self.law]
        for name, feature in FEATURES.items():
            if self.features.get(name) == feature.forms(self.spec)[0]:
                parts.append(name)
            elif name in self.features:
                parts.append(f"{name}:{self.features[name]}")
        if self.eyring:
            parts.append(EYRING)
        return "+".join(parts)

    @property
    def is_possible(self) -> bool:
        """Whether the law takes these features in these forms."""
        taken = {name: feature.forms(self.spec) for name, feature in FEATURES.items() if name not in self.spec.refuses}
        return all(form in taken.get(name, ()) for name, form in self.features.items())

    def write(self, draft: Draft) -> None:
        chosen = [(feature, self.features[name]) for name, feature in FEATURES.items() if name in self.features]
        draft.has_sites = self.spec.sites
        if self.eyring:
            draft.eyring = []
        draft.take_charged_product(recast=False)
        for feature, form in chosen:
            feature.before(draft, form)
        self.spec.write(draft)
        for feature, form in chosen:
            feature.after(draft, form)

    def size(self, feature: str, model: Model) -> str:
        """The constant or derived quantity of this variant's model that says how large a feature is."""
        wanted = FEATURES[feature].sizes[self.features[feature]]
        return next((name for name in model.parameters if name.rstrip("_") == wanted), wanted)

    def finding(self, feature: str, probability: float, size: float, unit: str | None) -> Finding:
        """A feature in words, with its probability and the value of its `size`."""
        kind = "-".join(filter(None, (feature, self.features[feature])))
        if FEATURES[feature].at_sites:
            kind = feature
        code = "feature-amount-unitless" if has_placeholder(unit) else "feature-amount"
        amount = remark(f"size-of-{kind}", size=remark(code, value=float(f"{size:.2g}"), unit=unit))
        return remark("feature-probability", phrase=phrase(feature), probability=probability, size=amount)


def phrase(feature: str) -> Finding:
    """A feature as a clause, such as `the catalyst loses activity`."""
    return remark(f"phrase-for-{feature}")


def split(name: str) -> Variant | None:
    """The law and the features that a name stands for; None if it does not begin with a law of the catalogue."""
    if (law := law_named(name)) is None:
        return None
    spec = CATALOGUE[law]
    features: dict[str, str] = {}
    parts = [part.strip() for part in name.lower().split("+")[1:]]
    for part in (part for part in parts if part not in (EYRING, "arrhenius")):
        feature, _, form = (word.strip() for word in part.partition(":"))
        if feature not in FEATURES:
            raise EstimatorError(f"There is no feature '{feature[:60]}'. {did_you_mean(feature, [*FEATURES, EYRING])}")
        if feature in features:
            raise EstimatorError(f"The model names {feature} twice: keep one form of it.")
        if feature in spec.refuses:
            others = listing([other for other in FEATURES if other not in spec.refuses])
            raise EstimatorError(f"{feature} has no clear meaning for {law}, which takes {others}.")
        forms = FEATURES[feature].forms(spec)
        if form and form not in forms:
            choices = listing([feature, *(f"{feature}:{other}" for other in forms[1:])], "or")
            raise EstimatorError(f"With {law}, {feature} has no form '{form[:60]}': write {choices}.")
        features[feature] = form or forms[0]
    return Variant(law, features, EYRING in parts)


def with_inhibitors_placed(laws: Iterable[str], roles: Roles) -> Iterator[str]:
    """The laws' names. Where there is an inhibitor, one with sites comes once for each place where that may bind."""
    for law in laws:
        if roles.inhibitors and CATALOGUE[law].sites:
            yield from (Variant(law, {INHIBITION: form}).name for form in FEATURES[INHIBITION].forms(CATALOGUE[law]))
        else:
            yield law


def neighbours(name: str, roles: Roles) -> list[str]:
    """The names with one feature added in its first form, dropped or changed in form, less those that say no more."""
    if (variant := split(name)) is None:
        return []
    return [other.name for other in _one_step_from(variant) if is_distinct(other, roles)]


def _one_step_from(variant: Variant) -> Iterator[Variant]:
    law, present = variant.law, dict(variant.features)
    for name, feature in FEATURES.items():
        forms = feature.forms(variant.spec)
        if name in present:
            yield Variant(law, {other: form for other, form in present.items() if other != name})
            yield from (Variant(law, present | {name: form}) for form in forms if form != present[name])
        elif name not in variant.spec.refuses:
            # Another species is another hypothesis, which may hold where the first form does not.
            yield from (Variant(law, present | {name: form}) for form in forms if form in (forms[0], BY_PRODUCT))


def is_distinct(variant: Variant, roles: Roles) -> bool:
    """Whether such data could tell the variant from a simpler one."""
    if not roles.timed and not all(FEATURES[name].in_rates(roles) for name in variant.features):
        return False
    # On a law with sites, an inhibitor acts in one of its forms. On any other, it has its factor already.
    if (INHIBITION in variant.features) != (bool(roles.inhibitors) and variant.spec.sites):
        return False
    setting = Setting(variant.spec, roles, [FEATURES[name] for name in variant.features])
    if not all(FEATURES[name].shows(setting, form) for name, form in variant.features.items()):
        return False
    return not variant.spec.restated_by(variant.features.keys(), roles)
