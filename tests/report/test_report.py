import base64
import csv
import html
import io
import json
import re
import shlex

import numpy as np
import pytest

from estimator.workflows import learning
from estimator.workflows.analysis import compare_study
from estimator.workflows.studies import list_results, load_study
from tests.report.simulated_runs import ODD_RUN, ODD_SPECIES, ODD_STUDY, RIVALS, TIMES, K, decay, store

MODELS = ("--model", "first-order", "--model", "nth-order", "--noise", "constant")


def words(page):
    body = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def section(page, name):
    return words(page.partition(f'<h2 id="{name}">')[2].partition("<h2")[0])


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_report_tells_the_whole_story_with_the_numbers_of_the_command_line(cli, sqlite_db, tmp_path):
    store(sqlite_db, "s", decay({"low": 1, "high": 3}))
    cli("exclude", "s", "low", "--time", "10", "--reason", "air bubble")
    cli("correct", "s", "high", "--temperature", "40 degC")
    printed = cli("compare", "s", *MODELS, "--seed", "3").out
    made = json.loads(cli("report", "s", "--output", "out.html", "--json").out)
    page = (tmp_path / "out.html").read_text(encoding="utf-8")

    assert printed.startswith(made["verdict"])
    assert made["verdict"] in section(page, "conclusion")
    k = next(line for line in printed.splitlines() if line.startswith("k "))
    assert " ".join(k.split()[:5]) in section(page, "constants")
    assert all(text in section(page, "data") for text in ("runs.csv", "at 10 min air bubble", "not stated 40 degC"))
    assert "Next run: initial A" in section(page, "next") or "next run: initial A" in section(page, "next")
    assert "13 readings of A from 2 runs" in section(page, "methods")
    assert "--seed 3" in section(page, "reproduce")
    assert [record.kind for record in list_results(sqlite_db, "s")] == ["compare", "suggest"]
    own = page.partition("<script>")[0]
    assert not re.findall(r"""(?:src|href)=["'](?!data:|#)""", own)


def test_the_commands_in_a_report_reproduce_it_from_its_attachments(cli, sqlite_db, tmp_path, monkeypatch):
    store(sqlite_db, "two words", decay({"low": 1, "high": 3}))
    cli("exclude", "two words", "low", "--time", "10", "--reason", "air bubble")
    cli("model", "save", "two words", "mine", "A -> R ; k*A^n")
    limits = ("--vary", "A=0.5:8 mM", "--samples", "3", "--duration", "1 h", "--limit", "0.02")
    cli("suggest", "two words", "--model", "first-order", "--model", "mine", *limits, "--seed", "2")
    cli("report", "two words")
    first = (tmp_path / "report.html").read_text(encoding="utf-8")

    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    monkeypatch.delenv("ESTIMATOR_DB")
    for name, content in re.findall(r'download="([^"]+)" href="data:[^,]+,([^"]+)"', first):
        (elsewhere / name).write_bytes(base64.b64decode(content))
    commands = re.search(r'<pre id="commands">(.*?)</pre>', first, re.S)[1]
    for line in html.unescape(re.sub("</?span>", "", commands)).splitlines():
        cli(*shlex.split(line)[1:])
    second = (elsewhere / "report.html").read_text(encoding="utf-8").replace("2-mine.txt", "mine")
    for name in ("ranking", "constants", "next"):
        assert section(second, name) == section(first, name)


def test_names_stay_text_in_the_report(cli, sqlite_db, tmp_path):
    store(sqlite_db, ODD_STUDY, decay({ODD_RUN: 1}, ODD_SPECIES))
    cli("report", ODD_STUDY, *MODELS)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(name in words(page) for name in (ODD_STUDY, ODD_RUN, ODD_SPECIES))
    assert not any(tag in page for tag in ("<i>S</i>", "<u>r</u>", "<b>A</b>"))


