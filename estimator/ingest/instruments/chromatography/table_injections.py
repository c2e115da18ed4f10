"""From the peak tables of one file to its injections."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from estimator.data import units
from estimator.data.study import Quantity
from estimator.ingest import vocabulary as words
from estimator.ingest.files import Source
from estimator.ingest.formats.cells import SURE_DECIMAL, parse_written
from estimator.ingest.instruments.chromatography.headers import OF_AN_INJECTION
from estimator.ingest.instruments.chromatography.injection import Injection, Peak, Size
from estimator.ingest.instruments.chromatography.rows import Page, Row
from estimator.ingest.instruments.chromatography.tables import Group, PeakTable
from estimator.ingest.options import ReadOptions

_SIZES: tuple[Size, ...] = ("area", "amount", "height", "share")
_IDENTITY = ("sample", "id", "file", "acquired", "vial", "number")
_NO_NAME = re.compile(r"(?i)unknown[ _#\d]*|unk[ _#\d]*|unidentified.*|[?\-\s]*|n\.?a\.?")
_NOT_FOUND = re.compile(r"n ?a|n ?f|n/[af]|-*|not (?:found|identified)|no peak|missing")  # as data systems write it
_SAME_TIME = 0.002  # minutes: two tables of one report round a peak's time alike
_SAME_PEAK = 0.03  # of its retention time: between injections


@dataclass(frozen=True)
class Numbers:
    """Reads the numbers of a page, whose decimal `mark` may be unknown."""

    page: Page
    mark: str
    missing: tuple[str, ...]

    @classmethod
    def of(cls, page: Page, tables: Sequence[PeakTable], options: ReadOptions) -> "Numbers":
        """No retention time reaches a thousand, so its mark is the decimal one."""
        times, sizes = [], []
        for table in tables:
            for group in table.groups:
                times += [row.cell(group.columns.get("retention")) for row in table.rows]
                sizes += [row.cell(at) for row in table.rows for at in group.columns.values()]
        marks = [mark for mark in ".," if re.search(rf"\d\{mark}\d", " ".join(times))]
        marks = marks or [mark for mark in ".," if SURE_DECIMAL[mark].search(f" {' | '.join(sizes)}")]
        usual = {";": ",", "": "."}.get(page.separator, "")
        return cls(page, options.decimal or (marks[0] if len(marks) == 1 else usual), options.missing)

    def read(self, row: Row, text: str) -> tuple[Quantity, bool] | None:
        """The number, and whether it is a limit. It is NaN where not measured, and None where nothing was found."""
        word = words.folded(text)
        if text in self.missing:
            return Quantity(math.nan), False
        if _NOT_FOUND.fullmatch(word) or words.NOT_DETECTED.match(word):
            return None
        if words.GAP.match(word):
            return Quantity(math.nan), False
        if not (written := parse_written(text)):
            raise self.page.refusal(
                row, text, f"is not a number. Correct it. If it is no reading, use --missing '{text}'."
            )
        digits = re.sub("[ ']", "", written.digits)
        if not self.mark and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
            raise self.page.refusal(row, text, "can be read two ways. Use --decimal point or --decimal comma.")
        thousands = "." if self.mark == "," else ","
        if re.fullmatch(rf"-?[1-9]\d{{0,2}}(?:\{thousands}\d{{3}})+(?:[.,]\d+)?", digits):
            digits = digits.replace(thousands, "")
        try:
            value = float(digits.replace(",", "."))
        except ValueError:
            raise self.page.refusal(row, text, "has two decimal marks. Correct it.") from None
        if math.isinf(value):
            raise self.page.refusal(row, text, "is too large a number. Correct it.")
        return Quantity(value, written.unit), written.below


def injections_in(page: Page, tables: Sequence[PeakTable], source: Source, options: ReadOptions) -> list[Injection]:
    """Where nothing else tells two injections of a sample apart, the second begins when a peak comes again."""
    numbers = Numbers.of(page, tables, options)
    alike: dict[tuple[str, ...], list[Injection]] = {}
    table_of: dict[Peak, PeakTable] = {}
    for table in tables:
        for facts, stated, row in _rows(page, table):
            own = alike.setdefault((*(facts.get(name, "") for name in _IDENTITY), *stated.values()), [])
            own += [] if own else [Injection(source, facts, stated)]
            for peak in _peaks(row, table, numbers) if row else ():
                earlier = [one for one in own[-1].peaks if table_of[one] is not table]
                if not _merged(peak, earlier):
                    table_of[peak] = table
                    _next_without(peak, own).peaks.append(peak)
    return [injection for own in alike.values() for injection in own]


def _rows(page: Page, table: PeakTable) -> Iterator[tuple[dict[str, str], dict[str, str], Row | None]]:
    """Each row with what is said of its injection. A row that names no sample is of the one above."""
    facts = {name: text for name, text in table.facts.items() if name in OF_AN_INJECTION}
    own: dict[str, str] = {}
    stated: dict[str, str] = {}
    if not table.rows and facts:
        yield facts, stated, None
    for row in table.rows:
        if page.separator == "," and any(row.cells[len(table.header.cells) :]):
            problem = "has more cells than its header. If commas are the decimal mark too, export it with tabs."
            raise page.refusal(row, ",".join(row.cells), problem)
        said = {name: row.cell(at) for name, at in table.columns.items() if name in OF_AN_INJECTION and row.cell(at)}
        if acquired := " ".join(map(row.cell, table.dates)).strip():
            said["acquired"] = acquired
        if "type" in said and not said.keys() & {*_IDENTITY}:  # how a peak's baseline was drawn
            del said["type"]
        cells = {header: row.cell(at) for header, at in table.stated.items() if row.cell(at)}
        if said.keys() & {*_IDENTITY}:
            own, stated = said, {}
        stated = stated | cells
        yield facts | own, stated, row


def _peaks(row: Row, table: PeakTable, numbers: Numbers) -> Iterator[Peak]:
    for group in table.groups:
        name = group.compound or row.cell(table.columns.get("compound"))
        if not name and "compound" not in table.columns:
            name = table.facts.get("compound", "")
        channel = group.channel or row.cell(table.columns.get("channel")) or table.facts.get("channel", "")
        peak = Peak("" if _NO_NAME.fullmatch(name) else name, _retention(row, group, numbers), _channel(channel), {})
        for size in _SIZES:
            text = row.cell(group.columns.get(size))
            if size == "amount" and "area" in peak.sizes and not parse_written(text):
                continue  # data systems have many words for an amount that their calibration cannot give
            if read := numbers.read(row, text):
                unit = read[0].unit or group.units[size]
                if size == "amount":
                    unit = unit or row.cell(table.columns.get("unit"))
                peak.sizes[size] = Quantity(read[0].value, unit)
                peak.below |= {size} if read[1] else set()
            elif table.plain and not text and group.units.get(size, "area") != "area":
                peak.sizes[size] = Quantity(math.nan, group.units[size])  # as in any run file
        if not table.plain and not any(one.value for one in peak.sizes.values()):
            peak.sizes = {}
        if not peak.name and "retention" not in group.columns and "compound" not in table.columns:
            peak.name = "area"
        if peak.name or (peak.sizes and peak.retention is not None):
            yield peak


def _channel(text: str) -> str:
    """Without the name of the data file, which a mass spectrometer's has in it."""
    return re.sub(r"\s*:\s.*\.(?:ms|ch|uv)\b.*", "", text)


