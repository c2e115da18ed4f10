"""From kinetics and settings to a case, refusing what is missing, contradictory or unphysical."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_catalyst
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.kinetics.expressions.tree import ZERO, evaluate, names
from estimator.kinetics.law import FIRST_TEMPERATURE, charge, charge_factor
from estimator.kinetics.model import TEMPERATURE, TIME
from estimator.reactors.ideal.case import DELAY, Case
from estimator.reactors.inputs import charging, scatter
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import in_unit, measured
from estimator.reactors.inputs.settings import Settings
from estimator.reactors.thermal import heat_balance
from estimator.simulation.balances import Feed
from estimator.simulation.simulator import ROOM_TEMPERATURE

_DRAWS, _FEWEST_DRAWS = 2000, 200  # which leave 50 draws, and 5, beyond each end of a 95% interval
_EASY_TANKS, _EASY_SPECIES = 5, 4  # beyond these, the draws fall in proportion to the work
_SAME_TIME = 1e-3  # how closely a stated time must equal volume over flow, as all three may be rounded


def assemble(kinetics: Kinetics, settings: Settings, findings: list[Finding]) -> tuple[Case, float | None]:
    """The case, and its time where that is stated or follows from the volume and the flow."""
    law, measures, gas = kinetics.law, kinetics.measures, settings.gas
    kelvin = heat_balance.temperature_of(kinetics, settings, findings) or ROOM_TEMPERATURE
    count = _draw_count(kinetics, settings)
    effects = scatter.new_run_effects(kinetics, settings, count, findings)
    values: dict[str, Any] = {TEMPERATURE: kelvin, FIRST_TEMPERATURE: kelvin, **effects.inputs(_draws(kinetics, count))}
    if gas and gas.feed_temperature:
        if settings.heat:
            raise EstimatorError("With [heat], 'temperature' is that of the feed: remove 'gas.feed_temperature'.")
        values[FIRST_TEMPERATURE] = measures.kelvin(gas.feed_temperature, "gas.feed_temperature")
    values |= charging.conditions(kinetics, settings, findings)
    factors = {name: values.pop(charge_factor(name), 1.0) for name in law.model.species}
    meant = charging.charges(kinetics, settings, values, findings)
    starts = {name: start * factors[name] / np.median(factors[name]) for name, start in meant.items()}
    values |= charging.gas_state(kinetics, settings, values, sum(starts.values()), findings)
    values |= {charge(name): start for name, start in starts.items()}
    values[DELAY] = evaluate(law.expand(law.model.delay or ZERO), values)
    volume, flow, time = _size(kinetics, settings)
    feed = _feed(kinetics, settings, volume, time)
    case = Case(
        law=law,
        reactor=settings.reactor,
        key=_key(kinetics, settings, starts, feed),
        values=dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True)),
        tanks=settings.tanks,
        volume=volume,
        flow=flow,
        expands=expands(kinetics, settings, settings.reactor),
        activity=_activity(kinetics, settings, values),
        feed=feed,
        heat=heat_balance.heat_of(kinetics, settings),
    )
    if flow and time and not volume:
        case = replace(case, volume=flow * time)
    _check(case, settings, findings)
    return case, time


def expands(kinetics: Kinetics, settings: Settings, reactor: str) -> bool:
    """Whether the contents are a gas whose volume is free to change."""
    own = kinetics.law.model.gas
    constant = (settings.gas and settings.gas.constant) or (own.constant if own else "volume")
    return bool(settings.gas or own) and (reactor in ("cstr", "pfr") or constant == "pressure")


def _draw_count(kinetics: Kinetics, settings: Settings) -> int:
    """As many draws as a few seconds allow, and as the posterior has."""
    effort = max(settings.tanks / _EASY_TANKS, 1) * max(len(kinetics.law.model.species) / _EASY_SPECIES, 1)
    if settings.heat:
        effort *= 2
    draws = kinetics.posterior.draws if kinetics.posterior else {}
    return min([max(round(_DRAWS / effort), _FEWEST_DRAWS), *map(len, draws.values())])


def _draws(kinetics: Kinetics, count: int) -> dict[str, Floats]:
    if not kinetics.posterior:
        return {}
    draws = {name: kinetics.posterior.draws[name][:count] for name in kinetics.posterior.parameters}
    return kinetics.posterior.problem.in_run(draws, 0)


def _size(kinetics: Kinetics, settings: Settings) -> tuple[float | None, float | None, float | None]:
    measures, tube, catalyst = kinetics.measures, settings.tube, settings.catalyst
    volumes = {"'volume'": in_unit(settings.volume, "L", "volume")} if settings.volume else {}
    if tube and tube.length:
        area = math.pi / 4 * measured(tube.diameter, "m", "tube.diameter") ** 2
        volumes["'tube.length'"] = 1000 * area * measured(tube.length, "m", "tube.length")
    if catalyst and catalyst.mass:
        loading = measured(catalyst.loading, "g/L", "catalyst.loading")
        volumes["'catalyst.mass'"] = measured(catalyst.mass, "g", "catalyst.mass") / loading
    if len(volumes) > 1:
        raise EstimatorError(f"{' and '.join(volumes)} each set the volume: keep one.")
    volume = next(iter(volumes.values()), None)
    flow = measures.flow(settings.flow, "flow") if settings.flow else None
    time = measures.time(settings.time, "time") if settings.time else None
    if volume and flow:
        if settings.conversion or (time and not math.isclose(time, volume / flow, rel_tol=_SAME_TIME)):
            raise EstimatorError(
                f"The volume and the flow already set the time, {volume / flow:.4g} {measures.time_unit}".strip()
                + f": remove one of them, or the {'time' if time else 'conversion'}."
            )
        time = volume / flow
    if time is None and not settings.conversion and not settings.maximise:
        raise EstimatorError("Say what to predict: give --conversion, --time, --maximise, or --volume and --flow.")
    return volume, flow, time


def _feed(kinetics: Kinetics, settings: Settings, volume: float | None, time: float | None) -> Feed | None:
    if (feed := settings.feed) is None or volume is None:
        return None
    measures = kinetics.measures
    if kinetics.law.model.gas:
        raise EstimatorError("The model is of a gas, and a semibatch reactor holds a liquid: choose another reactor.")
    duration = measures.time(feed.duration, "feed.duration") if feed.duration else time
    if duration is None:
        raise EstimatorError("Unless a time is given, the feed needs an end: add 'feed.duration'.")
    if feed.temperature and not settings.heat:
        raise EstimatorError("'feed.temperature' matters only in a heat balance: add [heat], or remove it.")
    rate = measures.flow(feed.flow, "feed.flow") / volume
    return Feed(rate, duration, charging.concentrations(kinetics, feed.concentrations, "feed.concentrations"))


def _key(kinetics: Kinetics, settings: Settings, starts: Mapping[str, Any], feed: Feed | None) -> str:
    """The reactant that conversion refers to: the model's own unless there is none of it."""
    model = kinetics.law.model
    used = [name for step in model.reactions for name in step.reactants]
    used += [name for step in model.reactions if step.reversible for name in step.products]
    if settings.key and settings.key not in used:
        raise EstimatorError(
            f"The key reactant '{settings.key}' is used by no reaction: choose from {', '.join(used)}."
        )
    for name in [settings.key] if settings.key else [model.key_reactant, *used]:
        if name in used and (np.min(starts[name]) > 0 or (feed and feed.concentrations.get(name))):
            return name
    name = settings.key or model.key_reactant
    raise EstimatorError(f"There is no {name} to convert: charge or feed some, as in --initial {name}=1.")


