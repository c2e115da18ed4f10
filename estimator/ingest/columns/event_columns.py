"""Columns that say what was done to a run as it went: doses, feeds and withdrawn samples."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from estimator.data.study import Floats
from estimator.data.units import convertible, is_amount, is_volume
from estimator.ingest.columns.header_cell import species_name
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.values import Numbers
from estimator.ingest.context import Context

Action = Literal["dose", "poured", "withdrawn", "flow", "feed", "renewed"]

_VOLUME = r"vol(?:ume|\.)?|V"
_ADDED = r"added|add|addition|dosed?|spiked?|bolus|replace(?:d|ment)"
_TAKEN = r"withdrawn|withdrawal|removed|taken(?: out)?|drawn|sampled?|aliquot"
_FEED = r"feed|fed|dosing|stock|syringe"
_FLOW = re.compile(rf"(?i)(?:(?:{_FEED}|addition|pump) ?)?(?:flow ?)?(?:rate)?|F|Q")
_WITHDRAWN = re.compile(rf"(?i)(?:(?:{_VOLUME}) (?:of )?)?(?:(?:{_TAKEN}) ?)+(?:{_VOLUME})?")
_DOSE = re.compile(rf"(?i)(?:{_ADDED}) (?:of )?(?P<a>.+)|(?P<b>.+) (?:{_ADDED})|{_ADDED}")
_IN_FEED = re.compile(
    rf"(?i)(?:{_FEED}) (?:rate |conc\S* )?(?:of )?(?P<a>.+)|(?P<b>.+?),? (?:in )?(?:{_FEED})(?: rate)?"
)
_STANDS, _FEWEST_STANDING = 0.7, 3  # the share and count of entries with a successor that make a column a level


class Deed(NamedTuple):
    """What a column's entries do, and to which species. A volume that is poured in may name the solution."""

    action: Action
    species: str = ""


def deed_of(column: Column, exact: bool = False) -> Deed | None:
    """With `exact`, as in an export, the name after the first word stands letter for letter."""
    name = column.name if exact else column.name.replace("_", " ")
    volume, flow = is_volume(column.unit), "L" in column.unit.upper() and convertible(column.unit, "L/s")
    if exact and name.startswith("renewed "):
        return Deed("renewed", name.removeprefix("renewed "))
    if (flow and (_FLOW.fullmatch(name) or _IN_FEED.fullmatch(name))) or (
        name.lower() == "feed rate" and not column.unit
    ):
        return Deed("flow")
    if _WITHDRAWN.fullmatch(name) and (volume or (not column.unit and "vol" in name.lower())):
        return Deed("withdrawn")
    for pattern, action in ((_DOSE, "dose"), (_IN_FEED, "feed")):
        if found := pattern.fullmatch(name):
            written = column.name[slice(*found.span(found.lastgroup))] if found.lastgroup else ""
            species = written if exact else species_name(written)
            is_plain = re.fullmatch(f"(?i:{_VOLUME})", species) is not None and (volume or len(species) > 1)
            if action == "dose" and (volume or (is_plain and not column.unit)):
                return Deed("poured", "" if is_plain else species)
            if species and not volume and not flow:
                return Deed("dose" if action == "dose" else "feed", species)
    return None


def with_event_roles(columns: list[Column], exact: bool) -> list[Column]:
    """By their headers. A feed, a flow or a sample's size that stands alone only describes the run."""
    open_ = [column for column in columns if column.role == "measured" and not column.declared]
    deeds = {column.index: deed for column in open_ if (deed := deed_of(column, exact))}
    actions = {deed.action for deed in deeds.values()}
    has_volume = any(is_volume(column.unit) for column in columns if column.index not in deeds)

    def acts(column: Column) -> bool:
        action = deeds[column.index].action
        if action == "feed":
            return (
                bool(actions & {"flow", "poured"}) or convertible(column.unit, "mol/s") or _is_dosing_rate(column.unit)
            )
        if action == "flow":
            return "feed" in actions or (has_volume and column.name.lower().startswith("feed"))
        return action != "withdrawn" or len(actions) > 1 or column.name.lower().startswith("withdrawn")

    chosen = [column for column in open_ if column.index in deeds and (exact or acts(column))]
    if len(chosen) == sum(column.role == "measured" for column in columns):  # then they are what was measured
        return columns
    return [replace(column, role="event") if column in chosen else column for column in columns]


def _is_dosing_rate(unit: str) -> bool:
    return not is_amount(unit) and any(convertible(unit, other) for other in ("g/s", "mol/L/s", "g/L/s"))


def settle_event_roles(numbers: list[Numbers], times: Floats, stood: bool, context: Context) -> None:
    """Tell doses from levels by their cells. `stood` says that some mixture stood before its run."""
    deeds = {one: deed for one in numbers if one.column.role == "event" and (deed := deed_of(one.column))}
    named = {one.column.name for one in numbers}
    sampled = any(deed.action == "withdrawn" for deed in deeds.values())
    for one, deed in deeds.items():
        column, entries = one.column, np.nan_to_num(one.values)
        if deed.action in ("flow", "feed"):
            continue
        may_repeat = deed.action == "withdrawn" or (deed.action == "poured" and sampled)
        if _stands(entries, times, rising_only=may_repeat):
            one.column = replace(column, role="measured")
            context.note(
                one.where,
                f"'{column.text}' stands in row after row, like a level or a running total, so it is not taken for "
                "doses. For those, give each amount in the row after which it went in or out, and leave the "
                "last row blank.",
            )
        elif deed.action == "dose" and not stood and deed.species not in named and not entries[times > 0].any():
            is_plain = column.name.lower().startswith("added")
            one.column = (
                replace(column, role="initial", name=deed.species) if is_plain else replace(column, role="measured")
            )


def _stands(entries: Floats, times: Floats, rising_only: bool) -> bool:
    """Whether entries go on from each time to the next and never fall; with `rising_only`, whether they keep rising."""
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) != 0)
    levels, later = np.maximum.reduceat(entries, firsts), np.diff(times[firsts]) > 0
    if not later.any():
        return bool(len(firsts) == 1 and len(times) > 1 and entries.all())  # each run is read once
    if not levels[np.r_[~later, True]].any():  # it ends before its runs do
        return False
    steps = np.diff(levels)[later & (levels[:-1] > 0)]
    going_on = int((steps > 0).sum() if rising_only else (steps >= 0).sum())
    return going_on >= _FEWEST_STANDING and going_on > _STANDS * len(steps)
