"""Blocks of rows in which time starts again with nothing to name them: replicates, or runs of their own."""

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.ingest.columns.values import Labels

_OTHER_START, _OTHER_COURSE = 0.25, 0.06  # shares of the largest reading by which replicates seldom differ
_BEYOND_SCATTER = 1.4  # gaps that are mere scatter give a ratio near 1


def split_at_restarts(runs: Labels, groups: list[Ints], times: Floats, readings: list[Floats]) -> Labels | None:
    """The runs, with those divided whose blocks plainly differ; None if there are none."""
    codes, names = runs.codes.copy(), list(runs.names)
    for rows in groups:
        starts = np.flatnonzero(np.diff(times[rows]) < 0) + 1
        if not len(starts) or np.diff([0, *starts, len(rows)]).min() < 2:
            continue  # rows out of order are not blocks
        first, *others = blocks = np.split(rows, starts)
        if any(times[block[0]] > times[first[1]] or times[block[1]] < times[first[0]] for block in others):
            continue
        if any(_differ(times, values, first, block) for values in readings for block in others):
            for number, block in enumerate(blocks, 1):
                codes[block] = len(names)
                names.append(f"{runs.names[runs.codes[rows[0]]]} {number}".strip())
    return Labels(codes, names) if len(names) > len(runs.names) else None


def _differ(times: Floats, values: Floats, one: Ints, other: Ints) -> bool:
    """Scatter changes sign from one reading to the next; a different run stays to one side."""
    one, other = (rows[~np.isnan(values[rows])] for rows in (one, other))
    if not len(one):
        return False
    other = other[(times[other] >= times[one[0]]) & (times[other] <= times[one[-1]])]
    if not np.isin(times[other], times[one]).any() and len(other) < 2:
        return False
    gaps = values[other] - np.interp(times[other], times[one], values[one])
    size = max(np.abs(values[one]).max(), np.abs(values[other]).max())
    if np.abs(gaps[0]) > _OTHER_START * size:
        return True
    scatter = np.sqrt(np.mean(np.diff(gaps) ** 2) / 2) if len(gaps) > 1 else np.inf
    return bool(np.sqrt(np.mean(gaps**2)) > max(_OTHER_COURSE * size, _BEYOND_SCATTER * scatter))
