"""Reactions and equations that were copied from LaTeX or mhchem, in the plain notation."""

import re
from collections.abc import Collection

_GREEK = "alpha beta gamma delta epsilon eta theta kappa lambda mu rho sigma tau phi omega Delta"
_COMMANDS = {
    **dict(zip(_GREEK.split(), "αβγδεηθκλμρστφωΔ", strict=True)),
    **dict.fromkeys(("to", "rightarrow", "longrightarrow", "Rightarrow"), " -> "),
    **dict.fromkeys(("rightleftharpoons", "leftrightharpoons", "leftrightarrow", "rightleftarrows"), " <-> "),
    **dict.fromkeys(("cdot", "times"), "*"),
    **dict.fromkeys(("emptyset", "varnothing"), "∅"),
    **dict.fromkeys(("left", "right"), ""),
    **{name: f" {name}" for name in ("exp", "ln", "log", "sqrt", "min", "max", "tanh")},
    **{"le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "infty": "∞", "partial": "d", "quad": " "},
}
_GROUP = r"\{((?:[^{}]|\{[^{}]*\})*)\}"
_SIGN_OF_LATEX = re.compile(r"\\(?!n)[a-zA-Z,]|[_^]\{|^\s*\$.*\$\s*$")  # a typed \n separates reactions
_REWRITES = [
    (r"(?m)^\s*\$+(.*?)\$+\s*$", r"\1"),
    (r"\\(?:begin|end)\{\w+\*?\}|&(?=\s*=)", ""),
    (r"\\\\", "\n"),
    (r"\\[,;:! ]", " "),
    (r"\\(?:mathrm|mathit|text|ce|operatorname)" + _GROUP, r"\1"),
    (r"\^(?:\\ddagger|\{\\ddagger\})", "‡"),
    (r"\\Delta\s+", "Δ"),
    (r"\\log_\{?10\}?", " log10"),
    (r"_\{-(\w+)\}", r"_₋\1"),
    (r"_\{(\w+)(?:,\s*(\w+))?\}", r"_\1\2"),
    (r"\\xrightarrow\{([^{}]+)\}", r" ->[\1] "),
    (r"\\dot\{([^{}]+)\}", r"d\1/dt"),
    (r"\\[dt]?frac" + _GROUP + r"\s*\{\s*(?:d|\\partial)\s*t\s*\}", r" \1/dt "),
    (r"\\[dt]?frac" + _GROUP + r"\s*" + _GROUP, r" ((\1)/(\2))"),
    (r"\(\((\d+)\)/\((\d+)\)\)", r"(\1/\2)"),
]
_MOST_PASSES = 6  # of fractions within fractions


def from_latex(text: str, known: Collection[str]) -> str:
    """Any other text comes back as it is, and so do `known` names and those in backticks."""
    kept = [re.escape(name) for name in sorted(known, key=len, reverse=True) if re.search(r"[\\{$]", name)]
    pieces = re.split("(" + "|".join(["`[^`]*`", *kept]) + ")", text)
    if any(map(_SIGN_OF_LATEX.search, pieces[::2])):
        pieces[::2] = map(_plain, pieces[::2])
    return "".join(pieces)


def _plain(text: str) -> str:
    for _ in range(_MOST_PASSES):
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        text = re.sub(r"\\([a-zA-Z]+)", lambda found: _COMMANDS.get(found[1], found[0]), text)
    return text
