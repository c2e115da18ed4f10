"""A fitted model as SBML, in the setting of one of its runs."""

import numpy as np

from estimator.errors import EstimatorError
from estimator.exchange.exported import Exported, description, left_behind
from estimator.exchange.sbml.equations import Builder
from estimator.exchange.sbml.writing import Writer
from estimator.inference.forecast import forecast
from estimator.inference.results import Fit
from estimator.kinetics.expressions.tree import Name, Number, substitute
from estimator.wording import did_you_mean

_TOLERANCE = 1e-10


def export_model(fit: Fit, run: str | None = None) -> Exported:
    """With the charges, conditions, temperature and doses of the `run`, which by default is the first."""
    known = [one.name for one in fit.runs]
    if run is not None and run not in known:
        raise EstimatorError(f"The model was fitted to no run '{run}'. {did_you_mean(run, known)}")
    place = known.index(run) if run else 0
    protocol = fit.runs[place]
    builder = Builder(fit, [protocol], [place])
    notes = ["SBML holds neither the readings nor the constants' uncertainty; the model's notes give the latter."]
    if len(known) > 1:
        notes.append(f"The charges and conditions are those of run '{protocol.name}'. Choose another with --run.")
    if protocol.before:
        _start_as_settled(builder, place)
        notes.append("The period before the run is not carried over: the species start where it left them.")
    notes += left_behind(fit)
    return Exported({"model.xml": Writer(fit, builder.equations, description(fit)).text}, tuple(notes))


def _start_as_settled(builder: Builder, place: int) -> None:
    """What depends on the charges keeps the values that those give it."""
    fit, equations, model = builder.fit, builder.equations, builder.fit.model
    charges = {name: float(starts[0, place]) for name, starts in fit.problem.initial_conditions(fit.values).items()}
    by_symbol = {builder.symbols[name]: value for name, value in charges.items()}
    equations.assigned = {name: substitute(one, by_symbol) for name, one in equations.assigned.items()}
    equations.states = {name: one and substitute(one, by_symbol) for name, one in equations.states.items()}
    contents = (*model.species, *model.hidden)
    settled = forecast(fit.problem, fit.values, fit.runs[place], np.zeros(1), list(map(Name, contents)), _TOLERANCE)
    for name, value in zip(contents, settled.ravel().tolist(), strict=True):
        symbol = builder.symbols[name]
        if name in model.states and name in builder.balances.carried:  # held as an amount of what it is a property of
            holder = builder.balances.carried[name].of
            value *= charges[holder] if holder in charges else builder.simulator.conditions[holder][0]
        equations.states[symbol] = Number(value)
        equations.cells.pop(symbol, None)
    equations.holds_a_run = True
