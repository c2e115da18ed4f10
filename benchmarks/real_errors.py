"""Whether 95% means 95% when runs differ, charges are off and readings drift.

    python benchmarks/real_errors.py [--studies 300] [SCENARIO ...]

The simulated data come from closed forms, and their errors from this file alone. A scenario's studies take the four
truths in turn. Each is compared with its rivals under default settings; `--fit` only fits the true law, which is quick.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import estimator
from estimator.data.study import Floats, Quantity, Run, Series, Study

EIGHT = np.array([2, 5, 9, 14, 20, 30, 45, 60.0])
CHARGES, KELVINS = (1.0, 1.5, 2.0, 2.5), (295.0, 302.0, 309.0, 316.0)
REFERENCE = round(float(1 / np.mean(1 / np.array(KELVINS))), 2)
ORDERS = ["zero-order", "first-order", "second-order", "nth-order"]


@dataclass(frozen=True)
class Errors:
    """Relative standard deviations from run to run, that of the start in minutes, and the noise's autocorrelation."""

    rate: float = 0.0
    charge: float = 0.0
    start: float = 0.0
    rho: float = 0.0
    dense: bool = False


def population(rng: np.random.Generator) -> Errors:
    """Each error is absent a third of the time, and otherwise anywhere from slight to large."""
    rate, charge, start, rho = rng.uniform(0, (0.12, 0.05, 0.5, 0.9)) * (rng.random(4) > 1 / 3)
    return Errors(rate, charge, start, rho, dense=rng.random() < 0.25)


SCENARIOS: dict[str, Callable[[np.random.Generator], Errors]] = {
    "population": population,
    "ideal": lambda _: Errors(),
    "rate": lambda _: Errors(rate=0.06),
    "charge": lambda _: Errors(charge=0.03),
    "drift": lambda _: Errors(rho=0.9, dense=True),
    "together": lambda _: Errors(rate=0.05, charge=0.02, start=0.2, rho=0.5),
}


@dataclass(frozen=True)
class Truth:
    law: str
    rivals: list[str]
    constants: dict[str, float]

    def curves(self, charge: float, kelvin: float, times: Floats) -> dict[str, Floats]:
        c = self.constants
        if "n" in c:
            return {"A": (charge ** (1 - c["n"]) + (c["n"] - 1) * c["k"] * times) ** (1 / (1 - c["n"]))}
        if "k2" in c:
            total = c["k1"] + c["k2"]
            left = charge * np.exp(-total * times)
            return {"A": left, "R": (charge - left) * c["k1"] / total, "S": (charge - left) * c["k2"] / total}
        warming = np.exp(-c.get("Ea_k", 0) / 8.314462618e-3 * (1 / kelvin - 1 / REFERENCE))
        return {"A": charge * np.exp(-c["k"] * warming * times)}


def truth_number(number: int, rng: np.random.Generator) -> Truth:
    k = rng.lognormal(np.log(0.05), 0.25)
    return [
        Truth("first-order", ORDERS, {"k": k}),
        Truth("nth-order", ORDERS, {"k": k, "n": rng.uniform(1.3, 1.7)}),
        Truth(
            "parallel", ["parallel", "parallel-nth-order", "second-order", "series"], {"k1": 0.65 * k, "k2": 0.35 * k}
        ),
        Truth("first-order", ORDERS, {"k": k, "Ea_k": rng.uniform(35, 70)}),
    ][number % 4]


