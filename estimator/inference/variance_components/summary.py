"""What was found of the variation between and within runs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, assumption, remark, warning
from estimator.inference.results import Check, EffectSize
from estimator.statistics.setup import Setup
from estimator.statistics.variation.effects import BASELINE, CHARGE, DRIFT, DRIFT_TIME, RATE, RESPONSE, START
from estimator.statistics.variation.mixed_model import MixedModel

_FOUND, _POSSIBLE = 0.8, 0.25  # probabilities above which an effect is reported as found, or as not ruled out
_FEWEST_DRAWS = 10
_UNUSUAL = 0.15  # repeats seldom differ in rate by this much
_NO_SCATTER = {"prior-overrules", "rates-all-off"}  # the rate effects then stand in for a constant
_CODES = {
    RATE.name: "runs-differ-in-rate",
    CHARGE.name: "charges-differ",
    START.name: "starts-differ",
    BASELINE.name: "baselines-differ",
    RESPONSE.name: "responses-differ",
    DRIFT.name: "readings-drift",
}


def effect_sizes(mixed: MixedModel, errors: Floats) -> dict[str, EffectSize]:
    """Each effect's probability, and its size if present. Here a start is a time, and drift a share of the range."""
    problem, readings, sizes = mixed.problem, mixed.problem.readings, mixed.sizes(errors)
    sizes.pop(DRIFT_TIME, None)
    if START in sizes:
        sizes[START] = sizes[START] * problem.scales.time
    if DRIFT in sizes:
        some = np.unique(np.linspace(0, len(readings) - 1, 100).astype(int))
        sd = mixed.likelihood.future_error(mixed.levels(errors), readings.column[some]).sd(readings.value[None, some])
        sizes[DRIFT] = sizes[DRIFT] * np.sqrt(np.mean((sd / readings.ranges[readings.column[some]]) ** 2, axis=1))
    found = {}
    for effect, draws in sizes.items():
        present, unit = draws[draws > 0], problem.law.time_unit if effect is START else ""
        ends = np.quantile(present, [0.5, 0.025, 0.975]).tolist() if len(present) >= _FEWEST_DRAWS else [None] * 3
        found[effect.name] = EffectSize(len(present) / len(draws), ends[0], ends[1], ends[2], unit)
    return found


def variation_findings(setup: Setup, sizes: Mapping[str, EffectSize], checks: Sequence[Check]) -> Iterator[Finding]:
    """Where one of the `checks` has found why the rates differ, no other cause is offered."""
    failed = {check.finding.code for check in checks if check.finding}
    if setup.variation != "none" and len(setup.problem.runs) == 1:
        yield remark("one-run")
    if allowed := [name for name in sizes if name in _CODES]:
        yield assumption("variation-allowed", names=allowed)
    if setup.binned is not setup:
        yield assumption("binned", count=len(setup.binned.problem.readings))
    if failed & _NO_SCATTER:
        sizes = {name: size for name, size in sizes.items() if name != RATE.name}
    for name, size in sizes.items():
        if size.probability > _FOUND and size.median is not None:
            code = _CODES.get(name, "constant-varies")
            yield remark(code, name=name, median=size.median, low=size.low, high=size.high, unit=size.unit)
    if "odd-rate" in failed:
        return
    if (rate := sizes.get(RATE.name)) and rate.probability > _FOUND and (rate.median or 0) > _UNUSUAL:
        yield warning("rates-differ-widely", median=rate.median)
    elif rate and _POSSIBLE < rate.probability <= _FOUND:
        yield remark("rates-may-differ", probability=rate.probability)
