"""Suggest the next runs of a stored study, and judge them when they come in."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from pydantic import TypeAdapter

from estimator.catalogue.resolve import ModelText
from estimator.data import units
from estimator.data.study import Quantity, Study
from estimator.design.options import Amount, Options
from estimator.design.predictive_check import PredictiveCheck, check_run
from estimator.design.results import Suggestion, Units
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison
from estimator.kinetics.model import TEMPERATURE
from estimator.store.results import StoredResult
from estimator.workflows.analysis import Request, compare_study, last_request, request_for
from estimator.workflows.reuse import Kept, compute_or_reuse, find, reopen
from estimator.workflows.run_sheets import first_plan, plan
from estimator.workflows.studies import list_results, list_studies, load_study

KIND = "suggest"


def comparison_request(
    db: str | None,
    study: str,
    models: Sequence[ModelText] = (),
    noise: str | None = None,
    seed: int | None = None,
    variation: str | None = None,
    constants: Mapping[str, Quantity] | None = None,
) -> Request:
    """The comparison to plan from. With no models named, it is the study's latest, asked again of today's data."""
    request = request_for(db, study, models) if models else last_request(db, study)
    return replace(
        request,
        noise=noise or request.noise,
        seed=request.seed if seed is None else seed,
        variation=request.variation if variation is None else variation,
        constants=tuple(constants.items()) if constants else request.constants,
    )


def suggest_study(db: str | None, study: str, options: Options, request: Request | None = None) -> Kept[Suggestion]:
    """The stored suggestion, or a new one, under the comparison's seed. That is computed too if it is not stored."""
    request = request or last_request(db, study)
    options = replace(options, seed=request.seed)
    data = load_study(db, study)
    taken = [run.name for run in data.runs if not run.used]  # excluded runs keep their names
    asked = request.to_dict() | {"options": options.to_dict(), "taken": taken}
    if kept := find(db, data, KIND, asked, Suggestion):
        return kept
    compared = compare_study(db, study, request)
    unit = _temperature_unit(compared.data.study)
    return compute_or_reuse(
        db, compared.data, KIND, asked, Suggestion, lambda: plan(compared.result, options, unit, taken)
    )


def plan_first(db: str | None, study: str, half_life: Amount, options: Options) -> Suggestion:
    """A plan with no data, which is not stored. The study need not exist, and must have no runs."""
    if any(one.name == study and one.runs for one in list_studies(db)):
        raise EstimatorError(f"The study '{study}' has runs, which say more than a guess: leave the half-life out.")
    return first_plan(half_life, options)


def stored_options(record: StoredResult) -> Options:
    """The options of a stored suggestion. If the runs have changed, bare numbers keep the units that they had."""
    stored = record.request["options"]
    ordered = stored | {"vary": {one: stored["vary"][one] for one in stored["order"]}}
    options = TypeAdapter(Options).validate_python(ordered)
    return _with_units(options, Units(**record.summary["units"])) if record.out_of_date else options


def _with_units(options: Options, of: Units) -> Options:
    settable = {**of.conditions, **of.initial}

    def united(quantity: Quantity, unit: str) -> Quantity:
        return Quantity(quantity.value, quantity.unit or unit)

    def setting(name: str, quantity: Quantity) -> Quantity:
        own = settable.get(name, settable.get(name.removeprefix("initial ").strip(), ""))
        return united(quantity, of.temperature if name.lower() == TEMPERATURE else own)

    columns = of.columns | ({"": min(of.columns.values())} if len({*of.columns.values()}) == 1 else {})
    return replace(
        options,
        vary={name: (setting(name, low), setting(name, high)) for name, (low, high) in options.vary.items()},
        hold={name: setting(name, one) for name, one in options.hold.items()},
        times=tuple(united(one, of.time) for one in options.times),
        duration=options.duration and united(options.duration, of.time),
        gap=options.gap and united(options.gap, of.time),
        limit={name: united(one, columns.get(name, "")) for name, one in options.limit.items()},
    )


def _temperature_unit(study: Study) -> str:
    return next((units.canonical(run.temperature.unit) or "K" for run in study.runs if run.temperature), "")


def check_runs(db: str | None, study: str, names: Collection[str]) -> list[PredictiveCheck]:
    """How those of the named runs that carry out the latest suggestion agree with what was predicted of them."""
    records = [record for record in list_results(db, study) if record.kind == KIND]
    if not records:
        return []
    try:
        planned = reopen(db, records[-1], Suggestion)
        compared = find(db, planned.data, "compare", Request.from_dict(records[-1].request).to_dict(), Comparison)
        known = {run.name for run in planned.data.study.runs}
        new = [run for run in load_study(db, study).study.runs if run.name in names and run.name not in known]
        outcomes = [check_run(compared.result, planned.result, run) for run in new] if compared else []
    except EstimatorError:  # such as units that do not match, of which the ingest itself warns
        return []
    return [outcome for outcome in outcomes if outcome]
