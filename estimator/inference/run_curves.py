"""The curves of the fitted runs, each with its own effects."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator.data.readings import Readings
from estimator.data.study import Floats
from estimator.inference.results import Fit, Posterior
from estimator.statistics.variation.mixed_model import MixedModel

_TOLERANCE = 1e-6
_SETTLED = 0.1  # of the noise: the curvature that the search for a run's effects may neglect


def run_curves(posterior: Fit | Posterior, times: Mapping[int, Floats], count: int) -> dict[int, Floats]:
    """Draws (columns, `count`, times) of the noise-free curves of these runs, by their place, at rising `times`.

    Each draw of the constants gets effects drawn given those constants and the run's readings. So where a run's own
    effects would make up for a change in a constant, the curve stays as well known as its readings make it. A fit
    has the one curve of its best values.
    """
    setup, runs, columns = posterior.setup, sorted(times), range(len(posterior.columns))
    draws = {name: values[:count] for name, values in posterior.draws.items()}
    at, effects = _with_effects(posterior, draws)
    run = np.concatenate([np.full(len(columns) * len(times[index]), index) for index in runs])
    column = np.concatenate([np.repeat(columns, len(times[index])) for index in runs])
    time = np.concatenate([np.tile(times[index], len(columns)) for index in runs])
    blank = np.zeros(len(time))
    grid = Readings(posterior.runs, posterior.columns, run, column, time, blank, blank > 0, blank)
    mixed = MixedModel(setup.problem.on(replace(grid, whole=setup.problem.readings)), setup.likelihood, setup.variation)
    values = np.vstack([mixed.predict(at[part], effects[part], _TOLERANCE)[0] for part in mixed.chunks(len(at))])
    return {index: values[:, run == index].reshape(len(at), len(columns), -1).swapaxes(0, 1) for index in runs}


def _with_effects(posterior: Fit | Posterior, draws: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The draws' coordinates, and for each a draw of all runs' effects (draws, runs, terms)."""
    if isinstance(posterior, Fit):
        return posterior.problem.parameters.points(posterior.values), posterior.run_effects[None]
    setup = posterior.setup.binned
    mixed, count = setup.mixed, max(map(len, draws.values()), default=1)
    at, levels = (
        np.broadcast_to(parameters.points(draws), (count, len(parameters)))
        for parameters in (setup.problem.parameters, setup.likelihood.parameters)
    )
    sizes = mixed.covariance(levels, {effect: draws[effect.label] for effect in mixed.effects})
    effects, rng = np.repeat(posterior.fit.run_effects[None], count, axis=0), np.random.default_rng(posterior.fit.seed)
    for part in mixed.chunks(count):
        with np.errstate(all="ignore"):
            filtered, _, modes = mixed.at_modes(at[part], effects[part], sizes[part], _TOLERANCE, False, _SETTLED)
        variances, axes = np.linalg.eigh(np.nan_to_num(filtered.covariance, posinf=0.0, neginf=0.0))
        steps = np.sqrt(np.maximum(variances, 0.0)) * rng.standard_normal(modes.shape)
        effects[part] = modes + np.einsum("srij,srj->sri", axes, steps)
    return at, effects
