"""Run sheets: writing a plan as a CSV to fill in, and filling one in by simulation. No database is involved."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from estimator.catalogue.resolve import ModelText
from estimator.data import units
from estimator.data.study import Protocol, Study, is_rate
from estimator.design import first_run, simulation, suggestion
from estimator.design.options import Amount, Options, by_column, positive, quantities, quantity, time_list
from estimator.design.results import Experiment, Suggestion
from estimator.design.schedule import in_unit
from estimator.design.simulated_variation import Asked
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Posterior
from estimator.ingest.blank_sheet import NOT_READ, read_blank_sheet
from estimator.ingest.export import csv_field, csv_header
from estimator.wording import listing


def plan(
    result: Comparison | Posterior, options: Options, temperature_unit: str = "", taken: Collection[str] = ()
) -> Suggestion:
    """The suggestion, with its run sheet."""
    planned = suggestion.suggest(result, options, temperature_unit, taken)
    given = (result.best if isinstance(result, Comparison) else result).study.given_units
    write = _rate_sheet if all(map(is_rate, planned.units.columns)) else _run_sheet
    return replace(planned, run_sheet=write(planned, given))


def first_plan(half_life: Amount, options: Options) -> Suggestion:
    """The same before there are any runs."""
    planned = first_run.first_plan(positive(half_life, "The half-life"), options)
    return replace(planned, run_sheet=_run_sheet(planned, {}))


def _rate_sheet(planned: Suggestion, given_units: Mapping[str, str]) -> str:
    """The same without the times, and with the rates last, as a rate table has them."""
    rates = len(planned.units.columns)
    rows = csv.reader(io.StringIO(_run_sheet(planned, given_units)))
    sheet = io.StringIO()
    csv.writer(sheet, lineterminator="\n").writerows([row[0], *row[2 + rates :], *row[2 : 2 + rates]] for row in rows)
    return sheet.getvalue()


def _run_sheet(planned: Suggestion, given_units: Mapping[str, str]) -> str:
    """A clean run file with a row for each sample. Only the readings are blank, in the units that the runs used."""
    of, heated = planned.units, planned.experiments[0].temperature is not None
    headers = ["run", csv_header("time", of.time)]
    for name, unit in of.columns.items():
        own = given_units.get(name, unit)
        headers.append(csv_header(name, own if units.convertible(own, unit) else unit))
    headers += [csv_header(f"initial {name}", unit) for name, unit in of.initial.items()]
    headers += [csv_header(f"condition {name}", unit) for name, unit in of.conditions.items()]
    if heated:
        headers.append(csv_header("temperature", of.temperature))
    added = list(dict.fromkeys((one.name, one.unit) for run in planned.experiments for one in run.additions))
    lines = [",".join(map(csv_field, [*headers, *(csv_header(*column) for column in added)]))]
    for run in planned.experiments:
        stated = [*(run.initial[name] for name in of.initial), *(run.conditions[name] for name in of.conditions)]
        settings = [f"{value:.12g}" for value in (*stated, run.temperature) if value is not None]
        for time, reading, done in _rows(run):
            cells = [*[reading] * len(of.columns), *settings, *(done.get(column, "") for column in added)]
            lines.append(",".join([csv_field(run.name), f"{time:.12g}", *cells]))
    return "\n".join(lines) + "\n"


def _rows(run: Experiment) -> Iterator[tuple[float, str, dict[tuple[str, str], str]]]:
    """The time, what stands in place of a reading, and what is added after the last reading of that time."""
    counts = Counter(run.times)
    for time in sorted({*counts, *(one.time for one in run.additions)}):
        yield from [(time, "", {})] * (counts[time] - 1)
        done = {(one.name, one.unit): f"{one.value:.12g}" for one in run.additions if one.time == time}
        yield time, "" if counts[time] else NOT_READ, done


def simulate(
    model: ModelText,
    constants: Mapping[str, Amount] | None = None,
    *,
    sheet: str | None = None,
    initial: Mapping[str, Amount] | None = None,
    times: str | Iterable[Amount] | None = None,
    temperature: Amount | None = None,
    conditions: Mapping[str, Amount] | None = None,
    measure: Sequence[str] | None = None,
    sd: Amount | Mapping[str, Amount] | None = None,
    relative_sd: float = 0.0,
    limit: Amount | Mapping[str, Amount] | None = None,
    variation: Asked = None,
    run: str | None = None,
    seed: int = 0,
) -> Study:
    """Simulate the runs of a run sheet's text, or the one run that the other keywords describe."""
    values = quantities(constants, "the constants")
    if united := [name for name, value in values.items() if value.unit]:
        raise EstimatorError(f"Give {united[0]} as a bare number, in the units of the run's charges and times.")
    if sheet is not None:
        if initial or conditions or measure or run or times is not None or temperature is not None:
            raise EstimatorError("A run sheet states the runs in full: leave out the charges, conditions and times.")
        blank = read_blank_sheet(sheet)
    elif times is None:
        raise EstimatorError("Give the sampling times, such as 0,5,10,20, or a run sheet.")
    else:
        given = time_list(times)
        unit = units.canonical(given[-1].unit)
        if unit and unit not in ("s", "min", "h", "d"):
            raise EstimatorError(f"Give the times in s, min, h or d, not in '{unit}'.")
        heat = None if temperature is None else quantity(temperature)
        stated = quantities(initial, "the charges", units.parse_charge), quantities(conditions, "the conditions")
        if len(mixed := {units.canonical(one.unit) for one in stated[0].values() if units.is_amount(one.unit)}) > 1:
            raise EstimatorError(
                f"The charges are in {listing(sorted(mixed))}, which leaves the constants' units in doubt: use one."
            )
        moments = np.sort([in_unit(time, unit, "The times") for time in given])
        columns = [measure] if isinstance(measure, str) else measure or ()
        recipe = Protocol(run or "simulated", unit, initial=stated[0], conditions=stated[1], temperature=heat)
        blank = [simulation.blank_run(model, recipe, moments, columns, values)]
    noise = simulation.Noise(quantities(by_column(sd), "sd"), relative_sd, quantities(by_column(limit), "the limits"))
    bare = {name: value.value for name, value in values.items()}
    return simulation.simulate(model, bare, blank, noise, variation, seed)
