"""A study as tidy CSV that is safe to open in a spreadsheet and reads back unchanged."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import chain, repeat

import numpy as np

from estimator.data.study import Event, Quantity, Run, Series, Standing, Study
from estimator.ingest.calibration_cell import CALIBRATION, write_calibration

COLUMNS = ("run", "time", "time_unit", "species", "value", "unit", "qualifier")
_FORMULA = re.compile(r"['\s]*[=+\-@]|'*[\t\r]")


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet would take for a formula, behind an apostrophe. Do not pass numbers through this."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescaped(text: str) -> str:
    """The inverse of `spreadsheet_safe`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def export_csv(study: Study) -> str:
    """One row per reading. What a run states besides is in further columns.

    An event at a time with no reading, and the standing before a run, have rows of their own.
    """
    stated, done = [_stated(run) for run in study.runs], [_done(run) for run in study.runs]
    constants = list(dict.fromkeys(chain(*stated, *(cells for own in done for cells in own.values()))))
    logs = list(dict.fromkeys(filter(None, map(_log_header, study.runs))))
    with_sd = any(np.isfinite(series.sd).any() for run in study.runs for series in run.series)
    calibrated = any(series.calibration for run in study.runs for series in run.series)
    further = [name for name, wanted in (("sd", with_sd), (CALIBRATION, calibrated)) if wanted]
    lines = [",".join(map(csv_field, [*COLUMNS, *further, *constants, *logs]))]
    for run, own, events in zip(study.runs, stated, done, strict=True):
        tail = _tail(constants, own)
        logged = [_log_cells(run) if header == _log_header(run) else repeat("") for header in logs]
        if run.before:
            lines.append(
                _bare_row(run, -math.inf, len(further)) + _tail(constants, events.pop(-math.inf)) + "," * len(logs)
            )
        rows = [row + tail for series in run.series for row in _rows(run, series, with_sd, calibrated)]
        times = np.concatenate([series.times for series in run.series])
        for time, cells in events.items():
            if len(at := np.flatnonzero(times == time)):
                rows[at[0]] = rows[at[0]].removesuffix(tail) + _tail(constants, own | cells)
            else:
                rows.append(_bare_row(run, time, len(further)) + _tail(constants, own | cells))
        lines += map(",".join, zip(rows, *logged, strict=False))
    return "\n".join(lines) + "\n"


def csv_field(text: str) -> str:
    text = spreadsheet_safe(text)
    # A spreadsheet set to split at semicolons or tabs must not find a formula after one either.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;"\t\r\n]|^#', text) else text


def _number(value: float) -> str:
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")


def _cell(quantity: Quantity) -> str:
    if quantity.sd:
        return f"{_number(quantity.value)}±{_number(quantity.sd)}"
    return _number(quantity.value)


def csv_header(name: str, unit: str) -> str:
    """Empty brackets keep the end of a name from being read as its unit."""
    return f"{name} ({unit})" if unit or not re.fullmatch(r"\w+( [^\W_]+)?", name) else name


def _stated(run: Run | Standing) -> dict[str, Quantity]:
    named = {"temperature": run.temperature} if isinstance(run.temperature, Quantity) else {}
    named |= {f"initial {name}": charge for name, charge in run.initial.items()}
    named |= {f"condition {name}": value for name, value in run.conditions.items()}
    if isinstance(run, Run) and run.volume:
        named["initial volume"] = run.volume
    return _headed(named)


def _headed(named: Mapping[str, Quantity | None]) -> dict[str, Quantity]:
    return {csv_header(name, quantity.unit): quantity for name, quantity in named.items() if quantity}


def event_cells(event: Event) -> dict[str, Quantity]:
    """By the header of a run file's column."""
    return _headed(event.named)


def _done(run: Run) -> dict[float, dict[str, Quantity]]:
    """The cells of each event by its time, and at minus infinity those of the standing."""
    done = {event.time: event_cells(event) for event in run.events}
    if run.before:
        done[-math.inf] = _stated(run.before) | _headed({f"renewed {name}": Quantity(1) for name in run.before.renewed})
    return done


def _tail(headers: list[str], cells: Mapping[str, Quantity]) -> str:
    return "".join(f",{_cell(cells[header])}" if header in cells else "," for header in headers)


def _bare_row(run: Run, time: float, further: int) -> str:
    return f"{csv_field(run.name)},{_number(time)},{run.time_unit},,,," + "," * further


def _rows(run: Run, series: Series, with_sd: bool, calibrated: bool) -> Iterator[str]:
    name, species, unit = csv_field(run.name), csv_field(series.name), csv_field(series.unit)
    calibration = f",{csv_field(write_calibration(series.calibration))}" if calibrated else ""
    columns = (series.times, series.values, series.below_limit, series.sd)
    for time, value, below, sd in zip(*(column.tolist() for column in columns), strict=True):
        row = f"{name},{_number(time)},{run.time_unit},{species},{_number(value)},{unit},{'<' if below else ''}"
        yield f"{row},{_number(sd)}{calibration}" if with_sd else row + calibration


def _log_header(run: Run) -> str:
    return csv_header("temperature log", run.temperature.unit) if isinstance(run.temperature, Series) else ""


def _log_cells(run: Run) -> Iterator[str]:
    """A log has times of its own, so each entry carries its time, and the entries are spread over the run's rows."""
    log = run.temperature
    assert isinstance(log, Series)
    entries = [f"at {_number(time)}: {_number(value)}" for time, value in zip(log.times, log.values, strict=True)]
    step = max(1, math.ceil(len(entries) / max(1, run.readings)))
    return chain((" ".join(entries[at : at + step]) for at in range(0, len(entries), step)), repeat(""))
