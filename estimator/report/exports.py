"""The tables of a fit, a posterior or a comparison, with every digit: a header, then rows. And the same as CSV."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy.stats import rankdata

from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Fit, Posterior, correlated
from estimator.report import fitted, sweep_figures, variation

Rows = Iterator[Sequence[object]]


def ranking_rows(comparison: Comparison) -> Rows:
    """Each model's probability, evidence, information criteria and verdict, best first."""
    keys = ("model", "probability", "adequate", "log_evidence", "log_evidence_error", "aicc", "bic", "rss")
    keys += ("converged", "ess", "error", "grade", "misfit", "sampled")  # type: ignore[assignment]
    yield keys
    for row in (rival.to_dict() for rival in comparison.models):
        yield [row.get(key) for key in keys]


def constants_rows(result: Comparison | Posterior) -> Rows:
    """The median and 95% interval of each constant, derived quantity and noise level."""
    posteriors = [result] if isinstance(result, Posterior) else [rival.posterior for rival in result.models]
    yield "model", "kind", "name", "median", "low", "high", "unit", "determined", "reference_temperature"
    for one in filter(None, posteriors):
        law = one.law
        for kind, group in (("constant", one.parameters), ("derived", one.derived), ("noise", one.noise_levels)):
            for name, interval in group.items():
                estimate = (one.fit.parameters | one.fit.derived).get(name)
                beside = estimate and estimate.determined, law.reference_temperature if law.activated else None
                yield one.name, kind, name, interval.median, interval.low, interval.high, interval.unit, *beside


def estimates_rows(fit: Fit) -> Rows:
    """The best value, standard error and profile interval of each constant and derived quantity, and the noise."""
    limits = "profile_low", "profile_high"
    yield "model", "kind", "name", "value", "stderr", *limits, "unit", "determined", "reference_temperature"
    reference = fit.law.reference_temperature if fit.law.activated else None
    for kind, group in (("constant", fit.parameters), ("derived", fit.derived)):
        for name, one in group.items():
            numbers = one.value, one.stderr, one.profile_low, one.profile_high
            yield fit.name, kind, name, *numbers, one.unit, one.determined, reference
    for name, level in fit.noise_levels.items():
        yield fit.name, "noise", name, level, None, None, None, fit.setup.likelihood.units.get(name), None, reference


def correlations_rows(result: Fit | Posterior) -> Rows:
    """A square table of the unknowns: from a fit's covariance, or of the draws' ranks, as in the corner plot."""
    names = correlated(result.problem)
    yield "name", *names
    if isinstance(result, Fit) or not names:
        matrix = result.fit.correlations
    else:
        matrix = np.atleast_2d(np.corrcoef([rankdata(result.draws[name]) for name in names]))
    for name, row in zip(names, matrix.tolist(), strict=True):
        yield name, *row


def consensus_rows(comparison: Comparison) -> Rows:
    """Each feature's probability, and orders and times to a conversion averaged over the models."""
    consensus = comparison.consensus
    yield "kind", "name", "probability", "median", "low", "high", "unit"
    for name, probability in consensus.features.items():
        yield "feature", name, probability, None, None, None, None
    for kind, group in (("order", consensus.orders), ("averaged", consensus.averaged)):
        for name, interval in group.items():
            yield kind, name, None, interval.median, interval.low, interval.high, interval.unit


def variation_rows(posterior: Fit | Posterior) -> Rows:
    """The probability and size of each kind of variation between and within runs."""
    yield "effect", "probability", "median", "low", "high", "unit"
    for name, size in posterior.fit.variation.items():
        yield name, size.probability, size.median, size.low, size.high, size.unit


