"""One header cell: its name, its unit and the part that its column plays."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from estimator.data.units import is_unit, kind
from estimator.ingest import vocabulary as words
from estimator.ingest.calibration_cell import CALIBRATION
from estimator.ingest.columns.brackets import is_label
from estimator.ingest.columns.powers_of_ten import without_factor
from estimator.ingest.export import unescaped
from estimator.ingest.vocabulary import folded

Role = Literal[
    "time", "time unit", "run", "sample", "species", "unit", "qualifier", "sd", "temperature", "temperature log",
    "initial", "condition", "event", "measured", "text", "unused", "calibration",
]  # fmt: skip
# How surely a header is that of the time: by a mere unit or letter, by a word such as `time`, or by one as `elapsed`.
BY_HINT, BY_WORD, BY_ELAPSED = 1, 2, 3
AMOUNTS = ("molar", "mass concentration")
PACKED_FORMAT = re.compile(r"hhmm(?:ss)?|mmss|hh?[.,]m(?:m|in)|m(?:m|in)[.,]s(?:s|ec)", re.IGNORECASE)
CLOCK_FORMAT = re.compile(
    r"(?i)(?:[dmy]+[-./]){2}[dmy]+.*|\[?(?:d+[.:])?(?:h+|m+|min)\]?(?::(?:m+|min|s+|sec))+[.0fs]*|"
    + PACKED_FORMAT.pattern
)

_INITIAL = re.compile(
    r"(?i)(?:initial[e]?|init\.?|inicial|starting(?= conc| \[)|anfangs-?|初始|初期)"
    r"(?:[ _]+|$|(?=\[|konz|[^\x00-\x7f]))(?P<a>.*)"
    r"|(?P<b>.+?)[ _,]+(?:initiale?|init|inicial)|(?P<c>\[.+\]) ?_?[0₀o]|(?P<d>.+?)(?:₀|(?<=\])\(0\)|\(t ?= ?0\))"
    r"|c_?0 ?[ (_](?P<e>[^()]+)\)?"
)
_CONCENTRATION_OF = re.compile(
    r"(?i)(?:conc(?:entration)?|konz(?:entration)?)(?:\.? of |\.?[ _]+|\.(?=\S))(?P<a>\D.*)"
    r"|(?P<b>.+?)[ _]+conc(?:entration|\.)?|(?-i:c)\((?P<c>.+)\)"
)
_ROLES: tuple[tuple[re.Pattern[str], Role], ...] = (
    (words.TIME_UNIT, "time unit"),
    (words.RUN, "run"),
    (words.SAMPLE, "sample"),
    (words.SPECIES, "species"),
    (words.UNIT, "unit"),
    (words.QUALIFIER, "qualifier"),
    (words.REPLICATE, "unused"),
    (words.COMMENT, "unused"),
)


@dataclass(frozen=True)
class Header:
    """For a charge or a standard deviation, `name` is the species. `run` is set where the header names its run.

    `rank` says how surely this is the time. `scale` multiplies the cells, for a power of ten in the header.
    """

    text: str
    name: str
    unit: str = ""
    role: Role = "measured"
    run: str = ""
    rank: int = 0
    scale: float = 1.0

    @property
    def word(self) -> str:
        """The name as the vocabulary's patterns take it."""
        return folded(self.name)


@lru_cache(maxsize=8192)
def parse_header(written: str) -> Header:
    """What a header says by itself."""
    text = " ".join(unicodedata.normalize("NFC", unescaped(written.strip())).split())
    text = re.sub(r"^(?:#+|//|% (?=\w{2}))\s*(?=\D)", "", text).replace("（", " (").replace("）", ")")
    if len(text) > 200:
        return Header(text, text)
    plain, scale = without_factor(text)
    if plain != text:
        return replace(parse_header(plain), text=text, scale=scale)
    if stated := re.fullmatch(r"(?i)condition(?::? |_)(?!id$|name$)(.+)", text):
        return Header(text, *split_unit(stated[1]), role="condition")
    if re.fullmatch(r"(?i:reactor|sample|flask|probe)[ _]T", text):
        return Header(text, text, role="temperature")
    rest, run = (text, "") if text.lower().startswith("initial ") else _without_run(text)
    rest = words.REPLICATE_MARK.sub("", rest).strip(" _,")
    if not text.lower().startswith("initial ") and words.SD_MARK.search(rest) and rest != "Se":
        name, unit = split_unit(words.SD_MARK.sub("", rest, count=1).strip())
        if re.search(r"(?i)(?<![a-z])(rsd|cv)(?![a-z])", rest):
            unit = "rsd"
        return Header(text, species_name(name.removeprefix("(").removesuffix(")")), unit, "sd", run)
    return _with_role(Header(text, *split_unit(rest), run=run))


