"""Protocols, runs and studies: frozen values that hold readings and units as they were given."""

import hashlib
import json
from collections.abc import Container, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from estimator.data.calibration import Calibration
from estimator.viewable import Viewable

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_RATE = "initial rate"


def rate_column(species: str = "") -> str:
    """The name of a column of initial rates, of one species or of the reaction. Its readings are at time zero."""
    return f"{_RATE} of {species}" if species else _RATE


def rated_species(column: str) -> str | None:
    """For a column of initial rates, the species that it names, or "". Otherwise None."""
    if column.startswith(f"{_RATE} of "):
        return column.removeprefix(f"{_RATE} of ")
    return "" if column == _RATE else None


def is_rate(column: str) -> bool:
    return rated_species(column) is not None


@dataclass(frozen=True)
class Quantity:
    """A number and its unit, which is empty where none was given. `sd` is a charge's tolerance, in that unit."""

    value: float
    unit: str = ""
    sd: float = 0.0

    def __str__(self) -> str:
        return self.written("g")

    def written(self, spec: str) -> str:
        """As it would be typed. Brackets keep a unit of percent from being read as a relative tolerance."""
        number = format(self.value, spec)
        if self.sd:
            number = f"{number} ± {self.sd:{spec}}"
        if self.sd and self.unit.startswith("%"):
            number = f"({number})"
        return f"{number} {self.unit}".strip()


@dataclass(frozen=True, eq=False)
class Series:
    """The readings of one measured column in one run, in the order of the file. Times may repeat.

    The arrays have one entry per reading. Where `below_limit` is set, `values` holds the limit. `sd` is the stated
    standard deviation in the unit of the values, and NaN where none was stated. With a `calibration`, the values are
    amounts that standards gave for an instrument's responses.
    """

    name: str
    unit: str
    times: Floats
    values: Floats
    below_limit: Flags
    sd: Floats
    calibration: Calibration | None = None

    @classmethod
    def of(cls, name: str, unit: str, times: object, values: object) -> "Series":
        """Plain readings: none below a limit, and no stated standard deviation."""
        readings = np.array(values, dtype=float)
        size = len(readings)
        return cls(name, unit, np.array(times, dtype=float), readings, np.zeros(size, bool), np.full(size, np.nan))

    def select(self, keep: Flags | Ints) -> "Series":
        """The readings that `keep` picks."""
        return replace(
            self, times=self.times[keep], values=self.values[keep], below_limit=self.below_limit[keep], sd=self.sd[keep]
        )


@dataclass(frozen=True, eq=False)
class Event:
    """What is done to the contents just after the readings at `time`: a sample is withdrawn, then a dose is added.

    `added` holds each species' jump in concentration, or its amount where the run states a volume. `feed_rate`, and
    each concentration in `feed`, holds from then until another event changes it.
    """

    time: float
    _: KW_ONLY
    added: Mapping[str, Quantity] = field(default_factory=dict)
    added_volume: Quantity | None = None
    withdrawn_volume: Quantity | None = None
    feed_rate: Quantity | None = None
    feed: Mapping[str, Quantity] = field(default_factory=dict)

    @property
    def named(self) -> dict[str, Quantity]:
        """All that it states, by the name of its column in a run file."""
        volumes = {"withdrawn volume": self.withdrawn_volume, "added volume": self.added_volume}
        named = {name: one for name, one in (volumes | {"feed rate": self.feed_rate}).items() if one}
        named |= {f"added {name}": dose for name, dose in self.added.items()}
        return named | {f"feed {name}": level for name, level in self.feed.items()}

    @property
    def changes_course(self) -> bool:
        """Whether it is more than a sample, which leaves the concentrations as they were."""
        return bool(self.added or self.added_volume or self.feed_rate or self.feed)


@dataclass(frozen=True, eq=False)
class Standing:
    """A period before a run, in which its charges stood until nothing changed.

    It differs from the run by what is given here. The run begins with the contents as they then were, but for the
    `renewed` species, which start as they would in any run.
    """

    initial: Mapping[str, Quantity] = field(default_factory=dict)
    conditions: Mapping[str, Quantity] = field(default_factory=dict)
    temperature: Quantity | None = None
    renewed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Protocol:
    """What is done to a run, apart from reading it: the recipe of one that was done, is planned or is simulated.

    `time_unit` is `s`, `min`, `h`, `d` or empty. `initial` holds the stated charges by species, and `conditions` the
    other constants of the run, such as a catalyst loading. `temperature` is a constant, or a log where it varied.
    `volume` is that at the start, and `events` are in order of time.
    """

    name: str
    time_unit: str
    _: KW_ONLY
    initial: Mapping[str, Quantity] = field(default_factory=dict)
    conditions: Mapping[str, Quantity] = field(default_factory=dict)
    temperature: Quantity | Series | None = None
    volume: Quantity | None = None
    events: tuple[Event, ...] = ()
    before: Standing | None = None

    @property
    def is_plain(self) -> bool:
        """Whether it is charged at time zero and then left alone."""
        return not self.events and self.before is None

    @property
    def additions(self) -> dict[str, str]:
        """What is dosed or fed, with the unit in which it is first given."""
        given = [pair for event in self.events for pair in (*event.added.items(), *event.feed.items())]
        return {name: next(one.unit for other, one in given if other == name) for name, _ in given}

    def first_added(self, name: str) -> float:
        """When one of the `additions` is first dosed or fed."""
        return next(event.time for event in self.events if name in (*event.added, *event.feed))

    def stated(self, name: str) -> Quantity | None:
        """The condition of that name, or else the charge: a rate may name either."""
        return self.conditions.get(name) or self.initial.get(name)

    @property
    def temperatures(self) -> Floats:
        """None, one, or those of the log; in kelvin once the run is in common units."""
        if self.temperature is None:
            return np.empty(0)
        if isinstance(self.temperature, Series):
            return self.temperature.values
        return np.array([self.temperature.value])


