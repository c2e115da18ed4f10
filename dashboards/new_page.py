"""Starting a study: from one's own runs, or from an example."""

import streamlit as st

from estimator.examples import EXAMPLES
from estimator.workflows.examples import store_example

from . import first_plan, ui, upload
from .place import DB


def show(_: None) -> None:
    ui.say("Start with a file of batch runs, or try an example.", "answer")
    upload.show(None)
    first_plan.show()
    st.subheader("Examples", anchor=False)
    for column, example in zip(st.columns(len(EXAMPLES)), EXAMPLES.values(), strict=True):
        with column.container(border=True, height="stretch", vertical_alignment="distribute"):
            with st.container(gap="xsmall"):
                ui.say(example.title)
                ui.say(example.credit, "small")
            if st.button(f"Open {example.name}"):
                st.switch_page(
                    st.session_state["pages"]["runs"], query_params={"study": store_example(DB, example.name)}
                )
