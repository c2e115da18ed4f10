"""The default comparison finds a feature that is there, and no other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import estimator
from benchmarks.features import FEATURES, PLAIN, simulated
from estimator.data.study import Quantity
from tests.simulated import TIMES, run, study, textbook


@pytest.mark.parametrize(("feature", "law"), [("deactivation", "first-order"), ("product-inhibition", "saturation")])
def test_a_true_feature_is_found(feature, law):
    result = estimator.compare(simulated(FEATURES[feature], np.random.default_rng(0))).to_dict()
    assert result["features"][feature] > 0.9
    assert next(row["probability"] for row in result["models"] if row["model"] == f"{law}+{feature}") > 0.05
    assert result["models"][0]["converged"]
    losers = [row for row in result["models"] if not row["sampled"]]
    assert losers and all(not row["converged"] and row["parameters"] for row in losers)
    assert sum(row["probability"] for row in result["models"]) == pytest.approx(1)


def test_a_plain_law_gets_no_feature():
    result = estimator.compare(simulated(PLAIN["second-order"], np.random.default_rng(0))).to_dict()
    assert result["models"][0]["model"] == "second-order"
    assert max(result["features"].values()) < 0.5
    assert result["features"].keys() >= {"deactivation", "delay", "induction", "product-inhibition", "residue"}


def test_a_true_variant_keeps_its_evidence_where_every_plain_law_is_poor():
    rng, runs = np.random.default_rng(0), []
    for loading in (0, 1, 2, 4):
        left = np.exp(1.5 * loading / 2 * np.expm1(-0.04 * TIMES))
        columns = {"A": left, "P": 1 - left}
        noisy = {name: exact * rng.normal(1, 0.015, len(TIMES)) for name, exact in columns.items()}
        runs.append(run(noisy, initial={"A": 1}, name=str(loading), conditions={"catalyst": Quantity(loading, "mol%")}))
    result = estimator.compare(study(*runs)).to_dict()
    assert result["models"][0]["model"] == "first-order+deactivation"


def test_the_by_product_is_told_from_the_product():
    runs = []
    for name, (a0, p0, q0) in {"plain": (1, 0, 0), "more": (2, 0, 0), "P": (1, 1, 0), "Q": (1, 0, 1)}.items():
        slope = lambda _, a, a0=a0, q0=q0: -0.1 * a / (1 + (q0 + a0 - a) / 0.5)  # noqa: E731
        a = solve_ivp(slope, (0, 60), [a0], t_eval=TIMES, rtol=1e-8).y[0]
        columns = {"A": a, "P": p0 + a0 - a, "Q": q0 + a0 - a}
        runs.append(run(columns, initial={"A": a0, "P": p0, "Q": q0}, sd=0.01, name=name))
    best = estimator.compare(study(*runs)).to_dict()["models"][0]
    assert best["model"] == "first-order+product-inhibition:by-product"
    assert best["parameters"]["Ki"]["low"] < 0.5 < best["parameters"]["Ki"]["high"]


def test_few_readings_and_plain_least_squares_get_no_search():
    few = estimator.compare(textbook()).to_dict()
    assert "too-few-for-features" in [finding["code"] for finding in few["findings"]]
    plain = estimator.compare(textbook(), noise="constant").to_dict()
    assert len(plain["models"]) == 7 and all(row["sampled"] for row in plain["models"])
    assert not any("+" in row["model"] for row in few["models"] + plain["models"])


def test_a_signal_with_no_charge_is_not_taken_for_a_dying_catalyst():
    runs = [
        run({"absorbance": offset + 0.3 * -np.expm1(-0.06 * TIMES)}, sd=0.001, unit="AU", name=str(offset))
        for offset in (0.02, 0.05, 0.06, 0.09, 0.11)
    ]
    result = estimator.compare(study(*runs)).to_dict()
    assert "deactivation" not in result["features"]
    assert result["models"][0]["model"] == "first-order"
