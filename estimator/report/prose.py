"""Results in sentences: the answer that heads a page, and a methods paragraph for a paper."""

from importlib.metadata import version

from markupsafe import Markup

from estimator import __version__
from estimator.inference.mcmc.metropolis_hastings import LARGEST_R_HAT
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.ranking import LEADING
from estimator.report import markup, text
from estimator.statistics.likelihood.noise_models import NOISE_MODELS
from estimator.wording import counted, listing, percent

RANKING_NOTE = (
    "A probability is a model's share of the evidence among those tried, so the best can still be wrong; adequacy is "
    "judged from the residuals. For log evidence higher is better, and for AICc and BIC lower."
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
    parts += ["The sampler has not converged, so these figures are rough."] if not posterior.converged else []
    return Markup(" ").join(parts)


def _relative_width(posterior: Posterior, name: str) -> float:
    interval = posterior.parameters[name]
    if interval.low is None or interval.high is None or not interval.median:
        return float("inf")
    return (interval.high - interval.low) / abs(interval.median)


def caveats(comparison: Comparison, posterior: Posterior) -> list[str]:
    """Intervals take their model to be right, so say when that is in doubt."""
    rival = next(rival for rival in comparison.models if rival.posterior is posterior)
    if not rival.adequate:
        return [f"The residuals reject {rival.name}. These intervals assume that it is right, so do not rely on them."]
    if (share := rival.probability or 0) < LEADING:
        return [f"These intervals hold if {rival.name} is the right model, and its probability is {percent(share)}."]
    return []


def temperature_sentence(posterior: Posterior) -> str:
    law = posterior.law
    if not law.activated or law.reference_temperature is None:
        return ""
    kelvin = law.reference_temperature
    return (
        f"{listing(list(law.activated))} follow{'s' * (len(law.activated) == 1)} the Arrhenius law; values are given "
        f"at {kelvin:g} K ({kelvin - 273.15:.2f} °C), with activation energies as Ea."
    )


def derived_sentence(posterior: Posterior) -> str:
    first = posterior.runs[0].name
    return f"Half-lives and times refer to run '{first}'; conversions, yields and extents stand at its last reading."


def convergence_sentence(posterior: Posterior) -> str:
    state = "has converged" if posterior.converged else "has not converged"
    r_hat = "" if posterior.r_hat is None else f" and R-hat {posterior.r_hat:.3f} (wanted: under {LARGEST_R_HAT})"
    return f"The sampler {state}, with {posterior.ess:,.0f} effective samples{r_hat}."


def methods_paragraph(comparison: Comparison) -> str:
    best, fitted = comparison.best, [rival for rival in comparison.models if rival.posterior]
    problem, noise = best.problem, NOISE_MODELS[comparison.noise]
    censored, starts = int(problem.readings.below_limit.sum()), len(problem.parameters) - len(problem.constants)
    stated = [unknown.name for unknown in problem.parameters.unknowns if unknown.stated_prior]
    sentences = [
        f"{'One kinetic model was' if len(fitted) == 1 else f'Each of {len(fitted)} kinetic models was'} fitted to "
        f"{counted(len(problem.readings), 'reading')} of {listing(list(best.columns))} from "
        f"{counted(len(problem.runs), 'batch run')}{', all runs together,' * (len(problem.runs) > 1)} with "
        f"Estimator {__version__}.",
        f"The candidates include the best of {comparison.schemes_tried:,} reaction networks that were screened."
        * bool(comparison.schemes_tried),
        "The rate equations were integrated by an adaptive Runge–Kutta method, or a Rosenbrock method where stiff.",
        f"Measurement errors were taken to be independent and {noise.distribution.description}, with {noise.summary}"
        + "; the noise levels were estimated with the constants." * bool(best.noise_levels)
        + "." * (not best.noise_levels),
        f"Readings below a detection limit ({censored:,}) entered the likelihood as censored." * bool(censored),
        f"Starting concentrations that were not stated ({starts:,}) were estimated." * bool(starts),
        temperature_sentence(best),
        f"Maximum-likelihood values were found by a multistart search and refined with lmfit {version('lmfit')}.",
        "Priors were proper; the default ones are broad normal or log-normal distributions scaled to the data"
        + (f", and those of {listing(stated)} were stated in the model." if stated else "."),
        f"Posteriors were sampled by Markov chain Monte Carlo with emcee {version('emcee')} (Foreman-Mackey et al., "
        f"2013; seed {comparison.seed}), which gave at least {best.ess:,.0f} effective samples of each constant of the "
        f"best model{', short of convergence' * (not best.converged)}.",
        "Models were ranked by their marginal likelihoods, from bridge sampling (Meng and Wong, 1996), with equal "
        "prior probabilities." * (len(fitted) > 1),
        f"Tests of the residuals {'did not reject' if comparison.models[0].adequate else 'rejected'} "
        f"the {'best ' * (len(fitted) > 1)}model." * bool(best.fit.checks),
        "Values are posterior medians with central 95% credible intervals.",
    ]
    return " ".join(filter(None, sentences))
