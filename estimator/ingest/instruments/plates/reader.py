"""Whether a file is a plate reader's, which of its reads count, and a sample for each well."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.data.study import Run, Series
from estimator.data.units import convert
from estimator.errors import EstimatorError
from estimator.ingest.columns.roles import UNNAMED, are_wells
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import CLOCK, NUMBER, TEXT, text_of
from estimator.ingest.formats.document import Document
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.plates.readings import Readings, readings
from estimator.ingest.instruments.plates.reads import COMPUTED, NO_READING, Read, Well
from estimator.ingest.instruments.plates.softmax import softmax_reads
from estimator.ingest.instruments.plates.well_blocks import labels, well_blocks
from estimator.ingest.instruments.plates.well_lists import reading_lists, tables_by_well
from estimator.ingest.instruments.plates.well_tables import well_tables
from estimator.ingest.layout.find_tables import find_tables
from estimator.ingest.layout.stated import from_lines
from estimator.ingest.layout.table_runs import appended
from estimator.ingest.samples.sample import Sample
from estimator.wording import counted, listed

# What the software writes by itself, and a user would not.
_SIGNATURES = {
    "SoftMax Pro": (r"##BLOCKS=", r"^\W*Plate:.*(?:Plate|Time)Format"),
    "Gen5": (r"^\W*(?:Reader Type:|Procedure Details)", r"Time\W+T[°∞º] ", r"Time +\d+ \(\d+:\d\d:\d\d\)"),
    "Tecan": (
        r"Tecan i-control|SparkControl",
        r"(?:Cycle|Zyklus) Nr\.|(?:Cycles|Zyklen) / Well",
        r"^\W*<>\W|Well positions|/Time of measurement:",
    ),
    "MARS": (r"^\W*Testname:|Test name:.*Date:", r"Raw Data \(\d", r"Well(?: Row\W+Well Col)?\W+Content\W"),
    "EnVision": (r"^\W*Plate information\W+Plate\W+Repeat",),
    "SkanIt": (
        r"SkanIt|avg\. time \[",
        r"^\W*(?:Results of \w+metric|Iteration: ?1\b)",
        r"Wavelength.*Meas(?:\.|urement) time|Meas(?:\.|urement) time.*Wavelength",
    ),
}
_CEILINGS = {"MARS": 260_000.0}  # what it writes for a fluorescence beyond the detector's range
_WELL_OR_ROW = re.compile(r"(?m)(?<![A-Za-z\d])[A-P]0?[1-9]\d?\b|^\W*[B-P][\t,; ]")
_MOST_TEXTS = 200_000  # cells; a table with more is a long one, and no plate's
_MOST_CHANNELS = 24  # more are a spectrum
_CHANNEL = re.compile(
    r"(?i)^(?:read \d+: ?|a|raw )?\d{3}(?:[,/ ]+\d{3})*$|\d ?nm\b|(?<![a-z])(?:od|abs|fluor|lum|[gcyr]fp)"
)
_LOOP = re.compile(r"(?i)(?:(?<=[ _])|(?<=read)|(?<=label))\d\d?:(?=\w)")
_SIGNAL_NAME = re.compile(r"(?i)(?:od|abs(?:orbance)?|fluorescence)(?![a-z])")


def _software(document: Document) -> str:
    for name, marks in _SIGNATURES.items():
        if re.search("|".join(marks), document.head, re.IGNORECASE | re.MULTILINE):
            return name
    return ""


def _reads(document: Document, software: str) -> list[Read]:
    if software == "SoftMax Pro":
        separator = re.search(r'Plate:"?([\t,;])', document.head)
        grids = document.split(separator[1] if separator else "\t")
        if reads := [read for grid in grids for read in softmax_reads(grid)]:
            return reads
    grids = [grid for grid in document.grids if grid.cells.size]
    reads = []
    for grid in grids:
        listed_reads = [*reading_lists(grid), *tables_by_well(grid)] if software else []
        if listed_reads or (grid.kinds == TEXT).sum() < _MOST_TEXTS:
            reads += listed_reads or well_tables(grid)
    reads += well_blocks([grid for grid in grids if (grid.kinds == TEXT).sum() < _MOST_TEXTS], bool(software))
    return reads if software else [_by_hand(read) for read in reads]


def _by_hand(read: Read) -> Read:
    """Where no software wrote them, a title such as `Run 2` or `37 °C` names a plate, and a clock may be the wall's."""
    if _CHANNEL.search(read.channel) or COMPUTED.search(read.channel):
        return replace(read, is_elapsed=False)
    return replace(read, is_elapsed=False, channel="", plate=read.plate or read.channel)


