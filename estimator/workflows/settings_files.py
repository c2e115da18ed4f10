"""Reactor settings named by a path. Only the command line and the Python API come here, never a page."""

import os
from pathlib import Path

from estimator.errors import EstimatorError
from estimator.reactors.settings import MAX_SETTINGS_CHARACTERS


def settings_text(path: str | os.PathLike[str]) -> str:
    try:
        with Path(path).open("rb") as file:
            content = file.read(4 * MAX_SETTINGS_CHARACTERS + 4)
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise EstimatorError(f"The settings file '{path}' is not UTF-8 text: save it again as UTF-8.") from None
    except (OSError, ValueError):
        raise EstimatorError(f"The settings file '{str(path)[:200]}' cannot be read: check the path.") from None
