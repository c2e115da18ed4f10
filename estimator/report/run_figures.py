"""The readings as they are, with no model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from plotly.graph_objects import Figure

from estimator.data.interpretation.sweeps import unswept
from estimator.data.study import Flags, Run, Series, Study
from estimator.report import style, sweep_figures
from estimator.report.style import Palette, Panels, axis_title, plain

MOST_PANELS = 12
MOST_POINTS = 800  # of one column in one run
_MOST_OVERLAID = 200
_MOST_MARKED = 30  # events in a run
_LEGEND_UP_TO = len(style.SYMBOLS)

Excluded = Mapping[tuple[str, str], Flags]  # by run and column


def by_unit(columns: Sequence[Series]) -> dict[str, list[Series]]:
    """Columns that can share an axis."""
    groups: dict[str, list[Series]] = {}
    for series in columns:
        groups.setdefault(series.unit, []).append(series)
    return groups


def across(parts: Sequence[tuple[Run, str, list[Series]]]) -> int:
    """How many panels go in a row. Where each run has two, they stay side by side."""
    return 2 if len(parts) == 2 * len({run.name for run, _, _ in parts}) else 3


def representative(runs: Sequence[Run], most: int) -> list[Run]:
    """Runs that span the study's sizes of reading. Every nth by position would hit the same column of a plate.

    Runs that were read once are all kept, as they share their panels.
    """
    by_size = sorted(unswept(runs), key=lambda run: max(np.abs(one.values).max(initial=0) for one in run.series))
    passed_over = {run.name for run in by_size} - {run.name for run in style.spread(by_size, most)}
    return [run for run in runs if run.name not in passed_over]


def run_title(run: Run) -> str:
    return f"<b>{'run ' * ('run' not in run.name.lower())}{plain(run.name, 24)}</b>"


def thinning_note(runs: Sequence[Run], most: int = MOST_POINTS) -> str:
    dense = any(len(series.values) > most for run in runs for series in run.series)
    return "Dense traces are thinned for drawing, keeping their spikes; analyses use every reading." * dense


def add_readings(panels: Panels, index: int, series: Series, palette: Palette, excluded: Flags | None = None) -> None:
    """Each point carries its position in the column, and each trace its column's name, for picking by hand."""
    out = np.zeros(len(series.values), bool) if excluded is None else excluded
    colour, name = palette.colour(series.name), plain(series.name, 24)
    kinds = (
        (~out & ~series.below_limit, colour, palette.symbol(series.name), name),
        (~out & series.below_limit, colour, "triangle-down-open", f"{name} below this limit"),
        (out, style.GREY, "x", "excluded"),
    )
    for chosen, ink, symbol, legend in kinds:
        if not len(at := np.flatnonzero(chosen)):
            continue
        at = at[style.thinned(series.times[at], series.values[at], MOST_POINTS)]
        trace = style.points(series.times[at], series.values[at], ink, symbol, style.marker_size(len(at)))
        trace |= {"customdata": [[series.name, int(position)] for position in at], "cliponaxis": False}
        if np.isfinite(series.sd[at]).any() and len(at) <= 100:
            trace["error_y"] = {"array": series.sd[at], "color": ink, "thickness": 1, "width": 2}
        panels.add(index, trace, legend)


def add_events(panels: Panels, index: int, run: Run, group: Sequence[Series]) -> None:
    """An upright line at each dose, and wherever a feed changes."""
    times = [event.time for event in run.events if event.changes_course and event.time <= run.duration]
    if 0 < len(times) <= _MOST_MARKED:
        values = np.concatenate([series.values for series in group])
        x = np.repeat(times, 3)
        y = np.tile([values.min(), values.max(), np.nan], len(times))
        panels.add(index, style.line(x, y, style.GREY, "dot", 1), "dose or change of feed")


def runs_figure(runs: Sequence[Run], palette: Palette, excluded: Excluded | None = None) -> Figure:
    """A panel for each run, in the units as given; further panels for other units and a logged temperature."""
    runs, views = unswept(runs), sweep_figures.views_of(runs)
    parts = [(run, unit, group) for run in runs for unit, group in by_unit(run.series).items()]
    logged = [run for run in runs if isinstance(run.temperature, Series)] if len(runs) <= 3 else []
    count = len(parts) + len(logged) + len(views)
    panels = Panels(count, across(parts), height=300 if count <= 2 else 190)
    for index, (run, unit, group) in enumerate(parts):
        label = style.shared_label((series.name for series in group), unit)
        panels.panel(index, axis_title("time", run.time_unit), label, run_title(run))
        add_events(panels, index, run, group)
        for series in group:
            add_readings(panels, index, series, palette, (excluded or {}).get((run.name, series.name)))
    for index, run in enumerate(logged, len(parts)):
        log = run.temperature
        assert isinstance(log, Series)
        at = style.thinned(log.times, log.values, MOST_POINTS)
        panels.panel(index, axis_title("time", run.time_unit), axis_title("temperature", log.unit), run_title(run))
        panels.add(index, style.line(log.times[at], log.values[at], style.GREY))
    for index, view in enumerate(views, count - len(views)):
        sweep_figures.add_readings(panels, index, view, palette, excluded)
    return panels.figure()


def species_figure(study: Study, palette: Palette, columns: int = 3) -> Figure:
    """A panel for each measured column, with the runs laid over each other. The study is in common units."""
    timed, views = replace(study, runs=tuple(unswept(study.runs))), sweep_figures.views_of(study.runs)[:MOST_PANELS]
    runs, names = style.spread(timed.runs, _MOST_OVERLAID), timed.columns[:MOST_PANELS]
    count = len(names) + len(views)
    few = len(runs) <= _LEGEND_UP_TO
    panels = Panels(count, columns, height=320 if count <= 3 else 200, between=65)
    for number, run in enumerate(runs if few else ()):
        panels.add(0, style.points([None], [None], style.GREY, style.SYMBOLS[number]), run_label(run))
    for index, name in enumerate(names):
        for number, run in enumerate(runs):
            if (series := run.column(name)) is None:
                continue
            series = series.select(style.thinned(series.times, series.values, max(6000 // len(runs) // len(names), 30)))
            panels.panel(index, axis_title("time", run.time_unit), axis_title(name, series.unit, 24))
            colour, symbol = palette.colour(name), style.SYMBOLS[number] if few else "circle"
            symbols = np.where(series.below_limit, "triangle-down-open", symbol) if series.below_limit.any() else symbol
            trace = style.line(series.times, series.values, style.faded(colour, 0.45), width=1, name=run_label(run))
            if few or series.below_limit.any() or len(series.values) < 3:
                size = style.marker_size(len(series.values)) if few else 4
                trace |= {"mode": "lines+markers", "marker": {"color": colour, "symbol": symbols, "size": size}}
            panels.add(index, trace, run_label(run) if few else None)
    for index, view in enumerate(views, len(names)):
        sweep_figures.add_readings(panels, index, view, palette)
    return panels.figure()


def run_label(run: Run) -> str:
    return plain(run.name, 60)


def overlay_note(study: Study) -> str:
    study = replace(study, runs=tuple(unswept(study.runs)))
    if not study.runs:
        return "Each point is one reading."
    parts = [
        "Each line joins the readings of one run.",
        f"{_MOST_OVERLAID} of the {len(study.runs):,} runs are drawn." * (len(study.runs) > _MOST_OVERLAID),
        f"The first {MOST_PANELS} columns are drawn." * (len(study.columns) > MOST_PANELS),
        thinning_note(study.runs),
    ]
    return " ".join(filter(None, parts))
