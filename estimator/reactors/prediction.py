"""The whole prediction: the reactor that was asked for, and the other kinds beside it."""

from dataclasses import replace
from typing import Any

import numpy as np

from estimator import progress
from estimator.data import units
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.inference.analysis import one_thread
from estimator.inference.results import Interval, Posterior
from estimator.kinetics.model import TEMPERATURE
from estimator.reactors import extrapolation
from estimator.reactors.ideal import outlets, sizing, steady_states
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.duty import Duty, perform
from estimator.reactors.ideal.outlets import Outlet
from estimator.reactors.ideal.sizing import Outcome, Vessel
from estimator.reactors.ideal.tube import tube_of
from estimator.reactors.inputs.assembly import assemble
from estimator.reactors.inputs.charging import known_species
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import Measures, measured
from estimator.reactors.inputs.settings import Settings
from estimator.reactors.polymer import chain_lengths
from estimator.reactors.results import Optimum, Prediction
from estimator.reactors.side_by_side import side_by_side
from estimator.reactors.thermal import peak_temperature, stability


def predict(kinetics: Kinetics, settings: Settings) -> Prediction:
    """Carry every draw of the constants through the reactor."""
    with one_thread():
        return _predict(kinetics, settings)


def _predict(kinetics: Kinetics, settings: Settings) -> Prediction:
    kinetics = kinetics.in_degrees_of(settings.temperature)
    measures, posterior = kinetics.measures, kinetics.posterior
    findings = doubts_of_constants(posterior, settings)
    case, time = assemble(kinetics, settings, findings)
    product = settings.maximise and known_species(settings.maximise, case.species, "'maximise'")
    chemistry = chain_lengths.chemistry_of(kinetics, settings, case, findings)
    duty, vessel = Duty(time, settings.conversion, product), sizing.vessel_for(case)
    progress.say("solving the reactor")
    outcome = perform(vessel, duty, findings)
    outlet = Outlet.of(case, measures, outcome)
    result = Prediction(
        model=posterior.name if posterior else case.law.model.name,
        reactor=case.reactor,
        tanks=case.tanks,
        key=case.key,
        draws=case.sets,
        converged=posterior.converged if posterior else None,
        adequate=posterior.fit.adequate if posterior else None,
        time=Interval.of(outcome.times, measures.time_unit),
        conversion=outlet.conversion,
        outlet=outlet.concentrations,
        extents=outlet.extents,
        yields=outlet.yields,
        selectivities=outlet.selectivities,
        probability_reached=1 - float(np.isinf(outcome.times).mean()),
        temperature=measures.temperature(outlet.kelvin) if case.heat else None,
        expansion=Interval.of(outlet.expansion, "") if case.expands or case.feed else None,
        optimum=_optimum(vessel, measures, duty, outcome, findings),
        polymer=chain_lengths.chains(chemistry, vessel, outlet, findings),
        **_dimensions(case, measures, settings, outcome.times, findings),
        **_details(vessel, kinetics, settings, outlet, findings),
    )
    if not case.heat:
        progress.say("solving the other kinds of reactor")
        result = replace(result, side_by_side=side_by_side(result, case, kinetics, settings, duty, chemistry, findings))
    findings.extend(extrapolation.extrapolations(kinetics, outlet, _temperatures(result, outlet)))
    if case.heat:
        findings.append(assumption("heat-balance-exact"))
    return replace(result, findings=tuple(findings))


def doubts_of_constants(posterior: Posterior | None, settings: Settings) -> list[Finding]:
    if not posterior:
        scatters = any(one.sd for one in settings.initial.values())
        return [assumption("stated-constants-add-nothing" if scatters else "stated-constants-exact")]
    doubts = [finding for finding in posterior.findings if finding.severity == "warning"]
    if own := list(posterior.problem.own_constants):
        doubts.append(assumption("constants-of-first-run", names=own, run=posterior.runs[0].name))
    return doubts if posterior.fit.adequate else [warning("prediction-from-rejected-model"), *doubts]


def _temperatures(result: Prediction, outlet: Outlet) -> tuple[float, float]:
    """The range of temperature that the reactor covers, in kelvin."""
    covered = [float(np.median(outlet.kelvin))]
    if result.peak and result.reactor != "cstr":
        covered.append(float(outlet.case.values[TEMPERATURE][0]))
    stated = [state.temperature for state in result.steady_states]
    if result.peak:
        stated.append(result.peak.temperature)
    covered += [units.kelvin(one.median, one.unit or "") for one in stated if one and one.median is not None]
    return min(covered), max(covered)


def _dimensions(
    case: Case, measures: Measures, settings: Settings, times: Floats, findings: list[Finding]
) -> dict[str, Any]:
    """The volume and what follows from it. A batch's flow is its throughput, with no time between batches."""
    if case.volume:
        volume, flow = np.full(len(times), case.volume), case.volume / times
    elif case.flow:
        volume, flow = case.flow * times, np.full(len(times), case.flow)
    else:
        return {}
    fields: dict[str, Any] = {"volume": Interval.of(volume, "L")}
    if case.flow or not case.closed:
        fields["flow"] = Interval.of(flow, measures.flow_unit)
    if case.flow and case.closed:
        findings.append(assumption("no-time-between-batches"))
    if settings.catalyst:
        loading = measured(settings.catalyst.loading, "kg/L", "catalyst.loading")
        fields["catalyst_mass"] = Interval.of(volume * loading, "kg")
    if settings.tube:
        known = np.isfinite(times)
        fields["tube"] = tube_of(settings.tube, measures, volume[known], flow[known], findings)
    return fields


def _details(
    vessel: Vessel, kinetics: Kinetics, settings: Settings, outlet: Outlet, findings: list[Finding]
) -> dict[str, Any]:
    """The fields that belong to one kind of reactor."""
    case, measures, rows, times = vessel.case, kinetics.measures, outlet.rows, outlet.times
    fields: dict[str, Any] = {}
    if not (case.heat and isinstance(vessel, TanksInSeries)):
        fields["course"] = outlets.course_of(case, measures, times)
    if not isinstance(vessel, TanksInSeries):
        if case.heat:
            fields["peak"] = peak_temperature.peak_of(case, measures, vessel.at, rows, times, findings)
    elif case.tanks > 1:
        stages = vessel.stages(rows, times)
        fields["tank_conversions"] = tuple(Interval.of(case.conversion(one, rows, times), "") for one in stages)
        if steady_states.has_several(vessel.tank, rows, times / case.tanks):
            findings.append(warning("first-tank-multiple-states"))
    else:
        progress.say("finding the steady states")
        fields |= stability.examine(vessel.tank, outlet, findings)
        if case.heat or settings.startup:
            fields |= peak_temperature.start_up(vessel.tank, kinetics, settings, rows, times, findings)
    return fields


def _optimum(
    vessel: Vessel, measures: Measures, duty: Duty, outcome: Outcome, findings: list[Finding]
) -> Optimum | None:
    if not duty.product:
        return None
    if duty.time or duty.conversion:
        try:
            outcome = perform(vessel, Duty(None, None, duty.product), findings)
        except EstimatorError as error:
            findings.append(warning("reactor-part-refused", message=str(error)))
            return None
    best = Outlet.of(vessel.case, measures, outcome)
    time, share = Interval.of(best.times, measures.time_unit), len(best.rows) / vessel.case.sets
    return Optimum(duty.product, share, time, best.conversion, best.concentrations[duty.product])
