"""What may be set for the next run: the factors to vary, and the values of all the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_acidity, is_catalyst
from estimator.data.study import Event, Floats, Protocol, Quantity, Run
from estimator.design.options import Options
from estimator.design.rounding import significant, step_below, to_step, written
from estimator.design.schedule import in_unit, sampled_at
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption
from estimator.inference.forecast import forecast
from estimator.inference.results import Posterior
from estimator.kinetics.expressions.tree import ZERO, Expr, Op, evaluate, names, walk
from estimator.kinetics.law import Law, spans_temperatures
from estimator.kinetics.model import TEMPERATURE
from estimator.simulation.initial_conditions import stated_charge
from estimator.wording import did_you_mean, listing

Kind = Literal["initial", "condition", "temperature"]
_REACH = 4.0  # of the default range beyond the charges so far: enough to show an order, and seldom unsafe
_WIDE = 3.0  # high over low, beyond which a range is spread by ratio
_STEPS = 25  # at least so many round values lie in an evenly spread range
_NEARLY_WHOLE = 0.8  # a start above this share of 100% is the whole charge, read with an error
_MOST_EXCESS = 2.0  # of the key reactant over what another reactant can take, unasked: more is mostly left standing
_ABOUT_AS_MUCH = 0.9  # of the key reactant's charge: a reagent with more was meant to last
_NEEDED = 2.0  # a run that would go so many times as far with something that it lacks is a blank
_AS_LAST = 1e-9  # a relative difference that only converting units makes


@dataclass(frozen=True)
class Factor:
    """Something to set, between `low` and `high`. `tried` holds its values in the runs so far."""

    name: str
    kind: Kind
    unit: str
    tried: tuple[float, ...]
    low: float = 0.0
    high: float = 0.0

    @property
    def label(self) -> str:
        return f"initial {self.name}" if self.kind == "initial" else self.name

    @property
    def logarithmic(self) -> bool:
        return self.kind != "temperature" and self.low >= 0 and self.high > _WIDE * self.low

    def at(self, share: float) -> float:
        """The rounded value that lies a share of the way through the range. The ends are kept as they were given."""
        if not 0 < share < 1:
            return self.high if share >= 1 else self.low
        if self.logarithmic:
            value = significant((self.low + self._offset) * self._ratio**share - self._offset)
        else:
            value = to_step(self.low + share * (self.high - self.low), step_below((self.high - self.low) / _STEPS))
        return min(max(value, self.low), self.high)

    def share(self, value: float) -> float:
        if self.logarithmic:
            return float(np.log((max(value, 0) + self._offset) / (self.low + self._offset)) / np.log(self._ratio))
        return (value - self.low) / (self.high - self.low)

    @property
    def _offset(self) -> float:
        """Lets a range that starts at zero be spread nearly by ratio too."""
        return 1e-12 * self.low or min([self.high / 100, *(value / 10 for value in self.tried if value > 0)])

    @property
    def _ratio(self) -> float:
        return (self.high + self._offset) / (self.low + self._offset)

    def value_in(self, run: Protocol) -> float | None:
        """None if the run does not state it."""
        if self.kind == "temperature":
            kelvin = run.temperatures
            return round(units.convert(float(kelvin[0]), "K", self.unit), 8) + 0.0 if len(kelvin) else None
        stated = run.stated(self.name)
        return None if stated is None else in_unit(stated, self.unit, self.name)

    def admits(self, run: Protocol) -> bool:
        value, slack = self.value_in(run), _AS_LAST * max(abs(self.low), abs(self.high))
        return value is not None and self.low - slack <= value <= self.high + slack

    def applied(self, run: Protocol, value: float) -> Protocol:
        if self.kind == "temperature":
            return replace(run, temperature=Quantity(units.kelvin(value, self.unit), "K"))
        if self.kind == "initial":
            return replace(run, initial={**run.initial, self.name: Quantity(value, self.unit)})
        return replace(run, conditions={**run.conditions, self.name: Quantity(value, self.unit)})


@dataclass(frozen=True, eq=False)
class DesignSpace:
    """`last` is the last run done again. `base` is what runs of this study usually are, with what the user holds.

    A mechanistic run makes a further `change` to each run, which sets the `changed` species.
    """

    factors: tuple[Factor, ...]
    held: tuple[Factor, ...]
    last: Protocol
    base: Protocol
    temperature_unit: str
    change: Callable[[Protocol], Protocol] | None = None
    changed: tuple[str, ...] = ()

    def protocol(self, values: Sequence[float]) -> Protocol:
        run = self.base
        for factor, value in zip(self.factors, values, strict=True):
            run = factor.applied(run, value)
        return self.change(run) if self.change else run

    @property
    def imposed(self) -> frozenset[str]:
        """The species whose charge the plan sets, whatever a model's [initial] says."""
        chosen = (one.name for one in (*self.factors, *self.held) if one.kind == "initial")
        return frozenset((*chosen, *self.changed))

    def is_changed(self, values: Sequence[float]) -> bool:
        """Whether the `change` does anything to the run at a setting."""
        run, plain = self.protocol(values), replace(self, change=None).protocol(values)
        return bool(differences(run, plain)) or run.events != plain.events

    def is_last(self, run: Protocol) -> bool:
        """Whether a run is done as the last one was, wherever it is sampled."""
        return not differences(run, self.last) and run.events == self.last.events


