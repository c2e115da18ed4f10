"""The command line. Commands import what they need when they run, so that `estimator --help` is instant."""

import io
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from estimator import __version__
from estimator.cli import (
    analysis,
    batch,
    browsing,
    dashboard,
    demo,
    editing,
    planning,
    prediction,
    reading,
    reporting,
    saved_models,
    simulation,
    upkeep,
)
from estimator.cli.common import Db, show, tell
from estimator.errors import EstimatorError

_STANDARD_OUTPUT = 1
_INTERRUPTED = 130  # the exit status after Ctrl-C, as shells and Typer have it

# In the order of `estimator --help`. A command takes the name of its function.
COMMANDS: list[Callable[..., None]] = [
    demo.demo,
    reading.ingest,
    analysis.compare,
    analysis.fit,
    analysis.sample,
    planning.suggest,
    simulation.simulate,
    prediction.predict,
    reporting.report,
    reporting.table,
    reporting.figure,
    dashboard.dashboard,
    batch.analyse,
    analysis.classical,
    analysis.catalogue,
    browsing.studies,
    browsing.runs,
    browsing.export,
    browsing.results,
    browsing.files,
    browsing.history,
    editing.exclude,
    editing.restore,
    editing.correct,
    editing.rename,
    editing.delete,
]


def _group(summary: str, **commands: Callable[..., None]) -> typer.Typer:
    group = typer.Typer(help=summary, rich_markup_mode=None)

    @group.callback(invoke_without_command=True)
    def options(context: typer.Context, db: Db = None) -> None:
        if context.invoked_subcommand is None:
            show(context.get_help())

    for name, function in commands.items():
        group.command(name)(function)
    return group


app = typer.Typer(rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False)
for command in COMMANDS:
    app.command()(command)
app.add_typer(
    _group(
        "Keep models by name with a study.",
        save=saved_models.save,
        list=saved_models.list_models,
        show=saved_models.show_model,
        delete=saved_models.delete,
    ),
    name="model",
)
app.add_typer(
    _group(
        "Check, back up, upgrade or copy the database.",
        check=upkeep.check,
        backup=upkeep.backup,
        upgrade=upkeep.upgrade,
        copy=upkeep.copy,
    ),
    name="db",
)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    db: Db = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version and exit.")] = False,
) -> None:
    """Reaction kinetics from batch runs: the rate law, its uncertainty and the next experiment."""
    if version or context.invoked_subcommand is None:
        show(f"estimator {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit. A mistake ends in one line on standard error."""
    try:
        _prepare_streams()
        # On Windows, Typer would expand `--missing "?"` or `--study "*"` into the names of files.
        status = app(arguments, prog_name="estimator", standalone_mode=False, windows_expand_args=False)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        status = 1
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except typer.Abort as error:  # Typer takes any EOFError for the end of the user's input
        cause = error.__cause__
        status = _fail(f"A file ended too early: {cause}." if cause else "Cancelled; nothing was changed.")
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        usage = f"{context.command_path if context else 'estimator'} --help"
        status = _fail(f"{error.format_message().rstrip('.')}. See `{usage}`.", error.exit_code)
    except EstimatorError as error:
        status = _fail(str(error))
    except OSError as error:
        status = _fail(f"{error.strerror}: {error.filename}" if error.filename else f"{error.strerror or error}.")
    except MemoryError:
        status = _fail("Out of memory. Close other programs, or use fewer runs or readings.")
    if status == _INTERRUPTED:
        tell("Interrupted.")
    _discard_output()
    sys.exit(status or 0)


def _prepare_streams() -> None:
    if sys.stdout is None:
        raise EstimatorError("Standard output is closed. To drop the output, send it to /dev/null.")
    # Under PYTHONUNBUFFERED, Python ignores a write that is cut short. A buffer writes the rest, or raises.
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO) and sys.stdout.fileno() == _STANDARD_OUTPUT:
        sys.stdout = open(_STANDARD_OUTPUT, "w", closefd=False)  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Windows would encode a pipe in a code page that has no α or µ
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _fail(message: str, status: int = 1) -> int:
    # A URL typed in the wrong place comes back in the message, as an unknown study or a missing file.
    message = re.sub(r"(\w:/+[^\s:/]*:)(?!PASSWORD@HOST)\S+@", r"\1***@", message)
    message = re.sub(r"(?i)(password=)[^\s&]+", r"\1***", message)
    tell(f"Error: {message}")
    return status


def _discard_output() -> None:
    """Where standard output takes no more, keep Python from reporting so a second time as it exits."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
