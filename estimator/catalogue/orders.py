"""A model's order in each species, where its rate has one."""

from collections.abc import Iterator

from estimator.kinetics.expressions.tree import Expr, Name, Number, Op, names
from estimator.kinetics.model import TEMPERATURE, TIME, Model, Reaction


def orders(model: Model) -> dict[str, str | float]:
    """The constant's name or the number that is the order of the key reactant's use in each species and condition.

    One that enters other than as a power, as A does in saturation, has none. A background path is left aside.
    """
    found = [_of_step(model, step) for step in model.reactions if model.key_reactant in step.reactants]
    if not found:
        return {}
    return {name: order for name, order in found[0].items() if all(other.get(name) == order for other in found)}


def _of_step(model: Model, step: Reaction) -> dict[str, str | float]:
    rate = step.rate
    while isinstance(rate, Op) and rate.op == "+":
        rate = rate.args[0]
    found: dict[str, str | float] = {}
    otherwise: set[str] = {TIME, TEMPERATURE}
    for factor in _factors(rate):
        match factor:
            case Name(name) if name in (*model.species, *model.pools) and name not in found:
                found[name] = 1.0
            case Op("^", (Name(name), Number(order) | Name(order))) if name not in found:
                found[name] = order
            case _:
                otherwise.update(names(factor))
    species_of = {pool: name for name, pool in step.pools.items()}
    otherwise |= {model.pressures[name] for name in names(rate) if name in model.pressures}
    found = dict.fromkeys(step.sources, 0.0) | found
    return {
        species_of.get(name, name): _fixed(model, order)
        for name, order in found.items()
        if name not in otherwise and name not in model.states
    }


def _fixed(model: Model, order: str | float) -> str | float:
    if isinstance(order, str) and (value := model.parameter(order).value) is not None:
        return value
    return order


def _factors(rate: Expr) -> Iterator[Expr]:
    """The factors of a product. A divisor stays one, so that its names count as no powers."""
    match rate:
        case Op("*", (first, second)):
            yield from _factors(first)
            yield from _factors(second)
        case Op("/", (top, bottom)):
            yield from _factors(top)
            yield 1 / bottom
        case _:
            yield rate
