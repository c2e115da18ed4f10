"""How well the constants are known: the corner plot, priors against posteriors, profiles and the walkers' paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from plotly.graph_objects import Figure
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d
from scipy.stats import spearmanr

from estimator.data.study import Floats
from estimator.inference.mcmc.posterior import KEPT_DRAWS, prior_draws
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.report import style
from estimator.report.style import NEUTRAL, Panels, plain

MOST_IN_CORNER = 6
MOST_CONSTANTS = 12
_MOST_RANKED = 20
CORNER_CAPTION = (
    "On the diagonal, each constant's posterior with its median and 95% interval. Below it, draws of each pair with "
    "their rank correlation ρ: a thin, slanted cloud means that the data fix only a combination of the two."
)
PRIOR_CAPTION = (
    "Each curve is scaled to its own peak. A posterior as wide as its prior has learnt little from the data."
)
PROFILE_CAPTION = (
    "How much worse the fit gets as one constant is held and the others are refitted. The 95% profile interval lies "
    "below the dotted line. It uses no prior; a curve that never reaches the line means no limit on that side."
)
TRACE_CAPTION = "The paths of a few walkers after warm-up. They should overlap, with no drift and none stuck apart."


@dataclass(frozen=True)
class Scale:
    """How to draw a constant: by logarithm if it spans decades, else over a power of ten that keeps the ticks short."""

    log: bool
    power: int
    axis: dict[str, Any]

    @classmethod
    def of(cls, values: Floats, may_be_log: bool = True) -> "Scale":
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if may_be_log and low > 0 and high > 10 * low:
            return cls(True, 0, style.log_axis(values))
        power = math.floor(math.log10(max(abs(low), abs(high)) or 1))
        return cls(False, power if power < -2 or power > 3 else 0, {"nticks": 5})

    def __call__(self, values: Any) -> Floats:
        return np.asarray(values, dtype=float) / 10.0**self.power

    def title(self, name: str, unit: str | None, joint: str = " ") -> str:
        inside = " ".join(filter(None, [f"10<sup>{self.power}</sup>" * bool(self.power), style.unit_markup(unit)]))
        return plain(name, 26) + (f"{joint}({inside.replace('<sup>-', '<sup>−')})" if inside else "")


def constants(posterior: Fit | Posterior) -> list[str]:
    """The model's own unknowns, without the starting values of single runs."""
    return list(posterior.problem.constants)


def unknowns(posterior: Posterior) -> list[str]:
    """What a corner plot can show. The size of an effect is often exactly zero, and has a table instead."""
    return list(posterior.parameters | posterior.noise_levels)


def corner_names(posterior: Posterior) -> list[str]:
    """What a corner plot shows unasked: the first constants, and beside a single one whatever else is unknown."""
    own = constants(posterior)
    return own[:MOST_IN_CORNER] if len(own) > 1 else unknowns(posterior)[:2]


def left_out(posterior: Fit | Posterior, drawn: int = MOST_CONSTANTS) -> str:
    """For the end of a caption."""
    count = len(constants(posterior))
    return f" The first {drawn} of the {count} constants are drawn." * (count > drawn)


def _columns(count: int) -> int:
    return 3 if count <= 6 else 4


def _central(draws: Floats, tail: float = 0.002) -> Floats:
    finite = draws[np.isfinite(draws)]
    low, high = np.quantile(finite, [tail, 1 - tail])
    return finite[(finite >= low) & (finite <= high)]


def _density(draws: Floats, log: bool) -> tuple[Floats, Floats]:
    """A lightly smoothed histogram with its peak at one, closed to the axis at both ends."""
    counts, edges = np.histogram(np.log(draws[draws > 0]) if log else draws, 50)
    heights = gaussian_filter1d(counts.astype(float), 1.5)
    x = np.r_[edges[0], edges[0], (edges[1:] + edges[:-1]) / 2, edges[-1], edges[-1]]
    return np.exp(x) if log else x, np.r_[0, heights[0], heights, heights[-1], 0] / heights.max()


