"""Which run to plan: the best plain one, a mechanistic one, or the last one over again."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from estimator.data.study import Floats
from estimator.design.coordinate_search import CoordinateSearch, Design
from estimator.design.mechanistic import MechanisticRuns
from estimator.design.options import MECHANISTIC, Options
from estimator.design.schedule import within_limits
from estimator.design.space import RunsSoFar

# Bits on the models by which a mechanistic run must beat a plain one, unasked, and any run one that is simpler to do.
_WORTH_THE_TROUBLE, _WORTH_MORE_TROUBLE = 0.15, 0.05
_SURELY_MORE = 1.05  # times the gain: beyond Monte Carlo error
_AS_GOOD = 0.97  # of the best gain: a repeat that brings so much is better, as it also shows how far runs differ
_NEARLY_AS_GOOD, _SLIGHT = 0.9, 0.02  # so is one that brings this share, if it lacks no more than these bits
_CURVE_POINTS = 5  # along a factor: enough for a mechanistic run or a repeat, once the plain runs have been searched


@dataclass(frozen=True, eq=False)
class Option:
    """A run of some `kind`, and the search that found it."""

    kind: str
    search: CoordinateSearch
    design: Design


@dataclass(frozen=True, eq=False)
class Choice:
    """`others` holds the best run of each other kind. `repeat` is the last run again, if it can be predicted."""

    chosen: Option
    plain: Option
    others: list[Option]
    repeat: Design | None


def choose(search: CoordinateSearch, past: RunsSoFar, options: Options, offering: bool) -> Choice:
    """With `offering`, the mechanistic runs that may not be planned are weighed too, unless the user ruled them out."""
    plain = Option("plain", search, search.best())
    allowed = _allowed(options)
    weighed = MECHANISTIC if offering and options.allow is None else allowed
    found = _mechanistic(plain, past, options, weighed)
    repeat = _repeat(search, past.sampled)
    chosen = plain
    for one in found:
        if one.kind in allowed and _beats(one, chosen, options, repeat):
            chosen = one
    if chosen is not plain:
        chosen = _at_its_best(chosen, options)
    if repeat and repeat.gain.total >= _as_good_as(chosen) and _may_repeat(search, repeat, options):
        search.trace(repeat.setting, _CURVE_POINTS)
        chosen = Option("repeat", search, repeat)
    elif search.space.is_last(chosen.design.run) and chosen.kind == "plain":
        chosen = replace(chosen, kind="repeat")
    others = [one for one in (plain, *found) if one.kind != chosen.kind and one.design is not chosen.design]
    return Choice(chosen, plain, others, repeat)


def _allowed(options: Options) -> Collection[str]:
    """A user who sets out what to vary, or when to sample, is planned nothing else unasked."""
    if options.allow is not None:
        return options.allow
    return () if options.vary or options.times else MECHANISTIC


def _mechanistic(plain: Option, past: RunsSoFar, options: Options, kinds: Collection[str]) -> list[Option]:
    """The best run of each kind, from the simplest kind on."""
    search, best = plain.search, dict[str, Option]()
    for one in MechanisticRuns(past, search.space, search.sampling, options, plain.design) if kinds else ():
        own = search.within(one.space, one.sampling)
        if one.kind not in kinds or (design := own.at(one.setting)) is None:
            continue
        if one.kind not in best or _merit(design, options) > _merit(best[one.kind].design, options):
            best[one.kind] = Option(one.kind, own, design)
    return list(best.values())


def _merit(design: Design, options: Options) -> tuple[int, float]:
    """What is learnt of the models comes first, unless the user allowed the run or asks only for constants."""
    gain = design.gain
    if options.allow is not None or options.goal == "parameters":
        return 0, gain.total
    return round(gain.model / _WORTH_MORE_TROUBLE), gain.total


def _beats(one: Option, other: Option, options: Options, repeat: Design | None) -> bool:
    gain, rival = one.design.gain, other.design.gain
    if repeat and gain.total < min(repeat.gain.total, rival.total):
        return False
    margin = _WORTH_THE_TROUBLE if other.kind == "plain" else _WORTH_MORE_TROUBLE
    if options.goal != "parameters" and abs(gain.model - rival.model) > margin:
        return gain.model > rival.model
    return options.allow is not None and one.search.added(gain) > _SURELY_MORE * other.search.added(rival)


def _at_its_best(one: Option, options: Options) -> Option:
    """At the setting that suits this kind of run, of those that are still of its kind and tell the models apart."""
    search, first = one.search, one.design
    search.trace(first.setting, _CURVE_POINTS)
    least = first.gain.model - _WORTH_MORE_TROUBLE if options.goal != "parameters" else 0.0
    designs = [design for design in search.tried.values() if design and design.gain.model >= least]
    if search.space.change:
        designs = [design for design in designs if search.space.is_changed(design.setting)]
    best = max([first, *designs], key=lambda design: design.gain.total)
    search.trace(best.setting, _CURVE_POINTS)
    return replace(one, design=search.retimed(best))


def _as_good_as(one: Option) -> float:
    """The gain at which a repeat is preferred. It must match a mechanistic run, which is there for the models."""
    total, added = one.design.gain.total, one.search.added(one.design.gain)
    if one.kind != "plain":
        return total
    return total - max((1 - _AS_GOOD) * added, min(_SLIGHT, (1 - _NEARLY_AS_GOOD) * added))


def _repeat(search: CoordinateSearch, times: Floats) -> Design | None:
    space = search.space
    again = search.within(replace(space, factors=(), held=(), base=space.last), search.sampling)
    design = again.scored((), times) if len(times) else None
    if design is None:
        return None
    values = (factor.value_in(space.last) for factor in space.factors)
    return replace(design, setting=tuple(value or 0.0 for value in values))


def _may_repeat(search: CoordinateSearch, repeat: Design, options: Options) -> bool:
    space = search.space
    stated = (*space.factors, *space.held) if options.vary else space.held
    if any(one.value_in(space.last) is None for one in space.factors):
        return False
    return all(one.admits(space.last) for one in stated) and within_limits(repeat.times, options, search.sampling)
