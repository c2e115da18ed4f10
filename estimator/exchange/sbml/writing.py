"""Equations as an SBML Level 3 Version 2 document, with the values of the first of their runs."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from estimator.data import units
from estimator.data.study import unused_name
from estimator.exchange.sbml.document import NAMESPACE
from estimator.exchange.sbml.equations import Dose, Equations, Step
from estimator.exchange.sbml.mathml import libsbml, write_math, write_test
from estimator.inference.results import Fit
from estimator.kinetics.expressions.tree import Expr, Name, Number, names, substitute
from estimator.kinetics.model import TEMPERATURE, TIME

# What a formula of libSBML's, PEtab's or AMICI's would take for something else.
_KEYWORDS = {"time", "t", "pi", "inf", "infinity", "nan", "true", "false", "avogadro", "exponentiale", "notanumber"}
_KEYWORDS |= {"lambda", "exp", "log", "ln", "sqrt", "abs", "min", "max", "pow", "piecewise", "and", "or", "not", "var"}
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")  # XML has no way to write these


class Identifiers:
    """A distinct SBML identifier for each name. A name that is one already keeps it, if it is asked for first."""

    def __init__(self) -> None:
        self._of: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        if name not in self._of:
            self._of[name] = self.fresh(name)
        return self._of[name]

    def fresh(self, wanted: str) -> str:
        letters = "".join(map(_in_ascii, unicodedata.normalize("NFKD", wanted)))
        plain = re.sub(r"\W+", "_", re.sub(r"^\W+|\W+$", "", letters), flags=re.ASCII)
        plain = re.sub(r"^(?=\d|$)", "_", plain)
        identifier = unused_name(plain + "_" if plain.lower() in _KEYWORDS else plain, {*self._of.values()})
        self._of[f"\0{identifier}"] = identifier
        return identifier

    def within(self, expression: Expr) -> Expr:
        return substitute(expression, {name: Name(self(name)) for name in names(expression) if name != TIME})


def _in_ascii(letter: str) -> str:
    """A Greek letter is spelt out, and a plus sign is kept as a word."""
    words = unicodedata.name(letter, "").split()
    if words[:1] == ["GREEK"]:
        return words[-1].lower()
    if letter.isascii():
        return {"+": "_plus"}.get(letter, letter)
    return "" if unicodedata.combining(letter) else " "


class Writer:
    """`by_tables` is for a model whose starts a table will set, so that its own formulas stay as the default."""

    def __init__(self, fit: Fit, equations: Equations, notes: list[str], by_tables: bool = False) -> None:
        self.fit, self.equations, self.ids, self._by_tables = fit, equations, Identifiers(), by_tables
        symbols = [*equations.states, *equations.rules, *equations.constants, *equations.cells, *equations.assigned]
        for name in sorted(symbols, key=lambda name: not (name.isascii() and name.isidentifier())):
            self.ids(name)
        self.document = libsbml.SBMLDocument(3, 2)
        self.model = self.document.createModel()
        self.model.setId(self.ids.fresh(f"model {fit.name}"[:60]))
        self.model.setName(_printable(fit.name))
        paragraphs = "".join(f"<p>{escape(_printable(note))}</p>" for note in notes)
        self.model.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        self.vessel = self.ids.fresh("vessel")
        compartment = self.model.createCompartment()
        compartment.initDefaults()
        compartment.setId(self.vessel)
        compartment.setSize(1.0)
        if equations.holds_a_run:
            _annotate(compartment, {"holds": "run"})
        self._state_units()
        self._add_symbols()
        for number, step in enumerate(equations.steps, 1):
            self._add_reaction(f"reaction {number}", step)
        for number, dose in enumerate(equations.doses, 1):
            self._add_event(f"dose {number}", dose)

    @property
    def text(self) -> str:
        return str(libsbml.writeSBMLToString(self.document))

    def _first(self, name: str) -> float | None:
        cell = self.equations.cells.get(name, [None])[0]
        return self.fit.values[cell] if isinstance(cell, str) else cell

    def _state_units(self) -> None:
        """The compartment holds a litre, so that an amount has the number of its concentration."""
        law, model = self.fit.law, self.model
        model.setVolumeUnits("litre")
        if law.time_unit:
            model.setTimeUnits(
                self._unit("time unit", libsbml.UNIT_KIND_SECOND, units.convert(1.0, law.time_unit, "s"))
            )
        for kind, per_litre in ((libsbml.UNIT_KIND_MOLE, "mol/L"), (libsbml.UNIT_KIND_GRAM, "g/L")):
            if law.concentration_unit and units.convertible(law.concentration_unit, per_litre):
                substance = self._unit("substance unit", kind, units.convert(1.0, law.concentration_unit, per_litre))
                model.setSubstanceUnits(substance)
                model.setExtentUnits(substance)

    def _unit(self, name: str, kind: int, multiplier: float) -> str:
        definition = self.model.createUnitDefinition()
        definition.setId(self.ids.fresh(name))
        unit = definition.createUnit()
        unit.initDefaults()
        unit.setKind(kind)
        unit.setMultiplier(multiplier)
        return str(definition.getId())

    def _add_symbols(self) -> None:
        equations, model = self.equations, self.fit.model
        for name, start in equations.states.items():
            species, first = self._species(name, {} if start else {"start": "run"}), self._first(name)
            if first is not None and not (start and self._by_tables):
                start = Number(first)
            if isinstance(start, Number):
                species.setInitialConcentration(start.value)
            elif start is not None:
                self._assign(name, start)
        for name, formula in equations.rules.items():
            if name in (*model.species, *model.pools):
                self._species(name, {}).setBoundaryCondition(True)
            else:
                self._parameter(name, None).setConstant(False)
            rule = self.model.createAssignmentRule()
            rule.setVariable(self.ids(name))
            rule.setMath(write_math(self.ids.within(formula)))
        for name, value in equations.constants.items():
            self._parameter(name, value)
        for name in (name for name in equations.cells if name not in equations.states):
            self._parameter(name, self._first(name))
        for name, formula in equations.assigned.items():
            self._parameter(name, None)
            self._assign(name, formula)

    def _species(self, name: str, said: Mapping[str, object]) -> Any:
        species = self.model.createSpecies()
        species.setCompartment(self.vessel)
        species.setHasOnlySubstanceUnits(False)
        species.setBoundaryCondition(False)
        species.setConstant(False)
        self._name(species, name, said)
        return species

    def _parameter(self, name: str, value: float | None) -> Any:
        parameter, entry = self.model.createParameter(), self.fit.model.parameter(name)
        parameter.setConstant(True)
        if value is not None:
            parameter.setValue(value)
        if name == TEMPERATURE:
            parameter.setUnits("kelvin")
        said: dict[str, object] = {"min": entry.min, "max": entry.max, "prior": entry.prior}
        said["column"] = next((column for column, own in self.equations.columns.items() if own == name), None)
        if name in self.fit.law.fixed:
            said = {"fixed": "true"}
        elif name in self.fit.problem.parameters.shared.names and entry.min is None:
            unknown = self.fit.problem.parameters.unknowns[self.fit.problem.parameters.names.index(name)]
            said["min"] = -math.inf if not unknown.log and unknown.low < 0 else None
        self._name(parameter, name, said)
        return parameter

    def _name(self, element: Any, name: str, said: Mapping[str, object]) -> None:
        element.setId(self.ids(name))
        element.setName(_printable(name))
        said = {key: value for key, value in said.items() if value is not None}
        if said or name != self.ids(name) or name == TEMPERATURE:
            _annotate(element, {"name": name, **said})

    def _assign(self, name: str, formula: Expr) -> None:
        assignment = self.model.createInitialAssignment()
        assignment.setSymbol(self.ids(name))
        assignment.setMath(write_math(self.ids.within(formula)))

    def _add_reaction(self, name: str, step: Step) -> None:
        reaction = self.model.createReaction()
        reaction.setId(self.ids.fresh(name))
        reaction.setReversible(step.reversible)
        for species, count in step.change.items():
            reference = reaction.createProduct() if count > 0 else reaction.createReactant()
            reference.setSpecies(self.ids(species))
            reference.setStoichiometry(abs(count))
            reference.setConstant(True)
        for species in names(step.rate):
            if species not in step.change and species != TIME and self.model.getSpecies(self.ids(species)):
                reaction.createModifier().setSpecies(self.ids(species))
        reaction.createKineticLaw().setMath(write_math(Name(self.vessel) * self.ids.within(step.rate)))

    def _add_event(self, name: str, dose: Dose) -> None:
        """It happens once the time is passed, as a reading at that time is taken before the dose."""
        event = self.model.createEvent()
        event.setId(self.ids.fresh(name))
        event.setUseValuesFromTriggerTime(True)
        _annotate(event, {"of": "run"})
        trigger = event.createTrigger()
        trigger.setInitialValue(True)
        trigger.setPersistent(True)
        trigger.setMath(write_test(Name(TIME) - self.ids.within(dose.time)))
        for state, added in dose.added.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(self.ids(state))
            assignment.setMath(write_math(self.ids.within(Name(state) + added)))


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def _annotate(element: Any, said: Mapping[str, object]) -> None:
    attributes = " ".join(f"{key}={quoteattr(_printable(str(value)))}" for key, value in said.items())
    element.setAnnotation(f'<annotation><estimator:about xmlns:estimator="{NAMESPACE}" {attributes}/></annotation>')
