"""The model file that a catalogue law or a network writes for the species of a study."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import (
    is_catalyst,
    is_instrument_signal,
    is_peak,
    is_product,
    is_transmittance,
)
from estimator.data.interpretation.modifiers import levels
from estimator.data.interpretation.outline import Outline, whole_reading
from estimator.data.interpretation.roles import Roles
from estimator.data.study import rated_species, unused_name
from estimator.findings import Finding, assumption
from estimator.kinetics.expressions.parser import write_name, write_number
from estimator.kinetics.expressions.tree import Name
from estimator.kinetics.eyring import with_eyring
from estimator.kinetics.law import spans_temperatures
from estimator.kinetics.model import Model, Parameter, activation_energy
from estimator.kinetics.model_file import build_model
from estimator.kinetics.rates import rate_of

_SIGNED: dict[str, Any] = {"min": -math.inf}
_ORDER = {"min": -4.0}  # a species that ties up a catalyst in several steps has an order well below -1
_PH_SLOPE = _SIGNED | {"prior": "normal(0, 1.5)"}  # 1 is first order in base, and -1 in acid

# For each kind of modifier x: its factor on every rate, and the letter and the limits of the fitted constant c.
_FACTORS = {
    "order": ("{x}^{c}", "n", _ORDER),
    "catalyst": ("{x}^{c}", "n", None),
    "acidity": ("10^({c}*({x} - {middle}))", "n", _PH_SLOPE),
    "promoter": ("(1 + {c}*{x})", "K", None),
    "inhibitor": ("(1/(1 + {c}*{x}))", "K", None),
}


class Draft:
    """A model file under construction. Its methods return names ready for use in reactions.

    A law that casts the species otherwise replaces `roles`, and says so in `findings`. Features leave their marks
    before the law is written (`reactive`, `on_vacant`, `on_occupied`), or change its `steps` afterwards.
    """

    def __init__(self, outline: Outline, roles: Roles) -> None:
        self.outline, self.roles = outline, roles
        self.findings = assumed(outline, roles)
        self.tables: dict[str, dict[str, Any]] = {
            table: {} for table in ("parameters", "initial", "observed", "derived", "pools", "states")
        }
        self.reactions: list[str] = []
        known = dict.fromkeys((*outline.columns, *(roles.products if roles.rates else ())))
        self.formed = tuple(name for name in known if name in (*roles.intermediates, *roles.products))
        self.steps: list[int] = []  # the places in `reactions` of those that conditions and features act on
        self.has_sites = False  # whether the law reads `vacant` and `occupied`
        self.delay: str | None = None
        self.reactive: str | None = None  # the share of the key reactant that can react, unless all of it can
        self.on_vacant: list[str] = []  # inhibitors of the vacant site, each over its constant
        self.on_occupied: list[str] = []  # and those of the site that holds the key reactant
        self.eyring: list[str] | None = None  # the constants that may follow Eyring, if that is asked for
        self.driving_force: str | None = None  # of a path with no catalyst, unless it is the reactants' product

    def take_charged_product(self, recast: bool = True) -> None:
        """With no product measured, a charge that is named as one is the product.

        Only with `recast` is it so where the data have given it another part, as a reactant or an additive.
        """
        key, *partners = self.roles.reactants
        spoken_for = {key, *self.outline.columns} | (set() if recast else {*partners, *self.roles.modifiers})
        charged = (name for run in self.outline.protocols for name in run.initial if name not in spoken_for)
        product = next(filter(is_product, charged), None)
        if self.formed or product is None:
            return
        self.formed = (product,)
        self.roles = replace(
            self.roles,
            reactants=(key, *(name for name in partners if name != product)),
            products=self.formed,
            ratios={**self.roles.ratios, product: 1.0},
            modifiers={name: kind for name, kind in self.roles.modifiers.items() if name != product},
        )
        self.findings = [*assumed(self.outline, self.roles), assumption("charge-is-product", species=product)]

    def unused(self, wanted: str) -> str:
        """A name that the data do not use, as a key of the tables."""
        return unused_name(wanted, self.outline.names)

    def name(self, wanted: str, settings: dict[str, Any] | None = None) -> str:
        """A new species, or a parameter with its settings."""
        if settings:
            self.tables["parameters"][self.unused(wanted)] = settings
        return write_name(self.unused(wanted))

    def constant(self, wanted: str, settings: dict[str, Any] | None = None) -> str:
        """A constant that follows Arrhenius if the runs differ in temperature."""
        name = self.unused(wanted)
        if self.eyring is not None:
            self.eyring.append(name)
        if spans_temperatures(self.outline.protocols):
            settings = {**(settings or {}), "arrhenius": True}
            self.tables["parameters"] |= {name: settings, activation_energy(name): _SIGNED}
        return self.name(wanted, settings)

    def pool(self, kind: str, share: str | None = None) -> str:
        """A part of what can react of the key reactant, as a key of the tables."""
        key = self.roles.reactants[0]
        name = self.unused(f"{key}_{kind}")
        self.tables["pools"][name] = {"of": key, "share": "*".join(filter(None, (share, self.reactive)))}
        return name

    def reacting(self, species: str) -> str:
        """The species, or its pool if not all of it can react, as a key of the tables."""
        if self.reactive and species == self.roles.reactants[0]:
            return self.pool("reactive")
        return species

    def state(self, wanted: str, start: float, rate: str) -> None:
        """A property of the catalyst, where the runs name one, so that a second dose of that comes in fresh."""
        needed = [name for name, kind in self.roles.modifiers.items() if kind in ("catalyst", "order")]
        catalysts = [name for name in needed if is_catalyst(name)] or needed
        owner = catalysts[0] if len(catalysts) == 1 else None
        self.tables["states"][self.unused(wanted)] = {"start": start, "rate": rate, "of": owner}

    @property
    def vacant(self) -> str:
        """The weight of the vacant site, with the inhibitors that compete for it."""
        return " + ".join(["1", *self.on_vacant])

    @property
    def occupied(self) -> str:
        """The key reactant, weighted for the inhibitors that join it on its site."""
        if self.on_occupied:
            return f"{self.a}*(1 + {' + '.join(self.on_occupied)})"
        return self.a

    def order(self, wanted: str) -> str:
        return self.name(wanted, _ORDER)

    def term(self, species: str) -> str:
        """A species with its coefficient in the overall reaction."""
        ratio = self.roles.ratios.get(species, 1.0)
        if ratio is None:
            return f"{self.name(('yield_' if species in self.formed else 'ratio_') + species)}*{write_name(species)}"
        return f"{write_number(ratio)} {write_name(self.reacting(species))}"

    @property
    def a(self) -> str:
        return write_name(self.reacting(self.roles.reactants[0]))

    @property
    def reactants(self) -> str:
        return " + ".join(map(self.term, self.roles.reactants))

    @property
    def product(self) -> str:
        return write_name(self.formed[0]) if self.formed else self.name("R")

    @property
    def products(self) -> str:
        if self.formed:
            return " + ".join(map(self.term, self.formed))
        for kind, coefficient in (("pressure", "moles"), ("yield", "final_yield")):
            if kind in self.roles.signals.values():
                return f"{self.name(coefficient)}*{self.product}"
        return self.product

    def add(self, equation: str, rate: str) -> None:
        for name, kind in self.roles.modifiers.items():
            _, letter, settings = _FACTORS[kind]
            rate += "*" + _factor(self.outline, name, kind, self.name(f"{letter}_{name}", settings))
        self.steps.append(len(self.reactions))
        self.reactions.append(f"{equation} ; {rate}")

    def extend_rates(self, text: str) -> None:
        """Append a factor, such as `*activity`, to the rate of each of the `steps`. A further term must come last."""
        for place in self.steps:
            self.reactions[place] += text

    def overall(self, rate: str) -> None:
        """The one reaction from all reactants to all products, at the rate at which the key reactant goes."""
        self.add(f"{self.reactants} -> {self.products}", rate)

    def finish(self, name: str) -> Model:
        key, known = self.roles.reactants[0], self.outline.names
        raw = {column: kind for column, kind in self.roles.signals.items() if kind in ("falling", "rising")}
        for number, (column, kind) in enumerate(raw.items(), 1):
            suffix = str(number) if len(raw) > 1 else ""
            signal = write_name(key) if (kind == "falling") != is_transmittance(column) else self.product
            # With no charge to go by, the first signal is itself the measure of concentration.
            if key in known or number > 1:
                signal = f"{self.name('response' + suffix)}*{signal}"
            if not is_peak(column):
                signal += f" + {self.name('baseline' + suffix, _SIGNED)}"
            if is_transmittance(column):  # Beer and Lambert's law
                signal = f"{whole_reading(self.outline.columns[column].largest)}*10^(-({signal}))"
            self.tables["observed"][column] = signal
        if "conversion" in self.roles.signals.values() and key not in known:
            self.tables["initial"][key] = 1.0
        content = {"reactions": self.reactions, "delay": self.delay, **self.tables}
        model = build_model(content, name, known)
        if self.eyring:
            model = with_eyring(model, self.eyring)
        return with_responses(model, self.outline)


def power(species: str, order: float) -> str:
    return write_name(species) if order == 1 else f"{write_name(species)}^{write_number(order)}"


def _factor(outline: Outline, name: str, kind: str, constant: str) -> str:
    values = levels(outline.protocols, name)
    middle = write_number(round(float(np.nanmin(values) + np.nanmax(values)) / 2, 2))
    return _FACTORS[kind][0].format(x=write_name(name), c=constant, middle=middle)


def assumed(outline: Outline, roles: Roles) -> list[Finding]:
    """What a model that is written for these roles takes for granted."""
    factors = {name: _factor(outline, name, kind, "c") for name, kind in roles.modifiers.items()}
    return [*roles.findings, *(assumption("condition-factor", name=name, factor=factors[name]) for name in factors)]


def with_responses(model: Model, outline: Outline) -> Model:
    """The model with a fitted response for each detected species that it does not describe itself."""
    observed, parameters = dict(model.observed), dict(model.parameters)
    taken = {*outline.names, *model.species, *model.constants}
    for name, unit in outline.detected(model.species).items():
        if name not in observed:
            observed[name] = Name(unused_name(f"response_{name}", taken)) * Name(name)
            if is_instrument_signal(name, unit):
                baseline = unused_name(f"baseline_{name}", taken)
                observed[name] += Name(baseline)
                parameters[baseline] = Parameter(min=-math.inf)
    for name in _rates_on_their_own_scale(model, outline):
        rate = rate_of(model, rated_species(name) or "")
        observed[name] = Name(unused_name(f"response_{name.removeprefix('initial ').replace(' ', '_')}", taken)) * rate
    return replace(model, observed=observed, parameters=parameters)


def _rates_on_their_own_scale(model: Model, outline: Outline) -> list[str]:
    """Beside time courses, the columns of rates whose unit cannot be brought to that of the concentrations."""
    if not (outline.rates and outline.is_timed):
        return []
    unit, time = outline.stated_units.get(model.key_reactant, ""), outline.protocols[0].time_unit
    own = {name: outline.columns[name].unit for name in outline.rates if name not in model.observed}
    return [name for name in own if (own[name] or unit) and not units.rate_factor(own[name], unit, time)]
