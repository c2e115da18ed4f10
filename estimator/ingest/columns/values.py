"""The numbers and labels in a column, with the decimal mark settled for the whole table."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.data.units import convert, convertible
from estimator.errors import EstimatorError
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.context import Context
from estimator.ingest.export import unescaped
from estimator.ingest.formats.cells import (
    CLOCK,
    GAP,
    NOT_DETECTED,
    NUMBER,
    SURE_DECIMAL,
    TEXT,
    Shown,
    parse_written,
    text_of,
)
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import CORRECT_IT, Refusal, Remedy

_OTHER = {".": ",", ",": "."}
_PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999.9, -999.99)
_ORDINARY = 200  # among readings typically smaller than this, -999 is no reading


def label(text: str) -> str:
    """A name as typed, but for what cannot be seen: doubled spaces, and the two ways to encode an accent."""
    return " ".join(unicodedata.normalize("NFC", unescaped(text)).split())


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of text: each row's number among the distinct `names`, which are in order of first appearance."""

    codes: Ints
    names: list[str]

    @classmethod
    def read(cls, table: RawTable, column: int, tidy: Callable[[str], str] = label) -> "Labels":
        tidy = unescaped if table.is_export else tidy
        cells = table.grid.cells[table.rows, column].tolist()
        names: dict[str, int] = {}
        codes = {cell: names.setdefault(tidy(text_of(cell)), len(names)) for cell in dict.fromkeys(cells)}
        return cls(np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells)), list(names))

    def blank(self) -> Flags:
        return self.codes == (self.names.index("") if "" in self.names else -1)

    def filled_down(self) -> "Labels":
        """A blank takes the label above it."""
        return Labels(filled_down(self.codes, self.blank()), self.names)


def filled_down(values: np.ndarray, blank: Flags) -> np.ndarray:
    """`values` with each blank entry replaced by the last one before it that is not."""
    return values[np.maximum.accumulate(np.where(blank, 0, np.arange(len(values))))] if blank.any() else values


@dataclass(eq=False)
class Numbers:
    """One entry per row of the table; NaN where nothing was measured. `units` is set if they differ from row to row."""

    table: RawTable
    column: Column
    values: Floats
    below: Flags
    sd: Floats
    units: Labels | None = None

    @property
    def where(self) -> str:
        return self.table.where

    def present(self, rows: Ints) -> Ints:
        """Those of the rows that hold a number."""
        return rows[~np.isnan(self.values[rows])]

    def take(self, rows: Ints) -> tuple[Floats, Floats, str]:
        """The values and deviations of some rows, all in the unit of the first, and that unit."""
        values, sd = self.values[rows], self.sd[rows]
        if self.units is None or not len(rows):
            return values, sd, self.column.unit
        codes = self.units.codes[rows]
        unit = self.units.names[codes[0]] or self.column.unit
        for code in np.unique(codes[codes != codes[0]]):
            own, these = self.units.names[code] or self.column.unit, codes == code
            if not convertible(own, unit):
                problem = f"is in {own or 'no unit'}, which cannot be converted to {unit or 'the bare numbers'}"
                remedy = Remedy("give the unit with --unit", units={self.column.text: own or unit})
                raise self.refusal(rows[these][0], f"{problem} above it.", CORRECT_IT, remedy)
            values[these], sd[these] = convert(values[these], own, unit), convert(sd[these], own, unit)
        return values, sd, unit

    def refusal(self, at: int, problem: str, *remedies: Remedy, lead: str = "") -> EstimatorError:
        return self.table.grid.refusal(self.table.rows[at], self.column.index, problem, *remedies, lead=lead)

    def refuse_any(self, faulty: Flags, problem: str, *remedies: Remedy) -> None:
        if faulty.any():
            raise self.refusal(int(faulty.argmax()), problem, *remedies)


def measured_among(numbers: list[Numbers]) -> list[Numbers]:
    return [one for one in numbers if one.column.role == "measured"]


