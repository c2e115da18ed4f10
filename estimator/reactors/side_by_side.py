"""The ideal reactors side by side, each at the same duty and with the same feed."""

from dataclasses import replace

from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.law import charge
from estimator.kinetics.model import TIME
from estimator.reactors.ideal import sizing, steady_states
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.duty import Duty, perform
from estimator.reactors.ideal.outlets import Outlet, course_of
from estimator.reactors.inputs.assembly import check_states, expands
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import Measures
from estimator.reactors.inputs.settings import Reactor, Settings
from estimator.reactors.polymer import chain_lengths
from estimator.reactors.results import Alternative, Prediction


def side_by_side(
    result: Prediction,
    case: Case,
    kinetics: Kinetics,
    settings: Settings,
    duty: Duty,
    chemistry: chain_lengths.Chemistry | None,
    findings: list[Finding],
) -> tuple[Alternative, ...]:
    own = (case.reactor, case.tanks)
    kinds: list[tuple[Reactor, int]] = [("batch", 1), ("cstr", 1), ("pfr", 1)]
    if own not in kinds:
        kinds.insert(2 if case.tanks > 1 else 1, own)
    if case.feed:
        findings.append(assumption("feed-mixed-at-start"))
        expansion = 1 + case.feed.rate * case.feed.duration
        mixed = {charge(name): case.total_supplied(name) / expansion for name in case.species}
        activity = case.activity and case.activity / expansion
        case = replace(case, values={**case.values, **mixed}, feed=None, activity=activity)
    rows = []
    for reactor, tanks in kinds:
        name = f"{tanks} tanks" if tanks > 1 else reactor
        if (reactor, tanks) == own:
            shared = (result.time, result.conversion, result.volume, result.outlet, result.yields, result.polymer)
            rows.append(Alternative(name, (), *shared, result.course))
            continue
        # The feed is the same for all, so the volume is what differs.
        other = replace(case, reactor=reactor, tanks=tanks, volume=None, expands=expands(kinetics, settings, reactor))
        try:
            rows.append(_alternative(name, other, kinetics.measures, duty, chemistry))
        except EstimatorError as error:
            rows.append(Alternative(name, (warning("reactor-part-refused", message=str(error)),)))
    return tuple(rows)


def _alternative(
    name: str, case: Case, measures: Measures, duty: Duty, chemistry: chain_lengths.Chemistry | None
) -> Alternative:
    if case.reactor == "cstr" and TIME in names(*(step.rate for step in case.law.model.reactions)):
        raise EstimatorError("A rate that depends on time has no steady state.")
    vessel = sizing.vessel_for(case)
    findings: list[Finding] = []
    check_states(case, findings)
    outcome = perform(vessel, duty, findings)
    outlet = Outlet.of(case, measures, outcome)
    if isinstance(vessel, TanksInSeries):
        if steady_states.has_several(vessel.tank, outlet.rows, outlet.times):
            findings.append(warning("other-reactor-multiple-states"))
        if case.law.model.delay is not None:
            findings.append(warning("other-reactor-without-delay"))
    polymer = chain_lengths.chains(chemistry, vessel, outlet, findings)
    return Alternative(
        reactor=name,
        findings=tuple(findings),
        time=Interval.of(outcome.times, measures.time_unit),
        conversion=outlet.conversion,
        volume=Interval.of(case.flow * outcome.times, "L") if case.flow else None,
        outlet=outlet.concentrations,
        yields=outlet.yields,
        polymer=polymer,
        course=course_of(case, measures, outlet.times),
    )
