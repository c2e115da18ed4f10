"""The best networks of the search join a comparison, and give each step its probability."""

from collections.abc import Sequence
from dataclasses import replace

from estimator.data.interpretation.roles import Roles
from estimator.data.study import Study
from estimator.findings import assumption, warning
from estimator.inference.results import RankedModel
from estimator.inference.selection.candidate import Candidates
from estimator.inference.selection.candidates import prepare
from estimator.inference.selection.network_search import search_networks
from estimator.inference.selection.network_steps import describe_step
from estimator.kinetics.expressions.tree import Name, names, substitute
from estimator.kinetics.model import Model, Reaction

_BEST = "network"
_CLOSE = 8  # in log evidence: a network farther behind is not worth sampling


def with_networks(candidates: Candidates, roles: Roles, noise: str, seed: int) -> tuple[Candidates, int]:
    """The candidates with the best networks added, and how many were screened. The noise model is chosen for all."""
    like = candidates.ready[0].setup
    search = search_networks(roles, like, noise, seed)
    starts = {one.setup.model: one.setup.problem.parameters.values_by_name(one.optima.at) for one in candidates.ready}
    laws, structures = set(starts), {_structure(model, like.study) for model in starts}
    new = [one for one in search.finalists if _structure(one.model, like.study) not in structures]
    starts |= {_numbered(one.model, place): one.values for place, one in enumerate(new)}
    joined = replace(
        prepare(like.study, list(starts), noise, seed, like.variation, starts), failures=candidates.failures
    )
    if not search.tried:
        return joined, 0
    ranked = sorted(joined.ready, key=lambda one: -one.evidence)
    ready = [one for one in ranked if one.setup.model in laws]
    networks = [one for one in ranked if one not in ready and one.evidence > ranked[0].evidence - _CLOSE]
    notes = [assumption("no-network-better", count=search.tried)]
    if networks:
        best = networks[0].setup.model
        scheme = ", ".join(map(describe_step, best.reactions))
        notes = [assumption("networks-screened", count=search.tried, name=scheme)]
        for place, one in enumerate(networks):
            if (model := _numbered(one.setup.model, place)).name != one.name:  # the evidence has changed their order
                networks[place] = replace(one, setup=replace(one.setup, model=model))
    if not search.finished:
        notes.append(warning("network-search-capped", count=search.tried))
    return replace(joined, ready=[*ready, *networks], findings=[*notes, *joined.findings]), search.tried


def _numbered(model: Model, place: int) -> Model:
    """Whole schemes are too long for a table, which says beneath how each differs from the leader."""
    return replace(model, name=f"{_BEST}-{place + 1}" if place else _BEST)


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
        for equation in {describe_step(replace(step, pools={})) for step in reactions}:
            steps[equation] = min(steps.get(equation, 0.0) + (rival.probability or 0.0), 1.0)
    return {
        equation: share
        for equation, share in sorted(steps.items(), key=lambda item: (-item[1], item[0]))
        if share >= 0.001
    }
