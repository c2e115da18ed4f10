"""Times that are not what they seem: `0945` under `hhmm`, `1.30` under `h.mm`, and `1:30:00` under `mm:ss`."""

import re

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.data.units import canonical
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.values import Numbers
from estimator.ingest.context import Context
from estimator.ingest.layout.table_body import RawTable
from estimator.ingest.remedies import CORRECT_IT, Remedy

_MINUTES_FIRST = re.compile(r"(?i)\[?m+(?:in)?\]?:s")


def unpacked(numbers: Numbers, layout: str) -> Floats:
    """The times in seconds."""
    digits = np.round(numbers.values * (1 if layout.isalpha() else 100), 6)
    seconds, last = np.zeros(len(digits)), 1 if layout.lower().endswith(("s", "sec")) else 60
    wrong = (digits < 0) | (digits % 1 > 0)
    for _ in range(2 if layout.lower() == "hhmmss" else 1):
        digits, part = np.divmod(digits, 100)
        seconds, wrong, last = seconds + part * last, wrong | (part >= 60), last * 60
    text = numbers.column.text
    remedy = Remedy(f"give the true unit, such as --unit '{text}=min'", units={text: "min"})
    numbers.refuse_any(wrong, f"is no time in the form {layout}.", CORRECT_IT, remedy)
    return seconds + digits * last


def check_not_packed(numbers: Numbers) -> None:
    """0930, 0945, 1000 read as plain numbers would put 55 between the last two."""
    values, column, table = numbers.values, numbers.column, numbers.table
    if not ((values % 1 == 0) & (values % 100 < 60) & (values <= 2400)).all() or values[0] < 100:
        return
    padded = re.fullmatch(r"0\d{3}", table.grid.text(table.rows[0], column.index))
    by_day = values[0] >= 600 and len(np.unique(values // 100)) > 1 and len(values) > 3 and (values % 50).any()
    if padded or (by_day and not column.unit):
        raise numbers.refusal(
            0, "may be a clock time without its colon.",
            Remedy("if so, use --time-unit hhmm", time_unit="hhmm"),
            Remedy("if not, give the unit of these numbers with --time-unit", time_unit="s"),
        )  # fmt: skip


def hours_for_minutes(table: RawTable, column: Column, seconds: Floats, pairs: Flags, context: Context) -> bool:
    """Whether the cells are minutes and seconds that a spreadsheet took for hours and minutes as they were typed."""
    grid, given, full = table.grid, context.options.time_unit, ~pairs & (seconds > 0)
    # Saved as text, such cells are 23:30 and then 24:30:00, whereas a stopwatch goes from 59:30 to 1:00:00.
    if not full.any() or (seconds[full] % 60).any() or (seconds[pairs].any() and seconds[full].min() < 86400):
        return False
    cells = grid.cells[table.rows[full], column.index]
    if not all(str(cell).count(":") == 2 for cell in cells):
        return False
    layouts = {getattr(cell, "layout", "") for cell in cells}
    headed = _MINUTES_FIRST.match(column.unit)
    if _MINUTES_FIRST.match(given or "") or (headed and not given and "h:mm" in layouts):
        context.note(
            grid.name, f"'{column.text}' is read as minutes and seconds, although its cells are stored as hours and "
            "minutes; --time-unit h:mm takes them as stored.",
        )  # fmt: skip
        return True
    in_minutes = canonical(given or column.unit) == "min"
    if (headed and layouts != {"mm:ss"} and (in_minutes or not given)) or (in_minutes and "h:mm" in layouts):
        raise grid.refusal(
            table.rows[full.argmax()], column.index,
            f"under '{column.text}' is in hours and minutes, which a spreadsheet also makes of minutes and seconds.",
            Remedy("--time-unit h:mm", time_unit="h:mm"), Remedy("--time-unit mm:ss", time_unit="mm:ss"),
            lead="Say which were meant with",
        )  # fmt: skip
    return False
