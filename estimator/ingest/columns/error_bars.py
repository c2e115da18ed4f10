"""Columns that are named after another and say how well that one is known, such as `yerr`, `dA` and `A_var`."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from estimator.ingest.columns.values import Numbers, measured_among
from estimator.ingest.context import Context

_DEVIATION = re.compile(
    r"(?i)(?:abs)?(?:err(?:or)?s?(?:bars?)?|ebars?|sd|std(?:dev|err)?|sig(?:ma)?|sem|unc|uncert[a-z]*|σ)"
)
_VARIANCE = re.compile(r"(?i)var(?:iance)?")
_SPREAD = re.compile(r"(?i)(?:sd|sigma|σ|err|var)\^?[2²]?")  # whose reciprocal is a weight
_WEIGHT = re.compile(r"(?i)weight(?:s|ing)?|wgt")  # not wt, which is as often a wild type
# These could also make the name of another species, so the numbers must look like error bars too.
_DOUBTFUL = re.compile(r"[dDΔ∆δuse]|(?i:delta|dev|noise|se|tol|pm)")
_SMALL = 0.25  # of the largest reading: an error bar is smaller


def with_error_bars(numbers: list[Numbers], time: str, context: Context, spared: Container[int] = ()) -> list[Numbers]:
    """Make deviations of the error bars and variances, and leave the weights out.

    `time` is that column's name. The columns in the `spared` places are known to hold readings.
    """
    measured, weights = measured_among(numbers), []
    by_stem: dict[str, list[int]] = {}
    for place, one in enumerate(measured):
        by_stem.setdefault(_plain(one.column.name), []).append(place)

    def others_at(places: Iterable[int], one: Numbers) -> Iterator[Numbers]:
        found = (measured[place] for place in places)
        return (other for other in found if other is not one and other.column.role != "sd" and other not in weights)

    for place, one in enumerate(measured):
        if one.column.declared or one.column.index in spared or (one.values < 0).any():
            continue
        left = next(others_at(chain(reversed(range(place)), range(place, len(measured))), one), None)
        if left is None:
            continue
        plain = _plain(one.column.name)
        ends = {end for cut in range(len(plain) + 1) for end in (plain[:cut], plain[cut:])}
        others = others_at(sorted(at for end in ends for at in by_stem.get(end, ())), one)
        # Plotting programs call the time x and the readings y, whatever their headers are.
        owners: dict[str, Numbers | None] = {"": left, "y": left, "x": None, "t": None, time: None}
        owners |= {other.column.name: other for other in others}
        for name, owner in owners.items():
            affix, column = _affix(one.column.name, name), one.column
            inverse = column.function == "1" and _SPREAD.fullmatch(affix)
            if inverse or ((_WEIGHT.fullmatch(affix) or column.name == "w") and not column.unit):
                weights.append(one)
                context.note(
                    one.where, f"'{column.text}' is taken for weights, which are not used. Give standard deviations "
                    "under 'sd', or read it with --measured.",
                )  # fmt: skip
                break
            if _is_error_bar(affix, one, owner, named=bool(name)):
                _make_deviation(one, owner, bool(_VARIANCE.fullmatch(affix)), context)
                break
    return [one for one in numbers if one not in weights]


def _plain(name: str) -> str:
    return re.sub(r"[\s_.()\[\]-]", "", name)


def _affix(name: str, stem: str) -> str:
    """What is left of a name without a stem at either end; empty if it has no such stem."""
    plain, stem = _plain(name), _plain(stem)
    if plain.startswith(stem):
        return plain.removeprefix(stem)
    return plain.removesuffix(stem) if plain.endswith(stem) else ""


def _is_error_bar(affix: str, one: Numbers, owner: Numbers | None, named: bool) -> bool:
    if _VARIANCE.fullmatch(affix) or _DEVIATION.fullmatch(affix):
        return named or affix != affix.upper()
    if not named or not _DOUBTFUL.fullmatch(affix):
        return False
    if owner is None:
        return one.column.name in ("dx", "dt")
    # A suffix of one letter makes a state or an isomer, as in As and Cd.
    if len(affix) == 1 and one.column.name == owner.column.name + affix:
        return False
    largest, reading = (np.abs(np.nan_to_num(each.values)).max() for each in (one, owner))
    return bool(0 < largest < _SMALL * reading) and one.column.unit in ("", owner.column.unit)


def _make_deviation(one: Numbers, owner: Numbers | None, is_variance: bool, context: Context) -> None:
    column = one.column
    one.column = replace(column, role="sd", name=owner.column.name if owner else column.text)
    if owner is None:
        return
    if is_variance:
        one.values, one.column = np.sqrt(one.values), replace(one.column, unit=re.sub(r"\^?[2²]$", "", column.unit))
    meaning = "variance" if is_variance else "standard deviation"
    context.note(one.where, f"'{column.text}' is taken as the {meaning} of '{owner.column.text}'; see --measured.")
