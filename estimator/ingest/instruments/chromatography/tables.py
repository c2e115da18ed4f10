"""Finding the peak tables on a page, and what each of their columns holds.

A table has a row for each peak, or a row for each injection and a group of columns for each compound.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.formats.cells import parse_written
from estimator.ingest.instruments.chromatography.headers import (
    OF_A_PEAK,
    OF_AN_INJECTION,
    SIZES,
    Heading,
    heading,
    is_reaction_time,
    is_size_unit,
)
from estimator.ingest.instruments.chromatography.rows import Page, Row
from estimator.ingest.samples.sample_names import time_in_name
from estimator.ingest.time.clocks import parse_moment

_MOST_HEADER_ROWS = 4  # Chromeleon's quantity, unit, channel and compound
_JUDGED_ROWS = 30  # of a plain table, to tell its columns of numbers
_NAMING = frozenset(("sample", "id", "file", "name"))
_DATE = re.compile(r"date|time|date ?[-/&]? ?time|time ?stamp")
_CHANNEL = re.compile(r"(?:UV_VIS|[A-Z]{2,3}_\d|DAD|VWD|FID|TCD|RID|ECD|(?:Front|Back)_?Det).*")
_NO_COMPOUND = re.compile(r"(?i)qualifier\b.*|.* method")
_STATISTIC = re.compile(
    r"(?:totals?|sum(?:me)?|mean|average|avg|minimum|maximum|min|max|(?:rel )?st(?:d|andard) ?dev(?:iation)?|sd|"
    r"%? ?rsd ?%?)(?: without.*)?"
)
_LABEL = re.compile(r"(?i)(sample name|compound|component|signal)(?: \d+)?\s*:\s*(.*)")


@dataclass
class Group:
    """The columns of one compound, by field; or with no name, those of each row's own peak."""

    compound: str = ""
    channel: str = ""
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


@dataclass
class PeakTable:
    """`facts` are those that labels above it have given. `stated` are the columns that a run file might have too."""

    header: Row
    columns: dict[str, int]
    groups: list[Group]
    stated: dict[str, int]
    rows: list[Row] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    dates: list[int] = field(default_factory=list)  # the columns that together say when a sample was injected
    plain: bool = False  # nothing but its samples' names speaks of a chromatograph

    @property
    def timed(self) -> bool:
        return any(map(is_reaction_time, self.stated))

    def cells(self, name: str) -> list[str]:
        return [row.cell(self.columns.get(name)) for row in self.rows]


_Finder = Callable[[Sequence[Row], int], tuple[PeakTable, int] | None]


def peak_tables(page: Page) -> tuple[list[PeakTable], dict[str, str]]:
    """The tables, and what the labels said last. Plain ones count only where there is no other."""
    tables, facts = _scan(page.rows, _table_at)
    tables = tables or _scan(_turned(page.rows) or page.rows, _plain_table)[0]
    for table in tables:
        _settle_name(table)
        _settle_dates(table)
    return tables, facts


def _turned(rows: Sequence[Row]) -> list[Row]:
    """A table with a row for each compound and a column for each sample, turned to have a row for each sample."""
    for at, header in enumerate(rows):
        names = {column: cell for column, cell in enumerate(header.cells) if column and not heading(cell).field}
        if heading(header.cell(0)).field not in ("compound", "name") or any(map(_is_number, names.values())):
            continue
        if sum(time_in_name(name) is not None for name in names.values()) > max(len(names) / 2, 1):
            body = list(takewhile(lambda row: row.cell(0), rows[at + 1 :]))
            turned = [[name, *(row.cell(column) for row in body)] for column, name in names.items() if name]
            return [Row(header.line, cells) for cells in (["Sample", *(row.cell(0) for row in body)], *turned)]
    return []


def _scan(rows: Sequence[Row], table_at: _Finder) -> tuple[list[PeakTable], dict[str, str]]:
    tables: list[PeakTable] = []
    facts: dict[str, str] = {}
    labels: dict[str, str] = {}  # since the last table
    table, at = None, 0
    while at < len(rows):
        row, at = rows[at], at + 1
        if table and _is_data(row, table):
            table.rows += [] if _is_statistic(row) else [row]
        elif found := table_at(rows, at - 1):
            (table, at), facts, labels = found, _updated(facts, labels), {}
            table.facts = facts
            tables.append(table)
        elif more := dict(_labels(row)):
            labels, table = labels | more, None
        elif table and table.rows and not any(row.cells) and not _lists_injections(table):
            table = None
    return tables, _updated(facts, labels)


def _updated(facts: dict[str, str], labels: dict[str, str]) -> dict[str, str]:
    """Labels that name another injection end what was said of the last. Those of a further page only repeat it."""
    if any(facts.get(name) != labels[name] for name in ("sample", "file") if name in labels):
        return labels
    return facts | labels


