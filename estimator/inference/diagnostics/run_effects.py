"""Each run's effects should scatter about zero, whatever was done to the run. A pattern in them is not chance.

They are regressed on each run's recipe, as in the covariate screening of Maitre et al., Journal of Pharmacokinetics
and Biopharmaceutics 19 (1991) 377.
"""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
from scipy import special

from estimator.data.study import Floats, Run
from estimator.findings import warning
from estimator.inference.diagnostics.misfit import Discrepancy, column_ranges
from estimator.inference.diagnostics.residuals import LEVEL, orthonormal_basis
from estimator.inference.results import USEFUL, Check
from estimator.inference.variance_components.linearised import LinearisedModel
from estimator.statistics.variation.effects import CHARGE, RATE, START

_LEVEL = 0.01  # only patterns too large for a useful approximation are tested, so few tests share it
_FAR = 0.1  # in the logarithm of a rate: a smaller gap is ordinary between repeats, however well the others agree
_STRAINED = 2.0  # the fall of a constant's log prior at two standard deviations


def pattern_in_rates(linear: LinearisedModel) -> Discrepancy | None:
    """The law is wrong where all runs are fast or slow alike, or their rates follow a charge or a condition."""
    mixed = linear.mixed
    patterns = [("", np.ones(len(mixed.problem.runs))), *_recipes(mixed.problem.runs)]
    for index in (index for index, term in enumerate(mixed.terms) if term.effect is RATE):
        tested = [(*_test(linear, index, values, bool(name)), name) for name, values in patterns]
        if large := [one for one in tested if one[1] > USEFUL]:
            chance, size, name = min(large)
            if chance * len(large) < _LEVEL:
                finding = warning("rates-follow", name=name, size=size) if name else warning("rates-all-off", size=size)
                return Discrepancy(Check("misfit", chance, True, finding), size, np.empty((len(linear.slope), 0)))
    return None


def shared_offsets(linear: LinearisedModel) -> Iterator[Check]:
    """A charge or a start that is off alike in every run was misstated, which need not be the law's fault."""
    mixed = linear.mixed
    for index, term in enumerate(mixed.terms):
        if term.effect in (CHARGE, START):
            chance, size = _test(linear, index, np.ones(len(mixed.problem.runs)), False)
            if chance < _LEVEL and size > USEFUL:
                yield Check("shared offset", chance, False, warning("shared-offset", name=term.effect.name, size=size))
                return


def odd_run(linear: LinearisedModel) -> Iterator[Check]:
    """A run whose rate stands far out from the scatter of the others, by its studentised deleted residual."""
    rates = _rates(linear, linear.expansion.effects[0])
    runs = np.flatnonzero(rates)
    if len(runs) < 3:
        return
    odd = runs[np.argmax(np.abs(rates[runs] - rates[runs].mean()))]
    others = rates[runs[runs != odd]]
    gap = rates[odd] - others.mean()
    spread = max(others.std(ddof=1), 1e-12) * np.sqrt(1 + 1 / len(others))
    chance = float(2 * len(runs) * special.stdtr(len(others) - 1, -abs(gap) / spread))
    if chance < LEVEL and abs(gap) > _FAR:
        finding = warning("odd-rate", run=linear.mixed.problem.runs[odd].name, ratio=np.exp(gap))
        yield Check("odd run", chance, False, finding)


def prior_conflict(linear: LinearisedModel, best: Floats, effects: Floats) -> Iterator[Check]:
    """A prior that holds a constant away from the readings leaves the runs' rates to make up the difference.

    That shows as rate effects which mostly vanish at `best`, the fit without the prior, whose own are `effects`.
    """
    parameters, expansion = linear.mixed.problem.parameters, linear.expansion
    held, free = (np.sqrt(np.mean(_rates(linear, one) ** 2)) for one in (expansion.effects[0], effects))
    strained = (parameters.prior.terms(expansion.at) - parameters.prior.terms(best))[0] > _STRAINED
    strained &= parameters.prior.measured == 0
    if strained.any() and held > max(_FAR, 2 * free):
        yield Check("prior", 0.0, False, warning("prior-overrules", names=list(compress(parameters.names, strained))))


def _rates(linear: LinearisedModel, effects: Floats) -> Floats:
    """Each run's effect on the logarithm of its rates; zero where it has none."""
    return effects[:, [term.effect is RATE for term in linear.mixed.terms]].sum(axis=1)


def _test(linear: LinearisedModel, term: int, values: Floats, centred: bool) -> tuple[float, float]:
    """The chance of so strong a dependence of a term's effects on the `values`, and its size over the range."""
    readings, expansion = linear.mixed.problem.readings, linear.expansion
    effects = expansion.effects[0, :, term]
    known = effects != 0
    spare = known.sum() - 1 - centred
    if spare < 1:
        return 1.0, 0.0
    effects, values = (known * (one - centred * one[known].mean()) for one in (effects, values))
    direction = orthonormal_basis(values[:, None])
    pattern = direction @ (direction.T @ effects)
    ratio = spare * (pattern @ pattern) / max(((effects - pattern) ** 2).sum(), 1e-300)
    shift = pattern[readings.run] * expansion.slopes[0, term] / column_ranges(readings)[readings.column]
    return float(special.fdtrc(1, spare, ratio)), float(np.sqrt(np.mean(shift[~readings.below_limit] ** 2)))


def _recipes(runs: Sequence[Run]) -> Iterator[tuple[str, Floats]]:
    """What all runs state and not all share: in logarithms where it is positive, as an order would act."""
    stated = [{name: one.value for name, one in {**run.initial, **run.conditions}.items()} for run in runs]
    for own, run in zip(stated, runs, strict=True):
        if len(run.temperatures):
            own["the temperature"] = float(run.temperatures.mean())
    for name in stated[0]:
        values = np.array([own.get(name, np.nan) for own in stated])
        if np.ptp(values) > 0:
            yield name, np.log(values) if (values > 0).all() else values
