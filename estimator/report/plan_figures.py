"""The next experiment, and how the answer has moved as runs were added."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from estimator.design.results import ENOUGH, Experiment, Suggestion
from estimator.kinetics.model import activation_energy, activation_enthalpy
from estimator.report import style
from estimator.report.posterior_figures import Scale
from estimator.report.style import Palette, Panels, axis_title, model_look, plain

GAIN_CAPTION = (
    "The information that a run is expected to bring, with the best sampling times for each value; the star is "
    "the suggestion. One bit halves the width of one interval, or decides between two equally likely models."
)
PREDICTIONS_CAPTION = "Where each model expects 95% of the readings, noise included. Dotted lines mark the samples."
STAGES_CAPTION = (
    "The comparison on the first runs alone, in the order in which they were added. Bars are 95% intervals of up to "
    "five constants of the model that is best now. A constant is left out where it refers to another temperature."
)
_MOST_MODELS, _MOST_COLUMNS, _MOST_MARKS, _MOST_CONSTANTS = 4, 9, 30, 5


@dataclass(frozen=True)
class Stage:
    """A comparison, as its JSON, on the first `runs` runs."""

    runs: int
    summary: Mapping[str, Any]


def gain_figure(plan: Suggestion, experiment: Experiment, columns: int = 3) -> Figure:
    panels = Panels(len(experiment.curves), columns, height=280 if len(experiment.curves) == 1 else 200)
    for index, curve in enumerate(experiment.curves):
        tried = sorted({value for value in curve.tried if value > 0 or not curve.logarithmic})
        x = style.log_axis([*curve.values, *tried]) if curve.logarithmic else {}
        panels.panel(index, axis_title(curve.label, curve.unit), "expected gain (bits)", x=x, y={"rangemode": "tozero"})
        panels.add(index, style.line(curve.values, curve.gain, style.NEUTRAL, width=3), "gain")
        if len(plan.models) > 1 and plan.goal == "both":
            for label, gains, place in (
                ("on the models", curve.model_gain, 1),
                ("on the constants", curve.parameter_gain, 2),
            ):
                panels.add(index, style.line(curve.values, gains, *model_look(place, None, True), 1.5), label)
        best = np.interp(curve.best, curve.values, curve.gain)
        star = style.points([curve.best], [best], "#D55E00", "star", 16, cliponaxis=False, name="suggested")
        panels.add(index, star | {"mode": "markers+text", "text": [f"{curve.best:g}"], "textposition": "top center"})
        if curve.enough is not None and curve.enough != curve.best:
            enough = style.points([curve.enough], [ENOUGH * best], "#D55E00", "circle-open", 10)
            panels.add(index, enough, f"{ENOUGH:.0%} of the gain")
        done = style.points(tried, [0] * len(tried), style.GREY, "triangle-up", 10, cliponaxis=False)
        panels.add(index, done, "runs so far")
    return panels.figure()


def predictions_figure(plan: Suggestion, experiment: Experiment, palette: Palette, columns: int = 3) -> Figure:
    names = list(dict.fromkeys(band.column for band in experiment.predictions))[:_MOST_COLUMNS]
    models = list(dict.fromkeys(band.model for band in experiment.predictions))[:_MOST_MODELS]
    panels = Panels(len(names), columns, height=280 if len(names) == 1 else 200, between=65)
    for place, model in enumerate(models):
        look = model_look(place, palette.colour(names[0]) if len(names) == 1 else None, len(names) == 1)
        panels.add(0, style.line([None], [None], *look), plain(model, 200))
    across, moments = axis_title("time", plan.units.time), sorted(set(experiment.times))
    if any(band.levels for band in experiment.predictions):
        varied = experiment.curves[0]
        across, moments = axis_title(varied.label, varied.unit), [varied.best]
    for band in reversed([band for band in experiment.predictions if band.column in names and band.model in models]):
        index, place = names.index(band.column), models.index(band.model)
        colour, dash = model_look(place, palette.colour(band.column), len(names) == 1)
        times, low, high = np.array([band.levels or band.times, band.low, band.high])
        panels.panel(index, across, axis_title(band.column, band.unit, 24))
        panels.add(index, style.band(times, low, high, colour, 0.1 if place else 0.22), plain(band.model, 200))
        panels.add(index, style.line(times, band.median, colour, dash), plain(band.model, 200))
    for index in range(len(names)):
        for time in moments if len(moments) <= _MOST_MARKS else (moments[0], moments[-1]):
            panels.rule(index, x=time)
    return panels.figure()


def samples_figure(plan: Suggestion) -> Figure:
    runs = plan.experiments
    panels = Panels(1, height=max(30 * len(runs), 80))
    names = {"tickvals": list(range(len(runs))), "ticktext": [plain(run.name, 30) for run in runs]}
    panels.panel(0, axis_title("time", plan.units.time), y=names | {"range": [len(runs) - 0.5, -0.5]})
    for place, run in enumerate(runs):
        panels.add(0, style.points(run.times, [place] * len(run.times), style.ACCENT), "sample")
        if dosed := [one.time for one in run.additions]:
            panels.add(0, style.points(dosed, [place - 0.25] * len(dosed), style.GREY, "triangle-down"), "addition")
    return panels.figure()


def _row(stage: Stage, model: str) -> Mapping[str, Any]:
    return next((row for row in stage.summary["models"] if row["model"] == model), {})


def interval_track(stages: Sequence[Stage], name: str) -> list[tuple[float, ...]]:
    """Runs, median, low and high of one of the best model's constants, at the stages where it is the same quantity."""
    final = stages[-1].summary["models"][0]
    energies = activation_energy(name), activation_enthalpy(name)
    same = ["reactions", *["reference_temperature"] * (not final["parameters"].keys().isdisjoint(energies))]
    track = []
    for stage in stages:
        row = _row(stage, final["model"])
        interval = row.get("parameters", {}).get(name, {})
        ends = [interval.get(key) for key in ("median", "low", "high")]
        if all(row.get(key) == final[key] for key in same) and None not in ends:
            track.append((stage.runs, *ends))
    return track


