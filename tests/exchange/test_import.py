"""SBML models and PEtab problems that are read in, against libRoadRunner and closed forms."""

import json
import sys

import libsbml
import numpy as np
import pytest
import roadrunner
from scipy import integrate, stats

import estimator
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.exchange.petab.importing import import_problem
from estimator.kinetics.model_file import parse_model
from estimator.statistics.problem import Problem
from tests.exchange.problems import YAML, problem, sbml

TIMES, READ = np.array([0.0, 1, 2, 4]), np.array([1, 0.7, 0.5, 0.2])
OBSERVABLES = "observableId|observableFormula|noiseFormula\n"


def fitted(path, **constants):
    imported = import_problem(path)
    return estimator.fit(Study("s", imported.runs), imported.model, constants=constants)


def predicted(fit):
    return fit.problem.predict_optimum(fit.problem.parameters.points(fit.values)[0])[0]


def in_amounts(model):
    model.getSpecies("A").setHasOnlySubstanceUnits(True)
    model.getSpecies("B").setInitialAmount(0.3)


def with_local_parameter_and_function(model):
    law = model.getReaction(0).getKineticLaw()
    local = law.createLocalParameter() if model.getLevel() > 2 else law.createParameter()
    local.setId("k"), local.setValue(0.2)
    function = model.createFunctionDefinition()
    function.setId("hill"), function.setMath(libsbml.parseL3Formula("lambda(k, A, A*k^2/(1 + k^2))"))


def with_factors(model):
    model.getSpecies("B").setConversionFactor("p")
    model.getParameter("p").setConstant(True)
    model.getReaction(0).getReactant(0).setStoichiometry(2.5)


MODELS = {
    "compartments": {},
    "amounts": {"change": in_amounts},
    "boundary": {"change": lambda model: model.getSpecies("A").setBoundaryCondition(True)},
    "factors": {"values": {"p": 3}, "change": with_factors},
    "local": {"reactions": ["A -> B; hill(A, k)"], "change": with_local_parameter_and_function},
    "level 2": {"reactions": ["A -> B; hill(A, k)"], "change": with_local_parameter_and_function, "level": (2, 4)},
    "below zero": {"reactions": ["A -> B; 3*k"], "starts": ["B = -1"]},
    "rules": {"values": {"p": 0, "q": 2}, "reactions": ["A -> B; p*A"], "rules": ["p = k*q + B", "q' = -q*time"]},
    "starts": {"values": {"p": 0}, "reactions": ["A -> B; p*A"], "starts": ["p = B/4", "B = 2*A + k", "A = k^2"]},
    "functions": {"reactions": ["A -> B; abs(A - 2)*log10(2 + time)*root(3, 1 + B)*tanh(k)*min(A, 0.8)/cosh(k)"]},
    "a pulse": {"reactions": ["A -> B; k*A", "-> A; piecewise(5, time > 1.2 && time < 1.7, 0)"]},
    "a rate as a value": {"reactions": ["A -> B; k*A", "B ->; r0/3"]},
    "doses": {"events": [("time >= 2", "A", "A + 1"), ("time > 0.5", "B", "0.2 + B")]},
    "a fitted dose": {"events": [("time >= 3*k", "A", "A + k")]},
    "switches": {
        "values": {"p": 1},
        "reactions": ["A -> B; p*A"],
        "events": [("time >= 3", "p", "2"), ("time > k", "p", "0.1"), ("time >= 0", "p", "9")],
    },
    "reserved names": {
        "values": {"temperature": 2, "e": 3, "step": 0.1},
        "reactions": ["A -> B; A*temperature*step*e^k"],
    },
    "too long for a line": {"reactions": ["A -> B; " + "+".join(f"k*A/({n} + B)" for n in range(5, 60))]},
}


@pytest.mark.parametrize("case", MODELS)
def test_a_model_means_what_it_means_to_libroadrunner(case, tmp_path):
    text = sbml(**MODELS[case])
    simulator = roadrunner.RoadRunner(text)
    simulator.integrator.relative_tolerance, simulator.integrator.absolute_tolerance = 1e-10, 1e-12
    a, b = np.array(simulator.simulate(times=TIMES, selections=["A" if case == "amounts" else "[A]", "[B]"])).T
    fit = fitted(problem(tmp_path, text, observables=OBSERVABLES + "y|A + 10*B**2|0.5"), k=0.5)
    assert predicted(fit) == pytest.approx(a + 10 * b**2, rel=1e-6)


