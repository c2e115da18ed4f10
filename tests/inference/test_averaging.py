"""What the models of a comparison say together."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import estimator
from estimator.catalogue.variants import split
from estimator.inference.results import RankedModel
from estimator.report import orders
from tests.simulated import TIMES, holds, run, study

K, KD = 0.06, 0.025
HALF_LIFE = "half-life of A"


def compare(curve, models):
    runs = (run({"A": curve(charge)}, initial={"A": charge}, sd=0.004, name=str(charge)) for charge in (1, 2))
    return estimator.compare(study(*runs), models, noise="constant")


@pytest.fixture(scope="module")
def dying():
    models = ["first-order", "first-order+deactivation", "nth-order", "reversible"]
    return compare(lambda charge: charge * np.exp(K / KD * np.expm1(-KD * TIMES)), models)


def with_shares(comparison, shares, **changes):
    """The comparison with these probabilities by name; a name that was not fitted borrows the best posterior."""
    fitted = {one.name: one.posterior for one in comparison.models}
    rows = []
    for name, share in shares.items():
        posterior = replace(fitted.get(name, comparison.best), log_evidence=np.log(share), **changes.get(name, {}))
        rows.append(RankedModel(name, share, "fits", posterior))
    return replace(comparison, models=tuple(rows))


def test_a_feature_has_a_probability_words_and_a_size(dying):
    summary = dying.to_dict()
    assert summary["features"] == {"deactivation": pytest.approx(1, abs=0.01)}
    (said,) = (one["text"] for one in summary["findings"] if one["code"] == "feature-probability")
    assert "the catalyst loses activity" in said
    assert float(said.split()[-2]) == pytest.approx(np.log(2) / KD, rel=0.05)
    assert holds(dying.consensus.averaged[HALF_LIFE], -np.log1p(-np.log(2) * KD / K) / KD)


def test_an_order_that_only_mimics_a_feature_is_not_reported(dying):
    assert dying.to_dict()["orders"] == {}
    assert orders.overlay(dying) is None


def test_an_average_is_the_mixture_of_the_models_draws(dying):
    grid = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(1000) + 0.5) / 1000))
    changes = {
        "reversible": {"conversion_times": {HALF_LIFE: 10 + grid}},
        "nth-order": {"conversion_times": {HALF_LIFE: 30 + grid}},
    }
    mixed = with_shares(dying, {"reversible": 0.8, "nth-order": 0.2}, **changes).consensus.averaged[HALF_LIFE]
    expected = stats.norm.ppf([0.025 / 0.8, 0.5 / 0.8, 0.175 / 0.2], [10, 10, 30])
    assert [mixed.low, mixed.median, mixed.high] == pytest.approx(expected, abs=0.02)


def test_causes_that_cannot_be_told_apart_are_named_together(dying):
    shares = {"first-order+deactivation": 0.4, "first-order+product-inhibition": 0.3, "reversible": 0.25, "x+y": 0.05}
    said = with_shares(dying, shares).consensus.remarks[-1]
    assert all(part in said for part in ("(95%)", "activity (40%)", "reaction (30%)", "equilibrium (25%)"))
    assert "cannot tell" not in " ".join(dying.consensus.remarks)


def test_a_feature_of_every_model_is_said_to_be_untested(dying):
    alone = with_shares(dying, {"first-order+deactivation": 1.0})
    assert [finding.code for finding in alone.consensus.findings] == ["feature-untested"]


def test_a_fitted_order_keeps_its_interval_when_a_simpler_law_wins_and_its_overlay_is_one_line():
    found = compare(lambda charge: charge / (1 + K * charge * TIMES), ["second-order", "nth-order"])
    order = found.consensus.orders["A"]
    assert found.best.name == "second-order"
    assert holds(order, 2)
    overlay = orders.overlay(found)
    assert overlay.values == {"order in A": round(order.median, 2)}
    for trace in overlay.traces:
        assert trace.y == pytest.approx(K * trace.x, abs=0.05)


@pytest.mark.parametrize(("unit", "words"), [("mM", "of 0.2 mM."), ("conc", "of 0.2 (in the units of the data).")])
def test_a_size_has_no_unit_where_the_data_have_none(unit, words):
    assert split("first-order+product-inhibition").finding("product-inhibition", 0.9, 0.2, unit).text.endswith(words)
