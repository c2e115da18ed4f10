"""What the tests of a fit share: the residuals, an F test on them, and the level at which a test fails."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints
from estimator.findings import Finding
from estimator.inference.results import Check

LEVEL = 0.005  # for each test, so that all together reject a true model once or twice in a hundred


@dataclass(frozen=True, eq=False)
class Residuals:
    """Residuals in units of their noise, and the directions among them that the fit has used up."""

    readings: Readings
    raw: Floats
    z: Floats
    slopes: Floats

    @cached_property
    def used(self) -> Floats:
        return orthonormal_basis(self.slopes)

    @property
    def spare(self) -> int:
        return len(self.z) - self.used.shape[1]

    def f_test(self, extra: Floats) -> float:
        """The chance that further terms, the columns of `extra`, would explain as much as they do."""
        added = orthonormal_basis(extra - self.used @ (self.used.T @ extra), np.linalg.norm(extra, axis=0))
        explained, terms = float(((added.T @ self.z) ** 2).sum()), added.shape[1]
        if not 0 < terms < self.spare:
            return 1.0
        left = max(self.z @ self.z - explained, 1e-12)
        return float(special.fdtrc(terms, self.spare - terms, explained / terms / (left / (self.spare - terms))))


def orthonormal_basis(columns: Floats, lengths: Floats | None = None) -> Floats:
    lengths = np.linalg.norm(columns, axis=0) if lengths is None else lengths
    directions, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return directions[:, sizes > 1e-5]


def group_numbers(*keys: Floats | Ints) -> Ints:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def judged(name: str, p_value: float, rejects: bool, finding: Finding) -> Check:
    return Check(name, float(min(p_value, 1.0)), rejects, finding if p_value < LEVEL else None)
