"""Chromatographs' exports: their layouts, which peak is which, and what a sample's name tells."""

import ast
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import estimator
from estimator.data.units import parse_charge
from estimator.errors import EstimatorError
from estimator.ingest import ReadOptions, Source, read_samples, read_sources, sources
from estimator.ingest.samples.sample_names import told_by
from tests.ingest.injections import RETENTION, K, chemstation_report, write_sequence
from tests.ingest.summaries import read, summary

_CASE = re.compile(r"^=== ([^|\n]+?)(?: \| ([^\n]+))?\n(.*?)^--- (reads|refuses)\n(.*?)\n\n", re.S | re.M)


def cases(outcome):
    text = Path(__file__).with_name("chromatographs.txt").read_text(encoding="utf-8")
    found = _CASE.findall(text + "\n")
    assert len(found) == text.count("\n=== ")
    for title, written, content, kind, expected in found:
        parts = re.split(r"(?m)^\+\+\+ (.*)\n", content.replace("→", "\t"))[1:]
        if kind == outcome:
            files = list(zip(parts[::2], parts[1::2], strict=True))
            yield pytest.param(files, ast.literal_eval(written or "{}"), expected, id=title)


def read_files(files, encoding="utf-8", peaks=None, map_text=None, **options):
    given = [Source(name, text.encode(encoding)) for name, text in files]
    options["peaks"] = {name: parse_charge(time) for name, time in (peaks or {}).items()}
    return read_sources(given, ReadOptions(map=map_text and Source("map.csv", map_text.encode()), **options))


def sequence(peak_lists, **options):
    """One report every ten minutes, from lists of retention times and areas."""
    files = [(f"{at}.txt", chemstation_report(f"r {10 * at}min", peaks)) for at, peaks in enumerate(peak_lists)]
    return read_files(files, **options)


@pytest.mark.parametrize(("files", "options", "expected"), list(cases("reads")))
def test_reads(files, options, expected):
    assert summary(read_files(files, **options)) == expected
    windows = [(name, text.replace("\n", "\r\n")) for name, text in files]
    assert summary(read_files(windows, "utf-16", **options)) == expected


@pytest.mark.parametrize(("files", "options", "expected"), list(cases("refuses")))
def test_refuses(files, options, expected):
    with pytest.raises(EstimatorError) as refusal:
        pytest.fail(summary(read_files(files, **options)))
    assert all(part in str(refusal.value) for part in expected.split("|")), refusal.value


def test_a_row_of_the_map_may_name_a_whole_run():
    table = "Sample Name,Peak Name,Ret. Time,Area\n" + "".join(
        f"{run}_{time}min,A,4.1,{900 - 10 * time}\n" for run in ("low", "high") for time in (5, 10, 20)
    )
    reading = read_files([("peaks.csv", table)], map_text="run,initial A (mM)\nlow,50\nhigh,100\n")
    assert {run.name: run.initial["A"].value for run in reading.runs} == {"low": 50, "high": 100}
    assert not any("map" in note for note in reading.notes)


def test_close_peaks_are_followed_through_a_drift_larger_than_their_gap():
    lists = [
        [(2 + 0.04 * at, 50), (4 + 0.05 * at, 900 - 100 * at), (4.12 + 0.05 * at, 10 + 100 * at)] for at in range(8)
    ]
    reading = sequence(lists, peaks={"A": "4.0", "P": "4.47"})
    assert reading.runs[0].column("A").values.tolist() == [900 - 100 * at for at in range(8)]
    assert reading.runs[0].column("P").values.tolist() == [10 + 100 * at for at in range(8)]


def test_a_neighbour_does_not_stand_in_for_a_peak_that_is_gone():
    reading = sequence([[(4.0, 900), (4.08, 20)], [(4.0, 100), (4.08, 21)], [(4.08, 22)]], peaks={"A": "4.0"})
    assert summary(reading) == "r[min] A[pA*s] 0:900 10:100 20:<20"
    assert any("'r 20min': taken as below the limit of 20" in note for note in reading.notes)


def test_a_peak_that_is_missing_between_large_ones_was_not_measured():
    reading = sequence([[(1, 9), (4.0, 900)], [(1, 9)], [(1, 9), (4.0, 300)]], peaks={"A": "4.0"})
    assert summary(reading) == "r[min] A[pA*s] 0:900 20:300"
    assert any("'r 10min'" in note and "not measured" in note for note in reading.notes)


