"""A read, which is what every layout of a plate comes down to, and the words that readers put around one."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from estimator.data.study import Ints
from estimator.ingest.formats.cells import Cell
from estimator.ingest.formats.grid import Grid
from estimator.ingest.samples.wells import well

Axis = Literal["time", "cycle", "wavelength", "endpoint"]

# Readings that are out of range, missed or masked, in the words of Gen5, SoftMax Pro, i-control, MARS and SkanIt.
NO_READING = re.compile(
    r"(?i)ovrflw|over(?:flow|range)?|under(?:flow)?|#?sat(?:urated)?|#low|out|range\?|path\?|missed|invalid|masked"
    r"|error|no ?data|\*.*\*|>.*|[-+]?inf(?:inity)?"
)
CYCLE = re.compile(r"(?i)(?:kinetic )?(?:cycles?|zyklus|zyklen|read(?:ing)?|iteration|repeat)(?: ?(?:nr|no|#)\.?)?")
WAVELENGTH = re.compile(r"(?i)(?:(?:ex|em)\w* )?(?:wavel|wellenl|λ)")
# What the software has worked out from the readings.
COMPUTED = re.compile(
    r"(?i)^blank\b|blank (?:corr|subtr)|based on|correct|normali[sz]|average|\bmean\b|\bmax v|slope|r-squared|lag ?time"
    r"|\bdelta\b|ratio|\bconc|reduc|st ?dev|\bsd\b|\bcv\b|\bcount\b|dilution|pathlength|curve|difference|calculat"
)
_PLATE = re.compile(r"(?i)plate(?: number)?[ :,#]*((?:plate ?)?\d+)(?: - .*)?")
_REACH = 400  # the lines of a protocol, between a plate's name and its readings


@dataclass(frozen=True)
class Well:
    """`name` is as in `B3`, `written` as the file has it, and `label` what the file calls its contents."""

    name: str
    written: str
    label: str = ""


@dataclass(frozen=True)
class Entry:
    """A time or a temperature, and the cell that gives it."""

    cell: Cell
    row: int
    column: int

    @classmethod
    def at(cls, grid: Grid, row: int, column: int) -> "Entry":
        return cls(grid.cells[row, column], row, column)


@dataclass(frozen=True, eq=False)
class Read:
    """One channel of some wells. `rows` and `columns` give the cell of each cycle (down) and well (across).

    Along `axis` go times, cycles that have no times, or the wavelengths of a spectrum; an endpoint has one cycle.
    `heading` is that of the axis. `lead` holds the lines above, nearest first. `strays` are other columns of numbers.
    """

    grid: Grid
    wells: tuple[Well, ...]
    rows: Ints
    columns: Ints
    axis: Axis
    heading: str = ""
    times: tuple[Entry, ...] = ()
    temperatures: tuple[Entry, ...] = ()
    is_elapsed: bool = True  # its times count from the start, and are none of day
    unit: str = ""
    channel: str = ""
    plate: str = ""
    lead: tuple[str, ...] = field(default=(), repr=False)
    strays: tuple[str, ...] = ()


def headed_well(text: str) -> Well | None:
    """The well in `B3`, `B03`, `wild type (B03)` or `B3: wild type`."""
    if name := well(text):
        return Well(name, text)
    found = re.fullmatch(r"(?P<label>.+?) ?[(\[](?P<well>[A-Z]{1,2}\d\d?)[)\]]", text)
    found = found or re.fullmatch(r"(?P<well>[A-Z]{1,2}\d\d?) ?: ?(?P<label>.+)", text)
    return Well(name, text, found["label"]) if found and (name := well(found["well"])) else None


def line(grid: Grid, row: int, columns: range | None = None) -> str:
    """A row as one piece of text."""
    span = columns or range(grid.cells.shape[1])
    filled = np.flatnonzero(grid.kinds[row, span.start : span.stop])[:12]
    return " ".join(", ".join(grid.text(row, span.start + at) for at in filled).replace(":,", ":").split())


def lines_above(grid: Grid, row: int, top: int = 0, columns: range | None = None) -> list[str]:
    """The lines from `top` down to a row that are not empty, nearest first."""
    return [text for above in range(row - 1, max(top, row - _REACH, 0) - 1, -1) if (text := line(grid, above, columns))]


def plate_named(lines: list[str]) -> str:
    """The plate that the nearest of some lines such as `Plate Number, Plate 2` names."""
    found = next(filter(None, map(_PLATE.fullmatch, lines)), None)
    return f"Plate {found[1].lower().removeprefix('plate').strip()}" if found else ""


def channel_named(lines: list[str]) -> str:
    """What was measured: a wavelength among the nearest lines, or else a title that stands by itself."""
    waves = [re.findall(r"(?i)(?:wavelength|\bex|\bem)\w*: ?(\d{3})\b", text) for text in lines[:4]]
    if found := [wave for own in reversed(waves) for wave in own]:
        return "/".join(found)
    title = next((text for text in lines if not _PLATE.fullmatch(text)), "")
    is_setting = ", " in title or (": " in title and not title.startswith("Label: "))
    if is_setting and not title.startswith("Blank ") and not re.fullmatch(r".*\d{3}(?:/\d+)?, \d{3}(?:/\d+)?", title):
        return next((text.removeprefix("Label: ") for text in lines if text.startswith("Label: ")), "")
    return title.removeprefix("Label: ")