def _area(x: Floats, y: Floats, colour: str, dash: str = "solid", opacity: float = 0.25) -> dict[str, Any]:
    return style.line(x, y, colour, dash, 1.5, fill="tozeroy", fillcolor=style.faded(colour, opacity), hoverinfo="x")


def _unit(posterior: Posterior, name: str) -> str | None:
    return (posterior.parameters | posterior.noise_levels)[name].unit


_NO_HEIGHTS = {"showticklabels": False, "ticks": "", "showgrid": False, "range": [0, 1.08], "showline": False}


def _corner_axis(scale: Scale, values: Floats, most_ticks: int) -> dict[str, Any]:
    """The panels touch, so ticks keep away from the ends, where they would run into the neighbour's."""
    ends = np.array([values.min(), values.max()])
    if scale.log or ends[0] == ends[1]:
        return scale.axis | {"range": np.log10(ends) if scale.log else None, "showgrid": False}
    low, high = scale(ends + np.array([0.1, -0.1]) * np.ptp(ends))
    steps = np.array([1, 2, 2.5, 5, 10, 20]) * 10.0 ** math.floor(math.log10((high - low) / most_ticks))
    options = (step * np.arange(math.ceil(low / step), math.floor(high / step) + 1) for step in steps)
    ticks = next(ticks for ticks in options if len(ticks) <= most_ticks)
    texts = [f"{tick:.10g}" for tick in ticks]
    return {"range": scale(ends), "tickvals": ticks, "ticktext": texts, "tickangle": 0, "showgrid": False}


