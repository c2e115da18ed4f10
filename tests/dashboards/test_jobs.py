import multiprocessing
import os
import time
from functools import partial

import pytest

from estimator import progress
from estimator.data.units import parse_quantity
from estimator.workflows.jobs import Jobs


@pytest.fixture
def jobs():
    jobs = Jobs(at_once=1)
    yield jobs
    jobs.close()


def finished(job):
    assert job.ended.wait(120)
    return job


def test_work_runs_elsewhere_and_reports_its_progress_its_result_and_its_mistakes(jobs, capfd):
    worker = finished(jobs.start("pid", "", os.getpid, returns=True)).result
    assert worker not in (None, os.getpid())
    said = finished(jobs.start("say", "", partial(progress.say, "half way")))
    assert (said.state, said.message) == ("done", "half way")

    mistake = finished(jobs.start("mistake", "", partial(parse_quantity, "plenty")))
    assert mistake.state == "failed" and "plenty" in mistake.message
    fault = finished(jobs.start("fault", "", partial(divmod, 1, 0)))
    assert fault.state == "failed" and "Something went wrong" in fault.message
    assert "ZeroDivisionError" in capfd.readouterr().err
    assert finished(jobs.start("pid", "", os.getpid, returns=True)).result == worker

    crash = finished(jobs.start("crash", "", partial(os._exit, 1)))
    assert crash.state == "failed" and "stopped unexpectedly" in crash.message


def test_the_same_work_is_shared_others_wait_and_a_cancel_ends_the_process(jobs):
    before = set(multiprocessing.active_children())
    long = jobs.start("long", "", partial(time.sleep, 3600))
    assert jobs.start("long", "", partial(time.sleep, 3600)) is long
    while not (workers := set(multiprocessing.active_children()) - before):
        assert not long.ended.wait(0.02)
    queued = jobs.start("queued", "", os.getpid)
    while "waiting" not in queued.message:
        assert not queued.ended.wait(0.02)
    queued.cancel()
    long.cancel()
    assert (finished(long).state, finished(queued).state) == ("cancelled", "cancelled")
    assert not workers & set(multiprocessing.active_children())
