"""What a protocol's events do to the contents, as numbers relative to the starting volume.

An amount here is per unit of starting volume, and so is in a unit of concentration.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Event, Floats, Protocol, Quantity
from estimator.data.units.conversion import convert, convertible
from estimator.errors import EstimatorError

_STATE_VOLUME = "add a column such as 'initial volume (mL)', or give --initial 'volume=50 mL'"


@dataclass(frozen=True, eq=False)
class Vessel:
    """One entry for each event. At it, the share `kept` of the contents stays; then `poured` of volume and the `doses`
    of amount are added, which leaves `volume`. From then on volume comes in at `flow`, and amounts at `inflows`.
    """

    times: Floats
    kept: Floats
    poured: Floats
    volume: Floats
    flow: Floats
    doses: Mapping[str, Floats]
    inflows: Mapping[str, Floats]

    @classmethod
    def of(cls, run: Protocol, units: Mapping[str, str]) -> "Vessel":
        """With the doses and feeds of the species that have `units`, in those."""
        table = np.zeros((5, len(run.events)))
        volume, flow, last = 1.0, 0.0, 0.0
        for index, event in enumerate(run.events):
            volume += flow * (event.time - last)
            # With no volume stated, a sample changes nothing that matters: whatever it would affect needs a volume.
            withdrawn = _share(run, event.withdrawn_volume, "withdrawn volume") if run.volume else 0.0
            if withdrawn > volume * (1 + 1e-9):
                raise EstimatorError(
                    f"Run '{run.name}': the sample at {Quantity(event.time, run.time_unit)} is more than the vessel "
                    "then holds. Give each sample's own volume, and check the units."
                )
            kept = max(1 - withdrawn / volume, 1e-9)  # the last sample may take all
            poured = _share(run, event.added_volume, "added volume")
            if event.feed_rate is not None:
                flow = _share(run, event.feed_rate, "feed rate", per_time=True)
            volume, last = volume * kept + poured, event.time
            table[:, index] = event.time, kept, poured, volume, flow
        times, shares, added, volumes, flows = table
        doses, inflows = {}, {}
        for name, unit in units.items():
            doses[name] = np.array([_dose(run, *both, name, unit) for both in zip(run.events, volumes, strict=True)])
            inflows[name], level = np.zeros(len(times)), None
            for index, event in enumerate(run.events):
                level = event.feed.get(name, level)
                inflows[name][index] = _inflow(run, level, flows[index], name, unit)
        return cls(times, shares, added, volumes, flows, doses, inflows)

    @property
    def dilutes(self) -> bool:
        return bool(self.poured.any() or self.flow.any())

    def volumes(self, times: Floats) -> Floats:
        """At each time, before any event of that time."""
        return self._accumulated(times, 1.0, self.poured, self.flow)

    def remaining(self, times: Floats) -> Floats:
        """The concentration of something that was charged and does not react, over that at the start."""
        return self._accumulated(times, 1.0, 0 * self.times, 0 * self.times) / self.volumes(times)

    def brought(self, name: str, times: Floats) -> Floats:
        """The concentration that doses and feeds alone would have given a species that does not react."""
        return self._accumulated(times, 0.0, self.doses[name], self.inflows[name]) / self.volumes(times)

    def _accumulated(self, times: Floats, start: float, steps: Floats, rates: Floats) -> Floats:
        moments, rates, levels = np.r_[0.0, self.times], np.r_[0.0, rates], [start]
        for index, gap in enumerate(np.diff(moments)):
            levels.append((levels[-1] + rates[index] * gap) * self.kept[index] + steps[index])
        last = np.searchsorted(self.times, times)
        since = np.where(np.isfinite(times), times - moments[last], 0.0)
        return np.array(levels)[last] + rates[last] * since


def _volume(run: Protocol, what: str) -> Quantity:
    if run.volume is None:
        raise EstimatorError(f"Run '{run.name}': its {what} needs the volume at the start: {_STATE_VOLUME}.")
    if not run.volume.value > 0:
        raise EstimatorError(f"Run '{run.name}': its initial volume must be above zero.")
    return run.volume


def _share(run: Protocol, given: Quantity | None, what: str, per_time: bool = False) -> float:
    """A volume, or a flow, over the starting volume."""
    if given is None or given.value == 0:
        return 0.0
    volume = _volume(run, what)
    unit = f"{volume.unit}/{run.time_unit}" if per_time else volume.unit
    if given.unit and not convertible(given.unit, unit):
        raise EstimatorError(
            f"Run '{run.name}': its {what} is in {given.unit}, which does not go with a volume in "
            f"{volume.unit or 'no unit'} and times in {run.time_unit or 'no unit'}. State all three units."
        )
    return convert(given.value, given.unit or unit, unit) / volume.value


def per_starting_volume(run: Protocol, given: Quantity, unit: str, what: str) -> float | None:
    """An amount, such as 2 mmol, over the starting volume, in `unit`. None if it is no amount of that kind."""
    if not convertible(f"({given.unit})/L", unit):
        return None
    volume = _volume(run, what)
    if not convertible(volume.unit, "L"):
        raise EstimatorError(f"Run '{run.name}': its {what} needs the initial volume in a unit such as mL.")
    return convert(given.value / convert(volume.value, volume.unit, "L"), f"({given.unit})/L", unit)


def _dose(run: Protocol, event: Event, volume: float, name: str, unit: str) -> float:
    if (given := event.added.get(name)) is None:
        return 0.0
    if not given.unit or convertible(given.unit, unit):
        return convert(given.value, given.unit or unit, unit) * volume
    if (amount := per_starting_volume(run, given, unit, f"dose of {name} in {given.unit}")) is None:
        raise _mismatch(run, f"dose of {name}", given, name, unit)
    return amount


def _inflow(run: Protocol, given: Quantity | None, flow: float, name: str, unit: str) -> float:
    """A feed is a concentration in the stream or else, with no volume of its own, an amount in a unit of time."""
    if given is None:
        return 0.0
    if not given.unit or convertible(given.unit, unit):
        if all(event.feed_rate is None for event in run.events) and given.value:
            raise EstimatorError(
                f"Run '{run.name}' has a feed of {name} but no rate for it: add a column such as 'feed rate (mL/min)'."
            )
        return convert(given.value, given.unit or unit, unit) * flow
    each = Quantity(given.value, f"({given.unit}) {run.time_unit}")
    if convertible(each.unit, unit):
        return convert(each.value, each.unit, unit)
    if (amount := per_starting_volume(run, each, unit, f"feed of {name} in {given.unit}")) is None:
        raise _mismatch(run, f"feed of {name}", given, name, unit)
    return amount


def _mismatch(run: Protocol, what: str, given: Quantity, name: str, unit: str) -> EstimatorError:
    return EstimatorError(
        f"Run '{run.name}': the {what} is in {given.unit}, but {name} is counted in {unit or 'no unit'}. "
        "Give both in moles, or both by mass."
    )
