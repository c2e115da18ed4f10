"""The unknowns of a law's constants: one for all runs, or one for each run."""

from collections.abc import Sequence
from dataclasses import replace

from estimator.data.study import Run, unused_name
from estimator.kinetics.expressions.tree import ZERO, Name, names, substitute
from estimator.kinetics.law import Law
from estimator.statistics.priors import Unknown
from estimator.statistics.scales import Scales


def names_by_run(law: Law, runs: Sequence[Run]) -> dict[str, list[str]]:
    """For each constant that the model marks `per_run`, its name in each run."""
    own = (name for name in law.fitted if law.model.parameter(name).per_run)
    return {name: [unused_name(f"{name} (run {run.name})", law.fitted) for run in runs] for name in own}


def constant_unknowns(scales: Scales, by_run: dict[str, list[str]]) -> tuple[list[Unknown], list[Unknown]]:
    """The shared unknowns and the per-run ones. No coordinate of one run may move another run's constants."""
    shared, per_run = [], []
    for name in scales.law.fitted:
        unknown = scales.unknown(name)
        if name in by_run:
            for run, own in enumerate(by_run[name]):
                orders = {order: Name(each[run]) for order, each in by_run.items()}
                per_run.append(
                    replace(unknown, name=own, run=run, constant=name, shift=substitute(unknown.shift, orders))
                )
        elif by_run.keys() & set(names(unknown.shift)):
            shared.append(replace(unknown, shift=ZERO))
        else:
            shared.append(unknown)
    return shared, per_run
