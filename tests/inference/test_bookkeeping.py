"""A column that is about the readings never enters the chemistry."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import estimator
from estimator.data.interpretation import interpret

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TIMES = np.array([0.0, 2, 4, 6, 9, 13, 18, 25])
RNG = np.random.default_rng(3)
SD = np.round((0.005 + 0.016 * np.exp(-0.12 * TIMES)) * RNG.uniform(0.9, 1.1, 8), 4)
Y = np.round(np.exp(-0.12 * TIMES) + SD * RNG.standard_normal(8), 3)


@pytest.mark.parametrize(("header", "values"), [("yerr", SD), ("dy", SD), ("u(y)", SD), ("y_var", SD**2)])
def test_an_error_bar_weights_the_fit(header, values):
    best, covariance = curve_fit(lambda t, a, k: a * np.exp(-k * t), TIMES, Y, [1, 0.1], SD, absolute_sigma=True)
    k = estimator.fit(estimator.read({"t (min)": TIMES, "y": Y, header: values}), "first-order", variation="none")
    assert k.parameters["k"].value == pytest.approx(best[1], rel=1e-4)
    assert k.parameters["k"].stderr == pytest.approx(covariance[1, 1] ** 0.5, rel=0.01)


@pytest.mark.parametrize(
    "columns",
    [
        {"y": Y, "Streuung": SD},
        {"Streuung": SD, "y": Y},
        {"y (mM)": Y, "spread (mM)": SD},
        {"y": Y, "Gewicht": 1 / SD**2},
        {"y (mM)": Y, "left in flask (mL)": 50 - 2.5 * np.arange(8)},
    ],
)
def test_a_column_outside_any_balance_is_no_species(columns):
    roles = interpret(estimator.read({"t (min)": TIMES, **columns})).roles
    assert (roles.reactants, roles.products) == (("y",), ())
    assert "columns-bystanders" in [finding.code for finding in roles.findings]


def test_a_partner_and_a_minor_product_stay():
    noise = 0.002 * RNG.standard_normal((2, 8))
    columns = {"y": Y, "B": 3 - 2 * (1 - Y) + 9 * noise[0], "P": 0.03 * (1 - Y) + noise[1] / 4}
    roles = interpret(estimator.read({"t (min)": TIMES, **columns})).roles
    assert (roles.reactants, roles.products) == (("y", "B"), ("P",))
