"""Models from the text of a model file or from inline reactions, and back to a model file."""

import json
import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, fields, replace
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from estimator.errors import EstimatorError
from estimator.kinetics.definitions import briefly, written_out
from estimator.kinetics.expressions.parser import write_expression
from estimator.kinetics.expressions.tokens import at_start
from estimator.kinetics.expressions.tree import ZERO, Expr, Name, Number, names, substitute
from estimator.kinetics.hidden import check_hidden, drawn_from_pools
from estimator.kinetics.logarithms import in_exponents
from estimator.kinetics.model import TEMPERATURE, TIME, Gas, Model, Noise, Parameter, Pool, State
from estimator.kinetics.scheme import Scheme, read_scheme
from estimator.kinetics.stated_noise import check_noise
from estimator.kinetics.symbols import with_plain_symbols
from estimator.wording import did_you_mean

MAX_MODEL_CHARACTERS = 100_000

_STATEMENTS = ("reactions", "equations")  # two names for one list


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


_SETTINGS: dict[str, Any] = {setting.name: (setting.type, setting.default) for setting in fields(Parameter)}
_Parameter: Any = create_model("_Parameter", __base__=_Table, **_SETTINGS)


class _Pool(_Table):
    of: str
    share: Annotated[float, Field(ge=0, le=1)] | str


class _State(_Table):
    start: Annotated[float, Field(ge=0)] | str
    rate: float | str
    of: str | None = None


class _Gas(_Table):
    constant: Literal["volume", "pressure"] = "volume"
    inerts: Annotated[float, Field(ge=0)] | str = 0.0
    pressure_ratio: Annotated[float, Field(gt=0)] | str = 1.0
    pressure_unit: str | None = None


class _Noise(_Table):
    sd: float | str
    scale: Literal["linear", "log", "log10"] = "linear"
    distribution: Literal["normal", "laplace"] = "normal"


def _sd_if_bare(entry: Any) -> Any:
    return entry if isinstance(entry, dict) else {"sd": entry}


def _fixed_if_bare(entry: Any) -> Any:
    return entry if isinstance(entry, dict) else {"value": entry}


def _listed(entry: Any) -> Any:
    return [entry] if isinstance(entry, str) else entry


class _File(_Table):
    name: str | None = None
    reactions: Annotated[list[str], BeforeValidator(_listed), Field(validation_alias=AliasChoices(*_STATEMENTS))]
    delay: float | str | None = None
    reference_temperature: Annotated[float, Field(gt=0)] | None = None
    parameters: dict[str, Annotated[_Parameter, BeforeValidator(_fixed_if_bare)]] = {}
    expressions: dict[str, float | str] = {}
    initial: dict[str, Annotated[float, Field(ge=0)] | str] = {}
    observed: dict[str, str] = {}
    derived: dict[str, str] = {}
    gas: _Gas | None = None
    pools: dict[str, _Pool] = {}
    states: dict[str, _State] = {}
    noise: dict[str, Annotated[_Noise, BeforeValidator(_sd_if_bare)]] = {}
    defaults: bool = False
    depletion: bool = True


def is_model_file(text: str) -> bool:
    opening = r"^\s*((reaction|equation)s?\s*=[^>]|\[(parameters|initial|observed|gas)\]|\[expressions\]\s*$)"
    return re.search(opening, text, re.MULTILINE) is not None


def parse_model(text: str, name: str | None = None, known: Collection[str] = ()) -> Model:
    """Read a model file's text or inline reactions. `known` holds the names in the data."""
    if len(text) > MAX_MODEL_CHARACTERS:
        raise EstimatorError(f"A model may have {MAX_MODEL_CHARACTERS:,} characters; this one has {len(text):,}.")
    if not is_model_file(text):
        return build_model(
            {"reactions": [text]}, name or ", ".join(filter(None, map(str.strip, text.splitlines()))), known
        )
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise EstimatorError(f"The model file is not valid TOML: {error}. Reactions go in double quotes.") from None
    return build_model(content, name, known)


