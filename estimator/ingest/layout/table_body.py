"""Which rows under a header are readings, and where a title or a blank line begins another run."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator.data.study import Flags, Ints
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import bare_unit, parse_header
from estimator.ingest.export import COLUMNS
from estimator.ingest.formats.cells import CLOCK, EMPTY, GAP, NOT_DETECTED, NUMBER, TEXT, Kinds
from estimator.ingest.formats.grid import Grid
from estimator.ingest.remedies import CORRECT_IT, Remedy
from estimator.ingest.time.clocks import parse_moment

COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)|//|[%!*;]\s")
_UNSPLIT = re.compile(r"\d[\d.]*[\s,;]+[-<]?\d[-\d.,;\seE]*")


@dataclass(frozen=True, eq=False)
class RawTable:
    """`header` holds the header row and the rows of units and labels under it; `preamble` the rows that lead up."""

    grid: Grid
    columns: range
    times: tuple[int, ...]
    header: tuple[int, ...]
    rows: Ints
    preamble: range
    run: str = ""  # the name of its run, where each of its headers carries that

    @property
    def time(self) -> int:
        """The time column that marks the rows: the fullest, since a date may stand on the first row only."""
        if len(self.times) == 1:
            return self.times[0]
        top = self.header[0] + 1
        return max(self.times, key=lambda column: int((self.grid.kinds[top : top + 30, column] >= NUMBER).sum()))

    @cached_property
    def is_export(self) -> bool:
        """An export's names and numbers are taken letter for letter."""
        return tuple(self.grid.texts(self.header[0], self.columns)[: len(COLUMNS)]) == COLUMNS

    @property
    def where(self) -> str:
        return self.grid.name

    def kinds(self, column: int) -> Kinds:
        return self.grid.kinds[self.rows, column]

    @property
    def span(self) -> slice:
        return slice(self.columns.start, self.columns.stop)

    def line(self, row: int) -> str:
        """A row above or between the readings, as one piece of text."""
        return _joined(self.grid.texts(row, self.columns))

    def lead(self) -> list[str]:
        """The lines that lead up to the readings, nearest first. In a transposed table they stand to the left."""
        if not self.grid.transposed:
            return [line for row in self.preamble[:-200:-1] if row not in self.header and (line := self.line(row))]
        lines = []
        for column in range(self.columns.start - 1, -1, -1)[:200]:
            if (self.grid.kinds[:, column] >= NUMBER).sum() > 1:
                break
            texts = [self.grid.text(row, column) for row in range(len(self.grid.cells))[:20]]
            lines.append(_joined(list(filter(None, texts))))
        return list(filter(None, lines))

    def roles(self) -> dict[int, str]:
        top = self.header[0]
        return {at: parse_header(self.grid.text(top, at)).role for at in self.columns if top >= 0}


def _joined(texts: list[str]) -> str:
    line = " ".join(", ".join(texts)[:300].split())
    return re.sub(r"^(?:#+|//)\s*", "", line.replace(":,", ":").replace("=,", "="))


def is_run_title(text: str) -> bool:
    """`Run 2`, `Experiment: low charge` and the like."""
    return bool(words.RUN_TITLE.match(text))


