"""The catalogue of rate laws. Each entry writes an ordinary model for the species of a study."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from estimator.kinetics.law import spans_temperatures
from estimator.kinetics.model import Model, activation_energy
from estimator.kinetics.modelfile import build_model
from estimator.kinetics.modifiers import FACTORS
from estimator.kinetics.parser import write_name, write_number
from estimator.kinetics.roles import Roles, unused_name
from estimator.kinetics.trends import earliness, recedes
from estimator.study import Study

UNSTATED_INITIATOR = "initiator_left"
_INITIATOR = re.compile(r"I2?0?|init(iator)?.*|AIBN|BPO|KPS|APS|.*perox.*|.*persul.*", re.I)


class Draft:
    """A model file under construction. Its methods return names ready for use in reactions."""

    def __init__(self, study: Study, roles: Roles) -> None:
        self.study, self.roles = study, roles
        self.tables: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}, "observed": {}, "derived": {}}
        self.reactions: list[str] = []
        self.a = write_name(roles.reactants[0])
        self.formed = tuple(name for name in study.columns if name in (*roles.intermediates, *roles.products))

    def name(self, wanted: str) -> str:
        """A new species or plain parameter."""
        return write_name(unused_name(wanted, self.study))

    def constant(self, wanted: str) -> str:
        """A constant that follows Arrhenius if the runs differ in temperature."""
        name = unused_name(wanted, self.study)
        if spans_temperatures(self.study.runs):
            self.tables["parameters"] |= {name: {"arrhenius": True}, activation_energy(name): {"min": -float("inf")}}
        return write_name(name)

    def order(self, wanted: str) -> str:
        """A fitted order. It may go below zero, so that an interval can hold zero order."""
        self.tables["parameters"][unused_name(wanted, self.study)] = {"min": -1.0}
        return self.name(wanted)

    def term(self, species: str) -> str:
        """A species with its coefficient in the overall reaction."""
        ratio = self.roles.ratios.get(species, 1.0)
        if ratio is None:
            return f"{self.name(('yield_' if species in self.formed else 'ratio_') + species)}*{write_name(species)}"
        return f"{write_number(ratio)} {write_name(species)}"

    @property
    def reactants(self) -> str:
        return " + ".join(map(self.term, self.roles.reactants))

    @property
    def product(self) -> str:
        return write_name(self.formed[0]) if self.formed else self.name("R")

    @property
    def products(self) -> str:
        if self.formed:
            return " + ".join(map(self.term, self.formed))
        by_pressure = self.roles.signal is not None and self.roles.signal[1] == "pressure"
        return f"{self.name('moles')}*{self.product}" if by_pressure else self.product

    def add(self, equation: str, rate: str) -> None:
        for name, kind in self.roles.modifiers.items():
            constant = (
                self.order(f"n_{name}")
                if kind == "order"
                else self.name(f"{'n' if kind == 'catalyst' else 'K'}_{name}")
            )
            rate += "*" + FACTORS[kind].format(x=write_name(name), c=constant)
        self.reactions.append(f"{equation} ; {rate}")

    def overall(self, rate: str) -> None:
        """The one reaction from all reactants to all products, at the rate at which the key reactant goes."""
        self.add(f"{self.reactants} -> {self.products}", rate)

    def finish(self, name: str) -> Model:
        column, kind = self.roles.signal or ("", "")
        key = self.roles.reactants[0]
        if kind in ("falling", "rising"):
            species = self.a if kind == "falling" else self.product
            # With no charge to go by, the signal itself is the measure of concentration.
            response = f"{self.name('response')}*" if key in self.study.names else ""
            self.tables["observed"][column] = f"{response}{species} + {self.name('baseline')}"
            self.tables["parameters"][unused_name("baseline", self.study)] = {"min": -float("inf")}
        if kind == "conversion" and key not in self.study.names:
            self.tables["initial"][key] = 1.0
        return build_model({"reactions": self.reactions, **self.tables}, name, self.study.names)


@dataclass(frozen=True)
class Entry:
    """A law: what it is, when `compare` tries it unasked, and how to write it."""

    summary: str
    suits: Callable[[Roles], bool]
    write: Callable[[Draft], None]

    @property
    def overall(self) -> bool:
        """Whether the law is a single overall reaction."""
        return self.suits in (_one_step, _two_reactants)


def _one_step(roles: Roles) -> bool:
    return not roles.intermediates


def _two_reactants(roles: Roles) -> bool:
    return _one_step(roles) and len(roles.reactants) > 1


def _branches(roles: Roles) -> bool:
    return _one_step(roles) and len(roles.reactants) == 1 and len(roles.products) > 1


def _chain(roles: Roles) -> bool:
    return len(roles.reactants) == 1 and bool(roles.intermediates or roles.products)


def _autocatalytic(law: Draft) -> None:
    catalyst = law.product if law.roles.seeded else f"({law.product} + {law.name('seed')})"
    law.overall(f"{law.constant('k')}*{law.a}*{catalyst}")


def _reversible(law: Draft) -> None:
    k, equilibrium = law.constant("k"), law.constant("K")
    forward = "*".join(map(write_name, law.roles.reactants))
    backward = "*".join(map(write_name, law.formed)) or law.product
    products = law.product if len(law.formed) == 1 and law.roles.ratios[law.formed[0]] is None else law.products
    law.add(f"{law.reactants} <-> {products}", f"{k}*({forward} - {backward}/{equilibrium})")
    law.tables["derived"]["reverse constant k/K"] = f"{k}/{equilibrium}"


def _bimolecular(law: Draft) -> None:
    if len(law.roles.reactants) > 1:
        law.overall("*".join([law.constant("k"), *map(write_name, law.roles.reactants)]))
    else:  # the partner's charge is then estimated
        law.add(f"{law.a} + {law.name('B')} -> {law.products}", f"{law.constant('k')}*{law.a}*{law.name('B')}")


def _power_law(law: Draft) -> None:
    law.overall("*".join([law.constant("k"), *(f"{write_name(s)}^{law.order('n_' + s)}" for s in law.roles.reactants)]))


def _padded(law: Draft, species: Iterable[str], spare: Sequence[str]) -> list[str]:
    """The species, and as many unmeasured ones as it takes to make two."""
    written = [write_name(name) for name in species]
    return written + [law.name(name) for name in spare if name not in written][: max(2 - len(written), 0)]


def _parallel(law: Draft, fit_orders: bool) -> None:
    for number, product in enumerate(_padded(law, law.formed, "RS"), 1):
        order = f"^{law.order(f'n{number}')}" if fit_orders else ""
        law.add(f"{law.reactants} -> {product}", f"{law.constant(f'k{number}')}*{law.a}{order}")


def _runs_ahead(law: Draft, product: str) -> bool:
    """Whether a lone product is made before the reactant is used up, as an intermediate is."""
    key = law.roles.reactants[0]
    if key not in law.study.columns:
        return recedes(law.study, product)
    return earliness(law.study, product) > earliness(law.study, key)


def _series(law: Draft) -> None:
    middle, ends = list(law.roles.intermediates), list(law.roles.products)
    if not middle:  # the runs may have ended before the intermediate fell, or it was not measured
        ends.sort(key=lambda name: -earliness(law.study, name))
        middle = (
            [ends.pop(0)] if len(ends) > 1 or (ends and _runs_ahead(law, ends[0])) else [unused_name("I", law.study)]
        )
    chain = [write_name(name) for name in middle]
    steps = list(zip([law.reactants, *chain], [law.a, *chain], chain, strict=False))
    steps += [(chain[-1], chain[-1], write_name(end)) for end in ends or [unused_name("S", law.study)]]
    for number, (left, source, right) in enumerate(steps, 1):
        law.add(f"{left} -> {right}", f"{law.constant(f'k{number}')}*{source}")


def _on_request(roles: Roles) -> bool:
    """Conversion data look the same whether or not a polymer forms, so only the user can choose these laws."""
    return False


def _step_growth(law: Draft, own_catalyst: int) -> None:
    if len(law.roles.reactants) > 1:
        ends = f"{law.a}{'^2' * own_catalyst}*{write_name(law.roles.reactants[1])}"
    else:
        ends = f"{law.a}^{2 + own_catalyst}"
    law.overall(f"{law.constant('k')}*{ends}")


def _free_radical(law: Draft) -> None:
    """Quasi-steady radicals: k is kp*sqrt(f*kd/kt). The initiator is what is named as one, or the least charge."""
    roles, runs = law.roles, law.study.runs
    charges = {name: run.initial[name].value for run in runs for name in run.initial if run.initial[name].value > 0}
    measured = [name for name in roles.reactants if name in law.study.columns]
    named = [name for name in law.study.names if _INITIATOR.fullmatch(name)]
    others = sorted(charges.keys() - {*named}, key=lambda name: -charges[name])
    monomer = next(
        name for name in (*measured, *others, *roles.reactants, unused_name("M", law.study)) if name not in named
    )
    initiator = next((name for name in (*named, *measured, *reversed(others)) if name != monomer), UNSTATED_INITIATOR)
    modifiers = {name: kind for name, kind in roles.modifiers.items() if name not in (monomer, initiator)}
    law.roles, law.a = replace(roles, reactants=(monomer,), modifiers=modifiers), write_name(monomer)
    k, decay = law.constant("k"), law.constant("kd")
    if initiator == UNSTATED_INITIATOR:  # the share that is left: its charge is then part of k
        law.tables["initial"][initiator] = 1.0
        law.tables["parameters"].setdefault(unused_name("k", law.study), {})["unit"] = (
            f"1/{runs[0].time_unit or 'time'}"
        )
    elif any(initiator in run.conditions for run in runs):
        law.tables["initial"][unused_name("I", law.study)] = write_name(initiator)
        initiator = unused_name("I", law.study)
    product = law.product if law.formed else law.name("P")
    law.add(f"{law.a} -> {product}", f"{k}*{law.a}*{write_name(initiator)}^0.5")
    law.reactions.append(f"{write_name(initiator)} -> ; {decay}*{write_name(initiator)}")


CATALOGUE: dict[str, Entry] = {
    "zero-order": Entry("A -> R at a constant rate k", _one_step, lambda law: law.overall(law.constant("k"))),
    "first-order": Entry("A -> R at k*A", _one_step, lambda law: law.overall(f"{law.constant('k')}*{law.a}")),
    "second-order": Entry("A -> R at k*A^2", _one_step, lambda law: law.overall(f"{law.constant('k')}*{law.a}^2")),
    "nth-order": Entry(
        "A -> R at k*A^n", _one_step, lambda law: law.overall(f"{law.constant('k')}*{law.a}^{law.order('n')}")
    ),
    "saturation": Entry(
        "A -> R at vmax*A/(Km + A): zero order at high A, first order at low A",
        _one_step,
        lambda law: law.overall(f"{law.constant('vmax')}*{law.a}/({law.constant('Km')} + {law.a})"),
    ),
    "autocatalytic": Entry("A -> R at k*A*R, with a fitted seed where R starts at zero", _one_step, _autocatalytic),
    "reversible": Entry("A <-> R at k*(A - R/K)", _one_step, _reversible),
    "bimolecular": Entry("A + B -> R at k*A*B", _two_reactants, _bimolecular),
    "power-law": Entry("A + B -> R at k*A^n_A*B^n_B", _two_reactants, _power_law),
    "parallel": Entry("A -> R, A -> S, ... each first order", _branches, lambda law: _parallel(law, False)),
    "parallel-nth-order": Entry(
        "A -> R, A -> S, ... each of fitted order", _branches, lambda law: _parallel(law, True)
    ),
    "series": Entry("A -> R -> S, each first order", _chain, _series),
    "step-growth": Entry(
        "Catalysed step growth: end groups A go at k*A^2", _on_request, lambda law: _step_growth(law, 0)
    ),
    "step-growth-self-catalysed": Entry(
        "Self-catalysed step growth: end groups A go at k*A^3", _on_request, lambda law: _step_growth(law, 1)
    ),
    "free-radical": Entry("Monomer M goes at k*M*I^0.5, as the initiator I decays at kd*I", _on_request, _free_radical),
}


def catalogue_model(name: str, study: Study, roles: Roles) -> Model:
    """The law `name` written for the study's species."""
    draft = Draft(study, roles)
    CATALOGUE[name].write(draft)
    return draft.finish(name)


def suitable(roles: Roles) -> list[str]:
    """The laws that `compare` tries when none is named."""
    return [name for name, entry in CATALOGUE.items() if entry.suits(roles)] or ["series"]
