"""Whether the search over features finds a true one, and invents none.

    python benchmarks/features.py [--studies 200] [plain] [feature]

The simulated data come from SciPy's solver: five runs of ten readings, whose rates scatter by 3% and charges by 1.5%,
with noise of 0.5 to 1%, correlated by 0.3 from one reading to the next. `compare` runs with default settings.
"""

import argparse
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

import estimator
from estimator.data.study import Quantity, Run, Series, Study

TIMES = np.array([1, 3, 6, 10, 15, 22, 30, 45, 65, 90.0])
CHARGES = [(0.5, 0.0), (1.0, 0.0), (2.0, 0.0), (1.0, 1.0), (4.0, 0.0)]  # of A, and of its product P

Rate = Callable[[float, float, float, float], float]  # of time, A, P and the charge of A

PLAIN: dict[str, Rate] = {
    "first-order": lambda t, a, p, a0: 0.05 * a,
    "second-order": lambda t, a, p, a0: 0.05 * a * a,
    "nth-order": lambda t, a, p, a0: 0.05 * a**1.4,
    "saturation": lambda t, a, p, a0: 0.1 * a / (1 + a),
}
FEATURES: dict[str, Rate] = {
    "deactivation": lambda t, a, p, a0: 0.06 * a * np.exp(-0.025 * t),
    "induction": lambda t, a, p, a0: 0.06 * a * -np.expm1(-0.12 * t),
    "delay": lambda t, a, p, a0: 0.06 * a * (t > 4),
    "product-inhibition": lambda t, a, p, a0: 0.15 * a / (1 + p / 0.7 + a),
    "substrate-inhibition": lambda t, a, p, a0: 0.15 * a / (0.5 + a + a * a / 2),
    "residue": lambda t, a, p, a0: 0.07 * (a - 0.2 * a0),
}


def simulated(rate: Rate, rng: np.random.Generator) -> Study:
    noise, pace, runs = rng.uniform(0.005, 0.01) * 2, rng.lognormal(0, 0.2), []
    for index, (meant, product) in enumerate(CHARGES):
        charge, speed = meant * rng.lognormal(0, 0.015), pace * rng.lognormal(0, 0.03)

        def slope(t: float, a: np.ndarray, charge: float = charge, speed: float = speed, p0: float = product) -> float:
            return -speed * rate(t, max(a[0], 0.0), p0 + charge - a[0], charge)

        left = solve_ivp(slope, (0, TIMES[-1]), [charge], t_eval=TIMES, rtol=1e-7, atol=1e-10, max_step=2).y[0]
        series = []
        for name, exact in (("A", left), ("P", product + charge - left)):
            wander = rng.standard_normal(len(TIMES))
            for at in range(1, len(TIMES)):
                wander[at] = 0.3 * wander[at - 1] + np.sqrt(0.91) * wander[at]
            series.append(Series.of(name, "M", TIMES, exact + noise * wander))
        stated = {"A": Quantity(meant, "M"), "P": Quantity(product, "M")}
        runs.append(Run(str(index), "min", tuple(series), initial=stated))
    return Study("simulated", tuple(runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=["plain", "feature"])
    parser.add_argument("--studies", type=int, default=200)
    asked = parser.parse_args()
    for kind in asked.kinds:
        truths = list({"plain": PLAIN, "feature": FEATURES}[kind].items())
        tried, found, invented = Counter[str](), Counter[str](), 0
        for number in range(asked.studies):
            name, rate = truths[number % len(truths)]
            result = estimator.compare(simulated(rate, np.random.default_rng([len(kind), number]))).to_dict()
            chances = result["features"]
            tried[name] += 1
            found[name] += chances.get(name, 0) > 0.5 or result["models"][0]["model"] == name
            invented += any(chance > 0.9 for feature, chance in chances.items() if feature != name)
            if (number + 1) % 20 == 0 or number + 1 == asked.studies:
                each = ", ".join(f"{name} {found[name]}/{tried[name]}" for name in tried)
                print(
                    f"{kind}, {number + 1} studies: a false feature above 90% in {invented}; found {each}", flush=True
                )


if __name__ == "__main__":
    main()
