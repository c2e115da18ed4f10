"""Finding the tables in which each row is an initial rate at that row's concentrations."""

from dataclasses import dataclass, replace

import numpy as np

from estimator.data.units import is_amount
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import bare_unit, parse_header
from estimator.ingest.columns.rate_header import parse_rate_header, settings_in
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import EMPTY, GAP, NOT_DETECTED, NUMBER, TEXT
from estimator.ingest.formats.grid import Grid
from estimator.ingest.layout.table_body import COMMENT, RawTable

_REACH = 3  # rows from a header to its first number
_MOST_HEADERS = 2000  # cells of text over numbers that are looked at
_CLOCK_SPREAD = 0.1  # of rate times time: in a clock reaction each rate is a fixed amount over its time


@dataclass(frozen=True, eq=False)
class RateTable(RawTable):
    """Its first column of settings stands where other tables have the time."""


def find_rate_tables(grid: Grid, context: Context) -> list[RateTable]:
    """A table with a header of rates, beside settings and no running time. A title within it begins another."""
    if context.options.time_column or len(grid.cells) < 2:
        return []
    numeric, over_numbers = grid.kinds.max(axis=1, initial=EMPTY) >= NUMBER, np.zeros(len(grid.cells), bool)
    for step in range(1, _REACH + 1):
        over_numbers[:-step] |= numeric[step:]
    headers = over_numbers & np.isnan(grid.plain).all(axis=1)
    cells = np.argwhere(np.reshape(headers, (-1, 1)) & (grid.kinds > GAP))[:_MOST_HEADERS]
    rated: dict[int, list[int]] = {}
    for row, column in cells.tolist():
        if _heads_rates(grid, row, column, context):
            rated.setdefault(row, []).append(column)
    tables: list[RateTable] = []
    for row, columns in rated.items():
        top = int(tables[-1].rows[-1]) + 1 if tables else 0
        if row >= top:
            tables += _tables_under(grid, row, columns, top)
    return tables


def without(grid: Grid, tables: list[RateTable]) -> Grid:
    """The grid with these tables blanked."""
    grid = replace(grid, cells=grid.cells.copy(), kinds=grid.kinds.copy(), plain=grid.plain.copy())
    for table in tables:
        rows = [*table.header, *table.rows]
        grid.cells[rows], grid.kinds[rows], grid.plain[rows] = "", EMPTY, np.nan
    return grid


def is_summary(table: RateTable) -> bool:
    """Whether, in a file with time courses, the rates were rather worked out from those than measured beside them."""
    titles = [table.grid.sheet, *table.lead()[:2]]
    texts = [table.grid.text(row, at) for row in table.header for at in table.columns]
    charged = any(is_amount(parse_header(text).unit or bare_unit(text) or "") for text in texts)
    return not charged or any(words.RESULT_TITLE.search(words.folded(title)) for title in titles)


def _heads_rates(grid: Grid, row: int, column: int, context: Context) -> bool:
    options, text = context.options, grid.text(row, column)
    names = [text, parse_header(text).name, grid.column_name(column)]
    text = next((options.rename[name] for name in names if name in options.rename), text)
    if not {*names}.isdisjoint(options.ignore):
        return False
    unit = bare_unit(grid.text(row + 1, column)) if grid.kinds[row + 1, column] == TEXT else None
    if text == "V" and "S" in (parse_header(other).name for other in grid.texts(row, range(grid.cells.shape[1]))):
        text = "v"
    return bool(parse_rate_header(f"{text} ({unit})" if unit else text))


def _tables_under(grid: Grid, header: int, rated: list[int], top: int) -> list[RateTable]:
    width = range(grid.cells.shape[1])
    labels = [header]
    while labels[-1] + 1 < len(grid.cells) and _is_label_row(grid, labels[-1] + 1, rated):
        labels.append(labels[-1] + 1)
    headed = [at for at in width if grid.kinds[labels, at].any()]
    blocks = _blocks(grid, labels[-1] + 1, headed)
    if not blocks:
        return []
    rows = np.concatenate([rows for _, rows in blocks])
    timed = [at for at in headed if parse_header(grid.text(header, at)).role == "time"]
    if not all(_is_assay_time(grid.plain[rows, at], grid.plain[rows, rated[0]]) for at in timed):
        return []
    settings = [at for at in headed if at not in (*rated, *timed) and (grid.kinds[rows, at] >= NUMBER).any()]
    if not settings:
        return []
    tables = [RateTable(grid, width, (settings[0],), tuple(labels), own, title) for title, own in blocks]
    return [replace(tables[0], preamble=range(top, int(rows[0]))), *tables[1:]]


def _is_label_row(grid: Grid, row: int, rated: list[int]) -> bool:
    kinds = grid.kinds[row]
    return bool((kinds[rated] == TEXT).any() and not (kinds >= NOT_DETECTED).any())


def _blocks(grid: Grid, first: int, headed: list[int]) -> list[tuple[range, np.ndarray]]:
    """The rows of readings, with the lines that lead up to them. They end at a summary or at another header."""
    blocks: list[tuple[range, list[int]]] = []
    last, titled = first - 1, False
    for row in range(first, len(grid.cells)):
        kinds, texts = grid.kinds[row, headed], grid.texts(row, range(grid.cells.shape[1]))
        if not (kinds > GAP).any() or COMMENT.match(texts[0]):
            continue
        if not (kinds >= NOT_DETECTED).any():
            if (kinds == TEXT).sum() > 1:
                break
            titled |= bool(
                settings_in(texts[0]) or words.SETTING_MARK.search(texts[0]) or words.RUN_TITLE.match(texts[0])
            )
            continue
        is_worded = kinds[0] == TEXT and len(texts[0]) > 1 and not texts[0].lower().startswith("blank")
        was_number = bool(blocks) and grid.kinds[last, headed[0]] >= NUMBER
        if is_worded and (words.SUMMARY.match(words.folded(texts[0])) or (was_number and row > last + 1)):
            break
        if titled or not blocks:
            blocks.append((range(last + 1, row), []))
        blocks[-1][1].append(row)
        last, titled = row, False
    return [(title, np.array(rows)) for title, rows in blocks]


def _is_assay_time(times: np.ndarray, rates: np.ndarray) -> bool:
    """Whether the times only say how each rate was found: all alike, or each the time to a fixed amount."""
    both = np.isfinite(times * rates)
    made = (times * rates)[both]
    return len(made) > 1 and bool(np.ptp(times[both]) == 0 or np.ptp(made) < _CLOCK_SPREAD * np.abs(made).max())
