"""How runs were found to differ, and how well each is predicted from the others."""

from collections.abc import Sequence

import numpy as np
from plotly.graph_objects import Figure

from estimator.inference.results import EffectSize, Fit, LeftOutRun, Posterior
from estimator.report import style, text
from estimator.report.run_figures import run_title
from estimator.report.style import Palette, Panels, axis_title, plain
from estimator.report.text import Table
from estimator.statistics.variation.effects import START
from estimator.wording import counted, proportion

EFFECTS_NOTE = (
    "A size is a standard deviation, given that the effect is there. The intervals of the constants allow for every "
    "effect as far as it is probable."
)
LEFT_OUT_CAPTION = (
    "Each run's readings, beside the median and the 95% band that the other runs predict for them. The band includes "
    "the noise and the variation between runs. A cross marks a reading outside it. Readings of one run stray together."
)
LEFT_OUT_NEEDS = (
    "That is done for the best model, where there are two runs or more, they may vary, and no constant is per run."
)
_EFFECTS = {  # what varies, and what its size is a share of
    "rate": ("rate, between runs", ""),
    "charge": ("each charge", ""),
    "start": ("time of the start", ""),
    "baseline": ("baseline, between runs", "of the range"),
    "response": ("response, between runs", ""),
    "drift": ("drift within a run", "of the range"),
}
_MOST_ROWS = 12
_STRAYING = 0.5  # of its readings inside the band: a run with fewer is named


def effects_table(fit: Fit) -> Table:
    rows = []
    for name, size in fit.variation.items():
        label, scale = _EFFECTS.get(name, (f"{name}, between runs", ""))
        rows.append((label, text.chance(size.probability), *_size(size, name == START.name), size.unit or scale))
    return Table.trimmed(("variation in", "probability", "size if present", "95% interval", "unit"), rows, keep=2)


def _size(size: EffectSize, is_time: bool) -> tuple[str, str]:
    if size.median is None or size.low is None or size.high is None:
        return text.UNKNOWN, text.UNKNOWN
    ends = size.median, size.low, size.high
    median, low, high = (text.rounded(end, end) if is_time else proportion(end) for end in ends)
    return median, f"{low} to {high}"


def left_out_sentence(posterior: Posterior) -> str:
    """Empty where runs were not left out."""
    if not (runs := posterior.left_out):
        return ""
    inside, count = sum(run.inside for run in runs), sum(len(run.values) for run in runs)
    readings = counted(count, "reading" if posterior.setup.binned is posterior.setup else "binned reading")
    sentence = (
        f"Each run predicted from the others: {inside:,} of {readings} ({inside / count:.0%}) lie in the 95% band."
    )
    worst = min(runs, key=_share_inside)
    if _share_inside(worst) < _STRAYING:
        sentence += f" Run '{worst.run}' strays most, with {worst.inside:,} of {len(worst.values):,} inside."
    return sentence


def _share_inside(run: LeftOutRun) -> float:
    return run.inside / len(run.values)


def least_predictable(posterior: Posterior, most: int) -> list[LeftOutRun]:
    """In the order of the study."""
    chosen = sorted(posterior.left_out, key=_share_inside)[:most]
    return [run for run in posterior.left_out if run in chosen]


def left_out_table(posterior: Posterior) -> Table:
    ranges, rows = dict(zip(posterior.columns, posterior.readings.ranges, strict=True)), []
    for run in least_predictable(posterior, _MOST_ROWS):
        scale = np.array([ranges[column] for column in run.columns])
        miss = np.where(run.below_limit, np.minimum(run.values - run.median, 0.0), run.values - run.median) / scale
        sizes = np.sqrt(np.mean(miss**2)), np.mean((run.high - run.low) / scale) / 2
        rows.append((run.run, f"{len(run.values):,}", f"{run.inside:,}", *map(proportion, sizes)))
    first = "run left out"
    if len(posterior.left_out) > _MOST_ROWS:
        first += f" (worst {_MOST_ROWS} of {len(posterior.left_out):,})"
    return Table((first, "readings", "in the band", "typical miss / range", "half the band / range"), list(rows))


def left_out_figure(posterior: Posterior, runs: Sequence[LeftOutRun], palette: Palette) -> Figure:
    units = dict(zip(posterior.columns, posterior.readings.units, strict=True))
    fitted = {run.name: run for run in posterior.runs}
    parts = [(run, unit) for run in runs for unit in dict.fromkeys(units[column] for column in run.columns)]
    panels = Panels(len(parts), height=260 if len(parts) <= 2 else 170)
    for index, (run, unit) in enumerate(parts):
        names = [name for name in dict.fromkeys(run.columns) if units[name] == unit]
        x_title = axis_title("time", posterior.law.time_unit)
        panels.panel(index, x_title, style.shared_label(names, unit), run_title(fitted[run.run]))
        for name in names:
            own, colour = np.array(run.columns) == name, palette.colour(name)
            panels.add(index, style.band(run.times[own], run.low[own], run.high[own], colour, 0.25))
            panels.add(index, style.line(run.times[own], run.median[own], colour, width=1.2))
            limits, size = own & run.below_limit, style.marker_size(int(own.sum())) - 1
            kinds = (
                (own & ~limits & run.within, palette.symbol(name), size, plain(name, 24)),
                (limits & run.within, "triangle-down-open", size, f"{plain(name, 24)} below this limit"),
                (own & ~run.within, "x", size + 4, f"{plain(name, 24)} outside the band"),
            )
            for at, symbol, width, legend in kinds:
                if at.any():
                    panels.add(index, style.points(run.times[at], run.values[at], colour, symbol, width), legend)
    return panels.figure()
