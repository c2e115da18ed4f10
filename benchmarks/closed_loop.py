"""How many runs it takes to find the law and its constants: by `suggest`, at random, and by a doubling series.

python -m benchmarks.closed_loop [--trials 20] [--file trials.jsonl] [--strategy NAME]

All start from the same pilot run and have the same range, duration and number of samples. They stop when one
model has 95% and each of its constants is known to the scenario's precision. Every run has the errors of
`simulate --variation auto`: its own rate, charge and start, and drift. The analysis is not told their sizes.
"""

import argparse
import time
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from scipy import special

import estimator
from benchmarks.rehearsal import Trials, candidates, mean_text, posterior, rate_text, screened_comparison
from estimator.catalogue.resolve import ModelText, resolve
from estimator.data.study import Study
from estimator.inference.analysis import one_thread
from estimator.inference.results import Posterior
from estimator.inference.selection.candidate import Candidate
from estimator.statistics.variation.effects import CHARGE, DRIFT, DRIFT_TIME, RATE, START

SAMPLES, MOST, DECIDED = 6, 20, 0.95
YARDSTICK = 6  # runs of the doubling series, after the pilot, that set each scenario's precision
STRATEGIES = ("suggest", "random", "doubling")
_NEARLY, _NEARLY_DECIDED = 1.2, 0.8  # a baseline gets its chains once rough posteriors come this near to the stop
_STEP = 1e-3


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
        return estimator.simulate(self.models[0], self.constants, add_to=study, seed=seed, variation="auto", **stated)

    def slopes(self, charge: float, times: np.ndarray) -> np.ndarray:
        """Of the true readings in the logarithms of each constant, then of the rate and of the charge."""

        def exact(constants: dict = self.constants, charge: float = charge, times: np.ndarray = times) -> np.ndarray:
            stated = {"initial": {"A": charge}, "times": times, "measure": [self.measured], "sd": 0}
            return estimator.simulate(self.models[0], constants, **stated).runs[0].series[0].values

        def with_constant(name: str, factor: float) -> np.ndarray:
            return exact(self.constants | {name: self.constants[name] * factor})

        moves = [partial(with_constant, name) for name in self.constants]
        moves += [lambda factor: exact(times=times * factor), lambda factor: exact(charge=charge * factor)]
        return np.array([moved(np.exp(_STEP)) - moved(np.exp(-_STEP)) for moved in moves]) / (2 * _STEP)

    def information(self, slopes: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of one run on the logarithms of the constants, with the errors' true sizes."""
        own, (faster, fuller) = slopes[:-2], slopes[-2:]
        later = np.median(times) * faster / times
        effects = np.array([RATE.median * faster, CHARGE.median * fuller, START.median * later])
        drift = DRIFT.median**2 * np.exp(-np.abs(times[:, None] - times) / (DRIFT_TIME.median * times.max()))
        covariance = self.sd**2 * (np.eye(len(times)) + drift) + effects.T @ effects
        return own @ np.linalg.solve(covariance, own.T)

    def doubled(self, runs: int) -> np.ndarray:
        """The information of the pilot and so many runs of the doubling series."""
        return sum(
            self.information(self.slopes(self.doubling(number), self.even), self.even) for number in range(runs + 1)
        )

    @cached_property
    def precision(self) -> float:
        """The widest relative 95% half-interval after the yardstick.

        It is set by a baseline, so that it cannot be tuned in favour of `suggest`.
        """
        return float(f"{_linear_width(self.doubled(YARDSTICK)):.2g}")

    def fewest(self) -> int:
        """The runs that reach the precision by linear theory, for one who knows the law, its constants and the errors.

        The charges and times of all runs are exchanged in turn, with no regard for the course of the reaction.
        """
        grid = self.duration * np.arange(1, 61) / 60
        slopes, pilot = [self.slopes(charge, grid) for charge in np.geomspace(*self.charges, 9)], self.doubled(0)

        def of_run(run: tuple) -> np.ndarray:
            return self.information(slopes[run[0]][:, run[1:]], grid[list(run[1:])])

        def improved(run: tuple, others: np.ndarray) -> tuple:
            for place in range(1, SAMPLES + 1):
                moved = [(*run[:place], at, *run[place + 1 :]) for at in range(len(grid)) if at not in run[1:]]
                run = min([run, *moved], key=lambda one: _linear_width(others + of_run(one)))
            return run

        runs: list[tuple] = []
        while _linear_width(pilot + sum(map(of_run, runs))) > self.precision:
            runs.append((0, *range(9, 60, 10)))
            for index in [*range(len(runs))][::-1] * 2:
                others = pilot + sum(map(of_run, runs[:index] + runs[index + 1 :]))
                tried = [improved((charge, *runs[index][1:]), others) for charge in range(len(slopes))]
                runs[index] = min(tried, key=lambda one, others=others: _linear_width(others + of_run(one)))
        return len(runs)


def _linear_width(information: np.ndarray) -> float:
    return 1.96 * np.sqrt(np.diag(np.linalg.inv(information))).max()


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


def widest(best: Posterior) -> float:
    """The largest of the constants' 95% half-intervals, over its median."""
    ends = (np.quantile(best.draws[name], [0.025, 0.5, 0.975]) for name in best.law.fitted)
    return max((high - low) / 2 / abs(median) for low, median, high in ends)


def _may_stop(ranked: list[Candidate], precision: float) -> bool:
    """By rough posteriors, which spare the baselines most of their chains."""
    decided = special.softmax([one.evidence for one in ranked])[0] >= _NEARLY_DECIDED
    return decided and widest(posterior(ranked[0], chain=False)) <= _NEARLY * precision


def trial(scenario: Scenario, strategy: str, seed: int, most: int = MOST) -> dict:
    """The runs after the pilot; whether the model chosen is the true one, None if none was; the intervals that hold."""
    rng, gap = np.random.default_rng([3, seed]), scenario.duration / 60
    study, foreseen = scenario.run(None, scenario.pilot, scenario.even, seed), []
    for added in range(most + 1):
        ranked, comparison = candidates(study, scenario.models, seed), None
        if strategy == "suggest" or _may_stop(ranked, scenario.precision):
            comparison = screened_comparison(ranked)
        decided = comparison is not None and comparison.models[0].probability >= DECIDED
        if added and decided and widest(comparison.best) <= scenario.precision:  # a lone run's intervals are its own
            best = comparison.best
            right = best.name == resolve(ModelText(scenario.models[0]), study).name
            ends = best.parameters
            held = [right and ends[name].low <= true <= ends[name].high for name, true in scenario.constants.items()]
            return {"added": added, "right": right, "held": held, "foreseen": foreseen}
        if strategy == "suggest":
            limits = {"samples": SAMPLES, "duration": scenario.duration, "gap": gap, "precision": scenario.precision}
            plan = estimator.suggest(comparison, vary={"A": scenario.charges}, seed=seed, **limits)
            charge, times = plan.experiments[0].initial["A"], plan.experiments[0].times
            foreseen.append(plan.runs_needed)
        elif strategy == "random":
            charge = float(np.exp(rng.uniform(*np.log(scenario.charges))))
            times = gap * np.sort(rng.choice(np.arange(1, 61), SAMPLES, replace=False))
        else:
            charge, times = scenario.doubling(added + 1), scenario.even
        study = scenario.run(study, charge, times, seed)
    return {"added": most, "right": None, "held": [], "foreseen": foreseen}


def _ratio_text(ours: list[int], theirs: list[int]) -> str:
    """The ratio of two means, with its standard error."""
    ratio = np.mean(ours) / np.mean(theirs)
    shares = [np.std(one, ddof=1) / np.sqrt(len(one)) / np.mean(one) for one in (ours, theirs)]
    return f"{ratio:.2f} ± {ratio * np.hypot(*shares):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first trial")
    parser.add_argument("--strategy", action="append", choices=STRATEGIES)
    parser.add_argument("--file", type=Path, help="keep the trials here, and go on from those that it holds")
    options = parser.parse_args()
    trials, strategies = Trials(options.file), options.strategy or STRATEGIES
    results = {(scenario.name, strategy): [] for scenario in SCENARIOS for strategy in strategies}
    for seed in range(options.first, options.first + options.trials):
        for scenario in SCENARIOS:
            for strategy in strategies:
                found = trials.result((scenario.name, strategy, seed), partial(trial, scenario, strategy, seed))
                results[scenario.name, strategy].append(found)
    for scenario in SCENARIOS:
        added = {strategy: [one["added"] for one in results[scenario.name, strategy]] for strategy in strategies}
        for strategy in strategies:
            own = results[scenario.name, strategy]
            wrong, unfinished = (sum(one["right"] is flag for one in own) for flag in (False, None))
            held = [flag for one in own for flag in one["held"]]
            print(
                f"{scenario.name} (±{scenario.precision:.0%}), {strategy}: {mean_text(added[strategy])} runs; "
                f"wrong model {wrong}; unfinished {unfinished}; intervals hold {rate_text(sum(held), len(held) or 1)}"
            )
        if "suggest" in strategies:
            own = (one for one in results[scenario.name, "suggest"] if one["right"] and len(one["foreseen"]) > 1)
            foreseen, taken = np.median(
                [(one["foreseen"][1] or np.inf, one["added"] - 1) for one in own] or [[0, 0]], axis=0
            )
            print(f"{scenario.name}: after two runs, a median of {foreseen:g} more were foreseen and {taken:g} taken")
        if set(strategies) == set(STRATEGIES):
            better = min(added["random"], added["doubling"], key=np.mean)
            print(f"{scenario.name}: suggest over the better baseline, {_ratio_text(added['suggest'], better)}")
            print(f"{scenario.name}: knowing the truth, {scenario.fewest()} runs would do, against {YARDSTICK}")
    print(f"{time.process_time() / 60:.1f} minutes of CPU")


if __name__ == "__main__":
    with one_thread():
        main()