def test_conditions_set_numbers_and_parameters_and_runs_stand_before_they_start(tmp_path):
    path = problem(
        tmp_path,
        sbml(["A -> B; cell*(k*A - p*B)"], {"p": 0.25}),
        conditions="conditionId|p|A|B\nrest|1|2|\none|p_one||a\ntwo||NaN|\nthree|0.75|a|0",
        parameters="\np_one|lin|0|1|0.1|1\na|lin|0|9|3|1\nidle|lin|0|1|0.5|1",
        measurements="observableId|preequilibrationConditionId|simulationConditionId|time|measurement\n"
        "y|rest|one|1|1\ny|rest|two|0|1\ny|rest|two|inf|1\ny||two|1|1\ny|rest|three|1|1",
    )

    def a_after(time, p, a, b):
        settled = (a + b / 4) * 4 * p / (0.5 + 4 * p)
        return settled + (a - settled) * np.exp(-(0.5 + 4 * p) * time)

    a = a_after(np.inf, 1, 2, 0)
    b = 4 * (2 - a)
    expected = [a_after(1, 0.1, a, 3), a, a_after(np.inf, 0.25, a, b), a_after(1, 0.25, 1, 0), a_after(1, 0.75, 3, 0)]
    fit = fitted(path, k=0.5, p_one=0.1, a=3, idle=0.5)
    assert predicted(fit) == pytest.approx(expected, rel=1e-6)
    assert [run.name for run in fit.runs] == ["one", "two after rest", "two", "three"]


def test_readings_at_time_zero_are_enough_after_a_pre_equilibration(tmp_path):
    header = "observableId|preequilibrationConditionId|simulationConditionId|time|measurement\n"
    path = problem(
        tmp_path,
        sbml(["A -> B; cell*(k*A - p*B)"], {"p": 0}),
        conditions="conditionId|p\nlow|0.1\nhigh|0.4",
        measurements=f"{header}y|low|low|0|0.5\ny|high|low|0|0.8",
    )
    assert fitted(path).values["k"] == pytest.approx(0.4, rel=1e-3)


def test_a_condition_is_not_taken_for_the_species_that_it_is_spelt_like(tmp_path):
    model = sbml(["A -> B; cell*k*A*cA"], {"cA": 1}).replace("<ci> k </ci>", "<apply><ci> k </ci></apply>")
    fit = fitted(problem(tmp_path, model, conditions="conditionId|cA\nc|2"), k=0.5)
    assert predicted(fit) == pytest.approx(np.exp(-TIMES))


def test_each_measurement_has_its_own_overrides(tmp_path):
    path = problem(
        tmp_path,
        observables="observableId|observableFormula|noiseFormula|observableTransformation|noiseDistribution\n"
        "y|observableParameter1_y*A|noiseParameter1_y*observableParameter1_y + noiseParameter2_y*y|log10|laplace",
        measurements="observableId|simulationConditionId|time|measurement|observableParameters|noiseParameters\n"
        "y|c|0|1|s|0.1;r\ny|c|1|0.7|2|0.2;r\ny|c|2|0.5|s|0.3;0\ny|c|4|0.2|s|r;r",
        parameters="\ns|log10|0.1|10|1.5|1\nr|lin|0|1|0.05|1",
    )
    scale = np.array([1.5, 2, 1.5, 1.5])
    y = scale * np.exp(-0.5 * TIMES)
    sd = scale * [0.1, 0.2, 0.3, 0.05] + y * [0.05, 0.05, 0, 0.05]
    expected = stats.loglaplace.logpdf(READ, 1 / (sd * np.log(10)), scale=y).sum()
    assert fitted(path, k=0.5, s=1.5, r=0.05).log_likelihood == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("scale", "kind", "numbers", "density"),
    [
        ("log10", "", "", lambda k: 1 / k),
        ("lin", "", "", np.ones_like),
        ("log10", "parameterScaleNormal", "-1;0.5", lambda k: stats.norm.pdf(np.log10(k), -1, 0.5) / k),
        ("log", "parameterScaleLaplace", "-1;0.5", lambda k: stats.laplace.pdf(np.log(k), -1, 0.5) / k),
        ("log10", "laplace", "1;2", lambda k: stats.laplace.pdf(k, 1, 2)),
        ("lin", "logNormal", "0;1", lambda k: stats.lognorm.pdf(k, 1)),
    ],
)
def test_priors_are_cut_at_the_bounds(scale, kind, numbers, density, tmp_path):
    header = "parameterId|parameterScale|lowerBound|upperBound|estimate|objectivePriorType|objectivePriorParameters"
    path = problem(tmp_path, parameters=f"{header}\nk|{scale}|0.05|4|1|{kind}|{numbers}")
    imported = import_problem(path)
    parameters = Problem(Study("s", imported.runs), parse_model(imported.model), ("y",)).parameters
    grid = np.geomspace(0.05, 4, 4001)[1:-1]
    points = parameters.coordinates(grid[:, None])
    expected = integrate.cumulative_trapezoid(density(grid), grid, initial=0)
    found = integrate.cumulative_trapezoid(np.exp(parameters.prior.log_density(points)), points[:, 0], initial=0)
    assert found == pytest.approx(expected / expected[-1], abs=3e-3)
    assert parameters.prior.quantiles(found[2000:2001, None]) == pytest.approx(points[[2000]], abs=0.01)


