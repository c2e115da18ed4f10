"""Reports and sequence summaries as samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from estimator.data.study import Run, Series
from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.formats.document import Document
from estimator.ingest.instruments.chromatography import chemstation, labsolutions
from estimator.ingest.instruments.chromatography.identification import identified
from estimator.ingest.instruments.chromatography.injection import Injection, stem
from estimator.ingest.instruments.chromatography.rows import Page, pages
from estimator.ingest.instruments.chromatography.sizes import chosen_size, readings
from estimator.ingest.instruments.chromatography.table_injections import injections_in
from estimator.ingest.instruments.chromatography.tables import PeakTable, peak_tables
from estimator.ingest.instruments.chromatography.timing import times_of
from estimator.ingest.instruments.chromatography.traces import is_trace, trace_refusal
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.layout.find_tables import find_tables
from estimator.ingest.layout.stated import from_lines
from estimator.ingest.remedies import Refusal, Remedy
from estimator.ingest.samples.map_file import read_map
from estimator.ingest.samples.mapping import map_key
from estimator.ingest.samples.sample import Mark, Sample
from estimator.ingest.samples.sample_names import Told, mark_in, time_in_name, told_by
from estimator.wording import listed

_WORDS = re.compile(r"(?i)area|aire|fl.che|resp|height|amount|conc|sample|name|file|compo|analyte|面[积積]")
_NO_PEAKS = re.compile(r"(?s)Sample Name:.*\n\s*No peaks found")
_APART = 1.2  # the ratio of retention times from which nameless peaks are not of one compound


def _claims(document: Document) -> bool:
    return is_report(document) or is_trace(document)


def is_report(document: Document) -> bool:
    head = document.head
    if labsolutions.is_labsolutions(head):
        return bool(re.search(r"(?m)^\"?\[(?:MC )?(?:Peak Table|Compound Results|MS Quantitative)", head))
    if chemstation.is_part(document) or chemstation.is_results(head) or _NO_PEAKS.search(head[:10_000]):
        return True
    if not _WORDS.search(head) or document.context.options.time_column:
        return False
    tables = [table for page in pages(document, whole=False) for table in peak_tables(page)[0] if table.rows]
    return bool(tables) and _is_mine(tables[0], document.context) and not _beside_runs(document)


def _is_mine(table: PeakTable, context: Context) -> bool:
    """A table with reaction times is a plain one, unless its peaks are still to be told apart or calibrated."""
    options = context.options
    if table.plain:
        names = table.cells("sample") if "sample" in table.columns else table.cells("file")
        told = {one.time for one in told_by(names, options.time_unit or "") if one}
        injected = any(re.search(r"(?i)inj|date acquired|acq\b", table.header.cell(at)) for at in table.dates)
        mapped = {map_key(entry.key) for entry in read_map(options.map, context)} if options.map else set()
        of_wells = any(re.match(r"(?i)well", cell) for cell in table.header.cells)
        return not (table.timed or of_wells) and (
            len(told) > 1 or injected or len(mapped.intersection(map(map_key, names))) > 1
        )
    if not table.timed or options.peaks or (options.map and "sample" in table.columns):
        return True
    (group, *others) = table.groups
    if others or "compound" in table.columns or "retention" not in group.columns:
        return False
    cells = (row.cell(group.columns["retention"]).replace(",", ".") for row in table.rows)
    times = [float(cell) for cell in cells if re.fullmatch(r"\d+\.?\d*", cell)]
    return bool(times) and max(times) > _APART * min(times)


def _beside_runs(document: Document) -> bool:
    """Whether the peak table is one of several, of which another holds readings against the reaction's time."""
    context = Context(document.context.options)
    if not document.is_workbook or len(document.grids) < 2:
        return False
    others = [
        grid for grid, page in zip(document.grids, pages(document, False), strict=True) if not peak_tables(page)[0]
    ]
    return any(find_tables(grid, context) for grid in others if not re.search(r"(?i)audit|overview|calib", grid.sheet))


def _read(documents: Sequence[Document], context: Context) -> list[Sample]:
    reports = [document for document in documents if is_report(document)]
    if not reports:
        raise trace_refusal(documents[0])
    if traces := [document.name for document in documents if document not in reports]:
        context.note("Chromatograms", f"not read, as their peaks are not integrated: {listed(traces)}.")
    injections = list(_injections(sorted(reports, key=_natural_order), context))
    marks = {one: _mark(one) for one in injections}
    times = times_of([one for one in injections if not marks[one]] or injections, context)
    untimed = _lack_of_times([one for one in injections if not marks[one]], times, context)
    species = identified(injections, context, " Their times are to be given too, with --map." if untimed else "")
    if untimed:
        raise untimed
    size = chosen_size(species, context)
    read = [readings(one, size, injections, context) for one in species]
    if failed := [one.name for one in injections if not marks[one] and not any(one in own for own in read)]:
        context.note("Peaks", f"there are none in {listed(failed)}, where nothing is taken to have been measured.")
    _note_dilutions([one for one in injections if not marks[one]], size, context)
    names = {one.name.casefold() for one in injections}
    samples = []
    for injection in injections:
        own = [found[injection] for found in read if injection in found]
        run = _run(injection, times.get(injection), tuple(series for series, _ in own), context)
        aliases = tuple(alias for alias in _aliases(injection) if alias.casefold() not in names)
        absent = tuple(series.name for series, missing in own if missing)
        samples.append(Sample(injection.name, run, injection.source, aliases, marks[injection], absent=absent))
    return samples


