"""Empirical laws for soils, solids and sorbents, in which not all of the reactant is alike."""

from collections.abc import Collection
from functools import partial

from estimator.catalogue.draft import Draft
from estimator.catalogue.spec import LawSpec, one_reactant
from estimator.data.interpretation.roles import Roles
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.model import activation_energy

FOCUS = "FOCUS degradation kinetics guidance, Sanco/10058/2005 (2006)"

_SHARE = {"prior": "uniform(0, 1)"}
_BREAKPOINT = {"prior": "natural(1, 3)"}  # among the readings, where alone it can show
_CORNER = 1e-6  # the square of the share of tb over which the corner is rounded, as the solver needs a smooth rate
_EXPONENT = {"min": 0.2, "max": 6.0}  # nucleation and growth give 0.5 to 4
_HEAD_START = 1e-9  # of 1/k: below n = 1 the rate is infinite when the delay ends


def _two_pools(law: Draft) -> None:
    share = law.name("g", _SHARE)
    fast, slow = law.constant("k1"), law.constant("k2", {"below": law.unused("k1")})
    for name in (activation_energy(law.unused("k1")), activation_energy(law.unused("k2"))):
        if name in law.tables["parameters"]:  # a negative one would let the pools change places between temperatures
            law.tables["parameters"][name] = {"min": 0.0}
    for k, pool in ((fast, law.pool("fast", share)), (slow, law.pool("slow", f"(1 - {share})"))):
        reactants = " + ".join([write_name(pool), *map(law.term, law.roles.reactants[1:])])
        law.add(f"{reactants} -> {law.products}", f"{k}*{write_name(pool)}")


def _hockey_stick(law: Draft) -> None:
    early, late = law.constant("k1"), law.constant("k2")
    past = f"(time/{law.name('tb', _BREAKPOINT)} - 1)"
    law.overall(f"({early} + ({late} - {early})*(1 + {past}/sqrt({past}^2 + {_CORNER}))/2)*{law.a}")


def _avrami(law: Draft) -> None:
    k, exponent = law.constant("k"), law.name("n", _EXPONENT)
    age = f"{k}*time"
    if law.delay:
        age = f"{k}*(time - {law.delay}) + {_HEAD_START}"
    law.overall(f"{k}*{exponent}*({age})^({exponent} - 1)*{law.a}")


def _elovich(law: Draft) -> None:
    rate = f"{law.constant('alpha')}*exp(-{law.name('beta')}*{law.product})"
    if law.formed and law.roles.reactants[0] not in law.outline.names and not (law.roles.signals or law.reactive):
        law.add(f"-> {law.product}", rate)  # an uptake by itself says nothing of how much there is to take up
    else:
        law.overall(rate)


def _beyond(*useful: str) -> partial[bool]:
    """An empirical curve already bends as most features would bend it."""
    return partial(_has_other, useful)


def _has_other(useful: Collection[str], features: Collection[str], roles: Roles) -> bool:
    return any(feature not in useful for feature in features)


def _lone_uptake(roles: Roles) -> bool:
    return one_reactant(roles) and len(roles.products) == 1


_law = partial(LawSpec, family="heterogeneous", suits=one_reactant, further=True)

LAWS = {
    "two-pools": _law(
        "A share g of A goes at k1*A, and the rest more slowly at k2*A",
        _two_pools,
        reference=FOCUS,
        refuses=("substrate-inhibition", "background"),
        restated_by=_beyond("delay", "residue"),
    ),
    "hockey-stick": _law(
        "A -> R at k1*A until the time tb, and then at k2*A", _hockey_stick, reference=FOCUS, restated_by=_beyond()
    ),
    "avrami": _law(
        "Nucleation and growth: A falls as exp(-(k*time)^n)",
        _avrami,
        reference="Avrami, J. Chem. Phys. 7 (1939) 1103",
        restated_by=_beyond("delay", "residue"),
    ),
    "elovich": _law(
        "A -> R at alpha*exp(-beta*R): an uptake that slows as the surface fills",
        _elovich,
        reference="Low, Chem. Rev. 60 (1960) 267",
        suits=_lone_uptake,
        restated_by=_beyond("delay"),
    ),
}