def _labels(row: Row) -> Iterator[tuple[str, str]]:
    """`Sample Name: x` in one cell, or the label and its value in neighbouring cells."""
    cells = [cell for cell in row.cells if cell]
    for at, cell in enumerate(cells):
        label, colon, value = cell.partition(":")
        if not value.strip() and (colon or at == 0):
            value = "".join(cells[at + 1 : at + 2])
            value = "" if value.endswith(":") else value
        name = heading(re.sub(r"(?i)^(compound|component) \d+$", r"\1", label.strip())).field
        if name == "number" and words.folded(label) == "injection":  # Chromeleon's word for its name
            name = "sample"
        if name == "name" and len(cells) == 2 and not colon:  # over each table of LabSolutions' Quant Browser
            name = "compound"
        if name in (*OF_AN_INJECTION, "channel", "compound") and (colon or at == 0):
            yield name, value.strip(" ,")


def _is_number(text: str) -> bool:
    return bool(text) and text[0] in "0123456789<-+.," and parse_written(text) is not None


def _lists_injections(table: PeakTable) -> bool:
    return bool({"sample", "id", "file"} & table.columns.keys())


def _is_data(row: Row, table: PeakTable) -> bool:
    cells = [row.cell(at) for group in table.groups for at in group.columns.values()]
    if any(map(_is_number, cells)):
        return True
    named = [row.cell(table.columns.get(name)) for name in ("sample", "id", "file", "compound", "name")]
    if not any(named) or _LABEL.fullmatch(next(filter(None, row.cells))) or any(heading(cell).field for cell in cells):
        return False
    return len(row.cells) > min(at for group in table.groups for at in group.columns.values())


def _is_statistic(row: Row) -> bool:
    return any(_STATISTIC.fullmatch(words.folded(cell)) for cell in [cell for cell in row.cells if cell][:2])


def _table_at(rows: Sequence[Row], at: int) -> tuple[PeakTable, int] | None:
    """The table whose header is this row, and where its data begin."""
    header = rows[at]
    headings = [heading(cell) for cell in header.cells]
    fields = {one.field for one in headings}
    if (
        sum(map(bool, header.cells)) < 2
        or not fields & {*SIZES}
        or "level" in fields
        or _LABEL.fullmatch(header.cells[0])
    ):
        return None
    below = []
    for row in rows[at + 1 : at + _MOST_HEADER_ROWS]:
        sizes = [row.cell(column) for column, one in enumerate(headings) if one.field in OF_A_PEAK]
        if any(map(_is_number, sizes)) or all(_is_gap(cell) for cell in sizes if cell):
            break
        below.append(row)
    above = rows[at - 1] if at else Row(0, [])
    headings = [_completed(one, column, header, below) for column, one in enumerate(headings)]
    groups = _groups(headings, above, below)
    columns = _own_columns([headings, *([heading(cell) for cell in row.cells] for row in below)])
    if any(group.compound for group in groups) and columns.keys().isdisjoint(_NAMING):
        columns = _own_columns([[heading(cell) for cell in above.cells]]) | columns
    table = PeakTable(header, columns, groups, _stated_columns(header, headings))
    known = {name for group in groups for name in group.columns}
    labelled = {*_NAMING, "compound"} & columns.keys()
    labelled = labelled or {"acquired"} & columns.keys()
    if not groups or not ("retention" in known or (labelled and known - {"amount"}) or len(labelled) > 1):
        return None
    return table, at + 1 + len(below)


def _is_gap(text: str) -> bool:
    word = words.folded(text)
    return bool(text and (words.GAP.match(word) or words.NOT_DETECTED.match(word)))


def _completed(own: Heading, column: int, header: Row, below: Sequence[Row]) -> Heading:
    """With the unit in a row below. TotalChrom heads the retention time `Time`, beside `Peak`."""
    texts = [row.cell(column).strip("[]() ") for row in below]
    if re.fullmatch(r"(?i)time(?: [(\[]min[)\]])?", header.cells[column]) and _lists_peaks(header):
        own = Heading("retention")
    unit = own.unit or next((text for text in texts[:1] if is_size_unit(text)), "")
    if own.field == "area" and unit == "%":
        return Heading("share", "", own.compound)
    return own._replace(unit=unit)


def _lists_peaks(header: Row) -> bool:
    """Whether a header is that of one injection's peaks, with no other column for their retention times."""
    fields = {heading(cell).field for cell in header.cells}
    shapes = sum(bool(re.match(r"(?i)width|symmetry|tailing", cell)) for cell in header.cells)
    numbered = re.fullmatch(r"(?i)peak ?(?:#|no\.?)?|#(?=$)", header.cells[0]) and fields & {"height", "share"}
    return fields.isdisjoint(("retention", "sample")) and bool(
        numbered or len(fields & {"height", "share"}) + shapes > 1
    )


