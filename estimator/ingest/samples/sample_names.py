"""The run and the reaction time that a sample's name tells, as `exp2_15min` does."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from estimator.data.study import Quantity
from estimator.data.units import canonical, convert, kind
from estimator.ingest.context import Context
from estimator.ingest.remedies import Refusal, Remedy
from estimator.ingest.samples.sample import Mark
from estimator.wording import listed

_NUMBER = r"\d+(?:[.,p]\d+)?"
_PART = re.compile(rf"({_NUMBER})[ _]?([^\W\d_]+)")
_BEFORE = r"(?:(?<![^\W_])(?:[tT]|[tT]ime)[ =_]{0,3})?(?<![\d.])"
_WITH_UNIT = re.compile(rf"{_BEFORE}(?={_NUMBER}[ _]?[^\W\d_])")
_DAY = re.compile(r"(?i)(?<![^\W_])(day|hour|week)[ _-]?(\d+)(?![^\W_])")
_ZERO = re.compile(r"(?<![^\W_])(?:[tT]|[tT]ime)[ =_]{0,3}0+(?![^\W_]|[.,]\d| [smhd]\b)|^0+$")
_AFTER_T = re.compile(rf"(?<![^\W_])(?:[tT]|[tT]ime)[ =_]{{0,3}}({_NUMBER})(?![^\W_])")
_BARE = re.compile(rf"(?<![^\W_])(?<![.,])({_NUMBER})(?![^\W_])")
_GAPS = " _-,;:()[]=@"
_MARKS: dict[Mark, re.Pattern[str]] = {
    "standard": re.compile(r"(?i)(?<![a-z])(?:std|standards?|cal(?:ib[a-z]*)?)(?![a-z])|^cal(?-i:[A-Z])$"),
    "unused": re.compile(
        r"(?i)(?<![a-z])(?:blanks?|blanc|blk|wash|flush|rinse|shutdown|qc|sst|equilibration)(?![a-z])"
    ),
}


class Told(NamedTuple):
    run: str
    time: Quantity


class _Found(NamedTuple):
    start: int
    end: int
    time: Quantity
    sure: bool  # `3d` and `2h` are compounds too


def mark_in(text: str) -> Mark:
    """What a sample's name or type says that it is. A solvent's blank is not subtracted unless a map asks for that."""
    return next((mark for mark, pattern in _MARKS.items() if pattern.search(text)), "")


def time_in_name(name: str) -> Quantity | None:
    found = _times(name, "")
    return found[-1].time if found else None


def named_times(names: Sequence[Sequence[str]], context: Context) -> list[Told | None]:
    """From whichever of the samples' kinds of name tells the most times. Each sample has one name of each kind."""
    options = context.options
    readings = {kind: told_by(kind, options.time_unit or "") for kind in zip(*names, strict=True)}
    used, told = max(readings.items(), key=lambda reading: sum(map(bool, reading[1])))
    known = [(name, one) for name, one in zip(used, told, strict=True) if one]
    if not known or options.map or context.awaits_map:
        return told
    times: dict[str, set[Quantity]] = {}
    for _, one in known:
        times.setdefault(one.run, set()).add(one.time)
    lone = [run for run, own in times.items() if len(own) == 1]
    name, example = known[-1]
    if len(times) > 2 and len(lone) > len(times) / 2:
        if not options.run_name:
            raise Refusal(
                f"The samples' names tell times, but not which are of one run: '{name}' would be a run by itself.",
                [
                    Remedy("give --map a table with the columns 'sample' and 'run'"),
                    Remedy("use --run NAME if all are of one run", run_name="run"),
                ],
            )
        told = [one._replace(run="") if one else None for one in told]
    elif lone and len(times) > 1:
        context.note(
            "Samples", f"by their names, {listed(lone)} would be a run of one time. A map can join it to another."
        )
    context.note("Time", f"it is taken from the samples' names: '{name}' is at {example.time}. A map overrides that.")
    return told


def told_by(names: Sequence[str], unit: str = "") -> list[Told | None]:
    """For each name, or None. Numbers alone are times only given their `unit`.

    The names are judged together: a time that never changes is a method's, and one time to a run is no series.
    """
    found = [_times(name, unit) for name in names]
    chosen = _changing(found)
    chosen = _with_decimals(names, chosen)
    times = [one.time for one in chosen if one]
    finest = min((time.unit for time in times if time.unit), key=lambda one: convert(1.0, one, "s"), default=unit)
    runs = _without_counters([_rest(name, one) for name, one in zip(names, chosen, strict=True) if one])
    told = iter(Told(run, _in_unit(time, finest)) for run, time in zip(runs, times, strict=True))
    return [next(told) if one else None for one in chosen]


def _number(text: str) -> float:
    return float(re.sub("[,p]", ".", text))


