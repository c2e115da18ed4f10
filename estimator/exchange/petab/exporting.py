"""A fitted study as a PEtab problem whose likelihood is that of the fit under independent noise."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimator.data.study import Protocol
from estimator.errors import EstimatorError
from estimator.exchange.exported import Exported, description, left_behind
from estimator.exchange.petab.parameters import prior_cells
from estimator.exchange.sbml.equations import Builder, Cell
from estimator.exchange.sbml.mathml import write_formula
from estimator.exchange.sbml.writing import Identifiers, Writer
from estimator.inference.results import Fit
from estimator.kinetics.expressions.tree import ZERO, Expr, Name, Number, names, substitute
from estimator.kinetics.model import STATED_SD, Noise
from estimator.simulation.simulator import while_standing
from estimator.statistics.likelihood.noise_models import NORMAL, OWN_NOISE
from estimator.statistics.priors import DECADE, Unknown
from estimator.wording import counted, listed

Table = list[dict[str, object]]

_REACH = 6 * DECADE  # of a bound that the model does not state, about the fitted value
_YAML = """\
format_version: 1
parameter_file: {0}parameters.tsv
problems:
- sbml_files: [{0}model.xml]
  condition_files: [{0}conditions.tsv]
  observable_files: [{0}observables.tsv]
  measurement_files: [{0}measurements.tsv]
"""
_NO_PARAMETERS = ["parameterId", "parameterScale", "lowerBound", "upperBound", "nominalValue", "estimate"]


def export_problem(fit: Fit, prefix: str = "") -> Exported:
    """The names of the files that the YAML file lists begin with the `prefix`."""
    return _Exporter(fit).exported(re.sub(r"\W", "_", prefix, flags=re.ASCII))


class _Exporter:
    """The conditions are the runs, and then the periods before those that have one."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.runs = fit, fit.runs
        self.standing = [place for place, run in enumerate(fit.runs) if run.before]
        protocols: list[Protocol] = [replace(run, before=None) for run in fit.runs]
        protocols += [while_standing(fit.runs[place]) for place in self.standing]
        self.builder = Builder(fit, protocols, [*range(len(fit.runs)), *self.standing])
        self.noise = {column: self._noise_of(index, column) for index, column in enumerate(fit.columns)}
        self.writer = Writer(fit, self.builder.equations, description(fit), by_tables=True)
        self.ids, labels = self.writer.ids, Identifiers()
        self.conditions = [labels.fresh(run.name) for run in fit.runs]
        self.conditions += [labels.fresh(f"before {fit.runs[place].name}") for place in self.standing]
        self.observables = {column: self.ids.fresh(f"observed {column}") for column in fit.columns}

    def exported(self, prefix: str) -> Exported:
        tables = {
            "conditions": self._conditions(),
            "observables": self._observables(),
            "measurements": self._measurements(),
            "parameters": self._parameters(),
        }
        files = {"problem.yaml": _YAML.format(prefix), f"{prefix}model.xml": self.writer.text}
        files |= {f"{prefix}{name}.tsv": _tsv(rows) for name, rows in tables.items()}
        return Exported(files, tuple(self._notes()))

    def _noise_of(self, index: int, column: str) -> Noise:
        """In the symbols of the equations, the noise levels and the stated deviation."""
        fit, builder = self.fit, self.builder
        prediction = Name(builder.equations.columns[column])
        if fit.setup.noise != OWN_NOISE:
            return Noise(fit.setup.likelihood.formula(index, prediction))
        stated = fit.model.noise[column]
        formula = builder.balances.in_states(substitute(stated.sd, {column: builder.law.signals[column]}))
        return replace(stated, sd=builder.in_symbols(formula))

    def _conditions(self) -> Table:
        equations, rows = self.builder.equations, Table()
        labels = [*(run.name for run in self.runs), *(f"before {self.runs[place].name}" for place in self.standing)]
        for index, (identifier, label) in enumerate(zip(self.conditions, labels, strict=True)):
            cells = {name: each[index] for name, each in equations.cells.items()}
            if index in self.standing:
                cells |= self._after_standing(index, cells)
            row = {self.ids(name): self.ids(cell) if isinstance(cell, str) else cell for name, cell in cells.items()}
            rows.append({"conditionId": identifier, "conditionName": label, **row})
        return rows

    def _after_standing(self, place: int, cells: Mapping[str, Cell]) -> dict[str, Cell]:
        """An empty cell carries a species over, and a value starts it again."""
        run, builder, model = self.runs[place], self.builder, self.fit.model
        assert run.before is not None
        changed: dict[str, Cell] = {name: None for name in cells if name in builder.equations.states}
        for name in (name for name in run.before.renewed if name in model.species):
            symbol = builder.symbols[name]
            start = builder.equations.states[symbol]
            changed[symbol] = cells.get(symbol)
            if changed[symbol] is None:
                changed[symbol] = _as_cell(substitute(start or ZERO, self._numbers(cells)))
            if changed[symbol] is None or any(pool.of == name for pool in model.pools.values()):
                raise EstimatorError(f"PEtab cannot start {name} again from a formula, as run '{run.name}' does.")
        charges = (name for name in (*run.before.initial, *run.before.renewed) if name in model.species)
        if (builder.equations.assigned and any(charges)) or len(builder.symbols) > len(model.species + model.hidden):
            raise EstimatorError(f"PEtab cannot express the charges or feeds of run '{run.name}' after it has stood.")
        return changed

    @staticmethod
    def _numbers(cells: Mapping[str, Cell]) -> dict[str, float]:
        return {name: cell for name, cell in cells.items() if isinstance(cell, float)}

    def _observables(self) -> Table:
        rows: Table = []
        for column, noise in self.noise.items():
            identifier, sd = self.observables[column], noise.sd
            if STATED_SD in names(sd):
                sd = substitute(self.ids.within(sd), {self.ids(STATED_SD): Name(f"noiseParameter1_{identifier}")})
            else:
                sd = self.ids.within(sd)
            row = {"observableId": identifier, "observableName": column}
            row["observableFormula"] = self.ids(self.builder.equations.columns[column])
            row["noiseFormula"] = write_formula(sd)
            row["observableTransformation"] = {"linear": "lin"}.get(noise.scale, noise.scale)
            rows.append({**row, "noiseDistribution": noise.distribution})
        return rows

    def _measurements(self) -> Table:
        readings, likelihood, rows = self.fit.readings, self.fit.setup.likelihood, []
        before = dict(zip(self.standing, self.conditions[len(self.runs) :], strict=True))
        for index in np.flatnonzero(~readings.below_limit).tolist():
            run, column = int(readings.run[index]), readings.columns[readings.column[index]]
            row: dict[str, object] = {"observableId": self.observables[column]}
            if before:
                row["preequilibrationConditionId"] = before.get(run)
            row["simulationConditionId"] = self.conditions[run]
            row |= {"time": readings.time[index], "measurement": readings.value[index]}
            if STATED_SD in names(self.noise[column].sd):
                deviation = likelihood.deviation(index)
                row["noiseParameters"] = self.ids(deviation) if isinstance(deviation, str) else deviation
            rows.append(row)
        if not rows:
            raise EstimatorError("Every reading is below a limit, which PEtab cannot express.")
        return rows

    def _parameters(self) -> Table:
        fit, equations = self.fit, self.builder.equations
        values, rows = {**_likeliest_levels(fit), **fit.values}, Table()
        used = {*equations.constants, *(cell for each in equations.cells.values() for cell in each)}
        used |= {*fit.setup.likelihood.parameters.names} if fit.setup.noise != OWN_NOISE else set()
        for unknown in (one for one in fit.setup.parameters.unknowns if one.name in used):
            low, high = _bounds(unknown, values[unknown.name])
            row = {"parameterScale": "log10" if unknown.log else "lin", "lowerBound": low, "upperBound": high}
            row |= {"nominalValue": min(max(values[unknown.name], low), high), "estimate": 1}
            rows.append({"parameterId": self.ids(unknown.name), "parameterName": unknown.name, **row})
            rows[-1] |= prior_cells(unknown)
        for name in (name for name in fit.law.fixed if name in used):
            row = {"parameterScale": "lin", "lowerBound": -math.inf, "upperBound": math.inf}
            row |= {"nominalValue": fit.law.fixed[name], "estimate": 0}
            rows.append({"parameterId": self.ids(name), "parameterName": name, **row})
        return rows

    def _notes(self) -> Iterator[str]:
        fit, setup = self.fit, self.fit.setup
        yield from left_behind(fit)
        if setup.likelihood.distribution is not NORMAL:
            yield "PEtab has no heavy-tailed noise, so the noise is written as normal, and outliers will count in full."
        if below := int(fit.readings.below_limit.sum()):
            yield f"Left out, as PEtab has no such thing: {counted(below, 'reading')} below a limit."
        if setup.uncounted:
            yield f"Left out, as in the fit: {counted(len(setup.uncounted), 'reading')} at time zero, telling nothing."
        if unused := [name for name in fit.study.columns if name not in fit.columns]:
            yield f"Left out, as in the fit: {listed(unused)}."
        if fit.problem.ties:
            yield "Starting values that follow from computed columns are written as numbers."
        if ordered := [name for name, entry in fit.model.parameters.items() if entry.below]:
            yield f"PEtab cannot keep {listed(ordered)} below another constant, so the two may change places."
        if any(not unknown.stated_prior for unknown in setup.parameters.unknowns):
            yield "Default priors are not carried over. Bounds that the model does not state are wide, about the fit."
        if fit.law.time_unit or fit.law.concentration_unit:
            yield "PEtab's tables have no units. The notes of the SBML model give them."


