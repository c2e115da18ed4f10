"""`estimator ingest` beside `pandas.read_csv` plus `to_sql`, on the same simulated readings.

    python benchmarks/ingest.py [--repeats 3]

Each timing is a fresh process writing a new SQLite file, so it includes start-up and imports. Both tools read the same
file. pandas stores one row per reading; for a wide file it melts the table first. The best of the repeats is shown,
with the largest resident memory. Needs Linux or macOS.
"""

import argparse
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SPECIES = "ABCDE"
# The layout of the file, and the number of runs that a million readings are spread over.
CASES = [("long", 100), ("wide", 100), ("long", 10_000)]

ESTIMATOR = "from estimator.cli import main; main()"
PANDAS = """
import sqlite3, sys, pandas
frame = pandas.read_csv(sys.argv[1])
if "species" not in frame:
    frame = frame.melt(list(frame.columns[:2]), var_name="species")
with sqlite3.connect(sys.argv[2]) as connection:
    frame.to_sql("readings", connection, index=False)
"""


def write_file(path: Path, layout: str, runs: int, times: int) -> None:
    """Written line by line: a child process's peak memory starts from that of its parent."""
    noise = random.Random(1)
    with path.open("w") as file:
        wide_header = "run,time (s)," + ",".join(f"{name} (mol/L)" for name in SPECIES)
        print(wide_header if layout == "wide" else "run,time,time_unit,species,value,unit", file=file)
        for run in range(runs):
            for step in range(times):
                values = [f"{math.exp(-step / times * k) + noise.gauss(0, 0.01):.5f}" for k in range(1, 6)]
                if layout == "wide":
                    print(f"r{run},{step},{','.join(values)}", file=file)
                else:
                    file.writelines(f"r{run},{step},s,{s},{v},mol/L\n" for s, v in zip(SPECIES, values, strict=True))


def measure(code: str, *arguments: object) -> tuple[float, float]:
    """Seconds and peak megabytes of one process."""
    start = time.perf_counter()
    child = subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("A timed command failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def compare(layout: str, runs: int, readings: int, repeats: int) -> str:
    """One row of the table."""
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        file = folder / "runs.csv"
        write_file(file, layout, runs, readings // runs // len(SPECIES))
        for repeat in range(repeats):
            theirs.append(measure(PANDAS, file, folder / f"pandas{repeat}.db"))
            ours.append(measure(ESTIMATOR, "ingest", file, "--study", "s", "--db", folder / f"{repeat}.db"))
        listing = [sys.executable, "-c", ESTIMATOR, "studies", "--json", "--db", str(folder / "0.db")]
        if f'"readings": {readings}\n' not in subprocess.check_output(listing, text=True):
            raise SystemExit("Not every reading was stored.")
    seconds, peer, memory = min(ours)[0], min(theirs)[0], max(memory for _, memory in ours)
    return f"| {layout} | {runs:,} | {readings:,} | {seconds:.2f} | {peer:.2f} | {seconds / peer:.2f} | {memory:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description="Time an ingest beside pandas.")
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print("| Layout | Runs | Readings | Estimator (s) | pandas (s) | Ratio | Peak memory (MB) |")
    print("|---|---|---|---|---|---|---|")
    for layout, runs in CASES:
        for share in (10, 1):
            print(compare(layout, runs // share, 1_000_000 // share, repeats), flush=True)


if __name__ == "__main__":
    main()
