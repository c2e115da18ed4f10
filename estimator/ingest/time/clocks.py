"""One cell that holds a duration, a time of day or a date."""

import re
from datetime import date
from typing import NamedTuple

from estimator.data.units import convert, kind
from estimator.ingest.vocabulary import folded

ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?\n)+")

_MONTHS = (
    "jan ene gen|feb fev|mar mrz|apr avr abr|may mai mag|jun juin giu|jul juil lug|aug aou ago|sep set|oct okt out ott"
    "|nov|dec dez dic"
)
_MONTH = {name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT,_]))(?P<sign>-)?(?:(?P<days>\d+)(?:\.| ?d(?:ays?)?,? ?)(?=\d+:\d\d:))?"
    r"(?P<h>\d{1,5}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))?(?P<part>[.,]\d+)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|(?P<unit>h|min))? ?(?P<zone>Z|UTC|GMT|[-+]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_PRIMES = re.compile(r"""(?:(\d[\d.,]*) ?['′’] ?)?(?:(\d[\d.,]*) ?(?:["″”]|['′’]{2}))?""")
_PIECE = r"(\d+(?:\.\d+)?) ?([^\W\d]+) ?"


class Moment(NamedTuple):
    """`days` holds the date as an ordinal, read day first and month first; a reading that is no date is None.

    `pair` marks `5:30`, counted here as hours and minutes. `of_day` marks what is surely a time of day.
    """

    seconds: float
    days: tuple[int | None, int | None] | None = None
    pair: bool = False
    of_day: bool = False
    lasting: bool = False  # surely a duration


def parse_moment(text: str) -> Moment | None:
    """What the cell says, or None if it is no duration, time or date."""
    text = " ".join(text.replace("：", ":").split())
    text = re.sub(r"^(\w{3} \w{3} \d+) ([\d:]+) (\d{4})$", r"\1 \3 \2", text)  # as C's ctime writes it
    clock = _CLOCK.search(text)
    if not clock:
        days = _days(text)
        return Moment(0.0, days) if days else _spelled_out(text)
    before = text[: clock.start()].rstrip(" T,_")
    days = _days(before) if before else None
    if before and not days:
        return None
    hours, part = int(clock["h"]), float((clock["part"] or "0").replace(",", "."))
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"].lower() == "p")
    if clock["s"] is None and (clock["part"] or clock["unit"] == "min"):
        return None if days else Moment(hours * 60 + int(clock["m"]) + part, lasting=True)
    seconds = int(clock["days"] or 0) * 86400 + hours * 3600 + int(clock["m"]) * 60 + int(clock["s"] or 0) + part
    if (zone := clock["zone"]) and zone[0] in "+-":
        seconds -= int(zone[:3]) * 3600 + int(zone[0] + zone[-2:]) * 60
    of_day = bool(days or clock["half"] or zone or text.lower().endswith("uhr"))
    pair = clock["s"] is None and not of_day and not clock["unit"]
    return Moment(-seconds if clock["sign"] else seconds, days, pair, of_day, bool(clock["days"] or clock["sign"]))


def without_primes(text: str) -> str:
    """Minutes and seconds that are written as primes, with their units instead."""
    if found := _PRIMES.fullmatch(text):
        return " ".join(f"{number} {unit}" for number, unit in zip(found.groups(), ("min", "s"), strict=True) if number)
    return text


def _spelled_out(text: str) -> Moment | None:
    """`1 h 30 min`, `1h30`, `5'30"` and `Day 3`."""
    text = without_primes(text)
    text = re.sub(r"(?i)^(day|tag|jour|hour) (\d+)$", r"\2 \1", re.sub(r"(?<=\d)h ?([0-5]\d)$", r"h \1 min", text))
    if not re.fullmatch(f"(?:{_PIECE}){{1,4}}", text) or re.fullmatch(r"[\d.]+[A-Zm]", text):
        return None
    pieces = [(float(number), "min" if unit == "m" else unit) for number, unit in re.findall(_PIECE, text)]
    if any(kind(unit) != "time" for _, unit in pieces):
        return None
    return Moment(sum(convert(number, unit, "s") for number, unit in pieces), lasting=True)


def _ordinal(year: int, month: int, day: int) -> int | None:
    try:
        return date(year + 2000 if year < 100 else year, month, day).toordinal()
    except ValueError:
        return None


def _days(text: str) -> tuple[int | None, int | None] | None:
    if match := re.fullmatch(r"(\d{4})[-/.年](\d\d?)[-/.月](\d\d?)日?", text):
        day_first = month_first = _ordinal(*map(int, match.groups()))
    elif match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        day_first = _ordinal(year, second, first)
        month_first = day_first if match[2] == "." else _ordinal(year, first, second)
    elif match := re.fullmatch(
        r"(?:[a-z]{3,9},? )?(?:(\d\d?)[ /-]?([a-z]{3,10})|([a-z]{3,10}) (\d\d?)),?[ /-]?(\d{4}|\d\d)", folded(text)
    ):
        name = match[2] or match[3]
        month = _MONTH.get(name[:4]) or _MONTH.get(name[:3], 0)
        day_first = month_first = _ordinal(int(match[5]), month, int(match[1] or match[4]))
    else:
        return None
    return (day_first, month_first) if day_first or month_first else None
