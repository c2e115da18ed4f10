"""Which columns are reactants, intermediates and products, worked out from the data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from estimator.data import units
from estimator.data.interpretation import trends
from estimator.data.interpretation.bystanders import bystanders
from estimator.data.interpretation.column_names import converted_species, is_acidity, is_catalyst, is_transmittance
from estimator.data.interpretation.computed import Computed
from estimator.data.interpretation.modifiers import find_modifiers
from estimator.data.interpretation.outline import Outline
from estimator.data.interpretation.signals import signal_kind, starts_in_proportion
from estimator.data.interpretation.stoichiometry import ratio_to_key
from estimator.data.interpretation.trends import Course, column_in_runs
from estimator.data.study import Run, Study, unused_name
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning

_APPARENT_RISE = 0.25  # of the fall: noise or slow mixing can give a reactant that much
_UNSEEN_RISE = 0.03, 3  # a share of the fall and a multiple of the noise, both of which a real rise exceeds
# A second reactant's charge is at least these shares of the key's charge, or of the largest change that is read.
_SHARE_OF_KEY, _SHARE_OF_CHANGE = 0.3, 0.8
_SLACK = 0.05  # of its largest charge, so that a blank run's noise does not rule it out


@dataclass(frozen=True)
class Roles:
    """The parts that the species play. The first reactant is the key one, and may be unmeasured.

    `ratios` holds the amount of each other species made or used per unit of it; None where that must be fitted.
    `signals` are the columns that follow the reaction without being species, each as "conversion", "yield",
    "pressure", "falling" or "rising". `modifiers` are the conditions that differ between runs, and the way each acts.
    A product may be an intermediate that has yet to fall: see `trends.earliness`, and for a lone one `runs_ahead`.
    `key_charged` says that some run states its charge of the key reactant.
    The study has initial `rates`, is `timed`, or both. `inhibitors` are the modifiers that initial rates show to be so.
    `simple_orders` are read off a table with one rate for each order and one more, as in a textbook's exercise.
    """

    reactants: tuple[str, ...]
    intermediates: tuple[str, ...] = ()
    products: tuple[str, ...] = ()
    ratios: Mapping[str, float | None] = field(default_factory=dict)
    modifiers: Mapping[str, str] = field(default_factory=dict)
    signals: Mapping[str, str] = field(default_factory=dict)
    seeded: bool = False
    earliness: Mapping[str, float] = field(default_factory=dict)
    runs_ahead: bool = False
    key_charged: bool = False
    findings: tuple[Finding, ...] = ()
    rates: bool = False
    timed: bool = True
    inhibitors: tuple[str, ...] = ()
    simple_orders: Mapping[str, float] = field(default_factory=dict)


def infer_roles(study: Study, outline: Outline, computed: Computed) -> Roles:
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
    columns = [name for name in study.columns if name not in (*acidities, *computed.copies)]
    changing = [name for name in columns if trends.changes(study, name)]
    # A reagent in large excess hardly changes, but it is used up if it was computed from what does.
    changing += [name for name in computed.by_column if any(computed.ratio(other, name) for other in changing)]
    moving = {name: trends.summed_course(study, name) for name in columns if name in changing}
    if not moving:
        raise EstimatorError(
            "The readings do not change with time beyond their scatter, so they hold no rate: "
            "run for longer or warmer, or check that the right columns were read."
        )
    signals = {name: kind for name in moving if (kind := signal_kind(study, outline, name, moving, unmeasured))}
    courses = {name: path for name, path in moving.items() if name not in signals}
    aside = bystanders(study, courses, charged)
    courses = {name: path for name, path in courses.items() if name not in aside}
    falling, middle, rising = _by_shape(study, courses, charged, bool(unmeasured))
    reactants = falling or [_unmeasured_key(study, signals, unmeasured)]
    spare = [name for name in unmeasured if name not in reactants]
    if len(reactants) == 1:
        reactants += [name for name in spare if _could_be_used_up(study, name, reactants[0])][:1]
    key, others = reactants[0], [*reactants[1:], *middle, *rising]
    if courses:  # species say more than their total does
        signals = {name: kind for name, kind in signals.items() if kind != "pressure"}
    findings = [cast(study, reactants, middle, rising), *(_taken_as(*signal, key) for signal in signals.items())]
    if flat := [name for name in columns if name not in moving]:
        findings.append(assumption("columns-flat", columns=flat))
    if aside:
        findings.append(warning("columns-bystanders", columns=aside))
    several = len(middle + rising) > 1
    return Roles(
        reactants=tuple(reactants),
        intermediates=tuple(middle),
        products=tuple(rising),
        ratios={name: computed.ratio(key, name) or ratio_to_key(study, outline, key, name, several) for name in others},
        modifiers=find_modifiers(study, reactants),
        signals=signals,
        seeded=bool(rising) and all(_starts_above_zero(run, rising[0]) for run in study.runs),
        earliness={name: trends.earliness(study, name) for name in rising},
        runs_ahead=len(rising) == 1 and trends.runs_ahead(study, rising[0], key),
        key_charged=key in charged,
        findings=tuple(findings),
    )


def _by_shape(study: Study, courses: Mapping[str, Course], charged: Collection[str], hidden: bool) -> list[list[str]]:
    """The species that fall, that have a hump and that rise. `hidden` says that some charge is not measured."""
    middle = [name for name, path in courses.items() if path.humped]
    if any(name in charged and path.fall > path.rise for name, path in courses.items()):
        middle = [name for name, path in courses.items() if name in middle or _rose_unseen(study, name, path)]
    falling = [name for name, path in courses.items() if name not in middle and path.fall > path.rise]
    rising = [name for name in courses if name not in (*middle, *falling)]
    if not falling and not hidden and len(middle) > 1:  # the earliest to peak may only seem to have risen
        first = min(middle, key=lambda name: courses[name].rise / courses[name].fall)
        if courses[first].rise < _APPARENT_RISE * courses[first].fall:
            falling, middle = [first], [name for name in middle if name != first]
    falling.sort(key=lambda name: -round(courses[name].fall / _largest(study, name), 1))
    return [falling, sorted(middle, key=lambda name: courses[name].peak_time), rising]


def _unmeasured_key(study: Study, signals: Mapping[str, str], unmeasured: list[str]) -> str:
    """Where no species falls: the charge that a conversion names, else one that a signal follows, else the first."""
    converted = (converted_species(name, unmeasured) for name, kind in signals.items() if kind == "conversion")
    absolute = [name for name, kind in signals.items() if kind not in ("conversion", "yield")]
    followed = (name for name in unmeasured for column in absolute if starts_in_proportion(study, column, name))
    return [*filter(None, converted), *followed, *unmeasured, unused_name("A", study.names)][0]


def _rose_unseen(study: Study, name: str, path: Course) -> bool:
    """Whether a column that mostly falls, and that nobody charged, was still rising when it was first read."""
    late = all(series.times.min() > 0 and name not in run.initial for run, series in column_in_runs(study, name))
    share, multiple = _UNSEEN_RISE
    return late and path.fall > path.rise > max(share * path.fall, multiple * path.noise)


def _largest(study: Study, name: str) -> float:
    return float(sum(np.abs(series.values).max() for _, series in column_in_runs(study, name)))


def _could_be_used_up(study: Study, name: str, key: str) -> bool:
    """Whether an unmeasured charge is large enough to be a second reactant; a smaller one is a catalyst."""
    slack = _SLACK * max((run.initial[name].value for run in study.runs if name in run.initial), default=0.0)
    for run in study.runs:
        paths = filter(None, (trends.course(run, series) for series in run.series))
        path = max(paths, key=lambda path: path.fall, default=None)
        charge, series = run.initial.get(name), run.column(key) or next(iter(run.series), None)
        if charge is None or series is None:
            return False
        if (own := run.initial.get(key)) and own.unit != series.unit:  # the readings are on a scale of their own
            if charge.unit != own.unit or charge.value < _SHARE_OF_KEY * own.value - slack:
                return False
            continue
        if not units.convertible(charge.unit or series.unit, series.unit):
            return False
        if path and charge.value < _SHARE_OF_CHANGE * max(path.fall, path.rise) - slack:
            return False
    return True


def _starts_above_zero(run: Run, name: str) -> bool:
    if name in run.initial:
        return run.initial[name].value > 0
    series = run.column(name)
    return series is not None and trends.reads_above_zero_at_start(series)


def cast(study: Study, reactants: Sequence[str], middle: Sequence[str], products: Sequence[str]) -> Finding:
    known = {*study.columns, *(name for run in study.runs if not run.is_timed for name in run.initial)}
    named = [name if name in known else assumption("roles-unmeasured", species=name) for name in reactants]
    groups = {"reactant": named, "intermediate": middle, "product": products}
    parts = [assumption("roles-group", role=role, species=group) for role, group in groups.items() if group]
    return assumption("roles-assumed", groups=parts)


def _taken_as(column: str, kind: str, key: str) -> Finding:
    if kind in ("falling", "rising"):
        kind = "logarithmic" if is_transmittance(column) else "linear"
    return assumption(f"column-{kind}", column=column, key=key)
