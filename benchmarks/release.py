"""The default `compare` of this checkout beside that of a release, on the same files and in the same run.

    git worktree add ../release b761576
    python benchmarks/release.py ../release [FILE ...] [--plate] [--cap SECONDS]

Alpha-pinene and each run file make one table; `--plate` times a simulated study of 96 runs of 300 readings instead.
Each figure is the CPU time of one call on one thread, in a fresh process whose kernels a small analysis has loaded.
"""

import argparse
import json
import os
import resource
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import wrightomega

import estimator
from estimator.examples import EXAMPLES

HERE = Path(__file__).resolve()
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Timing:
    """Without a `leader`, the call was stopped at the cap, and both figures are lower bounds."""

    seconds: float
    megabytes: float
    leader: str | None
    models: int

    def __str__(self) -> str:
        if self.leader is None:
            return f"over {self.seconds:.0f} s, at least {self.megabytes:.0f} MB, stopped at the cap"
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB, {self.models} models, led by {self.leader}"


class Capped(BaseException):
    """No `Exception`, so that a comparison cannot take it for the failure of one model."""


def plate(runs: int, readings: int) -> pd.DataFrame:
    """Saturation kinetics from eight charges, with the rate off by 3% from run to run and each charge by 1%."""
    rng, times, km, tables = np.random.default_rng(0), np.linspace(0, 60, readings), 0.5, []
    for number, stated in enumerate(np.resize([0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0], runs)):
        vmax, charge = rng.normal(0.08, 0.03 * 0.08), rng.normal(stated, 0.01 * stated)
        exact = km * wrightomega(np.log(charge / km) + (charge - vmax * times) / km)
        columns = {"time (min)": times, "A (mM)": rng.normal(exact, 0.01), "initial A (mM)": stated}
        tables.append(pd.DataFrame({"run": f"well {number + 1}", **columns}))
    return pd.concat(tables)


def time_compare(checkout: str, path: str, initial: dict[str, float], cap: float) -> Timing:
    """Runs in the child process, so it uses only what both versions offer."""
    if not Path(estimator.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a checkout of Estimator.")
    if hasattr(os, "sched_setaffinity"):  # a large comparison would otherwise start a thread for each core
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    estimator.sample(estimator.read(plate(3, 8)), "first-order")
    study = estimator.read(path, initial=initial)

    def stop(*_: object) -> None:
        raise Capped

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, cap)
    began = time.process_time()
    try:
        models = estimator.compare(study).models
        leader = models[0].name
    except Capped:
        models, leader = (), None
    seconds = time.process_time() - began
    signal.setitimer(signal.ITIMER_PROF, 0)
    return Timing(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, leader, len(models))


def measure(checkout: Path, path: Path, initial: dict[str, float], cap: float) -> Timing:
    task = json.dumps({"checkout": str(checkout), "path": str(path), "initial": initial, "cap": cap})
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(checkout)}
    child = subprocess.run([sys.executable, HERE, "--child", task], env=environment, stdout=subprocess.PIPE, text=True)
    if child.returncode:
        sys.exit(f"The checkout {checkout} could not compare {path}.")
    return Timing(**json.loads(child.stdout.splitlines()[-1]))


def beside(name: str, release: Path, path: Path, initial: dict[str, float], cap: float) -> float | None:
    """Print both timings, and return how many times as fast this checkout is, if both calls finished."""
    ours = measure(HERE.parents[1], path, initial, cap)
    print(f"{name}\n  this checkout: {ours}", flush=True)
    theirs = measure(release, path, initial, cap)
    print(f"  release:       {theirs}", flush=True)
    ratio = theirs.seconds / ours.seconds
    if ours.leader and theirs.leader:
        print(f"  {ratio:.2f} times as fast")
        return ratio
    if ours.leader:
        print(f"  over {ratio:.2f} times as fast")
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", type=Path, help="a checkout of the release")
    parser.add_argument("files", type=Path, nargs="*", help="run files, each a study of its own")
    parser.add_argument("--plate", action="store_true", help="time 96 simulated runs of 300 readings instead")
    parser.add_argument("--cap", type=float, default=0, help="stop each call after this many CPU seconds")
    options = parser.parse_args()
    release = options.release.resolve()
    if not (release / "estimator" / "__init__.py").is_file():
        parser.error(f"{options.release} is not a checkout of Estimator")
    if options.plate and options.files:
        parser.error("--plate takes no files")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.csv"
        if options.plate:
            plate(96, 300).to_csv(path, index=False)
            beside("96 runs of 300 readings", release, path, {}, options.cap)
            return
        path.write_bytes(EXAMPLES["alpha-pinene"].runs)
        initial = {name: charge.value for name, charge in EXAMPLES["alpha-pinene"].initial.items()}
        ratios = [beside("alpha-pinene", release, path, initial, options.cap)]
    ratios += [beside(str(file), release, file, {}, options.cap) for file in options.files]
    if None not in ratios:
        print(f"geometric mean: {statistics.geometric_mean(ratios):.2f} times as fast")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        print(json.dumps(asdict(time_compare(**json.loads(sys.argv[2])))))
    else:
        main()
