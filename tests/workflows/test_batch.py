import json
import multiprocessing
import os
import signal
import socket

import numpy as np
import pytest
from distributed import LocalCluster

from estimator import EstimatorError, progress
from estimator.catalogue.resolve import ModelText
from estimator.inference.analysis import compare
from estimator.ingest import ReadOptions, Source, read_sources
from estimator.workflows import pools
from estimator.workflows.analysis import Request, compare_study
from estimator.workflows.batch import analyse_studies
from estimator.workflows.runs import ingest_runs
from estimator.workflows.saved_models import save_model
from estimator.workflows.studies import load_study
from tests.simulated import TIMES

REQUEST = Request((ModelText("first-order"), ModelText("A -> ; k*A^2", "mine")), noise="constant", seed=5)


def add_run(study, values, name):
    text = "time (min),A (M)\n" + "".join(f"{time},{value:.4f}\n" for time, value in zip(TIMES, values, strict=True))
    ingest_runs(None, study, read_sources([Source(f"{name}.csv", text.encode())], ReadOptions()))


@pytest.fixture
def expected():
    """Six studies whose comparisons are out of date, and what comparing each in this process gives."""
    summaries = {}
    for number in range(6):
        name, rng = f"s{number}", np.random.default_rng(number)
        curve = np.exp(-0.05 * TIMES) if number % 2 else 1 / (1 + 0.1 * TIMES)
        add_run(name, rng.normal(curve, 0.01), "first")
        compare_study(None, name, REQUEST)
        add_run(name, rng.normal(curve, 0.01), "second")
        summaries[name] = compare(load_study(None, name).study, REQUEST.models, REQUEST.noise, seed=5).to_dict()
    return summaries


def midway(action):
    """A progress listener that acts once, when some studies are done and others are not."""
    done = []

    def listener(message):
        if not done and message.startswith("analysing: ") and 0 < int(message.split()[1]) < 6:
            done.append(True)
            action()

    return progress.listening(listener), done


def test_a_batch_outlives_a_failing_study_an_interruption_and_a_dead_process(expected, cli):
    def interrupt():
        raise KeyboardInterrupt

    add_run("void", np.ones(10), "flat")
    with midway(interrupt)[0], pytest.raises(KeyboardInterrupt):
        analyse_studies(None, list(expected), jobs=1)
    others = set(multiprocessing.active_children())
    listening, killed = midway(lambda: (set(multiprocessing.active_children()) - others).pop().kill())
    with listening:
        rows = analyse_studies(None, jobs=2)
    assert killed
    assert {row.status for row in rows[:6]} == {"up to date", "analysed"}
    assert {row.study: row.summary for row in rows[:6]} == expected
    assert "do not change" in rows[6].error

    table = json.loads(cli("analyse", *expected, "--json").out)["studies"]
    assert [(row["status"], row["model"]) for row in table] == [
        ("up to date", "mine"),
        ("up to date", "first-order"),
    ] * 3
    save_model(None, "s1", "mine", "A -> ; k*A^3")
    outcome = cli("analyse", "s0", "s1", "void", "--jobs", 1, status=1)
    assert [line.split()[1] for line in outcome.out.splitlines()[2:]] == ["up", "analysed", "failed"]


def test_a_cluster_gives_the_same_answers_though_a_worker_is_killed(expected):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 60}
    with LocalCluster(
        n_workers=2,
        env={"ESTIMATOR_DB": "/nowhere/none.db"},
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **settings,
    ) as cluster:
        listening, killed = midway(lambda: os.kill(cluster.workers[0].pid, signal.SIGKILL))
        with listening:
            rows = analyse_studies(None, scheduler=cluster.scheduler_address)
    assert killed
    assert {row.study: row.summary for row in rows} == expected


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.5)
    add_run("s", np.exp(-0.05 * TIMES), "first")
    with socket.socket() as closed, pytest.raises(EstimatorError, match="No Dask scheduler"):
        closed.bind(("127.0.0.1", 0))
        analyse_studies(None, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
