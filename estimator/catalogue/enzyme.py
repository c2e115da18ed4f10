"""Rates that level off as an enzyme or a surface fills."""

from estimator.catalogue.spec import LawSpec

LAWS = {
    "saturation": LawSpec(
        "A -> R at vmax*A/(Km + A): zero order at high A, first order at low A",
        lambda law: law.overall(f"{law.constant('vmax')}*{law.a}/({law.constant('Km')} + {law.a})"),
        family="enzyme",
        reference="Michaelis and Menten, Biochem. Z. 49 (1913) 333",
    ),
}