def _unit(word: str) -> str:
    unit = "min" if word == "m" else canonical(word)
    is_name = word in ("S", "D", "MS", "NS", "PS", "std", "Std", "STD", "mn", "Mn", "ms", "ns", "ps")
    return unit if kind(unit) == "time" and not is_name else ""


def _in_unit(time: Quantity, unit: str) -> Quantity:
    if unit not in ("", "s", "min", "h", "d"):
        unit = "d" if convert(1.0, unit, "d") > 1 else "s"
    return Quantity(round(convert(time.value, time.unit or unit, unit), 9), unit)


def _times(name: str, unit: str) -> list[_Found]:
    found: list[_Found] = []
    for begin in _WITH_UNIT.finditer(name):
        if not (found and begin.start() < found[-1].end) and (one := _spelled(name, begin.start(), begin.end())):
            found.append(one)
    found += [_Found(*day.span(), Quantity(float(day[2]), canonical(day[1])), True) for day in _DAY.finditer(name)]
    if any(one.sure for one in found):
        return [one for one in found if one.sure]
    if zeros := [_Found(*zero.span(), Quantity(0.0), True) for zero in _ZERO.finditer(name)]:
        return zeros
    if not found and unit:
        numbers = list(_AFTER_T.finditer(name)) or list(_BARE.finditer(name))
        return [_Found(*one.span(), Quantity(_number(one[1]), unit), False) for one in numbers]
    return found


def _spelled(name: str, start: int, at: int) -> _Found | None:
    """`90 min`, `1h 30min` or `1h30`, from the digit `at`."""
    parts: list[Quantity] = []
    end, sure = at, False
    while (part := _PART.match(name, at)) and (unit := _unit(part[2])):
        if parts and convert(1.0, unit, parts[-1].unit) >= 1:
            break
        parts.append(Quantity(_number(part[1]), unit))
        sure, end = sure or len(part[2]) > 1, part.end()
        at = end + (name[end : end + 1] in (" ", "_"))
    if not parts:
        return None
    if parts[-1].unit == "h" and (minutes := re.match(r"[0-5]\d(?![^\W_])", name[end:])):
        parts, end = [*parts, Quantity(float(minutes[0]), "min")], end + 2
    total = sum(convert(part.value, part.unit, parts[-1].unit) for part in parts)
    return _Found(start, end, Quantity(total, parts[-1].unit), sure or len(parts) > 1)


def _changing(found: Sequence[list[_Found]]) -> list[_Found | None]:
    """Where names hold several times, the one that changes. If more do, none is known to be the reaction's."""
    most = max(map(len, found), default=0)
    full = [own for own in found if len(own) == most]
    changing = [place for place in range(most) if len({own[place].time for own in full}) > 1]
    if most > 1 and len(full) > len([own for own in found if own]) / 2:
        return [own[changing[0]] if len(own) == most and len(changing) == 1 else None for own in found]
    chosen = [own[0] if len(own) == 1 else None for own in found]
    times = [one.time for one in chosen if one]
    return chosen if len(times) == 1 or len({time.value and time for time in times}) > 1 else [None] * len(found)


def _with_decimals(names: Sequence[str], chosen: list[_Found | None]) -> list[_Found | None]:
    """Among `r_1h` and `r_2h`, `r_1_5h` is at an hour and a half, unless `r_1` has other times too."""
    times: dict[str, set[Quantity]] = {}
    for name, one in zip(names, chosen, strict=True):
        if one:
            times.setdefault(_rest(name, one), set()).add(one.time)
    found = []
    for name, one in zip(names, chosen, strict=True):
        split = re.search(r"(?<![^\W_])(\d+)[_-]$", name[: one.start]) if one else None
        digits = re.match(r"\d+(?![.,\d])", name[one.start :]) if one else None
        if one and split and digits and len(times[_rest(name, one)]) == 1:
            whole = one._replace(start=split.start(), time=Quantity(float(f"{split[1]}.{digits[0]}"), one.time.unit))
            one = whole if _rest(name, whole) in times else one
        found.append(one)
    return found


def _rest(name: str, found: _Found) -> str:
    before, after = name[: found.start].rstrip(_GAPS), name[found.end :].strip(_GAPS)
    return f"{before.lstrip(_GAPS)} {after}".strip()


def _without_counters(runs: list[str]) -> list[str]:
    """A number that stands in one name only counts the injections, as in `003_exp1_10min`. It names no run."""
    if len(runs) < 3 or len(set(runs)) < len(runs):
        return runs
    parts = [re.findall(r"\d+|\D+", run) for run in runs]
    if len(set(map(len, parts))) > 1:
        return runs
    counting = {
        at for at, own in enumerate(zip(*parts, strict=True)) if own[0].isdecimal() and max(Counter(own).values()) == 1
    }
    return ["".join(part for at, part in enumerate(own) if at not in counting).strip(_GAPS) for own in parts]
