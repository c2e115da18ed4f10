"""Choosing what to compare: laws of the catalogue, the study's saved models, and reactions typed into the page.

What is typed is only ever parsed as a model. It is never taken for the name of a file.
"""

import contextlib

import streamlit as st

from estimator.catalogue.features import FEATURES
from estimator.catalogue.laws import CATALOGUE, suitable
from estimator.catalogue.resolve import ModelText, resolve
from estimator.catalogue.variants import EYRING, split
from estimator.data.interpretation import interpret
from estimator.data.study import Study
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.kinetics.law import bind
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import write_model
from estimator.report.catalogue import features_table, laws_table
from estimator.statistics.likelihood.noise_models import NOISE_MODELS
from estimator.statistics.variation.effects import EFFECTS
from estimator.statistics.variation.options import parse_variation
from estimator.workflows import saved_models
from estimator.workflows.analysis import Request

from . import comparisons, entries, ui, views
from .place import DB, Place

_AUTOMATIC = "with no model here or below, the laws and networks that suit the data are tried"


def show(place: Place) -> None:
    saved = {model.name: model.text for model in saved_models.list_models(DB, place.study)}
    last = comparisons.request_of(place)
    offered = {name: ModelText(text, name) for name, text in saved.items()}
    offered |= {name: ModelText(name) for name in CATALOGUE if name not in saved}
    earlier = [_offer(offered, model) for model in last.models] if last else _first_choice(place, list(saved))
    # The fields start afresh from each request that comes on show, and from each model that is saved.
    key = place.key(str(hash((last, *saved))))
    earlier = st.session_state.pop("chosen models", earlier)
    st.session_state.setdefault(f"first-{key}", earlier)
    names = st.multiselect(
        "Models",
        list(offered),
        [name for name in st.session_state[f"first-{key}"] if name in offered],
        placeholder=_AUTOMATIC,
        key=f"models-{key}",
        select_all=False,
        wrap=True,
        persist_state="session",
    )
    features = st.multiselect(
        "Features",
        [*FEATURES, EYRING],
        placeholder="each law above is also tried with each feature here",
        key=f"features-{key}",
        select_all=False,
        persist_state="session",
    )
    own, sound = _own_model(place, saved, names)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        noises, asked = ["auto", *NOISE_MODELS], last or Request()
        meanings = "  \n".join(f"**{name}**: {noise.summary}" for name, noise in NOISE_MODELS.items())
        noise = st.selectbox("Noise", noises, noises.index(asked.noise), key=f"noise-{key}", help=meanings, width=170)
        variation, constants = _variation_and_constants(asked, key)
        seed = st.number_input("Seed", 0, 2**53 - 1, min(asked.seed, 2**53 - 1), key=f"seed-{key}", width=130)
        pressed = st.button("Compare", type="primary", disabled=not sound)
        with st.popover("The catalogue", type="tertiary"):
            ui.table(laws_table())
            ui.table(features_table())
    if pressed and sound:
        chosen = [offered[name] for name in names] + ([ModelText(own)] if own else [])
        with ui.mistakes_shown():
            effects, fixed = parse_variation(variation or None, noise), tuple(entries.quantities(constants).items())
            chosen += [variant for name in names for variant in _with_each(offered[name], features)]
            comparisons.start(place, Request(tuple(dict.fromkeys(chosen)), noise, int(seed), effects, fixed))


def _variation_and_constants(asked: Request, key: str) -> tuple[list[str], str]:
    variation = st.multiselect(
        "Variation",
        ["auto", "none", *EFFECTS],
        asked.variation.split(",") if asked.variation else [],
        placeholder="default",
        help="What differs between runs, or drifts within one. The default is auto, or none once a noise is named.",
        key=f"variation-{key}",
        select_all=False,
        width=220,
    )
    fixed = "; ".join(f"{name} = {value.written('')}" for name, value in asked.constants)
    return variation, st.text_input("Stated constants", fixed, placeholder="k = 0.1", key=f"fixed-{key}", width=200)


