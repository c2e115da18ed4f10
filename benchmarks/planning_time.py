"""The time that `suggest` takes, beside that of the default comparison before it.

python -m benchmarks.planning_time [FILE ...]

Without files, the shipped examples are timed. Times are CPU times, after the solver has been compiled.
"""

import argparse
import time
import warnings
from pathlib import Path

import estimator
from estimator import examples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    files = parser.parse_args().files or sorted(Path(examples.__file__).parent.glob("*.csv"))
    warnings.simplefilter("ignore")  # of what the files leave unsaid
    warm = estimator.simulate("first-order", {"k": 0.3}, initial={"A": 1}, times=range(1, 7), measure=["A"])
    estimator.suggest(estimator.compare(warm))
    for file in files:
        study, start = estimator.read(file), time.process_time()
        comparison, compared = estimator.compare(study), time.process_time()
        plan, planned = estimator.suggest(comparison), time.process_time()
        share = (planned - compared) / (compared - start)
        print(f"{file}: compare {compared - start:.1f} s, suggest {planned - compared:.1f} s ({share:.2f})")
        print("", plan.sentence, *plan.kept, *plan.remarks, *plan.warnings, sep="\n    ", flush=True)


if __name__ == "__main__":
    main()
