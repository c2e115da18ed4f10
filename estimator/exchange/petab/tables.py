"""The files of a PEtab problem, as text.

The `petab` package is not asked to read them, as it follows URLs and hands formulas to SymPy.
"""

import csv
import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from estimator.errors import EstimatorError
from estimator.exchange.extra import require

_MOST_BYTES, _MOST_YAML_BYTES = 200_000_000, 100_000
_URL = re.compile(r"[A-Za-z][\w+.-]+:|//|\\\\")
IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Row:
    """A line of a table. A cell that is missing, empty or NaN is the empty text."""

    cells: Mapping[str, str]
    file: str
    line: int

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    def refusal(self, fault: str) -> EstimatorError:
        return EstimatorError(f"{self.file}, line {self.line}: {fault}.")

    def number(self, column: str, infinite: bool = False) -> float:
        value = as_number(self[column])
        if value is None or (math.isinf(value) and not infinite):
            raise self.refusal(f"{column} must be a number, not '{self[column][:40]}'")
        return value

    def choice(self, column: str, *allowed: str) -> str:
        """The first of the `allowed` is the default."""
        if self[column] and self[column] not in allowed:
            raise self.refusal(f"{column} is '{self[column][:40]}', and Estimator takes {', '.join(allowed)}")
        return self[column] or allowed[0]


def as_number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return None if math.isnan(value) or "_" in text else value


@dataclass(frozen=True)
class Tables:
    """`files` holds the bytes of each file by its name, the YAML file first."""

    files: Mapping[str, bytes]
    sbml: str
    sbml_file: str
    parameters: dict[str, Row]
    conditions: dict[str, Row]
    observables: dict[str, Row]
    measurements: list[Row]


def read_tables(path: Path) -> Tables:
    files: dict[str, bytes] = {}

    def text(file: Path, most: int = _MOST_BYTES) -> str:
        try:
            if not file.is_file():
                raise EstimatorError(f"There is no file {file}. Check the path, and the names in the YAML file.")
            if file.stat().st_size > most:
                raise EstimatorError(f"{file.name} is larger than the limit of {most:,} bytes.")
            files[file.name] = content = file.read_bytes()
        except OSError:
            raise EstimatorError(f"Cannot read {file}. Check the path.") from None
        try:
            return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except UnicodeDecodeError:
            return content.decode("latin-1")  # identifiers are ASCII, so only a label could be misread

    listing = _listing(text(path, _MOST_YAML_BYTES), path.name)

    def named(key: str) -> list[Path]:
        entry = listing.get(key)
        entries = [entry] if isinstance(entry, str) else entry
        if not entries or not isinstance(entries, list) or not all(isinstance(one, str) for one in entries):
            raise EstimatorError(f"{path.name} must name its {key}.")
        for one in filter(_URL.match, entries):
            raise EstimatorError(f"{path.name} names the URL {one[:80]}. Nothing is fetched: save that file beside it.")
        return [path.parent / one for one in entries]

    def rows(key: str, *required: str) -> list[Row]:
        return [row for file in named(key) for row in _rows(text(file), file.name, required)]

    model, *others = named("sbml_files")
    if others:
        raise EstimatorError(f"{path.name} names several SBML models, and Estimator takes one.")
    return Tables(
        files=files,
        sbml=text(model),
        sbml_file=model.name,
        parameters=_by_identifier(rows("parameter_file", "parameterId", "estimate"), "parameterId"),
        conditions=_by_identifier(rows("condition_files", "conditionId"), "conditionId"),
        observables=_by_identifier(rows("observable_files", "observableId", "observableFormula"), "observableId"),
        measurements=rows("measurement_files", "observableId", "simulationConditionId", "measurement", "time"),
    )


def _listing(text: str, name: str) -> dict[str, Any]:
    """The keys of the file and of its one problem."""
    yaml = require("yaml")
    try:
        content = yaml.load(text, yaml.BaseLoader)  # which makes nothing but texts, lists and tables
    except (yaml.YAMLError, RecursionError):
        raise EstimatorError(f"{name} is not valid YAML.") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, str):
        raise EstimatorError(f"{name} is no PEtab problem: it has no format_version.")
    if version.partition(".")[0] != "1":
        raise EstimatorError(f"{name} is in PEtab format {version[:20]}, and Estimator reads format 1.")
    if content.get("extensions"):
        raise EstimatorError(f"{name} uses extensions of PEtab, which Estimator cannot express.")
    problems = content.get("problems")
    if not isinstance(problems, list) or len(problems) != 1 or not isinstance(problems[0], dict):
        raise EstimatorError(f"{name} must list exactly one entry under problems.")
    return content | problems[0]


def _rows(text: str, file: str, required: tuple[str, ...]) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter="\t")
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader if "".join(cells).strip()]
    except csv.Error as error:
        raise EstimatorError(f"{file}, line {reader.line_num}: {error}.") from None
    header = lines[0][1] if lines else []
    for column in (*required, *filter(None, header)):
        if header.count(column) != 1:
            raise EstimatorError(f"{file} must have one column {column}, and tabs between its columns.")
    rows = []
    for line, cells in lines[1:]:
        pairs = zip(header, cells, strict=False)
        given = {column: "" if cell.lower() == "nan" else cell for column, cell in pairs if column}
        rows.append(Row(dict.fromkeys(filter(None, header), "") | given, file, line))
        if any(cells[len(header) :]):
            raise rows[-1].refusal("there are more cells than columns")
    return rows


def _by_identifier(rows: list[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if not row[column] or (column != "conditionId" and not IDENTIFIER.fullmatch(row[column])):
            raise row.refusal(f"'{row[column][:40]}' is no valid {column}")
        if found.setdefault(row[column], row).cells != row.cells:
            raise row.refusal(f"the {column} {row[column]} is there twice")
    return found
