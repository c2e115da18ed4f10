"""What can be added to a law. Each feature has one constant, at whose limit the plain law returns.

The priors are `natural(multiple, factor)`: lognormal about a multiple of the size that the runs' times and
concentrations give the constant. They lie where the feature would show, since one that cannot show is the plain law.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from estimator.catalogue.draft import Draft, assumed
from estimator.catalogue.heterogeneous import FOCUS
from estimator.catalogue.spec import LawSpec, key_charged, never
from estimator.data.interpretation.column_names import is_inhibitor
from estimator.data.interpretation.roles import Roles
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.scheme import read_scheme

_DECAY = {"prior": "natural(0.5, 4)"}  # from a few percent lost by the middle of a run, to nearly all
_ACTIVATION = {"prior": "natural(4, 4)"}  # mostly over by the middle of a run
_DELAY = {"prior": "natural(0.08, 3.5)"}  # about the first readings
_INHIBITION = {"prior": "natural(0.7, 5)"}  # within reach of the concentrations in the runs
_BACKGROUND = {"prior": "natural(0.1, 5)"}  # slower than the catalysed path, yet not idle
_RESIDUE = {"prior": "lognormal(0.1, 3)", "max": 1.0}
_HALF_LOST, _HALF_GAINED = "time to lose half the activity", "time to gain half the activity"
_HALVING_EXPOSURE = "exposure that halves the activity"
INHIBITION = "inhibition"
BY_PRODUCT = "by-product"  # the form in which the last of several products acts, in place of the first


def _nothing(law: Draft, form: str) -> None:
    """A feature with no work at this stage."""


class Setting(NamedTuple):
    """Where a feature is tried: on which law and data, and in the company of which features, itself among them."""

    spec: LawSpec
    roles: Roles
    features: Sequence["Feature"]

    @property
    def has_raw_signal(self) -> bool:
        return not {"falling", "rising"}.isdisjoint(self.roles.signals.values())


def _always(setting: Setting, form: str) -> bool:
    return True


@dataclass(frozen=True)
class Feature:
    """`before` marks the draft for the law to read, and `after` changes what the law wrote. Both get the form.

    `sizes` names, for each form, the constant or derived quantity that says how large the feature is. The first form is
    the one meant when none is named. Only a law that has sites takes the forms `at_sites`.
    A search tries the feature only where it `shows`.
    """

    summary: str
    reference: str
    sizes: Mapping[str, str]
    before: Callable[[Draft, str], None] = _nothing
    after: Callable[[Draft, str], None] = _nothing
    at_sites: tuple[str, ...] = ()
    shows: Callable[[Setting, str], bool] = _always
    changes_activity: bool = False
    in_rates: Callable[[Roles], bool] = never  # whether initial rates alone can show it

    def forms(self, spec: LawSpec) -> list[str]:
        """Those that the law can take."""
        return [form for form in self.sizes if spec.sites or form not in self.at_sites]


def _product(law: Draft, form: str = "") -> str:
    """The one that acts on the rate: one that a run starts with, else the first, else the law's own end product."""
    charged = {name for run in law.outline.protocols for name, charge in run.initial.items() if charge.value > 0}
    products = sorted((name for name in law.roles.products if name in law.formed), key=lambda name: name not in charged)
    if products:
        return write_name(products[-1 if form == BY_PRODUCT else 0])
    if not law.steps:
        return law.product
    steps = read_scheme([law.reactions[place] for place in law.steps], law.outline.names).reactions
    used = {name for step in steps for name in step.reactants}
    return write_name(next(name for step in steps for name in step.products if name not in used))


def _induction(law: Draft, form: str) -> None:
    k, activity = law.constant("ka", _ACTIVATION), law.name("activity")
    law.state("activity", 0.0, f"{k}*(1 - {activity})")
    law.tables["derived"][_HALF_GAINED] = f"log(2)/{k}"
    law.extend_rates(f"*{activity}")


def _before_deactivation(law: Draft, form: str) -> None:
    if form == "product":
        law.take_charged_product()


