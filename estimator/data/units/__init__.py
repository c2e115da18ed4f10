"""Units, used only at the edges: reading their spellings, converting, and putting a study in common units."""

from estimator.data.units.common import in_common_units
from estimator.data.units.conversion import convert, convertible, kelvin, parse_quantity
from estimator.data.units.rates import per_time, rate_factor
from estimator.data.units.spelling import RELATIVE, Kind, canonical, is_amount, is_response, is_unit, kind, whole_charge
from estimator.data.units.tolerance import parse_charge
from estimator.data.units.volumes import is_volume

__all__ = [
    "RELATIVE",
    "Kind",
    "canonical",
    "convert",
    "convertible",
    "in_common_units",
    "is_amount",
    "is_response",
    "is_unit",
    "is_volume",
    "kelvin",
    "kind",
    "parse_charge",
    "parse_quantity",
    "per_time",
    "rate_factor",
    "whole_charge",
]
