"""The ideal reactors side by side, each at the same duty and with the same feed."""

from dataclasses import replace

import numpy as np

from estimator.errors import EstimatorError
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import names
from estimator.kinetics.law import charge
from estimator.kinetics.model import TIME
from estimator.reactors.ideal import sizing, steady_states
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.duty import Duty, perform
from estimator.reactors.ideal.outlets import Outlet, course_of
from estimator.reactors.inputs.assembly import expands
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import Measures, Notes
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
    notes: Notes,
) -> tuple[Alternative, ...]:
    own = (case.reactor, case.tanks)
    kinds: list[tuple[Reactor, int]] = [("batch", 1), ("cstr", 1), ("pfr", 1)]
    if own not in kinds:
        kinds.insert(2 if case.tanks > 1 else 1, own)
    if case.feed:
        notes.assumptions.append("In the other reactors, the charge and the whole feed are mixed at the start.")
        expansion, ever = 1 + case.feed.rate * case.feed.duration, np.full(case.sets, np.inf)
        mixed = {charge(name): case.supplied(name, case.every, ever) / expansion for name in case.species}
        activity = case.activity and case.activity / expansion
        case = replace(case, values={**case.values, **mixed}, feed=None, volume=None, activity=activity)
    rows = []
    for reactor, tanks in kinds:
        name = f"{tanks} tanks" if tanks > 1 else reactor
        if (reactor, tanks) == own:
            shared = (result.time, result.conversion, result.volume, result.outlet, result.yields, result.polymer)
            rows.append(Alternative(name, None, *shared, result.course))
            continue
        # The feed is the same for all, so the volume is what differs.
        other = replace(case, reactor=reactor, tanks=tanks, expands=expands(kinetics, settings, reactor))
        try:
            rows.append(_alternative(name, replace(other, volume=None), kinetics.measures, duty, chemistry))
        except EstimatorError as error:
            rows.append(Alternative(name, str(error)))
    return tuple(rows)


def _alternative(
    name: str, case: Case, measures: Measures, duty: Duty, chemistry: chain_lengths.Chemistry | None
) -> Alternative:
    if case.reactor == "cstr" and TIME in names(*(step.rate for step in case.law.model.reactions)):
        raise EstimatorError("A rate that depends on time has no steady state.")
    vessel, notes = sizing.vessel_for(case), Notes()
    outcome = perform(vessel, duty, notes)
    outlet = Outlet.of(case, measures, outcome)
    if isinstance(vessel, TanksInSeries):
        if steady_states.all_states(vessel.tank, outlet.rows[:50], outlet.times[:50]).shape[2] > 1:
            notes.warnings.append("It has more than one steady state.")
        if case.law.model.delay is not None:
            notes.warnings.append("The model's delay is left out.")
    polymer = chain_lengths.chains(chemistry, vessel, outlet, notes)
    return Alternative(
        reactor=name,
        remark=" ".join(notes.warnings) or None,
        time=Interval.of(outcome.times, measures.time_unit),
        conversion=outlet.conversion,
        volume=Interval.of(case.flow * outcome.times, "L") if case.flow else None,
        outlet=outlet.concentrations,
        yields=outlet.yields,
        polymer=polymer,
        course=course_of(case, measures, 1.5 * float(np.median(outlet.times))),
    )
