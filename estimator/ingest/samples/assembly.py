"""From samples to runs: the options, blanks and standards, and then the samples of each run together."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from estimator.data.study import Quantity, Run, Series
from estimator.data.units import convert, convertible
from estimator.errors import EstimatorError
from estimator.ingest.archives import as_one
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.context import Context
from estimator.ingest.files import Source
from estimator.ingest.layout.table_runs import appended
from estimator.ingest.samples.blanks import without_blanks
from estimator.ingest.samples.internal_standard import over_internal_standard
from estimator.ingest.samples.missing_peaks import with_missing_peaks_judged
from estimator.ingest.samples.sample import Sample
from estimator.ingest.samples.standards import calibrated
from estimator.wording import listed


def with_options(sample: Sample, context: Context) -> Sample:
    """What `--ignore`, `--rename`, `--unit` and `--runs-of` say of an instrument's sample and its readings."""
    options, kept, absent = context.options, [], []
    if context.find("--ignore", options.ignore, [sample.name, sample.well, *sample.aliases]):
        return replace(sample, mark="unused")
    for series in sample.run.series:
        names = [series.name]
        if context.find("--ignore", options.ignore, names):
            continue
        if renamed := context.find("--rename", options.rename, names):
            header = parse_header(options.rename[renamed])
            series = replace(series, name=header.name, unit=header.unit or series.unit)
            names.append(header.name)
        if with_unit := context.find("--unit", options.units, names):
            series = replace(series, unit=options.units[with_unit])
        kept.append(replace(series, unit=series.unit or options.units.get("", "")))
        absent += [series.name] if names[0] in sample.absent else []
    if options.runs_of and len(kept) == 1:
        kept = [replace(kept[0], name=options.runs_of)]
    run = replace(sample.run, series=tuple(kept))
    if run.temperature and context.find("--ignore", options.ignore, ["temperature"]):
        run = replace(run, temperature=None)
    return replace(sample, run=run, absent=tuple(absent))


def assembled(samples: list[Sample], context: Context) -> list[tuple[Run, Source]]:
    """The runs that the samples make, each with its samples' files."""
    samples = _without_untimed(samples, context)
    if unused := [sample.name for sample in samples if sample.mark == "unused"]:
        context.note("Samples", f"empty, ignored, a control or not in the map, so not used: {listed(unused)}.")
    samples = with_missing_peaks_judged([sample for sample in samples if sample.mark != "unused"], context)
    samples = without_blanks(over_internal_standard(samples, context), context)
    samples = [sample for sample in calibrated(samples, context) if sample.run.series]
    if not samples:
        raise EstimatorError("Only blanks, standards and unused samples are left. Check the map and --ignore.")
    groups: dict[tuple[str, str], list[Sample]] = {}
    for sample in samples:
        _check_times(sample)
        apart = "" if sample.named_run or not sample.whole else sample.source.name
        groups.setdefault((sample.run.name, apart), []).append(sample)
    return [(_joined(group, context), as_one(sample.source for sample in group)) for group in groups.values()]


def _without_untimed(samples: list[Sample], context: Context) -> list[Sample]:
    """A sequence holds more than a reaction's samples. Those of no run and no time go, if others have a time."""
    others = [one for one in samples if not one.mark and one.untimed and not (one.named_run or one.well)]
    if not others or all(one.mark or one.untimed or not one.run.series for one in samples):
        return samples
    context.note("Samples", f"not used, as no name or map gives their times: {listed(one.name for one in others)}.")
    return [sample for sample in samples if sample not in others]


def _check_times(sample: Sample) -> None:
    if not sample.untimed:
        return
    if sample.well:
        raise EstimatorError(
            f"{sample.source.name} has one value for each well, and no time for '{sample.name}'. Export the readings "
            "of a kinetic read. Or, if the wells were stopped at different times, give --map a table with the columns "
            "'well', 'run' and 'time (min)'."
        )
    raise EstimatorError(
        f"{sample.source.name} does not say how long the reaction had run in '{sample.name}'. Give --map a table "
        "with the columns 'sample', 'run' and 'time (min)'."
    )


def _joined(samples: list[Sample], context: Context) -> Run:
    first = samples[0].run
    name = first.name or PurePath(samples[0].source.name).stem
    unit = next((sample.run.time_unit for sample in samples if sample.run.time_unit), "")
    series: dict[str, Series] = {}
    initial: dict[str, Quantity] = {}
    conditions: dict[str, Quantity] = {}
    temperature: dict[str, Quantity] = {}
    for sample in samples:
        run = sample.run
        for one in run.series:
            one = replace(one, times=convert(one.times, run.time_unit or unit, unit))
            series[one.name] = appended(series[one.name], one) if one.name in series else one
        _agree(initial, dict(run.initial), name, sample)
        _agree(conditions, dict(run.conditions), name, sample)
        if isinstance(run.temperature, Quantity) and not sample.well:
            _agree(temperature, {"temperature": run.temperature}, name, sample)
    if len(samples) > 1:
        series = {name: one.select(np.argsort(one.times, kind="stable")) for name, one in series.items()}
    return replace(
        first,
        name=name,
        time_unit=unit or context.options.time_unit or "",
        series=tuple(series.values()),
        initial=initial,
        conditions=conditions,
        temperature=first.temperature or temperature.get("temperature"),
    )


def _agree(stated: dict[str, Quantity], more: dict[str, Quantity], run: str, sample: Sample) -> None:
    for name, given in more.items():
        first = stated.setdefault(name, given)
        alike = convertible(given.unit, first.unit)
        if not alike or not np.isclose(convert(given.value, given.unit, first.unit), first.value, atol=0):
            raise EstimatorError(
                f"Run '{run}' has {name} = {first}, but its sample '{sample.name}' has {given}. "
                "Correct the map, or give that sample a run of its own."
            )
