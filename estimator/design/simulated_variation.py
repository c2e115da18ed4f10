"""The variation that a user asks of `simulate`: which effects there are, and their sizes."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_instrument_signal, is_peak
from estimator.data.study import BlankRun, Floats
from estimator.design.options import Amount, quantity
from estimator.errors import EstimatorError
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.law import Law
from estimator.statistics.variation import effects as kinds
from estimator.statistics.variation.new_run import OF_RATE, OF_START, Drift, NewRun, Place, of_charge
from estimator.statistics.variation.options import parse_variation

Asked = str | Iterable[str] | Mapping[str, Amount | None] | None


@dataclass(frozen=True)
class Variation:
    """The sizes of the `effects`, None where the prior's median is meant, and the relative scatter of `constants`."""

    effects: Mapping[str, float | None]
    constants: Mapping[str, float]
    auto: bool = False

    @classmethod
    def of(cls, asked: Asked, law: Law) -> "Variation":
        """From "auto", "none", text such as "rate=6%,drift,k=10%", a list of such entries, or names and sizes."""
        entries = _entries(asked)
        own = [name for name in entries if name in law.fixed and name not in kinds.EFFECTS]
        others = {name.lower(): size for name, size in entries.items() if name not in own}
        named = parse_variation(list(others), "auto")
        if named in others and named not in kinds.EFFECTS and (own or others[named] is not None):
            raise EstimatorError(f"The variation '{named}' stands alone: or list the effects, as in rate=6%,drift.")
        if named == "auto":
            own = [name for name in law.fixed if law.model.parameter(name).varies]
            others = dict.fromkeys(kinds.EFFECTS)
        constants = {name: _share(name, entries.get(name)) for name in sorted(own)}
        return cls(
            {name: _share(name, size) for name, size in others.items() if name in kinds.EFFECTS},
            {name: kinds.of_constant(name).median if size is None else size for name, size in constants.items()},
            named == "auto",
        )

    def _size(self, effect: kinds.Effect) -> float:
        size = self.effects.get(effect.name, 0.0)
        return effect.median if size is None else size

    def new_run(self, law: Law, blank: BlankRun, ranges: Mapping[str, float]) -> NewRun:
        """`ranges` are those of the columns in the typical runs."""
        later = np.unique(blank.times[blank.times > 0])
        sizes = {OF_RATE: self._size(kinds.RATE)}
        sizes[OF_START] = self._size(kinds.START) * float(np.median(later)) if len(later) else 0.0
        sizes |= {of_charge(species): self._size(kinds.CHARGE) for species in law.model.species}
        sizes |= {Place("factor", name): size for name, size in self.constants.items()}
        signals = [name for name, unit in blank.columns.items() if _is_signal(law, name, unit)]
        for name in signals if signals or self.auto else blank.columns:
            sizes[Place("response", name)] = self._size(kinds.RESPONSE)
            if not (self.auto and is_peak(name)):
                sizes[Place("baseline", name)] = self._size(kinds.BASELINE) * ranges[name]
        deviations = {place: np.array([size]) for place, size in sizes.items() if size}
        return NewRun(1, deviations).with_tolerances(blank.protocol.initial)

    def drift(self, times: Floats, noise: Floats, span: float, rng: np.random.Generator) -> Floats:
        """Of one column. A stated size is a share of its `span`, and the prior's is a multiple of its `noise`."""
        if not self._size(kinds.DRIFT):
            return np.zeros(len(times))
        process = Drift(np.array([self._size(kinds.DRIFT)]), np.array([kinds.DRIFT_TIME.median * times.max()]))
        return process.paths(times, (1, 1), rng)[0, :, 0] * (span if self.effects[kinds.DRIFT.name] else noise)


def _entries(asked: Asked) -> dict[str, Amount | None]:
    if asked is None or isinstance(asked, Mapping):
        return {str(name): size for name, size in (asked or {}).items()}
    parts = list(asked) if isinstance(asked, Iterable) and not isinstance(asked, str) else [asked]
    text = re.sub(r"\s*=\s*", "=", re.sub(r"\s+%", "%", " ".join(map(str, parts))))
    entries: dict[str, Amount | None] = {}
    for entry in text.replace(",", " ").split():
        name, equals, size = entry.partition("=")
        if not name or (equals and not size):
            raise EstimatorError(f"'{entry}' is no variation with a size: write it like rate=6%.")
        if entries.setdefault(name, size or None) != (size or None):
            raise EstimatorError(f"The variation in {name} is given twice. Keep one.")
    if parts and not entries:
        raise EstimatorError("The variation is empty. Write auto, none, or a list such as rate=6%,drift.")
    return entries


def _share(name: str, size: Amount | None) -> float | None:
    if size is None:
        return None
    try:
        given = quantity(size)
        share = given.value / {"": 1, "%": 100}[given.unit]
    except (EstimatorError, KeyError):
        share = math.nan
    if not 0 <= share <= 1:
        raise EstimatorError(f"The variation in {name} must be a share from 0 to 100%, like 6% or 0.06, not '{size}'.")
    return share


def _is_signal(law: Law, column: str, unit: str) -> bool:
    calibrated = set(names(law.signals[column])) & set(law.fixed)
    return units.is_response(unit) or is_instrument_signal(column, unit) or bool(calibrated)
