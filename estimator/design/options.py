"""What a user may ask of `suggest`, checked as far as that can be done without the data."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from numbers import Integral, Real
from typing import Any

from estimator.data.study import Quantity
from estimator.data.units import parse_quantity
from estimator.errors import EstimatorError
from estimator.wording import listing

GOALS = ("both", "model", "parameters")
MECHANISTIC = ("product", "same-excess", "loading", "longer", "dose")  # from the simplest to carry out
MOST_RUNS = 12
MOST_SAMPLES = 10_000

Amount = float | str
Span = str | tuple[Amount, Amount]


@dataclass(frozen=True)
class Options:
    """Make one with `Options.of`. `limit` holds detection limits by column; the empty name stands for every column.

    `allow` lists the kinds of mechanistic run that may be planned, and is None where the user did not say.
    """

    vary: dict[str, tuple[Quantity, Quantity]] = field(default_factory=dict)
    hold: dict[str, Quantity] = field(default_factory=dict)
    times: tuple[Quantity, ...] = ()
    samples: int | None = None
    duration: Quantity | None = None
    gap: Quantity | None = None
    limit: dict[str, Quantity] = field(default_factory=dict)
    goal: str = "both"
    target: str | None = None
    runs: int = 1
    seed: int = 0
    allow: tuple[str, ...] | None = None
    spread: bool = True
    precision: float | None = None

    @classmethod
    def of(
        cls,
        *,
        vary: Mapping[str, Span] | None = None,
        hold: Mapping[str, Amount] | None = None,
        times: str | Iterable[Amount] | None = None,
        samples: int | None = None,
        duration: Amount | None = None,
        gap: Amount | None = None,
        limit: Amount | Mapping[str, Amount] | None = None,
        goal: str | None = None,
        target: str | None = None,
        runs: int = 1,
        seed: int = 0,
        allow: str | Iterable[str] | None = None,
        spread: bool = True,
        precision: Amount | None = None,
    ) -> "Options":
        """From numbers, or from text as it is typed: "0.5:20 mM", "5,10,20 min", "2 h"."""
        if goal is not None and goal not in GOALS:
            raise EstimatorError(f"There is no goal '{goal}': choose both, model or parameters.")
        if goal == "model" and target:
            raise EstimatorError("A target is a matter of constants: leave the goal out, or make it 'both'.")
        if times is not None and (samples, duration, gap) != (None, None, None):
            raise EstimatorError("Give either the times, or the samples, duration and gap within which to choose them.")
        if not isinstance(vary or {}, Mapping):
            raise EstimatorError("Give what to vary as names and ranges, such as {'A': (0.5, 20)}.")
        return cls(
            vary={name: _span(name, span) for name, span in (vary or {}).items()},
            hold=quantities(hold, "what to hold"),
            times=() if times is None else time_list(times),
            samples=None if samples is None else _count(samples, "samples", MOST_SAMPLES),
            duration=None if duration is None else positive(duration, "The duration"),
            gap=None if gap is None else positive(gap, "The gap between samples"),
            limit={name: positive(one, "A detection limit") for name, one in by_column(limit).items()},
            goal=goal or ("parameters" if target else "both"),
            target=target or None,
            runs=_count(runs, "runs", MOST_RUNS),
            seed=seed,
            allow=None if allow is None else _kinds(allow),
            spread=bool(spread),
            precision=None if precision is None else _precision(precision),
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"order": list(self.vary)}  # stored keys are sorted, and the first range leads


def quantity(given: Amount, parse: Callable[[str], Quantity] = parse_quantity) -> Quantity:
    if isinstance(given, str):
        return parse(given)
    if not isinstance(given, Real) or not math.isfinite(given):
        raise EstimatorError(f"Expected a finite number, or text such as '2.5 mM', not {given!r}.")
    return Quantity(float(given))


def quantities(
    given: Mapping[str, Amount] | None, what: str, parse: Callable[[str], Quantity] = parse_quantity
) -> dict[str, Quantity]:
    if not isinstance(given or {}, Mapping):
        raise EstimatorError(f"Give {what} as names and values, such as {{'A': 2.0}}.")
    return {name: quantity(one, parse) for name, one in (given or {}).items()}


def by_column(given: Amount | Mapping[str, Amount] | None) -> Mapping[str, Amount]:
    """A bare value stands for every column, under the empty name."""
    if given is None:
        return {}
    return given if isinstance(given, Mapping) else {"": given}


def time_list(given: str | Iterable[Amount]) -> tuple[Quantity, ...]:
    times = _sharing_unit(_parts(given, ","))
    if not any(time.value > 0 for time in times) or any(time.value < 0 for time in times):
        raise EstimatorError("The times must not be negative, and one must be after zero: write them like 5,10,20.")
    return times


def _parts(given: Amount | Iterable[Amount], separator: str) -> list[Amount]:
    if isinstance(given, str):
        return [*given.split(separator)]
    return list(given) if isinstance(given, Iterable) else [given]


def _sharing_unit(parts: Iterable[Amount]) -> tuple[Quantity, ...]:
    """A unit after the last number holds for the bare ones before it."""
    read = [quantity(part) for part in parts]
    return tuple(Quantity(one.value, one.unit or read[-1].unit) for one in read)


def _span(name: str, given: Span) -> tuple[Quantity, Quantity]:
    ends = _parts(given, ":")
    if len(ends) != 2 or any(isinstance(end, str) and not end.strip() for end in ends):
        raise EstimatorError(f"The range of {name} needs a low and a high end, as in {name}=0.5:20, not {given!r}.")
    low, high = _sharing_unit(ends)
    return low, high


def positive(given: Amount, what: str) -> Quantity:
    if (read := quantity(given)).value <= 0:
        raise EstimatorError(f"{what} must be above zero, not {read}.")
    return read


def _kinds(given: str | Iterable[str]) -> tuple[str, ...]:
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    named = {name.strip().lower() for part in parts for name in str(part).split(",")}
    if named == {"all"}:
        return MECHANISTIC
    if named != {"none"} and (unknown := named - set(MECHANISTIC)):
        raise EstimatorError(
            f"'{min(unknown)}' is no kind of run to allow: give all, none, or some of {listing(MECHANISTIC)}."
        )
    return tuple(kind for kind in MECHANISTIC if kind in named)


def _precision(given: Amount) -> float:
    read = quantity(given)
    share = read.value / 100 if read.unit == "%" else read.value
    if read.unit not in ("", "%") or not 0 < share < 1:
        raise EstimatorError(f"The precision must be a share between 0 and 100%, like 5% or 0.05, not '{given}'.")
    return share


def _count(given: int, what: str, most: int) -> int:
    if not isinstance(given, Integral) or not 1 <= given <= most:
        raise EstimatorError(f"The number of {what} must be a whole number from 1 to {most:,}, not {given!r}.")
    return int(given)
