from dataclasses import replace

import numpy as np
import pytest

from estimator import EstimatorError
from estimator.classical.cross_check import classical
from estimator.data.study import Quantity
from tests.simulated import GAS_CONSTANT, TIMES, parallel, run, study, textbook

DENSE = np.linspace(0, 60, 200)


def test_the_textbook_run_gives_the_books_order():
    methods = classical(textbook()).to_dict()["methods"]
    for name in ("fractional life", "differential"):
        assert methods[name]["n"] == pytest.approx(1.4, abs=0.1)
        assert methods[name]["k"] == pytest.approx(0.005, rel=0.15)


def test_every_method_recovers_second_order():
    runs = [run({"A": c / (1 + 0.05 * c * DENSE)}, DENSE, name=str(c)) for c in (1.0, 2.0)]
    methods = classical(study(*runs)).to_dict()["methods"]
    assert (methods["integral order 2"]["k"], methods["integral order 2"]["r_squared"]) == pytest.approx((0.05, 1))
    for name in ("differential", "half-life", "fractional life"):
        assert (methods[name]["n"], methods[name]["k"]) == pytest.approx((2, 0.05), rel=0.03)
    assert methods["vtna"]["order in A"] == 2


def test_parallel_constants():
    found = classical(study(run(parallel(), initial={"A": 2}))).to_dict()["methods"]["parallel"]
    assert (found["k1"], found["k2"]) == pytest.approx((0.04, 0.02))


def test_the_arrhenius_plot():
    constants = {kelvin: 1e9 * np.exp(-62_000 / GAS_CONSTANT / kelvin) for kelvin in (300.0, 310.0, 320.0)}
    runs = [run({"A": np.exp(-k * TIMES)}, name=str(kelvin), kelvin=kelvin) for kelvin, k in constants.items()]
    assert classical(study(*runs)).to_dict()["methods"]["arrhenius"]["Ea"] == pytest.approx(62)


def test_without_a_reactant_there_is_nothing_to_plot():
    with pytest.raises(EstimatorError, match="need a reactant"):
        classical(study(run({"R": parallel()["R"]})))


def test_a_reaction_that_no_order_describes_is_flagged():
    assert "No integral plot is straight" in classical(study(run({"A": 1 + np.exp(-0.2 * TIMES)}))).warnings[0]


def test_runs_at_other_loadings_are_not_pooled():
    runs = [
        run({"A": np.exp(-0.01 * level * DENSE)}, DENSE, name=str(level), conditions={"Pd": Quantity(level)})
        for level in (1, 2, 4)
    ]
    result = classical(study(*runs)).to_dict()
    assert [result["methods"]["integral order 1"][name] for name in ("k", "r_squared")] == pytest.approx([0.01, 1])
    assert result["methods"]["vtna"]["order in Pd"] == 1
    assert result["warnings"] == [
        "Only time normalisation uses the runs that are not at Pd = 1: `compare` uses them all."
    ]


def test_a_conversion_takes_the_unit_of_its_charge():
    converted = replace(run({"conversion": 1 - 1 / (1 + 0.1 * TIMES)}, unit=""), initial={"A": Quantity(0.1, "M")})
    assert "k = 1 M^-1 min^-1" in classical(study(converted)).to_dict()["methods"]["integral order 2"]["finding"]
