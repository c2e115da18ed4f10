"""What is drawn inside a panel: Plotly's scatter traces, straight lines and notes."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Transform, blended_transform_factory

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.report.paper.lettering import colour, lettered
from estimator.report.style import NEUTRAL

POINTS = 0.55  # to a pixel of the screen's figure, for lines and markers: a 2-pixel curve is 1.1 points

_WHOLE = "whole"  # marks the markers that Plotly would not clip
_DASHES: dict[str, Any] = {
    "dash": (0, (4, 2)),
    "dot": (0, (1, 1.6)),
    "dashdot": (0, (4, 1.6, 1, 1.6)),
    "longdash": (0, (8, 2.5)),
    "longdashdot": (0, (8, 1.6, 1, 1.6)),
}
_SYMBOLS = {
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "pentagon": "p",
    "hexagram": "h",
    "star": "*",
    "cross": "P",
    "x": "X",
}


def _numbers(values: Any) -> Floats:
    try:
        return np.array(() if values is None else values, dtype=float)
    except (ValueError, TypeError):
        raise EstimatorError("Only figures with numbers on both axes can be saved.") from None


def _stroke(line: Any, opacity: float | None = None) -> dict[str, Any]:
    width = 2 if line.width is None else line.width
    dashes = _DASHES.get(line.dash, "solid")
    return {"color": colour(line.color or NEUTRAL, opacity), "linewidth": POINTS * width, "linestyle": dashes}


def _marker(trace: Any, symbol: object) -> dict[str, Any]:
    name = str(symbol or "circle")
    if not np.isscalar(size := trace.marker.size or 6):
        raise EstimatorError("Markers of many sizes in one trace cannot be saved: give one size.")
    given = trace.marker.color
    ink, hollow = colour((trace.line.color or NEUTRAL) if given is None else given, trace.opacity), "-open" in name
    return {
        "marker": _SYMBOLS.get(name.removesuffix("-open"), "o"),
        "markersize": POINTS * float(size),  # type: ignore[arg-type]
        "markerfacecolor": "none" if hollow else ink,
        "markeredgecolor": ink,
        "markeredgewidth": 0.7 if hollow else 0,
    }


def draw_trace(axes: Axes, trace: Any, layer: int) -> Artist:
    """Draw it over those of lower layers, and return its key for a legend."""
    if trace.type not in ("scatter", "scattergl"):
        raise EstimatorError(f"A trace of the type '{trace.type}' cannot be saved: only lines, bands and markers can.")
    y = _numbers(trace.y)
    x = np.arange(len(y), dtype=float) if trace.x is None else _numbers(trace.x)
    mode = trace.mode or "lines+markers"
    order: dict[str, Any] = {"zorder": 3 + layer * 1e-6}
    key: dict[str, Any] = {"linestyle": "none"}
    shade = colour(trace.fillcolor) if trace.fillcolor else colour(trace.line.color or NEUTRAL, 0.5)
    if trace.fill == "toself" and len(x):
        axes.fill(x, y, facecolor=shade, linewidth=0, **order)
    elif trace.fill == "tozeroy":
        axes.fill_between(x, y, facecolor=shade, linewidth=0, **order)
    if "lines" in mode and trace.line.width != 0:
        key = _stroke(trace.line, trace.opacity)
        axes.plot(x, y, **key, **order)
    if trace.error_y.array is not None:
        above = _numbers(trace.error_y.array)
        below = above if trace.error_y.arrayminus is None else _numbers(trace.error_y.arrayminus)
        ink = colour(trace.error_y.color or NEUTRAL)
        axes.errorbar(x, y, [below, above], fmt="none", ecolor=ink, elinewidth=0.6, capsize=1.2, capthick=0.6, **order)
    if "markers" in mode and len(x):
        symbols = np.broadcast_to(np.array(trace.marker.symbol, dtype=object), len(x))
        clipped = getattr(trace, "cliponaxis", None) is not False
        for symbol in dict.fromkeys(symbols):
            own = np.array([one == symbol for one in symbols])

            axes.plot(
                x[own], y[own], linestyle="none", gid=None if clipped else _WHOLE, **_marker(trace, symbol), **order
            )
        key |= _marker(trace, symbols[0])
    if "text" in mode and trace.text is not None:
        for text, *place in zip(np.broadcast_to(trace.text, len(x)), x, y, strict=True):
            axes.annotate(lettered(text), (place[0], place[1]), (0, 6), textcoords="offset points", ha="center")
    if trace.fill == "toself":
        return Patch(facecolor=shade, linewidth=0)
    return Line2D([], [], **key)


def unclip_markers(axes: Axes) -> None:
    """Once the limits are set: a marker on the frame is drawn whole, and one beyond it not at all."""
    (left, right), (bottom, top) = sorted(axes.get_xlim()), sorted(axes.get_ylim())
    for line in axes.lines:
        if line.get_gid() == _WHOLE:
            x, y = np.asarray(line.get_xydata()).T
            inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
            line.set(data=(x[inside], y[inside]), clip_on=False, in_layout=False, gid=None)


def _frame(axes: Axes, placed: Any) -> Transform:
    """What a shape's or a note's coordinates are measured in: the data, or shares of the panel."""
    shares = (reference == "paper" or "domain" in (reference or "") for reference in (placed.xref, placed.yref))
    across, up = (axes.transAxes if share else axes.transData for share in shares)
    return blended_transform_factory(across, up)


def draw_shape(axes: Axes, shape: Any) -> None:
    if shape.type != "line":
        raise EstimatorError(f"A shape of the type '{shape.type}' cannot be saved: only straight lines can.")
    x, y, look = (shape.x0, shape.x1), (shape.y0, shape.y1), _stroke(shape.line, shape.opacity)
    if "domain" in (shape.xref or "") and y[0] == y[1]:
        axes.axhline(y[0], *x, **look)
    elif "domain" in (shape.yref or "") and x[0] == x[1]:
        axes.axvline(x[0], *y, **look)
    else:
        axes.add_artist(Line2D(x, y, transform=_frame(axes, shape), **look))


def draw_note(axes: Axes, note: Any) -> None:
    anchors = {"middle": "center", "auto": "center", None: "center"}
    across, up = anchors.get(note.xanchor, note.xanchor), anchors.get(note.yanchor, note.yanchor)
    place = [note.x, note.y]
    for index, (reference, scale) in enumerate(((note.xref, axes.get_xscale()), (note.yref, axes.get_yscale()))):
        if scale == "log" and reference != "paper" and "domain" not in (reference or ""):
            place[index] = 10.0 ** place[index]  # Plotly places a note by its logarithm
    text = axes.text(
        place[0], place[1], lettered(note.text), transform=_frame(axes, note), ha=across, va=up, size="small", zorder=5
    )
    text.set_in_layout(False)  # one far outside its panel must not squeeze the page