def _likeliest_levels(fit: Fit) -> dict[str, float]:
    """A fit's own are corrected for its degrees of freedom, and nominal values should be the maximum."""
    at = fit.problem.parameters.points(fit.values)
    likelihood = fit.setup.likelihood.given(at)
    levels = likelihood.best_levels(fit.problem.predict_optimum(at[0]), with_prior=False)
    return {name: float(level[0]) for name, level in likelihood.parameters.values_by_name(levels).items()}


def _as_cell(start: Expr) -> Cell:
    if isinstance(start, Number):
        return start.value
    return start.name if isinstance(start, Name) else None


def _bounds(unknown: Unknown, value: float) -> tuple[float, float]:
    """The model's own limits, and wide ones where it has none, as PEtab's must be finite."""
    if not unknown.log:
        low, high, reach = (
            unknown.low * unknown.scale,
            unknown.high * unknown.scale,
            10 * unknown.spread * unknown.scale,
        )
        return _rounded(low if low > -math.inf else value - reach), _rounded(high if high < math.inf else value + reach)
    low, high = math.log(value) - _REACH, math.log(value) + _REACH
    if unknown.shift == ZERO:
        low = unknown.low + math.log(unknown.scale) if unknown.low > -math.inf else low
        high = unknown.high + math.log(unknown.scale) if unknown.high < math.inf else high
    return _rounded(math.exp(low)), _rounded(math.exp(high))


def _rounded(bound: float) -> float:
    """Without the rounding error of the way through coordinates."""
    return float(f"{bound:.12g}")


def _tsv(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(text, columns or _NO_PARAMETERS, delimiter="\t", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
