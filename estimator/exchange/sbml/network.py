"""What an SBML model says, in Estimator's expressions. Whatever those cannot express is refused by name."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from estimator.data.study import unused_name
from estimator.errors import EstimatorError
from estimator.exchange.sbml.document import annotation, read_document
from estimator.exchange.sbml.mathml import Function, read_math
from estimator.kinetics.expressions.functions import is_condition
from estimator.kinetics.expressions.tree import ONE, ZERO, Expr, Name, Number, Op, names
from estimator.kinetics.model import STATED_SD, TEMPERATURE, TIME, Reaction
from estimator.kinetics.scheme import MAX_REACTIONS, MAX_SPECIES

RESERVED = (TIME, TEMPERATURE, STATED_SD)


class TimedEvent(NamedTuple):
    """One assignment of an event. It has happened at `time` itself only if it is `inclusive`."""

    name: str
    time: Expr
    inclusive: bool
    at_start: bool  # whether it happens if its trigger holds from the start
    target: str
    value: Expr
    of_run: bool  # whether Estimator wrote it for a run's dose


@dataclass(eq=False)
class Network:
    """Each symbol is in one of `states`, `rules` and `constants`, by its name. `names` gives that for each identifier.

    A state is a species or has a rate rule. States and constants map to their values at time zero, which are None where
    the model gives none. `parameters` are the constants that are neither sizes nor coefficients.
    """

    names: dict[str, str] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)  # what holds the first value of something that events change
    states: dict[str, Expr | None] = field(default_factory=dict)
    rules: dict[str, Expr] = field(default_factory=dict)
    constants: dict[str, Expr | None] = field(default_factory=dict)
    parameters: list[str] = field(default_factory=list)
    species: list[str] = field(default_factory=list)
    reactions: list[Reaction] = field(default_factory=list)
    events: list[TimedEvent] = field(default_factory=list)
    annotations: dict[str, dict[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def fresh(self, wanted: str) -> str:
        """A name that nothing has, which is then taken."""
        name = unused_name(wanted, {*self.names, *self.names.values(), *RESERVED})
        self.names[f"\0{name}"] = name
        return name

    def has(self, name: str) -> bool:
        return name in self.states or name in self.rules or name in self.constants


def read_network(text: str, file: str, own_names: bool = False, taken: Collection[str] = ()) -> Network:
    """With `own_names`, what Estimator exported has its names back. No name that is made up is one of the `taken`."""
    document = read_document(text, file)
    return _Reader(document.getModel(), own_names, taken).network


class _Reader:
    def __init__(self, model: Any, own_names: bool, taken: Collection[str]) -> None:
        self.model, self.network = model, Network()
        self.functions: dict[str, Function] = {}
        self._check_size()
        self._name_symbols(own_names, taken)
        self._read_functions()
        self._read_symbols()
        self._read_rules()
        for reaction in model.getListOfReactions():
            self._read_reaction(reaction)
        for event in model.getListOfEvents():
            self.network.events += self._assignments_of(event)
        self._check_compartments()
        if model.getNumConstraints():
            self.network.notes.append("The model's constraints, which change no value, are not checked.")

    def _check_size(self) -> None:
        reactions, species = self.model.getNumReactions(), self.model.getNumSpecies()
        if reactions > 2 * MAX_REACTIONS or species > 2 * MAX_SPECIES:  # short of this, some may not count
            raise EstimatorError(
                f"The model has {reactions} reactions and {species} species, and Estimator takes {MAX_REACTIONS} and "
                f"{MAX_SPECIES}."
            )

    def _references(self) -> list[Any]:
        reactions = self.model.getListOfReactions()
        every = (one for step in reactions for one in (*step.getListOfReactants(), *step.getListOfProducts()))
        return [one for one in every if one.isSetId() and self.model.getLevel() > 2]

    def _name_symbols(self, own_names: bool, taken: Collection[str]) -> None:
        model, network = self.model, self.network
        symbols = [*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters()]
        symbols += [*model.getListOfReactions(), *self._references()]
        for symbol in symbols:
            if symbol.getId() in network.names:
                raise EstimatorError(f"The SBML model gives the identifier '{symbol.getId()}' to two things.")
            network.names[symbol.getId()] = symbol.getId()
        network.names |= {name: name for name in taken if name not in network.names}
        for symbol in symbols:
            said = (annotation(symbol) if own_names else None) or {}
            name = said.get("name", symbol.getId())
            if name in RESERVED and not (said and name == TEMPERATURE):
                name = network.fresh(name)
                network.notes.append(f"'{symbol.getId()}' is a reserved name, so it is called '{name}'.")
            network.names[symbol.getId()], network.annotations[name] = name, said
        self.identifiers = {symbol.getId() for symbol in symbols}
        for identifier in {*taken} & {*RESERVED} - self.identifiers:
            network.names[identifier] = name = network.fresh(identifier)
            network.notes.append(f"'{identifier}' is a reserved name, so it is called '{name}'.")

    def math(self, node: Any, where: str, local: dict[str, str] | None = None) -> Expr:
        def meaning(identifier: str) -> Expr:
            return Name((local or {}).get(identifier) or self.name(identifier, where))

        return read_math(node, where, meaning, self.functions)

    def name(self, identifier: str, where: str) -> str:
        if identifier not in self.identifiers:
            raise EstimatorError(f"The SBML model does not define '{identifier}', which is used in {where}.")
        return self.network.names[identifier]

    def _read_functions(self) -> None:
        """They may come in any order, and one that cannot be expressed matters only where it is called."""
        waiting = list(self.model.getListOfFunctionDefinitions())
        while waiting:
            failed = []
            for one in waiting:
                arguments = [one.getArgument(index).getName() for index in range(one.getNumArguments())]
                where = f"the function {one.getId()}"
                try:
                    body = read_math(one.getBody(), where, lambda name: Name(f"\0{name}"), self.functions)
                except EstimatorError:
                    failed.append(one)
                    continue
                own = tuple(f"\0{name}" for name in arguments)
                if {*names(body)} <= {*own, TIME}:
                    self.functions[one.getId()] = Function(own, body)
            waiting = failed if len(failed) < len(waiting) else []

    def _read_symbols(self) -> None:
        model, network = self.model, self.network
        for one in model.getListOfCompartments():
            network.constants[network.names[one.getId()]] = _value(one.isSetSize(), one.getSize()) or ONE
        for one in model.getListOfParameters():
            network.constants[network.names[one.getId()]] = _value(one.isSetValue(), one.getValue())
            network.parameters.append(network.names[one.getId()])
        for one in self._references():
            network.constants[network.names[one.getId()]] = _value(one.isSetStoichiometry(), one.getStoichiometry())
        for one in model.getListOfSpecies():
            start = _value(one.isSetInitialConcentration(), one.getInitialConcentration())
            if start is not None:
                start = start * self.size(one) if one.getHasOnlySubstanceUnits() else start
            elif (amount := _value(one.isSetInitialAmount(), one.getInitialAmount())) is not None:
                start = amount / self.divisor(one)
            network.states[network.names[one.getId()]] = start
            network.species.append(network.names[one.getId()])
        for one in (one for one in model.getListOfInitialAssignments() if one.isSetMath()):
            name = self.name(one.getSymbol(), "an initial assignment")
            table = network.states if name in network.states else network.constants
            table[name] = self.math(one.getMath(), f"the initial assignment of {one.getSymbol()}")

    def size(self, species: Any) -> Expr:
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise EstimatorError(f"The species {species.getId()} is in no compartment of the SBML model.")
        return Name(self.network.names[compartment.getId()])

    def divisor(self, species: Any) -> Expr:
        """What the species' amount is divided by to give the value of its symbol."""
        size, compartment = self.size(species), self.model.getCompartment(species.getCompartment())
        return ONE if species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0 else size

    def _read_rules(self) -> None:
        network = self.network
        for rule in (rule for rule in self.model.getListOfRules() if rule.isSetMath()):
            if rule.isAlgebraic():
                raise EstimatorError("The SBML model has an algebraic rule, which Estimator cannot express.")
            name = self.name(rule.getVariable(), "a rule")
            formula = self.math(rule.getMath(), f"the rule for {rule.getVariable()}")
            start = network.constants.pop(name, network.states.get(name))
            if rule.isAssignment():
                network.states.pop(name, None)
                network.rules[name] = formula
            else:
                network.states[name] = start
                network.reactions.append(Reaction({}, {name: ONE}, formula))

    def _read_reaction(self, reaction: Any) -> None:
        network, law, identifier = self.network, reaction.getKineticLaw(), reaction.getId()
        if reaction.isSetFast() and reaction.getFast():
            raise EstimatorError(f"The reaction {identifier} is a fast reaction, which Estimator cannot express.")
        if law is None:
            raise EstimatorError(f"The reaction {identifier} has no kinetic law: give it one.")
        local = {}
        for one in law.getListOfLocalParameters() if self.model.getLevel() > 2 else law.getListOfParameters():
            local[one.getId()] = name = network.fresh(f"{identifier}_{one.getId()}")
            network.constants[name] = _value(one.isSetValue(), one.getValue())
            network.parameters.append(name)
        flux = self.math(law.getMath(), f"the kinetic law of {identifier}", local)
        network.rules[network.names[identifier]] = flux
        sides = [list(self._changed(side)) for side in (reaction.getListOfReactants(), reaction.getListOfProducts())]
        # The rate is per volume of the first species. One in another compartment gets the ratio as its coefficient.
        volume = next((self.divisor(species) for side in sides for species, _ in side), ONE)
        reactants: dict[str, Expr] = {}
        products: dict[str, Expr] = {}
        for side, own, other in zip(sides, (reactants, products), (products, reactants), strict=True):
            for species, count in side:
                name, table = network.names[species.getId()], own
                if isinstance(count, Number) and count.value < 0:
                    count, table = -count, other
                if self.divisor(species) != volume:
                    count = count * volume / self.divisor(species)
                table[name] = table.get(name, ZERO) + count
        if reactants != products:
            reversible = bool(reaction.getReversible() and reactants and products)
            network.reactions.append(
                Reaction(reactants, products, _cancelled(flux, volume) or flux / volume, reversible)
            )

    def _changed(self, references: Any) -> Iterator[tuple[Any, Expr]]:
        """The species that one side of a reaction changes, with their coefficients."""
        for one in references:
            species = self.model.getSpecies(one.getSpecies())
            if species is None:
                raise EstimatorError(f"The SBML model does not define the species '{one.getSpecies()}'.")
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if self.model.getRule(species.getId()) is not None:
                raise EstimatorError(f"Both a rule and a reaction change {species.getId()}, which SBML forbids.")
            count = _value(True, one.getStoichiometry()) or ONE
            if one.isSetStoichiometryMath():
                count = self.math(one.getStoichiometryMath().getMath(), f"the stoichiometry of {species.getId()}")
            elif one.getId() in self.identifiers:
                given = self.network.constants.get(name := self.network.names[one.getId()])
                count = given if isinstance(given, Number) else Name(name)
            if factor := species.getConversionFactor() or self.model.getConversionFactor():
                count = count * Name(self.name(factor, "a conversion factor"))
            if count != ZERO:
                yield species, count

    def _assignments_of(self, event: Any) -> Iterator[TimedEvent]:
        name, trigger = event.getId() or event.getName() or "with no name", event.getTrigger()
        if event.isSetDelay():
            raise EstimatorError(f"The event {name} has a delay, which Estimator cannot express.")
        time, inclusive = _moment(self.math(trigger and trigger.getMath(), f"the trigger of the event {name}"), name)
        at_start = self.model.getLevel() > 2 and not trigger.getInitialValue()
        for one in event.getListOfEventAssignments():
            where = f"the event {name}"
            target, value = self.name(one.getVariable(), where), self.math(one.getMath(), where)
            yield TimedEvent(name, time, inclusive, at_start, target, value, annotation(event) is not None)

    def _check_compartments(self) -> None:
        network = self.network
        changing = {*network.states, *(event.target for event in network.events), TIME}
        for species in self.model.getListOfSpecies():
            needs = list(names(self.divisor(species)))
            for name in needs:  # which grows
                needs += [one for one in names(network.rules.get(name, ZERO)) if one not in needs]
            if changing.intersection(needs):
                raise EstimatorError(
                    f"The compartment {species.getCompartment()} changes in size, which Estimator cannot express."
                )


