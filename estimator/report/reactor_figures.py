"""A reactor's course, the reactors side by side, a stirred tank's heat curves, and chain lengths."""

from collections.abc import Iterator

import numpy as np
from plotly.graph_objects import Figure

from estimator.data.study import Floats, is_rate
from estimator.reactors.batch_curves import PredictedCurves
from estimator.reactors.results import Band, Curves, HeatCurves, Prediction
from estimator.report import style
from estimator.report.reactor_text import REACTORS, reactor_name, time_name
from estimator.report.style import Palette, Panels, axis_title, plain

SIDE_BY_SIDE_CAPTION = "The same feed in each reactor. Dots mark the duty that was asked for."
HEAT_CAPTION = (
    "Steady states lie where the heats are equal; filled dots are stable. On the right, dotted stretches are not "
    "stable, the vertical line is the present setting, and the tank ignites or goes out at the triangles."
)
DISTRIBUTION_CAPTION = "The weight of polymer per decade of chain length, so that equal areas are equal weights."

_HOT, _COLD = "#D55E00", style.ACCENT
_LOOKS = {
    "batch": (style.COLOURS[0], "solid"),
    "cstr": (style.COLOURS[1], "solid"),
    "pfr": (style.COLOURS[2], "dot"),  # for a liquid it lies on the batch's line
}
_OTHER_LOOK = style.COLOURS[3], "dash"
_MOST_SPECIES = 8


def _draw(panels: Panels, index: int, x: Floats, band: Band, look: tuple[str, str], legend: str | None = None) -> None:
    panels.add(index, style.line(x, band.median, *look), legend)
    if np.any(band.high > band.low):
        panels.add(index, style.band(x, band.low, band.high, look[0]), legend)


def course_figure(result: Prediction, curves: Curves, palette: Palette) -> Figure:
    """The result's course or its start-up."""
    starting = curves is result.startup
    panels = Panels(2, height=280)
    time = axis_title("time since start-up" if starting else time_name(result), result.time.unit)
    shown = list(curves.outlet)[:_MOST_SPECIES]
    panels.panel(0, time, style.shared_label(shown, curves.outlet[shown[0]].unit), y={"rangemode": "tozero"})
    taken = {name: palette.colour(name) for name in shown if name in palette.species}
    spare = (colour for colour in style.COLOURS * 2 if colour not in taken.values())
    for name in shown:
        colour = taken.get(name) or next(spare)
        _draw(panels, 0, curves.time, curves.outlet[name], (colour, "solid"), plain(name, 40))
    if curves.temperature is None:
        panels.panel(1, time, axis_title(f"conversion of {result.key}"), y={"rangemode": "tozero"})
        _draw(panels, 1, curves.time, curves.conversion, (style.NEUTRAL, "solid"))
    else:
        panels.panel(1, time, axis_title("temperature", curves.temperature.unit))
        _draw(panels, 1, curves.time, curves.temperature, (_HOT, "solid"))
    if peak := result.peak:
        panels.add(1, style.points([peak.time.median], [peak.temperature.median], _HOT, "diamond", 9), "peak")
        if peak.limit is not None:
            panels.add(1, style.line(curves.time[[0, -1]], [peak.limit] * 2, style.GREY, "dash", 1.5), "limit")
    elif not starting and result.time.median is not None:
        for index in range(2):
            panels.rule(index, x=result.time.median)
    return panels.figure()


def bands_caption(result: Prediction) -> str:
    return "Lines are medians; bands and brackets hold 95% of the draws." if result.draws > 1 else ""


def main_figures(result: Prediction, palette: Palette) -> Iterator[tuple[Figure, str]]:
    """Those that a report shows, with their captions."""
    for curves, title in ((result.course, "The course of the reaction."), (result.startup, "The start-up.")):
        if curves:
            yield course_figure(result, curves, palette), f"{title} {bands_caption(result)}"
    if result.heat_curves:
        yield heat_figure(result, result.heat_curves), HEAT_CAPTION
    if chains := distribution_figure(result):
        yield chains, DISTRIBUTION_CAPTION


def side_by_side_figure(result: Prediction) -> Figure:
    product = result.optimum.product if result.optimum else None
    panels = Panels(2 if product else 1, height=280)
    time = axis_title("time or space time", result.time.unit)
    panels.panel(0, time, axis_title(f"conversion of {result.key}"), y={"rangemode": "tozero"})
    if product:
        panels.panel(1, time, axis_title(product, result.outlet[product].unit), y={"rangemode": "tozero"})
    for one in result.side_by_side:
        if not (one.course and one.time and one.conversion):
            continue
        look, name = _LOOKS.get(one.reactor, _OTHER_LOOK), REACTORS.get(one.reactor, one.reactor)
        drawn = [(one.course.conversion, one.conversion)]
        drawn += [(one.course.outlet[product], one.outlet[product])] if product else []
        for index, (band, duty) in enumerate(drawn):
            _draw(panels, index, one.course.time, band, look, name)
            panels.add(index, style.points([one.time.median], [duty.median], look[0], size=9), name)
    return panels.figure()


