"""The one rule for where each species starts."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.study import Protocol
from estimator.kinetics.expressions.tree import Evaluator
from estimator.kinetics.law import Law, charge_factor


def stated_charge(law: Law, run: Protocol, species: str) -> float | None:
    """The run's stated charge in the law's unit."""
    if (charge := run.initial.get(species)) is None:
        return None
    unit = law.concentration_unit
    return units.convert(charge.value, charge.unit, unit) if units.convertible(charge.unit, unit) else charge.value


class InitialConditions:
    """A species starts as the model's [initial] says; else at the protocol's charge; else as estimated; else at zero.

    For the `imposed` species the protocol's charge comes first, as when a user sets it for a new run.
    """

    def __init__(self, law: Law, protocols: Sequence[Protocol], imposed: Collection[str] = ()) -> None:
        model = law.model
        self._modelled = tuple(model.initial)
        self._from_model = Evaluator(law.expand(start) for start in model.initial.values())
        self._charges = {}  # NaN where the protocol has no say
        for species in model.species:
            self._charges[species] = np.full(len(protocols), np.nan)
            if species in imposed or species not in model.initial:
                self._charges[species][:] = [stated_charge(law, run, species) for run in protocols]

    def __call__(self, values: Mapping[str, Any], estimates: Mapping[str, Any]) -> dict[str, Any]:
        """Each species' start. These, the constants and conditions in `values`, and `estimates` broadcast alike."""
        otherwise = {**estimates, **dict(zip(self._modelled, self._from_model(values), strict=True))}
        return {
            species: np.where(np.isnan(charges), otherwise.get(species, 0.0), charges)
            * values.get(charge_factor(species), 1.0)
            for species, charges in self._charges.items()
        }
