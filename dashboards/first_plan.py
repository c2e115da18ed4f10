"""A plan for the first run, before there is a study."""

import streamlit as st

from estimator.design.options import MOST_RUNS, Options
from estimator.design.schedule import MOST_PLACED
from estimator.workflows.run_sheets import first_plan

from . import ui


def show() -> None:
    with st.expander("No runs yet? Plan the first"), ui.mistakes_shown():
        one, two, three, four, five = st.columns([4, 4, 4, 3, 3])
        reactant = one.text_input("Reactant", "A").strip()
        charges = two.text_input("Range of its charge", placeholder="e.g. 1:10 mM").strip()
        half_life = three.text_input("Rough half-life", placeholder="e.g. 30 min").strip()
        samples = four.number_input("Samples a run", 1, MOST_PLACED, 8)
        runs = five.number_input("First runs", 1, MOST_RUNS, 1)
        if reactant and charges and half_life:
            plan = first_plan(half_life, Options.of(vary={reactant: charges}, samples=samples, runs=runs))
            ui.say(plan.sentence, "answer")
            ui.bullets(plan.remarks)
            ui.download("Run sheet (CSV)", plan.run_sheet, "first-run-sheet.csv", type="primary")
