"""The part that each charge and condition plays, from how the initial rates follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.interpretation.column_names import is_acidity, is_catalyst, is_enzyme, is_inhibitor, is_product
from estimator.data.interpretation.modifiers import IDLE_BLANK, levels, varies
from estimator.data.interpretation.roles import Roles, cast
from estimator.data.study import Floats, Run, Study, rated_species, unused_name

_SLOWS = -0.15  # an order below which a species is no reactant of order zero
_BELOW_LEAST = 1 / 3  # of the least level above zero: where a level of zero stands on a logarithmic scale
_SUBSTRATES = ("s", "substrate", "a")


@dataclass(frozen=True)
class _Effect:
    """The `order` in something that varies, and whether the reaction also runs without it."""

    order: float
    optional: bool
    ever_zero: bool


def rate_roles(study: Study, timed: Roles | None) -> Roles:
    """The roles in a study with initial rates. Those from its time courses, if it has any, come first."""
    runs = [run for run in study.runs if not run.is_timed]
    stated = dict.fromkeys(name for run in runs for name in (*run.initial, *run.conditions))
    varying = [name for name in stated if varies(name, levels(study.runs, name)) or _is_partly_stated(runs, name)]
    effects = _effects(runs, varying)
    charged = [name for name in stated if any(name in run.initial for run in runs)]
    species = [name for name in charged if not (is_catalyst(name) or is_enzyme(name))]
    rated = [name for column in study.columns if (name := rated_species(column))]
    roles = _alone(study, species, rated, effects)
    if timed and timed.reactants[0] not in study.names:  # the time courses follow a product, and name no reactant
        roles = replace(timed, reactants=roles.reactants[:1], key_charged=roles.key_charged)
    elif timed:
        roles = timed
    taken = {*roles.reactants, *roles.intermediates, *roles.products, *study.columns}
    modifiers = {name: _kind(name, effects[name]) for name in varying if name not in taken} | dict(roles.modifiers)
    slowing = [name for name, kind in modifiers.items() if name in effects and effects[name].order < _SLOWS]
    return replace(
        roles,
        modifiers=modifiers,
        inhibitors=tuple(
            name for name in modifiers if modifiers[name] == "inhibitor" or name in {*slowing} & {*species}
        ),
        simple_orders=_simple_orders(effects) if not timed and study.readings == len(effects) + 1 > 2 else {},
        rates=True,
        timed=timed is not None,
        findings=(cast(study, roles.reactants, roles.intermediates, roles.products), *roles.findings[1:]),
    )


def _alone(study: Study, species: Sequence[str], rated: Sequence[str], effects: dict[str, _Effect]) -> Roles:
    """A reactant is needed for any rate, or does not lower it. The key one is whose rate was measured, or the first."""
    needed = [name for name in species if not (name in effects and effects[name].optional)]
    reactants = [name for name in needed if name in effects and effects[name].order > _SLOWS]
    named = [name for name in species if name.lower() in _SUBSTRATES]
    leading = [name for name in reactants if effects[name].order > -_SLOWS]
    plain = [name for name in needed if not is_inhibitor(name)]
    choices = [*(name for name in rated if name in needed), *named, *leading, *reactants, *plain]
    key = [*choices, unused_name("A", study.names)][0]
    reactants = list(dict.fromkeys([key, *reactants, *(name for name in rated if name in needed)]))
    seeds = [name for name in species if is_product(name) and name in effects and name not in reactants]
    products = list(dict.fromkeys([*(name for name in rated if name not in reactants), *seeds]))
    # The first rate that is measured sets the scale of the law. The others' coefficients are fitted.
    ratios: dict[str, float | None] = dict.fromkeys((*reactants[1:], *products), 1.0)
    ratios |= {name: None for name in rated[key not in rated :] if name != key}
    return Roles(tuple(reactants), (), tuple(products), ratios, seeded=bool(seeds), key_charged=key in species)


def _simple_orders(effects: dict[str, _Effect]) -> dict[str, float]:
    """Empty unless each order is near a whole or a half number."""
    simple = {name: round(2 * effect.order) / 2 for name, effect in effects.items()}
    near = all(abs(simple[name] - one.order) < -_SLOWS and not one.ever_zero for name, one in effects.items())
    return simple if near else {}


def _is_partly_stated(runs: Sequence[Run], name: str) -> bool:
    """Passing over such a setting would take rates with and without it for replicates."""
    return bool(np.isnan(levels(runs, name)).any())


def _kind(name: str, effect: _Effect) -> str:
    if is_acidity(name):
        return "acidity"
    if effect.optional:
        return "inhibitor" if effect.order < 0 or is_inhibitor(name) else "promoter"
    if is_inhibitor(name) and effect.order < 0:
        return "inhibitor"
    return "catalyst" if effect.ever_zero else "order"


def _effects(runs: Sequence[Run], names: Sequence[str]) -> dict[str, _Effect]:
    """By one regression of the logarithms, so that settings which change together are told apart."""
    rates = np.array([run.series[0].values.mean() for run in runs])
    values = {name: np.nan_to_num(levels(runs, name)) for name in names}
    optional = {name: _runs_without(rates, own) for name, own in values.items()}
    reacting = np.all([rates > 0, *((own != 0) | optional[name] for name, own in values.items())], axis=0)
    axes = [np.log(np.maximum(own, _BELOW_LEAST * own[own > 0].min(initial=np.inf))) for own in values.values()]
    axes.append(np.array([1000 / run.temperatures.mean() if run.temperature else 0.0 for run in runs]))
    orders = np.zeros(len(axes))
    if reacting.sum() > 1:
        design = np.nan_to_num(np.column_stack(axes)[reacting], posinf=0.0)
        orders = np.linalg.lstsq(design - design.mean(axis=0), np.log(rates[reacting]), rcond=1e-8)[0]
    return {
        name: _Effect(float(order), optional[name], bool((values[name] == 0).any()))
        for name, order in zip(names, orders, strict=False)
    }


def _runs_without(rates: Floats, levels: Floats) -> bool:
    """Whether the rates at a level of zero stand out from those of a blank."""
    without = levels == 0
    return bool(without.any() and not without.all() and rates[without].mean() > IDLE_BLANK * rates[~without].max())