def test_a_peak_that_has_jumped_is_no_zero_and_the_advice_finds_it():
    lists = [[(4.0, 900)], [(4.0, 500)], [(4.2, 300)]]
    reading = sequence(lists, peaks={"A": "4.0"})
    assert summary(reading) == "r[min] A[pA*s] 0:900 10:500"
    (advice,) = re.findall(r"--peak 'A=([^']+)'", " ".join(reading.notes))
    assert summary(sequence(lists, peaks={"A": advice})) == "r[min] A[pA*s] 0:900 10:500 20:300"


@pytest.mark.parametrize(
    ("names", "unit", "expected"),
    [
        (["run7-2min", "run7-1.5h", "wash"], "", [("run7", "2 min"), ("run7", "90 min"), None]),
        (["3d_40C_t0", "3d_40C_1h 5min"], "", [("3d_40C", "0 min"), ("3d_40C", "65 min")]),
        (["a_0p5h_rep1", "a_2H_rep1"], "", [("a rep1", "0.5 h"), ("a rep1", "2 h")]),
        (["5min_grad12min", "9min_grad12min"], "", [("grad12min", "5 min"), ("grad12min", "9 min")]),
        (["A_10min_method", "B_10min_method"], "", [None, None]),
        (["r1_t1", "r1_t2"], "", [None, None]),
        (["5mM", "10mM", "2 M"], "", [None, None, None]),
        (["x-1-0", "x-1-30"], "min", [("x-1", "0 min"), ("x-1", "30 min")]),
        (["x-1-0", "x-2-30"], "min", [None, None]),
    ],
)
def test_what_names_tell(names, unit, expected):
    assert [told and (told.run, str(told.time)) for told in told_by(names, unit)] == expected


def test_a_map_gives_times_standards_dilutions_and_the_internal_standards_amount():
    rows = {"c1": (100, 50), "c2": (400, 100), "c3": (200, 25), "s1": (300, 50), "s2": (40, 80), "wash": (1, 1)}
    table = "Sample,Compound,RT,Area\n" + "".join(f"{n},A,3.4,{a}\n{n},IS,5,{s}\n" for n, (a, s) in rows.items())
    plan = (
        "sample,type,run,time (min),A (mM),IS (mM),dilution\n"
        "c1,standard,,,1,1,\nc2,standard,,,2,1,\nc3,standard,,,4,1,\ns1,,r,0,30,1,10\ns2,,r,5,,2,10\n"
    )
    reading = read_files([("f.csv", table)], map_text=plan, internal_standard="IS")
    assert summary(reading) == "r[min] A[mM] 0:30 5:5; initial A=30 mM"
    assert reading.runs[0].series[0].calibration.high == 40


def test_each_run_of_the_map_starts_at_its_own_first_injection():
    rows = [f"s{at},2025-03-14 09:{10 * at:02}:00,A,3.4,{90 - at}\n" for at in range(4)]
    files = [("f.csv", "Sample Name,Injection Date,Compound,RT,Area\n" + "".join(rows))]
    reading = read_files(files, map_text="sample,run\ns0,x\ns1,y\ns2,x\ns3,y\n", start="first")
    assert summary(reading) == "x[s] A[area] 0:90 1200:88\ny[s] A[area] 0:89 1200:87"


def test_a_frame_of_peaks_is_read_as_its_file_would_be():
    peaks = {"Sample": ["r_0min", "r_0min", "r_5min", "r_5min"], "RT": [3.4, 5.0, 3.41, 5.0], "Area": [90, 30, 50, 25]}
    with pytest.warns(UserWarning):
        (run,) = estimator.read(peaks, peaks={"A": 3.4, "IS": 5}, internal_standard="IS").runs
    assert run.column("A").values.tolist() == [3, 2]


