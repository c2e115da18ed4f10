"""From what a user calls a model to the model itself."""

from dataclasses import dataclass, replace

from estimator.catalogue.laws import CATALOGUE, catalogue_model
from estimator.data.interpretation.column_names import with_responses
from estimator.data.interpretation.roles import Roles, infer_roles
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import is_model_file, parse_model
from estimator.kinetics.reactions import ARROW
from estimator.wording import did_you_mean


@dataclass(frozen=True)
class ModelText:
    """A catalogue name, inline reactions or the text of a model file. It is never taken for a path."""

    text: str
    name: str | None = None


def resolve(model: ModelText, study: Study, roles: Roles | None = None) -> Model:
    """The model that a text stands for, in a study whose runs are in common units."""
    if in_catalogue(model):
        return catalogue_model(model.text.strip().lower(), study, roles or infer_roles(study))
    if not ARROW.search(model.text) and not is_model_file(model.text) and len(model.text.split()) < 3:
        raise EstimatorError(
            f"There is no model '{model.text[:60]}'. {did_you_mean(model.text, CATALOGUE)} "
            "A model can also be a model file, or reactions such as 'A -> B ; k*A'."
        )
    return with_responses(parse_model(model.text, model.name, study.names), study)


def resolve_alone(model: ModelText, study: Study) -> tuple[Model, list[str]]:
    """As `resolve` for a model with no rivals, and what was assumed for it."""
    if not in_catalogue(model):
        return resolve(model, study), []
    roles = infer_roles(study)
    if roles.intermediates and roles.reactants[0] in study.columns and CATALOGUE[model.text.strip().lower()].overall:
        roles = replace(roles, intermediates=(), products=())  # one step cannot explain them, but can the reactant
    built = resolve(model, study, roles)
    if built.name == "free-radical":  # which chooses its monomer and initiator by itself
        return built, [f"Assumed from the data: monomer {built.key_reactant}."]
    return built, list(roles.notes)


def in_catalogue(model: ModelText) -> bool:
    return model.text.strip().lower() in CATALOGUE