def build_model(content: Mapping[str, Any], name: str | None, known: Collection[str] = ()) -> Model:
    """A model from the tables of a model file. The file's own `name` comes before the one given."""
    try:
        file = _File.model_validate(content)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        place = ".".join(str(part) for part in faults[0]["loc"][:3] if not re.search("float|^str$", str(part)))
        reason = "there is no such setting" if faults[0]["type"] == "extra_forbidden" else faults[0]["msg"].lower()
        if faults[0]["type"] == "extra_forbidden" and isinstance(faults[0]["input"], dict) and "." not in place:
            reason += ", and named formulas go under [expressions]"
        raise EstimatorError(
            f"In the model file, '{place}' is wrong: {reason}. See docs/reference/model-files.md."
        ) from None
    in_data, known = known, [*known, *file.initial, *file.parameters, *file.pools, *file.states]
    defined = {key: str(entry) for key, entry in file.expressions.items()}
    elsewhere = list(_texts(file.model_dump(exclude={"name", "reactions", "parameters", "expressions"})))
    scheme = read_scheme(file.reactions, known, {*in_data} - {*file.parameters}, defined, elsewhere)
    species_of = {key: pool.of for key, pool in file.pools.items()}
    reactions = tuple(drawn_from_pools(step, species_of) for step in scheme.reactions)
    used = set(scheme.used)

    def read(entry: float | str) -> Expr:
        expression = scheme.as_written(entry) if isinstance(entry, str) else Number(entry)
        used.update(names(expression))
        return written_out(expression, scheme.definitions)

    gas = file.gas
    model = Model(
        name=file.name or name or ", ".join(reaction.equation for reaction in reactions),
        reactions=reactions,
        parameters={key: Parameter(**entry.model_dump()) for key, entry in file.parameters.items()},
        initial={key: read(entry) for key, entry in file.initial.items()},
        observed={key: read(entry) for key, entry in file.observed.items()},
        derived={key: read(entry) for key, entry in file.derived.items()},
        delay=None if file.delay is None else read(file.delay),
        gas=Gas(gas.constant, read(gas.inerts), read(gas.pressure_ratio), gas.pressure_unit) if gas else None,
        reference_temperature=file.reference_temperature,
        pools={key: Pool(pool.of, read(pool.share)) for key, pool in file.pools.items()},
        states={key: State(read(state.start), read(state.rate), state.of) for key, state in file.states.items()},
        noise={key: Noise(read(one.sd), one.scale, one.distribution) for key, one in file.noise.items()},
        defaults=file.defaults,
        depletion=file.depletion,
    )
    model = _with_assignments(model, scheme, used, in_data)
    model = with_plain_symbols(model, in_data, scheme.has_equations)
    check_hidden(model)
    check_noise(model)
    _check(model)
    return model


def _texts(table: Mapping[str, Any]) -> Iterator[str]:
    for entry in table.values():
        if isinstance(entry, dict):
            yield from _texts(entry)
        elif isinstance(entry, str):
            yield entry


def _with_assignments(model: Model, scheme: Scheme, used: Collection[str], in_data: Collection[str]) -> Model:
    """A number fixes its constant. A definition describes the column of its name, or else, if unused, is reported."""
    assigned = [*scheme.values, *scheme.definitions]
    twice = [name for name in assigned if name in (*model.parameters, *model.hidden, *model.initial)]
    for name in twice + [name for name in scheme.initial if name in model.initial]:
        raise EstimatorError(f"'{name}' is given a value, and is described in a table as well: remove one.")
    model = replace(model, initial={**scheme.initial, **model.initial})
    changing = {*model.species, *model.hidden}
    formulas = scheme.definitions.items()
    signals = {name: one for name, one in formulas if name in in_data and not changing.isdisjoint(names(one))}
    model = replace(model, observed=signals | dict(model.observed))
    constant = {*model.constants}.issuperset
    derived = {name: one for name, one in scheme.equilibria.items() if constant(names(one))}
    derived |= {name: one for name, one in formulas if name not in used and constant(names(one))}
    for name in assigned:
        if name not in (*used, *signals, *derived):
            hint = did_you_mean(name, [*model.constants, *(other for other in in_data if other not in changing)])
            if not changing.isdisjoint(names(scheme.definitions.get(name, ZERO))):
                hint += f" If it is a measured column, the runs must have one called '{name}'."
            raise EstimatorError(f"'{name}' is given a value, but the model never uses it. {hint}")
    fixed = {name: Parameter(value=value) for name, value in scheme.values.items() if name in model.constants}
    model = replace(model, parameters={**model.parameters, **fixed}, derived=derived | dict(model.derived))
    model = model.rewritten(lambda expression: written_out(expression, scheme.definitions))
    return replace(model, definitions=scheme.definitions)