def _without_run(text: str) -> tuple[str, str]:
    """The rest of a header, and the parts of it that name a run, such as `Run 2`, `25 °C` and `pH 7`."""
    parts = []
    if mark := words.RUN_MARK.search(text):
        text, parts = text.replace(mark[0], ""), [mark[0].strip(" _,()[]:-")]
    return words.SETTING_MARK.sub("", text), " ".join(parts + words.SETTING_MARK.findall(text))


def is_timed(header: Header) -> bool:
    """Whether only its unit speaks of time, as in `TOS (h)`, which is the time, and `efflux (s)`, which is not."""
    first = header.word.partition(" ")[0]
    named = not re.fullmatch(r"x?|t\d*", first) and kind(first) != "time"
    return header.role == "time" and header.rank == BY_HINT and named and kind(header.unit) == "time"


def parse_exported(text: str) -> Header:
    """In an export, all between a first word such as `initial` and the last bracket is the name."""
    if text == CALIBRATION:
        return Header(text, text, role="calibration")
    word, _, rest = text.partition(" ")
    at = _opening(rest)
    bracketed = at > 1 and rest[at - 1 : at + 1] == " ("
    if word not in ("initial", "condition", "added", "feed", "renewed") or not (bracketed or rest.isalnum()):
        return parse_header(text)
    name, unit = (rest[: at - 1], rest[at + 1 : -1]) if bracketed else (rest, "")
    if word not in ("initial", "condition"):
        return Header(text, f"{word} {name}", unit)
    return Header(text, name, unit, "initial" if word == "initial" else "condition")


def _with_role(header: Header) -> Header:
    header = _with_time_unit(header)
    name, word, measures = header.name, header.word, kind(header.unit)
    if word == "temperature log":
        return replace(header, role="temperature log")
    if name.upper().startswith("T°"):
        return replace(header, role="temperature", unit=header.unit or "°C")
    if measures == "temperature" or (words.TEMPERATURE.search(word) and not measures):
        if words.OF_AN_INSTRUMENT.search(word):
            return replace(header, role="unused")
        return header if words.OF_A_PROPERTY.search(word) else replace(header, role="temperature")
    if initial := _INITIAL.fullmatch(name):
        species = species_name(next(filter(None, initial.groups()), ""))
        generic = words.VALUES[1].match(folded(species)) and len(species) > 1
        return replace(header, name="" if generic else species, role="initial")
    for pattern, role in _ROLES:
        if pattern.search(word) and not (measures and role != "unused") and measures not in (*AMOUNTS, "time"):
            return replace(header, role=role)
    if words.COUNTER.match(word) and not header.unit and name not in ("NO", "NR"):
        return replace(header, role="unused")
    if measures in ("time", "") or CLOCK_FORMAT.fullmatch(header.unit) or not is_unit(header.unit):
        timed = words.TIME.search(word)
        if words.OTHER_TIME.search(word) and (timed or measures == "time" or word in ("rt", "ret")):
            return replace(header, role="unused")
        if timed or name == "t" or (word == "t" and measures):
            return replace(header, role="time", rank=BY_ELAPSED if words.ELAPSED.search(word) else BY_WORD)
        if measures == "time" or CLOCK_FORMAT.fullmatch(header.unit):
            return replace(header, role="time", rank=BY_HINT)
        if not header.unit and kind(name) == "time" and name not in ("Mn", "NS", "PS", "MS"):
            if len(name) == 1 and name.isascii():  # S, H and D are species, unless nothing else is the time
                return replace(header, rank=BY_HINT)
            return replace(header, unit=name, role="time", rank=BY_HINT)
        if re.fullmatch(r"T|t[ _.]?[1-9]\d*", name) and not header.unit:
            return replace(header, rank=BY_HINT)
    return replace(header, name=species_name(name))


def _with_time_unit(header: Header) -> Header:
    """`Time (m)`, `Time (min after mixing)` and `Days after treatment` all give their unit."""
    if _is_axis(header.name) and header.unit in ("m", "j"):
        return replace(header, unit="min" if header.unit == "m" else "d")
    if header.name in words.DAYS_AFTER and not header.unit:
        return replace(header, unit="d")
    phrase = re.match(r"(?i)(\w+) (?:after|since|from|post|elapsed)\b", header.unit or header.name)
    return replace(header, unit=phrase[1]) if phrase and kind(phrase[1]) == "time" else header


def species_name(name: str) -> str:
    """`[A]`, `c(A)` and `conc. A` all name A. `Conversion (A)` is `Conversion A`."""
    name = re.sub(r"^((?i:conversion|conv\.?|yield)) \(([A-Z])\)$", r"\1 \2", name)
    if named := _CONCENTRATION_OF.fullmatch(name):
        name = re.sub(r"^\(([^()]+)\)$", r"\1", next(filter(None, named.groups())))
    return name[1:-1].strip() if re.fullmatch(r"\[[^\[\]]+\]", name) else name


