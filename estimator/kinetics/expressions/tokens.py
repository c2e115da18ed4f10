"""The names, numbers and operators in the text of an expression."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn

from estimator.errors import EstimatorError

NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
FRACTION = re.compile(r"([0-9]*)([¼-¾⅐-⅞])")
IDENTIFIER = re.compile(r"[^\W\d]\w*")
WORD = re.compile(r"[^\W\d][\w₋∞]*['′″‡°]*")  # as k', k₋₁ and ΔH‡ are
# A raised zero is a label, as in k⁰: nobody raises to that power.
SUPERSCRIPT = re.compile(r"(?!⁰(?![·˙.]?[⁰¹²³⁴-⁹]))[⁺⁻]?(?:[⁰¹²³⁴-⁹]+(?:[·˙.][⁰¹²³⁴-⁹]+)?|[ⁿᵐᵃᵇᵅᵝ])")

_WORD = re.compile(rf"(?:(?:np|numpy|math|Math)\.(?=\w+\())?({WORD.pattern})")
_MOST_BRACKETS = 12  # within one name; with no limit, a run of open ones would take quadratic time
_AT_THE_START = re.compile(r"(?:_?[0₀]|_?[oₒ])(?![\w.])")
_BEGINS_OPERAND = re.compile(r"\s*[\w(\[`]")
_SYMBOLS = {
    **dict.fromkeys(("**", ".^", "^"), "^"),
    **dict.fromkeys((".*", "*", "·", "×", "⋅", "∙", "∗"), "*"),
    **dict.fromkeys(("./", "/", "÷", "⁄", "∕"), "/"),
    **dict.fromkeys("-−–", "-"),
    **dict.fromkeys(("<=", "≤"), "<="),
    **dict.fromkeys((">=", "≥"), ">="),
    **dict.fromkeys(("!=", "≠"), "!="),
    **dict.fromkeys(("&&", "&"), "and"),
    **dict.fromkeys(("||", "|"), "or"),
    **dict.fromkeys("({", "("),
    **dict.fromkeys(")}", ")"),
    **{symbol: symbol for symbol in ("==", "<", ">", "+", ",", "√")},
}


class Token(NamedTuple):
    """A `word` is bare, so it may be a function, while a `name` was in brackets or is known to be one."""

    kind: str
    text: str
    position: int
    end: int


def refuse(text: str, position: int, reason: str) -> NoReturn:
    place = f"character {position + 1} ({text[position]!r})" if position < len(text) else "the end"
    marked = text[max(position - 40, 0) : position] + "▶" + text[position : position + 30]
    raise EstimatorError(f"Cannot read the expression {marked!r} at {place}: {reason}.")


def at_start(species: str) -> str:
    """The name by which an expression knows a species' starting value."""
    return f"[{species}]0"


def fraction_value(found: re.Match[str]) -> float:
    """The number that `FRACTION` matched, such as 1½."""
    return float(found[1] or 0) + unicodedata.numeric(found[2])


def bracketed(text: str, start: int) -> tuple[str, int] | None:
    """The name in square brackets or backticks at `start`, and the position after it."""
    if text.startswith("`", start):
        quoted = re.compile(r"`((?:[^`]|``)+)`").match(text, start)
        return (quoted[1].replace("``", "`"), quoted.end()) if quoted else None
    depth = 0
    for position in range(start, len(text)):
        depth += (text[position] == "[") - (text[position] == "]")
        if depth > _MOST_BRACKETS:
            break
        if depth <= 0:
            name = text[start + 1 : position].strip()
            return (name, position + 1) if name else None
    return None


def scan(text: str, known: Collection[str]) -> Iterator[Token]:
    """The tokens in order. `known` names such as `2-butanol` or `H+` need no brackets."""
    unusual = [name for name in known if name.strip("*") and not IDENTIFIER.fullmatch(name)]
    unusual = sorted((name for name in unusual if not NUMBER.fullmatch(name)), key=len, reverse=True)
    position, last = 0, Token("", "", 0, 0)
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        if name := next((name for name in unusual if _stands_at(text, position, name, known)), None):
            last = Token("name", name, position, position + len(name))
        else:
            last = _token(text, position, last, known)
        position = last.end
        yield last


def _stands_at(text: str, start: int, name: str, known: Collection[str]) -> bool:
    if not text.startswith(name, start):
        return False
    end = start + len(name)
    if name[-1] in "+-*" and name[:-1] in known and _BEGINS_OPERAND.match(text, end):
        return False  # in A*(1 - x) the star multiplies, though A* is a species too
    return not re.match(r"\w", text[end:]) or bool(SUPERSCRIPT.match(text, end))


def _token(text: str, start: int, last: Token, known: Collection[str]) -> Token:
    if last.kind == "word" and last.text == "exp" and text[start] == "[":
        return Token("(", "[", start, start + 1)
    if inside := bracketed(text, start):
        name, end = inside
        if found := _AT_THE_START.match(text, end):
            return Token("name", at_start(name), start, found.end())
        return Token("name", name, start, end)
    word = _WORD.match(text, start)
    if word and word[1] in known:
        return Token("word", word[1], start, word.end())
    if last.kind in ("number", "name", "word", ")") and (found := SUPERSCRIPT.match(text, start)):
        plain = re.sub("[·˙]", ".", found[0])
        return Token("raised", unicodedata.normalize("NFKC", plain), start, found.end())
    if found := FRACTION.match(text, start):
        return Token("number", repr(fraction_value(found)), start, found.end())
    if found := NUMBER.match(text, start):
        return Token("number", found[0], start, found.end())
    if word:
        return _word(text, word, known)
    if symbol := next((symbol for symbol in _SYMBOLS if text.startswith(symbol, start)), None):
        return Token(_SYMBOLS[symbol], symbol, start, start + len(symbol))
    if text[start] == "]":
        return Token(")", "]", start, start + 1)
    refuse(text, start, "use numbers, names, [names in brackets], + - * / ^, comparisons and functions such as exp")


def _word(text: str, word: re.Match[str], known: Collection[str]) -> Token:
    """A² is a power of A where A is known. In k² the figure may be a label."""
    start = word.start(1)
    stems = (end for end in range(start + 1, word.end()) if text[start:end] in known)
    end = next((end for end in stems if SUPERSCRIPT.match(text, end)), word.end())
    return Token("word", text[start:end], word.start(), end)
