"""The report, and the results as CSV."""

from dataclasses import replace
from functools import partial

import streamlit as st

from estimator.design.options import Options
from estimator.report import prose
from estimator.workflows import learning
from estimator.workflows.exports import table_csv
from estimator.workflows.planning import stored_options
from estimator.workflows.report import make_report

from . import comparisons, ui, work
from .next_page import shown_record
from .place import DB, Place

_OF_ALL = {"ranking": "Ranking", "constants": "Constants of all models", "averaged": "Averaged over the models"}
_OF_ONE = {
    "draws": "Posterior draws",
    "residuals": "Residuals",
    "curves": "Curves and bands",
    "correlations": "Correlations",
    "variation": "Variation",
}


def show(place: Place) -> None:
    with st.container():
        kept = comparisons.required(place)
    if kept is None or (request := comparisons.request_of(place)) is None:
        return
    record = shown_record(place)
    options = replace(stored_options(record) if record else Options(), seed=request.seed)
    key = repr((request, options, place.revision, sum(each.kind == learning.KIND for each in place.results)))
    if report := work.outcome(place, "report", key):
        ui.say("The report is ready: one HTML file that opens offline, and prints to PDF from a browser.", "answer")
        ui.download("Download the report", report.html, f"{place.study}-report.html", type="primary")
    else:
        ui.say("The report holds the conclusion, the data, the diagnostics and the next run, in one file.", "answer")
        if st.button("Make the report", type="primary", disabled=work.running(place, "report")):
            making = partial(make_report, DB, place.study, request, options)
            work.start(place, "report", key, "Making the report", making, returns=True)

    st.subheader("Tables as CSV", anchor=False)
    comparison = kept.result
    with st.container(horizontal=True):
        for name, label in _OF_ALL.items():
            ui.download(label, partial(table_csv, name, comparison, comparison.best), f"{place.study}-{name}.csv")
        if comparison.best.left_out:
            left_out = partial(table_csv, "left-out", comparison, comparison.best)
            ui.download("Runs left out", left_out, f"{place.study}-left-out.csv")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        one = comparisons.choose_model(place, comparison)
        for name, label in _OF_ONE.items():
            ui.download(label, partial(table_csv, name, comparison, one), f"{place.study}-{one.name[:40]}-{name}.csv")

    st.subheader("Methods, for a paper", anchor=False)
    ui.say(prose.methods_paragraph(comparison))
    ui.say(prose.REFERENCES, "small")