def _deactivation(law: Draft, form: str) -> None:
    states, activity = law.tables["states"], law.name("activity")
    k = decay = law.constant("kd", _DECAY)
    if form == "reactant":
        decay += f"*{write_name(law.roles.reactants[0])}"
    elif form == "product":
        decay += f"*{_product(law)}"
    law.tables["derived"][FEATURES["deactivation"].sizes[form]] = f"log(2)/{k}"
    if states.pop(law.unused("activity"), None) is None:
        law.state("activity", 1.0, f"-{decay}*{activity}")
        law.extend_rates(f"*{activity}")
        return
    # The catalyst dies whether or not it has woken. If only the active one did, ka and kd could change places.
    dormant, waking = law.name("dormant"), law.name("ka")
    law.state("dormant", 1.0, f"-({waking} + {decay})*{dormant}")
    law.state("activity", 0.0, f"{waking}*{dormant} - {decay}*{activity}")


def _delay(law: Draft, form: str) -> None:
    law.delay = law.name("t0", _DELAY)


def _product_at_sites(law: Draft, form: str) -> None:
    law.take_charged_product()
    if not law.has_sites:
        return
    term = f"{_product(law, form)}/{law.name('Ki', _INHIBITION)}"
    if form != "uncompetitive":
        law.on_vacant.append(term)
    if form in ("uncompetitive", "noncompetitive"):
        law.on_occupied.append(term)


def _product_inhibition(law: Draft, form: str) -> None:
    if not law.has_sites:
        law.extend_rates(f"/(1 + {_product(law, form)}/{law.name('Ki', _INHIBITION)})")


def _inhibitor_at_sites(law: Draft, form: str) -> None:
    """The inhibitors give up the factor that a modifier has."""
    modifiers = law.roles.modifiers
    inhibitors = law.roles.inhibitors or tuple(name for name, kind in modifiers.items() if kind == "inhibitor")
    inhibitors = inhibitors or tuple(filter(is_inhibitor, law.outline.stated_units))
    law.formed = tuple(name for name in law.formed if name not in inhibitors)
    if not inhibitors:
        raise EstimatorError(
            "No charge or condition slows these runs, so there is no inhibitor: state its level in each."
        )
    others = {name: kind for name, kind in modifiers.items() if name not in inhibitors}
    law.roles = replace(law.roles, modifiers=others, inhibitors=inhibitors)
    law.findings = [one for one in law.findings if one.values.get("name") not in inhibitors]
    if law.has_sites and form != "uncompetitive":
        law.on_vacant += _inhibitor_terms(law, "Ki")
    if law.has_sites and form != "competitive":
        law.on_occupied += _inhibitor_terms(law, "Kiu" if form == "mixed" else "Ki")


def _inhibition(law: Draft, form: str) -> None:
    if not law.has_sites:
        law.extend_rates(f"/(1 + {' + '.join(_inhibitor_terms(law, 'Ki'))})")


def _inhibitor_terms(law: Draft, constant: str) -> list[str]:
    """Each inhibitor over its constant. Those after the first have their name in it."""
    first, *others = law.roles.inhibitors
    constants = {first: constant} | {name: f"{constant}_{name}" for name in others}
    return [f"{write_name(name)}/{law.name(own, _INHIBITION)}" for name, own in constants.items()]


def _substrate_at_sites(law: Draft, form: str) -> None:
    if law.has_sites:
        law.on_occupied.append(f"{law.a}/{law.name('Ksi', _INHIBITION)}")


def _substrate_inhibition(law: Draft, form: str) -> None:
    if not law.has_sites:
        law.extend_rates(f"/(1 + {law.a}/{law.name('Ksi', _INHIBITION)})")


def _promoter_as_catalyst(law: Draft, form: str) -> None:
    """What reacts in a blank run is now the background's, so the one promoter is the catalyst."""
    modifiers = dict(law.roles.modifiers)
    promoters = [name for name, kind in modifiers.items() if kind == "promoter"]
    if len(promoters) == 1 and "catalyst" not in modifiers.values():
        law.findings = [one for one in law.findings if one.values.get("name") != promoters[0]]
        law.roles = replace(law.roles, modifiers=modifiers | {promoters[0]: "catalyst"})
        law.findings += [one for one in assumed(law.outline, law.roles) if one.values.get("name") == promoters[0]]


def _background(law: Draft, form: str) -> None:
    force = law.driving_force or "*".join([law.a, *map(write_name, law.roles.reactants[1:])])
    law.extend_rates(f" + {law.constant('k0', _BACKGROUND)}*{force}")


