"""What all figures share: colours, titles in which users' text stays text, and a grid of panels.

No figure sets a text or background colour, so each suits a light page, a dark page and paper.
"""

import html
import math
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from plotly.graph_objects import Figure
from scipy.ndimage import median_filter

from estimator.data import units
from estimator.data.study import Floats, Ints, Study

# Okabe and Ito's colours for colour-blind readers, less black and yellow; then two of Paul Tol's.
COLOURS = ("#1F83C4", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999933", "#8C7BD9")
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "pentagon", "hexagram")
GREY = "#858C96"
ACCENT = COLOURS[0]
NEUTRAL = "#6F84A3"  # for what is no species: constants, runs
# Models differ by their dashes everywhere, and by these colours where a panel holds one species.
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
RIVAL_COLOURS = ("#AA4499", "#B08A2E", "#44AA99", "#CC6677", GREY)

_INFINITY, _SHELF = 1.15, 0.05  # where it is drawn, and half the width of a curve there, in multiples of the last time

Item = TypeVar("Item")

_POWER = re.compile(r"\^(-?\d+(?:\.\d+)?)")
_SIGNS = {"degC": "°C", "degF": "°F"}


def on_white(figure: Figure, width: int) -> Figure:
    """The figure as the report and a notebook show it, where no theme gives it a font."""
    template = {"layout": {"font": {"family": "Helvetica, Arial, sans-serif", "size": 12, "color": "#333"}}}
    return figure.update_layout(template=None).update_layout(template=template, width=width)


def shortened(text: str, most: int) -> str:
    """The middle goes, since names mostly differ at their ends."""
    tail = most // 2 - 1
    return text if len(text) <= most else f"{text[: most - 1 - tail]}…{text[-tail:]}"


def plain(text: object, most: int | None = None) -> str:
    """Text as Plotly will show it letter for letter, cut to `most` characters. Every user's name goes through here."""
    whole = " ".join(str(text).split())
    return (
        html.escape(shortened(whole, most) if most else whole, quote=False).replace("$", "&#36;").replace("{", "&#123;")
    )


def unit_markup(unit: str | None) -> str:
    """A unit with its powers raised, for Plotly and for HTML."""
    text = plain(_SIGNS.get(unit or "", unit or ""))
    return _POWER.sub(lambda power: f"<sup>{power[1].replace('-', '−')}</sup>", text)


def axis_title(name: str, unit: str | None = "", most: int = 40) -> str:
    """Such as "time (min)". Both parts are escaped."""
    return plain(name, most) + (f" ({unit_markup(unit)})" if unit else "")


def faded(colour: str, opacity: float) -> str:
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:7], 16)},{opacity})"


@dataclass(frozen=True)
class Palette:
    """The colour and marker of each species. Make it from the complete study, so that no exclusion changes it."""

    species: tuple[str, ...]

    @classmethod
    def of(cls, study: Study) -> "Palette":
        return cls(tuple(dict.fromkeys((*study.columns, *(name for run in study.runs for name in run.initial)))))

    def _place(self, name: str) -> int:
        if name in self.species:
            return self.species.index(name)
        # A species that only a model knows takes a spare colour by its name, which is the same in every model.
        return len(self.species) + zlib.crc32(name.encode(errors="replace")) % max(len(COLOURS) - len(self.species), 1)

    def colour(self, name: str) -> str:
        return COLOURS[self._place(name) % len(COLOURS)]

    def symbol(self, name: str) -> str:
        return SYMBOLS[self._place(name) % len(SYMBOLS)]


def model_look(place: int, species_colour: str | None, alone: bool) -> tuple[str, str]:
    """The colour and dashes of the model in that place. Where a species is alone, rivals get their own colours."""
    own = RIVAL_COLOURS[(place - 1) % len(RIVAL_COLOURS)]
    return own if alone and place else species_colour or GREY, DASHES[place % len(DASHES)]


def line(x: Any, y: Any, colour: str, dash: str = "solid", width: float = 2, **more: Any) -> dict[str, Any]:
    return {"x": x, "y": y, "mode": "lines", "line": {"color": colour, "dash": dash, "width": width}, **more}


def points(x: Any, y: Any, colour: str, symbol: str = "circle", size: float = 7, **more: Any) -> dict[str, Any]:
    return {"x": x, "y": y, "mode": "markers", "marker": {"color": colour, "symbol": symbol, "size": size}, **more}


def band(x: Floats, low: Floats, high: Floats, colour: str, opacity: float = 0.2, **more: Any) -> dict[str, Any]:
    """The area between two curves. It is left out where either is unknown."""
    known = np.isfinite(low) & np.isfinite(high)
    outline = np.r_[x[known], x[known][::-1]], np.r_[high[known], low[known][::-1]]
    return line(*outline, colour, width=0, fill="toself", fillcolor=faded(colour, opacity), hoverinfo="skip", **more)


