"""The figures of each kind of result, by the names that `plot` and `estimator figure` take."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from plotly.graph_objects import Figure

from estimator.data.study import Run, Study
from estimator.data.units import in_common_units
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.reactors.batch_curves import PredictedCurves
from estimator.reactors.results import Prediction
from estimator.report import (
    fit_figures,
    fitted,
    orders,
    plan_figures,
    posterior_figures,
    reactor_figures,
    run_figures,
    variation,
)
from estimator.report.style import Palette
from estimator.wording import did_you_mean

Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Drawn:
    """A figure, and a sentence for whatever it had no room for."""

    figure: Figure
    omissions: Sequence[str]


@dataclass
class _Choice:
    """What the user picked, by keyword. A figure takes what applies to it, so whatever is left did not."""

    picked: dict[str, Names]
    omissions: list[str] = field(default_factory=list)

    def _take(self, keyword: str, known: Sequence[str]) -> list[str]:
        given = self.picked.pop(keyword, None)
        if given is None:
            return []
        several = isinstance(given, Iterable) and not isinstance(given, str)
        names = list(dict.fromkeys(map(str, given if several else [given])))
        if not names:
            raise EstimatorError(f"The list of {keyword} to draw is empty.")
        for name in names:
            if name not in known:
                raise EstimatorError(f"'{name}' is not among the {keyword}. {did_you_mean(name, known)}")
        return names

    def runs(self, every: Sequence[Run]) -> list[Run]:
        if names := self._take("runs", [run.name for run in every]):
            return [run for run in every if run.name in names]
        shown = run_figures.representative(every, run_figures.MOST_PANELS)
        if len(shown) < len(every):
            self.omissions.append(f"{len(shown)} of the {len(every):,} runs are drawn. Name those that you want.")
        return shown

    def constants(self, posterior: Posterior) -> list[str]:
        if names := self._take("constants", posterior_figures.unknowns(posterior)):
            return names
        self.at_most(posterior, posterior_figures.MOST_IN_CORNER)
        return posterior_figures.corner_names(posterior)

    def at_most(self, result: Fit | Posterior, drawn: int = posterior_figures.MOST_CONSTANTS) -> None:
        if note := posterior_figures.left_out(result, drawn).strip():
            self.omissions.append(note)


def _runs(study: Study, choice: _Choice) -> Figure | None:
    """Each run's readings, in a panel of its own."""
    return run_figures.runs_figure(choice.runs(study.runs), Palette.of(study)) if study.readings else None


def _species(study: Study, _: _Choice) -> Figure | None:
    """Each measured column, with the runs laid over each other."""
    return run_figures.species_figure(in_common_units(study), Palette.of(study)) if study.readings else None


def _fit(result: Fit | Posterior | Comparison, choice: _Choice) -> Figure:
    """The readings under the curves, with 95% bands unless it is a fit. A comparison shows the nearest rivals too."""
    models: Sequence[Fit | Posterior] = fitted.contenders(result) if isinstance(result, Comparison) else [result]
    names = [run.name for run in choice.runs(models[0].runs)]
    return fit_figures.fits_figure(models, names, Palette.of(models[0].study))


def _ranking(comparison: Comparison, _: _Choice) -> Figure:
    """Each model's probability."""
    return posterior_figures.ranking_figure(comparison)


def _orders(comparison: Comparison, _: _Choice) -> Figure | None:
    """Variable time normalisation at the fitted orders."""
    overlay = orders.overlay(comparison)
    return fit_figures.textbook_figure(overlay, Palette.of(comparison.best.study)) if overlay else None


def _residuals(result: Fit | Posterior, _: _Choice) -> Figure:
    """Residuals over the noise, against time, fitted value and run."""
    return fit_figures.residuals_figure(result, Palette.of(result.study))


def _corner(posterior: Posterior, choice: _Choice) -> Figure | None:
    """Each constant's posterior, and the draws of each pair."""
    names = choice.constants(posterior)
    return posterior_figures.corner_figure(posterior, names) if names else None


def _priors(posterior: Posterior, choice: _Choice) -> Figure | None:
    """Each constant's prior under its posterior."""
    choice.at_most(posterior)
    return posterior_figures.priors_figure(posterior) if posterior.problem.constants else None


def _profiles(result: Fit | Posterior, choice: _Choice) -> Figure | None:
    """The profile likelihood of each constant."""
    choice.at_most(result)
    return posterior_figures.profiles_figure(result) if result.fit.profiles else None


def _traces(posterior: Posterior, choice: _Choice) -> Figure | None:
    """The paths of a few walkers."""
    choice.at_most(posterior)
    return posterior_figures.traces_figure(posterior) if posterior.trace.size else None


