import csv
import io
import subprocess
import sys


def estimator(folder, *arguments, given=""):
    command = [sys.executable, "-c", "from estimator.cli import main; main()", *arguments, "--db", folder / "e.db"]
    return subprocess.run(command, input=given, capture_output=True, encoding="utf-8")


def test_options_reach_the_reader_and_the_store(tmp_path):
    options = ["--unit", "mM", "--time-unit", "h", "--limit", "A=0.05", "--decimal", "comma", "--rename", "x=A"]
    options += ["--initial", "A=2", "--temperature", "40 degC", "--condition", "pH=7", "--run", "=first"]
    done = estimator(tmp_path, "ingest", "-", "--study", "s", *options, given="t\tx\n0\t1,875\n5\tn.d.\n")
    assert "A (mM): 2 readings, from 1.875 to <0.05" in done.stdout
    assert list(csv.reader(io.StringIO(estimator(tmp_path, "export", "s").stdout)))[1:] == [
        ["'=first", "0", "h", "A", "1.875", "mM", "", "40", "2", "7"],
        ["'=first", "5", "h", "A", "0.05", "mM", "<", "40", "2", "7"],
    ]


def test_a_dry_run_and_a_refusal_store_nothing(tmp_path):
    (tmp_path / "good.csv").write_text("time (s),A\n0,2\n5,1\n")
    (tmp_path / "typo.csv").write_text("time (s),A\n0,2\n5,l\n")
    dry = estimator(tmp_path, "ingest", tmp_path / "good.csv", "--study", "s", "--dry-run")
    assert (dry.returncode, "Run 'good'" in dry.stdout) == (0, True)
    refused = estimator(tmp_path, "ingest", tmp_path, "--study", "s")
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "typo.csv, line 3, column 2: 'l'" in refused.stderr
    assert not (tmp_path / "e.db").exists()
