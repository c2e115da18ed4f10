"""Made-up reports of injections."""

import numpy as np

K = 0.004  # of the second-order A -> P, per mM and minute
RETENTION = {"P": 2.82, "A": 4.06, "IS": 5.5}
_RESPONSE = {"P": 700.0, "A": 1000.0, "IS": 850.0}


def chemstation_report(sample, peaks):
    """From retention times and areas."""
    rows = [
        f"{at:4} {time:7.3f} BB    0.0881 {area:10.4f} {area / 6:10.4f}" for at, (time, area) in enumerate(peaks, 1)
    ]
    return "\n".join(
        [
            f"Sample Name: {sample}\n\nSignal 1: FID1 A,\n",
            "Peak RetTime Type  Width     Area      Height  ",
            "  #   [min]        [min]   [pA*s]      [pA]    ",
            "----|-------|----|-------|----------|----------|",
            *rows,
            "Totals :\n",
        ]
    )


def write_sequence(folder, seed=0):
    """Five standards and three second-order runs as ChemStation's data folders. Returns the map's path.

    Injection volumes scatter by 5%, each area by 1%, and retention times drift.
    """
    rng = np.random.default_rng(seed)
    vials = [
        (f"std {level:g}", {"A": level, "P": level}, f"standard,,,{level},{level}") for level in (0.5, 2, 5, 12, 20)
    ]
    for run, start in enumerate((5.0, 10.0, 20.0), 1):
        for time in (0, 5, 10, 20, 40, 80):
            left = start / (1 + K * start * time)
            vials.append((f"vial {len(vials)}", {"A": left, "P": start - left}, f",run {run},{time},{start},"))
    for number, (name, amounts, _) in enumerate(vials):
        volume, held = rng.normal(1, 0.05), {**amounts, "IS": 4.0}
        peaks = [(0.9, 150.0)]
        for species, time in RETENTION.items():
            area = _RESPONSE[species] * held[species] * volume * rng.normal(1, 0.01)
            peaks += [(time * (1 + 0.001 * number), area)] if area else []
        (folder / f"{number:03}.D").mkdir(parents=True)
        (folder / f"{number:03}.D" / "Report.TXT").write_text(chemstation_report(name, peaks), encoding="utf-16")
    rows = ["sample,type,run,time (min),initial A (mM),initial P (mM)", *(f"{name},{row}" for name, _, row in vials)]
    (folder / "map.csv").write_text("\n".join(rows) + "\n")
    return folder / "map.csv"
