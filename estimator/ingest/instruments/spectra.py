"""Whole spectra, which are not analysed as such: `--wavelength` picks what to follow in them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimator.data.study import Floats, Ints, Run, Series
from estimator.errors import EstimatorError
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import parse_header
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import GAP, NUMBER, TEXT
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.tidy import plain_grid
from estimator.ingest.remedies import Refusal, Remedy
from estimator.ingest.samples.sample import Sample
from estimator.ingest.samples.sample_names import mark_in, named_times

MANY_WAVELENGTHS = 25  # fewer were chosen by someone, and are read as columns

_AXIS = re.compile(
    r"wave ?(?:length|number)s?\b.*|wellenl.nge.*|(?:λ|lambda|raman shift|chemical shift|nanometers)\b.*"
    r"|\W?(?:nm|cm ?\^?-1|1/cm|ppm)\W?|>+begin (?:processed )?spectral data<+"
)
_ACROSS = re.compile(r"(?:[A-Za-z ]{0,12}[ _@])?(\d{3,4}(?:[.,]\d+)?) ?(?:nm|cm-1)?")
_SHORTEST, _WIDEST_SPAN = 150, 25  # nm or per cm, and a ratio of the ends: times across a table start near zero
_PREAMBLE = 100  # rows


@dataclass(frozen=True)
class _Spectra:
    """Spectra in the `columns` of a grid, each with a label. `axis` gives the wavelength in each of the `rows`."""

    grid: Grid
    axis: Floats
    rows: Ints
    columns: list[int]
    labels: list[str]
    corner: str = ""  # the header of the times, where the labels are those

    @property
    def timed(self) -> bool:
        return bool(self.corner)


def picked(axis: Floats, where: str, context: Context, change: Floats | None = None) -> dict[str, int]:
    """The place on the axis of each wavelength that is asked for. `change` is how much the spectra change at each."""
    low, high = axis.min(), axis.max()
    if not context.options.wavelengths:
        example = axis[len(axis) // 2 if change is None else int(np.nan_to_num(change).argmax())]
        raise Refusal(
            f"{where} holds whole spectra, from {low:g} to {high:g}, which are not analysed as such.",
            [
                Remedy("export the readings at a few wavelengths against time"),
                Remedy(f"pick them here as in --wavelength {example:g}", wavelengths={f"{example:g}": example}),
            ],
        )
    places = {}
    for name, wanted in context.options.wavelengths.items():
        context.find("--wavelength", [name], [name])
        places[name] = int(np.abs(axis - wanted).argmin())
        if abs(axis[places[name]] - wanted) > (high - low) / max(len(axis) - 1, 1):
            raise EstimatorError(f"{where} has nothing near {wanted:g}: its spectra run from {low:g} to {high:g}.")
        if axis[places[name]] != wanted:
            context.note("Spectra", f"{wanted:g} is read at the nearest point, {axis[places[name]]:g}.")
    return places


def _is_ordered(axis: Floats) -> bool:
    return len(axis) >= MANY_WAVELENGTHS and abs(np.sign(np.diff(axis)).sum()) == len(axis) - 1


def _found(document: Document) -> list[_Spectra]:
    return [one for grid in document.grids for one in (list(_down(grid, document.stem)) or _across(grid))]


def _down(grid: Grid, stem: str) -> Iterator[_Spectra]:
    """Wavelengths down a column that is headed so. There may be one such column before each spectrum."""
    texts = np.argwhere(np.isin(grid.kinds[:_PREAMBLE], (GAP, TEXT)))  # `nm` may also be "not measured"
    headed = [(row, at) for row, at in texts.tolist() if _AXIS.fullmatch(words.folded(grid.text(row, at)))]
    for top, column in headed:
        start = (
            top
            + 1
            + int(np.argmax(np.isfinite(grid.plain[top + 1 : top + 4, column])) if top + 1 < len(grid.cells) else 0)
        )
        rows = start + np.flatnonzero(np.logical_and.accumulate(np.isfinite(grid.plain[start:, column])))
        if not _is_ordered(grid.plain[rows, column]):
            continue
        end = min((at for row, at in headed if row == top and at > column), default=grid.cells.shape[1])
        columns = [at for at in range(column + 1, end) if np.isfinite(grid.plain[rows, at]).any()]
        labels = [grid.text(top, at) for at in columns]
        corner = "time" if len(columns) > 1 and (grid.kinds[top, columns] >= NUMBER).all() else ""
        if len(columns) == 1:
            side_by_side = top > 0 and sum(row == top for row, _ in headed) > 1
            labels = [grid.text(top - 1, column) if side_by_side else grid.sheet or stem]
        if columns:
            yield _Spectra(grid, grid.plain[rows, column], rows, columns, labels, corner)


def _across(grid: Grid) -> list[_Spectra]:
    """Wavelengths along a header, over a row for each time."""
    if grid.cells.shape[1] <= MANY_WAVELENGTHS:
        return []
    for top in range(min(len(grid.cells) - 2, _PREAMBLE)):
        found = {at: one for at, cell in enumerate(grid.row(top)) if at and (one := _ACROSS.fullmatch(cell))}
        axis = np.array([float(one[1].replace(",", ".")) for one in found.values()])
        if not _is_ordered(axis) or axis.min() < _SHORTEST or axis.max() > _WIDEST_SPAN * axis.min():
            continue
        before = range(min(found))
        time = max(before, key=lambda at: parse_header(grid.text(top, at)).rank)
        rows = (top + 1 + np.flatnonzero(grid.kinds[top + 1 :, time] >= NUMBER)).tolist()
        if len(rows) < 2 or (grid.kinds[top, time] >= NUMBER and grid.plain[top, time] != 0):
            return []
        corner = grid.text(top, time) if parse_header(grid.text(top, time)).role == "time" else "time"
        return [
            _Spectra(grid.turned(), axis, np.array(list(found)), rows, [grid.text(row, time) for row in rows], corner)
        ]
    return []


def _header(name: str) -> tuple[str, str]:
    """A wavelength with no name is a signal of whatever absorbs there."""
    return (f"signal {name}", "") if re.fullmatch(r"-?[\d.]+", name) else (name, "a.u.")


def _read(documents: Sequence[Document], context: Context) -> list[Sample | Grid]:
    found = [(document, spectra) for document in documents for spectra in _found(document)]
    tables: list[Sample | Grid] = [_against_time(spectra, context) for _, spectra in found if spectra.timed]
    labelled = [(document, spectra) for document, spectra in found if not spectra.timed]
    if not labelled:
        return tables
    each = [(one, spectra, at) for one, spectra in labelled for at in range(len(spectra.columns))]
    if len(each) == 1 and not context.options.map:
        raise EstimatorError(
            f"{labelled[0][0].name} is one spectrum, with no time in it. Export the readings at a wavelength against "
            "time, or give a spectrum for each time, with names such as 'exp1_15min'."
        )
    change = _change([(spectra, at) for _, spectra, at in each])
    told = named_times([(spectra.labels[at], one.stem) for one, spectra, at in each], context)
    for (document, spectra, at), when in zip(each, told, strict=True):
        series = []
        for name, place in picked(spectra.axis, document.name, context, change).items():
            value = spectra.grid.plain[spectra.rows[place], spectra.columns[at]]
            series += [Series.of(*_header(name), [when.time.value if when else np.nan], [value])] * int(
                np.isfinite(value)
            )
        alone = sum(other is document for other, _, _ in each) == 1
        name = (when.run if when else "") or (document.source.folder if alone else document.stem)
        run, label = Run(name, when.time.unit if when else "", tuple(series)), spectra.labels[at]
        aliases = (document.name, document.stem) if alone else ()
        tables.append(Sample(label, run, document.source, aliases, "" if when else mark_in(label)))
    return tables


def _change(each: Sequence[tuple[_Spectra, int]]) -> Floats | None:
    """From the first spectrum to the last, if they share an axis."""
    first, last = (spectra.grid.plain[spectra.rows, spectra.columns[at]] for spectra, at in (each[0], each[-1]))
    return np.abs(last - first) if len(first) == len(last) else None


def _against_time(spectra: _Spectra, context: Context) -> Grid:
    grid = spectra.grid
    places = picked(spectra.axis, grid.name, context, _change([(spectra, 0), (spectra, -1)]))
    headers = [f"{name} ({unit})" if unit else name for name, unit in map(_header, places)]
    at = spectra.rows[list(places.values())]
    rows = [
        (column if grid.transposed else int(at[0]), [label, *grid.cells[at, column].tolist()])
        for label, column in zip(spectra.labels, spectra.columns, strict=True)
    ]
    return plain_grid(grid.turned() if grid.transposed else grid, [spectra.corner, *headers], rows, context.options)


INSTRUMENT = Instrument("spectra", lambda document: bool(_found(document)), _read)
