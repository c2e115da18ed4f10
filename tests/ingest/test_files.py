"""Encodings, workbooks, frames, several files, big tables and the size limits."""

import io
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from estimator.errors import EstimatorError
from estimator.ingest import Source, files, read_frame, read_sources, sources
from tests.ingest.summaries import read, summary

ROWS = [["time (min)", "A (mM)"], [0, 2.125], [5, 1.5]]


def workbook(prepare=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("header", "encodings", "expected"),
    [
        ("Zeit (s);Säure (µM)", "utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 mac_roman cp850", "Säure[µM]"),
        ("时间 (s);浓度 (M)", "gbk", "浓度[M]"),
        ("時間 (s);濃度 (M)", "shift_jis big5 euc_jp", "濃度[M]"),
        ("시간 (s);농도 (M)", "cp949", "농도[M]"),
        ("Время (s);Эфир (M)", "cp1251", "Эфир[M]"),
    ],
)
def test_encodings(header, encodings, expected):
    for encoding in encodings.split():
        assert summary(read(f"{header}\r0;2,5\r5;1\r".encode(encoding))) == f"f[s] {expected} 0:2.5 5:1", encoding


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", {}, "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", {}, "cannot be opened"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "cannot be opened"),
        (b"t,\xe4\n0,1\n", {"encoding": "utf-8"}, "--encoding"),
        (b"t,A\n0,1\n", {"encoding": "rot13"}, "--encoding"),
    ],
)
def test_unreadable_bytes(content, options, cause):
    with pytest.raises(EstimatorError, match=cause):
        read(content, **options)


def test_xls_ods_and_text_in_disguise():
    old = xlwt.Workbook()
    sheet = old.add_sheet("Sheet1")
    for (row, column), cell in np.ndenumerate(np.array(ROWS, dtype=object)):
        sheet.write(row, column, cell)
    old.save(xls := io.BytesIO())
    pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_excel(ods := io.BytesIO(), engine="odf")
    for content in (xls.getvalue(), ods.getvalue(), b"time (min)\tA (mM)\n0\t2.125\n5\t1.5\n"):
        assert summary(read(content, "f.xls")) == "f[min] A[mM] 0:2.125 5:1.5"


@pytest.mark.parametrize(
    ("times", "number_format", "seconds"),
    [
        ([timedelta(minutes=10), timedelta(hours=30)], None, [600, 108000]),
        ([0, 0.5, 1, 1.25], "h:mm:ss", [0, 43200, 86400, 108000]),
        ([time(23, 50), time(0, 10)], None, [0, 1200]),
        ([datetime(2025, 3, 4, 23), datetime(2025, 3, 5), datetime(2025, 3, 5, 1)], None, [0, 3600, 7200]),
    ],
)
def test_spreadsheet_times(times, number_format, seconds):
    def formatted(book):
        for cell in book["a"]["A"][1:] if number_format else ():
            cell.number_format = number_format

    content = workbook(formatted, a=[["Time", "A"], *([moment, at] for at, moment in enumerate(times))])
    (run,) = read(content, "f.xlsx").runs
    assert (run.time_unit, list(run.series[0].times)) == ("s", seconds)


def test_sheets_are_runs_and_can_be_chosen():
    def hide(book):
        book["old"].sheet_state = "hidden"

    content = workbook(hide, **{"25 °C": ROWS, "Sheet2": ROWS, "old": ROWS, "notes": [["bath checked"]]})
    reading = read(content, "f.xlsx")
    assert summary(reading) == "25 °C[min] A[mM] 0:2.125 5:1.5; T=25 °C\nf Sheet2[min] A[mM] 0:2.125 5:1.5"
    assert ["old" in note or "notes" in note for note in reading.notes].count(True) == 2
    assert [run.name for run in read(content, "f.xlsx", sheets=("old",)).runs] == ["old"]
    with pytest.raises(EstimatorError, match=r"--sheet names 'new'.*'old'"):
        read(content, "f.xlsx", sheets=("new",))


def test_merged_cells_and_numbers_saved_as_text():
    def merge(book):
        for cells in ("A2:A3", "A4:A5", "B1:C1"):
            book["a"].merge_cells(cells)

    rows = [["time", "A"], [0, 2.125, "2,5"], [None, 2, 2], [5, 1, 1], [None, "<0,5", "n/a"]]
    assert summary(read(workbook(merge, a=rows), "f.xlsx")) == "f[] A[] 0:2.125 0:2 5:1 5:<0.5 0:2.5 0:2 5:1"


