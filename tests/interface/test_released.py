"""All that a release offered is still there. The pinned file was surveyed on that release, and is never edited."""

import json
from pathlib import Path

import pytest

from tests.interface.survey import PARTS

RELEASED = json.loads(Path(__file__).with_name("release-0.1.0.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_released_has_gone_or_changed(part):
    assert sorted(set(RELEASED[part]) - set(PARTS[part]())) == []
