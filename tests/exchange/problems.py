"""Small SBML models and PEtab problems, written out from a few lines."""

import libsbml


def sbml(reactions=("A -> B; cell*k*A",), values=None, rules=(), starts=(), events=(), change=None, level=(3, 2)):
    """A is in `cell`, of size 2, and B in `core`, of size 0.5. Rules are `x = ...` or `x' = ...`."""
    document = libsbml.SBMLDocument(*level)
    model, parse = document.createModel(), libsbml.parseL3Formula
    for name, size, species, start in (("cell", 2.0, "A", 1.0), ("core", 0.5, "B", 0.0)):
        compartment, one = model.createCompartment(), model.createSpecies()
        compartment.initDefaults(), compartment.setId(name), compartment.setSize(size)
        one.initDefaults(), one.setId(species), one.setCompartment(name), one.setInitialConcentration(start)
    for name, value in ({"k": 0.5} | (values or {})).items():
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(False)
    for number, text in enumerate(reactions):
        (left, right), rate = text.split(";")[0].split("->"), text.split(";")[1]
        reaction = model.createReaction()
        reaction.setId(f"r{number}"), reaction.setReversible(False), reaction.createKineticLaw().setMath(parse(rate))
        for side, create in ((left, reaction.createReactant), (right, reaction.createProduct)):
            for species in side.split():
                reference = create()
                reference.setSpecies(species), reference.setStoichiometry(1), reference.setConstant(True)
    for name, formula in (text.split(" = ") for text in rules):
        rule = model.createRateRule() if name.endswith("'") else model.createAssignmentRule()
        rule.setVariable(name.strip("'")), rule.setMath(parse(formula))
    for name, formula in (text.split(" = ") for text in starts):
        assignment = model.createInitialAssignment()
        assignment.setSymbol(name), assignment.setMath(parse(formula))
    for number, (when, name, formula) in enumerate(events):
        event = model.createEvent()
        event.setId(f"e{number}"), event.setUseValuesFromTriggerTime(True)
        trigger, assignment = event.createTrigger(), event.createEventAssignment()
        trigger.setMath(parse(when)), trigger.setInitialValue(True), trigger.setPersistent(True)
        assignment.setVariable(name), assignment.setMath(parse(formula))
    if change:
        change(model)
    return libsbml.writeSBMLToString(document)


TABLES = {
    "conditions": "conditionId\nc",
    "observables": "observableId|observableFormula|noiseFormula\ny|A|0.5",
    "measurements": "observableId|simulationConditionId|time|measurement\ny|c|0|1\ny|c|1|0.7\ny|c|2|0.5\ny|c|4|0.2",
    "parameters": "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate\nk|log10|1e-3|10|0.5|1",
}
YAML = """format_version: 1
parameter_file: parameters.tsv
problems:
- {sbml_files: [model.xml], condition_files: [conditions.tsv], observable_files: [observables.tsv],
   measurement_files: [measurements.tsv]}
"""


def problem(folder, model=None, yaml=YAML, **tables):
    """A table that begins with a new line is further rows of the usual one. Cells are set apart by |."""
    for name, usual in TABLES.items():
        text = tables.get(name, usual)
        (folder / f"{name}.tsv").write_text((usual + text if text.startswith("\n") else text).replace("|", "\t"))
    (folder / "model.xml").write_text(model or sbml())
    (folder / "problem.yaml").write_text(yaml)
    return folder / "problem.yaml"
