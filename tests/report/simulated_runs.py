"""Simulated run files for the tests of the report and the dashboard."""

import csv
import io

import numpy as np

from estimator.ingest import Source, read_sources
from estimator.workflows.analysis import ModelText, Request
from estimator.workflows.runs import ingest_runs

K = 0.06  # per minute, first order
TIMES = (2, 5, 10, 20, 30, 45, 60)
RIVALS = Request((ModelText("first-order"), ModelText("nth-order")), "constant")

ODD_STUDY = "<i>S</i> **s** $s^2$"
ODD_RUN = "</script><u>r</u> %{y}"
ODD_SPECIES = "<b>A</b> *a* $x^2$"


def decay(charges, species="A", seed=0):
    """A tidy file of first-order runs, with noise of 0.01 mM. `charges` holds each run's by its name."""
    rng, text = np.random.default_rng(seed), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["run", "time", "time_unit", "species", "value", "unit", f"initial {species} (mM)"])
    for run, charge in charges.items():
        for time in TIMES:
            value = charge * np.exp(-K * time) + 0.01 * rng.normal()
            writer.writerow([run, time, "min", species, f"{value:.4f}", "mM", charge])
    return text.getvalue()


def store(db, study, text):
    ingest_runs(db, study, read_sources([Source("runs.csv", text.encode())]))
