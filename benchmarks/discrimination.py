"""Case 1 of Olofsson, Deisenroth and Misener (ICML 2018): how many experiments it takes to find the true model.

python -m benchmarks.discrimination [--trials 500] [--minutes M]

The data are ideal, as published: identical runs with independent noise, analysed with no variation.
"""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np

import estimator
from benchmarks.rehearsal import mean_text, quick_comparison, rate_text
from estimator.data.study import Quantity, Run, Series, Study

G = "(1 + t3*x1 + t4*x2)"
DENOMINATORS = {
    "1": (G, G),
    "2": (f"{G}^2", "(1 + t3*x1)^2"),
    "3": ("(1 + t3*x1)^2", "(1 + t4*x2)^2"),
    "4": (G, "(1 + t3*x1)"),
}
MODELS = [
    f'name = "{name}"\nreactions = ["-> y1 ; t1*x1*x2/{first}", "-> y2 ; t2*x1*x2/{second}"]\n[parameters]\n'
    + "".join(f't{index} = {{ prior = "uniform(0, 1)" }}\n' for index in (1, 2, 3, 4))
    for name, (first, second) in DENOMINATORS.items()
]
RANGE = (5, 55)
SD = np.sqrt([0.35, 0.0023])
STOP, MOST = 0.999, 40


@dataclass(frozen=True)
class Trial:
    added: int
    chosen: str | None


def experiment(number: int, x1: float, x2: float, rng: np.random.Generator) -> Run:
    outputs = np.array([0.1, 0.01]) * x1 * x2 / (1 + 0.1 * x1 + 0.01 * x2) + SD * rng.standard_normal(2)
    series = tuple(
        replace(Series.of(name, "", [1.0], [value]), sd=np.array([sd]))
        for name, value, sd in zip(("y1", "y2"), outputs, SD, strict=True)
    )
    return Run(str(number), "", series, conditions={"x1": Quantity(x1), "x2": Quantity(x2)})


def trial(seed: int) -> Trial:
    rng = np.random.default_rng([2018, seed])
    runs = [experiment(number, *rng.uniform(*RANGE, 2), rng) for number in range(5)]
    for added in range(MOST + 1):
        comparison = quick_comparison(Study("case 1", tuple(runs)), MODELS, "stated", seed)
        if comparison.models[0].probability >= STOP:
            return Trial(added, comparison.models[0].name)
        plan = estimator.suggest(comparison, vary={"x1": RANGE, "x2": RANGE}, times=[1], goal="model", seed=seed)
        runs.append(experiment(len(runs), **plan.experiments[0].conditions, rng=rng))
    return Trial(MOST, None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first trial")
    parser.add_argument("--minutes", type=float, default=np.inf, help="start no trial after this many minutes")
    options, trials = parser.parse_args(), []
    deadline = time.monotonic() + 60 * options.minutes
    for seed in range(options.first, options.first + options.trials):
        if time.monotonic() > deadline:
            break
        trials.append(trial(seed))
        print(f"trial {seed}: model {trials[-1].chosen} after {trials[-1].added}", flush=True)
    right = [one.added for one in trials if one.chosen == "1"]
    print(f"right: {rate_text(len(right), len(trials))}; undecided: {sum(one.chosen is None for one in trials)}")
    print(f"experiments added: {mean_text(right)} where right, {mean_text([one.added for one in trials])} in all")
    print(f"{time.process_time() / 60:.1f} minutes of CPU")


if __name__ == "__main__":
    main()
