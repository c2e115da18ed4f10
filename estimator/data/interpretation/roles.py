"""Which columns are reactants, intermediates and products, worked out from the data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import converted_species, is_acidity, is_catalyst, is_transmittance
from estimator.data.interpretation.modifiers import factor_text, find_modifiers
from estimator.data.interpretation.signals import signal_kind, starts_in_proportion
from estimator.data.interpretation.stoichiometry import ratio_to_key
from estimator.data.interpretation.trends import (
    Course,
    changes,
    column_in_runs,
    course,
    reads_above_zero_at_start,
    summed_course,
)
from estimator.data.study import Run, Study
from estimator.errors import EstimatorError
from estimator.kinetics.model import unused_name


@dataclass(frozen=True)
class Roles:
    """The parts that the species play. The first reactant is the key one, and may be unmeasured.

    `ratios` holds the amount of each other species made or used per unit of it; None where that must be fitted.
    `signals` are the columns that follow the reaction without being species, each as "conversion", "yield",
    "pressure", "falling" or "rising". `modifiers` are the conditions that differ between runs, and the way each acts.
    """

    reactants: tuple[str, ...]
    intermediates: tuple[str, ...] = ()
    products: tuple[str, ...] = ()
    ratios: Mapping[str, float | None] = field(default_factory=dict)
    modifiers: Mapping[str, str] = field(default_factory=dict)
    signals: Mapping[str, str] = field(default_factory=dict)
    seeded: bool = False
    notes: tuple[str, ...] = ()


def infer_roles(study: Study) -> Roles:
    """The roles in a study whose runs are in common units."""
    charged = {name: one.unit for run in study.runs for name, one in run.initial.items() if one.value > 0}
    unmeasured = [name for name in charged if name not in study.columns and not is_catalyst(name)]
    unmeasured.sort(key=lambda name: bool(charged[name]) and not units.is_amount(charged[name]))  # loadings come last
    acidities = [name for name in study.columns if is_acidity(name)]
    if len(acidities) == len(study.columns):
        raise EstimatorError(
            f"{acidities[0]} is a logarithm, which the catalogue's laws do not describe: give the concentration, "
            "or describe the column under [observed] in a model file."
        )
    columns = [name for name in study.columns if name not in acidities]
    moving = {name: summed_course(study, name) for name in columns if changes(study, name)}
    if not moving:
        raise EstimatorError(
            "The readings do not change with time beyond their scatter, so they hold no rate: "
            "run for longer or warmer, or check that the right columns were read."
        )
    signals = {name: kind for name in moving if (kind := signal_kind(study, name, moving, unmeasured))}
    courses = {name: path for name, path in moving.items() if name not in signals}
    middle = [name for name, path in courses.items() if path.humped]
    if any(name in charged and path.fall > path.rise for name, path in courses.items()):
        middle = [name for name, path in courses.items() if name in middle or _rose_unseen(study, name, path)]
    falling = [name for name, path in courses.items() if name not in middle and path.fall > path.rise]
    rising = [name for name in courses if name not in (*middle, *falling)]
    if not falling and not unmeasured and len(middle) > 1:  # the earliest to peak may only seem to have risen
        first = min(middle, key=lambda name: courses[name].rise / courses[name].fall)
        if courses[first].rise < 0.25 * courses[first].fall:
            falling, middle = [first], [name for name in middle if name != first]
    falling.sort(key=lambda name: -round(courses[name].fall / _largest(study, name), 1))
    converted = (converted_species(name, unmeasured) for name, kind in signals.items() if kind == "conversion")
    absolute = [name for name, kind in signals.items() if kind not in ("conversion", "yield")]
    followed = (name for name in unmeasured for column in absolute if starts_in_proportion(study, column, name))
    reactants = falling or [*filter(None, converted), *followed, *unmeasured][:1] or [unused_name("A", study.names)]
    spare = [name for name in unmeasured if name not in reactants]
    if len(reactants) == 1:
        reactants += [name for name in spare if _could_be_used_up(study, name, reactants[0])][:1]
    others = [*reactants[1:], *middle, *rising]
    roles = Roles(
        reactants=tuple(reactants),
        intermediates=tuple(sorted(middle, key=lambda name: courses[name].peak_time)),
        products=tuple(rising),
        ratios={name: ratio_to_key(study, reactants[0], name, len(middle + rising) > 1) for name in others},
        modifiers=find_modifiers(study, reactants),
        signals={name: kind for name, kind in signals.items() if not courses or kind != "pressure"},
        seeded=bool(rising) and all(_starts_above_zero(run, rising[0]) for run in study.runs),
    )
    return replace(roles, notes=_describe(roles, study, [name for name in columns if name not in moving]))


def _rose_unseen(study: Study, name: str, path: Course) -> bool:
    """Whether a column that mostly falls, and that nobody charged, was still rising when it was first read."""
    late = all(series.times.min() > 0 and name not in run.initial for run, series in column_in_runs(study, name))
    return late and path.fall > path.rise > max(0.03 * path.fall, 3 * path.noise)


def _largest(study: Study, name: str) -> float:
    return float(sum(np.abs(series.values).max() for _, series in column_in_runs(study, name)))


def _could_be_used_up(study: Study, name: str, key: str) -> bool:
    """Whether an unmeasured charge is large enough to be a second reactant; a smaller one is a catalyst."""
    largest = max((run.initial[name].value for run in study.runs if name in run.initial), default=0.0)
    for run in study.runs:
        path = max((path for series in run.series if (path := course(run, series))), key=lambda p: p.fall, default=None)
        charge, series = run.initial.get(name), run.column(key) or next(iter(run.series), None)
        if charge is None or series is None:
            return False
        if (own := run.initial.get(key)) and own.unit != series.unit:  # the readings are on a scale of their own
            if charge.unit != own.unit or charge.value < 0.3 * own.value - 0.05 * largest:
                return False
            continue
        if not units.convertible(charge.unit or series.unit, series.unit):
            return False
        if path and charge.value < 0.8 * max(path.fall, path.rise) - 0.05 * largest:
            return False
    return True


def _starts_above_zero(run: Run, name: str) -> bool:
    if name in run.initial:
        return run.initial[name].value > 0
    series = run.column(name)
    return series is not None and reads_above_zero_at_start(series)


def _describe(roles: Roles, study: Study, flat: list[str]) -> tuple[str, ...]:
    reactants = [name if name in study.columns else f"{name} (not measured)" for name in roles.reactants]
    groups = {"reactant": reactants, "intermediate": roles.intermediates, "product": roles.products}
    parts = [f"{role}{'s' * (len(group) > 1)} {', '.join(group)}" for role, group in groups.items() if group]
    notes = [f"Assumed from the data: {'; '.join(parts)}."]
    for column, kind in roles.signals.items():
        meaning = {
            "conversion": f"the conversion of {roles.reactants[0]}",
            "yield": f"the product formed per {roles.reactants[0]} charged",
            "pressure": "the total pressure of an ideal gas at constant volume, with no inerts",
        }
        linear = f"a signal {'whose logarithm' if is_transmittance(column) else 'that'} is linear in the conversion"
        notes.append(f"'{column}' is taken as {meaning.get(kind, linear)}.")
    if flat:
        notes.append(f"No change beyond the scatter in {', '.join(flat)}, which the catalogue's laws leave out.")
    for name, kind in roles.modifiers.items():
        factor = factor_text(study, name, kind, "c")
        notes.append(
            f"The runs differ in {name}: unless a law has a place for it, rates get a factor {factor}, with c fitted."
        )
    return tuple(notes)
