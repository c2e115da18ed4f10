"""Our speed beside peers, in the same run and at equal accuracy. Needs the `benchmarks` extra.

    python benchmarks/speed.py

Each figure is the best of several tries, in process and with the kernel cached. Every solver gets the loosest
tolerance at which it stays within 1e-6 of the concentration scale of a tight reference solution.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import basico
import emcee
import numpy as np
import pandas as pd
import roadrunner
from scipy.integrate import odeint

import estimator
from estimator.data.study import Floats, Study
from estimator.examples import EXAMPLES
from estimator.inference.analysis import one_thread
from estimator.kinetics.model_file import parse_model
from estimator.simulation.balances import reaction_fluxes
from estimator.solver.solve import Schedule, solve
from estimator.solver.system import System

SETS = 128
PINENE_OPTIMUM = 19.8722


@dataclass(frozen=True)
class Network:
    """Mass-action steps with constants k1, k2, ...; `slopes` is the same by hand, as a script for odeint has it."""

    steps: list[str]
    constants: list[float]
    initial: list[float]
    times: Floats
    slopes: Callable[..., list[float]]


def pinene_slopes(y: Floats, _: float, k1: float, k2: float, k3: float, k4: float, k5: float) -> list[float]:
    a, _, c, _, e = y
    return [-(k1 + k2) * a, k1 * a, k2 * a - (k3 + k4) * c + k5 * e, k3 * c, k4 * c - k5 * e]


def nonlinear_slopes(y: Floats, _: float, k1: float, k2: float, k3: float, k4: float) -> list[float]:
    a, b, c, d, _ = y
    first, second, back, third = k1 * a * b, k2 * b * c, k3 * d, k4 * c * c
    return [-first, back - first - second, first - second + back - 2 * third, second - back, third]


def robertson_slopes(y: Floats, _: float, k1: float, k2: float, k3: float) -> list[float]:
    first, second, third = k1 * y[0], k2 * y[1] ** 2, k3 * y[1] * y[2]
    return [third - first, first - second - third, second]


def example(name: str) -> Study:
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "runs.csv").write_bytes(EXAMPLES[name].runs)
        return estimator.read(
            Path(folder) / "runs.csv", initial={k: q.value for k, q in EXAMPLES[name].initial.items()}
        )


PINENE_STUDY = example("alpha-pinene")
PINENE_DATA = np.array([series.values for series in PINENE_STUDY.runs[0].series]).T
PINENE = Network(
    ["A -> B", "A -> C", "C -> D", "C -> E", "E -> C"],
    [5.93e-5, 2.96e-5, 2.05e-5, 27.5e-5, 4.0e-5],
    [100, 0, 0, 0, 0],
    PINENE_STUDY.runs[0].series[0].times,
    pinene_slopes,
)
NETWORKS = {
    "alpha-pinene": PINENE,
    "nonlinear network": Network(
        ["A + B -> C", "B + C -> D", "D -> B + C", "2 * C -> E"],
        [0.5, 0.2, 0.05, 0.1],
        [1, 1.5, 0, 0, 0],
        np.linspace(2, 20, 10),
        nonlinear_slopes,
    ),
    "Robertson": Network(
        ["A -> B", "2 * B -> B + C", "B + C -> A + C"],
        [0.04, 3e7, 1e4],
        [1, 0, 0],
        np.geomspace(0.4, 4e5, 7),
        robertson_slopes,
    ),
}


def best_time(work: Callable[[], object], tries: int) -> float:
    seconds = []
    for _ in range(tries):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def report(work: str, ours: float, peer: str, theirs: float, unit: str = "s") -> None:
    print(f"{work:42} {ours:9.3g} {unit:3} {peer:16} {theirs:9.3g} {unit:3} {theirs / ours:7.1f} times as fast")


def sbml(network: Network) -> str:
    """The network in SBML, by way of COPASI, with its constants as global parameters."""
    model = parse_model("\n".join(network.steps))
    basico.new_model(name="benchmark")
    basico.add_compartment("vessel", 1.0)
    for name, value in zip(model.species, network.initial, strict=True):
        basico.add_species(name, "vessel", initial_concentration=value)
    for number, (step, value) in enumerate(zip(network.steps, network.constants, strict=True), 1):
        basico.add_parameter(f"k{number}", value)
        basico.add_reaction(f"R{number}", step, mapping={"k1": f"k{number}"})
    return basico.save_model_to_string(type="sbml")


def trajectories(name: str, network: Network) -> None:
    sets = network.constants * np.exp(np.random.default_rng(0).normal(0, 0.2, (SETS, len(network.constants))))
    model, grid, scale = parse_model("\n".join(network.steps)), [0, *network.times], max(network.initial)
    system, schedule = System(model.species, tuple(reaction_fluxes(model.reactions))), Schedule.of([network.times])
    runner = roadrunner.RoadRunner(sbml(network))
    runner.timeCourseSelections = [f"[{species}]" for species in model.species]
    places = np.array([runner.model.getGlobalParameterIds().index(k) for k in model.constants], dtype=np.int32)

    def ours(tolerance: float) -> Floats:
        values = dict(zip(model.constants, sets.T[:, :, None], strict=True))
        return solve(system, values, network.initial, schedule, tolerance=tolerance).transpose(1, 2, 0)

    def by_odeint(tolerance: float) -> Floats:
        options = {"rtol": tolerance, "atol": 0.01 * tolerance * scale, "mxstep": 50_000}
        return np.array([odeint(network.slopes, network.initial, grid, tuple(one), **options)[1:] for one in sets])

    def by_roadrunner(tolerance: float) -> Floats:
        runner.integrator.relative_tolerance = tolerance
        runner.integrator.absolute_tolerance = 0.01 * tolerance * scale
        out = []
        for one in sets:
            runner.reset()
            runner.model.setGlobalParameterValues(places, one)
            try:
                out.append(runner.simulate(times=grid)[1:])
            except RuntimeError:  # CVODE gives up on Robertson's problem at the loosest tolerances
                return np.full(1, np.nan)
        return np.array(out)

    exact = by_odeint(1e-12)

    def microseconds(solver: Callable[[float], Floats], tries: int) -> float:
        tolerance = next(
            one for one in 10 ** np.arange(-4, -11, -0.5) if np.abs(solver(one) - exact).max() < 1e-6 * scale
        )
        return best_time(lambda: solver(tolerance), tries) / SETS * 1e6

    own = microseconds(ours, 100)
    report(f"trajectory, {name}", own, "libRoadRunner", microseconds(by_roadrunner, 10), "µs")
    report(f"trajectory, {name}", own, "odeint", microseconds(by_odeint, 3), "µs")


def global_fit() -> None:
    def by_copasi(seed: int) -> float:
        basico.load_model_from_string(sbml(PINENE))
        table = pd.DataFrame(PINENE_DATA, columns=[f"[{name}]" for name in "ABCDE"]).assign(Time=PINENE.times)
        with tempfile.TemporaryDirectory() as folder:
            basico.add_experiment("run", table, data_dir=folder)
            experiment = basico.get_experiment(0)
            for column in range(5):  # unweighted, as ours is
                experiment.getObjectMap().setScale(column, 1.0)
            items = [
                {"name": f"Values[k{i}].InitialValue", "lower": 1e-8, "upper": 1.0, "start": 1e-2} for i in range(1, 6)
            ]
            basico.set_fit_parameters(items)
            settings = {"method": {"name": basico.PE.SCATTER_SEARCH, "Seed": seed}}
            began = time.perf_counter()
            basico.run_parameter_estimation(settings=settings, update_model=True)
            seconds = time.perf_counter() - began
        found = [basico.get_parameters(f"k{i}", exact=True)["initial_value"].item() for i in range(1, 6)]
        return (
            seconds if ((pinene_curves(np.array(found)) - PINENE_DATA) ** 2).sum() < 1.001 * PINENE_OPTIMUM else np.inf
        )

    def ours() -> None:
        assert (
            estimator.fit(PINENE_STUDY, EXAMPLES["alpha-pinene"].model, noise="constant").rss < 1.001 * PINENE_OPTIMUM
        )

    report("global fit, alpha-pinene", best_time(ours, 5), "COPASI", min(map(by_copasi, (1, 2, 3))))


def pinene_curves(constants: Floats) -> Floats:
    return odeint(pinene_slopes, PINENE.initial, [0, *PINENE.times], tuple(constants), rtol=1e-6, atol=1e-6)[1:]


def script_seconds(residuals: Callable[[Floats], Floats], best: Floats, steps: int) -> float:
    """Seconds per 2,000 effective samples for 32 walkers started at the optimum. The last coordinate is log noise."""

    def log_density(point: Floats) -> float:
        misses = residuals(point[:-1])
        density = -0.5 * (misses**2).sum() * np.exp(-2 * point[-1]) - misses.size * point[-1]
        return density if np.isfinite(density) else -np.inf

    sampler, random = emcee.EnsembleSampler(32, len(best), log_density), np.random.RandomState(0)
    start = emcee.State(best + 0.01 * random.randn(32, len(best)), random_state=random.get_state())
    seconds = best_time(lambda: sampler.run_mcmc(start, steps), 1)
    return 2000 * seconds * sampler.get_autocorr_time(discard=steps // 10, tol=0).max() / (32 * steps)


def sampling() -> None:
    model = EXAMPLES["alpha-pinene"].model
    ess = estimator.sample(PINENE_STUDY, model).ess
    ours = 2000 / ess * best_time(lambda: estimator.sample(PINENE_STUDY, model), 5)
    script = script_seconds(
        lambda logs: pinene_curves(np.exp(logs)) - PINENE_DATA, np.log([*PINENE.constants, 0.75]), 1500
    )
    report("2,000 effective samples, alpha-pinene", ours, "odeint + emcee", script)

    study = example("levenspiel")
    readings = study.runs[0].series[0]

    def residuals(point: Floats) -> Floats:
        curve = odeint(lambda a, _: -np.exp(point[0]) * max(a[0], 1e-12) ** point[1], [10.0], readings.times, rtol=1e-6)
        return curve[1:, 0] - readings.values[1:]

    script = script_seconds(residuals, np.array([np.log(0.00471), 1.456, np.log(0.15)]), 2000)
    ours = best_time(lambda: estimator.suggest(estimator.compare(study)), 3)
    report("seven laws and a suggestion, against one", ours, "odeint + emcee", script)


def start_up() -> None:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

    def seconds(*command: object) -> float:
        return best_time(lambda: subprocess.run(command, env=environment, check=True, capture_output=True), 6)

    ours = seconds(Path(sys.executable).with_name("estimator"), "--help")
    report("estimator --help", ours, "import lmfit", seconds(sys.executable, "-c", "import lmfit"))


def main() -> None:
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with one_thread():
        for name, network in NETWORKS.items():
            trajectories(name, network)
        global_fit()
        sampling()
    start_up()


if __name__ == "__main__":
    main()