def stages_figure(stages: Sequence[Stage], constants: Sequence[str], columns: int = 3) -> Figure:
    final, counts = stages[-1].summary["models"], [stage.runs for stage in stages]
    tracks = dict([(name, one) for name in constants if len(one := interval_track(stages, name)) > 1][:_MOST_CONSTANTS])
    rivalry = len(final) > 1
    panels = Panels(len(tracks) + rivalry, columns, height=170, gap=0.09)
    ends = np.array([0.85 * counts[0], counts[-1] + 0.15 * counts[0]])
    spacing = {"type": "log", "range": np.log10(ends * [1, 1.15])} if counts[-1] > 12 else {"range": ends}
    x = {"tickvals": counts, "ticktext": [str(count) for count in counts], **spacing}
    if rivalry:
        panels.panel(0, "runs", title="probability of the model", x=x, y={"range": [-0.04, 1.04], "tickformat": ".0%"})
        shares = {row["model"]: [_row(stage, row["model"]).get("probability") for stage in stages] for row in final}
        notable = [name for name, own in shares.items() if max(share or 0 for share in own) >= 0.05]
        for place, name in enumerate((notable if len(notable) > 1 else list(shares)[:2])[:6]):
            trace = style.line(counts, shares[name], *model_look(place, style.NEUTRAL, True), mode="lines+markers")
            panels.add(0, trace, plain(name, 200))
    for index, (name, track) in enumerate(tracks.items(), rivalry):
        runs, *interval = np.array(track).T
        scale = Scale.of(np.concatenate(interval))
        median, low, high = map(scale, interval)
        panels.panel(index, "runs", title=scale.title(name, final[0]["parameters"][name]["unit"]), x=x, y=scale.axis)
        bars = {"array": high - median, "arrayminus": median - low, "color": style.NEUTRAL, "thickness": 1.5}
        panels.add(index, style.points(runs, median, style.NEUTRAL, error_y=bars))
    return panels.figure()
