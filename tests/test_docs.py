"""The manual's examples are run as they stand."""

import csv
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from estimator.kinetics.model_file import parse_model

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"
DATA = ("coupling-peaks.csv", "phosphatase-plate.txt", "soil.csv", "acylation.csv")


def blocks(page):
    """Each fenced block as (the prose before it, its language, its text)."""
    return re.findall(r"(.*?)```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def follow(cli, page):
    """Does what a page says, and checks the lines that it quotes."""
    ran = 0
    for prose, language, text in blocks(page):
        if language in ("csv", "toml"):
            Path(re.findall(rf"`([\w.-]+\.{language})`", prose)[-1]).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})  # noqa: S102 - our own manual
            ran += 1
        elif language == "console":
            for command, *expected in (step.splitlines() for step in text.split("$ ")[1:]):
                command, _, target = command.partition(" > ")
                out = cli(*shlex.split(command)[1:]).out
                if target:
                    Path(target).write_text(out, encoding="utf-8")
                assert [start for start in expected if f"\n{start}" not in f"\n{out}"] == [], out
                ran += 1
    assert ran


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_the_examples_print_what_the_page_says(cli, page):
    follow(cli, page)


@pytest.mark.parametrize(
    ("name", "study", "table"),
    [
        ("hplc", "coupling", "constants"),
        ("plate", "phosphatase", "constants"),
        ("degradation", "soil", "averaged"),
        ("fed-reactor", "acylation", "constants"),
    ],
)
def test_a_worked_example_finds_its_truth_and_the_figures_on_its_page(cli, name, study, table):
    for path in DATA:
        shutil.copy(EXAMPLES / path, path)
    follow(cli, EXAMPLES / f"{name}.md")
    found = {}
    for row in csv.DictReader(cli("table", study, table).out.splitlines()):
        found.setdefault(row["name"], row)  # the best model comes first
    page = (EXAMPLES / f"{name}.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `?(\w+)`? \| ([\d.]+) \| ([\d.]+) to ([\d.]+) \| ([\d.]+) \|$", page)
    assert rows
    names = {"DT50": "half-life of parent", "DT90": "time to 90% conversion of parent"}
    for label, *printed, truth in rows:
        median, low, high = (float(found[names.get(label, label)][key]) for key in ("median", "low", "high"))
        assert low < float(truth) < high
        # A quarter of the width covers the rounding on the page, and the Monte Carlo error of a limit.
        assert [median, low, high] == pytest.approx([float(one) for one in printed], abs=(high - low) / 4)


def test_the_examples_data_are_what_their_script_writes(tmp_path):
    runpy.run_path(shutil.copy(EXAMPLES / "simulate.py", tmp_path), run_name="__main__")
    for path in DATA:
        assert (tmp_path / path).read_text(encoding="utf-8") == (EXAMPLES / path).read_text(encoding="utf-8")


def test_the_demo_ends_with_the_next_run_and_the_dashboard(cli):
    out = cli("demo").out
    assert re.search(
        r"Model: nth-order.*\nn +1\.4\d +1\.2\d to 1\.\d\d.*Next run: initial A.*estimator dashboard", out, re.DOTALL
    )
    assert cli("demo").out == out


def test_the_model_files_can_be_read():
    files = [text for _, language, text in blocks("docs/models.md") if language == "toml"]
    assert [len(parse_model(text).reactions) for text in files] == [2, 2, 1]


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{path.name}" for path in sorted(ROOT.glob("docs/*.md")))])
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+\.(?:md|png))", (ROOT / page).read_text(encoding="utf-8"))
    assert [target for target in targets if not ((ROOT / page).parent / target).is_file()] == []
