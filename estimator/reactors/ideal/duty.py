"""What is asked of a reactor, and its answer: refused where most draws have none, and qualified where some do not."""

from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.results import Interval
from estimator.reactors.ideal import sizing
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.sizing import Outcome, Vessel
from estimator.reactors.inputs.measures import Notes
from estimator.wording import percent


@dataclass(frozen=True)
class Duty:
    """A time, or else a conversion, or else the most of a product."""

    time: float | None
    conversion: float | None
    product: str | None


def perform(vessel: Vessel, duty: Duty, notes: Notes) -> Outcome:
    if duty.time is not None:
        outcome = sizing.after(vessel, duty.time)
    elif duty.conversion is not None:
        outcome = _for_conversion(vessel, duty.conversion, notes)
    else:
        outcome = _for_most(vessel, duty.product or "", notes)
    failed = np.isnan(outcome.times) | (np.isfinite(outcome.times) & ~np.isfinite(outcome.states).all(axis=0))
    if failed.mean() >= 0.01:
        what = "No steady state was found" if isinstance(vessel, TanksInSeries) else "The balances could not be solved"
        raise EstimatorError(
            f"{what}{'' if failed.all() else f' for {percent(float(failed.mean()))} of the draws'}: something grows "
            "without limit, or a rate is undefined. Check the rates at these concentrations, or shorten the time."
        )
    if (outcome.states[len(vessel.case.species)] <= 0).any():
        raise EstimatorError("The reactor would cool below absolute zero: check the heats and the heat capacity.")
    if failed.any():
        notes.warnings.append(f"{failed.sum()} of {len(failed):,} draws could not be solved, and are left out.")
    return Outcome(np.where(failed, np.nan, outcome.times), outcome.states)


def _for_most(vessel: Vessel, product: str, notes: Notes) -> Outcome:
    outcome = sizing.for_most(vessel, product)
    share = float(np.isinf(outcome.times).mean())
    if share > 0.5:
        raise EstimatorError(f"{product} passes through no maximum, as it only rises or falls: ask for a conversion.")
    if share > 0:
        notes.warnings.append(
            f"{product} has no maximum in {percent(share)} of the draws; the results are of the rest."
        )
    return outcome


def _for_conversion(vessel: Vessel, goal: float, notes: Notes) -> Outcome:
    case, outcome = vessel.case, sizing.for_conversion(vessel, goal)
    assert outcome.attainable is not None
    short, wanted = np.isinf(outcome.times), f"{100 * goal:.6g}% conversion of {case.key}"
    if short.mean() > 0.5:
        # Draws that reach the goal were followed only that far.
        attainable = outcome.attainable if short.all() else sizing.attainable(vessel)
        raise EstimatorError(f"{wanted} is out of reach: {_shortfall(case, attainable)}")
    if short.any():
        notes.warnings.append(
            f"{wanted} is out of reach in {percent(float(short.mean()))} of the draws, which level off below it. Their "
            "time counts as endless, and the outlet is that of the rest: ask for a lower conversion to be sure."
        )
    # A tank that ignites, or that washes out, jumps over a range of conversions.
    rows = outcome.reached
    missed = np.abs(case.conversion(outcome.states[:, rows], rows, outcome.times[rows]) - goal) > 1e-3
    if missed.mean() > 0.025 and not case.feed:
        notes.warnings.append(f"The conversion jumps past {100 * goal:.6g}% at this time, so it cannot be held there.")
    return outcome


def _shortfall(case: Case, attainable: Floats) -> str:
    reach = Interval.of(attainable, "")
    median, low, high = (one or 0.0 for one in (reach.median, reach.low, reach.high))
    if high < 1e-6:
        return "the attainable conversion is 0, as nothing reacts. Charge every species that the rate needs."
    limits = f" (95%: {low:.4f} to {high:.4f})" if high - low > 5e-5 else ""
    reversible = any(step.reversible for step in case.law.model.reactions)
    cause = (
        "at equilibrium or as another reactant runs out" if reversible or len(case.species) > 2 else "at equilibrium"
    )
    return f"the attainable conversion is {median:.4g}{limits}, {cause}. Ask for less, or change the charge."
