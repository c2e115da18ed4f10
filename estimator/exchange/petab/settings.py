"""What differs from run to run, as ordinary conditions of the runs.

A number is a condition as it stands. Where runs name different parameters, a condition holds which one each means, and
the model file picks by it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from estimator.exchange.sbml.network import Network
from estimator.kinetics.expressions.functions import choose, compare
from estimator.kinetics.expressions.tree import Expr, Name, Number


class Phase(NamedTuple):
    """A run, which is a `condition` after a pre-equilibration or none; or that pre-equilibration, if `standing`."""

    before: str
    condition: str
    standing: bool = False

    @property
    def row(self) -> str:
        return self.before if self.standing else self.condition


class Settings:
    """`levels` holds each condition's value in each phase."""

    def __init__(self, network: Network, phases: Sequence[Phase]) -> None:
        self.network, self.phases = network, phases
        self.levels: dict[str, dict[Phase, float]] = {}

    def condition(self, name: str, levels: Mapping[Phase, float]) -> Expr:
        """A phase that is left out does not depend on the condition, and gets the first level."""
        first = next(iter(levels.values()))
        self.levels[name] = {phase: levels.get(phase, first) for phase in self.phases}
        return Name(name)

    def expression(self, stem: str, values: Mapping[Phase, Expr]) -> Expr:
        """What has these values. New conditions are named after the `stem`."""
        numbers = {phase: value.value for phase, value in values.items() if isinstance(value, Number)}
        if len(set(numbers.values())) > 1:
            values = {**values, **dict.fromkeys(numbers, self.condition(self.network.fresh(f"{stem}_value"), numbers))}
        options = list(dict.fromkeys(values.values()))
        if len(options) == 1:
            return options[0]
        places = {phase: options.index(value) + 1.0 for phase, value in values.items()}
        return _picked(self.condition(self.network.fresh(f"{stem}_choice"), places), options, 1)


def _picked(choice: Expr, options: Sequence[Expr], first: int) -> Expr:
    """By halves, so that a long list is not nested deep. The options are numbered from `first`."""
    if len(options) == 1:
        return options[0]
    half = len(options) // 2
    earlier, later = _picked(choice, options[:half], first), _picked(choice, options[half:], first + half)
    return choose(compare("<", choice, Number(first + half)), earlier, later)