def simulated(truth: Truth, errors: Errors, rng: np.random.Generator, runs: int = 4) -> Study:
    """Runs of eight readings, or traces of 200 in all, with noise of 0.5 to 1.5% of the mean charge."""
    times = np.linspace(0, 60, 200 // runs + 1)[1:] if errors.dense else EIGHT
    noise, made = rng.uniform(0.005, 0.015) * np.mean(CHARGES), []
    for index in range(runs):
        meant, kelvin = (2.0, KELVINS[index]) if "Ea_k" in truth.constants else (CHARGES[index - runs], 298.0)
        clock = rng.lognormal(0, errors.rate) * np.maximum(times + rng.normal(0, errors.start), 0)
        series = []
        for name, exact in truth.curves(meant * rng.lognormal(0, errors.charge), kelvin, clock).items():
            wander = rng.standard_normal(len(times))
            for at in range(1, len(times)):
                wander[at] = errors.rho * wander[at - 1] + np.sqrt(1 - errors.rho**2) * wander[at]
            series.append(Series.of(name, "M", times, exact + noise * wander))
        stated = {"A": Quantity(meant, "M")}
        made.append(Run(str(index), "min", tuple(series), initial=stated, temperature=Quantity(kelvin, "K")))
    return Study("simulated", tuple(made))


def trial(scenario: str, number: int, only_fit: bool) -> dict[str, list[float]]:
    rng = np.random.default_rng([list(SCENARIOS).index(scenario), number])
    truth, errors = truth_number(number, rng), SCENARIOS[scenario](rng)
    single = scenario == "drift" and "Ea_k" not in truth.constants and number % 8 < 4
    study, found = simulated(truth, errors, rng, runs=1 if single else 4), defaultdict(list)
    if only_fit:
        fit = row = estimator.fit(study, truth.law).to_dict()
        ends = {name: (one["profile_low"], one["profile_high"]) for name, one in fit["parameters"].items()}
    else:
        models = estimator.compare(study, truth.rivals).to_dict()["models"]
        row = next(one for one in models if one["model"] == truth.law)
        ends = {name: (one["low"], one["high"]) for name, one in row["parameters"].items()}
        found["a wrong law above 90%"].append(models[0] is not row and models[0]["probability"] > 0.9)
        found["the leader converged"].append(models[0]["converged"])
        found["left-out readings in their band"] += [one["inside"] / one["readings"] for one in models[0]["left_out"]]
    found["the true law called wrong"].append(not row["adequate"])
    for name, value in truth.constants.items():
        own = row["parameters"][name]
        found["the interval holds"].append(ends[name][0] <= value <= ends[name][1])
        if own["profile_low"] is not None and own["profile_high"] is not None:
            found["the profile interval holds"].append(own["profile_low"] <= value <= own["profile_high"])
    if scenario == "ideal":
        plain = (estimator.fit if only_fit else estimator.sample)(study, truth.law, variation="none").to_dict()
        keys = ("profile_low", "profile_high") if only_fit else ("low", "high")
        for name in truth.constants:
            low, high = (plain["parameters"][name][key] for key in keys)
            found["width"].append((ends[name][1] - ends[name][0]) / (high - low))
    return found


def wrong_order(number: int) -> dict[str, list[float]]:
    """Second-order data, followed to 80 to 90% conversion at the least charge, fitted as first order."""
    rng, found = np.random.default_rng([99, number]), {}
    truth = Truth("nth-order", [], {"k": rng.uniform(4, 9) / 60, "n": 2.0})
    designs = {"four runs": (Errors(), 4), "four drifting traces": (Errors(rho=0.9, dense=True), 4)}
    for label, (errors, runs) in (designs | {"one drifting trace": (Errors(rho=0.9, dense=True), 1)}).items():
        own = replace(truth, constants=truth.constants | {"k": truth.constants["k"] / CHARGES[-runs]})
        fit = estimator.fit(simulated(own, errors, rng, runs), "first-order")
        found[f"called wrong, {label}"] = [not fit.to_dict()["adequate"]]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=[*SCENARIOS, "wrong-order"])
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--first", type=int, default=1000, help="the first study; those below 1000 set the priors")
    parser.add_argument("--fit", action="store_true")
    asked = parser.parse_args()
    for scenario in asked.scenarios:
        totals = defaultdict(list)
        for number in range(asked.first, asked.first + asked.studies):
            found = wrong_order(number) if scenario == "wrong-order" else trial(scenario, number, asked.fit)
            for label, values in found.items():
                totals[label] += values
        widths = totals.pop("width", None)
        figures = [f"{label} {np.mean(values):.1%}" for label, values in totals.items() if values]
        if widths:
            figures.append(
                f"width over that under --variation none: median {np.median(widths):.2f}, mean {np.mean(widths):.2f}"
            )
        print(f"{scenario} ({asked.studies} studies): {'; '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
