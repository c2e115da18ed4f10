"""Stirred tanks at steady state, by Newton's method on their balances, and the start-up of one tank.

Arrays here have one *lane* per problem. A point is the contents, the temperature and the space time, in that order.
The balances are those of Fogler, Elements of Chemical Reaction Engineering.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.kinetics.expressions import tree
from estimator.kinetics.expressions.tree import ONE, ZERO, Evaluator, Expr, Name, apply, substitute, total
from estimator.kinetics.model import TEMPERATURE
from estimator.reactors.ideal.batch_and_plug_flow import ScaledTime
from estimator.reactors.ideal.case import SEED, Case
from estimator.solver.system import Flux, System

SPACE_TIME = "\0space time"
TRACE = 1e-14  # of the key reactant's feed: the level at which a reactant counts as used up
_PRESENT = 1000 * TRACE  # below this a rate is fading, and the amount is reported as zero
_ITERATIONS = 80  # of Newton's method: enough for damped steps to cross the range of temperatures
_LEAST_KEPT = 0.01  # of an amount in one step, which keeps it above zero
_TIME_STEP, _TEMPERATURE_STEP = 0.9, 0.05  # the largest relative steps, over which the slopes still hold
_SETTLED, _BALANCED = 1e-10, 1e-12  # a relative step, or imbalance, that is close to rounding error
_LEVEL_FLOOR = 1e-3  # of the key reactant's feed: smaller amounts need be balanced no more closely
_DRIFT = 100  # space times in which a tank settles

Values = Mapping[str, Floats]


def _inlet(name: str) -> str:
    return f"\0inlet {name}"


class Tank:
    """The balances of one tank. Without a heat balance, the temperature of a point stays as it is given."""

    def __init__(self, case: Case) -> None:
        self.case, self.count = case, len(case.contents)
        self.names = (*case.contents, TEMPERATURE, SPACE_TIME)
        self.size = self.count + bool(case.heat)
        tau = Name(SPACE_TIME)
        self.watched = System(case.contents, tuple(case.reactions)).watched
        extents = [tau * self._fading(flux) for flux in case.reactions]
        self.extents = Evaluator(extents)
        self.cooling: Expr = ZERO  # UA over the heat capacity of the flow
        if case.heat and case.heat.exchange:
            self.cooling = case.heat.exchange * (tau / case.volume if case.volume else ONE / (case.flow or np.nan))
        self._through = {name: Name(_inlet(name)) - Name(name) for name in self.names[: self.size]}
        if case.heat:
            self._through[TEMPERATURE] += self.cooling * (case.heat.coolant - Name(TEMPERATURE))
        self._balances = [
            through
            + tau * total(flux.rate for flux in case.balances.ageing if name in flux.change)
            + total(flux.change.get(name, ZERO) * made for flux, made in zip(case.reactions, extents, strict=True))
            for name, through in self._through.items()
        ]
        self._slopes = [[tree.derivative(balance, name) for name in self.names] for balance in self._balances]
        self._evaluators: dict[tuple[int, ...], Evaluator] = {}
        in_slopes = tree.names(*(slope for row in self._slopes for slope in row[: self.count]))
        self.linear = set(case.contents).isdisjoint(in_slopes)

    @cached_property
    def held(self) -> "Tank":
        """The same tank, held at the temperature of each point."""
        return Tank(replace(self.case, heat=None))

    def _fading(self, flux: Flux) -> Expr:
        """The rate, made to fade within the last trace of a reactant, so that it uses no more than is supplied."""
        trace = TRACE * self.case.scale
        forwards, backwards = (
            tree.product(Name(name) / (Name(name) + trace) for name in side if name in self.watched)
            for side in (flux.reactants, flux.products)
        )
        rate = substitute(flux.rate, {name: apply("max", Name(name), trace) for name in self.watched})
        return rate * apply("if", rate, forwards, backwards)

    def lanes(self, rows: Ints, inlet: Floats | None = None) -> dict[str, Floats]:
        """The values of these draws, fed with `inlet` or else with the case's feed."""
        inlet = self.case.start[:, rows] if inlet is None else inlet
        return self.case.of(rows) | {_inlet(name): inlet[index] for index, name in enumerate(self.names[:-1])}

    def unreacted(self, values: Values, times: Floats) -> Floats:
        return np.array([*(values[_inlet(name)] for name in self.case.contents), values[TEMPERATURE], times])

    def evaluate(self, evaluator: Evaluator, values: Values, points: Floats) -> Floats:
        results = evaluator({**values, **dict(zip(self.names, points, strict=True))})
        out = np.empty((len(results), *points.shape[1:]))
        for row, result in zip(out, results, strict=True):
            row[...] = result
        return out

    def linearised(self, values: Values, points: Floats, free: tuple[int, ...]) -> tuple[Floats, Floats]:
        """The imbalances (lanes, balances) and their slopes (lanes, balances, free)."""
        if free not in self._evaluators:
            self._evaluators[free] = Evaluator([*self._balances, *(row[at] for row in self._slopes for at in free)])
        out = self.evaluate(self._evaluators[free], values, points).T
        return out[:, : self.size], out[:, self.size :].reshape(len(out), self.size, self.size)

    def newton(self, values: Values, guess: Floats, held: int | None = None) -> Floats:
        """A steady state from each guess, or NaN. If the species `held` is to stay, the space time is solved for."""
        free = tuple(-1 if index == held else index for index in range(self.size))
        places, is_amount = list(free), np.array([0 <= index < self.count for index in free])
        points, found = guess.copy(), np.full(guess.shape, np.nan)
        lanes = np.arange(guess.shape[1])
        for _ in range(_ITERATIONS):
            imbalance, slopes = self.linearised(values, points, free)
            step, now = _solved(slopes, -imbalance).T, points[places]
            reach = np.where(np.array(free)[:, None] < 0, _TIME_STEP, _TEMPERATURE_STEP) * now
            amounts = np.maximum(now + step, _LEAST_KEPT * now)
            moved = np.where(is_amount[:, None], amounts, now + np.clip(step, -reach, reach))
            level = points[: self.size] + _LEVEL_FLOOR * self.case.scale
            settled = (np.abs(step) <= _SETTLED * now).all(axis=0)
            balanced = (np.abs(imbalance.T) <= _BALANCED * level).all(axis=0)
            points[places] = np.where(balanced & ~settled, now, moved)
            done = settled | balanced
            found[:, lanes[done]] = points[:, done]
            going = ~done & np.isfinite(moved).all(axis=0)
            if not going.any():
                break
            if not going.all():
                lanes, points, values = lanes[going], points[:, going], pick(values, going)
        return found

    def eigenvalues(self, values: Values, points: Floats) -> np.ndarray:
        """Of the Jacobian of the tank's transient balances, (lanes, size), the least stable first."""
        _, slopes = self.linearised(values, points, tuple(range(self.size)))
        (expansion,) = self.evaluate(Evaluator([self.case.balances.expansion]), values, points)
        slopes = slopes * (expansion / points[-1])[:, None, None]  # an expanded gas leaves sooner than the feed came
        sound = np.isfinite(slopes).all(axis=(1, 2))
        roots = np.full(slopes.shape[:2], np.nan, dtype=complex)
        roots[sound] = np.sort(np.linalg.eigvals(slopes[sound]).astype(complex))[:, ::-1]
        return roots

    def operate(self, values: Values, guess: Floats) -> Floats:
        """A steady state near `guess`. Where there is none, or only a saddle, the one that the tank drifts to."""
        found = self.newton(values, guess)
        doubtful = ~np.isfinite(found).all(axis=0)
        if not self.linear or self.case.heat:
            _, slopes = self.linearised(values, found, tuple(range(self.size)))
            with np.errstate(invalid="ignore"):
                doubtful |= np.linalg.slogdet(-slopes)[0] < 0
        doubtful &= np.isfinite(guess).all(axis=0)
        if doubtful.any():
            own, nudged = pick(values, doubtful), guess[:, doubtful]
            nudged[: self.count] += SEED * self.case.scale
            nudged[:-1] = self.transient(own, nudged, _DRIFT * nudged[-1], np.ones(1))[: self.count + 1, :, 0]
            nudged[: self.count] = np.maximum(nudged[: self.count], 0)
            again = self.newton(own, nudged)
            found[:, doubtful] = np.where(np.isfinite(again), again, found[:, doubtful])
        if self.watched and (lost := np.isnan(found[-1])).any():  # a negative order races to the end of its reactant
            spent = guess[:, lost]
            spent[[self.names.index(name) for name in self.watched]] = 0.0
            found[:, lost] = self.newton(pick(values, lost), spent)
        return found

    def states(self, values: Values, points: Floats) -> Floats:
        """Points in the layout of the case, with the extents."""
        states = np.concatenate([points[:-1], self.evaluate(self.extents, values, points)])
        amounts = states[: self.count]
        amounts[amounts < _PRESENT * self.case.scale] = 0.0
        return states

    @cached_property
    def _transient(self) -> ScaledTime:
        flows = [Flux(through / Name(SPACE_TIME), {name: ONE}) for name, through in self._through.items()]
        balances = self.case.balances
        return ScaledTime(self.case, [*self.case.reactions, *balances.ageing, *flows], balances.expansion)

    def transient(self, values: Values, points: Floats, spans: Floats, fractions: Floats) -> Floats:
        """How the tank goes on from `points`, as (states, lanes, fractions of `spans`)."""
        start = np.vstack([points[:-1], np.zeros((len(self.case.reactions), len(spans)))])
        return self._transient({**values, SPACE_TIME: points[-1]}, start, spans, fractions)


