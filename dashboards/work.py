"""Long work as the pages see it. Jobs belong to the server, so every visitor to a study sees them, reload or not."""

import time
from collections.abc import Callable, Hashable
from typing import Any

import streamlit as st

from estimator.workflows.jobs import Job, Jobs

from . import ui
from .place import Place

JOBS = Jobs()


def start(place: Place, kind: str, key: Hashable, title: str, work: Callable[[], Any], returns: bool = False) -> None:
    """Start `work`, a `functools.partial` of a workflow, and draw the page afresh; it is drawn again at the end.

    `key` tells this request from others of its kind. Work that stores its result needs no more; with `returns`, what
    it returns is kept for `outcome`, and must pickle.
    """
    for job in _jobs(place, kind):
        if job.state == "failed":
            JOBS.forget(job)
    JOBS.start((place.entry.id, kind, place.entry.fingerprint, key), title, work, returns=returns)
    st.rerun()


def running(place: Place, kind: str) -> bool:
    return any(job.state == "running" for job in _jobs(place, kind))


def outcome(place: Place, kind: str, key: Hashable) -> Any:
    """What that work returned for the data as they are now, or None."""
    wanted = (place.entry.id, kind, place.entry.fingerprint, key)
    return next((job.result for job in _jobs(place, kind) if job.key == wanted), None)


def _jobs(place: Place, kind: str | None = None) -> list[Job]:
    keyed = ((job, job.key) for job in JOBS.all() if isinstance(job.key, tuple))
    return [job for job, key in keyed if key[0] == place.entry.id and kind in (None, key[1])]


def show_jobs(place: Place) -> None:
    """On every page: failures at its top, and progress at the foot of the window, where it is always in view."""
    jobs = [(job, job.state) for job in _jobs(place)]
    for job in (job for job, state in jobs if state == "failed"):
        with st.container(horizontal=True, vertical_alignment="center"):
            ui.say(f"{job.title} failed. {job.message}", "error")
            st.button("Dismiss", key=f"dismiss-{job.id}", on_click=JOBS.forget, args=(job,))
    if active := [job for job, state in jobs if state == "running"]:
        with st.bottom:
            _progress(active)


@st.fragment(run_every=0.7)
def _progress(jobs: list[Job]) -> None:
    if any(job.state != "running" for job in jobs):
        st.rerun()
    for job in jobs:
        with st.container(horizontal=True, vertical_alignment="center", key=f"job-{job.id}"):
            ui.say(f"{job.title}, {time.monotonic() - job.started:.0f} s: {job.message} …", "info")
            st.button("Cancel", key=f"cancel-{job.id}", on_click=job.cancel)
        if (standing := job.standing) and standing.fraction < 1:
            st.progress(
                standing.fraction, f"Leading so far: {ui.literal(standing.leader)}" if standing.leader else None
            )
