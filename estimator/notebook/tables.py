"""The tables of each kind of result, as DataFrames. Those of `estimator table` have its columns."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimator.data.study import Quantity, Run, Study
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Fit, Interval, Posterior
from estimator.ingest.export import csv_header
from estimator.reactors.batch_curves import PredictedCurves
from estimator.reactors.results import Curves, Prediction
from estimator.report import exports, reactor_text
from estimator.report.exports import Rows

_INTERVAL = ("median", "low", "high", "unit")
_GAINS = ("information_gain", "model_gain", "parameter_gain")
_NOT_NUMBERS = ("error", "unit", "grade", "determined")  # so an empty column of another name is one of NaN


def _records(records: list[dict[str, Any]]) -> Rows:
    """Rows from records that need not have the same keys."""
    header = list(dict.fromkeys(key for record in records for key in record))
    yield header
    for record in records:
        yield [record.get(key) for key in header]


def _readings(study: Study) -> Rows:
    """Each reading, in the units as given. Where `qualifier` is `<`, `value` is the detection limit."""
    yield "run", "time", "time_unit", "species", "value", "unit", "qualifier", "sd"
    for run in study.runs:
        for one in run.series:
            columns = one.times, one.values, one.below_limit, one.sd
            for time, value, below, sd in zip(*(column.tolist() for column in columns), strict=True):
                yield run.name, time, run.time_unit, one.name, value, one.unit, "<" if below else "", sd


def _numbers(stated: Mapping[str, object]) -> dict[str, float]:
    """The quantities among what is stated, each under a header with its unit."""
    return {csv_header(name, one.unit): one.value for name, one in stated.items() if isinstance(one, Quantity)}


def _stated(run: Run) -> dict[str, float]:
    stated: dict[str, object] = {f"initial {name}": charge for name, charge in run.initial.items()}
    stated |= {f"condition {name}": value for name, value in run.conditions.items()}
    return _numbers(stated | {"temperature": run.temperature, "initial volume": run.volume})


def _runs(study: Study) -> Rows:
    """Each run's charges, conditions, constant temperature and number of readings."""
    return _records([{"run": run.name, **_stated(run), "readings": run.readings} for run in study.runs])


def _doses(study: Study) -> Rows:
    """What was added, fed or withdrawn during the runs."""
    yield "run", "time", "time_unit", "action", "species", "value", "unit"
    for run in study.runs:
        for event in run.events:
            done: list[tuple[str, str, Quantity | None]] = [("withdrawn volume", "", event.withdrawn_volume)]
            done += [("added", name, amount) for name, amount in event.added.items()]
            done += [("added volume", "", event.added_volume), ("feed rate", "", event.feed_rate)]
            done += [("feed", name, level) for name, level in event.feed.items()]
            for action, species, amount in done:
                if amount is not None:
                    yield run.name, event.time, run.time_unit, action, species, amount.value, amount.unit


def _planned_runs(plan: Suggestion) -> Rows:
    """Each planned run's kind, settings, number of samples, and expected gain in bits."""
    records, units = [], plan.units
    for run in plan.experiments:
        stated = {f"initial {name}": Quantity(value, units.initial[name]) for name, value in run.initial.items()}
        stated |= {f"condition {name}": Quantity(one, units.conditions[name]) for name, one in run.conditions.items()}
        if run.temperature is not None:
            stated["temperature"] = Quantity(run.temperature, units.temperature)
        gains = {name: getattr(run, name) for name in _GAINS}
        records.append({"run": run.name, "kind": run.kind, **_numbers(stated), "samples": len(run.times), **gains})
    return _records(records)


def _samples(plan: Suggestion) -> Rows:
    """When to take each sample."""
    yield "run", "time", "time_unit"
    for run in plan.experiments:
        for time in run.times:
            yield run.name, time, plan.units.time


def _planned_doses(plan: Suggestion) -> Rows:
    """What to add during the runs, just after the sample at that time."""
    yield "run", "time", "time_unit", "name", "value", "unit"
    for run in plan.experiments:
        for one in run.additions:
            yield run.name, one.time, plan.units.time, one.name, one.value, one.unit


def _alternatives(plan: Suggestion) -> Rows:
    """The best run of each kind that was weighed in place of the first, with its gain in bits."""
    yield "kind", "description", *_GAINS
    for one in plan.alternatives:
        yield one.kind, one.description, *(getattr(one, name) for name in _GAINS)


def _gain(plan: Suggestion) -> Rows:
    """The expected gain in bits, against each thing that may vary."""
    yield "run", "factor", "value", "unit", "gain", "model_gain", "parameter_gain"
    for run in plan.experiments:
        for curve in run.curves:
            for value, *gains in zip(curve.values, curve.gain, curve.model_gain, curve.parameter_gain, strict=True):
                yield run.name, curve.label, value, curve.unit, *gains


def _predictions(plan: Suggestion) -> Rows:
    """Where each model expects 95% of the readings."""
    yield "run", "model", "probability", "time", "time_unit", "species", *_INTERVAL
    for run in plan.experiments:
        for band in run.predictions:
            for at in run.as_planned(band):
                time, *levels = band.times[at], band.median[at], band.low[at], band.high[at]
                yield run.name, band.model, band.probability, time, plan.units.time, band.column, *levels, band.unit


