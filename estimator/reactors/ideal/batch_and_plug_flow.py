"""Reactors whose contents follow one course in time: batch, semibatch and, in time since the inlet, plug flow."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.kinetics.expressions.tree import ONE, Expr, Name, apply
from estimator.kinetics.law import FIRST_TEMPERATURE
from estimator.kinetics.model import TEMPERATURE, TIME
from estimator.reactors.ideal.case import DELAY, Case
from estimator.solver.solve import Schedule, solve
from estimator.solver.system import Flux, System

_SPAN = "\0span"
_MAX_STEPS = 8000  # a runaway, or a search over many decades, takes more steps than a fit


class ScaledTime:
    """A system on a clock that runs from 0 to 1, so that each draw can have times of its own."""

    def __init__(self, case: Case, fluxes: Iterable[Flux], speed: Expr = ONE) -> None:
        stretched = [replace(flux, rate=flux.rate * speed * Name(_SPAN)) for flux in fluxes]
        states = [name for name in case.layout if case.heat or name != TEMPERATURE]
        self.case = case
        self.system = System((*states, TIME), (*stretched, Flux(Name(_SPAN), {TIME: ONE})))

    def __call__(
        self, values: Mapping[str, Floats], start: Floats, spans: Floats, fractions: Floats, waiting: Floats | float = 0
    ) -> Floats:
        """The states (states, draws, fractions) at `spans` times `fractions`. Nothing happens while `waiting`."""
        case, spans = self.case, np.maximum(spans, 1e-300)
        given = {**values, **dict(zip(case.layout, start, strict=True)), _SPAN: spans, TIME: waiting + 0 * spans}
        columns = {name: column[:, None] for name, column in given.items()}
        solved = solve(
            self.system,
            columns,
            [columns[name] for name in self.system.states],
            Schedule.of([fractions]),
            start=np.minimum(waiting / spans, 2)[:, None],
            scale=case.scale,
            max_steps=_MAX_STEPS,
        )
        found = dict(zip(self.system.states, solved, strict=True))
        return np.array([found.get(name, columns[name] + 0 * solved[0]) for name in case.layout])


class BatchOrPlugFlow:
    """Gives the states of some draws (`rows`) at any times."""

    points_per_decade = 24  # of a search: one integration gives any number of times

    def __init__(self, case: Case) -> None:
        self.case = case
        # Feeding and cooling go on during a delay, so the solver cannot simply start late.
        self._gated = case.law.model.delay is not None and bool(case.feed or case.heat)
        gate = apply("if", Name(TIME) - Name(DELAY), 1, 0) if self._gated else ONE
        fluxes = [replace(flux, rate=flux.rate * gate) for flux in (*case.reactions, *case.balances.ageing)]
        self._solve = ScaledTime(case, [*fluxes, *_exchanges(case)])

    def at(self, rows: Ints, spans: Floats, fractions: Floats) -> Floats:
        """The states (states, rows, fractions) at each row's span times the rising `fractions`."""
        values = self.case.of(rows)
        start = self.case.start[:, rows]
        start[len(self.case.contents)] = values[TEMPERATURE]
        return self._solve(values, start, spans, fractions, 0.0 if self._gated else values[DELAY])


def _exchanges(case: Case) -> Iterator[Flux]:
    """What the feed brings, and what the coolant takes."""
    heat, temperature = case.heat, Name(TEMPERATURE)
    if case.feed:
        flux, entering = case.balances.inflow, (heat and heat.feed_temperature) or Name(FIRST_TEMPERATURE)
        yield replace(flux, change={**flux.change, TEMPERATURE: (entering - temperature) / case.mass})
    if heat and case.volume:
        yield Flux(heat.exchange / case.volume * (heat.coolant - temperature) / case.mass, {TEMPERATURE: ONE})
