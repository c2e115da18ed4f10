"""The report of a stored study, or of a result in memory. What it needs and does not find stored is computed."""

import platform
from dataclasses import dataclass, replace
from hashlib import sha256
from importlib.metadata import version

from estimator import __version__, progress
from estimator.catalogue.resolve import ModelText
from estimator.design.options import Options
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.examples import EXAMPLES
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.ranking import rank, verdict
from estimator.kinetics.model_file import write_model
from estimator.report import answer, document, tables
from estimator.report.style import Palette
from estimator.report.text import Table
from estimator.store import history
from estimator.store.records import StoredStudy
from estimator.workflows import descriptions, run_sheets
from estimator.workflows.analysis import Request, compare_study
from estimator.workflows.learning import stored_stages
from estimator.workflows.planning import KIND, stored_options, suggest_study
from estimator.workflows.prediction import stored_prediction
from estimator.workflows.recipe import recipe
from estimator.workflows.reuse import Kept
from estimator.workflows.studies import list_results

_LIBRARIES = ("numpy", "scipy", "numba", "lmfit", "emcee")


@dataclass(frozen=True)
class Report:
    html: str
    verdict: str
    warnings: tuple[str, ...]
    answer: str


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
    data, comparison, prediction = kept.data, kept.result, stored_prediction(db, study)
    commands, attachments = recipe(
        replace(data.study, name=data.name), request, None if isinstance(plan, str) else options
    )
    contents = document.Contents(
        study=data.name,
        made=_made(),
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
        prediction=None if isinstance(prediction, str) else prediction,
    )
    made = _rendered(contents)
    return replace(made, warnings=(*made.warnings, prediction)) if isinstance(prediction, str) else made


def report_of(result: Comparison | Posterior) -> Report:
    """Such a result knows its readings and models, but neither their history nor how the models were chosen."""
    comparison = result if isinstance(result, Comparison) else _alone(result)
    study, setup, options = comparison.best.study, comparison.best.setup, Options(seed=comparison.seed)
    plan: Suggestion | str
    try:
        plan = run_sheets.plan(comparison, options)
    except EstimatorError as error:
        plan = str(error)
    progress.say("drawing the report")
    fitted = [rival.posterior for rival in comparison.models if rival.posterior]
    models = tuple(ModelText(write_model(one.model), one.name) for one in fitted)
    commands, attachments = recipe(study, Request(models, setup.noise, comparison.seed, setup.variation), None)
    remark = "# These fit the same models again. No search is repeated, so the numbers may differ a little."
    nothing = Table((), [])
    contents = document.Contents(
        study=study.name,
        made=_made(),
        comparison=comparison,
        palette=Palette.of(study),
        data_sentence=tables.study_sentence(study),
        credit="",
        runs=tables.runs_table(study.runs).first(descriptions.MOST_RUNS),
        files=nothing,
        exclusions=nothing,
        corrections=nothing,
        plan=plan,
        stages=(),
        provenance=Table(
            ("record", "value"), [*_made_with(__version__, comparison), ("data fingerprint", study.fingerprint())]
        ),
        commands=[remark, *commands],
        attachments=attachments,
    )
    return _rendered(contents)


def _alone(posterior: Posterior) -> Comparison:
    ranked = rank([posterior], [0.0])
    seed = posterior.fit.seed
    return Comparison(tuple(ranked), posterior.setup.noise, seed, verdict(ranked), 0, {}, posterior.findings)


def _rendered(contents: document.Contents) -> Report:
    plan, comparison = contents.plan, contents.comparison
    unplanned = [f"No run could be suggested. {plan}"] if isinstance(plan, str) else plan.warnings
    return Report(
        document.render(contents),
        comparison.verdict,
        (*comparison.warnings, *unplanned),
        answer.of_comparison(comparison),
    )


def _made() -> str:
    return f"Made by {history.who()} on {descriptions.utc(history.now())}, with Estimator {__version__}."


def _made_with(release: str, comparison: Comparison) -> list[tuple[str, ...]]:
    versions = [f"Estimator {release}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in _LIBRARIES]
    return [("versions", ", ".join(versions)), ("seed", str(comparison.seed))]


def _credit(data: StoredStudy) -> str:
    """The source of a bundled example, which is known by its file's hash."""
    hashes = {run.origin.sha256 for run in data.runs}
    used = (example for example in EXAMPLES.values() if sha256(example.runs).hexdigest() in hashes)
    return " ".join(f"Source of {example.name}.csv: {example.credit}." for example in used)


def _provenance(kept: Kept[Comparison]) -> Table:
    record = kept.record
    rows: list[tuple[str, ...]] = [
        *_made_with(record.code_version, kept.result),
        ("comparison", f"result {record.number} of the study, by {record.who} on {descriptions.utc(record.when)}"),
        ("data fingerprint", record.fingerprint),
    ]
    return Table(("record", "value"), rows)