def test_a_refusal_names_the_sheet_and_the_row():
    with pytest.raises(EstimatorError, match=r"f.xlsx, sheet 'b', row 5, column 2: 'x'"):
        read(workbook(a=ROWS, b=[[], *ROWS, [9, "x"]]), "f.xlsx")


def test_frames():
    frame = pd.DataFrame({"run": [1, 1, 2], "time (s)": [0, 5, 0], "NA": [2.0, None, 1.125], "B": ["<0.1", "1", None]})
    assert summary(read_frame(frame)) == "1[s] NA[] 0:2; B[] 0:<0.1 5:1\n2[s] NA[] 0:1.125"
    assert summary(read_frame(frame.set_index(["run", "time (s)"]))) == summary(read_frame(frame))
    for index in (pd.to_timedelta([0, 90], "s"), pd.date_range("2025-03-04", periods=2, freq="90s")):
        assert summary(read_frame(pd.DataFrame({"A": [2, 1]}, index=index))) == "1[s] A[] 0:2 90:1"
    with pytest.raises(EstimatorError, match="no readings"):
        read_frame(frame[:0])


def test_folders_and_clashing_names(tmp_path):
    for name in ("a.csv", "b.txt", "~$a.xlsx", "photo.jpg"):
        (tmp_path / name).write_text(f"run,time,A\n1,0,{len(name)}\n1,5,{ord(name[0])}\n")
    reading = read_sources(sources([tmp_path, tmp_path / "a.csv"]))
    assert summary(reading) == "a 1[] A[] 0:5 5:97\nb 1[] A[] 0:5 5:98"
    assert reading.origins["b 1"].name == "b.txt"
    assert any("photo.jpg" in note for note in reading.notes)
    with pytest.raises(EstimatorError, match="Two runs would be called"):
        read_sources([Source("a.csv", b"t,A\n0,1\n"), Source("a.csv", b"t,A\n0,2\n")])
    with pytest.raises(EstimatorError, match="Cannot read"):
        sources([tmp_path / "absent.csv"])


def test_every_unused_line_and_column_is_accounted_for():
    notes = " ".join(read("Title\n\nvial,time,A,empty,remark\n1,0,2,,x\n# pause\n2,5,1,,\n\nMean,,1.5\n").notes)
    for part in ("line 1 ", "line 5 ", "line 8 ", "'vial'", "'empty'", "'remark'"):
        assert part in notes


def test_a_big_table_is_read_exactly_and_checked_throughout():
    values = np.random.default_rng(1).normal(size=30_000)
    lines = [
        "A title",
        "run;time (s);A",
        *(f"r{at // 10_000};{at};{v!r}".replace(".", ",") for at, v in enumerate(values.tolist())),
    ]
    runs = read("\n".join([*lines, "", "Mean;;0;;"])).runs
    assert [run.name for run in runs] == ["r0", "r1", "r2"]
    assert np.array_equal(np.concatenate([run.series[0].values for run in runs]), values)
    lines[15_000:15_004] = ["r1;14998;<0,5", "", "r1;15000", "r1;15001;n/a"]
    series = read("\n".join(lines)).runs[1].series[0]
    assert (len(series.values), list(series.values[series.below_limit])) == (9_997, [0.5])
    lines[15_000:15_004] = ["r1;14998;1", "", "r1;15000", "r1;15001;"]
    assert read("\n".join(lines)).runs[1].readings == 9_997
    lines[25_000] = "r2;24998;1,5;7"
    assert any("column 4" in note for note in read("\n".join(lines)).notes)
    for slip in ("1_0", "inf", "1.5"):
        lines[25_000] = f"r2;24998;{slip}"
        with pytest.raises(EstimatorError, match=f"line 25001, column 3: '{slip}'"):
            read("\n".join(lines))


def test_size_limits(tmp_path, monkeypatch):
    def far_off(book):
        book["a"]["XFD1000000"] = 1

    with pytest.raises(EstimatorError, match="limit of 30,000,000 cells"):
        read(workbook(far_off, a=ROWS), "f.xlsx")
    with pytest.raises(EstimatorError, match="limit of 30,000,000 cells"):
        read("t,A\n" + "0,1\n" * 10_000 + "," * 10_000)
    monkeypatch.setattr(files, "MAX_BYTES", 1_000_000)
    (tmp_path / "big.csv").write_bytes(b"0" * 1_000_001)
    with pytest.raises(EstimatorError, match="limit of 1 MB"):
        sources([tmp_path])
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 2_000_000)
    with pytest.raises(EstimatorError, match="1 MB when unpacked"):
        read(packed.getvalue(), "f.xlsx")
