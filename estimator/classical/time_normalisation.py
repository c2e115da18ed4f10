"""Variable time normalisation analysis (Burés, Angew. Chem. Int. Ed. 55 (2016) 16084)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid

from estimator.classical.decay import Decay
from estimator.classical.lines import Method, Trace, common_slope, labelled
from estimator.data.interpretation.column_names import is_acidity
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.trends import profile
from estimator.data.study import Floats
from estimator.findings import remark

_ORDERS = np.arange(-20, 61) / 20  # -1 to 3, as finely as an overlay can be judged
_PASSES = 8  # over the species, since the best order in one depends on the others
_BLANK = 0.1  # of the most that any run uses
_FLOOR = 1e-3  # of a species' highest level: keeps a negative order finite where it runs out


def time_normalisation(decays: Sequence[Decay], roles: Roles, given: Mapping[str, float]) -> Iterator[Method]:
    """Against ∫ Π c^order dt, all runs lie on one straight line. The orders that are not `given` are sought."""
    decays = _without_blanks(decays, roles)
    if len(decays) < 2:
        return
    levels: dict[str, list[Floats]] = {}
    for name in (*roles.reactants, *roles.modifiers):
        known = [level for decay in decays if (level := _level(decay, name, roles)) is not None]
        if len(known) == len(decays) and not is_acidity(name):
            levels[name] = known

    def overlay(orders: dict[str, float]) -> Iterator[Trace]:
        for index, decay in enumerate(decays):
            rate = np.prod([levels[name][index] ** order for name, order in orders.items()], axis=0)
            clock = cumulative_trapezoid(rate, decay.times, initial=0)
            yield Trace(decay.run.name, clock, decay.values[0] - decay.values)

    def straightness(orders: dict[str, float]) -> float:
        x, y = np.hstack([(trace.x, trace.y) for trace in overlay(orders)])
        return common_slope([Trace("", x, y)])[1]

    orders = {name: given.get(name, 1.0) for name in levels}
    sought = [name for name in levels if name not in given]
    for name in sought * (1 if len(sought) == 1 else _PASSES):
        scores = {order: straightness(orders | {name: order}) for order in _ORDERS}
        orders[name] = max(scores, key=scores.__getitem__)
    found = remark("overlay", orders=[remark("overlay-order", name=name, order=n) for name, n in orders.items()])
    x = "∫ " + " ".join(f"{name}^{order:g}" for name, order in orders.items()) + " dt"
    y = labelled(f"{decays[0].species} used", decays[0].unit)
    values = {f"order in {name}": order for name, order in orders.items()}
    yield Method("vtna", "Variable time normalisation", found, values, x, y, tuple(overlay(orders)))


def _without_blanks(decays: Sequence[Decay], roles: Roles) -> list[Decay]:
    """A blank lacks a reagent and hardly reacts. Kept, it would take that reagent out of every run's clock."""
    used = [abs(decay.values[0] - decay.values[-1]) for decay in decays]

    def lacks_one(decay: Decay) -> bool:
        stated = (decay.run.stated(name) for name in (*roles.reactants, *roles.modifiers))
        return any(one is not None and one.value == 0 for one in stated)

    return [one for one, own in zip(decays, used, strict=True) if own > _BLANK * max(used) or not lacks_one(one)]


def _level(decay: Decay, name: str, roles: Roles) -> Floats | None:
    """A reactant or catalyst at the decay's times: measured, from the mass balance, or constant."""
    if name == decay.species:
        return decay.values
    if stated := decay.run.stated(name):
        used = (roles.ratios.get(name) or 1.0) if name in roles.reactants else 0.0
        level = stated.value - used * (decay.values[0] - decay.values)
    elif (series := decay.run.column(name)) is not None:
        level = np.interp(decay.times, *profile(series))
    else:
        return None
    return np.maximum(level, _FLOOR * level.max()) if level.max() > 0 else None
