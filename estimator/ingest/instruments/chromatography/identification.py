"""Which peak of each injection is which species: by the report's names, and by `--peak`."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations
from string import ascii_uppercase

import numpy as np

from estimator.data import units
from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.instruments.chromatography.injection import Injection, Peak
from estimator.ingest.instruments.chromatography.retention import Track, size_of, tracks, window
from estimator.wording import counted, listed

_AS_NEAR = 0.25  # of the window: peaks whose distances from a typed time differ by less are told apart by their size
_STRAYED = 3  # windows, within which a peak that appears only where a species is missing may be that species
_COMPARABLE = 0.1  # of the species' smallest peak: a smaller stray is an impurity
_OFFERED = 4  # peaks in the advice
_WORTH_A_NOTE = 0.05  # of the largest species, for a peak that is not used


@dataclass(eq=False)
class Species:
    """`doubtful` are the injections without its peak in which another, nearby, may be it."""

    name: str
    channel: str
    peaks: dict[Injection, Peak]
    doubtful: dict[Injection, Peak] = field(default_factory=dict)

    @property
    def times(self) -> list[float]:
        return [peak.retention for peak in self.peaks.values() if peak.retention is not None]


def identified(injections: Sequence[Injection], context: Context, besides: str = "") -> list[Species]:
    """`besides` is what else to tell a user who has yet to name the peaks."""
    channels = _channels(injections, context)
    asked = {name: _in_minutes(name, given) for name, given in context.options.peaks.items()}
    wanted = [given.value for given in asked.values()]
    tracks_in = cache(lambda channel: tracks(injections, channel, wanted))
    found: list[Species] = []
    for name, given in asked.items():
        species = _nearest(name, given, {channel: tracks_in(channel) for channel in channels}, wanted, context)
        if rival := next((one for one in found if {*one.peaks.values()} & {*species.peaks.values()}), None):
            raise EstimatorError(f"--peak gives '{rival.name}' and '{name}' the same peak. Correct one of the times.")
        context.find("--peak", [name], [name])
        found.append(species)
    _unify_spellings(injections, context)
    found += _named(injections, channels, found, context)
    if not found:
        raise EstimatorError(_nameless(injections, tracks_in(channels[0]) if channels else []) + besides)
    taken = {peak for species in found for peak in species.peaks.values()}
    for channel in dict.fromkeys(species.channel for species in found):
        own = [species for species in found if species.channel == channel]
        if any(not peak.name and peak not in taken for one in injections for peak in one.peaks):
            others = [track for track in tracks_in(channel) if not taken.issuperset(track.peaks.values())]
            for species in own:
                species.doubtful = _strays(species, others, taken)
            _note_unused([track for track in others if taken.isdisjoint(track.peaks.values())], own, context)
    for one, other in permutations(found, 2):
        if _is_renamed(one, other):
            one.doubtful |= other.peaks
    if len(channels) > 1:
        used = "; ".join(f"{species.name} on '{species.channel}'" for species in found[:8])
        context.note(
            "Peaks", f"of the signals {listed(channels)}, the first that shows each is used: {used}. See --channel."
        )
    return found


def _channels(injections: Sequence[Injection], context: Context) -> list[str]:
    """Those that are wanted. Where the reports name only one, the peaks of any that name none are taken to be on it."""
    peaks = [peak for injection in injections for peak in injection.peaks]
    if len(named := {peak.channel for peak in peaks} - {""}) == 1:
        for peak in peaks:
            (peak.channel,) = named
    every = list(dict.fromkeys(peak.channel for peak in peaks if peak.sizes))
    if not (wanted := context.options.channel):
        return every
    chosen = [one for one in every if one == wanted] or [one for one in every if wanted.casefold() in one.casefold()]
    if not chosen:
        raise EstimatorError(f"--channel names '{wanted}', which is not in the data. Found: {listed(every) or 'none'}.")
    context.find("--channel", [wanted], [wanted])
    return chosen


def _in_minutes(name: str, given: Quantity) -> Quantity:
    if not given.value > 0 or units.kind(given.unit) not in ("", "time"):
        raise EstimatorError(f"--peak takes a retention time in minutes, as in '{name}=4.06', not '{given}'.")
    minutes = units.convert(1.0, given.unit or "min", "min")
    return Quantity(given.value * minutes, "min", given.sd * minutes)


def _nearest(
    name: str, given: Quantity, by_channel: dict[str, list[Track]], wanted: Sequence[float], context: Context
) -> Species:
    """With a tolerance, the largest peak within it. Without, the one that was nearest, wherever it drifts."""
    reach = given.sd or window(given.value, wanted)
    near = {one: [track for track in own if track.distance(given.value) <= reach] for one, own in by_channel.items()}
    if not any(near.values()):
        every = [track for own in by_channel.values() for track in own]
        nearest = sorted(every, key=lambda track: track.distance(given.value))[:_OFFERED]
        times = ", ".join(f"{time:.4g}" for time in sorted(np.median(track.times) for track in nearest))
        raise EstimatorError(f"No peak lies within {reach:.2g} min of {given.value:g}, for '{name}'. Found: {times}.")
    least = min(track.distance(given.value) for own in near.values() for track in own)
    close = reach if given.sd else least + _AS_NEAR * reach
    channel = next(one for one, own in near.items() if any(track.distance(given.value) <= close for track in own))
    best = max((one for one in near[channel] if one.distance(given.value) <= close), key=lambda track: track.size)
    peaks = dict(best.peaks)
    if given.sd:
        within = [pair for track in near[channel] for pair in track.peaks.items()]
        within = [(one, peak) for one, peak in within if abs((peak.retention or 0) - given.value) <= reach]
        peaks = dict(sorted(within, key=lambda pair: size_of(pair[1])))
    species = Species(name, channel, peaks)
    low, high = min(species.times), max(species.times)
    span = f"{low:.4g}" if high - low < 1e-3 else f"{low:.4g} to {high:.4g}"
    context.note("Peaks", f"{name} is the peak at {span} min, in {counted(len(peaks), 'injection')}.")
    if not given.sd and (larger := [one for one in near[channel] if one.size > best.size]):
        context.note(
            "Peaks", f"a larger peak lies near {name}, at {np.median(larger[0].times):.4g} min. Is that meant?"
        )
    return species


def _named(
    injections: Sequence[Injection], channels: Sequence[str], asked: Sequence[Species], context: Context
) -> list[Species]:
    """The peaks that the report names, less those that `--peak` has named otherwise."""
    taken = {peak for species in asked for peak in species.peaks.values()}
    replaced = {peak.name for peak in taken} | {species.name for species in asked} | {""}
    listing: dict[str, dict[str, dict[Injection, Peak]]] = {}
    for injection in injections:
        for peak in (peak for peak in injection.peaks if peak.name not in replaced):
            by_channel = listing.setdefault(peak.name, {})
            if not peak.sizes or peak.channel not in channels:
                continue
            other = by_channel.setdefault(peak.channel, {}).setdefault(injection, peak)
            if other is not peak and not context.find("--ignore", context.options.ignore, [peak.name]):
                raise EstimatorError(
                    f"'{injection.name}' has two peaks called '{peak.name}', at {other.retention} and {peak.retention} "
                    f"min. Choose one with --peak '{peak.name}={other.retention}'."
                )
    if never := [name for name, by_channel in listing.items() if not by_channel]:
        context.note("Peaks", f"never found, so not used: {listed(never)}.")
    first = {name: min(own, key=channels.index) for name, own in listing.items() if own}
    return [Species(name, channel, listing[name][channel]) for name, channel in first.items()]


def _unify_spellings(injections: Sequence[Injection], context: Context) -> None:
    """Names that differ only in case or a full stop are one, unless an injection has both, as it may CO and Co."""

    def plain(name: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())

    counts = Counter(peak.name for injection in injections for peak in injection.peaks)
    usual = {plain(name): name for name, _ in reversed(counts.most_common())}
    others = {name for name in counts if usual[plain(name)] != name}
    for injection in injections:
        own = {peak.name for peak in injection.peaks}
        others -= {name for name in others & own if usual[plain(name)] in own}
    for peak in (peak for injection in injections for peak in injection.peaks if peak.name in others):
        context.note("Peaks", f"'{peak.name}' is taken to be '{usual[plain(peak.name)]}'.")
        peak.name = usual[plain(peak.name)]


def _is_renamed(one: Species, other: Species) -> bool:
    """Whether two names may be one compound's: they have the same retention time, and are never seen together."""
    if one.channel != other.channel or not (one.times and other.times) or not one.peaks.keys().isdisjoint(other.peaks):
        return False
    usual = float(np.median(one.times))
    return bool(abs(np.median(other.times) - usual) < _AS_NEAR * window(usual))


