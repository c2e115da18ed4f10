"""Our speed beside peers, in the same run and at equal accuracy. Needs the `benchmarks` extra.

    python benchmarks/speed.py [trajectories] [fit] [sampling] [start]

Each figure is CPU time on one thread, with every kernel already compiled. For trajectories, every solver gets the
loosest tolerance at which it stays within 1e-6 of the concentration scale of a tight reference solution.
"""

import argparse
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import basico
import diffrax
import emcee
import jax
import numpy as np
import pandas as pd
import pypesto
import pypesto.optimize
import roadrunner
from scipy.integrate import odeint

import estimator
from estimator.data.study import Floats, Study
from estimator.examples import EXAMPLES
from estimator.inference.analysis import one_thread
from estimator.kinetics.model_file import parse_model
from estimator.solver.solve import Schedule, solve
from estimator.solver.system import Flux, System

SETS = 128
PINENE_FOUND = 1.001 * 19.8722  # a sum of squares within 0.1% of the known optimum
LOWEST, HIGHEST = 1e-8, 1.0  # the range in which the peers search for each constant
SEEDS = range(1, 10)  # a search's time is partly luck, so it is the median over these


@dataclass(frozen=True)
class Network:
    """Mass-action steps with constants k1, k2, ...; `slopes` is the same by hand, as a script for odeint has it."""

    steps: list[str]
    constants: list[float]
    initial: list[float]
    times: Floats
    slopes: Callable[..., list[float]]
    stiff: bool = False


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
        stiff=True,
    ),
}


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best_time(work: Callable[[], object], tries: int) -> float:
    seconds = []
    for _ in range(tries):
        began = cpu_seconds()
        work()
        seconds.append(cpu_seconds() - began)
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


def roadrunner_curves(network: Network) -> Callable[[Floats, float], Floats]:
    """The concentrations as a function of the constants and the tolerance."""
    model, grid = parse_model("\n".join(network.steps)), [0, *network.times]
    runner = roadrunner.RoadRunner(sbml(network))
    runner.timeCourseSelections = [f"[{species}]" for species in model.species]
    places = np.array([runner.model.getGlobalParameterIds().index(k) for k in model.constants], dtype=np.int32)
    tolerance_set = None

    def curves(constants: Floats, tolerance: float) -> Floats:
        nonlocal tolerance_set
        if tolerance != tolerance_set:
            runner.integrator.relative_tolerance = tolerance_set = tolerance
            runner.integrator.absolute_tolerance = 0.01 * tolerance * max(network.initial)
        runner.reset()
        runner.model.setGlobalParameterValues(places, constants)
        try:
            return np.array(runner.simulate(times=grid))[1:]
        except RuntimeError:  # CVODE gives up on Robertson's problem at the loosest tolerances
            return np.full((len(network.times), len(model.species)), np.nan)

    return curves


def diffrax_curves(network: Network, method: diffrax.AbstractSolver, sets: Floats) -> Callable[[float], Floats]:
    """The concentrations for all sets as a function of the tolerance, under `jit` and `vmap`."""
    term = diffrax.ODETerm(lambda t, y, constants: jax.numpy.stack(network.slopes(y, t, *constants)))

    def one(constants: jax.Array, tolerance: jax.Array) -> jax.Array:
        return diffrax.diffeqsolve(
            term,
            method,
            t0=0.0,
            t1=network.times[-1],
            dt0=None,
            y0=np.array(network.initial, dtype=float),
            args=constants,
            saveat=diffrax.SaveAt(ts=network.times),
            stepsize_controller=diffrax.PIDController(tolerance, 0.01 * tolerance * max(network.initial)),
            throw=False,
        ).ys

    compiled = jax.jit(jax.vmap(one, in_axes=(0, None)))
    return lambda tolerance: np.asarray(compiled(sets, tolerance))


def trajectories(name: str, network: Network) -> None:
    sets = network.constants * np.exp(np.random.default_rng(0).normal(0, 0.2, (SETS, len(network.constants))))
    model, grid, scale = parse_model("\n".join(network.steps)), [0, *network.times], max(network.initial)
    fluxes = tuple(Flux(step.rate, step.change, tuple(step.sources), tuple(step.products)) for step in model.reactions)
    system, schedule = System(model.species, fluxes), Schedule.of([network.times])
    by_cvode = roadrunner_curves(network)

    def ours(tolerance: float) -> Floats:
        values = dict(zip(model.constants, sets.T[:, :, None], strict=True))
        return solve(system, values, network.initial, schedule, tolerance=tolerance).transpose(1, 2, 0)

    def by_odeint(tolerance: float) -> Floats:
        options = {"rtol": tolerance, "atol": 0.01 * tolerance * scale, "mxstep": 50_000}
        return np.array([odeint(network.slopes, network.initial, grid, tuple(one), **options)[1:] for one in sets])

    def by_roadrunner(tolerance: float) -> Floats:
        return np.array([by_cvode(one, tolerance) for one in sets])

    exact = by_odeint(1e-12)

    def microseconds(solver: Callable[[float], Floats], tries: int) -> float:
        tolerance = next(
            one for one in 10 ** np.arange(-4, -11, -0.5) if np.abs(solver(one) - exact).max() < 1e-6 * scale
        )
        return best_time(lambda: solver(tolerance), tries) / SETS * 1e6

    own = microseconds(ours, 100)
    for method in (diffrax.Kvaerno5,) if network.stiff else (diffrax.Tsit5, diffrax.Dopri5):
        theirs = microseconds(diffrax_curves(network, method(), sets), 30)
        report(f"trajectory, {name}", own, f"diffrax {method.__name__}", theirs, "µs")
    report(f"trajectory, {name}", own, "libRoadRunner", microseconds(by_roadrunner, 10), "µs")
    report(f"trajectory, {name}", own, "odeint", microseconds(by_odeint, 3), "µs")


