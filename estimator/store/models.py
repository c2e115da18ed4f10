"""Models saved by name with a study, as the text that the user wrote."""

from dataclasses import dataclass

from sqlalchemy import Connection, select

from estimator.store import history, names, tables


@dataclass(frozen=True)
class SavedModel:
    name: str
    text: str
    who: str
    when: str


def list_models(connection: Connection, study_id: str) -> dict[str, SavedModel]:
    """The study's models by name, in alphabetical order."""
    rows = connection.execute(select(tables.models).where(tables.models.c.study_id == study_id))
    models = (SavedModel(row.name, row.text, row.who, row.made_at) for row in rows)
    return {model.name: model for model in sorted(models, key=lambda model: model.name.casefold())}


def save_model(connection: Connection, study_id: str, name: str, text: str) -> None:
    """Save a model, in place of any of that name."""
    row = {"study_id": study_id, "name": names.checked(name, "model"), "text": names.storable(text)}
    delete_model(connection, study_id, row["name"])
    connection.execute(tables.models.insert(), row | history.signature())


def delete_model(connection: Connection, study_id: str, name: str) -> None:
    table = tables.models
    connection.execute(table.delete().where(table.c.study_id == study_id, table.c.name == name))
