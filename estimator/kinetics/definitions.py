"""Named sub-expressions: written out when a model is read, and named again when it is written."""

import graphlib
from collections.abc import Mapping
from dataclasses import replace

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import check_size
from estimator.kinetics.expressions.tree import Expr, Name, Op, names, replaced
from estimator.kinetics.model import Model
from estimator.wording import listing


def resolved(definitions: Mapping[str, Expr]) -> dict[str, Expr]:
    """Each definition with the others written out in it. They may come in any order."""
    needs = {name: [one for one in names(formula) if one in definitions] for name, formula in definitions.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = listing(error.args[1][1:])
        raise EstimatorError(f"The definition of {circle} depends on itself: write it in other names.") from None
    done: dict[str, Expr] = {}
    for name in order:
        done[name] = written_out(definitions[name], done)
    return {name: done[name] for name in definitions}


def written_out(expression: Expr, definitions: Mapping[str, Expr]) -> Expr:
    """The expression with each name replaced by its `resolved` definition."""
    used = {Name(name): definitions[name] for name in names(expression) if name in definitions}
    if not used:
        return expression
    whole = replaced(expression, dict[Expr, Expr](used.items()))
    check_size(whole)
    return whole


def _abbreviated(expression: Expr, definitions: Mapping[str, Expr], defining: str = "") -> Expr:
    """The expression with a name for each part that has one. `defining` is the name of the expression itself."""
    short: dict[Expr, Expr] = {formula: Name(name) for name, formula in definitions.items() if isinstance(formula, Op)}
    if defining:
        short.pop(expression, None)
    return replaced(expression, short)


def briefly(model: Model) -> Model:
    """The model as it is shown and stored, not computed: with names for its parts, and the definitions of those."""
    definitions = model.definitions
    short = model.rewritten(lambda expression: _abbreviated(expression, definitions))
    used: dict[str, Expr] = {}
    pending = list(names(*short.expressions, *short.derived.values(), *(noise.sd for noise in short.noise.values())))
    while pending:
        name = pending.pop()
        if name in definitions and name not in used:
            used[name] = _abbreviated(definitions[name], definitions, name)
            pending += names(used[name])
    return replace(short, definitions={name: used[name] for name in definitions if name in used})
