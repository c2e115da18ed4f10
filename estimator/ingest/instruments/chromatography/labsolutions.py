"""Shimadzu's LabSolutions, LCsolution, GCsolution and GCMSsolution: an ASCII export in [sections]."""

import re
from collections.abc import Iterator

from estimator.ingest.instruments.chromatography.rows import Page, Row

_SIGNATURE = re.compile(
    r"(?m)^\"?\[(?:Peak Table|Compound Results|MC Peak Table|MS Quantitative Results|Sample Inform)"
)
_SECTION = re.compile(r"\[([^()\]]+?) ?(?:\((.*)\))?\]")
_ABOUT_THE_SAMPLE = ("Header", "Sample Information")
_PEAKS = ("Peak Table", "MC Peak Table")
_COMPOUNDS = ("Compound Results", "MS Quantitative Results")


def is_labsolutions(head: str) -> bool:
    return "[Header]" in head[:1000] and _SIGNATURE.search(head) is not None


def reports(page: Page) -> Iterator[Page]:
    """Each injection of a batch export, with only its labels and its peaks, and each table's channel as a label."""
    sections: list[tuple[str, str, list[Row]]] = []
    for row in page.rows:
        if found := _SECTION.fullmatch(row.cell(0)):
            if found[1] == "Header" and sections:
                yield _report(page, sections)
                sections = []
            sections.append((found[1], found[2] or "", []))
        elif sections:
            sections[-1][2].append(row)
    yield _report(page, sections)


def _report(page: Page, sections: list[tuple[str, str, list[Row]]]) -> Page:
    rows = [row for title, _, own in sections if title in _ABOUT_THE_SAMPLE for row in own]
    listed = [channel for title, channel, own in sections if title in _PEAKS and len(own) > 2]
    for title, channel, own in sections:
        if title in _COMPOUNDS:  # of a detector, whose peaks are listed by channel
            channels = [one for one in listed if channel and one.startswith(channel)]
            if len(channels) > 1:
                continue
            channel = channels[0] if channels else channel or "MS"
        if title in (*_PEAKS, *_COMPOUNDS) and own:
            rows += [Row(own[0].line, [f"Channel: {channel or 'TIC'}"]), *own]
    return Page(page.name, rows, page.separator)