class Panels:
    """A grid of panels, filled row by row. Traces are plain dictionaries, which is far quicker than `make_subplots`.

    Titles and names must have been through `plain` or `axis_title`. Sizes are in pixels; `gap` is a share of the width.
    """

    def __init__(self, count: int, columns: int = 3, height: int = 230, between: int = 85, gap: float = 0.1) -> None:
        self.columns = 2 if count == 4 and columns == 3 else max(min(count, columns), 1)
        self.rows = max(math.ceil(count / self.columns), 1)
        self.traces: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {"annotations": [], "shapes": []}
        self._height = self.rows * height + (self.rows - 1) * between
        self._size = (1 - (self.columns - 1) * gap) / self.columns, height / self._height
        self._step = self._size[0] + gap, (height + between) / self._height
        self._named: list[str] = []

    @staticmethod
    def reference(index: int) -> tuple[str, str]:
        number = str(index + 1) if index else ""
        return f"x{number}", f"y{number}"

    def panel(self, index: int, x_title: str = "", y_title: str = "", title: str = "", **axes: dict[str, Any]) -> None:
        """Lay out one panel. `x` and `y` hold further settings of its axes."""
        row, column = divmod(index, self.columns)
        left, top = column * self._step[0], 1 - row * self._step[1]
        x, y = self.reference(index)
        domains = [left, min(left + self._size[0], 1)], [max(top - self._size[1], 0), top]
        for own, other, text, domain in zip((x, y), (y, x), (x_title, y_title), domains, strict=True):
            self.layout[f"{own[0]}axis{own[1:]}"] = {
                "domain": domain,
                "anchor": other,
                "title": {"text": text, "standoff": 6 if own == x else 12, "font": {"size": 13}},
                "showline": True,
                "linecolor": faded(GREY, 0.7),
                "gridcolor": faded(GREY, 0.16),
                "zeroline": False,
                "ticks": "outside",
                "ticklen": 3,
                "tickcolor": faded(GREY, 0.7),
                "tickfont": {"size": 11},
                "exponentformat": "power",
                "minexponent": 4,
                "automargin": True,
            } | axes.get(own[0], {})
        if title:
            place = {"xref": f"{x} domain", "yref": f"{y} domain", "x": 0, "y": 1, "xanchor": "left"}
            self.layout["annotations"].append({"text": title, "yanchor": "bottom", "showarrow": False, **place})

    def add(self, index: int, trace: dict[str, Any], legend: str | None = None) -> None:
        """Add a trace. Those with the same `legend` share one entry, which hides and shows them together."""
        x, y = self.reference(index)
        entry: dict[str, Any] = {"showlegend": False, "name": legend or ""}
        if legend is not None:
            entry |= {"legendgroup": legend, "showlegend": legend not in self._named}
            self._named += [legend] * entry["showlegend"]
            if entry["showlegend"] and trace.get("marker", {}).get("size", 7) < 5:  # too small to see in a legend
                key = points([None], [None], trace["marker"]["color"], trace["marker"]["symbol"])
                self.traces.append({"type": "scatter", "xaxis": x, "yaxis": y} | entry | key)
                entry["showlegend"] = False
        self.traces.append({"type": "scatter", "xaxis": x, "yaxis": y} | entry | trace)

    def rule(self, index: int, *, x: float | None = None, y: float | None = None, **look: Any) -> None:
        """A vertical or a horizontal line across a panel."""
        across, up = self.reference(index)
        ends = (
            {"xref": across, "x0": x, "x1": x, "yref": f"{up} domain", "y0": 0, "y1": 1}
            if y is None
            else {"yref": up, "y0": y, "y1": y, "xref": f"{across} domain", "x0": 0, "x1": 1}
        )
        self.layout["shapes"].append({"type": "line", "line": {"color": GREY, "width": 1, "dash": "dot"} | look} | ends)

    def _draw_infinity(self) -> None:
        """On an axis that has it, infinity stands a little beyond all else, behind a rule."""
        for axis in {trace["xaxis"] for trace in self.traces if np.isposinf(_abscissas(trace)).any()}:
            own = [trace for trace in self.traces if trace["xaxis"] == axis]
            every = np.concatenate([_abscissas(trace) for trace in own])
            last = float(every[np.isfinite(every)].max(initial=0.0)) or 1.0
            for trace in own:
                if trace["mode"] == "lines" and np.isposinf(_abscissas(trace)).any():
                    trace |= _with_a_shelf(trace, last)
                else:
                    trace["x"] = np.minimum(_abscissas(trace), _INFINITY * last)
            ticks = _ticks_up_to(last)
            labels = {"tickvals": [*ticks, _INFINITY * last], "ticktext": [*(f"{tick:g}" for tick in ticks), "∞"]}
            self.layout[f"xaxis{axis[1:]}"] |= labels
            self.rule(int(axis[1:] or 1) - 1, x=(1 + _INFINITY) / 2 * last)

    def figure(self, **layout: Any) -> Figure:
        self._draw_infinity()
        titled = 20 * any(note["yanchor"] == "bottom" for note in self.layout["annotations"])
        top = 12 + titled + 22 * _legend_rows(self._named)
        legend = {"orientation": "h", "x": 0, "y": 1 + (titled + 4) / self._height, "yanchor": "bottom"}
        frame = {
            "height": self._height + top + 50,
            "margin": {"l": 60, "r": 15, "t": top, "b": 50},
            "legend": legend | {"tracegroupgap": 0, "itemwidth": 34},
            "showlegend": bool(self._named),
            "hovermode": "closest",
            "hoverlabel": {"namelength": -1},
        }
        return Figure(self.traces, self.layout | frame | layout)


