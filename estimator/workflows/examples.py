"""Storing a bundled example as a study."""

from estimator.errors import EstimatorError
from estimator.examples import EXAMPLES
from estimator.ingest import ReadOptions, Source, read_sources
from estimator.workflows.runs import ingest_runs
from estimator.workflows.saved_models import list_models, save_model

PUBLISHED = "published"


def store_example(db: str | None, name: str) -> str:
    """Store the example, with its published model saved as "published". Returns the study's name."""
    if name not in EXAMPLES:
        raise EstimatorError(f"There is no example '{name}': choose from {', '.join(EXAMPLES)}.")
    example = EXAMPLES[name]
    reading = read_sources([Source(f"{name}.csv", example.runs)], ReadOptions(initial=example.initial))
    study = ingest_runs(db, f"example-{name}", reading).study
    if example.model and not any(model.name == PUBLISHED for model in list_models(db, study)):
        save_model(db, study, PUBLISHED, example.model)
    return study
