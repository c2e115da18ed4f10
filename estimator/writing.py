"""The one way to write a file: whole or not at all.

The content goes to a draft in the same folder, is flushed to the disk, and only then takes the file's name. A full
disk, a crash or Ctrl-C leaves whatever had that name before.
"""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from estimator.errors import EstimatorError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_file(path: Path, content: str | bytes, *, replace: bool = False) -> None:
    """Text is written as UTF-8, with its own line ends. Without `replace`, the file must be new."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if replace and _is_stream(path):
        with _explained(path):
            path.write_bytes(data)
        return
    with drafting(path, replace=replace) as draft:
        draft.write_bytes(data)


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """New files that belong together: all of them or none. Missing folders are made, and the first file comes last."""
    with ExitStack() as undo:
        for path, content in reversed(list(files.items())):
            with _explained(path):
                for folder in reversed([folder for folder in path.parents if not folder.exists()]):
                    folder.mkdir()
                    undo.callback(_remove, folder)
            write_file(path, content)
            undo.callback(_remove, path)
        undo.pop_all()


def check_writable(path: Path, *, replace: bool = False) -> None:
    """Refuse before long work what would be refused after it."""
    with _explained(path):
        if not replace and os.path.lexists(path):
            raise FileExistsError
        if path.is_dir():
            raise EstimatorError(f"'{path}' is a folder. Name a file.")
        if _is_stream(path):
            return
        folder = _followed(path).parent
        if not folder.is_dir():
            raise EstimatorError(f"Cannot write {path}: there is no folder {folder}. Create it first.")
        if not os.access(folder, os.W_OK):
            raise EstimatorError(f"You may not write to the folder {folder}. Name another file.")
        if path.exists() and not os.access(path, os.W_OK):
            raise EstimatorError(f"{path} is read-only, so it was kept. Name another file.")


@contextmanager
def drafting(path: Path, *, replace: bool = False, mode: int = 0o666) -> Iterator[Path]:
    """An empty file to fill, which becomes `path` unless the block raises. A replaced file hands on its mode."""
    check_writable(path, replace=replace)
    target = _followed(path)
    draft = target.with_name(f".estimator-{secrets.token_hex(6)}.partial")
    with _explained(path), ExitStack() as undo:
        draft.touch(mode, exist_ok=False)
        undo.callback(_remove, draft)
        if target.exists():
            with suppress(OSError):  # not every file system has modes
                shutil.copymode(target, draft)
        with draft.open("r+b") as stream:
            yield draft
            os.fsync(stream.fileno())  # a network drive may report a full disk no sooner
        if replace:
            draft.replace(target)
        else:
            _name_anew(draft, target)


def cannot_write(what: object, error: OSError) -> EstimatorError:
    if error.errno in _NO_ROOM:
        return no_room(what, error.strerror)
    return EstimatorError(f"Cannot write {what}: {error.strerror or error}. Check the path.")


def no_room(what: object, cause: object) -> EstimatorError:
    return EstimatorError(f"Cannot write {what}: {cause}. Free some space, or write to another disk.")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise EstimatorError(f"{path} already exists. Name a new file.") from None
    except OSError as error:
        raise cannot_write(path, error) from None


def _name_anew(draft: Path, target: Path) -> None:
    """A link, unlike a rename, never replaces a file that has appeared meanwhile."""
    try:
        os.link(draft, target)
    except OSError:  # it exists, or the file system has no links
        if os.path.lexists(target):
            raise FileExistsError from None
        draft.rename(target)


def _followed(path: Path) -> Path:
    """A symbolic link stays, and the file behind it is replaced."""
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def _is_stream(path: Path) -> bool:
    """A device or a pipe, such as /dev/stdout, which cannot be replaced."""
    return os.path.exists(path) and not (path.is_file() or path.is_dir())  # noqa: PTH110 (Path raises on a long name)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()
