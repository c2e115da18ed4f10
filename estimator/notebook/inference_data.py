"""A posterior for ArviZ."""

import warnings
from typing import Any

import numpy as np

from estimator import __version__
from estimator.data.study import unused_name
from estimator.errors import EstimatorError
from estimator.inference.mcmc.metropolis_hastings import GROUPS
from estimator.inference.results import Posterior

_CALLER = 4  # frames up from here, through the method and its check of keywords


def to_arviz(posterior: Posterior) -> Any:
    """Each chain is a group of walkers laid end to end, as for our own R-hat: one walker is too short to judge.

    The kept draws are a random part of the walkers' steps, and are put back in the order in which they were taken.
    """
    try:
        import arviz
    except ImportError:
        raise EstimatorError("to_arviz needs ArviZ: install it with pip install 'estimator[arviz]'.") from None
    if not posterior.draws:
        raise EstimatorError("Every constant and noise level of this model is fixed, so there are no draws.")
    chains = GROUPS
    if not posterior.sampled:
        chains = 1
        advice = "Its draws are rough, and ArviZ's diagnostics say nothing of them: use estimator.sample."
        warnings.warn(f"'{posterior.name}' had too little chance to get a chain. {advice}", stacklevel=_CALLER)
    order = np.argsort(posterior.places)[: len(posterior.places) // chains * chains]
    labels = {name: name for name in posterior.draws}
    labels |= {name: unused_name(name, {*labels, name}) for name in ("chain", "draw") if name in labels}
    readings = posterior.readings
    data = arviz.from_dict(
        posterior={labels[name]: draws[order].reshape(chains, -1) for name, draws in posterior.draws.items()},
        observed_data={"value": readings.value, "below_limit": readings.below_limit},
        dims={"value": ["reading"], "below_limit": ["reading"]},
    )
    data.observed_data.coords.update(
        {
            "run": ("reading", np.array([run.name for run in readings.runs])[readings.run]),
            "species": ("reading", np.array(readings.columns)[readings.column]),
            "time": ("reading", readings.time),
        }
    )
    data.posterior.attrs |= {
        "model": posterior.name,
        "inference_library": "estimator",
        "inference_library_version": __version__,
    }
    for name, interval in (posterior.parameters | posterior.noise_levels).items():
        if interval.unit:
            data.posterior[labels[name]].attrs["units"] = interval.unit
    return data
