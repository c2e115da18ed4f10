"""A named noise model keeps the numbers of release 0.1.0, and a result with variation survives the store."""

import json

import numpy as np
import pytest

import estimator
from estimator.inference import analysis
from tests.simulated import TIMES
from tests.variation.studies import DENSE, decay, repeats, scatter

THREE_RUNS = [
    [1.898, 1.787, 1.626, 1.364, 1.142, 0.883, 0.683, 0.391, 0.166, 0.072],
    [1.86, 1.775, 1.5, 1.308, 1.07, 0.801, 0.596, 0.329, 0.136, 0.056],
    [1.866, 1.797, 1.509, 1.26, 1.042, 0.733, 0.516, 0.263, 0.097, 0.036],
]
# What release 0.1.0 gives for them: k, its standard error and its profile limits, and the log evidence.
RELEASED = {
    "constant": ([0.0607236, 0.00101312, 0.0586842, 0.0628383], 41.52),
    "proportional": ([0.0595933, 0.000857977, 0.057809, 0.0613508], 24.06),
    "combined": ([0.0607236, 0.00101312, 0.0586844, 0.0628383], 40.81),
    "robust": ([0.0609439, 0.00108623, 0.0585104, 0.0634077], 40.43),
}


@pytest.mark.parametrize("noise", RELEASED)
def test_a_named_noise_model_gives_the_released_numbers(noise):
    posterior = estimator.sample(repeats(np.array(THREE_RUNS), TIMES, sd=0), "first-order", noise=noise)
    k, (estimate, evidence) = posterior.fit.parameters["k"], RELEASED[noise]
    assert [k.value, k.stderr, k.profile_low, k.profile_high] == pytest.approx(estimate, rel=1e-5)
    assert posterior.log_evidence == pytest.approx(evidence, abs=0.05)
    assert not posterior.fit.adequate
    assert not posterior.fit.variation


def test_a_comparison_with_variation_reopens(cli, tmp_path, monkeypatch):
    data = repeats([decay(DENSE, rate) for rate in scatter(0.06, 3)], DENSE)
    rows = [f"{run.name},{t},{y}" for run in data.runs for t, y in zip(DENSE, run.series[0].values, strict=True)]
    (tmp_path / "runs.csv").write_text("\n".join(["run,time (min),A (mol/L)", *rows]))
    cli("ingest", "runs.csv", "--study", "s", "--initial", "A=2±0.02")
    arguments = ("compare", "s", "--model", "first-order", "--model", "zero-order")
    text = cli(*arguments).out
    monkeypatch.delattr(analysis, "compare")
    assert cli(*arguments).out == text
    best, hopeless = json.loads(cli(*arguments, "--json").out)["models"]
    assert best["variation"]["rate"]["probability"] > 0.95
    assert [one["run"] for one in best["left_out"]] == ["0", "1", "2"]
    assert {"binned", "runs-differ-in-rate"} <= {finding["code"] for finding in best["findings"]}
    assert (hopeless["grade"], hopeless["sampled"]) == ("wrong", False)
