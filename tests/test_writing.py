"""Files are written whole or not at all, and standard output is never cut short in silence."""

import os
import re
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import estimator
from estimator.errors import EstimatorError
from estimator.writing import drafting, write_file, write_files

resource = pytest.importorskip("resource")
LIMIT = 2000  # bytes
RUNS = "time (s),A (M)\n" + "".join(f"{time},{0.99**time:.4f}\n" for time in range(300))


@contextmanager
def little_room():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (LIMIT, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path):
    (old := tmp_path / "report.html").write_text("good")
    with pytest.raises(EstimatorError, match=r"Cannot write .*report.html.*Free some space"), little_room():
        write_file(old, "x" * 2 * LIMIT, replace=True)
    with pytest.raises(KeyboardInterrupt), drafting(old, replace=True):
        raise KeyboardInterrupt
    assert (old.read_text(), list(tmp_path.iterdir())) == ("good", [old])


def test_files_that_belong_together_come_all_or_none(tmp_path):
    files = {tmp_path / "a" / "b" / name: "x" * size for name, size in (("1", 1), ("2", 2 * LIMIT), ("3", 1))}
    with pytest.raises(EstimatorError), little_room():
        write_files(files)
    assert not list(tmp_path.iterdir())
    write_files(files)
    assert {path: path.read_text() for path in (tmp_path / "a" / "b").iterdir()} == files


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    with pytest.raises(EstimatorError, match="already exists"), drafting(path := tmp_path / "new"):
        path.write_text("theirs")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("theirs", [path])


def test_a_link_a_mode_and_a_pipe_stay_what_they_are(tmp_path):
    real, link, pipe = tmp_path / ("r" * 255), tmp_path / "link", tmp_path / "pipe"
    real.touch(0o640)
    link.symlink_to(real)
    write_file(link, "α\n", replace=True)
    assert (link.is_symlink(), real.read_bytes(), stat.S_IMODE(real.stat().st_mode)) == (True, "α\n".encode(), 0o640)
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, "through", replace=True)
        assert reader.read() == b"through"


@pytest.mark.parametrize(
    "command", [("export", "s", "--output"), ("files", "s", "stdin", "--output"), ("db", "backup")]
)
def test_a_command_names_the_file_and_can_be_tried_again(cli, tmp_path, command):
    cli("ingest", "-", "--study", "s", stdin=RUNS)
    (tmp_path / "out.partial").write_text("someone's")
    with little_room():
        error = cli(*command, "out", status=1).err
    assert re.fullmatch(r"Error: Cannot write out: .*Free some space.*\n", error)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["estimator.db", "out.partial"]
    cli(*command, "out")
    assert (tmp_path / "out").stat().st_size > LIMIT


def test_unbuffered_output_that_is_cut_short_is_an_error(cli, tmp_path):
    cli("ingest", "-", "--study", "s", stdin=RUNS)
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({LIMIT}, {LIMIT}))"
    command = [sys.executable, "-uBc", f"{limit}; from estimator.cli import main; main()", "export", "s"]
    with (tmp_path / "out").open("wb") as output:
        ended = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, text=True)
    assert ended.returncode == 1
    assert re.fullmatch(r"Error: Cannot write all of the output: .*\n", ended.stderr)


def test_nothing_else_writes_a_file():
    package = Path(estimator.__file__).parent
    writes = re.compile(r"""\.write_(text|bytes)\(|\.open\(["'][wxa]""")
    assert [path.name for path in package.rglob("*.py") if writes.search(path.read_text("utf-8"))] == ["writing.py"]
