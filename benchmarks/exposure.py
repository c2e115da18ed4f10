"""How often the next run shows that the true law is not among the rivals: at the suggested times, and at even ones.

python -m benchmarks.exposure [--trials 20] [--file trials.jsonl]

Both have the suggested charge, so that only the times differ. How far the truth departs from the rivals is drawn for
each trial, again if the pilot run already shows it. A run exposes the rivals if the likeliest is then graded below
"fits". Runs have the errors of `simulate --variation auto`.
"""

import argparse
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import estimator
from benchmarks.rehearsal import Trials, candidates, mean_text, screened_comparison
from estimator.data.study import Study
from estimator.inference.analysis import one_thread
from estimator.inference.optimize.maximum_likelihood import fit_from

SAMPLES, DURATION, CHARGES, SD, OUTCOMES = 8, 60, (0.5, 3), 0.01, 3
EVEN = DURATION * np.arange(1, SAMPLES + 1) / SAMPLES
RIVALS = ["first-order", "nth-order"]


@dataclass(frozen=True)
class Scenario:
    """The constant that is `drawn` is log-uniform between two ends."""

    truth: str
    constants: dict[str, float]
    drawn: tuple[str, float, float]


SCENARIOS = [
    Scenario("first-order+induction", {"k": 0.08}, ("ka", 0.2, 1.0)),  # wrong early
    Scenario("saturation", {"vmax": 0.1}, ("Km", 0.3, 1.5)),  # wrong in the middle
    Scenario("first-order+deactivation", {"k": 0.06}, ("kd", 0.01, 0.04)),  # wrong throughout
    Scenario("reversible", {"k": 0.08}, ("K", 8, 40)),  # wrong late
]


def _exposes(study: Study, seed: int) -> bool:
    return fit_from(candidates(study, RIVALS, seed)[0], (), profiled=False).grade != "fits"


def trial(scenario: Scenario, seed: int) -> dict:
    """For each way to sample, the share of outcomes that expose the rivals."""
    rng, (name, *ends) = np.random.default_rng([15, seed]), scenario.drawn

    def run(study: Study | None, charge: float, times: object) -> Study:
        stated = {"initial": {"A": charge}, "times": times, "measure": ["A"], "sd": SD, "variation": "auto"}
        return estimator.simulate(scenario.truth, constants, add_to=study, seed=int(rng.integers(2**31)), **stated)

    pilot = None
    while pilot is None or _exposes(pilot, seed):
        constants = scenario.constants | {name: float(np.exp(rng.uniform(*np.log(ends))))}
        pilot = run(None, 1, EVEN)
    comparison = screened_comparison(candidates(pilot, RIVALS, seed))
    (planned,) = estimator.suggest(comparison, vary={"A": CHARGES}, seed=seed).experiments
    return {
        way: float(np.mean([_exposes(run(pilot, planned.initial["A"], times), seed) for _ in range(OUTCOMES)]))
        for way, times in (("suggested", planned.times), ("even", EVEN))
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first trial")
    parser.add_argument("--file", type=Path, help="keep the trials here, and go on from those that it holds")
    options = parser.parse_args()
    trials, results = Trials(options.file), {scenario.truth: [] for scenario in SCENARIOS}
    for seed in range(options.first, options.first + options.trials):
        for scenario in SCENARIOS:
            results[scenario.truth].append(trials.result((scenario.truth, seed), partial(trial, scenario, seed)))
    results["all"] = [one for own in results.values() for one in own]
    for truth, own in results.items():
        ours, even = (np.array([one[way] for one in own]) for way in ("suggested", "even"))
        print(f"{truth}: suggested {ours.mean():.0%}, even {even.mean():.0%}; difference {mean_text(ours - even)}")
    print(f"{time.process_time() / 60:.1f} minutes of CPU")


if __name__ == "__main__":
    with one_thread():
        main()
