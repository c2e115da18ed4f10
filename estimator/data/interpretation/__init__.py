"""What each column is and what part each species plays, worked out once from a study and then only read."""

from dataclasses import replace
from functools import cached_property

from estimator.data.interpretation.as_batch import as_batch
from estimator.data.interpretation.computed import Computed
from estimator.data.interpretation.dependencies import find_dependencies
from estimator.data.interpretation.modifiers import changed_within_runs
from estimator.data.interpretation.outline import Outline
from estimator.data.interpretation.roles import Roles, infer_roles
from estimator.data.study import Study


class Interpretation:
    """Of a study in common units. The roles wait until asked for: they may fail, and a user's model needs none."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.outline = Outline.of(study)
        self._computed: dict[tuple[str, ...], Computed] = {}

    def computed_among(self, columns: tuple[str, ...]) -> Computed:
        """A column whose sources are not among these is as good as measured."""
        if columns not in self._computed:
            self._computed[columns] = Computed(self._study, find_dependencies(self._study, columns))
        return self._computed[columns]

    @property
    def computed(self) -> Computed:
        return self.computed_among(tuple(self.outline.columns))

    @cached_property
    def roles(self) -> Roles:
        roles = infer_roles(as_batch(self._study), self.outline, self.computed)
        within = changed_within_runs(self._study, (*roles.reactants, *roles.modifiers))
        return replace(roles, modifiers={**roles.modifiers, **within})


def interpret(study: Study) -> Interpretation:
    """The study's one interpretation. It is kept on the study, as a cached property would be."""
    if "interpretation" not in vars(study):
        vars(study)["interpretation"] = Interpretation(study)
    return vars(study)["interpretation"]
