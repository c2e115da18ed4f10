"""The suggested run against the best that brute-force nested Monte Carlo can find.

python -m benchmarks.optimality [--seeds 3] [--only NAME]

The reference shares the solver and the sampler with the product, and nothing of its design code. It has a chain of
its own, simulates readings in their own units, and sums the exact likelihood over the draws. The data are
ideal: identical runs with independent noise, analysed with no variation. The times need not cover the course.
"""

import argparse
import time
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import special

import estimator
from benchmarks.rehearsal import quick_comparison
from estimator.data.study import Protocol, Quantity, Run, Series, Study
from estimator.inference.forecast import forecast
from estimator.inference.results import Comparison

TEXTBOOK = Study(
    "Levenspiel", (Run("1", "s", (Series.of("A", "mol/L", [0, 20, 40, 60, 120, 180, 300], [10, 8, 6, 5, 3, 2, 1]),)),)
)
LAWS = ["zero-order", "first-order", "second-order", "nth-order", "saturation", "autocatalytic", "reversible"]
SERIES = "A -> B ; k1*A\nB -> C ; k2*B"
ARRHENIUS = 'reactions = ["A -> R ; k*A^n"]\nreference_temperature = 320\n[parameters]\nk = { arrhenius = true }'
SHORT = [5, 10, 15, 20, 25, 30]
_BINS = 32


@dataclass(frozen=True)
class Scenario:
    """Pilot runs are simulated from the first model; with none, the data are the textbook's."""

    name: str
    models: list[str]
    options: dict
    constants: dict = field(default_factory=dict)
    pilots: list[dict] = field(default_factory=list)
    noise: str = "constant"

    def study(self, seed: int) -> Study:
        study = None
        for pilot in self.pilots:
            study = estimator.simulate(self.models[0], self.constants, add_to=study, seed=seed, **pilot)
        return study or TEXTBOOK


def _pilot(charge: float, times: list[float], measure: str = "A", **more: object) -> dict:
    return {"initial": {"A": charge}, "times": times, "measure": list(measure)} | more


_SATURATED = {"vmax": 0.1, "Km": 0.1}, [_pilot(10, SHORT, sd=0.05)]
SCENARIOS = [
    Scenario("textbook, fixed times", LAWS, {"vary": {"A": (0.5, 20)}, "times": [20, 40, 60, 120, 180, 300]}),
    Scenario("textbook, six free times", LAWS, {"vary": {"A": (0.5, 20)}, "samples": 6, "duration": 300, "gap": 5}),
    Scenario(
        "zero order or saturation, goal model",
        ["saturation", "zero-order"],
        {"vary": {"A": (0.1, 20)}, "times": SHORT, "goal": "model"},
        *_SATURATED,
    ),
    Scenario(
        "zero order or saturation, goal both",
        ["saturation", "zero-order"],
        {"vary": {"A": (0.1, 20)}, "times": SHORT},
        *_SATURATED,
    ),
    Scenario(
        "Km undetermined, three free times",
        ["saturation"],
        {"vary": {"A": (0.1, 20)}, "samples": 3, "duration": 30, "gap": 1},
        *_SATURATED,
    ),
    Scenario(
        "many bits: order from a faint pilot",
        ["nth-order"],
        {"vary": {"A": (0.5, 20)}, "samples": 4, "duration": 100, "gap": 2},
        {"k": 0.02, "n": 1.5},
        [_pilot(1, [10, 20, 30, 40, 60, 80, 100, 120], sd=0.04)],
    ),
    Scenario(
        "series, B measured, three free times",
        [SERIES],
        {"vary": {"A": (0.5, 2)}, "samples": 3, "duration": 20, "gap": 0.2},
        {"k1": 0.7, "k2": 0.2},
        [_pilot(1, [3, 6, 9, 12, 15, 18], "B", sd=0.03)],
    ),
    Scenario(
        "proportional noise and a detection limit",
        ["nth-order", "first-order"],
        {"vary": {"A": (0.2, 5)}, "samples": 3, "duration": 200, "gap": 4, "limit": 0.1},
        {"k": 0.05, "n": 1.1},
        [_pilot(1, SHORT, relative_sd=0.05)],
        "proportional",
    ),
    Scenario(
        "charge and temperature",
        [ARRHENIUS],
        {"vary": {"A": (0.5, 4), "temperature": (290, 370)}, "times": [10, 20, 40]},
        {"k": 0.02, "n": 1.3, "Ea_k": 60},
        [_pilot(1, [10, 20, 40, 60, 90], sd=0.02, temperature=kelvin) for kelvin in (315, 325)],
    ),
    Scenario(
        "two charges: A + B",
        ["A + B -> R ; k*A*B", "A + B -> R ; k*A*B^n", "A + B -> R ; k*A^2"],
        {"vary": {"A": (0.2, 3), "B": (0.2, 3)}, "times": [10, 20, 40]},
        {"k": 0.05},
        [_pilot(1, SHORT, sd=0.03) | {"initial": {"A": 1, "B": 1.1}}],
    ),
    Scenario(
        "target k1/k2",
        ["A -> R ; k1*A\nA -> S ; k2*A"],
        {"vary": {"A": (0.5, 2)}, "samples": 3, "duration": 100, "gap": 2, "target": "k1/k2"},
        {"k1": 0.06, "k2": 0.02},
        [_pilot(1, [2, 4, 6, 8, 10, 12], "AR", sd=0.03)],
    ),
]


