"""The progress bar and the provisional leader, on a terminal, in a log and in a job."""

import sys
from functools import partial

from estimator import progress
from estimator.cli.common import showing_progress
from estimator.workflows.jobs import Jobs


def test_a_log_gets_a_line_for_each_new_leader(capsys):
    with showing_progress():
        for fraction, leader in ((0.1, ""), (0.2, "first-order"), (0.3, "first-order"), (0.5, "nth-order"), (1, "x")):
            progress.advance(fraction, leader)
    lines = ["20% done, leading so far: first-order", "50% done, leading so far: nth-order"]
    assert capsys.readouterr().err.splitlines() == lines


def test_a_terminal_gets_a_bar_in_which_a_name_stays_text(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress():
        progress.advance(0.5, "[bold]mine\a")
    assert "[############------------]  50%  leading so far: [bold]mine\\x07" in capsys.readouterr().err


def test_a_job_reports_how_far_it_has_come():
    jobs = Jobs()
    job = jobs.start("key", "Comparing", partial(progress.advance, 0.25, "first-order"))
    job.ended.wait()
    jobs.close()
    assert (job.state, job.standing) == ("done", progress.Standing(0.25, "first-order"))
