"""The answer comes first and is short; the rest comes on request. The data are simulated."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimator
from estimator.cli.plot import plot_lines
from estimator.report import answer

TIMES = np.array([0, 2, 5, 10, 15, 20, 30, 45, 60.0])


def runs(name="A"):
    rng = np.random.default_rng(1)
    parts = [
        pd.DataFrame(
            {"run": run, "time (min)": TIMES, f"{name} (M)": start * np.exp(-0.05 * TIMES) + rng.normal(0, 0.01, 9)}
        )
        for run, start in (("low", 1), ("high", 2))
    ]
    return pd.concat(parts)


@pytest.fixture
def stored(cli):
    cli("ingest", "-", "--study", "s", stdin=runs().to_csv(index=False))
    return "s", "--model", "first-order", "--model", "second-order", "--noise", "constant"


def test_the_answer_is_the_first_line_and_details_wait_to_be_asked_for(cli, stored):
    brief, full = cli("compare", *stored).out, cli("compare", *stored, "--details").out
    assert re.match(
        r"The data favour first-order .*\. The rate is k\*A, with k = 0\.0\d+ min\^-1 \(0\.04\d+–0\.05\d+\)\.\n", brief
    )
    assert len(brief.splitlines()) < 30
    assert "\x1b" not in brief
    for detail in ("initial A (run low)", "log evidence", "Noise: constant"):
        assert detail in full
        assert detail not in brief


@pytest.mark.parametrize(
    "model",
    [
        "first-order",
        "saturation+product-inhibition+deactivation",
        "A -> B ; a*A, A -> C ; b*A, A -> D ; c*A^2, A -> E ; d",
        "zero-order",
    ],
)
def test_an_answer_has_two_short_sentences_and_no_constants_of_a_wrong_law(model):
    fit = estimator.fit(estimator.read(runs()), model, noise="constant")
    sentences = re.split(r"(?<=\.) (?=[A-Z])", answer.of_model(fit))
    assert len(sentences) == 2
    assert max(len(one.split()) for one in sentences) <= 25
    assert ("do not rely" in sentences[0]) == (model == "zero-order")


def test_a_terminal_gets_colour_and_a_plot_unless_colour_is_refused(cli, stored, monkeypatch):
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda self: self is sys.stdout)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    out = cli("fit", *stored[:3], "--noise", "constant").out
    assert out.startswith("\x1b[")
    assert "residuals, in units of the noise" in out
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in cli("fit", *stored[:3], "--noise", "constant").out


def test_the_plot_has_every_reading_and_users_names_stay_text():
    study = estimator.read(runs("A\x1b[2J").query("run == 'low'"))
    title, *lines = plot_lines(estimator.fit(study, "first-order", noise="constant"), 80)
    assert "\x1b" not in title
    assert sum(line.count("o") for line in lines[:10]) == len(TIMES)
    assert max(map(len, lines)) <= 80


def test_the_report_takes_the_stored_prediction_while_it_is_up_to_date(cli, stored):
    cli("compare", *stored)
    said = cli("predict", "s", "--conversion", "0.9", "--reactor", "cstr").out.splitlines()[1]
    cli("report", "s")
    assert said in Path("report.html").read_text(encoding="utf-8")
    cli("exclude", "s", "low", "--reason", "spilt")
    assert "prediction is out of date" in cli("report", "s").err
    assert said not in Path("report.html").read_text(encoding="utf-8")
