"""The one rule for where each species starts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.study import Protocol
from estimator.kinetics.expressions.tree import Evaluator
from estimator.kinetics.law import Law, charge, charge_factor


def stated_charge(law: Law, run: Protocol, species: str) -> float | None:
    """The run's stated charge in the law's unit."""
    if (given := run.initial.get(species)) is None:
        return None
    unit = law.concentration_unit
    return units.convert(given.value, given.unit, unit) if units.convertible(given.unit, unit) else given.value


class InitialConditions:
    """A species starts as the model's [initial] says; else at the protocol's charge; else as estimated; else at zero.

    For the `imposed` species the protocol's charge comes first, as when a user sets it for a new run. So it
    does for all species of a model that gives only `defaults`.
    """

    def __init__(self, law: Law, protocols: Sequence[Protocol], imposed: Collection[str] = ()) -> None:
        model = law.model
        self._from_model = {name: Evaluator([law.expand(start)]) for name, start in model.initial.items()}
        self._charges = {}  # NaN where the protocol has no say
        self._species = model.species
        # An expression under [initial] may use the start of any species that comes before it in this order.
        for species in (*(name for name in model.species if name not in model.initial), *model.initial):
            self._charges[species] = np.full(len(protocols), np.nan)
            if model.defaults or species in imposed or species not in model.initial:
                self._charges[species][:] = [stated_charge(law, run, species) for run in protocols]

    def __call__(self, values: Mapping[str, Any], estimates: Mapping[str, Any]) -> dict[str, Any]:
        """Each species' start. These, the constants and conditions in `values`, and `estimates` broadcast alike."""
        known = dict(values)
        for species, charges in self._charges.items():
            otherwise = estimates.get(species, 0.0)
            if species in self._from_model:
                (otherwise,) = self._from_model[species](known)
            start = np.where(np.isnan(charges), otherwise, charges)
            known[charge(species)] = start * values.get(charge_factor(species), 1.0)
        return {species: known[charge(species)] for species in self._species}