class NumberReader:
    """Reads the numeric columns of one table."""

    def __init__(self, table: RawTable, columns: list[Column], context: Context) -> None:
        self.table, self.context = table, context
        self._marks: dict[int, set[str]] = {}
        self.decimal = self._decimal(columns)

    def _text(self, column: int) -> str:
        """The numbers of a column as they were written, one to a line."""
        grid, rows = self.table.grid, self.table.rows
        kinds = grid.kinds[rows, column]
        cells = grid.cells[rows[(kinds >= NUMBER) & (kinds != CLOCK)], column].tolist()
        return "\n" + "\n".join([cell for cell in cells if type(cell) is str])

    def _first(self, column: int, pattern: re.Pattern[str], problem: str, *remedies: Remedy) -> EstimatorError:
        grid = self.table.grid
        texts = (row for row in self.table.rows if type(grid.cells[row, column]) is str)
        row = next(r for r in texts if grid.kinds[r, column] >= NUMBER and pattern.search("\n" + grid.cells[r, column]))
        return grid.refusal(row, column, problem, *remedies, lead="Say which with")

    def _decimal(self, columns: list[Column]) -> str:
        grid, given = self.table.grid, self.context.options.decimal
        sure: dict[str, int] = {}
        either: dict[str, int] = {}
        mixed = False
        for column in columns:
            text = self._text(column.index)
            self._marks[column.index] = {mark for mark in _OTHER if mark in text}
            for mark in self._marks[column.index]:
                if SURE_DECIMAL[mark].search(text):
                    sure.setdefault(mark, column.index)
                elif re.search(rf"\d\{mark}\d", text):
                    either.setdefault(mark, column.index)
                    mixed |= bool(re.search(r"\n\s*[1-9]\d\d\s*$", text, re.MULTILINE))  # 950 beside 1.250
        if given:
            return given
        if len(sure) == 2:
            odd = min(sure, key=lambda mark: self._text(sure[mark]).count(mark))
            raise self._first(
                sure[odd], SURE_DECIMAL[odd], "has another decimal mark than the other numbers. Correct it."
            )
        if sure:
            return next(iter(sure))
        if not either or (list(either) == ["."] and (not mixed or grid.separator == ",")):
            return "."
        if list(either) == [","] and grid.separator == ";" and not mixed:
            self.context.note(grid.name, "the comma is taken as the decimal mark, as is usual with semicolons.")
            return ","
        mark = "," if "," in either else "."
        raise self._first(
            either[mark], re.compile(rf"\d\{mark}\d"),
            f"can be read two ways: '{mark}' may be the decimal mark or set off thousands.",
            Remedy("--decimal comma", decimal=","), Remedy("--decimal point", decimal="."),
        )  # fmt: skip

    def read(self, column: Column) -> Numbers:
        """A column's numbers. A reading below a limit that the cell does not state is marked, and left NaN."""
        grid, rows, at = self.table.grid, self.table.rows, column.index
        kinds, size = grid.kinds[rows, at], len(rows)
        numbers = Numbers(self.table, column, grid.plain[rows, at], kinds == NOT_DETECTED, np.full(size, np.nan))
        for row in np.flatnonzero((kinds == TEXT) | (kinds == CLOCK))[:1]:
            others = (grid.text(*place) for place in self._unread()[:1000])
            raise numbers.refusal(
                row,
                f"under '{column.text}' is not a number.",
                CORRECT_IT,
                Remedy("read it as a gap with --missing", missing=(grid.text(rows[row], at), *others)),
                Remedy("leave the column out with --ignore", ignore=(column.text,)),
            )
        grouped = _OTHER[self.decimal] in self._marks.get(at, ())
        units: dict[str, int] = {"": 0}
        codes = np.zeros(size, np.int64)
        for row in np.flatnonzero((kinds >= NUMBER) & (np.isnan(numbers.values) | grouped)).tolist():
            cell = grid.cells[rows[row], at]
            if isinstance(cell, str) and (written := parse_written(text_of(cell))):
                value = float(written.digits) if isinstance(cell, Shown) else self._float(written.digits, numbers, row)
                numbers.values[row], numbers.below[row] = value, written.below
                numbers.sd[row] = self._float(written.sd, numbers, row) if written.sd else np.nan
                unit = written.unit
                if column.role == "initial" and written.sd and unit == "%" and "%" not in column.unit:
                    numbers.sd[row], unit = numbers.sd[row] * abs(value) / 100, ""  # a relative tolerance
                codes[row] = units.setdefault(unit, len(units))
        if len(units) > 1:
            numbers.units = self._cell_units(numbers, Labels(codes, list(units)))
        if grouped:
            self._check_thousands(numbers)
        for odd in np.flatnonzero(np.isin(numbers.values, _PLACEHOLDERS))[:1]:
            others = np.abs(numbers.values[numbers.values != numbers.values[odd]])
            if not self.table.is_export and np.nanmedian(others.tolist() or [0]) < _ORDINARY:
                cell = grid.text(rows[odd], at)
                remedy = Remedy(f"read it as a gap with --missing={cell}", missing=(cell,))
                raise numbers.refusal(odd, "looks like a placeholder.", remedy)
        if column.scale != 1:
            self._scale(numbers)
        if gaps := int((kinds == GAP).sum()):
            example = grid.text(rows[np.argmax(kinds == GAP)], at)
            self.context.note(grid.name, f"'{column.text}' has no reading in {gaps} of its cells, such as '{example}'.")
        return numbers

    def _unread(self) -> list[tuple[int, int]]:
        """The cells of text in the numeric columns. `--missing` can be given for each."""
        grid, rows = self.table.grid, self.table.rows
        return [(row, at) for at in self._marks for row in rows[grid.kinds[rows, at] == TEXT].tolist()]

    def _scale(self, numbers: Numbers) -> None:
        column, where = numbers.column, self.table.where
        if math.isnan(column.scale):
            raise Refusal(
                f"{where}: the factor in '{column.text}' may be applied to the numbers, or be part of their unit.",
                [Remedy(f"--unit '{column.name}=mM'", units={column.name: "mM"})],
                "Give the unit of the numbers as they stand, such as",
            )
        numbers.values, numbers.sd = numbers.values * column.scale, numbers.sd * column.scale
        meant = f"{column.scale:g} {column.unit}".strip()
        self.context.note(where, f"under '{column.text}', 1 is read as {meant}; --unit gives the cells another unit.")

    def _float(self, digits: str, numbers: Numbers, row: int) -> float:
        whole, _, fraction = digits.partition(self.decimal)
        other = _OTHER[self.decimal]
        well_grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(?:\{other}\d{{2,3}})*\{other}\d{{3}}", whole)
        if other in fraction or self.decimal in fraction or (other in whole and not well_grouped):
            remedy = Remedy(f"use --decimal {'comma' if other == ',' else 'point'}", decimal=other)
            raise numbers.refusal(row, f"is not a number if '{self.decimal}' is the decimal mark.", CORRECT_IT, remedy)
        value = float(re.sub("[ ',.]", "", whole) + ("." + fraction if fraction else ""))
        if not math.isfinite(value):
            raise numbers.refusal(row, "is too large to be a reading. Correct it.")
        return value

    def _cell_units(self, numbers: Numbers, units: Labels) -> Labels | None:
        """Cells with units of their own are converted to the header's, if it has one."""
        target = numbers.column.unit
        if not target:
            zero = units.blank() & (numbers.values == 0)  # zero is zero in any unit
            return Labels(np.where(zero, 1, units.codes), units.names)
        for code, unit in list(enumerate(units.names))[1:]:
            these = units.codes == code
            if not convertible(unit, target) and not (unit == "%" and "%" in target):
                raise numbers.refusal(int(these.argmax()), f"is not in {target}, the unit of its column. Correct it.")
            if unit != "%":
                numbers.values[these] = convert(numbers.values[these], unit, target)
                numbers.sd[these] = convert(numbers.sd[these], unit, target)
        return None

    def _check_thousands(self, numbers: Numbers) -> None:
        """`1,350` among 2.01 and 1.63 is a slip of the finger, not a thousand."""
        grid, other, at = self.table.grid, _OTHER[self.decimal], numbers.column.index
        cells = [cell if type(cell) is str else "" for cell in grid.cells[self.table.rows, at]]
        grouped = np.array([other in cell for cell in cells])
        doubtful = grouped & np.array([cell.count(other) == 1 and self.decimal not in cell for cell in cells])
        rest = np.abs(numbers.values[~doubtful & ~np.isnan(numbers.values)])
        if not doubtful.any() or self.context.options.decimal:
            return
        fractions = any(self.decimal in cell for cell in cells) and not (grouped & ~doubtful).any()
        if rest.max(initial=0) < 100 or (fractions and rest.max() < 500):
            raise numbers.refusal(
                int(doubtful.argmax()),
                f"can be read two ways: elsewhere the decimal mark is '{self.decimal}'.",
                CORRECT_IT,
                Remedy(
                    f"confirm that '{other}' sets off thousands with --decimal {'point' if other == ',' else 'comma'}",
                    decimal=self.decimal,
                ),
            )
        self.context.note(grid.name, f"in '{numbers.column.text}', '{other}' is taken to set off thousands.")
