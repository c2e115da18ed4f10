"""What the headers and labels of a peak table mean, in the words of the usual data systems."""

import re
from functools import lru_cache
from typing import NamedTuple

from estimator.data import units
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header

SIZES = ("area", "amount", "height", "share")
OF_A_PEAK = (*SIZES, "retention")
OF_AN_INJECTION = ("sample", "id", "file", "acquired", "vial", "number", "type", "volume", "dilution")

_AREA = r"(?:(?:peak|analyte peak|corr|corrected|component) ?)?(?:area|flache|aire)|resp(?:onse)?|峰?面[积積]"
_FIELDS = {
    "retention": r"(?:(?:peak|apex|component|analyte|meas|measured|actual) ?)?"
    r"(?:r ?t|t ?r|ret(?:n|en|ention)?|r(?= time))(?: ?time)?(?: min)?|"
    r"retentionszeit|ret zeit|temps de retention|保留时间|保持時間",
    "area": _AREA,
    "share": rf"(?:{_AREA}) ?(?:%|pct|percent)|(?:%|rel|relative|percent) ?(?:{_AREA})|pct total|% of total",
    "amount": r"amount|menge|(?:final |calc |calculated )?conc(?:entration)?|浓度|濃度",
    "height": r"(?:peak ?)?(?:height|hohe)|峰高",
    "compound": r"(?:compound|component|analyte|substance|species|molecule)(?: ?(?:peak )?name)?|peak ?name|"
    r"verbindung|komponente|化合物名?",
    "name": r"name|名称",
    "sample": r"(?:sample|probe|proben)(?: ?name)?|inj(?:ection)? ?name|replicate name|样品名称?|サンプル名",
    "id": r"sample ?(?:id|text|label)",
    "file": r"(?:data ?)?file(?: ?name)?",
    "acquired": r"(?:date )?acquired(?: on| date| time)?|(?:acq|acquisition|inj|inject|injection) ?"
    r"(?:on|date|time|date ?[-/&]? ?(?:and )?time|acquired date)|injected(?: on| at)?",
    "vial": r"(?:als )?vial(?: ?(?:#|no|number|position))?|location|pos(?:ition)?",
    "number": r"inj(?:ection)?(?: ?(?:#|no|number|id))?|seq line",
    "type": r"(?:sample|injection) ?type|type",
    "volume": r"(?:inj|inject|injection) ?vol(?:ume)?|vol",
    "dilution": r"dil(?:ution)?(?: ?factor)?",
    "channel": r"signal(?: \d+| name| description)?|channel(?: name)?|detector(?: name)?",
    "unit": r"(?:conc |amount )?units?",
    "level": r"lvl",
}
_FIELD = re.compile("|".join(f"(?P<{name}>{pattern})" for name, pattern in _FIELDS.items()))
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$|\s*(?:/|,| in )\s*(\S+)$")
_SIZE_WORD = r"(?:peak[ _]?)?(?:area|height|rt|amount)"
_LABELLED = re.compile(
    rf"(?i)(?P<a>.+?)[ _.:-]+(?P<b>{_SIZE_WORD})|(?P<c>{_SIZE_WORD})[ _.:-]+(?:of )?\(?(?P<d>.+?)\)?"
)
# Times that are a peak's or the instrument's.
_NOT_OF_THE_REACTION = re.compile(
    r"^[if] time|\b(?:start|end|stop|width|fwhm|ret|rt|left|right|exp|expected|processed|printed|run time)\b"
)


class Heading(NamedTuple):
    """`field` is empty for a column that a peak table has no use for. `compound` is set in such as `ester area`."""

    field: str = ""
    unit: str = ""
    compound: str = ""


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    if len(text) > 80:
        return Heading()
    plain = _field(text)
    if plain:
        return Heading(plain)
    found = _UNIT.search(text)
    unit = (found[1] or found[2] or "").strip() if found else ""
    name = text[: found.start()] if found else text
    if (field := _field(name)) and (field not in SIZES or is_size_unit(unit)):
        return Heading("share", "") if (field, unit) == ("area", "%") else Heading(field, unit)
    if not is_size_unit(unit):
        name, unit = text, ""
    if (labelled := _LABELLED.fullmatch(name)) and "%" not in name:
        return Heading(_field(labelled["b"] or labelled["c"]), unit, labelled["a"] or labelled["d"])
    return Heading()


def _field(text: str) -> str:
    found = _FIELD.fullmatch(words.folded(text))
    return (found.lastgroup or "") if found else ""


def is_size_unit(unit: str) -> bool:
    """Such as `mAU*s` and `ng/ul`, and ChemStation's `25 uV*s`."""
    unit = re.sub(r"^\d+ ", "", unit)
    return units.is_response(unit) or (units.is_unit(unit) and not re.fullmatch(r"[A-JN-Z]|[a-z]", unit))


def is_reaction_time(text: str) -> bool:
    header = parse_header(text)
    return header.role == "time" and not heading(text).field and not _NOT_OF_THE_REACTION.search(words.folded(text))
