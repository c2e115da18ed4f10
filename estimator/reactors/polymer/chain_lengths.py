"""Chain lengths that follow from how far a polymerisation has gone, and by which path.

A path is a series of stages: thin slices of a batch, or the tanks of a series."""

from dataclasses import dataclass

import numpy as np

from estimator.catalogue.laws import law_named, polymer_mechanism
from estimator.catalogue.polymer import FREE_RADICAL, STEP_GROWTH, UNSTATED_INITIATOR
from estimator.data.study import Floats, Ints
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import names
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.outlets import Outlet
from estimator.reactors.ideal.sizing import Vessel
from estimator.reactors.inputs.charging import known_species
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.settings import PolymerSettings, Settings
from estimator.reactors.polymer import free_radical, step_growth
from estimator.reactors.results import Polymer
from estimator.wording import listing

_SLICES = np.unique(np.r_[np.linspace(0, 1, 301), np.geomspace(1e-6, 1, 200)])  # of a batch; finer at its fast start
_EQUAL = 1e-3  # the relative difference within which end groups count as equal in number
_WIDEST = 10  # the ratio of a decay constant's 95% limits, beyond which it is not determined


@dataclass(frozen=True)
class Chemistry:
    """`coupling` is the share of radicals that end by coupling, and `transfer` the constant for transfer to monomer."""

    mechanism: str
    initiator: str = ""
    efficiency: float = 1.0
    coupling: float = 0.0
    transfer: float = 0.0


def chemistry_of(kinetics: Kinetics, settings: Settings, case: Case, findings: list[Finding]) -> Chemistry | None:
    """None unless this is a polymerisation and all that chain length needs is known."""
    given, name = settings.polymer or PolymerSettings(), case.law.model.name
    mechanism = given.mechanism or polymer_mechanism(name)
    if mechanism is None:
        if settings.polymer:
            raise EstimatorError('For a model of your own, set polymer.mechanism to "step-growth" or "free-radical".')
        return None
    try:
        return _step_growth(case, findings) if mechanism == STEP_GROWTH else _free_radical(kinetics, given, case)
    except EstimatorError as error:
        if settings.polymer:
            raise
        findings.append(warning("reactor-part-refused", message=str(error)))  # the reactor can be sized all the same
        return None


def _step_growth(case: Case, findings: list[Finding]) -> Chemistry:
    for name in (name for step in case.law.model.reactions if case.key in step.reactants for name in step.reactants):
        own, key = (np.median(case.total_supplied(one)) for one in (name, case.key))
        if abs(own - key) > _EQUAL * key or (case.feed and name != case.key):
            raise EstimatorError(
                f"Chain lengths in step growth are for equal numbers of end groups throughout: charge {case.key} and "
                f"{name} equally, and feed neither."
            )
    findings.append(assumption("step-growth-end-groups", key=case.key))
    return Chemistry(STEP_GROWTH)


def _free_radical(kinetics: Kinetics, given: PolymerSettings, case: Case) -> Chemistry:
    model = case.law.model
    decays = [name for step in model.reactions if case.key not in step.change for name in step.reactants]
    if not given.initiator and len(decays) != 1:
        raise EstimatorError("Chain length needs to know which species starts the chains: set 'polymer.initiator'.")
    initiator = known_species(given.initiator or decays[0], case.species, "'polymer.initiator'")
    relative = law_named(model.name) and case.key in model.initial  # the catalogue's 1 for an unstated charge
    if initiator == UNSTATED_INITIATOR or (kinetics.posterior and relative):
        raise EstimatorError(
            "Chain length needs the concentrations of monomer and initiator, which the runs do not state: give both in "
            "one unit with --initial, such as 'M=8 mol/L' and 'I=0.01 mol/L', when you ingest or correct the runs."
        )
    asked = {
        "'efficiency' (the share of the initiator's radicals that start a chain, often 0.3 to 0.8)": given.efficiency,
        "'coupling' (the share of radicals that end by coupling: 0 for disproportionation alone)": given.coupling,
    }
    if given.efficiency is None or given.coupling is None:
        missing = listing([name for name, value in asked.items() if value is None])
        raise EstimatorError(f"Chain length needs what conversion data cannot give: state {missing} under [polymer].")
    if not given.efficiency:
        raise EstimatorError("'polymer.efficiency' must be above zero, or no chain would start.")
    if kinetics.posterior:
        rates = (step.rate for step in model.reactions if initiator in step.reactants)
        for name in (name for name in names(*rates) if name in case.law.fitted):
            low, high = np.quantile(case.values[name], [0.025, 0.975])
            estimate = kinetics.posterior.fit.parameters[kinetics.posterior.problem.name_in_run(name, 0)]
            if not estimate.determined or high > _WIDEST * low:
                raise EstimatorError(
                    f"Chain length needs the initiator's decay constant {name}, which these runs do not determine: "
                    f"state it from the initiator's half-life, as in --constant '{name}=1e-5 1/s'."
                )
    return Chemistry(FREE_RADICAL, initiator, given.efficiency, given.coupling, given.transfer)


def _path(vessel: Vessel, rows: Ints, times: Floats, species: list[str]) -> list[tuple[Floats, Floats]]:
    """For each species, how much has been supplied and how much is left at the ends of the stages, (rows, ends)."""
    case = vessel.case
    if isinstance(vessel, TanksInSeries):
        states = np.stack([case.start[:, rows], *vessel.stages(rows, times)], axis=2)
        moments: Floats = np.zeros(states.shape[1:])
    else:
        states, moments = vessel.at(rows, times, _SLICES), np.outer(times, _SLICES)
    return [(case.supplied(name, rows, moments), np.maximum(states[case.species.index(name)], 0)) for name in species]


def chains(chemistry: Chemistry | None, vessel: Vessel, outlet: Outlet, findings: list[Finding]) -> Polymer | None:
    """The polymer that leaves the reactor, if one forms."""
    if chemistry is None:
        return None
    case, mixed = vessel.case, isinstance(vessel, TanksInSeries)
    species = [case.key, *filter(None, [chemistry.initiator])]
    path = _path(vessel, outlet.rows, outlet.times, species)
    for name, (_, left) in zip(species, path, strict=True):  # a tank may have been sized on another of its states
        left[:, -1] = np.maximum(outlet.states[case.species.index(name)], 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        if chemistry.mechanism == STEP_GROWTH:
            number, weight, distribution = step_growth.lengths(*path[0], mixed, bool(case.feed))
        else:
            constants = chemistry.efficiency, chemistry.coupling, chemistry.transfer
            number, weight, distribution = free_radical.lengths(path[0], path[1], *constants, findings)
        dispersity = Interval.of(weight / number, "")
    return Polymer(chemistry.mechanism, Interval.of(number, ""), Interval.of(weight, ""), dispersity, distribution)
