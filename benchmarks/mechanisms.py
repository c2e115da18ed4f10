"""Whether suggested runs tell deactivation, product inhibition and equilibrium apart, from one ambiguous run.

python -m benchmarks.mechanisms [--trials 20] [--file trials.jsonl] [--allow none]

Each of the three is true in turn, with constants at which their first runs nearly coincide. Only the reactant is
read, with noise of 2% of the first charge and the errors of `simulate --variation auto`. A first run that gives any
law 80% is drawn again. `suggest` has its default options, and its run sheet is simulated as it stands.
"""

import argparse
import time
from collections import Counter
from functools import partial
from itertools import count
from pathlib import Path

from scipy import special

import estimator
from benchmarks.rehearsal import Trials, candidates, mean_text, rate_text, screened_comparison
from estimator.inference.analysis import one_thread

TRUTHS = {
    "first-order+deactivation": {"k": 0.05, "kd": 0.035},
    "first-order+product-inhibition": {"k": 0.081, "Ki": 0.19},
    "reversible": {"k": 0.046, "K": 2.6},
}
TIMES = [2, 5, 9, 14, 20, 30, 45, 60]
ERRORS = {"sd": 0.02, "variation": "auto"}
AMBIGUOUS, DECIDED, MOST = 0.8, 0.95, 2


def trial(truth: str, seed: int, allow: str | None = None) -> dict:
    """The kinds of run that were added, and the law that then had 95%; None if none had after `MOST`."""
    simulate = partial(estimator.simulate, truth, TRUTHS[truth], **ERRORS)
    for attempt in count():
        stream = 1000 * seed + attempt
        study = simulate(initial={"A": 1}, times=TIMES, measure=["A"], seed=stream)
        ranked = candidates(study, list(TRUTHS), seed)
        if special.softmax([one.evidence for one in ranked])[0] < AMBIGUOUS:
            break
    comparison, kinds = screened_comparison(ranked), []
    while len(kinds) < MOST:
        plan = estimator.suggest(comparison, allow=allow, seed=seed)
        kinds.append(plan.experiments[0].kind)
        study = simulate(sheet=plan, add_to=study, seed=stream)
        comparison = screened_comparison(candidates(study, list(TRUTHS), seed))
        if comparison.models[0].probability >= DECIDED:
            return {"kinds": kinds, "chosen": comparison.models[0].name, "redrawn": attempt}
    return {"kinds": kinds, "chosen": None, "redrawn": attempt}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20, help="for each true law")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first trial")
    parser.add_argument("--allow", help="as for suggest: 'none' leaves only the charge and the times to choose")
    parser.add_argument("--file", type=Path, help="keep the trials here, and go on from those that it holds")
    options = parser.parse_args()
    trials, results = Trials(options.file), {truth: [] for truth in TRUTHS}
    for seed in range(options.first, options.first + options.trials):
        for truth in TRUTHS:
            key = (truth, options.allow, seed)
            results[truth].append(trials.result(key, partial(trial, truth, seed, options.allow)))
    for truth, own in results.items():
        right, undecided = (sum(one["chosen"] == name for one in own) for name in (truth, None))
        first = dict(Counter(one["kinds"][0] for one in own))
        print(
            f"{truth}: right in {rate_text(right, len(own))}; undecided {undecided}; "
            f"{mean_text([len(one['kinds']) for one in own])} runs; first {first}"
        )
    right = sum(one["chosen"] == truth for truth, own in results.items() for one in own)
    print(f"in all: {rate_text(right, len(TRUTHS) * options.trials)}; {time.process_time() / 60:.1f} minutes of CPU")


if __name__ == "__main__":
    with one_thread():
        main()
