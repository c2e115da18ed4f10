"""Columns whose names or units alone say what they measure."""

import re
from collections.abc import Collection
from dataclasses import replace

from estimator.data import units
from estimator.data.study import Study
from estimator.kinetics.expressions.tree import Name
from estimator.kinetics.model import Model, Parameter, unused_name

_CONVERTED = r"conversion|conv\.?|umsatz|(?:removal|degradation|decolou?ri[sz]ation)(?: efficiency)?"
_CONVERSION = re.compile(rf"(?:fractional )?(?:{_CONVERTED})(?:[ _](?:of )?(?P<of>.+))?|X_?(?P<x>.*)", re.I)
_YIELD = re.compile(r"(?:(?P<before>.+)[ _])?(?:yield|ausbeute)(?:[ _](?:of )?(?P<after>.+))?", re.I)
_SIGNAL = re.compile(
    r"(abs|absorbance|absorption|signal|od|transmittance|transmission|a[ _]?\d{3}|intensity|fluorescence|"
    r"conduct(ivity|ance)|(optical )?rotation)"
    r"(?![a-z])",
    re.I,
)
_PEAK = re.compile(r"(peak |hplc |gc |nmr )?(area|height|integral)(?![a-z])", re.I)
_TOTAL_PRESSURE = re.compile(r"(total[ _]?)?pressure|p[ _]?tot(al)?|(gesamt)?druck", re.I)


def converted_species(column: str, species: Collection[str]) -> str | None:
    """For a column of conversions, the species that it names, or "" for the key reactant. Otherwise None."""
    if column in species:
        return None
    if (named := column.rpartition(" "))[2] and re.fullmatch(_CONVERTED, named[2], re.I) and named[0] in species:
        return named[0]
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


def is_transmittance(column: str) -> bool:
    return column.lower().startswith(("transmittance", "transmission"))


def is_peak(column: str) -> bool:
    """Whether the column is the size of a peak, which is in proportion to a species and has no baseline."""
    return _PEAK.match(column) is not None


def is_total_pressure(column: str) -> bool:
    return _TOTAL_PRESSURE.fullmatch(column) is not None


def is_instrument_signal(column: str, unit: str) -> bool:
    """Whether the column is a raw reading, which may stand on a baseline."""
    return _SIGNAL.match(column) is not None or unit in ("AU", "mAU", "Abs")


def _charged_as_amount(study: Study, species: Collection[str]) -> bool:
    charges = (charge for run in study.runs for name, charge in run.initial.items() if name in species)
    return any(units.is_amount(charge.unit) and charge.value > 0 for charge in charges)


def _units_read(study: Study, species: Collection[str]) -> dict[str, str]:
    return {series.name: series.unit for run in study.runs for series in run.series if series.name in species}


def detected_species(study: Study, species: Collection[str]) -> dict[str, str]:
    """Those of the species that need a response, as they are read in a detector's unit, with that unit.

    Where nothing is charged or read as an amount, the first of them is the measure of concentration, and needs none.
    """
    read = _units_read(study, species)
    detected = [(name, unit) for name, unit in read.items() if units.is_response(unit)]
    measured = _charged_as_amount(study, species) or any(map(units.is_amount, read.values()))
    return dict(detected if measured else detected[1:])


def relative_species(study: Study, species: Collection[str]) -> dict[str, float]:
    """Those of the species that are read as a share of a charge, with what the whole charge reads."""
    read = _units_read(study, species)
    if not _charged_as_amount(study, species) and units.RELATIVE not in read.values():
        return {}
    return {name: whole for name, unit in read.items() if (whole := units.whole_charge(unit))}


def with_responses(model: Model, study: Study) -> Model:
    """The model with a fitted response for each detected species that it does not describe itself."""
    observed, parameters = dict(model.observed), dict(model.parameters)
    taken = {*study.names, *model.species, *model.constants}
    for name, unit in detected_species(study, model.species).items():
        if name not in observed:
            observed[name] = Name(unused_name(f"response_{name}", taken)) * Name(name)
            if is_instrument_signal(name, unit):
                baseline = unused_name(f"baseline_{name}", taken)
                observed[name] += Name(baseline)
                parameters[baseline] = Parameter(min=-float("inf"))
    return replace(model, observed=observed, parameters=parameters)
