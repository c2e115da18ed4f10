"""Exports against libSBML's and petab's validators and libRoadRunner, and read back."""

from dataclasses import replace

import numpy as np
import petab.v1 as petab
import pytest

import estimator
from estimator.catalogue.laws import CATALOGUE
from estimator.data.study import Event, Protocol, Quantity, Series, Standing
from estimator.errors import EstimatorError
from tests.exchange.exported import DOSED, FED, distance, errors_in, scored, study_of

pytestmark = pytest.mark.filterwarnings("ignore:::petab", "ignore::UserWarning")

CHARGES = [Protocol(name, "", initial={"A": Quantity(size)}) for name, size in (("low dose", 1.0), ("2", 2.5))]


def read_back(fit, folder, **options):
    notes = estimator.export(fit, folder / "problem", format="petab")
    path = folder / "problem" / "problem.yaml"
    assert not petab.lint_problem(petab.Problem.from_yaml(path))
    return estimator.fit(estimator.read(path), path, **options), notes


@pytest.mark.parametrize("law", [*CATALOGUE, "avrami+delay", "saturation+deactivation+residue"])
def test_another_solver_follows_every_law_through_depletion_doses_and_feeds(law, tmp_path):
    fit = scored(law, FED)
    estimator.export(fit, tmp_path / "model.xml")
    assert errors_in(tmp_path / "model.xml") == []
    assert distance(fit, tmp_path / "model.xml") < 1e-6


def warm(run, temperature):
    return replace(run, temperature=temperature, conditions={"cat": Quantity(0.5)})


RAMP = Series.of("T", "K", [0, 3, 4, 9], [300, 310, 330, 320])
ARRHENIUS = 'reactions = ["A -> B ; k*A*cat"]\nreference_temperature = 310\n[parameters]\nk = { arrhenius = true }'
MODELS = {
    "an empty pool that is refilled": (
        "A -> B ; k*A, B -> C ; k2",
        {"k": 0.5, "k2": 0.3},
        [replace(CHARGES[0], **DOSED)],
    ),
    "a temperature log": (
        ARRHENIUS,
        {"k": 0.5, "Ea_k": 40},
        [warm(CHARGES[0], RAMP), warm(CHARGES[1], Quantity(300, "K"))],
    ),
    "a dosed catalyst that decays": (
        'reactions = ["A -> B ; k*A*cat*f"]\n[states]\nf = { start = 1, rate = "-kd*f", of = "cat" }',
        {"k": 0.4, "kd": 0.6},
        [replace(warm(CHARGES[0], None), events=(Event(5.0, added={"cat": Quantity(0.3)}),))],
    ),
    "a gas that expands": ('reactions = ["A -> 3 B ; k*A^2"]\n[gas]\nconstant = "pressure"', {"k": 0.4}, CHARGES),
    "a fitted yield and a start in a rate": ("A -> y*B ; k*A*[A]0", {"k": 0.2, "y": 0.7}, CHARGES),
    "dosed pools": (
        'reactions = ["F -> B ; k*F"]\n[pools]\nF = { of = "A", share = "g" }',
        {"k": 0.5, "g": 0.6},
        [replace(CHARGES[0], **DOSED), CHARGES[1]],
    ),
    "a period before": (
        "A <-> B ; k*A*cat - k2*B",
        {"k": 0.5, "k2": 0.2},
        [replace(warm(CHARGES[0], None), before=Standing(conditions={"cat": Quantity(3)}, renewed=("A",)), **DOSED)],
    ),
}


@pytest.mark.parametrize("case", MODELS)
def test_a_model_file_travels_whole(case, tmp_path):
    text, constants, protocols = MODELS[case]
    study, fixed = study_of(text, constants, protocols), {name: constants[name] for name in constants.keys() - {"g"}}
    fit = estimator.fit(study, text, noise="constant", constants=fixed)  # a fitted share makes a dose of fitted size
    estimator.export(fit, tmp_path / "model.xml")
    assert errors_in(tmp_path / "model.xml") == []
    assert distance(fit, tmp_path / "model.xml") < 1e-6
    again, _ = read_back(fit, tmp_path, constants=fit.values)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-4)


@pytest.mark.parametrize("noise", ["proportional", "combined", "stated"])
def test_each_noise_model_comes_back(noise, tmp_path):
    study = study_of("A -> B ; k*A", {"k": 0.1}, CHARGES[:1])
    (run,) = study.runs
    run = replace(run, series=(replace(run.series[0], sd=np.full(25, 0.02)), run.series[1].select(slice(1, None))))
    fit = estimator.fit(replace(study, runs=(run,)), "A -> B ; k*A", noise=noise, constants={"k": 0.1})
    again, _ = read_back(fit, tmp_path, constants={name.replace(" ", "_"): x for name, x in fit.noise_levels.items()})
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)


