"""Small text files named by a path. Only the command line and the Python API read them, never a page."""

import os
from pathlib import Path

from estimator.errors import EstimatorError

_MOST_BYTES = 20_000_000


def read_text(path: str | os.PathLike[str], what: str) -> str:
    """UTF-8, or the UTF-16 that Windows PowerShell writes. `what` is the kind of file, for messages."""
    name = f"The {what} '{str(path)[:200]}'"
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError):
        raise EstimatorError(f"{name} cannot be read: check the path.") from None
    if len(content) > _MOST_BYTES:
        raise EstimatorError(f"{name} is far too large to be one: check the path.")
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise EstimatorError(f"{name} is not UTF-8 text: save it again as UTF-8.") from None


def for_excel(text: str) -> str:
    """Without a byte-order mark, Excel takes a CSV file for the local code page, and garbles µ and α."""
    return text if text.isascii() else f"\ufeff{text}"
