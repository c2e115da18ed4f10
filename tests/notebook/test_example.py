"""The manual's notebook is run in a real kernel."""

import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "docs" / "example.ipynb"


class Watched(NotebookClient):
    """Keeps what was shown on the way, which a later update overwrites."""

    shown = ()

    def process_message(self, msg, cell, cell_index):
        self.shown += (msg["content"].get("data", {}).get("text/html", ""),)
        return super().process_message(msg, cell, cell_index)


def test_the_example_runs_with_views_figures_and_a_progress_bar(tmp_path):
    notebook = nbformat.read(EXAMPLE, as_version=4)
    impatient = "from estimator.notebook import progress_bar; progress_bar.QUIET_SECONDS = 0"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(impatient))
    client = Watched(notebook, timeout=300, resources={"metadata": {"path": tmp_path}})
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    html = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert re.search(r"Comparison of 3 models.*The data favour second-order", html, re.DOTALL)
    assert any("application/vnd.plotly.v1+json" in output.get("data", {}) for output in outputs)
    assert any("<progress" in shown for shown in client.shown)
    assert "<progress" not in html
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Constants of second-order" in report
    assert "No reading was excluded" not in report
