"""Writes the simulated data of the worked examples beside this file, with SciPy and none of Estimator's code."""

from pathlib import Path

import numpy as np
from scipy.integrate import odeint


def write(name, lines):
    (Path(__file__).parent / name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def coupling(rng):
    """First order in the bromide and in a catalyst that dies: k = 0.05 per mM and minute, kd = 0.02 per minute."""
    samples = [(f"std{level}", level, level) for level in (10, 40, 80, 120)]
    for run, bromide, catalyst in [("base", 100, 1), ("dilute", 50, 1), ("loaded", 100, 2)]:
        rate = 0.05 * catalyst * rng.normal(1, 0.02)
        for time in (2, 5, 10, 20, 30, 45, 60, 90):
            left = bromide * np.exp(-rate / 0.02 * (1 - np.exp(-0.02 * time)))
            samples.append((f"{run}_{time}min", left, bromide - left))
    lines = ["Sample Name,Peak,Ret. Time (min),Area (mAU*s)"]
    for name, bromide, biaryl in samples:
        injected, shift = rng.normal(1, 0.04), rng.normal(1, 0.003)
        for peak, (retention, area) in enumerate([(2.8, 900), (4.1, 12 * bromide), (5.6, 21 * biaryl)], 1):
            area = injected * area * rng.normal(1, 0.007) + rng.normal(0, 2)
            lines.append(f"{name},{peak},{retention * shift:.3f},{area:.1f}")
    write("coupling-peaks.csv", lines)


def phosphatase(rng):
    """Michaelis-Menten with vmax = 4 µM/min and Km = 40 µM. The product absorbs 0.005 per µM."""
    times = np.arange(0, 31, 2)
    wells = {}
    for row, substrate, standard in zip("ABCDEF", (10, 20, 40, 80, 120, 200), (0, 0, 10, 30, 60, 120), strict=True):
        vmax = 4 * rng.normal(1, 0.02)
        left = odeint(lambda s, _, vmax: -vmax * s / (40 + s), substrate, times, args=(vmax,))[:, 0]
        wells[f"{row}1"] = substrate - left
        wells[f"{row}2"] = np.full(len(times), standard * rng.normal(1, 0.005))
    lines = ["\t".join(["Time", "T° 405", *wells])]
    for index, time in enumerate(times):
        cells = [f"{0.045 + 0.005 * product[index] + rng.normal(0, 0.001):.3f}" for product in wells.values()]
        lines.append("\t".join([f"0:{time:02}:00", "30.0", *cells]))
    write("phosphatase-plate.txt", lines)


def soil(rng):
    """Two pools: 60% goes at 0.15 per day, and the rest at 0.012."""
    lines = ["DAT,parent rep 1 (%),parent rep 2 (%)"]
    for day in (0, 1, 3, 7, 14, 21, 30, 60, 90, 120):
        first, second = 60 * np.exp(-0.15 * day) + 40 * np.exp(-0.012 * day) + rng.normal(0, 1.2, 2)
        lines.append(f"{day},{first:.1f},{second:.1f}")
    write("soil.csv", lines)


def acylation(rng):
    """Second order with k = 0.4 L/(mol min). 2 M anhydride is fed into 50 mL of 0.5 M amine until 15 mL are in."""
    lines = [
        "run,time (min),amine (M),amide (M),initial amine (M),initial volume (mL),feed anhydride (M),feed rate (mL/min)"
    ]
    times = (0, 5, 10, 15, 20, 30, 45, 60)
    for run, flow in [("slow", 0.5), ("fast", 1.0)]:
        end, k = 15 / flow, 0.4 * rng.normal(1, 0.02)

        def balances(millimoles, time, flow=flow, end=end, k=k):
            rate = k * millimoles[0] * millimoles[1] / (50 + flow * min(time, end))
            return [-rate, 2 * flow * (time < end) - rate, rate]

        for time, millimoles in zip(times, odeint(balances, [25, 0, 0], times, tcrit=[end]), strict=True):
            amine, _, amide = millimoles / (50 + flow * min(time, end)) + rng.normal(0, 0.003, 3)
            if time == 0:
                lines.append(f"{run},0,,,0.5,50,2,{flow}")
            elif time == end:
                lines.append(f"{run},{time},{amine:.3f},{amide:.3f},,,,0")
            else:
                lines.append(f"{run},{time},{amine:.3f},{amide:.3f},,,,")
    write("acylation.csv", lines)


if __name__ == "__main__":
    for example in (coupling, phosphatase, soil, acylation):
        example(np.random.default_rng(0))