def differences(run: Protocol, other: Protocol) -> list[str]:
    """The charges and conditions, and the temperature, in which one run departs from another."""
    found = []
    for name, own in (*run.initial.items(), *run.conditions.items()):
        theirs = other.stated(name) or Quantity(0.0)
        if not np.isclose(in_unit(theirs, own.unit, name), own.value, rtol=_AS_LAST, atol=0):
            found.append(name)
    if not np.allclose(run.temperatures, other.temperatures, rtol=_AS_LAST, atol=0):
        found.append(TEMPERATURE)
    return found


def design_space(
    posteriors: Sequence[Posterior], options: Options, temperature_unit: str
) -> tuple[DesignSpace, list[Finding]]:
    """The space that the options describe, and what was assumed. The first posterior is the leading model's."""
    past = RunsSoFar(posteriors, temperature_unit)
    factors = [past.ranged(name, *ends) for name, ends in options.vary.items()]
    held = [past.ranged(name, value) for name, value in options.hold.items()]
    labels = [one.label for one in (*factors, *held)]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise EstimatorError(f"{twice[0]} is given twice among what to vary and to hold: keep one.")
    last, notes = past.last_run()
    for one in past.missing_from_a_blank(last):
        last = one.applied(last, one.low)
        if one.label not in labels:
            held.append(one)
            notes.append(assumption("blank-not-repeated", name=one.name, value=written(one.low, one.unit)))
    base, dropped = past.usual(last)
    notes += dropped
    for one in held:
        base = one.applied(base, one.low)
    key = past.leader.model.key_reactant
    if not factors and f"initial {key}" not in labels:
        factors, note = past.default_range(key, base)
        notes.insert(0, note)
    unit = next((one.unit for one in (*factors, *held) if one.kind == "temperature"), temperature_unit or "K")
    space = DesignSpace(tuple(factors), tuple(held), last, base, unit)
    return space, notes + past.unchanged(space, [base]) + past.unstated(space)


