"""A comparison's tables as CSV."""

from estimator.errors import EstimatorError
from estimator.inference.results import Comparison, Posterior
from estimator.ingest import spreadsheet_safe
from estimator.report import exports


def check_table(name: str) -> None:
    if name not in exports.TABLES:
        raise EstimatorError(f"There is no table '{name}': choose from {', '.join(exports.TABLES)}.")


def table_csv(name: str, comparison: Comparison, posterior: Posterior) -> str:
    check_table(name)
    return exports.as_csv(exports.TABLES[name](comparison, posterior), spreadsheet_safe)
