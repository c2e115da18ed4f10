"""Workbooks as other programs leave them: stray cells, the 1904 calendar, formulas and errors."""

import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from estimator.errors import EstimatorError
from estimator.ingest.formats import grid, workbook
from tests.ingest.summaries import read

TABLE = {(0, 0): "time (min)", (0, 1): "A (mM)", (1, 0): 0, (1, 1): 8, (2, 0): 5, (2, 1): 4, (3, 0): 9, (3, 1): 2}


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xlsx(cells, time_format=None, sheets=1):
    book = openpyxl.Workbook()
    for sheet in (book.active, *(book.create_sheet() for _ in range(sheets - 1))):
        for (row, column), value in cells.items():
            cell = sheet.cell(row + 1, column + 1, value)
            if value == "#SPILL!":
                cell.data_type = "e"
            if time_format and row and not column:
                book.epoch, cell.number_format = CALENDAR_MAC_1904, time_format
    return saved(book)


def xls(cells, time_format=None):
    book = xlwt.Workbook()
    book.dates_1904 = bool(time_format)
    sheet = book.add_sheet("Sheet")
    for (row, column), value in cells.items():
        if value == "#DIV/0!":
            sheet.row(row).set_cell_error(column, value)
        else:
            style = xlwt.easyxf(num_format_str=time_format if row and not column else None)
            sheet.write(row, column, xlwt.Formula(value[1:]) if str(value)[0] == "=" else value, style)
    return saved(book)


def ods(cells):
    book, table, next_row = OpenDocumentSpreadsheet(), Table(name="Sheet"), 0
    book.spreadsheet.addElement(table)
    for row in sorted({row for row, _ in cells}):
        if row > next_row:
            table.addElement(TableRow(numberrowsrepeated=row - next_row))
            table.lastChild.addElement(TableCell())
        table.addElement(line := TableRow())
        next_row, next_column = row + 1, 0
        for column in sorted(column for at, column in cells if at == row):
            if column > next_column:
                line.addElement(TableCell(numbercolumnsrepeated=column - next_column))
            line.addElement(ods_cell(cells[row, column]))
            next_column = column + 1
    return saved(book)


def ods_cell(value):
    if isinstance(value, dict):
        return TableCell(**value)
    if not isinstance(value, str):
        return TableCell(valuetype="float", value=value)
    if value.startswith("="):
        return TableCell(formula=f"of:{value}")
    cell = TableCell(valuetype="string")
    cell.addElement(P(text=value))
    return cell


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream := io.BytesIO(), "w") as target:
        assert any(old in source.read(name) for name in source.namelist())
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


def readings(reading):
    (series,) = reading.runs[0].series
    return dict(zip(series.times, series.values, strict=True))


@pytest.mark.parametrize(
    ("write", "place", "address"),
    [(ods, (1_048_000, 90), "CM1048001"), (xlsx, (1_048_575, 25), "Z1048576"), (xls, (65_535, 255), "IV65536")],
)
def test_a_stray_cell_is_named_before_the_sheet_is_unpacked(write, place, address, monkeypatch):
    answers = [[("Sheet", True, True)]]  # the list of sheets, and no cells
    monkeypatch.setattr(workbook.sheet_reader, "receive", lambda _: answers.pop())
    with pytest.raises(EstimatorError, match=f"its 9 entries.*look at {address}"):
        read(write({**TABLE, place: "x"}), "f")


@pytest.mark.parametrize("write", [ods, xlsx, xls])
def test_a_note_some_way_off_is_no_stray(write):
    assert readings(read(write({**TABLE, (2000, 20): "x"}), "f")) == {0: 8, 5: 4, 9: 2}


@pytest.mark.parametrize(("rows", "problem"), [(5000, "5,004 rows and 5,000 columns"), (500, "2,499,999 cells")])
def test_a_count_of_repeats_is_not_taken_for_data(rows, problem):
    repeated = ods({**TABLE, (4, 0): {"valuetype": "percentage", "value": 1, "numbercolumnsrepeated": 5000}})
    row = b'<table:table-row><table:table-cell office:value-type="percentage"'
    with pytest.raises(EstimatorError, match=problem):
        read(edited(repeated, row, row.replace(b"row>", b'row table:number-rows-repeated="%d">' % rows)), "f")


