"""Rate laws set as a chemist writes them. Plain HTML needs no script or font, and any name is safe in it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from markupsafe import Markup, escape

from estimator.kinetics.definitions import briefly
from estimator.kinetics.expressions.functions import is_condition
from estimator.kinetics.expressions.parser import as_comparison, as_condition, write_number
from estimator.kinetics.expressions.tokens import at_start
from estimator.kinetics.expressions.tree import ONE, Expr, Name, Number, Op
from estimator.kinetics.model import TEMPERATURE, TIME, Model, Reaction

_SUBSCRIPTED = re.compile(r"([^\W\d_]{1,8})_(.+)|([^\W\d_])(\d\w*)|([kKvV])(max|cat|obs|app|eq|[a-zA-Z])")
_BINDING = {"+": 1, "-": 1, "neg": 1, "*": 2, "/": 3, "^": 4}
_EITHER, _BOTH, _ATOM = -2, -1, 5
_SIGNS = {"<=": "≤", ">=": "≥"}


def split_symbol(name: str) -> tuple[str, str]:
    """The stem and the subscript: k1, n_A, Km and vmax have one."""
    if found := _SUBSCRIPTED.fullmatch(name):
        stem, subscript = filter(None, found.groups())
        return stem, subscript.replace("_", ",")
    return {TIME: "t", TEMPERATURE: "T"}.get(name, name), ""


def symbol(name: str) -> Markup:
    stem, subscript = split_symbol(name)
    letters = Markup("<i>{}</i>").format(stem) if len(stem) <= 2 else escape(stem)
    return letters + (Markup("<sub>{}</sub>").format(subscript) if subscript else "")


def formula(node: Expr, species: tuple[str, ...], needed: int = 0) -> Markup:
    """Brackets go round what binds less tightly than `needed`."""

    def part(inner: Expr, binding: int = 0) -> Markup:
        return formula(inner, species, binding)

    binding = _BINDING.get(node.op, _ATOM) if isinstance(node, Op) else _ATOM
    match node:
        case Number(value):
            lead, _, power = write_number(value).partition("e")
            text = escape(lead.replace("-", "−"))
            text += Markup("×10<sup>{}</sup>").format(str(int(power)).replace("-", "−")) if power else ""
            binding = 1 if value < 0 else 2 if power else _ATOM
        case Name(name) if name in map(at_start, species):
            text = Markup("{}<sub>0</sub>").format(name.removesuffix("0"))
        case Name(name):
            text = escape(f"[{name}]") if name in species else symbol(name)
        case Op("neg", (inner,)):
            text = "−" + part(inner, 2)
        case Op("+" | "-" as sign, (left, right)):
            text = part(left, 1) + (" + " if sign == "+" else " − ") + part(right, 2)
        case Op("*", (left, right)):
            second = part(right, 2)
            text = part(left, 2) + (" · " if second[0].isdigit() else "\u2009") + second
        case Op("/", (Op("log", (inner,)), Op("log", (Number(10),)))):
            text, binding = Markup("log<sub>10</sub>") + _bracketed(part(inner)), _ATOM
        case Op("max", (inner, Op("neg", (same,)))) if inner == same:
            text = Markup("|{}|").format(part(inner))
        case Op("min" | "max" as joint, (left, right)) if is_condition(node):
            binding = _BOTH if joint == "min" else _EITHER
            text = part(left, binding) + (" and " if joint == "min" else " or ") + part(right, binding)
        case Op("if", (test, then, _)) if is_condition(node):
            left, relation, right = as_comparison(test, holds=then == ONE)
            text, binding = Markup("{} {} {}").format(part(left, 1), _SIGNS.get(relation, relation), part(right, 1)), 0
        case Op("if", (test, then, otherwise)):
            condition = part(as_condition(test), _EITHER)
            text, binding = Markup("{} if {}, else {}").format(part(then, 1), condition, part(otherwise)), 0
        case Op("/", (top, bottom)):
            text = Markup('<span class="e-fraction"><span>{}</span><span>{}</span></span>').format(
                part(top), part(bottom)
            )
        case Op("^", (base, exponent)):
            text = part(base, _ATOM) + Markup("<sup>{}</sup>").format(part(exponent))
        case Op("sqrt", (inner,)):
            text = Markup('√<span class="e-root">{}</span>').format(part(inner))
        case Op(function, arguments):
            text = ("ln" if function == "log" else function) + _bracketed(Markup(", ").join(map(part, arguments)))
    return _bracketed(text) if binding < needed else text


def _bracketed(text: Markup) -> Markup:
    if 'class="e-fraction"' not in text:
        return Markup("({})").format(text)
    return Markup('<span class="e-tall">(</span>{}<span class="e-tall">)</span>').format(text)


def _side(side: Mapping[str, Expr]) -> Markup:
    terms = (escape(name) if count == ONE else formula(count, (), 2) + " " + name for name, count in side.items())
    return Markup(" + ").join(terms) or escape("∅")


def equation(step: Reaction) -> Markup:
    return _side(step.sources) + (" ⇌ " if step.reversible else " → ") + _side(step.products)


def _rows(model: Model) -> Iterator[tuple[str, Markup, Markup]]:
    rates = [step.rate for step in model.reactions]  # a whole rate has its row already
    parts = {name: definition for name, definition in model.definitions.items() if definition not in rates}
    model, amounts = briefly(replace(model, definitions=parts)), (*model.species, *model.pools)
    for number, step in enumerate(model.reactions, 1):
        yield (
            equation(step),
            symbol(f"r{number}" if len(model.reactions) > 1 else "r"),
            formula(step.rate, amounts),
        )
    for name, definition in model.definitions.items():
        yield "where", symbol(name), formula(definition, amounts)
    for name, pool in model.pools.items():
        charged = Markup("{}\u2009[{}]<sub>0</sub>").format(formula(pool.share, (), 2), pool.of)
        yield f"part of {pool.of}", Markup("[{}]<sub>0</sub>").format(name), charged
    for name, state in model.states.items():
        slope = Markup("d({})/d{}").format(symbol(name), symbol(TIME))
        yield Markup("starts at {}").format(formula(state.start, ())), slope, formula(state.rate, amounts)
    for name, signal in model.observed.items():
        yield "measured", escape(name), formula(signal, amounts)
    for name, start in model.initial.items():
        yield "at the start", Markup("[{}]<sub>0</sub>").format(name), formula(start, ())
    if model.delay is not None:
        yield "nothing reacts before", symbol(TIME), formula(model.delay, ())
    for name, parameter in model.parameters.items():
        if parameter.value is not None:
            yield "fixed", symbol(name), formula(Number(parameter.value), ())


def rate_laws(model: Model) -> Markup:
    rows = (Markup("<tr><td>{}</td><td>{} = {}</td></tr>").format(*row) for row in _rows(model))
    return Markup('<div class="e-law"><table>{}</table></div>').format(Markup().join(rows))
