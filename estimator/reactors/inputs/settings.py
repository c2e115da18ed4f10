"""What a user says of a reactor, from a settings file and from options. No setting names a file."""

import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from estimator.data.study import Quantity
from estimator.data.units import kind, parse_charge, parse_quantity
from estimator.errors import EstimatorError
from estimator.wording import did_you_mean

MAX_SETTINGS_CHARACTERS = 20_000
MAX_TANKS = 1000

Reactor = Literal["batch", "semibatch", "cstr", "pfr"]


def _quantity(given: Any) -> Quantity:
    if isinstance(given, Quantity):
        return given
    if isinstance(given, str):
        return parse_quantity(given)
    is_number = isinstance(given, int | float | np.integer | np.floating) and not isinstance(given, bool)
    if not is_number or not -1e300 < given < 1e300:
        raise ValueError('it must be a number, or a number and its unit in quotes, such as "2.5 L"')
    return Quantity(float(given))


def _positive(given: object) -> Quantity:
    if (quantity := _quantity(given)).value <= 0:
        raise ValueError("it must be above zero")
    return quantity


def _not_negative(given: object) -> Quantity:
    if (quantity := _quantity(given)).value < 0:
        raise ValueError("it cannot be negative")
    return quantity


def _charge(given: object) -> Quantity:
    return _not_negative(parse_charge(given) if isinstance(given, str) else given)


def _fraction(given: object) -> float:
    quantity = _quantity(given)
    is_percent = kind(quantity.unit) == "percent"
    share = quantity.value / 100 if is_percent else quantity.value
    if (quantity.unit and not is_percent) or not 0 <= share <= 1:
        raise ValueError('it must be a fraction from 0 to 1, such as 0.9 or "90%"')
    return share


def _conversion(given: object) -> float:
    if not 1e-6 <= (share := _fraction(given)) <= 1 - 0.999e-6:
        raise ValueError("it must lie between 0.000001 and 0.999999, as most reactions are never quite complete")
    return share


