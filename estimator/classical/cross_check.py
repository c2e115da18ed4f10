"""All the textbook methods that the data allow: straight lines to judge by eye. They give no error bars."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimator.classical.arrhenius import SAME_TEMPERATURE, arrhenius
from estimator.classical.decay import Decay, decay_of
from estimator.classical.differential import differential
from estimator.classical.fractional_life import fractional_life
from estimator.classical.initial_rates import initial_rate_methods
from estimator.classical.integral import integral
from estimator.classical.lines import Method
from estimator.classical.one_point import one_point_methods
from estimator.classical.parallel_reactions import parallel_reactions
from estimator.classical.time_normalisation import time_normalisation
from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.sweeps import sweeps
from estimator.data.interpretation.trends import charge_as_read
from estimator.data.study import Run, Study
from estimator.errors import EstimatorError
from estimator.findings import Finding, HasFindings, warning
from estimator.inference.results import finite
from estimator.kinetics.law import spans_temperatures

_STRAIGHT = 0.97  # the r² of an integral plot, below which the eye sees a curve


@dataclass(frozen=True, eq=False)
class Classical(HasFindings):
    methods: tuple[Method, ...]
    findings: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        methods = {
            one.name: {"finding": one.finding.text, **{key: finite(value) for key, value in one.values.items()}}
            for one in self.methods
        }
        return {"methods": methods, "assumptions": list(self.assumptions), "warnings": list(self.warnings)}


def classical(study: Study, fraction: float = 0.8) -> Classical:
    """`fraction` is the F of the fractional-life method."""
    if not 0 < fraction < 1:
        raise EstimatorError(f"The fraction left, {fraction:g}, must lie between 0 and 1, such as 0.8.")
    study = units.in_common_units(study)
    roles = interpret(study).roles
    decays = _decays(study, roles)
    swept = max(sweeps([run for run in study.runs if not run.is_timed]), key=lambda one: len(one.runs), default=None)
    of_rates = list(initial_rate_methods(swept, roles.reactants[0])) if swept else []
    if not decays and (methods := of_rates or list(one_point_methods(study, roles))):
        return Classical(tuple(methods), roles.findings[:1])
    if not decays:
        raise EstimatorError(
            "The textbook methods need a reactant, or its conversion, read at three times or more in a run, "
            "before any dose or feed, or once in each of three runs; or else initial rates whose settings do not all "
            "change together."
        )
    as_warm, findings = _at_one_temperature(decays)
    if handled := [run.name for run in study.runs if _as_plain_batch(run) is not run]:
        findings.append(warning("classical-until-event", runs=handled))
    loadings = {decay: tuple(map(decay.run.stated, roles.modifiers)) for decay in decays}
    usual = Counter(loadings[decay] for decay in as_warm for _ in decay.times).most_common(1)[0][0]
    as_loaded = [decay for decay in decays if loadings[decay] == usual]
    if len(as_loaded) < len(decays):
        levels = [f"{name} = {level}" for name, level in zip(roles.modifiers, usual, strict=True)]
        findings.append(warning("classical-other-loadings", levels=levels))
    alike = [decay for decay in as_warm if decay in as_loaded]
    methods = [integral(alike, order) for order in (0, 1, 2)]
    straightness = [method.values["r_squared"] for method in methods]
    methods += differential(alike)
    for left in dict.fromkeys((0.5, fraction)):
        methods += fractional_life(alike, left)
    methods += parallel_reactions(alike, roles, methods[1].values["k"])
    methods += arrhenius(as_loaded, int(np.argmax(straightness)))
    methods += time_normalisation(as_warm, roles, {})
    if max(straightness) < _STRAIGHT:
        findings.append(warning("classical-none-straight"))
    return Classical((*methods, *of_rates), (roles.findings[0], *findings))


def overlay_at(study: Study, orders: Mapping[str, float]) -> Method | None:
    """Variable time normalisation at these orders, where the runs allow it. The study is in common units."""
    try:
        roles = interpret(study).roles
    except EstimatorError:  # a model of the user's own may fit data in which no reactant can be told
        return None
    return next(time_normalisation(_at_one_temperature(_decays(study, roles))[0], roles, orders), None)


def _decays(study: Study, roles: Roles) -> list[Decay]:
    unit = _unit_of(study, roles.reactants[0])
    return [decay for run in map(_as_plain_batch, study.runs) if (decay := decay_of(run, roles, unit))]


def _as_plain_batch(run: Run) -> Run:
    """The part of a run in which it had only been charged, and perhaps sampled."""
    end = -np.inf if run.before else min((event.time for event in run.events if event.changes_course), default=np.inf)
    if end == np.inf:
        return run
    kept = (series.select(series.times <= end) for series in run.series)
    return replace(run, series=tuple(series for series in kept if len(series.times)), events=(), before=None)


def _unit_of(study: Study, key: str) -> str:
    """That of the reactant's readings, or of its charge where they are shares of it."""
    read = ((run, series) for run in study.runs if (series := run.column(key)) is not None)
    unit = next((run.initial[key].unit if charge_as_read(run, series) else series.unit for run, series in read), "")
    return unit or next((run.initial[key].unit for run in study.runs if key in run.initial), "")


def _at_one_temperature(decays: list[Decay]) -> tuple[list[Decay], list[Finding]]:
    """The runs at the temperature with the most readings, and what to say of that choice."""
    findings = [warning("classical-drift", run=one.run.name) for one in decays if spans_temperatures([one.run])]
    known = {decay: decay.run.temperatures.mean() for decay in decays if decay.run.temperature}
    groups = {level: [one for one in known if abs(known[one] - level) <= SAME_TEMPERATURE] for level in known.values()}
    if all(len(group) == len(known) for group in groups.values()):
        return decays, findings
    level = max(groups, key=lambda one: sum(len(decay.times) for decay in groups[one]))
    return groups[level], [*findings, warning("classical-other-temperatures", kelvin=level)]
