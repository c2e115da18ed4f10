"""Readings that a file gives only as `C/C0`, `ln A` or `1/A`, turned back into what was measured."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator.data.study import Quantity, Series
from estimator.data.units import RELATIVE, canonical, is_amount, is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_rows import Column
from estimator.ingest.columns.values import Numbers, measured_among
from estimator.ingest.context import Context
from estimator.ingest.remedies import CORRECT_IT, Remedy

_ROUNDING = 0.02  # how far a column that was worked out from another may stray from it
_FUNCTION = re.compile(r"(?i)(-?(?:ln|log10|log))(?=[ (\[_])[ _]?(.+)|(1) ?/ ?(.+)")
_RATIO = re.compile(r"(.+?)(?:_?t)?/\1_?[0₀o]")
_INVERSE_RATIO = re.compile(r"(.+?)_?[0₀o]/\1(?:_?t)?")


def _parsed(column: Column) -> Column | None:
    """The column under the name and unit of what was measured, if its header is a function of that."""
    argument = re.search("[0₀]", column.unit) or column.name.lower() in ("ln", "-ln", "log", "-log")
    unit = column.unit if is_unit(column.unit) and not argument else ""
    text = words.REPLICATE_MARK.sub("", words.RUN_MARK.sub("", words.SETTING_MARK.sub("", column.text))).strip()
    if unit:
        text = re.sub(rf" ?(?:/ ?{re.escape(unit)}|[(\[]{re.escape(unit)}[)\]])$", "", text)
    function = ""
    if found := _FUNCTION.fullmatch(text):
        function, text = (found[1] or found[3]).lower(), found[2] or found[4]
    text = re.sub(r"[()\[\]]", "", text).replace(" / ", "/").strip()
    if ratio := _RATIO.fullmatch(text):
        return replace(column, name=ratio[1], unit=unit if unit == "%" else "", function=function, relative=True)
    if (ratio := _INVERSE_RATIO.fullmatch(text)) and function in ("", "ln", "log", "log10"):
        return replace(column, name=ratio[1], unit="", function=f"-{function}" if function else "1", relative=True)
    name, _, inner = text.partition("/")
    if not function or (inner and kind(inner) == "other") or name in ("T", "t", ""):
        return None
    if unit and function != "1" and kind(unit) == "other":  # `log CFU/mL` is a quantity in its own right
        return None
    if function == "1" and unit and kind(unit) == "other":
        unit = canonical(f"1/({unit})")
    return replace(column, name=name, unit=inner or unit, function=function)


def _as_given(column: Column) -> Column | None:
    """Renamed `dye`, a column of `C/C0` is still relative, but to the charge of the dye."""
    if column.given in ("", column.text):
        return _parsed(column)
    if new := _parsed(replace(column, text=column.given)):
        return replace(new, text=column.text)
    return (old := _parsed(column)) and replace(old, name=column.name)


def with_transforms(columns: list[Column]) -> list[Column]:
    """Where no column holds a species itself, the plainest function of it stands in, and the others are not used."""
    readings = [c for c in columns if c.role == "measured" or (c.role == "initial" and "/" in c.name)]
    parsed = {c: new for c in readings if not c.declared and (new := _as_given(c))}
    plain = {c.name for c in readings if c not in parsed and not c.name.endswith("0")}
    others = {name for name in plain if name != "n" and not words.CONDITION.search(words.folded(name))}
    result = []
    for column in columns:
        new = parsed.get(column)
        if new and new.name not in plain and not (others and new.name in ("C", "c")):
            best = min((one for one in parsed.values() if one.name == new.name), key=lambda one: bool(one.function))
            same = (best.function, best.relative) == (new.function, new.relative)
            column = replace(new, role="measured") if same else replace(column, role="unused")
        elif new:
            column = replace(column, role="unused")
        result.append(column)
    return result


def undo_function(numbers: Numbers, context: Context) -> None:
    """Take the logarithm or the reciprocal off a column's values and deviations."""
    column, written = numbers.column, numbers.values
    if not column.function:
        return
    with np.errstate(all="ignore"):
        if column.function == "1":
            values, slope = 1 / written, 1 / written**2
        else:
            base = 1.0 if column.function.endswith("ln") else np.log(10)
            values = np.exp(base * (-written if column.function[0] == "-" else written))
            slope = base * values
    problem = f"cannot be turned back into {column.name}."
    remedy = Remedy("keep the column as it is written with --measured", measured=(column.text,))
    numbers.refuse_any(np.isinf(values) | numbers.below, problem, CORRECT_IT, remedy)
    numbers.values, numbers.sd = values, numbers.sd * slope
    result = f"{column.name}/{column.name}0" if column.relative else column.name
    if "log" in column.function:
        result += ", taking base 10"
    context.note(numbers.where, f"'{column.text}' is turned back into {result}; --measured keeps it as written.")


def charged_species(charges: Mapping[str, Quantity], column: Column, where: str, context: Context) -> str:
    """Whose readings a run's only column holds: the C of `C/C0` is any concentration, and names no species."""
    if column.name not in ("C", "c") or column.name in charges or column.given or not charges:
        return column.name
    others = (words.CONDITION, words.REAGENT)
    names = [name for name in charges if not any(pattern.search(words.folded(name)) for pattern in others)]
    remedy = f"--rename '{column.text}=NAME'"
    if len(names) == 1 and (is_amount(unit := charges[names[0]].unit) or not unit):
        context.note(where, f"'{column.text}' is taken to be of {names[0]}, whose charge is stated; see {remedy}.")
        return names[0]
    context.note(where, f"if '{column.text}' is of a species whose charge is stated, say which with {remedy}.")
    return column.name


def of_charge(series: Series, charge: Quantity | None, where: str, context: Context) -> Series:
    """Readings marked as relative to the charge. They are not multiplied by it, since their noise does not grow so."""
    if charge is None or charge.value <= 0:
        context.note(where, f"{series.name} is relative to its start; --initial would say what that was.")
        return series
    context.note(where, f"{series.name} is read as a share of its charge.")
    if series.unit == "%" and not charge.unit:  # a bare charge would pass for a percentage
        return replace(series, unit=RELATIVE, values=series.values / 100, sd=series.sd / 100)
    return replace(series, unit=series.unit or RELATIVE)


def without_restated(numbers: list[Numbers], context: Context) -> list[Numbers]:
    """`ln A` beside `Conc` goes by another name, but its values show that it holds the same readings."""
    plain = [n for n in measured_among(numbers) if not (n.column.function or n.column.relative)]
    kept = []
    for one in numbers:
        transformed = one.column.role == "measured" and one not in plain
        twins = [other for other in plain if transformed and _proportional(one, other)]
        if twins:
            context.note(one.where, f"'{one.column.text}' restates '{twins[0].column.text}' and is not used.")
        else:
            kept.append(one)
    return kept


def _proportional(one: Numbers, other: Numbers) -> bool:
    both = np.isfinite(one.values + other.values) & (other.values != 0)
    ratios = one.values[both] / other.values[both]
    return len(ratios) > 1 and one.column.run == other.column.run and bool(np.allclose(ratios, ratios[0], _ROUNDING, 0))
