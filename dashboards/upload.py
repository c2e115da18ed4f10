"""Adding runs: take a file or pasted cells, show how they were understood, and store them once that is confirmed."""

import dataclasses
from pathlib import PurePath

import streamlit as st

from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.ingest import Reading, ReadOptions, Source, read_samples, read_sources
from estimator.ingest.samples.sample import Sample
from estimator.report import tables
from estimator.report.run_figures import representative, runs_figure, thinning_note
from estimator.report.style import Palette
from estimator.wording import counted
from estimator.workflows.planning import check_runs
from estimator.workflows.runs import ingest_runs
from estimator.workflows.studies import list_studies, unchecked_runs

from . import corrections, sample_map, ui
from .place import DB, Place
from .wording import FIELDS, for_the_page

_PREVIEWED = 6


def show(place: Place | None) -> None:
    """For the open study, or with None for a new one."""
    # A new key is the only way to empty an uploader.
    key = f"upload-{place.entry.id if place else ''}-{st.session_state.get('uploads', 0)}"
    sources = _sources(key, place)
    if not sources:
        return
    study = place.study if place else _new_name(key, sources)
    options, outcome = corrections.ask(key)
    reading, chosen = None, None
    # Apart, so that the map's grids keep their place, and what is being typed, when the verdict changes.
    verdict, mapping = outcome.container(), outcome.container()
    with verdict, ui.mistakes_shown():
        chosen = options()
        reading = _read(sources, dataclasses.replace(chosen, map=sample_map.chosen(key)))
        _confirm(key, study, reading, place)
    with mapping, ui.mistakes_shown():
        sample_map.show(key, reading.samples if reading else _samples(sources, chosen))
    if reading:
        _preview(reading, place)


def _samples(sources: list[Source], options: ReadOptions | None) -> list[Sample]:
    """Files that make no runs may lack only their map."""
    try:
        return read_samples(sources, options)
    except EstimatorError:
        return []


def _sources(key: str, place: Place | None) -> list[Source]:
    left, right = st.columns(2)
    label = "Run files: CSV, text, spreadsheets or a zipped folder"
    uploads = left.file_uploader(label, accept_multiple_files=True, key=f"{key}-files")
    with right.container(key="pasted"):
        example = "time (min)\tA (mol/L)\n0\t1.00"
        pasted = st.text_area("Or paste cells, with their headers", key=f"{key}-text", height=92, placeholder=example)
        if not uploads and not pasted.strip():
            st.button("Read pasted cells")  # leaving the box is what sends it, and this invites that
    sources = [Source(upload.name, upload.getvalue()) for upload in uploads]
    if pasted.strip():
        number = 1 + max((run.number for run in place.data.runs), default=0) if place else 1
        sources.append(Source(f"pasted {number}.txt", pasted.encode(errors="replace")))
    return sources


def _new_name(key: str, sources: list[Source]) -> str:
    name = st.text_input("Study name", PurePath(sources[0].name).stem, key=f"{key}-study", width=420).strip()
    if any(entry.name == name for entry in list_studies(DB)):
        ui.say(f"There is a study '{name}' already, and the runs will be added to it.", "warning")
    return name


def _read(sources: list[Source], options: ReadOptions) -> Reading:
    """A large file takes seconds, so the last reading is kept while nothing changes."""
    last = st.session_state.get("reading")
    if not last or last[:2] != (sources, options):
        with st.spinner("Reading"):
            st.session_state["reading"] = last = sources, options, read_sources(sources, options)
    return last[2]


def _confirm(key: str, study: str, reading: Reading, place: Place | None) -> None:
    plan = ingest_runs(DB, study, reading, dry_run=True)
    replace = bool(plan.conflicts) and st.checkbox(FIELDS["--replace"], key=f"{key}-replace")
    if replace:
        plan = ingest_runs(DB, study, reading, replace=True, dry_run=True)
    count = len(plan.added) + len(plan.replaced)
    already = f" {counted(len(plan.unchanged), 'run')} already stored." * bool(plan.unchanged)
    with st.container(horizontal=True, vertical_alignment="center"):
        ui.say(f"{reading.describe()[0]}{already} Nothing new is stored until you confirm what is shown below.", "info")
        label = f"Store {counted(count + len(plan.conflicts), 'run')}"
        confirmed = st.button(label, type="primary", disabled=bool(plan.conflicts) or not count, key="store")
    ui.warn(plan.warnings)
    if confirmed:
        outcome = ingest_runs(DB, study, reading, replace=replace)
        st.session_state["uploads"] = st.session_state.get("uploads", 0) + 1
        del st.session_state["reading"]
        if place:
            new = [*outcome.added, *outcome.replaced]
            checked, unchecked = check_runs(DB, study, new), unchecked_runs(DB, study, new)
            agreed = [each.finding.text for each in checked if each.as_predicted]
            strayed = [each.finding.text for each in checked if not each.as_predicted]
            ui.announce(" ".join([outcome.describe(), *agreed]), [*outcome.warnings, *strayed, *unchecked])
        st.session_state["announcement"] = outcome.describe(), outcome.warnings
        st.switch_page(st.session_state["pages"]["runs"], query_params={"study": outcome.study})


def _preview(reading: Reading, place: Place | None) -> None:
    ui.bullets(for_the_page(note) for note in reading.notes)
    runs = reading.runs[:200]
    ui.table(tables.runs_table(runs, file=[reading.origins[run.name].name for run in runs]))
    palette = Palette.of(Study("", (*(place.data.complete.runs if place else ()), *reading.runs)))
    shown = representative(reading.runs, _PREVIEWED)
    some = f"{len(shown)} of the {len(reading.runs):,} runs are drawn. " * (len(shown) < len(reading.runs))
    ui.chart(runs_figure(shown, palette), "preview", some + thinning_note(shown))