def heat_figure(result: Prediction, curves: HeatCurves) -> Figure:
    degrees = curves.feed_temperature.unit
    tank = axis_title("tank temperature", degrees)
    levers = {"feed": (curves.feed_temperature, curves.feed)}
    if curves.coolant_temperature and curves.coolant is not None:
        levers["coolant"] = curves.coolant_temperature, curves.coolant
    panels = Panels(1 + len(levers), height=300, gap=0.09)
    heats = np.r_[0, curves.generated.low, curves.generated.high]
    span = _padded(heats, 0.12, 0.0)
    states = np.array([state.temperature.median for state in result.steady_states if state.temperature], dtype=float)
    folds = [turn.tank_temperature.median for turn in (*result.ignition, *result.extinction)]
    near = {"range": _padded(np.array([*states, *folds, curves.feed], dtype=float), 0.4, 25.0)}
    panels.panel(0, tank, axis_title("heat", curves.generated.unit), x=near, y={"range": span} if heats.any() else {})
    _draw(panels, 0, curves.temperature, curves.generated, (_HOT, "solid"), "generated")
    _draw(panels, 0, curves.temperature, curves.removed, (_COLD, "solid"), "removed")
    symbols = ["circle" if state.stability == "stable" else "circle-open" for state in result.steady_states]

    def mark_states(index: int, x: Floats, y: Floats) -> None:
        marker = {"color": style.GREY, "symbol": symbols, "size": 10, "line": {"width": 2, "color": style.GREY}}
        panels.add(index, style.points(x, y, style.GREY) | {"marker": marker}, "steady states")

    mark_states(0, states, np.interp(states, curves.temperature, curves.removed.median))
    turns = [("ignition", "triangle-up", _HOT, turn) for turn in result.ignition]
    turns += [("extinction", "triangle-down", _COLD, turn) for turn in result.extinction]
    for index, (lever, (band, now)) in enumerate(levers.items(), 1):
        settings = [getattr(turn, f"{lever}_temperature").median for *_, turn in turns]
        shown = _padded(np.array([now, *settings], dtype=float), 0.3, 15.0)
        panels.panel(index, axis_title(f"{lever} temperature", degrees), tank, x={"range": shown}, y=near)
        outline = style.band(curves.temperature, band.low, band.high, style.NEUTRAL)
        panels.add(index, outline | {"x": outline["y"], "y": outline["x"]})
        panels.add(index, style.line(band.median, curves.temperature, style.NEUTRAL, "dot", 1.5))
        panels.add(
            index, style.line(np.where(curves.stable, band.median, np.nan), curves.temperature, style.NEUTRAL, width=3)
        )
        panels.rule(index, x=now, dash="solid")
        mark_states(index, np.full(len(states), now), states)
        for (name, symbol, colour, turn), setting in zip(turns, settings, strict=True):
            panels.add(index, style.points([setting], [turn.tank_temperature.median], colour, symbol, 11), name)
    return panels.figure()


def _padded(values: Floats, share: float, least: float) -> list[float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    margin = max(share * (high - low), least)
    return [low - margin, high + margin]


def distribution_figure(result: Prediction) -> Figure | None:
    """None where no reactor has a distribution."""
    polymers = [(one.reactor, one.polymer) for one in result.side_by_side] or [(reactor_name(result), result.polymer)]
    drawn = [(name, one.distribution) for name, one in polymers if one and one.distribution]
    if not drawn:
        return None
    panels = Panels(1, height=280)
    x = style.log_axis(np.concatenate([one.length for _, one in drawn]))
    panels.panel(0, "chain length", "weight fraction per decade", x=x, y={"rangemode": "tozero"})
    for name, one in drawn:
        fraction, per_decade = one.weight_fraction, np.log(10) * one.length
        band = Band(fraction.median * per_decade, fraction.low * per_decade, fraction.high * per_decade, "")
        _draw(panels, 0, one.length, band, _LOOKS.get(name, _OTHER_LOOK), REACTORS.get(name, name))
    return panels.figure()


def curves_figure(result: PredictedCurves) -> Figure:
    """Species of one unit share a panel, and a signal has its own. An initial rate alone is a point with its bar."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, band in result.curves.items():
        if not (is_rate(name) and result.times.any()):
            groups.setdefault((band.unit, "" if name in result.species else name), []).append(name)
    panels, palette = Panels(len(groups), height=300), Palette(tuple(result.curves))
    for index, ((unit, signal), names) in enumerate(groups.items()):
        if is_rate(signal):
            band = result.curves[signal]
            panels.panel(index, "", axis_title(signal, unit), x={"tickvals": []}, y={"rangemode": "tozero"})
            bars = {"array": (band.high - band.median)[:1], "arrayminus": (band.median - band.low)[:1]}
            panels.add(
                index, style.points([0], band.median[:1], style.NEUTRAL, error_y=bars | {"color": style.NEUTRAL})
            )
            continue
        title = style.shared_label(names, unit) if unit or len(names) == 1 else "amount"
        panels.panel(index, axis_title("time", result.time_unit), title)
        for name in names:
            colour, label = palette.colour(name), plain(name, 40)
            _draw(panels, index, result.times, result.curves[name], (colour, "solid"), label)
            if read := result.readings.get(name):
                panels.add(index, style.band(result.times, read.low, read.high, colour, 0.1), label)
    return panels.figure()
