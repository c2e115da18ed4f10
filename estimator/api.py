"""The Python API: the same analyses as the command line.

docs/api.md is made from these signatures and docstrings, in which every parameter is explained: after a change, run
`python -m tests.interface.reference`.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from estimator.catalogue.resolve import ModelText
from estimator.data.study import Quantity, Study
from estimator.data.units import parse_charge
from estimator.design.options import Amount, Options, Span, by_column, quantities, quantity
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.inference import analysis
from estimator.inference.analysis import DEFAULT_SEED
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.ingest import ReadOptions, Source, one_source, parse_wavelengths, read_sources, tables_in
from estimator.keywords import checked_keywords
from estimator.kinetics.model import Model
from estimator.notebook.progress_bar import with_progress_bar
from estimator.statistics.variation.options import parse_variation
from estimator.workflows import run_sheets
from estimator.workflows.exchange import export_fit, problem_among
from estimator.workflows.model_files import model_text
from estimator.workflows.text_files import read_text

if TYPE_CHECKING:
    from pandas import DataFrame, Series
    from plotly.graph_objects import Figure

    from estimator.reactors.results import Prediction

    Table: TypeAlias = str | os.PathLike[str] | IO[Any] | DataFrame | Series | Mapping[Any, Any]

PathLike = str | os.PathLike[str]
Variation = str | Iterable[str] | None
Names = str | Iterable[str] | None
Numbers = int | Iterable[int] | None
_Item = TypeVar("_Item", str, int)
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def _checked(study: Study) -> Study:
    if not isinstance(study, Study):
        raise EstimatorError(f"Expected a study, not {type(study).__name__}: make one with estimator.read(...).")
    return study


def _several(given: _Item | Iterable[_Item] | None) -> tuple[_Item, ...]:
    """One value may stand in place of a list."""
    if given is None:
        return ()
    if isinstance(given, str) or not isinstance(given, Iterable):
        return (given,)  # type: ignore[return-value]
    return tuple(given)


def _decimal_mark(given: str | None) -> str | None:
    if given is not None and given not in _DECIMAL_MARKS:
        raise EstimatorError(f"The decimal mark is 'point' or 'comma', not {given!r}.")
    return _DECIMAL_MARKS.get(given or "")


def _wavelengths(given: float | Iterable[float] | Mapping[str, float] | None) -> dict[str, float]:
    if isinstance(given, Mapping):
        return parse_wavelengths(f"{name}={value}" for name, value in given.items())
    return parse_wavelengths(_several(given))  # type: ignore[type-var]


def _map_source(given: "PathLike | DataFrame | None") -> Source | None:
    if given is None:
        return None
    if isinstance(given, str | os.PathLike):
        return one_source(Path(given))
    if not hasattr(given, "to_csv"):
        raise EstimatorError(f"The map is a path or a DataFrame, not {type(given).__name__}.")
    is_labelled = given.index.name is not None or given.index.dtype.kind != "i"
    return Source("The map", given.to_csv(index=is_labelled).encode())


@checked_keywords
def read(
    source: "Table | Iterable[Table]",
    *more: "Table | Iterable[Table]",
    initial: Mapping[str, Amount] | None = None,
    temperature: Amount | None = None,
    conditions: Mapping[str, Amount] | None = None,
    limit: Amount | Mapping[str, Amount] | None = None,
    map: "PathLike | DataFrame | None" = None,
    peaks: Mapping[str, Amount] | None = None,
    internal_standard: str | None = None,
    channel: str | None = None,
    wavelengths: float | Iterable[float] | Mapping[str, float] | None = None,
    run_name: str | None = None,
    run_column: str | None = None,
    runs_of: str | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    start: str | None = None,
    interval: str | None = None,
    day_first: bool | None = None,
    units: str | Mapping[str, str] | None = None,
    missing: Names = None,
    rename: Mapping[str, str] | None = None,
    ignore: Names = None,
    measured: Names = None,
    condition_columns: Names = None,
    sheets: Names = None,
    tables: Numbers = None,
    skip_lines: Numbers = None,
    decimal: Literal["point", "comma", ".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    plain: bool = False,
) -> Study:
    """Read runs from files, as the lab saved them, or from a DataFrame.

    Each guess, and all that is left out, raises a Python warning. A column is named by its header, by its name without
    the unit, or as `"column 3"`.

    Parameters
    ----------
    source
        A path, a folder, an open file, or a table with the columns of a run file: a DataFrame, a dict of columns, or a
        Series indexed by time. Also a list of those, or a dict whose keys name them.
    *more
        More of the same.
    initial
        The charges of every run, by species: `{"A": "2 mM"}`. `"2.0±0.05"` states a tolerance.
    temperature
        The temperature of every run, such as `"40 degC"`.
    conditions
        Other constants of every run: `{"pH": 7}`.
    limit
        The limit that `n.d.` or `<LOQ` means, for all columns or by column.
    map
        Each well's or sample's run, time, charges and conditions, and which are blanks and standards.
    peaks
        Names for chromatographic peaks, by their retention times in minutes: `{"A": 4.06, "P": "2.8±0.2"}`.
    internal_standard
        The peak or column by which the other readings are divided.
    channel
        The chromatograph's signal to read, or a part of its name.
    wavelengths
        What to read of whole spectra: `[340, 420]`, or `{"NADH": 340}`.
    run_name
        The run's name, or a prefix for several.
    run_column
        The column that names the runs.
    runs_of
        Each column of values is a run of this one species.
    time_column
        The column of times.
    time_unit
        The unit of the times.
    start
        When the reaction began, written as the file's times are, or `"first"`.
    interval
        The time between reads of a plate, such as `"30 s"`, where the file gives none.
    day_first
        Whether 03/04/2025 is in April.
    units
        The unit of all measured columns that state none, or units by column.
    missing
        What else a cell may say for "not measured".
    rename
        New headers, by column.
    ignore
        Columns or species to leave out.
    measured
        Columns that hold readings.
    condition_columns
        Columns that hold conditions.
    sheets
        Read only these sheets of a workbook, by name or number.
    tables
        Read only these tables of a sheet, counted from 1.
    skip_lines
        Lines or rows to leave out, counted from 1.
    decimal
        The decimal mark.
    separator
        What separates the cells: a character, `"tab"` or `"space"`.
    encoding
        The text encoding, such as `"cp1251"`.
    plain
        Read each file as a plain table, whichever instrument it looks like.
    """
    options = ReadOptions(
        initial=quantities(initial, "the charges", parse_charge),
        temperature=None if temperature is None else quantity(temperature),
        conditions=quantities(conditions, "the conditions"),
        limit=quantities(by_column(limit), "the limits"),
        run_name=run_name,
        run_column=run_column,
        runs_of=runs_of,
        time_column=time_column,
        time_unit=time_unit,
        start=start,
        interval=interval,
        day_first=day_first,
        units={column: str(unit) for column, unit in by_column(units).items()},
        missing=_several(missing),
        rename=rename or {},
        ignore=_several(ignore),
        measured=_several(measured),
        condition_columns=_several(condition_columns),
        sheets=_several(sheets),
        tables=_several(tables),
        skip_lines=_several(skip_lines),
        decimal=_decimal_mark(decimal),
        separator=separator,
        encoding=encoding,
        map=_map_source(map),
        peaks=quantities(peaks, "the peaks", parse_charge),
        internal_standard=internal_standard,
        channel=channel,
        wavelengths=_wavelengths(wavelengths),
        plain=plain,
    )
    if reading := problem_among((source, *more), options):
        name = Path(str(source)).stem
    else:
        given = tables_in((source, *more))
        reading = read_sources(given, options)
        name = Path(given[0].name).stem if isinstance(given[0], Source) else "study"
    for note in reading.notes:  # each is a guess, or something left out, and must not pass in silence
        warnings.warn(note, stacklevel=3)
    return Study(name, reading.runs)


def _database(db: PathLike | None) -> str | None:
    if db is not None and not isinstance(db, str | os.PathLike):
        raise EstimatorError(f"A database is a path or a URL, not {type(db).__name__}.")
    return None if db is None else os.fspath(db)


def _study_name(name: str) -> str:
    if not isinstance(name, str):
        raise EstimatorError(f"A study's name is text, not {type(name).__name__}.")
    return name


@checked_keywords
def open_study(name: str, db: PathLike | None = None) -> Study:
    """Open a stored study as the commands see it: with its corrections, and without what is excluded.

    Parameters
    ----------
    name
        The study's name, as `estimator studies` lists it.
    db
        The database's path or URL. The default is `ESTIMATOR_DB`, or else `estimator.db` in the current folder.
    """
    from estimator.workflows.studies import existing_study

    return existing_study(_database(db), _study_name(name)).study


@checked_keywords
def save_study(study: Study, name: str, db: PathLike | None = None, *, replace: bool = False) -> None:
    """Store a study's runs for the commands and the dashboard, all or none, as `estimator ingest` does.

    Parameters
    ----------
    study
        The runs. They are added to those that are stored under the name, and one that is there already is skipped.
    name
        The stored study's name. It is created if it is new.
    db
        The database's path or URL, as in `open_study`.
    replace
        Whether a run may replace a stored one that has its name and other data. The earlier version is kept.
    """
    from estimator.workflows.runs import store_study

    study = _checked(study)
    for note in store_study(_database(db), _study_name(name), study, replace).warnings:
        warnings.warn(note, stacklevel=3)


@checked_keywords
def save_figure(figure: "Figure", path: PathLike, *, width: float | None = None) -> None:
    """Write a figure for a paper: in black on white, with 8-point text that can be edited. No browser is needed.

    Parameters
    ----------
    figure
        What `plot` returned. Changes to its titles, ranges, scales, lines and markers are kept.
    path
        The file. Its ending chooses the format: `.svg`, `.pdf`, or `.png` at 600 dots an inch.
    width
        In millimetres. The default is 85, a journal's column, for one panel, and 175 for more.
    """
    from estimator.workflows.outputs import write_figure

    write_figure(figure, path, width)


def _fixed(constants: Mapping[str, Amount] | None) -> dict[str, Quantity]:
    return quantities(constants, "the constants")


@checked_keywords
@with_progress_bar
def fit(
    study: Study,
    model: PathLike | Sequence[str],
    *,
    noise: str = "auto",
    variation: Variation = None,
    constants: Mapping[str, Amount] | None = None,
    seed: int = DEFAULT_SEED,
) -> Fit:
    """Find the best values of one model's constants, with standard errors and profile-likelihood limits.

    Parameters
    ----------
    study
        The runs, from `read`, `open_study` or `simulate`.
    model
        A catalogue name such as `"first-order"`, reactions such as `"A -> B ; k*A"`, or a model file's path or text.
    noise
        `"auto"`, `"constant"`, `"per-column"`, `"proportional"`, `"combined"`, `"stated"` or `"robust"`.
    variation
        What differs between runs: `"auto"`, `"none"`, or some of `rate`, `charge`, `start`, `baseline`, `response` and
        `drift`. The default is `"auto"`, or `"none"` once `noise` names a model.
    constants
        Constants to fix in place of fitting them: `{"k": 0.1}`.
    seed
        The same seed gives the same answer.
    """
    return analysis.fit(_checked(study), model_text(model), noise, seed, variation, _fixed(constants))


@checked_keywords
@with_progress_bar
def sample(
    study: Study,
    model: PathLike | Sequence[str],
    *,
    noise: str = "auto",
    variation: Variation = None,
    constants: Mapping[str, Amount] | None = None,
    seed: int = DEFAULT_SEED,
) -> Posterior:
    """Draw from the posterior of one model's constants, for their 95% intervals and the model's evidence.

    Parameters
    ----------
    study
        The runs, from `read`, `open_study` or `simulate`.
    model
        A catalogue name such as `"first-order"`, reactions such as `"A -> B ; k*A"`, or a model file's path or text.
    noise
        The model of the readings' noise, as in `fit`.
    variation
        What differs between runs, as in `fit`.
    constants
        Constants to fix in place of sampling them: `{"k": 0.1}`.
    seed
        The same seed gives the same answer.
    """
    return analysis.sample(_checked(study), model_text(model), noise, seed, variation, _fixed(constants))


@checked_keywords
@with_progress_bar
def compare(
    study: Study,
    models: Iterable[PathLike] | None = None,
    *,
    noise: str = "auto",
    variation: Variation = None,
    constants: Mapping[str, Amount] | None = None,
    seed: int = DEFAULT_SEED,
) -> Comparison:
    """Rank rival models by their evidence.

    Parameters
    ----------
    study
        The runs, from `read`, `open_study` or `simulate`.
    models
        The rivals, each as in `fit`. Without them, the catalogue's laws, their features and networks are searched.
    noise
        The model of the readings' noise, as in `fit`. All rivals share it.
    variation
        What differs between runs, as in `fit`.
    constants
        Constants to fix, in each model that has them: `{"k": 0.1}`.
    seed
        The same seed gives the same answer.
    """
    listed = [models] if isinstance(models, str | os.PathLike) else models or ()
    return analysis.compare(
        _checked(study), [model_text(model) for model in listed], noise, seed, variation, _fixed(constants)
    )


@checked_keywords
@with_progress_bar
def suggest(
    result: Comparison | Posterior | None,
    *,
    vary: Mapping[str, Span] | None = None,
    hold: Mapping[str, Amount] | None = None,
    times: str | Iterable[Amount] | None = None,
    samples: int | None = None,
    duration: Amount | None = None,
    gap: Amount | None = None,
    limit: Amount | Mapping[str, Amount] | None = None,
    goal: str | None = None,
    target: str | None = None,
    runs: int = 1,
    allow: Names = None,
    spread: bool = True,
    precision: Amount | None = None,
    half_life: Amount | None = None,
    seed: int = DEFAULT_SEED,
) -> Suggestion:
    """Find the run that would teach the most.

    Parameters
    ----------
    result
        What `compare` or `sample` returned. For a first plan it is None: give `half_life` and `vary`.
    vary
        The range of each charge, condition or `temperature` to choose: `{"A": (0.5, 20)}`. Without it, the reactant's
        charge is varied around the runs so far.
    hold
        Values to use in place of the last run's: `{"B": 2}`.
    times
        The sampling times, if they are fixed: `[5, 10, 20]` or `"5,10,20 min"`.
    samples
        How many samples to take. The default is as many as in the last run.
    duration
        The longest run allowed. The default is the longest so far.
    gap
        The least time before the first sample, and between two.
    limit
        The detection limit, for all columns or by column.
    goal
        What to learn: `"model"`, `"parameters"` or, by default, `"both"`.
    target
        One constant to aim at, or one formula in them: `"k1/k2"`.
    runs
        Plan this many runs that complement each other.
    allow
        The runs that separate mechanisms which may be planned: `"all"`, `"none"`, or some of `product`, `same-excess`,
        `loading`, `longer` and `dose`. By default those that the rivals call for, unless `vary` or `times` is given.
    spread
        Whether the times cover the whole course of the reaction, so that a wrong law can show.
    precision
        How closely each constant is wanted, for the runs that this will take: `0.02` or `"2%"`. The default is 5%.
    half_life
        A rough guess, such as `"30 min"`, for a first plan with no data.
    seed
        The same seed gives the same answer.
    """
    limits: dict[str, Any] = {"times": times, "samples": samples, "duration": duration, "gap": gap, "limit": limit}
    limits |= {"allow": allow, "spread": spread, "precision": precision}
    options = Options.of(vary=vary, hold=hold, goal=goal, target=target, runs=runs, seed=seed, **limits)
    if (result is None) == (half_life is None):
        raise EstimatorError(
            "Give the result of compare or sample or else, with no data yet, None and a rough half_life."
        )
    if result is not None:
        return run_sheets.plan(result, options)
    return run_sheets.first_plan(half_life or 0.0, options)


@checked_keywords
def simulate(
    model: PathLike | Sequence[str],
    constants: Mapping[str, float] | None = None,
    *,
    sheet: Suggestion | PathLike | None = None,
    initial: Mapping[str, Amount] | None = None,
    times: str | Iterable[Amount] | None = None,
    temperature: Amount | None = None,
    conditions: Mapping[str, Amount] | None = None,
    measure: Sequence[str] | None = None,
    sd: Amount | Mapping[str, Amount] | None = None,
    relative_sd: float = 0.0,
    limit: Amount | Mapping[str, Amount] | None = None,
    variation: Variation | Mapping[str, Amount | None] = None,
    run: str | None = None,
    add_to: Study | None = None,
    seed: int = DEFAULT_SEED,
) -> Study:
    """Make noisy runs from a model: those of a suggestion or a run sheet, or the one that the keywords describe.

    Parameters
    ----------
    model
        A catalogue name, reactions, or a model file's path or text.
    constants
        The value of each constant, in the units of the charges and times.
    sheet
        What `suggest` returned, or the path of a run sheet. It states the runs in full.
    initial
        The charges, by species. One with a tolerance, such as `"2±0.05"`, scatters.
    times
        The sampling times: `[0, 5, 10]` or `"0,5,10 min"`.
    temperature
        The run's temperature, such as `"40 degC"`.
    conditions
        Other constants of the run: `{"pH": 7}`.
    measure
        The species that are read. The default is all.
    sd
        The noise's standard deviation, for all columns or by column. The default is 1% of the largest value.
    relative_sd
        Noise in proportion to the value: 0.05 for 5%.
    limit
        The detection limit, for all columns or by column.
    variation
        How runs differ: `"auto"`, or effects with their sizes, such as `"rate=6%,drift=1%"`. By default they do not.
    run
        The run's name.
    add_to
        A study whose runs come first in the one returned.
    seed
        The same seed gives the same runs.
    """
    text: str | None
    if isinstance(sheet, Suggestion):
        text = sheet.run_sheet
    else:
        text = None if sheet is None else read_text(sheet, "run sheet")
    earlier = _checked(add_to).runs if add_to is not None else ()
    if earlier and text is None:
        run = run or f"simulated-{len(earlier) + 1}"
    stated: dict[str, Any] = {"initial": initial, "times": times, "temperature": temperature, "conditions": conditions}
    stated |= {"measure": measure, "sd": sd, "relative_sd": relative_sd, "limit": limit, "run": run, "seed": seed}
    made = run_sheets.simulate(model_text(model), constants, sheet=text, variation=variation, **stated)
    if taken := {one.name for one in earlier} & {one.name for one in made.runs}:
        raise EstimatorError(f"The study already has a run '{min(taken)}': give the new one another name.")
    return Study(add_to.name if add_to else made.name, (*earlier, *made.runs))


@checked_keywords
@with_progress_bar
def predict(
    source: Study | Posterior | Comparison | None,
    model: PathLike | Sequence[str] | None = None,
    *,
    settings: PathLike | None = None,
    noise: str = "auto",
    variation: Variation = None,
    seed: int = DEFAULT_SEED,
    reactor: Literal["batch", "semibatch", "cstr", "pfr"] | None = None,
    time: Amount | None = None,
    conversion: Amount | None = None,
    maximise: str | None = None,
    key: str | None = None,
    temperature: Amount | None = None,
    volume: Amount | None = None,
    flow: Amount | None = None,
    tanks: int | None = None,
    time_unit: str | None = None,
    concentration_unit: str | None = None,
    reference_temperature: Amount | None = None,
    initial: Mapping[str, Amount] | None = None,
    conditions: Mapping[str, Amount] | None = None,
    constants: Mapping[str, Amount] | None = None,
    feed: Mapping[str, Any] | None = None,
    gas: Mapping[str, Any] | None = None,
    catalyst: Mapping[str, Any] | None = None,
    tube: Mapping[str, Any] | None = None,
    heat: Mapping[str, Any] | None = None,
    startup: Mapping[str, Any] | None = None,
    polymer: Mapping[str, Any] | None = None,
) -> "Prediction":
    """Size an ideal reactor or predict its outlet, with 95% intervals.

    The keywords from `reactor` on override the settings file, whose tables they give as dicts.

    Parameters
    ----------
    source
        A posterior, a comparison (its best model), a study to sample `model` on, or None if all constants are stated.
    model
        A catalogue name, reactions, or a model file's path or text. Only beside a study or None.
    settings
        The path of a settings file.
    noise
        The model of the readings' noise, as in `fit`, where a study is sampled.
    variation
        What differs between runs, as in `fit`, where a study is sampled.
    seed
        The same seed gives the same answer.
    reactor
        The kind of reactor. The default is a batch.
    time
        Find the outlet at this time. In a flow reactor it is the space time.
    conversion
        Find the time for this conversion: `0.9` or `"90%"`.
    maximise
        Find when there is most of this species.
    key
        The reactant that conversion, yield and selectivity refer to. The default is the model's first.
    temperature
        The reactor's temperature or, with `heat`, that of the charge or feed. The default is the first run's.
    volume
        The reactor's volume, in litres if it is a bare number.
    flow
        The feed's flow, such as `"5 L/min"`.
    tanks
        The number of equal stirred tanks in series.
    time_unit
        The unit of time of stated constants, or of runs that have none.
    concentration_unit
        The same for concentrations.
    reference_temperature
        Where a stated Arrhenius constant has its stated value.
    initial
        The concentrations in the charge, or in a flow reactor's feed. `"2±0.05"` states a tolerance.
    conditions
        The conditions that the rates name. The default is the first run's.
    constants
        Constants that you state. `Ea_k`, in kJ/mol, makes `k` follow Arrhenius.
    feed
        A semibatch reactor's feed: `flow`, `concentrations`, `duration` and `temperature`.
    gas
        An ideal gas: `pressure`, `fractions`, `inerts`, `reactor_pressure`, `feed_temperature` and `constant`.
    catalyst
        A solid catalyst: `loading`, `rate_unit`, `loading_in_runs` and `mass`.
    tube
        A real tube, to check for plug flow: `diameter`, `length`, `density` and `viscosity`.
    heat
        The heat balance: `reaction_heats`, `heat_capacity`, `density`, `ua`, `coolant` and `limit`.
    startup
        A stirred tank's start-up: `initial`, `temperature` and `duration`.
    polymer
        How chains grow: `mechanism`, `initiator`, `efficiency`, `coupling` and `transfer`.
    """
    given = dict(locals())
    from estimator.reactors import prediction
    from estimator.reactors.inputs.constants import kinetics_for
    from estimator.reactors.inputs.settings import Settings, parse_settings

    options = {name: given[name] for name in Settings.model_fields}
    chosen = parse_settings("" if settings is None else read_text(settings, "settings file"), options)
    source = source.best if isinstance(source, Comparison) else source
    if isinstance(source, Posterior) == (model is not None):
        raise EstimatorError("Give a posterior or a comparison by itself, or else a study (or None) and a model.")
    study = source.study if isinstance(source, Posterior) else None if source is None else _checked(source)
    text = source if isinstance(source, Posterior) else model_text(model or "")
    if isinstance(source, Posterior) and variation is None and noise == "auto":
        variation = source.setup.variation  # for the fit beside stated constants
    effects = parse_variation(variation, noise)  # here, so that a wrong one is refused also if nothing is sampled

    def sampled(one: ModelText | Model) -> Posterior:
        assert study is not None
        return analysis.sample(study, one, noise, seed, effects)

    return prediction.predict(kinetics_for(study, text, chosen, sampled), chosen)


@checked_keywords
def export(
    result: Fit | Posterior | Comparison, path: PathLike, *, format: str = "sbml", run: str | None = None
) -> tuple[str, ...]:
    """Write a model at its best fit as SBML, or with its study as a PEtab problem.

    Returns notes on what could not be carried over. Needs the `exchange` extra.

    Parameters
    ----------
    result
        A fit, a posterior, or a comparison, of which the best model is taken.
    path
        A new file for SBML. For PEtab a new folder, or a YAML file beside which the other files go.
    format
        `"sbml"` or `"petab"`.
    run
        The run whose charges, conditions and doses the SBML model has. By default the first.
    """
    if not isinstance(result, Fit | Posterior | Comparison):
        raise EstimatorError(f"Expected a fit, a posterior or a comparison, not {type(result).__name__}.")
    best = result.best if isinstance(result, Comparison) else result
    return export_fit(best.fit if isinstance(best, Posterior) else best, format, path, run)[1]
