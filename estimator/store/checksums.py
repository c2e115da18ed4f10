"""Checksums within the stored JSON. Rows of release 0.1.0 have none, and that release passes over them."""

import json
import re
import zlib
from typing import Any

_LAST_ENTRY = re.compile(r',?"crc32":"(.{8})"\}')
_LONGEST_ENTRY = len(',"crc32":"00000000"}')


class Damage(ValueError):
    """What was read is not what was written."""


def checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def to_json(value: dict[str, Any]) -> str:
    """Strict JSON, whose last entry is the checksum of the text before it."""
    text = json.dumps(value, allow_nan=False, separators=(",", ":"))[:-1]
    return f'{text}{"," if value else ""}"crc32":"{checksum(text.encode())}"}}'


def from_json(stored: str | bytes) -> dict[str, Any]:
    try:
        text = stored if isinstance(stored, str) else bytes(stored).decode()
        value = json.loads(text)
    except (TypeError, ValueError, RecursionError):
        raise Damage("a stored record is no longer valid JSON") from None
    if not isinstance(value, dict):
        raise Damage("a stored record has lost its form")
    if entry := _LAST_ENTRY.search(text, max(0, len(text) - _LONGEST_ENTRY)):
        if entry[1] != checksum(text[: entry.start()].encode()):
            raise Damage("a stored record does not match its checksum")
        del value["crc32"]
    return value
