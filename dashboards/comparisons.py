"""The comparison that the pages show, and how to ask for one."""

from functools import partial
from typing import Any

import streamlit as st

from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Posterior
from estimator.store.results import StoredResult
from estimator.workflows.analysis import Request, asked_again, compare_study
from estimator.workflows.reuse import Kept, reopen, request_key

from . import ui, work
from .place import DB, Place, link, pin


@st.cache_resource(max_entries=12, show_spinner="Loading the result")
def _reopened(study_id: str, number: int, _record: StoredResult, _of: type) -> Kept[Any]:
    return reopen(DB, _record, _of)


def opened(record: StoredResult, of: type) -> Kept[Any]:
    """A stored result in full. It is decoded once, for all visitors."""
    return _reopened(record.study_id, record.number, record, of)


def request_of(place: Place) -> Request | None:
    """What the comparison on show was asked, with the study's saved models as they are now."""
    record = place.record("compare")
    return asked_again(DB, place.study, record) if record else None


def start(place: Place, request: Request) -> None:
    key = request_key("compare", request.to_dict())
    pin("compare", key)
    if any(record.key == key and not record.out_of_date and _readable(record) for record in place.results):
        st.rerun()
    work.start(place, "compare", key, "Comparing models", partial(compare_study, DB, place.study, request))


def _readable(record: StoredResult) -> bool:
    try:
        opened(record, Comparison)
    except EstimatorError:
        return False
    return True


def current(place: Place, quiet: bool = False) -> Kept[Comparison] | None:
    """The comparison to show, if there is one. Unless `quiet`, one that is out of date says so, with a button."""
    record, request = place.record("compare"), request_of(place)
    if record is None or request is None:
        return None
    kept = opened(record, Comparison) if _readable(record) else None
    if quiet:
        return kept
    if record.out_of_date or request != Request.from_dict(record.request):
        reason = f"These results are out of date: {what_changed(place, record)} since they were computed."
    elif kept is None:
        reason = "The stored comparison cannot be read."
    else:
        return kept
    with st.container(horizontal=True, vertical_alignment="center"):
        ui.say(reason, "warning")
        if st.button("Update", type="primary", disabled=work.running(place, "compare")):
            start(place, request)
    if kept is None:
        ui.say(record.summary["verdict"], "answer")
        ui.warn(record.summary["warnings"])
    return kept


def what_changed(place: Place, record: StoredResult, otherwise: str = "a saved model") -> str:
    if record.fingerprint != place.entry.fingerprint:
        return "the runs have changed"
    if not record.by_this_code:
        return "Estimator has changed"
    return f"{otherwise} has changed"


def required(place: Place) -> Kept[Comparison] | None:
    """`current`, for a page that has nothing to show without it."""
    if place.record("compare") is None:
        waiting = work.running(place, "compare")
        ui.say("This page fills in when the comparison ends." if waiting else "Compare models first.", "answer")
        link("compare", "Go to Compare models")
    return current(place)


def choose_model(place: Place, comparison: Comparison, label: str = "Model") -> Posterior:
    """A selectbox of the fitted models, best first."""
    fitted = {rival.name: rival.posterior for rival in comparison.models if rival.posterior}
    if len(fitted) == 1:
        return comparison.best
    key = place.key(f"model-{hash(tuple(fitted))}")
    return fitted[st.selectbox(label, list(fitted), key=key, persist_state="session", width=420)]
