"""Polymerisations. Conversion data look the same whether or not a polymer forms, so only the user can choose these."""

import re
from dataclasses import replace
from functools import partial

from estimator.catalogue.draft import Draft, power
from estimator.catalogue.spec import LawSpec
from estimator.data import units
from estimator.data.interpretation.outline import Outline
from estimator.findings import assumption
from estimator.kinetics.expressions.parser import write_name

STEP_GROWTH, FREE_RADICAL = "step-growth", "free-radical"  # the mechanisms, as reactor settings name them
UNSTATED_INITIATOR = "initiator_left"
_INITIATOR = re.compile(r"I2?0?|init(iator)?.*|AIBN|BPO|KPS|APS|.*perox.*|.*persul.*", re.I)


def _step_growth(law: Draft, order: int) -> None:
    key, *partners = map(law.reacting, law.roles.reactants)
    ends = f"{power(key, order - 1)}*{write_name(partners[0])}" if partners else power(key, order)
    law.overall(f"{law.constant('k')}*{ends}")


def _free_radical(law: Draft) -> None:
    """Quasi-steady radicals: k is kp*sqrt(f*kd/kt). The initiator is what is named as one, or the least charge."""
    roles, runs = law.roles, law.outline.protocols
    charges = {name: charge.value for run in runs for name, charge in run.initial.items() if charge.value > 0}
    measured = [name for name in roles.reactants if name in law.outline.columns]
    named = [name for name in law.outline.names if _INITIATOR.fullmatch(name)]
    others = sorted((name for name in charges if name not in named), key=lambda name: -charges[name])
    monomer = next(name for name in (*measured, *others, *roles.reactants, law.unused("M")) if name not in named)
    initiator = next((name for name in (*named, *measured, *reversed(others)) if name != monomer), UNSTATED_INITIATOR)
    modifiers = {name: kind for name, kind in roles.modifiers.items() if name not in (monomer, initiator)}
    law.roles = replace(roles, reactants=(monomer,), modifiers=modifiers)
    law.findings = [assumption("roles-monomer", species=monomer)]
    k, decay = law.constant("k"), law.constant("kd")
    loading = f"*{power(initiator, 0.5)}" if _is_loading(law.outline, initiator, monomer) else ""
    per_start = ""
    if loading or initiator == UNSTATED_INITIATOR:  # only the share that is left is followed
        initiator, start = UNSTATED_INITIATOR, law.unused("initiator_start")
        law.tables["initial"][initiator], law.tables["parameters"][start] = start, 1.0
        per_start = f"/{start}^0.5"
    elif any(initiator in run.conditions for run in runs):
        law.tables["initial"][law.unused("I")] = write_name(initiator)
        initiator = law.unused("I")
    product = law.product if law.formed else law.name("P")
    law.add(f"{law.a} -> {product}", f"{k}*{law.a}{loading}*{power(initiator, 0.5)}{per_start}")
    law.reactions.append(f"{write_name(initiator)} -> ; {decay}*{write_name(initiator)}")


def _is_loading(outline: Outline, initiator: str, monomer: str) -> bool:
    """Whether the initiator is stated in a unit, such as wt%, that does not convert to the monomer's."""
    read = {name: column.unit for name, column in outline.columns.items() if units.is_amount(column.unit)}
    unit_of = outline.stated_units | read
    if initiator in outline.columns or not (own := unit_of.get(initiator)):
        return False
    return not (units.is_amount(own) and units.convertible(own, unit_of.get(monomer) or own))


_law = partial(LawSpec, family="polymer", suits=lambda roles: False, reactant_alone=False)
_steps = partial(_law, reference="Flory, J. Am. Chem. Soc. 61 (1939) 3334", mechanism=STEP_GROWTH)

LAWS = {
    "step-growth": _steps("Catalysed step growth: end groups A go at k*A^2", partial(_step_growth, order=2)),
    "step-growth-self-catalysed": _steps(
        "Self-catalysed step growth: end groups A go at k*A^3", partial(_step_growth, order=3)
    ),
    "free-radical": _law(
        "Monomer M goes at k*M*I^0.5, as the initiator I decays at kd*I",
        _free_radical,
        reference="Tobolsky, J. Am. Chem. Soc. 80 (1958) 5927",
        reactants=2,
        mechanism=FREE_RADICAL,
        refuses=("deactivation", "background"),  # the initiator's decay is the one, and chain lengths forbid the other
    ),
}