def test_export_and_import_give_the_same_fit(tmp_path):
    text = 'reactions = ["A -> B ; k*A"]\n[observed]\n"β signal" = "B + 0.3"\n[parameters]\nk = { per_run = true }'
    study = study_of(text, {"k": 0.1}, CHARGES, ["A", "β signal"], sd=0.02)
    runs = study.runs
    fit = estimator.fit(replace(study, runs=(runs[0], replace(runs[1], initial={}))), text, noise="per-column")
    again, _ = read_back(fit, tmp_path)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-3)
    same = {"k_run_low_dose": "k (run low dose)", "k_run_2": "k (run 2)", "initial_A_run_2": "initial A (run 2)"}
    nominal = petab.get_parameter_df(tmp_path / "problem" / "parameters.tsv").nominalValue
    assert dict(nominal) == pytest.approx(again.values | again.noise_levels, rel=1e-3)
    assert again.values == pytest.approx({new: fit.values[old] for new, old in same.items()}, rel=1e-3)


def test_stated_noise_priors_and_bounds_come_back(tmp_path):
    text = """reactions = ["A -> B ; k*A^n"]
        [parameters]
        k = { prior = "lognormal(0.2, 3)", max = 50 }
        n = { prior = "laplace(1, 0.5)", min = 0.5, max = 2 }
        [noise]
        A = { sd = "a + 0.01*A", scale = "log10", distribution = "laplace" }"""
    fit = estimator.fit(study_of(text, {"k": 0.1, "n": 1}, CHARGES[:1], ["A"]), text)
    again, _ = read_back(fit, tmp_path, constants=fit.values)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-4)
    rows = petab.get_parameter_df(tmp_path / "problem" / "parameters.tsv")
    assert list(rows.objectivePriorType[["k", "n"]]) == ["parameterScaleNormal", "laplace"]
    numbers = [float(part) for cell in rows.objectivePriorParameters[["k", "n"]] for part in cell.split(";")]
    assert numbers == pytest.approx([np.log10(0.2), np.log10(3), 1, 0.5])
    assert [rows.upperBound["k"], rows.lowerBound["n"]] == [50, 0.5]


def test_an_exported_model_is_a_model_for_the_same_runs(tmp_path):
    text = 'reactions = ["[2-butanol] -> [H+] ; k*[2-butanol]^n"]\n[parameters]\nn = 1.5'
    first, second = (replace(run, initial={"2-butanol": run.initial["A"]}) for run in CHARGES)
    study = study_of(text, {"k": 0.3}, [first, replace(second, events=(Event(4, added={"2-butanol": Quantity(1)}),))])
    study = replace(study, runs=(replace(study.runs[0], initial={}), study.runs[1]))
    fit = estimator.fit(study, text, noise="constant")
    estimator.export(fit, tmp_path / "model.xml", run="2")
    assert distance(fit, tmp_path / "model.xml", {"2-butanol": "[_2_butanol]", "H+": "[H_plus]"}, run=1) < 1e-6
    assert estimator.fit(study, tmp_path / "model.xml", noise="constant").values == pytest.approx(fit.values, rel=1e-5)


def test_a_file_that_holds_a_feed_is_no_model_for_other_runs(tmp_path):
    fit = scored("first-order", FED)
    estimator.export(fit, tmp_path / "model.xml")
    with pytest.raises(EstimatorError, match="feed"):
        estimator.fit(fit.study, tmp_path / "model.xml")


def test_the_command_says_what_stays_behind_and_overwrites_nothing(cli, tmp_path):
    (tmp_path / "run.csv").write_text("time (min),A (mM)\n0,2\n1,1.2\n2,0.75\n3,0.44\n4,0.27\n5,0.17\n9,<0.05\n")
    cli("ingest", "run.csv", "--study", "s", "--initial", "A=2")
    export = ["export", "s", "--format", "petab", "--model", "first-order", "--noise", "robust", "--output", "out"]
    said = " ".join(cli(*export).err.split())
    assert all(words in said for words in ("heavy-tailed", "below a limit", "at time zero", "problem.yaml"))
    assert "already exists" in cli(*export, status=1).err
    assert "--model" in cli("export", "s", "--format", "sbml", "--output", "m.xml", status=1).err
    assert "5 readings" in cli("ingest", "out/problem.yaml", "--study", "again").out
