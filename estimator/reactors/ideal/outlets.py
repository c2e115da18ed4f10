"""The draws' states as intervals and bands, in the user's units."""

from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import Evaluator
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.sizing import Outcome, StatesAt, vessel_for
from estimator.reactors.inputs.measures import Measures
from estimator.reactors.results import Band, Curves

_DRAWS_IN_BANDS = 300  # enough for a figure. With a heat balance all are used, as a few may run away.
_POINTS, _POINTS_WITH_HEAT = 51, 201  # a peak in temperature is sharp
_MANY_TANKS, _POINTS_WITH_MANY_TANKS = 10, 21  # each point solves every tank
_BEYOND = 1.5  # how far an isothermal course goes on, to show what more time would bring
_NOTHING, _TRACE = 1e-12, 1e-6  # of the key reactant: too little to divide by, and to count as formed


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
        return self.states[len(self.case.contents)]

    @property
    def expansion(self) -> Floats:
        return self.case.evaluate(Evaluator([self.case.balances.expansion]), self.states, self.rows, self.times)[0]

    @property
    def extents(self) -> dict[str, Interval]:
        """Per unit of starting volume, or of feed."""
        steps = zip(self.case.law.model.reactions, self.states[len(self.case.contents) + 1 :], strict=True)
        unit = self.measures.concentration_unit
        return {f"{n}: {step.equation}": Interval.of(extent, unit) for n, (step, extent) in enumerate(steps, 1)}

    def _made_per(self, share: Floats | float) -> dict[str, Interval]:
        case = self.case
        basis = share * case.supplied(case.key, self.rows, self.times)
        basis = np.where(basis > _NOTHING * case.scale, basis, np.nan)
        ratios, per = {}, self.measures.unit_of(case.key)
        for name, amount in zip(case.species, self.states, strict=False):
            made, unit = amount - case.supplied(name, self.rows, self.times), self.measures.unit_of(name)
            if name != case.key and (name in case.law.model.formed or made.max() > _TRACE * case.scale):
                ratios[name] = Interval.of(made / basis, "" if unit == per else f"{unit} per {per}")
        return ratios

    @property
    def yields(self) -> dict[str, Interval]:
        """The amount formed per amount of the key reactant supplied."""
        return self._made_per(1.0)

    @property
    def selectivities(self) -> dict[str, Interval]:
        """The amount formed per amount of the key reactant converted."""
        return self._made_per(self.converted)


def curves(case: Case, measures: Measures, at: StatesAt, rows: Ints, end: float, fractions: Floats) -> Curves:
    """Bands from time zero to `end`."""
    times = np.tile(end * fractions, (len(rows), 1))
    outlet = Outlet(case, measures, rows, times, at(rows, np.full(len(rows), end), fractions))
    return Curves(
        time=end * fractions,
        conversion=Band.of(outlet.converted, ""),
        outlet={name: Band.of(level, measures.unit_of(name)) for name, level in outlet.levels.items()},
        temperature=Band.of(measures.from_kelvin(outlet.kelvin), measures.temperature_unit) if case.heat else None,
    )


def course_of(case: Case, measures: Measures, times: Floats) -> Curves:
    """The reactor's own curves, which cover the median of `times`."""
    at, end = vessel_for(case).at, float(np.median(times))
    if case.heat:
        return curves(case, measures, at, case.every, end, np.linspace(0, 1, _POINTS_WITH_HEAT))
    points = _POINTS_WITH_MANY_TANKS if case.tanks > _MANY_TANKS else _POINTS
    fractions = np.linspace(0, 1, points) ** 2  # the start, where most happens, gets more of the points
    return curves(case, measures, at, case.every[:_DRAWS_IN_BANDS], _BEYOND * end, fractions)
