"""The words for each finding. The TOML files here map codes to templates, which `str.format` syntax fills.

Beside the usual formats, `{names:and}` and `{names:or}` list a value, `{names:quoted}` lists it in quotes,
`{parts:join, }` joins it with what follows `join`, `{number:percent}` never rounds to a certainty, `{model:name}`
quotes a name of several words, and `{items:s}` is the plural ending for a count or a list.
`{size:share}` is a percentage to two digits, and `{unit:unit}` follows a number.
A value that is itself a finding reads as its own template; None is blank.
"""

import tomllib
from functools import cache
from importlib.resources import files
from string import Formatter
from typing import Any

from estimator.findings import Finding
from estimator.wording import listing, percent, proportion

_PLAIN_UP_TO = 1e6


@cache
def templates() -> dict[str, str]:
    sources = (entry.read_text("utf-8") for entry in files(__name__).iterdir() if entry.name.endswith(".toml"))
    return {code: template for source in sources for code, template in tomllib.loads(source).items()}


def sentence(finding: Finding) -> str:
    return _Formatter().vformat(templates()[finding.code], (), finding.values).strip()


class _Formatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if value is None:
            return ""
        if isinstance(value, dict):
            return sentence(Finding(**value))
        if format_spec == "percent":
            return percent(value)
        if format_spec == "share":
            return proportion(value)
        if format_spec == "unit":
            return f" {value}".rstrip()
        if format_spec == "name":
            return f"'{value}'" if " " in value else value
        if format_spec == "s":
            count = len(value) if isinstance(value, list) else value
            return "" if count == 1 else "s"
        if isinstance(value, float) and format_spec.endswith("g") and 1 <= abs(value) < _PLAIN_UP_TO:
            return f"{float(format(value, format_spec)):.10g}"  # 120, not 1.2e+02
        if not isinstance(value, list):
            return format(value, format_spec)
        items = [self.format_field(item, "") for item in value]
        if format_spec == "quoted":
            return listing([f"'{item}'" for item in items])
        if format_spec.startswith("join"):
            return format_spec.removeprefix("join").join(items)
        return listing(items, format_spec)
