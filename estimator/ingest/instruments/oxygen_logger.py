"""Optical oxygen meters. Each channel is a vessel, and so a run; the sensors' diagnostics are no species."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimator.data.units import kind
from estimator.errors import EstimatorError
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import NUMBER
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.tidy import plain_grid, row_with, uniform

_SIGNATURE = re.compile(
    r"(?i)Time\s\(s\)\"?(?P<logger>[\t,;])\"?Comment\W+Ch\s?1|(?P<workbench>[\t,;]) ?dt \(s\) \[\w+ Ch\.\d Main\]"
    r"|(?P<optode>[\t,;]) ?\"?(?:CH ?\d )?(?:Phase ?(?:/°|\[°\]|\[rU\]|\(°\)))"
)
_OXYGEN = re.compile(r"(?i)(CH ?\d)? ?(?:oxy(?:gen)?|O2)\b ?(?:input )?[/\[(]?(.*?)[\])]?")
_PREAMBLE = 200  # rows
_CHANNEL = re.compile(r"Ch\s?(\d)")
_WORKBENCH = re.compile(r"(.+?)(?: \((.*)\))? \[(\w+ Ch\.\d) (Main|CompT)\]")
_UNITS = re.compile(r"(?i)% ?air ?sat|% ?O2|[uµμ]mol/l|m[gl]/l|hPa|Torr")


class _Channel(NamedTuple):
    """The columns of one sensor, and the header of what it reads."""

    name: str
    header: str
    time: int
    reading: int
    temperature: int | None


def _read(documents: Sequence[Document], context: Context) -> list[Grid]:
    tables = []
    for document in documents:
        signature = _SIGNATURE.search(document.head)
        assert signature
        layout = signature.lastgroup or ""
        grid = document.split(signature[layout])[0]
        top, channels = {"logger": _logger, "workbench": _workbench, "optode": _optode}[layout](grid)
        channels = [one for one in channels if (grid.kinds[top + 1 :, one.reading] == NUMBER).any()]
        if not channels:
            raise EstimatorError(f"{grid.name} has no readings on any channel. Check that the log was started.")
        context.note(grid.name, "each channel is a run; the sensors' phases, intensities and the like are not used.")
        tables.append(_table(grid, top, channels, document.stem, context))
    return tables


def _table(grid: Grid, top: int, channels: list[_Channel], stem: str, context: Context) -> Grid:
    headers = list(dict.fromkeys(channel.header for channel in channels))
    rows = []
    for channel in channels:
        run = f"{stem} {channel.name}" if len(channels) > 1 else stem
        for row in top + 1 + np.flatnonzero(grid.kinds[top + 1 :, channel.time] >= NUMBER):
            readings = [grid.cells[row, channel.reading] if header == channel.header else "" for header in headers]
            temperature = "" if channel.temperature is None else grid.cells[row, channel.temperature]
            rows.append((int(row), [run, grid.cells[row, channel.time], temperature, *readings]))
    unit = parse_header(re.sub(r" \[\w+ Ch.*", "", grid.text(top, channels[0].time))).unit
    return plain_grid(
        grid, ["run", f"time ({unit})" if unit else "time", "temperature (°C)", *headers], rows, context.options
    )


def _logger(grid: Grid) -> tuple[int, list[_Channel]]:
    """Pyro Oxygen Logger: the channels are listed for oxygen, then for their temperature, then for diagnostics."""
    if (top := row_with(grid, "Time (s)", "Comment")) is None:
        return 0, []
    header, columns = grid.row(top), dict[str, list[int]]()
    for column, cell in enumerate(header):
        if found := _CHANNEL.fullmatch(cell):
            columns.setdefault(found[1], []).append(column)
    time = list(map(uniform, header)).index("time (s)")
    has_temperature = top > 0 and "temp" in " ".join(grid.row(top - 1)).casefold()
    channels = []
    for number, (reading, *others) in columns.items():
        settings = (
            " ".join(grid.row(row)) for row in range(top) if grid.text(row, 0).replace(" ", "") == f"Ch{number}"
        )
        unit = _UNITS.search(" ".join(settings))
        temperature = others[0] if others and has_temperature else None
        channels.append(_Channel(f"Ch{number}", f"O2 ({unit[0]})" if unit else "O2", time, reading, temperature))
    return top, channels


def _workbench(grid: Grid) -> tuple[int, list[_Channel]]:
    """Pyro Workbench: each header ends in its channel, and the reading follows that channel's time."""
    top = next((row for row in range(len(grid.cells)) if any(map(_WORKBENCH.fullmatch, grid.row(row)))), 0)
    parts = [_WORKBENCH.fullmatch(cell) for cell in grid.row(top)]
    temperatures = {one[3]: at for at, one in enumerate(parts) if one and one[4] == "CompT" and "Temp" in one[1]}
    channels = []
    for at, (time, reading) in enumerate(pairwise(parts)):
        if time and reading and (time[1], time[4]) == ("dt", "Main") and "Temp" not in reading[1]:
            name = "O2" if reading[1] == "Oxygen" else reading[1]
            header = f"{name} ({reading[2]})" if reading[2] and name != "pH" else name
            channels.append(_Channel(time[3], header, at, at + 1, temperatures.get(time[3])))
    return top, channels


def _optode(grid: Grid) -> tuple[int, list[_Channel]]:
    """PreSens and Loligo: oxygen, phase and temperature are named, for one channel or for several."""
    rows = range(min(len(grid.cells) - 1, _PREAMBLE))
    top = next((row for row in rows if re.search(r"(?i)time.*\t.*phase", "\t".join(grid.row(row)))), 0)
    header = grid.row(top)
    times = [at for at, cell in enumerate(header) if "time" in cell.casefold() and grid.kinds[top + 1, at] >= NUMBER]
    times.sort(key=lambda at: not (kind(parse_header(header[at]).unit) == "time" or "rel" in header[at].casefold()))
    channels = []
    for at, cell in enumerate(header):
        if times and (found := _OXYGEN.fullmatch(cell)):
            name = found[1] or ""
            warm = (place for place, text in enumerate(header) if re.match(rf"(?i){name} ?temp", text))
            channels.append(_Channel(name, f"O2 ({found[2]})" if found[2] else "O2", times[0], at, next(warm, None)))
    return top, channels


def _claims(document: Document) -> bool:
    signature = _SIGNATURE.search(document.head)
    if signature and signature["optode"]:
        return bool(_optode(document.split(signature["optode"])[0])[1])
    return bool(signature)


INSTRUMENT = Instrument("an oxygen meter's log", _claims, _read)
