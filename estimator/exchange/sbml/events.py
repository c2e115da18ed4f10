"""Events at set times, as functions of time and as doses."""

from collections.abc import Sequence
from dataclasses import replace

from estimator.errors import EstimatorError
from estimator.exchange.sbml.network import Network, TimedEvent
from estimator.kinetics.expressions.functions import choose, compare, joined
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, derivative, names, substitute, total
from estimator.kinetics.model import TIME


def sort_events(network: Network) -> list[TimedEvent]:
    """Give a rule to each constant that events set. Returns the other events, with what each adds as its value."""
    changing = {*network.states, *(event.target for event in network.events), TIME}

    def settled(expression: Expr, event: TimedEvent) -> Expr:
        needs = list(names(expression))
        for name in needs:  # which grows
            needs += [one for one in names(network.rules.get(name, ZERO)) if one not in needs]
        if changing.intersection(needs):
            raise _refusal(event, "depends on what changes during the run")
        return expression

    doses = []
    for target in dict.fromkeys(event.target for event in network.events):
        own = [event._replace(time=settled(event.time, event)) for event in network.events if event.target == target]
        if all(derivative(event.value, target) == ONE for event in own):
            if target in network.constants:
                network.states[target] = network.constants.pop(target)
            doses += [one._replace(value=settled(substitute(one.value, {target: 0.0}), one)) for one in own]
        elif target in network.constants:
            first = network.fresh(f"{target}_at_first")
            network.constants[first] = network.constants.pop(target)
            _rename(network, target, first)
            network.rules[target] = _switched(Name(first), [one._replace(value=settled(one.value, one)) for one in own])
        else:
            raise _refusal(own[0], f"changes {target} other than by adding to it")
    return doses


def _refusal(event: TimedEvent, fault: str) -> EstimatorError:
    return EstimatorError(f"The event {event.name} {fault}, which Estimator cannot express.")


def _rename(network: Network, old: str, new: str) -> None:
    """A value that a table gives for `old` is now that of `new`."""
    network.renamed[old] = new
    network.parameters = [new if name == old else name for name in network.parameters]


def _happened(event: TimedEvent) -> Expr:
    passed = compare(">=" if event.inclusive else ">", Name(TIME), event.time)
    if event.at_start:
        return passed
    return joined("and", passed, compare(">" if event.inclusive else ">=", event.time, ZERO))


def _switched(first: Expr, events: Sequence[TimedEvent]) -> Expr:
    """The value that the latest event gave. The times may be constants, so their order is not known."""
    value = first
    for index, event in enumerate(events):
        no_later = (choose(_happened(one), compare("<=", one.time, event.time), ONE) for one in events[:index])
        value = choose(joined("and", _happened(event), *no_later), event.value, value)
    return value


def add_as_steps(network: Network, doses: Sequence[TimedEvent]) -> None:
    """Doses of one state that no run can hold, as their time or size is fitted. What is integrated lacks them."""
    name = doses[0].target
    rest = network.fresh(f"{name}_less_doses")
    network.states[rest] = network.states.pop(name)
    _rename(network, name, rest)
    network.rules[name] = Name(rest) + total(choose(_happened(dose), dose.value, ZERO) for dose in doses)
    for index, step in enumerate(network.reactions):
        reactants, products = (
            {rest if one == name else one: count for one, count in side.items()}
            for side in (step.reactants, step.products)
        )
        network.reactions[index] = replace(step, reactants=reactants, products=products)
