"""The commands `fit`, `sample`, `compare`, `classical` and `catalogue`."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.cli.common import AsJson, Db, StudyName, show_json, show_table, showing_progress, warn

if TYPE_CHECKING:
    from estimator.workflows.analysis import Request

_MODEL = "A catalogue name, a saved model's name, a model file, or reactions such as 'A -> B ; k*A'."

Model = Annotated[str, typer.Option("--model", metavar="MODEL", help=_MODEL)]
Models = Annotated[list[str] | None, typer.Option("--model", metavar="MODEL", help=f"{_MODEL} May be repeated.")]
Noise = Annotated[
    str, typer.Option(metavar="NAME", help="auto, constant, per-column, proportional, combined, stated or robust.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same answer.")]


def request_from(db: str | None, study: str, models: Sequence[str] | None, noise: str, seed: int) -> "Request":
    """The request that the options make. An unknown study is refused before the numerics are loaded."""
    from estimator.workflows.saved_models import list_models

    list_models(db, study)
    from estimator.workflows.analysis import request_for
    from estimator.workflows.model_files import model_text

    return request_for(db, study, [model_text(model) for model in models or ()], noise, seed)


def show_result(result: Any, as_json: bool, describe: Callable[[Any], None]) -> None:
    """Print a result one way or the other, and then its warnings."""
    summary = result.to_dict()
    if as_json:
        show_json(summary)
    else:
        describe(result)
    warn(*summary["warnings"])


def fit(
    study: StudyName, model: Model, noise: Noise = "auto", seed: Seed = 0, as_json: AsJson = False, db: Db = None
) -> None:
    """Find a model's best constants and their standard errors."""
    request = request_from(db, study, [model], noise, seed)
    from estimator.cli.summaries import show_fit
    from estimator.workflows.analysis import fit_study

    with showing_progress():
        kept = fit_study(db, study, request)
    show_result(kept.result, as_json, show_fit)


def sample(
    study: StudyName, model: Model, noise: Noise = "auto", seed: Seed = 0, as_json: AsJson = False, db: Db = None
) -> None:
    """Sample a model's posterior: 95% intervals and the evidence."""
    request = request_from(db, study, [model], noise, seed)
    from estimator.cli.summaries import show_posterior
    from estimator.workflows.analysis import sample_study

    with showing_progress():
        kept = sample_study(db, study, request)
    show_result(kept.result, as_json, show_posterior)


def compare(
    study: StudyName,
    models: Models = None,
    noise: Noise = "auto",
    seed: Seed = 0,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Rank rate laws by their evidence.

    Without --model, the catalogue's laws that suit the data are tried, and networks of the measured species.
    """
    request = request_from(db, study, models, noise, seed)
    from estimator.cli.summaries import show_comparison
    from estimator.workflows.analysis import compare_study

    with showing_progress():
        kept = compare_study(db, study, request)
    show_result(kept.result, as_json, show_comparison)


def classical(
    study: StudyName,
    fraction: Annotated[float, typer.Option(metavar="F", help="The fraction left, for the fractional life.")] = 0.8,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Cross-check with the textbook's graphical methods."""
    from estimator.cli.summaries import show_classical
    from estimator.workflows.analysis import classical_study

    show_result(classical_study(db, study, fraction), as_json, show_classical)


def catalogue() -> None:
    """List the built-in rate laws."""
    from estimator.kinetics.catalogue import CATALOGUE

    show_table(["name", "law"], [(name, entry.summary) for name, entry in CATALOGUE.items()])
