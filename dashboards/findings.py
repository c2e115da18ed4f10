"""A comparison's warnings, each with a button where its remedy is one step."""

import streamlit as st

from estimator.inference.results import Comparison
from estimator.workflows import remedies
from estimator.workflows.reuse import Kept

from . import comparisons, ui, work
from .place import DB, Place

_PENDING = "remedy under way"


def show(place: Place, kept: Kept[Comparison]) -> None:
    """A result that is out of date has no buttons, as its findings may no longer hold."""
    if pending := st.session_state.pop(_PENDING, None):
        st.session_state["announcement"] = pending[1:]
        comparisons.start(place, pending[0])
    request, current = comparisons.request_of(place), place.record("compare")
    offered: set[remedies.Remedy] = set()
    warnings = {one.text: one for one in kept.result.findings if one.severity == "warning"}
    for sentence, finding in warnings.items():
        ui.say(sentence, "warning")
        if request is None or current is None or current.out_of_date:
            continue
        fresh = [one for one in remedies.remedies(finding, kept.result, kept.data, request) if one not in offered]
        with st.container(horizontal=True):
            for number, remedy in enumerate(fresh, len(offered)):
                key = f"remedy-{kept.record.number}-{number}"
                if st.button(remedy.label, key=key, disabled=work.running(place, "compare")):
                    _apply(place, remedy)
        offered.update(fresh)


def _apply(place: Place, remedy: remedies.Remedy) -> None:
    with ui.mistakes_shown():
        if done := remedies.exclude(DB, place.study, remedy):
            said = " ".join([*(one.message for one in done), "The page Runs can restore what is excluded."])
            st.session_state[_PENDING] = remedy.request, said, [warning for one in done for warning in one.warnings]
            st.rerun()  # so that the comparison starts from the study as it now is
        comparisons.start(place, remedy.request)