def _left_out(posterior: Posterior, choice: _Choice) -> Figure | None:
    """Each run beside the band that the others predict for it."""
    if not (left_out := {one.run: one for one in posterior.left_out}):
        return None
    runs = choice.runs([run for run in posterior.runs if run.name in left_out])
    return variation.left_out_figure(posterior, [left_out[run.name] for run in runs], Palette.of(posterior.study))


def _predictions(plan: Suggestion, _: _Choice) -> Figure | None:
    """Where each model expects the readings of the first planned run."""
    experiment = plan.experiments[0]
    palette = Palette(tuple(plan.units.columns))
    return plan_figures.predictions_figure(plan, experiment, palette) if experiment.predictions else None


def _gain(plan: Suggestion, _: _Choice) -> Figure | None:
    """The first planned run's expected gain, against each thing that may vary."""
    return plan_figures.gain_figure(plan, plan.experiments[0]) if plan.experiments[0].curves else None


def _samples(plan: Suggestion, _: _Choice) -> Figure:
    """When each planned run is sampled and dosed."""
    return plan_figures.samples_figure(plan)


def _course(result: Prediction, _: _Choice) -> Figure | None:
    """The contents against time, or the outlet against space time."""
    return reactor_figures.course_figure(result, result.course, Palette(())) if result.course else None


def _heat(result: Prediction, _: _Choice) -> Figure | None:
    """A stirred tank's heat curves, steady states, ignition and extinction."""
    return reactor_figures.heat_figure(result, result.heat_curves) if result.heat_curves else None


def _start_up(result: Prediction, _: _Choice) -> Figure | None:
    """A stirred tank's start-up."""
    return reactor_figures.course_figure(result, result.startup, Palette(())) if result.startup else None


def _side_by_side(result: Prediction, _: _Choice) -> Figure | None:
    """The same feed in a batch, a stirred tank and plug flow."""
    return reactor_figures.side_by_side_figure(result) if result.side_by_side else None


def _chains(result: Prediction, _: _Choice) -> Figure | None:
    """A polymer's distribution of chain lengths."""
    return reactor_figures.distribution_figure(result)


def _curves(result: PredictedCurves, _: _Choice) -> Figure:
    """Each curve with its 95% band, and more faintly that of its readings."""
    return reactor_figures.curves_figure(result)


_OF_ONE_MODEL: dict[str, Callable[[Any, _Choice], Figure | None]] = {
    "residuals": _residuals,
    "corner": _corner,
    "priors": _priors,
    "profiles": _profiles,
    "traces": _traces,
    "left-out": _left_out,
}

# A figure is None where the result has nothing to draw in it. Each one's docstring is its line in docs/api.md.
FIGURES: dict[type, dict[str, Callable[[Any, _Choice], Figure | None]]] = {
    Study: {"runs": _runs, "species": _species},
    Fit: {"fit": _fit, "residuals": _residuals, "profiles": _profiles},
    Posterior: {"fit": _fit, **_OF_ONE_MODEL},
    Comparison: {"fit": _fit, "ranking": _ranking, "orders": _orders, **_OF_ONE_MODEL},
    Suggestion: {"predictions": _predictions, "gain": _gain, "samples": _samples},
    Prediction: {
        "course": _course,
        "heat": _heat,
        "start-up": _start_up,
        "side-by-side": _side_by_side,
        "chains": _chains,
    },
    PredictedCurves: {"curves": _curves},
}


def draw(result: Any, name: str | None = None, runs: Names = None, constants: Names = None) -> Drawn:
    """Without a name, the first figure that the result has. A comparison has those of its best model too."""
    makers = FIGURES[type(result)]
    if name is not None and str(name) not in makers:
        raise EstimatorError(f"There is no figure '{name}' here: choose from {', '.join(makers)}.")
    if isinstance(result, Comparison) and name in _OF_ONE_MODEL:
        result = result.best
    for tried in makers if name is None else [name]:
        choice = _Choice({key: one for key, one in {"runs": runs, "constants": constants}.items() if one is not None})
        if (figure := makers[tried](result, choice)) is None:
            continue
        if choice.picked:
            raise EstimatorError(f"The figure '{tried}' has no {' or '.join(choice.picked)} to choose from.")
        return Drawn(figure, choice.omissions)
    if name is None:
        raise EstimatorError("There is nothing to draw.")
    shows = str(makers[name].__doc__)
    raise EstimatorError(f"There is nothing to draw in the figure '{name}', which shows {shows[0].lower()}{shows[1:]}")
