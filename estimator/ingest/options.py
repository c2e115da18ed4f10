"""What a user can say about a file, to settle or override each guess."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.ingest.files import Source


@dataclass(frozen=True)
class ReadOptions:
    """Every field mirrors an option of `estimator ingest`.

    A column is named by its header, by the name read from it, or as `column 3`.
    """

    initial: Mapping[str, Quantity] = field(default_factory=dict)
    temperature: Quantity | None = None
    conditions: Mapping[str, Quantity] = field(default_factory=dict)
    run_name: str | None = None
    run_column: str | None = None
    runs_of: str | None = None  # every value column is a run of this one species
    time_column: str | None = None
    time_unit: str | None = None
    start: str | None = None  # when the reaction began, written as the file's times are, or "first"
    day_first: bool | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # the key "" stands for measured columns without one
    limit: Mapping[str, Quantity] = field(default_factory=dict)  # for n.d. and <LOQ; the key "" stands for all
    missing: tuple[str, ...] = ()  # further ways in which the file writes "not measured"
    rename: Mapping[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    measured: tuple[str, ...] = ()
    condition_columns: tuple[str, ...] = ()
    sheets: tuple[str, ...] = ()
    tables: tuple[int, ...] = ()  # counted from 1 on each sheet
    skip_lines: tuple[int, ...] = ()
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    map: Source | None = None  # says what each well or sample is
    interval: str | None = None  # from one read of a plate to the next, where the file gives no times
    peaks: Mapping[str, Quantity] = field(default_factory=dict)  # retention times, with a tolerance as their sd
    internal_standard: str | None = None
    channel: str | None = None  # a chromatograph's signal, or a part of its name
    wavelengths: Mapping[str, float] = field(default_factory=dict)  # what to read of whole spectra, by name
    plain: bool = False  # read every file as a plain table, whichever instrument it looks like


def parse_wavelengths(given: Iterable[object]) -> dict[str, float]:
    """From such as `420`, `420 nm` and `NADH=340`. One with no name is called as it was written."""
    wavelengths = {}
    for text in map(str, given):
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (found := re.fullmatch(r"(-?\d+(?:\.\d+)?) ?(?:nm|ppm|cm-1|1/cm)?", value)):
            raise EstimatorError(f"'{text}' is no wavelength. Write one such as 420, or NADH=340.")
        wavelengths[name or found[1]] = float(found[1])
    return wavelengths
