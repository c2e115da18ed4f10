"""How often `fit` finds the optimum of a random network whose constants span six decades, with no starting values.

    python benchmarks/search.py [--networks 300] [--first 0]

SciPy simulates the data. A fit counts as found if its residual sum of squares is no more than 0.1% above that of
SciPy's least squares started at the true constants.
"""

import argparse
import time
from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

import estimator
from estimator.data.study import Floats, Quantity, Run, Series, Study

TIMES = np.geomspace(1e-4, 1e4, 25)
CHARGES = (1.0, 3.0)
NOISE = 0.01


@dataclass(frozen=True)
class Network:
    """Step i turns `left[i]` (one or two species) into `right[i]` by mass action."""

    size: int
    left: list[tuple[int, ...]]
    right: list[int]
    constants: Floats
    measured: list[int]

    @property
    def text(self) -> str:
        steps = zip(self.left, self.right, strict=True)
        return "\n".join(f"{' + '.join(f'S{one}' for one in left)} -> S{right}" for left, right in steps)

    def readings(self, constants: Floats) -> Floats:
        """(runs, measured, times)"""
        change = np.zeros((self.size, len(self.left)))
        for step, (left, right) in enumerate(zip(self.left, self.right, strict=True)):
            np.add.at(change[:, step], [*left, right], [-1] * len(left) + [1])
        first, second = np.array([(*left, -1)[:2] for left in self.left]).T

        def slopes(y: Floats, _: float) -> Floats:
            return change @ (constants * y[first] * np.append(y, 1.0)[second])

        starts = [np.eye(self.size)[0] * charge for charge in CHARGES]
        solved = [odeint(slopes, start, [0, *TIMES], rtol=1e-9, atol=1e-12, mxstep=20_000) for start in starts]
        return np.array(solved)[:, 1:, self.measured].transpose(0, 2, 1)


def random_network(rng: np.random.Generator) -> Network:
    """3 to 6 species, each made from earlier ones, and up to three further steps. A quarter go unmeasured."""
    size = int(rng.integers(3, 7))
    steps = {}
    for product in range(1, size):
        steps[tuple(sorted(rng.integers(product, size=1 + (rng.random() < 0.25)).tolist())), product] = None
    for _ in range(rng.integers(4)):
        source, product = rng.choice(size, 2, replace=False).tolist()
        steps[(source,), product] = None
    measured = [species for species in range(size) if rng.random() < 0.75] or [size - 1]
    return Network(
        size, [left for left, _ in steps], [right for _, right in steps], 10 ** rng.uniform(-3, 3, len(steps)), measured
    )


def trial(number: int) -> tuple[float, float]:
    """Our residual sum of squares over the reference's, and the seconds that our fit took."""
    rng = np.random.default_rng([3, number])
    network = random_network(rng)
    exact = network.readings(network.constants)
    data = exact + rng.normal(0, NOISE, exact.shape)
    runs = []
    for charge, table in zip(CHARGES, data, strict=True):
        series = tuple(Series.of(f"S{name}", "", TIMES, row) for name, row in zip(network.measured, table, strict=True))
        runs.append(
            Run(
                str(charge),
                "s",
                series,
                initial={f"S{name}": Quantity(charge * (name == 0)) for name in range(network.size)},
            )
        )
    began = time.process_time()
    fit = estimator.fit(Study("random", tuple(runs)), network.text, noise="constant", seed=number)
    seconds = time.process_time() - began

    def residuals(logs: Floats) -> Floats:
        return (network.readings(network.constants * np.exp(logs - 10)) - data).ravel()

    start = np.full(len(network.constants), 10.0)
    reference = least_squares(residuals, start, bounds=(0, 20), diff_step=1e-5, ftol=1e-4, max_nfev=8)
    return fit.rss / (2 * reference.cost), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    results = []
    for number in range(options.first, options.first + options.networks):
        results.append(trial(number))
        if results[-1][0] > 1.001:
            print(f"network {number}: {results[-1][0]:.4f} times the reference's sum of squares")
    ratios, seconds = np.array(results).T
    print(
        f"found {sum(ratios <= 1.001)} of {len(ratios)}; median {np.median(seconds):.2f} s, most {max(seconds):.0f} s"
    )


if __name__ == "__main__":
    main()
