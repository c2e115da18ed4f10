"""Commands that show or give back what is stored."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.cli.common import (
    AsJson,
    Db,
    StudyName,
    local_time,
    show_file,
    show_json,
    show_table,
    showing_progress,
    tell,
    warn,
)
from estimator.cli.options import Constants, Noise, Seed, Variation, new_request, option
from estimator.errors import EstimatorError
from estimator.writing import write_file

if TYPE_CHECKING:
    from estimator.store.records import StoredRun
    from estimator.store.results import StoredResult
    from estimator.workflows.analysis import Request

Output = Annotated[
    Path | None, typer.Option("--output", metavar="FILE", help="Write to this new file, not standard output.")
]


def studies(as_json: AsJson = False, db: Db = None) -> None:
    """List the studies."""
    from estimator.workflows.studies import list_studies

    entries = list_studies(db)
    if as_json:
        show_json([{"study": entry.name, "runs": entry.runs, "readings": entry.readings} for entry in entries])
    elif entries:
        rows = [(entry.name, entry.runs, entry.readings, local_time(entry.when), entry.who) for entry in entries]
        show_table(["study", "runs", "readings", "created", "by"], rows)
    else:
        tell("There are no studies yet. Add one with `estimator ingest FILE --study NAME`.")


def runs(
    study: StudyName,
    run: Annotated[str | None, typer.Argument(metavar="RUN", help="Show this run's readings.")] = None,
    db: Db = None,
) -> None:
    """List a study's runs, or one run's readings."""
    from estimator.store.runs import get_run
    from estimator.workflows.studies import load_study

    stored = load_study(db, study)
    if run is not None:
        one = get_run(stored, run)
        time = f"time ({one.given.time_unit})" if one.given.time_unit else "time"
        show_table(["species", time, "value", "sd", "unit", "excluded"], _reading_rows(one))
    elif stored.runs:
        headers = ["run", "readings", "time", "measured", "conditions", "file", "excluded"]
        show_table(headers, map(_run_row, stored.runs))
    else:
        tell(f"Study '{study}' has no runs. Add some with `estimator ingest`.")


def export(
    study: StudyName,
    everything: Annotated[bool, typer.Option("--all", help="Include the excluded readings.")] = False,
    result: Annotated[int | None, typer.Option(metavar="ID", help="The data as this stored result saw them.")] = None,
    output: Output = None,
    format: Annotated[str, option("--format", "csv|sbml|petab", "The readings, a fitted model, or both.")] = "csv",
    model: Annotated[str | None, option("--model", "MODEL", "The model to fit, for SBML or PEtab.")] = None,
    run: Annotated[str | None, option("--run", "NAME", "The run that an SBML model describes.")] = None,
    noise: Noise = "auto",
    variation: Variation = None,
    constants: Constants = None,
    seed: Seed = 0,
    db: Db = None,
) -> None:
    """Print a study's readings as tidy CSV, or write a fitted model as SBML, or both as a PEtab problem's folder."""
    if format.lower() != "csv":
        if model is None or output is None or everything or result is not None:
            raise EstimatorError(f"--format {format} needs --model and --output, and takes no --all or --result.")
        from estimator.workflows.exchange import check_export

        check_export(format.lower(), output, run)
        request = new_request(db, study, [model], noise, seed, variation, constants)
        _export_fit(db, study, request, format.lower(), output, run)
        return
    if model or run or variation or constants or noise != "auto":
        raise EstimatorError("CSV holds the readings alone. For a model, add --format sbml or --format petab.")
    from estimator.ingest import export_csv
    from estimator.workflows.studies import load_study
    from estimator.workflows.text_files import for_excel

    stored = load_study(db, study, result=result)
    text = export_csv(stored.complete if everything else stored.study)
    _deliver((for_excel(text) if output else text).encode(), output)
    if not everything and (left_out := stored.complete.readings - stored.study.readings):
        tell(f"Excluded readings left out: {left_out:,}. Add --all to include them.")


def _export_fit(db: str | None, study: str, request: "Request", format: str, output: Path, run: str | None) -> None:
    from estimator.workflows.analysis import fit_study
    from estimator.workflows.exchange import export_fit

    with showing_progress():
        fit = fit_study(db, study, request).result
    written, notes = export_fit(fit, format, output, run)
    warn(*fit.warnings)
    for line in (*(f"Note: {note}" for note in notes), f"Wrote {written}."):
        tell(line)


def files(
    study: StudyName,
    file: Annotated[str | None, typer.Argument(metavar="FILE", help="Give back the file of this name or hash.")] = None,
    output: Output = None,
    db: Db = None,
) -> None:
    """List the original files, or give one back."""
    from estimator.wording import listed
    from estimator.workflows.studies import list_files, original_file

    if file is not None:
        _deliver(original_file(db, study, file), output)
    elif output:
        raise EstimatorError("--output needs a file to give back. Name one after the study.")
    else:
        rows = [
            (origin.file_name, origin.sha256[:12], entry.size, local_time(origin.when), origin.who, listed(entry.runs))
            for entry in list_files(db, study)
            for origin in [entry.origin]
        ]
        show_table(["file", "SHA-256", "bytes", "ingested", "by", "current runs"], rows)


def history(study: StudyName, as_json: AsJson = False, db: Db = None) -> None:
    """Show who changed what in a study, and when."""
    from estimator.workflows.studies import list_changes

    changes = list_changes(db, study)
    if as_json:
        show_json([asdict(change) for change in changes])
    else:
        rows = [(local_time(change.when), change.who, change.action, change.detail) for change in changes]
        show_table(["when", "who", "action", "detail"], rows)


def results(
    study: StudyName,
    number: Annotated[int | None, typer.Argument(metavar="ID", help="Print this result as JSON.")] = None,
    db: Db = None,
) -> None:
    """List a study's stored results, or print one."""
    from estimator.workflows.studies import get_result, list_results

    if number is not None:
        result = get_result(db, study, number)
        show_json(_result_json(result))
        if result.out_of_date:
            warn(f"This result is out of date. `estimator export STUDY --result {number}` gives the data it used.")
    elif stored := list_results(db, study):
        show_table(["ID", "kind", "model", "made", "by", "version", "status"], map(_result_row, stored))
    else:
        tell(f"Study '{study}' has no stored results yet. `estimator compare` makes one.")


