"""What was understood from some files, and how to say it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from estimator.data.study import Quantity, Run, Series
from estimator.ingest.files import Source
from estimator.ingest.samples.sample import Sample
from estimator.wording import counted

_SHOWN_RUNS, _SHOWN_EVENTS = 50, 6


@dataclass(frozen=True)
class Reading:
    """The runs, the file that each came from, and a note for every assumption and all that was not used.

    `models` holds the text of any model that came with the runs, by name. `samples` are the wells or samples as the
    files have them and the map describes them.
    """

    runs: tuple[Run, ...]
    origins: Mapping[str, Source]
    notes: tuple[str, ...]
    models: Mapping[str, str] = field(default_factory=dict)
    samples: tuple[Sample, ...] = ()

    def describe(self) -> list[str]:
        """Plain lines that give the runs, species, units and starting values. The notes are not among them."""
        lines = [f"Read {counted(len(self.runs), 'run')}, {counted(sum(r.readings for r in self.runs), 'reading')}."]
        timed, rated = [run for run in self.runs if run.is_timed], [run for run in self.runs if not run.is_timed]
        for origin in dict.fromkeys(self.origins.get(run.name) for run in rated):
            lines += _describe_rates([run for run in rated if self.origins.get(run.name) is origin], origin)
        for run in timed[:_SHOWN_RUNS]:
            lines += _describe_run(run, self.origins.get(run.name))
        if len(timed) > _SHOWN_RUNS:
            lines.append(f"... and {counted(len(timed) - _SHOWN_RUNS, 'more run')}.")
        return lines


def _describe_rates(runs: list[Run], origin: Source | None) -> list[str]:
    """A line for each column of a rate table, however many rows it has."""
    rates: dict[tuple[str, str], list[Series]] = {}
    settings: dict[tuple[str, str], set[float]] = {}
    for run in runs:
        for series in run.series:
            rates.setdefault((series.name, series.unit), []).append(series)
        stated = {f"initial {name}": one for name, one in run.initial.items()}
        stated |= {f"condition {name}": one for name, one in run.conditions.items()}
        stated |= {"temperature": run.temperature} if isinstance(run.temperature, Quantity) else {}
        for name, one in stated.items():
            settings.setdefault((name, one.unit), set()).add(one.value)
    source = f" from {origin.name}" if origin else ""
    lines = [f"Initial rates{source}: {counted(len(runs), 'setting')}, each a run such as '{runs[0].name}':"]
    for (name, unit), parts in rates.items():
        values = [value for series in parts for value in series.values]
        line = f"  {name} ({unit or 'no unit'}): {counted(len(values), 'reading')}"
        line += f", from {min(values):g} to {max(values):g}"
        lines.append(line + (", with standard deviations" if any((one.sd >= 0).any() for one in parts) else ""))
    for (name, unit), levels in settings.items():
        span = f"{len(levels)} levels, from {min(levels):g} to " if len(levels) > 1 else ""
        lines.append(f"  {name}: {span}{Quantity(max(levels), unit)}")
    return lines


def _describe_run(run: Run, origin: Source | None) -> list[str]:
    first, last = min(s.times.min() for s in run.series), max(s.times.max() for s in run.series)
    facts = [f"time {first:g} to {last:g} {run.time_unit or '(no unit)'}"]
    if isinstance(log := run.temperature, Series):
        facts.append(f"temperature logged, {log.values.min():g} to {log.values.max():g} {log.unit}")
    elif run.temperature:
        facts.append(f"temperature {run.temperature}")
    facts += [f"initial {name} = {charge}" for name, charge in run.initial.items()]
    facts += [f"condition {name} = {value}" for name, value in run.conditions.items()]
    heading = f"Run '{run.name}'{f' from {origin.name}' if origin else ''}: {'; '.join(facts)}"
    return [heading, *map(_describe_series, run.series), *_describe_events(run)]


def _describe_events(run: Run) -> list[str]:
    lines = []
    for event in run.events[:_SHOWN_EVENTS]:
        done = ", ".join(f"{name} = {value}" for name, value in event.named.items())
        lines.append(f"  at {Quantity(event.time, run.time_unit)}: {done}")
    if len(run.events) > _SHOWN_EVENTS:
        lines.append(f"  ... and {counted(len(run.events) - _SHOWN_EVENTS, 'more event')}")
    return lines


def _describe_series(series: Series) -> str:
    first, last = (
        f"{'<' if series.below_limit[at] else ''}{series.values[at]:g}"
        for at in (series.times.argmin(), series.times.argmax())
    )
    line = f"  {series.name} ({series.unit or 'no unit'}): {counted(len(series.values), 'reading')}"
    line += f", from {first} to {last}"
    if below := int(series.below_limit.sum()):
        line += f", {below} below a limit"
    if series.calibration:
        line += f", calibrated on {counted(series.calibration.standards, 'standard')}"
    return line + (", with standard deviations" if (series.sd >= 0).any() else "")
