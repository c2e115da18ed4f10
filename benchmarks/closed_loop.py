"""How many runs it takes to find the law and its constants: by `suggest`, at random, and by a doubling series.

python -m benchmarks.closed_loop [--trials 100] [--minutes M]

All start from the same pilot run and have the same range, duration and number of samples. They stop when one
model has 95% and each of its constants is known to the scenario's precision. "Aimed" is `suggest` with the
least precise constant as its target, once one model has 95%. The data are ideal: identical runs with independent
noise, analysed with no variation.
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np

import estimator
from benchmarks.rehearsal import mean_text, quick_comparison, rate_text
from estimator.catalogue.resolve import ModelText, resolve
from estimator.data.study import Study
from estimator.inference.results import Comparison

SAMPLES, MOST, DECIDED = 6, 20, 0.95
YARDSTICK = 6  # runs of the doubling series, after the pilot, that set each scenario's precision
STRATEGIES = ("suggest", "suggest, aimed", "random", "doubling")


@dataclass(frozen=True)
class Scenario:
    """The first model is the true one."""

    name: str
    models: list[str]
    constants: dict[str, float]
    measured: str
    sd: float
    pilot: float
    charges: tuple[float, float]
    duration: float

    @property
    def even(self) -> np.ndarray:
        return self.duration * np.arange(1, SAMPLES + 1) / SAMPLES

    def doubling(self, number: int) -> float:
        """Upwards from the pilot to the top of the range, then on from its bottom."""
        series = [charge for power in range(-9, 9) if self.charges[0] <= (charge := self.pilot * 2.0**power)]
        series = [charge for charge in series if charge <= self.charges[1]]
        return series[(series.index(self.pilot) + number) % len(series)]

    def run(self, study: Study | None, charge: float, times: object, seed: int) -> Study:
        stated = {"initial": {"A": charge}, "times": times, "measure": [self.measured], "sd": self.sd}
        return estimator.simulate(self.models[0], self.constants, add_to=study, seed=seed, **stated)

    def precision(self) -> float:
        """The widest relative 95% half-interval after the yardstick, by linearising at the truth.

        It is set by a baseline, so that it cannot be tuned in favour of `suggest`.
        """

        def readings(name: str, step: float) -> np.ndarray:
            constants = self.constants | {name: self.constants[name] * np.exp(step)}
            stated = {"times": self.even, "measure": [self.measured], "sd": 0}
            runs = [
                estimator.simulate(self.models[0], constants, initial={"A": self.doubling(number)}, **stated).runs[0]
                for number in range(YARDSTICK + 1)
            ]
            return np.concatenate([run.series[0].values for run in runs])

        slopes = np.array([readings(name, 1e-3) - readings(name, -1e-3) for name in self.constants]) / 2e-3 / self.sd
        return float(f"{1.96 * np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T))).max():.2g}")


SERIES = ["A -> B ; k1*A\nB -> C ; k2*B", "A -> B ; k1*A\nB -> C ; k2*B^2", "A -> B ; k1*A^2\nB -> C ; k2*B"]
SCENARIOS = [
    Scenario(
        "order 1.4", ["nth-order", "first-order", "second-order"], {"k": 0.005, "n": 1.4}, "A", 0.15, 5, (1.25, 20), 300
    ),
    Scenario(
        "saturation", ["saturation", "zero-order", "nth-order"], {"vmax": 0.1, "Km": 0.5}, "A", 0.05, 4, (0.25, 16), 60
    ),
    Scenario(
        "reversible", ["reversible", "first-order", "nth-order"], {"k": 0.05, "K": 8.0}, "A", 0.05, 1, (0.5, 8), 120
    ),
    Scenario("series, B measured", SERIES, {"k1": 0.7, "k2": 0.2}, "B", 0.05, 1, (0.5, 4), 20),
]


def half_widths(comparison: Comparison) -> dict[str, float]:
    """Half of each 95% interval of the leading model, over its median."""
    best = comparison.best
    ends = {name: np.quantile(best.draws[name], [0.025, 0.5, 0.975]) for name in best.law.fitted}
    return {name: (high - low) / 2 / abs(median) for name, (low, median, high) in ends.items()}


def trial(
    scenario: Scenario, strategy: str, precision: float, seed: int, known: dict, most: int = MOST
) -> tuple[int, bool | None]:
    """The runs after the pilot, and whether the model chosen is the true one; None if none was.

    `known` keeps the comparisons of one seed, which the strategies share until their runs differ.
    """
    rng, gap = np.random.default_rng([3, seed]), scenario.duration / 60
    study = scenario.run(None, scenario.pilot, scenario.even, seed)
    for added in range(most + 1):
        if (key := (study.fingerprint(), *scenario.models)) not in known:
            known[key] = quick_comparison(study, scenario.models, "constant", seed)
        comparison = known[key]
        decided, widths = comparison.models[0].probability >= DECIDED, half_widths(comparison)
        if decided and max(widths.values()) <= precision:
            return added, comparison.models[0].name == resolve(ModelText(scenario.models[0]), study).name
        if strategy.startswith("suggest"):
            limits = {"samples": SAMPLES, "duration": scenario.duration, "gap": gap}
            limits["target"] = max(widths, key=widths.get) if decided and "aimed" in strategy else None
            (planned,) = estimator.suggest(comparison, vary={"A": scenario.charges}, seed=seed, **limits).experiments
            charge, times = planned.initial["A"], planned.times
        elif strategy == "random":
            charge = float(np.exp(rng.uniform(*np.log(scenario.charges))))
            times = gap * np.sort(rng.choice(np.arange(1, 61), SAMPLES, replace=False))
        else:
            charge, times = scenario.doubling(added + 1), scenario.even
        study = scenario.run(study, charge, times, seed)
    return most, None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first trial")
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no round after this many minutes")
    options = parser.parse_args()
    precisions = {scenario.name: scenario.precision() for scenario in SCENARIOS}
    results = {(scenario.name, strategy): [] for scenario in SCENARIOS for strategy in STRATEGIES}
    deadline = time.monotonic() + 60 * options.minutes
    for seed in range(options.first, options.first + options.trials):
        if time.monotonic() > deadline:
            break
        for scenario in SCENARIOS:
            known = {}
            found = {
                strategy: trial(scenario, strategy, precisions[scenario.name], seed, known) for strategy in STRATEGIES
            }
            print(f"trial {seed}, {scenario.name}: {found}", flush=True)
            for strategy, one in found.items():
                results[scenario.name, strategy].append(one)
    for (name, strategy), trials in results.items():
        wrong, unfinished = (sum(right is flag for _, right in trials) for flag in (False, None))
        print(
            f"{name} (±{precisions[name]:.1%}), {strategy}: {mean_text([added for added, _ in trials])} runs; "
            f"wrong model {rate_text(wrong, len(trials))}; unfinished {unfinished}"
        )
    print(f"{time.process_time() / 60:.1f} minutes of CPU")


if __name__ == "__main__":
    main()