def _groups(headings: Sequence[Heading], above: Row, below: Sequence[Row]) -> list[Group]:
    sized = [(column, one) for column, one in enumerate(headings) if one.field in OF_A_PEAK]
    bare = [(column, one) for column, one in sized if not one.compound]
    if any(one.field in SIZES for _, one in bare):
        sized = bare
    has_names = any(one.field == "compound" for one in headings)
    repeated = len({one.field for _, one in bare}) < len(bare)
    spanned = not has_names and (repeated or any(cell.endswith(" Results") for cell in above.cells))
    spanned &= sum(map(bool, above.cells)) > 1
    groups: dict[tuple[str, str], Group] = {}
    for column, one in sized:
        texts = [text for row in below if (text := row.cell(column)) and _is_label(text)]
        channel = next((text for text in texts if _CHANNEL.fullmatch(text)), texts[0] if len(texts) > 1 else "")
        compound = one.compound or next((text for text in texts[::-1] if text != channel and not has_names), "")
        if not compound and spanned:
            compound = next((cell for cell in above.cells[: column + 1][::-1] if cell), "")
        if _NO_COMPOUND.fullmatch(compound):
            continue
        compound = re.sub(r"(?: \(ISTD\))? Results$", "", compound)
        group = groups.setdefault((compound, channel if compound else ""), Group(compound, channel))
        if one.field not in group.columns:
            group.columns[one.field], group.units[one.field] = column, one.unit
    return [group for group in groups.values() if group.columns.keys() & {*SIZES}]


def _is_label(text: str) -> bool:
    """Whether a cell under a header names a compound or a channel."""
    return not (_is_gap(text) or text.startswith("[") or is_size_unit(text.strip("() ")))


def _own_columns(rows: Sequence[Sequence[Heading]]) -> dict[str, int]:
    """The first column of each field that is not a peak's size."""
    columns: dict[str, int] = {}
    for headings in rows:
        for column, one in enumerate(headings):
            if one.field and one.field not in OF_A_PEAK:
                columns.setdefault(one.field, column)
    return columns


def _stated_columns(header: Row, headings: Sequence[Heading]) -> dict[str, int]:
    stated = {}
    for column, (text, one) in enumerate(zip(header.cells, headings, strict=True)):
        role = parse_header(text).role
        if not one.field and (role in ("run", "temperature", "initial", "condition") or is_reaction_time(text)):
            stated[text] = column
    return stated


def _plain_table(rows: Sequence[Row], at: int) -> tuple[PeakTable, int] | None:
    """A row for each sample, with nothing but a compound's name over each column of numbers."""
    header, body = rows[at], rows[at + 1 : at + _JUDGED_ROWS]
    headings = [heading(cell) for cell in header.cells]
    columns = _own_columns([headings])
    if columns.keys().isdisjoint(_NAMING) or "compound" in columns:
        return None
    if any(_is_number(cell) and not re.fullmatch(r"\d+[.,]\d\d+", cell) for cell in header.cells):
        return None  # a peak may go by its retention time, but other numbers are no names
    stated = _stated_columns(header, headings)
    title = " ".join(cell for row in rows[max(at - 3, 0) : at] for cell in row.cells)
    groups = []
    for column, text in enumerate(header.cells):
        named = parse_header(text)
        if column in (*columns.values(), *stated.values()) or not text or named.role not in ("measured", "species"):
            continue
        cells = [cell for row in body if (cell := row.cell(column)) and not _is_gap(cell)]
        if sum(map(_is_number, cells)) > len(cells) / 2:
            unit = named.unit or ("area" if re.search(r"(?i)(?<!% )\barea\b(?! ?%)", title) else "")
            groups.append(Group(named.name, "", {"amount": column}, {"amount": unit}))
    if not groups or header.cells[0].endswith(":"):
        return None
    return PeakTable(header, columns, groups, stated, plain=True), at + 1


def _settle_name(table: PeakTable) -> None:
    """`Name` is a sample's where the compound is known otherwise, or where it tells a time; else a peak's."""
    if "name" not in table.columns:
        return
    names = [name for name in table.cells("name") if name]
    told = "compound" in table.columns or "compound" in table.facts or any(one.compound for one in table.groups)
    timed = sum(time_in_name(name) is not None for name in names) > len(names) / 2
    column = table.columns.pop("name")
    if "sample" in table.columns or not (told or timed):
        table.columns.setdefault("compound", column)
    else:
        table.columns["sample"] = column


def _settle_dates(table: PeakTable) -> None:
    """Plain numbers are times that someone worked out. A bare date is an injection's, beside what only that has."""
    cells = table.header.cells
    table.dates = [at for at, cell in enumerate(cells) if heading(cell).field == "acquired"]
    if table.rows and table.dates and all(_is_number(row.cell(table.dates[0])) for row in table.rows):
        table.stated[f"time ({parse_header(cells[table.dates[0]]).unit})"] = table.dates[0]
        table.dates = []
    bare = {text: at for text, at in table.stated.items() if _DATE.fullmatch(words.folded(text))}
    moments = (parse_moment(row.cell(at)) for row in table.rows[:1] for at in bare.values())
    if not table.dates and any(moment and moment.days for moment in moments):
        named = {time_in_name(name) for name in table.cells("sample")} - {None}
        if len(named) > 1 or any("retention" in group.columns for group in table.groups):
            table.dates = list(bare.values())
            table.stated = {text: at for text, at in table.stated.items() if text not in bare}
    table.columns.pop("acquired", None)
