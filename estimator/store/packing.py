"""How runs and their edits are written into columns. Databases hold this format, so a change needs a migration.

A run's readings are one block of bytes, not a row each. That is many times faster, and it keeps every bit of every
number, where SQLite would turn NaN into NULL. The block holds, as little-endian doubles, the times, values, standard
deviations and below-limit flags of each column in turn, and last those of a temperature log. Since release
0.2.0 the layout holds its checksum.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from estimator.data.calibration import Calibration, CalibrationError
from estimator.data.study import Event, Quantity, Run, Series, Standing
from estimator.store.checksums import Damage, checksum
from estimator.store.records import Correction, Exclusion, StoredRun

Json = dict[str, Any]


def pack_run(run: Run) -> tuple[Json, bytes]:
    """The layout and the numbers of a run."""
    log = [run.temperature] if isinstance(run.temperature, Series) else []
    columns = [*run.series, *log]
    layout: Json = {
        "time_unit": run.time_unit,
        "columns": [[series.name, series.unit, len(series.values)] for series in columns],
        "initial": {name: _pack_quantity(value) for name, value in run.initial.items()},
        "conditions": {name: _pack_quantity(value) for name, value in run.conditions.items()},
        "temperature": "log" if isinstance(run.temperature, Series) else _pack_quantity(run.temperature),
    }
    if calibrated := {series.name: asdict(series.calibration) for series in run.series if series.calibration}:
        layout["calibrations"] = calibrated
    if run.volume or not run.is_plain:
        layout["handling"] = {
            "volume": _pack_quantity(run.volume),
            "events": [_pack_record(event) for event in run.events],
            "before": run.before and _pack_record(run.before),
        }
    if run.symbols:
        layout["symbols"] = dict(run.symbols)
    blocks = (np.array([series.times, series.values, series.sd, series.below_limit], "<f8") for series in columns)
    numbers = b"".join(block.tobytes() for block in blocks)
    return layout | {"numbers": checksum(numbers)}, numbers


def unpack_run(name: str, layout: Json, numbers: bytes) -> Run:
    """The run that `pack_run` was given."""
    if "numbers" in layout and layout["numbers"] != checksum(numbers):
        raise Damage(f"the readings of run '{name}' do not match their checksum")
    rest = np.frombuffer(numbers, "<f8").astype(float)
    columns = []
    for column, unit, size in layout["columns"]:
        (times, values, sd, below_limit), rest = rest[: 4 * size].reshape(4, size), rest[4 * size :]
        calibration = _unpack_calibration(layout.get("calibrations", {}).get(column))
        columns.append(Series(column, unit, times, values, below_limit.astype(bool), sd, calibration))
    temperature = columns.pop() if layout["temperature"] == "log" else _unpack_quantity(layout["temperature"])
    initial = {species: Quantity(*value) for species, value in layout["initial"].items()}
    conditions = {condition: Quantity(*value) for condition, value in layout["conditions"].items()}
    run = Run(
        name,
        layout["time_unit"],
        tuple(columns),
        initial=initial,
        conditions=conditions,
        temperature=temperature,
        symbols=layout.get("symbols", {}),
    )
    return replace(run, **_unpack_handling(layout["handling"])) if "handling" in layout else run


def _unpack_handling(packed: Json) -> Json:
    """The fields of a protocol that only some runs have."""
    return {
        "volume": _unpack_quantity(packed["volume"]),
        "events": tuple(Event(**_unpack_record(event)) for event in packed["events"]),
        "before": packed["before"] and Standing(**_unpack_record(packed["before"])),
    }


def _pack_record(record: Event | Standing) -> Json:
    """Its fields by kind: single quantities, quantities by name, and plain values."""
    fields = vars(record)
    return {
        "single": {key: _pack_quantity(one) for key, one in fields.items() if isinstance(one, Quantity)},
        "named": {
            key: {name: _pack_quantity(one) for name, one in named.items()}
            for key, named in fields.items()
            if isinstance(named, Mapping)
        },
        "plain": {key: one for key, one in fields.items() if isinstance(one, int | float | tuple)},
    }


def _unpack_record(packed: Json) -> Json:
    fields: Json = {key: Quantity(*one) for key, one in packed["single"].items()}
    fields |= {key: {name: Quantity(*one) for name, one in named.items()} for key, named in packed["named"].items()}
    return fields | {key: tuple(one) if isinstance(one, list) else one for key, one in packed["plain"].items()}


def pack_state(run: StoredRun) -> Json:
    """The run's row in `runs`, which is also its entry in a result's snapshot."""
    edits = {
        "corrections": [[each.kind, each.name, _pack_quantity(each.value)] for each in run.corrections],
        "exclusions": [asdict(exclusion) for exclusion in run.exclusions],
    }
    return {"number": run.number, "name": run.name, "version": run.version, "edits": edits}


def unpack_edits(edits: Json) -> tuple[tuple[Correction, ...], tuple[Exclusion, ...]]:
    """The corrections and exclusions in a state's `edits`."""
    return (
        tuple(Correction(kind, name, _unpack_quantity(value)) for kind, name, value in edits["corrections"]),
        tuple(Exclusion(**{**each, "indices": tuple(each["indices"])}) for each in edits["exclusions"]),
    )


def _unpack_calibration(packed: Json | None) -> Calibration | None:
    if packed is None:
        return None
    errors = tuple(CalibrationError(sd, tuple(roots)) for sd, roots in packed["errors"])
    return Calibration(**{**packed, "errors": errors})


def _pack_quantity(quantity: Quantity | None) -> list | None:
    """The value and the unit, then the tolerance if there is one."""
    if quantity is None:
        return None
    if quantity.sd:
        return [float(quantity.value), quantity.unit, float(quantity.sd)]
    return [float(quantity.value), quantity.unit]


def _unpack_quantity(packed: list | None) -> Quantity | None:
    return None if packed is None else Quantity(*packed)
