"""Reading a map: what each well or sample is, from a table or from blocks that are shaped like the plate."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data.study import Quantity
from estimator.data.units import convert, convertible, kind
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import AMOUNTS, Header, bare_unit, parse_header
from estimator.ingest.columns.values import label
from estimator.ingest.context import Context
from estimator.ingest.files import Source
from estimator.ingest.formats.cells import GAP, TEXT, parse_written
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.layout.stated import temperature_unit
from estimator.ingest.options import ReadOptions
from estimator.ingest.samples.sample import Mark
from estimator.ingest.samples.wells import Block, plate_blocks, well, wells_in
from estimator.ingest.time.clocks import parse_moment

_MARKS: dict[Mark, str] = {
    "blank": r"blanks?|blk|blanc|blanco|leerwert",
    "standard": r"standards?|std|cal|calibra(?:nt|tor|tion)",
    "unused": r"empty|unused|skip|ignore|excluded?|leer",
}
_MARK = re.compile("(?i)(?:" + "|".join(f"(?P<{mark}>{said})" for mark, said in _MARKS.items()) + r")(?![a-z])[ :_]*")
_KEYS = (  # from the most to the least likely to say which sample a row is about
    re.compile(r"(?:wells?|pos(?:ition)?)(?: ?(?:id|name|position))?"),
    re.compile(r"(?:sample|probe)(?: ?(?:id|name))?"),
    re.compile(r"(?:data ?)?file(?: ?name)?|injection(?: ?name)?|vial|name|id|label"),
    words.RUN,
)
_OF_MARKS = re.compile(r"(?:(?:sample|well) ?)?(?:type|role|kind|mark|contents?)|layout|map|plate ?(?:map|layout)")
_TIME_UNITS = ("s", "min", "h", "d")


@dataclass(eq=False)
class Entry:
    """What a map says of one well or sample. `plate` is set where it holds for one of several plates."""

    key: str
    plate: str = ""
    run: str = ""
    time: Quantity | None = None
    mark: Mark = ""
    initial: dict[str, Quantity] = field(default_factory=dict)
    conditions: dict[str, Quantity] = field(default_factory=dict)
    temperature: Quantity | None = None
    labels: dict[str, str] = field(default_factory=dict)  # text that no rate can name


@dataclass(frozen=True)
class _Cell:
    """One statement of a map: whom it is about, under what heading, and where it stands."""

    key: str
    plate: str
    heading: str
    grid: Grid
    row: int
    column: int
    among_words: bool = False  # a word among numbers is a slip, and among words a label

    @property
    def text(self) -> str:
        return label(self.grid.text(self.row, self.column))

    def refusal(self, problem: str) -> EstimatorError:
        return self.grid.refusal(self.row, self.column, problem)


def read_map(source: Source, context: Context) -> list[Entry]:
    """The entries of a map, in its own order. The options that describe the run files do not apply to it."""
    document = Document(source, Context(ReadOptions(), context.notes))
    cells = [cell for grid in _grids(document) for cell in _cells(grid, context)]
    if not cells:
        raise EstimatorError(
            f"{source.name} is no map. Give it a column headed 'well' or 'sample' beside columns such as 'run', "
            "'time (min)', 'initial S (mM)' and 'type', or blocks with 1, 2, 3 over A, B, C and a title above each."
        )
    entries: dict[tuple[str, str], Entry] = {}
    said: dict[tuple[str, str, str], str] = {}
    worded: Counter[str] = Counter()
    for cell in cells:
        own = cell.grid.kinds[cell.row, cell.column]
        worded[cell.heading] += int(own == TEXT and not _MARK.match(cell.text)) - int(own > TEXT)
    for cell in cells:
        entry = entries.setdefault((cell.plate, cell.key), Entry(cell.key, cell.plate))
        if cell.grid.kinds[cell.row, cell.column] <= GAP:
            continue
        if (earlier := said.setdefault((cell.plate, cell.key, cell.heading), cell.text)) != cell.text:
            raise cell.refusal(f"is about '{cell.key}', for which the map already gives '{earlier}'. Keep one of them.")
        _enter(entry, replace(cell, among_words=worded[cell.heading] > 0), context)
    usual: dict[str, str] = {}
    for entry in entries.values():
        if len(entry.run) > 1 and usual.setdefault(words.spelling(entry.run), entry.run) != entry.run:
            typed, entry.run = entry.run, usual[words.spelling(entry.run)]
            context.note(source.name, f"'{typed}' and '{entry.run}' are taken as one run.")
    return list(entries.values())


def _grids(document: Document) -> list[Grid]:
    """A map may hold no numbers, by which the separator of a run file is found."""
    if document.is_workbook:
        return document.grids
    lines = document.head.splitlines()
    return document.split(max("\t;,", key=lambda separator: sum(separator in line for line in lines)))


def _cells(grid: Grid, context: Context) -> list[_Cell]:
    if blocks := plate_blocks(grid):
        return [
            _Cell(name, "", _title(grid, block), grid, *place)
            for block in blocks
            for name, place in block.cells.items()
            if grid.kinds[place] > GAP
        ]
    for top in range(len(grid.cells)):
        names = [words.folded(text) for text in grid.row(top)]
        keys = [at for pattern in _KEYS for at, name in enumerate(names) if pattern.fullmatch(name)]
        if "row" in names and (across := {"column", "col"}.intersection(names)):
            return list(_table_cells(grid, top, [names.index("row"), names.index(across.pop())]))
        if keys and np.count_nonzero(grid.kinds[top]) > 1:
            return list(_table_cells(grid, top, keys[:1]))
    if grid.kinds.any() and grid.sheet:
        context.note(grid.name, "not used, as it is no map.")
    return []


def _title(grid: Grid, block: Block) -> str:
    """What a block gives stands in its corner or just above it; else it is the name of the sheet."""
    top, left = block.corner
    if (corner := grid.text(top, left)) and not re.fullmatch(r"(?i)<>|rows?|wells?|[\\/]", corner):
        return corner
    for row in range(top - 1, max(top - 3, -1), -1):
        if texts := grid.texts(row, range(left, block.end[1])):
            return texts[0].rstrip(":") if len(texts) == 1 else grid.sheet
    return grid.sheet


def _table_cells(grid: Grid, top: int, keys: list[int]) -> Iterator[_Cell]:
    headings = grid.row(top)
    plates = [at for at, text in enumerate(headings) if re.fullmatch(r"plate(?: ?(?:id|name))?", words.folded(text))]
    below = grid.row(top + 1) if top + 1 < len(grid.cells) else []
    if below and not below[keys[0]] and all(bare_unit(text) is not None for text in below):
        headings = [
            f"{one} ({unit})" if (unit := bare_unit(text)) else one for one, text in zip(headings, below, strict=True)
        ]
        top += 1
    for row in range(top + 1, len(grid.cells)):
        if not grid.kinds[row].any():
            continue
        key = label("".join(grid.text(row, at) for at in keys))
        if not key:
            raise grid.refusal(row, keys[0], "should name a well or a sample. Fill it in.")
        plate = grid.text(row, plates[0]) if plates else ""
        several = wells_in(key)
        for name in several if len(several) > 1 else [key]:
            for column, heading in _row_headings(headings, grid.row(row)).items():
                if column not in (*keys, *plates):
                    yield _Cell(well(name) or name, plate, heading, grid, row, column)


def _row_headings(headings: list[str], texts: list[str]) -> dict[int, str]:
    """In a long map, a row's `species` and `unit` say what its `concentration` is."""
    headers = list(map(parse_header, headings))
    about = {header.role: at for at, header in enumerate(headers) if header.role in ("species", "unit")}
    amount = next((at for at, header in enumerate(headers) if _is_generic(header)), None)
    if amount is None or not about:
        return dict(enumerate(headings))
    name = texts[about["species"]] if "species" in about else ""
    unit = texts[about["unit"]] if "unit" in about else headers[amount].unit
    own = f"{name or headers[amount].name} ({unit})" if unit else name or headings[amount]
    return {at: own if at == amount else heading for at, heading in enumerate(headings) if at not in about.values()}


