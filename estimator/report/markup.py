"""Sentences and tables as HTML, for the dashboard and the report alike. Any text that is not `Markup` is escaped."""

import re
from collections.abc import Iterable
from importlib.resources import files
from typing import Literal

from markupsafe import Markup

from estimator.report.style import unit_markup
from estimator.report.text import Table

Tone = Literal["answer", "info", "good", "warning", "error", "plain", "small", "heading"]

_NUMBER = re.compile(r"[<>]?[-+]?[\d.,]*\d(e[-+]?\d+)?%?( ± [\d.]+)?|-?")


def stylesheet(name: str = "shared.css") -> str:
    return (files("estimator.report") / name).read_text(encoding="utf-8")


def note(text: str, tone: Tone = "plain") -> Markup:
    role = Markup(' role="alert"') if tone == "error" else ""
    return Markup('<div class="e-note e-{}"{}>{}</div>').format(tone, role, text)


def bullets(lines: Iterable[str]) -> Markup:
    return Markup('<ul class="e-list">{}</ul>').format(Markup().join(Markup("<li>{}</li>").format(x) for x in lines))


def unit(text: str | None) -> Markup:
    return Markup(unit_markup(text))


def _kind(cells: list[str]) -> str:
    """Short cells stay on one line, and only a column with an overlong word may break inside words."""
    if all(_NUMBER.fullmatch(cell) for cell in cells):
        return "e-number"
    if any(len(word) > 24 for cell in cells for word in cell.split()):
        return "e-long"
    return "e-tight" if all(len(cell) <= 22 for cell in cells) else "e-text"


def table(content: Table) -> Markup:
    """Columns of numbers stand to the right, and a column headed "unit" has its powers raised."""
    kinds = [_kind([row[index] for row in content.rows]) for index in range(len(content.headers))]

    def row(tag: str, cells: Iterable[str]) -> Markup:
        cell = Markup('<{0} class="{1}">{2}</{0}>')
        inner = (cell.format(tag, kind, text) for kind, text in zip(kinds, cells, strict=True))
        return Markup("<tr>{}</tr>").format(Markup().join(inner))

    body = (
        row("td", (unit(text) if header == "unit" else text for header, text in zip(content.headers, one, strict=True)))
        for one in content.rows
    )
    frame = Markup('<div class="e-table{}"><table><thead>{}</thead><tbody>{}</tbody></table></div>')
    return frame.format(" e-short" * (len(content.rows) <= 12), row("th", content.headers), Markup().join(body))