def copasi_seconds(seed: int) -> float:
    """Scatter search with its default settings; infinite if it misses the optimum."""
    basico.load_model_from_string(sbml(PINENE))
    table = pd.DataFrame(PINENE_DATA, columns=[f"[{name}]" for name in "ABCDE"]).assign(Time=PINENE.times)
    with tempfile.TemporaryDirectory() as folder:
        basico.add_experiment("run", table, data_dir=folder)
        experiment = basico.get_experiment(0)
        for column in range(5):  # unweighted, as ours is
            experiment.getObjectMap().setScale(column, 1.0)
        search = {"lower": LOWEST, "upper": HIGHEST, "start": 1e-2}
        basico.set_fit_parameters([{"name": f"Values[k{i}].InitialValue", **search} for i in range(1, 6)])
        settings = {"method": {"name": basico.PE.SCATTER_SEARCH, "Seed": seed}}
        seconds = best_time(lambda: basico.run_parameter_estimation(settings=settings, update_model=True), 1)
    found = [basico.get_parameters(f"k{i}", exact=True)["initial_value"].item() for i in range(1, 6)]
    return seconds if ((pinene_curves(np.array(found)) - PINENE_DATA) ** 2).sum() < PINENE_FOUND else np.inf


def pypesto_seconds(seed: int) -> float:
    """Fides from log-uniform starts until two hit the optimum, with Gauss-Newton Hessians by finite differences."""
    curves, tolerance, step = roadrunner_curves(PINENE), 1e-8, 1e-4  # the step is the root of the tolerance

    def residuals(logs: Floats) -> Floats:
        return (curves(10**logs, tolerance) - PINENE_DATA).ravel()

    def sum_of_squares(logs: Floats) -> tuple[float, Floats, Floats]:
        misses = residuals(logs)
        slopes = np.array([residuals(logs + shift) - misses for shift in step * np.eye(len(logs))]) / step
        return misses @ misses, 2 * slopes @ misses, 2 * slopes @ slopes.T

    lower, upper = np.full(5, np.log10(LOWEST)), np.full(5, np.log10(HIGHEST))
    problem = pypesto.Problem(pypesto.Objective(sum_of_squares, grad=True, hess=True), lower, upper)
    optimizer = pypesto.optimize.FidesOptimizer(hessian_update=None, options={"frtol": 1e-6}, verbose=logging.ERROR)
    rng = np.random.default_rng(seed)

    def search() -> None:
        hits = 0
        while hits < 2:
            problem.set_x_guesses([rng.uniform(lower, upper)])
            result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
            hits += result.optimize_result.fval[0] < PINENE_FOUND

    return best_time(search, 1)


def own_fit_seconds(seed: int) -> float:
    def search() -> None:
        assert (
            estimator.fit(PINENE_STUDY, EXAMPLES["alpha-pinene"].model, noise="constant", seed=seed).rss < PINENE_FOUND
        )

    return best_time(search, 1)


def global_fit() -> None:
    own_fit_seconds(0)  # loads the kernel
    ours = np.median([own_fit_seconds(seed) for seed in SEEDS])
    report("global fit, alpha-pinene", ours, "pyPESTO + fides", np.median([pypesto_seconds(seed) for seed in SEEDS]))
    report("global fit, alpha-pinene", ours, "COPASI", np.median([copasi_seconds(seed) for seed in SEEDS[:3]]))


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
    ess = estimator.sample(PINENE_STUDY, model, noise="constant").ess
    ours = 2000 / ess * best_time(lambda: estimator.sample(PINENE_STUDY, model, noise="constant"), 5)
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
    ours = best_time(lambda: estimator.suggest(estimator.compare(study)), 2)
    report("compare and suggest, against one law", ours, "odeint + emcee", script)


def start_up() -> None:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}

    def seconds(*command: object) -> float:
        return best_time(lambda: subprocess.run(command, env=environment, check=True, capture_output=True), 6)

    ours = seconds(Path(sys.executable).with_name("estimator"), "--help")
    report("estimator --help", ours, "import lmfit", seconds(sys.executable, "-c", "import lmfit"))


def all_trajectories() -> None:
    for name, network in NETWORKS.items():
        trajectories(name, network)


PARTS = {"trajectories": all_trajectories, "fit": global_fit, "sampling": sampling, "start": start_up}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parts = parser.parse_args().parts
    if not set(parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"  # read at JAX's first computation
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    with one_thread():
        for part in parts:
            PARTS[part]()


if __name__ == "__main__":
    main()
