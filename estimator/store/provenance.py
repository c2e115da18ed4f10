"""Which code computed a result: the release, and a digest of the source that results depend on."""

import hashlib
from functools import cache
from pathlib import Path

import estimator

# These packages cannot change a stored result. All else counts, so that a new package cannot be overlooked.
_WITHOUT_EFFECT = ("cli/", "dashboards/", "examples/", "ingest/", "migrations/", "notebook/", "report/", "store/")
_TEMPLATES = "report/findings/"
_DIGITS = 12


@cache
def code_version() -> str:
    """Such as `0.1.0+3f2a9c0b17de`. A result is reused, and its state is read, only by the version that made it."""
    return f"{estimator.__version__}+{source_digest(Path(estimator.__file__).parent)}"


def source_digest(package: Path) -> str:
    """The same wherever the package is installed, and whatever its line endings."""
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("[!.]*")}
    digest = hashlib.sha256()
    for name in sorted(files):
        has_effect = name.startswith(_TEMPLATES) or not name.startswith(_WITHOUT_EFFECT)
        if has_effect and name.endswith((".py", ".toml")):
            digest.update(b"\0".join([name.encode(), *files[name].read_bytes().splitlines(), b""]))
    return digest.hexdigest()[:_DIGITS]
