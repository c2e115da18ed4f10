"""Models kept by name with a study. These functions take text, and never read a file."""

from sqlalchemy import Connection

from estimator.errors import EstimatorError
from estimator.store import history, models, names
from estimator.store.studies import StudyEntry
from estimator.workflows.studies import load_study, opened


def list_models(db: str | None, study: str) -> list[models.SavedModel]:
    with opened(db, study) as (connection, entry):
        return list(models.list_models(connection, entry.id).values())


def get_model(db: str | None, study: str, name: str) -> models.SavedModel:
    with opened(db, study) as (connection, entry):
        return _get(connection, entry, name)


def tidied(text: str) -> str:
    """A model's text as it is saved."""
    return "\n".join(text.strip().splitlines())


def save_model(db: str | None, study: str, name: str, text: str, *, replace: bool = False) -> None:
    """Save inline reactions or the content of a model file. The history keeps each text."""
    from estimator.catalogue.laws import law_named
    from estimator.kinetics.model_file import parse_model

    name, text = names.checked(name, "model"), tidied(text)
    if law_named(name):
        raise EstimatorError(f"'{name}' is a law of the catalogue. Choose another name.")
    parse_model(text, name, load_study(db, study).complete.names)  # a mistake shows now, not when the model is used
    with opened(db, study, write=True) as (connection, entry):
        earlier = models.list_models(connection, entry.id).get(name)
        if earlier and earlier.text == text:
            return
        if earlier and not replace:
            raise EstimatorError(f"Study '{entry.name}' has a model '{name}'. Add --replace, or choose another name.")
        models.save_model(connection, entry.id, name, text)
        history.record(connection, entry.id, "save model", f"'{name}': {text}")


def delete_model(db: str | None, study: str, name: str) -> None:
    with opened(db, study, write=True) as (connection, entry):
        model = _get(connection, entry, name)
        models.delete_model(connection, entry.id, model.name)
        history.record(connection, entry.id, "delete model", f"'{model.name}'")


def _get(connection: Connection, entry: StudyEntry, name: str) -> models.SavedModel:
    saved = models.list_models(connection, entry.id)
    if model := saved.get(names.normal(name)):
        return model
    raise names.unknown("model", name, saved, f"study '{entry.name}'", "Save one with `estimator model save`.")
