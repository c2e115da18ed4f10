"""The header of a column of initial rates: whose rate it is, its unit, and the settings that it names."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from estimator.data.study import Quantity
from estimator.data.units import is_amount, is_unit, kind, per_time
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header, species_name, split_unit
from estimator.ingest.columns.powers_of_ten import without_factor

_KINDS = r"(?:(?:initial|init\.?|reaction|rxn|specific|observed|measured|mean|average|avg\.?|relative|enzyme)[ _]*)*"
_WAYS = r"(?:formation|appearance|production|disappearance|consumption|loss|uptake|reaction)"
_WORD = re.compile(
    rf"{_KINDS}(?:(?:(?P<before>\S+) )?{_WAYS}[ _])?(?:rates?|velocit(?:y|ies)|speed|activity|tof)"
    rf"(?:[ _]of[ _](?:{_WAYS}(?: of (?P<of>[^\s,]+))?|(?P<plain>[^\s,]+)(?: {_WAYS})?))?(?:[ _]?0)?"
    r"|(?:anfangs|reaktions)?geschwindigkeit|vitesse(?: initiale)?|velocidad(?: inicial)?|velocit[aà](?: iniziale)?"
    r"|velocidade(?: inicial)?|(?:初始?|反[应応])?速[度率]",
    re.IGNORECASE,
)
_NAMED = r"(?:\[(?P<in>[^\]]+)\]|\(?(?P<bare>\w+)\)?)"
_SLOPE = re.compile(rf"(?i:initial )?\(?-? ?[dΔ∆] ?(?:[cC]_?(?=[A-Z(]))?{_NAMED} ?/ ?[dΔ∆]t(?:\)_?0?)?")
_SYMBOL = re.compile(
    r"-?r'?(?:_?(?P<in>[A-Z][A-Za-z]?\d??)|\((?P<bare>[A-Z]\w*)\)(?= ?[(\[/]|$))(?:[_,]?0)?(?![A-Za-z])"
    r"|(?i:(?:initial |mean )?-?[vνr]'?(?:[ _]?(?:0|o|i|ini?t?|obs|exp)|\(0\))?)(?![A-Za-z])"
)
_NOT_MEASURED = re.compile(r"(?i)feed|flow|max|limit|fit|calc|pred|model|resid")
_WORKED_OUT = re.compile(r"(?i)/|\^|\b(?:ln|log)|err|sig|unc|var|sd|^[dδΔ][vr]")
_NUMBER = r"\d*[.,]?\d+(?:[eE][-+]?\d+)?"
_AMOUNT = r"[mµμunp]?M\b|[mµμun]?(?:mol|g)/m?[Ll]\b"
_SETTING = re.compile(
    rf"(?P<name>\[[^\]]+\]0?|[^\W\d][\w-]*) ?= ?(?P<value>{_NUMBER}) ?(?P<unit>{_AMOUNT})?"
    rf"|(?<![\w.^-])(?P<value2>{_NUMBER}) ?(?P<unit2>{_AMOUNT}) (?P<name2>\[[^\]]+\]|[^\W\d][\w-]*)"
)
_CONTROL = re.compile(r"(?i)\b(?:(?:no|without|w/o) [^\W\d][\w-]*|control|uninhibited)")
_JOINTS = re.compile(r"(?i)(?:[ ,;_]+(?:at|with|for|and|\+|@))*[ ,;_]*\0|[(\[]\s*[)\]]")


@dataclass(frozen=True)
class RateHeader:
    """`species` is empty for the rate of the reaction. A `control` has none of what the other columns name.

    `label` is what the header says besides, which nothing here understands.
    """

    species: str
    unit: str
    settings: tuple[tuple[str, Quantity], ...] = ()
    control: bool = False
    label: str = ""


def settings_in(text: str) -> tuple[tuple[str, Quantity], ...]:
    """The concentrations that a header or a title states, as in `[I] = 2 mM` or `with 2 mM malonate`."""
    found = []
    for match in _SETTING.finditer(text):
        name = re.sub(r"(?<=\])0$", "", match["name"] or match["name2"])
        value = float((match["value"] or match["value2"]).replace(",", "."))
        found.append((species_name(name), Quantity(value, match["unit"] or match["unit2"] or "")))
    return tuple(found)


@lru_cache(maxsize=8192)
def parse_rate_header(written: str) -> RateHeader | None:
    """None for any other header, be it that of a rate constant, a flow rate or the error of a rate."""
    text = without_factor(parse_header(written).text)[0]
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).replace("μ", "µ")
    if len(text) > 120 or words.SD_MARK.search(text):
        return None
    for mark in (words.REPLICATE_MARK, words.RUN_MARK):
        text = mark.sub(" ", text)
    text = words.SETTING_MARK.sub(lambda match: "(\0" if match[0].count("(") > match[0].count(")") else "\0", text)
    settings, control = settings_in(text), bool(_CONTROL.search(text))
    text = _JOINTS.sub("", _JOINTS.sub("", _CONTROL.sub("\0", _SETTING.sub("\0", text)))).strip(" ,_")
    match = _SLOPE.match(text) or _WORD.match(text) or _SYMBOL.match(text)
    if match and (rest := _unit_and_label(text[match.end() :])):
        species = species_name(next(filter(None, match.groups()), ""))
        if _suits(rest[0], by_symbol=match.re is _SYMBOL, capital=match[0] in ("R", "V", "Ri", "VO", "RI")):
            return RateHeader(species, rest[0], settings, control, rest[1])
    # Any other name heads rates if its unit is a concentration per time.
    name, unit = split_unit(text)
    if (
        not name
        or not is_amount((per_time(unit) or ("",))[0])
        or _NOT_MEASURED.search(name)
        or _WORKED_OUT.search(name)
    ):
        return None
    if re.fullmatch(r"\[.+\]|[A-Z][A-Z\d+-]*", name):
        return RateHeader(species_name(name), unit, settings, control)
    return RateHeader("", unit, settings, control, name.rstrip(" 0123456789"))


def _unit_and_label(rest: str) -> tuple[str, str] | None:
    """What follows the word for a rate. A number counts the replicates, and the symbol may come again."""
    rest = re.sub(r"^[ _.]?[1-9]\d?(?![\w.^/])", "", rest)
    rest = re.sub(r"^,? \(?[vVr][0oi]?\)?(?=$|[ ,/(])|\.\d+$", "", rest).strip()
    if not rest:
        return "", ""
    if _NOT_MEASURED.search(rest):
        return None
    name, unit = split_unit(f"rate{'' if rest[0] in ',_/' else ' '}{rest}")
    label = name.removeprefix("rate").strip(" ,")
    if not (label or is_unit(unit) or re.search(r"/|-1|^\S{1,3}$", unit)):
        return "", unit
    if not unit and is_unit(bare := re.sub("_per_|_", "/", label.lstrip("_"))):
        return bare, ""
    if not unit and (unknown := re.fullmatch(r"(?:/|in) ?(\S+/\S+)|\[(.+/.+)\]", label)):
        return unknown[1] or unknown[2], ""
    if label and not re.fullmatch(r"\(.*\)|(?i:with|\+|inhibited).*", label):
        return None
    return unit, label


def _suits(unit: str, by_symbol: bool, capital: bool) -> bool:
    """A ramp in K/min, a flow in mL/min and a volume V in mL are no rates, and a bare R is a species."""
    if parts := per_time(unit):
        return kind(parts[0]) != "temperature"
    if by_symbol:
        return not is_unit(unit) and (bool(unit) or not capital)
    return not is_unit(unit) or kind(unit) == "percent"
