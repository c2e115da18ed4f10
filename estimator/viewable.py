"""What studies and results do for a Python user. This is the one bridge from the numerics to `estimator.notebook`.

A dataclass that mixes one of these in is declared with `repr=False`. The docstrings are part of docs/api.md.
"""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from estimator.keywords import checked_keywords

if TYPE_CHECKING:
    from estimator.notebook.views import DataFrame, Figure
    from estimator.notebook.views import PredictedCurves as PredictedCurves


def notebook() -> Any:
    """Imported on first use, as it stands on every layer, and on pandas and Plotly."""
    from estimator.notebook import views

    return views


class Viewable:
    """Prints as a short summary, shows itself in Jupyter, and gives its tables and figures."""

    def __repr__(self) -> str:
        return notebook().as_text(self)

    def _repr_html_(self) -> str:
        return notebook().as_html(self)

    @checked_keywords
    def table(self, name: str | None = None) -> "DataFrame":
        """One of its tables, with every digit. What is unknown is NaN.

        Parameters
        ----------
        name
            Which table. The default is the first that it has, and a wrong name lists them.
        """
        return notebook().table(self, name)

    @checked_keywords
    def plot(
        self,
        name: str | None = None,
        *,
        runs: str | Iterable[str] | None = None,
        constants: str | Iterable[str] | None = None,
    ) -> "Figure":
        """One of its figures, as a Plotly figure. `estimator.save_figure` writes it for a paper.

        Parameters
        ----------
        name
            Which figure. The default is the first that it has, and a wrong name lists them.
        runs
            The runs to draw, in a figure with a panel for each. By default all, or with a warning a spread of 12.
        constants
            The constants to draw in the `corner` figure. The default is the first 6.
        """
        return notebook().plot(self, name, runs, constants)


class Reportable(Viewable):
    """A result that has a posterior to report."""

    @checked_keywords
    def report(self, path: str | os.PathLike[str] = "report.html") -> None:
        """Write the report, one HTML file that opens offline and prints to PDF. It plans the next run too.

        Parameters
        ----------
        path
            The HTML file. No other kind of file is overwritten.
        """
        notebook().write_report(self, path)
