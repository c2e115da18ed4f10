"""Text for a terminal, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence

# Control characters but the line feed, and the marks that reorder text: a terminal would act on them.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NUMBER = re.compile(r"[<>]?[-+]?[\d.,]*\d(e[-+]?\d+)?%?|-?")


def printable(text: object) -> str:
    """`text` with its control characters spelled out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def aligned(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> list[str]:
    """The lines of a table, numbers to the right. Nothing is wrapped or cut, so no digit is ever lost."""
    from rich.cells import cell_len

    body = [["" if cell is None else printable(cell).replace("\n", "\\n") for cell in row] for row in rows]
    columns = []
    for index, header in enumerate(map(printable, headers)):
        cells = [row[index] for row in body]
        width = max(map(cell_len, [header, *cells]))
        to_right = all(_NUMBER.fullmatch(cell) for cell in cells)
        padded = ((cell, " " * (width - cell_len(cell))) for cell in [header, "-" * width, *cells])
        columns.append([gap + cell if to_right else cell + gap for cell, gap in padded])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