def test_one_long_line_of_text_is_refused_too():
    with pytest.raises(EstimatorError, match="far from the table"):
        read("t,A\n" + "0,1\n" * 2000 + "," * 10_000 + "x")


def test_sheets_are_counted_together(monkeypatch):
    monkeypatch.setattr(grid, "_MOST_EMPTY", 1000)
    with pytest.raises(EstimatorError, match="too many cells together"):
        read(xlsx({**TABLE, (99, 5): "x"}, sheets=2), "f")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a process's memory")
def test_a_reader_that_runs_out_of_memory_takes_nothing_with_it(monkeypatch):
    monkeypatch.setattr(workbook.Survey, "check_extent", lambda *_: None)
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *given, **named: started.append(start(*given, **named)) or started[0]
    )
    with pytest.raises(EstimatorError, match="too much memory"):
        read(xlsx({**TABLE, (1_048_575, 89): "x"}), "f")
    assert started[0].returncode is not None


@pytest.mark.parametrize("write", [ods, xlsx, xls])
def test_a_truncated_workbook_is_refused(write):
    with pytest.raises(EstimatorError, match="cannot be opened as a workbook"):
        read(write(TABLE)[:900], "f")


@pytest.mark.parametrize("write", [xlsx, xls])
@pytest.mark.parametrize("time_format", ["h:mm", "h:mm:ss", "[h]:mm:ss"])
def test_elapsed_days_in_the_1904_calendar(write, time_format):
    days = [0, 0.5, 1, 1.25, 70.5]
    cells = {(0, 0): "time", (0, 1): "A (mM)"}
    for row, day in enumerate(days, 1):
        cells |= {(row, 0): day, (row, 1): 9 - row}
    (run,) = read(write(cells, time_format), "f").runs
    per_day = {"s": 86400, "min": 1440, "h": 24, "d": 1}[run.time_unit]
    assert list(run.series[0].times / per_day) == pytest.approx(days)


def test_elapsed_days_in_ods():
    times = {(row, 0): {"valuetype": "time", "timevalue": f"PT{15 * (row - 1):02}H00M00S"} for row in (1, 2, 3)}
    (run,) = read(ods({**TABLE, (0, 0): "time (h)", **times}), "f").runs
    assert (run.time_unit, list(run.series[0].times)) == ("s", [0, 15 * 3600, 30 * 3600])


@pytest.mark.parametrize("write", [ods, xlsx, xls])
def test_a_formula_with_no_saved_value_is_named(write):
    reading = read(write({**TABLE, (2, 1): "=B2/2"}), "f")
    assert readings(reading) == {0: 8, 9: 2}
    assert any("no saved value" in note and "'B3'" in note for note in reading.notes)
    with pytest.raises(EstimatorError, match=r"no saved value.*'B2', 'B3', 'B4'"):
        read(write({**TABLE, **{(row, 1): "=1+1" for row in (1, 2, 3)}}), "f")


@pytest.mark.parametrize(
    ("result", "expected", "is_noted"),
    [
        (b"><f>B2/2</f><v>4</v>", 4, False),
        (b"><f>B2/2</f><v>0</v>", None, True),
        (b' t="str"><f>""</f><v/>', None, False),
    ],
    ids=["saved", "XlsxWriter's placeholder", "empty on purpose"],
)
def test_what_a_formula_saved(result, expected, is_noted):
    content = xlsx({**TABLE, (2, 1): 12345})
    reading = read(edited(content, b' t="n"><v>12345</v>', result), "f")
    assert readings(reading).get(5) == expected
    assert any("no saved value" in note for note in reading.notes) == is_noted


@pytest.mark.parametrize(("write", "error"), [(xlsx, "#SPILL!"), (xlsx, "#N/A"), (xls, "#DIV/0!")])
def test_an_error_is_a_gap_and_is_named(write, error):
    reading = read(write({**TABLE, (2, 1): error}), "f")
    assert readings(reading) == {0: 8, 9: 2}
    assert any("errors such as" in note and "'B3'" in note for note in reading.notes)
