"""Fits, posteriors and comparisons, printed for a person to read."""

import shutil
import sys
from collections.abc import Iterable, Mapping

from estimator.classical.cross_check import Classical
from estimator.cli.common import show, show_answer, show_table
from estimator.findings import Finding, texts
from estimator.inference.results import Comparison, Fit, Interval, Posterior
from estimator.kinetics.expressions.parser import write_expression
from estimator.report import answer, orders, prose, text, variation
from estimator.wording import percent

_LEADERS = 5
# Assumptions that describe the method, and not these data.
_ROUTINE = ("noise-chosen", "noise-asked", "variation-allowed", "features-screened", "binned", "starts-not-counted")


def show_section(table: text.Table) -> None:
    if table.rows:
        show()
        show_table(table.headers, table.rows)


def show_lines(lines: Iterable[str]) -> None:
    if joined := "\n".join(lines):
        show(f"\n{joined}")


def _show_model(fit: Fit) -> None:
    show(f"\nModel: {fit.name}")
    for reaction in fit.model.reactions if fit.name != str(fit.model.reactions[0]) else ():
        show(f"  {reaction}")
    for name, pool in fit.model.pools.items():
        show(f"  {name} starts as the share {write_expression(pool.share)} of {pool.of}")
    for name, state in fit.model.states.items():
        show(f"  {name} starts at {write_expression(state.start)} and changes at {write_expression(state.rate)}")
    if fit.model.delay is not None:
        show(f"  nothing reacts before {write_expression(fit.model.delay)}")


def _shown_unknowns(result: Fit | Posterior, details: bool) -> list[str]:
    """What each of several runs has of its own is a detail, unless it is a constant of the law."""
    return list(result.parameters if details or len(result.runs) == 1 else result.problem.constants)


def _show_plot(result: Fit | Posterior) -> None:
    if sys.stdout.isatty() and sys.stdout.encoding.lower().startswith("utf"):
        from estimator.cli.plot import plot_lines

        print("", *plot_lines(result, shutil.get_terminal_size().columns), sep="\n")


def _show_assumptions(findings: Iterable[Finding], details: bool) -> None:
    lines = texts((one for one in findings if details or one.code not in _ROUTINE), "assumption")
    show_lines([*lines, *([] if details else ["--details shows more."])])


def _show_errors(fit: Fit, remarks: Iterable[str], details: bool) -> None:
    if details:
        show_section(variation.effects_table(fit))
    verdict = [f"Verdict: {text.graded(fit, fit.grade)}."] if fit.checks else []
    show_lines(line for line in (*remarks, *verdict) if line)


def show_fit(fit: Fit, details: bool = False) -> None:
    show_answer(answer.of_model(fit), fit.adequate)
    _show_model(fit)
    show_section(text.estimates_table({name: fit.parameters[name] for name in _shown_unknowns(fit, details)}))
    show_section(text.estimates_table(fit.derived, "derived"))
    _show_plot(fit)
    levels = "".join(f"; {name} {text.rounded(level)}" for name, level in fit.noise_levels.items())
    show_lines([f"Residual sum of squares {fit.rss:.5g} on {fit.degrees_of_freedom} degrees of freedom{levels}."])
    _show_errors(fit, fit.remarks, details)
    _show_assumptions(fit.findings, details)


def _show_intervals(posterior: Posterior, details: bool) -> None:
    _show_model(posterior.fit)
    intervals = {name: posterior.parameters[name] for name in _shown_unknowns(posterior, details)}
    show_section(text.intervals_table(intervals, estimates=posterior.fit.parameters))
    show_lines(
        f"Solution {number} holds {percent(share)} of the posterior: "
        + ", ".join(f"{name} = {text.rounded(value)}" for name, value in solution.values.items())
        for number, (solution, share) in enumerate(zip(posterior.fit.solutions, posterior.shares, strict=True), 1)
    )


def _show_derived(posterior: Posterior, derived: Mapping[str, Interval]) -> None:
    show_section(text.intervals_table(derived, "derived"))
    if len(posterior.runs) > 1 and posterior.conversion_times:
        show(f"Half-lives, times and conversions are those of run '{posterior.runs[0].name}'.")


def show_posterior(posterior: Posterior, details: bool = False) -> None:
    show_answer(answer.of_model(posterior), posterior.fit.adequate)
    _show_intervals(posterior, details)
    _show_derived(posterior, posterior.derived | posterior.noise_levels)
    if details:
        shared = posterior.problem.constants
        show_section(text.intervals_table({name: posterior.priors[name] for name in shared}, "prior of"))
    _show_plot(posterior)
    known = posterior.log_evidence is not None
    evidence = f"{posterior.log_evidence:.2f} ± {posterior.log_evidence_error or 0:.2f}" if known else text.UNKNOWN
    state = "Converged" if posterior.converged else "NOT converged"
    show_lines([f"{state}, with {posterior.ess:,.0f} effective samples. Log evidence {evidence}."])
    _show_errors(posterior.fit, [*posterior.remarks, variation.left_out_sentence(posterior)], details)
    _show_assumptions(posterior.fit.findings, details)


def show_comparison(comparison: Comparison, details: bool = False) -> None:
    best, ranking = comparison.best, text.ranking_table(comparison)
    show_answer(answer.of_comparison(comparison), comparison.models[0].adequate)
    _show_intervals(best, details)
    headline = {
        name: one for name, one in best.derived.items() if name in best.fit.derived or name in best.conversion_times
    }
    _show_derived(best, headline)
    _show_plot(best)
    show_section(ranking if details else ranking.without("log evidence", "AICc", "BIC").first(_LEADERS))
    show_section(text.differences_table(comparison, None if details else _LEADERS))
    if details:
        show_section(text.steps_table(comparison))
        show_section(text.averaged_table(comparison))
        show_section(orders.orders_table(comparison))
        show_section(variation.effects_table(best.fit))
    show_lines(prose.what_was_found(comparison))
    _show_assumptions(comparison.findings, details)


def show_classical(result: Classical) -> None:
    show("\n".join(result.assumptions))
    show_section(text.Table(("method", "finding"), [(method.title, method.finding.text) for method in result.methods]))
    show_lines(["These have no error bars: `estimator compare` gives those, and the dashboard draws these plots."])
