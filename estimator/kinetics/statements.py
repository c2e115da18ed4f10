"""A model's text as statements: reactions and equations, each with the rates that follow it."""

import itertools
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from estimator.errors import EstimatorError
from estimator.kinetics.expressions.parser import MAX_CHARACTERS
from estimator.kinetics.expressions.tokens import IDENTIFIER, bracketed
from estimator.kinetics.latex import from_latex

BOTH_WAYS = r"<<?[-=−–—]+>>?|<>|[⇌⇄↔⇋⇆⟷⇔⟺⥂⥄]"
BACKWARDS = r"<-+(?=\s)|[←⟵]"
ARROW = re.compile(rf"{BOTH_WAYS}|{BACKWARDS}|(?:-+|=+|[−–—]+)>|>>|[→⟶⇒⟹➔➜➝➞⭢]")
EQUALS = re.compile(r":=|(?<![<>=!])=(?![=>])")
EXAMPLE = "write it like 'A + 2 B -> R ; k*A*B' or 'dA/dt = -k*A'"

_LONGEST_LINE = 5 * MAX_CHARACTERS
_SEPARATOR = re.compile(r"\n|\\n|;|,\s|(?<!\|)\|+(?!\|)")
_COMMENT = re.compile(r"#|//|(?<!\S)%")
_FRAME = re.compile(r"\s*(?:model\s+\*?\w+(?:\(\))?|end)\s*")  # of a model in Antimony
_DECLARATION = re.compile(r"species\s+(?=\w)")
_CONTINUED = re.compile(r"(?<=\s[-+−])\n")
_DOUBLE_EQUALS = re.compile(r"(?<=/dt)\s*==(?!>)")
_LABEL = re.compile(r"\w[\w ]*:\s+|(?:_?J|R|[rv])\d+:(?!=)")  # with no space, E:S is a complex
_RATE_AFTER_COLON = re.compile(r":\s|@")
_QUOTED = r"""\s*(?:"([^"]*)"|'([^']*)')\s*"""
_PYTHON_LIST = re.compile(rf"\s*\[{_QUOTED}(?:,{_QUOTED})*,?\s*\]\s*")


class Statement(NamedTuple):
    text: str
    rates: tuple[str, ...] = ()


def is_notation(text: str) -> bool:
    """Whether the text is meant as reactions or equations, and not as a name or a path."""
    return "=" in text or bool(ARROW.search(text) or ARROW.search(from_latex(text[:_LONGEST_LINE], ())))


def masked(text: str, known: Collection[str], brackets: bool = False) -> str:
    """The text with an x for each character of an unusual name and, if asked, of what round brackets hold."""
    letters, position, opened = list(text), 0, []
    unusual = sorted((name for name in known if name and not IDENTIFIER.fullmatch(name)), key=len, reverse=True)
    while position < len(text):
        at_word = position == 0 or not text[position - 1].isalpha() or text.endswith("\\n", 0, position)
        whole = (position + len(name) for name in unusual if at_word and text.startswith(name, position))
        inside = bracketed(text, position) if text[position] in "[`" else None
        end = next(whole, inside[1] if inside else position)
        letters[position:end] = "x" * (end - position)
        if brackets and letters[position] == "(":
            opened.append(position + 1)
        elif opened and letters[position] == ")":
            start = opened.pop()
            if not re.search("->|→|=>", "".join(letters[start:position])):  # else each belongs to a species' name
                letters[start:position] = "x" * (position - start)
        position = max(end, position + 1)
    return "".join(letters)


def split(text: str, pattern: re.Pattern[str], known: Collection[str], brackets: bool = True) -> list[str]:
    """The pieces and the separators between them, alternating. Nothing that is `masked` separates."""
    found = pattern.finditer(masked(text, known, brackets))
    edges = [0, *(edge for separator in found for edge in separator.span()), len(text)]
    return [text[start:end].strip() for start, end in itertools.pairwise(edges)]


def has_arrow(text: str, known: Collection[str]) -> bool:
    return len(split(text, ARROW, known)) > 1


def statements(text: str, known: Collection[str]) -> list[Statement]:
    """Comments and labels are left out."""
    if any(len(line) > _LONGEST_LINE for line in text.splitlines()):
        raise EstimatorError(f"A line of reactions may have {_LONGEST_LINE:,} characters: split it.")
    if _PYTHON_LIST.fullmatch(text):
        text = "\n".join(double or single for double, single in re.findall(_QUOTED, text))
    lines = [_without_comment(line, known) for line in text.splitlines() if not line.lstrip().startswith("#")]
    text = "\n".join(_without_declarations(_unnumbered(list(filter(None, lines))), known))
    text = _DOUBLE_EQUALS.sub("=", _CONTINUED.sub(" ", from_latex(text, known)))
    found: list[Statement] = []
    for piece in filter(None, split(text, _SEPARATOR, known)[::2]):
        if has_arrow(piece, known) or len(split(piece, EQUALS, known)) > 1:
            label = _LABEL.match(masked(piece, known))
            first, *rest = split(piece[label.end() if label else 0 :], _RATE_AFTER_COLON, known)[::2]
            found.append(Statement(first, tuple(rest)))
        elif found:
            found[-1] = Statement(found[-1].text, (*found[-1].rates, piece))
        else:
            raise no_arrow(piece)
    return found


def no_arrow(text: str) -> EstimatorError:
    return EstimatorError(f"The reaction {text[:60]!r} has no arrow: {EXAMPLE}.")


def _unnumbered(lines: list[str]) -> list[str]:
    """The lines of a list without their bullets, or their numbers if those count from 1."""
    for mark in ("{}. ", "{}) ", "({}) ", "- "):
        marks = [mark.format(number) for number in range(1, len(lines) + 1)]
        if all(map(str.startswith, lines, marks)) and (mark != "- " or all(map(ARROW.search, lines))):
            return list(map(str.removeprefix, lines, marks))
    return lines


def _without_declarations(lines: list[str], known: Collection[str]) -> Iterator[str]:
    """Less what Antimony puts round a model, and its lists of species but for their starting values."""
    is_framed = any(line.startswith("model ") for line in lines)
    for line in lines:
        if (found := _DECLARATION.match(line)) and not has_arrow(line, known):
            yield from (part for part in re.split("[,;]", line[found.end() :]) if "=" in part)
        elif not (is_framed and _FRAME.fullmatch(line)):
            yield line


def _without_comment(line: str, known: Collection[str]) -> str:
    line = re.sub(r"/\*\s[^*]*\*/", " ", line)
    return split(line, _COMMENT, known, brackets=False)[0]
