"""What one call to the reader carries along: the options, which of them found their mark, and the notes."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from estimator.errors import EstimatorError
from estimator.ingest.options import ReadOptions
from estimator.wording import listed


@dataclass
class Context:
    options: ReadOptions
    notes: dict[str, None] = field(default_factory=dict)
    is_partial: bool = False  # only some of the files are read, so an option may be about another
    obstacles: dict[str, str] = field(default_factory=dict)  # by file: a note that may also explain its refusal
    awaits_map: bool = False  # the samples are only listed, for a map that is yet to be made
    _found: set[tuple[str, str]] = field(default_factory=set)
    _seen: dict[str, dict[str, None]] = field(default_factory=dict)

    def note(self, where: str, text: str) -> None:
        """Record an assumption, or something that was not used. Repeats are dropped."""
        self.notes[f"{where}: {text}"] = None

    def find(self, option: str, wanted: Iterable[str | None], names: Iterable[str]) -> str | None:
        """Which of the names given to an option means the thing that goes by `names`."""
        names = [name for name in names if name]
        self._seen.setdefault(option, {}).update(dict.fromkeys(names[:1]))
        for given in filter(None, wanted):
            # Case tells CO from Co, so only longer words match in any case.
            if given in names or (len(given) > 3 and given.casefold() in map(str.casefold, names)):
                self._found.add((option, given))
                return given
        return None

    def check_all_found(self) -> None:
        """An option that names nothing is a slip, and passing over it would store what the user did not mean."""
        options = self.options
        named: dict[str, Iterable[str | None]] = {
            "--sheet": options.sheets,
            "--time-column": [options.time_column],
            "--run-column": [options.run_column],
            "--rename": options.rename,
            "--ignore": options.ignore,
            "--unit": options.units,
            "--limit": options.limit,
            "--measured": options.measured,
            "--peak": options.peaks,
            "--channel": [options.channel],
            "--wavelength": options.wavelengths,
            "--condition-column": options.condition_columns,
        }
        for option, names in named.items():
            for name in filter(None, names):
                if (option, name) not in self._found and not (self.is_partial and option != "--time-column"):
                    seen = listed(self._seen.get(option, ()), 20) or "none"
                    raise EstimatorError(f"{option} names '{name}', which is not in the data. Found: {seen}.")
