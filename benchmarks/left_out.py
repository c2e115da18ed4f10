"""The default answer to measured studies, and how well each run is predicted from the others.

python benchmarks/left_out.py FILE[:MODEL] ...
"""

import sys
import warnings

import estimator


def main() -> None:
    warnings.simplefilter("ignore")  # the reader's notes
    for given in sys.argv[1:]:
        path, _, model = given.partition(":")
        study = estimator.read(path)
        best = estimator.sample(study, model).to_dict() if model else estimator.compare(study).to_dict()["models"][0]
        inside, readings = (sum(run[key] for run in best["left_out"]) for key in ("inside", "readings"))
        found = {name: size["median"] for name, size in best["variation"].items() if size["probability"] > 0.8}
        sizes = ", ".join(f"{name} {size:.2g}" for name, size in found.items())
        state = best["grade"] + ("" if best["converged"] else ", not converged")
        print(f"{path}: {best['model']} ({state}, misfit {best['misfit']:.1%}); {sizes}; inside {inside}/{readings}")


if __name__ == "__main__":
    main()
