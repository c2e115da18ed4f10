"""What goes into the reactor: the charge or feed, the run conditions and, for a gas, the inerts and the pressure."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.interpretation.trends import profile
from estimator.data.study import Protocol, Quantity
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.kinetics.expressions.tree import evaluate, names
from estimator.kinetics.law import FIRST_TEMPERATURE
from estimator.kinetics.model import GAS_CONSTANT, TIME, Gas
from estimator.reactors.ideal.case import INERTS, PRESSURE_RATIO
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import in_unit, measured
from estimator.reactors.inputs.settings import GasSettings, Settings
from estimator.simulation.initial_conditions import InitialConditions, stated_charge
from estimator.wording import did_you_mean

_OVERFULL = 1.005  # rounded concentrations may add up to this much of the gas


def known_species(name: str, species: Collection[str], setting: str) -> str:
    if name not in species:
        raise EstimatorError(f"{setting} names '{name}', which is not in the model. {did_you_mean(name, species)}")
    return name


def concentrations(kinetics: Kinetics, given: Mapping[str, Quantity], setting: str) -> dict[str, float]:
    species = kinetics.law.model.species
    return {
        known_species(name, species, f"'{setting}'"): kinetics.measures.concentration(quantity, name, setting)
        for name, quantity in given.items()
    }


def conditions(kinetics: Kinetics, settings: Settings, findings: list[Finding]) -> dict[str, float]:
    """The run conditions that the model names: as stated, or else as in the first run."""
    law, found = kinetics.law, {}
    in_runs = {name for run in kinetics.runs for name in (*run.conditions, *run.initial)}
    given = {name: one for name, one in settings.initial.items() if name not in law.model.species}
    for name in (*given, *settings.conditions):
        if name in law.conditions:
            continue
        if name in in_runs and name not in law.model.species:
            findings.append(warning("reactor-condition-unused", name=name))
        elif name in given:
            known_species(name, [*law.model.species, *law.conditions], "'initial'")
        else:
            raise EstimatorError(f"The model uses no condition '{name}'. {did_you_mean(name, law.conditions)}")
    given |= settings.conditions
    for name in law.conditions:
        stated = (one for run in kinetics.runs if (one := run.stated(name)))
        first = next(stated, None) or given[name]
        found[name] = in_unit(kinetics.measures.as_meant(given.get(name, first), name), first.unit, name)
        if name not in given:
            findings.append(assumption("reactor-condition-from-run", name=name, value=str(first)))
    if found and settings.feed:
        findings.append(assumption("conditions-not-diluted", names=list(found)))
    return found


def charges(
    kinetics: Kinetics, settings: Settings, values: Mapping[str, Any], findings: list[Finding]
) -> dict[str, Any]:
    """Each species' start: what is stated or fed is imposed, and what the model leaves open is as in the first run."""
    law, gas = kinetics.law, settings.gas
    model = law.model
    starts: dict[str, Any] = concentrations(
        kinetics, {name: one for name, one in settings.initial.items() if name in model.species}, "initial"
    )
    if gas and gas.fractions:
        if starts:
            raise EstimatorError("Give the gas as 'initial' concentrations or as 'gas.fractions', not both.")
        whole = _gas_concentration(kinetics, gas, values)
        for name in gas.fractions:
            known_species(name, model.species, "'gas.fractions', in which the rest is inert,")
        return {name: gas.fractions.get(name, 0.0) * whole for name in model.species}
    fed = settings.feed.concentrations if settings.feed else {}
    imposed = {name: Quantity(one, law.concentration_unit) for name, one in (dict.fromkeys(fed, 0.0) | starts).items()}
    like_first_run = kinetics.runs and not imposed  # products are there at the start only in a copy of that run
    open_ = [name for name in model.species if name not in imposed and name not in model.initial]
    first = {
        name: _in_first_run(kinetics, name, values) for name in open_ if like_first_run or name not in model.formed
    }
    # A constant that only sets an imposed start need not be known.
    known = dict.fromkeys(law.fitted, np.nan) | dict(values)
    found, zero = InitialConditions(law, [Protocol("", "", initial=imposed)], imposed)(known, first), []
    for name in (name for name in model.species if name not in starts):
        if (typical := float(np.median(found[name]))) == 0:
            zero.append(name)
        else:
            code = "reactor-charge-from-run" if name in first else "reactor-charge-from-model"
            amount = Quantity(float(f"{typical:.4g}"), kinetics.measures.unit_of(name))
            findings.append(assumption(code, name=name, amount=str(amount)))
    if zero:
        findings.append(assumption("reactor-starts-without", names=zero))
    return found


