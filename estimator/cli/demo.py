"""The command `demo`."""

import os
from typing import Annotated

import typer

from estimator.cli.common import Db, show, showing_progress, warn


def demo(
    example: Annotated[
        str, typer.Option(metavar="NAME", help="levenspiel, alpha-pinene, oil-shale or parallel.")
    ] = "levenspiel",
    db: Db = None,
) -> None:
    """Do the whole job on a bundled example."""
    from estimator.workflows.examples import store_example

    study = store_example(db, example)
    from estimator.cli.summaries import show_comparison
    from estimator.design.options import Options
    from estimator.examples import EXAMPLES
    from estimator.workflows.analysis import compare_study, last_request
    from estimator.workflows.planning import suggest_study

    show(f"{EXAMPLES[example].title}. {EXAMPLES[example].credit}.")
    show(f"Stored as the study '{study}'.\n\n== Which rate law holds: estimator compare {study}\n")
    with showing_progress():
        comparison = compare_study(db, study, last_request(db, study)).result
    show_comparison(comparison)
    warn(*comparison.warnings)
    show(f"\n== Which run to do next: estimator suggest {study}\n")
    with showing_progress():
        planned = suggest_study(db, study, Options.of()).result
    show("\n".join([planned.sentence, *planned.remarks]))
    show(f"\nTo see the curves, open the dashboard: {_program()} dashboard{' (with the same --db)' if db else ''}")


def _program() -> str:
    """How to call this installation, whose environment `make demo` does not activate."""
    import shutil
    import sysconfig

    scripts = sysconfig.get_path("scripts")
    own, found = shutil.which("estimator", path=scripts), shutil.which("estimator")
    if own is None or own == found:
        return "estimator"
    return os.path.relpath(own) if own.startswith(os.getcwd()) else own  # noqa: PTH109
