"""Where the user is. The address holds it, so that a link or a reload leads to the same view."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import streamlit as st

from estimator.report.style import Palette
from estimator.store.records import StoredStudy
from estimator.store.results import StoredResult
from estimator.store.studies import StudyEntry
from estimator.workflows import studies

DB = None  # the launcher puts the database in ESTIMATOR_DB, which the workflows and the workers read


@dataclass(frozen=True)
class Place:
    """The open study, for one drawing of a page."""

    entry: StudyEntry

    @property
    def study(self) -> str:
        return self.entry.name

    @cached_property
    def revision(self) -> tuple[str, int]:
        """Changes whenever anyone changes the study."""
        return self.entry.id, len(studies.list_changes(DB, self.study))

    @cached_property
    def data(self) -> StoredStudy:
        return _load(self.study, self.revision)

    @cached_property
    def palette(self) -> Palette:
        return Palette.of(self.data.complete)

    @cached_property
    def results(self) -> list[StoredResult]:
        """Oldest first."""
        return studies.list_results(DB, self.study)

    def key(self, name: str) -> str:
        """A widget's key, so that what was entered for one study does not turn up in another."""
        return f"{name}-{self.entry.id}"

    @cached_property
    def units(self) -> int:
        """Goes into the key of a field for bare numbers, whose meaning changes with the first run's units."""
        for run in self.data.study.runs[:1]:
            stated = (one.unit for one in (*run.initial.values(), *run.conditions.values()))
            return hash((run.time_unit, *(series.unit for series in run.series), *stated))
        return 0

    def record(self, kind: str, key: Callable[[StoredResult], str] = lambda record: record.key) -> StoredResult | None:
        """The result to show: of the request that the address names, else of any; up to date if possible; newest."""
        pinned = st.query_params.get(kind, "")
        records = (record for record in self.results if record.kind == kind)
        return max(records, key=lambda r: (key(r).startswith(pinned), not r.out_of_date, r.number), default=None)


@st.cache_resource(max_entries=8, show_spinner=False)
def _load(study: str, revision: tuple[str, int]) -> StoredStudy:
    return studies.load_study(DB, study)


def pin(kind: str, key: str) -> None:
    """Keep this user on the results of one request, whatever others compute meanwhile."""
    st.query_params[kind] = key[:8]


def open_study(name: str) -> None:
    st.query_params.from_dict({"study": name})


def link(page: str, label: str) -> None:
    """A link to the page at that path, for the same study and results."""
    target = st.session_state["pages"][page]
    st.page_link(target, label=label, icon=target.icon, query_params=st.query_params.to_dict())
