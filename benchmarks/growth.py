"""How time and memory grow with the size of a study, and how a batch speeds up on two cores.

    python benchmarks/growth.py [runs] [readings] [network] [batch]

Each size is measured in a process of its own, after a small fit has loaded everything. The data are simulated,
and ideal: their only error is independent noise. They are analysed as such, with `variation="none"`, and the decays
again under the default error model, "auto". The batch has the default settings.
"""

import itertools
import multiprocessing
import resource
import sys
import tempfile
import time

import numpy as np
from scipy.linalg import expm

import estimator
from estimator.data.study import Quantity, Run, Series, Study
from estimator.ingest import ReadOptions, Source, export_csv, read_sources
from estimator.workflows.batch import analyse_studies
from estimator.workflows.runs import ingest_runs


def decays(runs: int, readings: int, seed: int = 0) -> tuple[Study, str]:
    """Order 1.5, each run with a starting concentration to estimate."""
    rng, times = np.random.default_rng(seed), np.linspace(0, 60, readings)
    curves = [rng.normal((start**-0.5 + 0.025 * times) ** -2, 0.02) for start in rng.uniform(1, 3, runs)]
    made = (Run(str(i), "min", (Series.of("A", "mol/L", times, curve),)) for i, curve in enumerate(curves))
    return Study("simulated", tuple(made)), "nth-order"


def network(species: int, reactions: int) -> tuple[Study, str]:
    """A first-order tree with further steps across it, charged with each of three species in turn."""
    rng, times = np.random.default_rng(0), np.geomspace(0.1, 100, 20)
    steps = {(int(rng.integers(max(product - 3, 0), product)), product) for product in range(1, species)}
    while len(steps) < reactions:
        steps.add(tuple(rng.choice(species, 2, replace=False).tolist()))
    matrix = np.zeros((species, species))
    for source, product in sorted(steps):
        matrix[[product, source], source] += np.array([1, -1]) * 10 ** rng.uniform(-1.5, 0)
    runs = []
    for charged in (0, species // 3, 2 * species // 3):
        table = rng.normal([expm(matrix * time)[:, charged] for time in times], 0.002).T
        series = tuple(Series.of(f"S{i}", "", times, row) for i, row in enumerate(table))
        runs.append(
            Run(str(charged), "min", series, initial={f"S{i}": Quantity(float(i == charged)) for i in range(species)})
        )
    return Study("simulated", tuple(runs)), "\n".join(f"S{source} -> S{product}" for source, product in sorted(steps))


def measure(runs: int, readings: int, variation: str) -> None:
    estimator.fit(*decays(1, 10), variation=variation)
    began = time.process_time()
    posterior = estimator.sample(*decays(runs, readings), variation=variation)
    seconds, megabytes = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    noise = np.sqrt(posterior.fit.rss / posterior.fit.degrees_of_freedom)
    print(f"{runs} runs of {readings} readings, variation {variation}: ", end="")
    print(f"{seconds:.1f} s, {megabytes:.0f} MB, residual {noise:.3g}, converged {posterior.converged}")


def measure_fit(species: int, reactions: int) -> None:
    estimator.fit(*decays(1, 10), variation="none")
    began = time.process_time()
    fit = estimator.fit(*network(species, reactions), variation="none")
    seconds, noise = time.process_time() - began, np.sqrt(fit.rss / fit.degrees_of_freedom)
    print(f"fit of {species} species and {reactions} reactions: {seconds:.1f} s, residual {noise:.3g} (true 0.002)")


def batch(studies: int) -> None:
    seconds = []
    for jobs in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            for number in range(studies):
                source = Source("runs.csv", export_csv(decays(2, 10, number)[0]).encode())
                ingest_runs(f"{folder}/batch.db", str(number), read_sources([source], ReadOptions()))
            began = time.perf_counter()
            assert {row.status for row in analyse_studies(f"{folder}/batch.db", jobs=jobs)} == {"analysed"}
            seconds.append(time.perf_counter() - began)
    print(f"{studies} studies: {seconds[0]:.0f} s on one core, {seconds[1]:.0f} s on two ({np.divide(*seconds):.2f}x)")


SIZES = {
    "runs": [(runs, 10) for runs in (10, 30, 100)],
    "readings": [(1, readings) for readings in (1000, 10_000)],
}

if __name__ == "__main__":
    for part in sys.argv[1:] or [*SIZES, "network", "batch"]:
        for size, variation in itertools.product(SIZES.get(part, []), ("none", "auto")):
            process = multiprocessing.get_context("spawn").Process(target=measure, args=(*size, variation))
            process.start()
            process.join()
        if part == "network":
            measure_fit(20, 30)
        if part == "batch":
            batch(20)
