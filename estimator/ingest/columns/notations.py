"""Ways to write a column's numbers that need a second look: percentages, powers of ten, gauge pressures."""

import re
from dataclasses import replace

import numpy as np

from estimator.data.interpretation.outline import LARGEST_FRACTION
from estimator.data.units import convert
from estimator.data.units.spelling import absolute_unit
from estimator.ingest.columns.values import Numbers
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import CONCISE, NUMBER, Shown


def check_notation(numbers: Numbers, context: Context) -> None:
    """Refuse what can be read two ways, and say what is not taken as it is stored."""
    grid, column, rows = numbers.table.grid, numbers.column, numbers.table.rows
    spelt = np.flatnonzero((grid.kinds[rows, column.index] == NUMBER) & np.isnan(grid.plain[rows, column.index]))
    cells = dict(zip(spelt.tolist(), grid.cells[rows[spelt], column.index], strict=True))
    powers = [at for at, cell in cells.items() if re.search(r"10[\^⁻⁰¹²³⁴-⁹]", cell)]
    if len(powers) == 1 and re.fullmatch("10[²³⁴-⁹]", cells[powers[0]].strip()):
        raise numbers.refusal(powers[0], "may be a power of ten, or 10 with a footnote mark. Write it in plain digits.")
    if concise := next(filter(CONCISE.search, cells.values()), None):
        context.note(
            grid.name, f"in cells such as '{concise}', the bracket is the standard deviation of the last digits."
        )
    if any(isinstance(cell, Shown) for cell in cells.values()):
        _check_all_shown(numbers, [at for at, cell in cells.items() if "%" in cell])
        context.note(grid.name, f"'{column.text}' is read as the percentages that its cells show.")
    elif grid.formats_unknown and not cells:
        _check_not_fractions(numbers)
    if unit := absolute_unit(column.unit):
        _make_absolute(numbers, unit, context)


def _check_all_shown(numbers: Numbers, shown: list[int]) -> None:
    """0.33 between 19% and 55% has lost its format."""
    if "%" in numbers.column.unit and np.abs(numbers.values[shown]).max() > LARGEST_FRACTION:
        bare = np.setdiff1d(np.flatnonzero((numbers.values > 0) & (numbers.values <= 1) & ~numbers.below), shown)
        for at in bare[:1]:
            raise numbers.refusal(at, "is not formatted as a percentage, as the cells around it are. Format it so.")


def _check_not_fractions(numbers: Numbers) -> None:
    column, sizes = numbers.column, np.nan_to_num(np.abs(numbers.values))
    if "%" in column.unit and column.role == "measured" and not column.given and 0 < sizes.max() <= LARGEST_FRACTION:
        raise numbers.refusal(
            int(sizes.argmax()),
            f"under '{column.text}' may be shown as {100 * sizes.max():g}%, which cannot be seen in this kind of "
            f"workbook. Save it as xlsx, or use --unit '{column.name}=1' for fractions or --unit '{column.name}=%'.",
        )


def _make_absolute(numbers: Numbers, unit: str, context: Context) -> None:
    """Rates follow the absolute pressure."""
    column = numbers.column
    numbers.column = replace(column, unit=unit)
    if column.role != "sd":
        numbers.values = numbers.values + (air := convert(1.0, "atm", unit))
        context.note(
            numbers.where, f"'{column.text}' is a gauge pressure, so {air:g} {unit} is added to it; "
            f"--unit '{column.text}={unit}' takes the numbers as they stand.",
        )  # fmt: skip
