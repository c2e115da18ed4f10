"""Saved figures are read back: their size, their text, and where their marks lie."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pypdfium2
import pytest
from plotly.graph_objects import Bar, Figure

import estimator
from estimator.report import style
from estimator.report.figures import FIGURES, draw
from estimator.report.paper.page import drawn_page
from tests.report.simulated_runs import ODD_RUN, ODD_SPECIES, decay

SVG = "{http://www.w3.org/2000/svg}"


def test_an_svg_has_its_width_and_its_text_letter_for_letter(comparison, tmp_path):
    estimator.save_figure(comparison.plot(), tmp_path / "fit.svg", width=120)
    root = ElementTree.parse(tmp_path / "fit.svg").getroot()
    assert float(root.get("width").removesuffix("pt")) == pytest.approx(120 / 25.4 * 72)
    texts = {"".join(one.itertext()) for one in root.iter(f"{SVG}text")}
    assert {"time (min)", "first-order", "nth-order", f"run {ODD_RUN}", f"{ODD_SPECIES} (mM)"} <= texts
    fonts = re.findall(r'font-family: ([^;"]*)', (tmp_path / "fit.svg").read_text(encoding="utf-8"))
    assert {font.rpartition(" ")[2] for font in fonts} == {"sans-serif"}
    assert list(root.iter(f"{SVG}image")) == []


def test_a_pdf_is_one_column_wide_with_embedded_text_and_the_same_each_time(results, tmp_path):
    figure = results["posterior"].plot("priors")
    for name in ("one.pdf", "two.pdf"):
        estimator.save_figure(figure, tmp_path / name)
    content = (tmp_path / "one.pdf").read_bytes()
    assert content == (tmp_path / "two.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content
    (page,) = pypdfium2.PdfDocument(content)
    assert page.get_width() == pytest.approx(85 / 25.4 * 72)
    assert "k(min−1)" in re.sub(r"\s", "", page.get_textpage().get_text_range())


def test_marks_scales_and_ranges_are_those_of_the_figure():
    panels = style.Panels(2)
    panels.panel(0, "x", "y", x=style.log_axis([1, 1000]), y={"range": [0, 5]})
    panels.add(0, style.points([1, 10, 1000], [1, 2, 9], style.ACCENT, cliponaxis=False), "readings")
    panels.panel(1, "x", "y", x={"type": "log", "range": [0, 2]})
    panels.add(1, style.band(np.array([1.0, 100]), np.array([1.0, 2]), np.array([3.0, 4]), style.ACCENT))
    panels.rule(1, y=2.5)
    left, right = drawn_page(panels.figure(), None).axes
    assert (left.get_xscale(), left.get_ylim(), right.get_xlim()) == ("log", (0, 5), (1, 100))
    assert left.lines[0].get_xydata().tolist() == [[1, 1], [10, 2]]
    assert right.patches[0].get_xy()[:4].tolist() == [[1, 3], [100, 4], [100, 2], [1, 1]]
    assert list(right.lines[0].get_ydata()) == [2.5, 2.5]


def test_every_figure_of_every_result_can_be_laid_out(results):
    drawn = set()
    for result in results.values():
        for name, make in FIGURES[type(result)].items():
            if make not in drawn and name not in ("heat", "start-up", "chains", "orders"):
                assert all(axes.has_data() for axes in drawn_page(draw(result, name).figure, None).axes), name
                drawn.add(make)
    assert len(drawn) >= 14


def test_the_commands_save_figures(cli):
    Path("runs.csv").write_text(decay({"low": 1.0}))
    cli("ingest", "runs.csv", "--study", "s")
    cli("figure", "s", "fit", "--model", "first-order", "--noise", "constant", "--output", "fit.svg")
    assert ">first-order<" in Path("fit.svg").read_text(encoding="utf-8")
    cli(
        *["predict", "--model", "first-order", "--constant", "k=1", "--initial", "A=1", "--time", "2"],
        "--figure",
        "r.pdf",
    )
    assert Path("r.pdf").read_bytes().startswith(b"%PDF")
    assert "Did you mean 'corner'" in cli("figure", "s", "corners", status=1).err
    assert "must end in .svg" in cli("figure", "s", "fit", "--output", "runs.csv", status=1).err


@pytest.mark.parametrize(
    ("figure", "name", "width", "message"),
    [
        (Figure(), "a.pdf", None, "empty"),
        (Figure(Bar(y=[1])), "a.pdf", None, "type 'bar' cannot be saved"),
        ("fit", "a.pdf", None, "Expected a figure, not str"),
        (Figure(), "a.pdf", 3.5, "in millimetres"),
        (Figure(), "no/a.pdf", None, "folder that does not exist"),
    ],
)
def test_what_cannot_be_saved_is_refused(tmp_path, figure, name, width, message):
    with pytest.raises(estimator.EstimatorError, match=message):
        estimator.save_figure(figure, tmp_path / name, width=width)
    assert list(tmp_path.glob("*.pdf")) == []
