"""Noisy runs from a model and its constants, to rehearse with."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.catalogue.laws import CATALOGUE
from estimator.catalogue.resolve import ModelText, resolve
from estimator.data import units
from estimator.data.interpretation.column_names import converted_species, is_acidity, is_total_pressure
from estimator.data.interpretation.roles import Roles
from estimator.data.study import Floats, Quantity, Run, Series, Study
from estimator.design.schedule import in_unit
from estimator.errors import EstimatorError
from estimator.inference.selection.candidates import generator
from estimator.kinetics.expressions.tree import evaluate
from estimator.kinetics.law import Law, bind
from estimator.kinetics.model import Model, activation_energy
from estimator.simulation.initial_conditions import stated_charge
from estimator.simulation.simulator import Batch
from estimator.wording import did_you_mean, listing

DEFAULT_NOISE = 0.01  # of each column's largest value


@dataclass(frozen=True)
class Noise:
    """Normal noise of variance sd² + (relative·value)², and detection limits. The empty name means every column."""

    sd: Mapping[str, Quantity] = field(default_factory=dict)
    relative: float = 0.0
    limit: Mapping[str, Quantity] = field(default_factory=dict)


def blank_run(model: ModelText, run: Run, times: Floats, measure: Sequence[str] = ()) -> Run:
    """The run with empty readings at the times: of the columns named, else of all that the model has."""
    unit = next((charge.unit for charge in run.initial.values() if charge.unit), "")

    def reading(columns: Sequence[str]) -> Run:
        return replace(run, series=tuple(Series.of(name, unit, times, 0 * times) for name in dict.fromkeys(columns)))

    built = _built(model, Study("simulated", (reading(measure),)))
    blank = reading(measure or tuple(built.observed) or built.species)
    return replace(
        blank,
        series=tuple(
            replace(s, unit="") if s.name not in built.species or s.name in built.observed else s for s in blank.series
        ),
    )


def simulate(model: ModelText, constants: Mapping[str, float], blank: Study, noise: Noise, seed: int) -> Study:
    """The runs of `blank` with simulated readings in place of their own."""
    study = units.in_common_units(blank)
    law = _law(_built(model, study, constants), constants, study)
    for name in (*study.columns, *noise.sd, *noise.limit):
        if name and name not in law.signals:
            known = (*law.model.species, *law.model.observed) if name in study.columns else study.columns
            raise EstimatorError(f"There is no column '{name}' to simulate. {did_you_mean(name, known)}")
    if not noise.relative >= 0 or any(one.value < 0 for one in noise.sd.values()):
        raise EstimatorError("The noise cannot be negative: give a standard deviation of zero or above.")
    runs = [_simulated(law, run, noise, seed) for run in study.runs]
    as_given = zip(runs, blank.runs, strict=True)
    return Study(blank.name, tuple(replace(run, temperature=given.temperature) for run, given in as_given))


def _built(model: ModelText, study: Study, constants: Collection[str] = ()) -> Model:
    """A catalogue law is written for the species charged and those measured, with R and S for what is lacking."""
    name = model.text.strip().lower()
    charged = list(dict.fromkeys(one for run in study.runs for one, charge in run.initial.items() if charge.value > 0))
    factors = [one for one in study.names if f"n_{one}" in constants and name != "power-law"]
    modifiers = {one: "order" for one in factors if not is_acidity(one)}
    charged = [one for one in charged if one not in modifiers]
    reactants = tuple(charged[: 2 if name in ("bimolecular", "power-law") else 1]) or ("A",)
    read = [one for one in study.columns if not is_total_pressure(one) and converted_species(one, reactants) is None]
    formed = [one for one in dict.fromkeys((*charged, *read)) if one not in reactants]
    wanted = 2 if name == "series" or name.startswith("parallel") else 1
    if spare := [one for one in "RSU" if one not in (*reactants, *formed)][: max(wanted - len(formed), 0)]:
        formed = sorted(formed + spare) if formed == ["S"] else formed + spare
    middle = tuple(formed[:-1]) if name == "series" else ()
    ratios = dict.fromkeys((*reactants[1:], *formed), 1.0)
    roles = Roles(reactants, middle, tuple(formed[len(middle) :]), ratios, modifiers, seeded=len(charged) > 1)
    # The catalogue writes its laws for the measured species, so it is shown a run that measures them all.
    every = Run("all", "", tuple(Series.of(one, "", [0], [0]) for one in (*reactants, *formed)))
    return resolve(model, replace(study, runs=(every, *study.runs)) if name in CATALOGUE else study, roles)


def _law(model: Model, constants: Mapping[str, float], study: Study) -> Law:
    marked = [name for name, parameter in model.parameters.items() if parameter.arrhenius]
    known = [*model.constants, *map(activation_energy, marked)]
    if unknown := [name for name in constants if name not in known]:
        raise EstimatorError(
            f"The model has no constant '{unknown[0]}'. {did_you_mean(unknown[0], known)} "
            "For a law as it was fitted to a study, give the `model_file` from that result's JSON."
        )
    fixed = {name: replace(model.parameter(name), value=value) for name, value in constants.items()}
    law = bind(replace(model, parameters={**model.parameters, **fixed}), study)
    if law.activated and not model.reference_temperature:
        raise EstimatorError(
            "Constants that depend on temperature need the temperature at which they hold: "
            "write a model file with `reference_temperature`."
        )
    if law.fitted:
        raise EstimatorError(f"The model needs a value for {listing(law.fitted)}, such as {law.fitted[0]}=0.1.")
    meant = (*model.species, *model.constants)
    if stray := [name for run in study.runs for name in run.initial if name not in meant]:
        raise EstimatorError(f"The model has no species '{stray[0]}'. {did_you_mean(stray[0], model.species)}")
    return law


def _simulated(law: Law, run: Run, noise: Noise, seed: int) -> Run:
    model, times = law.model, np.unique(np.concatenate([series.times for series in run.series]))
    batch = Batch(law, [run], [times], [law.signals[series.name] for series in run.series])
    starts = {name: evaluate(law.expand(start), batch.conditions) for name, start in model.initial.items()}
    for name in model.species:
        charge = stated_charge(law, run, name)
        starts[name] = starts.get(name, 0.0) if charge is None else charge
    if any(np.min(start) < 0 for start in starts.values()):
        raise EstimatorError("A charge cannot be negative: give zero or above.")
    if not any(np.max(start) > 0 for start in starts.values()) and all(step.reactants for step in model.reactions):
        raise EstimatorError(f"Nothing is charged, so nothing reacts: state a charge, such as {model.key_reactant}=1.")
    curves = batch({}, {name: np.reshape(start, (1, 1)) for name, start in starts.items()})[:, 0]
    if not np.isfinite(curves).all():
        raise EstimatorError("The model cannot be solved with these constants: check their values and signs.")
    # Each run has a stream of its own, so that rehearsing with one seed does not give every run the same errors.
    rng = generator(seed, f"simulate {run.name} {run.fingerprint()}")
    exact = (
        replace(s, values=curve[np.searchsorted(times, s.times)]) for s, curve in zip(run.series, curves, strict=True)
    )
    return replace(run, series=tuple(_noisy(series, noise, rng) for series in exact))


def _noisy(series: Series, noise: Noise, rng: np.random.Generator) -> Series:
    def own(given: Mapping[str, Quantity], otherwise: float) -> float:
        found = given.get(series.name) or given.get("")
        return in_unit(found, series.unit, series.name) if found else otherwise

    exact = series.values
    sd = own(noise.sd, 0.0 if noise.relative else DEFAULT_NOISE * float(np.abs(exact).max()))
    noisy = exact + np.hypot(sd, noise.relative * exact) * rng.standard_normal(len(exact))
    limit = own(noise.limit, -np.inf)
    values = np.array([float(f"{value:.8g}") for value in np.maximum(noisy, limit)])
    return replace(series, values=values, below_limit=noisy < limit)
