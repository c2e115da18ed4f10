"""A prediction as sentences and tables of plain text, for the terminal and the dashboard alike."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimator.inference.results import Interval
from estimator.reactors.results import Curves, Pattern, Prediction, SteadyState
from estimator.report.text import UNKNOWN, Table, interval_parts
from estimator.wording import percent

REACTORS = {"batch": "Batch", "semibatch": "Semibatch", "cstr": "CSTR", "pfr": "Plug flow"}
CAUTION = "These are ideal-reactor estimates, and no substitute for a safety study."
_EXACT = 2e-6  # the relative width of an interval that is only the solver's error
_MOST_TANKS, _MOST_PRODUCTS, _MOST_MODES, _MOMENTS = 12, 3, 4, 11  # what a table has room for


@dataclass(frozen=True)
class Section:
    title: str
    table: Table


def parts(interval: Interval) -> tuple[str, str]:
    """The median and the limits. A value that is the same in every draw has five digits and no limits."""
    median, low, high = interval.median, interval.low, interval.high
    if median is not None and low is not None and high is not None and high - low <= _EXACT * abs(median) + 1e-300:
        return f"{median + 0.0:.5g}", ""
    return interval_parts(interval)


def phrase(interval: Interval | None, unit: bool = True) -> str:
    """Such as "90.2 min (88.1 to 92.4)"."""
    if interval is None or interval.median is None:
        return UNKNOWN
    median, limits = parts(interval)
    bracket = "" if limits in ("", UNKNOWN) else f"({limits})"
    return " ".join(filter(None, [median, interval.unit if unit else "", bracket]))


def chance(share: float, result: Prediction) -> str:
    """A probability, which is never put beyond what the number of draws can show."""
    if result.draws == 1:
        return "yes" if share else "no"
    return percent(share) if 0 < share < 1 else f"{'all' if share else 'none'} of {result.draws:,} draws"


def reactor_name(result: Prediction) -> str:
    return f"{result.tanks} CSTRs in series" if result.tanks > 1 else REACTORS[result.reactor]


def time_name(result: Prediction) -> str:
    return "space time" if result.reactor in ("cstr", "pfr") else "time"


def volume_name(result: Prediction) -> str:
    return "starting volume" if result.reactor == "semibatch" else "volume"


def peak_name(result: Prediction) -> str:
    return "peak temperature in start-up" if result.reactor == "cstr" else "peak temperature"


def headline(result: Prediction) -> str:
    return (
        f"{reactor_name(result)}: {time_name(result)} {phrase(result.time)}, "
        f"conversion of {result.key} {phrase(result.conversion)}."
    )


def _headed(name: str, interval: Interval | None) -> str:
    return f"{name} ({interval.unit})" if interval and interval.unit else name


def main_results(result: Prediction) -> dict[str, Interval]:
    found: dict[str, Interval | None] = {
        time_name(result): result.time,
        f"conversion of {result.key}": result.conversion,
        volume_name(result): result.volume,
        "flow": result.flow,
        "catalyst": result.catalyst_mass,
        "flow out / flow in" if result.reactor in ("cstr", "pfr") else "final / starting volume": result.expansion,
        "outlet temperature" if result.reactor in ("cstr", "pfr") else "final temperature": result.temperature,
    }
    if peak := result.peak:
        found |= {peak_name(result): peak.temperature, "time of the peak": peak.time}
    if tube := result.tube:
        found |= {"tube length": tube.length, "L/D": tube.length_over_diameter, "Reynolds number": tube.reynolds}
    if best := result.optimum:
        found[f"{time_name(result)} for most {best.product}"] = best.time
        found[f"{best.product} at its maximum"] = best.concentration
    if polymer := result.polymer:
        found["number-average chain length"] = polymer.number_average
        found |= {"weight-average chain length": polymer.weight_average, "dispersity": polymer.dispersity}
    found |= {f"extent of {name}": extent for name, extent in result.extents.items()}
    if len(result.tank_conversions) <= _MOST_TANKS:
        found |= {f"conversion after tank {n}": one for n, one in enumerate(result.tank_conversions, 1)}
    return {name: one for name, one in found.items() if one}


def _main(result: Prediction) -> Table:
    rows = [[name, *parts(one), one.unit or ""] for name, one in main_results(result).items()]
    return Table.trimmed(["result", "median" if result.draws > 1 else "value", "95% interval", "unit"], rows)


def _species(result: Prediction) -> Table:
    rows = [
        [name, phrase(level, False), phrase(result.yields.get(name)), phrase(result.selectivities.get(name))]
        for name, level in result.outlet.items()
    ]
    return Table.trimmed(["species", _headed("outlet", result.outlet[result.key]), "yield", "selectivity"], rows)


def _side_by_side(result: Prediction) -> Table:
    products = []
    if result.optimum and not result.polymer:
        products = [result.optimum.product]
    elif len(result.extents) > 1 and not result.polymer:
        products = list(result.yields)[:_MOST_PRODUCTS]
    one_flow = sum(one.volume is not None for one in result.side_by_side) > 1  # and so volumes to compare
    rows = [
        [
            REACTORS.get(one.reactor, one.reactor),
            *(phrase(cell, False) for cell in (one.time, one.conversion, one.volume if one_flow else None)),
            *(phrase(one.yields.get(name)) for name in products),
            phrase(one.polymer.number_average if one.polymer else None),
            phrase(one.polymer.dispersity if one.polymer else None),
            one.remark or "",
        ]
        for one in result.side_by_side
    ]
    headers = ["reactor", _headed("time", result.time), "conversion", "volume (L)"]
    headers += [f"yield of {name}" for name in products]
    return Table.trimmed([*headers, "chain length", "dispersity", "remark"], rows)


def _eigenvalues(state: SteadyState) -> str:
    shown = []
    for mode in state.eigenvalues:
        real, imaginary = mode.real.median or 0.0, mode.imaginary.median or 0.0
        if abs(imaginary) <= 1e-6 * abs(real):
            shown.append(f"{real:.4g}")
        elif imaginary > 0:  # it stands for its conjugate too
            shown.append(f"{real:.4g} ± {imaginary:.4g}i")
    if len(shown) > _MOST_MODES:
        shown[_MOST_MODES:] = ["..."]
    return ", ".join(shown)


def _steady_states(result: Prediction, pattern: Pattern) -> Table:
    rows = [
        [
            phrase(state.temperature),
            phrase(state.conversion),
            phrase(state.outlet[result.key]),
            state.stability,
            "" if result.draws == 1 else f"{state.probability_stable:.0%}",
            _eigenvalues(state),
        ]
        for state in pattern.steady_states
    ]
    rate = f"{'median eigenvalues' if result.draws > 1 else 'eigenvalues'} (1/{result.time.unit or 'time'})"
    return Table.trimmed(["temperature", "conversion", result.key, "stability", "stable in", rate], rows)


def _turnings(result: Prediction) -> Table:
    rows = [
        [
            name,
            *map(phrase, (turn.feed_temperature, turn.coolant_temperature, turn.tank_temperature)),
            "" if turn.probability == 1 else percent(turn.probability),
        ]
        for name, turns in (("ignition", result.ignition), ("extinction", result.extinction))
        for turn in turns
    ]
    headers = ["event", "feed temperature", "or coolant temperature", "tank temperature", "share of draws"]
    return Table.trimmed(headers, rows)


def course_table(result: Prediction, curves: Curves) -> Table:
    """A few evenly spaced moments of a course."""
    bands = {"temperature": curves.temperature, "conversion": curves.conversion}

    def cell(name: str, at: int) -> str:
        band = bands[name]
        if band is None or not np.isfinite(band.median[at]):
            return UNKNOWN
        return phrase(Interval(band.median[at], band.low[at], band.high[at], band.unit))

    places = np.linspace(0, len(curves.time) - 1, _MOMENTS).astype(int)
    rows = [[f"{curves.time[at]:.4g}", *(cell(name, at) for name in bands)] for at in places]
    return Table.trimmed([_headed("time", result.time), *bands], rows)


def sections(result: Prediction) -> Iterator[Section]:
    yield Section("Results", _main(result))
    yield Section("Species", _species(result))
    likeliest = Pattern(result.probability_of_steady_states or 0.0, result.steady_states)
    if result.heat_curves or result.probability_multiple or any(s.stability != "stable" for s in result.steady_states):
        for pattern in (likeliest, *result.other_patterns):
            among = f" in {percent(pattern.probability)} of the draws" if result.other_patterns else ""
            if pattern.steady_states:
                yield Section(f"Steady states{among}", _steady_states(result, pattern))
    if result.ignition or result.extinction:
        yield Section("Ignition and extinction", _turnings(result))
    if result.side_by_side:
        yield Section("Side by side", _side_by_side(result))


def conclusions(result: Prediction) -> Iterator[str]:
    """The optimum and the probabilities, as sentences."""
    if best := result.optimum:
        yield f"The most {best.product} is {phrase(best.concentration)}, at {phrase(best.time)}."
    if result.probability_reached < 1:
        yield f"Within reach: {chance(result.probability_reached, result)}."
    if (peak := result.peak) and peak.probability_above_limit is not None:
        limit = f"{peak.limit:.5g} {peak.temperature.unit}"
        if result.reactor == "cstr":
            limit += " in start-up"
        yield f"Passes the limit of {limit}: {chance(peak.probability_above_limit, result)}."
    if result.probability_multiple or result.heat_curves:
        yield f"More than one steady state: {chance(result.probability_multiple or 0.0, result)}."
