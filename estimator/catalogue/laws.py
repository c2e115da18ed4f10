"""The catalogue of rate laws. Each entry writes an ordinary model for the species of a study."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from estimator.catalogue.draft import Draft
from estimator.catalogue.polymer import free_radical, step_growth
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.trends import earliness, recedes
from estimator.data.study import Study
from estimator.kinetics.expressions.parser import write_name, write_number
from estimator.kinetics.model import Model, unused_name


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
    # Mass action, so that K is the reaction's equilibrium constant. A coefficient of ½ is that of 2 A <-> R.
    coefficients = {name: law.roles.ratios.get(name) or 1.0 for name in (*law.roles.reactants, *law.formed)}
    orders = {name: coefficient / min(coefficients.values()) for name, coefficient in coefficients.items()}
    forward, backward = (
        "*".join(write_name(name) + f"^{write_number(orders[name])}" * (orders[name] != 1) for name in side)
        for side in (law.roles.reactants, law.formed)
    )
    products = law.product if len(law.formed) == 1 and law.roles.ratios[law.formed[0]] is None else law.products
    law.add(f"{law.reactants} <-> {products}", f"{k}*({forward} - {backward or law.product}/{equilibrium})")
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
            [ends.pop(0)]
            if len(ends) > 1 or (ends and _runs_ahead(law, ends[0]))
            else [unused_name("I", law.study.names)]
        )
    chain = [write_name(name) for name in middle]
    steps = list(zip([law.reactants, *chain], [law.a, *chain], chain, strict=False))
    steps += [(chain[-1], chain[-1], write_name(end)) for end in ends or [unused_name("S", law.study.names)]]
    for number, (left, source, right) in enumerate(steps, 1):
        law.add(f"{left} -> {right}", f"{law.constant(f'k{number}')}*{source}")


def _on_request(roles: Roles) -> bool:
    """Conversion data look the same whether or not a polymer forms, so only the user can choose these laws."""
    return False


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
        "Catalysed step growth: end groups A go at k*A^2", _on_request, lambda law: step_growth(law, 0)
    ),
    "step-growth-self-catalysed": Entry(
        "Self-catalysed step growth: end groups A go at k*A^3", _on_request, lambda law: step_growth(law, 1)
    ),
    "free-radical": Entry("Monomer M goes at k*M*I^0.5, as the initiator I decays at kd*I", _on_request, free_radical),
}


def catalogue_model(name: str, study: Study, roles: Roles) -> Model:
    """The law `name` written for the study's species."""
    draft = Draft(study, roles)
    CATALOGUE[name].write(draft)
    return draft.finish(name)


def suitable(roles: Roles) -> list[str]:
    """The laws that `compare` tries when none is named."""
    return [name for name, entry in CATALOGUE.items() if entry.suits(roles)] or ["series"]