def _log_likelihoods(seen: np.ndarray, mean: np.ndarray, sd: np.ndarray, limit: float) -> np.ndarray:
    """(outcomes, draws), as one matrix product."""
    above, centre = seen >= limit, mean.mean(axis=0)
    value, expected = (seen - centre) * above, mean - centre
    own = [value**2, value, above]
    theirs = [-0.5 / sd**2, expected / sd**2, -0.5 * (expected / sd) ** 2 - np.log(sd)]
    if not above.all():
        own, theirs = [*own, ~above], [*theirs, special.log_ndtr((limit - mean) / sd)]
    return np.hstack(own) @ np.hstack(theirs).T


def _log_mean(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(np.maximum((logs - top).astype(np.float32), -80)).mean(axis=-1))


class Reference:
    """Nested Monte Carlo with `outer` outcomes and `inner` other draws for a model that is certain."""

    def __init__(self, comparison: Comparison, options: dict, outer: int, inner: int, seed: int) -> None:
        self.rivals = [one for one in comparison.models if one.probability > 1e-3]
        self.prior = np.array([one.probability for one in self.rivals]) / sum(r.probability for r in self.rivals)
        self.options, self.seed, self.draws, self.outer = options, seed, [], []
        for rival, share in zip(self.rivals, np.maximum(self.prior, 0.15), strict=True):
            order = np.random.default_rng(seed).permutation(len(next(iter(rival.posterior.draws.values()))))
            self.outer.append(int(outer * share))
            picked = order[: self.outer[-1] + int(inner * share)]
            self.draws.append({name: values[picked] for name, values in rival.posterior.draws.items()})

    def _predicted(self, index: int, setting: tuple, times: tuple) -> tuple[np.ndarray, np.ndarray]:
        posterior, draws = self.rivals[index].posterior, self.draws[index]
        chosen = {name: Quantity(value) for name, value in zip(self.options["vary"], setting, strict=True)}
        heat = chosen.pop("temperature", None)
        run = Protocol("next", "", initial={**posterior.runs[-1].initial, **chosen}, temperature=heat)
        mean = np.hstack(forecast(posterior.problem, draws, run, times, posterior.columns, 1e-6, run.initial))
        column = np.repeat(np.arange(len(posterior.columns)), len(times))
        return mean, posterior.future_error(draws, column).sd(mean)

    def gain(self, setting: tuple, times: tuple) -> tuple[float, float]:
        """A lower and an upper bound in bits: with and without each outcome's own draw among the inner ones."""
        rng, limit = np.random.default_rng([7, self.seed]), self.options.get("limit", -np.inf)
        predicted = [self._predicted(index, setting, times) for index in range(len(self.rivals))]
        inner = [(mean[count:], sd[count:]) for (mean, sd), count in zip(predicted, self.outer, strict=True)]
        goal, bounds = self.options.get("goal", "both"), np.zeros(2)
        for index, ((mean, sd), count) in enumerate(zip(predicted, self.outer, strict=True)):
            errors = rng.standard_normal((mean.shape[1], count)).T
            seen = mean[:count] + sd[:count] * errors
            if "target" in self.options:
                return self._of_ratio(_log_likelihoods(seen, *inner[0], limit))
            below = special.log_ndtr((limit - mean[:count]) / sd[:count])
            true = np.where(seen < limit, below, -0.5 * errors**2 - np.log(sd[:count])).sum(axis=1)
            evidence = np.array([_log_mean(_log_likelihoods(seen, *one, limit)) for one in inner])
            draws, with_own = len(inner[index][0]), evidence.copy()
            with_own[index] = np.logaddexp(evidence[index] + np.log(draws), true) - np.log(draws + 1)
            of_noise = self._of_noise(index, errors * (seen >= limit), seen >= limit)
            for side, logs in enumerate((with_own, evidence)):
                model = np.mean(with_own[index] - special.logsumexp(with_own, b=self.prior[:, None], axis=0))
                constants = np.mean(true - logs[index]) - of_noise
                bounds[side] += self.prior[index] * ((goal != "parameters") * model + (goal != "model") * constants)
        return tuple(bounds / np.log(2))

    def _of_noise(self, index: int, errors: np.ndarray, counted: np.ndarray) -> float:
        """What as many readings of pure noise would teach of its level, which is no part of the gain."""
        levels = self.rivals[index].posterior.setup.likelihood.parameters.points(self.draws[index])
        if not levels.size:
            return 0.0
        own, others = levels[: len(errors), :1], levels[len(errors) :, 0][:1000]
        squares, count = (errors**2).sum(axis=1, keepdims=True), counted.sum(axis=1, keepdims=True)
        return -float(_log_mean(squares / 2 * (1 - np.exp(2 * (own - others))) + count * (own - others)).mean())

    def _of_ratio(self, logs: np.ndarray) -> tuple[float, float]:
        """The information on which of `_BINS` equally likely ranges holds the target."""
        top, bottom = self.options["target"].split("/")
        order = np.argsort((self.draws[0][top] / self.draws[0][bottom])[self.outer[0] :])
        kept = order[np.linspace(0, len(order) - 1, len(order) // _BINS * _BINS).astype(int)]
        after = special.softmax(_log_mean(logs[:, kept].reshape(len(logs), _BINS, -1)), axis=1)
        bits = float(np.log2(_BINS) - special.entr(after).sum(axis=1).mean() / np.log(2))
        return bits, bits


def brute_force(reference: Reference, suggested: tuple, starts: int, rng: np.random.Generator) -> list[tuple]:
    """The best designs met while trying every grid value of one coordinate after another, until none improves."""
    options, scores = reference.options, {}
    axes = [
        np.linspace(*ends, 17) if name == "temperature" else np.geomspace(*ends, 25 if "times" in options else 13)
        for name, ends in options["vary"].items()
    ]
    factors, fixed = len(axes), tuple(options.get("times", ()))
    if not fixed:
        gap, end = options["gap"], options["duration"]
        grid = np.unique(np.round(np.r_[np.geomspace(1, end / gap, 18), end / gap - np.arange(3)])) * gap
        axes += [grid] * options["samples"]

    def split(point: tuple) -> tuple[tuple, tuple]:
        return point[:factors], fixed or tuple(sorted(point[factors:]))

    def score(point: tuple) -> float:
        design = split(point)
        if not fixed and np.diff(design[1]).min(initial=np.inf) < options["gap"] * (1 - 1e-9):
            return -np.inf
        if design not in scores:
            scores[design] = np.mean(reference.gain(*design))
        return scores[design]

    first = [*suggested[0], *(() if fixed else suggested[1])]
    for point in [tuple(first), *(tuple(map(rng.choice, axes)) for _ in range(starts))]:
        for _ in range(3):
            before = point
            for axis, values in enumerate(axes):
                point = max([point, *((*point[:axis], value, *point[axis + 1 :]) for value in values)], key=score)
            if point == before:
                break
    return sorted(scores, key=scores.get, reverse=True)[:6]


@dataclass(frozen=True)
class Verdict:
    suggested: tuple
    best: tuple
    claimed: float
    gain: tuple[float, float]
    best_gain: tuple[float, float]

    @property
    def share(self) -> float:
        return float(np.mean(self.gain) / np.mean(self.best_gain))


def judge(scenario: Scenario, seed: int, starts: int = 2, outer: int = 3000) -> Verdict:
    """The finalists are scored afresh on more draws, so that none wins by the luck that selected it."""
    compare = partial(quick_comparison, scenario.study(seed), scenario.models, scenario.noise)
    (planned,) = estimator.suggest(compare(seed), seed=seed, spread=False, allow="none", **scenario.options).experiments
    suggested = tuple(curve.best for curve in planned.curves), planned.times
    other = compare(seed + 1000, draws=12_000)
    rough = Reference(other, scenario.options, 500, 2000, seed)
    finalists = brute_force(rough, suggested, starts, np.random.default_rng(seed))
    fine = Reference(other, scenario.options, outer, 3 * outer, seed + 1)
    gains = {design: fine.gain(*design) for design in dict.fromkeys((suggested, *finalists))}
    best = max(gains, key=lambda design: np.mean(gains[design]))
    return Verdict(suggested, best, planned.information_gain, gains[suggested], gains[best])


def box_lucas(seed: int) -> tuple[float, ...]:
    """The two best times for A -> B -> C once the constants are known closely enough for the local optimum to hold."""
    priors = 'k1 = { prior = "lognormal(0.7, 1.02)" }\nk2 = { prior = "lognormal(0.2, 1.02)" }'
    model = f"reactions = {SERIES.splitlines()}\n[parameters]\n{priors}"
    # Readings long after the end set the noise and nothing else, so the two new samples stand alone.
    late = Series("B", "", np.full(2, 200.0), np.zeros(2), np.zeros(2, bool), np.full(2, 1e-4))
    study = Study("late", (Run("1", "", (late,), initial={"A": Quantity(1)}),))
    posterior = estimator.sample(study, model, variation="none", seed=seed)
    return estimator.suggest(posterior, hold={"A": 1}, samples=2, duration=20, gap=0.1, seed=seed).experiments[0].times


def _written(design: tuple) -> str:
    return " at ".join(", ".join(f"{value:.3g}" for value in part) for part in design)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", default="", help="only scenarios whose name holds this")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    for scenario in (one for one in SCENARIOS if options.only in one.name):
        for seed in seeds:
            one = judge(scenario, seed)
            print(
                f"{scenario.name}, seed {seed}: {one.share:.1%} of the best. Suggested {_written(one.suggested)}, "
                f"claims {one.claimed:.2f} bits and has {one.gain[0]:.2f} to {one.gain[1]:.2f}; "
                f"best {_written(one.best)}, {one.best_gain[0]:.2f} to {one.best_gain[1]:.2f}",
                flush=True,
            )
    print("Box and Lucas, 1.23 and 6.86:", *map(box_lucas, seeds))
    print(f"{time.process_time() / 60:.1f} minutes of CPU")


if __name__ == "__main__":
    main()
