"""Files that a user names for a report or a figure. Paths are checked before the long work."""

import os
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from estimator.errors import EstimatorError
from estimator.writing import check_writable, write_file

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FIGURE_ENDINGS = (".svg", ".pdf", ".png")
_WIDTHS = (40, 1000)  # mm: less leaves no room beside the labels, and is more likely meant in inches


def _file(given: str | os.PathLike[str], example: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise EstimatorError(f"Expected a file's path, such as {example}, not {type(given).__name__}.")
    path = Path(given)
    if path.is_dir() or not path.parent.is_dir():
        problem = "is a folder" if path.is_dir() else "is in a folder that does not exist"
        raise EstimatorError(f"'{path}' {problem}. Give a file, such as {example}.")
    check_writable(path, replace=True)
    return path


def check_report_path(given: str | os.PathLike[str]) -> Path:
    """A slip of the hand must not overwrite data."""
    path = _file(given, "report.html")
    if path.suffix.lower() == ".pdf":
        raise EstimatorError("The report is HTML. Write it to report.html, then print that to PDF from a browser.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise EstimatorError(f"'{path}' exists and is not an HTML file, so it was kept. Choose another name.")
    return path


def check_figure_path(given: str | os.PathLike[str], width: float | None = None) -> Path:
    path = _file(given, "fit.pdf")
    if path.suffix.lower() not in _FIGURE_ENDINGS:
        raise EstimatorError(f"The name '{path.name}' must end in .svg, .pdf or .png, which chooses the format.")
    if width is not None and not (isinstance(width, Real) and _WIDTHS[0] <= width <= _WIDTHS[1]):
        raise EstimatorError(f"The width is in millimetres, from {_WIDTHS[0]} to {_WIDTHS[1]}, not {width!r}.")
    return path


def write_figure(figure: "Figure", given: str | os.PathLike[str], width: float | None = None) -> None:
    from estimator.report.paper import figure_file

    path = check_figure_path(given, width)
    content = figure_file(figure, path.suffix.lower().removeprefix("."), width)
    write_file(path, content, replace=True)
