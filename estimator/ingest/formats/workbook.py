"""Spreadsheets and data frames as grids."""

import io
import math
import re
import zipfile
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.files import Source, check_size
from estimator.ingest.formats.cells import Cell, Shown
from estimator.ingest.formats.frame_index import with_index_as_columns
from estimator.ingest.formats.grid import Grid, check_cells, rectangle
from estimator.ingest.formats.number_formats import Formats, sheet_formats

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    """By content: instruments often save plain text as `.xls`."""
    return source.content.startswith((_ZIP, _OLE))


def workbook_grids(source: Source, context: Context) -> list[Grid]:
    """A grid for each sheet that is wanted."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    options, sheets = context.options, []
    try:
        if source.content.startswith(_ZIP):
            _check_unpacked(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        for number, about in enumerate(book.sheets_metadata, 1):
            names = [about.name] + [str(number)] * (str(number) not in book.sheet_names)
            if options.sheets and not context.find("--sheet", options.sheets, names):
                context.note(source.name, f"sheet '{about.name}' was not asked for.")
            elif not options.sheets and about.visible != SheetVisibleEnum.Visible:
                context.note(source.name, f"hidden sheet '{about.name}' was not used; --sheet reads it.")
            elif about.typ == SheetTypeEnum.WorkSheet:
                sheet = book.get_sheet_by_name(about.name)
                check_cells(source.name, *((end + 1) for end in sheet.end or (0, 0)))
                sheets.append((about.name, sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges))
    except (EstimatorError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # the reader is Rust, whose panics are no Exception
        raise EstimatorError(
            f"{source.name} cannot be opened as a workbook ({error}). Save it again, without a password, or as CSV."
        ) from None
    grids = []
    for name, rows, merged in sheets:
        cells = rectangle(source.name, [list(map(_cell, row)) for row in rows])
        formats = sheet_formats(source.content, name, cells.shape)
        _show(cells, formats or {})
        _spread(cells, merged or ())
        grid = Grid.of(cells, np.arange(1, len(cells) + 1), options, source.name, name)
        grids.append(replace(grid, formats_unknown=formats is None))
    return grids


def _show(cells: NDArray[Any], formats: Formats) -> None:
    """A cell that shows 19% holds 0.19, and one into which 1:30 was typed holds an hour and a half."""
    for place, layout in formats.items():
        cell = cells[place]
        if isinstance(cell, float) == (layout == "%") and cell != "":
            cells[place] = shown = Shown(f"{100 * cell:.14g}%" if layout == "%" else cell)
            shown.layout = layout


def _check_unpacked(source: Source) -> None:
    """The reader fills a sheet's whole rectangle, so one far-off cell can take as much memory as a huge sheet."""
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        check_size(source.name, sum(member.file_size for member in archive.infolist()), " when unpacked")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                xml = archive.read(name)
                filled = rb' r="([A-Z]{%b})(\d+)"[^>]*(?<!/)>'
                if far := set(re.findall(filled % b"2,3", xml)):
                    width = max(sum(26**at * (c - 64) for at, c in enumerate(column[::-1])) for column, _ in far)
                    last = re.findall(filled % b"1,3", xml[max(0, xml.rfind(b"</c>") - 5000) :])
                    check_cells(source.name, max(int(row) for _, row in (*far, *last)), width)


def _spread(cells: NDArray[Any], merged: Any) -> None:
    """A merged number holds for all its rows, and a merged header for all its columns."""
    for (top, left), (bottom, right) in merged:
        if top < cells.shape[0] and left < cells.shape[1]:
            value = cells[top, left]
            if left == right and not any(cell != "" for cell in cells[top + 1 : bottom + 1, left]):
                if left == 0 and (not isinstance(value, str) or value[:1].isdigit()):
                    cells[top : bottom + 1, left] = value
            elif isinstance(value, str) and left > 0 and cells[top, left - 1] != "":
                cells[top, left : right + 1] = value


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    days, minutes = divmod(int(minutes), 1440)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{days}.{minutes // 60:02}:{minutes % 60:02}:{rest:09.6f}"


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool)):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, timedelta):
        return _duration(value.total_seconds())
    if isinstance(value, date) and value.year <= 1900:  # a duration of a day or more in a time-of-day format
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        epoch = datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)
        return _duration((moment - epoch).total_seconds())
    return value.isoformat() if isinstance(value, date | time) else str(value)


def frame_grid(frame: Any, name: str, context: Context) -> Grid:
    """A DataFrame's columns, and what its index holds."""
    frame = with_index_as_columns(frame, name, context)
    levels = frame.columns.nlevels
    check_cells(name, *frame.shape)
    cells = np.full((levels + len(frame), frame.shape[1]), "", dtype=object)
    for at, (header, column) in enumerate(frame.items()):
        cells[:levels, at] = [_cell(part) for part in (header if levels > 1 else [header])]
        present = column.notna().to_numpy()
        values = column[present]
        numeric = column.dtype.kind in "fiu"
        cells[levels:, at][present] = values.to_numpy(float) if numeric else np.array(list(map(_cell, values)), object)
    return Grid.of(cells, np.arange(1 - levels, len(frame) + 1), context.options, name)
