"""The Boehm problem, fitted and sampled here and by pyPESTO in the same run. Needs the `benchmarks` extra.

    python benchmarks/boehm.py PROBLEM.yaml [fit] [sampling]

The problem is Boehm_JProteomeRes2014 of the collection Benchmark-Models-PEtab. Each figure is CPU time on one thread.
Reading the problem is not timed, and nor is compiling, which for AMICI takes a minute or two and a C++ compiler.
"""

import argparse
import contextlib
import logging
import signal
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import arviz
import numpy as np
import petab.v1 as petab
import pypesto
import pypesto.optimize
import pypesto.petab
import pypesto.sample

from estimator.data.study import Study
from estimator.exchange.petab.importing import import_problem
from estimator.inference import analysis
from estimator.inference.results import Posterior
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import parse_model

FOUND = -138.222 - 0.01  # in log likelihood: the published optimum, as nearly as it is asked for
SEEDS = range(10)
CHAIN = 40_000  # steps of the peer's sampler, of which the first fifth is dropped
OWN_CHAINS = 3
LONGEST_START, LONGEST_SEARCH = 3.0, 20.0  # seconds, for the peer: a start takes one, but a few take minutes


def without_starts(path: Path) -> tuple[Study, Model]:
    """The problem's nominal values are the optimum, so neither side may see them."""
    problem = import_problem(path)
    model = parse_model(problem.model)
    parameters = {name: replace(entry, start=None) for name, entry in model.parameters.items()}
    return Study("Boehm", problem.runs), replace(model, parameters=parameters)


def peer_problem(path: Path, build: str) -> pypesto.Problem:
    importer = pypesto.petab.PetabImporter(petab.Problem.from_yaml(path), output_folder=build, model_name="boehm")
    return importer.create_problem(verbose=False)


def give_up(*_: object) -> None:
    raise TimeoutError


def peer_fit(problem: pypesto.Problem, seed: int) -> tuple[float, float]:
    """The seconds until a start has reached the optimum, and until a second one has confirmed it.

    A search that is given up counts as ending there, which favours the peer.
    """
    optimizer, rng = pypesto.optimize.FidesOptimizer(verbose=logging.ERROR), np.random.default_rng(seed)
    hits, begun = [], time.process_time()
    signal.signal(signal.SIGPROF, give_up)
    while len(hits) < 2 and time.process_time() - begun < LONGEST_SEARCH:
        problem.set_x_guesses([problem.get_full_vector(rng.uniform(problem.lb, problem.ub))])
        signal.setitimer(signal.ITIMER_PROF, LONGEST_START)
        with contextlib.suppress(TimeoutError):
            result = pypesto.optimize.minimize(problem, optimizer, n_starts=1, progress_bar=False)
            signal.setitimer(signal.ITIMER_PROF, 0)
            if -result.optimize_result.fval[0] > FOUND:
                hits.append(time.process_time() - begun)
    hits += [LONGEST_SEARCH] * 2
    return hits[0], hits[1]


def fit(study: Study, model: Model, problem: pypesto.Problem) -> None:
    rows = []
    for seed in SEEDS:
        begun = time.process_time()
        found = analysis.fit(study, model, seed=seed).log_likelihood > FOUND
        rows.append((found, time.process_time() - begun, *peer_fit(problem, seed)))
        print(f"seed {seed}: found {found}, {rows[-1][1]:.2f} s; pyPESTO {rows[-1][2]:.1f} s, {rows[-1][3]:.1f} s")
    _, ours, once, twice = np.median(rows, axis=0)
    print(f"fit: {ours:.2f} s, and the optimum for {sum(row[0] for row in rows)} of {len(rows)} seeds")
    print(f"  pyPESTO to its first hit {once:.1f} s ({once / ours:.1f} times), to its second {twice:.1f} s", end=" ")
    print(f"({twice / ours:.1f} times)")


def sampling(study: Study, model: Model, problem: pypesto.Problem) -> None:
    """Ours is the whole `sample` call. The peer begins at the optimum. Both sizes are the least over the parameters."""
    rates = []
    for seed in range(OWN_CHAINS):
        begun = time.process_time()
        posterior = analysis.sample(study, model, seed=seed + len(SEEDS))
        seconds = time.process_time() - begun
        rates.append(posterior.ess / seconds)
        print(f"sampling: {posterior.ess:.0f} effective samples in {seconds:.1f} s, converged {posterior.converged}")
    names = problem.get_reduced_vector(np.array(problem.x_names))
    best = {**posterior.fit.values, **posterior.fit.noise_levels}
    start = np.clip(np.log10([best[name] for name in names]), problem.lb + 0.01, problem.ub - 0.01)
    # Left to itself the peer is still adapting at the end, so it is also given our posterior's shape, and holds that.
    shape = 2.38**2 / len(names) * np.cov(np.log10([posterior.draws[name] for name in names]))
    for label, options in {"by default": {}, "given our shape": {"cov0": shape, "threshold_sample": 1e15}}.items():
        np.random.seed(0)  # noqa: NPY002 - the peer draws from the global generator
        sampler = pypesto.sample.AdaptiveMetropolisSampler({"show_progress": False, **options})
        begun = time.process_time()
        chain = pypesto.sample.sample(problem, CHAIN, sampler, x0=start).sample_result.trace_x[0, CHAIN // 5 :]
        seconds, size = time.process_time() - begun, min(float(arviz.ess(draws)) for draws in chain.T)
        ours, theirs = np.median(rates), size / seconds
        print(f"  pyPESTO {label}: {size:.0f} in {seconds:.0f} s")
        print(f"  a second: {ours:.0f} against {theirs:.1f} ({ours / theirs:.0f} times)")
    compare_intervals(posterior, dict(zip(names, 10**chain.T, strict=True)))


def compare_intervals(posterior: Posterior, theirs: dict[str, np.ndarray]) -> None:
    for name, draws in theirs.items():
        both = (np.quantile(one, [0.025, 0.5, 0.975]) for one in (posterior.draws[name], draws))
        print(f"  {name:22}", " | ".join(" ".join(f"{value:9.3g}" for value in one) for one in both))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("problem", type=Path)
    parser.add_argument("parts", nargs="*", default=["fit", "sampling"])
    parser.add_argument("--build", help="a folder that keeps AMICI's compiled model")
    options = parser.parse_args()
    logging.disable(logging.ERROR)  # AMICI reports each start that it cannot solve
    study, model = without_starts(options.problem)
    analysis.fit(study, model, seed=100)  # loads the kernel
    with tempfile.TemporaryDirectory() as folder, analysis.one_thread():
        problem = peer_problem(options.problem, options.build or folder)
        for part in options.parts:
            {"fit": fit, "sampling": sampling}[part](study, model, problem)


if __name__ == "__main__":
    main()
