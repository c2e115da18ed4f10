"""Thousands of columns, as of a spectrum, are not examined each against the others."""

import numpy as np
import pandas as pd
import pytest

import estimator
from estimator.data import interpretation
from estimator.errors import EstimatorError


def test_the_catalogue_refuses_at_once_and_a_model_takes_the_columns_that_it_names(monkeypatch):
    times, rng = np.arange(12.0), np.random.default_rng(0)
    rates = np.linspace(0.1, 0.4, interpretation.MOST_COLUMNS + 1)
    columns = {f"S{at}x (mM)": np.exp(-k * times) + rng.normal(0, 1e-3, 12) for at, k in enumerate(rates)}
    study = estimator.read(pd.DataFrame({"time (s)": times, **columns}))
    examined, find = [], interpretation.find_dependencies
    monkeypatch.setattr(
        interpretation, "find_dependencies", lambda study, names: examined.extend(names) or find(study, names)
    )
    with pytest.raises(EstimatorError, match="501 measured columns"):
        estimator.compare(study)
    fit = estimator.fit(study, "S0x -> P ; k*S0x", variation="none")
    assert fit.values["k"] == pytest.approx(0.1, rel=0.01)
    assert set(examined) == {"S0x"}
