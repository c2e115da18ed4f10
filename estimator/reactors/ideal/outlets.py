"""The draws' states as intervals and bands, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimator.data import units
from estimator.data.study import Floats, Ints
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import Evaluator
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.sizing import Outcome, vessel_for
from estimator.reactors.inputs.measures import Measures
from estimator.reactors.results import Band, Curves

_DRAWS_IN_BANDS = 300


@dataclass(frozen=True, eq=False)
class Outlet:
    """The `states` (states, rows) of some draws at their `times`."""

    case: Case
    measures: Measures
    rows: Ints
    times: Floats
    states: Floats

    @classmethod
    def of(cls, case: Case, measures: Measures, outcome: Outcome) -> "Outlet":
        """Of the draws that have an answer."""
        rows = outcome.reached
        return cls(case, measures, rows, outcome.times[rows], outcome.states[:, rows])

    @property
    def converted(self) -> Floats:
        return self.case.conversion(self.states, self.rows, self.times)

    @property
    def conversion(self) -> Interval:
        return Interval.of(self.converted, "")

    @property
    def levels(self) -> dict[str, Floats]:
        return dict(zip(self.case.species, self.case.concentrations(self.states, self.rows, self.times), strict=True))

    @property
    def concentrations(self) -> dict[str, Interval]:
        return {name: Interval.of(level, self.measures.unit_of(name)) for name, level in self.levels.items()}

    @property
    def kelvin(self) -> Floats:
        return self.states[len(self.case.species)]

    @property
    def expansion(self) -> Floats:
        return self.case.evaluate(Evaluator([self.case.expansion]), self.states, self.rows, self.times)[0]

    @property
    def extents(self) -> dict[str, Interval]:
        """Per unit of starting volume, or of feed."""
        steps = zip(self.case.law.model.reactions, self.states[len(self.case.species) + 1 :], strict=True)
        unit = self.measures.concentration_unit
        return {f"{n}: {step.equation}": Interval.of(extent, unit) for n, (step, extent) in enumerate(steps, 1)}

    def _made_per(self, share: Floats | float) -> dict[str, Interval]:
        case = self.case
        basis = share * case.supplied(case.key, self.rows, self.times)
        basis = np.where(basis > 1e-12 * case.scale, basis, np.nan)
        made = {
            name: self.states[at] - case.supplied(name, self.rows, self.times) for at, name in enumerate(case.species)
        }
        products = [
            name
            for name in made
            if name != case.key and (name in case.law.model.formed or made[name].max() > 1e-6 * case.scale)
        ]
        unit, per = self.measures.unit_of, self.measures.unit_of(case.key)
        return {n: Interval.of(made[n] / basis, "" if unit(n) == per else f"{unit(n)} per {per}") for n in products}

    @property
    def yields(self) -> dict[str, Interval]:
        """The amount formed per amount of the key reactant supplied."""
        return self._made_per(1.0)

    @property
    def selectivities(self) -> dict[str, Interval]:
        """The amount formed per amount of the key reactant converted."""
        return self._made_per(self.converted)


def in_degrees(measures: Measures, kelvin: Floats) -> Floats:
    return units.convert(kelvin, "K", measures.temperature_unit)


def temperature(measures: Measures, kelvin: Floats) -> Interval:
    return Interval.of(in_degrees(measures, kelvin), measures.temperature_unit)


def curves(
    case: Case,
    measures: Measures,
    at: Callable[[Ints, Floats, Floats], Floats],
    rows: Ints,
    end: float,
    fractions: Floats,
) -> Curves:
    """Bands from time zero to `end`. `at` gives states as a vessel's does."""
    times = np.tile(end * fractions, (len(rows), 1))
    outlet = Outlet(case, measures, rows, times, at(rows, np.full(len(rows), end), fractions))
    return Curves(
        time=end * fractions,
        conversion=Band.of(outlet.converted, ""),
        outlet={name: Band.of(level, measures.unit_of(name)) for name, level in outlet.levels.items()},
        temperature=Band.of(in_degrees(measures, outlet.kelvin), measures.temperature_unit) if case.heat else None,
    )


def course_of(case: Case, measures: Measures, end: float) -> Curves:
    """The reactor's own curves, from time zero to `end`."""
    if case.heat:
        rows, fractions = case.every, np.linspace(0, 1, 201)
    else:  # the start, where most happens, gets more of the points
        rows, fractions = case.every[:_DRAWS_IN_BANDS], np.linspace(0, 1, 21 if case.tanks > 10 else 51) ** 2
    return curves(case, measures, vessel_for(case).at, rows, end, fractions)
