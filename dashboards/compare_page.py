"""Which rate law the data favour, and how the rivals fit."""

import streamlit as st

from estimator.classical.cross_check import classical
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison
from estimator.report import answer, fit_figures, fitted, orders, prose, tables, text, variation
from estimator.report.run_figures import thinning_note
from estimator.store.results import StoredResult
from estimator.workflows.analysis import Request
from estimator.workflows.descriptions import utc
from estimator.workflows.reuse import Kept

from . import comparisons, findings, model_choice, ui, views, work
from .place import Place, link, pin

_LEADERS = 7
_MOST_OTHERS = 20


def show(place: Place) -> None:
    if not place.entry.readings:
        ui.say("The study has no readings in use. Add a run, or restore an excluded one.", "answer")
        link("runs", "Go to Runs")
        return
    with st.container():
        kept = comparisons.current(place)
        if kept:
            ui.say(answer.of_comparison(kept.result), "answer")
            findings.show(place, kept)
            ui.bullets(prose.what_was_found(kept.result))
        elif work.running(place, "compare"):
            ui.say("The comparison is under way. It carries on if you leave or reload this page.", "answer")
        elif place.record("compare") is None:
            ui.say("Nothing has been compared yet. Press Compare; no starting values are needed.", "answer")
    # It closes when a new result arrives, so that the answer is what one sees.
    key = place.key(f"choice-{kept.record.number if kept else 0}")
    with st.expander("Choose the models", expanded=kept is None, key=key), ui.mistakes_shown():
        model_choice.show(place)
    if kept:
        _results(place, kept)


def _results(place: Place, kept: Kept[Comparison]) -> None:
    comparison = kept.result
    problem, ranking = comparison.best.problem, text.ranking_table(comparison)
    one_panel = len(problem.runs) == len(set(problem.readings.units)) == 1
    left, right = st.columns([11, 10] if one_panel else [3, 2], gap="medium")
    with left:
        ui.table(text.Table(ranking.headers, ranking.rows[:_LEADERS]).without("log evidence", "AICc", "BIC"))
        if rest := len(ranking.rows[_LEADERS:]):
            ui.say(f"And {rest} more, under Full ranking below.", "small")
        ui.table(text.differences_table(comparison, _LEADERS))
    with left if one_panel else right:
        ui.say(f"Best: {comparison.best.name}", "heading")
        views.show_model(place, comparison.best.model, brief=True)
        ui.say(prose.constants_sentence(comparison.best))
    with right if one_panel else st.container(), ui.mistakes_shown():
        _fits(place, kept)
    parts = {
        "Residuals": lambda: _residuals(place, kept),
        "Runs left out": lambda: _left_out(place, kept),
        "Orders": lambda: _orders(place, kept),
        "Rate laws": lambda: _laws(place, comparison),
        "Textbook plots": lambda: _textbook(place, kept),
        "Full ranking": lambda: _ranking(comparison),
        "Assumptions": lambda: ui.bullets(comparison.assumptions),
        "Other comparisons": lambda: _others(place, kept),
    }
    views.tabs(place, "compare", parts)


def _fits(place: Place, kept: Kept[Comparison]) -> None:
    comparison, number = kept.result, kept.record.number
    models = {rival.name: rival.posterior for rival in comparison.models if rival.posterior}
    names = [one.name for one in fitted.contenders(comparison)]
    above = st.container()
    if len(models) > 1:
        key = place.key(f"rivals-{number}")
        names = (
            st.multiselect("Models drawn", list(models), names, key=key, max_selections=6, select_all=False) or names
        )
    runs = comparison.best.runs
    shown = views.choose_runs(place, "fitted", runs)
    figure = views.once(
        place,
        ("fits", number, tuple(names), tuple(shown)),
        lambda: fit_figures.fits_figure([models[name] for name in names], shown, place.palette),
    )
    with above:
        ui.chart(figure, "fits", f"{fit_figures.fits_caption(comparison.best)} {thinning_note(runs)}")


def _residuals(place: Place, kept: Kept[Comparison]) -> None:
    posterior = comparisons.choose_model(place, kept.result)
    key = ("residuals", kept.record.number, posterior.name)
    figure = views.once(place, key, lambda: fit_figures.residuals_figure(posterior, place.palette))
    ui.chart(figure, "residuals", fit_figures.residuals_caption(posterior))
    ui.table(tables.checks_table(kept.result, posterior))