def _claims(document: Document) -> bool:
    software, options = _software(document), document.context.options
    if options.time_column or options.run_column or options.measured or options.condition_columns or options.tables:
        return False
    if not software and len(set(_WELL_OR_ROW.findall(document.head))) < 2:
        return False
    reads = _reads(document, software)
    timed = [read for read in reads if read.axis == "time" and len(read.rows) > 1]
    if not timed and reads and software != "SoftMax Pro" and _has_plain_table(document, reads if software else []):
        return False
    if software:
        return bool(reads)
    has_channels = len({read.channel for read in timed}) > 1
    return any(_is_plate(read, has_channels, bool(options.map)) for read in timed or reads)


def _has_plain_table(document: Document, reads: list[Read]) -> bool:
    """Whether there is a table of readings besides these, which may then be no more than its layout or results."""
    for grid in document.grids:
        lines = [(read.columns if read.grid.transposed else read.rows) for read in reads if read.grid.name == grid.name]
        taken = np.unique(np.concatenate([np.arange(0), *(own.ravel() for own in lines)]))
        for table in find_tables(grid, Context(document.context.options)):
            rows = np.array(table.columns) if table.grid.transposed else table.rows
            if not np.isin(rows, taken).any() and (len(table.rows) > 2 or not reads):
                return True
    return False


def _is_plate(read: Read, has_channels: bool, has_map: bool) -> bool:
    """By its shape alone. A table of times against bare wells, with nothing odd in it, is a plain table."""
    if len(np.unique(read.rows[0])) > 1:  # shaped like a plate
        return True
    names = [well.name for well in read.wells]
    is_likely = has_map or any(read.grid.kinds[entry.row, entry.column] == CLOCK for entry in read.times[:1])
    is_named = all(well.written.endswith(")") for well in read.wells) and _may_be_named(read)
    if read.strays or not (is_named or are_wells(names, " ".join(read.lead), is_likely)):
        return False
    if read.axis != "time":
        return read.axis != "endpoint" or has_map
    kinds, cells = (array[read.rows, read.columns] for array in (read.grid.kinds, read.grid.cells))
    is_marked = any(NO_READING.fullmatch(text_of(cell)) for cell in cells[kinds == TEXT].tolist())
    is_unfinished = not text_of(read.times[-1].cell).strip("0:.") and not (kinds[-1] == NUMBER).any()
    is_labelled = any(well.label for well in read.wells)
    return has_channels or is_marked or is_unfinished or is_labelled or not read.heading


def _may_be_named(read: Read) -> bool:
    """`wild type (C01)` is a well, whereas `ethylene (C2)` and `product (P1)` may be species."""
    is_padded = any(re.search(r"0\d\)$", well.written) for well in read.wells)
    return is_padded or len({well.label for well in read.wells}) < len(read.wells)


