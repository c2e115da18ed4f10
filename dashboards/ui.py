"""What pages are made of. Users' text stays text in all of it.

Streamlit reads labels, captions, alerts, tabs and radio options as Markdown. So a name or a message is shown with
`say`, `bullets` or `table`, offered in a selectbox or multiselect, or put in a label through `literal`.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import streamlit as st
from markupsafe import Markup
from plotly.graph_objects import Figure

from estimator.errors import EstimatorError
from estimator.report import markup
from estimator.report.paper import figure_file
from estimator.report.text import Table
from estimator.workflows.jobs import unexpected
from estimator.workflows.text_files import for_excel

from .wording import for_the_page

_MEDIA = {"html": "text/html", "csv": "text/csv", "svg": "image/svg+xml", "pdf": "application/pdf"}
_CHART = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["sendDataToCloud", "sendChartToCloud", "autoScale2d", "zoomIn2d", "zoomOut2d"],
    "toImageButtonOptions": {"scale": 3},
}


def literal(text: str) -> str:
    """A name for use in a widget's label: a code span, in which nothing is Markdown."""
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    return f"{fence} {' '.join(text.split())} {fence}"


def html(content: Markup) -> None:
    st.html(str(content))


def title(page: str, study: str = "") -> None:
    html(Markup('<div class="e-title"><h1>{}</h1><span>{}</span></div>').format(page, study))


def say(text: str, tone: markup.Tone = "plain") -> None:
    """A paragraph. Each page opens with one in the tone "answer"."""
    html(markup.note(for_the_page(text) if tone in ("warning", "error") else text, tone))


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        say(warning, "warning")


def bullets(lines: Iterable[str]) -> None:
    if listed := list(lines):
        html(markup.bullets(listed))


def tiles(figures: Iterable[tuple[str, str, str | None]]) -> None:
    """A row of large numbers, each as its label, value and unit."""
    tile = Markup("<div><span>{}</span><b>{}</b> {}</div>")
    row = Markup().join(tile.format(label, value, markup.unit(unit)) for label, value, unit in figures)
    html(Markup('<div class="e-tiles">{}</div>').format(row))


def table(content: Table) -> None:
    if content.rows:
        html(markup.table(content))


def chart(figure: Figure, key: str, caption: str = "", name: str = "", **options: Any) -> Any:
    """`name` is for the saved file, where the key would not do."""
    event = st.plotly_chart(figure, key=key, config=_CHART, **options)
    if caption:
        say(caption, "small")
    with st.container(horizontal=True, horizontal_alignment="right"):
        for kind in ("svg", "pdf"):
            content = partial(figure_file, figure, kind)
            look: dict[str, Any] = {"type": "tertiary", "key": f"save-{kind}-{key}", "help": "Save it for a paper"}
            download(kind.upper(), content, f"{name or key}.{kind}", **look)
    return event


def download(label: str, content: Any, name: str, **options: Any) -> None:
    """`content` is text, or a function that makes it when the button is pressed."""
    name = re.sub(r"[^\w.-]+", "-", name).strip("-.")[-120:]
    kind = _MEDIA.get(name.rpartition(".")[2], "text/plain")
    if kind == "text/csv":
        content = (lambda make=content: _for_excel(make())) if callable(content) else _for_excel(content)
    st.download_button(label, content, name, kind, on_click="ignore", icon=":material/download:", **options)


def _for_excel(content: str | bytes) -> str | bytes:
    """Bytes are an original file, and stay so."""
    return for_excel(content) if isinstance(content, str) else content


def announce(message: str, warnings: Iterable[str] = ()) -> None:
    """Draw the page afresh, with word of what was just done at its top."""
    st.session_state["announcement"] = message, tuple(warnings)
    st.rerun()


def show_announcement() -> None:
    if announcement := st.session_state.pop("announcement", None):
        say(announcement[0], "good")
        warn(announcement[1])


@contextmanager
def mistakes_shown() -> Iterator[None]:
    """Show an error in place of the rest of the enclosed part, and carry on with the page."""
    try:
        yield
    except EstimatorError as error:
        say(str(error), "error")
    except Exception as error:
        say(unexpected(error), "error")