def _in_first_run(kinetics: Kinetics, name: str, values: Mapping[str, Any]) -> Any:
    """In the first that was followed in time. A table of rates has no usual charge of the key reactant."""
    timed = [index for index, run in enumerate(kinetics.runs) if run.is_timed]
    first = timed[:1] if timed or name == kinetics.law.model.key_reactant else [0]
    if kinetics.posterior and first:
        return kinetics.posterior.problem.initial_conditions(values)[name][:, first[0]]
    for run in (kinetics.runs[index] for index in first if kinetics.runs):
        if (stated := stated_charge(kinetics.law, run, name)) is not None:
            return stated
        if name in kinetics.law.model.formed:
            return 0.0
        if (series := run.column(name)) is not None and (series.times == 0).any():
            return float(profile(series.select(series.times == 0))[1][0])
    raise EstimatorError(f"The starting concentration of {name} is not known: give it, as in --initial {name}=1.")


def _gas_concentration(kinetics: Kinetics, gas: GasSettings, values: Mapping[str, Any]) -> float:
    """The concentration of the whole gas, in the kinetics' unit."""
    if gas.pressure is None:
        raise EstimatorError("Mole fractions and 'reactor_pressure' need the feed's pressure: give 'gas.pressure'.")
    pascals, unit = measured(gas.pressure, "Pa", "gas.pressure"), kinetics.measures.concentration_unit
    if units.kind(unit) == "pressure":
        return units.convert(pascals, "Pa", unit)
    if units.kind(unit) != "molar":
        raise EstimatorError(
            f"A gas's pressure needs molar concentrations, and the kinetics are in {unit or 'bare numbers'}: "
            "give the concentrations such a unit, or give 'gas.inerts' in place of the pressure."
        )
    return units.convert(pascals / (GAS_CONSTANT * values[FIRST_TEMPERATURE]), "mol/m^3", unit)


def gas_state(
    kinetics: Kinetics, settings: Settings, values: Mapping[str, Any], active: Any, findings: list[Finding]
) -> dict[str, Any]:
    """The inerts and P/P0, where `active` is the sum of the species' starts."""
    law, gas = kinetics.law, settings.gas or GasSettings()
    own = law.model.gas or Gas()
    if (settings.gas or law.model.gas) and units.kind(kinetics.measures.concentration_unit) == "mass concentration":
        raise EstimatorError("A gas expands with its moles, and the kinetics are by mass: give the runs in moles.")
    if gas.pressure is None and not gas.reactor_pressure:
        inerts = evaluate(law.expand(own.inerts), values) if gas.inerts is None else gas.inerts
        if own.constant == "pressure" and TIME in names(own.pressure_ratio):
            raise EstimatorError(
                "The model's pressure_ratio changes with time, and a reactor's pressure is constant: give "
                "'gas.pressure', and 'gas.reactor_pressure' if that differs."
            )
        ratio = evaluate(law.expand(own.pressure_ratio), values) if own.constant == "pressure" else 1.0
        if gas.inerts is None and (settings.gas or law.model.gas):
            findings.append(assumption("gas-inert-ratio", inerts=np.median(inerts)))
        return {INERTS: inerts * active, PRESSURE_RATIO: ratio}
    whole = _gas_concentration(kinetics, gas, values)
    if gas.inerts is not None:
        raise EstimatorError("'gas.inerts' follows from the pressure and the composition: remove one of them.")
    if (share := float(np.median(active)) / whole) > _OVERFULL:
        raise EstimatorError(
            f"The species make up {share:.0%} of the gas at {gas.pressure}: lower them, or raise 'gas.pressure'."
        )
    findings.append(assumption("gas-inert-share", share=max(1 - share, 0)))
    assert gas.pressure is not None
    inside = measured(gas.reactor_pressure or gas.pressure, "Pa", "gas.reactor_pressure")
    return {INERTS: np.maximum(whole - active, 0), PRESSURE_RATIO: inside / measured(gas.pressure, "Pa", "pressure")}
