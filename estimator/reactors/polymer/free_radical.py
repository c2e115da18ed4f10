"""Free-radical growth: each stage adds a Schulz-Flory distribution (Odian, Principles of Polymerization)."""

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, warning
from estimator.reactors.results import Band, Distribution

Path = tuple[Floats, Floats]  # how much has been supplied, and how much is left, at the end of each stage

_SHORT = 20  # units, below which the long-chain formulas are off by more than about 5%
_USED_UP = 1e-3  # of the initiator, whose last traces make very long chains
_DRAWS, _POINTS = 100, 150  # enough for a figure
_BELOW, _ABOVE = 100, 10  # factors beyond the number and the weight average, between which nearly all weight lies


def lengths(
    monomer: Path, initiator: Path, efficiency: float, coupling: float, transfer: float, findings: list[Finding]
) -> tuple[Floats, Floats, Distribution | None]:
    grown, decayed = (np.maximum(np.diff(supplied - left, axis=1), 0) for supplied, left in (monomer, initiator))
    radicals = 2 * efficiency * decayed
    grown = np.where(radicals > 0, grown, 0)
    # Per unit added: chains that end alone, by disproportionation or transfer, and chains that end in pairs.
    ends = np.where(grown > 0, radicals / grown, 1.0)
    alone, paired = (1 - coupling) * ends + transfer, coupling * ends
    share, stop = grown / grown.sum(axis=1, keepdims=True), alone + paired
    number = 1 / (share * (alone + paired / 2)).sum(axis=1)
    weight = (share * (2 * alone + 3 * paired) / stop**2).sum(axis=1)
    usable = np.flatnonzero(np.isfinite(weight))[:_DRAWS]
    if not len(usable):
        return number, weight, None
    if np.median(number[usable]) < _SHORT:
        findings.append(warning("chains-short"))
    if np.median(initiator[1][usable, -1] / initiator[0][usable, -1]) < _USED_UP:
        findings.append(warning("initiator-used-up"))
    shown = np.geomspace(max(np.median(number[usable]) / _BELOW, 1), _ABOVE * np.median(weight[usable]), _POINTS)
    fractions = []
    for row in usable:
        reduced = np.outer(stop[row], shown)
        by_stage = (alone[row, :, None] + paired[row, :, None] * reduced / 2) * shown * np.exp(-reduced)
        fractions.append((share[row] * stop[row]) @ by_stage)
    return number, weight, Distribution(shown, Band.of(np.array(fractions), ""))
