"""The settings at which to measure the next initial rates: one after another, each by the same gain as any run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.interpretation.sweeps import settings_of
from estimator.data.study import Floats, Protocol, Quantity
from estimator.design import advice
from estimator.design.expected_information_gain import Gain, expected_gain
from estimator.design.experiment import added
from estimator.design.options import Options
from estimator.design.posterior_predictive import Ensemble, Predictive
from estimator.design.results import Band, Experiment, GainCurve, Suggestion, Units
from estimator.design.rounding import significant, written
from estimator.design.shrinkage import shrinkage
from estimator.design.space import DesignSpace, RunsSoFar, design_space
from estimator.design.variance_stabilisation import detection_limits
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, remark
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.candidate import generator
from estimator.inference.sweep_curves import read_once

_REACH = 2.0  # of a reactant's default range beyond its levels so far
_LEVELS = 13  # tried along each factor
_CORNERS, _PASSES = 243, 2  # the most starting points (three levels of five factors), and sweeps over all factors
_BAND_LEVELS = 41
_FARTHEST = 1e7  # in units of the noise: squares of more would swamp it in double precision

Setting = tuple[float, ...]


def suggest_rates(
    result: Comparison | Posterior,
    ranked: Sequence[tuple[Posterior, float]],
    options: Options,
    temperature_unit: str,
    names: Iterator[str],
) -> Suggestion:
    """For a study of initial rates alone. `ranked` are its plausible models, and `names` those that runs may take."""
    if options.times or options.duration or options.gap or options.allow:
        raise EstimatorError(
            "A study of initial rates has no times to plan: leave out the times, duration, gap and kinds."
        )
    leader = ranked[0][0]
    space, assumed = rate_space([one for one, _ in ranked], options, temperature_unit)
    ensemble = Ensemble.of(ranked, detection_limits(leader, options.limit), space.imposed, options.seed, options.target)
    replicates = options.samples or int(np.median([len(run.series[0].values) for run in leader.runs]))
    search = _Search(ensemble, space, options, replicates)
    experiments = [search.plan(name) for name in islice(names, options.runs)]
    first = space.protocol([factor.low for factor in space.factors])
    assert search.before is not None
    plan = Suggestion(
        experiments=tuple(experiments),
        answer=None,
        goal=options.goal,
        target=options.target,
        seed=options.seed,
        models={one.name: one.probability for one in ensemble.members},
        information_gain=search.before.total,
        repeat_gain=None,
        decisive_chance=min(search.before.decisive, 1.0) if len(ranked) > 1 else None,
        shrinkage=tuple(shrinkage(ensemble, [], search.earlier, options.target)),
        measure_gains={},
        settled=False,
        units=Units(
            time=leader.law.time_unit,
            temperature=space.temperature_unit,
            initial={name: one.unit for name, one in first.initial.items()},
            conditions={name: one.unit for name, one in first.conditions.items()},
            columns=dict(zip(leader.columns, leader.readings.units, strict=True)),
        ),
        findings=tuple(assumed),
        precision=options.precision,
    )
    return advice.explained_rates(plan, result, leader)


def rate_space(
    posteriors: Sequence[Posterior], options: Options, temperature_unit: str
) -> tuple[DesignSpace, list[Finding]]:
    """Where the user varies nothing, all that the table varies and the laws depend on."""
    past, leader = RunsSoFar(posteriors, temperature_unit), posteriors[0]
    reactants = {name for step in leader.model.reactions for name in step.reactants}
    held = {name.removeprefix("initial ").strip().casefold() for name in options.hold}
    varied = {name.removeprefix("initial ").strip().casefold() for name in options.vary}
    vary, hold, ranges = dict(options.vary), dict(options.hold), []
    for setting in (one for one in settings_of(leader.runs) if one.name.casefold() not in held | varied):
        try:
            factor = past.ranged(setting.name, *(Quantity(end, setting.unit) for end in setting.levels[[0, -1]]))
        except EstimatorError:  # no law in contention depends on it
            continue
        low, high = significant(factor.low, 8), significant(factor.high, 8)
        if setting.name in reactants:
            least = min(level for level in factor.tried if level > 0)
            low, high = significant(least / _REACH), significant(high * _REACH)
        if not options.vary:
            vary[setting.name] = Quantity(low, factor.unit), Quantity(high, factor.unit)
            ranges.append(assumption("rate-range", name=setting.name, low=low, high=written(high, factor.unit)))
        elif factor.tried[-1] == 0 and setting.name not in interpret(leader.study).roles.inhibitors:
            hold[setting.name] = Quantity(max(factor.tried), factor.unit)  # the last row may be a blank
    space, notes = design_space(posteriors, replace(options, vary=vary, hold=hold), temperature_unit)
    return space, [*([assumption("rate-ranges", ranges=ranges)] if ranges else []), *notes]


class _Search:
    """`earlier` holds each model's whitened readings in the runs planned so far, and `before` their gain."""

    def __init__(self, ensemble: Ensemble, space: DesignSpace, options: Options, replicates: int) -> None:
        self.ensemble, self.space, self.options, self.replicates = ensemble, space, options, replicates
        self.earlier = [np.empty((len(one.noise), 0)) for one in ensemble.members]
        self.before: Gain | None = None
        self._gains: dict[Setting, Gain] = {}

    def plan(self, name: str) -> Experiment:
        """The run that adds most to those before it, which it then joins."""
        best, factors = self._most_uncertain(), self.space.factors
        for axis in [*range(len(factors))] * _PASSES:
            best = max(self._along(best, axis), key=lambda setting: self._gain(setting).total)
        run, gain = self.space.protocol(best), self._gain(best)
        settings = [f"{one.label} = {written(value, one.unit)}" for one, value in zip(factors, best, strict=True)]
        settings += [f"{one.label} = {written(one.low, one.unit)}" for one in self.space.held]
        recipe = remark("rate-recipe", settings=settings)
        if self.replicates > 1:
            recipe = remark("rate-recipe-replicated", recipe=recipe, count=self.replicates)
        heat = run.temperatures
        experiment = Experiment(
            name,
            {key: one.value for key, one in run.initial.items()},
            {key: one.value for key, one in run.conditions.items()},
            round(units.convert(float(heat[0]), "K", self.space.temperature_unit), 8) + 0.0 if len(heat) else None,
            (0.0,) * self.replicates,
            *added(gain, self.before),
            recipe=recipe,
            curves=tuple(self._curve(best, axis) for axis in range(len(factors))),
            predictions=tuple(band for one in self.ensemble.members for band in self._bands(one, best)),
        )
        self.earlier, self.before, self._gains = self._signals(best), gain, {}
        return experiment

    def _rates(self, member: Predictive, runs: Sequence[Protocol]) -> Floats:
        """(draws, runs, columns)."""
        problem, columns = member.posterior.problem, self.ensemble.columns
        rates = read_once(problem, member.draws, runs, [0.0] * len(runs), columns, problem.runs[-1], self.space.imposed)
        return np.broadcast_to(rates.transpose(1, 2, 0), (len(member.noise), len(runs), len(columns)))

    def _whitened(self, settings: Sequence[Setting]) -> list[Floats]:
        """Each model's mean of the replicates, in units of its noise, about the leading model's median."""
        runs = [self.space.protocol(setting) for setting in settings]
        scaled = [self.ensemble.stabiliser.standardise(self._rates(one, runs)) for one in self.ensemble.members]
        centre = np.median(scaled[0], axis=0)
        return [np.clip(np.nan_to_num((one - centre) * self.replicates**0.5), -_FARTHEST, _FARTHEST) for one in scaled]

    def _signals(self, setting: Setting) -> list[Floats]:
        return [np.hstack([old, new[:, 0]]) for old, new in zip(self.earlier, self._whitened([setting]), strict=True)]

    def _gain(self, setting: Setting) -> Gain:
        if setting not in self._gains:
            goal, aimed = self.options.goal, self.options.target is not None
            self._gains[setting] = expected_gain(self.ensemble.members, self._signals(setting), goal, aimed)
        return self._gains[setting]

    def _most_uncertain(self) -> Setting:
        """Of the corners and middles, where the rate is least known once the earlier planned ones are."""
        levels = [[factor.at(share) for share in (1.0, 0.5, 0.0)] for factor in self.space.factors]
        settings, spread = list(islice(product(*levels), _CORNERS)), 0.0
        for member, old, new in zip(self.ensemble.members, self.earlier, self._whitened(settings), strict=True):
            known, flat = old - old.mean(axis=0), new.reshape(len(new), -1)
            left = flat - known @ np.linalg.solve(known.T @ known + len(old) * np.eye(old.shape[1]), known.T @ flat)
            spread += member.probability * (left.reshape(new.shape) ** 2).mean(axis=0).sum(axis=1)
        return settings[int(np.argmax(spread))]

    def _along(self, setting: Setting, axis: int, count: int = _LEVELS) -> list[Setting]:
        levels = {setting[axis], *map(self.space.factors[axis].at, np.linspace(0, 1, count).tolist())}
        return [(*setting[:axis], level, *setting[axis + 1 :]) for level in sorted(levels)]

    def _curve(self, best: Setting, axis: int) -> GainCurve:
        factor, along = self.space.factors[axis], self._along(best, axis)
        total, model, parameters = zip(*(added(self._gain(one), self.before) for one in along), strict=True)
        by_ratio, tried = factor.logarithmic and factor.low > 0, tuple(dict.fromkeys(factor.tried))
        values = tuple(one[axis] for one in along)
        return GainCurve(
            factor.name, factor.label, factor.unit, by_ratio, best[axis], tried, values, total, model, parameters
        )

    def _bands(self, member: Predictive, best: Setting) -> Iterator[Band]:
        """Against the first factor, with the others as planned."""
        if not best:
            return
        along = self._along(best, 0, _BAND_LEVELS)
        rates = self._rates(member, [self.space.protocol(setting) for setting in along])
        readings = member.smooth_readings(rates, self.ensemble.columns, generator(member.seed, "band"))
        levels, (low, high) = tuple(one[0] for one in along), np.quantile(readings, [0.025, 0.975], axis=0)
        for index, unit in enumerate(member.posterior.readings.units):
            rows = [tuple(row[:, index].tolist()) for row in (np.median(rates, axis=0), low, high)]
            if np.isfinite(rows).all():
                column, zeros = self.ensemble.columns[index], (0.0,) * len(along)
                yield Band(member.name, member.probability, column, unit, zeros, rows[0], rows[1], rows[2], levels)
