"""A fitted model, or stated constants, carried into a reactor."""

import json
from collections.abc import Callable
from functools import partial

import streamlit as st

from estimator.catalogue.laws import polymer_mechanism
from estimator.catalogue.polymer import FREE_RADICAL
from estimator.catalogue.resolve import ModelText
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison
from estimator.reactors.results import Prediction
from estimator.report import reactor_figures, reactor_text
from estimator.workflows.prediction import KIND, predict_compared, predict_study
from estimator.workflows.reuse import Kept, request_key

from . import comparisons, reactor_form, ui, views, work
from .place import DB, Place, pin

_OWN = "Another model, or constants that I state"


def show(place: Place) -> None:
    top = st.container()
    with top:
        compared = comparisons.current(place)
    result: Prediction | None = work.outcome(place, KIND, _job_key(compared))
    with top:
        if result:
            _headline(result)
        elif not work.running(place, KIND):
            ui.say("Describe the reactor, and press Predict.", "answer")
    with st.container(border=True), ui.mistakes_shown():
        changed = _ask(place, compared)
        if result and changed:
            with top:
                ui.warn(["The fields have changed since this answer: press Predict to bring it up to date."])
    if result:
        _details(place, result)
    ui.say(reactor_text.CAUTION, "small")


def _job_key(compared: Kept[Comparison] | None) -> tuple[str | None, int | None]:
    """A prediction goes with the comparison that was on show. Once that is updated, nothing would mark it as old."""
    return st.query_params.get(KIND), compared.record.number if compared else None


def _ask(place: Place, compared: Kept[Comparison] | None) -> bool:
    """Draw the form, and say whether it differs from what was last predicted."""
    fitted = {one.name: one.posterior for one in (compared.result.models if compared else ()) if one.posterior}
    key = place.key(f"reactor-model-{hash(tuple(fitted))}")
    name = st.selectbox("Model", [*fitted, _OWN], key=key, persist_state="session", width=476)
    typed = ""
    if name not in fitted:
        label = "A catalogue law, reactions, or the text of a model file. Constants that are not stated are fitted."
        with st.container(key="model-text"):
            typed = st.text_area(
                label, key=place.key("reactor-own"), placeholder="A -> R ; k*A", height=80, persist_state="session"
            ).strip()
    species = fitted[name].model.species if name in fitted else place.data.study.names
    read = reactor_form.ask(place, species, polymer_mechanism(typed or name) == FREE_RADICAL)
    asked = place.key("reactor-asked")
    if not st.button("Predict", type="primary"):
        try:
            return asked in st.session_state and st.session_state[asked] != (name, typed, repr(read()))
        except EstimatorError:  # half filled in
            return asked in st.session_state
    settings = read()
    st.session_state[asked] = name, typed, repr(settings)
    if compared and name in fitted:
        job, source = partial(predict_compared, DB, compared.record, name, settings), [compared.record.number, name]
    elif typed:
        job, source = partial(predict_study, DB, place.study, ModelText(typed), settings), [typed, len(place.results)]
    else:
        raise EstimatorError("There is no model yet: type one, such as first-order, or compare models first.")
    pin(KIND, request_key(KIND, {"model": source, "settings": repr(settings)}))
    work.start(place, KIND, _job_key(compared), "Predicting the reactor", job, returns=True)
    return False


def _headline(result: Prediction) -> None:
    shown = {reactor_text.time_name(result): result.time, f"conversion of {result.key}": result.conversion}
    shown |= {reactor_text.volume_name(result): result.volume} if result.volume else {}
    shown |= {reactor_text.peak_name(result): result.peak.temperature} if result.peak else {}
    shown |= {"chain length": result.polymer.number_average} if result.polymer else {}
    ui.tiles((name, reactor_text.parts(one)[0], one.unit) for name, one in shown.items())
    ui.say(" ".join([reactor_text.headline(result), *reactor_text.conclusions(result)]), "answer")
    ui.warn(result.warnings)


def _details(place: Place, result: Prediction) -> None:
    tables = {section.title: section.table for section in reactor_text.sections(result)}
    bands = reactor_figures.bands_caption(result)

    def outlet() -> None:
        if result.course:
            ui.chart(reactor_figures.course_figure(result, result.course, place.palette), "course", bands)
        for column, title in zip(st.columns(2, gap="large"), ("Results", "Species"), strict=True):
            with column:
                ui.table(tables[title])

    def steady_states() -> None:
        if result.heat_curves:
            ui.chart(reactor_figures.heat_figure(result, result.heat_curves), "heat", reactor_figures.HEAT_CAPTION)
        for title in (title for title in tables if title.startswith(("Steady", "Ignition"))):
            ui.say(title, "heading")
            ui.table(tables[title])

    def start_up() -> None:
        assert result.startup is not None
        ui.chart(reactor_figures.course_figure(result, result.startup, place.palette), "start-up", bands)

    def side_by_side() -> None:
        ui.table(tables["Side by side"])
        ui.chart(reactor_figures.side_by_side_figure(result), "side", reactor_figures.SIDE_BY_SIDE_CAPTION)

    def chains() -> None:
        if figure := reactor_figures.distribution_figure(result):
            ui.chart(figure, "chains", reactor_figures.DISTRIBUTION_CAPTION)
        else:
            ui.say("The chains are too long for their distribution to be worked out. Their averages are under Outlet.")

    offered: list[tuple[str, Callable[[], None], object]] = [
        ("Steady states", steady_states, any(title.startswith("Steady") for title in tables)),
        ("Outlet", outlet, True),
        ("Start-up", start_up, result.startup),
        ("Chain lengths", chains, result.polymer),
        ("Side by side", side_by_side, result.side_by_side),
    ]
    parts = {title: draw for title, draw, applies in offered if applies}
    views.tabs(place, f"reactor-tabs-{'-'.join(parts)}", parts)
    ui.bullets([f"Model: {result.model}.", *result.assumptions])
    ui.download("All results (JSON)", lambda: json.dumps(result.to_dict(), indent=2), f"{place.study}-reactor.json")
