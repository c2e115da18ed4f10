"""Whether 95% means 95%, on simulated studies whose constants are known.

    python benchmarks/calibration.py [--studies 500] [SCENARIO ...]

The data are ideal: closed forms with independent noise, and constants drawn afresh for every study. They are analysed
as such, with `variation="none"`; the rest is what a user gets: `estimator.sample` with the catalogue's law, its default
priors and `noise="auto"`. `real_errors.py` tries the default error model.

Simulation-based calibration (Talts et al., 2018) needs the prior from which the constants were drawn. The draws, made
under the true noise model, are reweighted to that prior; the share of weight below the truth must then be uniform.
"""

import argparse
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import lmfit
import numpy as np
from scipy import special, stats

import estimator
from estimator.data.study import Floats, Quantity, Run, Series, Study
from estimator.inference.results import Posterior

Truth = Mapping[str, float]
Curves = Callable[[Truth, float, float, Floats], dict[str, Floats]]  # constants, charge, kelvin, times


def nth_order(c: Truth, charge: float, _: float, times: Floats) -> dict[str, Floats]:
    start, power = c.get("initial A", charge), 1 - c["n"]
    return {"A": np.maximum(start**power - power * c["k"] * times, 0) ** (1 / power)}


def first_order(c: Truth, charge: float, kelvin: float, times: Floats) -> dict[str, Floats]:
    warming = np.exp(-c.get("Ea_k", 0) / 8.314462618e-3 * (1 / kelvin - 1 / REFERENCE))
    return {"A": charge * np.exp(-c["k"] * warming * times)}


def parallel(c: Truth, charge: float, _: float, times: Floats) -> dict[str, Floats]:
    total = c["k1"] + c["k2"]
    left = charge * np.exp(-total * times)
    return {"A": left, "R": (charge - left) * c["k1"] / total, "S": (charge - left) * c["k2"] / total}


KELVINS = (300.0, 310.0, 320.0)
REFERENCE = round(float(1 / np.mean(1 / np.array(KELVINS))), 2)
TEN = np.array([1, 2, 4, 7, 10, 15, 20, 30, 45, 60.0])


@dataclass(frozen=True)
class Scenario:
    """`drawn` gives each constant's median and spread: lognormal, but normal for orders and activation energies."""

    model: str
    curves: Curves
    drawn: dict[str, tuple[float, float]]
    times: Floats = field(default_factory=lambda: TEN)
    runs: tuple[tuple[float, float], ...] = ((2.0, 300.0),)  # charge and kelvin
    noise: str = "constant"
    limit: float = -np.inf

    @property
    def level(self) -> str:
        return "noise" if self.noise == "constant" else "relative noise"


NTH = {"k": (0.05, 0.3), "n": (1.4, 0.3), "noise": (0.03, 0.3)}
SCENARIOS = {
    "nth order": Scenario("nth-order", nth_order, NTH, runs=((1.0, 300.0), (3.0, 300.0))),
    "parallel": Scenario("parallel", parallel, {"k1": (0.04, 0.4), "k2": (0.02, 0.4), "noise": (0.03, 0.3)}),
    "Arrhenius": Scenario(
        "first-order",
        first_order,
        {"k": (0.05, 0.3), "Ea_k": (70, 15), "noise": (0.03, 0.3)},
        TEN[::2],
        tuple((2.0, kelvin) for kelvin in KELVINS),
    ),
    "proportional noise": Scenario(
        "nth-order",
        nth_order,
        {"k": (0.08, 0.2), "n": (1.3, 0.15), "relative noise": (0.05, 0.3)},
        runs=((1.0, 300.0), (3.0, 300.0)),
        noise="proportional",
    ),
    "censored readings": Scenario("first-order", first_order, {"k": (0.1, 0.2), "noise": (0.05, 0.3)}, limit=0.3),
    "noisy time zero": Scenario("nth-order", nth_order, NTH | {"initial A": (2.0, 0.2)}, np.r_[0, TEN]),
    "six points": Scenario("nth-order", nth_order, NTH, np.array([3, 7, 12, 20, 35, 60.0])),
}


def is_linear(name: str) -> bool:
    return name in ("n", "Ea_k")


def simulate(scenario: Scenario, rng: np.random.Generator) -> tuple[Study, dict[str, float]]:
    truth = {
        name: rng.normal(middle, spread) if is_linear(name) else middle * np.exp(rng.normal(0, spread))
        for name, (middle, spread) in scenario.drawn.items()
    }
    runs = []
    for number, (charge, kelvin) in enumerate(scenario.runs):
        columns = []
        for name, exact in scenario.curves(truth, charge, kelvin, scenario.times).items():
            values = rng.normal(exact, truth[scenario.level] * (exact if scenario.noise == "proportional" else 1))
            series = Series.of(name, "mol/L", scenario.times, np.maximum(values, scenario.limit))
            columns.append(replace(series, below_limit=values < scenario.limit))
        initial = {} if "initial A" in truth else {"A": Quantity(charge, "mol/L")}
        runs.append(Run(str(number), "min", tuple(columns), initial=initial, temperature=Quantity(kelvin, "K")))
    return Study("simulated", tuple(runs)), truth


