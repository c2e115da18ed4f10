"""The fields that describe a reactor. What is typed is only ever parsed as settings, and never names a file."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from estimator.reactors.inputs.settings import MAX_TANKS, Settings, parse_settings
from estimator.report.reactor_text import REACTORS

from . import ui
from .entries import pairs
from .place import Place

_QUESTIONS = {
    "conversion": "The time for a conversion",
    "time": "The outlet at a time",
    "maximise": "The most of a product",
    "size": "The outlet for a volume and flow",
}
_MORE = """[gas]
pressure = "2 bar"
fractions = { A = 0.4 }

[catalyst]
loading = "600 g/L"
loading_in_runs = "5 g/L"
"""


def _text(place: Place, label: str, example: str = "", width: int = 170, **more: Any) -> str | None:
    key = place.key(f"reactor-{label}-{place.units}")
    typed = st.text_input(label, key=key, placeholder=example, width=width, persist_state="session", **more)
    return (typed or "").strip() or None


def _choice(place: Place, label: str, options: dict[str, str], width: int) -> str:
    key = place.key(f"reactor-{label}")
    return st.selectbox(
        label, list(options), format_func=options.__getitem__, key=key, width=width, persist_state="session"
    )


def _row() -> Any:
    return st.container(horizontal=True, vertical_alignment="bottom")


def _given(table: dict[str, Any]) -> dict[str, Any] | None:
    return {name: value for name, value in table.items() if value} or None


def ask(place: Place, species: Sequence[str], radical: bool) -> Callable[[], Settings]:
    """Draw the fields. What is returned reads them, and raises if they are wrong."""
    first = species[0] if species else "A"
    options: dict[str, Any] = {}
    with _row():
        options["reactor"] = reactor = _choice(place, "Reactor", REACTORS, 170)
        flows = reactor in ("cstr", "pfr")
        question = _choice(place, "Find", {k: v for k, v in _QUESTIONS.items() if flows or k != "size"}, 290)
        if question == "conversion":
            options["conversion"] = _text(place, "Conversion", value="0.9", width=120)
        elif question == "time":
            options["time"] = _text(place, "Time", "60, or 2 h", 120)
        elif question == "maximise":
            options["maximise"] = _text(place, "Product", species[1] if len(species) > 1 else "R", 120)
        if reactor == "cstr":
            tanks = st.number_input("Tanks in series", 1, MAX_TANKS, key=place.key("reactor-tanks"), width=140)
            options["tanks"] = tanks if tanks > 1 else None
    with _row():
        what = "the feed" if flows else "the charge"
        initial = _text(
            place, "Initial amounts", f"{first}=2, or as in the first run", 290, help=f"Concentrations in {what}."
        )
        options["temperature"] = _text(place, "Temperature", "as in the first run")
        options["volume"] = _text(place, "Volume", "100 L", 120)
        options["flow"] = _text(place, "Flow", "5 L/min", 120) if flows else None
    feed, fed = {}, None
    if reactor == "semibatch":
        with _row():
            fed = _text(place, "Feed concentrations", "B=4 mol/L", 290)
            feed = {"flow": _text(place, "Feed flow", "1 L/min"), "duration": _text(place, "Feed duration", "30 min")}
    if radical:
        with _row():
            efficiency = _text(place, "Initiator efficiency", "0 to 1")
            options["polymer"] = _given(
                {"efficiency": efficiency, "coupling": _text(place, "Share of coupling", "0 to 1")}
            )
    options["heat"] = _heat(place)
    with st.expander("Gas, catalyst, tube, start-up and stated constants"):
        with _row():
            constants = _text(place, "Stated constants", "Ea_k=60 kJ/mol", 290, help="The rest are fitted again.")
            conditions = _text(place, "Other conditions", "as in the first run", 220)
            options["key"] = _text(place, "Key reactant", first, 120)
        key = place.key("reactor-more")
        more = st.text_area("More settings", key=key, placeholder=_MORE, height=190, persist_state="session")
        ui.say("The text of a settings file, as docs/reactors.md describes it. The fields override it.", "small")

    def read() -> Settings:
        named = {"initial": pairs(initial or ""), "constants": pairs(constants or "")}
        named["conditions"] = pairs(conditions or "")
        table = _given(feed | {"concentrations": pairs(fed or "")})
        return parse_settings(more or "", options | named | {"feed": table})

    return read


def _heat(place: Place) -> dict[str, Any] | None:
    if not st.toggle("Heat balance", key=place.key("reactor-heat"), persist_state="session"):
        return None
    with _row():
        heats = _text(place, "Heats of reaction", "-50 kJ/mol", 200, help="One for each reaction, with commas between.")
        table = {
            "reaction_heats": heats and re.split(r"\s*[,;]\s+|;", heats),
            "heat_capacity": _text(place, "Heat capacity", "4.18 kJ/(L K)", 150),
            "ua": _text(place, "UA", "adiabatic", 150, help="Such as 1.5 kW/K."),
            "coolant": _text(place, "Coolant", "20 degC", 120),
            "limit": _text(place, "Limit", "80 degC", 120),
        }
    return _given(table) or {}