@dataclass(eq=False)
class _Plate:
    """The readings of one plate so far, by well and channel."""

    name: str
    first: Read
    numbers: Readings
    wells: dict[str, Well] = field(default_factory=dict)
    series: dict[str, dict[str, Series]] = field(default_factory=dict)

    def add(self, read: Read, numbers: Readings) -> bool:
        """Take a read's series, unless they are another plate's: those of wells and times that it already has."""
        unit = self.numbers.time_unit
        new = {
            well: replace(one, times=convert(one.times, numbers.time_unit or unit, unit or numbers.time_unit))
            for well, one in numbers.series.items()
        }
        pairs = [(one, old) for well, one in new.items() if (old := self.series.get(well.name, {}).get(read.channel))]
        is_known = bool(pairs) and all(np.isin(one.values, old.values).all() for one, old in pairs)
        if is_known and read.grid is not self.first.grid:
            return True  # the same readings again, in another layout
        if any(not one.times.min() > old.times.max() for one, old in pairs):
            return False
        for well, one in new.items():
            self.wells.setdefault(well.name, well)
            own = self.series.setdefault(well.name, {})
            own[read.channel] = appended(own[read.channel], one) if read.channel in own else one
        return True


def _samples(documents: Sequence[Document], context: Context) -> list[Sample]:
    samples = []
    for document in documents:
        software = _software(document)
        plates = _plates(_wanted(_reads(document, software), document, context), software, context)
        if not plates:
            raise EstimatorError(
                f"{document.name} has no readings in any well. Export the plate once it has been read."
            )
        for plate in plates:
            _join_loops(plate, document, context)
        channels = _channel_names(plates, document, context)
        called = {well: label for grid in reversed(document.grids) for well, label in labels(grid).items()}
        for plate in plates:
            samples += _plate_samples(plate, len(plates) > 1, channels, called, document, context)
    return samples


def _wanted(reads: list[Read], document: Document, context: Context) -> list[Read]:
    """Readings against time come before single reads, and raw ones before what was worked out from them."""

    def rank(read: Read) -> tuple[int, bool]:
        is_series = len(read.rows) > 1
        order = {"time": 0 if is_series else 2, "cycle": 1, "wavelength": 3, "endpoint": 4}[read.axis]
        is_computed = bool(COMPUTED.search(read.channel) or COMPUTED.search(read.grid.sheet))
        return (order if not is_computed or order == 0 else 5), is_computed

    best = min(map(rank, reads))
    kept = [read for read in reads if rank(read) == best]
    if kept[0].axis == "wavelength":
        raise EstimatorError(
            f"{kept[0].grid.name} holds a spectrum of each well, and spectra are not analysed. "
            "Export a kinetic read at one or a few wavelengths."
        )
    if best[1]:
        context.note(document.name, f"it has no raw readings, so '{kept[0].channel}' is read as the software left it.")
    used = {read.channel for read in kept}
    if others := [read.channel for read in reads if read.channel and read.channel not in used]:
        context.note(document.name, f"not used, being worked out or read only once: {listed(dict.fromkeys(others))}.")
    if strays := [text for read in kept for text in read.strays]:
        context.note(document.name, f"not used, as they are no wells: {listed(dict.fromkeys(strays))}.")
    read_from = {read.grid.sheet for read in kept}
    sheets = [grid.sheet for grid in document.grids if grid.kinds.any()]
    if read_from < set(sheets):
        context.note(document.name, f"no readings were taken from {listed(s for s in sheets if s not in read_from)}.")
    return kept


def _plates(reads: list[Read], software: str, context: Context) -> list[_Plate]:
    plates: list[_Plate] = []
    marks: dict[str, list[str]] = {}
    for read in reads:
        numbers = readings(read, _CEILINGS.get(software), context)
        for mark, wells in numbers.marks.items():
            marks.setdefault(mark, []).extend(wells)
        latest = next((plate for plate in reversed(plates) if plate.first.plate == read.plate), None)
        if numbers.series and not (latest and latest.add(read, numbers)):
            plates.append(_Plate(read.plate, read, numbers))
            plates[-1].add(read, numbers)
    for mark, wells in marks.items():
        places = listed(dict.fromkeys(wells))
        context.note(reads[0].grid.file, f"{counted(len(wells), 'reading')} marked '{mark}' left out, in {places}.")
    for names in ([plate.name for plate in plates], [plate.first.grid.sheet for plate in plates]):
        if len(set(names)) == len(plates) and (all(names) or len(plates) == 1):
            return [replace(plate, name=name) for plate, name in zip(plates, names, strict=True)]
    return [replace(plate, name=f"Plate {number}") for number, plate in enumerate(plates, 1)]


