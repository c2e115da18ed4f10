"""Files as labs save them: bytes -> grid of cells -> tables -> columns -> runs. And back, as tidy CSV."""

from estimator.ingest.export import export_csv, spreadsheet_safe
from estimator.ingest.files import Source, one_source, sources
from estimator.ingest.given import tables_in
from estimator.ingest.options import ReadOptions, parse_wavelengths
from estimator.ingest.pipeline import read_frame, read_samples, read_sources
from estimator.ingest.result import Reading

__all__ = [
    "ReadOptions",
    "Reading",
    "Source",
    "export_csv",
    "one_source",
    "parse_wavelengths",
    "read_frame",
    "read_samples",
    "read_sources",
    "sources",
    "spreadsheet_safe",
    "tables_in",
]
