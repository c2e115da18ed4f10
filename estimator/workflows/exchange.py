"""PEtab problems into a study, and a study's fitted model out as SBML or PEtab."""

import os
from collections.abc import Sequence
from pathlib import Path

from estimator.errors import EstimatorError
from estimator.ingest import Reading, ReadOptions, Source

PROBLEM_MODEL = "petab"  # the name that a problem's model is saved under


def is_problem(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and str(path).lower().endswith((".yaml", ".yml"))


def problem_among(paths: Sequence[object], options: ReadOptions) -> Reading | None:
    """The PEtab problem that the paths name; None if they are run files."""
    if not any(map(is_problem, paths)):
        return None
    if len(paths) > 1 or options != ReadOptions():
        raise EstimatorError("A PEtab problem says all there is to know: give its YAML file alone, with no options.")
    return read_problem(str(paths[0]))


def read_problem(path: str | Path) -> Reading:
    """The runs of a PEtab problem, with its model."""
    from estimator.exchange.petab.importing import import_problem

    problem = import_problem(Path(path))
    origins = {run: Source(file, problem.files[file]) for run, file in problem.sources.items()}
    return Reading(problem.runs, origins, problem.notes, {PROBLEM_MODEL: problem.model.strip()})