def _activity(kinetics: Kinetics, settings: Settings, values: Mapping[str, Any]) -> float | None:
    if (catalyst := settings.catalyst) is None:
        return None
    loading, measures = measured(catalyst.loading, "g/L", "catalyst.loading"), kinetics.measures
    if catalyst.loading_in_runs and not catalyst.rate_unit:
        in_runs = measured(catalyst.loading_in_runs, "g/L", "catalyst.loading_in_runs")
        _check_named_loading(kinetics, in_runs, values)
        return loading / in_runs
    if catalyst.loading_in_runs or not catalyst.rate_unit or kinetics.posterior:
        raise EstimatorError(
            "[catalyst] needs one of 'loading_in_runs', for constants fitted at that loading, and 'rate_unit', for "
            "stated rates per mass. A loading that the rates name goes under [conditions] instead."
        )
    size, amount = measures.per_litre("A rate per mass of catalyst")
    one = replace(catalyst.loading, value=1.0, unit=catalyst.rate_unit)
    return measured(one, f"{amount}/(g s)", "catalyst.rate_unit") * loading * measures.seconds("[catalyst]") / size


def _check_named_loading(kinetics: Kinetics, in_runs: float, values: Mapping[str, Any]) -> None:
    """Where the rates name the catalyst, they must be taken at the loading that [catalyst] scales from."""
    for name in kinetics.law.conditions:
        stated = [one for run in kinetics.runs if (one := run.stated(name))]
        if not stated or not units.convertible(stated[0].unit, "g/L"):
            continue
        used, *tried = (units.convert(one, stated[0].unit, "g/L") for one in (values[name], *(q.value for q in stated)))
        if (is_catalyst(name) or np.isclose(tried, in_runs).any()) and not np.isclose(used, in_runs):
            raise EstimatorError(
                f"The rates are taken at {name} = {used:g} g/L, but [catalyst] scales them from {in_runs:g} g/L: "
                f"give --condition '{name}={in_runs:g} g/L', or leave out [catalyst] to follow the fitted law."
            )


def check_states(case: Case, findings: list[Finding]) -> None:
    """In a flow reactor, a state such as an activity is carried by the fluid."""
    states = list(case.law.model.states)
    if not states or case.closed:
        return
    if case.activity:
        raise EstimatorError(
            f"A catalyst that stays in the reactor has no steady state while its {states[-1]} changes: use a batch "
            "reactor, or leave out [catalyst] for one that enters with the feed."
        )
    findings.append(assumption("states-enter-with-feed", names=states))


def _check(case: Case, settings: Settings, findings: list[Finding]) -> None:
    gas, model = settings.gas, case.law.model
    if gas and not case.expands and (gas.reactor_pressure or gas.feed_temperature):
        raise EstimatorError(
            "A batch at constant volume has no 'reactor_pressure' or 'feed_temperature': remove them, or set "
            'gas.constant = "pressure".'
        )
    if case.heat and case.heat.exchange and not (case.volume or (case.reactor == "cstr" and case.flow)):
        raise EstimatorError("Cooling through 'heat.ua' depends on the reactor's size: give 'volume'.")
    if settings.tube and not (case.volume or case.flow):
        raise EstimatorError("A tube's Reynolds number depends on its size: give 'flow' or 'tube.length'.")
    if TIME in names(*(step.rate for step in model.reactions)):
        if case.reactor == "cstr":
            raise EstimatorError(
                "A rate depends on 'time', which has no meaning in a stirred tank at steady state: write what decays "
                "as a species with a reaction of its own."
            )
        if case.reactor == "pfr":
            findings.append(warning("time-since-inlet"))
    check_states(case, findings)
    if model.delay is not None and case.reactor == "cstr":
        findings.append(warning("tank-without-delay"))
    elif model.delay is not None:
        findings.append(assumption("reactor-includes-delay"))
