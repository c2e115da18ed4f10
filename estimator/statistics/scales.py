"""The size of each parameter, from its dimension and the scales of the data."""

import math
from dataclasses import replace

import numpy as np

from estimator.data import units
from estimator.data.readings import Readings
from estimator.data.study import Quantity
from estimator.kinetics.constant_units import ConstantUnits
from estimator.kinetics.dimensions import CONCENTRATION, PRESSURE
from estimator.kinetics.expressions.tree import ZERO, Expr, Name, Number, Op, evaluate, names, substitute, total, walk
from estimator.kinetics.law import FIRST_TEMPERATURE, Law
from estimator.kinetics.model import TEMPERATURE, TIME
from estimator.statistics.ordering import in_order
from estimator.statistics.priors import DECADE, Unknown
from estimator.statistics.stated_priors import constrain


class Scales(ConstantUnits):
    """A typical size for every base dimension, and so for every parameter."""

    def __init__(self, law: Law, readings: Readings, concentration: float) -> None:
        super().__init__(law, dict(zip(readings.columns, readings.units, strict=True)))
        temperature = law.reference_temperature or 298.15
        pressure = evaluate(law.pressure_factor, {TEMPERATURE: temperature, FIRST_TEMPERATURE: temperature})
        self.concentration = concentration
        self.time = _typical_time(law, readings, concentration)
        self._sizes: dict[str | Expr, float] = {
            CONCENTRATION: concentration,
            PRESSURE: concentration * float(pressure),
            TIME: self.time,
            TEMPERATURE: temperature,
        }
        for name in law.conditions:
            stated = [quantity for run in readings.runs if (quantity := run.stated(name))]
            sizes = [abs(quantity.value) for quantity in stated if quantity.value] or [1.0]
            factor = law.condition_factors.get(name, Quantity(1.0)).value
            self._sizes[f"condition {name}"] = float(np.exp(np.mean(np.log(sizes)))) * factor
        for name, value in law.fixed.items():
            self._sizes[Name(name)] = abs(value) or 1.0
        for name, size in zip(readings.columns, readings.scales, strict=True):
            self._sizes[f"column {name}"] = float(size)
        self._beside_exponentials = _factors_of_exponentials(law)

    def unknown(self, name: str) -> Unknown:
        """The coordinate and prior of a fitted parameter."""
        if name in self._energies:
            default = Unknown(name, False, 100.0, 0.7, 1.0, 0.6)
        elif name in self.law.logarithms:  # as vague as the logarithm of a pre-exponential factor
            default = Unknown(name, False, self.law.logarithms[name], 0.0, 10 * DECADE, 2 * DECADE)
        elif name in self.dimensions.orders:
            default = Unknown(name, False, 1.0, 1.0, 1.5, 0.8)
        else:
            dimension = self.dimensions.of[name]
            log_size = total(power * math.log(self._size(base)) for base, power in dimension.powers.items())
            log_size = substitute(log_size, self.law.fixed)
            typical = float(evaluate(log_size, dict.fromkeys(names(log_size), 1.0)))
            width = DECADE * (10 if name in self._beside_exponentials else 2 if dimension.sure else 4)
            default = Unknown(name, True, math.exp(typical), 0.0, width, width, shift=log_size - typical)
        unknown = constrain(default, self.law.model.parameter(name))
        return in_order(unknown if names(unknown.shift) else replace(unknown, shift=Number(0.0)), self.law)

    def time_power(self, name: str) -> float:
        """The power of time in a parameter's dimension, with any fitted order at 1."""
        power = self.dimensions.of[name].powers.get(TIME, ZERO) if name in self.dimensions.of else ZERO
        return float(evaluate(power, dict.fromkeys(names(power), 1.0)))

    def _size(self, base: str | Expr) -> float:
        return abs(base.value) if isinstance(base, Number) else self._sizes[base]


def _typical_time(law: Law, readings: Readings, concentration: float) -> float:
    """That of the readings; for initial rates alone, the time in which a typical one would use the concentration up."""
    if (later := readings.finite_time > 0).any():
        return float(np.median(np.unique(readings.time[later])))
    factors = [units.rate_factor(unit, law.concentration_unit, law.time_unit) or 1.0 for unit in readings.units]
    rates = np.abs(readings.value / np.array(factors)[readings.column])[readings.is_rate]
    return concentration / float(np.median(rates[rates > 0])) if rates.any() else 1.0


def _factors_of_exponentials(law: Law) -> set[str]:
    """Parameters that multiply a hand-written exp(-E/RT), and so may be many decades from any scale of the data."""
    found: set[str] = set()
    for step in law.model.reactions:
        hot = [
            node for node in walk(step.rate) if isinstance(node, Op) and node.op == "exp" and TEMPERATURE in names(node)
        ]
        found |= set(names(step.rate)) - set(names(*hot)) if hot else set()
    return found
