"""Leaving readings out of the analyses, and taking them back."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import streamlit as st

from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.report.run_figures import runs_figure, thinning_note
from estimator.store.records import StoredRun
from estimator.wording import counted
from estimator.workflows import editing
from estimator.workflows.descriptions import excluded_flags, exclusions_table
from estimator.workflows.selection import WHOLE_RUN, Selection

from . import ui, views
from .place import DB, Place

_LONGEST_TABLE = 5000
_PICKED, _SPAN, _WHOLE, _COLUMN = _WAYS = "Readings", "Time span", "Whole run", "Species"

Target = tuple[StoredRun, Selection]


def show(place: Place) -> None:
    runs = {run.name: run for run in place.data.runs}
    controls, messages = st.container(horizontal=True, vertical_alignment="bottom"), st.container()
    how = controls.segmented_control("What", _WAYS, default=_PICKED, required=True, key=place.key("exclude-how"))
    if how == _COLUMN:
        name = controls.selectbox(
            "In every run", place.data.complete.columns, key=place.key("exclude-column"), width=180
        )
        targets = [
            (run, Selection(name)) for run in runs.values() if run.complete.column(name) and not run.wholly_excluded
        ]
    else:
        run = runs[controls.selectbox("Run", list(runs), key=place.key("exclude-run"), width=180)]
        targets = [(run, selection) for selection in _within(place, run, how)]
    count = sum(len(selection.indices or ()) for _, selection in targets)
    what = f" {counted(count, 'reading')}" * bool(count)
    with controls:
        reason = st.text_input(
            "Reason", placeholder="goes into the report", key=place.key(f"reason-{place.revision[1]}")
        )
        exclude = st.button(f"Exclude{what}", disabled=not targets, type="primary", key="exclude")
        restore = st.button("Restore", disabled=not any(run.exclusions for run, _ in targets), key="restore")
    with messages, ui.mistakes_shown():
        if exclude and not reason.strip():
            raise EstimatorError("An exclusion needs a reason, which goes into the report. Type one under “Reason”.")
        if exclude:
            _apply(lambda run, selection: editing.exclude(DB, place.study, run, reason, selection), targets)
        if restore:
            _apply(lambda run, selection: editing.restore(DB, place.study, run, selection), targets)
    ui.table(exclusions_table(place.data))


def _within(place: Place, run: StoredRun, how: str) -> list[Selection]:
    key = place.key(f"{run.number}-{place.revision[1]}")  # picks are positions, which mean nothing after a change
    span = _span(run, key) if how == _SPAN else []
    picked = _pick(place, run, key, how == _PICKED)
    return [WHOLE_RUN] if how == _WHOLE else span or picked


def _apply(edit: Callable[[str, Selection], editing.Edited], targets: Sequence[Target]) -> None:
    with st.spinner("Saving"):
        done = [edit(run.name, selection) for run, selection in targets]
    said = [each.message for each in done[:3]] + [f"And so on: {len(done)} in all."] * (len(done) > 3)
    ui.announce(" ".join(said), [warning for each in done for warning in each.warnings])


def _pick(place: Place, run: StoredRun, key: str, picking: bool) -> list[Selection]:
    figure = views.once(
        place,
        ("pick", run.number),
        lambda: runs_figure([run.complete], place.palette, excluded_flags([run])),
    )
    if not picking:
        ui.chart(figure, "excluding", thinning_note([run.complete]))
        return []
    left, right = st.columns([3, 2])
    with left:
        thinned = " Only the points drawn can be picked: use a time span for a stretch of a dense trace."
        hint = (
            "Click a point (with Shift for more), use the plot's box tool, or tick rows of the table."
            + thinned * bool(thinning_note([run.complete]))
        )
        event = ui.chart(
            figure, f"plot-{key}", hint, "run", on_select="rerun", selection_mode=("points", "box", "lasso")
        )
        picks = [_carried(point["customdata"]) for point in event.selection.points if "customdata" in point]
    if run.complete.readings <= _LONGEST_TABLE:
        frame = _readings(run)
        rows = right.dataframe(frame, hide_index=True, height=400, key=f"rows-{key}", on_select="rerun").selection.rows
        picks += [(frame["species"].iloc[row], int(frame.index[row])) for row in rows]
    return _by_column(picks)


def _carried(data: Sequence | dict) -> tuple[str, int]:
    name, position = data.values() if isinstance(data, dict) else data
    return str(name), int(position)


def _by_column(picks: Iterable[tuple[str, int]]) -> list[Selection]:
    columns: dict[str, set[int]] = {}
    for name, position in picks:
        columns.setdefault(name, set()).add(position)
    return [Selection(name, indices=tuple(sorted(positions))) for name, positions in columns.items()]


def _readings(run: StoredRun) -> pd.DataFrame:
    """Indexed by position in the column."""
    time = f"time ({run.complete.time_unit})" if run.complete.time_unit else "time"
    return pd.concat(
        pd.DataFrame(
            {
                "species": series.name,
                time: series.times,
                "value": np.char.add(np.where(series.below_limit, "<", ""), np.char.mod("%.10g", series.values)),
                "excluded": [reason or "" for reason in run.reasons(series)],
            }
        )
        for series in run.complete.series
    )


def _span(run: StoredRun, key: str) -> list[Selection]:
    unit = run.complete.time_unit
    with st.container(horizontal=True):
        columns = [series.name for series in run.complete.series]
        species = st.selectbox("Species", columns, None, placeholder="all", key=f"species-{key}")
        start, end = (
            st.number_input(f"{word} ({unit})" if unit else word, value=None, format="%g", key=f"{word}-{key}")
            for word in ("From", "To")
        )
    if start is None and end is None:
        return []
    times = np.concatenate([series.times for series in run.complete.series])
    start = min(times.min(), end or 0) if start is None else start
    end = max(times.max(), start) if end is None else end
    return [Selection(species, (Quantity(start, unit), Quantity(end, unit)))]
