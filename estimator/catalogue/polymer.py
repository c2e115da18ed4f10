"""The catalogue's laws of polymerisation."""

import re
from dataclasses import replace

from estimator.catalogue.draft import Draft
from estimator.data import units
from estimator.data.study import Study
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.model import unused_name

UNSTATED_INITIATOR = "initiator_left"
_INITIATOR = re.compile(r"I2?0?|init(iator)?.*|AIBN|BPO|KPS|APS|.*perox.*|.*persul.*", re.I)


def step_growth(law: Draft, own_catalyst: int) -> None:
    if len(law.roles.reactants) > 1:
        ends = f"{law.a}{'^2' * own_catalyst}*{write_name(law.roles.reactants[1])}"
    else:
        ends = f"{law.a}^{2 + own_catalyst}"
    law.overall(f"{law.constant('k')}*{ends}")


def free_radical(law: Draft) -> None:
    """Quasi-steady radicals: k is kp*sqrt(f*kd/kt). The initiator is what is named as one, or the least charge."""
    roles, runs = law.roles, law.study.runs
    charges = {name: run.initial[name].value for run in runs for name in run.initial if run.initial[name].value > 0}
    measured = [name for name in roles.reactants if name in law.study.columns]
    named = [name for name in law.study.names if _INITIATOR.fullmatch(name)]
    others = sorted((name for name in charges if name not in named), key=lambda name: -charges[name])
    monomer = next(
        name for name in (*measured, *others, *roles.reactants, unused_name("M", law.study.names)) if name not in named
    )
    initiator = next((name for name in (*named, *measured, *reversed(others)) if name != monomer), UNSTATED_INITIATOR)
    modifiers = {name: kind for name, kind in roles.modifiers.items() if name not in (monomer, initiator)}
    law.roles, law.a = replace(roles, reactants=(monomer,), modifiers=modifiers), write_name(monomer)
    k, decay = law.constant("k"), law.constant("kd")
    loading = f"*{write_name(initiator)}^0.5" if _is_loading(law.study, initiator, monomer) else ""
    per_start = ""
    if loading or initiator == UNSTATED_INITIATOR:  # only the share that is left is followed
        initiator, start = UNSTATED_INITIATOR, unused_name("initiator_start", law.study.names)
        law.tables["initial"][initiator], law.tables["parameters"][start] = start, 1.0
        per_start = f"/{start}^0.5"
    elif any(initiator in run.conditions for run in runs):
        law.tables["initial"][unused_name("I", law.study.names)] = write_name(initiator)
        initiator = unused_name("I", law.study.names)
    product = law.product if law.formed else law.name("P")
    law.add(f"{law.a} -> {product}", f"{k}*{law.a}{loading}*{write_name(initiator)}^0.5{per_start}")
    law.reactions.append(f"{write_name(initiator)} -> ; {decay}*{write_name(initiator)}")


def _is_loading(study: Study, initiator: str, monomer: str) -> bool:
    """Whether the initiator is stated in a unit, such as wt%, that does not convert to the monomer's."""
    unit_of = {name: one.unit for run in study.runs for name, one in (*run.initial.items(), *run.conditions.items())}
    unit_of |= {one.name: one.unit for run in study.runs for one in run.series if units.is_amount(one.unit)}
    if initiator in study.columns or not (own := unit_of.get(initiator)):
        return False
    return not (units.is_amount(own) and units.convertible(own, unit_of.get(monomer) or own))
