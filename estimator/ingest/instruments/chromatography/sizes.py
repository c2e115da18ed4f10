"""What is read of each peak, and what its absence means."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimator.data import units
from estimator.data.study import Quantity, Series
from estimator.errors import EstimatorError
from estimator.ingest.context import Context
from estimator.ingest.formats.cells import parse_written
from estimator.ingest.instruments.chromatography.identification import Species
from estimator.ingest.instruments.chromatography.injection import Injection, Size
from estimator.ingest.samples.map_file import read_map
from estimator.wording import listed

_WORDS: dict[Size, tuple[str, ...]] = {
    "area": ("area", "Area"),
    "amount": ("amount", "Amount", "conc", "Conc", "Conc."),
    "height": ("height", "Height"),
    "share": ("area%", "Area%", "Area %"),
}
_UNITS: dict[Size, str] = {"area": "area", "amount": "", "height": "height", "share": "area%"}


def chosen_size(species: Sequence[Species], context: Context) -> Size:
    """The data system's own amounts, where they have a unit and nothing here calibrates; else the areas.

    Without a calibration, a column of amounts holds zeros or shares of the total area, and no unit.
    """
    options, peaks = context.options, [peak for one in species for peak in one.peaks.values()]
    given = [size for size in _WORDS if all(any(size in peak.sizes for peak in one.peaks.values()) for one in species)]
    given = given or [size for size in _WORDS if any(size in peak.sizes for peak in peaks)]
    for size in given:
        if context.find("--measured", options.measured, _WORDS[size]):
            return size
    amounts = [peak.sizes.get("amount", Quantity(0.0)) for peak in peaks]
    calibrated = all(amount.value and units.is_amount(amount.unit) for amount in amounts)
    standards = options.map and any(entry.initial for entry in read_map(options.map, context) if not entry.time)
    if "amount" in given and calibrated and not standards and not options.internal_standard:
        if "area" in given:
            context.note("Peaks", "the report's amounts are read, and taken as exact; --measured area reads the areas.")
        return "amount"
    if given[0] == "area" and any(amount.value for amount in amounts) and not standards:
        context.note("Peaks", "their areas are read; --measured amount reads the report's amounts.")
    return given[0]


def readings(
    species: Species, size: Size, injections: Sequence[Injection], context: Context
) -> dict[Injection, tuple[Series, bool]]:
    """One reading with no time yet for each injection that has any, and whether it stands for a missing peak."""
    sized = {one: peak.sizes[size] for one, peak in species.peaks.items() if size in peak.sizes}
    written = next((one.unit for one in sized.values() if one.unit), "")
    unit = written if size == "amount" or (units.is_response(written) and size != "share") else _UNITS[size]
    scales = _volume_scales(injections, context) if size in ("area", "height") else {}
    limit, found = _limit(species, size, unit, injections, context), {}
    for injection in injections:
        below = True
        if injection in sized:
            value, below = _converted(sized[injection], written, injection), size in species.peaks[injection].below
        elif injection in species.peaks or injection in species.doubtful or not _shows_peaks(injection, species):
            continue
        else:
            value = limit
        if not math.isnan(value):
            series = Series.of(species.name, unit, [math.nan], [value * scales.get(injection, 1.0)])
            found[injection] = replace(series, below_limit=np.array([below])), injection not in sized
    if blank := [one.name for one in species.peaks if one not in found]:
        context.note("Peaks", f"{species.name} has no {size} in {listed(blank)}, so it is taken as not measured.")
    elsewhere = [one.name for one in injections if one not in found and _has_elsewhere(one, species)]
    if elsewhere:
        context.note("Peaks", f"{species.name} is on another signal in {listed(elsewhere)}, so taken as not measured.")
    if species.doubtful:
        usual = float(np.median(species.times))
        reach = max(abs((peak.retention or 0) - usual) for peak in species.doubtful.values())
        context.note(
            "Peaks",
            f"{species.name} is taken as not measured in {listed(one.name for one in species.doubtful)}, where a peak "
            f"nearby may be it. If so, use --peak '{species.name}={usual:.4g}±{reach + 0.02:.2f}'.",
        )
    return found


def _shows_peaks(injection: Injection, species: Species) -> bool:
    """Whether the species was looked for. With no peak at all, the injection has failed."""
    own = [peak for peak in injection.peaks if peak.channel == species.channel]
    return any(peak.sizes or peak.name == species.name for peak in own)


def _has_elsewhere(injection: Injection, species: Species) -> bool:
    return any(one.sizes and one.name == species.name and one.channel != species.channel for one in injection.peaks)


def _converted(size: Quantity, unit: str, injection: Injection) -> float:
    if size.unit in ("", unit):
        return size.value
    if not units.convertible(size.unit, unit):
        raise EstimatorError(f"'{injection.name}' has peaks in {size.unit}, and others have {unit}. Ingest them apart.")
    return units.convert(size.value, size.unit, unit)


def _limit(species: Species, size: Size, unit: str, injections: Sequence[Injection], context: Context) -> float:
    """As given; else the smallest peak that was reported, as the integrator would have reported a larger one."""
    options = context.options
    name = context.find("--limit", options.limit, [options.rename.get(species.name, species.name), species.name])
    if given := options.limit.get(name or ""):
        if given.unit and not units.convertible(given.unit, unit):
            raise EstimatorError(
                f"--limit gives {species.name} in {given.unit}, but its peaks are in {unit}. Use that."
            )
        return units.convert(given.value, given.unit or unit, unit)
    peaks = list(species.peaks.values())
    if size != "amount":
        peaks = [peak for one in injections for peak in one.peaks if peak.channel == species.channel]
    return min(
        (peak.sizes[size].value for peak in peaks if size in peak.sizes and peak.sizes[size].value > 0),
        default=math.nan,
    )


def _volume_scales(injections: Sequence[Injection], context: Context) -> dict[Injection, float]:
    volumes = {}
    for injection in injections:
        written = parse_written(injection.facts.get("volume", ""))
        if written and (volume := float(written.digits.replace(",", "."))) > 0:
            volumes[injection] = volume
    if len(set(volumes.values())) < 2:
        return {}
    usual = Counter(volumes.values()).most_common(1)[0][0]
    others = listed(one.name for one, volume in volumes.items() if volume != usual)
    context.note("Peaks", f"those of {others} are scaled to the usual injection volume, {usual:g}.")
    return {injection: usual / volume for injection, volume in volumes.items()}
