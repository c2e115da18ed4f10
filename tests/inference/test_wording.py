"""Sentences and tables of a comparison that must be true of the study at hand."""

import numpy as np
import pandas as pd
import pytest

import estimator
from estimator.cli.summaries import show_comparison
from estimator.inference.results import RankedModel
from estimator.inference.selection.network_finalists import step_probabilities
from estimator.inference.selection.ranking import verdict
from tests.simulated import TIMES


@pytest.fixture(scope="module")
def comparison():
    exact = np.outer([1, 2], np.exp(-0.06 * TIMES)).ravel()
    table = {"run": np.repeat(["low", "high"], len(TIMES)), "time (min)": np.tile(TIMES, 2), "sd A": 0.01}
    data = estimator.read(pd.DataFrame(table | {"A (M)": np.random.default_rng(0).normal(exact, 0.01)}))
    return estimator.compare(data, ["first-order", "first-order+residue"], variation="none")


def test_stated_noise_is_not_said_to_be_chosen_and_a_half_life_names_its_run(comparison, capsys):
    show_comparison(comparison)
    printed = capsys.readouterr().out
    assert "Noise: stated" in printed and "chosen from the residuals" not in printed
    assert "those of run 'low'" in printed


def test_a_step_is_the_same_step_with_a_residue(comparison):
    assert step_probabilities(comparison.models) == {"A -> R": pytest.approx(1)}


@pytest.mark.parametrize("law", ["first-order", "sfo"])
def test_a_plain_law_is_not_called_a_form_of_itself(comparison, law):
    shares = {law: 0.6, f"{law}+residue": 0.3, "nth-order": 0.1}
    said = verdict([RankedModel(name, share, "fits", comparison.best) for name, share in shares.items()])
    assert said.text.startswith(f"The law is likely {law} (90%): as it stands (60%)")
