"""Doses, feeds, samples and a standing period in run files: read, refused, stored and exported."""

import numpy as np
import pytest

from estimator.data.study import Quantity, Study
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.ingest.export import event_cells, export_csv
from estimator.ingest.files import Source
from estimator.ingest.pipeline import read_sources
from estimator.store.packing import pack_run, unpack_run


def read(text):
    return read_sources([Source("runs.csv", text.encode())])


def table(headers, *columns):
    """A falls through six times, beside further columns that are given as `1,,,,,`."""
    rows = zip(
        ["0", "5", "10", "20", "30", "40"],
        ["9", "7", "5.5", "6", "4", "3"],
        *(one.split(",") for one in columns),
        strict=True,
    )
    return "\n".join([f"time (min),A (mM),{headers}", *map(",".join, rows)])


def done(run):
    return {event.time: {key: one.value for key, one in event_cells(event).items()} for event in run.events}


@pytest.mark.parametrize(
    "header", ["added A (mM)", "A added (mM)", "Added [A] / mM", "dose of A (mM)", "A_added [mM]", "spike A (mM)"]
)
@pytest.mark.parametrize("cells", [",,2,,,", "0,0,2,0,0,0", "-,-,2,-,-,-"])
def test_a_dose_is_an_event_and_no_species(header, cells):
    (run,) = read(table(header, cells)).runs
    assert done(run) == {10: {"added A (mM)": 2}}
    assert [series.name for series in run.series] == ["A"]


FED = table(
    "initial volume (mL),feed B (mM),feed rate (mL/min),withdrawn volume (mL),added cat (mmol)",
    *("50,50,50,50,50,50", "200,200,200,200,200,200", "1,,1,0.5,0,", ",2,2,2,2,2", ",,,0.1,,"),
)


def test_a_feed_holds_until_its_next_entry():
    (run,) = read(FED).runs
    sample = {"withdrawn volume (mL)": 2}
    assert done(run) == {
        0: {"feed rate (mL/min)": 1, "feed B (mM)": 200},
        5: sample,
        10: sample,
        20: sample | {"feed rate (mL/min)": 0.5, "added cat (mmol)": 0.1},
        30: sample | {"feed rate (mL/min)": 0},
        40: sample,
    }
    (common,) = in_common_units(Study("", (run,))).runs
    assert common.volume == Quantity(50, "mL")
    assert common.initial == {"B": Quantity(0, "mM"), "cat": Quantity(0, "mM")}


@pytest.mark.parametrize("headers", ["added B (mL),stock B (M)", "added volume (mL),feed B (M)"])
def test_a_volume_of_a_stock_solution_brings_its_amount(headers):
    (run,) = read(table(f"{headers},volume (mL)", ",,3,,,", "2,2,2,2,2,2", "50,,,,,")).runs
    assert done(run) == {10: {"added volume (mL)": 3, "added B ((M) mL)": 6}}


def test_a_dose_may_have_a_row_of_its_own_and_replicates_do_not_repeat_it():
    text = "t (s),A,added A\n0,9,\n5,7,1\n5,7.1,1\n8,,2\n10,8,\n20,5,\n"
    assert done(read(text).runs[0]) == {5: {"added A": 1}, 8: {"added A": 2}}


def test_a_reading_that_shows_the_dose_of_its_own_time_comes_after_it():
    (run,) = read("t (s),A,added A\n0,9,\n5,4,6\n5,4.1,\n5,10.1,\n10,7,\n20,5,\n").runs
    assert (run.series[0].times > 5).tolist() == [False, False, False, True, True, True]


def test_a_dose_after_every_sample_is_told_from_a_level_by_its_last_row():
    assert list(done(read(table("added A (mM)", "1,1,1,1,1,")).runs[0])) == [0, 5, 10, 20, 30]


