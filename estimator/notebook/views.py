"""What the methods of `estimator.viewable` call."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from pandas import DataFrame
from plotly.graph_objects import Figure

from estimator.data.units import parse_charge
from estimator.design.options import Amount, quantities, quantity, time_list
from estimator.inference.results import Comparison, Posterior
from estimator.notebook.inference_data import to_arviz
from estimator.notebook.progress_bar import with_progress_bar
from estimator.notebook.summaries import as_html, as_text
from estimator.notebook.tables import table
from estimator.reactors import batch_curves
from estimator.reactors.batch_curves import PredictedCurves
from estimator.reactors.inputs.settings import parse_settings
from estimator.report import figures, style
from estimator.workflows.outputs import check_report_path
from estimator.writing import write_file

__all__ = [
    "DataFrame",
    "Figure",
    "PredictedCurves",
    "as_html",
    "as_text",
    "plot",
    "predict_curves",
    "table",
    "to_arviz",
    "write_report",
]

_WIDTH = 760  # pixels: a cell is often twice as wide, which would flatten a curve
_CALLER = 4  # frames up from here, through the method and its check of keywords


def plot(result: Any, name: str | None, runs: figures.Names, constants: figures.Names) -> Figure:
    drawn = figures.draw(result, name, runs, constants)
    for omission in drawn.omissions:
        warnings.warn(omission, stacklevel=_CALLER)
    return style.on_white(drawn.figure, _WIDTH)


def predict_curves(
    posterior: Posterior,
    initial: Mapping[str, Amount] | None,
    times: str | Iterable[Amount] | None,
    temperature: Amount | None,
    conditions: Mapping[str, Amount] | None,
) -> PredictedCurves:
    stated = {
        "initial": quantities(initial, "the charges", parse_charge),
        "conditions": quantities(conditions, "the conditions"),
        "temperature": None if temperature is None else quantity(temperature),
    }
    settings = parse_settings("", stated)
    return batch_curves.predict_curves(posterior, settings, () if times is None else time_list(times))


@with_progress_bar
def write_report(result: Comparison | Posterior, given: str | os.PathLike[str]) -> None:
    from estimator.workflows.report import report_of  # which loads the database's libraries

    path = check_report_path(given)
    write_file(path, report_of(result).html, replace=True)
