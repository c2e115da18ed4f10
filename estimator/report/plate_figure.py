"""A plate as it lies on the bench, with each well's readings drawn in its place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from plotly.graph_objects import Figure

from estimator.data.study import Run, Series
from estimator.report import style

_COLOURS = {"run": style.ACCENT, "blank": style.COLOURS[1], "standard": style.COLOURS[2], "not used": style.GREY}
_FILL = 0.8  # of a well's square, which its readings span
_POINTS = 6000  # in the whole plate
_HEIGHT = 480  # pixels


@dataclass(frozen=True)
class DrawnWell:
    """`kind` is "run", "blank", "standard" or "not used". `run` holds what is stated about the well."""

    name: str
    row: int
    column: int
    kind: str
    run: Run
    series: Series


def plate_figure(wells: Sequence[DrawnWell], rows: Sequence[str], columns: int) -> Figure:
    """All wells share their scales of time and reading, so that their curves can be compared by eye."""
    times = np.nan_to_num(np.concatenate([well.series.times for well in wells]))
    values = np.concatenate([well.series.values for well in wells])
    traces = [_lattice(len(rows), columns)]
    for kind, colour in _COLOURS.items():
        x, y, texts = [], [], []
        for well in (well for well in wells if well.kind == kind):
            own = np.nan_to_num(well.series.times)
            at = style.thinned(own, well.series.values, max(_POINTS // len(wells), 8))
            x += [*(well.column + 1 + _placed(own[at], times)), None]
            y += [*(well.row - _placed(well.series.values[at], values)), None]
            texts += [_described(well)] * (len(at) + 1)
        if x:
            draw = style.line if len(values) > len(wells) else style.points
            traces.append(draw(x, y, colour, name=kind, text=texts, hoverinfo="text", showlegend=True))
    axis = {"showgrid": False, "zeroline": False, "fixedrange": True}
    layout = {
        "xaxis": axis | {"range": [0.45, columns + 0.55], "tickvals": list(range(1, columns + 1)), "side": "top"},
        "yaxis": axis | {"range": [len(rows) - 0.45, -0.55], "tickvals": list(range(len(rows))), "ticktext": rows},
        "height": _HEIGHT,
        "margin": {"l": 30, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yanchor": "top"},
        "hovermode": "closest",
    }
    return Figure([{"type": "scatter", **trace} for trace in traces], layout)


def _placed(own: np.ndarray, every: np.ndarray) -> np.ndarray:
    """From the middle of a well's square."""
    return np.round(_FILL * (own - (every.min() + every.max()) / 2) / (np.ptp(every) or 1), 3)


def _lattice(rows: int, columns: int) -> dict:
    lines = [((0.5, columns + 0.5), (row - 0.5,) * 2) for row in range(rows + 1)]
    lines += [((column + 0.5,) * 2, (-0.5, rows - 0.5)) for column in range(columns + 1)]
    x, y = ([end for line in lines for end in (*line[at], None)] for at in (0, 1))
    return style.line(x, y, style.faded(style.GREY, 0.35), width=1, hoverinfo="skip", showlegend=False)


def _described(well: DrawnWell) -> str:
    stated = (f"{name} = {given}" for name, given in {**well.run.initial, **well.run.conditions}.items())
    return "<br>".join(style.plain(line, 60) for line in (f"{well.name}: {well.kind}", *stated))