def _residue(law: Draft, form: str) -> None:
    law.reactive = f"(1 - {law.name('residue', _RESIDUE)})"


def _residue_shows(setting: Setting, form: str) -> bool:
    """Only against a known zero."""
    return not setting.has_raw_signal


def _deactivation_shows(setting: Setting, form: str) -> bool:
    """With no amount known, a run that stalls looks like one that ends: zero order, dying, is first order."""
    return setting.roles.key_charged or not setting.has_raw_signal


def _product_inhibition_shows(setting: Setting, form: str) -> bool:
    return form != BY_PRODUCT or len(setting.roles.products) > 1


def _substrate_inhibition_shows(setting: Setting, form: str) -> bool:
    """With no sites to block, it is only another way to write a lower order."""
    return setting.spec.sites


def _background_shows(setting: Setting, form: str) -> bool:
    """Only where the catalysed path varies beside it, between runs or within them."""
    catalyst_varies = not {"order", "catalyst", "promoter"}.isdisjoint(setting.roles.modifiers.values())
    return catalyst_varies or any(feature.changes_activity for feature in setting.features)


# In the order in which they act on a draft: the residue changes what the others call A, and the background is a term.
FEATURES = {
    "residue": Feature(
        "A share `residue` of A does not react",
        "Alexander, Environ. Sci. Technol. 34 (2000) 4259",
        {"": "residue"},
        before=_residue,
        shows=_residue_shows,
    ),
    "induction": Feature(
        "The activity rises from 0 to 1 at ka*(1 - activity)",
        "Frieden, J. Biol. Chem. 245 (1970) 5788",
        {"": _HALF_GAINED},
        after=_induction,
        changes_activity=True,
    ),
    "deactivation": Feature(
        "The activity falls from 1 at kd*activity, or at that times A (:reactant) or R (:product)",
        "Levenspiel, J. Catal. 25 (1972) 265",
        {"time": _HALF_LOST, "reactant": _HALVING_EXPOSURE, "product": _HALVING_EXPOSURE},
        before=_before_deactivation,
        after=_deactivation,
        shows=_deactivation_shows,
        changes_activity=True,
    ),
    "delay": Feature("Nothing reacts before the time t0", FOCUS, {"": "t0"}, before=_delay),
    "product-inhibition": Feature(
        "The rate is divided by 1 + R/Ki; on a site, Km is multiplied by it "
        "(also :uncompetitive, :noncompetitive, :by-product)",
        "Cornish-Bowden, Fundamentals of Enzyme Kinetics, 4th ed. (2012)",
        dict.fromkeys(("competitive", "uncompetitive", "noncompetitive", BY_PRODUCT), "Ki"),
        before=_product_at_sites,
        after=_product_inhibition,
        at_sites=("uncompetitive", "noncompetitive"),
        shows=_product_inhibition_shows,
        in_rates=lambda roles: roles.seeded,
    ),
    INHIBITION: Feature(
        "An added inhibitor I: the rate is divided by 1 + I/Ki; on a site, Km is multiplied by it "
        "(also :uncompetitive, :noncompetitive, :mixed)",
        "Cornish-Bowden, Fundamentals of Enzyme Kinetics, 4th ed. (2012)",
        dict.fromkeys(("competitive", "uncompetitive", "noncompetitive", "mixed"), "Ki"),
        before=_inhibitor_at_sites,
        after=_inhibition,
        at_sites=("uncompetitive", "noncompetitive", "mixed"),
        in_rates=key_charged,
    ),
    "substrate-inhibition": Feature(
        "The rate is divided by 1 + A/Ksi; on a site, Km + A gains A^2/Ksi",
        "Haldane, Enzymes (1930)",
        {"": "Ksi"},
        before=_substrate_at_sites,
        after=_substrate_inhibition,
        shows=_substrate_inhibition_shows,
        in_rates=key_charged,
    ),
    "background": Feature(
        "A path at k0*A, or k0*A*B, that needs no catalyst",
        "Bell, Acid-Base Catalysis (1941)",
        {"": "k0"},
        before=_promoter_as_catalyst,
        after=_background,
        shows=_background_shows,
        in_rates=key_charged,
    ),
}
