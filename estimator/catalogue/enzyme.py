"""Rates that level off as an enzyme or a surface fills."""

from estimator.catalogue.draft import Draft
from estimator.catalogue.spec import LawSpec, several_reactants
from estimator.kinetics.expressions.parser import write_name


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


LAWS = {
    "saturation": LawSpec(
        "A -> R at vmax*A/(Km + A): zero order at high A, first order at low A",
        _saturation,
        family="enzyme",
        reference="Michaelis and Menten, Biochem. Z. 49 (1913) 333",
        general=True,
        sites=True,
    ),
    "langmuir-hinshelwood": LawSpec(
        "A + B -> R on a surface, at k*K_A*A*K_B*B/(1 + K_A*A + K_B*B)^2",
        _langmuir_hinshelwood,
        family="surface",
        reference="Hinshelwood, The Kinetics of Chemical Change (1940)",
        suits=several_reactants,  # with one, it is saturation
        reactants=2,
        further=True,
        sites=True,
    ),
}