def _value(is_set: bool, value: float) -> Expr | None:
    return Number(value) if is_set and math.isfinite(value) else None


def _moment(trigger: Expr, event: str) -> tuple[Expr, bool]:
    """The time in `time > T` or `time >= T`, and whether it is the latter."""
    if is_condition(trigger) and isinstance(trigger, Op) and trigger.op == "if":
        test, strict = trigger.args[0], trigger.args[1] == ONE
        left, right = test.args if isinstance(test, Op) and test.op == "-" else (test, ZERO)
        clock, time = (left, right) if strict else (right, left)
        if clock == Name(TIME):
            return time, not strict
    raise EstimatorError(f"The event {event} is not triggered by the time alone, which Estimator cannot express.")


def _cancelled(node: Expr, factor: Expr) -> Expr | None:
    """The expression over a factor that it plainly has; None if it has not."""
    if node == factor:
        return ONE
    match node:
        case Op("*" | "/" as op, (left, right)) if (rest := _cancelled(left, factor)) is not None:
            return rest * right if op == "*" else rest / right
        case Op("*", (left, right)) if (rest := _cancelled(right, factor)) is not None:
            return left * rest
        case Op("+" | "-" | "neg" as op, terms):
            parts = [part for term in terms if (part := _cancelled(term, factor)) is not None]
            return Op(op, tuple(parts)) if len(parts) == len(terms) else None
    return None