def _left_out(place: Place, kept: Kept[Comparison]) -> None:
    best = kept.result.best
    if not best.left_out:
        ui.say(f"No run was predicted from the others. {variation.LEFT_OUT_NEEDS}", "info")
        return
    ui.say(variation.left_out_sentence(best))
    names = {run.run for run in best.left_out}
    shown = views.choose_runs(place, "left-out", [run for run in best.runs if run.name in names])
    runs = [run for run in best.left_out if run.run in shown]
    ui.chart(variation.left_out_figure(best, runs, place.palette), "left-out", variation.LEFT_OUT_CAPTION)
    ui.table(variation.left_out_table(best))


def _orders(place: Place, kept: Kept[Comparison]) -> None:
    comparison = kept.result
    if not comparison.consensus.orders:
        ui.say("No model with fitted orders, such as nth-order or power-law, describes the data here.", "info")
        return
    left, right = st.columns([2, 3], gap="large")
    with left:
        ui.table(orders.orders_table(comparison))
        ui.say(orders.orders_note(comparison), "small")
    if overlay := views.once(place, ("overlay", kept.record.number), lambda: orders.overlay(comparison)):
        with right:
            ui.chart(fit_figures.textbook_figure(overlay, place.palette), "overlay", orders.OVERLAY_CAPTION)


def _laws(place: Place, comparison: Comparison) -> None:
    for rival in comparison.models:
        with st.container(border=True, gap="xsmall"):
            ui.say(rival.name, "heading")
            if rival.posterior:
                views.show_model(place, rival.posterior.model, beside=comparison.best.model)
                ui.say(prose.constants_sentence(rival.posterior) + " " + prose.temperature_sentence(rival.posterior))
                ui.say(" ".join(prose.caveats(comparison, rival.posterior)), "small")
            else:
                ui.say(rival.error or "", "error")


def _textbook(place: Place, kept: Kept[Comparison]) -> None:
    try:
        found = views.once(place, ("textbook", kept.record.number), lambda: classical(kept.data.study))
    except EstimatorError as error:
        ui.say(str(error), "info")
        return
    ui.say("A cross-check by eye, with no error bars. The ranking does not use these plots.", "small")
    ui.warn(found.warnings)
    cells = [cell for _ in range(0, len(found.methods), 2) for cell in st.columns(2, gap="large")]
    for cell, method in zip(cells, found.methods, strict=False):
        with cell:
            ui.chart(fit_figures.textbook_figure(method, place.palette), f"textbook-{method.name}", method.finding.text)


def _ranking(comparison: Comparison) -> None:
    ui.table(text.ranking_table(comparison))
    ui.say(prose.RANKING_NOTE, "small")
    ui.table(text.steps_table(comparison))
    ui.table(text.averaged_table(comparison))


def _others(place: Place, kept: Kept[Comparison]) -> None:
    """What else has been asked of the study, by anyone, here or on the command line."""
    ui.say(f"On show: {_described(kept.record)}", "small")
    records = sorted(place.results, key=lambda record: (not record.out_of_date, record.number))
    latest = {record.key: record for record in records if record.kind == "compare" and record.key != kept.record.key}
    if not latest:
        ui.say("No other models or settings have been compared for this study.")
    for record in sorted(latest.values(), key=lambda record: -record.number)[:_MOST_OTHERS]:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Show", key=f"show-{record.number}", on_click=pin, args=("compare", record.key))
            ui.say(f"{_described(record)} {record.summary['verdict']}")


def _described(record: StoredResult) -> str:
    request = Request.from_dict(record.request)
    models = ", ".join((model.name or model.text)[:60] for model in request.models) or "automatic choice"
    parts = [models, f"noise {request.noise}", *(f"{name} = {value}" for name, value in request.constants)]
    if request.variation:
        parts.append(f"variation {request.variation}")
    asked = "; ".join([*parts, f"seed {request.seed}"])
    stale = ", out of date" * record.out_of_date
    return f"Result {record.number} ({asked}), by {record.who} on {utc(record.when)}{stale}."