def _check(model: Model) -> None:
    allowed = [*model.constants, *model.energies.values()]
    for name, parameter in model.parameters.items():
        if name in model.species:
            raise EstimatorError(f"'{name}' is a species, not a parameter: give its starting value under [initial].")
        if name not in allowed and not parameter.unused:
            raise EstimatorError(
                f"[parameters] names '{name}', which the model never uses. {did_you_mean(name, allowed)}"
            )
        if parameter.arrhenius and parameter.eyring:
            raise EstimatorError(f"'{name}' can follow only one of arrhenius and eyring: remove the other.")
        if parameter.per_run + parameter.varies + (parameter.value is not None) > 1:
            raise EstimatorError(
                f"'{name}' can have only one of value (fixed), per_run (each run's own) and varies (scattering about "
                "a common value): remove the others."
            )
        low = parameter.min
        if low is None:
            low = -math.inf if name in in_exponents(model) else 0.0
        high = float("inf") if parameter.max is None else parameter.max
        if parameter.value is None and not low < high:
            raise EstimatorError(f"The range of '{name}' is empty, from {low:g} to {high:g}: set min below max.")
        if parameter.start is not None and not low <= parameter.start <= high:
            raise EstimatorError(f"The start of '{name}' lies outside its range, {low:g} to {high:g}: change either.")
        if parameter.below is not None:
            _check_below(model, name, parameter.below)
    used = names(*(reaction.rate for reaction in model.reactions), *model.observed.values(), *model.hidden_expressions)
    used += names(*model.initial.values(), *(noise.sd for noise in model.noise.values()))
    used += tuple(of for name, of in model.charges.items() if name in used)
    reacting = [name for reaction in model.reactions for name in reaction.change]
    for name in model.initial:
        if name in (TIME, TEMPERATURE):
            raise EstimatorError(f"[initial] names '{name}', which is no species: state it with the runs instead.")
        if name not in reacting and name not in used and not model.gas:
            raise EstimatorError(
                f"[initial] names '{name}', which the model never uses. {did_you_mean(name, reacting)}"
            )
    settled = {}
    # A start may use those that are known by then.
    started = {at_start(name): 1.0 for name in model.species if name not in model.initial}
    for name, start in model.initial.items():
        settled[f"The starting value of {name}"] = substitute(start, started)
        started[at_start(name)] = 1.0
    settled |= {f"The share of {name}": pool.share for name, pool in model.pools.items()}
    settled |= {f"The start of {name}": state.start for name, state in model.states.items()}
    settled |= {"The delay": model.delay} if model.delay else {}
    settled |= {"The ratio of inerts": model.gas.inerts} if model.gas else {}
    if model.gas:  # this alone may change with time
        settled["The pressure ratio"] = substitute(model.gas.pressure_ratio, {TIME: Name(TEMPERATURE)})
    for step in model.reactions:
        settled |= {f"The coefficient of {name} in {step.equation}": change for name, change in step.change.items()}
    for what, expression in settled.items():
        for name in (name for name in names(expression) if name not in (*model.constants, TEMPERATURE)):
            kind = "" if name == TIME else "the species "
            raise EstimatorError(f"{what} cannot depend on {kind}{name}: use numbers, parameters and run conditions.")
    for label, expression in model.derived.items():
        for name in (name for name in names(expression) if name not in allowed):
            raise EstimatorError(
                f"[derived] {label} uses '{name}', which is no parameter. {did_you_mean(name, allowed)}"
            )


def _check_below(model: Model, name: str, other: str) -> None:
    own = model.parameter(name)
    if other not in model.constants or model.parameter(other).below is not None:
        raise EstimatorError(f"'{name}' cannot be kept below '{other}': name a constant that has no `below` itself.")
    if any(setting is not None for setting in (own.min, own.max, own.start, own.prior)):
        raise EstimatorError(f"'{name}' is kept below '{other}', which sets its range and prior: remove the others.")


def write_model(model: Model) -> str:
    """The model file that `parse_model` reads back as this model."""
    model = briefly(model)

    def entry(key: str, value: object) -> str:
        return f"{key if re.fullmatch(r'[A-Za-z0-9_]+', key) else _toml(key)} = {_toml(value)}"

    def stated(values: Mapping[str, object]) -> list[str]:
        return [entry(key, value) for key, value in values.items() if value is not None and value is not False]

    def inline(records: Mapping[str, Pool | State | Noise]) -> list[str]:
        return [f"{_toml(name)} = {{ {', '.join(stated(vars(record)))} }}" for name, record in records.items()]

    lines = [entry("name", model.name), "reactions = [", *(f"    {_toml(str(step))}," for step in model.reactions), "]"]
    lines += stated({"delay": model.delay, "reference_temperature": model.reference_temperature})
    lines += stated({"defaults": model.defaults})
    if not model.depletion:
        lines.append(entry("depletion", False))
    tables = {
        "parameters": [
            f"{_toml(name)} = {{ {', '.join(stated(asdict(parameter)))} }}"
            for name, parameter in model.parameters.items()
        ],
        "expressions": stated(model.definitions),
        "pools": inline(model.pools),
        "states": inline(model.states),
        "initial": stated(model.initial),
        "observed": stated({name: write_expression(signal) for name, signal in model.observed.items()}),
        "noise": inline(model.noise),
        "derived": stated({name: write_expression(formula) for name, formula in model.derived.items()}),
        "gas": stated(vars(model.gas)) if model.gas else [],
    }
    for title, rows in tables.items():
        lines += ["", f"[{title}]", *rows] if rows else []
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, Expr):
        value = value.value if isinstance(value, Number) else write_expression(value)
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
