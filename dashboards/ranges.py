"""The limits within which the next run is planned. Each field does the job of an option of `estimator suggest`."""

from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from estimator.data import units
from estimator.data.study import Quantity
from estimator.design.next_rates import rate_space
from estimator.design.options import GOALS, MECHANISTIC, MOST_RUNS, MOST_SAMPLES, Options
from estimator.design.space import design_space
from estimator.errors import EstimatorError
from estimator.inference.results import Posterior
from estimator.kinetics.model import TEMPERATURE
from estimator.workflows.editing import stated

from . import entries, ui
from .place import Place

_GOALS = dict(zip(GOALS, ("Both", "Tell models apart", "Tighten constants"), strict=True))
_KINDS = dict(
    zip(
        MECHANISTIC,
        ("product at the start", "same excess", "another loading", "a longer run", "a second dose"),
        strict=True,
    )
)


@dataclass(frozen=True)
class _Range:
    label: str
    unit: str
    low: float | None = None
    high: float | None = None


def _offered(place: Place, best: Posterior) -> tuple[dict[str, _Range], list[str]]:
    """What can be varied, each with a range to start from; and what to vary at first."""
    law, runs = best.law, best.runs
    ranges = {name: _Range(f"initial {name}", law.concentration_unit) for name in law.model.species}
    for name in (*law.model.species, *law.conditions):
        if used := [one for run in runs if (one := run.stated(name))]:
            low, high = min(one.value for one in used), max(one.value for one in used)
            label, unit = (ranges[name].label if name in ranges else name), used[-1].unit
            ranges[name] = _Range(label, unit, *((low, high) if low < high else (None, None)))
    if law.activated:
        unit = next((run.temperature.unit for run in place.data.study.runs if run.temperature), "") or "K"
        means = [units.convert(float(log.mean()), "K", unit) for run in runs if len(log := run.temperatures)]
        ranges[TEMPERATURE] = _Range(TEMPERATURE, unit, float(round(min(means))), float(round(max(means))))
    unasked = _by_default(best)
    ranges |= {name: _Range(ranges[name].label, unit, low, high) for name, (low, high, unit) in unasked.items()}
    return ranges, list(unasked) or [name for name in ranges if name == TEMPERATURE]


def _by_default(best: Posterior) -> dict[str, tuple[float, float, str]]:
    space = rate_space if best.readings.is_rate.all() else design_space
    return {one.name: (one.low, one.high, one.unit) for one in space([best], Options(), "")[0].factors}


def _number(end: Quantity, unit: str) -> float:
    return units.convert(end.value, end.unit, unit) if end.unit and units.convertible(end.unit, unit) else end.value


def _pairs_text(values: dict[str, Quantity]) -> str:
    return "; ".join(f"{name} = {stated(value)}".removeprefix(" = ") for name, value in values.items())


def _ask_ranges(
    place: Place, best: Posterior, last: Options, key: str
) -> dict[str, tuple[float | None, float | None, str]]:
    ranges, unasked = _offered(place, best)
    first = [name for name in last.vary if name in ranges] or unasked
    left, right = st.columns(2)
    varied = left.multiselect(
        "What to vary", list(ranges), first, lambda name: ranges[name].label, key=f"vary-{key}", select_all=False
    )
    typed = {}
    for name in varied:
        span = ranges[name]
        low, high = (_number(end, span.unit) for end in last.vary[name]) if name in last.vary else (span.low, span.high)
        label = ui.literal(f"{span.label} ({span.unit})" if span.unit else span.label)
        with right.container(horizontal=True):
            low = st.number_input(f"Lowest {label}", value=low, format="%g", key=f"low-{name}-{key}")
            high = st.number_input(f"Highest {label}", value=high, format="%g", key=f"high-{name}-{key}")
        typed[name] = low, high, span.unit
    return typed


def ask(place: Place, best: Posterior, last: Options, seed: int) -> Options | None:
    """The options once the button is pressed. The fields start from `last`."""
    key = place.key(f"{hash(repr(last))}-{place.units}-{best.law.concentration_unit}")
    ranges = _ask_ranges(place, best, last, key)
    unit = f" ({ui.literal(time_unit)})" if (time_unit := best.law.time_unit) else ""

    def field(cell: DeltaGenerator, label: str, value: str, hint: str) -> str | None:
        return cell.text_input(label, value, placeholder=hint, key=f"{label}-{key}").strip() or None

    timed, (one, two, three, four) = not best.readings.is_rate.all(), st.columns(4)
    samples = one.number_input(
        "Samples" if timed else "Replicates", 1, MOST_SAMPLES, last.samples, placeholder="as last time", key=f"n-{key}"
    )
    duration = gap = times = allow = None
    if timed:
        duration = field(
            two, f"Longest run{unit}", stated(last.duration) if last.duration else "", "the longest so far"
        )
        gap = field(three, f"Least gap{unit}", stated(last.gap) if last.gap else "", "automatic")
        times = field(four, f"Or fixed times{unit}", ", ".join(map(stated, last.times)), "e.g. 5, 10, 20")
    one, two, three, four, five = st.columns([5, 4, 4, 4, 3])
    goal = one.selectbox("Goal", GOALS, GOALS.index(last.goal), _GOALS.__getitem__, key=f"goal-{key}")
    target = field(two, "Aim at one quantity", last.target or "", "e.g. k1/k2")
    hold = field(three, "Hold", _pairs_text(last.hold), "e.g. B = 2")
    limit = field(four, "Detection limits", _pairs_text(last.limit), "e.g. 0.05")
    runs = five.number_input("Runs to plan", 1, MOST_RUNS, last.runs, key=f"runs-{key}")
    one, two, three = st.columns([12, 4, 4], vertical_alignment="bottom")
    if timed:
        hint = "those that the rivals call for, unless you change a range or fix the times"
        allow = one.multiselect(
            "Mechanistic runs to allow",
            MECHANISTIC,
            last.allow,
            _KINDS.__getitem__,
            placeholder=hint,
            key=f"allow-{key}",
        )
    precision = field(two, "Precision wanted", f"{100 * last.precision:g}%" if last.precision else "", "5%")
    spread = not timed or three.checkbox("Cover the whole course", last.spread, key=f"spread-{key}")
    if not st.button("Suggest", type="primary"):
        return None
    for name, (low, high, _) in ranges.items():
        if low is None or high is None or low >= high:
            raise EstimatorError(f"Give {name} a lowest value, and a highest value above it.")
    if ranges == _by_default(best) and not hold:  # as with no --vary, which leaves the choice of a mechanistic run open
        ranges = {}
    return Options.of(
        vary={name: (f"{low!r} {unit}", f"{high!r} {unit}") for name, (low, high, unit) in ranges.items()},
        hold=entries.pairs(hold or ""),
        limit=entries.pairs(limit or "", bare=True),
        times=times,
        samples=samples,
        duration=duration,
        gap=gap,
        goal=goal,
        target=target,
        runs=runs,
        seed=seed,
        allow=allow or None,
        spread=spread,
        precision=precision,
    )
