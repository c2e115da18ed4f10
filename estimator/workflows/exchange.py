"""PEtab problems into a study, and a study's fitted model out as SBML or PEtab."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from estimator.errors import EstimatorError
from estimator.exchange.extra import require
from estimator.exchange.petab import PROBLEM_MODEL
from estimator.ingest import Reading, ReadOptions, Source
from estimator.writing import check_writable, write_files

if TYPE_CHECKING:
    from estimator.inference.results import Fit

FORMATS = ("sbml", "petab")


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


def check_export(format: str, path: str | os.PathLike[str], run: str | None) -> None:
    """Refuse before the fit what would be refused after it."""
    if format not in FORMATS:
        raise EstimatorError(f"There is no format '{format}': choose {' or '.join(FORMATS)}.")
    if format == "petab" and run is not None:
        raise EstimatorError("A PEtab problem holds every run, so it takes no run of its own.")
    require("libsbml")
    target = Path(path)
    if format == "sbml":
        check_writable(target)
    elif target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise EstimatorError(f"{target} already exists. Name a new folder.")


def export_fit(
    fit: "Fit", format: str, path: str | os.PathLike[str], run: str | None = None
) -> tuple[Path, tuple[str, ...]]:
    """Write an SBML file or a PEtab problem. Returns the file to open, and what was not carried over.

    A problem's path is a folder, or else its YAML file, beside which the other files then go.
    """
    check_export(format, path, run)
    from estimator.exchange.petab.exporting import export_problem
    from estimator.exchange.sbml.exporting import export_model

    target = Path(path)
    if format == "sbml":
        exported = export_model(fit, run)
    elif is_problem(target):
        exported = export_problem(fit, f"{target.stem}_")
    else:
        exported, target = export_problem(fit), target / "problem.yaml"
    first, *others = exported.files
    write_files({target: exported.files[first], **{target.parent / name: exported.files[name] for name in others}})
    return target, exported.notes
