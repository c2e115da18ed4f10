"""An injection and its peaks, as any chromatograph's report gives them."""

from dataclasses import dataclass, field
from typing import Literal

from estimator.data.study import Quantity
from estimator.ingest.files import Source

Size = Literal["area", "amount", "height", "share"]


@dataclass(eq=False)
class Peak:
    """`retention` is in minutes. A compound that was looked for and not found has no `sizes`.

    A size is NaN where the file says that it was not measured, and a limit where it is among those `below`.
    """

    name: str
    retention: float | None
    channel: str
    sizes: dict[Size, Quantity]
    below: frozenset[Size] = frozenset()


@dataclass(eq=False)
class Injection:
    """`facts` holds what the file says of it, by the fields of `headers`. `stated` holds its other cells, by header."""

    source: Source
    facts: dict[str, str]
    stated: dict[str, str] = field(default_factory=dict)
    peaks: list[Peak] = field(default_factory=list)
    alone: bool = False  # its file holds no other

    @property
    def names(self) -> tuple[str, str, str]:
        """Its sample's name and ID, and its file's name, of which any but the last may be empty."""
        own = self.source.name.rpartition("/")[0] or self.source.name
        path = self.facts.get("file") or (own if self.alone else "")
        return self.facts.get("sample", ""), self.facts.get("id", ""), stem(path)

    @property
    def name(self) -> str:
        others = (self.facts.get(fact) for fact in ("vial", "number", "acquired"))
        return next(filter(None, (*self.names, *others)), self.source.name)

    @property
    def place(self) -> str:
        """What a run is called that nothing names: its folder, or the file that lists all its injections."""
        return self.source.folder if self.alone else stem(self.source.name)


def stem(path: str) -> str:
    """A file's name without its folders and its extension. The `.5h` of `run 0.5h` is no extension."""
    name = path.replace("\\", "/").rpartition("/")[2]
    first, _, extension = name.rpartition(".")
    return first if first and extension[:1].isalpha() and len(extension) <= 5 else name
