"""A spreadsheet in another locale takes the mark of 1.044 for one of thousands, and leaves 0.982 as it is."""

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.ingest.columns.values import Numbers
from estimator.ingest.context import Context
from estimator.ingest.remedies import Remedy

_PLACES = range(2, 7)  # decimals that a reading may have had
_LEAP = 30  # a whole number that is this many times every fraction is not of their series
_NEAR = 5  # with its mark put back, it lies within this factor of the fractions


def check_decimal_marks(numbers: Numbers, rows: Ints, context: Context) -> None:
    """Refuse one series' readings if some have lost their mark, unless the user has vouched for the marks."""
    if not context.options.decimal and (lost := _lost_mark(numbers.values[rows])):
        texts = (numbers.table.grid.text(row, numbers.column.index) for row in numbers.table.rows[rows])
        name, mark = ("comma", ",") if any("," in text for text in texts) else ("point", ".")
        raise numbers.refusal(
            rows[lost[0]],
            f"under '{numbers.column.text}' seems to have lost its decimal mark: as {lost[1]:g} it fits the others.",
            Remedy("save the file again from its original"),
            Remedy(f"take the numbers as they stand with --decimal {name}", decimal=mark),
        )


def _lost_mark(values: Floats) -> tuple[int, float] | None:
    """The first reading of a series that is a whole number far above the rest and fits in as a decimal, and that."""
    sizes = np.abs(values)
    fractions = sizes[sizes % 1 > 0]
    if len(fractions) < 2:
        return None
    leaps = sizes > _LEAP * fractions.max()
    if not leaps.any() or (sizes[~leaps] > _NEAR * fractions.max()).any() or not (sizes[leaps] % 100).any():
        return None
    places = next((n for n in range(_PLACES.stop) if np.allclose(np.round(fractions, n), fractions, 1e-12, 0)), 0)
    for n in (places, 3):
        if n in _PLACES and fractions.min() / _NEAR < sizes[leaps].min() / 10**n < _NEAR * fractions.max():
            return int(leaps.argmax()), float(values[leaps][0] / 10**n)
    return None