def _strays(species: Species, others: Sequence[Track], taken: set[Peak]) -> dict[Injection, Peak]:
    if not species.times:
        return {}
    usual, least = float(np.median(species.times)), _COMPARABLE * min(map(size_of, species.peaks.values()))
    strays: dict[Injection, Peak] = {}
    for track in (track for track in others if track.distance(usual) < _STRAYED * window(usual)):
        free = {one: peak for one, peak in track.peaks.items() if peak not in taken and not peak.name}
        if free.keys().isdisjoint(species.peaks):
            strays |= {one: peak for one, peak in free.items() if size_of(peak) > least}
    return strays


def _note_unused(unused: Sequence[Track], species: Sequence[Species], context: Context) -> None:
    largest = max(sum(map(size_of, one.peaks.values())) for one in species)
    large = sorted((track for track in unused if track.size > _WORTH_A_NOTE * largest), key=lambda track: -track.size)
    if large:
        times = ", ".join(f"{time:.4g}" for time in sorted(np.median(track.times) for track in large[:8]))
        context.note("Peaks", f"not used, as they have no names: those at {times} min, and any smaller; see --peak.")
    elif unused:
        context.note("Peaks", f"not used, for want of a name: {counted(len(unused), 'small peak')}; see --peak.")


def _nameless(injections: Sequence[Injection], found: Sequence[Track]) -> str:
    where = injections[0].source.name
    if not found:
        return f"{where} lists no peaks. Integrate the chromatograms, and export their reports again."
    largest = sorted(sorted(found, key=lambda track: -track.size)[:_OFFERED], key=lambda track: track.times[0])
    times = [f"{np.median(track.times):.4g}" for track in largest]
    options = " ".join(f"--peak '{letter}={time}'" for letter, time in zip(ascii_uppercase, times, strict=False))
    return (
        f"The peaks in {where} have no names. The largest are at {', '.join(times)} min. Name yours, as in {options}."
    )