def read_body(table: RawTable, end: int) -> list[RawTable]:
    """The table with its rows, which end before `end`. Runs stacked under one header come as several tables."""
    grid, top, time, roles = table.grid, table.header[0] + 1, table.time, table.roles()
    headed = [at for at in table.columns if at != time and (top == 0 or grid.kinds[top - 1, at] != EMPTY)]
    valued = np.asarray((grid.kinds[top:end, headed or table.span] >= NOT_DETECTED).any(axis=1))
    rows = top + np.flatnonzero(_readings(table, slice(top, end), valued, roles))
    if not len(rows):
        return []
    if not top:  # no header: every row with a time and a value
        rows = rows[valued[rows]]
        return [replace(table, rows=rows, preamble=range(rows[0]))] if len(rows) else []
    labels = [row for row in range(top, rows[0]) if _is_label_row(table, row)]
    table = replace(table, header=(*table.header, *labels))
    _check_gap(table, range(max([top - 1, *labels]) + 1, rows[0]), valued, top, closing=False)
    if any(grid.kinds[row, table.span].any() and row not in labels for row in range(top, rows[0])):
        table = replace(table, preamble=range(table.preamble.start, rows[0]))
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    named = any(grid.kinds[rows, at].any() for at, role in roles.items() if role == "run")
    species = next((at for at, role in roles.items() if role == "species"), None)
    first_is_titled = any(map(is_run_title, table.lead()))
    double_spaced = len(breaks) > 2 and len(breaks) > len(rows) / 2
    tables, begun, last = [table], [0], len(rows)
    for at in map(int, breaks):
        gap = range(rows[at - 1] + 1, rows[at])
        lines = [table.line(row) for row in gap if grid.kinds[row, table.span].any()]
        restarts = _order(grid, rows[at], time) < _order(grid, rows[at - 1], time)
        if lines and _ends_table(table, gap, lines, restarts):
            last = at
            break
        _check_gap(table, gap, valued, top, closing=False)
        if species is not None and restarts:  # a long table starts again for each species
            restarts = grid.cells[rows[at], species] in grid.cells[rows[begun[-1] : at], species]
        # `Vial 3 broken` looks like a title, but the times go on after it. So do dates, from one run to the next.
        goes_on = grid.plain[rows[at], time] > grid.plain[rows[at - 1], time] or not first_is_titled
        titled = any(map(is_run_title, lines)) and (restarts or not goes_on)
        if not named and (titled or (restarts and not double_spaced)):
            tables.append(replace(table, preamble=gap))
            begun.append(at)
    _check_gap(table, range(rows[last - 1] + 1, end if last == len(rows) else rows[last]), valued, top, closing=True)
    return [replace(one, rows=part) for one, part in zip(tables, np.split(rows[:last], begun[1:]), strict=True)]


def _readings(table: RawTable, rows: slice, valued: Flags, roles: dict[int, str]) -> Flags:
    grid, time = table.grid, table.time
    kinds = grid.kinds[rows, time]
    found = kinds >= NUMBER
    if not found.any():
        return found
    first = int(found.argmax())
    found &= valued | ((kinds == CLOCK) == (kinds[first] == CLOCK))  # a date alone in the footer is no reading
    endless = endless_among(table, np.arange(rows.start, rows.stop))
    found |= (valued & (endless > 0)) | (endless < 0)
    for column in (at for at, role in roles.items() if role == "species"):  # the time stands once for all species
        follows = (kinds == EMPTY) & valued & (grid.kinds[rows, column] != EMPTY)
        previous = np.maximum.accumulate(np.where(follows, 0, np.arange(len(kinds))))
        found |= follows & found[previous]
    if time > table.columns.start and not table.is_export:
        edge = table.columns.start
        for at in np.flatnonzero(found)[:-9:-1]:  # a row of means has a mean time too
            label = words.folded(grid.text(rows.start + at, edge))
            if len(label) < 2 or label == "blank" or not words.SUMMARY.fullmatch(label) or roles.get(edge) == "species":
                break
            found[at] = False
        if roles.get(edge) != "run":
            for at in np.flatnonzero(found & (grid.kinds[rows, edge] == TEXT))[:10_000]:
                found[at] = not grid.text(rows.start + at, edge).startswith("# ")
    return found


def endless_among(table: RawTable, rows: Ints) -> Ints:
    """1 for each row that has a word for infinity in place of a time, -1 for minus infinity, and otherwise 0."""
    signs = np.zeros(len(rows), dtype=np.int64)
    for at in np.flatnonzero(table.grid.kinds[rows, table.time] == TEXT):
        text = words.folded(table.grid.text(rows[at], table.time)[:80])
        signs[at] = bool(words.ENDLESS.match(text)) - bool(words.STOOD.match(text))
    return signs