def _with_each(model: ModelText, features: list[str]) -> list[ModelText]:
    """A law of the catalogue with each of the features that it can take and does not have."""
    if (variant := split(model.text)) is None:
        return []
    wanted = [name for name in features if name not in (*variant.features, *variant.spec.refuses)]
    return [ModelText(f"{model.text}+{name}") for name in wanted]


def _offer(offered: dict[str, ModelText], model: ModelText) -> str:
    """The label of an earlier request's model. One that was typed, or came from a file, joins those on offer."""
    label = model.name or " | ".join(model.text.strip().splitlines())[:80]
    while offered.setdefault(label, model) != model:
        label += "'"
    return label


def _common(place: Place) -> Study:
    return views.once(place, "common units", lambda: in_common_units(place.data.study))


def _first_choice(place: Place, saved: list[str]) -> list[str]:
    """Saved models are there to be tested, so they start against the laws that suit the data."""
    if saved:
        with contextlib.suppress(EstimatorError):
            return [*saved, *views.once(place, "suitable", lambda: suitable(interpret(_common(place)).roles))]
    return saved


def _parsed(place: Place, text: str) -> Model:
    study = _common(place)
    model = resolve(ModelText(text), study)
    bind(model, study)
    return model


def _own_model(place: Place, saved: dict[str, str], chosen: list[str]) -> tuple[str, bool]:
    """The typed model, and whether the box is free of mistakes."""
    key = place.key("model-text")
    if "cleared" in st.session_state:
        st.session_state[key] = st.session_state.pop("cleared")
    left, right = st.columns(2)
    first, *others = [*place.data.study.names[:2], "R"]
    example = f"{first} -> {others[0]} ; k*{first}^n"
    with left.container(key="model-text"):
        label = "A model of your own: one reaction to a line, or the text of a model file"
        text = st.text_area(label, key=key, placeholder=example, height=150, persist_state="session").strip()
    sound = not text
    with right, ui.mistakes_shown():
        if text:
            model = _parsed(place, text)
            views.show_model(place, model)
            fitted = bind(model, _common(place)).fitted
            ui.say(f"To be fitted: {', '.join(fitted) or 'nothing'}. It joins any models chosen above.", "small")
            sound = True
        else:
            ui.say(f"Names in the data: {', '.join(place.data.study.names[:30])}.", "small")
            ui.say(
                "After the semicolon comes the rate, in which any new name is fitted. With none: mass action.", "small"
            )
    with left, ui.mistakes_shown():
        _keep_or_load(place, key, text if sound else "", saved, chosen)
    return text, sound


def _keep_or_load(place: Place, key: str, text: str, saved: dict[str, str], chosen: list[str]) -> None:
    with st.container(horizontal=True):
        saving, loading = st.popover("Save as", disabled=not text), st.popover("Start from")
        deleting = st.popover("Delete a saved model") if saved else None
    name = saving.text_input("Name of the model", key=f"{key}-name").strip()
    if saving.button("Replace the saved model" if name in saved else "Save with the study", key=f"{key}-save"):
        saved_models.save_model(DB, place.study, name, text, replace=name in saved)
        st.session_state.update({"chosen models": list(dict.fromkeys([*chosen, name])), "cleared": ""})
        ui.announce(f"Saved the model '{name}'.")
    source = loading.selectbox("Model to edit", [*saved, *CATALOGUE], key=f"{key}-source")
    if loading.button("Copy into the box"):
        st.session_state["cleared"] = (
            saved.get(source) or write_model(_parsed(place, source)).partition("\n")[2].strip()
        )
        st.rerun()
    if deleting:
        doomed = deleting.selectbox("Model to delete", list(saved), key=f"{key}-doomed")
        if deleting.button("Delete the model"):
            saved_models.delete_model(DB, place.study, doomed)
            ui.announce(f"Deleted the model '{doomed}'. Its text stays in the history.")