def _retention(row: Row, group: Group, numbers: Numbers) -> float | None:
    read = numbers.read(row, row.cell(group.columns.get("retention")))
    if not read or not read[0].value > 0:
        return None
    unit = read[0].unit or group.units.get("retention", "")
    return units.convert(read[0].value, unit, "min") if units.kind(unit) == "time" else read[0].value


def _merged(peak: Peak, earlier: Sequence[Peak]) -> bool:
    """A report may list a peak again in a further table, with its name or its amount. That adds to the first."""
    for other in (other for other in earlier if other.channel == peak.channel):
        if peak.retention is None or other.retention is None:
            same = bool(peak.name) and peak.name == other.name
        else:
            same = abs(peak.retention - other.retention) < _SAME_TIME
        areas = [one.sizes["area"].value for one in (peak, other) if "area" in one.sizes]
        if same and (len(areas) < 2 or math.isclose(areas[0], areas[1], rel_tol=1e-4)):
            other.name, other.sizes = other.name or peak.name, peak.sizes | other.sizes
            return True
    return False


def _next_without(peak: Peak, own: list[Injection]) -> Injection:
    """The injection that a peak belongs to, among those that go by the same name. A new one joins them."""
    for injection in own if peak.name else own[-1:]:
        if not _comes_again(peak, [other for other in injection.peaks if other.channel == peak.channel]):
            return injection
    own.append(Injection(own[0].source, own[0].facts, own[0].stated))
    return own[-1]


def _comes_again(peak: Peak, others: Sequence[Peak]) -> bool:
    def near(other: Peak) -> bool:
        if peak.retention is None or other.retention is None:
            return True
        return abs(peak.retention - other.retention) < _SAME_PEAK * peak.retention

    if peak.name and (peak.retention is None or not others or (others[-1].retention or math.inf) == math.inf):
        return any(other.name == peak.name for other in others)
    if peak.name:
        return any(other.name == peak.name and near(other) for other in others)
    times = [other.retention for other in others if other.retention is not None]
    return bool(times) and times == sorted(times) and (peak.retention or 0) <= times[-1] and any(map(near, others))
