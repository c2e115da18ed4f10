"""The catalogue of rate laws. A model keeps its law's name, by which even a stored one finds its `LawSpec` again."""

from collections.abc import Collection
from typing import NamedTuple

from estimator.catalogue import elementary, enzyme, heterogeneous, mass_action, multistep, polymer
from estimator.catalogue.spec import LawSpec
from estimator.data.interpretation.roles import Roles
from estimator.findings import Finding
from estimator.kinetics.model import Model
from estimator.kinetics.statements import is_notation

CATALOGUE: dict[str, LawSpec] = (
    elementary.LAWS | enzyme.LAWS | mass_action.LAWS | multistep.LAWS | heterogeneous.LAWS | polymer.LAWS
)


class OtherName(NamedTuple):
    law: str
    reference: str


OTHER_NAMES = {
    "michaelis-menten": OtherName("saturation", CATALOGUE["saturation"].reference),
    "sfo": OtherName("first-order", heterogeneous.FOCUS),
    "dfop": OtherName("two-pools", heterogeneous.FOCUS),
    "fomc": OtherName("nth-order", "Gustafson and Holden, Environ. Sci. Technol. 24 (1990) 1032"),
    "pseudo-second-order": OtherName("second-order", "Ho and McKay, Process Biochem. 34 (1999) 451"),
}


def law_named(name: str) -> str | None:
    """The key in the catalogue of the law that a name begins with, whatever features follow it."""
    law = name.partition("+")[0].strip().lower()
    if law in OTHER_NAMES:
        law = OTHER_NAMES[law].law
    if law not in CATALOGUE or is_notation(name):  # `SFO + B -> R` is a reaction
        return None
    return law


def suitable(roles: Roles) -> list[str]:
    """The laws that `compare` tries when none is named."""
    return [name for name, spec in CATALOGUE.items() if spec.is_tried(roles) and not spec.further]


def further_laws(roles: Roles) -> list[str]:
    """The laws beyond the `suitable` ones that are worth trying on such data."""
    return [name for name, spec in CATALOGUE.items() if spec.is_tried(roles) and spec.further]


def law_findings(model: Model, columns: Collection[str]) -> list[Finding]:
    """What the checks of the model's own law say of a fit to these columns."""
    law = law_named(model.name)
    checks = CATALOGUE[law].checks if law else ()
    return [finding for check in checks for finding in check(model, columns)]


def polymer_mechanism(name: str) -> str | None:
    """That of the law of this name, or of the law that a copy is named after, as in `step-growth.toml`."""
    law = max((law for law in CATALOGUE if name.startswith(law)), key=len, default=None)
    return CATALOGUE[law].mechanism if law else None
