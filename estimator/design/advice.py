"""What a plan should settle, whether one can stop, and what to be wary of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from estimator.data.study import Floats
from estimator.design.coordinate_search import CoordinateSearch
from estimator.design.results import GainCurve, Shrinkage, Suggestion
from estimator.design.rounding import written
from estimator.design.schedule import MOST_PLACED
from estimator.findings import Finding, remark, warning
from estimator.inference.results import Comparison, Posterior

SETTLED = 0.99  # the leading model's probability, beyond which the choice of model is closed
PRECISE = 0.05  # half of a 95% interval, over the value: enough for most uses of a constant
_NOTABLE = 0.05  # a probability, a gain in bits or a share of a width: less is not worth a word
_HARDLY_NARROWER = 0.85  # of an interval's width: a run that leaves more is not worth doing for it
_FAR_RATIO, _FAR_DEGREES = 5.0, 20.0  # beyond the runs so far, where a mechanism may well change
_ALIKE = 0.8  # the overlap of two models' predictions, above which a run seldom shifts their odds
_BUNCHED = 0.7  # the first time over the last, above which the samples show no curve
_FLAT, _NO_GAIN = 0.03, 1e-3  # a share of the gain, and bits: smaller differences are Monte Carlo error


def recipe(settings: Sequence[str], times: Floats, unit: str) -> Finding:
    """Such as "initial A = 20 mol/L, sampled at 5, 10 and 20 s"."""
    *early, last = map(written, times)
    if len(times) > MOST_PLACED:
        when = remark("sampled-densely", count=len(times), first=early[0], last=last)
    else:
        when = remark("sampled-at" if early else "sampled-once", early=early, last=last)
    return remark("recipe", settings=settings or remark("recipe-unchanged"), when=when, unit=unit)


def explained(plan: Suggestion, result: Comparison | Posterior, search: CoordinateSearch) -> Suggestion:
    """The plan with its answer, remarks and warnings. `search` is that of its first run."""
    leader = search.ensemble.members[0].posterior
    adequate = result.models[0].adequate if isinstance(result, Comparison) else leader.fit.adequate
    unrepeated = plan.goal != "model" and search.ensemble.members[0].new_run.absorbed  # the intervals are one run's
    stop = _reason_to_stop(plan, result) if adequate and leader.converged and not unrepeated else None
    recipes = [one.recipe for one in plan.experiments]
    code = "plan-runs" if len(recipes) > 1 else "plan-run"
    runs = remark(code, count=len(recipes), recipes=recipes, effects=list(_effects(plan)))
    answer = remark("next-or-stop" if stop else "next", runs=runs, stop=stop)
    remarks = (*_against_repeating(plan), *_beyond_reach(plan, search), *_edges(plan, search))
    warnings = (*_doubts(plan, search, adequate), *_extrapolations(plan))
    return replace(plan, answer=answer, settled=stop is not None, findings=(*plan.findings, *remarks, *warnings))


def _bits(gain: float) -> Finding:
    if gain < 0.005:
        return remark("bits-none")
    return remark("bits", gain=gain, decimals=1 if gain >= 1 else 2)


def _aimed_at(plan: Suggestion) -> Sequence[Shrinkage]:
    return plan.shrinkage[:1] if plan.target else plan.shrinkage


def _open_question(plan: Suggestion) -> bool:
    return max(plan.models.values()) < SETTLED


def _effects(plan: Suggestion) -> Iterator[Finding]:
    yield _bits(plan.information_gain)
    on_models = sum(one.model_gain for one in plan.experiments)
    if plan.goal != "parameters" and _open_question(plan) and on_models >= _NOTABLE:
        rivals = [name for place, (name, share) in enumerate(plan.models.items()) if place < 2 or share >= _NOTABLE]
        chance = plan.decisive_chance or 0.0
        if chance < _NOTABLE:
            yield remark("separates-hardly", rivals=rivals)
        else:
            code = "separates-surely" if chance > 1 - _NOTABLE else "separates"
            yield remark(code, rivals=rivals, chance=round(20 * chance) / 20)
    most = min(_aimed_at(plan), key=lambda one: one.remaining, default=None)
    if plan.goal != "model" and most and most.remaining < 1 - _NOTABLE:
        what = remark("constant-in-model", name=most.name, model=most.model) if _open_question(plan) else most.name
        yield remark("narrows" if most.remaining >= 0.01 else "narrows-sharply", what=what, share=most.remaining)


def _reason_to_stop(plan: Suggestion, result: Comparison | Posterior) -> Finding | None:
    if _open_question(plan):
        return None
    reasons = []
    if isinstance(result, Comparison) and len(rivals := [one for one in result.models if one.posterior]) > 1:
        reasons.append(remark("model-known", model=next(iter(plan.models)), probability=rivals[0].probability or 0))
    if plan.goal == "model" or not plan.shrinkage:
        return remark("stop-settled", reasons=reasons)
    widest = max((one.high - one.low) / 2 / abs(one.median) if one.median else 1.0 for one in _aimed_at(plan))
    if widest > PRECISE:
        return None
    known = remark("constants-known", what=plan.target or remark("every-constant"), percent=max(100 * widest, 0.01))
    return remark("stop-precise", reasons=[*reasons, known])


def _against_repeating(plan: Suggestion) -> Iterator[Finding]:
    gain = plan.experiments[0].information_gain
    if plan.repeat_gain is not None:
        which = remark("first-planned" if len(plan.experiments) > 1 else "only-planned")
        repeat = remark("repeat", repeat=_bits(plan.repeat_gain), gain=_bits(gain), which=which)
        yield remark("repeat-better", repeat=repeat) if plan.repeat_gain > (1 + _NOTABLE) * gain + _NOTABLE else repeat
    if better := {name: more for name, more in plan.measure_gains.items() if more > gain}:
        name = max(better, key=better.__getitem__)
        yield remark("measure-more", name=name, gain=_bits(better[name]))


def _beyond_reach(plan: Suggestion, search: CoordinateSearch) -> Iterator[Finding]:
    overlap = min(one.gain.overlap for one in search.tried.values() if one)
    if plan.goal != "parameters" and _open_question(plan) and overlap > _ALIKE:
        yield remark("no-run-separates", models=list(plan.models))
    loose = [one for one in _aimed_at(plan) if one.high - one.low > abs(one.median)]
    if plan.goal != "model" and (stuck := [one.name for one in loose if one.remaining > _HARDLY_NARROWER]):
        yield remark("target-stays-wide" if plan.target else "constants-stay-wide", names=stuck, model=loose[0].model)


def _curves(plan: Suggestion) -> list[GainCurve]:
    return [curve for experiment in plan.experiments for curve in experiment.curves]


def _edges(plan: Suggestion, search: CoordinateSearch) -> Iterator[Finding]:
    factors = {factor.name: factor for factor in search.space.factors}
    floor = 0.0 if plan.goal == "model" else _NO_GAIN
    for curve in _curves(plan):
        if max(curve.gain) - min(curve.gain) <= _FLAT * max(curve.gain) + floor:
            yield remark("gain-flat", label=curve.label)
        elif curve.best == factors[curve.name].high:
            yield remark("best-at-top", label=curve.label)
        elif curve.best == factors[curve.name].low != 0:
            yield remark("best-at-bottom", label=curve.label)
    bunched = all(len(one.times) > 2 and one.times[0] > _BUNCHED * one.times[-1] for one in plan.experiments)
    if bunched and search.sampling.fixed is None:
        yield remark("samples-bunched")


def _extrapolations(plan: Suggestion) -> Iterator[Finding]:
    for curve in (curve for curve in _curves(plan) if curve.tried):
        low, high = min(curve.tried), max(curve.tried)
        if curve.name == "temperature":
            near = low - _FAR_DEGREES <= curve.best <= high + _FAR_DEGREES
        elif low >= 0 and curve.best >= 0:
            near = low / _FAR_RATIO <= curve.best <= high * _FAR_RATIO
        else:
            near = 2 * low - high <= curve.best <= 2 * high - low
        if not near:
            ends = list(dict.fromkeys((f"{low:.3g}", f"{high:.3g}")))
            yield warning("plan-extrapolates", label=curve.label, value=written(curve.best, curve.unit), ends=ends)


def _doubts(plan: Suggestion, search: CoordinateSearch, adequate: bool) -> Iterator[Finding]:
    members = search.ensemble.members
    notable = [one for one in members if one.probability > _NOTABLE]
    if not adequate:
        yield warning("plan-from-rejected-model", model=members[0].name)
    if rough := [one.name for one in notable if not one.posterior.converged]:
        yield warning("gains-rough", models=rough)
    for species in sorted(search.space.imposed):
        if fixing := [one.name for one in members if species in one.posterior.model.initial]:
            yield warning("planned-charge-overridden", models=fixing, species=species)
    if plan.target and (lacking := [one.name for one in notable if one.target is None]):
        yield warning("target-missing", target=plan.target, models=lacking)
    if failed := sum(one is None for one in search.tried.values()):
        yield warning("designs-unsolved", failed=failed, tried=len(search.tried))
