"""Looking after a study: correcting what a run states, renaming, deleting, and its history."""

from typing import Literal

import streamlit as st

from estimator.data.study import Quantity
from estimator.data.units import parse_quantity
from estimator.errors import EstimatorError
from estimator.report.text import Table
from estimator.store import names
from estimator.store.records import Correction, StoredRun
from estimator.workflows import editing, studies
from estimator.workflows.descriptions import utc

from . import entries, ui
from .place import DB, Place, open_study

_MOST_CHANGES = 200


def correct_run(place: Place) -> None:
    runs = {run.name: run for run in place.data.runs}
    run = runs[st.selectbox("Run", list(runs), key=place.key("correct-run"), width=320)]
    now, key = run.complete, place.key(f"{run.number}-{place.revision[1]}")
    shown = {
        "Name": run.name,
        "Initial amounts": "; ".join(f"{name} = {editing.stated(one)}" for name, one in now.initial.items()),
        "Temperature": editing.stated(now.temperature) if now.temperature else "",
        "Other conditions": "; ".join(f"{name} = {editing.stated(one)}" for name, one in now.conditions.items()),
    }
    with st.form(f"correct-{key}", border=False):
        cells = zip(st.columns(4), shown.items(), strict=True)
        typed = {label: cell.text_input(label, text, key=f"{label}-{key}").strip() for cell, (label, text) in cells}
        reason = st.text_input("Reason for the change", placeholder="goes into the history", key=f"why-{key}")
        submitted = st.form_submit_button("Save changes")
    if submitted:
        with ui.mistakes_shown():
            changed = {label: text for label, text in typed.items() if text != shown[label]}
            _save(place, run, changed, reason)
    with st.popover("Delete this run"):
        ui.say(f"Run '{run.name}' leaves the study. Its original file is kept. To set it aside only, exclude it.")
        if st.button("Delete the run"):
            done = editing.delete_run(DB, place.study, run.name)
            ui.announce(done.message, done.warnings)


def _save(place: Place, run: StoredRun, changed: dict[str, str], reason: str) -> None:
    def differences(kind: Literal["initial", "condition"], label: str, old: dict[str, Quantity]) -> list[Correction]:
        read = entries.charges if kind == "initial" else entries.quantities
        new = read(changed[label]) if label in changed else old
        return [Correction(kind, name, new.get(name)) for name in old | new if old.get(name) != new.get(name)]

    wanted = differences("initial", "Initial amounts", dict(run.complete.initial))
    wanted += differences("condition", "Other conditions", dict(run.complete.conditions))
    if (temperature := changed.get("Temperature")) is not None:
        wanted.append(Correction("temperature", "", parse_quantity(temperature) if temperature else None))
    done = [editing.correct(DB, place.study, run.name, wanted, reason)] if wanted else []
    done += [editing.rename_run(DB, place.study, run.name, changed["Name"])] if "Name" in changed else []
    message = " ".join(each.message for each in done) or "Nothing was changed."
    ui.announce(message, [warning for each in done for warning in each.warnings])


def show_history(place: Place) -> None:
    changes = studies.list_changes(DB, place.study)[::-1]
    rows = [(utc(change.when), change.who, change.action, change.detail) for change in changes[:_MOST_CHANGES]]
    ui.table(Table(("when", "who", "action", "detail"), list(rows)))
    if len(changes) > len(rows):
        ui.say(f"The latest {len(rows)} of {len(changes):,} changes.", "small")
    origins = (entry.origin for entry in studies.list_files(DB, place.study))
    files = {f"{origin.file_name} ({origin.sha256[:12]})": origin for origin in origins}
    if files:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            origin = files[st.selectbox("Original file", list(files), width=420)]
            ui.download("Download", lambda: studies.original_file(DB, place.study, origin.sha256), origin.file_name)


def manage_study(place: Place) -> None:
    with st.form(place.key("rename"), border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.text_input("Study name", place.study, width=420)
        renamed = st.form_submit_button("Rename")
    with st.form(place.key("delete"), border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        typed = st.text_input("To delete the study and all its runs and results for good, type its name", width=420)
        deleted = st.form_submit_button("Delete the study")
    if renamed:
        done = editing.rename_study(DB, place.study, name)
        open_study(names.normal(name))
        ui.announce(done.message)
    if deleted:
        if names.normal(typed) != place.study:
            raise EstimatorError("That is not the study's name, so nothing was deleted.")
        done = editing.delete_study(DB, place.study)
        st.query_params.clear()
        ui.announce(done.message)