def bare_unit(text: str) -> str | None:
    """The unit in a cell of a units row, such as `min`, `(mM)` or `/ °C`; None for anything else."""
    inner = re.sub(r"^(?:in |/ ?|# ?)", "", text.strip())
    if re.fullmatch(r"\(.*\)|\[.*\]", inner) and _opening(inner) == 0:
        inner = inner[1:-1].strip()
    if not kind(inner):
        return ""
    if re.match(r"[^/(\[]+[(\[]|[CSHDG] ?/|\([A-Z]\)-", inner) and not CLOCK_FORMAT.fullmatch(inner):
        return None  # `C (mM)` and `(S)-1` are species, not degrees times millimolar and a reciprocal second
    return inner if is_unit(inner) or CLOCK_FORMAT.fullmatch(inner) else None


def split_unit(text: str) -> tuple[str, str]:
    """The name and the unit in `A (mM)`, `A [mM]`, `A / mM`, `A, mM`, `A in mM` or `A_mM`."""
    if alone := bare_unit(text):
        plain = kind(alone) != "other" or text[0] in "([" or CLOCK_FORMAT.fullmatch(alone)
        no_name = re.search(r"[/°:(%]|(?<!^[A-Z])-\d|^[mµμun]M$", text) or (text[0] == "[" and alone[0].islower())
        if plain and no_name:
            return "", alone
    if (at := _opening(text)) > 0:
        name, inner, spaced = text[:at].rstrip(" /,_"), text[at + 1 : -1].strip(), text[at - 1] in " /"
        inner = inner.removeprefix("in ")
        if spaced and not _is_axis(name) and is_label(name, inner) and text[-1] == ")":
            first, unit = split_unit(name)
            return (f"{first} {text[at:]}", unit) if is_unit(unit) else (text, "")
        if _fits(name, inner) and (spaced or inner not in ("g", "l", "s") or _is_axis(name)):
            return name, inner
        if spaced and not kind(inner):
            return name, ""
        if spaced and text[-1] == ")" and not re.match(r"(?!10\^?[-−⁻])\d|.*\d ?nm$", inner):
            first, unit = split_unit(name)
            return (f"{first} ({inner})", unit) if is_unit(unit) else (name, inner)
        if spaced and text[-1] == "]" and (len(inner) > 1 and inner[0].islower() and not _INITIAL.fullmatch(name)):
            return name, inner
    for inner_unit in re.finditer(r" ?[(\[]([^()\[\]]+)[)\]](?= )", text):
        if inner_unit.start() and len(inner_unit[1]) > 1 and is_unit(inner_unit[1]):
            return text.replace(inner_unit[0], ""), inner_unit[1]
    for cut in re.finditer(r" ?/ ?|, ?| in |: ?| - |[ _.]", text):
        name, rest = text[: cut.start()], text[cut.end() :]
        unit = re.sub("_per_|_", "/", rest.strip())
        if name and _fits(name, unit) and (cut[0] not in " _." or _plainly_a_unit(name, unit, cut[0])):
            return name, unit
    return text, ""


def _opening(text: str) -> int:
    """Where the bracket that ends the text opens, or -1."""
    depth = 0
    for at in range(len(text) - 1, -1, -1):
        depth += (text[at] in ")]") - (text[at] in "([")
        if depth <= 0:
            return at if text[at] in "([" and at < len(text) - 1 else -1
    return -1


def _is_axis(name: str) -> bool:
    word = folded(name)
    return word in ("t", "x") or bool(words.TIME.search(word) or words.TEMPERATURE.search(word))


def _fits(name: str, unit: str) -> bool:
    """A lone capital is more likely a species, as in `R/S` or `initial [C]`."""
    if re.fullmatch("[A-JLN-Z]", unit) and not _is_axis(name):
        return False
    return is_unit(unit) or bool(CLOCK_FORMAT.fullmatch(unit))


def _plainly_a_unit(name: str, unit: str, separator: str) -> bool:
    if kind(unit) in ("time", "temperature") or CLOCK_FORMAT.fullmatch(unit):
        return _is_axis(name) or unit.startswith("°")
    if name.lower() in ("initial", "sd") or (name[-1].isdigit() and " " in name):
        return False
    if len(unit) == 1 and unit != "%":
        return separator == "_" or name.endswith("]")
    return kind(unit) in (*AMOUNTS, "percent", "pressure") and unit != "PA"


def value_rank(name: str) -> int | None:
    """How good a value column a generic name such as `Amount` or `Area` makes, from 0; None for any other name."""
    return next((rank for rank, pattern in enumerate(words.VALUES) if pattern.match(folded(name))), None)
