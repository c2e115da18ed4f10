"""What `suggest` returns: plain numbers and findings. Gains are in bits, and other numbers in the study's units."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from estimator.findings import Finding, HasFindings, texts
from estimator.viewable import Viewable

ENOUGH = 0.9  # of the best gain: what a smaller step from the runs so far must bring


@dataclass(frozen=True)
class GainCurve:
    """The gain against one factor, the others being as suggested and the times the best for each value.

    `gain` is what the goal counts of `model_gain` and `parameter_gain`. `tried` holds the values in the runs so far.
    `last` is the last run's value. If the best is at an edge beyond those tried, `enough` is the value nearest to them
    that brings `ENOUGH` of its gain.
    """

    name: str
    label: str
    unit: str
    logarithmic: bool
    best: float
    tried: tuple[float, ...]
    values: tuple[float, ...]
    gain: tuple[float, ...]
    model_gain: tuple[float, ...]
    parameter_gain: tuple[float, ...]
    last: float | None = None
    gain_at_last: float | None = None
    enough: float | None = None


@dataclass(frozen=True)
class Band:
    """Where one model expects the readings of one column, all errors included: the median and the central 95%.

    For initial rates, all `times` are zero, and `levels` are those of the first factor that is varied.
    """

    model: str
    probability: float
    column: str
    unit: str
    times: tuple[float, ...]
    median: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    levels: tuple[float, ...] = ()


@dataclass(frozen=True)
class Addition:
    """What is done just after the readings at `time`, by the `name` of its column in a run file, such as `added A`."""

    time: float
    name: str
    value: float
    unit: str


@dataclass(frozen=True)
class Experiment:
    """One run to do. Its gains are what it adds to the runs before it in the plan.

    Its `kind` is "plain", "repeat" (the conditions of the last run), or one of the mechanistic kinds.
    """

    name: str
    initial: dict[str, float]
    conditions: dict[str, float]
    temperature: float | None
    times: tuple[float, ...]
    information_gain: float
    model_gain: float
    parameter_gain: float
    recipe: Finding
    curves: tuple[GainCurve, ...]
    predictions: tuple[Band, ...]
    kind: str = "plain"
    additions: tuple[Addition, ...] = ()

    @property
    def description(self) -> str:
        return self.recipe.text

    def as_planned(self, band: Band) -> list[int]:
        """The places along a band at which everything is set as in this run."""
        return [at for at in range(len(band.times)) if not band.levels or band.levels[at] == self.curves[0].best]


@dataclass(frozen=True)
class Alternative:
    """The best run of a kind that was weighed in place of the first planned one."""

    kind: str
    recipe: Finding
    information_gain: float
    model_gain: float
    parameter_gain: float

    @property
    def description(self) -> str:
        return self.recipe.text


@dataclass(frozen=True)
class Shrinkage:
    """A quantity's 95% interval now, and the share of its width expected to remain after the whole plan.

    That share can exceed one after a lone run, whose interval leaves out how runs differ. New runs also revise how far
    runs differ, and nine times in ten no more than `remaining_high` remains.
    """

    model: str
    name: str
    unit: str | None
    median: float
    low: float
    high: float
    remaining: float
    remaining_high: float | None = None


@dataclass(frozen=True)
class Units:
    """The units of an experiment's numbers, and of the columns to measure."""

    time: str
    temperature: str
    initial: dict[str, str]
    conditions: dict[str, str]
    columns: dict[str, str]


@dataclass(frozen=True, repr=False)
class Suggestion(HasFindings, Viewable):
    """The runs to do next, and why.

    `sentence` is the answer, `remarks` qualify it, and `warnings` say why it might not be trusted. `decisive_chance` is
    the chance that one model has 95% after the plan. `repeat_gain` is the gain of doing the last run once more.
    `measure_gains` is the gain of doing so with one more species measured. `settled` says that one can stop.
    `spread_cost` is the gain that the first run gives up to cover the course of the reaction. `runs_needed` is the
    number of further runs, the planned ones included, that should bring each constant within ± `precision`,
    and the `least_precise` one takes longest.
    """

    experiments: tuple[Experiment, ...]
    answer: Finding | None
    goal: str
    target: str | None
    seed: int
    models: dict[str, float]
    information_gain: float
    repeat_gain: float | None
    decisive_chance: float | None
    shrinkage: tuple[Shrinkage, ...]
    measure_gains: dict[str, float]
    settled: bool
    units: Units
    findings: tuple[Finding, ...]
    run_sheet: str = ""
    alternatives: tuple[Alternative, ...] = ()
    spread_cost: float | None = None
    precision: float | None = None
    runs_needed: int | None = None
    least_precise: str | None = None

    @property
    def sentence(self) -> str:
        return self.answer.text if self.answer else ""

    @property
    def remarks(self) -> tuple[str, ...]:
        return texts(self.findings, "remark")

    @property
    def kept(self) -> tuple[str, ...]:
        """Those of the assumptions that complete the recipe: what is to be as in the last run, and why."""
        return tuple(one.text for one in self.findings if one.code in _OF_RECIPE)

    def to_dict(self) -> dict[str, Any]:
        return _in_words(self)


_OF_RECIPE = ("settings-kept", "no-charge-to-vary", "percent-not-varied")
_WORDS = {"recipe": ["description"], "answer": ["sentence"], "findings": ["remarks", "assumptions", "warnings"]}


def _in_words(value: Any) -> Any:
    """As JSON, with the sentences of the findings in their place."""
    if is_dataclass(value):
        value = {key: getattr(value, key) for field in fields(value) for key in _WORDS.get(field.name, [field.name])}
    if isinstance(value, dict):
        return {key: _in_words(item) for key, item in value.items()}
    return [_in_words(item) for item in value] if isinstance(value, tuple | list) else value
