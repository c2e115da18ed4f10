"""Results in sentences: the answer that heads a page, and a methods paragraph for a paper."""

from collections.abc import Iterator
from importlib.metadata import version

from markupsafe import Markup

from estimator import __version__
from estimator.inference.mcmc.metropolis_hastings import LARGEST_R_HAT
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.inference.selection.feature_search import log_prior
from estimator.inference.selection.ranking import LEADING
from estimator.report import markup, text, variation
from estimator.statistics.likelihood.noise_models import OWN_NOISE
from estimator.wording import counted, listing, percent, proportion

RANKING_NOTE = (
    "A probability is a model's share of the evidence among those tried, so the best can still be wrong. The verdict "
    "is judged from the residuals, and its size is a share of the readings' range. A rough model had too little chance "
    "to be sampled in full. For log evidence higher is better, and for AICc and BIC lower."
)
INTERVALS_NOTE = (
    "The 95% interval is the posterior's. The profile interval uses no prior, so where the two agree the prior hardly "
    "matters."
)
REFERENCES = (
    "Foreman-Mackey, Hogg, Lang and Goodman, PASP 125 (2013) 306. Meng and Wong, Statistica Sinica 6 (1996) 831."
)
_MOST_NAMED = 4


def _stated(posterior: Posterior, name: str, stop: str = ".") -> Markup:
    interval = posterior.parameters[name]
    median, limits = text.interval_parts(interval)
    value = Markup("{} {}").format(median, markup.unit(interval.unit)).strip()
    law = posterior.law
    where = f" at {law.reference_temperature:g} K" if name in law.activated else ""
    return Markup('<span class="e-together">{} = {}{} (95%: {}){}</span>').format(name, value, where, limits, stop)


def constants_sentence(posterior: Posterior) -> Markup:
    names = posterior.problem.constants
    loose = [name for name in names if not posterior.fit.parameters[name].determined]
    firm = [name for name in names if name not in loose]
    parts: list[str] = [] if names else ["Every constant of this model is fixed, so there was none to estimate."]
    if len(firm) > _MOST_NAMED:
        loosest = max(firm, key=lambda name: _relative_width(posterior, name))
        share = f"{len(firm)} of the" if loose else "all"
        sentence = Markup("The data determine {} {} constants. Of these, the least certain is {}")
        parts.append(sentence.format(share, len(names), _stated(posterior, loosest)))
    elif firm:
        parts += [_stated(posterior, name, "." if name == firm[-1] else ";") for name in firm]
    parts += [f"The data do not determine {listing(loose)}."] if loose else []
    if not posterior.sampled:
        parts.append("These figures are rough, as this model had too little chance to be sampled in full.")
    elif not posterior.converged:
        parts.append("The sampler has not converged, so these figures are rough.")
    return Markup(" ").join(parts)


def _relative_width(posterior: Posterior, name: str) -> float:
    interval = posterior.parameters[name]
    if interval.low is None or interval.high is None or not interval.median:
        return float("inf")
    return (interval.high - interval.low) / abs(interval.median)


def caveats(comparison: Comparison, posterior: Posterior) -> list[str]:
    """Intervals take their model to be right, so say when that is in doubt."""
    rival = next(rival for rival in comparison.models if rival.posterior is posterior)
    verdict = f"{rival.name} is {text.graded(posterior.fit, rival.grade)}"
    if rival.grade == "wrong":
        return [f"{verdict}. These intervals assume that it is right, so do not rely on them."]
    found = []
    if rival.grade == "approximation":
        found.append(f"{verdict} of the range. Take care beyond the conditions of these runs.")
    if (share := rival.probability or 0) < LEADING:
        found.append(
            f"These intervals hold if {rival.name} is the right model, and its probability is {percent(share)}."
        )
    return found


def what_was_found(comparison: Comparison) -> list[str]:
    """Beside the verdict: the features, how runs differ and the law is off, and how well runs predict each other."""
    lines = [*comparison.consensus.remarks, *comparison.remarks, variation.left_out_sentence(comparison.best)]
    return [line for line in lines if line]


def temperature_sentence(posterior: Fit | Posterior) -> str:
    law = posterior.law
    if not law.activated or law.reference_temperature is None:
        return ""
    kelvin = law.reference_temperature
    eyring = [name for name in law.activated if law.model.parameter(name).eyring]
    arrhenius = [name for name in law.activated if name not in eyring]
    kinds = [
        (arrhenius, "the Arrhenius law", "activation energies as Ea"),
        (eyring, "Eyring's equation", "activation enthalpies as dH"),
    ]
    follow = [f"{listing(names)} follow{'s' * (len(names) == 1)} {rule}" for names, rule, _ in kinds if names]
    energies = listing([energy for names, _, energy in kinds if names])
    return f"{', and '.join(follow)}; values are given at {kelvin:g} K ({kelvin - 273.15:.2f} °C), with {energies}."


def derived_sentence(posterior: Posterior) -> str:
    first = posterior.runs[0].name
    return f"Half-lives and times refer to run '{first}'; conversions, yields and extents stand at its last reading."


def convergence_sentence(posterior: Posterior) -> str:
    if not posterior.sampled:
        return (
            f"This model had too little chance to get a chain. Its rough draws, worth {posterior.ess:,.0f} independent "
            "ones, come from importance sampling. Compare it by itself to sample it in full."
        )
    state = "has converged" if posterior.converged else "has not converged"
    r_hat = "" if posterior.r_hat is None else f" and R-hat {posterior.r_hat:.3f} (wanted: under {LARGEST_R_HAT})"
    return f"The sampler {state}, with {posterior.ess:,.0f} effective samples{r_hat}."


