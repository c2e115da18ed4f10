"""Whether the residuals of initial rates follow a concentration, a condition or the temperature.

Low polynomials in the rank of each setting, and their products, are tested as further terms of the regression.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from estimator.data.interpretation.sweeps import settings_of
from estimator.data.study import Floats
from estimator.findings import remark, warning
from estimator.inference.diagnostics.residuals import LEVEL, Residuals, orthonormal_basis
from estimator.inference.results import USEFUL, Check

NAME = "pattern in the settings"
_DEGREES = ((12, 4), (5, 3), (0, 2))  # of the polynomial, by the spare readings
_WRONG_LEVEL = 0.02  # a misfit that is large needs less proof than one that is small


def pattern_in_settings(residuals: Residuals, lenient: bool) -> Iterator[Check]:
    """For the runs that were read at one moment. If `lenient`, a small misfit makes the law an approximation."""
    readings = residuals.readings
    once = np.array([run.is_read_once for run in readings.runs])[readings.run]
    tested = []
    for column in np.unique(readings.column[once]):
        rows = once & (readings.column == column)
        for name, terms in _terms(residuals, rows):
            extra = np.zeros((len(rows), terms.shape[1]))
            extra[rows] = terms
            tested.append((residuals.f_test(extra), name, _size(terms, residuals.raw[rows]) / readings.ranges[column]))
    if not tested:
        return
    chance, name, size = min(tested)
    chance, wrong = min(chance * len(tested), 1.0), size > USEFUL or not lenient
    if chance >= (_WRONG_LEVEL if size > USEFUL else LEVEL):
        yield Check(NAME, chance, True, None)
    elif wrong:
        yield Check(NAME, chance, True, warning("follows-setting", name=name, size=size))
    else:
        yield Check(NAME, chance, False, remark("follows-setting-slightly", name=name, size=size))


def systematic_size(checks: tuple[Check, ...]) -> float:
    """Over the range of the readings; zero where no pattern was shown."""
    return next((check.finding.values["size"] for check in checks if check.name == NAME and check.finding), 0.0)


def _terms(residuals: Residuals, rows: np.ndarray) -> Iterator[tuple[str, Floats]]:
    runs, run_of = np.unique(residuals.readings.run[rows], return_inverse=True)
    ranks = {}
    for setting in settings_of([residuals.readings.runs[index] for index in runs]):
        levels, rank = np.unique(setting.values, return_inverse=True)
        ranks[setting.name] = (2 * rank / (len(levels) - 1) - 1)[run_of]
    degree = next(degree for least, degree in _DEGREES if residuals.spare >= least)
    for name in ranks:
        yield name, np.vander(ranks[name], degree + 1)
    for one, other in combinations(ranks, 2):
        first, second = np.vander(ranks[one], 3), np.vander(ranks[other], 2)
        yield f"{one} and {other}", (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _size(terms: Floats, raw: Floats) -> float:
    """The root mean square of the smooth part, less what scatter alone would put there."""
    basis = orthonormal_basis(terms)
    smooth = float(((basis.T @ raw) ** 2).sum())
    scatter = (raw @ raw - smooth) / max(len(raw) - basis.shape[1], 1)
    return float(np.sqrt(max(smooth - basis.shape[1] * scatter, smooth / len(raw)) / len(raw)))
