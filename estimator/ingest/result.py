"""What was understood from some files, and how to say it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from estimator.data.study import Run, Series
from estimator.ingest.files import Source
from estimator.wording import counted

_SHOWN_RUNS = 50


@dataclass(frozen=True)
class Reading:
    """The runs, the file that each came from, and a note for every assumption and all that was not used.

    `models` holds the text of any model that came with the runs, by name.
    """

    runs: tuple[Run, ...]
    origins: Mapping[str, Source]
    notes: tuple[str, ...]
    models: Mapping[str, str] = field(default_factory=dict)

    def describe(self) -> list[str]:
        """Plain lines that give the runs, species, units and starting values. The notes are not among them."""
        lines = [f"Read {counted(len(self.runs), 'run')}, {counted(sum(r.readings for r in self.runs), 'reading')}."]
        for run in self.runs[:_SHOWN_RUNS]:
            lines += _describe_run(run, self.origins.get(run.name))
        if len(self.runs) > _SHOWN_RUNS:
            lines.append(f"... and {counted(len(self.runs) - _SHOWN_RUNS, 'more run')}.")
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
    return [heading, *map(_describe_series, run.series)]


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
