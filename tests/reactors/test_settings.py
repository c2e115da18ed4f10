"""Missing and unphysical settings, and the examples in the manual."""

import json
import re
from pathlib import Path

import pytest

import estimator
from estimator import EstimatorError
from estimator.reactors.inputs.settings import parse_settings

MANUAL = (Path(__file__).parents[2] / "docs" / "reactors.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```toml\n(# model: (.*?)\n.*?)```", MANUAL, re.DOTALL)
HEAT = {"reaction_heats": ["-50 kJ/mol"], "heat_capacity": "4 kJ/(L K)"}


@pytest.mark.parametrize(("text", "model"), EXAMPLES, ids=[model for _, model in EXAMPLES])
def test_the_manuals_examples_run(text, model, tmp_path):
    (tmp_path / "reactor.toml").write_text(text, encoding="utf-8")
    result = json.loads(
        json.dumps(estimator.predict(None, model, settings=tmp_path / "reactor.toml").to_dict(), allow_nan=False)
    )
    assert result["time"]["median"] > 0 and 0 < result["conversion"]["median"] <= 1


def test_the_manual_shows_every_table():
    tables = {name for text, _ in EXAMPLES for name in re.findall(r"^\[(\w+)\]", text, re.MULTILINE)}
    assert tables >= {"feed", "gas", "catalyst", "tube", "heat", "startup", "polymer", "constants"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time": None}, "Say what to predict"),
        ({"conversion": 0.5}, "not both"),
        ({"time": None, "conversion": 90}, "fraction from 0 to 1"),
        ({"time": None, "conversion": 1}, "never quite complete"),
        ({"time": -1}, "'time' is wrong: it must be above zero"),
        ({"time": float("nan")}, "must be a number"),
        ({"time": "3 kg"}, "unit such as min"),
        ({"time_unit": None, "time": "3 h"}, "set 'time_unit'"),
        ({"volum": 3}, "Did you mean 'volume'"),
        ({"reactor": "tank"}, "'batch', 'semibatch', 'cstr' or 'pfr'"),
        ({"reactor": "semibatch"}, "needs its starting volume and a feed"),
        ({"tanks": 3}, "not for a batch"),
        ({"reactor": "cstr", "tanks": 0}, "greater than or equal to 1"),
        ({"reactor": "cstr", "volume": 5, "flow": 1}, "already set the time, 5 min"),
        ({"initial": {"a": 1}}, "Did you mean 'A'"),
        ({"initial": {"A": -1}}, "cannot be negative"),
        ({"initial": {"A": 0}}, "no A to convert"),
        ({"initial": {"B": 1}}, "starting concentration of A is not known"),
        ({"constants": {"k": -1}}, "cannot be -1"),
        ({"constants": {"k": "1 L/(mol min)"}}, "takes it in min\\^-1"),
        ({"constants": {"kk": 1}}, "Did you mean 'k'"),
        ({"constants": {}}, "no runs to fit k"),
        ({"conditions": {"pH": 7}}, "no condition 'pH'"),
        ({"temperature": 40}, "would be kelvin"),
        ({"temperature": "-300 degC"}, "absolute zero"),
        ({"heat": 3}, "must be a table"),
        ({"heat": {"reaction_heats": []}}, "lack 'heat.heat_capacity'"),
        ({"heat": HEAT | {"reaction_heats": [-50]}}, "unit such as J/mol"),
        ({"heat": HEAT | {"reaction_heats": []}}, "one heat for each reaction"),
        ({"heat": HEAT | {"heat_capacity": "4 J/(g K)"}}, "needs 'heat.density'"),
        ({"heat": HEAT | {"ua": "5 W/K"}}, "needs both"),
        ({"heat": HEAT | {"ua": "5 W/K", "coolant": "300 K"}}, "give 'volume'"),
        ({"heat": HEAT | {"limit": 300}}, "K or degC"),
        ({"heat": HEAT | {"reaction_heats": ["9000 kJ/mol"]}, "constants": {"k": 1, "Ea_k": 0}}, "below absolute zero"),
        ({"heat": HEAT, "initial": {"A": 1}}, "moles or mass per volume"),
        ({"gas": {"pressure": "1 bar"}}, "raise 'gas.pressure'"),
        ({"gas": {"pressure": "1 bar", "fractions": {"A": 0.7, "B": 0.7}}, "initial": {}}, "140% of the gas"),
        ({"catalyst": {"loading": "1 g/L"}}, "needs one of"),
        ({"polymer": {}}, "polymer.mechanism"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    good = {"constants": {"k": 1, "Ea_k": 50}, "initial": {"A": "1 mol/L"}, "time": 1, "time_unit": "min"}
    with pytest.raises(EstimatorError, match=message) as caught:
        estimator.predict(None, "A -> B ; k*A", reference_temperature="300 K", **good | settings)
    assert "\n" not in str(caught.value)


def test_options_override_the_file():
    settings = parse_settings("time = 5\n[initial]\nA = 1\nB = 2", {"conversion": "0.5", "initial": {"A": "3"}})
    assert (settings.time, settings.conversion) == (None, 0.5)
    assert {name: one.value for name, one in settings.initial.items()} == {"A": 3, "B": 2}


def test_settings_text_is_never_a_path(tmp_path):
    (path := tmp_path / "reactor.toml").write_text("time = 5")
    with pytest.raises(EstimatorError, match="not valid TOML"):
        parse_settings(str(path))
