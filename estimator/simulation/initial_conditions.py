"""Where each species starts in each run: as the model says, as the run states, estimated, or at zero."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.interpretation.trends import profile, reads_above_zero_at_start
from estimator.data.study import Run, Series, unused_name
from estimator.kinetics.expressions.tree import ZERO, Evaluator, Number, names, substitute
from estimator.kinetics.law import Law
from estimator.statistics.priors import DECADE, Unknown


def stated_charge(law: Law, run: Run, species: str) -> float | None:
    """The run's stated charge in the law's unit."""
    if (charge := run.initial.get(species)) is None:
        return None
    unit = law.concentration_unit
    return units.convert(charge.value, charge.unit, unit) if units.convertible(charge.unit, unit) else charge.value


def _direct(law: Law, run: Run, species: str) -> Series | None:
    """The readings of the species itself, as opposed to a signal of the same name."""
    series = run.column(species) if law.reads(species) else None
    return series if series is not None and len(series.values) else None


def _in_proportion(law: Law, species: str) -> bool:
    """Whether the species' column reads zero without it."""
    return species in law.signals and substitute(law.signals[species], {species: 0.0}) == ZERO


def _estimated(law: Law, run: Run) -> list[str]:
    model = law.model
    open_ = [name for name in model.species if name not in model.initial and name not in run.initial]
    found = [
        name
        for name in open_
        if name not in model.formed
        or (_in_proportion(law, name) and (series := run.column(name)) and reads_above_zero_at_start(series))
    ]
    # In a cycle, such as an enzyme's, every species is formed by some reaction, yet something must have been charged.
    there = {*found, *model.initial, *(name for name, quantity in run.initial.items() if quantity.value > 0)}
    absent = dict.fromkeys(set(model.species) - there, 0.0)
    for step in model.reactions:
        supplied = there.issuperset(step.reactants) or (step.reversible and there.issuperset(step.products))
        if supplied and substitute(step.rate, absent) != ZERO:
            return found
    first = model.reactions[0]
    needed = first.reactants if not there.issuperset(first.reactants) else names(first.rate)
    return found + [name for name in needed if name in open_ and name not in found]


def unchecked_zeros(law: Law, runs: Sequence[Run]) -> list[str]:
    """The measured species that start at zero in some run with no charge or time-zero reading to say so."""
    found = (
        series.name
        for run in runs
        for series in run.series
        if series.name in law.model.species and series.name in law.signals and not (series.times <= 0).any()
        if series.name not in (*law.model.initial, *run.initial, *_estimated(law, run))
    )
    return list(dict.fromkeys(found))


def concentration_scale(law: Law, runs: Sequence[Run]) -> float:
    """A typical concentration: how far the species move where they are measured, else the smallest charge."""
    model, sizes = law.model, []
    for run in runs:
        read = {name: series.values for name in model.species if (series := _direct(law, run, name)) is not None}
        charged = [stated_charge(law, run, name) for name in model.species if name not in model.initial]
        charged += [start.value for start in model.initial.values() if isinstance(start, Number)]
        # A solvent that is measured but hardly changes must not set the scale.
        moving = [np.abs(values).max() for values in read.values() if np.ptp(values) >= 0.05 * np.abs(values).max()]
        gauges = [
            np.abs(s.values).max() for s in run.series if s.name in law.signals and s.unit == law.concentration_unit
        ]
        candidates = (max(moving, default=0), min(filter(None, charged), default=0), max(gauges, default=0))
        sizes += [size for size in candidates if size > 0][:1]
    return float(np.exp(np.mean(np.log(sizes)))) if sizes else 1.0


class Starts:
    """The starting values of all runs. `unknowns` are those to estimate, and `slots[i]` numbers them within a run."""

    def __init__(self, law: Law, runs: Sequence[Run], scale: float) -> None:
        self._from_model = Evaluator(law.expand(start) for start in law.model.initial.values())
        self._modelled = tuple(law.model.initial)
        self._exact = {
            name: np.array([stated_charge(law, run, name) or 0.0 for run in runs])
            for name in law.model.species
            if name not in law.model.initial
        }
        unknowns, self.slots, taken = [], [], {*law.model.constants}
        self._places: dict[str, dict[int, str]] = {}
        for index, run in enumerate(runs):
            for slot, species in enumerate(_estimated(law, run)):
                name = f"initial {species}" + (f" (run {run.name})" if len(runs) > 1 else "")
                taken.add(name := unused_name(name, taken))
                series = _direct(law, run, species)
                if series is not None and (largest := np.abs(series.values).max()) > 0:
                    first = max(profile(series)[1][0], 0.01 * largest)
                    unknowns.append(Unknown(name, True, largest, 0.0, DECADE, DECADE, start=first, run=index))
                else:
                    unknowns.append(Unknown(name, True, scale, 0.0, DECADE, DECADE, run=index))
                self.slots.append(slot)
                self._places.setdefault(species, {})[index] = name
        self.unknowns = tuple(unknowns)

    def __call__(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Each species' start, broadcastable to (sets, runs). `values` holds columns (sets, 1) and the conditions."""
        starts = self._exact | dict(zip(self._modelled, self._from_model(values), strict=True))
        for species, places in self._places.items():
            estimates = np.concatenate([values[name] for name in places.values()], axis=1)
            starts[species] = starts[species] + np.zeros((len(estimates), 1))
            starts[species][:, list(places)] = estimates
        return starts