def _is_generic(header: Header) -> bool:
    return len(header.name) > 1 and bool(words.VALUES[1].match(header.word))


def _enter(entry: Entry, cell: _Cell, context: Context) -> None:
    header, text = parse_header(cell.heading), cell.text
    if header.role == "unused":
        return
    if header.word in _MARKS:  # a column of ticks, or of the standards' amounts
        if words.folded(text) in ("0", "no", "false", "n") and not header.unit:
            return
        entry.mark = next(mark for mark in _MARKS if mark == header.word)
        if header.unit:
            entry.initial[""] = _quantity(text, header, cell)
        return
    is_label = header.role in ("run", "sample", "species") or bool(_OF_MARKS.fullmatch(header.word))
    if marked := _MARK.match(text):
        rest = text[marked.end() :]
        if not rest or rest.isdecimal() or parse_written(rest) or "=" in rest:
            entry.mark = next(mark for mark in _MARKS if marked[mark])
            is_numbered = rest.isdecimal() and (is_label or marked[0][-1].isalpha())  # STD3 is the third
            text = "" if is_numbered else rest
    if not text:
        return
    if re.fullmatch(r"[^=;]+=[^=;]+(?:;[^=;]+=[^=;]+)*;?", text) and header.role != "run":
        for setting in filter(None, text.split(";")):
            name, _, value = setting.partition("=")
            _state(entry, parse_header(name), value.strip(), cell, context)
    elif header.role == "run":
        entry.run = text
    elif is_label and not (entry.mark == "standard" and parse_written(text)):
        entry.labels[header.text] = text
    elif is_label:
        entry.initial[""] = _quantity(text, header, cell)
    else:
        _state(entry, header, text, cell, context)


