"""`estimator model`: models kept by name with a study."""

from typing import Annotated

import typer

from estimator.cli.common import Db, StudyName, Yes, confirm, local_time, show, show_table, tell

ModelName = Annotated[str, typer.Argument(metavar="NAME", help="The name of the saved model.")]


def save(
    study: StudyName,
    name: ModelName,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or reactions written inline.")],
    replace: Annotated[bool, typer.Option("--replace", help="Take the place of a model of that name.")] = False,
    db: Db = None,
) -> None:
    """Save a model with a study."""
    from estimator.workflows.model_files import model_text
    from estimator.workflows.saved_models import save_model

    save_model(db, study, name, model_text(model).text, replace=replace)
    show(f"Saved model '{name}' with study '{study}'.")


def list_models(study: StudyName, db: Db = None) -> None:
    """List a study's saved models."""
    from estimator.workflows import saved_models

    if models := saved_models.list_models(db, study):
        show_table(["model", "saved", "by"], [(model.name, local_time(model.when), model.who) for model in models])
    else:
        tell(f"Study '{study}' has no saved models. Save one with `estimator model save`.")


def show_model(study: StudyName, name: ModelName, db: Db = None) -> None:
    """Print a saved model."""
    from estimator.workflows.saved_models import get_model

    show(get_model(db, study, name).text.expandtabs())


def delete(study: StudyName, name: ModelName, yes: Yes = False, db: Db = None) -> None:
    """Delete a saved model, after asking."""
    from estimator.workflows.saved_models import delete_model, get_model

    confirm(f"Delete model '{get_model(db, study, name).name}' from study '{study}'?", yes)
    delete_model(db, study, name)
    show(f"Deleted model '{name}'.")
