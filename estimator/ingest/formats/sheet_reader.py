"""The process that unpacks a workbook.

The reader is Rust, and aborts its process when memory runs out, which a file of 2 kB can bring about. So it has a
process of its own, with a cap. This file is run as a script, and starts fast as it imports nothing of Estimator.

Messages are plain values in `marshal`'s format. In come the import path and the workbook's bytes; out goes each sheet's
name, whether it is visible and whether it has cells. Then in comes a sheet's name, and out go its rows and merged
ranges, as often as wanted. In place of any answer may come the text of an error.
"""

import io
import marshal
import math
import re
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import IO, Any

MOST_MEMORY = 1_500_000_000  # bytes: with the caller's own, this stays under 2 GB
# The reader leaves one of 24 hours or more as ods writes it.
_ODS_DURATION = re.compile(r"P(?:(\d{1,5})D)?T(\d{1,7})H(\d\d?)M(\d\d?(?:\.\d+)?)S")


def send(stream: IO[bytes], message: Any) -> None:
    marshal.dump(marshal.dumps(message), stream)  # as one block, which is read many times faster
    stream.flush()


def receive(stream: IO[bytes]) -> Any:
    return marshal.loads(marshal.load(stream))


def plain_cell(value: Any) -> str | float:
    """A number or a text. Dates and durations become the text that a CSV file would have."""
    if isinstance(value, str):
        if not (value.endswith("S") and (parts := _ODS_DURATION.fullmatch(value))):
            return value
        days, hours, minutes, seconds = map(float, parts.groups("0"))
        value = timedelta(days, seconds, hours=hours, minutes=minutes)
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, bool)):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, timedelta):
        return _duration(value)
    if isinstance(value, date) and (value.year <= 1900 or value.year == 1904):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        return _duration(moment - _epoch(moment))
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _epoch(moment: datetime) -> datetime:
    """In a time-of-day format, a duration of a day or more is a date in the first year of the workbook's calendar."""
    if moment.year == 1904:
        return datetime(1904, 1, 1)
    return datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)  # Excel counts a 29 February 1900


def _duration(elapsed: timedelta) -> str:
    seconds = elapsed.total_seconds()
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    days, minutes = divmod(int(minutes), 1440)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{days}.{minutes // 60:02}:{minutes % 60:02}:{rest:09.6f}"


def _cap_memory() -> None:
    with suppress(ImportError, OSError, ValueError):  # Windows and macOS have no such cap
        import resource

        now, hard = resource.getrlimit(resource.RLIMIT_AS)
        if now == resource.RLIM_INFINITY or now > MOST_MEMORY:
            resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _trimmed(row: list[Any]) -> list[str | float]:
    """Without the empty cells that only fill up the rectangle."""
    if row.count("") == len(row):
        return []
    while row[-1] == "":
        row.pop()
    row[:] = map(plain_cell, row)
    return row


def _serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    sys.path[:], content = receive(requests)
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _cap_memory()
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    visible, has_cells = SheetVisibleEnum.Visible, SheetTypeEnum.WorkSheet
    send(answers, [(one.name, one.visible == visible, one.typ == has_cells) for one in book.sheets_metadata])
    while True:
        sheet = book.get_sheet_by_name(receive(requests))
        rows, merged = sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges
        del sheet
        send(answers, (list(map(_trimmed, rows)), merged or []))
        del rows


if __name__ == "__main__":
    try:
        _serve(sys.stdin.buffer, sys.stdout.buffer)
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic of Rust is no Exception
        send(sys.stdout.buffer, str(error))
