"""A network as the text of an ordinary model file."""

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from estimator.errors import EstimatorError
from estimator.exchange.sbml.events import sort_events
from estimator.exchange.sbml.network import Network, read_network
from estimator.kinetics.definitions import resolved
from estimator.kinetics.expressions.parser import MAX_CHARACTERS, MAX_NESTING, MAX_TOKENS
from estimator.kinetics.expressions.tokens import at_start
from estimator.kinetics.expressions.tree import Expr, Name, Number, Op, names, substitute, walk
from estimator.kinetics.model import STATED_SD, TEMPERATURE, TIME, Model, Noise, Parameter
from estimator.kinetics.model_file import parse_model, write_model
from estimator.wording import listing

# A part that passes any of these gets a name. An operation has at most three parts, so none reaches the file's limits.
_LONG, _WORDY, _DEEP = MAX_CHARACTERS // 4, MAX_TOKENS // 4, MAX_NESTING // 2


@dataclass(eq=False)
class Translation:
    """What is to be said beside the network. `parameters` and `conditions` take the place of its constants.

    The runs charge the `charged` states. What nothing uses is left out, but for the parameters that are `kept`.
    """

    network: Network
    parameters: dict[str, Parameter] = field(default_factory=dict)
    conditions: set[str] = field(default_factory=set)
    charged: set[str] = field(default_factory=set)
    observed: dict[str, Expr] = field(default_factory=dict)
    noise: dict[str, Noise] = field(default_factory=dict)
    kept: set[str] = field(default_factory=set)
    defaults: bool = False

    def text(self, name: str) -> str:
        text = write_model(self._shortened(replace(self._model(), name=name)))
        parse_model(text)  # so that a limit shows now
        return text

    def at_time_zero(self, expression: Expr) -> Expr:
        rules = resolved(self.network.rules)
        starts = {name: Name(at_start(name)) for name in self.network.states}
        return substitute(substitute(expression, rules), {**starts, TIME: 0.0})

    def _model(self) -> Model:
        network = self.network
        if not network.reactions:
            raise EstimatorError("The SBML model has no reaction and no rate rule, so there are no kinetics to fit.")
        definitions, parameters, initial = dict(network.rules), dict(self.parameters), {}
        reacting = {name for step in network.reactions for name in step.change}
        needed = [part for step in network.reactions for part in (step.rate, *step.change.values())]
        needed += [*self.observed.values(), *(noise.sd for noise in self.noise.values())]
        used = list(dict.fromkeys((*(name for name in network.states if name in reacting), *names(*needed))))
        state_of = {at_start(name): name for name in network.states}
        for name in used:  # which grows
            if name in (*parameters, *self.conditions, *self.charged, TIME, TEMPERATURE, STATED_SD):
                continue
            if name in state_of:
                formula: Expr = Name(state_of[name])
            elif name in network.rules:
                formula = network.rules[name]
            elif name in network.states:
                formula = initial[name] = self._first_value(name, network.states[name])
            elif name in network.constants:
                formula = definitions[name] = self._first_value(name, network.constants[name])
            else:
                continue  # a column, in its own noise
            if isinstance(formula, Number) and name in definitions:
                parameters[name] = Parameter(value=formula.value)
            used += [one for one in names(formula) if one not in used]
        for name in self.kept - {*used}:
            parameters[name] = Parameter(unused=True)
        definitions = {name: one for name, one in definitions.items() if name in used and name not in parameters}
        return Model(
            name="",
            reactions=tuple(network.reactions),
            parameters={name: entry for name, entry in parameters.items() if name in used or entry.unused},
            initial=_in_order(initial, resolved(definitions), state_of),
            observed=self.observed,
            noise=self.noise,
            definitions=definitions,
            defaults=self.defaults,
            depletion=False,
        )

    def _first_value(self, name: str, given: Expr | None) -> Expr:
        if given is None:
            raise EstimatorError(f"The SBML model gives no value for {name}: state one.")
        return self.at_time_zero(given)

    def _shortened(self, model: Model) -> Model:
        """With a name for each coefficient that is a formula, and for the parts of what is too long for one line."""
        parts: dict[Expr, Name] = {}

        def named(node: Expr, wanted: str) -> Expr:
            if node not in parts:
                parts[node] = Name(self.network.fresh(f"{wanted}_{len(parts) + 1}"))
            return parts[node]

        def shortened(root: Expr) -> Expr:
            done: dict[Expr, tuple[Expr, int, int, int]] = {}
            for node in walk(root):
                done[node] = node, len(node.name) if isinstance(node, Name) else 24, 2, 0
                if isinstance(node, Op):
                    args, lengths, tokens, depths = zip(*(done[arg] for arg in node.args), strict=True)
                    sizes = sum(lengths) + 8, sum(tokens) + 3, max(depths) + 1
                    done[node] = (Op(node.op, args), *sizes)
                    if node != root and (sizes[0] > 2 * _LONG or sizes[1] > _WORDY or sizes[2] > _DEEP):
                        done[node] = named(done[node][0], "part"), 10, 2, 0
            return done[root][0]

        def side(given: Mapping[str, Expr]) -> dict[str, Expr]:
            return {name: named(one, "factor") if isinstance(one, Op) else one for name, one in given.items()}

        model = model.rewritten(shortened)
        steps = tuple(
            replace(one, reactants=side(one.reactants), products=side(one.products)) for one in model.reactions
        )
        definitions = {**model.definitions, **{name.name: node for node, name in parts.items()}}
        return replace(model, reactions=steps, definitions=definitions)


