"""The many ways to write a unit, reduced to symbols and powers. Pint misreads most of them, so it never sees them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Kind = Literal["", "time", "temperature", "molar", "mass concentration", "parts", "pressure", "percent", "other"]
Powers = tuple[tuple[str, float], ...]

_PREFIXES = {"k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
SECONDS = {"ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
SECONDS |= {"week": 604800.0, "month": 2629800.0, "year": 31557600.0}
_MOLAR = {f"{prefix}M": size for prefix, size in _PREFIXES.items() if prefix != "k"}
_MOLES = {f"{prefix}mol": size for prefix, size in _PREFIXES.items()}
_GRAMS = {f"{prefix}g": size for prefix, size in _PREFIXES.items()}
_LITRES = {("L", -1): 1.0, ("dL", -1): 0.1, ("mL", -1): 1e-3, ("µL", -1): 1e-6}
_LITRES |= {("m", -3): 1e3, ("dm", -3): 1.0, ("cm", -3): 1e-3}
_PRESSURES = ("Pa", "hPa", "kPa", "MPa", "mPa", "bar", "mbar", "atm", "torr", "mtorr", "mmHg", "psi")
_TEMPERATURES = ("K", "degC", "degF", "degR")
_PARTS = {"ppm": 1e-6, "ppb": 1e-9}
_PERCENTS = ("%", "mol%", "wt%", "vol%", "area%")
_PHYSICAL = "L dL mL µL m dm cm mm µm nm J kJ MJ cal kcal W kW mW V mV µV mA µA pA mS µS Hz rpm cP Da kDa AU mAU"
# Never converted to another kind: ppm may be by mass or by mole, and counts belong to one detector.
OPAQUE = (*_PERCENTS, *_PARTS, "a.u.", "counts", "cps", "RFU", "RLU", "OD", "equiv", "Bq", "NTU", "°", "mdeg")
RELATIVE = "relative"  # the unit of C/C0
_RESPONSE = re.compile(
    r"(?i:(?:peak |hplc |gc )?(?:(?:area|height|integral|signal)(?: ratio)?|intensity|abs\.?|absorbance)|a\.? ?u\.?"
    r"|counts|cps)|(?:[mµμu]?AU|[mµμu]V|pA)(?:[ *·.×x]{0,3}(?:s|sec|min))?|R[FL]U|OD\d*"
)
_SYMBOLS = (*SECONDS, *_MOLAR, *_MOLES, *_GRAMS, *_PRESSURES, *_TEMPERATURES, *_PHYSICAL.split(), *OPAQUE)

_WORDS = {
    "s": "sec secs second seconds sek sekunde sekunden seconde secondes seg segundo segundos secondi с сек 秒 초",
    "min": "mins minute minutes minuten minuto minutos minuti minuty minuter mn мин 分 分钟 分鐘 분",
    "h": "hr hrs hour hours std stunde stunden heure heures hora horas ore uur godz ч час 时 小时 小時 時間 시간",
    "d": "day days tag tage jour jours día días dia dias giorni dagen сут дни 天 日 일",
    "ms": "msec millisecond milliseconds",
    "µs": "µsec microsecond microseconds",
    "week": "weeks wk wks wochen semaines semanas",
    "month": "months monat monate mois meses mesi",
    "year": "years yr yrs",
    "M": "molar",
    "mM": "millimolar mm",
    "µM": "micromolar µm",
    "nM": "nanomolar nm",
    "mol": "mole moles моль",
    "mmol": "millimole millimoles ммоль",
    "L": "liter liters litre litres л",
    "g": "gram grams г",
    "mg": "мг",
    "K": "kelvin °k degk к",
    "degC": "°c c oc celsius °celsius centigrade °с",
    "degF": "°f fahrenheit",
    "degR": "°r rankine",
    "MPa": "mpa",
    "psi": "psia",
    "bar": "bara",
    "%": "percent pct",
    "equiv": "eq equivalents",
    "counts": "count cts",
    "AU": "abs",
    "°": "deg degrees",
}
_ANY_CASE = {symbol.lower(): symbol for symbol in _SYMBOLS} | {"m": "M"}
_ANY_CASE |= {word: symbol for symbol, words in _WORDS.items() for word in words.split()}
_PHRASES = (
    (r"^(-+|1|none|unitless|dimensionless)$", ""),
    (r"(?:°|\bdeg(?:rees?)?\.?|\bgrad)[ _]*(c|f|k|r)(?:elsius|ahrenheit|elvin|ankine)?\b", r"°\1"),
    (r"^(?:(?:wt|weight|mass|gew|w/w)[ .-]*%|% ?\(?(?:w/w|wt|m/m)\.?\)?)$", "wt%"),
    (r"^(?:mole?[ .-]*%|% ?mol)$", "mol%"),
    (r"^(?:(?:vol|v/v)[ .-]*%|% ?\(?(?:v/v|vol)\)?)$", "vol%"),
    (r"^(?:area[ -]*%|% ?area)$", "area%"),
    (r"^(?:a\. ?u\.?|arb\.? ?(?:u\.?|units?)?)$", "a.u."),
    (r"\bmm hg\b", "mmHg"),
    (r" per ", "/"),
    (r"(mol|g)(l|ml|dm|cm)(?=\^?-\d)", r"\1 \2"),
)
# D1, H2, C01 and s1 are wells, species or samples. Nobody writes a day, an hour or a degree so.
_NUMBERED_NAME = re.compile(r"[A-Z][0-9]+|[^\W\d_]+(?:1|0[0-9]*)")
_TOKEN = re.compile(r"[ .*·⋅×]*(?:(/)|(\()|(\)|[^\W\d_]+|°[^\W\d_]*|%|1(?= ?/))(?:\^?[({]?([-+]?\d+(?:\.\d+)?))?)")


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit)).replace("**", "^")
    text = " ".join(re.sub("[μΜ]", "µ", re.sub("[−–‐]", "-", text)).split())
    for pattern, replacement in _PHRASES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return re.sub(r"\^[({]([-+]?[\d.]+)[)}]", r"^\1", text)


def _symbol(word: str) -> str | None:
    for spelling in (word, re.sub("^[uU]", "µ", word)):
        if spelling in _SYMBOLS:
            return spelling
    return _ANY_CASE.get(word.lower()) or _ANY_CASE.get(re.sub("^u", "µ", word.lower()))


@lru_cache(maxsize=4096)
def powers(unit: str) -> Powers | None:
    """The symbols of a unit with their powers, or None if it is not known. All that follows a slash divides."""
    if _NUMBERED_NAME.fullmatch(unit.strip()):
        return None
    text = _tidy(unit)
    if text in OPAQUE:
        return ((text, 1.0),)
    groups: list[list[tuple[str, float]]] = [[]]
    dividing, position, text = [False], 0, text.rstrip(".")
    while position < len(text):
        if len(text) > 80 or not (token := _TOKEN.match(text, position)):
            return None
        slash, opening, word, written = token.groups()
        position = token.end()
        if slash:
            dividing[-1] = True
        elif opening:
            groups.append([])
            dividing.append(False)
        elif word != "1":
            if word == ")" and len(groups) > 1:
                factors, _ = groups.pop(), dividing.pop()
            elif symbol := _symbol(word):
                factors = [(symbol, 1.0)]
            else:
                return None
            if abs(float(written or 1)) > 9:  # the 600 of OD600 is a wavelength
                return None
            power = -abs(float(written or 1)) if dividing[-1] else float(written or 1)
            groups[-1] += [(name, own * power) for name, own in factors]
    return tuple(groups[0]) if len(groups) == 1 and (groups[0] or not text) else None


def is_unit(text: str) -> bool:
    """Whether this is a unit that is known by name."""
    return bool(powers(text))


def canonical(unit: str) -> str:
    """A tidy spelling: `mol l-1` becomes `mol/L`. A unit that is not known stays as it was written."""
    parts = powers(unit)
    if parts is None or any(power != round(power) for _, power in parts):
        return " ".join(unit.split())
    above = [name if power == 1 else f"{name}^{power:g}" for name, power in parts if power > 0]
    below = [name if power == -1 else f"{name}^{-power:g}" for name, power in parts if power < 0]
    if not below:
        return " ".join(above)
    return f"{' '.join(above) or 1}/" + (below[0] if len(below) == 1 else f"({' '.join(below)})")


def measure(unit: str) -> tuple[Kind, float | None]:
    """What a unit measures and, for times and concentrations, its size in s, mol/L, g/L or parts of one."""
    parts = powers(unit)
    if parts == ():
        return "", None
    if not parts or parts[0][1] != 1:
        return "other", None
    name = parts[0][0]
    if len(parts) == 2 and (litres := _LITRES.get(parts[1])):  # type: ignore[arg-type]
        if name in _MOLES:
            return "molar", _MOLES[name] / litres
        if name in _GRAMS:
            return "mass concentration", _GRAMS[name] / litres
    if len(parts) > 1:
        return "other", None
    if name in SECONDS:
        return "time", SECONDS[name]
    if name in _MOLAR:
        return "molar", _MOLAR[name]
    if name in _PARTS:
        return "parts", _PARTS[name]
    if name in _TEMPERATURES:
        return "temperature", None
    if name in _PRESSURES:
        return "pressure", None
    return "percent" if name in _PERCENTS else "other", None


def is_amount(unit: str) -> bool:
    """Whether the unit says how much of a species there is: a concentration or a pressure."""
    return kind(unit) in ("molar", "mass concentration", "parts", "pressure")


def absolute_unit(unit: str) -> str:
    """For a gauge pressure, such as `barg` or `kPa (g)`, the unit that it counts in. Otherwise empty."""
    gauge = re.fullmatch(r"(?i)(.+?)[ -]?(?:g|gauge|ü|\((?:g|gauge|ü)\))", unit.strip())
    return gauge[1] if gauge and kind(gauge[1]) == "pressure" else ""


def whole_charge(unit: str) -> float | None:
    """What the whole of a charge reads in a unit that may be relative to it; None for any other unit."""
    return {RELATIVE: 1.0, "%": 100.0, "mol%": 100.0, "area%": 100.0}.get(canonical(unit))


def is_response(unit: str) -> bool:
    """Whether the unit is a detector's, such as an absorbance or a peak area, which no table converts to an amount."""
    return _RESPONSE.fullmatch(unit.strip()) is not None


def kind(unit: str) -> Kind:
    """What a unit measures. No unit gives the empty string."""
    return measure(unit)[0]
