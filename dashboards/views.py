"""Parts that several pages draw."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import streamlit as st

from estimator.data.interpretation.sweeps import unswept
from estimator.data.study import Run
from estimator.kinetics.model import Model
from estimator.report.run_figures import MOST_PANELS, representative
from estimator.report.scheme import scheme
from estimator.report.typeset import rate_laws

from . import ui
from .place import Place

Made = TypeVar("Made")
_AT_FIRST = 6


@st.cache_resource(max_entries=80, show_spinner="Drawing")
def _remembered(key: Hashable, _make: Callable[[], Any]) -> Any:
    return _make()


def once(place: Place, key: Hashable, make: Callable[[], Made]) -> Made:
    """What `make` returns, such as a figure, made once for all visitors until the study or `key` changes."""
    return _remembered((place.revision, key), make)


def tabs(place: Place, name: str, parts: dict[str, Callable[[], None]]) -> None:
    """Only the open tab is drawn, and an error in it leaves the rest of the page standing."""
    for tab, draw in zip(st.tabs(list(parts), key=place.key(name), on_change="rerun"), parts.values(), strict=True):
        if tab.open:
            with tab, ui.mistakes_shown():
                draw()


def choose_runs(place: Place, name: str, every: Sequence[Run]) -> list[str]:
    """The names of all the runs if they are few, else of those that the user picks.

    Runs that were read once share their panels, and so are always drawn.
    """
    runs = [run.name for run in unswept(every)]
    swept = sorted({run.name for run in every} - {*runs})
    if len(runs) <= _AT_FIRST:
        return runs + swept
    first = [run.name for run in representative(unswept(every), _AT_FIRST)]
    label, key = f"Runs drawn, of {len(runs):,}", place.key(f"{name}-{hash(tuple(runs))}")
    return (st.multiselect(label, runs, first, key=key, max_selections=MOST_PANELS, select_all=False) or first) + swept


def show_model(place: Place, model: Model, brief: bool = False, beside: Model | None = None) -> None:
    """The rate laws, and for several steps their scheme. With `brief`, a large model shows its scheme alone."""
    steps = len(model.reactions)
    with st.container(horizontal=True, vertical_alignment="center"):
        if not brief or steps <= 3:
            st.html(str(rate_laws(model)), width="content")
        if steps > (3 if brief else 1):
            st.html(str(scheme(model, place.palette, beside)), width="content")
