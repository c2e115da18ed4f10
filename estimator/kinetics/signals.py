"""Columns whose names alone say what they measure."""

import re
from collections.abc import Collection

_CONVERSION = re.compile(r"(?:fractional )?(?:conversion|conv\.?|umsatz)(?:[ _](?:of )?(?P<of>.+))?|X_?(?P<x>.*)", re.I)
_SIGNAL = re.compile(r"(abs|absorbance|absorption|signal|od|intensity|fluorescence|conductivity)(?![a-z])", re.I)
_TOTAL_PRESSURE = re.compile(r"(total[ _]?)?pressure|p[ _]?tot(al)?|(gesamt)?druck", re.I)


def converted_species(column: str, species: Collection[str]) -> str | None:
    """For a column of conversions, the species that it names, or "" for the key reactant. Otherwise None."""
    if column in species:
        return None
    if (named := column.rpartition(" "))[2].lower() == "conversion" and named[0] in species:
        return named[0]
    found = _CONVERSION.fullmatch(column)
    if not found or found["x"] == "":  # a bare X is as likely a species
        return None
    name = found["of"] or found["x"] or ""
    return name if not name or name in species else None


def is_total_pressure(column: str) -> bool:
    return _TOTAL_PRESSURE.fullmatch(column) is not None


def is_instrument_signal(column: str, unit: str) -> bool:
    """Whether the column is a raw reading, which may stand on a baseline."""
    return _SIGNAL.match(column) is not None or unit in ("AU", "mAU", "Abs")
