"""The best networks of the search join a comparison, and give each step its probability."""

from collections.abc import Sequence
from dataclasses import replace

from estimator.data.interpretation.roles import Roles
from estimator.data.study import Study
from estimator.findings import assumption
from estimator.inference.results import RankedModel
from estimator.inference.selection.candidates import Candidate, Candidates, prepare
from estimator.inference.selection.network_search import FINALISTS, Scheme, describe_step, search_networks
from estimator.kinetics.expressions.tree import Name, names, substitute
from estimator.kinetics.model import Model, Reaction
from estimator.statistics.likelihood.noise_models import plainest_noise

_CLOSE = 8  # in log evidence: a network farther behind is not worth sampling


def with_networks(candidates: Candidates, roles: Roles, noise: str, seed: int) -> tuple[Candidates, int]:
    """The candidates with the best networks added, and how many were screened."""
    like = candidates.ready[0].setup
    catalogue = {_structure(one.setup.model, like.study): one.setup.model for one in candidates.ready}
    models, tried = dict(catalogue), set[Scheme]()
    # A noise model chosen from the residuals of poor laws may be poor too, so the plainest is searched under first.
    under = plainest_noise(like.problem.readings) if noise == "auto" else noise
    for _ in range(2):
        found, screened = search_networks(roles, replace(like, noise=under), seed)
        if not screened and not tried:
            return candidates, 0
        models, tried = {_structure(model, like.study): model for model in found} | models, tried | screened
        joined = prepare(like.study, list(models.values()), noise, seed, like.variation)
        if under == joined.ready[0].setup.noise:
            break
        under = joined.ready[0].setup.noise
    ranked = sorted(joined.ready, key=lambda one: -one.rough_evidence)
    close = [one for one in ranked if one.rough_evidence > ranked[0].rough_evidence - _CLOSE][:FINALISTS]
    laws = [one for one in ranked if one.setup.model in catalogue.values()]
    networks = [one for one in close if one not in laws]
    note = assumption("no-network-better", count=len(tried))
    if networks:
        note = assumption("networks-screened", count=len(tried), name=networks[0].setup.model.name)
    ready = [*laws, *(_named_after(one, networks[0].setup.model) for one in networks)]
    return replace(joined, ready=ready, failures=candidates.failures, findings=[note, *joined.findings]), len(tried)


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
