"""Rates that level off as an enzyme or a surface fills."""

from functools import partial

from estimator.catalogue.draft import Draft
from estimator.catalogue.spec import LawSpec, key_charged, several_reactants
from estimator.data.interpretation.roles import Roles
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import write_name

_CLELAND = "Cleland, Biochim. Biophys. Acta 67 (1963) 104"
_COOPERATIVITY = {"prior": "lognormal(1.5, 1.8)"}  # known enzymes and receptors have 0.5 to 4


def _saturation(law: Draft) -> None:
    vmax, half = law.constant("vmax"), law.constant("Km")
    if law.on_vacant:
        half += f"*({law.vacant})"
    law.overall(f"{vmax}*{law.a}/({half} + {law.occupied})")


def _langmuir_hinshelwood(law: Draft) -> None:
    """The reactants adsorb on one kind of site, and their reaction on the surface sets the rate."""
    key, *partners = law.roles.reactants
    k, affinity = law.constant("k"), law.constant(f"K_{key}")
    others = [f"{law.constant('K_' + name)}*{write_name(name)}" for name in partners]
    sites = f"({' + '.join([law.vacant, f'{affinity}*{law.occupied}', *others])})"
    if partners:
        sites += f"^{len(law.roles.reactants)}"
    law.overall(f"{'*'.join([k, affinity, law.a, *others])}/{sites}")


def _hill(law: Draft) -> None:
    vmax, half, power = law.constant("vmax"), law.constant("K_half"), law.name("h", _COOPERATIVITY)
    law.overall(f"{vmax}*({law.a}/{half})^{power}/(1 + ({law.a}/{half})^{power})")


def _two_substrates(together: bool, law: Draft) -> None:
    """Where the two are bound `together`, the free enzyme has a term of its own."""
    if len(law.roles.reactants) < 2:
        raise EstimatorError("This law needs two reactants, and the data show one: state the other's concentration.")
    key, partner = law.roles.reactants[:2]
    vmax, a, b = law.constant("vmax"), law.a, write_name(partner)
    half_a, half_b = law.constant(f"Km_{key}"), law.constant(f"Km_{partner}")
    terms = [f"{half_b}*{a}", f"{half_a}*{b}", f"{a}*{b}"]
    if together:
        terms.insert(0, f"{law.constant(f'Ki_{key}')}*{half_b}")
    law.overall(f"{vmax}*{a}*{b}/({' + '.join(terms)})")


def _rates_of(reactants: int, roles: Roles) -> bool:
    """Time courses hardly tell these laws from the others, as their concentrations fall together."""
    return roles.rates and not roles.intermediates and len(roles.reactants) == reactants


LAWS = {
    "saturation": LawSpec(
        "A -> R at vmax*A/(Km + A): zero order at high A, first order at low A",
        _saturation,
        family="enzyme",
        reference="Michaelis and Menten, Biochem. Z. 49 (1913) 333",
        in_rates=key_charged,
        general=True,
        sites=True,
    ),
    "langmuir-hinshelwood": LawSpec(
        "A + B -> R on a surface, at k*K_A*A*K_B*B/(1 + K_A*A + K_B*B)^2",
        _langmuir_hinshelwood,
        family="surface",
        reference="Hinshelwood, The Kinetics of Chemical Change (1940)",
        suits=several_reactants,  # with one, it is saturation
        in_rates=key_charged,
        reactants=2,
        further=True,
        sites=True,
    ),
    "hill": LawSpec(
        "A -> R at vmax*A^h/(K_half^h + A^h): saturation of sites that cooperate",
        _hill,
        family="enzyme",
        reference="Hill, J. Physiol. 40 (1910) iv",
        suits=partial(_rates_of, 1),
        in_rates=key_charged,
        further=True,
    ),
    "ternary-complex": LawSpec(
        "A + B -> R on an enzyme that binds both, at vmax*A*B/(Ki_A*Km_B + Km_B*A + Km_A*B + A*B)",
        partial(_two_substrates, True),
        family="enzyme",
        reference=_CLELAND,
        suits=partial(_rates_of, 2),
        in_rates=key_charged,
        further=True,
        reactants=2,
    ),
    "ping-pong": LawSpec(
        "A + B -> R on an enzyme that takes them in turn, at vmax*A*B/(Km_B*A + Km_A*B + A*B)",
        partial(_two_substrates, False),
        family="enzyme",
        reference=_CLELAND,
        suits=partial(_rates_of, 2),
        in_rates=key_charged,
        further=True,
        reactants=2,
    ),
}
