"""Fits, posteriors and comparisons, printed for a person to read."""

from collections.abc import Iterable

from estimator.classical.cross_check import Classical
from estimator.cli.common import show, show_table
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.kinetics.expressions.parser import write_expression
from estimator.report import orders, prose, text, variation
from estimator.wording import percent


def show_section(table: text.Table) -> None:
    if table.rows:
        show()
        show_table(table.headers, table.rows)


def show_lines(lines: Iterable[str]) -> None:
    if joined := "\n".join(lines):
        show(f"\n{joined}")


def _show_model(fit: Fit) -> None:
    show(f"Model: {fit.name}")
    for reaction in fit.model.reactions if fit.name != str(fit.model.reactions[0]) else ():
        show(f"  {reaction}")
    for name, pool in fit.model.pools.items():
        show(f"  {name} starts as the share {write_expression(pool.share)} of {pool.of}")
    for name, state in fit.model.states.items():
        show(f"  {name} starts at {write_expression(state.start)} and changes at {write_expression(state.rate)}")
    if fit.model.delay is not None:
        show(f"  nothing reacts before {write_expression(fit.model.delay)}")


def show_fit(fit: Fit) -> None:
    _show_model(fit)
    show_section(text.estimates_table(fit.parameters))
    show_section(text.estimates_table(fit.derived, "derived"))
    levels = "".join(f"; {name} {text.rounded(level)}" for name, level in fit.noise_levels.items())
    show_lines([f"Residual sum of squares {fit.rss:.5g} on {fit.degrees_of_freedom} degrees of freedom{levels}."])
    _show_errors(fit, fit.remarks)
    show_lines(fit.assumptions)


def _show_errors(fit: Fit, remarks: Iterable[str]) -> None:
    show_section(variation.effects_table(fit))
    verdict = [f"Verdict: {text.graded(fit, fit.grade)}."] if fit.checks else []
    show_lines(line for line in (*remarks, *verdict) if line)


def _show_intervals(posterior: Posterior, names: Iterable[str]) -> None:
    _show_model(posterior.fit)
    intervals = {name: posterior.parameters[name] for name in names}
    show_section(text.intervals_table(intervals, estimates=posterior.fit.parameters))
    show_lines(
        f"Solution {number} holds {percent(share)} of the posterior: "
        + ", ".join(f"{name} = {text.rounded(value)}" for name, value in solution.values.items())
        for number, (solution, share) in enumerate(zip(posterior.fit.solutions, posterior.shares, strict=True), 1)
    )


def _show_whose_times(posterior: Posterior) -> None:
    if len(posterior.runs) > 1 and posterior.conversion_times:
        show_lines([f"Half-lives, times and conversions are those of run '{posterior.runs[0].name}'."])


def show_posterior(posterior: Posterior) -> None:
    _show_intervals(posterior, posterior.parameters)
    show_section(text.intervals_table(posterior.derived | posterior.noise_levels, "derived"))
    _show_whose_times(posterior)
    shared = posterior.problem.constants
    show_section(text.intervals_table({name: posterior.priors[name] for name in shared}, "prior of"))
    known = posterior.log_evidence is not None
    evidence = f"{posterior.log_evidence:.2f} ± {posterior.log_evidence_error or 0:.2f}" if known else text.UNKNOWN
    state = "Converged" if posterior.converged else "NOT converged"
    show_lines([f"{state}, with {posterior.ess:,.0f} effective samples. Log evidence {evidence}."])
    _show_errors(posterior.fit, [*posterior.remarks, variation.left_out_sentence(posterior)])
    show_lines(posterior.fit.assumptions)


def show_comparison(comparison: Comparison) -> None:
    show("\n".join(comparison.assumptions))
    show_section(text.ranking_table(comparison))
    show_section(text.steps_table(comparison))
    show()
    best = comparison.best
    _show_intervals(best, best.parameters if len(best.runs) == 1 else best.problem.constants)
    headline = {name: one for name, one in best.derived.items() if name in best.fit.derived or "half-life" in name}
    show_section(text.intervals_table(headline, "derived"))
    show_section(text.averaged_table(comparison))
    _show_whose_times(best)
    show_section(orders.orders_table(comparison))
    show_section(variation.effects_table(best.fit))
    show_lines(prose.what_was_found(comparison))
    show_lines([comparison.verdict])


def show_classical(result: Classical) -> None:
    show("\n".join(result.assumptions))
    show_section(text.Table(("method", "finding"), [(method.title, method.finding.text) for method in result.methods]))
    show_lines(["These have no error bars: `estimator compare` gives those, and the dashboard draws these plots."])
