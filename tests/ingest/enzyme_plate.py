"""A 96-well enzyme assay as Gen5 exports it, from the closed form of Michaelis and Menten's law, and its map."""

import numpy as np
from scipy.special import lambertw

from tests.ingest.plate_exports import clock, text

VMAX, KM = 0.8, 120.0  # µM/s and µM
RESPONSE, BACKGROUND, NOISE = 0.004, 0.045, 0.003  # absorbance per µM of product, of an empty well, and its scatter
ROWS = "ABCDEFGH"
CHARGES = (15, 25, 40, 60, 90, 140, 200, 280, 380, 500)  # columns 1 to 10; 11 holds standards, and 12 blanks
STANDARDS = (20, 50, 100, 150, 200, 300, 400, 500)
TIMES = np.arange(15, 900, 60)


def product(charge):
    return charge - KM * lambertw(charge / KM * np.exp((charge - VMAX * TIMES) / KM)).real


def export(seed=0):
    wells = {}
    for row, standard in zip(ROWS, STANDARDS, strict=True):
        levels = [*map(product, CHARGES), standard + 0 * TIMES, 0 * TIMES]
        wells |= {f"{row}{column}": level for column, level in enumerate(levels, 1)}
    exact = BACKGROUND + RESPONSE * np.array(list(wells.values())).T
    read = np.round(exact + np.random.default_rng(seed).normal(0, NOISE, exact.shape), 3)
    rows = [
        [clock(time), 30.0 + at % 2 / 10, *row] for at, (time, row) in enumerate(zip(TIMES, read.tolist(), strict=True))
    ]
    return text([["Software Version", "3.11"], [], [405], [], ["Time", "T° 405", *wells], *rows])


def plate_map():
    rows = [["well", "type", "initial S (µM)", "initial P (µM)"], ["A12:H12", "blank"]]
    rows += [[f"A{column}:H{column}", "", charge] for column, charge in enumerate(CHARGES, 1)]
    rows += [[f"{row}11", "standard", "", amount] for row, amount in zip(ROWS, STANDARDS, strict=True)]
    return text(rows, ",").decode("cp1252").encode()
