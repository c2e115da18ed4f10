"""Numeric columns that are about the sampling, and would mislead as species."""

import re
from dataclasses import replace

import numpy as np

from estimator.data.study import Floats, Ints
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.values import Numbers, measured_among
from estimator.ingest.context import Context
from estimator.ingest.layout.grouping import constant_within, rows_by_code
from estimator.ingest.remedies import Remedy

_STEADY = 0.1  # a `T` that varies by less than this share of itself may be a temperature
_MOST_REPLICATES = 12  # an `n` above this is an amount
_FEWEST_STEPS = 3  # of a counter: fewer may be equal by chance
_PH_WOBBLE = 0.3  # a wider range within a run is a drift that the model may have to explain


def without_bookkeeping(numbers: list[Numbers], runs: Ints, context: Context) -> list[Numbers]:
    """Leave out counts and standards, and make a steady pH a condition, provided that other readings remain."""
    numbers = _without_counters(numbers, runs, context)
    measured = measured_among(numbers)
    suspects = [one for one in measured if not one.column.declared and _is_bookkeeping(one)]
    suspects = [one for one in suspects if one.column.name != context.options.internal_standard]
    for one in measured:
        if _is_bare_t(one) and 0 < _widest_range(one, runs) < _STEADY * np.nanmin(one.values):
            remedy = "if it is the temperature, use --unit T=degC or --unit T=K"
            context.note(one.where, f"'{one.column.text}' is read as a species; {remedy}.")
    if len(suspects) == len(measured):
        return numbers
    dropped = []
    for one in suspects:
        text, word, where = one.column.text, one.column.word, one.where
        if word == "ph":
            _settle_ph(one, runs, context)
        elif not words.DILUTION.match(word):
            dropped.append(one)
            context.note(where, f"'{text}' is about the sampling, so it is not used or applied; see --measured.")
        elif constant_within(one.values, np.zeros_like(runs)):
            dropped.append(one)
            context.note(where, f"'{text}' is not applied: the readings are taken as they stand.")
        else:
            raise one.refusal(
                int(np.argmax(np.abs(one.values - np.nanmax(one.values)) > 0)),
                f"under '{text}' differs from other rows, and the readings may or may not allow for it.",
                Remedy(f"if they do, use --ignore '{text}'", ignore=(text,)),
                Remedy("if not, multiply them by it first"),
            )
    return [one for one in numbers if one not in dropped]


def _without_counters(numbers: list[Numbers], runs: Ints, context: Context) -> list[Numbers]:
    """Whatever its header, a bare column that goes up or down by one from row to row counts the rows."""
    measured = measured_among(numbers)
    counters = [one for one in measured if not (one.column.declared or one.column.unit) and _counts(one.values, runs)]
    if not any(
        np.ptp(np.abs(np.diff(np.nan_to_num(one.values)))) > 0 for one in measured if counters and one not in counters
    ):
        return numbers
    for one in counters:
        context.note(one.where, f"'{one.column.text}' counts the rows, so it is not used; see --measured.")
    return [one for one in numbers if one not in counters]


def _counts(values: Floats, runs: Ints) -> bool:
    steps = np.diff(values)[np.diff(runs) == 0]
    return len(steps) >= _FEWEST_STEPS and bool((values % 1 == 0).all()) and set(steps) in ({1}, {-1})


def check_not_temperature(numbers: Numbers) -> None:
    """As a plain condition, a temperature would enter a rate as a power of its degrees."""
    column, name = numbers.column, numbers.column.name
    if _is_bare_t(numbers) or (re.search(r" [(\[][CFK][)\]]$", name) and not column.unit):
        name = name if name == "T" else f"'{name}'"
        raise numbers.refusal(
            int(np.isfinite(numbers.values).argmax()),
            f"under '{column.text}' may be the temperature.",
            Remedy(f"--unit {name}=degC", units={column.name: "degC"}),
            Remedy(f"--unit {name}=K", units={column.name: "K"}),
            Remedy(f"--condition-column {name}", condition_columns=(column.name,)),
            Remedy(f"--measured {name}", measured=(column.name,)),
            lead="Say what it is with",
        )


def _is_bare_t(numbers: Numbers) -> bool:
    column = numbers.column
    return column.name == "T" and not (column.unit or numbers.units or column.declared or "[" in column.text)


def _widest_range(numbers: Numbers, runs: Ints) -> float:
    groups = (numbers.present(rows) for rows in rows_by_code(runs))
    return max((float(np.ptp(numbers.values[rows])) for rows in groups if len(rows)), default=0.0)


def _is_bookkeeping(numbers: Numbers) -> bool:
    name, word = numbers.column.name, numbers.column.word
    if name == "n":  # also an amount of substance
        counts = numbers.values[~np.isnan(numbers.values)]
        whole = ((counts % 1 == 0) & (counts >= 1) & (counts <= _MOST_REPLICATES)).all()
        return bool(whole) and len(np.unique(counts)) < len(counts) and numbers.column.text == name
    return word == "ph" or bool(words.DILUTION.match(word) or words.BOOKKEEPING.match(word))


def _settle_ph(numbers: Numbers, runs: Ints, context: Context) -> None:
    if constant_within(numbers.values, runs):
        return
    where, text = numbers.where, numbers.column.text
    groups = [present for rows in rows_by_code(runs) if len(present := numbers.present(rows))]
    if _widest_range(numbers, runs) > _PH_WOBBLE + 1e-9:
        context.note(where, f"'{text}' changes during a run, so it is kept as readings; --ignore leaves it out.")
        return
    numbers.values = numbers.values.copy()
    for rows in groups:
        numbers.values[rows] = round(float(numbers.values[rows].mean()), 2)
    numbers.column = replace(numbers.column, role="condition", unit="")
    context.note(where, f"'{text}' barely changes, so its mean in each run is a condition; see --measured.")
