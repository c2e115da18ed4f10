"""Settings as plain numbers, in the units that the kinetics are in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from estimator.data import units
from estimator.data.study import Floats, Quantity
from estimator.errors import EstimatorError
from estimator.inference.results import Interval

_COLDEST_BARE = 150.0  # K; a lower number with no unit was surely meant in °C


def measured(quantity: Quantity, unit: str, name: str) -> float:
    """A setting that has to come with a unit, in `unit`."""
    if not quantity.unit or not units.convertible(quantity.unit, unit):
        raise EstimatorError(f"'{name}' is {quantity}: give it with a unit such as {unit}.")
    return units.convert(quantity.value, quantity.unit, unit)


def in_unit(quantity: Quantity, unit: str, name: str, setting: str = "") -> float:
    """A setting whose bare number is in `unit`. Where that is empty, `setting` is the way to name it."""
    if not quantity.unit:
        return quantity.value
    if not unit:
        raise EstimatorError(
            f"'{name}' is {quantity}, but the kinetics have no unit for it: give a bare number"
            + (f", or set '{setting}' in the reactor settings." if setting else ".")
        )
    return measured(quantity, unit, name)


@dataclass(frozen=True)
class Measures:
    """The units of bare numbers and of results. Volumes are in litres, and temperatures are worked in kelvin.

    `own_units` holds the species that were measured in another unit, which a fitted coefficient converts to.
    A bare amount of a species in `given_units` is in that unit, as it was in the runs.
    """

    time_unit: str
    concentration_unit: str
    temperature_unit: str = "K"
    own_units: Mapping[str, str] = field(default_factory=dict)
    given_units: Mapping[str, str] = field(default_factory=dict)

    def unit_of(self, species: str) -> str:
        return self.own_units.get(species, self.concentration_unit)

    @property
    def flow_unit(self) -> str:
        return f"L/{self.time_unit or 'time'}"

    def time(self, quantity: Quantity, name: str) -> float:
        return in_unit(quantity, self.time_unit, name, "time_unit")

    def as_meant(self, quantity: Quantity, species: str) -> Quantity:
        return Quantity(quantity.value, quantity.unit or self.given_units.get(species, ""))

    def concentration(self, quantity: Quantity, species: str, setting: str) -> float:
        return in_unit(
            self.as_meant(quantity, species), self.unit_of(species), f"{setting} {species}", "concentration_unit"
        )

    def flow(self, quantity: Quantity, name: str) -> float:
        return in_unit(quantity, self.time_unit and self.flow_unit, name, "time_unit")

    def kelvin(self, quantity: Quantity, name: str) -> float:
        if not quantity.unit and "." in name:  # in a table, a wrong guess would pass unnoticed
            raise EstimatorError(f"'{name}' is {quantity}: give it with its unit, K or degC.")
        if not quantity.unit and self.temperature_unit == "K" and quantity.value < _COLDEST_BARE:
            raise EstimatorError(f"'{name}' is {quantity}, which would be kelvin: give its unit, as in '40 degC'.")
        value = measured(Quantity(quantity.value, quantity.unit or self.temperature_unit), "K", name)
        if value <= 0:
            raise EstimatorError(f"'{name}' is {quantity}, which is not above absolute zero: correct it.")
        return value

    def from_kelvin(self, kelvin: Any) -> Any:
        return units.convert(kelvin, "K", self.temperature_unit)

    def temperature(self, kelvin: Floats) -> Interval:
        return Interval.of(self.from_kelvin(kelvin), self.temperature_unit)

    def degrees(self, kelvin: float) -> str:
        return f"{self.from_kelvin(float(kelvin)):.5g} {self.temperature_unit}"

    def degree_range(self, kelvin: tuple[float, float]) -> list[str]:
        """Both ends, or one if they read alike."""
        return list(dict.fromkeys(map(self.degrees, kelvin)))

    def seconds(self, needed_by: str) -> float:
        """The length of the unit of time."""
        if not self.time_unit:
            raise EstimatorError(f"{needed_by} needs the kinetics' unit of time: set 'time_unit' in the settings.")
        return units.convert(1.0, self.time_unit, "s")

    def per_litre(self, needed_by: str) -> tuple[float, str]:
        """One unit of concentration as an amount in a litre: its size, and `mol` or `g`."""
        for amount in ("mol", "g"):
            if units.convertible(self.concentration_unit, f"{amount}/L"):
                return units.convert(1.0, self.concentration_unit, f"{amount}/L"), amount
        remedy = (
            "state the runs' charges and readings in such a unit, or state the constants and charges without a study"
            if self.concentration_unit
            else "give the runs such a unit, or set 'concentration_unit'"
        )
        raise EstimatorError(
            f"{needed_by} needs concentrations in moles or mass per volume, and the kinetics are in "
            f"{self.concentration_unit or 'bare numbers'}: {remedy}."
        )
