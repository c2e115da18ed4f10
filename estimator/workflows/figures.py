"""What a named figure of a stored study is drawn from."""

from estimator.data.study import Study
from estimator.design.options import Options
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison
from estimator.report.figures import FIGURES
from estimator.wording import did_you_mean
from estimator.workflows.analysis import Request, compare_study
from estimator.workflows.planning import KIND, stored_options, suggest_study
from estimator.workflows.studies import list_results, load_study


def subject_of(db: str | None, study: str, figure: str, request: Request) -> Study | Comparison | Suggestion:
    """It is computed if it is not stored. A run is planned within the limits of the latest suggestion."""
    if figure in FIGURES[Study]:
        return load_study(db, study).study
    if figure in FIGURES[Comparison]:
        return compare_study(db, study, request).result
    if figure in FIGURES[Suggestion]:
        earlier = [record for record in list_results(db, study) if record.kind == KIND]
        return suggest_study(db, study, stored_options(earlier[-1]) if earlier else Options(), request).result
    names = [*FIGURES[Study], *FIGURES[Comparison], *FIGURES[Suggestion]]
    raise EstimatorError(f"There is no figure '{figure}'. {did_you_mean(figure, names)}")
