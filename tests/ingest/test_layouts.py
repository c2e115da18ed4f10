import ast
import re
from pathlib import Path

import pytest

from estimator.data.study import Study
from estimator.data.units import parse_quantity
from estimator.errors import EstimatorError
from estimator.ingest import export_csv
from tests.ingest.summaries import read, summary

_CASE = re.compile(r"^=== ([^|\n]+?)(?: \| ([^\n]+))?\n(.*?)^--- (reads|refuses)\n(.*?)\n(?====|\Z)", re.S | re.M)


def cases(outcome):
    text = Path(__file__).with_name("layouts.txt").read_text(encoding="utf-8")
    found = _CASE.findall(text)
    assert len(found) == text.count("\n=== ")
    for title, written, content, kind, expected in found:
        options = ast.literal_eval(written or "{}")
        options["limit"] = {name: parse_quantity(value) for name, value in options.get("limit", {}).items()}
        if kind == outcome:
            yield pytest.param(content.replace("→", "\t"), options, expected, id=title)


@pytest.mark.parametrize(("content", "options", "expected"), list(cases("reads")))
def test_reads_and_exports(content, options, expected):
    reading = read(content, **options)
    assert summary(reading) == expected
    assert summary(read(content.replace("\n", "\r\n").encode("utf-16"), **options)) == expected
    study = Study("s", reading.runs)
    assert Study("s", read(export_csv(study)).runs).fingerprint() == study.fingerprint()


@pytest.mark.parametrize(("content", "options", "expected"), list(cases("refuses")))
def test_refuses(content, options, expected):
    with pytest.raises(EstimatorError) as refusal:
        pytest.fail(summary(read(content, **options)))
    for part in expected.split("|"):
        assert part in str(refusal.value)
    assert "\n" not in str(refusal.value)
