"""Chain lengths that follow from how far a polymerisation has gone, and by which path.

A path is a series of stages: thin slices of a batch, or the tanks of a cascade. Step growth carries its moments and
its generating function through them (Flory's equal reactivity). In free-radical growth each stage makes dead chains
with the long-chain Schulz-Flory distribution of its own conditions, and the product is their mixture.
"""

from dataclasses import dataclass

import numpy as np

from estimator.catalogue.polymer import UNSTATED_INITIATOR
from estimator.data.study import Floats, Ints
from estimator.errors import EstimatorError
from estimator.inference.results import Interval
from estimator.kinetics.expressions.tree import names
from estimator.reactors.ideal.case import Case
from estimator.reactors.ideal.cstr import TanksInSeries
from estimator.reactors.ideal.outlets import Outlet
from estimator.reactors.ideal.sizing import Vessel
from estimator.reactors.inputs.charging import known_species
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.measures import Notes
from estimator.reactors.inputs.settings import PolymerSettings, Settings
from estimator.reactors.results import Band, Distribution, Polymer
from estimator.wording import listing

_SLICES = np.unique(np.r_[np.linspace(0, 1, 301), np.geomspace(1e-6, 1, 200)])
_LONGEST = 2**19  # units, up to which a step-growth distribution is worked out
_SHORT = 20  # units, below which the long-chain formulas are off by more than about 5%


@dataclass(frozen=True)
class Chemistry:
    """`coupling` is the share of radicals that end by coupling, and `transfer` the constant for transfer to monomer."""

    mechanism: str
    initiator: str = ""
    efficiency: float = 1.0
    coupling: float = 0.0
    transfer: float = 0.0


def chemistry_of(kinetics: Kinetics, settings: Settings, case: Case, notes: Notes) -> Chemistry | None:
    """None unless this is a polymerisation and all that chain length needs is known."""
    given, name = settings.polymer or PolymerSettings(), case.law.model.name
    mechanism = given.mechanism or next((one for one in ("step-growth", "free-radical") if name.startswith(one)), None)
    if mechanism is None:
        if settings.polymer:
            raise EstimatorError('For a model of your own, set polymer.mechanism to "step-growth" or "free-radical".')
        return None
    try:
        return _step_growth(case, notes) if mechanism == "step-growth" else _free_radical(kinetics, given, case)
    except EstimatorError as error:
        if settings.polymer:
            raise
        notes.warnings.append(str(error))  # the reactor can be sized all the same
        return None


def _step_growth(case: Case, notes: Notes) -> Chemistry:
    ever = np.full(case.sets, np.inf)
    for name in (name for step in case.law.model.reactions if case.key in step.reactants for name in step.reactants):
        own, key = (np.median(case.supplied(one, case.every, ever)) for one in (name, case.key))
        if abs(own - key) > 1e-3 * key or (case.feed and name != case.key):
            raise EstimatorError(
                f"Chain lengths in step growth are for equal numbers of end groups throughout: charge {case.key} and "
                f"{name} equally, and feed neither."
            )
    notes.assumptions.append(
        f"{case.key} counts end groups, one to a chain; the charge is monomer, and forms no rings."
    )
    return Chemistry("step-growth")


def _free_radical(kinetics: Kinetics, given: PolymerSettings, case: Case) -> Chemistry:
    model = case.law.model
    decays = [name for step in model.reactions if case.key not in step.change for name in step.reactants]
    if not given.initiator and len(decays) != 1:
        raise EstimatorError("Chain length needs to know which species starts the chains: set 'polymer.initiator'.")
    initiator = known_species(given.initiator or decays[0], case.species, "'polymer.initiator'")
    if initiator == UNSTATED_INITIATOR or (
        kinetics.posterior and model.name == "free-radical" and case.key in model.initial
    ):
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
            if not kinetics.posterior.fit.parameters[name].determined or high > 10 * low:
                raise EstimatorError(
                    f"Chain length needs the initiator's decay constant {name}, which these runs do not determine: "
                    f"state it from the initiator's half-life, as in --constant '{name}=1e-5 1/s'."
                )
    return Chemistry("free-radical", initiator, given.efficiency, given.coupling, given.transfer)


def _path(vessel: Vessel, rows: Ints, times: Floats, species: list[str]) -> list[tuple[Floats, Floats]]:
    """For each species, how much has been supplied and how much is left at the ends of the stages, (rows, ends)."""
    case = vessel.case
    if isinstance(vessel, TanksInSeries):
        states = np.stack([case.start[:, rows], *vessel.stages(rows, times)], axis=2)
        moments: Floats = np.zeros(states.shape[1:])
    else:
        states, moments = vessel.at(rows, times, _SLICES), np.outer(times, _SLICES)
    return [(case.supplied(name, rows, moments), np.maximum(states[case.species.index(name)], 0)) for name in species]


