"""The commands `fit`, `sample`, `compare`, `classical` and `catalogue`."""

from functools import partial
from typing import Annotated

import typer

from estimator.cli.common import AsJson, Db, Details, StudyName, show_result, show_table, showing_progress
from estimator.cli.options import Constants, Model, Models, Noise, Seed, Variation, new_request


def fit(
    study: StudyName,
    model: Model,
    noise: Noise = "auto",
    variation: Variation = None,
    constants: Constants = None,
    seed: Seed = 0,
    details: Details = False,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Find a model's best constants and their standard errors."""
    request = new_request(db, study, [model], noise, seed, variation, constants)
    from estimator.cli.summaries import show_fit
    from estimator.workflows.analysis import fit_study

    with showing_progress():
        kept = fit_study(db, study, request)
    show_result(kept.result, as_json, partial(show_fit, details=details))


def sample(
    study: StudyName,
    model: Model,
    noise: Noise = "auto",
    variation: Variation = None,
    constants: Constants = None,
    seed: Seed = 0,
    details: Details = False,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Sample a model's posterior: 95% intervals and the evidence."""
    request = new_request(db, study, [model], noise, seed, variation, constants)
    from estimator.cli.summaries import show_posterior
    from estimator.workflows.analysis import sample_study

    with showing_progress():
        kept = sample_study(db, study, request)
    show_result(kept.result, as_json, partial(show_posterior, details=details))


def compare(
    study: StudyName,
    models: Models = None,
    noise: Noise = "auto",
    variation: Variation = None,
    constants: Constants = None,
    seed: Seed = 0,
    details: Details = False,
    as_json: AsJson = False,
    db: Db = None,
) -> None:
    """Rank rate laws by their evidence.

    Without --model, the catalogue's laws that suit the data are tried, and networks of the measured species.
    """
    request = new_request(db, study, models, noise, seed, variation, constants)
    from estimator.cli.summaries import show_comparison
    from estimator.workflows.analysis import compare_study
    from estimator.workflows.reuse import make_latest

    with showing_progress():
        kept = compare_study(db, study, request)
    make_latest(db, kept)
    show_result(kept.result, as_json, partial(show_comparison, details=details))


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
    """List the built-in rate laws, and the features that can be added to them."""
    from estimator.cli.summaries import show_section
    from estimator.report.catalogue import features_table, laws_table

    laws = laws_table()
    show_table(laws.headers, laws.rows)
    show_section(features_table())
