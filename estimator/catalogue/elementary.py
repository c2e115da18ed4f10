"""One reaction whose rate is a power of the key reactant."""

from functools import partial

from estimator.catalogue.spec import LEVENSPIEL, LawSpec

_law = partial(LawSpec, family="elementary", reference=LEVENSPIEL)

LAWS = {
    "zero-order": _law("A -> R at a constant rate k", lambda law: law.overall(law.constant("k"))),
    "first-order": _law("A -> R at k*A", lambda law: law.overall(f"{law.constant('k')}*{law.a}")),
    "second-order": _law("A -> R at k*A^2", lambda law: law.overall(f"{law.constant('k')}*{law.a}^2")),
    "nth-order": _law("A -> R at k*A^n", lambda law: law.overall(f"{law.constant('k')}*{law.a}^{law.order('n')}")),
}
