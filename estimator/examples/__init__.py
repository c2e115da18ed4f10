"""The bundled examples: a run file each, and for some the published model."""

from dataclasses import dataclass, field
from importlib.resources import files

from estimator.data.study import Quantity


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    credit: str
    initial: dict[str, Quantity] = field(default_factory=dict)

    @property
    def runs(self) -> bytes:
        return (files(__name__) / f"{self.name}.csv").read_bytes()

    @property
    def model(self) -> str | None:
        path = files(__name__) / f"{self.name}.toml"
        return path.read_text(encoding="utf-8") if path.is_file() else None


EXAMPLES = {
    example.name: example
    for example in (
        Example(
            "levenspiel",
            "Decomposition of A, of unknown order",
            "Levenspiel, Chemical Reaction Engineering (textbook example)",
            {"A": Quantity(10.0, "mol/L")},
        ),
        Example(
            "alpha-pinene",
            "Thermal isomerisation of α-pinene at 189.5 °C",
            "Fuguitt and Hawkins, JACS 69 (1947) 319; scheme of Box, Hunter, MacGregor and Erjavec (1973)",
            {"pinene": Quantity(100.0, "%")},
        ),
        Example(
            "oil-shale",
            "Pyrolysis of oil shale at six temperatures",
            "Hubbard and Robinson, US Bureau of Mines RI 4744 (1950); scheme of Ziegel and Gorman (1980)",
            {"kerogen": Quantity(100.0, "%")},
        ),
        Example(
            "parallel",
            "A parallel reaction, A -> R and A -> S",
            "Simulated with k1 = 0.03 and k2 = 0.015 per minute, and noise of 0.015 mol/L",
        ),
    )
}
