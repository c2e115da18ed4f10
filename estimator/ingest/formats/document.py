"""A file opened once, as text or as sheets, for whichever reader turns out to be its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.files import Source
from estimator.ingest.formats.delimited import text_grids
from estimator.ingest.formats.encoding import decode
from estimator.ingest.formats.grid import Grid
from estimator.ingest.formats.workbook import is_workbook, workbook_grids

_HEAD_LINES, _HEAD_CHARACTERS = 300, 100_000  # an instrument signs its name within these


@dataclass(eq=False)
class Document:
    """Nothing is decoded or split until it is asked for, and then only once."""

    source: Source
    context: Context
    _split: dict[str, Grid] = field(default_factory=dict)
    _splittings: Iterator[Grid] = field(init=False)
    _fault: EstimatorError | None = field(init=False, default=None)

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def stem(self) -> str:
        return PurePath(self.source.name).stem

    @property
    def is_workbook(self) -> bool:
        return is_workbook(self.source)

    @cached_property
    def text(self) -> str:
        """The whole of a text file, with `\\n` for every line end. Empty for a workbook."""
        if self.is_workbook:
            return ""
        text, guessed = decode(self.source, self.context.options.encoding)
        if guessed:
            self.context.note(self.name, f"read as {guessed} text; if names look wrong, use --encoding.")
        return text

    @cached_property
    def head(self) -> str:
        """The first lines, in which to look for a signature. Of a workbook, those of each sheet, with tabs."""
        if not self.is_workbook:
            return self.text[:_HEAD_CHARACTERS]
        rows = (grid.row(row) for grid in self.grids for row in range(len(grid.cells))[:_HEAD_LINES])
        return "\n".join("\t".join(row).rstrip("\t") for row in rows)

    @cached_property
    def grids(self) -> list[Grid]:
        """The sheets that are wanted, or the text split at its likeliest separator."""
        if self.is_workbook:
            return self._sheets()
        self._splittings = text_grids(self.name, self.text, self.context.options)
        return [next(self._splittings)]

    def _sheets(self) -> list[Grid]:
        """Each instrument asks in turn, and a workbook that cannot be opened is not unpacked again for each."""
        if self._fault is None:
            try:
                return workbook_grids(self.source, self.context)
            except EstimatorError as error:
                self._fault = error
        raise self._fault

    def splittings(self) -> Iterator[Grid]:
        """The text split at each plausible separator, the likeliest first. They can be gone through once."""
        yield self.grids[0]
        yield from self._splittings

    def split(self, separator: str) -> list[Grid]:
        """The sheets, or the text split at a separator that the instrument is known to write."""
        if self.is_workbook or self.context.options.separator:
            return self.grids
        if separator not in self._split:
            options = replace(self.context.options, separator=separator)
            self._split[separator] = next(text_grids(self.name, self.text, options))
        return [self._split[separator]]
