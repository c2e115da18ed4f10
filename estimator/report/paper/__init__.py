"""Figures as files for a paper.

Plotly writes SVG and PDF only through a browser, which a plain install does not have. So a Plotly figure's traces and
layout are read here and drawn again by Matplotlib, and each figure is still defined once.
"""

import io
import re
import threading
import warnings

from plotly.graph_objects import Figure

from estimator.errors import EstimatorError

_DOTS_AN_INCH = 600  # of a PNG, as journals ask for line art
# No date, so that one figure always gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
# Where an SVG's font is missing, a viewer would fall back on Times. These three have the same widths.
_FONT_OF_THIS_MACHINE = re.compile(rb'(<(?:text|tspan) [^<>]*font-family: )[^;"]*')
_FONTS_OF_ANY = rb"\1Arial, Helvetica, 'Liberation Sans', sans-serif"

_settings_in_use = threading.Lock()  # Matplotlib's settings are global, and the dashboard has many threads


def figure_file(figure: Figure, kind: str, width: float | None = None) -> bytes:
    """The figure as `svg`, `pdf` or `png`, `width` millimetres wide."""
    import matplotlib.style

    from estimator.report.paper.page import drawn_page, house_style

    if not isinstance(figure, Figure):
        raise EstimatorError(f"Expected a figure, not {type(figure).__name__}: make one with a result's .plot().")
    content = io.BytesIO()
    with _settings_in_use, matplotlib.style.context(["default", house_style()]), warnings.catch_warnings():
        if kind == "svg":  # whose text is set by the viewer, in the viewer's fonts
            warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn_page(figure, width).savefig(content, format=kind, dpi=_DOTS_AN_INCH, metadata=_METADATA[kind])
    if kind == "svg":
        return _FONT_OF_THIS_MACHINE.sub(_FONTS_OF_ANY, content.getvalue())
    return content.getvalue()
