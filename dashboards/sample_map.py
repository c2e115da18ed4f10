"""The map of an upload: a file, or grids that are filled in on the page and read as that file would be."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd
import streamlit as st

from estimator.errors import EstimatorError
from estimator.ingest import Source, spreadsheet_safe
from estimator.ingest.samples.sample import Sample
from estimator.ingest.samples.wells import ROWS, plate_shape, position, well_name, wells_in
from estimator.report.plate_figure import DrawnWell, plate_figure

from . import ui
from .entries import several
from .wording import FIELDS

_KINDS = {"": "run", "blank": "blank", "standard": "standard", "unused": "not used"}
_MOST_LISTED = 500  # samples in a table that can still be filled in by hand
_ROW_HEIGHT = 28


@dataclass
class _Typed:
    """What was filled in, by heading and then by well or sample. A new `version` redraws the grids from it."""

    headings: tuple[str, ...] = ()
    cells: dict[str, dict[str, str]] = field(default_factory=dict)
    by: str = "well"
    version: int = 0
    mistake: str = ""

    def source(self) -> Source | None:
        columns = {
            heading: self.cells[heading] for heading in self.headings if any(self.cells.get(heading, {}).values())
        }
        if not columns:
            return None
        names = dict.fromkeys(name for column in columns.values() for name, text in column.items() if text)
        rows = ([name, *(column.get(name, "") for column in columns.values())] for name in names)
        text = io.StringIO()
        csv.writer(text).writerows([map(spreadsheet_safe, row) for row in ([self.by, *columns], *rows)])
        return Source("map.csv", text.getvalue().encode())


def _typed(key: str) -> _Typed:
    return st.session_state.setdefault(f"{key}-typed", _Typed())


def chosen(key: str) -> Source | None:
    """The map as it stands, before it is drawn: the readings are needed to draw it."""
    upload, typed = st.session_state.get(f"{key}-map"), _typed(key)
    if (headings := st.session_state.get(f"{key}-headings")) is not None:
        typed.headings = tuple(dict.fromkeys(several(headings)))
    return Source(upload.name, upload.getvalue()) if upload else typed.source()


def show(key: str, samples: Sequence[Sample]) -> None:
    """The plate, if the samples are wells, and the means to say what each is."""
    wells = [sample for sample in samples if sample.well]
    is_needed = any(not sample.whole for sample in samples)
    with st.expander("The plate and its map" if wells else "A map of the samples", expanded=bool(wells) or is_needed):
        if wells:
            _plate(key, wells)
        left, right = st.columns(2)
        if left.file_uploader(FIELDS["--map"], key=f"{key}-map") or not 0 < len(samples) <= _MOST_LISTED + len(wells):
            return
        typed = _typed(key)
        usual = "run; time (min); initial A (mM)" if is_needed else "initial S (mM)"
        headings = right.text_input("Or fill in, with a semicolon between several", usual, key=f"{key}-headings")
        typed.headings, typed.by = tuple(dict.fromkeys(several(headings))), "well" if wells else "sample"
        with right:
            ui.say("A cell may also say blank, empty, or standard and its amount. Paste from a spreadsheet.", "small")
        if wells and typed.headings:
            _grids(key, typed, *plate_shape([sample.well for sample in wells]))
        elif typed.headings:
            _list(key, typed, list(dict.fromkeys(sample.name for sample in samples)))
        if source := typed.source():
            ui.download("Save the map", source.content.decode(), source.name, key=f"{key}-save")


def _plate(key: str, wells: list[Sample]) -> None:
    plates: dict[str, list[Sample]] = {}
    for sample in wells:
        plates.setdefault(f"{sample.source.name} {sample.plate}".strip(), []).append(sample)
    left, right = st.columns(2)
    shown = plates[left.selectbox("Plate", list(plates), key=f"{key}-plate")] if len(plates) > 1 else wells
    names = list(dict.fromkeys(series.name for sample in shown for series in sample.run.series))
    if len(names) > 1:
        names = [right.selectbox("Reading", names, key=f"{key}-reading")]
    drawn = [
        DrawnWell(sample.well, *place, _KINDS[sample.mark], sample.run, series)
        for sample in shown
        if names and (series := sample.run.column(names[0])) and (place := position(sample.well))
    ]
    if drawn:
        rows, columns = plate_shape([well.name for well in drawn])
        caption = "Each well's readings as the file has them, all on the same scales."
        ui.chart(plate_figure(drawn, ROWS[:rows], columns), "plate", caption)


def _grids(key: str, typed: _Typed, rows: int, columns: int) -> None:
    def fill() -> None:
        typed.mistake, typed.version = "", typed.version + 1
        try:
            filled = _filled(st.session_state[f"{key}-wells"], st.session_state[f"{key}-values"])
            typed.cells.setdefault(st.session_state[f"{key}-heading"], {}).update(filled)
        except EstimatorError as error:
            typed.mistake = str(error)

    with st.form(f"{key}-fill", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.selectbox("Give", typed.headings, key=f"{key}-heading")
        st.text_input("In the wells", placeholder="e.g. A1:H3", key=f"{key}-wells")
        st.text_input("The value, or one for each column or row", placeholder="e.g. 1; 2; 4", key=f"{key}-values")
        st.form_submit_button("Fill in", on_click=fill)
    if typed.mistake:
        ui.say(typed.mistake, "error")
    for heading in typed.headings:
        ui.say(heading)
        places = [[(heading, well_name(row, column)) for column in range(columns)] for row in range(rows)]
        _editor(f"{key}-{heading}", typed, places, ROWS[:rows], [str(column + 1) for column in range(columns)])


def _filled(where: str, what: str) -> dict[str, str]:
    """Several values go along the columns of the wells, or else down their rows."""
    places = {name: place for name in wells_in(where.strip()) if (place := position(name))}
    if not places:
        raise EstimatorError(f"'{where}' names no wells. Write them like A1:H3, or A1, B4.")
    values = several(what) or ("",)
    if len(values) == 1:
        return dict.fromkeys(places, values[0])
    for axis in (1, 0):
        lines = sorted({place[axis] for place in places.values()})
        if len(lines) == len(values):
            return {name: values[lines.index(place[axis])] for name, place in places.items()}
    raise EstimatorError(f"{len(values)} values fit neither the columns nor the rows of {where}. Give one for each.")


def _list(key: str, typed: _Typed, names: list[str]) -> None:
    headings = typed.headings
    _editor(f"{key}-samples", typed, [[(heading, name) for heading in headings] for name in names], names, headings)


def _editor(
    key: str, typed: _Typed, places: list[list[tuple[str, str]]], rows: Sequence[str], columns: Sequence[str]
) -> None:
    """`places` gives the heading and the well or sample of each cell."""
    key = f"{key}-{typed.version}"

    def keep() -> None:
        for row, edits in st.session_state[key]["edited_rows"].items():
            for column, text in edits.items():
                heading, name = places[int(row)][list(columns).index(column)]
                typed.cells.setdefault(heading, {})[name] = (text or "").strip()

    texts = [[typed.cells.get(heading, {}).get(name, "") for heading, name in row] for row in places]
    frame = pd.DataFrame(texts, list(rows), list(columns), dtype="string")
    st.data_editor(frame, key=key, on_change=keep, row_height=_ROW_HEIGHT, disabled=["_index"], placeholder="")
