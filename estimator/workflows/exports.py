"""A comparison's tables as CSV."""

from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Posterior
from estimator.ingest import spreadsheet_safe
from estimator.report import exports


def check_table(name: str) -> None:
    names = [*exports.OF_ALL_MODELS, *exports.OF_ONE_MODEL]
    if name not in names:
        raise EstimatorError(f"There is no table '{name}': choose from {', '.join(names)}.")


def table_csv(name: str, comparison: Comparison, posterior: Posterior) -> str:
    check_table(name)
    if name in exports.OF_ALL_MODELS:
        return exports.as_csv(exports.OF_ALL_MODELS[name](comparison), spreadsheet_safe)
    return exports.as_csv(exports.OF_ONE_MODEL[name](posterior), spreadsheet_safe)
