"""The readings that count where some columns were computed from others, and the starts that those columns tie."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator.data.interpretation import interpret
from estimator.data.interpretation.dependencies import Dependency
from estimator.data.readings import Readings
from estimator.data.study import Floats, Study
from estimator.kinetics.law import Law
from estimator.statistics.starting_values import estimated_species

Ties = Mapping[tuple[int, str], Dependency]  # by the index among the fitted runs, and the species


def independent_readings(
    study: Study, law: Law, columns: tuple[str, ...], screened: tuple[str, ...]
) -> tuple[Readings, Ties]:
    """The readings, whose runs state the charges that balances imply; and the starts that follow an estimated one."""
    found = interpret(study)
    measured = found.computed_among(screened).measured.runs
    kept = [index for index, run in enumerate(measured) if any(s.name in columns and len(s.values) for s in run.series)]
    readings = Readings.of([measured[index] for index in kept], columns)
    computed = found.computed if screened and not found.is_too_wide else found.computed_among(screened)
    if not computed.balances:
        return replace(readings, runs=tuple(study.runs[index] for index in kept)), {}
    direct = [name for name in law.model.species if law.reads(name)]
    runs = computed.charged_runs([name for name in direct if name not in law.model.initial])
    ties = {
        (kept.index(one.run), one.column): one
        for one in computed.balances
        if one.run in kept and {one.column, *one.slopes} <= {*direct}
        if one.column in estimated_species(law, runs[one.run])
    }
    return replace(readings, runs=tuple(runs[index] for index in kept)), ties


def tied_starts(ties: Ties, starts: Mapping[str, Floats]) -> dict[str, Floats]:
    """The starts (sets, runs) of the tied species, given those of all species without the ties."""
    every = dict(zip(starts, np.broadcast_arrays(*map(np.atleast_2d, starts.values())), strict=True))
    tied = {species: every[species].copy() for species in {species for _, species in ties}}
    for (run, species), one in ties.items():
        start = one.intercept + sum(slope * every[source][:, run] for source, slope in one.slopes.items())
        tied[species][:, run] = np.maximum(start, 0.0)
    return tied
