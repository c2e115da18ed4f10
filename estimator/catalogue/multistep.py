"""Reactions side by side, and one after another."""

from functools import partial

from estimator.catalogue.draft import Draft
from estimator.catalogue.spec import LEVENSPIEL, LawSpec
from estimator.data.interpretation.roles import Roles
from estimator.kinetics.expressions.parser import write_name


def _parallel(law: Draft, fit_orders: bool = False) -> None:
    products = [write_name(name) for name in law.formed]
    unmeasured = [law.name(name) for name in "RS" if name not in products]
    for number, product in enumerate(products + unmeasured[: max(2 - len(products), 0)], 1):
        order = f"^{law.order(f'n{number}')}" if fit_orders else ""
        law.add(f"{law.reactants} -> {product}", f"{law.constant(f'k{number}')}*{law.a}{order}")


def _series(law: Draft) -> None:
    middle, ends = list(law.roles.intermediates), list(law.roles.products)
    if not middle:  # the runs may have ended before the intermediate fell, or it was not measured
        ends.sort(key=lambda name: -law.roles.earliness[name])
        middle = [ends.pop(0) if len(ends) > 1 or law.roles.runs_ahead else law.unused("I")]
    chain = [write_name(name) for name in middle]
    steps = list(zip([law.reactants, *chain], [law.a, *chain], chain, strict=False))
    steps += [(chain[-1], chain[-1], write_name(end)) for end in ends or [law.unused("S")]]
    for number, (left, source, right) in enumerate(steps, 1):
        law.add(f"{left} -> {right}", f"{law.constant(f'k{number}')}*{source}")


def _branches(roles: Roles) -> bool:
    return not roles.intermediates and len(roles.reactants) == 1 and len(roles.products) > 1


def _chain(roles: Roles) -> bool:
    return bool(roles.intermediates or (len(roles.reactants) == 1 and roles.products))


_law = partial(LawSpec, family="multistep", reference=LEVENSPIEL, reactant_alone=False, refuses=("background",))
_branched = partial(_law, suits=_branches, products=2)

LAWS = {
    "parallel": _branched("A -> R, A -> S, ... each first order", _parallel),
    "parallel-nth-order": _branched("A -> R, A -> S, ... each of fitted order", partial(_parallel, fit_orders=True)),
    "series": _law("A -> R -> S, each first order", _series, suits=_chain, intermediates=1),
}