def _in_order(
    initial: dict[str, Expr], definitions: Mapping[str, Expr], state_of: Mapping[str, str]
) -> dict[str, Expr]:
    """Each start after those that it uses. A model file has no negative number there, but takes a formula."""
    needs = {
        name: [state_of[one] for one in names(substitute(start, definitions)) if state_of.get(one) in initial]
        for name, start in initial.items()
    }
    try:
        ordered = {name: initial[name] for name in graphlib.TopologicalSorter(needs).static_order()}
    except graphlib.CycleError as error:
        raise EstimatorError(f"The initial value of {listing(error.args[1][1:])} depends on itself.") from None
    negative = (name for name, start in ordered.items() if isinstance(start, Number) and start.value < 0)
    return ordered | {name: Op("neg", (-ordered[name],)) for name in negative}


def model_file(text: str, file: str) -> str:
    """An SBML model by itself. Its parameters are fitted from their values, and the runs' own charges come first."""
    network = read_network(text, file, own_names=True)
    if any(said.get("holds") for said in network.annotations.values()):
        raise EstimatorError(
            f"{file} has the feed, dilution or temperature log of one run written into its equations, so it is no "
            "model for other runs. Export the study as PEtab, and ingest that."
        )
    network.events = [event for event in network.events if not event.of_run]
    for dose in sort_events(network):
        raise EstimatorError(
            f"The event {dose.name} adds to {dose.target}. A dose belongs to a run: remove the event, and give the "
            f"run file a column 'added {dose.target}'."
        )
    of_runs = {name for name in network.states if "start" in network.annotations.get(name, {})}
    translation = Translation(network, charged=of_runs, defaults=True)
    for name in network.parameters:
        value = network.constants.get(name, Name(name))
        if name in network.constants and name != TEMPERATURE and (value is None or isinstance(value, Number)):
            translation.parameters[name] = _parameter(name, value, network.annotations.get(name, {}))
    for name, rule in network.rules.items():
        said = network.annotations.get(name, {})
        if name in network.parameters or name in network.species:
            translation.observed[said.get("column", name)] = rule
    return translation.text(file)


def _parameter(name: str, value: Number | None, said: Mapping[str, str]) -> Parameter:
    start = value.value if value and value.value else None
    if "fixed" in said:
        return Parameter(value=start or 0.0)
    try:
        low, high = (float(said[key]) if key in said else None for key in ("min", "max"))
    except ValueError:
        raise EstimatorError(f"The annotation of {name} has a min or a max that is no number.") from None
    if low is None and start is not None and start < 0:
        low = -float("inf")
    if start is not None and not (low or 0.0) <= start <= (float("inf") if high is None else high):
        start = None
    return Parameter(min=low, max=high, start=start, prior=said.get("prior"))
