"""How often `compare` puts the true scheme of a random network first.

    python benchmarks/networks.py [--networks 12] [--first 0] [--scatter 0.03]

SciPy simulates three runs of ten times, with noise of 1% of each column's largest value. `--scatter` is the standard
deviation of each run's rate and of each charge. A scheme is found if just its steps have a probability above a half.
"""

import argparse
import time

import numpy as np
from scipy.integrate import odeint

import estimator
from estimator.data.study import Quantity, Run, Series, Study

TIMES = np.array([1.0, 2, 4, 7, 11, 16, 24, 35, 50, 75])
CHARGES = ((1.0, 1.0), (2.0, 0.8), (0.8, 2.0))
NOISE = 0.01


def random_steps(rng: np.random.Generator) -> list[tuple[str, str]]:
    """From A, or A and B, to four or five species. A step may split a species, give B back, reverse or lose one."""
    paired = rng.random() < 0.5
    steps, formed = [("AB" if paired else "A", "C")], "C"
    new = list("DEF"[: int(rng.integers(2, 4)) - paired])
    while new:
        source, made = str(rng.choice(list(formed + "A"))), new.pop(0)
        formed += made
        if rng.random() < 0.4 and paired and source == "C":
            made += "B"
        elif rng.random() < 0.3 and new:
            made += new.pop(0)
            formed += made[-1]
        steps.append((source, made))
    extra = rng.random()
    if extra < 0.25:
        steps.append(steps[0][::-1])
    elif extra < 0.5:
        steps.append((str(rng.choice(list(formed))), ""))
    return steps


def trial(number: int, scatter: float) -> tuple[bool, float]:
    """Whether the scheme was found, and the seconds that the comparison took."""
    rng = np.random.default_rng([5, number])
    steps = random_steps(rng)
    species = sorted({name for step in steps for side in step for name in side})
    orders, made = (
        np.array([[side.count(name) for name in species] for side in sides]) for sides in zip(*steps, strict=True)
    )
    constants = 10 ** rng.uniform(-1.7, -0.7, len(steps))
    runs = []
    for index, amounts in enumerate(CHARGES):
        charges = {name: amount for name, amount in zip("AB", amounts, strict=True) if name in species}
        start = [charges.get(name, 0) * rng.lognormal(0, scatter) for name in species]
        rates = constants * rng.lognormal(0, scatter)
        exact = odeint(lambda y, _, k=rates: (k * (y**orders).prod(axis=1)) @ (made - orders), start, [0, *TIMES])[1:]
        table = exact + rng.normal(0, NOISE, exact.shape) * exact.max(axis=0)
        series = tuple(Series.of(name, "M", TIMES, row) for name, row in zip(species, table.T, strict=True))
        runs.append(Run(str(index), "s", series, initial={name: Quantity(one, "M") for name, one in charges.items()}))
    began = time.process_time()
    comparison = estimator.compare(Study("random", tuple(runs)))
    likely = [step for step, share in comparison.steps.items() if share > 0.5]
    found = {tuple("".join(sorted(filter(str.isupper, side))) for side in step.split("->")) for step in likely}
    right = found == {tuple("".join(sorted(side)) for side in step) for step in steps} and "(" not in "".join(likely)
    if not right:
        print(f"network {number}: {steps} came out as {likely}", flush=True)
    return right, time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=12)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--scatter", type=float, default=0.0)
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.networks)
    right, seconds = np.array([trial(number, options.scatter) for number in numbers]).T
    print(f"found {right.sum():.0f} of {len(right)}; median {np.median(seconds):.1f} s, most {max(seconds):.0f} s")


if __name__ == "__main__":
    main()
