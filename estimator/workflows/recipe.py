"""The commands and files that reproduce a report."""

import re
import shlex
from collections.abc import Iterator

from estimator.data.study import Quantity, Study
from estimator.design.options import Options
from estimator.ingest import export_csv
from estimator.statistics.variation.options import parse_variation
from estimator.workflows.analysis import Request

_MOST_ATTACHED_READINGS = 100_000
_DATA = "readings.csv"


def recipe(data: Study, request: Request, options: Options | None) -> tuple[list[str], dict[str, str]]:
    """Commands that give the same numbers in an empty folder, and the files that they read."""
    attached = data.readings <= _MOST_ATTACHED_READINGS
    attachments = {_DATA: export_csv(data)} if attached else {}
    asked = []
    for number, model in enumerate(request.models, 1):
        if model.spec:
            asked += ["--model", model.text]
            continue
        name = f"{number}-{re.sub(r'[^A-Za-z0-9]+', '-', model.name or 'model').strip('-')[-30:]}.txt"
        attachments[name] = model.text
        asked += ["--model", name]
    asked += ["--noise", request.noise, "--seed", str(request.seed)]
    asked += ["--variation", parse_variation(request.variation, request.noise)]
    for name, value in request.constants:
        asked += ["--constant", f"{name}={_exact(value)}"]
    study = data.name if re.fullmatch(r"\w[\w.-]*", data.name) else "study"  # one that every shell takes as it is
    commands = [
        ["ingest", _DATA, "--study", study],
        *([["suggest", study, *asked, *_flags(options)]] if options else []),
        ["report", study, *asked, "--output", "report.html"],
    ]
    source = [] if attached else [f"# {_DATA} is too large to attach: it is the output of `estimator export STUDY`"]
    return source + [shlex.join(["estimator", *command]) for command in commands], attachments


def _exact(quantity: Quantity) -> str:
    return f"{float(quantity.value)!r}".removesuffix(".0") + f" {quantity.unit}".rstrip()


def _flags(options: Options) -> Iterator[str]:
    given: list[tuple[str, object]] = [
        *(("--vary", f"{name}={_exact(low)}:{_exact(high)}") for name, (low, high) in options.vary.items()),
        *(("--hold", f"{name}={_exact(value)}") for name, value in options.hold.items()),
        *(("--limit", f"{name}={_exact(value)}".removeprefix("=")) for name, value in options.limit.items()),
        ("--times", ",".join(map(_exact, options.times))),
        ("--samples", options.samples),
        ("--duration", options.duration and _exact(options.duration)),
        ("--gap", options.gap and _exact(options.gap)),
        ("--goal", options.goal),
        ("--target", options.target),
        ("--runs", options.runs > 1 and options.runs),
        ("--allow", options.allow is not None and (",".join(options.allow) or "none")),
        ("--precision", options.precision),
    ]
    yield from (str(part) for flag, value in given if value for part in (flag, value))
    if not options.spread:
        yield "--no-spread"
