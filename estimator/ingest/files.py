"""The bytes of the files that a user names, within a size limit."""

import glob
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from estimator.errors import EstimatorError

MAX_BYTES = 200_000_000
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_TEXTS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".asc", ".prn", ".ars", ".tx0")
RUN_FILES = _TEXTS + WORKBOOKS
_REPORTS = (r"report\.txt", r".*report\.txt", r"rteres\.txt", r"results\.csv", r".*report\d\d\.csv")  # the best first


@dataclass(frozen=True)
class Source:
    """A file's name, without its folder, and its bytes. `passed_over` names what else its `folder` held.

    A report in one of Agilent's data folders is named with that, as `001.D/Report.TXT`.
    """

    name: str
    content: bytes = field(repr=False)
    passed_over: tuple[str, ...] = field(default=(), compare=False)
    folder: str = field(default="", compare=False)


def check_size(name: str, size: int, state: str = "") -> None:
    """Refuse a file past the limit."""
    if size > MAX_BYTES:
        raise EstimatorError(
            f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB{state}. Split it, or keep fewer readings."
        )


def sources(paths: Iterable[str | Path]) -> list[Source]:
    """The named files, the run files directly inside the named folders, and standard input for `-`."""
    found: list[Source] = []
    for given in paths:
        path = Path(given)
        try:
            if str(given) == "-":
                found.append(Source("stdin", _content("Standard input", sys.stdin.buffer)))
            elif path.is_dir():
                found += _folder(path)
            else:  # the shells of Windows leave wildcards to the program
                matches = [] if path.exists() else sorted(glob.glob(str(given)))  # noqa: PTH207
                found += [_file(Path(match)) for match in matches] or [_file(path)]
        except OSError as error:
            raise EstimatorError(f"Cannot read {given}: {error.strerror}. Check the path.") from None
    return found


def one_source(path: str | Path) -> Source:
    """The one file at a path."""
    found = sources([path])
    if len(found) > 1:
        raise EstimatorError(f"{path} is {len(found)} files, and one is wanted. Name it.")
    return found[0]


def _content(name: str, stream: BinaryIO) -> bytes:
    content = stream.read(MAX_BYTES + 1)
    check_size(name, len(content))
    return content


def _file(path: Path, passed_over: tuple[str, ...] = ()) -> Source:
    check_size(path.name, path.stat().st_size)
    name, folder = path.name, path.absolute().parent
    if _is_data_folder(folder):
        name, folder = f"{folder.name}/{name}", folder.parent
    name = _storable(name)
    with path.open("rb") as stream:
        return Source(name, _content(name, stream), passed_over, _storable(folder.name))


def _storable(name: str) -> str:
    """A name in no encoding could not be stored."""
    return name.encode(errors="replace").decode()


def _is_data_folder(path: Path) -> bool:
    return path.suffix in (".D", ".d") and path.is_dir()


def _reports(data_folder: Path) -> list[Path]:
    """One report of an injection, among its methods, logs and raw signals. One in CSV is several files."""
    files = sorted(path for path in data_folder.iterdir() if path.is_file())
    found = ([path for path in files if re.fullmatch(pattern, path.name, re.IGNORECASE)] for pattern in _REPORTS)
    return next(filter(None, found), [])


def _sequence(folder: Path, data_folders: list[Path], entries: list[Path]) -> list[Source]:
    """The reports of a sequence. What lies beside its data folders is its own logs."""
    reports = {one: _reports(one) for one in data_folders}
    files = [path for own in reports.values() for path in own]
    if not files:
        raise EstimatorError(
            f"{folder} holds raw chromatograms and no reports. Integrate them, and have the data system write a "
            "Report.TXT for each, or export a summary of the sequence as CSV."
        )
    used = {part for path in files for part in (path, *path.parents)}
    others = tuple(dict.fromkeys(path.name for path in (*data_folders, *entries) if path not in used))
    return [_file(path, others if path is files[0] else ()) for path in files]


def _folder(folder: Path) -> list[Source]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    files = [path for path in entries if path.is_file() and path.suffix.lower() in RUN_FILES]
    if _is_data_folder(folder) and (_reports(folder) or not files):
        return _sequence(folder, [folder], [])
    data_folders = list(filter(_is_data_folder, entries))
    if not files and not data_folders:  # a sequence in each subfolder
        data_folders = sorted(filter(_is_data_folder, folder.glob("*/*")))
    if data_folders and (not files or any(map(_reports, data_folders))):
        return _sequence(folder, data_folders, entries)
    if not files:
        raise EstimatorError(f"{folder} holds no run files ({', '.join(RUN_FILES)}). Name the files.")
    others = tuple(sorted({path.name for path in entries} - {path.name for path in files}))
    return [_file(path, others if path is files[0] else ()) for path in files]
