"""One small study with awkward names, analysed once."""

import io

import pandas as pd
import pytest

import estimator
from tests.report.simulated_runs import ODD_RUN, ODD_SPECIES, decay


@pytest.fixture(scope="package")
def study():
    return estimator.read(pd.read_csv(io.StringIO(decay({"low": 1.0, ODD_RUN: 3.0}, ODD_SPECIES))))


@pytest.fixture(scope="package")
def comparison(study):
    return estimator.compare(study, ["first-order", "nth-order"], noise="constant")


@pytest.fixture(scope="package")
def results(study, comparison):
    """One of each kind."""
    return {
        "study": study,
        "fit": estimator.fit(study, "nth-order", noise="constant"),
        "posterior": comparison.best,
        "comparison": comparison,
        "suggestion": estimator.suggest(comparison.best, vary={ODD_SPECIES: (1, 4)}, times=[5, 20]),
        "prediction": estimator.predict(comparison, conversion=0.9),
        "curves": comparison.best.predict(initial={ODD_SPECIES: 2}, times=[0, 10]),
    }
