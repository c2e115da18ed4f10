"""Lists, pairs and quantities as they are typed into a field."""

import re

from estimator.data.study import Quantity
from estimator.data.units import parse_charge, parse_quantity
from estimator.errors import EstimatorError


def several(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(";") if part.strip())


def pairs(text: str, bare: bool = False) -> dict[str, str]:
    """`A = 2; B = 1`, or with a comma after a value. A bare value, where that is allowed, has the empty name."""
    found: dict[str, str] = {}
    for part in several(re.sub(r"(=[^=;]+?),\s+(?=[^=;]+=)", r"\1;", text)):
        name, _, value = (each.strip() for each in part.rpartition("="))
        if not value or not (name or bare) or "=" in name:
            raise EstimatorError(f"Write '{part}' as NAME = VALUE, with a semicolon between several.")
        if found.setdefault(name, value) != value:
            raise EstimatorError(f"'{name or value}' is given twice. Keep one.")
    return found


def quantities(text: str, bare: bool = False) -> dict[str, Quantity]:
    return {name: parse_quantity(value) for name, value in pairs(text, bare).items()}


def charges(text: str) -> dict[str, Quantity]:
    return {name: parse_charge(value) for name, value in pairs(text).items()}


def whole_numbers(text: str) -> tuple[int, ...]:
    parts = text.replace(",", " ").replace(";", " ").split()
    if not all(re.fullmatch(r"[0-9]{1,9}", part) for part in parts):
        raise EstimatorError(f"'{text}' is not a list of whole numbers. Write it like 14; 15.")
    return tuple(map(int, parts))
