"""The catalogue of rate laws. A model keeps its law's name, by which even a stored one finds its `LawSpec` again."""

from collections.abc import Collection

from estimator.catalogue import elementary, enzyme, mass_action, multistep, polymer
from estimator.catalogue.spec import LawSpec
from estimator.data.interpretation.roles import Roles
from estimator.findings import Finding
from estimator.kinetics.model import Model

CATALOGUE: dict[str, LawSpec] = elementary.LAWS | enzyme.LAWS | mass_action.LAWS | multistep.LAWS | polymer.LAWS


def suitable(roles: Roles) -> list[str]:
    """The laws that `compare` tries when none is named."""
    return [name for name, spec in CATALOGUE.items() if spec.suits(roles)]


def law_findings(model: Model, columns: Collection[str]) -> list[Finding]:
    """What the checks of the model's own law say of a fit to these columns."""
    checks = CATALOGUE[model.name].checks if model.name in CATALOGUE else ()
    return [finding for check in checks for finding in check(model, columns)]


def polymer_mechanism(name: str) -> str | None:
    """That of the law of this name, or of the law that a copy is named after, as in `step-growth.toml`."""
    law = max((law for law in CATALOGUE if name.startswith(law)), key=len, default=None)
    return CATALOGUE[law].mechanism if law else None