def algebraic(model):
    model.createAlgebraicRule().setMath(libsbml.parseL3Formula("k - 1"))


ENTITY = sbml().replace("<sbml", '<!DOCTYPE sbml [<!ENTITY x SYSTEM "parameters.tsv">]>\n<sbml', 1)
COMP = '<c:listOfSubmodels xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1"/></model>'
REFUSED = {
    "algebraic rule": {"model": sbml(change=algebraic)},
    "function sin": {"model": sbml(["A -> B; sin(time)"])},
    "function delay": {"model": sbml(["A -> B; delay(A, 1)"])},
    "compartment cell changes": {"model": sbml(rules=["cell' = 1"])},
    "e0 is not triggered by the time": {"model": sbml(events=[("A < 0.5", "A", "A + 1")])},
    "e0 changes A other than": {"model": sbml(events=[("time > 1", "A", "2")])},
    "fast reaction": {"model": sbml(change=lambda model: model.getReaction(0).setFast(True), level=(3, 1))},
    "package comp": {"model": sbml().replace("</model>", COMP)},
    "DOCTYPE": {"model": ENTITY},
    "not valid XML": {"model": sbml()[:300]},
    "not valid SBML": {"model": sbml().replace("<times/>", "<twice/>")},
    "does not define 'q'": {"model": sbml(["A -> B; q"])},
    "depends on itself": {"model": sbml(["A -> B; p"], {"p": 0, "q": 0}, ["p = q", "q = p"])},
    "URL": {"yaml": YAML.replace("[model.xml]", "['file:///model.xml']")},
    "format 2": {"yaml": YAML.replace("version: 1", "version: 2.0.0")},
    "no file": {"yaml": YAML.replace("model.xml", "other.xml")},
    "Cannot read the formula": {"observables": OBSERVABLES + "y|__import__('pathlib').Path('ran').touch()|1"},
    "'C' is neither": {"observables": OBSERVABLES + "y|C|1"},
    "takes 1 noiseParameters": {"observables": OBSERVABLES + "y|A|noiseParameter1_y"},
    "noiseDistribution is 'cauchy'": {"observables": OBSERVABLES.strip() + "|noiseDistribution\ny|A|1|cauchy"},
    "line 6: measurement must be a number": {"measurements": "\ny|c|5|"},
    "no condition 'd'": {"measurements": "\ny|d|5|1"},
    "column q names nothing": {"conditions": "conditionId|q\nc|1"},
    "'q' is neither a number": {"conditions": "conditionId|A\nc|q"},
    "there twice": {"parameters": "\nk|lin|0|1|0.5|1"},
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_expressed_is_refused_by_name(cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EstimatorError, match=cause):
        import_problem(problem(tmp_path, **REFUSED[cause]))
    assert not (tmp_path / "ran").exists()


def test_a_problem_is_stored_with_its_model(cli, tmp_path):
    path = problem(tmp_path)
    assert "saved as 'petab'" in cli("ingest", path, "--study", "s").out
    assert "already stored" in cli("ingest", path, "--study", "s").out
    result = json.loads(cli("fit", "s", "--model", "petab", "--constant", "k=0.5", "--json").out)
    assert result["log_likelihood"] == pytest.approx(stats.norm.logpdf(READ, np.exp(-0.5 * TIMES), 0.5).sum())
    problem(tmp_path, sbml(["A -> B; k*A^2"]))
    assert "--replace" in cli("ingest", path, "--study", "s", status=1).err
    assert "alone" in cli("ingest", path, "--study", "s", "--initial", "A=2", status=1).err


def test_an_sbml_file_is_a_model_that_yields_to_the_runs(cli, tmp_path):
    (tmp_path / "model.xml").write_text(sbml(["A -> B; cell*k*cat*A"], {"cat": 9, "total": 0}, ["total = A + B"]))
    rows = (f"{t},{3 * np.exp(-0.4 * t):.9f},{12 - 9 * np.exp(-0.4 * t):.9f}" for t in range(1, 7))
    (tmp_path / "run.csv").write_text("\n".join(["time (s),A,total", *rows]))
    cli("ingest", "run.csv", "--study", "s", "--initial", "A=3", "--condition", "cat=2", "--measured", "total")
    result = json.loads(cli("fit", "s", "--model", "model.xml", "--noise", "constant", "--json").out)
    assert {name: one["value"] for name, one in result["parameters"].items()} == {"k": pytest.approx(0.2)}
    assert result["readings"] == 12


def test_without_the_extra_the_error_names_it(cli, tmp_path, monkeypatch):
    path = problem(tmp_path)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    for name in [
        name for name in sys.modules if name.startswith(("estimator.exchange.sbml.", "estimator.exchange.petab."))
    ]:
        monkeypatch.delitem(sys.modules, name)
    assert "estimator[exchange]" in cli("ingest", path, "--study", "s", status=1).err
