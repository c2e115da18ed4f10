"""What is asked of a reactor, and its answer: refused where most draws have none, and qualified where some do not."""

from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.findings import Finding, warning
from estimator.inference.results import Interval
from estimator.reactors.ideal import sizing
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.sizing import Outcome, Vessel
from estimator.wording import percent

_MOST_FAILED = 0.01  # of the draws; leaving out more would shift a 95% interval
_MISSED, _MOST_MISSED = 1e-3, 0.025  # a conversion that is off by this, in enough draws to reach an interval's end
_NO_CONVERSION, _SAME_CONVERSION = 1e-6, 5e-5  # the solver's error, and what four decimals cannot show


@dataclass(frozen=True)
class Duty:
    """A time, or else a conversion, or else the most of a product."""

    time: float | None
    conversion: float | None
    product: str | None


def perform(vessel: Vessel, duty: Duty, findings: list[Finding]) -> Outcome:
    if duty.time is not None:
        outcome = sizing.after(vessel, duty.time)
    elif duty.conversion is not None:
        outcome = _for_conversion(vessel, duty.conversion, findings)
    else:
        outcome = _for_most(vessel, duty.product or "", findings)
    failed = np.isnan(outcome.times) | (np.isfinite(outcome.times) & ~np.isfinite(outcome.states).all(axis=0))
    if failed.mean() >= _MOST_FAILED:
        what = "No steady state was found" if isinstance(vessel, TanksInSeries) else "The balances could not be solved"
        if not failed.all():
            what += f" for {percent(float(failed.mean()))} of the draws"
        raise EstimatorError(
            f"{what}: something grows without limit, or a rate is undefined. Check the rates at these concentrations, "
            "or shorten the time."
        )
    if (outcome.states[len(vessel.case.contents)] <= 0).any():
        raise EstimatorError("The reactor would cool below absolute zero: check the heats and the heat capacity.")
    if failed.any():
        findings.append(warning("reactor-draws-unsolved", failed=failed.sum(), draws=len(failed)))
    return Outcome(np.where(failed, np.nan, outcome.times), outcome.states)


def _for_most(vessel: Vessel, product: str, findings: list[Finding]) -> Outcome:
    outcome = sizing.for_most(vessel, product)
    share = float(np.isinf(outcome.times).mean())
    if share > 0.5:
        raise EstimatorError(f"{product} passes through no maximum, as it only rises or falls: ask for a conversion.")
    if share > 0:
        findings.append(warning("no-maximum-in-some-draws", product=product, share=share))
    return outcome


def _for_conversion(vessel: Vessel, goal: float, findings: list[Finding]) -> Outcome:
    case, outcome = vessel.case, sizing.for_conversion(vessel, goal)
    assert outcome.attainable is not None
    short = np.isinf(outcome.times)
    if short.mean() > 0.5:
        # Draws that reach the goal were followed only that far.
        attainable = outcome.attainable if short.all() else sizing.attainable(vessel)
        shortfall = _shortfall(case, attainable)
        raise EstimatorError(f"{100 * goal:.6g}% conversion of {case.key} is out of reach: {shortfall}")
    if short.any():
        findings.append(warning("conversion-out-of-reach", goal=100 * goal, key=case.key, share=short.mean()))
    # A tank that ignites, or that washes out, jumps over a range of conversions.
    rows = outcome.reached
    missed = np.abs(case.conversion(outcome.states[:, rows], rows, outcome.times[rows]) - goal) > _MISSED
    if missed.mean() > _MOST_MISSED and not case.feed:
        findings.append(warning("conversion-jumps", goal=100 * goal))
    return outcome


def _shortfall(case: Case, attainable: Floats) -> str:
    reach = Interval.of(attainable, "")
    median, low, high = (one or 0.0 for one in (reach.median, reach.low, reach.high))
    if high < _NO_CONVERSION:
        return "the attainable conversion is 0, as nothing reacts. Charge every species that the rate needs."
    limits = f" (95%: {low:.4f} to {high:.4f})" if high - low > _SAME_CONVERSION else ""
    cause = "at equilibrium"
    if len(case.species) > 2 or any(step.reversible for step in case.law.model.reactions):
        cause += " or as another reactant runs out"
    if case.law.model.states:
        cause += " or as the activity is lost"
    if case.law.model.pools:
        cause += " or as only a residue is left"
    return f"the attainable conversion is {median:.4g}{limits}, {cause}. Ask for less, or change the charge."
