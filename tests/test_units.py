import subprocess
import sys

import numpy as np
import pytest

from estimator.data.study import Quantity, Run, Series, Study
from estimator.data.units import canonical, convert, convertible, in_common_units, kelvin, kind, parse_quantity
from estimator.errors import EstimatorError


@pytest.mark.parametrize(
    ("tidy", "measures", "spellings"),
    [
        ("mol/L", "molar", ["mol/l", "MOL/L", "mol L-1", "mol·L⁻¹", "mol.L^-1", "molL-1", "moles per litre", "моль/л"]),
        ("µM", "molar", ["uM", "μM", "µM", "UM", "micromolar"]),
        ("mol/dm^3", "molar", ["mol dm-3", "mol/dm³", "mol/dm3", "mol dm^(-3)"]),
        ("mg/L", "mass concentration", ["mg/l", "mg L−1"]),
        ("degC", "temperature", ["°C", "C", "deg C", "℃", "ºC", "Celsius", "degrees Celsius"]),
        ("min", "time", ["Min.", "minutes", "分钟"]),
        ("wt%", "percent", ["wt %", "% w/w", "wt.-%"]),
        ("kPa", "pressure", ["KPA"]),
        ("J/(mol K)", "other", ["J/mol/K", "J/mol K", "J mol-1 K-1"]),
        ("1/s", "other", ["s-1", "1/s", "/s"]),
        ("furlongs", "other", [" furlongs "]),
        ("", "", ["", "-"]),
    ],
)
def test_spellings(tidy, measures, spellings):
    for spelling in [tidy, *spellings]:
        assert (canonical(spelling), kind(spelling)) == (tidy, measures)


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (1.5, "h", "s", 5400),
        (2, "mol/m^3", "mM", 2),
        (1, "nmol/L", "M", 1e-9),
        (1, "mg/mL", "kg/m^3", 1),
        (25, "°C", "K", 298.15),
        (212, "degF", "degC", 100),
        (671.67, "degR", "°C", 100),
        (2, "ppm", "ppb", 2000),
        (1, "ppm/min", "ppb/h", 60000),
        (1, "atm", "mmHg", 760),
        (1, "kcal/mol", "kJ/mol", 4.184),
        (6, "kJ/(min K)", "W/degC", 100),
        (4, "J/(L K)", "kJ/m^3/K", 4),
        (1, "Pa s", "cP", 1000),
        (60, "L/min", "m3/s", 1e-3),
        (500, "mAU", "AU", 0.5),
        (1, "(mol/L)^-0.47 s^-1", "mM^-0.47/min", 60 * 1000**-0.47),
    ],
)
def test_conversions(value, source, target, expected):
    assert convert(value, source, target) == pytest.approx(expected, rel=1e-6, abs=0)
    assert convert(np.array([expected]), target, source) == pytest.approx([value], rel=1e-6)


@pytest.mark.parametrize(
    ("source", "target", "reason"),
    [
        ("mg/L", "mM", "molar mass"),
        ("", "mM", "no unit"),
        ("wt%", "mol%", "different things"),
        ("ppm", "%", "different things"),
        ("ppm", "mg/L", "different things"),
        ("barg", "bar", "gauge pressure"),
        ("kPa", "psig", "gauge pressure"),
        ("AU", "m", "different things"),
        ("K", "s", "different things"),
        ("9**9**9", "M", "not a known unit"),
    ],
)
def test_refused_conversions(source, target, reason):
    assert not convertible(source, target)
    with pytest.raises(EstimatorError, match=reason):
        convert(1.0, source, target)


def test_quantities():
    assert parse_quantity("40 degC") == Quantity(40, "degC")
    assert parse_quantity("5e-3mM") == Quantity(0.005, "mM")
    assert parse_quantity("2 1/s") == Quantity(2, "1/s")
    assert kelvin(300.0, "") == 300
    for text in ["1,5 M", "", "mM", "nan", "1e999", "1.2.3", "1 000", "1e5.5"]:
        with pytest.raises(EstimatorError, match="not a number"):
            parse_quantity(text)


def test_common_units():
    first = Run(
        "1",
        "min",
        (Series.of("A", "mol/l", [1], [2]), Series.of("B", "mM", [1], [500])),
        initial={"B": Quantity(100), "X": Quantity(3)},
        conditions={"P": Quantity(1, "bar")},
        temperature=Quantity(25, "°C"),
    )
    noisy = Series("A", "µM", np.array([120.0]), np.array([3e6]), np.array([True]), np.array([1e5]))
    second = Run(
        "2",
        "s",
        (noisy,),
        initial={"A": Quantity(4e6), "X": Quantity(5, "mM")},
        conditions={"P": Quantity(50, "kPa")},
        temperature=Series.of("temperature", "degC", [60], [30]),
    )
    study = in_common_units(Study("s", (first, second)))
    one, two = study.runs
    assert (one.series[1].unit, one.series[1].values[0]) == ("mol/L", 0.5)
    assert one.initial == {"B": Quantity(0.1, "mol/L"), "X": Quantity(3, "mol/L")}
    assert one.temperature == Quantity(298.15, "K")
    a = two.series[0]
    assert (a.times[0], a.values[0], a.sd[0], a.below_limit[0]) == pytest.approx((2, 3, 0.1, True))
    assert two.initial == {"A": Quantity(4, "mol/L"), "X": Quantity(0.005, "mol/L")}
    assert two.conditions == {"P": Quantity(0.5, "bar")}
    assert (two.temperature.times[0], two.temperature.values[0]) == pytest.approx((1, 303.15))
    assert in_common_units(study).fingerprint() == study.fingerprint()


@pytest.mark.parametrize(
    ("time_unit", "unit", "initial", "cause"),
    [("s", "mg/L", {}, "A: .*molar mass"), ("", "M", {}, "time"), ("s", "M", {"A": Quantity(1, "g")}, "initial A")],
)
def test_runs_that_cannot_be_analysed_together(time_unit, unit, initial, cause):
    runs = (
        Run("1", "s", (Series.of("A", "M", [0], [1]),)),
        Run("2", time_unit, (Series.of("A", unit, [0], [1]),), initial=initial),
    )
    with pytest.raises(EstimatorError, match=f"Run '2', {cause}"):
        in_common_units(Study("s", runs))


def test_usual_units_need_no_pint():
    code = "from estimator.data.units import convert as c; import sys; c(1,'h','s'); c(1,'C','K'); c(1,'mM','mol/l'); "
    assert subprocess.run([sys.executable, "-c", code + "sys.exit('pint' in sys.modules)"]).returncode == 0


def test_a_temperature_difference_converts_without_the_offset():
    runs = (
        Run(unit, "s", (Series.of("ΔT", unit, [1], [9]), Series.of("Tg", unit, [1], [32]))) for unit in ("degC", "degF")
    )
    difference, point = in_common_units(Study("", tuple(runs))).runs[1].series
    assert (difference.values[0], point.values[0]) == pytest.approx((5, 0), abs=1e-9)
