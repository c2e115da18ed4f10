"""Leaving readings out of the analyses, and taking them back."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
import streamlit as st

from estimator.errors import EstimatorError
from estimator.ingest.reading import counted
from estimator.report.run_figures import runs_figure, thinning_note
from estimator.store.records import StoredRun
from estimator.study import Quantity
from estimator.workflows import editing
from estimator.workflows.reporting import excluded_flags, exclusions_table
from estimator.workflows.selection import WHOLE_RUN, Selection

from . import ui, views
from .place import DB, Place

_LONGEST_TABLE = 5000
_PICKED, _SPAN, _WHOLE = "Readings", "Time span", "Whole run"


def show(place: Place) -> None:
    runs = {run.name: run for run in place.data.runs}
    controls, messages = st.container(horizontal=True, vertical_alignment="bottom"), st.container()
    with controls:
        run = runs[st.selectbox("Run", list(runs), key=place.key("exclude-run"), width=200)]
        how = st.segmented_control(
            "What",
            [_PICKED, _SPAN, _WHOLE],
            default=_PICKED,
            required=True,
            key=place.key("exclude-how"),
            label_visibility="collapsed",
        )
    key = place.key(f"{run.number}-{place.revision[1]}")  # picks are positions, which mean nothing after a change
    selections = _pick(place, run, key, how == _PICKED)
    if how != _PICKED:
        selections = [WHOLE_RUN] if how == _WHOLE else _span(run, key)
    count = sum(len(selection.indices or ()) for selection in selections)
    what = f" {counted(count, 'reading')}" * bool(count)
    with controls:
        reason = st.text_input("Reason", placeholder="goes into the report", key=f"reason-{key}")
        exclude = st.button(f"Exclude{what}", disabled=not selections, type="primary", key="exclude")
        restore = st.button(f"Restore{what}", disabled=not selections or not run.exclusions, key="restore")
    with messages, ui.mistakes_shown():
        if exclude and not reason.strip():
            raise EstimatorError("An exclusion needs a reason, which goes into the report. Type one under “Reason”.")
        if exclude:
            _apply(lambda selection: editing.exclude(DB, place.study, run.name, reason, selection), selections)
        if restore:
            _apply(lambda selection: editing.restore(DB, place.study, run.name, selection), selections)
    ui.table(exclusions_table(place.data))


def _apply(edit: Callable[[Selection], editing.Edited], selections: Sequence[Selection]) -> None:
    done = [edit(selection) for selection in selections]
    ui.announce(" ".join(each.message for each in done), [warning for each in done for warning in each.warnings])


def _pick(place: Place, run: StoredRun, key: str, picking: bool) -> list[Selection]:
    figure = views.once(
        place,
        ("pick", run.number),
        lambda: runs_figure([run.complete], place.palette, excluded_flags([run]), 2),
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
        event = ui.chart(figure, f"plot-{key}", hint, on_select="rerun", selection_mode=("points", "box", "lasso"))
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