def _is_label_row(table: RawTable, row: int) -> bool:
    """Units or further names under the header, as opposed to a rule, a title, a comment or a stray reading."""
    grid = table.grid
    kinds, texts = grid.kinds[row, table.span], grid.texts(row, table.columns)
    if texts[:2] == ["1", "2"] and grid.kinds[row, table.time] == EMPTY and all(map(str.isdecimal, texts)):
        return True  # replicates, numbered
    if not (kinds > GAP).any() or np.isfinite(grid.plain[row, table.span]).any():
        return False
    if grid.kinds[row, table.time] == TEXT and bare_unit(grid.text(row, table.time)) is None and len(texts) > 1:
        return False
    if kinds[0] != EMPTY and is_run_title(table.line(row)):
        return False
    if len(texts) == 1 and grid.kinds[row, table.columns.start : table.time + 1].any():
        return bare_unit(texts[0]) is not None
    return True


def _order(grid: Grid, row: int, column: int) -> float:
    """Enough of a time to tell whether it has gone back to zero."""
    if np.isfinite(grid.plain[row, column]):
        return float(grid.plain[row, column])
    if grid.kinds[row, column] == TEXT:
        return np.inf
    moment = parse_moment(grid.text(row, column))
    if moment and not moment.days and not moment.of_day:
        return moment.seconds
    return np.inf if re.search("[1-9]", grid.text(row, column)) else 0.0


def _ends_table(table: RawTable, gap: range, lines: list[str], restarts: bool) -> bool:
    """Whether the numbers after this gap belong to some other table, such as the instrument's own results."""
    if any(map(is_run_title, lines)):
        return False
    kinds = table.grid.kinds[gap[-1], table.span]
    set_off = len(gap) > 1 or restarts
    other_header = (kinds == TEXT).sum() > 1 and not (kinds >= NUMBER).any() and set_off
    return other_header or (restarts and any(words.RESULT_TITLE.search(words.folded(line)) for line in lines))


def _check_gap(table: RawTable, gap: range, valued: Flags, top: int, closing: bool) -> None:
    """Refuse a row that looks like a reading whose time is mistyped or left out."""
    grid, time = table.grid, table.time
    set_off = False
    for row in gap:
        if not valued[row - top]:
            if not set_off and grid.kinds[row, time] == TEXT and _UNSPLIT.fullmatch(grid.text(row, time)):
                problem = "looks like readings with another separator."
                raise grid.refusal(row, time, problem, CORRECT_IT, *_skipping(grid, row))
            set_off |= not grid.kinds[row, table.span].any() or is_run_title(table.line(row))
            if set_off and closing:
                return
            continue
        texts, text = grid.texts(row, table.columns), grid.text(row, time)
        labels = [grid.text(row, at) for at in table.columns if grid.kinds[row, at] == TEXT]
        if COMMENT.match(texts[0]) or any(words.SUMMARY.match(words.folded(one)) for one in labels[:1] if len(one) > 1):
            continue
        set_off |= is_run_title(table.line(row)) and grid.kinds[row, time] == TEXT
        worded = grid.kinds[row, time] == TEXT and not re.match(r"[-+<>~≈.]?\d|.\d*$", text)
        if worded and (closing or set_off or parse_header(text).role in ("initial", "temperature")):
            continue
        if (closing and text in ("n", "k")) or grid.kinds[row, time] >= NUMBER:
            continue
        problem = "is not a time, yet it has readings beside it."
        raise grid.refusal(row, time, problem, CORRECT_IT, *_skipping(grid, row))


def _skipping(grid: Grid, row: int) -> list[Remedy]:
    line = int(grid.lines[row])
    return [] if grid.transposed else [Remedy(f"leave the row out with --skip-line {line}", skip_lines=(line,))]