class RunsSoFar:
    """The runs so far, with each species' starts as the leading model has them."""

    def __init__(self, posteriors: Sequence[Posterior], temperature_unit: str) -> None:
        self.posteriors, self.leader, self.temperature_unit = posteriors, posteriors[0], temperature_unit
        self.laws, columns = [one.law for one in posteriors], self.leader.columns
        # Where there are time courses, rates that were measured beside them are no pattern for the next run.
        timed = [index for index, run in enumerate(self.leader.runs) if len(sampled_at(run, columns))]
        kept = timed or list(range(len(self.leader.runs)))
        self.runs = tuple(self.leader.runs[index] for index in kept)
        self.sampled = sampled_at(self.runs[-1], columns)
        self.timed_columns = [name for name in columns if any(len(sampled_at(run, [name])) for run in self.runs)]
        self.medians = {name: np.median(draws) for name, draws in self.leader.draws.items()}
        starts = self.leader.problem.initial_conditions(self.medians)
        self.starts = {name: row[0, kept].tolist() for name, row in starts.items()}

    def typical(self, run: Protocol, times: Floats, outputs: Sequence[str | Expr]) -> Floats:
        """What the leading model makes of a run at its median constants, (outputs, times)."""
        return forecast(self.leader.problem, self.medians, run, times, outputs, imposed=run.initial)[:, 0]

    def as_given(self, species: str, charge: float, digits: int = 12) -> Quantity:
        """A charge in the law's unit, in the unit that the runs used for the species."""
        unit = self.laws[0].concentration_unit
        given = self.leader.study.given_units.get(species, unit)
        given = given if units.convertible(unit, given) else unit
        return Quantity(significant(units.convert(charge, unit, given), digits), given)

    def factor(self, given: str) -> Factor:
        species = dict.fromkeys(name for law in self.laws for name in law.model.species)
        conditions = dict.fromkeys(name for law in self.laws for name in law.conditions)
        name = given if given in species or given in conditions else given.removeprefix("initial ").strip()
        if name in species:
            tried = tuple(self.as_given(name, start).value for start in self.starts.get(name, ()))
            return Factor(name, "initial", self.as_given(name, 1.0).unit, tried)
        if name in conditions:
            stated = [run.conditions.get(name) or run.initial[name] for run in self.runs]
            kind: Kind = "condition" if name in self.runs[-1].conditions else "initial"
            unit = self.leader.study.given_units.get(name, stated[-1].unit)
            return Factor(name, kind, unit, tuple(significant(in_unit(one, unit, name), 12) for one in stated))
        if name in self.leader.study.names:
            raise EstimatorError(
                f"No model in contention depends on {name}, so its effect cannot be predicted: write it into a rate."
            )
        choices = [*species, *conditions]
        if any(run.temperature for run in self.runs):
            choices.append(TEMPERATURE)
        raise EstimatorError(f"There is no species or condition '{given}' to set. {did_you_mean(name, choices)}")

    def ranged(self, name: str, *ends: Quantity) -> Factor:
        """The factor between two ends, or held at one value."""
        factor = self._temperature(ends) if name.lower() == TEMPERATURE else self.factor(name)
        low, high = (in_unit(end, factor.unit, factor.label) for end in (ends[0], ends[-1]))
        if len(ends) > 1 and low > high:
            raise EstimatorError(f"The range of {name} is reversed: write the low end first, as {high:g}:{low:g}.")
        if len(ends) > 1 and low == high:
            raise EstimatorError(f"The range of {name} is empty: widen it, or hold {name} at {low:g}.")
        if factor.kind == "initial" and low < 0:
            raise EstimatorError(f"A charge of {factor.name} cannot be negative: start at zero or above.")
        if factor.kind == "temperature" and units.kelvin(low, factor.unit) <= 0:
            raise EstimatorError(f"{written(low, factor.unit)} is not above absolute zero: check the temperature.")
        return replace(factor, low=low, high=high)

    def default_range(self, key: str, base: Protocol) -> tuple[list[Factor], Finding]:
        factor = self.factor(key)
        tried = [value for value in factor.tried if value > 0]
        if key not in self.leader.study.names or not tried:
            return [], assumption("no-charge-to-vary", key=key)
        low, high = significant(min(tried) / _REACH, 1), significant(max(tried) * _REACH, 1)
        if units.kind(factor.unit) == "percent":
            if min(tried) > 100 * _NEARLY_WHOLE:
                return [], assumption("percent-not-varied", key=key)
            high = min(high, 100.0)
        caps = [
            (level, assumption("stays-in-excess", name=name)) for name, level in self._in_excess(factor, base).items()
        ]
        for name, ratio in self.charged_reactants(base).items():
            if name != key and not base.events:
                can_react = self.as_given(key, (stated_charge(self.laws[0], base, name) or 0.0) / ratio).value
                caps.append((significant(_MOST_EXCESS * can_react), assumption("half-can-react", name=name)))
        cap, reason = min([(high, None), *caps], key=lambda one: one[0])
        high = min(high, max(cap, significant(max(tried))))
        note = assumption("default-range", key=key, low=low, high=written(high, factor.unit), reason=reason)
        return [replace(factor, low=low, high=high)], note

    def charged_reactants(self, run: Protocol) -> dict[str, float]:
        """Those of the key reactant's first reaction, each with how much of it goes for a unit of that reactant."""
        law, key = self.laws[0], self.leader.model.key_reactant
        changes = next((step.change for step in law.model.reactions if key in step.reactants), {})
        values = law.fixed | self.leader.problem.in_run(self.medians, -1)
        used = {name: -float(evaluate(one, values)) for name, one in changes.items() if set(names(one)) <= set(values)}
        if used.get(key, 0.0) <= 0:
            return {}
        return {name: one / used[key] for name, one in used.items() if one > 0 and stated_charge(law, run, name)}

    def _in_excess(self, key: Factor, base: Protocol) -> dict[str, float]:
        """Each reagent that was above the key reactant's in every run, and that no model knows to run out."""
        used = {name for law in self.laws for step in law.model.reactions for name in step.reactants}
        found = {}
        for name in (*base.initial, *base.conditions):
            if name in (*used, *self.products) or is_catalyst(name) or is_acidity(name):
                continue
            charges = [run.stated(name) for run in (*self.runs, base)]
            alike = [one for one in charges if one and (one.unit == key.unit or units.convertible(one.unit, key.unit))]
            levels = [in_unit(one, key.unit, name) for one in alike]
            if len(alike) == len(charges) and all(np.greater(levels[:-1], _ABOUT_AS_MUCH * np.array(key.tried))):
                found[name] = levels[-1]
        return found

    def missing_from_a_blank(self, last: Protocol) -> list[Factor]:
        """What the last run lacked and the reaction needs, each at its last level above zero."""
        law, lacking, complete = self.laws[0], [], last
        if not self.timed_columns:
            return []
        for name in (*law.conditions, *(name for name in law.model.species if name in last.initial)):
            factor = self.factor(name)
            if factor.value_in(last) == 0 and (levels := [level for level in factor.tried if level > 0]):
                lacking.append(replace(factor, low=levels[-1], high=levels[-1]))
                complete = factor.applied(complete, levels[-1])
        return [one for one in lacking if self.pace(complete) > _NEEDED * self.pace(one.applied(complete, 0.0))]

    def pace(self, run: Protocol) -> float:
        """How far the readings have moved, on average over times from far before the first sample to the last."""
        sampled = np.concatenate([sampled_at(one, self.leader.columns) for one in self.runs])
        times = np.r_[0, np.geomspace(sampled.min() / 100, sampled.max(), 20)]
        curves = self.typical(run, times, self.timed_columns)
        return float(np.nan_to_num(np.abs(curves - curves[:, :1])).mean())

    @property
    def products(self) -> list[str]:
        """The species that some model forms, and that none uses up other than by going into reverse."""
        steps = [step for law in self.laws for step in law.model.reactions]
        used = {name for step in steps for name in step.reactants if name not in step.products}
        formed = (name for step in steps for name in step.products if step.change[name] != ZERO)
        return [name for name in dict.fromkeys(formed) if name not in used]

    def usual(self, last: Protocol) -> tuple[Protocol, list[Finding]]:
        """The last run without added product and second doses, unless every run had them."""
        spiked = [name for name in self.products if name in self.runs[-1].initial and last.initial[name].value > 0]
        spiked = [name for name in spiked if name in self.starts and not all(self.starts[name])]
        usual = replace(
            last, initial={**last.initial, **{name: Quantity(0.0, last.initial[name].unit) for name in spiked}}
        )
        notes = [assumption("product-not-kept", species=spiked)] if spiked else []
        if last.events and not all(run.events for run in self.runs) and all(_tops_up(one, last) for one in last.events):
            usual = replace(usual, events=(), volume=None)
            notes.append(assumption("events-not-kept"))
        return usual, notes

    def _temperature(self, ends: Sequence[Quantity]) -> Factor:
        if blind := [law.model.name for law in self.laws if not _knows_temperature(law, self.runs)]:
            raise EstimatorError(
                f"The effect of temperature is not known for {listing(blind)}: add a run at another temperature and "
                "mark the constants `arrhenius = true`, or state each activation energy or its prior in the model."
            )
        kelvins = [float(log.mean()) for run in self.runs if len(log := run.temperatures)]
        unit = self.temperature_unit or units.canonical(ends[-1].unit)
        if not unit:  # a comparison keeps kelvin only, so the scale that puts the numbers near the runs is meant
            middle = np.mean([end.value for end in ends])
            unit = min(("K", "degC"), key=lambda one: abs(units.kelvin(float(middle), one) - np.mean(kelvins)))
        if units.kind(unit) != "temperature":
            raise EstimatorError(f"'{unit}' is not a unit of temperature: use K, degC or degF.")
        return Factor(TEMPERATURE, "temperature", unit, tuple(units.convert(one, "K", unit) for one in kelvins))

    def last_run(self) -> tuple[Protocol, list[Finding]]:
        """The last run's conditions, with the estimated starts of measured species stated as charges."""
        run, law, notes = self.runs[-1], self.laws[0], []
        initial = dict(run.initial)
        for name, values in self.starts.items():
            measured = law.reads(name)
            if (charge := stated_charge(law, run, name)) is not None:
                initial[name] = self.as_given(name, charge)
            elif measured and values[-1] > 0 and name not in law.model.initial:
                initial[name] = self.as_given(name, values[-1], 3)
                if _is_whole(initial[name]):  # nobody can charge 103% of a charge, so it stays an estimate
                    del initial[name]
        given = self.leader.study.given_units
        for name in (name for name in initial if name in given and name not in self.starts):
            initial[name] = Quantity(significant(in_unit(initial[name], given[name], name), 12), given[name])
        log = run.temperatures
        if len(log) > 1:
            notes.append(assumption("planned-isothermal"))
        temperature = Quantity(round(float(log.mean()), 2), "K") if len(log) else None
        done = Protocol(**{one.name: getattr(run, one.name) for one in fields(Protocol)})
        if not any(event.added or event.added_volume or event.feed_rate or event.feed for event in run.events):
            done = replace(done, events=(), volume=None)  # samples that are taken out change no concentration
        return replace(done, name="next", initial=initial, temperature=temperature), notes

    def unchanged(self, space: DesignSpace, planned: Sequence[Protocol]) -> list[Finding]:
        """What is neither varied nor held, and is in all planned runs as it was in the last."""
        run, chosen = space.last, {one.name for one in (*space.factors, *space.held)}
        chosen.update(name for one in planned for name in differences(one, run))
        kept = [f"initial {name} = {one}" for name, one in run.initial.items() if name not in chosen and one.value]
        kept += [f"{name} = {one}" for name, one in run.conditions.items() if name not in chosen]
        hint = None
        if isinstance(run.temperature, Quantity) and TEMPERATURE not in chosen:
            unit = space.temperature_unit
            kept.append(f"temperature = {written(units.convert(run.temperature.value, 'K', unit), unit)}")
            if all(_knows_temperature(law, self.runs) for law in self.laws):
                hint = assumption("temperature-can-vary")
        return [assumption("settings-kept", settings=kept, hint=hint)] if kept else []

    def unstated(self, space: DesignSpace) -> list[Finding]:
        """What was assumed of the starts that the last run did not state."""
        notes, last = [], self.runs[-1]
        if estimated := [name for name in space.last.initial if name not in last.initial]:
            notes.append(assumption("start-taken-as-exact", species=estimated))
        hidden = {
            species: None
            for one in self.posteriors
            for species in one.model.species
            if {f"initial {species}", f"initial {species} (run {last.name})"} & set(one.draws)
            and species not in (*space.base.initial, *space.imposed)
        }
        if hidden:
            notes.append(assumption("charge-as-before", species=list(hidden)))
        if own := {name: None for one in self.posteriors for name in one.problem.own_constants}:
            notes.append(assumption("constants-of-last-run", names=list(own), run=last.name))
        return notes


def _tops_up(event: Event, run: Protocol) -> bool:
    """Whether an event brings no feed, and nothing that the run did not start with."""
    started = (run.stated(name) for name in event.added)
    return not (event.feed or event.feed_rate) and all(one and one.value > 0 for one in started)


def _is_whole(start: Quantity) -> bool:
    whole = units.whole_charge(start.unit)
    return whole is not None and start.value > _NEARLY_WHOLE * whole


def _knows_temperature(law: Law, runs: Sequence[Run]) -> bool:
    rates = [step.rate for step in law.model.reactions]
    if law.activated or TEMPERATURE not in names(*rates):
        return bool(law.activated)
    hot = [node for node in walk(*rates) if isinstance(node, Op) and node.op == "exp" and TEMPERATURE in names(node)]
    unknown = [name for name in names(*hot) if name in law.fitted and not law.model.parameter(name).prior]
    return spans_temperatures(runs) or not unknown
