"""The reactor's temperature and heat balance, and whether the kinetics are known well enough to allow them."""

import numpy as np

from estimator.data import units
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.kinetics.expressions.tree import Op, names, walk
from estimator.kinetics.law import spans_temperatures
from estimator.kinetics.model import TEMPERATURE, Reaction, activation_energy
from estimator.reactors.ideal.case import Heat
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import measured
from estimator.reactors.inputs.settings import HeatSettings, Settings

_THERMOSTAT = 1.0  # K by which a thermostat may differ and still be at the same temperature


def within(kelvin: float, known: tuple[float, float]) -> bool:
    return known[0] - _THERMOSTAT <= kelvin <= known[1] + _THERMOSTAT


def known_temperatures(kinetics: Kinetics) -> tuple[float, float] | None:
    """The range in which the constants were fitted or stated."""
    logs = [log for run in kinetics.runs if len(log := run.temperatures)] if kinetics.posterior else []
    if logs:
        return float(min(map(np.min, logs))), float(max(map(np.max, logs)))
    reference = kinetics.law.reference_temperature
    return (reference, reference) if reference else None


def temperature_of(kinetics: Kinetics, settings: Settings, findings: list[Finding]) -> float | None:
    """The temperature in kelvin at which the reactor is held or starts; None where it does not matter."""
    law, measures, known = kinetics.law, kinetics.measures, known_temperatures(kinetics)
    if stated := [name for name in law.activated if name in law.fixed]:
        reference = measures.degrees(law.reference_temperature or 0.0)
        findings.append(assumption("constants-stated-at", names=stated, temperature=reference))
    if settings.heat:
        _require_energies(kinetics, "A heat balance needs", findings)
    if settings.temperature is None:
        first = next((log for run in kinetics.runs if len(log := run.temperatures)), None)
        usual = law.reference_temperature if first is None else float(first.mean())
        if usual is None and (settings.heat or _needs_temperature(kinetics, settings)):
            raise EstimatorError("This reactor needs a temperature: give it, as in --temperature '80 degC'.")
        if usual:
            code = "reactor-at-reference-temperature" if first is None else "reactor-at-first-temperature"
            findings.append(assumption(code, temperature=measures.degrees(usual)))
        return usual
    kelvin = measures.kelvin(settings.temperature, "temperature")
    if settings.heat or (known and within(kelvin, known)):
        return kelvin
    if known:
        held = " to ".join(measures.degree_range(known))
        purpose = f"The constants hold at {held}. A prediction at {settings.temperature} needs"
        _require_energies(kinetics, purpose, findings)
    elif kinetics.posterior and not (settings.gas or law.model.gas):
        raise EstimatorError(
            f"The runs state no temperature, so Ea is unknown and the constants cannot be carried to "
            f"{settings.temperature}: leave the temperature out, or ingest runs at two or more temperatures."
        )
    elif not all(_follows_temperature(kinetics, step) for step in law.model.reactions):
        findings.append(warning("constants-taken-to-hold", temperature=str(settings.temperature)))
    return kelvin


def _needs_temperature(kinetics: Kinetics, settings: Settings) -> bool:
    law, gas = kinetics.law, settings.gas
    molar = units.kind(kinetics.measures.concentration_unit) == "molar"
    used = {*names(*(step.rate for step in law.model.reactions), *law.model.initial.values())}
    by_pressure = used - {*law.model.species, *law.model.hidden, *law.model.constants, "time"} or (gas and gas.pressure)
    return bool(TEMPERATURE in used or (molar and by_pressure) or (gas and gas.feed_temperature))


def _follows_temperature(kinetics: Kinetics, step: Reaction) -> bool:
    """Whether the rate depends on temperature in a way that was stated, or fitted to runs that differ in it."""
    law = kinetics.law
    if set(names(step.rate)) & set(law.activated):
        return True
    if kinetics.posterior and not spans_temperatures(kinetics.runs):
        hot = [n for n in walk(step.rate) if isinstance(n, Op) and n.op in ("exp", "^") and TEMPERATURE in names(n)]
        return bool(hot) and all(law.model.parameter(name).prior for name in names(*hot) if name in law.fitted)
    return TEMPERATURE in names(step.rate)


def _require_energies(kinetics: Kinetics, purpose: str, findings: list[Finding]) -> None:
    law = kinetics.law
    for step in law.model.reactions:
        if not _follows_temperature(kinetics, step):
            constant = next((name for name in names(step.rate) if name in law.model.constants), "k")
            raise EstimatorError(
                f"{purpose} the activation energy of {step.equation}, which is unknown: fit runs at two or more "
                f"temperatures with {constant} = {{ arrhenius = true }}, or give the runs their temperature and state "
                f"Ea in kJ/mol, as in --constant {activation_energy(constant)}=60."
            )
    nodes = walk(*(step.rate for step in law.model.reactions))
    orders = names(*(node.args[1] for node in nodes if isinstance(node, Op) and node.op == "^"))
    plain = [step.rate for step in law.model.reactions if TEMPERATURE not in names(step.rate)]
    plain += [state.rate for state in law.model.states.values() if TEMPERATURE not in names(state.rate)]
    free = set(law.model.constants) - {*law.activated, *law.conditions, *orders}
    if flat := [name for name in names(*plain) if name in free]:
        findings.append(warning("constants-held-at-any-temperature", names=flat))


def heat_of(kinetics: Kinetics, settings: Settings) -> Heat | None:
    if (heat := settings.heat) is None:
        return None
    measures, count = kinetics.measures, len(kinetics.law.model.reactions)
    if len(heat.reaction_heats) != count:
        equations = "; ".join(step.equation for step in kinetics.law.model.reactions)
        raise EstimatorError(f"'heat.reaction_heats' needs one heat for each reaction, in this order: {equations}.")
    size, amount = measures.per_litre("A heat balance")
    capacity = _capacity(heat)
    rises = [-measured(one, f"J/{amount}", "heat.reaction_heats") * size / capacity for one in heat.reaction_heats]
    if (heat.ua is None) != (heat.coolant is None) and (heat.ua is None or heat.ua.value):
        raise EstimatorError("Cooling needs both 'heat.ua' and 'heat.coolant'. With neither, the reactor is adiabatic.")
    watts = measured(heat.ua, "W/K", "heat.ua") if heat.ua and heat.ua.value else 0.0
    entering = settings.feed.temperature if settings.feed else None
    return Heat(
        rises=tuple(rises),
        capacity=capacity,
        exchange=watts and watts * measures.seconds("'heat.ua'") / capacity,
        coolant=measures.kelvin(heat.coolant, "heat.coolant") if heat.coolant else 0.0,
        limit=measures.kelvin(heat.limit, "heat.limit") if heat.limit else None,
        feed_temperature=measures.kelvin(entering, "feed.temperature") if entering else None,
    )


def _capacity(heat: HeatSettings) -> float:
    if not units.convertible(heat.heat_capacity.unit, "J/(g K)"):
        return measured(heat.heat_capacity, "J/(L K)", "heat.heat_capacity")
    if heat.density is None:
        raise EstimatorError("A heat capacity per mass needs 'heat.density': add it, or give the capacity in J/(L K).")
    return measured(heat.heat_capacity, "J/(g K)", "heat.heat_capacity") * measured(heat.density, "g/L", "heat.density")
