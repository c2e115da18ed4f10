"""Whether the narrowing that `suggest` promises comes true when runs differ.

python -m benchmarks.narrowing [--studies 30]

Each study is first order, with six readings a run. The plan doubles its runs, which are then simulated and fitted.
"""

import argparse

import estimator
from benchmarks.rehearsal import mean_text
from estimator.inference.results import Posterior

TIMES = [2, 5, 10, 15, 20, 30]
SCENARIOS = (("none", 4), ("rate=6%", 4), ("rate=5%,charge=2%,drift=1%", 3), ("rate=6%", 1))


def _width(posterior: Posterior) -> float:
    return posterior.parameters["k"].high - posterior.parameters["k"].low


def trial(variation: str, runs: int, seed: int) -> tuple[float, float, float]:
    """The width of the interval of k before the planned runs, as promised after them, and as found."""
    truth = {"model": "first-order", "constants": {"k": 0.1}, "sd": 0.01, "variation": variation, "seed": seed}
    study = None
    for _ in range(runs):
        study = estimator.simulate(**truth, initial={"A": 1}, times=TIMES, measure=["A"], add_to=study)
    before = estimator.sample(study, "first-order", noise="constant", variation="auto")
    plan = estimator.suggest(before, hold={"A": 1}, times=TIMES, runs=runs)
    study = estimator.simulate(**truth, sheet=plan, add_to=study)
    after = estimator.sample(study, "first-order", noise="constant", variation="auto")
    return _width(before), plan.shrinkage[0].remaining * _width(before), _width(after)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=30)
    studies = parser.parse_args().studies
    for variation, runs in SCENARIOS:
        trials = [trial(variation, runs, seed) for seed in range(studies)]
        promised = mean_text([promise / before for before, promise, _ in trials])
        found = mean_text([after / before for before, _, after in trials])
        print(f"{variation}, {runs} runs and {runs} more: promised {promised}, found {found}", flush=True)


if __name__ == "__main__":
    main()
