"""Deciding what kind of table each file is, before any header is given a meaning."""

from contextlib import suppress

from estimator.errors import EstimatorError
from estimator.ingest.formats.document import Document
from estimator.ingest.instruments import binary, calorimeter, nmr, oxygen_logger, spectra, stopped_flow
from estimator.ingest.instruments.chromatography import reader as chromatography
from estimator.ingest.instruments.instrument import Instrument
from estimator.ingest.instruments.plates import reader as plates

# The first to claim a file has it, so those that go by a signature stand before those that go by shape.
INSTRUMENTS: tuple[Instrument, ...] = (
    binary.INSTRUMENT,
    stopped_flow.INSTRUMENT,
    nmr.INSTRUMENT,
    calorimeter.INSTRUMENT,
    oxygen_logger.INSTRUMENT,
    chromatography.INSTRUMENT,
    plates.INSTRUMENT,
    spectra.INSTRUMENT,
)


def instrument_of(document: Document) -> Instrument | None:
    """The instrument that wrote a file, or None for a plain table."""
    if document.context.options.plain:
        return None
    for instrument in INSTRUMENTS:
        # A file that cannot be split as one instrument would have it may yet be another's. If it is nobody's, the
        # reader of plain tables meets the same fault.
        with suppress(EstimatorError):
            if instrument.claims(document):
                return instrument
    return None
