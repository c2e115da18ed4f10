"""Which columns are reactants, intermediates and products, worked out from the data."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np
from scipy import special

from estimator import units
from estimator.errors import EstimatorError
from estimator.kinetics.signals import converted_species, is_total_pressure
from estimator.kinetics.trends import Course, course, profile, reads_above_zero_at_start
from estimator.study import Run, Series, Study


@dataclass(frozen=True)
class Roles:
    """The parts that the species play. The first reactant is the key one, and may be unmeasured.

    `ratios` holds the amount of each other species made or used per unit of it; None where that must be fitted.
    `signal` is a column that follows the reaction without being a species: (name, "conversion" | "pressure" |
    "falling" | "rising"). `modifiers` are conditions and unchanging species that differ between runs.
    """

    reactants: tuple[str, ...]
    intermediates: tuple[str, ...] = ()
    products: tuple[str, ...] = ()
    ratios: Mapping[str, float | None] = field(default_factory=dict)
    modifiers: tuple[str, ...] = ()
    signal: tuple[str, str] | None = None
    seeded: bool = False
    notes: tuple[str, ...] = ()


def unused_name(wanted: str, study: Study) -> str:
    """A name for a species or constant that the data do not already use."""
    return unused_name(wanted + "_", study) if wanted in study.names else wanted


def infer_roles(study: Study) -> Roles:
    """The roles in a study whose runs are in common units."""
    charged = list(
        dict.fromkeys(name for run in study.runs for name, charge in run.initial.items() if charge.value > 0)
    )
    unmeasured = [name for name in charged if name not in study.columns]
    moving = {name: _summed_course(study, name) for name in study.columns if _changes(study, name)}
    if not moving:
        raise EstimatorError(
            "The readings do not change with time beyond their scatter, so they hold no rate: "
            "run for longer or warmer, or check that the right columns were read."
        )
    signals = {name: kind for name in moving if (kind := _signal_kind(study, name, moving[name], unmeasured))}
    courses = {name: path for name, path in moving.items() if name not in signals}
    middle = [name for name, path in courses.items() if _rises_and_falls(path)]
    falling = [name for name, path in courses.items() if name not in middle and path.fall > path.rise]
    rising = [name for name in courses if name not in (*middle, *falling)]
    if not falling and not unmeasured and len(middle) > 1:  # the earliest to peak may only seem to have risen
        first = min(middle, key=lambda name: courses[name].rise / courses[name].fall)
        if courses[first].rise < 0.25 * courses[first].fall:
            falling, middle = [first], [name for name in middle if name != first]
    falling.sort(key=lambda name: -round(courses[name].fall / _largest(study, name), 1))
    reactants = falling or unmeasured[:1] or [unused_name("A", study)]
    spare = [name for name in unmeasured if name not in reactants]
    if len(reactants) == 1:
        reactants += [name for name in spare if _could_be_used_up(study, name, reactants[0])][:1]
    signal = next(iter(signals.items()), None) if not courses or "conversion" in signals.values() else None
    others = [*reactants[1:], *middle, *rising]
    roles = Roles(
        reactants=tuple(reactants),
        intermediates=tuple(sorted(middle, key=lambda name: courses[name].peak_time)),
        products=tuple(rising),
        ratios={name: _ratio(study, reactants[0], name, len(middle + rising) > 1) for name in others},
        modifiers=tuple(name for name in study.names if name not in (*reactants, *moving) and _differs(study, name)),
        signal=signal,
        seeded=bool(rising) and all(_starts_above_zero(run, rising[0]) for run in study.runs),
    )
    return replace(roles, notes=_describe(roles, study, [name for name in study.columns if name not in moving]))


def earliness(study: Study, name: str) -> float:
    """The mean share of its whole change that a column has made: higher for an early step than for a late one."""
    made = whole = 0.0
    for _, series in _columns(study, name):
        _, values = profile(series)
        made, whole = made + values.mean() - values[0], whole + values[-1] - values[0]
    return made / whole if whole else 0.0


def recedes(study: Study, name: str) -> bool:
    """Whether a column that rose may have begun to fall again."""
    path = _summed_course(study, name)
    return path.fall > 0.05 * path.rise


def _columns(study: Study, name: str) -> list[tuple[Run, Series]]:
    """The column in each run; where no run has two times, all runs as one."""
    found = [(run, series) for run in study.runs if (series := run.column(name)) is not None and len(series.times)]
    if len(found) < 2 or any(course(run, series) for run, series in found):
        return found
    times, values = np.hstack([profile(series) for _, series in found])
    return [(found[0][0], Series.of(name, found[0][1].unit, times, values))]


def _largest(study: Study, name: str) -> float:
    return float(sum(np.abs(series.values).max() for _, series in _columns(study, name)))


def _summed_course(study: Study, name: str) -> Course:
    paths = [path for run, series in _columns(study, name) if (path := course(run, series))]
    return Course(*np.sum([astuple(path) for path in paths], axis=0).tolist())


def _changes(study: Study, name: str) -> bool:
    """Whether the column moves by a good part of its size, or by more than its scatter (an F test of a parabola)."""
    explained = left = 0.0
    used = spare = 0
    for run, series in _columns(study, name):
        if (path := course(run, series)) is None:
            continue
        scale = max(np.abs(other.values).max(initial=0) for other in run.series if other.unit == series.unit)
        times, values = profile(series)
        if max(path.rise, path.fall) > (0.3 if len(times) > 4 else 0.03) * scale:
            return True
        if len(times) > 2 and np.ptp(values) > 0:
            rank, degree = np.linspace(-1, 1, len(times)), min(2, len(times) - 2)
            smooth = np.polyval(np.polyfit(rank, values, degree), rank)
            explained, left = explained + smooth.var() * len(times), left + ((values - smooth) ** 2).sum()
            used, spare = used + degree, spare + len(times) - degree - 1
    return explained > 0 and special.fdtrc(used, spare, explained / used / (left / spare + 1e-12 * explained)) < 0.02


def _rises_and_falls(path: Course) -> bool:
    """Only a clear hump counts: a doubtful one passes for a product, and `series` is tried on those too."""
    larger = max(path.rise, path.fall)
    return min(path.rise, path.fall) > np.clip(4 * path.noise, 0.2 * larger, 0.35 * larger)


def _signal_kind(study: Study, name: str, path: Course, unmeasured: list[str]) -> str | None:
    if converted_species(name, [other for other in study.names if other != name]) is not None:
        return "conversion"
    if is_total_pressure(name):
        return "pressure"
    if len(study.columns) == 1 and unmeasured:
        run = next(run for run in study.runs if unmeasured[0] in run.initial)
        charge_unit, unit = run.initial[unmeasured[0]].unit, _columns(study, name)[0][1].unit
        if name.lower().startswith(("abs", "signal", "area", "intensity")) or (charge_unit and charge_unit != unit):
            return "falling" if path.fall > path.rise else "rising"
    return None


def _could_be_used_up(study: Study, name: str, key: str) -> bool:
    """Whether an unmeasured charge is large enough to be a second reactant; a smaller one is a catalyst."""
    for run in study.runs:
        path = max((path for series in run.series if (path := course(run, series))), key=lambda p: p.fall, default=None)
        charge, series = run.initial.get(name), run.column(key) or next(iter(run.series), None)
        if charge is None or series is None or not units.convertible(charge.unit or series.unit, series.unit):
            return False
        if path and charge.value < 0.8 * max(path.fall, path.rise):
            return False
    return True


def _differs(study: Study, name: str) -> bool:
    stated = [run.conditions.get(name) or run.initial.get(name) for run in study.runs]
    values = [quantity.value for quantity in stated if quantity]
    return name not in study.columns and len(values) == len(stated) and 0 < min(values) < 0.95 * max(values)


def _starts_above_zero(run: Run, name: str) -> bool:
    if name in run.initial:
        return run.initial[name].value > 0
    series = run.column(name)
    return series is not None and reads_above_zero_at_start(series)


def _ratio(study: Study, key: str, name: str, several: bool) -> float | None:
    """The change in `name` per unit of `key`, if it agrees with a simple stoichiometry."""
    if name not in study.columns:
        return 1.0
    if key not in study.columns:
        return None if several or _ends_away_from_charge(study, key, name) else 1.0
    pairs = []
    for run in study.runs:
        if (first := run.column(key)) is not None and (second := run.column(name)) is not None:
            if first.unit != second.unit:
                return None
            (times, x), (other_times, y) = profile(first), profile(second)
            inside = (other_times >= times[0]) & (other_times <= times[-1])
            if inside.sum() > 1:
                pair = np.array([np.interp(other_times[inside], times, x), y[inside]])
                pairs.append(pair - pair.mean(axis=1, keepdims=True))
    if not pairs or not np.hstack(pairs)[0].any():
        return None
    x, y = np.hstack(pairs)
    slope = np.sqrt((y @ y) / (x @ x))  # both columns are noisy, and a plain regression would come out low
    error = slope * np.sqrt(max(1 - (x @ y) ** 2 / ((x @ x) * (y @ y)), 0) / max(len(x) - len(pairs) - 1, 1))
    simple = min((1, 2, 3) if several else (1, 2, 3, 0.5), key=lambda ratio: abs(np.log(slope / ratio)))
    return float(simple) if abs(slope - simple) < min(max(3 * error, 0.002 * simple), 0.2 * simple) else None


def _ends_away_from_charge(study: Study, key: str, name: str) -> bool:
    """Whether a product passes the reactant's stated charge, or levels off clearly below it."""
    for run, series in _columns(study, name):
        times, values = profile(series)
        if key in run.initial and len(times) > 3:
            level = values[-1] - np.interp(times[-1] / 2, times, values) < 0.05 * values[-1]
            if values[-1] > 1.1 * run.initial[key].value or (level and values[-1] < 0.85 * run.initial[key].value):
                return True
    return False


def _describe(roles: Roles, study: Study, flat: list[str]) -> tuple[str, ...]:
    reactants = [name if name in study.columns else f"{name} (not measured)" for name in roles.reactants]
    groups = {"reactant": reactants, "intermediate": roles.intermediates, "product": roles.products}
    parts = [f"{role}{'s' * (len(group) > 1)} {', '.join(group)}" for role, group in groups.items() if group]
    notes = [f"Assumed from the data: {'; '.join(parts)}."]
    if roles.signal:
        column, kind = roles.signal
        meaning = {
            "conversion": f"the conversion of {roles.reactants[0]}",
            "pressure": "the total pressure of an ideal gas at constant volume, with no inerts",
        }
        notes.append(f"'{column}' is taken as {meaning.get(kind, 'a signal that is linear in the conversion')}.")
    if flat:
        notes.append(f"No change beyond the scatter in {', '.join(flat)}, which the catalogue's laws leave out.")
    if roles.modifiers:
        notes.append(f"The runs differ in {', '.join(roles.modifiers)}, so every rate has a fitted order in that.")
    return tuple(notes)
