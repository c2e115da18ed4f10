"""The report of a stored study. What it needs and does not find stored is computed."""

import platform
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter

from estimator import __version__, progress
from estimator.design.options import Options
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.examples import EXAMPLES
from estimator.inference.results import Comparison
from estimator.ingest import export_csv
from estimator.kinetics.catalogue import CATALOGUE
from estimator.report import document
from estimator.report.style import Palette
from estimator.report.text import Table
from estimator.store import history
from estimator.store.records import StoredStudy
from estimator.study import Quantity
from estimator.workflows import reporting
from estimator.workflows.analysis import Request, compare_study
from estimator.workflows.learning import stored_stages
from estimator.workflows.planning import KIND, suggest_study
from estimator.workflows.reuse import Kept
from estimator.workflows.studies import list_results

_LIBRARIES = ("numpy", "scipy", "numba", "lmfit", "emcee")
_MOST_ATTACHED_READINGS = 100_000
_DATA = "readings.csv"


@dataclass(frozen=True)
class Report:
    html: str
    verdict: str
    warnings: tuple[str, ...]


def stored_options(request: Mapping[str, Any]) -> Options:
    """The options of a stored suggestion."""
    stored = request["options"]
    return TypeAdapter(Options).validate_python(
        stored | {"vary": {one: stored["vary"][one] for one in stored["order"]}}
    )


def make_report(db: str | None, study: str, request: Request, options: Options | None = None) -> Report:
    """Without `options`, the next run is planned within the limits of the study's latest suggestion, if it has one."""
    kept = compare_study(db, study, request)
    records = list_results(db, study)
    if options is None:
        earlier = [record for record in records if record.kind == KIND]
        options = replace(stored_options(earlier[-1].request) if earlier else Options(), seed=request.seed)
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
    commands, attachments = _recipe(data, request, None if isinstance(plan, str) else options)
    contents = document.Contents(
        study=data.name,
        made=f"Made by {history.who()} on {reporting.utc(history.now())}, with Estimator {__version__}.",
        comparison=comparison,
        palette=Palette.of(data.complete),
        data_sentence=reporting.data_sentence(data),
        credit=_credit(data),
        runs=reporting.runs_table(data),
        files=reporting.files_table(data),
        exclusions=reporting.exclusions_table(data),
        corrections=reporting.corrections_table(data),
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
    versions = [f"Estimator {record.package_version}", f"Python {platform.python_version()}"]
    rows: list[tuple[str, ...]] = [
        ("versions", ", ".join([*versions, *(f"{name} {version(name)}" for name in _LIBRARIES)])),
        ("seed", str(kept.result.seed)),
        ("comparison", f"result {record.number} of the study, by {record.who} on {reporting.utc(record.when)}"),
        ("data fingerprint", record.fingerprint),
    ]
    return Table(("record", "value"), rows)


def _recipe(data: StoredStudy, request: Request, options: Options | None) -> tuple[list[str], dict[str, str]]:
    """Commands that give the same numbers in an empty folder, and the files that they read."""
    attached = data.study.readings <= _MOST_ATTACHED_READINGS
    attachments = {_DATA: export_csv(data.study)} if attached else {}
    asked = []
    for number, model in enumerate(request.models, 1):
        if model.text in CATALOGUE:
            asked += ["--model", model.text]
            continue
        name = f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', model.name or 'model').strip('-')[-30:]}.txt"
        attachments[name] = model.text
        asked += ["--model", name]
    asked += ["--noise", request.noise, "--seed", str(request.seed)]
    study = data.name if re.fullmatch(r"\w[\w.-]*", data.name) else "study"  # one that every shell takes as it is
    commands = [
        ["ingest", _DATA, "--study", study],
        *([["suggest", study, *asked, *_flags(options)]] if options else []),
        ["report", study, *asked, "--output", "report.html"],
    ]
    source = [] if attached else [f"# {_DATA} is too large to attach: it is the output of `estimator export STUDY`"]
    return source + [shlex.join(["estimator", *command]) for command in commands], attachments


def _flags(options: Options) -> Iterator[str]:
    def exact(quantity: Quantity) -> str:
        return f"{float(quantity.value)!r}".removesuffix(".0") + f" {quantity.unit}".rstrip()

    given: list[tuple[str, object]] = [
        *(("--vary", f"{name}={exact(low)}:{exact(high)}") for name, (low, high) in options.vary.items()),
        *(("--hold", f"{name}={exact(value)}") for name, value in options.hold.items()),
        *(("--limit", f"{name}={exact(value)}".removeprefix("=")) for name, value in options.limit.items()),
        ("--times", ",".join(map(exact, options.times))),
        ("--samples", options.samples),
        ("--duration", options.duration and exact(options.duration)),
        ("--gap", options.gap and exact(options.gap)),
        ("--goal", options.goal),
        ("--target", options.target),
        ("--runs", options.runs > 1 and options.runs),
    ]
    return (str(part) for flag, value in given if value for part in (flag, value))