def test_samples_without_times_are_listed_for_a_map_and_their_numbers_are_not_offered_as_times():
    table = "Sample,Compound,RT,Area\n" + "".join(f"vial {at},A,3.4,{90 - at}\n" for at in (1, 2, 3))
    assert [one.name for one in read_samples([Source("f.csv", table.encode())])] == ["vial 1", "vial 2", "vial 3"]
    with pytest.raises(EstimatorError, match=r"'time \(min\)'\.$"):
        read(table)
    with pytest.raises(EstimatorError, match="--time-unit min"):
        read(table.replace("vial 3", "vial 30"))


def test_data_folders_give_one_report_each_and_folders_stay_apart(tmp_path):
    for run, scale in (("cold", 1), ("warm", 2)):
        for time in (0, 10):
            folder = tmp_path / run / f"{time:03}.D"
            (folder / "ACQ.M").mkdir(parents=True)
            (folder / "acq.txt").write_text("Flow 1.0\n0 5\n1 95\n")
            (folder / "REPORT01.CSV").write_text(f'1,4.06,"BB  ",{900 - time * scale}\n', encoding="utf-16")
            labels = ['"Peak Number",""', '"Retention Time","min"', '"Peak Type",""', '"  Area  "," [pA*s] "']
            columns = "".join(f'"Column {at}",{label}\n' for at, label in enumerate(labels, 1))
            about = f'"Sample Name","{time} min",""\n"Signal 1","FID1 A, ",""\n"Number of Columns",4,""\n{columns}'
            (folder / "Report00.CSV").write_text(about, encoding="utf-16")
            if run == "cold":
                report = chemstation_report(f"{time} min", [(4.06, 900 - time)])
                (folder / "Report.TXT").write_text(report, encoding="utf-16")
    reading = read_sources(sources([tmp_path]), ReadOptions(peaks={"A": parse_charge("4.06")}))
    assert summary(reading) == "warm[min] A[pA*s] 0:900 10:880\ncold[min] A[pA*s] 0:900 10:890"
    archive = Path(shutil.make_archive(str(tmp_path / "all"), "zip", tmp_path / "cold"))
    zipped = read_sources(sources([archive]), ReadOptions(peaks={"A": parse_charge("4.06")}))
    assert summary(zipped) == "all[min] A[pA*s] 0:900 10:890"
    (kept,) = zipped.origins.values()
    again = read_sources([kept], ReadOptions(peaks={"A": parse_charge("4.06")}))
    assert again.runs[0].fingerprint() == zipped.runs[0].fingerprint()


def trace(header, signal):
    times = np.linspace(0, 10, 400)
    return header + "".join(f"{time:.4f},{value:.4f}\n" for time, value in zip(times, signal(times), strict=True))


@pytest.mark.parametrize(
    "header", ["", "Time (min),Signal (mAU)\n", "R.Time (min),A\n", "Data System,Chromeleon\nt,y\n"]
)
def test_a_chromatogram_is_never_a_run(header):
    with pytest.raises(EstimatorError, match="is a chromatogram"):
        read(trace(header, lambda t: 0.2 * t + 300 * np.exp(-(((t - 4) / 0.08) ** 2))))


@pytest.mark.parametrize(
    "signal",
    [lambda t: np.exp(-9 * t), lambda t: np.exp(-t) - np.exp(-3 * t), lambda t: (t > 2) * np.exp(-4 * (t - 2)), np.sin],
)
def test_a_fast_decay_a_burst_or_an_oscillation_is(signal):
    assert read(trace("Time (min),Signal (mAU)\n", signal)).runs[0].readings == 400


def test_from_a_folder_of_injections_to_the_law_and_a_report(cli, tmp_path):
    plan, peaks = write_sequence(tmp_path / "sequence"), [f"--peak={name}={time}" for name, time in RETENTION.items()]
    ingested = cli("ingest", plan.parent, "--study", "s", "--map", plan, "--internal-standard", "IS", *peaks)
    assert "calibrated on 5 standards" in ingested.out
    laws = [f"--model={law}" for law in ("first-order", "second-order", "saturation")]
    best = json.loads(cli("compare", "s", *laws, "--noise=proportional", "--json").out)["models"][0]
    assert best["model"] == "second-order"
    assert best["parameters"]["k"]["low"] < K < best["parameters"]["k"]["high"]
    assert cli("report", "s", "--output", tmp_path / "report.html").status == 0
    assert "calibration slope of A" in (tmp_path / "report.html").read_text(encoding="utf-8")
