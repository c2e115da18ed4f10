"""Whether the narrowing that `suggest` promises comes true when runs differ.

python -m benchmarks.narrowing [--studies 30]

Each study is first order, with six readings a run. The plan doubles its runs, which are then simulated and fitted.
"""

import argparse

import numpy as np

import estimator
from benchmarks.rehearsal import candidates, mean_text, posterior
from estimator.data.study import Study
from estimator.inference.analysis import one_thread
from estimator.inference.results import Posterior

TIMES = [2, 5, 10, 15, 20, 30]
SCENARIOS = (("none", 4), ("rate=6%", 4), ("rate=5%,charge=2%,drift=1%", 3), ("rate=6%", 1))


def _sampled(study: Study) -> Posterior:
    return posterior(candidates(study, ["first-order"], 0)[0], chain=True)


def _width(of: Posterior) -> float:
    return of.parameters["k"].high - of.parameters["k"].low


def trial(variation: str, runs: int, seed: int) -> tuple[float, float, float]:
    """The share of the interval of k that remains: as expected, as one time in ten, and as found."""
    truth = {"model": "first-order", "constants": {"k": 0.1}, "sd": 0.01, "variation": variation, "seed": seed}
    study = None
    for _ in range(runs):
        study = estimator.simulate(**truth, initial={"A": 1}, times=TIMES, measure=["A"], add_to=study)
    before = _sampled(study)
    plan = estimator.suggest(before, hold={"A": 1}, times=TIMES, runs=runs)
    study = estimator.simulate(**truth, sheet=plan, add_to=study)
    after = _sampled(study)
    return plan.shrinkage[0].remaining, plan.shrinkage[0].remaining_high, _width(after) / _width(before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=30)
    studies = parser.parse_args().studies
    for variation, runs in SCENARIOS:
        promised, high, found = np.transpose([trial(variation, runs, seed) for seed in range(studies)])
        print(
            f"{variation}, {runs} runs and {runs} more: promised {mean_text(promised)}, found {mean_text(found)} "
            f"(median {np.median(found):.2f}); high {mean_text(high)}, kept in {(found <= high).sum()} of {studies}",
            flush=True,
        )


if __name__ == "__main__":
    with one_thread():
        main()