def _abscissas(trace: dict[str, Any]) -> Floats:
    """NaN where they are gaps, and none where they are not numbers."""
    x = np.asarray(trace.get("x", ()))
    return np.empty(0) if x.dtype.kind not in "fiu" and any(one is not None for one in x.flat) else x.astype(float)


def _with_a_shelf(trace: dict[str, Any], last: float) -> dict[str, Floats]:
    """A line or a band breaks off at the last time, and is level about infinity."""
    x, y = _abscissas(trace), np.asarray(trace["y"], dtype=float)
    endless, ends = np.isposinf(x), last * (_INFINITY + _SHELF * np.array([-1, 1, 1, -1]))
    levels = np.repeat(y[endless][:2], 2) if "fill" in trace else np.full(2, y[endless].mean())
    return {"x": np.r_[x[~endless], np.nan, ends[: len(levels)]], "y": np.r_[y[~endless], np.nan, levels]}


def _ticks_up_to(last: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10(last / 2))
    step = next(lead * power for lead in (0.5, 1, 2, 5, 10) if last / (lead * power) < 5)
    return [step * number for number in range(int(last / step) + 1)]


def _legend_rows(names: Sequence[str]) -> int:
    """How many rows a legend takes on a narrow page. Once it wraps, Plotly gives every entry the widest one's room."""
    widths = [60 + 6.5 * len(html.unescape(name)) for name in names]
    if sum(widths) <= 620:
        return min(len(names), 1)
    return math.ceil(len(names) / max(620 // max(widths), 1))


def shared_label(names: Iterable[str], unit: str) -> str:
    """The title of an axis on which several species are drawn."""
    distinct = list(dict.fromkeys(names))
    return axis_title(distinct[0] if len(distinct) == 1 else _quantity(unit), unit, 24)


def _quantity(unit: str) -> str:
    """What readings in this unit are. With no unit, they may be anything."""
    if units.kind(unit) == "pressure":
        return "pressure"
    if units.is_amount(unit):
        return "concentration"
    if units.is_response(unit):
        return "signal"
    return "amount" if "%" in unit else "reading"


def log_axis(values: Any) -> dict[str, Any]:
    """A logarithmic axis with a few ticks, each written in full: Plotly's own "2" and "5" read as values."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values) & (values > 0)]
    low, high = (math.log10(values.min()), math.log10(values.max())) if len(values) else (0, 1)
    if high - low < 0.7:
        return {"type": "log", "nticks": 5, "tickformat": ".3~g"}
    every = math.ceil((high - low) / 4)
    leads = (1, 2, 5) if high - low < 1.5 else (1, 3) if high - low < 2.5 else (1,)
    ticks = [(lead, power) for power in range(math.floor(low / every) * every, int(high) + 2, every) for lead in leads]
    texts = [
        f"{lead * 10.0**power:g}" if -3 <= power <= 3 else f"{f'{lead}×' * (lead > 1)}10<sup>{power}</sup>"
        for lead, power in ticks
    ]
    return {"type": "log", "tickvals": [float(f"{lead}e{power}") for lead, power in ticks], "ticktext": texts}


def thinned(times: Floats, values: Floats, most: int) -> Ints:
    """About `most` positions, by rising time: an even sample, both ends, and the readings that stand out most."""
    order = np.argsort(times, kind="stable")
    if len(order) <= most:
        return order
    ordered = values[order]
    spikes = np.argsort(np.abs(ordered - median_filter(ordered, 9, mode="nearest")))[-(most // 40 + 1) :]
    even = np.linspace(0, len(order) - 1, most).astype(int)
    return order[np.unique(np.r_[even, spikes, ordered.argmin(), ordered.argmax()])]


def marker_size(count: int) -> float:
    return 7 if count <= 40 else 5 if count <= 150 else 3


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` items, evenly from the first to the last."""
    return [items[index] for index in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
