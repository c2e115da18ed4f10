"""Draws and tables as CSV, with every digit, and safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Posterior
from estimator.report import fitted, variation

Rows = Iterator[Sequence[object]]


def _ranking(comparison: Comparison, _: Posterior) -> Rows:
    keys = ("model", "probability", "adequate", "log_evidence", "log_evidence_error", "aicc", "bic", "rss")
    keys += ("converged", "ess", "error", "grade", "misfit", "sampled")  # type: ignore[assignment]
    yield keys
    for row in (rival.to_dict() for rival in comparison.models):
        yield [row.get(key) for key in keys]


def _constants(comparison: Comparison, _: Posterior) -> Rows:
    yield "model", "kind", "name", "median", "low", "high", "unit", "determined", "reference_temperature"
    for one in (rival.posterior for rival in comparison.models if rival.posterior):
        law = one.law
        for kind, group in (("constant", one.parameters), ("derived", one.derived), ("noise", one.noise_levels)):
            for name, interval in group.items():
                estimate = (one.fit.parameters | one.fit.derived).get(name)
                beside = estimate and estimate.determined, law.reference_temperature if law.activated else None
                yield one.name, kind, name, interval.median, interval.low, interval.high, interval.unit, *beside


def _consensus(comparison: Comparison, _: Posterior) -> Rows:
    consensus = comparison.consensus
    yield "kind", "name", "probability", "median", "low", "high", "unit"
    for name, probability in consensus.features.items():
        yield "feature", name, probability, None, None, None, None
    for kind, group in (("order", consensus.orders), ("averaged", consensus.averaged)):
        for name, interval in group.items():
            yield kind, name, None, interval.median, interval.low, interval.high, interval.unit


def _variation(_: Comparison, posterior: Posterior) -> Rows:
    yield "effect", "probability", "median", "low", "high", "unit"
    for name, size in posterior.fit.variation.items():
        yield name, size.probability, size.median, size.low, size.high, size.unit


def _left_out(_: Comparison, posterior: Posterior) -> Rows:
    if not posterior.left_out:
        raise EstimatorError(f"No run was left out for {posterior.name}. {variation.LEFT_OUT_NEEDS}")
    units, time_unit = dict(zip(posterior.columns, posterior.readings.units, strict=True)), posterior.law.time_unit
    yield "run", "time", "time_unit", "species", "value", "unit", "qualifier", "median", "low", "high", "inside"
    for run in posterior.left_out:
        for index, band in enumerate(zip(run.median, run.low, run.high, run.within, strict=True)):
            name, qualifier = run.columns[index], "<" if run.below_limit[index] else ""
            yield run.run, run.times[index], time_unit, name, run.values[index], units[name], qualifier, *band


def _draws(_: Comparison, posterior: Posterior) -> Rows:
    intervals = posterior.parameters | posterior.noise_levels
    yield [
        f"{name} ({unit})" if (unit := name in intervals and intervals[name].unit) else name for name in posterior.draws
    ]
    yield from zip(*(values.tolist() for values in posterior.draws.values()), strict=True)


def _residuals(_: Comparison, posterior: Posterior) -> Rows:
    found = fitted.residuals(posterior)
    readings = found.readings
    yield "run", "time", "time_unit", "species", "value", "unit", "qualifier", "fitted", "noise", "residual_over_noise"
    for index, numbers in enumerate(zip(found.predicted, found.sd, found.scaled, strict=True)):
        run, column = readings.runs[readings.run[index]], readings.column[index]
        reading = readings.columns[column], readings.value[index], readings.units[column]
        yield run.name, readings.time[index], run.time_unit, *reading, "<" * int(readings.below_limit[index]), *numbers


def _curves(_: Comparison, posterior: Posterior) -> Rows:
    problem = posterior.problem
    units = dict(zip(problem.readings.columns, problem.readings.units, strict=True))
    yield "run", "time", "time_unit", "species", "median", "low", "high", "unit", "typical"
    for (run, name), curve in fitted.curves(posterior, [run.name for run in problem.runs]).items():
        for time, *values, typical in zip(curve.times, curve.median, curve.low, curve.high, curve.typical, strict=True):
            yield run, time, problem.law.time_unit, name, *values, units[name], typical


# The first three cover all models, and the others the one that is given.
TABLES: dict[str, Callable[[Comparison, Posterior], Rows]] = {
    "ranking": _ranking,
    "constants": _constants,
    "averaged": _consensus,
    "draws": _draws,
    "residuals": _residuals,
    "curves": _curves,
    "variation": _variation,
    "left-out": _left_out,
}


def as_csv(rows: Iterable[Sequence[object]], safe: Callable[[str], str]) -> str:
    """`safe` disarms text that a spreadsheet would run. All text is quoted, and what is unknown is left empty."""

    def cell(value: object) -> object:
        if isinstance(value, bool | np.bool_):
            return str(value).lower()
        if isinstance(value, float):
            return float(value) if math.isfinite(value) else None
        return safe(value) if isinstance(value, str) else value

    output = io.StringIO()
    csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return output.getvalue()