def ranks(scenario: Scenario, posterior: Posterior, truth: Truth) -> dict[str, float]:
    """The posterior probability below each true value, under the prior that the truth was drawn from."""
    parameters, draws = posterior.setup.parameters, posterior.draws
    weights = -parameters.prior.log_density(parameters.points(draws))
    for name, (middle, spread) in scenario.drawn.items():
        weights -= 0.5 * ((draws[name] - middle if is_linear(name) else np.log(draws[name] / middle)) / spread) ** 2
    return {name: float(special.softmax(weights) @ (draws[name] < value)) for name, value in truth.items()}


def plain_lmfit(scenario: Scenario, study: Study, truth: Truth) -> dict[str, bool]:
    """Whether ±1.96 standard errors of an unweighted fit hold the truth. Half the limit stands for a censored one."""
    measured = np.concatenate(
        [np.where(s.below_limit, s.values / 2, s.values) for run in study.runs for s in run.series]
    )
    names = [name for name in truth if name != scenario.level]

    def residuals(parameters: lmfit.Parameters) -> Floats:
        constants = dict(zip(names, parameters.valuesdict().values(), strict=True))
        curves = (scenario.curves(constants, *run, scenario.times).values() for run in scenario.runs)
        return np.concatenate(list(itertools.chain(*curves))) - measured

    result = lmfit.minimize(residuals, lmfit.create_params(**{f"p{i}": truth[name] for i, name in enumerate(names)}))
    found = zip(names, result.params.values(), strict=True)
    return {name: abs(one.value - truth[name]) <= 1.96 * (one.stderr or 0) for name, one in found}


@dataclass(frozen=True)
class Outcome:
    """For each constant, one entry per study."""

    held: dict[str, list[bool]]
    held_by_lmfit: dict[str, list[bool]]
    ranks: dict[str, list[float]]
    right_noise: int
    converged: int
    rejected: int


def calibrate(name: str, studies: int) -> Outcome:
    scenario, rows, counts = SCENARIOS[name], [], np.zeros(3, dtype=int)
    for number in range(studies):
        study, truth = simulate(scenario, np.random.default_rng([list(SCENARIOS).index(name), number]))
        posterior = estimator.sample(study, scenario.model, variation="none", seed=number)
        held = {key: one.low <= truth[key] <= one.high for key, one in posterior.parameters.items()}
        right = posterior.setup.noise == scenario.noise
        counts += right, posterior.converged, not posterior.fit.adequate
        exact = posterior
        if not right:
            exact = estimator.sample(study, scenario.model, noise=scenario.noise, variation="none", seed=number)
        rows.append((held, plain_lmfit(scenario, study, truth), ranks(scenario, exact, truth)))
    by_constant = ({key: [row[part][key] for row in rows] for key in rows[0][part]} for part in range(3))
    return Outcome(*by_constant, *counts.tolist())


RIVALS = ["zero-order", "first-order", "second-order", "nth-order", "saturation"]


def model_choice(studies: int) -> tuple[Floats, Floats]:
    """Every rival's probability in every study, and whether it was the true law. Each law is true equally often."""
    probabilities, true = [], []
    for number in range(studies):
        rng = np.random.default_rng([99, number])
        law, half_life, km = RIVALS[number % 5], 25 * np.exp(rng.normal(0, 0.4)), np.exp(rng.normal(-0.7, 1.2))
        order = {"zero-order": 0, "first-order": 1 + 1e-7, "second-order": 2}.get(law, rng.uniform(0.2, 2.8))
        k = (1 - 0.5 ** (1 - order)) / (1 - order) / half_life
        exact = nth_order({"k": k, "n": order}, 1.0, 0.0, TEN)["A"]
        if law == "saturation":
            exact = km * special.wrightomega(np.log(1 / km) + (1 - (0.5 + km * np.log(2)) / half_life * TEN) / km)
        series = Series.of("A", "mol/L", TEN, rng.normal(exact, 0.015 * np.exp(rng.normal(0, 0.5))))
        study = Study("simulated", (Run("1", "min", (series,), initial={"A": Quantity(1.0, "mol/L")}),))
        for rival in estimator.compare(study, RIVALS, variation="none", seed=number).models:
            probabilities.append(rival.probability)
            true.append(rival.name == law)
    return np.array(probabilities), np.array(true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=[*SCENARIOS, "model choice"])
    parser.add_argument("--studies", type=int, default=500)
    options = parser.parse_args()
    for name in (name for name in options.scenarios if name != "model choice"):
        outcome = calibrate(name, options.studies)
        print(f"{name}: true noise model chosen in {outcome.right_noise} of {options.studies}, ", end="")
        print(f"converged in {outcome.converged}, true law rejected in {outcome.rejected}")
        for constant, own in outcome.ranks.items():
            held = [
                f"{np.mean(one[constant]):.1%}" if constant in one else "-"
                for one in (outcome.held, outcome.held_by_lmfit)
            ]
            uniform = stats.kstest(own, "uniform").pvalue
            print(f"  {constant:15} ours {held[0]:6} lmfit {held[1]:6} uniform ranks p = {uniform:.3f}")
    if "model choice" in options.scenarios:
        probabilities, true = model_choice(options.studies)
        for low, high in itertools.pairwise([0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.001]):
            inside = (probabilities >= low) & (probabilities < high)
            stated, found = probabilities[inside].mean(), true[inside].mean()
            print(f"given {low:.0%} to {high:.0%}: {inside.sum()} times, {stated:.1%} on average, true in {found:.1%}")


if __name__ == "__main__":
    main()
