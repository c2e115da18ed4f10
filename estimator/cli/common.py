"""What all commands share: the `--db` option, and printing in which users' text stays text.

Results go to standard output through `show`, `show_table`, `show_json` and `show_file`; all else goes to standard
error through `tell`, `warn` and `showing_progress`.
"""

import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Annotated, Any, TextIO

import typer

from estimator import progress
from estimator.errors import EstimatorError
from estimator.report.terminal import aligned, printable
from estimator.writing import cannot_write

SECONDS_BETWEEN_PROGRESS_LINES = 5.0
_BAR_WIDTH = 24


def _inherit_db(context: typer.Context, value: str | None) -> str | None:
    """Let `estimator --db X command` mean `estimator command --db X`."""
    if value is None and context.parent is not None:
        return context.parent.params.get("db")
    return value


Db = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="PATH|URL",
        callback=_inherit_db,
        help="The database. Default: ESTIMATOR_DB, else estimator.db in this folder.",
    ),
]
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="The name of the study.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Details = Annotated[bool, typer.Option("--details", help="Also show every table and assumption.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask.")]


def show(text: object = "") -> None:
    """Print a result."""
    _put(f"{printable(text)}\n")


def _styled(text: str, stream: TextIO, **style: Any) -> str:
    """In colour on a terminal, unless NO_COLOR is set."""
    wanted = stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return typer.style(text, **style) if wanted else text


def show_answer(text: str, sound: bool = True) -> None:
    """Print what was asked for, so that it stands out."""
    print(_styled(printable(text), sys.stdout, bold=True, fg="green" if sound else "red"))


def tell(text: object) -> None:
    """Print a remark that is no part of the result."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(*warnings: str) -> None:
    """Print each warning."""
    for warning in warnings:
        label = _styled("Warning:", sys.stderr, bold=True, fg="yellow")
        print(label, printable(warning), file=sys.stderr, flush=True)


def confirm(question: str, yes: bool) -> None:
    """Go on only if the user agrees, or has said so with --yes."""
    if yes:
        return
    print(f"{printable(question)} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        tell("")
        raise EstimatorError("There was no answer, so nothing was changed. Add --yes to go ahead without asking.")
    if answer.strip().lower() not in ("y", "yes"):
        raise typer.Abort


def local_time(stored: str) -> str:
    """A time from the store, on the user's clock."""
    try:
        return f"{datetime.fromisoformat(stored).astimezone():%Y-%m-%d %H:%M}"
    except (ValueError, OverflowError):  # damaged
        return stored


def show_json(value: Any) -> None:
    """Print strict JSON, in ASCII so that it survives any pipe."""
    _put(json.dumps(value, indent=2, allow_nan=False) + "\n")


def show_result(result: Any, as_json: bool, describe: Callable[[Any], None]) -> None:
    """Print a result one way or the other, and then its warnings."""
    summary = result.to_dict()
    if as_json:
        show_json(summary)
    else:
        describe(result)
    warn(*summary["warnings"])


def show_file(content: str | bytes) -> None:
    """Write a file's content to standard output, untouched unless that is a terminal."""
    if sys.stdout.isatty():
        text = content if isinstance(content, str) else content.decode(errors="replace")
        show("\n".join(text.expandtabs().splitlines()))
    else:
        _put(content.encode() if isinstance(content, str) else content)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns."""
    _put("\n".join(aligned(headers, rows)) + "\n")


def _put(content: str | bytes) -> None:
    """Write to standard output, and make sure that it arrived."""
    try:
        if isinstance(content, str):
            sys.stdout.write(content)
        else:
            sys.stdout.buffer.write(content)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise cannot_write("all of the output", error) from None


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress of the enclosed work: a spinner and a bar on a terminal, and a line now and then in a log."""
    if not sys.stderr.isatty():
        with progress.listening(_sparse_lines(), _new_leaders()):
            yield
        return
    from rich.console import Console, Group
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")
    live = Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=10)

    def draw(standing: progress.Standing) -> None:
        bar = Text(_bar(standing), no_wrap=True, overflow="ellipsis")
        live.update(Group(bar, spinner) if standing.fraction < 1 else spinner)

    with live, progress.listening(lambda message: spinner.update(text=Text(printable(message))), draw):
        yield


def _bar(standing: progress.Standing) -> str:
    bar = f"[{'#' * int(_BAR_WIDTH * standing.fraction):-<{_BAR_WIDTH}}] {standing.fraction:4.0%}"
    return f"{bar}  leading so far: {printable(standing.leader)}" if standing.leader else bar


def _new_leaders() -> progress.Watcher:
    """A watcher that prints a line whenever the lead changes."""
    last = ""

    def watcher(standing: progress.Standing) -> None:
        nonlocal last
        if standing.leader not in ("", last) and standing.fraction < 1:
            last = standing.leader
            tell(f"{standing.fraction:.0%} done, leading so far: {last}")

    return watcher


def _sparse_lines() -> progress.Listener:
    """A listener that prints each new step at once, and a step whose numbers alone have changed only now and then."""
    last_printed: dict[str, float] = {}

    def listener(message: str) -> None:
        step, now = re.sub(r"\d[\d.,]*", "", message), time.monotonic()
        if step not in last_printed or now - last_printed[step] >= SECONDS_BETWEEN_PROGRESS_LINES:
            last_printed[step] = now
            tell(message)

    return listener
