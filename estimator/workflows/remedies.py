"""The findings whose remedy is one step, and that step."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from estimator.catalogue.resolve import ModelText
from estimator.catalogue.variants import split
from estimator.data.study import Study
from estimator.data.units import in_common_units
from estimator.findings import Finding
from estimator.inference.results import Comparison
from estimator.store.records import StoredStudy
from estimator.wording import counted
from estimator.workflows import editing
from estimator.workflows.analysis import Request
from estimator.workflows.selection import WHOLE_RUN, Selection

# By the code of a finding.
_NOISES = {
    "outliers": "robust",
    "blank-under-proportional": "combined",
    "deviations-unused": "stated",
    "units-share-a-level": "per-column",
}
_ABOUT_A_RUN = ("odd-run", "odd-rate", "odd-left-out", "jump-up", "jump-down", "charge-at-odds")
_ABOUT_THE_LAW = ("trend", "lack-of-fit", "law-wrong", "drift-too-large", "rates-follow", "rates-differ-widely")
_FEATURES = {"trend": "delay"}


@dataclass(frozen=True)
class Remedy:
    """Leave out the `exclusions` (a run's name, and its readings) for a `reason`, then compare as `request` asks.

    The `label` holds no text of a user's.
    """

    label: str
    request: Request
    exclusions: tuple[tuple[str, Selection], ...] = ()
    reason: str = ""


def remedies(finding: Finding, comparison: Comparison, data: StoredStudy, request: Request) -> Iterator[Remedy]:
    if finding.code == "outliers" and (spikes := tuple(_spikes(finding.values["readings"], data))):
        yield Remedy(f"Exclude {counted(len(spikes), 'reading')}", request, spikes, "far from the fit")
    if finding.code in _ABOUT_A_RUN and len(comparison.best.runs) > 1:
        yield Remedy("Exclude this run", request, ((finding.values["run"], WHOLE_RUN),), finding.text.split(". ")[0])
    if (noise := _NOISES.get(finding.code, request.noise)) != request.noise:
        variation = comparison.best.setup.variation  # which naming a noise would otherwise switch off
        yield Remedy(f"Use {noise} noise", replace(request, noise=noise, variation=variation))
    if finding.code in _ABOUT_THE_LAW and request.models:
        yield Remedy("Try the catalogue's laws", replace(request, models=(), constants=()))
    law, feature = split(comparison.best.name), _FEATURES.get(finding.code)
    if law and feature and feature not in (*law.features, *law.spec.refuses):
        rivals = (ModelText(comparison.best.name), ModelText(f"{comparison.best.name}+{feature}"))
        yield Remedy(f"Try a {feature}", replace(request, models=tuple(dict.fromkeys((*request.models, *rivals)))))


def exclude(db: str | None, study: str, remedy: Remedy) -> list[editing.Edited]:
    return [editing.exclude(db, study, run, remedy.reason, selection) for run, selection in remedy.exclusions]


def _spikes(named: Iterable[dict], data: StoredStudy) -> Iterator[tuple[str, Selection]]:
    """Each reading's place in its column as stored. Findings speak in the common units of the runs in use."""
    used = {run.name: run.complete for run in data.runs if run.used}
    common = {run.name: run for run in in_common_units(Study(data.name, tuple(used.values()))).runs}
    for reading in (one["values"] for one in named):
        series = common[reading["run"]].column(reading["column"]) if reading["run"] in common else None
        if series is not None:
            same = np.isclose(series.values, reading["value"], 1e-9, 0) & np.isclose(
                series.times, reading["at"], 1e-9, 0
            )
            if same.any():
                yield reading["run"], Selection(series.name, indices=tuple(np.flatnonzero(same).tolist()))
