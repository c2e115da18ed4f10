"""The fields that correct how a file is read. Each does the job of an option of `estimator ingest`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from estimator.data.units import parse_quantity
from estimator.errors import EstimatorError
from estimator.ingest import ReadOptions, parse_wavelengths

from .entries import charges, pairs, quantities, several, whole_numbers
from .wording import FIELDS


@dataclass(frozen=True)
class Field:
    """`option` gives its label, and `target` is the part of `ReadOptions` that it sets."""

    option: str
    target: str
    example: str
    read: Callable[[str], Any] = str


_USUAL = (
    Field("--run", "run_name", "from the file"),
    Field("--initial", "initial", "A = 2.0 ± 2%; B = 0.5 mol/L", charges),
    Field("--temperature", "temperature", "40 degC", parse_quantity),
    Field("--condition", "conditions", "pH = 7", quantities),
)
_FURTHER = (
    Field("--peak", "peaks", "A = 4.06; P = 2.82", charges),
    Field("--internal-standard", "internal_standard", "a peak's name"),
    Field("--channel", "channel", "FID1, or 254"),
    Field("--wavelength", "wavelengths", "420; NADH = 340", lambda text: parse_wavelengths(several(text))),
    Field("--time-column", "time_column", "a header, or column 2"),
    Field("--time-unit", "time_unit", "min"),
    Field("--start", "start", "09:25, 90 s, or first"),
    Field("--interval", "interval", "30 s"),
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
    Field("--table", "tables", "2", whole_numbers),
    Field("--skip-line", "skip_lines", "14; 15", whole_numbers),
    Field("--separator", "separator", "a character, tab or space"),
    Field("--encoding", "encoding", "cp1250"),
)
_CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "decimal": (FIELDS["--decimal"], {"point": ".", "comma": ","}),
    "plain": (FIELDS["--plain"], {"a plain table": True}),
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
        cells = [cell for _ in range(7) for cell in st.columns(4)]
        draw(_FURTHER, cells)
        for (target, (label, choices)), cell in zip(_CHOICES.items(), cells[len(_FURTHER) :], strict=False):
            choice = cell.selectbox(label, list(choices), None, placeholder="as guessed", key=f"{key}-{target}")
            if choice:
                chosen[target] = choices[choice]

    def options() -> ReadOptions:
        return ReadOptions(**chosen, **{field.target: _read(field, text) for field, text in typed.items() if text})

    return options, outcome


def _read(field: Field, text: str) -> Any:
    try:
        return field.read(text)
    except EstimatorError as error:
        raise EstimatorError(f"{FIELDS[field.option]}: {error}") from None