def _error_model(posterior: Posterior) -> Iterator[str]:
    setup, noise = posterior.setup, posterior.setup.likelihood.model
    kind = f"{noise.distribution.description}, with {noise.summary}"
    if setup.noise == OWN_NOISE:
        kind = "distributed as the model file states"
    estimated = "; the noise levels were estimated with the constants" if posterior.noise_levels else ""
    if not setup.mixed.varies:
        yield f"Measurement errors were taken to be independent and {kind}{estimated}."
        return
    yield f"The noise of each reading was taken to be {kind}{estimated}."
    if between := list(dict.fromkeys(term.effect.name for term in setup.mixed.terms)):
        yield (
            f"Each run had its own random effects ({', '.join(between)}), which were integrated out by linearising "
            "about their modes; the constants are those of the typical run."
        )
    if setup.mixed.drifts:
        yield "Within a run, readings could drift as an Ornstein–Uhlenbeck process."
    if any(effect.presence < 1 for effect in setup.mixed.effects):
        yield "The results average over the presence and the size of each such effect (spike-and-slab priors)."
    if setup.binned is not setup:
        yield f"Dense traces were averaged in {len(setup.binned.problem.readings):,} bins."


def _judgement(comparison: Comparison) -> str:
    fit, grade = comparison.best.fit, comparison.models[0].grade
    if not fit.checks:
        return ""
    model = "the best model" if len(comparison.models) > 1 else "the model"
    size = f", which is off by {proportion(fit.systematic_misfit)} of the range" if fit.systematic_misfit else ""
    if grade == "approximation":
        return f"Tests of the residuals showed a small misfit of {model}{size}; the intervals were widened for it."
    return f"Tests of the residuals {'rejected' if grade == 'wrong' else 'did not reject'} {model}{size}."


def _calibration_method(posterior: Posterior) -> list[str]:
    calibrations = posterior.problem.calibrations.errors
    names = list(dict.fromkeys(one.name for one, errors in calibrations.items() if errors))
    if not names:
        return []
    return [f"The errors that standards left in the calibration of {listing(names)} were unknowns shared by all runs."]


def _solution_method(posterior: Posterior) -> Iterator[str]:
    runs = posterior.problem.runs
    if any(run.is_timed for run in runs):
        yield "The rate equations were solved by an adaptive Runge–Kutta method, or a Rosenbrock method where stiff."
    if not all(run.is_timed for run in runs):
        yield "Initial rates were compared with the rate law at the starting concentrations."
    if any(event.changes_course for run in runs for event in run.events):
        yield "Doses and feeds were followed with the dilution that they cause, assuming instant mixing."


def _fitting_method(fit: Fit) -> str:
    search = "a multistart Levenberg–Marquardt search"
    if fit.setup.mixed.varies:
        return f"Best values were found by {search}, with each variance at its posterior mean."
    if fit.polished:
        return f"Maximum-likelihood values were found by {search} and refined with lmfit {version('lmfit')}."
    return f"Maximum-likelihood values were found by {search}."


def _ranking_method(comparison: Comparison) -> str:
    ranked = "Models were ranked by their marginal likelihoods, from bridge sampling (Meng and Wong, 1996)"
    if comparison.searched and any(log_prior(rival.name) for rival in comparison.models):
        return f"{ranked}, with prior odds of 1 to 3 for each added feature and for a less common law."
    return f"{ranked}, with equal prior probabilities."


def methods_paragraph(comparison: Comparison) -> str:
    best, fitted = comparison.best, [rival for rival in comparison.models if rival.posterior]
    problem, rough = best.problem, sum(not rival.posterior.sampled for rival in fitted if rival.posterior)
    censored, starts = int(problem.readings.below_limit.sum()), sum(map(len, problem.estimated.values()))
    stated = [unknown.name for unknown in problem.parameters.unknowns if unknown.stated_prior]
    sentences = [
        f"{'One kinetic model was' if len(fitted) == 1 else f'Each of {len(fitted)} kinetic models was'} fitted to "
        f"{counted(len(problem.readings), 'reading')} of {listing(list(best.columns))} from "
        f"{counted(len(problem.runs), 'run')}{', all runs together,' * (len(problem.runs) > 1)} with "
        f"Estimator {__version__}.",
        f"The candidates include the best of {comparison.schemes_tried:,} reaction networks that were screened."
        * bool(comparison.schemes_tried),
        *_solution_method(best),
        *_error_model(best),
        f"Readings below a detection limit ({censored:,}) entered the likelihood as censored." * bool(censored),
        f"Starting concentrations that were not stated ({starts:,}) were estimated." * bool(starts),
        *_calibration_method(best),
        temperature_sentence(best),
        _fitting_method(best.fit),
        "Priors were proper; the default ones are broad normal or log-normal distributions scaled to the data"
        + (f", and those of {listing(stated)} were stated in the model." if stated else "."),
        "Posteriors were sampled by Metropolis–Hastings, with Estimator's own proposals from a mixture of Student-t "
        f"distributions, run in emcee {version('emcee')} (Foreman-Mackey et al., 2013; seed {comparison.seed}).",
        f"That gave at least {best.ess:,.0f} effective samples of each constant of the "
        f"best model{', short of convergence' * (not best.converged)}.",
        _ranking_method(comparison) if len(fitted) > 1 else "",
        f"For {counted(rough, 'model')} with little chance, the marginal likelihood came from importance sampling."
        if rough
        else "",
        _judgement(comparison),
        variation.left_out_sentence(best),
        "Values are posterior medians with central 95% credible intervals.",
    ]
    return " ".join(filter(None, sentences))
