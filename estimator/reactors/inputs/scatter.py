"""A reactor is a new run: its rate, its charges and the constants that vary scatter as those of the runs did."""

from dataclasses import replace

from estimator.findings import Finding, assumption
from estimator.inference.analysis import DEFAULT_SEED
from estimator.inference.selection.candidate import generator
from estimator.reactors.inputs.constants import Kinetics
from estimator.reactors.inputs.settings import Settings
from estimator.statistics.variation.new_run import OF_RATE, Effects, NewRun, of_charge


def new_run_effects(kinetics: Kinetics, settings: Settings, count: int, findings: list[Finding]) -> Effects:
    """Only what the runs have measured, or the user states. What belongs to the clock or the instrument is left out."""
    posterior, law, new_run = kinetics.posterior, kinetics.law, NewRun(count)
    if unused := [name for name, one in settings.initial.items() if one.sd and name not in law.model.species]:
        findings.append(assumption("reactor-tolerance-unused", names=unused))
    tolerances = {name: one for name, one in settings.initial.items() if one.sd and one.value and name not in unused}
    charges = [of_charge(name) for name in law.model.species]
    if posterior and len(posterior.runs) > 1:
        new_run = NewRun.after(posterior.setup, posterior.draws, count, None)
        kept = {place: own for place, own in new_run.deviations.items() if place.kind in ("factor", "offset")}
        if settings.gas and settings.gas.fractions:  # the pressure sets these, and nothing is weighed
            kept = {place: own for place, own in kept.items() if place not in charges}
        new_run = replace(new_run, deviations=kept)
    elif posterior and (
        posterior.setup.variation != "none" or any(one.varies for one in law.model.parameters.values())
    ):
        findings.append(assumption("reactor-from-one-run"))
    sources = [assumption("scatter-of-rate")] if OF_RATE in new_run.deviations else []
    sources += [
        assumption("scatter-of-constant", name=one.name) for one in new_run.deviations if one.name in law.fitted
    ]
    if any(place in new_run.deviations for place in charges):
        sources.append(assumption("scatter-of-charges"))
    if sources:
        findings.append(assumption("reactor-is-new-run", sources=sources))
    if tolerances:
        findings.append(assumption("reactor-charge-tolerance", names=list(tolerances)))
    rng = generator(posterior.fit.seed if posterior else DEFAULT_SEED, "reactor")
    return new_run.with_tolerances(tolerances).draw(rng)
