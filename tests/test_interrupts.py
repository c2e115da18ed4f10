"""Ctrl-C ends any work soon, and in one line."""

import signal
import sqlite3
import threading
import time
from contextlib import closing

import pytest

from estimator import parallel, progress
from estimator.errors import EstimatorError
from estimator.inference.mcmc import moves
from estimator.store import engines, tables
from estimator.store.database import transaction
from estimator.workflows.studies import list_studies
from tests.store.samples import ingest, make_run

RUNS = "time (s),A (M)\n0,1.01\n1,0.6\n2,0.37\n3,0.21\n4,0.14\n"


def test_during_sampling(cli, monkeypatch):
    cli("ingest", "-", "--study", "s", stdin=RUNS)
    propose = moves.MixtureMoves.propose

    def interrupted(*_):
        raise KeyboardInterrupt

    def then_interrupted(*arguments):
        monkeypatch.setattr("estimator.solver.compilation.stop_if_abandoned", interrupted)
        return propose(*arguments)

    monkeypatch.setattr(moves.MixtureMoves, "propose", then_interrupted)
    outcome = cli("sample", "s", "--model", "first-order", "--noise", "constant", status=130)
    assert (outcome.out, outcome.err.splitlines()[-1]) == ("", "Interrupted.")
    assert "Traceback" not in outcome.err


def test_the_other_threads_stop_too(monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: 2)
    begun, finished = threading.Event(), []

    def piece(is_first):
        if is_first:
            begun.wait()
            raise KeyboardInterrupt
        begun.set()
        for _ in range(3000):
            parallel.stop_if_abandoned()
            time.sleep(0.01)
        finished.append(True)

    with pytest.raises(KeyboardInterrupt):
        parallel.in_parallel(piece, [True, False])
    assert not finished


def rename(db):
    with transaction(db, write=True) as connection:
        connection.execute(tables.studies.update().values(name="new"))


@pytest.fixture(params=["BEGIN IMMEDIATE", "BEGIN EXCLUSIVE", "BEGIN"], ids=["writer", "committing writer", "reader"])
def holder(request, sqlite_db, monkeypatch):
    """Another program, whose lock holds up a writer's beginning, its first read, or its commit."""
    ingest(sqlite_db, make_run("r1"))
    monkeypatch.setattr(engines, "_SILENT_SECONDS", 0)
    with closing(sqlite3.connect(sqlite_db, isolation_level=None)) as other:
        other.execute(request.param)
        other.execute("SELECT * FROM studies").fetchall()
        yield other


def test_waiting_is_mentioned_once_and_ends_with_the_lock(holder, sqlite_db):
    said = []
    with progress.listening(lambda message: (said.append(message), holder.execute("ROLLBACK"))):
        rename(sqlite_db)
    assert [message.startswith("Waiting for another program") for message in said] == [True]
    assert list_studies(sqlite_db)[0].name == "new"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer's signal")
def test_a_signal_ends_the_waiting(holder, sqlite_db):
    before, start = signal.signal(signal.SIGALRM, signal.default_int_handler), time.monotonic()
    try:
        with (
            pytest.raises(KeyboardInterrupt),
            progress.listening(lambda _: signal.setitimer(signal.ITIMER_REAL, 0.05)),
        ):
            rename(sqlite_db)
    finally:
        signal.signal(signal.SIGALRM, before)
    assert time.monotonic() - start < engines.WAIT_SECONDS / 4
    holder.execute("ROLLBACK")
    assert list_studies(sqlite_db)[0].name == "s"


def test_waiting_has_an_end(holder, sqlite_db, monkeypatch):
    monkeypatch.setattr(engines, "WAIT_SECONDS", 0.2)
    with pytest.raises(EstimatorError, match="Another program is holding it"):
        rename(sqlite_db)


def test_waiting_for_a_server_is_mentioned(postgres_db, monkeypatch):
    monkeypatch.setattr(engines, "_SILENT_SECONDS", 0)

    def cancel(message):
        raise KeyboardInterrupt(message)

    with (
        transaction(postgres_db, write=True),
        pytest.raises(KeyboardInterrupt, match="Waiting for another program"),
        progress.listening(cancel),
    ):
        rename(postgres_db)
