"""How the names in a model were read, and where its text may not say what was meant."""

from collections.abc import Iterator

from estimator.catalogue.laws import law_named
from estimator.data.interpretation import interpret
from estimator.findings import Finding, assumption, remark, warning
from estimator.kinetics.expressions.parser import write_expression, write_name
from estimator.kinetics.expressions.tree import Name, names
from estimator.kinetics.law import Law
from estimator.kinetics.logarithms import powers_of_numbers
from estimator.kinetics.model import TEMPERATURE, Reaction
from estimator.kinetics.symbols import GAS_CONSTANT_SYMBOLS, symbols
from estimator.statistics.setup import Setup


def about_the_notation(setup: Setup) -> Iterator[Finding]:
    law = setup.problem.law
    if law_named(setup.model.name) or law.model.defaults:  # no user wrote these
        return
    for name, symbol in symbols(setup.model, interpret(setup.study).outline).items():
        meaning = write_expression(symbol.meaning)
        if not symbol.taken:
            yield warning("symbol-fitted", name=name, meaning=meaning)
        elif name in GAS_CONSTANT_SYMBOLS:
            yield assumption("gas-constant", name=name, meaning=meaning)
        else:
            yield assumption("symbol-read", name=name, meaning=meaning)
    if signed := [name for name in law.logarithms if setup.model.parameter(name).min is None]:
        yield assumption("logarithms-signed", names=signed)
    for exponent in (names(one) for one in powers_of_numbers(law.model).values()):
        if "R" in exponent and "R" in law.model.species and TEMPERATURE in exponent:
            yield warning("species-as-gas-constant")
        if "T" in exponent and "T" in law.fitted and law.reference_temperature is None:
            yield warning("no-temperature-for-symbol")
        if len(exponent) == 1 and exponent[0] in law.fitted and exponent[0][1:].endswith("t"):
            yield warning("time-in-a-name", name=exponent[0], meant=f"{exponent[0][:-1]}*time")
    for step in law.model.reactions:
        yield from _omitted_reactants(step, law)
    for name in law.fitted:
        if " " in name and any(word in law.model.species for word in name.split()):
            yield warning("formula-as-name", name=name)


def _omitted_reactants(step: Reaction, law: Law) -> Iterator[Finding]:
    """A rate is the whole rate, and many take the place after the semicolon for that of the rate constant."""
    model, used = law.model, names(step.rate)
    if (
        not step.reactants
        or not used
        or not {*model.species, *model.hidden, *model.pressures, *model.charges}.isdisjoint(used)
    ):
        return
    rate, reactants = write_expression(step.rate), list(step.sources)
    factors = "*".join(map(write_name, reactants))
    glued = [(name, name.removesuffix(one)) for name in used for one in ("".join(reactants), *reactants)]
    for name, stem in glued:
        if stem not in ("", name) and not stem.endswith("_") and name in law.fitted:
            yield warning("product-as-name", name=name, meant=f"{stem}*{factors}", equation=step.equation)
            return
    if not isinstance(step.rate, Name):
        rate = f"({rate})"
    yield remark("rate-omits-reactants", equation=step.equation, names=reactants, meant=f"{rate}*{factors}")
