"""What a plan should settle, whether one can stop, and what to be wary of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from estimator.data.interpretation.column_names import is_catalyst
from estimator.design.choice import Choice
from estimator.design.coordinate_search import CoordinateSearch
from estimator.design.results import ENOUGH, Alternative, GainCurve, Shrinkage, Suggestion
from estimator.design.rounding import written
from estimator.design.runs_needed import MOST_FORESEEN
from estimator.findings import Finding, assumption, remark, warning
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.ranking import LEADING

SETTLED = 0.99  # the leading model's probability, beyond which the choice of model is closed
_NOTABLE = 0.05  # a probability, a gain in bits or a share of a width: less is not worth a word
_HARDLY_NARROWER = 0.85  # of an interval's width: a run that leaves more is not worth doing for it
_FAR_RATIO, _FAR_DEGREES = 5.0, 20.0  # beyond the runs so far, where a mechanism may well change
_ALIKE = 0.8  # the overlap of two models' predictions, above which a run seldom shifts their odds
_BUNCHED = 0.7  # the first time over the last, above which the samples show no curve
_SELDOM = 0.1  # a chance of a decisive result: a run with less does little to tell models apart
_MOST_NAMED = 3  # rivals in the answer
_UNCERTAIN = 1.25  # times the share of an interval that is expected to remain: an unlucky share beyond it is told too
_MUCH_MORE, _MORE_ON_MODELS = 1.25, 0.15  # times the gain, and bits: a run that was not planned is then worth offering
_FLAT, _NO_GAIN = 0.03, 1e-3  # a share of the gain, and bits: smaller differences are Monte Carlo error


def explained(plan: Suggestion, result: Comparison | Posterior, choices: Sequence[Choice]) -> Suggestion:
    """The plan with its answer, remarks and warnings."""
    search = choices[0].chosen.search
    leader = search.ensemble.members[0].posterior
    adequate = _is_adequate(result, leader)
    unrepeated = plan.goal != "model" and search.ensemble.members[0].new_run.absorbed  # the intervals are one run's
    stop = _reason_to_stop(plan, result) if adequate and leader.converged and not unrepeated else None
    answer = remark("next-or-stop" if stop else "next", runs=planned_runs(plan, _why(plan)), stop=stop)
    remarks = (
        *_against_repeating(plan, choices[0]),
        *_what_the_settings_buy(plan, search),
        *_spacing(plan, search),
        *_runs_to_come(plan),
        *_offers(plan, leader),
        *_beyond_reach(plan, choices[0]),
    )
    warnings = (*_doubts(plan, choices, adequate), *_extrapolations(plan))
    return replace(plan, answer=answer, settled=stop is not None, findings=(*plan.findings, *remarks, *warnings))


def explained_rates(plan: Suggestion, result: Comparison | Posterior, leader: Posterior) -> Suggestion:
    """The same for a plan of initial rates."""
    adequate = _is_adequate(result, leader)
    stop = _reason_to_stop(plan, result) if adequate and leader.converged else None
    answer = remark("next-or-stop" if stop else "next", runs=planned_runs(plan, _why(plan)), stop=stop)
    findings = [*plan.findings, *_extrapolations(plan)]
    if len(plan.experiments) == 1 and plan.information_gain < 1 and not stop:
        findings.append(remark("rates-together"))
    if not adequate:
        findings.append(warning("plan-from-rejected-model", model=leader.name))
    return replace(plan, answer=answer, settled=stop is not None, findings=tuple(findings))


def _is_adequate(result: Comparison | Posterior, leader: Posterior) -> bool:
    return result.models[0].adequate if isinstance(result, Comparison) else leader.fit.adequate


def planned_runs(plan: Suggestion, why: Finding) -> Finding:
    recipes = [one.recipe for one in plan.experiments]
    return remark("plan-runs" if len(recipes) > 1 else "plan-run", count=len(recipes), recipes=recipes, why=why)


def _bits(gain: float) -> Finding:
    if gain < 0.005:
        return remark("bits-none")
    return remark("bits", gain=gain, decimals=1 if gain >= 1 else 2)


def _aimed_at(plan: Suggestion) -> Sequence[Shrinkage]:
    return plan.shrinkage[:1] if plan.target else plan.shrinkage


def _is_loose(one: Shrinkage) -> bool:
    return one.high - one.low > abs(one.median)


def _open_question(plan: Suggestion) -> bool:
    return max(plan.models.values()) < SETTLED


def _why(plan: Suggestion) -> Finding:
    """What is special about the plan, and the one thing that it should achieve above all."""
    kind = plan.experiments[0].kind
    subject = remark("subject-runs" if len(plan.experiments) > 1 else f"subject-{kind}")
    return remark("why", subject=subject, effect=_separation(plan) or _narrowing(plan))


def _separation(plan: Suggestion) -> Finding | None:
    on_models, chance = sum(one.model_gain for one in plan.experiments), plan.decisive_chance or 0.0
    if plan.goal == "parameters" or not _open_question(plan) or (on_models < _NOTABLE and plan.goal == "both"):
        return None
    rivals = [f"'{name}'" for place, (name, share) in enumerate(plan.models.items()) if place < 2 or share >= _NOTABLE]
    named: list[str | Finding] = [*rivals]
    if len(rivals) > _MOST_NAMED:
        named[_MOST_NAMED - 1 :] = [remark("other-laws", count=len(rivals) - _MOST_NAMED + 1)]
    if chance < _SELDOM:
        return remark("separates-hardly", rivals=named) if plan.goal == "model" else None
    code = "separates-surely" if chance > 1 - _NOTABLE else "separates"
    return remark(code, rivals=named, chance=round(20 * chance) / 20)


def _narrowing(plan: Suggestion) -> Finding:
    most = min(_aimed_at(plan), key=lambda one: one.remaining, default=None)
    if plan.goal == "model" or most is None:
        return remark("brings", gain=_bits(plan.information_gain))
    if most.remaining > 1:
        return remark("shows-scatter")
    if most.remaining > 1 - _NOTABLE:
        return remark("brings", gain=_bits(plan.information_gain))
    what = remark("constant-in-model", name=most.name, model=most.model) if _open_question(plan) else most.name
    if most.remaining < 0.01:
        return remark("narrows-sharply", what=what)
    if most.remaining_high and most.remaining_high > _UNCERTAIN * most.remaining:
        return remark("narrows-perhaps", what=what, share=most.remaining, high=most.remaining_high)
    return remark("narrows", what=what, share=most.remaining)


def _reason_to_stop(plan: Suggestion, result: Comparison | Posterior) -> Finding | None:
    if _open_question(plan):
        return None
    reasons = []
    if isinstance(result, Comparison) and len(rivals := [one for one in result.models if one.posterior]) > 1:
        reasons.append(remark("model-known", model=next(iter(plan.models)), probability=rivals[0].probability or 0))
    if plan.goal == "model" or not plan.shrinkage:
        return remark("stop-settled", reasons=reasons)
    widest = max((one.high - one.low) / 2 / abs(one.median) if one.median else 1.0 for one in _aimed_at(plan))
    if widest > (plan.precision or 0.0):
        return None
    known = remark("constants-known", what=plan.target or remark("every-constant"), percent=max(100 * widest, 0.01))
    return remark("stop-precise", reasons=[*reasons, known])


def _against_repeating(plan: Suggestion, choice: Choice) -> Iterator[Finding]:
    gain = plan.experiments[0].information_gain
    if choice.chosen.design is choice.repeat:
        yield remark("repeat-best", gain=_bits(gain))
    elif plan.repeat_gain is not None:
        which = remark("first-planned" if len(plan.experiments) > 1 else "only-planned")
        repeat = remark("repeat", repeat=_bits(plan.repeat_gain), gain=_bits(gain), which=which)
        if plan.repeat_gain > (1 + _NOTABLE) * gain + _NOTABLE:
            yield remark("repeat-better", repeat=repeat)
        elif choice.chosen.kind == "repeat":
            yield remark("repeat-retimed", repeat=_bits(plan.repeat_gain), gain=_bits(gain))
        else:
            yield repeat
    if better := {name: more for name, more in plan.measure_gains.items() if more > gain}:
        name = max(better, key=better.__getitem__)
        yield remark("measure-more", name=name, gain=_bits(better[name]))


def _runs_to_come(plan: Suggestion) -> Iterator[Finding]:
    if plan.least_precise is None:
        return
    runs, slowest, model = plan.runs_needed, plan.least_precise, plan.shrinkage[0].model
    # Linear theory cannot be trusted far from the present constants, nor a model that may yet be overtaken.
    early = plan.models[model] < LEADING or any(map(_is_loose, _aimed_at(plan)))
    what = slowest if len(_aimed_at(plan)) == 1 else remark("every-constant-but-slowest", name=slowest)
    if runs is None:
        code = "precision-unknown" if early else "precision-out-of-reach"
        yield remark(code, what=slowest, precision=plan.precision, most=MOST_FORESEEN)
    elif early:
        yield remark("precision-may-take", what=slowest, model=model, precision=plan.precision, runs=runs)
    else:
        code = "precision-reached" if runs <= len(plan.experiments) else "precision-takes"
        yield remark(code, what=what, precision=plan.precision, runs=runs)


def _offers(plan: Suggestion, leader: Posterior) -> Iterator[Finding]:
    """The best mechanistic run that was not planned, if it would teach much more."""
    first, on_models = plan.experiments[0], plan.goal != "parameters"

    def separates(one: Alternative) -> bool:
        return on_models and one.model_gain > first.model_gain + _MORE_ON_MODELS

    offered = [one for one in plan.alternatives if one.kind != "plain"]
    if separating := [one for one in offered if separates(one)]:
        best = max(separating, key=lambda one: one.model_gain)
        gains = {"gain": _bits(best.model_gain), "planned": _bits(first.model_gain)}
        yield remark("offer-separates", subject=remark(f"subject-{best.kind}"), kind=best.kind, **gains)
    elif richer := [one for one in offered if one.information_gain > _MUCH_MORE * first.information_gain + _NOTABLE]:
        best = max(richer, key=lambda one: one.information_gain)
        subject = remark(f"subject-{best.kind}")
        yield remark("offer-teaches", subject=subject, kind=best.kind, gain=_bits(best.information_gain))
    known = (*leader.law.conditions, *leader.model.species)
    if unknown := [name for name in (*first.conditions, *first.initial) if is_catalyst(name) and name not in known]:
        yield remark("loading-unknown", name=unknown[0])


def _beyond_reach(plan: Suggestion, choice: Choice) -> Iterator[Finding]:
    designs = [choice.chosen.design, *(one for one in choice.plain.search.tried.values() if one)]
    overlap = min(one.gain.overlap for one in designs)
    if plan.goal != "parameters" and _open_question(plan) and overlap > _ALIKE:
        yield remark("no-run-separates", models=list(plan.models))
    loose = [one for one in _aimed_at(plan) if _is_loose(one)]
    if plan.goal != "model" and (stuck := [one.name for one in loose if one.remaining > _HARDLY_NARROWER]):
        yield remark("target-stays-wide" if plan.target else "constants-stay-wide", names=stuck, model=loose[0].model)


def _curves(plan: Suggestion) -> list[GainCurve]:
    return [curve for experiment in plan.experiments for curve in experiment.curves]


def _what_the_settings_buy(plan: Suggestion, search: CoordinateSearch) -> Iterator[Finding]:
    """For the first run: how much of the gain each value buys, and whether a smaller or a larger step would do."""
    floor, first = 0.0 if plan.goal == "model" else _NO_GAIN, plan.experiments[0]
    for factor, curve in zip(search.space.factors, first.curves, strict=True):
        if max(curve.gain) - min(curve.gain) <= _FLAT * max(curve.gain) + floor:
            yield remark("gain-flat", label=curve.label)
            continue
        if curve.gain_at_last is not None and curve.last is not None and curve.last != curve.best:
            values = {"last": written(curve.last), "best": written(curve.best, curve.unit)}
            bought = _bits(max(first.information_gain - curve.gain_at_last, 0.0))
            yield remark("setting-buys", label=curve.label, gain=bought, **values)
        if curve.best == factor.high or curve.best == factor.low != 0:
            edge = remark("edge-top" if curve.best == factor.high else "edge-bottom")
            if curve.enough is None or curve.enough == curve.best:
                yield remark("best-at-edge", label=curve.label, edge=edge)
            else:
                enough = written(curve.enough, curve.unit)
                yield remark("enough-before-edge", label=curve.label, edge=edge, enough=enough, share=ENOUGH)


def _spacing(plan: Suggestion, search: CoordinateSearch) -> Iterator[Finding]:
    bunched = all(len({*one.times}) > 2 and one.times[0] > _BUNCHED * one.times[-1] for one in plan.experiments)
    if bunched and search.sampling.fixed is None:
        yield remark("samples-bunched")
    elif plan.spread_cost is not None:
        yield remark("samples-spread", cost=_bits(plan.spread_cost))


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


def _doubts(plan: Suggestion, choices: Sequence[Choice], adequate: bool) -> Iterator[Finding]:
    search = choices[0].plain.search
    members = search.ensemble.members
    notable = [one for one in members if one.probability > _NOTABLE]
    if not adequate:
        yield warning("plan-from-rejected-model", model=members[0].name)
    if rough := [one.name for one in notable if one.posterior.sampled and not one.posterior.converged]:
        yield warning("gains-rough", models=rough)
    if unsampled := [one.name for one in notable if not one.posterior.sampled]:
        yield assumption("rivals-unsampled", models=unsampled)
    if search.space.base.before:
        yield warning("standing-not-on-sheet")
    for species in sorted({name for one in choices for name in one.chosen.design.imposed}):
        if fixing := [one.name for one in members if species in one.posterior.model.initial]:
            yield warning("planned-charge-overridden", models=fixing, species=species)
    if plan.target and (lacking := [one.name for one in notable if one.target is None]):
        yield warning("target-missing", target=plan.target, models=lacking)
    if failed := sum(one is None for one in search.tried.values()):
        yield warning("designs-unsolved", failed=failed, tried=len(search.tried))
