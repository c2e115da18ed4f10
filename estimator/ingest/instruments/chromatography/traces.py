"""Knowing a detector's trace, whose time is a retention time, so that it is never stored as a run."""

import re

import numpy as np

from estimator.data.study import Floats
from estimator.data.units import is_response, is_unit
from estimator.ingest import vocabulary as words
from estimator.ingest.columns.header_cell import bare_unit, parse_header
from estimator.ingest.formats.cells import NUMBER
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.remedies import Refusal, Remedy

_SIGNATURES = re.compile(
    r"(?m)^\"?(?:\[(?:LC|GC|PDA(?: Multi)?|MS)? ?Chromatogram|\[PDA 3D|Chromatogram Data(?: Information)?:"
    r"|(?:Generating )?Data System\W+Chromeleon|#Point,X\(Minutes\)|TIC: .*data\.ms|Sample Set Name|\"?SampleName\"\t)"
)
_RETENTION = re.compile(
    r"(?:r ?t|r time|ret(?:ention)? ?time|retention)(?: ?\W?(?:min|minutes|s|sec|ms|milliseconds)\W?)?"
)
_DETECTOR = re.compile(
    r"\b(?:signal|intensity|value|response|abundance|abs|absorbance|counts|y|tic|[mμu]?au|[mμu]v|pa|nriu|\d{3} ?nm"
    r"|(?:dad|vwd|fid|tcd|uv)\w*)\b|^$"
)
_PREAMBLE = 100  # rows
_FEWEST_POINTS = 100  # to judge by shape
_PIECES = 5  # of the trace, whose medians mark a drifting baseline
_BASELINE, _ON_BASELINE = 0.05, 0.7  # of the highest peak, and the share of points that lie so near the baseline
_WIDEST = 0.06  # of the trace, at half height: a broader peak may be an intermediate's or a reaction's heat
_NARROWEST = 3  # points: less is a spike
_MOST_TAILING = 4  # a burst or a pulse falls more than this many times as slowly as it rises
_UNLIKE = 0.7  # of the highest: an oscillation's peaks are all taller


def is_trace(document: Document) -> bool:
    """By its data system's words, by a retention time with no peaks beside it, or by its shape."""
    if _SIGNATURES.search(document.head):
        return len(re.findall(r"(?m)^[-\d.,]+(?:[\t,;][-\d.,eE+na]+){1,2}\s*$", document.head)) > _NARROWEST
    return bool(document.grids) and all(map(_is_shaped_so, document.grids))


def _is_shaped_so(grid: Grid) -> bool:
    numbers = grid.kinds[:_PREAMBLE] == NUMBER
    starts = np.flatnonzero((numbers.sum(axis=1) > 1) & numbers[:, :1].any(axis=1))
    if not len(starts) or len(grid.cells) - starts[0] < _FEWEST_POINTS:
        return False
    filled = np.flatnonzero(grid.kinds[: starts[0]].any(axis=1))
    headers = grid.row(filled[-1]) if len(filled) else [""] * grid.cells.shape[1]
    axis, *others = map(words.folded, headers)
    if _RETENTION.fullmatch(axis) and not any(map(words.TIME.search, others)):
        return True
    column = int(np.flatnonzero(numbers[starts[0]])[-1])
    header = parse_header(headers[column])
    unit = header.unit or bare_unit(headers[column]) or ""
    if header.role != "measured" or (is_unit(unit) and not is_response(unit)):
        return False
    return _has_peaks(grid.plain[starts[0] :, column], lone=bool(_DETECTOR.search(others[column - 1])))


def _has_peaks(values: Floats, lone: bool) -> bool:
    """Whether narrow peaks of unlike heights stand on a baseline, or if that is enough, a `lone` one."""
    values = values[np.isfinite(values)]
    if len(values) < _FEWEST_POINTS:
        return False
    middles = (np.arange(_PIECES) + 0.5) * len(values) / _PIECES
    levels = [np.median(piece) for piece in np.array_split(values, _PIECES)]
    above = values - np.interp(np.arange(len(values)), middles, levels)
    top, low = int(above.argmax()), above < above.max() / 2
    if not low[:top].any() or not low[top:].any() or np.mean(np.abs(above) < _BASELINE * above[top]) < _ON_BASELINE:
        return False
    rise, fall = int(low[:top][::-1].argmax()) + 0.5, int(low[top:].argmax()) - 0.5
    if not _NARROWEST <= rise + fall <= _WIDEST * len(values) or fall > _MOST_TAILING * rise:
        return False
    edges = np.flatnonzero(np.diff(above > 2 * _BASELINE * above[top])) + 1
    heights = [part.max() / above[top] for part in np.split(above, edges)[1:-1] if len(part) >= _NARROWEST]
    return lone or any(2 * _BASELINE < height < _UNLIKE for height in heights)


def trace_refusal(document: Document) -> Refusal:
    remedies = [Remedy("integrate the peaks and export each injection's peak table or a summary of the sequence")]
    if not _SIGNATURES.search(document.head):
        remedies.append(Remedy("use --plain if it does follow a reaction", plain=True))
    return Refusal(f"{document.name} is a chromatogram: its time is a retention time, not a reaction's.", remedies)
