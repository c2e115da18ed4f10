"""Agilent ChemStation's CSV reports, whose headers are apart from their peaks or stand behind a key."""

import re
from collections.abc import Sequence

from estimator.errors import EstimatorError
from estimator.ingest.formats.document import Document
from estimator.ingest.instruments.chromatography.rows import Page, Row, delimited

_PART = re.compile(r"(?i)(.*report)(\d\d)\.csv")


def is_part(document: Document) -> bool:
    """Report00.CSV describes an injection, and REPORT01.CSV and those after it hold the peaks of each signal."""
    found = _PART.fullmatch(document.name)
    if not found or document.is_workbook:
        return False
    return (
        "Number of Columns" in document.head
        if found[2] == "00"
        else bool(re.match(r'[\d.]+,.*"[A-Z ]+"', document.head))
    )


def joined_parts(parts: Sequence[Document]) -> list[tuple[Document, Page]]:
    """A page for each injection, with the file that describes it."""
    together: dict[tuple[str, str], dict[int, Document]] = {}
    for part in parts:
        found = _PART.fullmatch(part.name)
        assert found
        if together.setdefault((part.source.folder, found[1].lower()), {}).setdefault(int(found[2]), part) is not part:
            raise EstimatorError(f"Several files are called {part.name}. Give their folders, or each Report.TXT.")
    return [_joined(own) for own in together.values()]


def _joined(parts: dict[int, Document]) -> tuple[Document, Page]:
    if 0 not in parts:
        name = next(iter(parts.values())).name
        raise EstimatorError(f"{name} has its headers in Report00.CSV. Give that too, or Report.TXT instead.")
    labels = delimited(parts[0].text.split("\n"), ",")
    header = [f"{row.cell(1)} {row.cell(2)}".strip() for row in labels if re.fullmatch(r"Column \d+", row.cell(0))]
    header = [re.sub(r" (min)$", r" [\1]", text) for text in header]
    rows = []
    for row in labels:
        if row.cell(0) == "Data File":
            rows.append(Row(row.line, ["Data File", row.cell(2)]))
        elif row.cell(0) != "Location":  # a number of its own for the vial
            rows.append(row)
    for number in sorted(parts.keys() - {0}):
        signal = next((row.cell(1) for row in labels if row.cell(0) == f"Signal {number}"), "")
        rows += [Row(0, ["Signal", signal]), Row(0, header), *delimited(parts[number].text.split("\n"), ",")]
    return parts[0], Page(parts[0].name, rows, ",")


def is_results(head: str) -> bool:
    """RESULTS.CSV, of a GC/MS."""
    return head.startswith("[contents]") and "\nHeader=," in head


def results_page(document: Document) -> Page:
    rows, integrated = [], False
    for row in delimited(document.text.split("\n"), ","):
        if row.cell(0) == "Name=":
            rows.append(Row(row.line, ["Data File", row.cell(1)]))
        elif row.cell(0).startswith("["):
            integrated = row.cell(0).startswith("[INT ")
            rows += [Row(row.line, ["Signal", row.cell(0)[5:].rstrip("]")])] if integrated else []
        elif integrated:
            rows.append(Row(row.line, row.cells[1:]))
    return Page(document.name, rows, ",")
