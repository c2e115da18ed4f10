"""A figure's size, its grid of panels, their axes and the legend."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure as Page
from matplotlib.layout_engine import ConstrainedLayoutEngine
from plotly.graph_objects import Figure

from estimator.errors import EstimatorError
from estimator.report import style
from estimator.report.paper import marks
from estimator.report.paper.lettering import is_bold, lettered

# Lengths are in millimetres.
ONE_COLUMN, TWO_COLUMNS = 85, 175  # as most journals have them
_SMALL_CORNER = 3  # the panels of two constants, which fit one column
_INCH = 25.4
_NARROWEST, _LOWEST = 40, 24  # of a panel with its labels; of a panel without them
_PIXEL = 0.25  # of a panel's height on the screen
_ASPECT = 0.64  # a panel's height is at most this share of its width with labels
_LABELS, _TITLE, _LEGEND_ROW = 11, 4.5, 3.8  # the height of an axis' labels, and of a line of text
_LETTER, _KEY = 1.4, 10  # the width of a letter in the legend, and of an entry's key
_LONGEST_ENTRY = 0.65  # of the width, which leaves room for a second column
_FONTS = ("Arial", "Helvetica", "Liberation Sans", "DejaVu Sans", "Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC")


def house_style() -> dict[str, Any]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    ticks = {"labelsize": 7, "major.size": 2.5, "major.width": 0.6, "major.pad": 2, "minor.size": 0}
    return {
        "font.family": [name for name in _FONTS if name in installed],
        "font.size": 8,
        "mathtext.default": "regular",
        "axes.titlesize": 8,
        "axes.titlepad": 4,
        "axes.labelpad": 3,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.limits": (-4, 5),
        "axes.formatter.use_mathtext": True,
        "axes.formatter.useoffset": False,
        "legend.fontsize": 7,
        "legend.frameon": False,
        "legend.columnspacing": 1.2,
        "legend.handletextpad": 0.5,
        "legend.borderaxespad": 0.3,
        "pdf.fonttype": 42,  # TrueType, as publishers refuse Type 3
        "svg.fonttype": "none",
        "svg.hashsalt": "estimator",
        **{f"{axis}tick.{key}": value for axis in "xy" for key, value in ticks.items()},
    }


@dataclass(frozen=True)
class _Panel:
    """Plotly's two axes, and their names as traces give them."""

    names: tuple[str, str]
    x: Any
    y: Any

    @property
    def left(self) -> float:
        return round((self.x.domain or (0, 1))[0], 4)

    @property
    def top(self) -> float:
        return round((self.y.domain or (0, 1))[1], 4)


def _panels(figure: Figure) -> list[_Panel]:
    """Those that hold a trace, row by row."""
    pairs = dict.fromkeys(map(_axes_of, figure.data))
    found = [_Panel((x, y), figure.layout[f"xaxis{x[1:]}"], figure.layout[f"yaxis{y[1:]}"]) for x, y in pairs]
    if not found:
        raise EstimatorError("The figure is empty, so there is nothing to save.")
    if len({(panel.left, panel.top) for panel in found}) < len(found):
        raise EstimatorError("A figure with two scales in one panel cannot be saved.")
    return sorted(found, key=lambda panel: (-panel.top, panel.left))


def _axes_of(trace: Any) -> tuple[str, str]:
    return getattr(trace, "xaxis", None) or "x", getattr(trace, "yaxis", None) or "y"


