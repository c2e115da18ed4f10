"""The number formats that change what a workbook's cell means, which the workbook reader does not give."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Literal
from xml.parsers import expat

Format = Literal["%", "h:mm", "mm:ss"]
Formats = dict[tuple[int, int], Format]  # by row and column, from 0
_Attributes = dict[str, str]

_BUILT_IN: dict[str, Format] = {"9": "%", "10": "%", "20": "h:mm", "45": "mm:ss", "47": "mm:ss"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|[\[\]]')  # 0"%" shows the sign, but scales nothing


def sheet_formats(content: bytes, sheet: str, shape: tuple[int, ...]) -> Formats | None:
    """The formats of a sheet of that shape in an xlsx or ods file. None for the binary kinds, xls and xlsb."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "content.xml" in archive.namelist():
                return _of_ods(archive.read("content.xml"), sheet, shape)
            return _of_xlsx(archive, sheet, shape)
    except (zipfile.BadZipFile, expat.ExpatError, LookupError, ValueError):
        return None


def _walk(xml: bytes, visit: Callable[[str, _Attributes], None]) -> None:
    """Visit each element as it opens, with no tree built. Writers choose their own prefixes, so tags lose them."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: visit(tag.rpartition(":")[2], attributes)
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


def _of_xlsx(archive: zipfile.ZipFile, sheet: str, shape: tuple[int, ...]) -> Formats:
    sheets = {one["name"]: one for tag, one in _elements(archive.read("xl/workbook.xml")) if tag == "sheet"}
    styles = _styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in archive.namelist() else {}
    found: Formats = {}
    if not styles:
        return found
    link = [value for key, value in sheets[sheet].items() if key.endswith(":id")][-1]
    target = {one.get("Id"): one for _, one in _elements(archive.read("xl/_rels/workbook.xml.rels"))}[link]["Target"]
    row = column = -1

    def visit(tag: str, attributes: _Attributes) -> None:
        nonlocal row, column
        if tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        elif tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            column = sum(26**at * (ord(c) - 64) for at, c in enumerate(letters[::-1])) - 1 if letters else column + 1
            if (meaning := styles.get(attributes.get("s", "0"))) and row < shape[0] and column < shape[1]:
                found[row, column] = meaning

    _walk(archive.read(target[1:] if target.startswith("/") else f"xl/{target}"), visit)
    return found


def _of_ods(xml: bytes, sheet: str, shape: tuple[int, ...]) -> Formats:
    """Here a cell says itself that it is a percentage. Equal rows and cells are written once, with a count."""
    found: Formats = {}
    inside, rows, column = False, range(0), 0

    def visit(tag: str, attributes: _Attributes) -> None:
        nonlocal inside, rows, column
        if tag == "table":
            inside, rows = attributes.get("table:name") == sheet, range(0)
        elif inside and tag == "table-row":
            end = rows.stop + int(attributes.get("table:number-rows-repeated", 1))
            rows, column = range(rows.stop, min(end, shape[0])), 0
        elif inside and tag in ("table-cell", "covered-table-cell"):
            first, column = column, min(column + int(attributes.get("table:number-columns-repeated", 1)), shape[1])
            if attributes.get("office:value-type") == "percentage":
                found.update({(row, at): "%" for row in rows for at in range(first, column)})

    if b"percentage" in xml:
        _walk(xml, visit)
    return found
