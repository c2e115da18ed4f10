"""Models against the data: fits, residuals and the textbook plots."""

from collections.abc import Sequence

import numpy as np
from plotly.graph_objects import Figure

from estimator.classical.lines import Method
from estimator.data.interpretation.sweeps import settings_of, unswept
from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints
from estimator.inference.results import Fit, Posterior
from estimator.report import fitted, style, sweep_figures
from estimator.report.run_figures import across, add_events, add_readings, by_unit, run_title
from estimator.report.style import Palette, Panels, axis_title, model_look, plain

_MOST_RESIDUALS, _MOST_CAUSES = 2000, 3
_VISIBLE = 0.01  # of a curve's range: a run that is nearer than this to the typical one is drawn alone


def fits_caption(posterior: Posterior) -> str:
    caption = "Lines are posterior medians. Bands are 95% intervals of the curve itself, without the noise."
    if posterior.fit.run_effects.size:
        caption += " Each run is drawn with its own effects, and the typical run faintly beside it where they differ."
    return f"{caption} {sweep_figures.caption(sweep_figures.views_of(posterior.runs, posterior.columns))}".strip()


def fits_figure(
    models: Sequence[Fit | Posterior], run_names: Sequence[str], palette: Palette, height: int = 330
) -> Figure:
    """The readings of the named runs, under each model's curves. The models come from one comparison.

    Runs that were read once share panels, against what was varied between them.
    """
    setup = models[0].setup
    named = [run for run in setup.problem.runs if run.name in run_names]
    runs, views = unswept(named), sweep_figures.views_of(named, setup.columns)
    groups = [(run, by_unit([one for one in run.series if one.name in setup.columns])) for run in runs]
    parts = [(run, unit, group) for run, grouped in groups for unit, group in grouped.items()]
    alone = len(setup.columns) == 1
    curves = [fitted.curves(model, [run.name for run in runs]) for model in models]
    labels = [plain(model.name, 200) for model in models]
    count = len(parts) + len(views)
    panels = Panels(count, across(parts), height=height if count <= 2 else int(0.6 * height))
    for place, label in enumerate(labels):
        look = model_look(place, palette.colour(setup.columns[0]) if alone else None, alone)
        panels.add(0, style.line([None], [None], *look), label)
    for index, (run, unit, group) in enumerate(parts):
        y_title = style.shared_label((series.name for series in group), unit)
        panels.panel(index, axis_title("time", run.time_unit), y_title, run_title(run))
        add_events(panels, index, run, group)
        for series in group:
            add_readings(panels, index, series, palette)
            first = curves[0][run.name, series.name]
            if (np.abs(first.median - first.typical) > _VISIBLE * np.ptp(first.median)).any():
                faint = style.faded(style.GREY if alone else palette.colour(series.name), 0.55)
                panels.add(index, style.line(first.times, first.typical, faint, width=1), "typical run")
            for place in reversed(range(len(models))):
                curve = curves[place][run.name, series.name]
                colour, dash = model_look(place, palette.colour(series.name), alone)
                opacity = 0.09 if place else 0.22
                panels.add(index, style.band(curve.times, curve.low, curve.high, colour, opacity), labels[place])
                panels.add(
                    index, style.line(curve.times, curve.median, colour, dash, 1.4 if place else 2), labels[place]
                )
    for index, view in enumerate(views, len(parts)):
        sweep_figures.add_fits(panels, index, view, models, palette)
    # Lines go over a dense trace, which would hide them, and under sparse points, which they would hide.
    dense = [trace for trace in panels.traces if trace["mode"] == "markers" and len(trace["x"]) > 150]
    for trace in dense:
        trace["opacity"] = 0.35
    panels.traces.sort(key=lambda trace: trace["mode"] == "markers" and "opacity" not in trace)
    return panels.figure()


def residuals_caption(posterior: Posterior) -> str:
    readings = posterior.readings
    thinned = np.bincount(readings.column).max() > _MOST_RESIDUALS // len(readings.columns)
    fit = "best fit with the run's own effects" if posterior.fit.run_effects.size else "best fit"
    noise = "noise and drift" if "drift" in posterior.fit.variation else "noise"
    caption = (
        f"Reading minus {fit}, in units of the {noise}. With a good model they scatter evenly, and about 19 in 20 lie "
        "between the dotted lines."
    )
    return f"{caption} A random sample is drawn, with the largest few." if thinned else caption


