"""Turning the responses of samples into amounts, by the standards that were read with them."""

from dataclasses import dataclass, replace

import numpy as np

from estimator.data.standards import StandardCurve, calibration_findings, fit_standards
from estimator.data.study import Quantity, Series
from estimator.data.units import convert, convertible
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.context import Context
from estimator.ingest.samples.sample import Sample
from estimator.wording import listed


@dataclass(frozen=True)
class _Use:
    """One column of the samples, and the standards that serve it."""

    column: str
    standards: tuple[Sample, ...]


def calibrated(samples: list[Sample], context: Context) -> list[Sample]:
    """The samples that are not standards, with amounts for those of their readings that standards serve.

    A sample's dilution is undone too. Readings on one curve share its error even if their dilutions differ.
    """
    standards = [sample for sample in samples if sample.mark == "standard"]
    others = [sample for sample in samples if sample.mark != "standard"]
    if bare := [sample.name for sample in standards if not sample.run.initial]:
        context.note("Standards", f"not used, as no map gives their amounts: {listed(bare)}.")
    species = _species_by_column(standards, others, context)
    served: dict[_Use, list[Sample]] = {}
    for sample in others:
        for series in (series for series in sample.run.series if series.name in species):
            able = [one for one in standards if _amount(one, species[series.name]) and one.run.column(series.name)]
            served.setdefault(_Use(series.name, _nearest(sample, able)), []).append(sample)
    read = {(sample, one.name): _undiluted(one, sample) for sample in others for one in sample.run.series}
    for use, own in served.items():
        read |= _read_on(_curve(use, species[use.column]), use.column, own, context)
    if diluted := [sample.name for sample in samples if _dilution(sample) != 1]:
        context.note("Samples", f"their dilution is undone in {listed(diluted)}.")
    return [_with_readings(one, tuple(read[one, series.name] for series in one.run.series)) for one in others]


def _species_by_column(standards: list[Sample], others: list[Sample], context: Context) -> dict[str, str]:
    """A column is of the species that has its name. A lone signal is of the one species that the standards vary."""
    columns = list(dict.fromkeys(series.name for sample in standards for series in sample.run.series))
    held = list(dict.fromkeys(name for sample in standards for name in sample.run.initial))
    found = {column: column for column in columns if column in held or "" in held}
    varied = [name for name in held if len({_amount(sample, name) for sample in standards} - {None}) > 1]
    unread = [name for name in varied or held if name and name not in found]
    if unread and not found:
        if len(columns) != 1 or len(unread) != 1:
            raise EstimatorError(
                f"The standards hold {listed(unread)}, but what was read in them is {listed(columns) or 'nothing'}. "
                f"Say which is which, as in --rename '{(columns or ['COLUMN'])[0]}={unread[0]}'."
            )
        context.note("Standards", f"'{columns[0]}' is taken to show {unread[0]} alone.")
        return {columns[0]: unread[0]}
    if unread:
        context.note("Standards", f"they hold {listed(unread)}, of which there are no readings.")
    left = dict.fromkeys(series.name for sample in others for series in sample.run.series if series.name not in found)
    if found and left:
        context.note("Standards", f"none holds {listed(left)}, so its response is left for the fit to find.")
    return found


def _amount(standard: Sample, species: str) -> Quantity | None:
    return standard.run.initial.get(species) or standard.run.initial.get("")


def _nearest(sample: Sample, standards: list[Sample]) -> tuple[Sample, ...]:
    """Those that the map gives to the sample's run; else those on its plate; else all."""
    own = [one for one in standards if one.named_run and one.run.name == sample.run.name]
    beside = [one for one in standards if one.well and (one.source, one.plate) == (sample.source, sample.plate)]
    return tuple(own or beside or standards)


def _curve(use: _Use, species: str) -> StandardCurve:
    amounts, responses, unit = [], [], None
    for standard in use.standards:
        series, given = standard.run.column(use.column), _amount(standard, species)
        assert series is not None
        assert given is not None
        unit = given.unit if unit is None else unit
        if not convertible(given.unit, unit):
            raise EstimatorError(
                f"Standard '{standard.name}' gives {species} as {given}, and others in '{unit}'. Use one unit."
            )
        if not series.below_limit.all():
            amounts.append(convert(given.value, given.unit, unit) / _dilution(standard))
            responses.append(series.values[~series.below_limit].mean())
    if not amounts:
        raise EstimatorError(f"None of the standards of {species} shows it. Check the map, or leave them out of it.")
    peaks = not any(standard.well or standard.whole for standard in use.standards)
    return fit_standards(species, amounts, responses, unit or "", peaks)


def _read_on(
    curve: StandardCurve, column: str, samples: list[Sample], context: Context
) -> dict[tuple[Sample, str], Series]:
    calibration, read = curve.calibration, {}
    for sample in samples:
        series = sample.run.column(column)
        assert series is not None
        read[sample] = replace(curve.read(series), name=calibration.name)
        if curve.response.deriv()(0.0) < 0:  # below a limit of the response is above one of the amount
            read[sample] = read[sample].select(~series.below_limit)
    values = np.concatenate([series.values[~series.below_limit] for series in read.values()])
    for finding in calibration_findings(calibration, curve.unit, values):
        context.note("Standards", finding.text)
    shared = calibration.scaled(float(np.median([_dilution(sample) for sample in samples])))
    return {(one, column): replace(_undiluted(series, one), calibration=shared) for one, series in read.items()}


def _dilution(sample: Sample) -> float:
    given = [one.value for name, one in sample.run.conditions.items() if words.DILUTION.match(words.folded(name))]
    if given and given[0] <= 0:
        raise EstimatorError(f"The dilution of '{sample.name}' is {given[0]:g}. Give a factor, such as 10 for 1 in 10.")
    return given[0] if given else 1.0


def _undiluted(series: Series, sample: Sample) -> Series:
    factor = _dilution(sample)
    return series if factor == 1 else replace(series, values=series.values * factor, sd=series.sd * factor)


def _with_readings(sample: Sample, series: tuple[Series, ...]) -> Sample:
    conditions = {
        name: one for name, one in sample.run.conditions.items() if not words.DILUTION.match(words.folded(name))
    }
    return replace(sample, run=replace(sample.run, series=series, conditions=conditions))
