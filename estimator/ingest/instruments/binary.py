"""Instruments' own files, which are not read: what each is, and what to export instead."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import NoReturn

from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.formats.document import Document
from estimator.ingest.instruments.instrument import Instrument

_PEAKS = "Integrate the peaks, and export each injection's peak table, or a summary of the sequence, as text or CSV."
_BANDS = "Export the readings against time at the wavelengths that you follow, as CSV."
_KINDS = (
    ("a chromatograph's raw data", _PEAKS, "lcd gcd qgd ch uv ms dx rx acaml raw wiff cdf cmbx sms mzml mzxml gaml"),
    ("a spectrometer's own file", _BANDS, "spc spa spg srs sp dsw bsw dkn bkn jws jwb kd sd 0 icir jdx"),
    ("a stopped-flow instrument's own file", "Export the traces as CSV.", "dsx dsa ksd"),
    ("NMR raw data", "Integrate the series, and export the integrals against time as CSV.", "fid ser 1r 2rr mnova jdf"),
    ("a calorimeter's own file", "Export the heat flow against time as CSV or xlsx.", "rslt tri ngb"),
    ("a JSON document", "Export the readings as CSV or xlsx; of a chromatograph, the peak tables.", "json"),
    ("a printed report", "Export it as text, CSV or xlsx.", "pdf"),
)
_NO_TABLE = (b"%PDF", b"{", b"<?xml", b"\xef\xbb\xbf<?xml", b"##TITLE", b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UTF_16 = (b"\xff\xfe", b"\xfe\xff")


def _kind(document: Document) -> tuple[str, str] | None:
    path = PurePath(document.name.lower())
    ending = path.suffix.removeprefix(".") or path.name
    return next(((kind, advice) for kind, advice, endings in _KINDS if ending in endings.split()), None)


def _claims(document: Document) -> bool:
    """Some instruments give these endings to text too."""
    start = document.source.content[:4096]
    is_binary = b"\0" in start and not start.startswith(_UTF_16)
    return _kind(document) is not None and (is_binary or start.startswith(_NO_TABLE))


def _read(documents: Sequence[Document], _: Context) -> NoReturn:
    kind, advice = _kind(documents[0]) or ("", "")
    raise EstimatorError(f"{documents[0].name} is {kind}, neither text in a table nor a workbook. {advice}")


INSTRUMENT = Instrument("an instrument's own file", _claims, _read)
