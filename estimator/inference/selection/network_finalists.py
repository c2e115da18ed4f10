"""The best networks of the search join a comparison, and give each step its probability."""

from collections.abc import Sequence
from dataclasses import replace

from estimator.data.interpretation.roles import Roles
from estimator.data.study import Study
from estimator.findings import assumption, warning
from estimator.inference.results import RankedModel
from estimator.inference.selection.candidates import Candidate, Candidates, prepare
from estimator.inference.selection.network_search import search_networks
from estimator.inference.selection.network_steps import describe_step
from estimator.kinetics.expressions.tree import Name, names, substitute
from estimator.kinetics.model import Model, Reaction

_CLOSE = 8  # in log evidence: a network farther behind is not worth sampling


def with_networks(candidates: Candidates, roles: Roles, noise: str, seed: int) -> tuple[Candidates, int]:
    """The candidates with the best networks added, and how many were screened."""
    like = candidates.ready[0].setup
    search = search_networks(roles, like, noise, seed)
    if not search.tried:
        return candidates, 0
    starts = {one.setup.model: one.setup.problem.parameters.values_by_name(one.optima.at) for one in candidates.ready}
    structures = {_structure(model, like.study) for model in starts}
    new = [one for one in search.finalists if _structure(one.model, like.study) not in structures]
    laws = set(starts)
    starts |= {one.model: one.values for one in new}
    joined = prepare(like.study, list(starts), noise, seed, like.variation, starts) if new else candidates
    ranked = sorted(joined.ready, key=lambda one: -one.evidence)
    close = [one for one in ranked if one.evidence > ranked[0].evidence - _CLOSE]
    networks = [one for one in close if one.setup.model not in laws]
    notes = [assumption("no-network-better", count=search.tried)]
    if networks:
        notes = [assumption("networks-screened", count=search.tried, name=networks[0].setup.model.name)]
    if not search.finished:
        notes.append(warning("network-search-capped", count=search.tried))
    ready = [one for one in ranked if one.setup.model in laws]
    ready += [_named_after(one, networks[0].setup.model) for one in networks]
    return replace(joined, ready=ready, failures=candidates.failures, findings=[*notes, *joined.findings]), search.tried


def _named_after(candidate: Candidate, best: Model) -> Candidate:
    """Whole schemes are too long to tell apart in a table, so each is named for how it differs from the best."""
    own, base = ([describe_step(step) for step in model.reactions] for model in (candidate.setup.model, best))
    changes = {
        "with": [step for step in own if step not in base],
        "without": [step for step in base if step not in own],
    }
    name = " ".join(["network", *(f"{word} {', '.join(steps)}" for word, steps in changes.items() if steps)])
    return Candidate(
        replace(candidate.setup, model=replace(candidate.setup.model, name=name)), candidate.optima, candidate.seed
    )


def _structure(model: Model, study: Study) -> frozenset[str]:
    """The reactions without the names of constants and of unmeasured end products, to tell when two models are one."""
    blank = dict.fromkeys(model.constants, Name("k"))
    matter = {*study.columns, *names(*(step.rate for step in model.reactions))}
    return frozenset(
        str(
            Reaction(
                step.reactants, {s: n for s, n in step.products.items() if s in matter}, substitute(step.rate, blank)
            )
        )
        for step in model.reactions
    )


def step_probabilities(rivals: Sequence[RankedModel]) -> dict[str, float]:
    steps: dict[str, float] = {}
    for rival in rivals:
        reactions = rival.posterior.model.reactions if rival.posterior else ()
        for equation in set(map(describe_step, reactions)):
            steps[equation] = min(steps.get(equation, 0.0) + (rival.probability or 0.0), 1.0)
    return {
        equation: share
        for equation, share in sorted(steps.items(), key=lambda item: (-item[1], item[0]))
        if share >= 0.001
    }
