"""The manual's examples are run as they stand."""

import re
import shlex
from pathlib import Path

import pytest

from estimator.kinetics.model_file import parse_model

ROOT = Path(__file__).parents[1]


def blocks(page):
    """Each fenced block as (the prose before it, its language, its text)."""
    return re.findall(r"(.*?)```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_the_examples_print_what_the_page_says(cli, page):
    ran = 0
    for prose, language, text in blocks(page):
        if language == "csv":
            Path(re.findall(r"`([\w.]+\.csv)`", prose)[-1]).write_text(text)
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
