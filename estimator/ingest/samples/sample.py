"""The tidy table that an instrument hands over is a list of samples."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimator.data.study import Run
from estimator.ingest.files import Source

Mark = Literal["", "blank", "standard", "unused"]


@dataclass(frozen=True, eq=False)
class Sample:
    """A well, an injection or a trace. A map knows it by `name`, or by one of its `aliases`.

    `run` holds its readings and what is stated about it; a standard's known amounts are its charges. A time that the
    file does not give is NaN, and the map has to give it. Samples whose runs share a name are joined into one run, and
    a run with no name takes that of its file. `well` and `plate` are set for a well: blanks serve their own plate.
    """

    name: str
    run: Run
    source: Source
    aliases: tuple[str, ...] = ()
    mark: Mark = ""
    well: str = ""
    plate: str = ""
    label: str = ""  # what the file calls its contents
    named_run: bool = False  # the map has named its run
    whole: bool = False  # it is a run by itself: one of the same name in another file is another run
    absent: tuple[str, ...] = ()  # the peaks that its report lacks, whose readings are limits

    @property
    def untimed(self) -> bool:
        return any(np.isnan(series.times).any() for series in self.run.series)
