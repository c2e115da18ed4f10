"""Results as sentences and tables of plain text, rounded to the digits that they deserve."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from estimator.inference.results import Comparison, Estimate, Interval
from estimator.inference.verdict import percent

UNKNOWN = "-"


@dataclass(frozen=True)
class Table:
    headers: tuple[str, ...]
    rows: list[tuple[str, ...]]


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


def interval_parts(interval: Interval) -> tuple[str, str]:
    """The median, and the 95% interval as "low to high"."""
    low, high = interval.low, interval.high
    error = None if low is None or high is None else (high - low) / 2
    if low is not None and high is None:
        return rounded(interval.median), f"above {rounded(low)}"
    return rounded(
        interval.median, error
    ), UNKNOWN if error is None else f"{rounded(low, error)} to {rounded(high, error)}"


def interval_text(interval: Interval) -> str:
    """Such as "1.47 s^-1 (95%: 1.25 to 1.70)"."""
    median, limits = interval_parts(interval)
    return f"{median} {interval.unit or ''}".strip() + f" (95%: {limits})"


def profile_text(estimate: Estimate) -> str:
    low, high = estimate.profile_low, estimate.profile_high
    if low is not None and high is not None:
        return f"{rounded(low, (high - low) / 2)} to {rounded(high, (high - low) / 2)}"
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
    return _without_empty_columns((title, "value", "standard error", "95% profile interval", "unit", "remark"), rows)


def intervals_table(
    intervals: Mapping[str, Interval], title: str = "parameter", estimates: Mapping[str, Estimate] | None = None
) -> Table:
    """Posterior intervals; with `estimates`, the profile-likelihood intervals beside them."""
    rows = []
    for name, interval in intervals.items():
        beside = (profile_text(estimates[name]), _remark(estimates[name])) if estimates else ("", "")
        rows.append((name, *interval_parts(interval), beside[0], _unit(interval.unit), beside[1]))
    return _without_empty_columns((title, "median", "95% interval", "95% profile interval", "unit", "remark"), rows)


def ranking_table(comparison: Comparison) -> Table:
    # A model with no rival has all of the probability, which says nothing of it.
    alone = sum(rival.posterior is not None for rival in comparison.models) == 1
    rows = []
    for rival in comparison.models:
        if (one := rival.posterior) is None:
            rows.append((rival.name, *[UNKNOWN] * 4, "failed"))
            continue
        faults = ["rejected by its residuals"] * (not rival.adequate) + ["not converged"] * (not one.converged)
        evidence = f"{one.log_evidence:.2f} ± {one.log_evidence_error or 0:.2f}"
        aicc = UNKNOWN if one.fit.aicc is None else f"{one.fit.aicc:.1f}"
        share = percent(rival.probability or 0).replace("over ", ">").replace("under ", "<")
        rows.append((rival.name, UNKNOWN if alone else share, evidence, aicc, f"{one.fit.bic:.1f}", ", ".join(faults)))
    return _without_empty_columns(("model", "probability", "log evidence", "AICc", "BIC", "remark"), rows)


def steps_table(comparison: Comparison) -> Table:
    return Table(("step", "probability"), [(step, percent(share)) for step, share in comparison.steps.items()])


def _without_empty_columns(headers: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> Table:
    used = [index for index in range(len(headers)) if index < 3 or any(row[index] not in ("", UNKNOWN) for row in rows)]
    return Table(tuple(headers[index] for index in used), [tuple(row[index] for index in used) for row in rows])
