"""Symbols such as T, t, A0 and C_A, which may stand for something in the data or be fitted constants."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from estimator.data.interpretation.outline import Outline
from estimator.kinetics.expressions.probing import is_redundant
from estimator.kinetics.expressions.tokens import at_start
from estimator.kinetics.expressions.tree import Expr, Name, Number, Op, names, replaced
from estimator.kinetics.logarithms import powers_of_numbers
from estimator.kinetics.model import GAS_CONSTANT, TEMPERATURE, TIME, Model
from estimator.kinetics.reactions import PHASE

_RESERVED = {"t": TIME, "Time": TIME, "TIME": TIME} | dict.fromkeys(("T", "Temp", "temp", "Temperature"), TEMPERATURE)
GAS_CONSTANT_SYMBOLS = {"R": Number(GAS_CONSTANT), "RT": Op("*", (Number(GAS_CONSTANT), Name(TEMPERATURE)))}
_START = re.compile(r"\[(.+)\]0|(.+?)_?(?:0|₀|(?<=[A-Z_])o|(?<=_)init(?:ial)?)")
_CONCENTRATION = re.compile(r"(?:[Cc]_?|conc_)(.+)")


class Symbol(NamedTuple):
    """What a name could mean. Unless it is `taken` so, it stays a fitted constant."""

    meaning: Expr
    taken: bool


def symbols(model: Model, outline: Outline) -> dict[str, Symbol]:
    """A symbol is taken where a header of the data gives it its meaning, or where no fit could determine it.

    One that the model describes as a parameter, or that the runs state, is no symbol.
    """
    free = [name for name in model.constants if model.parameter(name).value is None]
    free = [name for name in free if name not in outline.stated_units]
    found = {}
    for name in (name for name in free if name not in model.parameters):
        headed = _headed(name, model, outline)
        meaning = headed or _by_custom(name, model, outline)
        if meaning is None or _starts_its_species(name, meaning, model):
            continue
        if headed and not _is_rate_constant(name, model, free):
            taken = True
        else:
            taken = is_redundant(name, model.expressions, free)
        found[name] = Symbol(meaning, taken and _can_stand(name, meaning, model))
    return found


def with_symbols(model: Model, outline: Outline) -> Model:
    """The model with the meaning of each symbol that is taken in its place."""
    return _with_meanings(model, {name: one.meaning for name, one in symbols(model, outline).items() if one.taken})


def with_every_symbol(model: Model, outline: Outline, stated: Collection[str]) -> Model:
    """As `with_symbols` where nothing is fitted, so that a symbol with no `stated` value can only mean one thing."""
    found = {name: one.meaning for name, one in symbols(model, outline).items() if name not in stated}
    return _with_meanings(model, {name: one for name, one in found.items() if _can_stand(name, one, model)})


def with_plain_symbols(model: Model, known: Collection[str], in_equations: bool) -> Model:
    """The model with the symbols that need no runs: [E]0 anywhere, and in rate equations t, A0 and C_A too."""
    meanings: dict[str, Expr] = {}
    for name in (name for name in model.constants if name not in (*known, *model.parameters)):
        meaning = _of_species(name, model.species, known)
        if name == "t":
            meaning = Name(TIME)
        if meaning and (in_equations or name.endswith("]0")) and _can_stand(name, meaning, model):
            meanings[name] = meaning
    return _with_meanings(model, meanings)


def with_species_of_the_data(model: Model, outline: Outline) -> tuple[Model, dict[str, str]]:
    """The model with A for its C_A, or the other way round, where only that is in the data; and those pairs."""
    strangers = {*model.species}.isdisjoint(outline.columns)  # only then can CO be the concentration of O
    constants = {*model.constants}.difference(outline.columns if strangers else ())
    loose = [name for name in outline.names if name not in {*model.species, *model.observed, *model.hidden, *constants}]
    pairs: dict[str, str] = {}
    for species in (name for name in model.species if name not in outline.columns):
        alike = [name for name in loose if _is_spelling(name, species, strangers) and name not in pairs.values()]
        if alike and (species not in outline.names or alike[0] in outline.columns):
            pairs[species] = alike[0]
    if not pairs:
        return model, pairs
    charged = {column: Name(species) for species, column in pairs.items() if species in outline.names}
    model = _with_meanings(replace(model, observed={**model.observed, **charged}), charged)
    return _renamed(model, {old: new for old, new in pairs.items() if new not in charged}), pairs


def _is_spelling(one: str, other: str, loosely: bool) -> bool:
    short, long = sorted((unicodedata.normalize("NFKC", name) for name in (one, other)), key=len)
    return short in (long, PHASE.sub("", long)) or (short == _concentration_of(long) and (loosely or "_" in long))


def _concentration_of(name: str) -> str | None:
    found = _CONCENTRATION.fullmatch(name)
    return found[1] if found else None


def _start_of(name: str) -> str | None:
    found = _START.fullmatch(name)
    return (found[1] or found[2]) if found else None


def _among(name: str | None, choices: Collection[str]) -> str | None:
    """The choice that is this name, or the same concentration under another."""
    if name is None or name in choices:
        return name
    return next((choice for choice in choices if _is_spelling(name, choice, loosely=True)), None)


def _of_species(name: str, species: Collection[str], stated: Collection[str]) -> Expr | None:
    """The concentration or the starting value that a name spells. What is charged and never reacts is a condition."""
    if (whose := _concentration_of(name)) and whose in species:
        return Name(whose)
    if (started := _start_of(name)) is None:
        return None
    if whose := _among(started, species):
        return Name(at_start(whose))
    alike = (other for other in stated if _start_of(other) == started)
    whose = next(alike, None) or _among(started, stated)
    return Name(whose) if whose else None


def _headed(name: str, model: Model, outline: Outline) -> Expr | None:
    """What the header of that name holds. A charge that has a column may be spelt in any way."""
    meant = outline.symbols.get(name)
    if meant in (TIME, TEMPERATURE):
        return Name(meant)
    if meant is None and at_start(_start_of(name) or "") in outline.symbols.values():
        meant = name
    return _of_species(meant, model.species, outline.stated_units) if meant else None


def _by_custom(name: str, model: Model, outline: Outline) -> Expr | None:
    has_temperature = any(len(run.temperatures) for run in outline.protocols)
    if name in _RESERVED:
        return Name(_RESERVED[name]) if has_temperature or _RESERVED[name] == TIME else None
    if name in GAS_CONSTANT_SYMBOLS:
        own = [names(exponent) for exponent in powers_of_numbers(model).values() if name in names(exponent)]
        is_thermal = any(name == "RT" or TEMPERATURE in map(_RESERVED.get, one, one) for one in own)
        return GAS_CONSTANT_SYMBOLS[name] if has_temperature and is_thermal else None
    return _of_species(name, model.species, outline.stated_units)


def _starts_its_species(name: str, meaning: Expr, model: Model) -> bool:
    """Whether it is the A0 of `A = "A0"` under [initial], which asks for a fitted start."""
    return any(meaning == Name(at_start(species)) and name in names(start) for species, start in model.initial.items())


def _is_rate_constant(name: str, model: Model, free: Collection[str]) -> bool:
    """Whether it is the only constant of a rate and a factor of it, as a lifetime is in A/t."""

    def factors(node: Expr) -> list[Expr]:
        if isinstance(node, Op) and node.op in ("*", "/"):
            return [factor for arg in node.args for factor in factors(arg)]
        return [node]

    rates = [step.rate for step in model.reactions if {*names(step.rate)}.intersection(free) == {name}]
    return any(
        Name(name) in factors(rate) and not any(isinstance(one, Number) for one in factors(rate)) for rate in rates
    )


def _can_stand(name: str, meaning: Expr, model: Model) -> bool:
    """Not where it already stands under its own name, nor where only constants may stand."""
    meant = set(names(meaning))
    if any({name, *meant} <= {*names(expression)} for expression in model.expressions) and isinstance(meaning, Name):
        return False
    settled = [*model.derived.values(), *(noise.sd for noise in model.noise.values())]
    if not meant.isdisjoint((TIME, *model.species, *model.charges)):
        settled += [*model.initial.values(), *(pool.share for pool in model.pools.values())]
        settled += [count for step in model.reactions for count in step.change.values()]
        settled += [state.start for state in model.states.values()]
        settled += [model.delay] if model.delay else []
        settled += [model.gas.inerts] if model.gas else []
    if TIME in meant:
        settled += [state.rate for state in model.states.values()]
    return not meant or name not in names(*settled)


def _with_meanings(model: Model, meanings: Mapping[str, Expr]) -> Model:
    if not meanings:
        return model
    replacements: dict[Expr, Expr] = {Name(name): meaning for name, meaning in meanings.items()}
    return model.rewritten(lambda expression: replaced(expression, replacements))


def _renamed(model: Model, new: Mapping[str, str]) -> Model:
    """The model with other names for some of its species."""

    def keyed(table: Mapping[str, Expr]) -> dict[str, Expr]:
        return {new.get(name, name): entry for name, entry in table.items()}

    spellings = (str, at_start, "p_{}".format) if model.gas else (str, at_start)
    model = _with_meanings(model, {spelt(old): Name(spelt(name)) for old, name in new.items() for spelt in spellings})
    reactions = (
        replace(
            step,
            reactants=keyed(step.reactants),
            products=keyed(step.products),
            pools={new.get(name, name): pool for name, pool in step.pools.items()},
        )
        for step in model.reactions
    )
    return replace(
        model,
        reactions=tuple(reactions),
        initial=keyed(model.initial),
        pools={name: replace(pool, of=new.get(pool.of, pool.of)) for name, pool in model.pools.items()},
        states={name: replace(state, of=new.get(state.of or "", state.of)) for name, state in model.states.items()},
    )