def _join_loops(plate: _Plate, document: Document, context: Context) -> None:
    """`Read 1:340` and then `Read 2:340` are one channel, read in two kinetic loops."""
    joined: dict[str, str] = {}
    for own in plate.series.values():
        firsts: dict[str, str] = {}
        for channel in list(own):
            first = firsts.setdefault(_LOOP.sub(":", channel), channel)
            if first != channel and own[channel].times.min() > own[first].times.max():
                own[first], joined[channel] = appended(own[first], own.pop(channel)), first
    if joined:
        context.note(
            document.name,
            f"{listed(joined)}: read as going on from {listed(dict.fromkeys(joined.values()))}. If the reaction was "
            "started in between, say when with --start.",
        )


def _channel_names(plates: list[_Plate], document: Document, context: Context) -> dict[str, str]:
    """Names by which the analyses know a raw signal, which stands on a baseline."""
    channels = list(dict.fromkeys(name for plate in plates for own in plate.series.values() for name in own))
    if len(channels) > _MOST_CHANNELS:
        raise EstimatorError(
            f"{document.name} holds {len(channels)} wavelengths, and spectra are not analysed. Export one or a few."
        )
    if len(channels) == 1:
        if not context.options.runs_of and UNNAMED not in context.options.rename:
            context.note(
                document.name, f"each well is a run, and its readings are '{UNNAMED}'; --runs-of NAME names them."
            )
        return {channels[0]: UNNAMED}
    names: dict[str, str] = {}
    for channel in channels:
        name = re.sub(r"(?i)^raw data ?|[()\[\]=]", "", channel)
        name = " ".join(re.sub(r"(?<=\d), ?(?=\d)", "/", name).replace(":", " ").split())
        name = name if _SIGNAL_NAME.match(name) else f"{UNNAMED} {name}".strip()
        names[channel] = name if name not in names.values() else f"{name} {len(names) + 1}"
    context.note(
        document.name, f"each well is a run, read as {listed(names.values())}; --ignore leaves one of these out."
    )
    return names


def _plate_samples(
    plate: _Plate, is_one_of_several: bool, channels: dict[str, str], called: dict[str, str], document: Document,
    context: Context,
) -> list[Sample]:  # fmt: skip
    above = from_lines(list(plate.first.lead[::-1]), plate.first.grid.name, context)
    is_whole = len(plate.first.rows) > 1
    samples = []
    for name, well in plate.wells.items():
        run = Run(
            f"{plate.name} {well.written}" if is_one_of_several and is_whole else well.written,
            plate.numbers.time_unit or (above.time_unit if is_whole else ""),
            series=tuple(
                replace(one, name=channels[channel], unit=one.unit or plate.first.unit or above.unit)
                for channel, one in plate.series[name].items()
            ),
            initial=above.initial,
            conditions=above.conditions,
            temperature=plate.numbers.temperature or above.temperature,
        )
        label = well.label or called.get(name, "")
        aliases = tuple(filter(None, (well.written, label, plate.name, document.name, document.stem)))
        samples.append(
            Sample(name, run, document.source, aliases, well=name, plate=plate.name, whole=is_whole, label=label)
        )
    if not context.options.map and (blanks := [one.name for one in samples if re.match("(?i)blk|blank", one.label)]):
        context.note(document.name, f"it calls {listed(blanks, 4)} blanks; they are runs until --map marks them so.")
    return samples


INSTRUMENT = Instrument("a plate reader's export", _claims, _samples)
