"""Columns whose names or units alone say what they measure."""

import re
from collections.abc import Collection

_CONVERTED = r"conversion|conv\.?|umsatz|(?:removal|degradation|decolou?ri[sz]ation)(?: efficiency)?"
_CONVERSION = re.compile(rf"(?:fractional )?(?:{_CONVERTED})(?:[ _](?:of )?(?P<of>.+))?|X_?(?P<x>.*)", re.I)
_YIELD = re.compile(r"(?:(?P<before>.+)[ _])?(?:yield|ausbeute)(?:[ _](?:of )?(?P<after>.+))?", re.I)
_SIGNAL = re.compile(
    r"(abs|absorbance|absorption|signal|od|transmittance|transmission|a[ _]?\d{3}|intensity|fluorescence|"
    r"conduct(ivity|ance)|(optical )?rotation|circular dichroism)"
    r"(?![a-z])",
    re.I,
)
_PEAK = re.compile(r"(peak |hplc |gc |nmr )?(area|height|integral)(?![a-z])", re.I)
_TOTAL = re.compile(r"total|summe|sum|(mass |mole |carbon )?balance", re.I)
_TOTAL_PRESSURE = re.compile(r"(total[ _]?)?pressure|p[ _]?tot(al)?|(gesamt)?druck", re.I)


def converted_species(column: str, species: Collection[str]) -> str | None:
    """For a column of conversions, the species that it names, or "" for the key reactant. Otherwise None."""
    if column in species:
        return None
    before, _, last_word = column.rpartition(" ")
    if before in species and re.fullmatch(_CONVERTED, last_word, re.I):
        return before
    found = _CONVERSION.fullmatch(column)
    if not found or found["x"] == "":  # a bare X is as likely a species
        return None
    name = found["of"] or found["x"] or ""
    return name if not name or name in species else None


def yielded_species(column: str, species: Collection[str]) -> str | None:
    """For a column of yields, the species that it names, or "" if it names none of them. Otherwise None."""
    if column in species or not (found := _YIELD.fullmatch(column)):
        return None
    return next((name for name in found.groups() if name in species), "")


def is_acidity(name: str) -> bool:
    return name in ("pH", "ph", "PH", "pD", "pOH")


def is_catalyst(name: str) -> bool:
    return name.lower() in ("cat", "cat.") or name.lower().startswith(("catalys", "katalys"))


def is_enzyme(name: str) -> bool:
    return name in ("E", "Et", "E_t", "ET") or name.lower().startswith("enz")


def is_inhibitor(name: str) -> bool:
    return name == "I" or name.lower().startswith("inh")


def is_product(name: str) -> bool:
    return name in ("P", "R") or name.lower().startswith("product")


def is_transmittance(column: str) -> bool:
    return column.lower().startswith(("transmittance", "transmission"))


def is_peak(column: str) -> bool:
    """Whether the column is the size of a peak, which is in proportion to a species and has no baseline."""
    return _PEAK.match(column) is not None


def is_total(column: str) -> bool:
    """Whether the column adds others up."""
    return _TOTAL.fullmatch(column) is not None


def is_total_pressure(column: str) -> bool:
    return _TOTAL_PRESSURE.fullmatch(column) is not None


def is_instrument_signal(column: str, unit: str) -> bool:
    """Whether the column is a raw reading, which may stand on a baseline."""
    return _SIGNAL.match(column) is not None or unit in ("AU", "mAU", "Abs")
