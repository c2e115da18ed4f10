"""PEtab's observables and measurements as columns of readings, each with its formula and its noise."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.data.study import Series
from estimator.exchange.petab.settings import Phase, Settings
from estimator.exchange.petab.tables import Row, as_number
from estimator.exchange.sbml.mathml import read_formula
from estimator.kinetics.expressions.tree import Expr, Name, Number, names, substitute
from estimator.kinetics.model import STATED_SD, Noise

_SCALES: dict[str, Any] = {"lin": "linear", "log": "log", "log10": "log10"}
_KINDS = ("observableParameter", "noiseParameter")

Meaning = Callable[[str, Row], Expr]  # of an identifier in a row
Overrides = dict[str, Expr]  # by placeholder


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    formula: Expr
    noise: Noise
    series: dict[Phase, Series]


def run_of(row: Row) -> Phase:
    return Phase(row["preequilibrationConditionId"], row["simulationConditionId"])


class Observable:
    """`in_formula` gives what a formula's identifiers mean, and `in_cell` what an override does."""

    def __init__(self, row: Row, identifiers: Sequence[str], in_formula: Meaning, in_cell: Meaning) -> None:
        self.row, self.identifier, self._in_cell = row, row["observableId"], in_cell
        self._placeholder = re.compile(rf"({'|'.join(_KINDS)})([1-9]\d*)_{self.identifier}")
        self._own = Name(f"\0{self.identifier}")

        def read(column: str, own: str = "") -> Expr:
            def meaning(identifier: str) -> Expr:
                if identifier == own:
                    return self._own
                return Name(identifier) if self._placeholder.fullmatch(identifier) else in_formula(identifier, row)

            if not row[column]:
                raise row.refusal(f"{self.identifier} has no {column}")
            return read_formula(row[column], f"the {column} of {self.identifier}", meaning, identifiers)

        self.formula, self.sd = read("observableFormula"), read("noiseFormula", self.identifier)
        self.scale = _SCALES[row.choice("observableTransformation", *_SCALES)]
        self.distribution: Any = row.choice("noiseDistribution", "normal", "laplace")
        self._counts = dict.fromkeys(_KINDS, 0)
        for found in self._placeholder.finditer(f"{row['observableFormula']} {row['noiseFormula']}"):
            self._counts[found[1]] = max(self._counts[found[1]], int(found[2]))

    def columns(self, rows: Sequence[Row], settings: Settings, name: str) -> list[Column]:
        """One, unless measurements of one run differ in their overrides: each further kind then has a column."""
        overrides = [self._overrides(row) for row in rows]
        deviations = self._take_deviations(rows, overrides)
        kinds: dict[Phase, dict[tuple[Expr, ...], list[int]]] = {}
        for index, (row, own) in enumerate(zip(rows, overrides, strict=True)):
            kinds.setdefault(run_of(row), {}).setdefault(tuple(own.values()), []).append(index)
        times, values = np.array([self._reading(row) for row in rows]).T
        found = []
        for place in range(max(map(len, kinds.values()))):
            column = settings.network.fresh(f"{name}_{place + 1}") if place else name
            members = {run: list(own.values())[place] for run, own in kinds.items() if place < len(own)}
            chosen: Overrides = {}
            for placeholder in overrides[0]:
                by_run = {run: overrides[own[0]][placeholder] for run, own in members.items()}
                chosen[placeholder] = settings.expression(placeholder.removesuffix(self.identifier) + column, by_run)
            formula = substitute(self.formula, chosen)
            sd = substitute(self.sd, {**chosen, self._own.name: Name(column)})
            series = {
                run: Series(column, "", times[own], values[own], np.zeros(len(own), bool), deviations[own])
                for run, own in members.items()
            }
            found.append(Column(column, formula, Noise(sd, self.scale, self.distribution), series))
        return found

    def _reading(self, row: Row) -> tuple[float, float]:
        time, value = row.number("time", infinite=True), row.number("measurement")
        if time < 0:
            raise row.refusal("the time is below zero")
        if value <= 0 and self.scale != "linear":
            raise row.refusal(f"the measurement must be above zero, as {self.identifier} is on the {self.scale} scale")
        return time, value

    def _overrides(self, row: Row) -> Overrides:
        found = {}
        for kind, count in self._counts.items():
            cells = [cell.strip() for cell in row[f"{kind}s"].split(";")] if row[f"{kind}s"] else []
            if len(cells) != count:
                raise row.refusal(f"{self.identifier} takes {count} {kind}s, and there are {len(cells)}")
            for number, cell in enumerate(cells, 1):
                found[f"{kind}{number}_{self.identifier}"] = override(cell, row, self._in_cell)
        return found

    def _take_deviations(self, rows: Sequence[Row], overrides: Sequence[Overrides]) -> Any:
        """The numbers of one noise parameter, which become the readings' stated deviations; NaN where there is none.

        It is the one that is the whole noise, or else the first whose numbers differ within a run.
        """
        deviations = np.full(len(rows), np.nan)
        for placeholder in (name for name in overrides[0] if name not in names(self.formula)):
            numbers = {index: one[placeholder] for index, one in enumerate(overrides)}
            sizes = {index: one.value for index, one in numbers.items() if isinstance(one, Number) and one.value > 0}
            by_run = {(run_of(rows[index]), size) for index, size in sizes.items()}
            if self.sd == Name(placeholder) or len(by_run) > len({run for run, _ in by_run}):
                for index, size in sizes.items():
                    deviations[index], overrides[index][placeholder] = size, Name(STATED_SD)
                break
        return deviations


def override(cell: str, row: Row, meaning: Meaning) -> Expr:
    """A number, or a parameter."""
    if (number := as_number(cell)) is None:
        return meaning(cell, row)
    if math.isinf(number):
        raise row.refusal(f"{cell} is no finite number")
    return Number(number)


def by_observable(measurements: Sequence[Row], observables: Mapping[str, Row]) -> dict[str, list[Row]]:
    """The measurements of each observable that has any, in the order of the observables."""
    found: dict[str, list[Row]] = {identifier: [] for identifier in observables}
    for row in measurements:
        if row["observableId"] not in found:
            raise row.refusal(f"there is no observable '{row['observableId'][:40]}'")
        found[row["observableId"]].append(row)
    return {identifier: rows for identifier, rows in found.items() if rows}
