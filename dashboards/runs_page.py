"""The runs of a study: see them, add to them, and set readings aside."""

import streamlit as st

from estimator.data.units import in_common_units
from estimator.ingest import export_csv
from estimator.report import run_figures
from estimator.workflows import descriptions
from estimator.workflows.runs import unit_warnings

from . import exclusions, ui, upkeep, upload, views
from .place import Place, link

_BY_RUN, _BY_SPECIES = "By run", "By species"


def show(place: Place) -> None:
    data = place.data
    ui.say(views.once(place, "data sentence", lambda: descriptions.data_sentence(data)), "answer")
    clashes = unit_warnings(data.study)
    ui.warn(clashes)
    parts = {
        "Plot": lambda: _overview(place, can_overlay=bool(data.study.runs) and not clashes),
        "Add runs": lambda: upload.show(place),
        "Exclude or restore": lambda: exclusions.show(place),
        "Correct a run": lambda: upkeep.correct_run(place),
        "History": lambda: upkeep.show_history(place),
        "Rename or delete": lambda: upkeep.manage_study(place),
    }
    if not data.runs:
        parts = {name: parts[name] for name in ("Add runs", "History", "Rename or delete")}
    # After an upload the plot opens again, to show the new runs among the old.
    views.tabs(place, f"runs-{st.session_state.get('uploads', 0)}", parts)


def _overview(place: Place, can_overlay: bool) -> None:
    data, palette = place.data, place.palette
    view = _BY_RUN
    if can_overlay and len(data.runs) > 1:
        first = _BY_SPECIES if len(data.runs) > 6 or len(data.study.columns) == 1 else _BY_RUN
        options = {"default": first, "required": True, "key": place.key("view"), "label_visibility": "collapsed"}
        view = st.segmented_control("View", [_BY_RUN, _BY_SPECIES], **options)  # type: ignore[call-overload]
    if view == _BY_SPECIES:
        figure = views.once(place, "species", lambda: run_figures.species_figure(in_common_units(data.study), palette))
        ui.chart(figure, "runs", run_figures.overlay_note(data.study))
    else:
        names = views.choose_runs(place, "drawn", data.complete.runs)
        stored = [run for run in data.runs if run.name in names]
        runs = [run.complete for run in stored]
        figure = views.once(
            place, ("runs", *names), lambda: run_figures.runs_figure(runs, palette, descriptions.excluded_flags(stored))
        )
        ui.chart(figure, "runs", run_figures.thinning_note(runs))
    ui.table(views.once(place, "runs table", lambda: descriptions.runs_table(data)))
    with st.container(horizontal=True, vertical_alignment="center"):
        ui.download("Readings in use (CSV)", lambda: export_csv(data.study), f"{place.study}-readings.csv")
        link("compare", "Next: compare models")
