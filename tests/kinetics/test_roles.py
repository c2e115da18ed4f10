import numpy as np
import pytest

from estimator import EstimatorError
from estimator.catalogue.laws import suitable
from estimator.data.interpretation import interpret
from tests.simulated import TIMES, parallel, run, series, study

DECAY = 2 * np.exp(-0.05 * TIMES)


@pytest.mark.parametrize("seed", range(5))
def test_series_and_parallel_are_told_apart(seed):
    chain = interpret(study(run(series(), sd=0.03, seed=seed))).roles
    assert (chain.reactants, chain.intermediates, chain.products) == (("A",), ("R",), ("S",))
    branches = interpret(study(run(parallel(), sd=0.03, seed=seed))).roles
    assert (branches.reactants, branches.intermediates, branches.products) == (("A",), (), ("R", "S"))
    assert "parallel" in suitable(branches)
    assert suitable(chain) == ["series"]


@pytest.mark.parametrize(("made", "ratio"), [(1, 1.0), (2, 2.0), (0.5, 0.5), (0.72, None)])
def test_the_stoichiometry_is_simple_or_fitted(made, ratio):
    assert interpret(study(run({"A": DECAY, "P": made * (2 - DECAY)}, sd=0.01))).roles.ratios == {"P": ratio}


def test_the_limiting_reactant_comes_first():
    roles = interpret(study(run({"B": 6 + 2 * DECAY, "A": DECAY}, sd=0.01))).roles
    assert (roles.reactants, roles.ratios) == (("A", "B"), {"B": 2.0})


def test_a_small_unmeasured_charge_is_a_catalyst_and_a_large_one_a_reactant():
    runs = [run({"A": DECAY}, initial={"A": 2, "cat": cat, "B": 5}, name=str(cat)) for cat in (0.01, 0.02)]
    roles = interpret(study(*runs)).roles
    assert (roles.reactants, roles.modifiers) == (("A", "B"), {"cat": "order"})


def test_noise_alone_is_no_reaction():
    with pytest.raises(EstimatorError, match="do not change"):
        _ = interpret(study(run({"A": np.full(10, 2.0)}, sd=0.02))).roles
