"""One reaction whose rate is a power of the key reactant."""

from collections.abc import Collection
from functools import partial

from estimator.catalogue.spec import LEVENSPIEL, LawSpec, key_charged, no_intermediate
from estimator.data.interpretation.roles import Roles


def _becomes_another_law(features: Collection[str], roles: Roles) -> bool:
    """k*A/(1 + A/Ksi) is saturation, and with no product in sight a residue gives the curve of an equilibrium."""
    as_equilibrium = {*features} - {"delay"} == {"residue"} and len(roles.reactants) == 1 and not roles.products
    return "substrate-inhibition" in features or as_equilibrium


_law = partial(LawSpec, family="elementary", reference=LEVENSPIEL, in_rates=key_charged)

LAWS = {
    "zero-order": _law(
        "A -> R at a constant rate k", lambda law: law.overall(law.constant("k")), in_rates=no_intermediate
    ),
    "first-order": _law(
        "A -> R at k*A", lambda law: law.overall(f"{law.constant('k')}*{law.a}"), restated_by=_becomes_another_law
    ),
    "second-order": _law("A -> R at k*A^2", lambda law: law.overall(f"{law.constant('k')}*{law.a}^2")),
    "nth-order": _law(
        "A -> R at k*A^n", lambda law: law.overall(f"{law.constant('k')}*{law.a}^{law.order('n')}"), general=True
    ),
}
