"""Columns that move with time, yet cannot be in a balance with the others: an error bar, a weight, a volume.

A header cannot settle this, so the readings do. A reaction uses its reactants in amounts of one order, and makes no
more than it uses.
"""

from collections.abc import Collection, Mapping

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_instrument_signal, is_peak
from estimator.data.interpretation.trends import Course, column_in_runs, profile, rough_noise
from estimator.data.study import Study

_OUT_OF_SCALE = 12  # the ratio of two changes: beyond any stoichiometry, and most ratios of molar masses
_IN_STEP = 0.1, 2  # a column may stray from a line by this share of its spread, or by this multiple of the noise


def bystanders(study: Study, courses: Mapping[str, Course], charged: Collection[str]) -> list[str]:
    """Those of the moving columns that are no species. One that is charged always is."""
    unit_of = {name: column_in_runs(study, name)[0][1].unit for name in courses}
    change = {name: max(path.rise, path.fall) for name, path in courses.items()}
    falling = [name for name, path in courses.items() if path.fall > path.rise and not path.humped]
    declared = [name for name in courses if name in charged or _measures_a_species(name, unit_of[name])]
    anchors = declared or list(courses)
    main = max((name for name in anchors if name in falling), key=change.__getitem__, default=next(iter(anchors), ""))
    found = []
    for name in (name for name in courses if name != main and name not in charged):
        ratio = change[name] / change[main]
        if name in declared:
            alike = unit_of[name] == unit_of[main] and units.kind(unit_of[name]) == "molar"
            stands_by = alike and {name, main} <= {*falling} and ratio < 1 / _OUT_OF_SCALE
        elif name in falling and main in falling and ratio < 1 / _OUT_OF_SCALE and not unit_of[name]:
            stands_by = True
        else:  # a column on a scale of its own may still follow the reaction
            unlike = unit_of[name] != unit_of[main] and bool(unit_of[name] or name in falling)
            too_large = ratio > _OUT_OF_SCALE and main in falling
            stands_by = (unlike or too_large) and not courses[name].humped and not _in_step(study, name, main)
        if stands_by:
            found.append(name)
    return found


def _measures_a_species(name: str, unit: str) -> bool:
    amount = units.is_amount(unit) or units.kind(unit) == "percent" or unit.endswith("mol") or unit == units.RELATIVE
    return amount or units.is_response(unit) or is_peak(name) or is_instrument_signal(name, unit)


def _in_step(study: Study, name: str, main: str) -> bool:
    """Whether one column is a straight line in the other, as a balance makes it. In doubt it is."""
    pairs, noises = [], []
    for run, series in column_in_runs(study, name):
        if (other := run.column(main)) is not None:
            times, values = profile(series)
            pair = np.array([values, np.interp(times, *profile(other))])
            pairs.append(pair - pair.mean(axis=1, keepdims=True))
            noises.append((rough_noise(series), rough_noise(other)))
    if not pairs:
        return True
    both, (share, multiple) = np.hstack(pairs), _IN_STEP
    if not both.std(axis=1).all():
        return True
    stray = np.sqrt(max(1 - np.corrcoef(both)[0, 1] ** 2, 0.0))
    return bool(stray <= max(share, multiple * np.linalg.norm(np.median(noises, axis=0) / both.std(axis=1))))
