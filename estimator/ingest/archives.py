"""Several files as one: a browser can be given a zipped folder, and a run is stored with one file for its origin."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from estimator.errors import EstimatorError
from estimator.ingest.files import RUN_FILES, Source, check_size, sources

_MOST_FILES = 20_000
_Other = TypeVar("_Other")


def unzipped(given: Iterable[Source | _Other]) -> Iterator[Source | _Other]:
    for one in given:
        if isinstance(one, Source) and one.name.lower().endswith(".zip"):
            yield from _members(one)
        else:
            yield one


def as_one(given: Iterable[Source]) -> Source:
    """The one file, or a zip of them all, whose bytes depend on theirs alone."""
    first, *others = files = list(dict.fromkeys(given))
    if not others:
        return first
    content, namesakes = io.BytesIO(), len({one.name for one in files}) < len(files)
    with zipfile.ZipFile(content, "w") as archive:
        for number, one in enumerate(files, 1):
            name = f"{number:03} {one.name}" if namesakes else one.name
            archive.writestr(zipfile.ZipInfo(name), one.content, zipfile.ZIP_DEFLATED)
    return Source(f"{first.name.partition('/')[0]} and {len(others)} more.zip", content.getvalue())


def _members(archive: Source) -> list[Source]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = top = Path(scratch, "archive")
        try:
            _unpack(archive, top)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError, OSError, EOFError):
            raise EstimatorError(f"{archive.name} cannot be unpacked. Zip it again, without a password.") from None
        while len(inside := list(folder.iterdir())) == 1 and inside[0].is_dir():
            folder = inside[0]
        try:
            found = sources([folder])
        except EstimatorError as error:
            raise EstimatorError(str(error).replace(str(folder), archive.name)) from None
    return [replace(one, folder=archive.name[:-4]) if one.folder == top.name else one for one in found]


def _unpack(archive: Source, folder: Path) -> None:
    """Only what may be a run file. `extract` keeps every path within the folder, and to its declared size."""
    folder.mkdir()
    with zipfile.ZipFile(io.BytesIO(archive.content)) as opened:
        members = [one for one in opened.infolist() if PurePosixPath(one.filename).suffix.lower() in RUN_FILES]
        members = [one for one in members if not one.filename.startswith("__MACOSX")]
        check_size(archive.name, sum(one.file_size for one in members), " once unpacked")
        if len(members) > _MOST_FILES:
            raise EstimatorError(f"{archive.name} holds more than {_MOST_FILES:,} files. Split it.")
        for member in members:
            opened.extract(member, folder)
