"""A plan in plain words: what to run, what it should settle, and what to be wary of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from estimator.data.study import Floats
from estimator.design.coordinate_search import Search
from estimator.design.results import GainCurve, Shrinkage, Suggestion
from estimator.design.rounding import written
from estimator.inference.results import Comparison, Posterior
from estimator.wording import listing, percent

SETTLED = 0.99
PRECISE = 0.05  # half of a 95% interval, over the value
_HARDLY_NARROWER = 0.85
_FAR_RATIO = 5.0
_FAR_DEGREES = 20.0
_ALIKE = 0.8


def description(settings: Sequence[str], times: Floats, unit: str) -> str:
    """Such as "initial A = 20 mol/L, sampled at 5, 10 and 20 s"."""
    *early, last = (written(time) for time in times)
    when = f"at {', '.join(early)} and {last}" if early else f"at {last}"
    if len(times) > 24:
        when = f"{len(times):,} times from {early[0]} to {last}"
    return f"{listing(settings) or 'the conditions of the last run'}, sampled {when} {unit}".strip()


def limits_assumed(limits: Mapping[str, float], leader: Posterior) -> list[str]:
    units = dict(zip(leader.setup.columns, leader.setup.problem.readings.units, strict=True))
    each = [f"{name} below {written(limit, units[name])}" for name, limit in limits.items()]
    return [f"Readings of {listing(each)} are taken to show only that they are below the limit."] if each else []


def explained(plan: Suggestion, result: Comparison | Posterior, search: Search) -> Suggestion:
    """The plan with its sentence, remarks and warnings. `search` is that of its first run."""
    leader = search.ensemble.members[0].posterior
    adequate = result.models[0].adequate if isinstance(result, Comparison) else leader.fit.adequate
    stop = _reason_to_stop(plan, result) if adequate and leader.converged else None
    remarks = (*_against_repeating(plan), *_inseparable(plan, search), *_beyond_reach(plan), *_edges(plan, search))
    if search.sampling.fixed is None:
        remarks += tuple(_bunched(plan))
    return replace(
        plan,
        sentence=f"{stop} {_sentence(plan, 'Otherwise, next')}" if stop else _sentence(plan, "Next"),
        settled=stop is not None,
        remarks=tuple(dict.fromkeys(remarks)),
        warnings=tuple(dict.fromkeys((*_doubts(plan, search, adequate), *_extrapolations(plan)))),
    )


def _bits(gain: float) -> str:
    return f"{gain:.1f} bits" if gain >= 1 else f"{gain:.2f} bits" if gain >= 0.005 else "under 0.01 bits"


def _aimed_at(plan: Suggestion) -> Sequence[Shrinkage]:
    return plan.shrinkage[:1] if plan.target else plan.shrinkage


def _open_question(plan: Suggestion) -> bool:
    return max(plan.models.values()) < SETTLED


def _sentence(plan: Suggestion, lead: str) -> str:
    first, *more = plan.experiments
    if more:
        opening = f"{lead} {len(plan.experiments)} runs: {'; '.join(one.description for one in plan.experiments)}. They"
    else:
        opening = f"{lead} run: {first.description}. It"
    effects = []
    if plan.goal != "parameters" and _open_question(plan) and sum(one.model_gain for one in plan.experiments) >= 0.05:
        rivals = [f"'{name}'" for place, (name, p) in enumerate(plan.models.items()) if place < 2 or p >= 0.05]
        chance = plan.decisive_chance or 0.0
        odds = "over 95%" if chance > 0.95 else "under 5%" if chance < 0.05 else f"about {5 * round(20 * chance)}%"
        verb = "help to tell" if chance >= 0.05 else "do only a little to tell"
        effects.append(f"{verb} {listing(rivals)} apart (the chance that one then has 95% is {odds})")
    narrowed = sorted(_aimed_at(plan), key=lambda one: one.remaining)[:1]
    if plan.goal != "model" and narrowed and narrowed[0].remaining < 0.95:
        whose = f" in '{narrowed[0].model}'" if _open_question(plan) else ""
        share = f"about {narrowed[0].remaining:.0%}" if narrowed[0].remaining >= 0.01 else "under 1%"
        effects.append(f"narrow the interval of {narrowed[0].name}{whose} to {share} of its width")
    gain = _bits(plan.information_gain)
    return f"{opening} should bring {gain}" + (f", and {', and '.join(effects)}." if effects else ".")


def _reason_to_stop(plan: Suggestion, result: Comparison | Posterior) -> str | None:
    if _open_question(plan):
        return None
    name = next(iter(plan.models))
    rivals = [one for one in result.models if one.posterior] if isinstance(result, Comparison) else []
    model = f"'{name}' has {percent(rivals[0].probability or 0)} among the models tried" if len(rivals) > 1 else ""
    if plan.goal == "model" or not plan.shrinkage:
        return f"The question is settled, and you can stop: {model}."
    spans = [(one.high - one.low) / 2 / abs(one.median) if one.median else 1.0 for one in _aimed_at(plan)]
    if max(spans) > PRECISE:
        return None
    known = f"{plan.target or 'every constant'} is known to within {max(100 * max(spans), 0.01):.2g}%"
    return f"Unless you need more precision, you can stop: {listing([part for part in (model, known) if part])}."


def _against_repeating(plan: Suggestion) -> Iterator[str]:
    gain = plan.experiments[0].information_gain
    if plan.repeat_gain is not None:
        which = "the first of these" if len(plan.experiments) > 1 else "this one"
        wider = " It lies outside the limits given." if plan.repeat_gain > 1.05 * gain + 0.05 else ""
        yield f"Repeating the last run would bring {_bits(plan.repeat_gain)}, against {_bits(gain)} for {which}.{wider}"
    if better := {name: more for name, more in plan.measure_gains.items() if more > gain}:
        name = max(better, key=better.__getitem__)
        yield (
            f"Measuring {name} as well would help more than any new run in range: the last run, repeated with {name} "
            f"read as precisely as the rest, would bring {_bits(better[name])}."
        )


def _inseparable(plan: Suggestion, search: Search) -> Iterator[str]:
    if plan.goal == "parameters" or not _open_question(plan):
        return
    if min(one.gain.overlap for one in search.tried.values() if one) > _ALIKE:
        first, second, *_ = plan.models
        yield (
            f"No run in these ranges can separate '{first}' from '{second}': they predict nearly the same readings. "
            "Widen the ranges, vary something else, or measure another species."
        )


def _beyond_reach(plan: Suggestion) -> Iterator[str]:
    loose = [one for one in _aimed_at(plan) if one.high - one.low > abs(one.median)]
    if plan.goal != "model" and (stuck := [one.name for one in loose if one.remaining > _HARDLY_NARROWER]):
        yield (
            f"This plan will hardly narrow {listing(stuck)} in '{loose[0].model}'. "
            f"{'Widen' if plan.target else 'Aim at it as the target, widen'} the ranges, or measure another species."
        )


def _bunched(plan: Suggestion) -> Iterator[str]:
    if all(len(one.times) > 2 and one.times[0] > 0.7 * one.times[-1] for one in plan.experiments):
        yield (
            "The samples are bunched where they teach most if one of these models is right. "
            "To check the whole curve as well, spread them with a longer gap."
        )


def _curves(plan: Suggestion) -> list[GainCurve]:
    return [curve for experiment in plan.experiments for curve in experiment.curves]


def _edges(plan: Suggestion, search: Search) -> Iterator[str]:
    ends = {factor.name: (factor.low, factor.high) for factor in search.space.factors}
    for curve in _curves(plan):
        low, high = ends[curve.name]
        if max(curve.gain) - min(curve.gain) <= 0.03 * max(curve.gain) + 1e-3 * (plan.goal != "model"):
            yield f"The gain hardly depends on {curve.label} in this range, so choose what is convenient."
        elif curve.best == high or curve.best == low != 0:
            edge, beyond = ("top", "higher") if curve.best == high else ("bottom", "lower")
            yield f"The best {curve.label} is at the {edge} edge of its range: a {beyond} one may teach more."


def _extrapolations(plan: Suggestion) -> Iterator[str]:
    for curve in (curve for curve in _curves(plan) if curve.tried):
        low, high = min(curve.tried), max(curve.tried)
        if curve.name == "temperature":
            far = not low - _FAR_DEGREES <= curve.best <= high + _FAR_DEGREES
        elif low >= 0 and curve.best >= 0:
            far = not low / _FAR_RATIO <= curve.best <= high * _FAR_RATIO
        else:
            far = not 2 * low - high <= curve.best <= 2 * high - low
        if far:
            span = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
            yield (
                f"The suggested {curve.label}, {written(curve.best, curve.unit)}, is far outside the data ({span}). "
                "The gain assumes that the models and the noise hold there: check that the run is safe and measurable."
            )


def _doubts(plan: Suggestion, search: Search, adequate: bool) -> Iterator[str]:
    members = search.ensemble.members
    if not adequate:
        yield (
            f"The residuals reject '{members[0].name}', the likeliest model, so its predictions and this plan may "
            "mislead: try other rate laws first."
        )
    if rough := [one.name for one in members if not one.posterior.converged and one.probability > 0.05]:
        yield f"The sampler did not converge for {listing(rough)}, so the gains are rough."
    for species in sorted(search.space.imposed):
        if fixing := [f"'{one.name}'" for one in members if species in one.posterior.setup.model.initial]:
            yield (
                f"[initial] in {listing(fixing)} sets {species} for every run, and will override the new run's charge. "
                f"Before you fit the new run, take {species} out of [initial] and state each run's charge in its data."
            )
    if plan.target and (lacking := [one for one in members if one.target is None and one.probability > 0.05]):
        yield f"{plan.target} means nothing in {listing([one.name for one in lacking])}: settle the model first."
    if failed := sum(one is None for one in search.tried.values()):
        yield f"The models could not be solved for {failed} of the {len(search.tried)} runs tried, which were left out."
