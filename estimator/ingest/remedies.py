"""An error offers an option only if the files can be read with it, so each is tried first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from estimator.errors import EstimatorError
from estimator.ingest.files import Source
from estimator.ingest.options import ReadOptions

_MOST_STEPS = 3  # a remedy may uncover another fault, which has to have a remedy in turn
_MOST_TRIALS = 40
_TRIED_BYTES = 30_000_000  # all the trials together read no more than this, which takes some seconds


class Remedy:
    """Words that offer an option, and the fields of `ReadOptions` that it sets. With none, it is done by hand.

    Where the user has to supply a value, any that is of the right kind will do for the trial.
    """

    def __init__(self, words: str, **changes: Any) -> None:
        self.words, self.changes = words, changes

    def applied(self, options: ReadOptions) -> ReadOptions:
        merged = dict(self.changes)
        for name, value in self.changes.items():
            if isinstance(value, tuple):
                merged[name] = (*getattr(options, name), *value)
            elif isinstance(value, Mapping):
                merged[name] = {**getattr(options, name), **value}
        return replace(options, **merged)


CORRECT_IT = Remedy("correct it")


class Refusal(EstimatorError):
    """A problem, and its remedies as one sentence that begins with `lead`. `otherwise` stands in if there are none."""

    source: Source | None = None  # the one file that it is about, where that is known

    def __init__(
        self, problem: str, remedies: Sequence[Remedy] = (), lead: str = "", otherwise: str = "Correct it."
    ) -> None:
        self.problem, self.remedies, self.lead, self.otherwise = problem, tuple(remedies), lead, otherwise
        words = [remedy.words for remedy in remedies]
        joint = ", or " if len(words) > 2 or not lead else " or "
        sentence = f"{lead} {joint.join(filter(None, [', '.join(words[:-1]), *words[-1:]]))}.".strip()
        super().__init__(f"{problem} {sentence[0].upper() + sentence[1:] if words else otherwise}")


@dataclass
class Trials:
    """Reads the same files with other options. `read` raises if that fails or gives nonsense."""

    read: Callable[[ReadOptions], object]
    left: int

    @classmethod
    def of(cls, read: Callable[[ReadOptions], object], size: int) -> "Trials":
        return cls(read, min(_MOST_TRIALS, _TRIED_BYTES // max(size, 1)))

    def checked(self, refusal: Refusal, options: ReadOptions) -> Refusal:
        """The refusal without the remedies that lead nowhere."""
        kept = [one for one in refusal.remedies if not one.changes or self._works(one, refusal, options, _MOST_STEPS)]
        return Refusal(refusal.problem, kept, refusal.lead, refusal.otherwise)

    def _works(self, remedy: Remedy, refusal: Refusal, options: ReadOptions, steps: int) -> bool:
        """What cannot be tried within the limits is given the benefit of the doubt."""
        if self.left <= 0 or not steps:
            return True
        self.left -= 1
        changed = remedy.applied(options)
        try:
            self.read(changed)
        except Refusal as further:
            return further.problem != refusal.problem and any(
                self._works(one, further, changed, steps - 1)
                for one in further.remedies
                if one.changes and one.applied(changed) != changed
            )
        except EstimatorError:
            return False
        return True
