"""The runs with which kineticists tell mechanisms apart, where the models in contention can predict them.

Added product and the same excess are from Blackmond, Angew. Chem. Int. Ed. 44 (2005) 4302. Two loadings of a catalyst
that dies do not overlay (Selwyn, Biochim. Biophys. Acta 105 (1965) 193).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_acidity, is_catalyst
from estimator.data.study import Event, Protocol, Quantity
from estimator.design.coordinate_search import Design, Setting
from estimator.design.options import Options
from estimator.design.rounding import significant
from estimator.design.schedule import SamplingLimits
from estimator.design.space import DesignSpace, RunsSoFar
from estimator.kinetics.expressions.tree import Name, names
from estimator.kinetics.law import supplied
from estimator.simulation.initial_conditions import stated_charge

_LONGER = 3.0  # times the duration: enough to tell a plateau from a creep
_LOADING = 2.0  # beyond the loadings so far, either way
_MOST_LOADED = 2  # catalysts whose loading is tried: each costs two more runs to weigh
_ADDED, _STILL_GOES = (1.0, 0.5, 0.25, 0.1), 0.3  # shares of the limiting charge, and of the plain run's progress
_LATER_START = 0.5  # of the last run's charge: where a run at the same excess classically starts
_DOSE_AT, _LATEST_DOSE = 0.85, 0.5  # a dose comes at this share of the conversion, and by this share of the run
_LEAST_SAMPLES = 4  # for a run with a dose, which has two courses to show
_WORTH_DOSING = 0.1  # of a charge: if less has been used, there is nothing to make up


@dataclass(frozen=True, eq=False)
class MechanisticRun:
    """A way of doing the run, and the setting at which to try it first."""

    kind: str
    space: DesignSpace
    sampling: SamplingLimits
    setting: Setting


class MechanisticRuns:
    """Variations on the best `plain` run. None touches what the user varies or holds, or breaks a stated limit."""

    def __init__(
        self, past: RunsSoFar, space: DesignSpace, sampling: SamplingLimits, options: Options, plain: Design
    ) -> None:
        self._past, self._space, self._sampling, self._options, self._plain = past, space, sampling, options, plain
        self._law, self._key = past.leader.law, past.leader.model.key_reactant
        self._set = {one.name for one in (*space.factors, *space.held)}

    def __iter__(self) -> Iterator[MechanisticRun]:
        if self._has_amounts:
            yield from self._with_product()
            yield from self._at_same_excess()
        yield from self._at_other_loadings()
        if not (self._options.times or self._options.duration):
            yield MechanisticRun("longer", self._space, self._sampling.lengthened(_LONGER), self._plain.setting)
        yield from self._with_second_dose()

    def _variant(self, kind: str, change: Callable[[Protocol], Protocol], *changed: str) -> MechanisticRun:
        space = replace(self._space, change=change, changed=changed)
        return MechanisticRun(kind, space, self._sampling, self._plain.setting)

    @property
    def _has_amounts(self) -> bool:
        """Whether the key reactant has a charge to measure out by, and no column is a share of that charge."""
        shares = supplied(self._key) in names(*self._law.signals.values())
        in_percent = units.kind(self._law.concentration_unit) == "percent"
        return bool(stated_charge(self._law, self._plain.run, self._key)) and not (shares or in_percent)

    def _charge(self, run: Protocol, species: str) -> float:
        return stated_charge(self._law, run, species) or 0.0

    def _with_product(self) -> Iterator[MechanisticRun]:
        """Each product that acts on some model's rates: as much as of the limiting reactant, if the run still goes."""

        def added(product: str, share: float, run: Protocol) -> Protocol:
            room = [self._charge(run, name) / ratio for name, ratio in self._past.charged_reactants(run).items()]
            amount = self._past.as_given(product, share * min(room, default=self._charge(run, self._key)), 2)
            return replace(run, initial={**run.initial, product: amount})

        models, plain = [law.model for law in self._past.laws], self._plain.run
        rates = [step.rate for model in models for step in model.reactions]
        rates += [state.rate for model in models for state in model.states.values()]
        for product in self._past.products:
            if product in names(*rates) and product not in self._set:
                changes, least = (
                    [partial(added, product, share) for share in _ADDED],
                    _STILL_GOES * self._past.pace(plain),
                )
                change = next((one for one in changes if self._past.pace(one(plain)) >= least), changes[-1])
                yield self._variant("product", change, product)

    def _at_same_excess(self) -> Iterator[MechanisticRun]:
        """The other reactants follow the key one, so that the run starts where the last one passed, less products."""
        base, key, factors = self._space.base, self._key, self._space.factors
        partners = {name: ratio for name, ratio in self._past.charged_reactants(base).items() if name != key}
        axis = next((axis for axis, factor in enumerate(factors) if factor.name == key), None)
        if axis is None or not partners or self._set & set(partners) or not self._charge(base, key):
            return

        def following(run: Protocol) -> Protocol:
            more = self._charge(run, key) - self._charge(base, key)
            amounts = {name: max(self._charge(base, name) + ratio * more, 0.0) for name, ratio in partners.items()}
            charges = {name: self._past.as_given(name, amount, 3) for name, amount in amounts.items()}
            return replace(run, initial={**run.initial, **charges})

        variant, factor = self._variant("same-excess", following, *partners), factors[axis]
        lower = significant(_LATER_START * (factor.value_in(base) or 0.0))
        for value in dict.fromkeys((lower, variant.setting[axis])):
            setting = (*variant.setting[:axis], value, *variant.setting[axis + 1 :])
            if factor.low <= value <= factor.high and value != factor.value_in(base):
                yield replace(variant, setting=setting)

    @property
    def _catalysts(self) -> list[str]:
        """What every run is loaded with, the leading model depends on, and no reaction uses up for good."""
        model, run, found = self._law.model, self._plain.run, []
        used = {name for step in model.reactions for name in step.reactants}
        returned = {name for step in model.reactions for name in step.products} & used - {self._key}
        for name, level in (*run.conditions.items(), *run.initial.items()):
            is_loading = is_catalyst(name) or name in run.initial or units.is_amount(level.unit)
            in_rates = name in self._law.conditions and is_loading and not is_acidity(name)
            if level.value > 0 and (in_rates or (name in returned and all(self._past.starts[name]))):
                found.append(name)
        return sorted(found, key=lambda name: not is_catalyst(name))[:_MOST_LOADED]

    def _at_other_loadings(self) -> Iterator[MechanisticRun]:
        for factor in (self._past.factor(name) for name in self._catalysts if name not in self._set):
            tried = [level for level in factor.tried if level > 0]
            for level in (min(tried) / _LOADING, max(tried) * _LOADING):
                yield self._variant("loading", partial(factor.applied, value=significant(level)), factor.name)

    def _with_second_dose(self) -> Iterator[MechanisticRun]:
        """Of the reactants, as much as has been used; or of a catalyst, as much again. It follows a sample."""
        if self._space.base.events or self._law.model.gas or (time := self._dose_time()) is None:
            return

        def dosed(run: Protocol, added: dict[str, Quantity]) -> Protocol:
            return replace(run, events=(Event(time, added=added),)) if added else run

        def made_up(run: Protocol) -> Protocol:
            (left,) = self._past.typical(run, np.array([time]), [Name(self._key)])
            used = self._charge(run, self._key) - float(left[0])
            if not used > _WORTH_DOSING * self._charge(run, self._key):
                return run
            ratios = self._past.charged_reactants(run).items()
            return dosed(run, {name: self._past.as_given(name, ratio * used, 2) for name, ratio in ratios})

        def again(name: str, run: Protocol) -> Protocol:
            level = run.stated(name)
            return dosed(run, {name: Quantity(level.value, level.unit)} if level else {})

        changes: list[Callable[[Protocol], Protocol]] = [made_up] if self._has_amounts else []
        changes += [partial(again, name) for name in self._catalysts if self._comes_in_fresh(name)]
        for change in changes:
            if change(self._plain.run).events:
                yield replace(self._variant("dose", change), sampling=replace(self._sampling, required=(time,)))

    def _comes_in_fresh(self, catalyst: str) -> bool:
        """Whether some model lets it age, and each that does knows that a second dose has not."""
        owners = {state.of for law in self._past.laws for state in law.model.states.values()}
        return owners == {catalyst} or (not owners and catalyst in self._law.model.species)

    def _dose_time(self) -> float | None:
        sampling = self._sampling
        times = sampling.grid() if sampling.fixed is None else np.unique(np.r_[0, sampling.fixed])
        early = np.flatnonzero((times > 0) & (times <= _LATEST_DOSE * sampling.duration))
        if sampling.samples < _LEAST_SAMPLES or not len(early):
            return None
        (left,) = self._past.typical(self._plain.run, times, [Name(self._key)])
        late_enough = (left[0] - left[early]) >= _DOSE_AT * (left[0] - left[-1])
        return float(times[early[late_enough.argmax() if late_enough.any() else -1]])
