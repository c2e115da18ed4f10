"""The command `simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from estimator.cli.common import show_file, showing_progress
from estimator.cli.options import (
    Model,
    Seed,
    Several,
    option,
    pairs,
)

_VARIATION = (
    "How runs differ: none (the default), auto, or a list from rate, charge, start, baseline, response, drift and the "
    "constants, with or without sizes, such as rate=6%,drift=1%."
)


def simulate(
    model: Model,
    constants: Annotated[Several, option("--constant", "k=0.1", "The value of a constant.")] = None,
    sheet: Annotated[Path | None, option("--run-sheet", "FILE", "Simulate the runs of this run sheet.")] = None,
    initial: Annotated[Several, option("--initial", "A=2.0", "A charge. A=2±0.05 scatters.")] = None,
    times: Annotated[str | None, option("--times", "0,5,10", "The sampling times.")] = None,
    temperature: Annotated[str | None, option("--temperature", "'40 degC'", "The temperature.")] = None,
    condition: Annotated[Several, option("--condition", "pH=7", "Another constant of the run.")] = None,
    measure: Annotated[Several, option("--measure", "SPECIES", "What is read. Default: everything.")] = None,
    sd: Annotated[Several, option("--sd", "[COLUMN=]VALUE", "The noise. Default: 1% of the largest value.")] = None,
    relative_sd: Annotated[float, option("--relative-sd", "0.05", "Noise in proportion to the value.")] = 0.0,
    limit: Annotated[Several, option("--limit", "[COLUMN=]VALUE", "A detection limit.")] = None,
    variation: Annotated[str | None, option("--variation", "LIST", _VARIATION)] = None,
    run: Annotated[str | None, option("--run", "NAME", "The run's name.")] = None,
    seed: Seed = 0,
    db: Annotated[str | None, typer.Option("--db", hidden=True)] = None,
) -> None:
    """Print noisy runs made from a model, as CSV to ingest."""
    from estimator.ingest.export import export_csv
    from estimator.workflows import run_sheets
    from estimator.workflows.model_files import model_text
    from estimator.workflows.text_files import read_text

    with showing_progress():
        study = run_sheets.simulate(
            model_text(model),
            pairs("--constant", constants),
            sheet=read_text(sheet, "run sheet") if sheet else None,
            initial=pairs("--initial", initial),
            times=times,
            temperature=temperature,
            conditions=pairs("--condition", condition),
            measure=measure,
            sd=pairs("--sd", sd, bare=True),
            relative_sd=relative_sd,
            limit=pairs("--limit", limit, bare=True),
            variation=variation,
            run=run,
            seed=seed,
        )
    show_file(export_csv(study))
