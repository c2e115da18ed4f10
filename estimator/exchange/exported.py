"""What an export gives, and what neither format can carry."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from estimator import __version__
from estimator.inference.results import Fit
from estimator.wording import listed


@dataclass(frozen=True)
class Exported:
    """The text of each file by its name, the one to open first. `notes` say what was not carried over."""

    files: Mapping[str, str]
    notes: tuple[str, ...]


def description(fit: Fit) -> list[str]:
    """For the notes of the SBML model."""
    law = fit.law
    lines = [
        f"The model '{fit.name}', as Estimator {__version__} fitted it to the study '{fit.study.name}'.",
        f"Concentrations are in {law.concentration_unit or 'no unit'}, and times in {law.time_unit or 'no unit'}.",
    ]
    for name, one in fit.parameters.items():
        error = f" ± {one.stderr:.2g}" if one.stderr else ""
        doubt = "" if one.determined else ", not determined"
        lines.append(f"{name} = {fit.values[name]:.6g}{error} {one.unit or ''}".rstrip() + doubt)
    return lines


def left_behind(fit: Fit) -> Iterator[str]:
    if fit.setup.mixed.varies:
        yield (
            "The variation between and within runs is not carried over: the constants are those of a typical run. "
            "Another tool will fit as Estimator does with --variation none."
        )
    if fit.problem.calibrated:
        yield "The uncertainty of the calibration is not carried over: the readings count as exactly calibrated."
    if loose := [name for name, one in fit.parameters.items() if not one.determined]:
        yield f"The data do not determine {listed(loose)}: the values in the file are one choice of many."
