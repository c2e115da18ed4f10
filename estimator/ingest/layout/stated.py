"""What is stated about a run rather than measured in it: charges, conditions and temperature."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data.study import Floats, Ints, Quantity, Series
from estimator.data.units import kelvin, kind
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import AMOUNTS, bare_unit, parse_header
from estimator.ingest.columns.values import Numbers
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import parse_written, with_exponents
from estimator.ingest.remedies import CORRECT_IT, Remedy

_SURELY_CELSIUS = 120  # no batch reaction is followed at 120 K or below
_SETTING = re.compile(
    r"(?:^|(?<=[,;:] )|(?<=\())([^,;:=]+?) ?(?:[:=]|,(?= [-\d])) ?"  # the key
    r"(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(?:,? ?([^\d\s,;)][^,;)]*))?(?=$|[;)]|, )"  # the number and its unit
)


@dataclass
class Stated:
    """A charge under the empty name is that of the run's only measured species."""

    initial: dict[str, Quantity] = field(default_factory=dict)
    conditions: dict[str, Quantity] = field(default_factory=dict)
    temperature: Quantity | Series | None = None
    time_unit: str = ""
    unit: str = ""


def from_lines(lines: list[str], where: str, context: Context) -> Stated:
    """Settings above a table, such as `Temperature: 40 °C`, `[A]0 = 2 mM` or `Time unit: min`."""
    stated = Stated()
    for line in lines:
        if named := re.fullmatch(r"([^,:=]+?) ?[:=,] ?(.+)", line):
            role, unit = parse_header(named[1]).role, bare_unit(named[2])
            if unit and role in ("time unit", "unit"):
                if kind(unit) == "time":
                    stated.time_unit = unit
                else:
                    stated.unit = unit
                context.note(where, f"the unit in '{line}' is used where a header gives none.")
        alone = parse_written(line)
        plainly = with_exponents(re.sub(r"^pH[ _]?(?=[\d.,]+$)", "pH=", line))
        settings = [("T", alone.digits, alone.unit)] if alone else _SETTING.findall(plainly)
        for key, digits, written_unit in settings:
            if key.count("(") > key.count(")"):  # `Experiment 1 (T = 30 C)`
                key = key.rpartition("(")[2]
            header, own_unit = parse_header(key), bare_unit(written_unit)
            if own_unit is None or re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", digits):
                continue
            try:
                quantity = Quantity(float(digits.replace(",", ".")), own_unit or header.unit)
            except ValueError:
                continue
            if words.OF_THE_MIXTURE.match(header.word) and kind(quantity.unit) == "temperature":
                stated.temperature, name = quantity, "the temperature"
            elif header.role == "initial" and header.name and kind(quantity.unit) in AMOUNTS:
                stated.initial[header.name], name = quantity, f"initial {header.name}"
            elif header.role == "condition" or header.name == "pH":
                stated.conditions[header.name], name = quantity, header.name
            else:
                continue
            context.note(where, f"{name} is taken from '{line}'.")
        if named and (header := parse_header(named[1])).role == "initial" and header.name not in stated.initial:
            context.note(where, f"no charge is taken from '{line}'; --initial states one.")
    return stated


def constant(numbers: Numbers, rows: Ints) -> Quantity | None:
    """The one value that a column has in a run."""
    rows = numbers.present(rows)
    if not len(rows):
        return None
    values, _, unit = numbers.take(rows)
    for odd in rows[(values != values[0]) | numbers.below[rows]][:1]:
        raise numbers.refusal(
            odd, f"under '{numbers.column.text}' should be the run's one exact value, {values[0]:g}.", CORRECT_IT,
            Remedy("give those rows a run name of their own"),
            Remedy("read the column as readings with --measured", measured=(numbers.column.text,)),
        )  # fmt: skip
    return Quantity(float(values[0]), unit)


def charge(numbers: Numbers, rows: Ints) -> Quantity | None:
    """The one charge that a column has in a run, with the tolerance that its cells state."""
    if (stated := constant(numbers, rows)) is None:
        return None
    rows = numbers.present(rows)
    sd = numbers.take(rows)[1]
    rows, sd = rows[~np.isnan(sd)], sd[~np.isnan(sd)]
    if not len(sd):
        return stated
    for odd in rows[(sd != sd[0]) | (sd < 0)][:1]:
        problem = "has a negative tolerance, or another than the run's first. Correct it."
        raise numbers.refusal(odd, f"under '{numbers.column.text}' {problem}")
    return replace(stated, sd=float(sd[0]))


def temperature(values: Floats, unit: str, times: Floats) -> Quantity | Series:
    """A constant, or a log with one entry for each time from the start on."""
    if (during := (times >= 0) & np.isfinite(times)).any():
        values, times = values[during], times[during]
    if (values == values[0]).all():
        return Quantity(float(values[0]), unit)
    moments, first, codes = np.unique(times, return_index=True, return_inverse=True)
    spread = np.bincount(codes, values - values[first][codes]) / np.bincount(codes)
    return Series.of("temperature", unit, moments, values[first] + spread)


def exported_log(numbers_unit: str, texts: list[str], where: str) -> Series | None:
    """The log that `export_csv` spread over a run's rows."""
    entries = re.findall(r"at (\S+): (\S+)", joined := " ".join(filter(None, texts)))
    try:
        pairs = np.array(entries, dtype=float).reshape(-1, 2)
        if 3 * len(entries) != len(joined.split()) or not np.isfinite(pairs).all():
            raise ValueError
    except ValueError:
        raise EstimatorError(f"{where}: the temperature log should read like 'at 5: 37.1'. Correct it.") from None
    return Series.of("temperature", numbers_unit, pairs[:, 0], pairs[:, 1]) if entries else None


def temperature_unit(values: Floats, unit: str, where: str, remedy: str, context: Context) -> str:
    """The unit of a temperature. A missing one is supplied only where the other scale is out of the question."""
    values = values[~np.isnan(values)]
    if not len(values):
        return unit
    if not unit:
        # 298, 313 and 673 are round numbers in Celsius; 300 and 450 are round on both scales.
        converted = values.min() >= 200 and (np.round(values) % 5 == 3).all()
        liquid = values.min() >= 273 and values.max() <= 374 and (values % 10).any()
        if values.max() > _SURELY_CELSIUS and not converted and not liquid:
            raise EstimatorError(
                f"{where}: the temperature {values.max():g} could be in °C or K. Say which with {remedy}."
            )
        unit = "degC" if values.max() <= _SURELY_CELSIUS else "K"
        context.note(where, f"the temperature has no unit and is taken to be in {unit}; otherwise use {remedy}.")
    if kind(unit) != "temperature":
        raise EstimatorError(f"{where}: '{unit}' is no unit of temperature. Give one with {remedy}.")
    if kelvin(float(values.min()), unit) <= 0:
        raise EstimatorError(
            f"{where}: {values.min():g} {unit} is not above absolute zero. Correct it, or use {remedy}."
        )
    return unit
