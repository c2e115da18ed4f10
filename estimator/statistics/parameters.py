"""The unknowns of a statistical model, in named blocks, and the map from their coordinates to users' values."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimator.data.study import Floats
from estimator.kinetics.expressions.tree import ZERO, Evaluator, names
from estimator.statistics.priors import Prior, Unknown


@dataclass(frozen=True)
class Block:
    """The unknowns of one scope. `at` picks their coordinates from the last axis of an array of points."""

    unknowns: tuple[Unknown, ...]
    at: slice

    def __len__(self) -> int:
        return len(self.unknowns)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(unknown.name for unknown in self.unknowns)


class ParameterSet:
    """Coordinates in three blocks: `shared` by all runs, `per_run`, and those of the `noise`.

    The first two, on which predictions depend, are together the block `model`. Runs are independent, so one perturbed
    solve gives a slope for one unknown of every run: `direction` numbers those solves for each unknown of the model,
    and `slot` numbers each per-run unknown within its run, the `owner`.
    """

    def __init__(
        self, shared: Sequence[Unknown] = (), per_run: Sequence[Unknown] = (), noise: Sequence[Unknown] = ()
    ) -> None:
        self.unknowns = (*shared, *per_run, *noise)
        self.names = tuple(unknown.name for unknown in self.unknowns)
        self.prior = Prior.of(self.unknowns)
        edges = [0, len(shared), len(shared) + len(per_run), len(self.unknowns)]
        self.shared, self.per_run, self.noise, self.model = (
            Block(self.unknowns[edges[first] : edges[last]], slice(edges[first], edges[last]))
            for first, last in ((0, 1), (1, 2), (2, 3), (0, 2))
        )
        self.is_shared = np.arange(len(self)) < len(shared)
        self.is_constant = self.is_shared | np.array([bool(one.constant) for one in self.unknowns], dtype=bool)
        self.is_constant &= self.prior.measured == 0
        self.is_log = np.array([unknown.log for unknown in self.unknowns], dtype=bool)
        self.owner = np.array([unknown.run for unknown in per_run], dtype=np.int64)
        self.slot, seen = np.zeros_like(self.owner), Counter[int]()
        for index, run in enumerate(self.owner):
            self.slot[index] = seen[run]
            seen[run] += 1
        self.slots = max(seen.values(), default=0)
        self.direction = np.r_[np.arange(len(shared)), len(shared) + self.slot]
        self.directions = len(shared) + self.slots
        self._scale = np.array([unknown.scale for unknown in self.unknowns])
        self._shifted = [index for index, unknown in enumerate(self.unknowns) if unknown.shift != ZERO]
        self._shifts = Evaluator(self.unknowns[index].shift for index in self._shifted)
        # A constant that is kept below another moves with that one, which may itself move with an order.
        followed = names(*(unknown.shift for unknown in self.unknowns))
        self._passes = bool(self._shifted) + sum(self.names[index] in followed for index in self._shifted)

    def __len__(self) -> int:
        return len(self.unknowns)

    def with_noise(self, noise: "ParameterSet") -> "ParameterSet":
        return ParameterSet(self.shared.unknowns, self.per_run.unknowns, noise.unknowns)

    def assemble(self, gradients: Floats, matrices: Floats) -> tuple[Floats, Floats]:
        """The gradient and information of the model's unknowns, from those of each run (sets, runs, directions, …)."""
        shared, own, owner, direction = self.shared.at, self.per_run.at, self.owner, self.direction[self.per_run.at]
        gradient = np.hstack([gradients[:, :, shared].sum(axis=1), gradients[:, owner, direction]])
        matrix = np.zeros((len(gradient), len(self.model), len(self.model)))
        matrix[:, shared, shared] = matrices[:, :, shared, shared].sum(axis=1)
        matrix[:, own, shared] = matrices[:, owner, direction, shared]
        matrix[:, shared, own] = matrix[:, own, shared].mT
        first, second = np.nonzero(owner[:, None] == owner)
        matrix[:, own, own][:, first, second] = matrices[:, owner[first], direction[first], direction[second]]
        return gradient, matrix

    def values(self, points: Floats) -> Floats:
        """Points (sets, unknowns) in the user's units."""
        with np.errstate(over="ignore"):
            unshifted = values = self._scale * np.where(self.is_log, np.exp(points), points)
            for _ in range(self._passes):
                shifts, values = self._shifts_at(values), unshifted.copy()
                for index, shift in shifts:
                    values[:, index] *= np.exp(shift)
        return values

    def coordinates(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            points = np.where(self.is_log, np.log(values / self._scale), values / self._scale)
        for index, shift in self._shifts_at(values):
            points[:, index] -= shift
        return points

    def _shifts_at(self, values: Floats) -> list[tuple[int, Floats]]:
        return list(zip(self._shifted, self._shifts(dict(zip(self.names, values.T, strict=True))), strict=True))

    def values_by_name(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, self.values(points).T, strict=True))

    def points(self, values: Mapping[str, Any]) -> Floats:
        """The coordinates (sets, unknowns) of a number, or a row of draws, for every name."""
        if not self.names:
            return np.empty((1, 0))
        return self.coordinates(np.column_stack([values[name] for name in self.names]))