def test_a_report_is_still_made_where_nothing_is_unknown_and_no_run_can_be_suggested(cli, sqlite_db, tmp_path):
    store(sqlite_db, "s", decay({"one": 1}))
    outcome = cli("report", "s", "--model", f"A -> R ; {K}*A")
    assert "No run could be suggested" in outcome.err
    assert "Every constant of this model is fixed" in words((tmp_path / "report.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("runs.csv", "was kept"),
        ("out.pdf", "print that to PDF"),
        ("missing/out.html", "does not exist"),
        (".", "folder"),
    ],
)
def test_a_wrong_output_is_refused_before_any_work_and_nothing_is_overwritten(cli, sqlite_db, tmp_path, output, cause):
    store(sqlite_db, "s", decay({"one": 1}))
    (tmp_path / "runs.csv").write_text("precious")
    assert cause in cli("report", "s", "--output", output, status=1).err
    assert (tmp_path / "runs.csv").read_text() == "precious"
    assert not list_results(sqlite_db, "s")


def test_the_csv_tables_agree_with_the_comparison_and_are_safe_in_a_spreadsheet(cli, sqlite_db):
    store(sqlite_db, "s", decay({"=1+1": 1, "high": 3}))
    best, second = json.loads(cli("compare", "s", *MODELS, "--json").out)["models"]
    k = best["parameters"]["k"]

    assert [float(row["probability"]) for row in rows(cli("table", "s", "ranking").out)] == [
        best["probability"],
        second["probability"],
    ]
    assert float(rows(cli("table", "s", "constants").out)[0]["low"]) == k["low"]
    draws = [float(row["k (min^-1)"]) for row in rows(cli("table", "s", "draws").out)]
    assert np.quantile(draws, [0.025, 0.975]) == pytest.approx([k["low"], k["high"]], abs=0.05 * (k["high"] - k["low"]))
    assert "n" in rows(cli("table", "s", "draws", "--rank", "2").out)[0]
    residuals = rows(cli("table", "s", "residuals").out)
    assert sum((float(row["value"]) - float(row["fitted"])) ** 2 for row in residuals) == pytest.approx(
        best["rss"], 1e-3
    )
    assert residuals[0]["run"] == rows(cli("table", "s", "curves").out)[0]["run"] == "'=1+1"
    assert "choose from ranking" in cli("table", "s", "nonsense", status=1).err
    assert "up to 2" in cli("table", "s", "draws", "--rank", "3", status=1).err


def test_stages_reuse_the_comparisons_made_on_the_way_and_compute_the_rest(sqlite_db):
    store(sqlite_db, "s", decay({"first": 1}))
    early = compare_study(sqlite_db, "s", RIVALS).result.to_dict()
    store(sqlite_db, "s", decay({"second": 3, "third": 9}, seed=1))
    compare_study(sqlite_db, "s", RIVALS)
    data = load_study(sqlite_db, "s")

    stages, missing = learning.stored_stages(list_results(sqlite_db, "s"), data, RIVALS)
    assert ([stage.runs for stage in stages], missing) == ([1, 3], 1)
    assert stages[0].summary == early
    learning.compute_stages(sqlite_db, data, RIVALS)
    stages, missing = learning.stored_stages(list_results(sqlite_db, "s"), data, RIVALS)
    assert ([stage.summary["models"][0]["readings"] for stage in stages], missing) == ([7, 14, 21], 0)
    assert len(list_results(sqlite_db, "s")) == 3


@pytest.mark.parametrize(
    ("values", "model", "told"),
    [
        (np.exp(-K * np.array(TIMES)), "first-order", "k = 0.0600"),
        ([0.88, 0.75, 0.54, 0.31, 0.16, 0.07, 0.02], "A -> R ; k1*k2*A", "do not determine k1 and k2"),
        (["0.9", "0.7", "0.5", "<0.4", "<0.4", "<0.4", "<0.4"], "first-order", "detection limit (4)"),
    ],
    ids=["no noise", "undetermined", "mostly below a limit"],
)
def test_awkward_posteriors_are_still_drawn(cli, sqlite_db, tmp_path, values, model, told):
    lines = (f"{time},{value},1" for time, value in zip(TIMES, values, strict=True))
    store(sqlite_db, "s", "\n".join(["time (min),A (mM),initial A (mM)", *lines]))
    cli("report", "s", "--model", model, "--noise", "constant")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert told in words(page)
    assert page.count("<figure>") >= 7
