"""From what a user calls a model to the model itself."""

import re
from dataclasses import dataclass, replace

from estimator.catalogue.draft import Draft, with_responses
from estimator.catalogue.laws import CATALOGUE, OTHER_NAMES, law_named
from estimator.catalogue.spec import LawSpec
from estimator.catalogue.variants import split
from estimator.data.interpretation import interpret
from estimator.data.interpretation.outline import Outline
from estimator.data.interpretation.roles import Roles
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption
from estimator.kinetics.defaults import yielding_to
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import is_model_file, parse_model
from estimator.kinetics.statements import is_notation
from estimator.kinetics.symbols import with_species_of_the_data
from estimator.wording import did_you_mean

# For initial rates alone, the rate is all of a model: `v0 = k*A^n*B^m`, or only its right side.
_RATE_LAW = re.compile(r"(?:[-\w₀ ]+=)?\s*((?=.*[*/^\[])[^=;<>→⇌⇄↔\n]+)")


@dataclass(frozen=True)
class ModelText:
    """A catalogue name, inline reactions or the text of a model file. It is never taken for a path."""

    text: str
    name: str | None = None

    @property
    def spec(self) -> LawSpec | None:
        """The catalogue's law that the text names, if it names one."""
        return CATALOGUE.get(law_named(self.text) or "")


def resolve(model: ModelText, study: Study) -> Model:
    """The model that a text stands for, in a study whose runs are in common units."""
    found = interpret(study)
    return written_for(_as_reaction(model, study), found.outline, found.roles if model.spec else None)[0]


def resolve_alone(model: ModelText | Model, study: Study) -> tuple[Model, list[Finding]]:
    """As `resolve` for a model with no rivals, and what was assumed for it."""
    if isinstance(model, Model):
        return model, []
    if model.spec is None:
        return written_for(_as_reaction(model, study), interpret(study).outline, None)
    roles = interpret(study).roles
    if roles.intermediates and roles.reactants[0] in study.columns and model.spec.reactant_alone:
        roles = replace(roles, intermediates=(), products=())  # one step cannot explain them, but can the reactant
    return written_for(model, interpret(study).outline, roles)


def _as_reaction(model: ModelText, study: Study) -> ModelText:
    rate, found = _RATE_LAW.fullmatch(model.text.strip()), interpret(study)
    if not rate or model.spec or found.outline.is_timed:
        return model
    reactants = " + ".join(map(write_name, found.roles.reactants))
    return ModelText(f"{reactants} -> ; {rate[1]}", model.name or model.text.strip())


def written_for(model: ModelText, outline: Outline, roles: Roles | None) -> tuple[Model, list[Finding]]:
    """The model and what it assumes, with no need of readings. Only a law of the catalogue needs the roles."""
    if variant := split(model.text):
        assert roles is not None
        draft = Draft(outline, roles)
        variant.write(draft)
        return draft.finish("".join(model.text.lower().split())), draft.findings
    if not is_notation(model.text) and not is_model_file(model.text) and len(model.text.split()) < 3:
        law = model.text.partition("+")[0]
        raise EstimatorError(
            f"There is no model '{law[:60]}'. {did_you_mean(law, [*CATALOGUE, *OTHER_NAMES])} "
            "A model can also be a model file, or reactions such as 'A -> B ; k*A'."
        )
    parsed, pairs = with_species_of_the_data(parse_model(model.text, model.name, outline.names), outline)
    findings = [assumption("species-spelt-otherwise", name=name, meant=meant) for name, meant in pairs.items()]
    return with_responses(yielding_to(parsed, outline), outline), findings
