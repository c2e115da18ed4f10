"""Columns that follow the reaction without being species, recognised by their names and by what they read."""

from collections.abc import Mapping, Sequence

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import (
    converted_species,
    is_instrument_signal,
    is_peak,
    is_total_pressure,
    yielded_species,
)
from estimator.data.interpretation.outline import Outline
from estimator.data.interpretation.trends import Course, column_in_runs, profile, rough_noise
from estimator.data.study import Study

_FAR_BELOW_ZERO = (
    0.2,
    6,
)  # a share of the range and a multiple of the noise: a blank's error is less
_VARIED = 0.3  # the least range of the log charge that can show a proportion
_IN_STEP = 0.4  # how much of that range the log of reading over charge may keep


def signal_kind(
    study: Study, outline: Outline, name: str, moving: Mapping[str, Course], unmeasured: Sequence[str]
) -> str | None:
    """What a moving column is: "conversion", "yield", "pressure", "falling" or "rising". None for a species."""
    if is_total_pressure(name):
        return "pressure"
    charged = {one: charge for run in study.runs for one, charge in run.initial.items()}
    path, unit = moving[name], outline.columns[name].unit
    if name in charged:
        return None
    rising = [other for other, one in moving.items() if one.rise > one.fall]
    if not units.is_amount(unit):
        if converted_species(name, [other for other in study.names if other != name]) is not None:
            return "conversion"
        if charged and rising == [name] and not path.humped and yielded_species(name, ()) is not None:
            return "yield"
    kind = "rising" if name in rising else "falling"
    if all(_is_raw(study, other) and (len(moving) == 1 or not one.humped) for other, one in moving.items()):
        return kind
    if len(moving) > 1 or not unmeasured or outline.shares((name, *unmeasured)):
        return None
    if kind == "rising":
        return kind if is_peak(name) or charged[unmeasured[0]].unit not in ("", unit) else None
    # A peak that starts at one size whatever was charged belongs to something else, and that charge is a catalyst's.
    follows = [starts_in_proportion(study, name, one) for one in unmeasured]
    follows_charge = any(follows) or (is_peak(name) and follows[0] is None)
    return kind if follows_charge and not units.is_amount(unit) else None


def _is_raw(study: Study, name: str) -> bool:
    """Whether a column stands on a baseline, by its name or by readings far below zero. A concentration never does."""
    found = [series for _, series in column_in_runs(study, name)]
    values = np.concatenate([series.values for series in found])
    share, multiple = _FAR_BELOW_ZERO
    negative = values.min() < -max(share * np.ptp(values), multiple * min(map(rough_noise, found)))
    return not units.is_amount(found[0].unit) and (negative or is_instrument_signal(name, found[0].unit))


def starts_in_proportion(study: Study, column: str, species: str) -> bool | None:
    """Whether the column's first reading keeps in step with the species' charge; None if that hardly varies."""
    runs = [(run, series) for run, series in column_in_runs(study, column) if species in run.initial]
    pairs = [(run.initial[species].value, profile(series)[1][0]) for run, series in runs]
    charges, starts = np.log([pair for pair in pairs if min(pair) > 0]).reshape(-1, 2).T
    if not len(charges) or np.ptp(charges) < _VARIED:
        return None
    return bool(np.ptp(starts - charges) < _IN_STEP * np.ptp(charges))