class TanksInSeries:
    """Equal tanks in series, whose space times add up to the time that is asked for."""

    points_per_decade = 2  # of a search: each time is a solution of its own

    def __init__(self, case: Case) -> None:
        self.case, self.tank = case, Tank(case)

    def stages(self, rows: Ints, times: Floats) -> list[Floats]:
        """What leaves each tank, (states, rows). Extents count from the first inlet."""
        tank, stages = self.tank, [self.case.start[:, rows]]
        for _ in range(self.case.tanks):
            values = tank.lanes(rows, stages[-1])
            states = tank.states(values, tank.operate(values, tank.unreacted(values, times / self.case.tanks)))
            states[tank.count + 1 :] += stages[-1][tank.count + 1 :]
            stages.append(states)
        return stages[1:]

    def at(self, rows: Ints, spans: Floats, fractions: Floats) -> Floats:
        """What leaves the last tank, (states, rows, fractions), at each row's span times `fractions`."""
        outlet = self.stages(np.repeat(rows, len(fractions)), np.outer(spans, fractions).ravel())[-1]
        return outlet.reshape(len(outlet), len(rows), len(fractions))


def pick(values: Values, lanes: Any) -> dict[str, Floats]:
    return {name: column[lanes] for name, column in values.items()}


def _solved(matrices: Floats, sides: Floats) -> Floats:
    """Solutions of linear systems; NaN for one that is singular, which would otherwise fail them all."""
    try:
        return np.asarray(np.linalg.solve(matrices, sides[..., None])[..., 0], dtype=float)
    except np.linalg.LinAlgError:
        with np.errstate(invalid="ignore"):
            sound = np.isfinite(np.linalg.slogdet(matrices)[1])
        steps = np.full(sides.shape, np.nan)
        steps[sound] = np.linalg.solve(matrices[sound], sides[sound][..., None])[..., 0]
        return steps