def _sample(at: Ints, scaled: Floats, most: int) -> Ints:
    """At random, so that the scatter looks as it is; and the largest, so that no outlier is hidden."""
    if len(at) <= most:
        return at
    return np.union1d(
        np.random.default_rng(0).choice(at, most, replace=False), at[np.argsort(-np.abs(scaled[at]))[:10]]
    )


def _causes(readings: Readings) -> list[tuple[Floats, str]]:
    """The time or, where every run was read once, what was varied instead."""
    varied = settings_of(readings.runs)[:_MOST_CAUSES] if all(run.is_read_once for run in readings.runs) else []
    times = readings.time, axis_title("time", readings.runs[0].time_unit)
    return [(one.values[readings.run], axis_title(one.name, one.unit)) for one in varied] or [times]


def residuals_figure(posterior: Fit | Posterior, palette: Palette, columns: int = 3) -> Figure:
    found = fitted.residuals(posterior)
    readings, scaled = found.readings, found.scaled
    one_unit = len(set(readings.units)) == 1
    abscissas = [
        *_causes(readings),
        (found.predicted, axis_title("fitted value", readings.units[0]))
        if one_unit
        else (found.predicted / readings.scales[readings.column], "fitted value / largest reading"),
        *([((readings.run + 1).astype(np.float64), "run")] if len(unswept(readings.runs)) > 1 else []),
    ]
    panels = Panels(len(abscissas), columns, height=220)
    reach = 1.08 * max(np.abs(scaled[np.isfinite(scaled)]).max(initial=0), 2.5)
    names = np.array([plain(run.name, 40) for run in readings.runs])
    for index, (x, x_title) in enumerate(abscissas):
        ticks = {"tickvals": np.arange(len(names)) + 1, "ticktext": [plain(run.name, 10) for run in readings.runs]}
        named = (
            ticks | {"tickangle": -45 * (len(names) > 3), "range": [0.5, len(names) + 0.5]}
            if x_title == "run" and len(names) <= 12
            else {}
        )
        panels.panel(index, x_title, "residual / noise" * (not index), x=named, y={"range": [-reach, reach]})
        panels.rule(index, y=0, dash="solid")
        panels.rule(index, y=2)
        panels.rule(index, y=-2)
        for column, name in enumerate(readings.columns):
            at = np.flatnonzero((readings.column == column) & np.isfinite(scaled))
            at = _sample(at, scaled, _MOST_RESIDUALS // len(readings.columns))
            look = palette.colour(name), palette.symbol(name), style.marker_size(len(at))
            panels.add(
                index, style.points(x[at], scaled[at], *look, hovertext=names[readings.run[at]]), plain(name, 24)
            )
    return panels.figure()


def textbook_figure(method: Method, palette: Palette) -> Figure:
    """One of the straight-line plots. Points are told apart by shape; colour is kept for species."""
    panels = Panels(1, height=200)
    marked = list(dict.fromkeys(trace.name for trace in method.traces if not trace.is_line))
    few = len(marked) <= 6
    x, y = (
        style.log_axis(np.concatenate([getattr(trace, axis) for trace in method.traces])) if log else {}
        for axis, log in (("x", method.log_x), ("y", method.log_y))
    )
    titles = style.unit_markup(method.x_label), style.unit_markup(method.y_label)
    panels.panel(0, *titles, f"<b>{plain(method.title, 48)}</b>", x=x, y=y)
    for trace in method.traces:
        at = style.thinned(trace.x, trace.y, max(1200 // len(method.traces), 12))
        colour = palette.colour(trace.name) if trace.name in palette.species else style.NEUTRAL
        if trace.is_line:
            ink = (style.GREY, "dash", 1.5) if few else (style.faded(style.GREY, 0.3), "solid", 1)
            panels.add(0, style.line(trace.x[at], trace.y[at], *ink, name=plain(trace.name)))
            continue
        look = style.SYMBOLS[marked.index(trace.name)] if few else "circle", style.marker_size(len(at) * len(marked))
        drawn = style.points(trace.x[at], trace.y[at], colour, *look, name=plain(trace.name, 30))
        panels.add(0, drawn, plain(trace.name, 30) if few and len(marked) > 1 else None)
    figure = panels.figure()
    legend = {"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top", "itemwidth": 30, "font": {"size": 11}}
    return figure.update_layout(legend=legend, height=285, margin_t=30)
