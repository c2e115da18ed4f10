"""Tables of runs, of the details of a posterior, and of a plan."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from estimator.data.study import Event, Protocol, Quantity, Run, Series, Standing, Study
from estimator.design.results import Suggestion
from estimator.inference.results import Check, Comparison, Interval, Posterior
from estimator.report import text
from estimator.report.text import UNKNOWN, Table
from estimator.wording import counted, listing, percent

_MOST_EVENTS, _MOST_RATE_RUNS = 4, 12


def stated(value: Quantity | Series | None) -> str:
    if isinstance(value, Series):
        return f"{value.values.min():g} to {Quantity(value.values.max(), value.unit)} (logged)".replace("deg", "°")
    return str(value).replace("degC", "°C").replace("degF", "°F") if value else ""


def handling(run: Protocol) -> str:
    """What was done to a run besides charging it, in a line."""
    parts = ["stood to equilibrium first"] if run.before else []
    if run.before and (differing := _while_standing(run.before)):
        parts[0] += f" at {differing}"
    turns = [event for event in run.events if event.changes_course]
    parts += [f"at {Quantity(event.time, run.time_unit)}: {_event(event)}" for event in turns[:_MOST_EVENTS]]
    if len(turns) > _MOST_EVENTS:
        parts.append(f"and {len(turns) - _MOST_EVENTS:,} more")
    if samples := sum(event.withdrawn_volume is not None for event in run.events):
        parts.append(f"{counted(samples, 'sample')} withdrawn")
    return "; ".join(parts)


def _while_standing(before: Standing) -> str:
    levels = [f"{name} = {value}" for name, value in (*before.initial.items(), *before.conditions.items())]
    return ", ".join(filter(None, [stated(before.temperature), *levels]))


def _event(event: Event) -> str:
    parts = [f"added {dose} of {name}" for name, dose in event.added.items()]
    if event.added_volume:
        parts.append(f"added {event.added_volume}")
    if event.feed_rate:
        parts.append(f"feed at {event.feed_rate}" if event.feed_rate.value else "feed off")
    return ", ".join(parts + [f"{level} of {name} in the feed" for name, level in event.feed.items()])


def study_sentence(study: Study) -> str:
    return f"{counted(len(study.runs), 'run')} with {counted(study.readings, 'reading')} of {listing(study.columns)}."


def time_span(run: Run) -> str:
    """Empty for initial rates."""
    first, last = min(one.times.min() for one in run.series), max(one.times.max() for one in run.series)
    span = f"{first:g} to " if first < last else ""
    return f"{span}{Quantity(last, run.time_unit)}" if run.is_timed else ""


def runs_table(runs: Sequence[Run], **further: Sequence[str]) -> Table:
    """`further` holds more columns, by heading."""
    rows = [
        (
            run.name,
            ", ".join(f"{name} = {charge}" for name, charge in run.initial.items()),
            stated(run.temperature),
            ", ".join(f"{name} = {value}" for name, value in run.conditions.items()),
            handling(run),
            ", ".join(f"{series.name} ({series.unit})" if series.unit else series.name for series in run.series),
            time_span(run),
            f"{run.readings:,}",
            *(column[index] for column in further.values()),
        )
        for index, run in enumerate(runs)
    ]
    headers = ("run", "initial", "temperature", "conditions", "handling", "measured", "time", "readings", *further)
    return Table.trimmed(headers, _with_rates_summed_up(runs, rows, len(further)))


def _with_rates_summed_up(runs: Sequence[Run], rows: list[tuple[str, ...]], further: int) -> list[tuple[str, ...]]:
    """A long table of rates becomes one row, for the runs that agree in the further columns."""
    groups: dict[object, list[int]] = {}
    for index, (run, row) in enumerate(zip(runs, rows, strict=True)):
        groups.setdefault(index if run.is_timed else (row[5], row[len(row) - further :]), []).append(index)
    kept = []
    for places in groups.values():
        if len(places) <= _MOST_RATE_RUNS:
            kept += [rows[index] for index in places]
            continue
        own, row = [runs[index] for index in places], rows[places[0]]
        temperatures = _ranges([{"": run.temperature} for run in own if isinstance(run.temperature, Quantity)])
        stated = _ranges([run.initial for run in own]), temperatures, _ranges([run.conditions for run in own])
        readings = f"{sum(run.readings for run in own):,}"
        kept.append((f"{len(own):,} settings", *stated, *row[4:7], readings, *row[8:]))
    return kept


def _ranges(stated: Sequence[Mapping[str, Quantity]]) -> str:
    parts = []
    for name, unit in dict.fromkeys((name, one.unit) for own in stated for name, one in own.items()):
        levels = sorted(own[name].value for own in stated if name in own and own[name].unit == unit)
        span = f"{levels[0]:g} to " if levels[0] < levels[-1] else ""
        parts.append(f"{name} = {span}{Quantity(levels[-1], unit)}".removeprefix(" = ").replace("deg", "°"))
    return ", ".join(parts)


def constants_table(posterior: Posterior) -> Table:
    shared = {name: posterior.parameters[name] for name in posterior.problem.constants}
    return text.intervals_table(shared, "constant", posterior.fit.parameters)


def starts_table(posterior: Posterior) -> Table:
    """The starting values that had to be estimated."""
    problem = posterior.problem
    names = problem.parameters.names[len(problem.constants) + len(problem.calibrated) :]
    return text.intervals_table({name: posterior.parameters[name] for name in names}, "estimated start")


def calibration_table(posterior: Posterior) -> Table:
    """How far each calibration is off, by its standards and the runs together."""
    errors = {name: posterior.parameters[name] for name in posterior.problem.calibrated}
    return text.intervals_table(errors, "error in")


def derived_table(posterior: Posterior) -> Table:
    return text.intervals_table(posterior.derived | posterior.noise_levels, "derived")


def solutions_table(posterior: Posterior) -> Table:
    names = posterior.problem.constants
    rows = [
        (str(number), percent(share), *(text.rounded(solution.values[name]) for name in names))
        for number, (solution, share) in enumerate(zip(posterior.fit.solutions, posterior.shares, strict=True), 1)
    ]
    return Table(("solution", "probability", *names), rows)


def _narrowing(prior: Interval, after: Interval, log: bool) -> str:
    ends = np.array([prior.low, prior.high, after.low, after.high], dtype=float)
    with np.errstate(all="ignore"):
        ends = np.log(ends) if log else ends
        ratio = float((ends[1] - ends[0]) / (ends[3] - ends[2]))
    return f"{ratio:,.{1 if ratio < 10 else 0}f} times" if math.isfinite(ratio) else UNKNOWN


def priors_table(posterior: Posterior) -> Table:
    parameters = posterior.setup.parameters
    rows: list[tuple[str, ...]] = []
    for unknown in (*compress(parameters.unknowns, parameters.is_constant), *parameters.noise.unknowns):
        prior, after = posterior.priors[unknown.name], (posterior.parameters | posterior.noise_levels)[unknown.name]
        family = ("log-" if unknown.log else "") + ("uniform" if math.isinf(unknown.width) else "normal")
        rows.append(
            (
                unknown.name,
                f"{family}, {'as stated' if unknown.stated_prior else 'default'}",
                f"{text.rounded(prior.low, prior.low and abs(prior.low))} to "
                f"{text.rounded(prior.high, prior.high and abs(prior.high))}",
                text.interval_parts(after)[1],
                "?" if after.unit is None else after.unit,
                _narrowing(prior, after, unknown.log),
            )
        )
    return Table(("constant", "prior", "prior 95%", "posterior 95%", "unit", "narrowed"), rows)


def sensitivity_table(comparison: Comparison) -> Table:
    """The model probabilities again, had the default priors been half or twice as wide."""
    fitted = [rival.posterior for rival in comparison.models if rival.posterior]
    evidence = np.array([[one.prior_shifts[0], 0, one.prior_shifts[1]] for one in fitted])
    evidence += np.array([[one.log_evidence] for one in fitted], dtype=float)
    weights = np.exp(evidence - evidence.max(axis=0))
    rows = [
        (one.name, *map(percent, shares)) for one, shares in zip(fitted, weights / weights.sum(axis=0), strict=True)
    ]
    return Table(("model", "priors half as wide", "as they are", "twice as wide"), rows if len(rows) > 1 else [])


def _outcome(check: Check) -> str:
    if check.finding is None:
        return "passed"
    if check.rejects:
        return "rejects the model"
    return "needs a look" if check.finding.severity == "warning" else "allowed for"


def checks_table(comparison: Comparison, posterior: Posterior) -> Table:
    rows = [
        (
            check.name,
            "<0.001" if check.p_value < 0.001 else f"{check.p_value:.3f}",
            _outcome(check),
            check.finding.text if check.finding else "",
        )
        for check in posterior.fit.checks
    ]
    grade = next(one.grade for one in comparison.models if one.posterior is posterior)
    if grade == "wrong" and posterior.fit.adequate:
        rows.append(("against its rivals", "<0.001", "rejects the model", "A rival leaves far smaller residuals."))
    rows.append(("verdict", "", text.graded(posterior.fit, grade), ""))
    return Table.trimmed(("test of the residuals", "p", "outcome", "finding"), rows)


def convergence_table(comparison: Comparison) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            one.name,
            text.sampling_fault(one) or "converged",
            f"{one.ess:,.0f}",
            UNKNOWN if one.r_hat is None or not one.sampled else f"{one.r_hat:.3f}",
            UNKNOWN if one.log_evidence_error is None else f"{one.log_evidence_error:.3f}",
        )
        for rival in comparison.models
        if (one := rival.posterior)
    ]
    return Table(("model", "sampling", "effective samples", "R-hat", "error of log evidence"), rows)


def experiments_table(plan: Suggestion) -> Table:
    rows = [(one.name, one.description, f"{one.information_gain:.2f}") for one in plan.experiments]
    return Table(("run", "what to do", "gain (bits)"), list(rows))


def alternatives_table(plan: Suggestion) -> Table:
    rows = [
        (one.kind, one.description, f"{one.information_gain:.2f}", f"{one.model_gain:.2f}") for one in plan.alternatives
    ]
    return Table(("also weighed", "what to do", "gain (bits)", "on models"), list(rows))


def shrinkage_table(plan: Suggestion) -> Table:
    rows: list[tuple[str, ...]] = []
    for one in plan.shrinkage:
        left = [
            f"{100 * share:.{2 + (share > 0.99)}g}%" for share in (one.remaining, one.remaining_high or one.remaining)
        ]
        rows.append((one.name, text.span(one.low, one.high), one.unit or "", *left))
    model = plan.shrinkage[0].model if rows else ""
    return Table((f"in {model}", "95% interval now", "unit", "width left after", "or, 1 time in 10"), rows)
