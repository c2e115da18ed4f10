"""Results as sentences and tables of plain text, rounded to the digits that they deserve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.inference.results import Comparison, Estimate, Fit, Grade, Interval, Posterior
from estimator.inference.selection.network_steps import describe_step
from estimator.kinetics.model import Model, Reaction
from estimator.wording import percent, proportion

UNKNOWN = "-"
_WORTH_TELLING = 0.001  # a rival's probability


@dataclass(frozen=True)
class Table:
    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]

    @classmethod
    def trimmed(cls, headers: Sequence[str], rows: Sequence[Sequence[str]], keep: int = 1) -> "Table":
        """Without the columns, after the first `keep`, in which nothing is known."""
        used = [at for at in range(len(headers)) if at < keep or any(row[at] not in ("", UNKNOWN) for row in rows)]
        return cls(tuple(headers[at] for at in used), [tuple(row[at] for at in used) for row in rows])

    def first(self, most: int, count: int | None = None) -> "Table":
        """At most so many rows, and a last one that says how many more of `count`, by default all, there are."""
        rest = (count or len(self.rows)) - min(most, len(self.rows))
        more = [(f"and {rest:,} more", *[""] * (len(self.headers) - 1))] if rest else []
        return Table(self.headers, [*self.rows[:most], *more])

    def without(self, *headers: str) -> "Table":
        used = [at for at, header in enumerate(self.headers) if header not in headers]
        return Table(tuple(self.headers[at] for at in used), [tuple(row[at] for at in used) for row in self.rows])


def rounded(value: float | None, error: float | None = None) -> str:
    """`value` down to the second digit of `error`, with two to seven digits; three where there is no error."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    digits = min(max(size - math.floor(math.log10(error)) + 2, 2), 7) if error and math.isfinite(error) else 3
    if -4 <= size < 6:
        return f"{round(value, digits - 1 - size):.{max(digits - 1 - size, 0)}f}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def span(low: float, high: float) -> str:
    """Such as "1.25 to 1.70", to the digits that the width deserves."""
    return " to ".join(rounded(end, (high - low) / 2) for end in (low, high))


def interval_parts(interval: Interval) -> tuple[str, str]:
    """The median, and the 95% interval as "low to high"."""
    low, high = interval.low, interval.high
    error = None if low is None or high is None else (high - low) / 2
    if low is not None and high is None:
        return rounded(interval.median), f"above {rounded(low)}"
    return rounded(interval.median, error), UNKNOWN if low is None or high is None else span(low, high)


def profile_text(estimate: Estimate) -> str:
    low, high = estimate.profile_low, estimate.profile_high
    if low is not None and high is not None:
        return span(low, high)
    if low is None and high is None:
        return UNKNOWN
    return f"above {rounded(low)}" if high is None else f"below {rounded(high)}"


def _unit(unit: str | None) -> str:
    return "?" if unit is None else unit


def _remark(estimate: Estimate) -> str:
    return "" if estimate.determined else "not determined"


def estimates_table(estimates: Mapping[str, Estimate], title: str = "parameter") -> Table:
    rows = [
        (name, rounded(e.value, e.stderr), rounded(e.stderr, e.stderr), profile_text(e), _unit(e.unit), _remark(e))
        for name, e in estimates.items()
    ]
    return Table.trimmed((title, "value", "standard error", "95% profile interval", "unit", "remark"), rows, keep=3)


def intervals_table(
    intervals: Mapping[str, Interval], title: str = "parameter", estimates: Mapping[str, Estimate] | None = None
) -> Table:
    """Posterior intervals; with `estimates`, the profile-likelihood intervals beside them."""
    rows = []
    for name, interval in intervals.items():
        beside = (profile_text(estimates[name]), _remark(estimates[name])) if estimates else ("", "")
        rows.append((name, *interval_parts(interval), beside[0], _unit(interval.unit), beside[1]))
    return Table.trimmed((title, "median", "95% interval", "95% profile interval", "unit", "remark"), rows, keep=3)


def chance(probability: float) -> str:
    """A probability for a table."""
    return percent(probability).replace("over ", ">").replace("under ", "<")


def graded(fit: Fit, grade: Grade) -> str:
    """The grade with its size, a share of the readings' range. In a comparison it may be worse than the fit's own."""
    if grade == "fits":
        return "fits"
    if grade == "wrong" and fit.adequate:  # a rival has shown that the runs' own effects only hide the misfit
        typical = math.sqrt(fit.rss / fit.readings.uncensored) / (np.ptp(fit.readings.value) or 1.0)
        return f"wrong: residuals of {proportion(typical)}"
    words = "wrong" if grade == "wrong" else "a useful approximation"
    if fit.systematic_misfit:
        return f"{words}: off by {proportion(fit.systematic_misfit)}"
    return f"{words}: residuals of {proportion(fit.misfit)}"


def sampling_fault(posterior: Posterior) -> str:
    if not posterior.sampled:
        return "rough"
    return "" if posterior.converged else "not converged"


def ranking_table(comparison: Comparison) -> Table:
    # A model with no rival has all of the probability, which says nothing of it. Nor does that of a wrong leader.
    alone = sum(rival.posterior is not None for rival in comparison.models) == 1
    rows = []
    for rival in comparison.models:
        if (one := rival.posterior) is None:
            rows.append((rival.name, UNKNOWN, "failed", *[UNKNOWN] * 3, ""))
            continue
        share = chance(rival.probability or 0)
        if alone:
            share = UNKNOWN
        elif rival is comparison.models[0] and not rival.adequate:
            share = "ranks first"
        evidence = f"{one.log_evidence:.2f} ± {one.log_evidence_error or 0:.2f}"
        aicc = UNKNOWN if one.fit.aicc is None else f"{one.fit.aicc:.1f}"
        verdict = graded(one.fit, rival.grade)
        rows.append((rival.name, share, verdict, evidence, aicc, f"{one.fit.bic:.1f}", sampling_fault(one)))
    return Table.trimmed(("model", "probability", "verdict", "log evidence", "AICc", "BIC", "remark"), rows, keep=4)


def averaged_table(comparison: Comparison) -> Table:
    """Empty where there is only one model to average over. A time that is never reached has no row."""
    several = sum(rival.posterior is not None for rival in comparison.models) > 1
    reached = {name: one for name, one in comparison.consensus.averaged.items() if several and one.low is not None}
    return intervals_table(reached, "averaged over the models")


def steps_table(comparison: Comparison) -> Table:
    return Table(("step", "probability"), [(step, percent(share)) for step, share in comparison.steps.items()])


def differences(model: Model, beside: Model) -> tuple[list[Reaction], list[Reaction]]:
    """The steps that only the one has, and those that only the other has. Unrelated models have neither."""
    own, other = ({describe_step(replace(step, pools={})): step for step in one.reactions} for one in (model, beside))
    if min(len(own), len(other)) < 2 or own.keys().isdisjoint(other):
        return [], []
    return [own[step] for step in own if step not in other], [other[step] for step in other if step not in own]


def differences_table(comparison: Comparison, most: int | None = None) -> Table:
    """How the schemes among the first `most` models differ from the leader's."""
    best, rows = comparison.best.model, []
    rivals = (rival.posterior for rival in comparison.models[1:most] if (rival.probability or 0) >= _WORTH_TELLING)
    for posterior in filter(None, rivals):
        changes = ["; ".join(map(describe_step, steps)) for steps in differences(posterior.model, best)]
        rows += [(posterior.name, *changes)] if any(changes) else []
    return Table.trimmed(("beside the leader", "has", "lacks"), rows)
