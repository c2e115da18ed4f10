"""What each column is and what part each species plays, worked out once from a study and then only read."""

from dataclasses import replace
from functools import cached_property

from estimator.data.interpretation.as_batch import as_batch
from estimator.data.interpretation.computed import Computed
from estimator.data.interpretation.dependencies import find_dependencies
from estimator.data.interpretation.modifiers import changed_within_runs
from estimator.data.interpretation.outline import Outline
from estimator.data.interpretation.rate_roles import rate_roles
from estimator.data.interpretation.roles import Roles, infer_roles
from estimator.data.interpretation.trends import with_finite_times
from estimator.data.study import Study, is_rate
from estimator.errors import EstimatorError

# Columns that are examined together, each against the others. A model has far fewer species: more are a spectrum.
MOST_COLUMNS = 500


class Interpretation:
    """Of a study in common units. The roles wait until asked for: they may fail, and a user's model needs none."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.outline = Outline.of(study)
        self._computed: dict[tuple[str, ...], Computed] = {}

    def computed_among(self, columns: tuple[str, ...]) -> Computed:
        """A column whose sources are not among these is as good as measured."""
        if columns not in self._computed:
            timed = tuple(name for name in columns if not is_rate(name))
            found = find_dependencies(with_finite_times(self._study), timed) if timed else ()
            self._computed[columns] = Computed(self._study, found)
        return self._computed[columns]

    @property
    def computed(self) -> Computed:
        return self.computed_among(tuple(self.outline.columns))

    @property
    def is_too_wide(self) -> bool:
        """Whether only the columns that a model names can be examined."""
        return len(self.outline.columns) > MOST_COLUMNS

    @cached_property
    def roles(self) -> Roles:
        if self.is_too_wide:
            raise EstimatorError(
                f"The study has {len(self.outline.columns):,} measured columns, and the catalogue's laws take "
                f"{MOST_COLUMNS} at most. Ingest only those that follow a species, or name them in a model of your own."
            )
        runs = tuple(run for run in self._study.runs if run.is_timed)
        if len(runs) < len(self._study.runs):
            return rate_roles(self._study, interpret(replace(self._study, runs=runs)).roles if runs else None)
        roles = infer_roles(with_finite_times(as_batch(self._study)), self.outline, self.computed)
        within = changed_within_runs(self._study, (*roles.reactants, *roles.modifiers))
        return replace(roles, modifiers={**roles.modifiers, **within})


def interpret(study: Study) -> Interpretation:
    """The study's one interpretation. It is kept on the study, as a cached property would be."""
    if "interpretation" not in vars(study):
        vars(study)["interpretation"] = Interpretation(study)
    return vars(study)["interpretation"]