def corner_figure(posterior: Posterior, names: Sequence[str], size: int = 600) -> Figure:
    count = len(names)
    panels = Panels(count**2, count, height=min(size // count, 210), between=10, gap=0.015)
    draws = [posterior.draws[name] for name in names]
    central = [_central(each) for each in draws]
    scales = [Scale.of(each) for each in central]
    titles = [scale.title(name, _unit(posterior, name), "<br>") for name, scale in zip(names, scales, strict=True)]
    axes = [_corner_axis(scale, values, 4 if count < 4 else 3) for scale, values in zip(scales, central, strict=True)]
    for row, column in ((i, j) for i in range(count) for j in range(i + 1)):
        index, last, scale = row * count + column, row == count - 1, scales[column]
        x = axes[column] | {"showticklabels": last}
        if row == column:
            panels.panel(index, titles[column] * last, x=x, y=_NO_HEIGHTS)
            at, heights = _density(central[column], scale.log)
            panels.add(index, _area(scale(at), heights, NEUTRAL))
            interval = (posterior.parameters | posterior.noise_levels)[names[column]]
            for value, dash in ((interval.low, "dot"), (interval.median, "solid"), (interval.high, "dot")):
                panels.add(index, style.line(scale([value, value]), [0, 1.05], style.GREY, dash, 1, hoverinfo="x"))
            continue
        first = column == 0
        panels.panel(index, titles[column] * last, titles[row] * first, x=x, y=axes[row] | {"showticklabels": first})
        shown = slice(1500 if count < 4 else 400)
        cloud = scale(draws[column][shown]), scales[row](draws[row][shown])
        panels.add(index, style.points(*cloud, style.faded(NEUTRAL, 0.4), size=3, hoverinfo="skip"))
        _write_correlation(panels, index, float(spearmanr(draws[column], draws[row]).statistic))
    return panels.figure()


def _write_correlation(panels: Panels, index: int, rho: float) -> None:
    x, y = panels.reference(index)
    corner = (
        {"x": 0.02, "xanchor": "left"} if rho > 0 else {"x": 1, "xanchor": "right"}
    )  # the one that the cloud avoids
    place = {"xref": f"{x} domain", "yref": f"{y} domain", "y": 1, "yanchor": "top", **corner}
    text = f"ρ = {rho:.{3 if abs(rho) > 0.99 else 2}f}".replace("-", "−")
    panels.layout["annotations"].append({"text": text, "showarrow": False, "font": {"size": 11}, **place})


def priors_figure(posterior: Posterior) -> Figure:
    names = constants(posterior)[:MOST_CONSTANTS]
    priors = prior_draws(posterior.setup.parameters, 5 * KEPT_DRAWS, np.random.default_rng(0))
    panels = Panels(len(names), _columns(len(names)), height=110, between=65, gap=0.05)
    for index, name in enumerate(names):
        before, after = _central(priors[name], 0.005), _central(posterior.draws[name])
        scale = Scale.of(np.r_[before, after], posterior.problem.parameters.unknowns[index].log)
        panels.panel(index, scale.title(name, _unit(posterior, name)), x=scale.axis, y=_NO_HEIGHTS)
        for label, draws, look in (("prior", before, (style.GREY, "dash", 0.1)), ("posterior", after, (style.ACCENT,))):
            at, heights = _density(draws, scale.log)
            panels.add(index, _area(scale(at), heights, *look), label)
    return panels.figure()


def profiles_figure(posterior: Fit | Posterior) -> Figure:
    profiles = list(posterior.fit.profiles.items())[:MOST_CONSTANTS]
    panels = Panels(len(profiles), _columns(len(profiles)), height=130, between=65)
    for index, (name, profile) in enumerate(profiles):
        values, first = np.unique(profile.values, return_index=True)
        deviance = np.maximum(profile.deviance[first], 0)
        scale = Scale.of(values)
        y_title = "−2 Δ log likelihood" * (index % panels.columns == 0)
        heights = {"range": [-0.08 * profile.cutoff, 1.5 * profile.cutoff]}
        panels.panel(index, scale.title(name, posterior.fit.parameters[name].unit), y_title, x=scale.axis, y=heights)
        panels.rule(index, y=profile.cutoff)
        if len(values) > 1:
            # The signed root is nearly straight, so it interpolates well between the few points computed.
            along = np.log(values) if scale.log else values
            roots = np.sign(along - along[deviance.argmin()]) * np.sqrt(deviance)
            fine = np.linspace(along[0], along[-1], 120)
            curve = scale(np.exp(fine) if scale.log else fine), PchipInterpolator(along, roots)(fine) ** 2
            panels.add(index, style.line(*curve, NEUTRAL, hoverinfo="skip"))
        panels.add(index, style.points(scale(values), deviance, NEUTRAL, size=6))
    return panels.figure()


def traces_figure(posterior: Posterior) -> Figure:
    names = posterior.problem.parameters.shared.names[:MOST_CONSTANTS]
    panels = Panels(len(names), _columns(len(names)), height=110, between=75)
    for index, name in enumerate(names):
        paths = posterior.trace[:, :, index]
        scale = Scale.of(paths)
        panels.panel(index, "step (thinned)", title=scale.title(name, _unit(posterior, name)), y=scale.axis)
        for path, colour in zip(paths.T, (NEUTRAL, *style.RIVAL_COLOURS), strict=False):
            panels.add(index, style.line(np.arange(len(path)), scale(path), style.faded(colour, 0.7), width=1))
    return panels.figure()


def ranking_figure(comparison: Comparison) -> Figure:
    """The likeliest models, best at the top. One that its residuals reject has an open marker."""
    ranked = [one for one in comparison.models if one.posterior][:_MOST_RANKED]
    panels = Panels(1, height=max(26 * len(ranked), 80))
    names = {"tickvals": list(range(len(ranked))), "ticktext": [plain(one.name, 44) for one in ranked]}
    x = {"range": [0, 1.02], "tickformat": ".0%"}
    panels.panel(0, "probability of the model", x=x, y=names | {"range": [len(ranked) - 0.5, -0.5], "showgrid": False})
    for place, one in enumerate(ranked):
        symbol, legend = ("circle", None) if one.adequate else ("circle-open", "rejected by its residuals")
        panels.add(0, style.line([0, one.probability], [place, place], NEUTRAL, hoverinfo="skip"))
        panels.add(0, style.points([one.probability], [place], NEUTRAL, symbol, 9, cliponaxis=False), legend)
    return panels.figure()
