"""What the reader asks of an instrument's module."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from estimator.ingest.context import Context
from estimator.ingest.formats.document import Document
from estimator.ingest.formats.grid import Grid
from estimator.ingest.samples.sample import Sample


@dataclass(frozen=True)
class Instrument:
    """`claims` says "this is mine", from a file's signature and shape. It is asked of every file, so it is quick.

    `read` gets all the files that were claimed, as a folder of injections makes one table. It hands over samples, or
    grids with the headers of a plain table, which are then read as any run file is. For what cannot be analysed, it
    raises an EstimatorError that says what to export instead. `kind` completes "read as ...".
    """

    kind: str
    claims: Callable[[Document], bool]
    read: Callable[[Sequence[Document], Context], Sequence[Sample | Grid]]
