"""Spreadsheets and data frames as grids."""

import io
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.files import Source, check_size
from estimator.ingest.formats import sheet_reader
from estimator.ingest.formats.cells import Shown
from estimator.ingest.formats.frame_index import with_index_as_columns
from estimator.ingest.formats.grid import Grid, check_cells, is_too_large, rectangle
from estimator.ingest.formats.sheet_reader import plain_cell
from estimator.ingest.formats.survey import Format, Place, Survey, Surveys, address
from estimator.wording import listed

_MOST_NAMED = 5  # cells in a note
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    """By content: instruments often save plain text as `.xls`."""
    return source.content.startswith((_ZIP, _OLE))


def workbook_grids(source: Source, context: Context) -> list[Grid]:
    """A grid for each sheet that is wanted."""
    surveys, grids = _surveyed(source), []
    spanned = filled = 0
    with _reader(source.name) as ask:
        for name in _wanted(source.name, ask((list(map(str, sys.path)), source.content)), context):
            survey = surveys.of(name)
            rows, merged = ask(name)
            here = sum(len(row) - row.count("") for row in rows)
            check_cells(f"{source.name}, sheet '{name}'", len(rows), max(map(len, rows), default=0), here)
            cells = rectangle(source.name, rows)
            spanned, filled = spanned + cells.size, filled + here
            if is_too_large(spanned, filled):
                raise EstimatorError(
                    f"The sheets of {source.name} span too many cells together. Delete stray cells far from the "
                    "tables, or choose sheets with --sheet."
                )
            grids.append(_grid(source.name, cells, merged, survey, context))
    return grids


def _surveyed(source: Source) -> Surveys:
    try:
        if source.content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
                check_size(source.name, sum(member.file_size for member in archive.infolist()), " when unpacked")
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        raise _unreadable(source.name, error) from None
    return Surveys(source.name, source.content)


@contextmanager
def _reader(file: str) -> Iterator[Callable[[Any], Any]]:
    """A function that puts a request to a `sheet_reader`."""
    command = [sys.executable, "-S", "-P", sheet_reader.__file__]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    requests, answers = process.stdin, process.stdout
    assert requests is not None and answers is not None

    def ask(request: Any) -> Any:
        try:
            sheet_reader.send(requests, request)
            answer = sheet_reader.receive(answers)
        except (EOFError, OSError):
            raise EstimatorError(
                f"{file} takes too much memory to open. Delete stray cells far from the table (Ctrl+End goes to the "
                "furthest), or save it as CSV."
            ) from None
        if isinstance(answer, str):
            raise _unreadable(file, answer)
        return answer

    try:
        yield ask
    finally:
        process.kill()
        with suppress(OSError):
            process.communicate()


def _unreadable(file: str, cause: object) -> EstimatorError:
    return EstimatorError(
        f"{file} cannot be opened as a workbook ({cause}). Save it again, without a password, or as CSV."
    )


def _wanted(file: str, sheets: list[tuple[str, bool, bool]], context: Context) -> Iterator[str]:
    asked, taken = context.options.sheets, [name for name, _, _ in sheets]
    for number, (name, is_visible, has_cells) in enumerate(sheets, 1):
        names = [name] if str(number) in taken else [name, str(number)]
        if asked and not context.find("--sheet", asked, names):
            context.note(file, f"sheet '{name}' was not asked for.")
        elif not asked and not is_visible:
            context.note(file, f"hidden sheet '{name}' was not used; --sheet reads it.")
        elif has_cells:
            yield name


def _grid(file: str, cells: NDArray[Any], merged: Any, survey: Survey, context: Context) -> Grid:
    for row, column in survey.unsaved:
        cells[row : row + 1, column : column + 1] = ""  # it may hold a placeholder, or lie beyond the last value
    _show(cells, survey.formats or {})
    _spread(cells, merged)
    grid = Grid.of(cells, np.arange(1, len(cells) + 1), context.options, file, survey.name)
    if survey.errors:
        context.note(grid.name, f"errors such as #DIV/0! were read as empty cells: {_addresses(survey.errors)}.")
    if survey.unsaved:
        note = (
            f"formulas with no saved value were read as empty cells: {_addresses(survey.unsaved)}. To calculate them, "
            "open the file in a spreadsheet program and save it."
        )
        context.note(grid.name, note)
        context.obstacles[file] = f"In sheet '{grid.sheet}', {note}"
    return replace(grid, formats_unknown=survey.formats is None)


def _addresses(places: list[Place]) -> str:
    return listed(map(address, places), _MOST_NAMED)


def _show(cells: NDArray[Any], formats: Mapping[Place, Format]) -> None:
    """A cell that shows 19% holds 0.19, and one into which 1:30 was typed holds an hour and a half."""
    for place, layout in formats.items():
        cell = cells[place] if place[0] < cells.shape[0] and place[1] < cells.shape[1] else ""
        if isinstance(cell, float) == (layout == "%") and cell != "":
            cells[place] = shown = Shown(f"{100 * cell:.14g}%" if layout == "%" else cell)
            shown.layout = layout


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


def frame_grid(frame: Any, name: str, context: Context) -> Grid:
    """A DataFrame's columns, and what its index holds."""
    frame = with_index_as_columns(frame, name, context)
    levels = frame.columns.nlevels
    check_cells(name, *frame.shape)
    cells = np.full((levels + len(frame), frame.shape[1]), "", dtype=object)
    for at, (header, column) in enumerate(frame.items()):
        cells[:levels, at] = [plain_cell(part) for part in (header if levels > 1 else [header])]
        present = column.notna().to_numpy()
        values = column[present]
        numeric = column.dtype.kind in "fiu"
        cells[levels:, at][present] = (
            values.to_numpy(float) if numeric else np.array(list(map(plain_cell, values)), object)
        )
    return Grid.of(cells, np.arange(1 - levels, len(frame) + 1), context.options, name)