def _deliver(content: bytes, output: Path | None) -> None:
    if output is None:
        show_file(content)
        return
    write_file(output, content)
    tell(f"Wrote {output}.")


def _run_row(stored: "StoredRun") -> tuple[object, ...]:
    from estimator.report.tables import handling
    from estimator.workflows.editing import stated

    run, used = stored.complete, stored.used.readings if stored.used else 0
    first, last = min(s.times.min() for s in run.series), max(s.times.max() for s in run.series)
    conditions = [stated(run.temperature)] if run.temperature else []
    conditions += [f"initial {name} = {charge}" for name, charge in run.initial.items()]
    conditions += [f"{name} = {value}" for name, value in run.conditions.items()]
    conditions += [] if run.is_plain else [handling(run)]
    reasons = "; ".join(dict.fromkeys(exclusion.reason for exclusion in stored.exclusions))
    return (
        run.name,
        used,
        f"{first:g} to {last:g} {run.time_unit}".strip() if run.is_timed else "",
        ", ".join(f"{series.name} ({series.unit})" if series.unit else series.name for series in run.series),
        ", ".join(conditions) + (" (corrected)" if stored.corrections else ""),
        stored.origin.file_name,
        f"{run.readings - used if used else 'all'}: {reasons}" if reasons else "",
    )


def _reading_rows(run: "StoredRun") -> Iterator[tuple[object, ...]]:
    for series in run.complete.series:
        columns = (series.times, series.values, series.below_limit, series.sd, run.reasons(series))
        for time, value, below, sd, reason in zip(*columns, strict=True):
            shown_sd = "" if math.isnan(sd) else f"{sd:.10g}"
            yield series.name, f"{time:.10g}", f"{'<' if below else ''}{value:.10g}", shown_sd, series.unit, reason


def _result_row(result: "StoredResult") -> tuple[object, ...]:
    model = " ".join(str(result.summary.get("model") or "").split())
    return (
        result.number,
        result.kind,
        model if len(model) <= 40 else model[:37] + "...",
        local_time(result.when),
        result.who,
        result.release,
        "out of date" if result.out_of_date else "current",
    )


def _result_json(result: "StoredResult") -> dict[str, Any]:
    provenance = {
        "id": result.number,
        "kind": result.kind,
        "out_of_date": result.out_of_date,
        "who": result.who,
        "when": result.when,
        "version": result.release,
        "request": result.request,
    }
    return {**result.summary, "stored": provenance}