def _places(panels: list[_Panel], width: float, shared: bool) -> list[tuple[int, int]]:
    """Each panel's row and column. Unless they share their axes, a narrow page has fewer in a row."""
    lefts, tops = sorted({one.left for one in panels}), sorted({one.top for one in panels}, reverse=True)
    if shared:
        return [(tops.index(one.top), lefts.index(one.left)) for one in panels]
    columns = min(len(lefts), max(int(width // _NARROWEST), 1))
    return [divmod(place, columns) for place in range(len(panels))]


def drawn_page(figure: Figure, width: float | None) -> Page:
    panels = _panels(figure)
    shared = any(one.x.showticklabels is False for one in panels)
    width = width or (ONE_COLUMN if len(panels) <= (_SMALL_CORNER if shared else 1) else TWO_COLUMNS)
    places = _places(panels, width, shared)
    rows, columns = (max(indices) + 1 for indices in zip(*places, strict=True))
    page = Page(layout=ConstrainedLayoutEngine(w_pad=0.03, h_pad=0.03, wspace=0.03, hspace=0.03))
    grid = page.add_gridspec(rows, columns)
    axes = {panel.names: page.add_subplot(grid[place]) for panel, place in zip(panels, places, strict=True)}
    for panel in panels:
        axes[panel.names].set(xscale=_scale(panel.x), yscale=_scale(panel.y))
    keys: dict[str, Artist] = {}
    for layer, trace in enumerate(figure.data):
        if trace.visible in (None, True):
            key = marks.draw_trace(axes[_axes_of(trace)], trace, layer)
            if trace.name and trace.showlegend is not False and figure.layout.showlegend is not False:
                keys.setdefault(lettered(trace.name), key)
    titled = _annotate(figure, axes)
    for panel in panels:
        _set_axis(axes[panel.names], axes[panel.names].xaxis, panel.x)
        _set_axis(axes[panel.names], axes[panel.names].yaxis, panel.y)
        marks.unclip_markers(axes[panel.names])
    if shared:
        height = width * rows / columns
    else:
        bottom, top = panels[0].y.domain or (0, 1)
        on_screen = _PIXEL * (top - bottom) * ((figure.layout.height or 450) - 80)
        height = rows * (max(min(on_screen, _ASPECT * width / columns), _LOWEST) + _LABELS + _TITLE * titled)
    page.align_labels()
    height += _legend(page, keys, width, below=bool(figure.layout.title.text))
    if figure.layout.title.text:
        page.suptitle(lettered(figure.layout.title.text), size=9)
        height += _TITLE
    page.set_size_inches(width / _INCH, height / _INCH)
    return page


def _scale(settings: Any) -> str:
    return "log" if settings.type == "log" else "linear"


def _annotate(figure: Figure, axes: dict[tuple[str, str], Axes]) -> bool:
    """Draw the lines and notes, and say whether any panel has a title."""

    def panel_of(placed: Any) -> Axes:
        names = (placed.xref or "x").removesuffix(" domain"), (placed.yref or "y").removesuffix(" domain")
        return axes.get(names) or next(iter(axes.values()))

    for shape in figure.layout.shapes:
        marks.draw_shape(panel_of(shape), shape)
    titled = False
    for note in figure.layout.annotations:
        if (note.x, note.y, note.yanchor) == (0, 1, "bottom"):  # where `Panels` puts a title
            panel_of(note).set_title(lettered(note.text), loc="left", weight="bold" if is_bold(note.text) else "normal")
            titled = True
        else:
            marks.draw_note(panel_of(note), note)
    return titled


def _set_axis(axes: Axes, axis: Axis, settings: Any) -> None:
    across, logarithmic = axis is axes.xaxis, settings.type == "log"
    set_limits, limits = (axes.set_xlim, axes.get_xlim()) if across else (axes.set_ylim, axes.get_ylim())
    if settings.range is not None and None not in settings.range:
        limits = tuple(10.0**end if logarithmic else end for end in settings.range)
    elif settings.rangemode == "tozero" and not logarithmic:
        lowest = (axes.dataLim.intervalx if across else axes.dataLim.intervaly)[0]
        limits = (0 if lowest >= 0 else limits[0], max(limits[1], 0))
    axis.set_label_text(lettered(settings.title.text))
    if settings.tickvals is not None:
        labels = None if settings.ticktext is None else [_signed(lettered(text)) for text in settings.ticktext]
        axis.set_ticks(settings.tickvals, labels)
    elif logarithmic and "tickvals" in (chosen := style.log_axis(limits)):
        axis.set_ticks(chosen["tickvals"], list(map(lettered, chosen["ticktext"])))
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], min_n_ticks=3))
        axis.set_major_formatter(ticker.ScalarFormatter())
    axis.set_minor_locator(ticker.NullLocator())
    if (settings.tickformat or "").endswith("%"):
        axis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    set_limits(limits)
    if across and settings.tickangle:
        for label in axis.get_ticklabels():
            label.set(rotation=-settings.tickangle, ha="right", rotation_mode="anchor")
    if settings.showticklabels is False:
        axis.set_tick_params(label1On=False)
    if settings.ticks == "":
        axis.set_tick_params(length=0)
    if settings.showline is False:
        axes.spines["bottom" if across else "left"].set_visible(False)


def _signed(label: str) -> str:
    """A negative number gets a true minus sign, as on the other axes."""
    return f"−{label[1:]}" if label[:1] == "-" and label[1:2].isdigit() else label


def _legend(page: Page, keys: dict[str, Artist], width: float, below: bool) -> float:
    """Lay it out in as few rows as fit, and return its height."""
    if not keys:
        return 0.0
    longest = int((_LONGEST_ENTRY * width - _KEY) / _LETTER)
    labels = [textwrap.fill(label, longest, break_long_words="$" not in label) for label in keys]
    widths = [_KEY + _LETTER * max(map(len, label.splitlines() or [""])) for label in labels]
    for rows in range(1, len(labels) + 1):
        if sum(max(widths[at : at + rows]) for at in range(0, len(labels), rows)) <= width:
            break
    place: Any = "outside lower left" if below else "outside upper left"
    page.legend(list(keys.values()), labels, loc=place, ncols=math.ceil(len(labels) / rows))
    return _LEGEND_ROW * (rows + sum(label.count("\n") for label in labels))
