"""What `predict` returns. `to_dict` gives the public JSON, in which each field keeps its name."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, HasFindings, texts
from estimator.inference.results import Interval, finite
from estimator.statistics.serialisation import StoredArray, StoredFlags
from estimator.viewable import Viewable


@dataclass(frozen=True, eq=False)
class Band:
    """The median and the central 95% along a curve; NaN where more than a few draws are missing."""

    median: StoredArray
    low: StoredArray
    high: StoredArray
    unit: str

    @classmethod
    def of(cls, draws: Floats, unit: str) -> "Band":
        """From (draws, points)."""
        known = np.isfinite(draws)
        levels = np.full((3, draws.shape[1]), np.nan)
        enough = known.mean(axis=0) > 0.99
        if enough.any():
            levels[:, enough] = np.nanquantile(np.where(known, draws, np.nan)[:, enough], [0.5, 0.025, 0.975], axis=0)
        return cls(levels[0], levels[1], levels[2], unit)


@dataclass(frozen=True, eq=False)
class Curves:
    """The reactor's contents against time, or its outlet against space time."""

    time: StoredArray
    conversion: Band
    outlet: dict[str, Band]
    temperature: Band | None


@dataclass(frozen=True)
class Optimum:
    """Where there is most of a product. The intervals are of the draws that have such a maximum."""

    product: str
    probability: float
    time: Interval
    conversion: Interval
    concentration: Interval


@dataclass(frozen=True, eq=False)
class Alternative:
    """One kind of reactor at the same duty. One that cannot do it has only a `remark`."""

    reactor: str
    findings: tuple[Finding, ...]
    time: Interval | None = None
    conversion: Interval | None = None
    volume: Interval | None = None
    outlet: dict[str, Interval] = field(default_factory=dict)
    yields: dict[str, Interval] = field(default_factory=dict)
    polymer: "Polymer | None" = None
    course: Curves | None = None

    @property
    def remark(self) -> str | None:
        return " ".join(texts(self.findings, "warning")) or None


@dataclass(frozen=True)
class Peak:
    """The hottest moment."""

    temperature: Interval
    time: Interval
    limit: float | None
    probability_above_limit: float | None


@dataclass(frozen=True)
class Eigenvalue:
    real: Interval
    imaginary: Interval


@dataclass(frozen=True)
class SteadyState:
    """`stability` is what most draws say. A saddle has an odd number of growing modes; `unstable`, an even one."""

    temperature: Interval | None
    conversion: Interval
    outlet: dict[str, Interval]
    stability: Literal["stable", "saddle", "unstable"]
    probability_stable: float
    eigenvalues: tuple[Eigenvalue, ...]


@dataclass(frozen=True)
class Pattern:
    """The steady states of those draws that have this many, on these branches. Only they can be matched one to one."""

    probability: float
    steady_states: tuple[SteadyState, ...]


@dataclass(frozen=True)
class Turning:
    """An ignition or extinction, as the feed or the coolant temperature moves alone, in the draws that have it."""

    probability: float
    feed_temperature: Interval
    coolant_temperature: Interval | None
    tank_temperature: Interval


@dataclass(frozen=True, eq=False)
class HeatCurves:
    """Against the tank's temperature: the heats, and the feed or coolant temperature that makes it steady."""

    temperature: StoredArray
    generated: Band
    removed: Band
    feed_temperature: Band
    coolant_temperature: Band | None
    stable: StoredFlags
    feed: float
    coolant: float | None


@dataclass(frozen=True, eq=False)
class Distribution:
    """The weight fraction of chains of each length."""

    length: StoredArray
    weight_fraction: Band


@dataclass(frozen=True, eq=False)
class Polymer:
    mechanism: str
    number_average: Interval
    weight_average: Interval
    dispersity: Interval
    distribution: Distribution | None


@dataclass(frozen=True)
class Tube:
    length: Interval
    length_over_diameter: Interval
    reynolds: Interval


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(HasFindings, Viewable):
    """One reactor's results. For flow reactors `time` is the space time: the volume over the flow of feed."""

    model: str
    reactor: str
    tanks: int
    key: str
    draws: int
    converged: bool | None
    adequate: bool | None
    time: Interval
    conversion: Interval
    outlet: dict[str, Interval]
    extents: dict[str, Interval]
    yields: dict[str, Interval]
    selectivities: dict[str, Interval]
    probability_reached: float
    temperature: Interval | None = None
    volume: Interval | None = None
    flow: Interval | None = None
    catalyst_mass: Interval | None = None
    expansion: Interval | None = None
    tank_conversions: tuple[Interval, ...] = ()
    tube: Tube | None = None
    optimum: Optimum | None = None
    side_by_side: tuple[Alternative, ...] = ()
    course: Curves | None = None
    peak: Peak | None = None
    steady_states: tuple[SteadyState, ...] = ()
    probability_of_steady_states: float | None = None
    other_patterns: tuple[Pattern, ...] = ()
    probability_multiple: float | None = None
    ignition: tuple[Turning, ...] = ()
    extinction: tuple[Turning, ...] = ()
    heat_curves: HeatCurves | None = None
    startup: Curves | None = None
    polymer: Polymer | None = None
    findings: tuple[Finding, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        summary = _plain(self)
        for index, other in enumerate(self.side_by_side):
            row = summary["side_by_side"][index]
            del row["course"]  # for the figures alone
            summary["side_by_side"][index] = {"reactor": other.reactor, "remark": other.remark, **row}
        return summary | {"assumptions": list(self.assumptions), "warnings": list(self.warnings)}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {one.name: _plain(getattr(value, one.name)) for one in fields(value) if one.name != "findings"}
    if isinstance(value, dict):
        return {name: _plain(one) for name, one in value.items()}
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(one) for one in value]
    return finite(value) if isinstance(value, float) else value