def _state(entry: Entry, header: Header, text: str, cell: _Cell, context: Context) -> None:
    """An amount is a charge, unless it is that of a catalyst or the like. Any other number is a condition."""
    if header.role == "run":
        entry.run = text
    elif header.role == "time":
        entry.time = _time(text, header, cell)
    elif header.role == "measured" and not header.unit and not parse_written(text) and cell.among_words:
        entry.labels[header.text] = text
    elif not header.name and header.role != "initial":
        raise cell.refusal("has no heading to say what it is. Write one above it, such as 'initial S (mM)'.")
    elif header.role == "temperature":
        given = _quantity(text, header, cell)
        remedy = "a heading such as 'temperature (degC)'"
        unit = temperature_unit(np.array([given.value]), given.unit, cell.grid.name, remedy, context)
        entry.temperature = replace(given, unit=unit)
    else:
        given = _quantity(text, header, cell)
        is_amount = kind(given.unit) in AMOUNTS and not words.CONDITION.search(header.word)
        if header.role == "initial" or (header.role == "measured" and is_amount):
            if given.value < 0:
                raise cell.refusal("is a negative charge. Correct it.")
            entry.initial["" if _is_generic(header) else header.name] = given
        else:
            entry.conditions[header.name] = replace(given, sd=0.0)
            if (
                header.role == "measured"
                and not words.CONDITION.search(header.word)
                and not words.DILUTION.match(header.word)
            ):
                context.note(
                    cell.grid.name, f"'{header.text}' is read as a condition; a charge is headed 'initial ...'."
                )


def _quantity(text: str, header: Header, cell: _Cell) -> Quantity:
    written = parse_written(text)
    under = f"under '{header.text}' " if header.text else ""
    if not written or written.below:
        raise cell.refusal(f"{under}is not a number, nor one of 'blank', 'standard' and 'empty'. Correct it.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", written.digits) and cell.grid.separator != ";":
        raise cell.refusal(f"{under}can be read two ways. Write it with a decimal point, or without the comma.")
    try:
        value, sd = (float(digits.replace(",", ".")) for digits in (written.digits, written.sd or "0"))
    except ValueError:
        raise cell.refusal(f"{under}is not a plain number. Write it without marks for thousands.") from None
    if written.sd and written.unit == "%" and "%" not in header.unit:
        return Quantity(value * header.scale, header.unit, value * header.scale * sd / 100)
    if written.unit and header.unit and not convertible(written.unit, header.unit):
        raise cell.refusal(f"is not in {header.unit}, the unit of '{header.text}'. Correct it.")
    if written.unit:
        return Quantity(value, written.unit, sd)
    if np.isnan(header.scale):
        raise cell.refusal(f"{under}has a factor that can be read two ways. Head it with a plain unit.")
    return Quantity(value * header.scale, header.unit, sd * header.scale)


def _time(text: str, header: Header, cell: _Cell) -> Quantity:
    if not parse_written(text) and (moment := parse_moment(text)):
        if moment.of_day or moment.days or moment.pair:
            raise cell.refusal("is no time since the start. Write one such as '90 min' or '1:30:00'.")
        return Quantity(moment.seconds, "s")
    time = _quantity(text, header, cell)
    if time.value < 0 or (time.unit and kind(time.unit) != "time"):
        raise cell.refusal("is no time since the start. Write one such as '90 min'.")
    if time.unit and time.unit not in _TIME_UNITS:
        unit = next((unit for unit in _TIME_UNITS if convert(1.0, time.unit, unit) == 1), "s")
        return Quantity(convert(time.value, time.unit, unit), unit)
    return time
