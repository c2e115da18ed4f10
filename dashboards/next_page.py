"""The run to do next, and what the runs so far have taught."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from estimator.design.options import Options
from estimator.design.results import Experiment, Suggestion
from estimator.design.rounding import written
from estimator.errors import EstimatorError
from estimator.inference.results import Comparison
from estimator.report import plan_figures, tables
from estimator.report.posterior_figures import constants
from estimator.store.results import StoredResult
from estimator.wording import counted
from estimator.workflows import learning
from estimator.workflows.analysis import Request
from estimator.workflows.planning import KIND, stored_options, suggest_study
from estimator.workflows.reuse import Kept, request_key

from . import comparisons, ranges, ui, views, work
from .place import DB, Place, pin


def _key(asked: Mapping[str, Any]) -> str:
    """What the user chose, whatever the runs were called then."""
    return request_key(KIND, Request.from_dict(asked).to_dict() | {"options": asked["options"]})


def shown_record(place: Place) -> StoredResult | None:
    return place.record(KIND, lambda record: _key(record.request))


def _start(place: Place, request: Request, options: Options) -> None:
    options = replace(options, seed=request.seed)
    pin(KIND, key := _key(request.to_dict() | {"options": options.to_dict()}))
    work.start(place, KIND, key, "Planning the next run", partial(suggest_study, DB, place.study, options, request))


def show(place: Place) -> None:
    record, request = shown_record(place), comparisons.request_of(place)
    last = stored_options(record) if record else Options()
    with st.container():
        # Planning brings the comparison up to date too, so one button is enough.
        compared = comparisons.current(place, quiet=True) if record else None
        compared = compared or comparisons.required(place)
        if compared is None or request is None:
            return
        plan = _plan(place, record, request, last) if record else None
        if plan:
            _headline(plan)
        elif work.running(place, KIND):
            ui.say("The next run is being planned.", "answer")
        else:
            ui.say("Set what the next run may be, and press Suggest.", "answer")
    key = place.key(f"ranges-{record.number if record else 0}")
    with st.expander("Set the ranges", expanded=plan is None, key=key), ui.mistakes_shown():
        if options := ranges.ask(place, compared.result.best, last, request.seed):
            _start(place, request, options)
    if plan and record:
        _details(place, plan, record.number)
    if len(compared.data.study.runs) > 1:
        st.subheader("As runs were added", anchor=False)
        _learning(place, compared)


def _plan(place: Place, record: StoredResult, request: Request, last: Options) -> Suggestion | None:
    try:
        plan = comparisons.opened(record, Suggestion).result
    except EstimatorError as error:
        ui.say(str(error), "warning")
        return None
    if record.out_of_date or Request.from_dict(record.request) != request:
        changed = comparisons.what_changed(place, record, "the comparison")
        with st.container(horizontal=True, vertical_alignment="center"):
            ui.say(f"This suggestion is out of date: {changed} since it was made.", "warning")
            if st.button("Update", type="primary", disabled=work.running(place, KIND)):
                _start(place, request, last)
    return plan


def _headline(plan: Suggestion) -> None:
    several = len(plan.experiments) > 1
    varied = [
        (f"{one.name}: {curve.label}" if several else curve.label, written(curve.best), curve.unit)
        for one in plan.experiments
        for curve in one.curves
    ]
    held = [
        (f"initial {name}", written(x), plan.units.initial[name]) for name, x in plan.experiments[0].initial.items()
    ]
    gain = format(plan.information_gain, ".2f" if plan.information_gain < 1 else ".1f")
    ui.tiles([*(varied or held), ("expected gain", gain, "bits")])
    ui.say(plan.sentence, "answer")
    for line in plan.kept:
        ui.say(line)
    ui.warn(plan.warnings)


def _details(place: Place, plan: Suggestion, number: int) -> None:
    experiment = plan.experiments[0]
    if len(plan.experiments) > 1:
        ui.table(tables.experiments_table(plan))
        by_name = {one.name: one for one in plan.experiments}
        experiment = by_name[st.selectbox("Run drawn", list(by_name), key=place.key(f"drawn-{number}"), width=320)]
    _figures(place, plan, experiment, number)
    with st.container(horizontal=True, vertical_alignment="center"):
        ui.download("Run sheet (CSV)", plan.run_sheet, f"{place.study}-run-sheet.csv", type="primary")
        ui.say("Fill in the readings, and add the file under Runs.")
    left, right = st.columns(2, gap="large")
    with left:
        ui.bullets(plan.remarks)
    with right:
        ui.table(tables.shrinkage_table(plan))
    with st.expander("Other runs weighed, and what was assumed"):
        if plan.alternatives:
            ui.table(tables.alternatives_table(plan))
        ui.bullets([line for line in plan.assumptions if line not in plan.kept])


def _figures(place: Place, plan: Suggestion, experiment: Experiment, number: int) -> None:
    beside = len(experiment.curves) == len(plan.units.columns) == 1
    first, second = st.columns(2, gap="large") if beside else (st.container(), st.container())
    if experiment.curves:
        with first:
            make = partial(plan_figures.gain_figure, plan, experiment)
            ui.chart(views.once(place, ("gain", number, experiment.name), make), "gain", plan_figures.GAIN_CAPTION)
    if experiment.predictions:
        with second:
            make = partial(plan_figures.predictions_figure, plan, experiment, place.palette)
            figure = views.once(place, ("predictions", number, experiment.name), make)
            ui.chart(figure, "predictions", plan_figures.PREDICTIONS_CAPTION)


def _learning(place: Place, compared: Kept[Comparison]) -> None:
    request = Request.from_dict(compared.record.request)
    stages, missing = views.once(
        place,
        ("stages", compared.record.number, len(place.results)),
        lambda: learning.stored_stages(place.results, compared.data, request),
    )
    if len(stages) > 1:
        ui.chart(
            plan_figures.stages_figure(stages, constants(compared.result.best)), "stages", plan_figures.STAGES_CAPTION
        )
    elif not missing:
        ui.say("The earlier runs were too few to fit by themselves, so there is nothing to follow yet.")
    if missing:
        with st.container(horizontal=True, vertical_alignment="center"):
            if st.button("Replay run by run", disabled=work.running(place, learning.KIND)):
                replay = partial(learning.compute_stages, DB, replace(compared.data), request)
                work.start(place, learning.KIND, compared.record.number, "Replaying the study", replay)
            ui.say(
                f"See how the answer moved. This takes {counted(missing, 'more comparison')}, on the first runs.",
                "small",
            )
