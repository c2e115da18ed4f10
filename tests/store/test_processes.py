"""Real processes: killed in the middle of an ingest, and many at once."""

import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from estimator.store import files, history, studies
from estimator.store.database import transaction
from estimator.workflows.studies import list_files, list_studies, load_study
from tests.store.samples import ingest, make_run

# Stops before a given statement or the commit. The file is larger than SQLite's cache, so it is on disk by then.
STALLING_INGEST = """
import sys
from sqlalchemy import Engine, event
from tests.store.samples import ingest, make_run

def stall(statement):
    if sys.argv[2] in statement:
        print("stalled", flush=True)
        sys.stdin.read()

def note(connection, cursor, statement, *_):
    connection.info["wrote"] = connection.info.get("wrote") or "INSERT INTO runs" in statement
    stall(statement)

event.listen(Engine, "before_cursor_execute", note)
event.listen(Engine, "commit", lambda connection: connection.info.get("wrote") and stall("commit"))
ingest(sys.argv[1], make_run("r1", 7), make_run("r2", 5), content=bytes(8_000_000), replace=True)
"""

WAITING_INGEST = """
import sys
from tests.store.samples import ingest, make_run

number = int(sys.argv[2])
print("ready", flush=True)
sys.stdin.read()
ingest(sys.argv[1], make_run(f"{number}a", number + 1), make_run(f"{number}b", number + 100), make_run("shared", 0.5))
"""


@contextmanager
def started(script, *arguments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, *arguments], cwd=Path(__file__).parents[2], **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def kill_at(db, point):
    with started(STALLING_INGEST, db, point) as child:
        assert child.stdout.readline() == "stalled\n"


@pytest.mark.parametrize("point", ["INSERT INTO runs", "commit"])
def test_killed_ingest_leaves_nothing(db, point):
    ingest(db, make_run("r1"))
    before = (load_study(db, "s").fingerprint, list_studies(db), list_files(db, "s"))
    kill_at(db, point)
    assert (load_study(db, "s").fingerprint, list_studies(db), list_files(db, "s")) == before
    assert ingest(db, make_run("r2", 5)).added == ("r2",)


def test_killed_while_creating_the_tables(db):
    kill_at(db, "CREATE TABLE runs")
    assert ingest(db, make_run("r1")).added == ("r1",)


def test_eight_ingests_beside_a_reader_on_a_new_database(db):
    with ExitStack() as stack:
        writers = [stack.enter_context(started(WAITING_INGEST, db, str(number))) for number in range(8)]
        assert [writer.stdout.readline() for writer in writers] == ["ready\n"] * 8
        for writer in writers:
            writer.stdin.close()
        while any(writer.poll() is None for writer in writers):
            assert_whole_ingests(db)
        assert [writer.returncode for writer in writers] == [0] * 8
    assert assert_whole_ingests(db) == 8
    starts = {run.name: run.series[0].values[0] for run in load_study(db, "s").study.runs}
    assert starts == {"shared": 0.5} | {f"{n}a": n + 1 for n in range(8)} | {f"{n}b": n + 100 for n in range(8)}


def assert_whole_ingests(db):
    """All tables agree on the number of ingests, which is returned."""
    with transaction(db) as connection:
        if not (entry := studies.find_study(connection, "s")):
            return 0
        stored, ingests = studies.load_study(connection, "s"), len(files.list_files(connection, entry.id))
        assert (len(stored.runs), stored.fingerprint) == (2 * ingests + 1, entry.fingerprint)
        assert len(history.list_changes(connection, entry.id)) == ingests
        return ingests
