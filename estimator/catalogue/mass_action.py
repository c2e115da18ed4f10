"""One reaction whose rate depends on several of its species."""

from collections.abc import Collection, Iterator
from functools import partial

from estimator.catalogue.draft import Draft, power
from estimator.catalogue.spec import LEVENSPIEL, LawSpec, key_charged, several_reactants
from estimator.data.interpretation.roles import Roles
from estimator.data.study import unused_name
from estimator.findings import Finding, warning
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.model import Model


def _autocatalytic(law: Draft) -> None:
    catalyst = law.product if law.roles.seeded else f"({law.product} + {law.name('seed')})"
    law.overall(f"{law.constant('k')}*{law.a}*{catalyst}")


def _reversible(law: Draft) -> None:
    law.take_charged_product()
    k, equilibrium = law.constant("k"), law.constant("K")
    # Mass action, so that K is the reaction's equilibrium constant. A coefficient of ½ is that of 2 A <-> R.
    coefficients = {name: law.roles.ratios.get(name) or 1.0 for name in (*law.roles.reactants, *law.formed)}
    least = min(coefficients.values())
    forward = "*".join(power(law.reacting(name), coefficients[name] / least) for name in law.roles.reactants)
    backward = "*".join(power(name, coefficients[name] / least) for name in law.formed) or law.product
    products = law.product if len(law.formed) == 1 and law.roles.ratios[law.formed[0]] is None else law.products
    law.driving_force = f"({forward} - {backward}/{equilibrium})"
    law.add(f"{law.reactants} <-> {products}", f"{k}*{law.driving_force}")
    law.tables["derived"]["reverse constant k/K"] = f"{k}/{equilibrium}"


def _both_sides_measured(model: Model, columns: Collection[str]) -> Iterator[Finding]:
    if any(side.keys().isdisjoint(columns) for step in model.reactions for side in (step.reactants, step.products)):
        yield warning("equilibrium-one-sided")


def _bimolecular(law: Draft) -> None:
    if len(law.roles.reactants) > 1:
        law.overall("*".join([law.constant("k"), law.a, *map(write_name, law.roles.reactants[1:])]))
    else:  # the partner's charge is then estimated
        law.driving_force = f"{law.a}*{law.name('B')}"
        law.add(f"{law.a} + {law.name('B')} -> {law.products}", f"{law.constant('k')}*{law.driving_force}")


def _power_law(law: Draft) -> None:
    k = law.constant("k")
    powers = [f"{write_name(law.reacting(name))}^{law.order('n_' + name)}" for name in law.roles.reactants]
    law.overall("*".join([k, *powers]))


def with_simple_orders(roles: Roles) -> Iterator[str]:
    """The reaction at the orders that the rates point to, where they are too few to fit those orders."""
    if roles.simple_orders:
        powers = [power(name, order) for name, order in roles.simple_orders.items() if order]
        k = unused_name("k", roles.simple_orders)
        yield f"{' + '.join(map(write_name, roles.reactants))} -> ; {'*'.join([k, *powers])}"


def _stalls_already(features: Collection[str], roles: Roles) -> bool:
    """Unless a run starts with product, a residue only moves the end point that K already sets."""
    return "residue" in features and not roles.seeded


_law = partial(LawSpec, family="mass action", reference=LEVENSPIEL)

LAWS = {
    "autocatalytic": _law("A -> R at k*A*R, with a fitted seed where R starts at zero", _autocatalytic),
    "reversible": _law(
        "A <-> R at k*(A - R/K)",
        _reversible,
        checks=(_both_sides_measured,),
        restated_by=_stalls_already,
        in_rates=lambda roles: roles.seeded,
    ),
    "bimolecular": _law(
        "A + B -> R at k*A*B", _bimolecular, suits=several_reactants, in_rates=key_charged, reactants=2
    ),
    "power-law": _law(
        "A + B + ... -> R at k*A^n_A*B^n_B*...",
        _power_law,
        suits=several_reactants,
        reactants=2,
        in_rates=key_charged,
        species_orders=True,
        general=True,
    ),
}
