"""The Python API: the same analyses as the command line, with no database."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from estimator.catalogue.resolve import ModelText
from estimator.data.study import Study
from estimator.data.units import parse_charge
from estimator.design.options import Amount, Options, Span, by_column, quantities, quantity
from estimator.design.results import Suggestion
from estimator.errors import EstimatorError
from estimator.inference import analysis
from estimator.inference.analysis import DEFAULT_SEED
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.ingest import ReadOptions, read_frame, read_sources, sources
from estimator.kinetics.model import Model
from estimator.statistics.variation.options import parse_variation
from estimator.workflows import run_sheets
from estimator.workflows.model_files import model_text
from estimator.workflows.text_files import read_text

if TYPE_CHECKING:
    from pandas import DataFrame

    from estimator.reactors.results import Prediction

PathLike = str | os.PathLike[str]
Variation = str | Iterable[str] | None
_DECIMAL_MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def _checked(study: Study) -> Study:
    if not isinstance(study, Study):
        raise EstimatorError(f"Expected a study, not {type(study).__name__}: make one with estimator.read(...).")
    return study


def _layout_option(key: str, value: Any) -> Any:
    """Take what the command's option takes: one name in place of several, one unit for all, a decimal mark's name."""
    if isinstance(getattr(ReadOptions(), key, None), tuple):
        return (value,) if isinstance(value, str | int) else tuple(value or ())
    if key == "units":
        return by_column(value)
    if key == "decimal" and value is not None:
        if value not in _DECIMAL_MARKS:
            raise EstimatorError(f"The decimal mark is 'point' or 'comma', not {value!r}.")
        return _DECIMAL_MARKS[value]
    return value


def read(
    source: "PathLike | Iterable[PathLike] | DataFrame",
    *more: PathLike,
    initial: Mapping[str, Amount] | None = None,
    temperature: Amount | None = None,
    conditions: Mapping[str, Amount] | None = None,
    limit: Amount | Mapping[str, Amount] | None = None,
    **layout: Any,
) -> Study:
    """Read a path, several paths, or a DataFrame with the columns of a run file.

    Quantities are numbers or text such as "40 degC". `layout` settles what a file leaves open, as the options of
    `estimator ingest` do: see docs/python.md.
    """
    options = ReadOptions(
        initial=quantities(initial, "the charges", parse_charge),
        temperature=None if temperature is None else quantity(temperature),
        conditions=quantities(conditions, "the conditions"),
        limit=quantities(by_column(limit), "the limits"),
        **{key: _layout_option(key, value) for key, value in layout.items()},
    )
    if hasattr(source, "columns"):
        name, reading = "study", read_frame(source, options)  # type: ignore[arg-type]
    else:
        paths = [Path(path) for path in (*([source] if isinstance(source, str | os.PathLike) else source), *more)]
        name, reading = paths[0].stem if paths else "study", read_sources(sources(paths), options)
    for note in reading.notes:  # each is a guess, or something left out, and must not pass in silence
        warnings.warn(note, stacklevel=2)
    return Study(name, reading.runs)


def _asked(noise: str, variation: Variation, constants: Mapping[str, Amount] | None, seed: int) -> dict[str, Any]:
    fixed = quantities(constants, "the constants")
    return {"noise": noise, "seed": seed, "variation": parse_variation(variation, noise), "constants": fixed}


def fit(
    study: Study,
    model: PathLike,
    *,
    noise: str = "auto",
    variation: Variation = None,
    constants: Mapping[str, Amount] | None = None,
    seed: int = DEFAULT_SEED,
) -> Fit:
    """The best values and standard errors. `model` is a catalogue name, a model file or reactions as text."""
    return analysis.fit(_checked(study), model_text(model), **_asked(noise, variation, constants, seed))


def sample(
    study: Study,
    model: PathLike,
    *,
    noise: str = "auto",
    variation: Variation = None,
    constants: Mapping[str, Amount] | None = None,
    seed: int = DEFAULT_SEED,
) -> Posterior:
    """The posterior, with 95% intervals, and the evidence."""
    return analysis.sample(_checked(study), model_text(model), **_asked(noise, variation, constants, seed))


def compare(
    study: Study,
    models: Iterable[PathLike] | None = None,
    *,
    noise: str = "auto",
    variation: Variation = None,
    constants: Mapping[str, Amount] | None = None,
    seed: int = DEFAULT_SEED,
) -> Comparison:
    """Rank models by evidence; without `models`, those that suit the data."""
    listed = [models] if isinstance(models, str | os.PathLike) else models or ()
    return analysis.compare(
        _checked(study), [model_text(model) for model in listed], **_asked(noise, variation, constants, seed)
    )


def suggest(
    result: Comparison | Posterior,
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
    seed: int = DEFAULT_SEED,
) -> Suggestion:
    """The run that would teach the most, after `compare` or `sample`. The keywords mirror the command's options."""
    limits: dict[str, Any] = {"times": times, "samples": samples, "duration": duration, "gap": gap, "limit": limit}
    return run_sheets.plan(
        result, Options.of(vary=vary, hold=hold, goal=goal, target=target, runs=runs, seed=seed, **limits)
    )


def simulate(
    model: PathLike,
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
    """Noisy runs from a model: those of a suggestion or a run sheet, or the one that the keywords describe.

    `variation` is "auto", or effects with their sizes, such as "rate=6%,drift=1%". With `add_to`, the study returned
    holds that study's runs first.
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


def predict(
    source: Study | Posterior | Comparison | None,
    model: PathLike | None = None,
    *,
    settings: PathLike | None = None,
    noise: str = "auto",
    variation: Variation = None,
    seed: int = DEFAULT_SEED,
    **options: Any,
) -> "Prediction":
    """Size a reactor or predict its outlet, with 95% intervals.

    `source` is a study to sample `model` on, a posterior, a comparison (its best model), or None for stated constants.
    `settings` is the path of a settings file. `options` are the same settings, tables as dicts: see docs/reactors.md.
    """
    from estimator.reactors import prediction
    from estimator.reactors.inputs import constants
    from estimator.reactors.inputs.settings import parse_settings

    chosen = parse_settings("" if settings is None else read_text(settings, "settings file"), options)
    source = source.best if isinstance(source, Comparison) else source
    if isinstance(source, Posterior) == (model is not None):
        raise EstimatorError("Give a posterior or a comparison by itself, or else a study (or None) and a model.")
    study = source.study if isinstance(source, Posterior) else None if source is None else _checked(source)
    text = source if isinstance(source, Posterior) else model_text(model or "")
    if isinstance(source, Posterior) and variation is None and noise == "auto":
        variation = source.setup.variation  # for the fit beside stated constants
    effects = parse_variation(variation, noise)

    def sampled(one: ModelText | Model) -> Posterior:
        assert study is not None
        return analysis.sample(study, one, noise, seed, effects)

    return prediction.predict(constants.kinetics_for(study, text, chosen, sampled), chosen)