Signed = Annotated[Quantity, PlainValidator(_quantity)]
Positive = Annotated[Quantity, PlainValidator(_positive)]
NotNegative = Annotated[Quantity, PlainValidator(_not_negative)]
Charge = Annotated[Quantity, PlainValidator(_charge)]
Fraction = Annotated[float, PlainValidator(_fraction)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_names(cls, given: Any) -> Any:
        for name in given if isinstance(given, Mapping) else ():
            if name not in cls.model_fields:
                raise ValueError(f"there is no setting '{name}'. {did_you_mean(str(name), cls.model_fields)}")
        return given


class FeedSettings(_Table):
    flow: Positive
    concentrations: dict[str, NotNegative]
    duration: Positive | None = None
    temperature: Signed | None = None


class GasSettings(_Table):
    pressure: Positive | None = None
    fractions: dict[str, Fraction] = {}
    inerts: Annotated[float, Field(ge=0, strict=True)] | None = None
    reactor_pressure: Positive | None = None
    feed_temperature: Signed | None = None
    constant: Literal["volume", "pressure"] | None = None


class CatalystSettings(_Table):
    loading: Positive
    rate_unit: str | None = None
    loading_in_runs: Positive | None = None
    mass: Positive | None = None


class TubeSettings(_Table):
    diameter: Positive
    density: Positive
    viscosity: Positive
    length: Positive | None = None


class HeatSettings(_Table):
    reaction_heats: Annotated[
        list[Signed], BeforeValidator(lambda one: one if isinstance(one, list | tuple) else [one])
    ]
    heat_capacity: Positive
    density: Positive | None = None
    ua: NotNegative | None = None
    coolant: Signed | None = None
    limit: Signed | None = None


class StartupSettings(_Table):
    initial: dict[str, NotNegative] | None = None
    temperature: Signed | None = None
    duration: Positive | None = None


class PolymerSettings(_Table):
    mechanism: Literal["step-growth", "free-radical"] | None = None
    initiator: str | None = None
    efficiency: Fraction | None = None
    coupling: Fraction | None = None
    transfer: Fraction = 0.0


class Settings(_Table):
    """docs/reference/reactors.md describes each setting."""

    reactor: Annotated[Reactor, BeforeValidator(lambda name: str(name).lower())] = "batch"
    time: Positive | None = None
    conversion: Annotated[float, PlainValidator(_conversion)] | None = None
    maximise: str | None = None
    key: str | None = None
    temperature: Signed | None = None
    volume: Positive | None = None
    flow: Positive | None = None
    tanks: Annotated[int, Field(ge=1, le=MAX_TANKS)] = 1
    time_unit: str | None = None
    concentration_unit: str | None = None
    reference_temperature: Signed | None = None
    initial: dict[str, Charge] = {}
    conditions: dict[str, Signed] = {}
    constants: dict[str, Signed] = {}
    feed: FeedSettings | None = None
    gas: GasSettings | None = None
    catalyst: CatalystSettings | None = None
    tube: TubeSettings | None = None
    heat: HeatSettings | None = None
    startup: StartupSettings | None = None
    polymer: PolymerSettings | None = None


def parse_settings(text: str = "", options: Mapping[str, Any] | None = None) -> Settings:
    """The settings in a file's text, overridden by those `options` that are not None."""
    if len(text) > MAX_SETTINGS_CHARACTERS:
        raise EstimatorError(f"Reactor settings may have {MAX_SETTINGS_CHARACTERS:,} characters; these have more.")
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise EstimatorError(
            f'The reactor settings are not valid TOML: {error}. A number with a unit goes in quotes, as in "2 L".'
        ) from None
    given = {name: value for name, value in (options or {}).items() if value is not None}
    if given.keys() & {"time", "conversion"}:  # one question replaces another
        content = {name: value for name, value in content.items() if name not in ("time", "conversion")}
    for name, value in given.items():
        merges = isinstance(value, Mapping) and isinstance(content.get(name), dict)
        content[name] = {**content[name], **value} if merges else value
    try:
        settings = Settings.model_validate(content)
    except ValidationError as error:
        raise EstimatorError(_describe(error.errors()[0])) from None
    _check_tables(settings)
    return settings


# By pydantic's code for the fault.
_REASONS = {
    "value_error": "{error}",
    "literal_error": "it should be {expected}",
    "greater_than_equal": "it should be greater than or equal to {ge:g}",
    "less_than_equal": "it should be less than or equal to {le:g}",
    "finite_number": "it should be a finite number",
    "float_type": "it should be a valid number",
    "string_type": "it should be a valid string",
    "int_type": "it should be a valid integer",
    "int_parsing": "it should be a valid integer, unable to parse string as an integer",
    "int_from_float": "it should be a valid integer, got a number with a fractional part",
}


def _describe(fault: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "missing":
        return f"The reactor settings lack '{place}': add it. See docs/reactors.md."
    reason = fault["msg"]
    if fault["type"] in ("model_type", "dict_type"):
        reason = f"it must be a table, headed [{place}]"
    elif fault["type"] in _REASONS:
        reason = _REASONS[fault["type"]].format_map(fault.get("ctx", {}))
    where = f", '{place}' is wrong:" if place else ""
    return f"In the reactor settings{where} {reason}{'' if reason[-1] in '.?' else '.'}"


def _check_tables(settings: Settings) -> None:
    if settings.time and settings.conversion:
        raise EstimatorError("Give a time or a conversion, not both: the one follows from the other.")
    belongs = {
        "[feed]": (settings.feed, ("semibatch",)),
        "[tube]": (settings.tube, ("pfr",)),
        "[startup]": (settings.startup, ("cstr",)),
        "[gas]": (settings.gas, ("batch", "cstr", "pfr")),
        "'flow'": (settings.flow, ("batch", "cstr", "pfr")),
        "'tanks'": (settings.tanks > 1, ("cstr",)),
    }
    for name, (stated, reactors) in belongs.items():
        if stated and settings.reactor not in reactors:
            raise EstimatorError(
                f"{name} is not for a {settings.reactor} reactor: remove it, or choose {' or '.join(reactors)}."
            )
    if settings.reactor == "semibatch" and not (settings.feed and settings.volume):
        raise EstimatorError(
            "A semibatch reactor needs its starting volume and a feed: give 'volume', and a [feed] table with flow, "
            "duration and concentrations, in the settings file (--settings). See docs/reactors.md."
        )
    if settings.tanks > 1 and (settings.heat or settings.startup):
        raise EstimatorError("[heat] and [startup] are for one tank: predict the tanks of a series one at a time.")