def _natural_order(document: Document) -> list[str]:
    """`inj2` before `inj10`, as drift follows the order of injection."""
    return [part.zfill(12) for part in re.split(r"(\d+)", f"{document.source.folder}/{document.name}")]


def _injections(documents: Sequence[Document], context: Context) -> Iterator[Injection]:
    parts = [document for document in documents if chemstation.is_part(document)]
    files = [(document, [page]) for document, page in chemstation.joined_parts(parts)]
    files += [(document, _pages(document)) for document in documents if document not in parts]
    for document, own in files:
        found: list[Injection] = []
        for page in own:
            tables, facts = peak_tables(page)
            more = injections_in(page, tables, document.source, context.options)
            if not more and not document.is_workbook:
                more = [Injection(document.source, facts)]
            elif not more:
                context.note(page.name, "not used, as it has no peak table.")
            found = _with_sheet(found, more, page) if document.is_workbook else found + more
        for injection in found:
            injection.alone = len(found) == 1
        yield from found


def _pages(document: Document) -> list[Page]:
    if chemstation.is_results(document.head):
        return [chemstation.results_page(document)]
    whole = pages(document, whole=True)
    if labsolutions.is_labsolutions(document.head):
        return [report for page in whole for report in labsolutions.reports(page)]
    return whole


def _with_sheet(earlier: list[Injection], more: list[Injection], page: Page) -> list[Injection]:
    """Sheets hold further injections, or other compounds or sizes of the same ones."""
    known = {one.names: one for one in earlier}
    for injection in more:
        if not any(injection.names):
            injection.facts["sample"] = page.sheet
    if len(known) < len(earlier) or len(more) < 2 or any(one.names not in known for one in more):
        return earlier + more
    for injection in more:
        peaks = known[injection.names].peaks
        for peak in injection.peaks:
            same = [one for one in peaks if (one.name, one.channel) == (peak.name, peak.channel) and peak.name]
            if same and any(same[0].sizes.get(size, given) != given for size, given in peak.sizes.items()):
                raise EstimatorError(
                    f"{page.name} has other peaks than an earlier sheet for '{injection.name}'. "
                    f"Ingest one sheet at a time, as with --sheet '{page.sheet}'."
                )
            if same:
                same[0].sizes |= peak.sizes
            else:
                peaks.append(peak)
    return earlier


def _mark(injection: Injection) -> Mark:
    """By its name, or by its type. Types are often left as they were, so a time in the name overrules them."""
    if time_in_name(injection.name) is not None:
        return "standard" if re.match(r"(?i)(?:std|standard|cal)(?![a-z])", injection.name) else ""
    return mark_in(injection.name) or mark_in(injection.facts.get("type", ""))


def _aliases(injection: Injection) -> list[str]:
    """A map may go by the sample's ID, by its data file or its report, or by its vial."""
    vial, path = injection.facts.get("vial", ""), injection.facts.get("file", "").replace("\\", "/")
    found = [*injection.names, path.rpartition("/")[2], vial, re.sub(r"(?i)^vial\W*", "", vial)]
    if injection.alone:
        file = injection.source.name.rpartition("/")[0] or injection.source.name
        found += [file, stem(file)]
    return list(dict.fromkeys(filter(None, found)))


def _lack_of_times(injections: Sequence[Injection], times: dict[Injection, Told], context: Context) -> Refusal | None:
    options, untimed = context.options, [one for one in injections if one not in times]
    if options.map or context.awaits_map or len(untimed) <= len(injections) / 2 or (times and options.start):
        return None
    remedies = [Remedy("give --map a table with the columns 'sample', 'run' and 'time (min)'")]
    numbers = sorted({told.time.value for told in told_by([one.name for one in untimed], "min") if told})
    if not options.time_unit and (np.diff(numbers) != 1).any():  # or they only count the vials
        remedies.append(Remedy("use --time-unit min if the numbers in the names are minutes", time_unit="min"))
    if len({one.facts.get("acquired") for one in injections}) > 1:
        remedies.append(Remedy("use --start first if each sample reacted until it was injected", start="first"))
    return Refusal(
        f"{untimed[0].source.name} is a chromatogram's peak table, and the samples' names "
        f"({listed(dict.fromkeys(one.name for one in untimed), 3)}) do not say how long the reaction had run, as "
        "'exp1_15min' would.",
        remedies,
    )


def _note_dilutions(injections: Sequence[Injection], size: str, context: Context) -> None:
    factors = {one.facts["dilution"] for one in injections if "dilution" in one.facts}
    if len(factors) > 1 and size != "amount" and not context.options.internal_standard:
        context.note(
            "Peaks", "the reports' dilution factors differ, and are not applied; a map's column 'dilution' is."
        )


def _run(injection: Injection, told: Told | None, series: tuple[Series, ...], context: Context) -> Run:
    name = (told.run if told else "") or injection.place
    lines = [f"{header} = {text}" for header, text in injection.stated.items()]
    stated = from_lines(lines, injection.source.name, Context(context.options))
    if told:
        series = tuple(replace(one, times=np.array([told.time.value])) for one in series)
    unit = told.time.unit if told else ""
    return Run(name, unit, series, initial=stated.initial, conditions=stated.conditions, temperature=stated.temperature)


INSTRUMENT = Instrument("a chromatograph's export", _claims, _read)
