"""The fields that correct how a file is read. Each does the job of an option of `estimator ingest`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from estimator.errors import EstimatorError
from estimator.ingest import ReadOptions
from estimator.study import Quantity
from estimator.units import parse_quantity

from .wording import FIELDS


def several(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(";") if part.strip())


def pairs(text: str, bare: bool = False) -> dict[str, str]:
    """`A = 2; B = 1`, or with a comma after a value. A bare value, where that is allowed, has the empty name."""
    found: dict[str, str] = {}
    for part in several(re.sub(r"(=[^=;]+?),\s+(?=[^=;]+=)", r"\1;", text)):
        name, _, value = (each.strip() for each in part.rpartition("="))
        if not value or not (name or bare) or "=" in name:
            raise EstimatorError(f"Write '{part}' as NAME = VALUE, with a semicolon between several.")
        if found.setdefault(name, value) != value:
            raise EstimatorError(f"'{name or value}' is given twice. Keep one.")
    return found


def quantities(text: str, bare: bool = False) -> dict[str, Quantity]:
    return {name: parse_quantity(value) for name, value in pairs(text, bare).items()}


def _whole_numbers(text: str) -> tuple[int, ...]:
    parts = text.replace(",", " ").replace(";", " ").split()
    if not all(re.fullmatch(r"[0-9]{1,9}", part) for part in parts):
        raise EstimatorError(f"'{text}' is not a list of whole numbers. Write it like 14; 15.")
    return tuple(map(int, parts))


@dataclass(frozen=True)
class Field:
    """`option` gives its label, and `target` is the part of `ReadOptions` that it sets."""

    option: str
    target: str
    example: str
    read: Callable[[str], Any] = str


_USUAL = (
    Field("--run", "run_name", "from the file"),
    Field("--initial", "initial", "A = 2.0; B = 0.5 mol/L", quantities),
    Field("--temperature", "temperature", "40 degC", parse_quantity),
    Field("--condition", "conditions", "pH = 7", quantities),
)
_FURTHER = (
    Field("--time-column", "time_column", "a header, or column 2"),
    Field("--time-unit", "time_unit", "min"),
    Field("--start", "start", "09:25, 90 s, or first"),
    Field("--unit", "units", "mM, or A = mM", lambda text: pairs(text, bare=True)),
    Field("--run-column", "run_column", "a header"),
    Field("--runs-of", "runs_of", "a species, such as A"),
    Field("--rename", "rename", "Peak 1 = A (mM)", pairs),
    Field("--ignore", "ignore", "notes; column 5", several),
    Field("--measured", "measured", "A; R", several),
    Field("--condition-column", "condition_columns", "catalyst", several),
    Field("--limit", "limit", "0.05, or A = 0.05", lambda text: quantities(text, bare=True)),
    Field("--missing", "missing", "-999; lost", several),
    Field("--sheet", "sheets", "a name or a number", several),
    Field("--table", "tables", "2", _whole_numbers),
    Field("--skip-line", "skip_lines", "14; 15", _whole_numbers),
    Field("--separator", "separator", "a character, tab or space"),
    Field("--encoding", "encoding", "cp1250"),
)
_CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "decimal": (FIELDS["--decimal"], {"point": ".", "comma": ","}),
    "day_first": ("Dates", {"day first": True, "month first": False}),
}


def ask(key: str) -> tuple[Callable[[], ReadOptions], DeltaGenerator]:
    """Draw the fields. Returns what reads them, later so that a mistake hides none, and a place for the outcome."""
    typed: dict[Field, str] = {}
    chosen: dict[str, Any] = {}

    def draw(fields: tuple[Field, ...], cells: Sequence[Any]) -> None:
        for field, cell in zip(fields, cells, strict=False):
            hint = field.example if field.target == "run_name" else f"e.g. {field.example}"
            typed[field] = cell.text_input(FIELDS[field.option], placeholder=hint, key=f"{key}-{field.target}").strip()

    draw(_USUAL, st.columns(4))
    outcome = st.container()
    with st.expander("Correct how the file is read"):
        cells = [cell for _ in range(5) for cell in st.columns(4)]
        draw(_FURTHER, cells)
        for (target, (label, choices)), cell in zip(_CHOICES.items(), cells[len(_FURTHER) :], strict=False):
            choice = cell.selectbox(label, list(choices), None, placeholder="as guessed", key=f"{key}-{target}")
            chosen[target] = choices.get(choice or "")

    def options() -> ReadOptions:
        return ReadOptions(**chosen, **{field.target: _read(field, text) for field, text in typed.items() if text})

    return options, outcome


def _read(field: Field, text: str) -> Any:
    try:
        return field.read(text)
    except EstimatorError as error:
        raise EstimatorError(f"{FIELDS[field.option]}: {error}") from None
