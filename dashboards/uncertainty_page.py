"""How well a model's constants are known."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from plotly.graph_objects import Figure

from estimator.inference.results import Comparison, Posterior
from estimator.report import posterior_figures as figures
from estimator.report import prose, tables, text, variation
from estimator.workflows.exports import table_csv

from . import comparisons, ui, views
from .place import Place

Draw = Callable[[str, Callable[[], Figure], str], None]


def show(place: Place) -> None:
    with st.container():
        kept = comparisons.required(place)
    if kept is None:
        return
    comparison, answer = kept.result, st.container()
    posterior = comparisons.choose_model(place, comparison)
    with answer:
        ui.say(prose.constants_sentence(posterior), "answer")
        ui.warn([*prose.caveats(comparison, posterior), *posterior.warnings])

    def draw(name: str, make: Callable[[], Figure], caption: str) -> None:
        ui.chart(views.once(place, (name, kept.record.number, posterior.name), make), name.partition(" ")[0], caption)

    def priors() -> None:
        if figures.constants(posterior):
            draw(
                "priors", lambda: figures.priors_figure(posterior), figures.PRIOR_CAPTION + figures.left_out(posterior)
            )
        ui.table(tables.priors_table(posterior))
        ui.table(tables.sensitivity_table(comparison))

    def convergence() -> None:
        ui.say(prose.convergence_sentence(posterior))
        if posterior.trace.size:
            draw(
                "traces", lambda: figures.traces_figure(posterior), figures.TRACE_CAPTION + figures.left_out(posterior)
            )
        ui.table(tables.convergence_table(comparison))

    _constants(place, posterior)
    parts = {
        "Corner plot": lambda: _corner(place, posterior, draw),
        "Derived quantities": lambda: _derived(comparison, posterior),
        "Variation": lambda: _variation(posterior),
        "Prior and posterior": priors,
        "Profiles": lambda: _profiles(posterior, draw),
        "Convergence": convergence,
    }
    views.tabs(place, "uncertainty", parts)
    with st.container(horizontal=True):
        for label, name in (("Posterior draws (CSV)", "draws"), ("Constants of all models (CSV)", "constants")):
            ui.download(label, partial(table_csv, name, comparison, posterior), f"{place.study}-{name}.csv")


def _constants(place: Place, posterior: Posterior) -> None:
    left, right = st.columns([4, 3], gap="medium")
    with left:
        ui.table(tables.constants_table(posterior))
    with right:
        views.show_model(place, posterior.model, brief=True)
    note = prose.INTERVALS_NOTE if posterior.fit.profiles else ""
    ui.say(f"{note} {prose.temperature_sentence(posterior)}", "small")
    ui.table(tables.solutions_table(posterior))


def _corner(place: Place, posterior: Posterior, draw: Draw) -> None:
    every, most = figures.unknowns(posterior), figures.MOST_IN_CORNER
    if not every:
        ui.say("This model has nothing to estimate.", "info")
        return
    first, above = figures.corner_names(posterior), st.container()
    key = place.key(f"corner-{hash((posterior.name, *every))}")
    names = st.multiselect("Quantities drawn", every, first, key=key, max_selections=most, select_all=False) or first
    with above, st.container(width=min(max(330 * len(names), 520), 1100)):
        draw(f"corner {names}", lambda: figures.corner_figure(posterior, names), figures.CORNER_CAPTION)


def _variation(posterior: Posterior) -> None:
    ui.bullets(posterior.fit.remarks)
    if posterior.fit.variation:
        ui.table(variation.effects_table(posterior.fit))
        ui.say(variation.EFFECTS_NOTE, "small")
    else:
        ui.say("No variation was estimated: runs were taken to be alike, and their errors independent.", "info")


def _derived(comparison: Comparison, posterior: Posterior) -> None:
    ui.table(tables.derived_table(posterior))
    ui.table(text.averaged_table(comparison))
    ui.say(prose.derived_sentence(posterior), "small")
    ui.table(tables.starts_table(posterior))
    ui.table(tables.calibration_table(posterior))


def _profiles(posterior: Posterior, draw: Draw) -> None:
    if posterior.fit.profiles:
        draw(
            "profiles",
            lambda: figures.profiles_figure(posterior),
            figures.PROFILE_CAPTION + figures.left_out(posterior),
        )
    else:
        ui.say("No profiles were computed for this model.", "info")
