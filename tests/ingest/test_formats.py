"""Workbooks whose cells show something else than they hold."""

import io

import pytest
import xlwt
from odf import opendocument, table, text

from estimator.errors import EstimatorError
from tests.ingest.summaries import read, summary
from tests.ingest.test_files import workbook


def formatted(rows, column, number_format):
    def prepare(book):
        for cell in book["Sheet2"][column][1:]:
            cell.number_format = number_format

    return workbook(prepare, Sheet1=[], Sheet2=rows)


@pytest.mark.parametrize(
    ("header", "number_format", "expected"),
    [
        ("X (%)", "0%", "X[%] 0:0 5:19.125"),
        ("X (% AR)", "0.0%;[Red]-0.0%", "X[% AR] 0:0 5:19.125"),
        ("X", "0.00%", "X[%] 0:0 5:19.125"),
        ("X (%)", '0.00"%"', "X[%] 0:0 5:0.19125"),
        ("X (%)", r"0.00\%", "X[%] 0:0 5:0.19125"),
        ("X (%)", "General", "X[%] 0:0 5:0.19125"),
    ],
)
def test_percentages_are_read_as_shown(header, number_format, expected):
    content = formatted([["t", header], [0, 0], [5, 0.19125]], "B", number_format)
    assert summary(read(content, "f.xlsx")) == summary(read(content, "f.xlsx", decimal=",")) == f"f[] {expected}"


def test_a_percentage_that_lost_its_format_is_refused():
    def prepare(book):
        book["a"]["B2"].number_format = book["a"]["B4"].number_format = "0%"

    with pytest.raises(EstimatorError, match="row 3, column 2"):
        read(workbook(prepare, a=[["t", "X (%)"], [1, 0.19], [2, 0.33], [3, 0.55]]), "f.xlsx")


def test_percentages_in_ods():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet1")
    sheet.addElement(table.TableRow(numberrowsrepeated=2))
    sheet.addElement(header := table.TableRow())
    for name in ("t", "X (%)", "Y (%)", "Z (%)"):
        header.addElement(cell := table.TableCell(valuetype="string"))
        cell.addElement(text.P(text=name))
    for time, value in ((1, 0.19), (2, 0.33)):
        sheet.addElement(row := table.TableRow())
        row.addElement(table.TableCell(valuetype="float", value=time))
        row.addElement(table.TableCell(valuetype="percentage", value=value, numbercolumnsrepeated=2))
        row.addElement(table.TableCell(valuetype="float", value=value))
    book.spreadsheet.addElement(sheet)
    book.write(stream := io.BytesIO())
    assert summary(read(stream.getvalue(), "f.ods")) == "f[] X[%] 1:19 2:33; Y[%] 1:19 2:33; Z[%] 1:0.19 2:0.33"


def test_small_percentages_in_xls_need_an_option():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet1")
    for row, cells in enumerate([["t", "X (%)"], [1, 0.19], [2, 0.33]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(stream := io.BytesIO())
    with pytest.raises(EstimatorError, match=r"row 3, column 2.*--unit 'X=1'"):
        read(stream.getvalue(), "f.xls")
    for unit in ("1", "%"):
        assert summary(read(stream.getvalue(), "f.xls", units={"X": unit})) == f"f[] X[{unit}] 1:0.19 2:0.33"


@pytest.mark.parametrize(
    ("header", "number_format", "time_unit", "seconds"),
    [
        ("time (mm:ss)", "h:mm", None, 90),
        ("time (mm:ss)", "[h]:mm", None, 90),
        ("time (mm:ss)", "h:mm", "h:mm", 5400),
        ("time (mm:ss)", "[mm]:ss", None, 5400),
        ("time (mm:ss)", "h:mm:ss", None, None),
        ("time (min)", "h:mm", None, None),
        ("time (min)", "h:mm", "mm:ss", 90),
        ("time (h:mm)", "h:mm", None, 5400),
    ],
)
def test_minutes_that_were_stored_as_hours(header, number_format, time_unit, seconds):
    content = formatted([[header, "A"], [0, 9], [1.5 / 24, 7]], "A", number_format)
    if seconds is None:
        with pytest.raises(EstimatorError, match="--time-unit h:mm or --time-unit mm:ss"):
            read(content, "f.xlsx")
    else:
        assert summary(read(content, "f.xlsx", time_unit=time_unit)) == f"f[s] A[] 0:9 {seconds}:7"
