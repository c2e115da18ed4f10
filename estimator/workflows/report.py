"""The report of a stored study. What it needs and does not find stored is computed."""

import platform
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version

from estimator import __version__, progress
from estimator.design.options import Options
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.examples import EXAMPLES
from estimator.inference.results import Comparison
from estimator.report import document
from estimator.report.style import Palette
from estimator.report.text import Table
from estimator.store import history
from estimator.store.records import StoredStudy
from estimator.workflows import descriptions
from estimator.workflows.analysis import Request, compare_study
from estimator.workflows.learning import stored_stages
from estimator.workflows.planning import KIND, stored_options, suggest_study
from estimator.workflows.recipe import recipe
from estimator.workflows.reuse import Kept
from estimator.workflows.studies import list_results

_LIBRARIES = ("numpy", "scipy", "numba", "lmfit", "emcee")


@dataclass(frozen=True)
class Report:
    html: str
    verdict: str
    warnings: tuple[str, ...]


def make_report(db: str | None, study: str, request: Request, options: Options | None = None) -> Report:
    """Without `options`, the next run is planned within the limits of the study's latest suggestion, if it has one."""
    kept = compare_study(db, study, request)
    records = list_results(db, study)
    if options is None:
        earlier = [record for record in records if record.kind == KIND]
        options = stored_options(earlier[-1]) if earlier else Options()
    plan: Suggestion | str
    try:
        planned = suggest_study(db, study, options, request)
        plan = planned.result
    except EstimatorError as error:
        plan = str(error)
    else:
        if planned.data.fingerprint != kept.data.fingerprint:
            raise EstimatorError("The runs changed while the report was being made. Make it again.")
    progress.say("drawing the report")
    data, comparison = kept.data, kept.result
    commands, attachments = recipe(data, request, None if isinstance(plan, str) else options)
    contents = document.Contents(
        study=data.name,
        made=f"Made by {history.who()} on {descriptions.utc(history.now())}, with Estimator {__version__}.",
        comparison=comparison,
        palette=Palette.of(data.complete),
        data_sentence=descriptions.data_sentence(data),
        credit=_credit(data),
        runs=descriptions.runs_table(data),
        files=descriptions.files_table(data),
        exclusions=descriptions.exclusions_table(data),
        corrections=descriptions.corrections_table(data),
        plan=plan,
        stages=stored_stages(records, data, request)[0],
        provenance=_provenance(kept),
        commands=commands,
        attachments=attachments,
    )
    unplanned = [f"No run could be suggested. {plan}"] if isinstance(plan, str) else plan.warnings
    return Report(document.render(contents), comparison.verdict, (*comparison.warnings, *unplanned))


def _credit(data: StoredStudy) -> str:
    """The source of a bundled example, which is known by its file's hash."""
    hashes = {run.origin.sha256 for run in data.runs}
    used = (example for example in EXAMPLES.values() if sha256(example.runs).hexdigest() in hashes)
    return " ".join(f"Source of {example.name}.csv: {example.credit}." for example in used)


def _provenance(kept: Kept[Comparison]) -> Table:
    record = kept.record
    versions = [f"Estimator {record.code_version}", f"Python {platform.python_version()}"]
    rows: list[tuple[str, ...]] = [
        ("versions", ", ".join([*versions, *(f"{name} {version(name)}" for name in _LIBRARIES)])),
        ("seed", str(kept.result.seed)),
        ("comparison", f"result {record.number} of the study, by {record.who} on {descriptions.utc(record.when)}"),
        ("data fingerprint", record.fingerprint),
    ]
    return Table(("record", "value"), rows)
