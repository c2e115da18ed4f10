"""Plotly's text and colours as Matplotlib takes them."""

import html
import re
from typing import Any

from matplotlib.colors import to_rgba

from estimator.errors import EstimatorError

_SCRIPT = re.compile(r"<(sup|sub)>(.*?)</\1>")
_TAG = re.compile(r"</?[a-z]+( [^<>]*)?>")
_NUMERAL = re.compile(r"[^\w .,+−-]|_")  # what could mean something to Matplotlib's formulas


def is_bold(text: str | None) -> bool:
    return (text or "").startswith("<b>")


def lettered(text: object) -> str:
    """Raised and lowered parts become formulas. All else stays letter for letter: users' names arrive escaped."""
    parts = _SCRIPT.split("" if text is None else str(text).replace("<br>", "\n"))
    result = _literal(parts[0])
    for kind, inner, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        script = _NUMERAL.sub("", html.unescape(inner).replace("-", "−")).replace("−", "{-}")
        result += f"${'^' if kind == 'sup' else '_'}{{{script}}}${_literal(after)}"
    return result


def _literal(text: str) -> str:
    return html.unescape(_TAG.sub("", text)).replace("$", r"\$")


def colour(given: Any, opacity: float | None = None) -> tuple[float, float, float, float]:
    try:
        if isinstance(given, str) and given.startswith("rgb"):
            numbers = [float(part) for part in given[given.index("(") + 1 : -1].split(",")]
            given = (*(number / 255 for number in numbers[:3]), *numbers[3:])
        red, green, blue, alpha = to_rgba(given)
    except (ValueError, TypeError):
        raise EstimatorError("A colour in this figure cannot be saved: give one name, hex code or rgb().") from None
    return red, green, blue, alpha * (1.0 if opacity is None else opacity)
