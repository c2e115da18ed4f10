"""What the workbook reader does not give, or gives too late: a sheet's extent, formats and cells with no value."""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal
from xml.parsers import expat

from estimator.errors import EstimatorError
from estimator.ingest.formats.grid import check_cells
from estimator.ingest.formats.xls_records import sheet_records

Format = Literal["%", "h:mm", "mm:ss"]
Place = tuple[int, int]  # row and column, from 0
_Attributes = dict[str, str]

_BUILT_IN: dict[str, Format] = {"9": "%", "10": "%", "20": "h:mm", "45": "mm:ss", "47": "mm:ss"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|[\[\]]')  # 0"%" shows the sign, but scales nothing
_FORMULA_OR_ERROR = re.compile(rb"""[<:]f[ >/]| t=["']e["']""")
_MOST_COPIES = 1_000_000  # cells of an ods file that are written as a count, beyond one for each written in full
_LARGE = 2_000_000  # bytes of XML: a walk through more takes a noticeable time
# The records of xls that hold values: a text in three ways, a number in two, a row of numbers, a flag or an error.
_XLS_FORMULA, _XLS_ROW, _XLS_FLAG = 0x06, 0xBD, 0x205
_XLS_CELLS = {0xFD, 0x204, 0xD6, 0x203, 0x27E, _XLS_ROW, _XLS_FLAG, _XLS_FORMULA}
_XLS_ERROR, _XLS_EMPTY_TEXT = 2, 3  # types of a formula's result


@dataclass
class Survey:
    """Of one sheet. `written` counts the cells that the file spells out. `formats` is None for the binary kinds."""

    name: str
    formats: dict[Place, Format] | None = None
    unsaved: list[Place] = field(default_factory=list)
    errors: list[Place] = field(default_factory=list)
    written: int = 0
    lowest: Place = (-1, -1)
    rightmost: Place = (-1, -1)

    def add(self, row: int, column: int) -> None:
        self.written += 1
        if row >= self.lowest[0]:
            self.lowest = row, column
        if column >= self.rightmost[1]:
            self.rightmost = row, column

    def check_extent(self, file: str) -> None:
        """The reader fills a sheet's whole rectangle, so one far-off cell takes as much memory as a huge sheet."""
        furthest = " and ".join(dict.fromkeys(map(address, (self.lowest, self.rightmost))))
        check_cells(f"{file}, sheet '{self.name}'", self.lowest[0] + 1, self.rightmost[1] + 1, self.written, furthest)


def address(place: Place) -> str:
    """Such as B7."""
    row, column = place
    letters = ""
    while column >= 0:
        letters, column = chr(ord("A") + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


class Surveys:
    """Each sheet's extent is checked before the reader unpacks it, which for ods and xls is when the file is opened."""

    def __init__(self, file: str, content: bytes) -> None:
        self._file = file
        self._known: dict[str, Survey] = {}
        self._archive = archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
        if archive is None:
            self._learn(lambda: (_of_xls(*sheet) for sheet in sheet_records(content)))
        elif "content.xml" in archive.namelist():
            self._learn(lambda: _of_ods(file, archive.read("content.xml")))

    def of(self, sheet: str) -> Survey:
        if sheet not in self._known and (archive := self._archive):
            self._learn(lambda: [_of_xlsx(archive, sheet)])
        return self._known.get(sheet) or Survey(sheet)

    def _learn(self, surveys: Callable[[], Iterable[Survey]]) -> None:
        """Whether a file is readable is for the reader to say."""
        try:
            for survey in surveys():
                survey.check_extent(self._file)
                self._known[survey.name] = survey
        except (EstimatorError, MemoryError):
            raise
        except Exception:  # a damaged archive raises a dozen kinds
            return


def _walk(xml: bytes, visit: Callable[[str, _Attributes], None], text: Callable[[str], None] | None = None) -> None:
    """Visit each element as it opens, with no tree built. Writers choose their own prefixes, so tags lose them."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: visit(tag.rpartition(":")[2], attributes)
    parser.CharacterDataHandler = text
    parser.StartDoctypeDeclHandler = _no_doctype
    parser.Parse(xml, True)


def _no_doctype(*_: object) -> None:
    raise ValueError("no workbook declares entities, and they can unfold to any size")


def _elements(xml: bytes) -> list[tuple[str, _Attributes]]:
    found: list[tuple[str, _Attributes]] = []
    _walk(xml, lambda tag, attributes: found.append((tag, attributes)))
    return found


def _meaning(code: str) -> Format | None:
    code = _LITERAL.sub("", code.lower()).partition(";")[0].strip()
    if "%" in code:
        return "%"
    return "h:mm" if re.fullmatch("h+:m+", code) else "mm:ss" if re.fullmatch("m+:s+[.0]*", code) else None


def _styles(xml: bytes) -> dict[str, Format]:
    """By the number that cells refer to."""
    elements = _elements(xml)
    start = [tag for tag, _ in elements].index("cellXfs")
    own = {one["numFmtId"]: _meaning(one["formatCode"]) for tag, one in elements[:start] if tag == "numFmt"}
    known = _BUILT_IN | own
    used = (known.get(one.get("numFmtId", "")) for tag, one in elements[start:] if tag == "xf")
    return {str(number): meaning for number, meaning in enumerate(used) if meaning}


def _of_xlsx(archive: zipfile.ZipFile, sheet: str) -> Survey:
    book = _elements(archive.read("xl/workbook.xml"))
    sheets = {one["name"]: one for tag, one in book if tag == "sheet"}
    styles = _styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in archive.namelist() else {}
    link = [value for key, value in sheets[sheet].items() if key.endswith(":id")][-1]
    target = {one.get("Id"): one for _, one in _elements(archive.read("xl/_rels/workbook.xml.rels"))}[link]["Target"]
    xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if len(xml) > _LARGE and not styles and not _FORMULA_OR_ERROR.search(xml):
        return Survey(sheet, {})  # nothing to learn but its extent, which the reader's own cap then guards
    cells = _XlsxCells(sheet, styles)
    _walk(xml, cells.visit, cells.text)
    # XlsxWriter, which pandas uses, saves 0 for every formula, and asks that all be calculated on opening.
    is_stale = any(tag == "calcPr" and one.get("fullCalcOnLoad") in ("1", "true") for tag, one in book)
    has_placeholders = is_stale and set(cells.results.values()) == {"0"}
    cells.survey.unsaved = [place for place, result in cells.results.items() if result is None or has_placeholders]
    return cells.survey


class _XlsxCells:
    """A walk through a sheet. `results` holds the saved value of each formula, or None."""

    def __init__(self, sheet: str, styles: dict[str, Format]) -> None:
        self.formats: dict[Place, Format] = {}
        self.survey = Survey(sheet, self.formats)
        self.results: dict[Place, str | None] = {}
        self._styles = styles
        self._row = self._column = -1
        self._cell: _Attributes | None = None
        self._awaits_result = False

    def visit(self, tag: str, attributes: _Attributes) -> None:
        self._awaits_result = False
        place = self._row, self._column
        if tag == "row":
            self._row, self._column, self._cell = int(attributes.get("r", self._row + 2)) - 1, -1, None
        elif tag == "c":
            self._cell = attributes
            self._move_to(attributes.get("r", ""))
        elif self._cell is None:
            return
        elif tag == "f":
            self.results[place] = None
        elif tag in ("v", "is"):
            self.survey.add(*place)
            if meaning := self._styles.get(self._cell.get("s", "0")):
                self.formats[place] = meaning
            if self._cell.get("t") == "e":
                self.survey.errors.append(place)
            self._awaits_result = place in self.results
            if self._awaits_result and self._cell.get("t") in ("str", "inlineStr"):
                self.results[place] = ""  # a formula may give an empty text on purpose
        elif tag == "extLst":  # the formulas of validations and the like follow, which are in no cell
            self._cell = None

    def text(self, text: str) -> None:
        if self._awaits_result and text.strip():
            self.results[self._row, self._column] = text

    def _move_to(self, reference: str) -> None:
        letters = reference.rstrip("0123456789")
        if not letters:
            self._column += 1
            return
        number = 0
        for letter in letters.upper()[:8]:
            number = 26 * number + ord(letter) - ord("@")
        self._row, self._column = int(reference[len(letters) :]) - 1, number - 1


def _of_ods(file: str, xml: bytes) -> list[Survey]:
    """Equal rows and cells are written once, with a count. A cell says itself that it is a percentage."""
    surveys: list[Survey] = []
    percentages: list[tuple[Survey, range, range]] = []
    rows = columns = range(0)
    copies = 0

    def visit(tag: str, attributes: _Attributes) -> None:
        nonlocal rows, columns, copies
        if tag == "table":
            surveys.append(Survey(attributes.get("table:name", ""), {}))
            rows = range(0)
        elif tag == "table-row":
            rows = range(rows.stop, rows.stop + int(attributes.get("table:number-rows-repeated", 1)))
            columns = range(0)
        elif tag in ("table-cell", "covered-table-cell"):
            columns = range(columns.stop, columns.stop + int(attributes.get("table:number-columns-repeated", 1)))
            survey, kind = surveys[-1], attributes.get("office:value-type")
            if kind or "table:formula" in attributes or "office:value" in attributes:
                survey.add(rows.stop - 1, columns.stop - 1)
                copies += len(rows) * len(columns) - 1
            if attributes.get("calcext:value-type") == "error":
                survey.errors.append((rows.start, columns.start))
            elif "table:formula" in attributes and not kind:
                survey.unsaved.append((rows.start, columns.start))
            elif kind == "percentage":
                percentages.append((survey, rows, columns))
        elif tag == "p" and surveys and surveys[-1].unsaved[-1:] == [(rows.start, columns.start)]:
            surveys[-1].unsaved.pop()  # its value is an empty text

    _walk(xml, visit)
    for survey in surveys:
        survey.check_extent(file)  # before the counts are unfolded
    if copies > _MOST_COPIES + sum(survey.written for survey in surveys):
        raise EstimatorError(f"{file} has {copies:,} cells that only repeat their neighbours. Delete them.")
    for survey, rows, columns in percentages:
        assert survey.formats is not None
        survey.formats.update({(row, column): "%" for row in rows for column in columns})
    return surveys


def _of_xls(name: str, records: Iterable[tuple[int, bytes]]) -> Survey:
    survey, results = Survey(name), {}
    for kind, data in records:
        if kind not in _XLS_CELLS:
            continue
        row, first = struct.unpack_from("<HH", data)
        for column in range(first, first + (len(data) // 6 - 1 if kind == _XLS_ROW else 1)):
            survey.add(row, column)
        if kind == _XLS_FORMULA:
            results[row, first] = data[6] if data[12:14] == b"\xff\xff" else None  # its type, unless it is a number
        if (kind == _XLS_FLAG and data[7]) or results.get((row, first)) == _XLS_ERROR:
            survey.errors.append((row, first))
    if set(results.values()) == {_XLS_EMPTY_TEXT}:  # as programs that cannot calculate save every formula
        survey.unsaved = list(results)
    return survey