def test_a_long_table_takes_doses_too():
    rows = [f"{t},{name},{t + 1},{3 if t == 2 else ''}" for name in "AB" for t in range(4)]
    (run,) = read("\n".join(["time (h),species,value,added A", *rows])).runs
    assert done(run) == {2: {"added A": 3}}
    assert [series.name for series in run.series] == ["A", "B"]


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("added salt (M)", "0.1,0.1,0.1,0.1,0.1,0.1"),
        ("NaOH added (mL)", "0,1.2,2.0,2.6,2.9,3.1"),
        ("H2O2 dose (mM)", "5,,,,,"),
        ("feed rate (mL/min)", "2,2,2,2,2,2"),
        ("sample volume (mL)", "2,2,2,2,2,2"),
        ("added salt (M)", "0.1,,,,,"),
    ],
)
def test_a_level_or_a_running_total_is_no_dose(headers, cells):
    (run,) = read(table(headers, cells)).runs
    assert run.is_plain


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("added A (mmol)", ",,2,,,"), "needs the volume at the start"),
        (table("added A (mg/L)", ",,2,,,"), "in moles, or both by mass"),
        (table("added A (mM)", ",,-2,,,"), "not negative"),
        (table("added A (mL),initial volume (mL)", ",,2,,,", "9,,,,,"), "does not say how much A"),
        (table("feed B (mM),feed rate (mL/min)", "9,,,,,", "1,,,,,"), "feed rate needs the volume"),
        (table("withdrawn volume (mL),initial volume (mL)", ",2,2,2,2,2", "7,,,,,"), "more than the vessel"),
        ("t (s),A,added A\n0,9,\n5,7,1\n5,7.1,2\n10,8,\n", "Give their sum"),
    ],
)
def test_what_cannot_be_carried_out_is_refused_on_reading(text, cause):
    with pytest.raises(EstimatorError, match=cause):
        read(text)


STOOD = """run,time (s),B (mM),initial A (mM),temperature (degC),pH,added A (mM)
jump,-inf,0.5,1,20,6,
jump,1,0.6,,30,7,
jump,2,0.65,,30,7,
jump,4,0.68,,30,7,
dose,-∞,,1,30,7,
dose,0,0.7,1,30,7,0.5
dose,1,0.9,1,30,7,
dose,2,1.0,1,30,7,
"""


def test_a_row_at_minus_infinity_says_how_the_mixture_stood():
    jump, dose = read(STOOD).runs
    assert (jump.before.temperature.value, jump.temperature.value) == (20, 30)
    assert (jump.before.conditions["pH"].value, jump.conditions["pH"].value) == (6, 7)
    assert jump.initial["A"].value == 1
    assert jump.series[0].times.tolist() == [0, 1, 2, 4]
    assert vars(dose.before) == {"initial": {}, "conditions": {}, "temperature": None, "renewed": ()}
    assert done(dose) == {0: {"added A (mM)": 0.5}}


@pytest.mark.parametrize(
    "text",
    [
        FED,
        STOOD,
        STOOD.replace("jump,1,0.6,,", "jump,1,0.6,3,"),
        "t (s),A,added A\n0,9,\n5,7,1\n8,,2\n10,8,\n20,5,\n",
        table("added B (mL),stock B (M),initial volume (mL)", ",,3,,,", "2,2,2,2,2,2", "50,,,,,"),
    ],
)
def test_events_survive_storage_and_export(text):
    runs = read(text).runs
    marks = [run.fingerprint() for run in runs]
    assert [unpack_run(run.name, *pack_run(run)).fingerprint() for run in runs] == marks
    assert [run.fingerprint() for run in read(export_csv(Study("", runs))).runs] == marks


def test_a_dose_changes_the_fingerprint():
    runs = [read(table("added A (mM)", cells)).runs[0] for cells in (",,2,,,", ",,3,,,", ",2,,,,")]
    assert len({run.fingerprint() for run in runs}) == 3


def test_amounts_are_concentrations_in_the_volume_of_their_time():
    text = "time (h),A (mmol),initial A (mmol),initial volume (mL),added volume (mL)\n1,8,10,100,100\n2,6,,,\n3,5,,,\n"
    (run,) = in_common_units(Study("", read(text).runs)).runs
    assert run.initial["A"] == Quantity(100, "mmol/L")
    assert run.series[0].values == pytest.approx(np.array([80, 30, 25]))
