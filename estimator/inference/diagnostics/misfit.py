"""How far a law is off, and where. Drift and each run's own effects may explain the rest, but not what repeats.

A smooth function of the reaction's progress, the same in every run, is added to each column. Its coefficients are
tested with the sizes of the errors found afresh, so that drift cannot grow to hide them. This is a model discrepancy
in the sense of Kennedy and O'Hagan, JRSS B 63 (2001) 425.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints
from estimator.findings import Finding, remark, warning
from estimator.inference.diagnostics.residuals import LEVEL, orthonormal_basis
from estimator.inference.mcmc.laplace import inverse_of
from estimator.inference.results import USEFUL, Check
from estimator.inference.variance_components.estimation import VarianceComponents
from estimator.inference.variance_components.linearised import LinearisedModel
from estimator.kinetics.law import conversion
from estimator.simulation.simulator import Simulator
from estimator.statistics.variation.effects import DRIFT

_WRONG_LEVEL = 0.02  # a misfit that is large needs less proof than one that is small
_NEGLIGIBLE = 1e-4  # of the range: binning and the solver may leave this much
_WILD_DRIFT = 0.08  # of the range: no instrument wanders that far, so the law lacks something that differs by run
_PLAUSIBLE = 0.05  # of the range: the prior of each coefficient
_DEGREES = ((24, 4), (10, 3), (0, 2))  # of the polynomial, by the readings in the column
_BY_CONVERSION = 0.75  # of a reading's progress; the rest is time, which goes on once the key reactant has gone
_MINOR = 0.25  # a column's range counts as at least this share of the largest in its unit
_FARTHEST = 0.25  # in a coordinate
_FIRM = 0.5  # the standard error of a coordinate beyond which it cannot be shifted along a straight line


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """The test, the `size` of the misfit over the range, and its `influence` (shared unknowns, terms) on the fit.

    Misfit in the shape of a change of the constants cannot be seen, and is taken to be as large as that which can.
    """

    check: Check
    size: float
    influence: Floats


def relative_misfit(readings: Readings, residuals: Floats) -> float:
    """The root-mean-square residual, over the range of all readings in the same unit."""
    ranges, unit = np.ones(len(readings)), np.array(readings.units)[readings.column]
    for own in (unit == name for name in set(readings.units)):
        ranges[own] = np.ptp(readings.value[own]) or readings.scales.max() if own.any() else 1.0
    return float(np.sqrt(np.mean((residuals / ranges)[~readings.below_limit] ** 2)))


def discrepancy(components: VarianceComponents, rng: np.random.Generator) -> Discrepancy:
    linear, readings = components.linear, components.linear.mixed.problem.readings
    shared, ranges = len(linear.slope), column_ranges(readings)[readings.column]
    residuals = np.where(readings.below_limit, 0.0, readings.value - linear.expansion.predicted[0]) / ranges
    shapes, owner = _shapes(linear)
    extended = linear.with_regressors(shapes * ranges, _PLAUSIBLE)
    errors = extended.sample_errors(components.errors, rng)[0]
    _, means, matrices = extended.solve(errors)
    covariances, columns = inverse_of(matrices), np.unique(owner)
    chances, sizes, smooth = [], [], np.zeros(len(readings))
    for column in columns:
        terms, rows = shared + np.flatnonzero(owner == column), (readings.column == column) & ~readings.below_limit
        chances.append(len(columns) * _wald(means[:, terms], covariances[:, terms][:, :, terms]))
        own = shapes[owner == column]
        smooth += (own @ residuals / rows.sum()) @ own
        scatter = ((residuals - smooth)[rows] ** 2).sum() / max(rows.sum() - len(terms), 1)
        sizes.append(np.sqrt(max((smooth[rows] ** 2).sum() - len(terms) * scatter, 0.0) / rows.sum()))
    chance, size = np.array(chances), np.array(sizes)
    shown = (chance < np.where(size > USEFUL, _WRONG_LEVEL, LEVEL)) & (size > _NEGLIGIBLE)
    if wild := _wild_drift(components, residuals):
        return Discrepancy(Check("misfit", 0.0, True, wild), wild.values["size"], np.empty((shared, 0)))
    if not shown.any():
        return Discrepancy(Check("misfit", float(chance.min(initial=1.0)), False, None), 0.0, np.empty((shared, 0)))
    worst = int(np.argmax(size * shown))
    peak = int(np.argmax(np.abs(smooth) * (readings.column == columns[worst])))
    wrong = bool(size[worst] > USEFUL)
    where = {"size": size[worst], "most": abs(smooth[peak]), "place": readings.moment(peak)}
    finding = warning("law-wrong", **where) if wrong else remark("law-approximate", **where)
    by_term = (size * shown)[np.searchsorted(columns, owner)] / np.sqrt(np.bincount(owner)[owner])
    influence = _influence(extended.solve(components.errors[::8])[2].mean(axis=0), shared, by_term)
    return Discrepancy(Check("misfit", float(chance[worst]), wrong, finding), float(size[worst]), influence)


def column_ranges(readings: Readings) -> Floats:
    alike = np.array(readings.units)[:, None] == np.array(readings.units)
    return np.maximum(readings.ranges, _MINOR * (alike * readings.ranges).max(axis=1))


def _shapes(linear: LinearisedModel) -> tuple[Floats, Ints]:
    """Polynomials in the progress, (terms, readings), orthogonal and of unit mean square; and the column of each."""
    mixed, expansion, readings = linear.mixed, linear.expansion, linear.mixed.problem.readings
    law, (times, point) = mixed.problem.law.scaled, readings.schedule
    simulator = Simulator(law, readings.runs, times, [conversion(law.model.key_reactant)])
    converted = np.abs(simulator(*mixed.inputs(expansion.at, expansion.effects), 1e-6)[0, 0, point])
    elapsed = np.minimum(readings.time / np.array([run.duration or 1.0 for run in readings.runs])[readings.run], 1.0)
    converted = np.where(np.isfinite(converted), converted, elapsed)
    progress = _BY_CONVERSION * converted / (converted.max() or 1.0) + (1 - _BY_CONVERSION) * elapsed
    starts, series = np.flatnonzero(readings.begins_series), np.cumsum(readings.begins_series) - 1
    height = (np.maximum.reduceat(readings.value, starts) - np.minimum.reduceat(readings.value, starts))[series]
    shapes, owner = [np.empty((0, len(readings)))], []
    for column in np.unique(readings.column[~readings.below_limit & ~readings.is_rate]):
        rows = (readings.column == column) & ~readings.below_limit
        degree = next(degree for least, degree in _DEGREES if rows.sum() >= least)
        weight = rows * (height if height[rows].any() else 1.0)
        shapes.append(orthonormal_basis(weight[:, None] * np.vander(progress, degree + 1)).T * np.sqrt(rows.sum()))
        owner += [column] * len(shapes[-1])
    return np.vstack(shapes), np.array(owner, dtype=np.int64)


def _wald(means: Floats, covariances: Floats) -> float:
    """The chance of coefficients this far from zero, averaged over the errors' sizes as an F test does over one."""
    statistic = (means * np.linalg.solve(covariances, means[:, :, None])[:, :, 0]).sum(axis=1)
    measured = (1 - np.diagonal(covariances, axis1=1, axis2=2) / _PLAUSIBLE**2).sum(axis=1)
    return float(special.chdtrc(np.maximum(measured, 1.0), np.maximum(statistic, 0.0)).mean())


def _wild_drift(components: VarianceComponents, residuals: Floats) -> Finding | None:
    mixed = components.linear.mixed
    if not mixed.drifts:
        return None
    ratio = np.quantile(mixed.sizes(components.errors)[DRIFT], 0.05)
    size = np.sqrt(np.mean(residuals**2) * ratio**2 / (1 + ratio**2))
    return warning("drift-too-large", size=size) if size > _WILD_DRIFT else None


def _influence(information: Floats, shared: int, sizes: Floats) -> Floats:
    """How far each shape, at its size, would move the constants that are firm, and no farther than is nearly linear."""
    firm = np.flatnonzero(np.diag(np.linalg.inv(information[:shared, :shared])) < _FIRM**2)
    influence = np.zeros((shared, len(sizes)))
    influence[firm] = np.linalg.solve(information[np.ix_(firm, firm)], information[firm, shared:]) * sizes
    return influence / max(np.linalg.norm(influence, axis=1).max(initial=0.0) / _FARTHEST, 1.0)