@dataclass(frozen=True, eq=False)
class BlankRun:
    """A run that is yet to be read. `columns` holds the unit of each column to be read."""

    protocol: Protocol
    times: Floats
    columns: dict[str, str]


@dataclass(frozen=True, eq=False)
class Run(Protocol):
    """One experiment: its protocol and its readings.

    `symbols` holds the file's own headers for `time`, `temperature` and charges such as `[A]0`, with what each means.
    """

    series: tuple[Series, ...]
    symbols: Mapping[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def readings(self) -> int:
        return sum(len(series.values) for series in self.series)

    @property
    def duration(self) -> float:
        """The last finite time at which it was read."""
        return max((last_finite(one.times) for one in self.series), default=0.0)

    @property
    def is_timed(self) -> bool:
        """Whether it was followed in time, as opposed to giving only initial rates."""
        return not self.series or not all(is_rate(series.name) for series in self.series)

    @property
    def is_read_once(self) -> bool:
        """Whether all its readings are of one moment, beside any of the start."""
        later = np.concatenate([series.times[series.times > 0] for series in self.series])
        return bool((later == later[:1]).all())

    def column(self, name: str) -> Series | None:
        """The readings of that name, if the run has any."""
        return next((series for series in self.series if series.name == name), None)

    def fingerprint(self) -> str:
        """A hash of all that the run holds but its name and symbols. Stored results rely on it, so it never changes."""
        digest = hashlib.sha256()

        def add(*parts: object) -> None:
            digest.update(json.dumps(parts).encode())

        log = [self.temperature] if isinstance(self.temperature, Series) else []
        constant = {"": self.temperature} if isinstance(self.temperature, Quantity) else {}
        add(self.time_unit, len(log))
        for stated in (self.initial, self.conditions, constant):
            add(*sorted((name, float(quantity.value), quantity.unit) for name, quantity in stated.items()))
        if tolerances := sorted((name, float(charge.sd)) for name, charge in self.initial.items() if charge.sd):
            add("tolerances", *tolerances)
        if self.volume or not self.is_plain:
            add("handling", *(_stated_parts(part) for part in (self.volume, self.before, *self.events)))
        for series in (*self.series, *log):
            add(series.name, series.unit, len(series.values))
            if series.calibration:
                add("calibration", *vars(series.calibration).values())
            for array in (series.times, series.values, series.below_limit, np.nan_to_num(series.sd, nan=-1.0)):
                digest.update((np.asarray(array, dtype="<f8") + 0.0).tobytes())  # adding zero turns -0.0 into 0.0
        return digest.hexdigest()


@dataclass(frozen=True, eq=False, repr=False)
class Study(Viewable):
    """A named set of runs of one reacting system.

    Once it is in common units, `given_units` holds the unit in which each converted species was first written.
    """

    name: str
    runs: tuple[Run, ...]
    given_units: Mapping[str, str] = field(default_factory=dict)

    @property
    def readings(self) -> int:
        return sum(run.readings for run in self.runs)

    @property
    def columns(self) -> tuple[str, ...]:
        """The measured columns, in order of first appearance."""
        return tuple(dict.fromkeys(series.name for run in self.runs for series in run.series))

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that the data give a meaning: measured columns, charged species and conditions."""
        stated = (name for run in self.runs for name in (*run.initial, *run.conditions))
        return tuple(dict.fromkeys((*self.columns, *stated)))

    def fingerprint(self) -> str:
        """A hash of the runs, their names and their order."""
        return hashlib.sha256(json.dumps([(run.name, run.fingerprint()) for run in self.runs]).encode()).hexdigest()


def _stated_parts(part: object) -> object:
    """Plain values for a hash. What is not stated is left out, so that a new optional field changes no hash."""
    if isinstance(part, Quantity):
        return float(part.value), part.unit
    if isinstance(part, Event | Standing):
        part = {name: value for name, value in vars(part).items() if value}
    if isinstance(part, Mapping):
        return sorted((name, _stated_parts(value)) for name, value in part.items())
    return float(part) if isinstance(part, int | float) else part


def last_finite(times: Floats) -> float:
    return float(times.max(initial=0.0, where=np.isfinite(times)))


def unused_name(wanted: str, taken: Container[str]) -> str:
    """The wanted name, with as many underscores as set it apart from those that are taken."""
    return unused_name(wanted + "_", taken) if wanted in taken else wanted
