"""The command that reads run files into a study."""

from typing import Annotated, Any

import typer

from estimator.cli.common import Db, show, showing_progress, warn
from estimator.cli.options import Several, option, pairs
from estimator.cli.planning import show_outcomes
from estimator.errors import EstimatorError

_DECIMAL_MARKS = {"point": ".", "dot": ".", ".": ".", "comma": ",", ",": ","}


def ingest(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders, or - for standard input.")],
    study: Annotated[str, option("--study", "NAME", "The study to add the runs to. It is created if it is new.")],
    initial: Annotated[Several, option("--initial", "A=2.0", "A charge, for every run. It may be 2.0±0.05.")] = None,
    temperature: Annotated[str | None, option("--temperature", "'40 degC'", "The temperature of every run.")] = None,
    condition: Annotated[Several, option("--condition", "pH=7", "Another constant of every run.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what is understood and store nothing.")] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace changed runs; earlier versions are kept.")
    ] = False,
    map_file: Annotated[
        str | None, option("--map", "FILE", "Each well's or sample's run, time, charges and conditions.")
    ] = None,
    peak: Annotated[Several, option("--peak", "A=4.06", "Name the peak near this retention time, in min.")] = None,
    internal_standard: Annotated[
        str | None, option("--internal-standard", "NAME", "Divide the readings by this peak or column.")
    ] = None,
    channel: Annotated[str | None, option("--channel", "NAME", "The chromatograph's signal to read.")] = None,
    wavelength: Annotated[Several, option("--wavelength", "[A=]420", "What to read of whole spectra.")] = None,
    run: Annotated[str | None, option("--run", "NAME", "The run's name, or a prefix for several.")] = None,
    run_column: Annotated[str | None, option("--run-column", "COLUMN", "The column that names the runs.")] = None,
    runs_of: Annotated[str | None, option("--runs-of", "SPECIES", "Each column is a run of this species.")] = None,
    time_column: Annotated[str | None, option("--time-column", "COLUMN", "The column of times.")] = None,
    time_unit: Annotated[str | None, option("--time-unit", "UNIT", "The unit of the times.")] = None,
    start: Annotated[str | None, option("--start", "TIME|first", "When the reaction began.")] = None,
    interval: Annotated[str | None, option("--interval", "'30 s'", "Between reads that have no times.")] = None,
    day_first: Annotated[bool | None, typer.Option("--day-first/--month-first", help="How to read 03/04/2025.")] = None,
    unit: Annotated[Several, option("--unit", "[COLUMN=]UNIT", "A column's unit, or that of all without one.")] = None,
    limit: Annotated[Several, option("--limit", "[COLUMN=]VALUE", "The limit meant by n.d. or <LOQ.")] = None,
    missing: Annotated[Several, option("--missing", "TEXT", "A cell that means not measured.")] = None,
    rename: Annotated[Several, option("--rename", "COLUMN=NEW", "Read a column as if headed NEW.")] = None,
    ignore: Annotated[Several, option("--ignore", "COLUMN", "Leave a column or a species out.")] = None,
    measured: Annotated[Several, option("--measured", "COLUMN", "This column holds readings.")] = None,
    condition_column: Annotated[Several, option("--condition-column", "COLUMN", "This one holds a condition.")] = None,
    sheet: Annotated[Several, option("--sheet", "NAME|NUMBER", "Read only this sheet.")] = None,
    table: Annotated[list[int] | None, option("--table", "NUMBER", "Read only this table of a sheet.")] = None,
    skip_line: Annotated[list[int] | None, option("--skip-line", "NUMBER", "Leave this line or row out.")] = None,
    decimal: Annotated[str | None, option("--decimal", "point|comma", "The decimal mark.")] = None,
    separator: Annotated[str | None, option("--separator", "CHAR|tab|space", "What separates the cells.")] = None,
    encoding: Annotated[str | None, option("--encoding", "NAME", "The text encoding, such as cp1251.")] = None,
    plain: Annotated[bool, typer.Option("--plain", help="Read as a plain table, not as an instrument's.")] = False,
    db: Db = None,
) -> None:
    """Read run files as the lab saved them, or a PEtab problem's YAML file, and store their runs.

    A COLUMN is its header, its name without the unit, or 'column 3'. Options that name one can be repeated.
    """
    from estimator.data.units import parse_charge, parse_quantity
    from estimator.ingest import ReadOptions, one_source, parse_wavelengths, read_sources, sources
    from estimator.workflows.exchange import problem_among
    from estimator.workflows.runs import ingest_runs

    def quantities(flag: str, given: Several, bare: bool = False) -> dict[str, Any]:
        return {name: parse_quantity(value) for name, value in pairs(flag, given, bare).items()}

    if decimal and decimal.lower() not in _DECIMAL_MARKS:
        raise EstimatorError(f"--decimal takes 'point' or 'comma', not '{decimal}'.")
    options = ReadOptions(
        initial={name: parse_charge(value) for name, value in pairs("--initial", initial).items()},
        temperature=parse_quantity(temperature) if temperature else None,
        conditions=quantities("--condition", condition),
        run_name=run,
        run_column=run_column,
        runs_of=runs_of,
        time_column=time_column,
        time_unit=time_unit,
        start=start,
        interval=interval,
        day_first=day_first,
        units=pairs("--unit", unit, bare=True),
        limit=quantities("--limit", limit, bare=True),
        missing=tuple(missing or ()),
        rename=pairs("--rename", rename),
        ignore=tuple(ignore or ()),
        measured=tuple(measured or ()),
        condition_columns=tuple(condition_column or ()),
        sheets=tuple(sheet or ()),
        tables=tuple(table or ()),
        skip_lines=tuple(skip_line or ()),
        decimal=_DECIMAL_MARKS[decimal.lower()] if decimal else None,
        separator=separator,
        encoding=encoding,
        map=one_source(map_file) if map_file else None,
        peaks={name: parse_charge(value) for name, value in pairs("--peak", peak).items()},
        internal_standard=internal_standard,
        channel=channel,
        wavelengths=parse_wavelengths(wavelength or ()),
        plain=plain,
    )
    with showing_progress():
        reading = problem_among(files, options) or read_sources(sources(files), options)
        outcome = ingest_runs(db, study, reading, replace=replace, dry_run=dry_run)
    for line in (*reading.describe(), *(f"Note: {note}" for note in reading.notes), outcome.describe()):
        show(line)
    for name in () if dry_run else reading.models:
        show(f"Its model is saved as '{name}': fit it with --model {name}.")
    warn(*outcome.warnings)
    show_outcomes(db, study, () if dry_run else (*outcome.added, *outcome.replaced))
