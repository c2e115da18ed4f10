"""A study as the database knows it: the runs, where they came from, and what has been done to them since."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from estimator.data.study import Flags, Quantity, Run, Series, Study


@dataclass(frozen=True)
class Origin:
    """The file that a run came from, and its ingest. Times in the store are ISO 8601, in UTC."""

    file_name: str
    sha256: str
    who: str
    when: str


@dataclass(frozen=True)
class Exclusion:
    """Readings left out: their positions in one column of the run as ingested, or the whole run if `column` is None."""

    column: str | None
    indices: tuple[int, ...]
    reason: str
    who: str
    when: str


@dataclass(frozen=True)
class Correction:
    """A new value for a charge, a condition or the temperature (whose `name` is empty). None removes it."""

    kind: Literal["initial", "condition", "temperature"]
    name: str
    value: Quantity | None

    @property
    def label(self) -> str:
        """The heading that it has in a run file."""
        return self.name if self.kind == "condition" else f"{self.kind} {self.name}".strip()

    def value_in(self, run: Run) -> Quantity | Series | None:
        """What `run` states in its place."""
        if self.kind == "temperature":
            return run.temperature
        return (run.initial if self.kind == "initial" else run.conditions).get(self.name)

    def applied_to(self, run: Run) -> Run:
        if self.kind == "temperature":
            return replace(run, temperature=self.value)
        stated = dict(run.initial if self.kind == "initial" else run.conditions)
        if self.value is None:
            stated.pop(self.name, None)
        else:
            stated[self.name] = self.value
        return replace(run, initial=stated) if self.kind == "initial" else replace(run, conditions=stated)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """One run. `number` is its place in the order of first ingest; `given` is its latest `version`, as ingested."""

    number: int
    name: str
    version: int
    given: Run
    origin: Origin
    corrections: tuple[Correction, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()

    @cached_property
    def complete(self) -> Run:
        """The run, renamed and corrected, with all its readings."""
        run = replace(self.given, name=self.name)
        for correction in self.corrections:
            run = correction.applied_to(run)
        return run

    @cached_property
    def used(self) -> Run | None:
        """The run as analyses see it; None if every reading is excluded."""
        if not self.exclusions:
            return self.complete
        kept = (series.select(~self.excluded(series)) for series in self.given.series)
        series = tuple(series for series in kept if len(series.values))
        return replace(self.complete, series=series) if series else None

    @property
    def wholly_excluded(self) -> bool:
        """Whether the run is excluded as such, and not reading by reading."""
        return any(exclusion.column is None for exclusion in self.exclusions)

    def reasons(self, series: Series) -> list[str | None]:
        """For each reading in a column of `complete`, why it is excluded, or None."""
        reasons: list[str | None] = [None] * len(series.values)
        for exclusion in self.exclusions:
            if exclusion.column in (None, series.name):
                for index in exclusion.indices if exclusion.column else range(len(reasons)):
                    reasons[index] = reasons[index] or exclusion.reason
        return reasons

    def excluded(self, series: Series) -> Flags:
        """Which readings in a column of `complete` are excluded."""
        return np.array([reason is not None for reason in self.reasons(series)], dtype=bool)


@dataclass(frozen=True, eq=False)
class StoredStudy:
    """A study at one moment. Analyse `study`, and save the result with this very object."""

    id: str
    name: str
    runs: tuple[StoredRun, ...]

    @cached_property
    def study(self) -> Study:
        """The data in use: corrections applied, exclusions left out."""
        return Study(self.name, tuple(run.used for run in self.runs if run.used))

    @cached_property
    def complete(self) -> Study:
        """The same with the excluded readings and runs."""
        return Study(self.name, tuple(run.complete for run in self.runs))

    @cached_property
    def fingerprint(self) -> str:
        return self.study.fingerprint()
