"""Giving each sample what the map says of it."""

from dataclasses import replace

import numpy as np

from estimator.data.interpretation.column_names import is_instrument_signal
from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.files import Source
from estimator.ingest.samples.map_file import Entry, read_map
from estimator.ingest.samples.sample import Sample
from estimator.ingest.samples.wells import well
from estimator.wording import counted, listed


def mapped(samples: list[Sample], source: Source, context: Context) -> list[Sample]:
    """The samples as the map describes them. Wells that it passes over are empty, unless it only marks some."""
    entries = read_map(source, context)
    by_key: dict[str, list[Entry]] = {}
    for entry in entries:
        by_key.setdefault(map_key(entry.key), []).append(entry)
    found = {sample: _entries(sample, [sample.name, sample.well, *sample.aliases], by_key) for sample in samples}
    found = _with_entries_of_runs(found, by_key)
    used = {entry for own in found.values() for entry in own}
    if not used:
        raise EstimatorError(
            f"{source.name} names {listed((entry.key for entry in entries), 3)}, and none of them is in the data. "
            f"Found: {listed(dict.fromkeys(sample.name for sample in samples))}. Use those names in the map."
        )
    if stray := [entry.key for entry in entries if entry not in used and entry.mark != "unused"]:
        context.note(source.name, f"in the map, but not in the data: {listed(stray)}.")
    _note_labels([entry for entry in entries if entry in used], source, context)
    lists_all = any(not entry.mark for entry in used)
    result = []
    for sample, own in found.items():
        for entry in own:
            sample = _described(sample, entry, source)
        result.append(replace(sample, mark="unused") if sample.well and lists_all and not own else sample)
    _note_gaps([sample for sample in result if sample.well and not sample.mark], source, context)
    if kept := [
        sample.name for sample, own in found.items() if not (own or sample.well or sample.mark or sample.untimed)
    ]:
        context.note(source.name, f"not in the map, so read as the file has them: {listed(kept)}.")
    return result


def map_key(name: str) -> str:
    return (well(name) or name).casefold()


def _with_entries_of_runs(
    found: dict[Sample, list[Entry]], by_key: dict[str, list[Entry]]
) -> dict[Sample, list[Entry]]:
    """A row that names no sample, but a run that the samples' names tell, holds for each of that run's samples."""
    taken = {entry for own in found.values() for entry in own}
    result = {}
    for sample, own in found.items():
        of_run = [entry for entry in _entries(sample, [sample.run.name], by_key) if entry not in taken]
        result[sample] = [entry for entry in of_run if not entry.time] + own
    return result


def _entries(sample: Sample, names: list[str], by_key: dict[str, list[Entry]]) -> list[Entry]:
    """Those for its plate under any of these names, the first name's last."""
    keys = dict.fromkeys(map_key(name) for name in names)
    plates = (
        "",
        sample.plate.casefold(),
        sample.source.name.casefold(),
        sample.source.name.rpartition(".")[0].casefold(),
    )
    return [entry for key in reversed(keys) for entry in by_key.get(key, ()) if entry.plate.casefold() in plates]


def _described(sample: Sample, entry: Entry, source: Source) -> Sample:
    run = sample.run
    if entry.time:
        if any(len(np.unique(series.times)) > 1 for series in run.series):
            raise EstimatorError(
                f"{source.name} gives '{entry.key}' a time, but {sample.source.name} has read it at several. "
                "Leave its time out of the map."
            )
        series = tuple(replace(one, times=np.full(len(one.times), entry.time.value)) for one in run.series)
        run = replace(run, series=series, time_unit=entry.time.unit)
    initial = dict(entry.initial)
    if "" in initial and (entry.mark or sample.mark) != "standard":  # a mixed standard holds as much of each
        if len(run.series) != 1 or is_instrument_signal(run.series[0].name, run.series[0].unit):
            raise EstimatorError(
                f"{source.name} gives '{entry.key}' an amount, but of which species? Head it like 'initial S (mM)'."
            )
        initial[run.series[0].name] = initial.pop("")
    run = replace(
        run,
        name=entry.run or run.name,
        initial={**run.initial, **initial},
        conditions={**run.conditions, **entry.conditions},
        temperature=entry.temperature or run.temperature,
    )
    mark = entry.mark or ("" if entry.time else sample.mark)  # whatever the file calls it, it is a sample
    return replace(sample, run=run, mark=mark, named_run=bool(entry.run) or sample.named_run)


def _note_gaps(wells: list[Sample], source: Source, context: Context) -> None:
    """An empty cell is not a zero. Wells of one run state a thing once for all."""
    stated: dict[str, set[str]] = {}
    for sample in wells:
        stated.setdefault(sample.run.name, set()).update(sample.run.initial, sample.run.conditions)
    for name in sorted(set().union(*stated.values())):
        if lacking := [run for run, names in stated.items() if name not in names]:
            context.note(source.name, f"{name} is not given for {listed(lacking)}; write 0 where there is none.")


def _note_labels(entries: list[Entry], source: Source, context: Context) -> None:
    for heading in dict.fromkeys(heading for entry in entries for heading in entry.labels):
        texts = list(dict.fromkeys(e.labels[heading] for e in entries if heading in e.labels and not e.mark))
        if len(texts) > 1:
            context.note(
                source.name,
                f"'{heading}' has {counted(len(texts), 'label')} ({listed(texts, 3)}), which no rate can name. "
                "A study's runs share their constants: mark other systems and controls 'empty', and ingest them apart.",
            )