def left_out_rows(posterior: Posterior) -> Rows:
    """Each reading beside the band that the other runs predict for it."""
    if not posterior.left_out:
        raise EstimatorError(f"No run was left out for {posterior.name}. {variation.LEFT_OUT_NEEDS}")
    units, time_unit = dict(zip(posterior.columns, posterior.readings.units, strict=True)), posterior.law.time_unit
    yield "run", "time", "time_unit", "species", "value", "unit", "qualifier", "median", "low", "high", "inside"
    for run in posterior.left_out:
        for index, band in enumerate(zip(run.median, run.low, run.high, run.within, strict=True)):
            name, qualifier = run.columns[index], "<" if run.below_limit[index] else ""
            yield run.run, run.times[index], time_unit, name, run.values[index], units[name], qualifier, *band


def draws_rows(posterior: Posterior) -> Rows:
    """Up to 4,000 draws in random order, with a column for each unknown, headed with its unit."""
    intervals = posterior.parameters | posterior.noise_levels
    yield [
        f"{name} ({unit})" if (unit := name in intervals and intervals[name].unit) else name for name in posterior.draws
    ]
    yield from zip(*(values.tolist() for values in posterior.draws.values()), strict=True)


def residuals_rows(posterior: Fit | Posterior) -> Rows:
    """Each reading, its value at the best fit, and its residual over the noise."""
    found = fitted.residuals(posterior)
    readings = found.readings
    yield "run", "time", "time_unit", "species", "value", "unit", "qualifier", "fitted", "noise", "residual_over_noise"
    for index, numbers in enumerate(zip(found.predicted, found.sd, found.scaled, strict=True)):
        run, column = readings.runs[readings.run[index]], readings.column[index]
        reading = readings.columns[column], readings.value[index], readings.units[column]
        yield run.name, readings.time[index], run.time_unit, *reading, "<" * int(readings.below_limit[index]), *numbers


def curves_rows(posterior: Fit | Posterior) -> Rows:
    """Each run's curves with their 95% bands, without noise. A fit has its best curve as `median`, and no band."""
    problem = posterior.problem
    units = dict(zip(problem.readings.columns, problem.readings.units, strict=True))
    yield "run", "time", "time_unit", "species", "median", "low", "high", "unit", "typical"
    for (run, name), curve in fitted.curves(posterior, [run.name for run in problem.runs]).items():
        for time, *values, typical in zip(curve.times, curve.median, curve.low, curve.high, curve.typical, strict=True):
            yield run, time, problem.law.time_unit, name, *values, units[name], typical


def sweeps_rows(result: Fit | Posterior) -> Rows:
    """For initial rates and runs that were read once: the curves against each setting, with the others as `held`."""
    yield "setting", "level", "level_unit", "held", "species", "median", "low", "high", "unit"
    for view in sweep_figures.views_of(result.runs, result.columns):
        for like in view.likes:
            band, axis, held = view.band(result, like), view.axis, view.label(like)
            if isinstance(result, Fit):
                band[1:] = np.nan
            for level, *levels in zip(view.grid(), *band, strict=True):
                yield axis.name, level, axis.unit, held, view.sweep.column, *levels, view.sweep.unit


# Each function's docstring is its line in docs/api.md.
OF_ALL_MODELS: dict[str, Callable[[Comparison], Rows]] = {
    "ranking": ranking_rows,
    "constants": constants_rows,
    "averaged": consensus_rows,
}
OF_ONE_MODEL: dict[str, Callable[[Posterior], Rows]] = {
    "draws": draws_rows,
    "residuals": residuals_rows,
    "curves": curves_rows,
    "sweeps": sweeps_rows,
    "correlations": correlations_rows,
    "variation": variation_rows,
    "left-out": left_out_rows,
}


def as_csv(rows: Iterable[Sequence[object]], safe: Callable[[str], str]) -> str:
    """`safe` disarms text that a spreadsheet would run. All text is quoted, and what is unknown is left empty."""

    def cell(value: object) -> object:
        if isinstance(value, bool | np.bool_):
            return str(value).lower()
        if isinstance(value, float):
            return None if math.isnan(value) else float(value)
        return safe(value) if isinstance(value, str) else value

    output = io.StringIO()
    csv.writer(output, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return output.getvalue()
