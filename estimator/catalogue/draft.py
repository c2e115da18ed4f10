"""The model file that a catalogue law or a network writes for the species of a study."""

from typing import Any

from estimator.data.interpretation.column_names import is_peak, is_transmittance, with_responses
from estimator.data.interpretation.modifiers import factor_text
from estimator.data.interpretation.roles import Roles
from estimator.data.interpretation.trends import column_in_runs
from estimator.data.study import Study
from estimator.kinetics.expressions.parser import write_name, write_number
from estimator.kinetics.law import spans_temperatures
from estimator.kinetics.model import Model, activation_energy, unused_name
from estimator.kinetics.model_file import build_model

_SIGNED: dict[str, Any] = {"min": -float("inf")}


class Draft:
    """A model file under construction. Its methods return names ready for use in reactions."""

    def __init__(self, study: Study, roles: Roles) -> None:
        self.study, self.roles = study, roles
        self.tables: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}, "observed": {}, "derived": {}}
        self.reactions: list[str] = []
        self.a = write_name(roles.reactants[0])
        self.formed = tuple(name for name in study.columns if name in (*roles.intermediates, *roles.products))

    def name(self, wanted: str) -> str:
        """A new species or plain parameter."""
        return write_name(unused_name(wanted, self.study.names))

    def constant(self, wanted: str) -> str:
        """A constant that follows Arrhenius if the runs differ in temperature."""
        name = unused_name(wanted, self.study.names)
        if spans_temperatures(self.study.runs):
            self.tables["parameters"] |= {name: {"arrhenius": True}, activation_energy(name): _SIGNED}
        return write_name(name)

    def order(self, wanted: str) -> str:
        """A fitted order. It may go below zero, so that an interval can hold zero order."""
        self.tables["parameters"][unused_name(wanted, self.study.names)] = {"min": -1.0}
        return self.name(wanted)

    def term(self, species: str) -> str:
        """A species with its coefficient in the overall reaction."""
        ratio = self.roles.ratios.get(species, 1.0)
        if ratio is None:
            return f"{self.name(('yield_' if species in self.formed else 'ratio_') + species)}*{write_name(species)}"
        return f"{write_number(ratio)} {write_name(species)}"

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
            wanted = f"{'K' if kind in ('promoter', 'inhibitor') else 'n'}_{name}"
            if kind == "acidity":  # 1 is first order in base, and -1 in acid
                self.tables["parameters"][unused_name(wanted, self.study.names)] = _SIGNED | {"prior": "normal(0, 1.5)"}
            constant = self.order(wanted) if kind == "order" else self.name(wanted)
            rate += "*" + factor_text(self.study, name, kind, constant)
        self.reactions.append(f"{equation} ; {rate}")

    def overall(self, rate: str) -> None:
        """The one reaction from all reactants to all products, at the rate at which the key reactant goes."""
        self.add(f"{self.reactants} -> {self.products}", rate)

    def finish(self, name: str) -> Model:
        key = self.roles.reactants[0]
        raw = {column: kind for column, kind in self.roles.signals.items() if kind in ("falling", "rising")}
        for number, (column, kind) in enumerate(raw.items(), 1):
            suffix = str(number) * (len(raw) > 1)
            signal = self.a if (kind == "falling") != is_transmittance(column) else self.product
            # With no charge to go by, the first signal is itself the measure of concentration.
            if key in self.study.names or number > 1:
                signal = f"{self.name('response' + suffix)}*{signal}"
            if not is_peak(column):
                signal += f" + {self.name('baseline' + suffix)}"
                self.tables["parameters"][unused_name("baseline" + suffix, self.study.names)] = _SIGNED
            if is_transmittance(column):  # Beer and Lambert's law
                largest = max(series.values.max() for _, series in column_in_runs(self.study, column))
                signal = f"{100 if largest > 1.5 else 1}*10^(-({signal}))"
            self.tables["observed"][column] = signal
        if "conversion" in self.roles.signals.values() and key not in self.study.names:
            self.tables["initial"][key] = 1.0
        model = build_model({"reactions": self.reactions, **self.tables}, name, self.study.names)
        return with_responses(model, self.study)
