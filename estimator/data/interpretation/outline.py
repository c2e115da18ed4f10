"""A study without its readings: the protocols, and what each column means. It is all that a model needs to know."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from estimator.data import units
from estimator.data.interpretation.column_names import converted_species, is_acidity, is_total_pressure, yielded_species
from estimator.data.study import Protocol, Run, Study, is_rate, rated_species

LARGEST_FRACTION = 1.5  # noise can take a fraction past 1, but not this far


def whole_reading(largest: float, unit: str = "") -> int:
    """What the whole reads in a column of fractions: 100 if its unit or its largest reading says percent, else 1."""
    return 100 if units.kind(unit) == "percent" or largest > LARGEST_FRACTION else 1


class Column(NamedTuple):
    unit: str = ""
    largest: float = 0.0


class Meaning(NamedTuple):
    """What a column is.

    A conversion, yield or rate may name the species it is `of`. `whole` is what all of it reads.
    """

    kind: Literal["species", "signal", "share", "conversion", "yield", "pressure", "rate", "condition", "unknown"]
    of: str = ""
    whole: float = 1


@dataclass(frozen=True, eq=False)
class Outline:
    protocols: tuple[Protocol, ...]
    columns: Mapping[str, Column] = field(default_factory=dict)
    symbols: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study) -> "Outline":
        columns: dict[str, Column] = {}
        for series in (series for run in study.runs for series in run.series):
            unit, largest = columns.get(series.name, Column(series.unit))
            columns[series.name] = Column(unit, float(series.values.max(initial=largest)))
        return cls(study.runs, columns, {name: one for run in study.runs for name, one in run.symbols.items()})

    @cached_property
    def stated_units(self) -> dict[str, str]:
        """The unit of each charge and condition."""
        return {
            name: one.unit for run in self.protocols for name, one in (*run.initial.items(), *run.conditions.items())
        }

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.columns, *self.stated_units)))

    @cached_property
    def rates(self) -> tuple[str, ...]:
        """The columns of initial rates."""
        return tuple(filter(is_rate, self.columns))

    @property
    def is_timed(self) -> bool:
        """Whether anything but initial rates is read."""
        return not self.rates or len(self.rates) < len(self.columns)

    @cached_property
    def stated_with_rates(self) -> frozenset[str]:
        """The species whose concentration goes with every initial rate."""
        runs = [run for run in self.protocols if not (isinstance(run, Run) and run.is_timed)]
        return frozenset(name for name in self.stated_units if all(name in run.initial for run in runs))

    def meaning(self, column: str, species: Collection[str]) -> Meaning:
        """What the column is to a model with these species: `X_A` is a conversion only where A is one and it is not."""
        unit, largest = self.columns[column]
        if column in species:
            if whole := self.shares(species).get(column):
                return Meaning("share", whole=whole)
            return Meaning("signal" if column in self.detected(species) else "species")
        if (named := rated_species(column)) is not None:
            return Meaning("rate", named)
        if is_total_pressure(column):
            return Meaning("pressure")
        if not units.is_amount(unit):
            if (named := converted_species(column, species)) is not None:
                return Meaning("conversion", named, whole_reading(largest, unit))
            if (named := yielded_species(column, species)) is not None:
                return Meaning("yield", named, whole_reading(largest, unit))
        return Meaning("condition" if is_acidity(column) else "unknown")

    def detected(self, species: Collection[str]) -> dict[str, str]:
        """Those of the species that need a response, as they are read in a detector's unit, with that unit.

        Where nothing is charged or read as an amount, the first of them is the measure of concentration and needs none.
        """
        read = self._units_read(species)
        detected = [(name, unit) for name, unit in read.items() if units.is_response(unit)]
        measured = self._charged_as_amount(species) or any(map(units.is_amount, read.values()))
        return dict(detected if measured else detected[1:])

    def shares(self, species: Collection[str]) -> dict[str, float]:
        """Those of the species that are read as a share of a charge, with what the whole charge reads."""
        read = self._units_read(species)
        if not self._charged_as_amount(species) and units.RELATIVE not in read.values():
            return {}
        return {name: whole for name, unit in read.items() if (whole := units.whole_charge(unit))}

    def _units_read(self, species: Collection[str]) -> dict[str, str]:
        return {name: column.unit for name, column in self.columns.items() if name in species}

    def _charged_as_amount(self, species: Collection[str]) -> bool:
        charges = (charge for run in self.protocols for name, charge in run.initial.items() if name in species)
        return any(units.is_amount(charge.unit) and charge.value > 0 for charge in charges)
