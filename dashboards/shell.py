"""The frame round every page: the list of pages, the choice of study, and the progress of long work."""

from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.resources import files

import streamlit as st

from estimator import __version__
from estimator.report.markup import stylesheet
from estimator.store.studies import StudyEntry
from estimator.workflows.studies import list_studies

from . import ui, work
from .place import DB, Place, link, open_study


@dataclass(frozen=True)
class Page:
    """The module `<path>_page` draws the page with `show(place)`."""

    path: str
    title: str
    icon: str


PAGES = (
    Page("runs", "Runs", "science"),
    Page("compare", "Compare models", "leaderboard"),
    Page("uncertainty", "Uncertainty", "blur_on"),
    Page("next", "Next experiment", "explore"),
    Page("reactor", "Reactor", "factory"),
    Page("report", "Report", "description"),
)
NEW_STUDY = Page("new", "New study", "add")


def main() -> None:
    # A named icon would be fetched from a font service; an emoji is drawn by the browser.
    st.set_page_config(page_title="Estimator", page_icon="⚗️", layout="wide", initial_sidebar_state=240)
    own = (files(__package__) / "dashboard.css").read_text(encoding="utf-8")
    st.html(f"<style>{stylesheet()}{own}</style>")
    st.session_state["pages"] = pages = {
        page.path: st.Page(
            partial(_draw, page),
            title=page.title,
            icon=f":material/{page.icon}:",
            url_path=page.path,
            default=page is PAGES[0],
        )
        for page in (*PAGES, NEW_STUDY)
    }
    st.navigation(list(pages.values()), position="hidden").run()


def _draw(page: Page) -> None:
    with ui.mistakes_shown():
        entries = {entry.name: entry for entry in list_studies(DB)}
        wanted = st.query_params.get("study")
        if wanted is None and entries:
            wanted = last if (last := st.session_state.get("study")) in entries else next(iter(entries))
            st.query_params["study"] = wanted
        place = Place(entries[wanted]) if wanted in entries else None
        _sidebar(entries, place)
        if place is None or page is NEW_STUDY:
            page, place = NEW_STUDY, None
        ui.title(page.title if entries else "Welcome to Estimator", place.study if place else "")
        with st.container():  # always there, so that what follows keeps its state when a message comes or goes
            ui.show_announcement()
            if place:
                work.show_jobs(place)
            elif wanted is not None and wanted not in entries:
                ui.say(f"There is no study '{wanted}' here. It may have been renamed or deleted.", "warning")
        import_module(f".{page.path}_page", __package__).show(place)
        work.JOBS.warm_up()


def _sidebar(entries: dict[str, StudyEntry], place: Place | None) -> None:
    with st.sidebar:
        st.markdown("## Estimator", anchors=False)
        if entries:
            st.session_state["study"] = place.study if place else None
            st.selectbox("Study", list(entries), key="study", on_change=lambda: open_study(st.session_state["study"]))
        with st.container(gap="xxsmall"):
            for page in PAGES if place else ():
                link(page.path, page.title)
        link(NEW_STUDY.path, NEW_STUDY.title)
        st.caption(f"Version {__version__}")