def _shrinkage(plan: Suggestion) -> Rows:
    """Each constant's interval now, and the share of its width that is expected to remain.

    Nine times in ten, no more than `remaining_high` does.
    """
    yield "model", "name", *_INTERVAL, "remaining", "remaining_high"
    for one in plan.shrinkage:
        yield one.model, one.name, one.median, one.low, one.high, one.unit, one.remaining, one.remaining_high


def _ends(interval: Interval) -> tuple[Any, ...]:
    return interval.median, interval.low, interval.high, interval.unit


def _intervals(value: Any, name: str = "") -> Iterator[tuple[Any, ...]]:
    """Every interval within a part of a prediction, named by its keys in the JSON."""
    if isinstance(value, Interval):
        yield name, *_ends(value)
        return
    inner: Mapping[Any, Any] = {}
    if is_dataclass(value):
        inner = {one.name: getattr(value, one.name) for one in fields(value)}
    elif isinstance(value, dict):
        inner = value
    elif isinstance(value, tuple):
        inner = dict(enumerate(value, 1))
    for key, item in inner.items():
        yield from _intervals(item, f"{name} {key}".strip())


def _results(result: Prediction) -> Rows:
    """The time, conversion and size, and each species' outlet, yield and selectivity."""
    yield "name", *_INTERVAL
    found = reactor_text.main_results(result)
    for label, group in (("outlet", result.outlet), ("yield of", result.yields)):
        found |= {f"{label} {name}": interval for name, interval in group.items()}
    found |= {f"selectivity to {name}": interval for name, interval in result.selectivities.items()}
    for name, interval in found.items():
        yield name, *_ends(interval)


def _along(result: Prediction, curves: Curves | None) -> Rows:
    yield "time", "time_unit", "name", *_INTERVAL
    if curves is None:
        return
    bands = [*curves.outlet.items(), (f"conversion of {result.key}", curves.conversion)]
    if curves.temperature:
        bands.append(("temperature", curves.temperature))
    for name, band in bands:
        for time, *levels in zip(curves.time, band.median, band.low, band.high, strict=True):
            yield time, result.time.unit, name, *levels, band.unit


def _course(result: Prediction) -> Rows:
    """The contents against time, or the outlet against space time."""
    return _along(result, result.course)


def _start_up(result: Prediction) -> Rows:
    """The same for a stirred tank's start-up."""
    return _along(result, result.startup)


def _side_by_side(result: Prediction) -> Rows:
    """The same duty in a batch, a stirred tank and plug flow."""
    yield "reactor", "name", *_INTERVAL
    for other in result.side_by_side:
        for row in _intervals(other):
            yield other.reactor, *row


def _steady_states(result: Prediction) -> Rows:
    """A stirred tank's steady states in the likeliest group of draws, with their eigenvalues."""
    yield "state", "stability", "probability_stable", "name", *_INTERVAL
    for number, state in enumerate(result.steady_states, 1):
        for row in _intervals(state):
            yield number, state.stability, state.probability_stable, *row


def _curves(result: PredictedCurves) -> Rows:
    """Each species at each time. For a measured one, 95% of readings lie from `reading_low` to `reading_high`."""
    yield "time", "time_unit", "species", *_INTERVAL, "reading_low", "reading_high"
    for name, band in result.curves.items():
        read = result.readings.get(name)
        for at in result.places(name):
            beside = (read.low[at], read.high[at]) if read else (None, None)
            levels = band.median[at], band.low[at], band.high[at]
            yield result.times[at], result.time_unit, name, *levels, band.unit, *beside


_OF_A_FIT = ("residuals", "curves", "sweeps", "correlations", "variation")

# Each function's docstring is its line in docs/api.md.
TABLES: dict[type, dict[str, Callable[[Any], Rows]]] = {
    Study: {"readings": _readings, "runs": _runs, "doses": _doses},
    Fit: {"constants": exports.estimates_rows, **{name: exports.OF_ONE_MODEL[name] for name in _OF_A_FIT}},
    Posterior: {"constants": exports.constants_rows, **exports.OF_ONE_MODEL},
    Comparison: {**exports.OF_ALL_MODELS, **exports.OF_ONE_MODEL},
    Suggestion: {
        "runs": _planned_runs,
        "samples": _samples,
        "doses": _planned_doses,
        "alternatives": _alternatives,
        "gain": _gain,
        "predictions": _predictions,
        "shrinkage": _shrinkage,
    },
    Prediction: {
        "results": _results,
        "course": _course,
        "start-up": _start_up,
        "side-by-side": _side_by_side,
        "steady-states": _steady_states,
    },
    PredictedCurves: {"curves": _curves},
}


def table(result: Any, name: str | None) -> pd.DataFrame:
    """A comparison has the tables of its best model too."""
    makers = TABLES[type(result)]
    name = next(iter(makers)) if name is None else str(name)
    if name not in makers:
        raise EstimatorError(f"There is no table '{name}' here: choose from {', '.join(makers)}.")
    if isinstance(result, Comparison) and name in exports.OF_ONE_MODEL:
        result = result.best
    header, *rows = makers[name](result)
    if name == "correlations":
        return pd.DataFrame([row[1:] for row in rows], index=header[1:], columns=header[1:], dtype=float)
    frame = pd.DataFrame(rows, columns=header)
    for place, column in enumerate(header):
        if rows and column not in _NOT_NUMBERS and frame.iloc[:, place].isna().all():
            frame.isetitem(place, np.full(len(rows), np.nan))
    return frame
