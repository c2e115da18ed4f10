"""A PEtab problem as ordinary runs and an ordinary model file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimator.data.study import Event, Quantity, Run, Standing
from estimator.errors import EstimatorError
from estimator.exchange.petab import PROBLEM_MODEL
from estimator.exchange.petab.observables import Column, Observable, by_observable, override, run_of
from estimator.exchange.petab.parameters import read_parameter
from estimator.exchange.petab.settings import Phase, Settings
from estimator.exchange.petab.tables import Row, Tables, read_tables
from estimator.exchange.sbml.events import add_as_steps, sort_events
from estimator.exchange.sbml.network import TimedEvent, read_network
from estimator.exchange.sbml.translation import Translation
from estimator.kinetics.definitions import resolved
from estimator.kinetics.expressions.tree import ZERO, Expr, Name, Number, names, substitute
from estimator.kinetics.model import TIME, Model
from estimator.kinetics.model_file import parse_model
from estimator.wording import listed

_LABELS = ("conditionId", "conditionName")


@dataclass(frozen=True, eq=False)
class Imported:
    """`files` holds the bytes of the problem's files by name, and `sources` the name of each run's file."""

    runs: tuple[Run, ...]
    model: str
    notes: tuple[str, ...]
    files: Mapping[str, bytes]
    sources: Mapping[str, str]


def import_problem(path: Path) -> Imported:
    return _Importer(read_tables(path)).imported()


class _Importer:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.sources = tables, {run_of(row): row.file for row in tables.measurements}
        if not tables.measurements:
            raise EstimatorError("The PEtab problem has no measurements.")
        for row in tables.measurements:
            for condition in (row["simulationConditionId"], *filter(None, [row["preequilibrationConditionId"]])):
                if condition not in tables.conditions:
                    raise row.refusal(f"there is no condition '{condition[:40]}'")
        columns = (column for row in tables.conditions.values() for column in row.cells if column not in _LABELS)
        self.set_by_conditions = list(dict.fromkeys(columns))
        self.outside = [*tables.parameters, *self.set_by_conditions]
        self.network = read_network(tables.sbml, tables.sbml_file, taken=[*self.outside, *tables.observables])
        self.symbols = {identifier for identifier, name in self.network.names.items() if self.network.has(name)}
        self.runs = list(self.sources)
        self.phases = [*self.runs, *(run._replace(standing=True) for run in self.runs if run.before)]
        self.settings, self.translation = Settings(self.network, self.phases), Translation(self.network)
        self.charges: dict[str, dict[Phase, float]] = {}
        self.notes = self.network.notes

    def imported(self) -> Imported:
        doses = self._doses()
        columns = self._columns()
        for identifier, row in self.tables.parameters.items():
            name = self._target(identifier, row)
            if name in self.network.states:
                raise row.refusal(f"{identifier} changes with time, so its start belongs in the condition table")
            self.translation.parameters[name] = read_parameter(row)
            self.translation.kept.add(name)
        for identifier in self.set_by_conditions:
            self._take_column(identifier, columns)
        self.translation.conditions = set(self.settings.levels)
        self.translation.charged = set(self.charges)
        self.translation.observed = {column.name: column.formula for column in columns}
        self.translation.noise = {column.name: column.noise for column in columns}
        text = self.translation.text(PROBLEM_MODEL)
        model = parse_model(text)
        runs = tuple(self._run(phase, model, columns, doses[phase]) for phase in self.runs)
        sources = {run.name: self.sources[phase] for run, phase in zip(runs, self.runs, strict=True)}
        return Imported(runs, text, (*self.notes, *self._remarks(model)), self.tables.files, sources)

    def _target(self, identifier: str, row: Row) -> str:
        """The name of what a table gives a value for."""
        name = self.network.names[identifier]
        name = self.network.renamed.get(name, name)
        if name in self.network.rules:
            raise row.refusal(f"{identifier} follows a rule of the SBML model, so it cannot be given a value")
        return name

    def _in_cell(self, identifier: str, row: Row) -> Expr:
        name = self.network.names.get(identifier, "")
        is_constant = name in self.network.constants and identifier not in self.set_by_conditions
        if identifier not in self.tables.parameters and not is_constant:
            raise row.refusal(f"'{identifier[:40]}' is neither a number nor in the parameter table")
        return Name(self._target(identifier, row))

    def _in_formula(self, identifier: str, row: Row) -> Expr:
        if identifier in self.symbols or identifier in self.outside:
            return Name(self.network.names[identifier])
        if identifier == "t":
            return Name(TIME)
        raise row.refusal(f"'{identifier}' is neither in the SBML model nor in the parameter table")

    def _columns(self) -> list[Column]:
        found = []
        for identifier, rows in by_observable(self.tables.measurements, self.tables.observables).items():
            known = [*self.symbols, *self.outside]
            observable = Observable(self.tables.observables[identifier], known, self._in_formula, self._in_cell)
            name = self.network.names[identifier]
            if identifier in known and observable.formula != Name(name):
                name = self.network.fresh(name)
            own = observable.columns(rows, self.settings, name)
            if len(own) > 1:
                self.notes.append(
                    f"Measurements of {identifier} differ in their parameters within one condition, so they are in "
                    f"the columns {listed([column.name for column in own])}."
                )
            found += own
        return found

    def _cell(self, phase: Phase, identifier: str) -> Expr | None:
        row = self.tables.conditions[phase.row]
        return override(row[identifier], row, self._in_cell) if row[identifier] else None

    def _take_column(self, identifier: str, columns: list[Column]) -> None:
        """What a column of the condition table sets becomes a charge, a condition, or a choice among parameters."""
        network, row = self.network, next(iter(self.tables.conditions.values()))
        name = self._target(identifier, row)
        if identifier in self.tables.parameters:
            raise row.refusal(f"{identifier} is in the condition table and in the parameter table: remove one")
        in_formulas = names(*(part for column in columns for part in (column.formula, column.noise.sd)))
        if not network.has(name) and name not in in_formulas:
            if not any(identifier in one["observableFormula"] + one["noiseFormula"] for one in self.unmeasured):
                raise row.refusal(f"the column {identifier} names nothing in the SBML model or the observables")
            return
        table = network.states if name in network.states else network.constants
        values = {}
        for phase in self.phases:
            value = self._cell(phase, identifier)
            if value is None and table is network.states and phase.before:
                value = self._cell(phase._replace(standing=True), identifier)  # carried over, whatever it is
            if (value := value or table.get(name)) is None:
                raise self.tables.conditions[phase.row].refusal(f"{identifier} has no value here or in the SBML model")
            values[phase] = value
        numbers = {phase: value.value for phase, value in values.items() if isinstance(value, Number)}
        reacts = any(name in step.change for step in network.reactions)
        if len(numbers) == len(values) and table is network.constants:
            self.settings.condition(name, numbers)
        elif len(numbers) == len(values) and reacts and min(numbers.values()) >= 0:
            self.charges[name] = numbers
        else:
            table[name] = self.settings.expression(name, values)

    @property
    def unmeasured(self) -> list[Row]:
        measured = {row["observableId"] for row in self.tables.measurements}
        return [row for identifier, row in self.tables.observables.items() if identifier not in measured]

    def _doses(self) -> dict[Phase, dict[float, dict[str, float]]]:
        """What is added in each run, by time. A dose whose time or size is fitted goes into the model instead."""
        network, doses = self.network, sort_events(self.network)
        if network.renamed and len(self.phases) > len(self.runs):
            raise EstimatorError("Estimator cannot express an event that sets a parameter beside a pre-equilibration.")
        found: dict[Phase, dict[float, dict[str, float]]] = {run: {} for run in self.runs}
        known = {phase: self._known_in(phase) for phase in self.phases} if doses else {}
        for target in dict.fromkeys(dose.target for dose in doses):
            own = [dose for dose in doses if dose.target == target]
            given = [(phase, dose, _put_in(dose, known[phase])) for phase in self.phases for dose in own]
            given = [(phase, dose, parts) for phase, dose, parts in given if parts[1] != ZERO]
            for dose in (dose for phase, dose, _ in given if phase.standing):
                raise EstimatorError(f"Estimator cannot express the event {dose.name} during a pre-equilibration.")
            if any(not isinstance(part, Number) for *_, parts in given for part in parts):
                add_as_steps(network, own)
                continue
            for phase, dose, (time, size) in given:
                assert isinstance(time, Number) and isinstance(size, Number)
                if (moment := _moment_of(dose, time.value)) is not None:
                    added = found[phase].setdefault(moment, {})
                    added[target] = added.get(target, 0.0) + size.value
        return found

    def _known_in(self, phase: Phase) -> dict[str, Expr]:
        """Each rule and constant in one phase, in terms of the estimated parameters."""
        network = self.network
        given = {name: value for name, value in network.constants.items() if value is not None} | network.rules
        for identifier in self.set_by_conditions:
            if (value := self._cell(phase, identifier)) and network.names[identifier] not in network.states:
                given[network.names[identifier]] = value
        for identifier, row in self.tables.parameters.items():
            given.pop(name := self._target(identifier, row), None)
            if (fixed := read_parameter(row).value) is not None:
                given[name] = Number(fixed)
        return resolved(given)

    def _run(self, phase: Phase, model: Model, columns: list[Column], doses: Mapping[float, dict[str, float]]) -> Run:
        def stated(levels: Mapping[str, Mapping[Phase, float]], phase: Phase) -> dict[str, Quantity]:
            used = (name for name in levels if name in (*model.constants, *model.species))
            return {name: Quantity(levels[name][phase]) for name in used}

        initial, conditions = stated(self.charges, phase), stated(self.settings.levels, phase)
        name, before = phase.condition, None
        if phase.before:
            standing, row = phase._replace(standing=True), self.tables.conditions[phase.condition]
            given = (self._target(identifier, row) for identifier in self.set_by_conditions if row[identifier])
            before = Standing(
                initial=dict(stated(self.charges, standing).items() - initial.items()),
                conditions=dict(stated(self.settings.levels, standing).items() - conditions.items()),
                renewed=tuple(name for name in given if name in model.species),
            )
            if sum(run.condition == phase.condition for run in self.runs) > 1:
                name = f"{phase.condition} after {phase.before}"
        events = tuple(
            Event(time, added={name: Quantity(size) for name, size in doses[time].items()}) for time in sorted(doses)
        )
        series = tuple(column.series[phase] for column in columns if phase in column.series)
        return Run(name, "", series, initial=initial, conditions=conditions, events=events, before=before)

    def _remarks(self, model: Model) -> list[str]:
        rows, notes = self.tables.parameters, []
        estimated = {self._target(key, row): row for key, row in rows.items() if row.number("estimate")}
        if idle := [name for name in estimated if model.parameter(name).unused]:
            notes.append(f"No measurement depends on {listed(idle)}, which will not be fitted.")
        if any(row["objectivePriorType"] not in ("", "parameterScaleUniform") for row in estimated.values()):
            notes.append("The problem's priors hold in `sample` and `compare`; `fit` gives the maximum likelihood.")
        return notes


def _put_in(dose: TimedEvent, known: Mapping[str, Expr]) -> tuple[Expr, Expr]:
    """Its time and its size. The second pass folds the numbers that the first brought."""
    time, size = (substitute(substitute(part, known), {}) for part in (dose.time, dose.value))
    return time, size


def _moment_of(dose: TimedEvent, time: float) -> float | None:
    """When a run has the dose, which is just after its readings of that time. None if it never happens."""
    if time > 0 and dose.inclusive:
        return float(np.nextafter(time, 0))
    if time > 0 or (time == 0 and not dose.inclusive):
        return time
    if dose.at_start:
        raise EstimatorError(f"The event {dose.name} happens before time zero's readings: make it an initial value.")
    return None