def chains(chemistry: Chemistry | None, vessel: Vessel, outlet: Outlet, notes: Notes) -> Polymer | None:
    """The polymer that leaves the reactor, if one forms."""
    if chemistry is None:
        return None
    case, mixed = vessel.case, isinstance(vessel, TanksInSeries)
    species = [case.key, *filter(None, [chemistry.initiator])]
    path = _path(vessel, outlet.rows, outlet.times, species)
    for name, (_, left) in zip(species, path, strict=True):  # a tank may have been sized on another of its states
        left[:, -1] = np.maximum(outlet.states[case.species.index(name)], 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        if chemistry.mechanism == "step-growth":
            number, weight, distribution = _condensed(*path[0], mixed, bool(case.feed))
        else:
            number, weight, distribution = _propagated(chemistry, path[0], path[1], notes)
        dispersity = Interval.of(weight / number, "")
    return Polymer(chemistry.mechanism, Interval.of(number, ""), Interval.of(weight, ""), dispersity, distribution)


def _condensed(units: Floats, count: Floats, mixed: bool, fed: bool) -> tuple[Floats, Floats, Distribution | None]:
    """`units` and `count` are the first and the zeroth moment. Each link joins two chains, picked at random."""
    links, length = np.diff(units - count, axis=1), np.where(count > 0, units / count, 1.0)
    added = 2 * links * length[:, 1:] * (length[:, 1:] if mixed else length[:, :-1])
    number, weight = length[:, -1], 1 + added.sum(axis=1) / units[:, -1]
    usable = np.flatnonzero(np.isfinite(weight) & (count[:, -1] > 0))
    if not len(usable) or (longest := (12 if mixed else 6) * np.quantile(weight[usable], 0.975)) > _LONGEST:
        return number, weight, None
    if not mixed and not fed:  # however it got there, a batch has Flory's distribution
        units, count = units[:, [0, -1]], count[:, [0, -1]]
    size = 2 ** int(np.ceil(np.log2(2 * longest + 32)))
    # The draws that stand for all are spread evenly over the chain lengths.
    picks = int(np.clip(2e6 / (size * units.shape[1]), 1, min(len(usable), 81)))
    chosen = usable[np.argsort(weight[usable])[((np.arange(picks) + 0.5) / picks * len(usable)).astype(int)]]
    shown = np.unique(np.geomspace(1, longest + 8, 200).round()).astype(int)
    fractions = [_weight_fractions(units[row], count[row], mixed, size)[shown] for row in chosen]
    return number, weight, Distribution(shown.astype(float), Band.of(np.array(fractions), ""))


def _weight_fractions(units: Floats, count: Floats, mixed: bool, size: int) -> Floats:
    """By chain length, from the generating function on a circle just inside the unit circle, where long tails fade."""
    radius = 1e-8 ** (1 / size)
    z = radius * np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    generating = count[0] * z
    for fed, before, after in zip(np.diff(units), count[:-1], count[1:], strict=True):
        entering, chains_in = generating + fed * z, before + fed
        if (links := chains_in - after) <= 0:
            generating = entering
        elif mixed:
            half = after / 2 + links
            generating = after * entering / (half + np.sqrt(half**2 - links * entering))
        else:
            generating = after**2 * entering / (chains_in**2 - links * entering)
    lengths = np.arange(size)
    return np.maximum(np.fft.irfft(generating, size) / radius**lengths * lengths / units[-1], 0)


def _propagated(
    chemistry: Chemistry, monomer: tuple[Floats, Floats], initiator: tuple[Floats, Floats], notes: Notes
) -> tuple[Floats, Floats, Distribution | None]:
    grown, decayed = (np.maximum(np.diff(supplied - left, axis=1), 0) for supplied, left in (monomer, initiator))
    radicals = 2 * chemistry.efficiency * decayed
    grown = np.where(radicals > 0, grown, 0)
    # Per unit added: chains that end alone, by disproportionation or transfer, and chains that end in pairs.
    ends = np.where(grown > 0, radicals / grown, 1.0)
    alone, paired = (1 - chemistry.coupling) * ends + chemistry.transfer, chemistry.coupling * ends
    share, stop = grown / grown.sum(axis=1, keepdims=True), alone + paired
    number = 1 / (share * (alone + paired / 2)).sum(axis=1)
    weight = (share * (2 * alone + 3 * paired) / stop**2).sum(axis=1)
    usable = np.flatnonzero(np.isfinite(weight))[:100]
    if not len(usable):
        return number, weight, None
    if np.median(number[usable]) < _SHORT:
        notes.warnings.append("The chains are short, and the long-chain formulas for their lengths are then rough.")
    if np.median(initiator[1][usable, -1] / initiator[0][usable, -1]) < 1e-3:
        notes.warnings.append(
            "The initiator is all but used up. The few very long chains of its last traces weigh heavily in the "
            "weight average and the dispersity, so trust neither: stop earlier, or state 'polymer.transfer'."
        )
    lengths = np.geomspace(max(np.median(number[usable]) / 100, 1), 10 * np.median(weight[usable]), 150)
    fractions = [
        (share[row] * stop[row]) @ ((alone[row, :, None] + paired[row, :, None] * x / 2) * lengths * np.exp(-x))
        for row in usable
        for x in [np.outer(stop[row], lengths)]
    ]
    return number, weight, Distribution(lengths, Band.of(np.array(fractions), ""))
