"""Initial rates, and runs that were read once, against what was varied between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.interpretation.sweeps import Setting, Sweep, series_along, sweeps
from estimator.data.study import Flags, Floats, Ints, Quantity, Run
from estimator.inference.results import Fit, Posterior
from estimator.inference.sweep_curves import along, as_fitted
from estimator.report import style
from estimator.report.style import Palette, Panels, axis_title, plain

_MOST_AXES = 3
_FEWEST_LEVELS = 3  # of a further setting, for it to have a panel of its own
_MOST_SERIES = len(style.SYMBOLS)
_LOGARITHMIC = 150  # high over low, from which the low levels would crowd on a linear axis
_POINTS, _DRAWS = 61, 400


@dataclass(frozen=True, eq=False)
class View:
    """One panel: a sweep against one of its settings."""

    sweep: Sweep
    axis: Setting

    @property
    def others(self) -> list[Setting]:
        return [one for one in self.sweep.settings if one is not self.axis]

    @property
    def series(self) -> list[Ints]:
        """The runs that are alike in all else; none where those would be too many to tell apart, or mostly alone."""
        found = series_along(self.axis, self.sweep.settings)
        return found if len(found) <= min(_MOST_SERIES, max(len(self.sweep.runs) / 2, 1)) else []

    @property
    def likes(self) -> list[int]:
        """For each curve, a run that has its other settings: the first of each series, or else one middling run."""
        if series := self.series:
            return [int(places[0]) for places in series]
        ranks = [np.searchsorted(one.levels, one.values) / (len(one.levels) - 1) for one in self.others]
        return [int(np.argmin(np.sum((np.array(ranks) - 0.6) ** 2, axis=0)))]

    def band(self, model: Fit | Posterior, like: int) -> Floats:
        """The median and the central 95% along the grid, with the other settings as in run `like`."""
        drawn = along(model.problem, _draws(model), self.sweep, self.axis, like, self.grid())
        return np.quantile(drawn, [0.5, 0.025, 0.975], axis=0)

    @property
    def is_logarithmic(self) -> bool:
        low, high = self.axis.levels[[0, -1]]
        return bool(0 < _LOGARITHMIC * low < high)

    def label(self, place: int) -> str:
        """What a run states of the other settings."""
        return ", ".join(f"{one.name} = {Quantity(float(f'{one.values[place]:.4g}'), one.unit)}" for one in self.others)

    def grid(self) -> Floats:
        low, high = self.axis.levels[[0, -1]]
        if self.is_logarithmic:
            return np.geomspace(low, high, _POINTS)
        if self.axis.kind == "initial" and low > 0.01 * high:
            return np.linspace(low, high, _POINTS)
        return low + (high - low) * np.linspace(0, 1, _POINTS) ** (1 + (self.axis.kind == "initial"))


def views_of(runs: Sequence[Run], columns: Sequence[str] | None = None) -> list[View]:
    found = []
    for sweep in (sweep for sweep in sweeps(runs) if columns is None or sweep.column in columns):
        first, *further = sweep.settings[:_MOST_AXES]
        found.append(View(sweep, first))
        if not found[-1].series:  # or else its colours show the other settings
            found += [View(sweep, axis) for axis in further if len(axis.levels) >= _FEWEST_LEVELS]
    return found


def caption(views: Sequence[View]) -> str:
    if all(view.series for view in views):
        return ""
    return (
        "Where a panel's title names the other settings, each reading is scaled to those by the first model, so that "
        "all lie about one curve."
    )


def add_readings(
    panels: Panels, index: int, view: View, palette: Palette, excluded: Mapping[tuple[str, str], Flags] | None = None
) -> None:
    _lay_out(panels, index, view)
    every = [np.arange(len(view.sweep.runs))]
    for number, places in enumerate(view.series or every):
        _add_points(panels, index, view, places, _look(view, number, palette), excluded=excluded)


def add_fits(panels: Panels, index: int, view: View, models: Sequence[Fit | Posterior], palette: Palette) -> None:
    """The first model has the bands. Models differ by their dashes, as colour is taken by the other settings."""
    series, likes, scaling, title = view.series, view.likes, None, ""
    if not series:
        series, scaling = [np.arange(len(view.sweep.runs))], _scaling(view, models[0], likes[0])
        title = plain(f"at {view.label(likes[0])}", 44)
    _lay_out(panels, index, view, title)
    grid = view.grid()
    for number, (places, like) in enumerate(zip(series, likes, strict=True)):
        look = _look(view, number, palette)
        for place in reversed(range(len(models))):
            model, name = models[place], plain(models[place].name, 200)
            median, low, high = view.band(model, like)
            colour, dash = style.model_look(place, look[0], alone=len(series) == 1)
            if isinstance(model, Posterior) and (not place or len(series) == 1):
                panels.add(index, style.band(grid, low, high, colour, 0.09 if place else 0.22), name)
            panels.add(index, style.line(grid, median, colour, dash, 1.4 if place else 2), name)
        _add_points(panels, index, view, places, look, scaling)


def _draws(model: Fit | Posterior) -> dict[str, Floats]:
    return {name: values[:_DRAWS] for name, values in model.draws.items()}


def _scaling(view: View, model: Fit | Posterior, like: int) -> Floats:
    """For each run, what the model reads with the other settings as in run `like`, over what it reads as it was."""
    medians = {name: np.median(values) for name, values in model.draws.items()}
    moved = along(model.problem, medians, view.sweep, view.axis, like, view.axis.values)[0]
    own = as_fitted(model.problem, medians, view.sweep)[0]
    return np.divide(moved, own, out=np.where(moved == 0, 1.0, np.nan), where=own != 0)


def _lay_out(panels: Panels, index: int, view: View, title: str = "") -> None:
    axis, sweep = view.axis, view.sweep
    x = style.log_axis(axis.levels) if view.is_logarithmic else {}
    name = f"initial {axis.name}" if axis.kind == "initial" and sweep.runs[0].is_timed else axis.name
    panels.panel(index, axis_title(name, axis.unit), axis_title(sweep.column, sweep.unit, 24), title, x=x)


def _look(view: View, number: int, palette: Palette) -> tuple[str, str]:
    if len(view.series) < 2:
        return palette.colour(view.sweep.column), palette.symbol(view.sweep.column)
    return style.COLOURS[number], style.SYMBOLS[number]


def _add_points(
    panels: Panels,
    index: int,
    view: View,
    places: Ints,
    look: tuple[str, str],
    scaling: Floats | None = None,
    excluded: Mapping[tuple[str, str], Flags] | None = None,
) -> None:
    """The readings of some runs, with their replicates."""
    sweep, parts = view.sweep, []
    for place in places:
        run, series = sweep.runs[place], sweep.series[place]
        out = (excluded or {}).get((run.name, sweep.column), np.zeros(len(series.values), bool))
        factor, read = 1.0 if scaling is None else scaling[place], series.times == series.times.max()
        rows = [series.values * factor, series.sd * factor, series.below_limit, out]
        parts.append(np.array([np.full(len(out), place), *rows])[:, read])
    place_of, values, sd, below, out = np.hstack(parts)
    x, names = (
        view.axis.values[place_of.astype(int)],
        np.array([plain(sweep.runs[int(at)].name, 60) for at in place_of]),
    )
    kinds = (
        (out + below == 0, *look, None),
        ((out == 0) & (below > 0), look[0], "triangle-down-open", "below this limit"),
        (out > 0, style.GREY, "x", "excluded"),
    )
    for chosen, colour, symbol, legend in (kind for kind in kinds if kind[0].any()):
        trace = style.points(x[chosen], values[chosen], colour, symbol, max(style.marker_size(chosen.sum()), 5))
        if np.isfinite(sd[chosen]).any() and chosen.sum() <= 100:
            trace["error_y"] = {"array": sd[chosen], "color": colour, "thickness": 1, "width": 2}
        own = plain(view.label(int(places[0])), 40) if len(view.series) > 1 else None
        panels.add(index, trace | {"hovertext": names[chosen], "cliponaxis": False}, legend or own)
