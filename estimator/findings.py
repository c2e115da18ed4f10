"""A diagnosis as a code and its values. The numerics make findings; only `report` puts them into words."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

# An assumption says what was taken for granted, a remark qualifies an answer, and a warning is a reason to doubt it.
Severity = Literal["assumption", "remark", "warning"]


@dataclass(frozen=True)
class Finding:
    """`code` names a template in report/findings/. `values` fill it: numbers, names, findings, and lists of those."""

    code: str
    severity: Severity
    values: dict[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        from estimator.report.findings import sentence

        return sentence(self)

    def to_dict(self) -> dict[str, str]:
        return {"code": self.code, "severity": self.severity, "text": self.text}


def assumption(code: str, /, **values: Any) -> Finding:
    return Finding(code, "assumption", _plain(values))


def remark(code: str, /, **values: Any) -> Finding:
    return Finding(code, "remark", _plain(values))


def warning(code: str, /, **values: Any) -> Finding:
    return Finding(code, "warning", _plain(values))


def texts(findings: Iterable[Finding], severity: Severity) -> tuple[str, ...]:
    """The sentences of one severity, each once."""
    return tuple(dict.fromkeys(finding.text for finding in findings if finding.severity == severity))


class HasFindings:
    """A result whose `findings` users read as sentences."""

    findings: tuple[Finding, ...]

    @property
    def assumptions(self) -> tuple[str, ...]:
        return texts(self.findings, "assumption")

    @property
    def remarks(self) -> tuple[str, ...]:
        return texts(self.findings, "remark")

    @property
    def warnings(self) -> tuple[str, ...]:
        return texts(self.findings, "warning")


def _plain(value: Any) -> Any:
    """The value as JSON gives it back, so that a stored finding equals a fresh one."""
    if isinstance(value, Finding):
        return vars(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
