"""From a run's rows to what was done to it: its events, and the period for which it stood beforehand."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from estimator.data.study import Event, Floats, Ints, Quantity, Standing
from estimator.data.units import convert, convertible
from estimator.ingest.columns.event_columns import Deed, deed_of
from estimator.ingest.columns.values import Numbers
from estimator.ingest.context import Context
from estimator.ingest.layout import stated as statements

_JUST_AFTER = 1e-9  # of a dose's time, or of the run's for a dose at the start
_FIELDS = {
    "poured": "added_volume",
    "withdrawn": "withdrawn_volume",
    "flow": "feed_rate",
    "dose": "added",
    "feed": "feed",
}

Entries = dict[float, Quantity]  # by time


def _deeds(numbers: list[Numbers]) -> dict[Numbers, Deed]:
    events = (one for one in numbers if one.column.role == "event")
    return {one: deed for one in events if (deed := deed_of(one.column, one.table.is_export))}


def events_of(numbers: list[Numbers], rows: Ints, times: Floats, context: Context) -> tuple[Event, ...]:
    """Rows of one time, as replicates and the species of a long table are, may repeat an entry. It counts once."""
    deeds = {one: deed for one, deed in _deeds(numbers).items() if deed.action != "renewed"}
    entries = {one: _entries(one, deed, rows, times) for one, deed in deeds.items()}
    fields: dict[float, dict[str, Any]] = defaultdict(lambda: {"added": {}, "feed": {}})
    feeds = {deed.species: entries[one] for one, deed in deeds.items() if deed.action == "feed"}
    flowing = any(entries[one] for one, deed in deeds.items() if deed.action == "flow")
    for one, (action, species) in deeds.items():
        for time, value in entries[one].items():
            own = fields[time]
            if action in ("dose", "feed"):
                own[_FIELDS[action]][species] = value
            else:
                own[_FIELDS[action]] = _sum(own.get(_FIELDS[action]), value)
    for one, (action, species) in deeds.items():
        if action == "poured" and not one.table.is_export:
            stocks = {name: feeds[name] for name in feeds if name == species or not (species or flowing)}
            _pour(one, species, entries[one], stocks, fields, numbers, context)
    if not flowing and any(deed.action == "poured" for deed in deeds.values()):
        for own in fields.values():  # these were the strengths of what was poured in
            own["feed"] = {name: level for name, level in own["feed"].items() if not _is_strength(level)}
    events = (Event(time, **fields[time]) for time in sorted(fields))
    return tuple(event for event in events if event.changes_course or event.withdrawn_volume)


def _is_strength(level: Quantity) -> bool:
    return not level.unit or convertible(level.unit, "mol/L") or convertible(level.unit, "g/L")


def _entries(numbers: Numbers, deed: Deed, rows: Ints, times: Floats) -> Entries:
    """Those that do something: a dose that is not zero, and a feed that differs from the one before."""
    present = ~np.isnan(numbers.values[rows]) & (times < np.inf)
    values, _, unit = numbers.take(rows[present])
    holds, text, found = deed.action in ("flow", "feed"), numbers.column.text, dict[float, float]()
    for row, time, value in zip(rows[present].tolist(), times[present].tolist(), values.tolist(), strict=True):
        if value < 0 or numbers.below[row]:
            raise numbers.refusal(row, f"under '{text}' must be an exact amount that is not negative. Correct it.")
        if time < 0 and value and not (holds and (time == -np.inf or deed.action == "feed")):
            raise numbers.refusal(row, f"under '{text}' comes before the run begins. Count it in the charges instead.")
        time = max(time, 0.0)
        if not holds and value and found.get(time, value) != value:
            raise numbers.refusal(row, f"under '{text}' differs from another row of that time. Give their sum, once.")
        if holds or value:
            found[time] = value
    ordered = sorted(found.items())
    changes = [
        (time, value) for (time, value), (_, last) in zip(ordered, [(0, 0.0), *ordered], strict=False) if value != last
    ]
    return {time: Quantity(value, unit) for time, value in (changes if holds else ordered)}


def _sum(first: Quantity | None, second: Quantity) -> Quantity:
    if first is None:
        return second
    return replace(first, value=first.value + convert(second.value, second.unit, first.unit))


def _pour(
    column: Numbers,
    species: str,
    volumes: Entries,
    stocks: dict[str, Entries],
    fields: dict[float, dict[str, Any]],
    numbers: list[Numbers],
    context: Context,
) -> None:
    """A volume of a solution brings the amounts that are in it."""
    named = {one.column.name for one in numbers if one.column.role in ("measured", "initial")}
    if volumes and species in named and not stocks:
        raise column.refusal(
            int(np.nanargmax(column.values)),
            f"under '{column.column.text}' is a volume, which does not say how much {species} went in. "
            f"Add a column such as 'stock {species} (mM)', or give the dose in moles.",
        )
    for time, volume in volumes.items():
        for name, levels in stocks.items():
            known = [level for since, level in levels.items() if since <= time and _is_strength(level)]
            if known and name not in fields[time]["added"]:
                fields[time]["added"][name] = Quantity(
                    known[-1].value * volume.value, f"({known[-1].unit}) {volume.unit}"
                )
                context.note(column.where, f"'{column.column.text}' is taken to be of the solution that holds {name}.")


def after_doses(numbers: list[Numbers], rows: Ints, times: Floats, context: Context) -> Floats:
    """The times, a moment later for rows that follow a dose's own row at the same time and show that dose."""
    times = times.copy()
    for one, deed in _deeds(numbers).items():
        read = next((n for n in numbers if n.column.role == "measured" and n.column.name == deed.species), None)
        if (
            deed.action != "dose"
            or read is None
            or not convertible(one.column.unit or read.column.unit, read.column.unit)
        ):
            continue
        for at in np.flatnonzero(one.values[rows] > 0):
            dose = convert(one.values[rows[at]], one.column.unit or read.column.unit, read.column.unit)
            risen = read.values[rows] - read.values[rows[at]] > dose / 2
            if (later := (times == times[at]) & (np.arange(len(rows)) > at) & risen).any():
                times[later] += _JUST_AFTER * (times[at] or times[np.isfinite(times)].max())
                context.note(
                    one.where, f"a later row at the time of a dose of {deed.species} shows it, so comes after it."
                )
    return times


def standing_of(numbers: list[Numbers], stood: Ints, later: Ints) -> Standing:
    """What the rows at minus infinity state otherwise than the `later` ones do."""
    initial, conditions, temperature = {}, {}, None
    renewed = [
        deed.species for one, deed in _deeds(numbers).items() if deed.action == "renewed" and len(one.present(stood))
    ]
    for one in (one for one in numbers if one.column.role in ("initial", "condition", "temperature")):
        role, name, is_export = one.column.role, one.column.name, one.table.is_export
        if not (own := statements.constant(one, stood)):
            continue
        then = one.take(one.present(later))[0]
        if not is_export and (then == own.value).all():
            continue
        if role == "temperature":
            temperature = own
        elif role == "condition":
            conditions[name] = own
        else:
            initial[name] = own
            renewed += [] if is_export else [name]
    return Standing(initial, conditions, temperature, tuple(renewed))


def during_run(numbers: Numbers, stood: Ints, later: Ints) -> Numbers:
    """The column without what it states of the standing alone. What only those rows state holds for the run too."""
    states = numbers.column.role in ("initial", "condition", "temperature")
    if not states or not (numbers.table.is_export or len(numbers.present(later))):
        return numbers
    values = numbers.values.copy()
    values[stood] = np.nan
    return replace(numbers, values=values)
