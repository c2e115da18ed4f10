"""The manual's examples are run as they stand."""

import csv
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from estimator.kinetics.model_file import parse_model

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = ROOT / "docs" / "examples"
DATA = ("coupling-peaks.csv", "phosphatase-plate.txt", "soil.csv", "acylation.csv")


def blocks(page):
    """Each fenced block as (the prose before it, its language, its text)."""
    return re.findall(r"(.*?)```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def follow(cli, page):
    """Does what a page says, and checks the lines that it quotes."""
    ran = 0
    for before, language, text in blocks(page):
        if language in ("csv", "toml"):
            Path(re.findall(rf"`([\w.-]+\.{language})`", before)[-1]).write_text(text, encoding="utf-8")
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
    pages = ("docs/models.md", "docs/reference/model-files.md")
    files = [text for page in pages for _, language, text in blocks(page) if language == "toml"]
    assert [len(parse_model(text).reactions) for text in files] == [1, 2, 2, 1]


def prose(path):
    return re.sub(r"(?s)```.*?```", "", path.read_text(encoding="utf-8"))


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)$", prose(path))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(path):
    """Each link within the repository, as (file, anchor)."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(path))):
        name, _, anchor = target.partition("#")
        yield (path.parent / (name or path.name)).resolve(), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_a_file_and_a_heading(page):
    broken = [(to, anchor) for to, anchor in links(page) if not to.is_file() or (anchor and anchor not in anchors(to))]
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {to for to, _ in links(PAGES[0])} == set()


def test_the_pages_that_the_source_names_exist():
    sources = [path for package in ("estimator", "dashboards") for path in (ROOT / package).rglob("*.py")]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert named and [name for name in named if not (ROOT / name).is_file()] == []
