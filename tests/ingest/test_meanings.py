"""Headers and rows that mean more than they seem to. A bar stands for a line end."""

import math

import pytest

from estimator.data.study import Study
from estimator.data.units import in_common_units, parse_quantity
from estimator.errors import EstimatorError
from tests.ingest.summaries import read, summary


def lines(text, **options):
    return read(text.replace("|", "\n"), **options)


@pytest.mark.parametrize(
    ("header", "unit", "value"),
    [
        ("[A] x 10^3 (M)", "M", 2e-3),
        ("10^4 [A]/M", "M", 2e-4),
        ("10³[A]/M", "M", 2e-3),
        ("[A]/10^-4 M", "M", 2e-4),
        ("A (10⁻³ M)", "M", 2e-3),
        ("A (M x 10^3)", "M", 2e-3),
        ("A (10^6/mL)", "1/mL", 2e6),
        ("ln(A)", "", math.exp(2)),
        ("ln([A]/M)", "M", math.exp(2)),
        ("log A", "", 100),
        ("1/[A] (L/mol)", "mol/L", 0.5),
        ("ln(A0/A)", "", math.exp(-2)),
        ("-ln(A/A0)", "", math.exp(-2)),
        ("A/A0 run 1", "", 2),
    ],
)
def test_factors_and_functions_are_undone_with_a_note(header, unit, value):
    reading = lines(f"t (s),{header}|0,1|5,2")
    (series,) = reading.runs[0].series
    assert (series.name, series.unit, series.values[1]) == ("A", unit, pytest.approx(value))
    assert any(header in note or "relative" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("t,A,Bath T (°C),Reactor T (°C)|0,9,60,40|5,8,60,40", "f[] A[] 0:9 5:8; T=40 °C", "Bath T"),
        ("t,A,Set T (°C),Actual T (°C)|0,9,60,40|5,8,60,40", "f[] A[] 0:9 5:8; T=40 °C", "Set T"),
        ("t/10^3 s,A|0,9|2,8", "f[s] A[] 0:9 2000:8", "1000 s"),
        ("t,A|min,10^-3 M|0,5|5,4", "f[min] A[M] 0:0.005 5:0.004", "0.001 M"),
        ("t,10^3 [A]/M,sd|0,5,1|5,4,1", "f[] A[M] 0:0.005±0.001 5:0.004±0.001", "0.001 M"),
        ("t,C/C0,C0 (mg/L)|0,1,20|5,.8,20", "f[] C[relative] 0:1 5:0.8; initial C=20 mg/L", "share of its charge"),
        ("t,C/C0,ln(C/C0)|0,1,0|5,.5,-.69", "f[] C[] 0:1 5:0.5", "ln(C/C0)"),
        ("t,C/C0,pH|0,1,7|5,.5,7", "f[] C[] 0:1 5:0.5; pH=7", "relative"),
        ("t,Conc (M),ln[A]|0,1,0|5,.5,-.69", "f[] Conc[M] 0:1 5:0.5", "restates"),
        ("t,Abs,ln(Abs)|0,1,0|5,.5,-.69", "f[] Abs[] 0:1 5:0.5", "ln(Abs)"),
        ("Catalyst,t,A|Pd,1,9|Pd,2,8|Ni,6,7|Ni,8,6", "Pd[] A[] 1:9 2:8|Ni[] A[] 6:7 8:6", "Catalyst"),
        ("t,Vial,Notes,A|0,a1,ok,9|1,a2,cloudy,8|2,a3,ok,6", "f[] A[] 0:9 1:8 2:6", "Vial"),
        ("t,A,pH|0,9,7.04|5,8,6.96", "f[] A[] 0:9 5:8; pH=7", "mean"),
        ("t,A,pH,unit|0,9,7,mM|5,8,6,mM", "f[] A[mM] 0:9 5:8; pH[] 0:7 5:6", "changes"),
        ("t,A,n,IS area|0,9,3,1003|5,8,2,998|9,7,3,990", "f[] A[] 0:9 5:8 9:7", "IS area"),
        ("t,A|0,10|5,8|0,20|5,16", "f 1[] A[] 0:10 5:8|f 2[] A[] 0:20 5:16", "each block"),
        ("t,A|0,10|5,8|0,10.2|5,7.9", "f[] A[] 0:10 5:8 0:10.2 5:7.9", "replicates"),
        (
            "t,1 mM,2 mM|0,1,2|5,.5,1",
            "1 mM[] signal[mM] 0:1 5:0.5; initial signal=1 mM|2 mM[] signal[mM] 0:2 5:1; initial signal=2 mM",
            "charge",
        ),
        ("t,1 mM,2 mM|0,0,0|5,.5,1", "1 mM[] signal[] 0:0 5:0.5|2 mM[] signal[] 0:0 5:1", "[S]0"),
        ("Run 1 (T = 30 C; dry)|t,A|0,9|5,8", "f[] A[] 0:9 5:8; T=30 C", "temperature"),
        (
            "Temperature: 40 °C||Run 1|t,A|0,9|5,8||Run 2|t,A|0,7|5,6",
            "Run 1[] A[] 0:9 5:8; T=40 °C|Run 2[] A[] 0:7 5:6; T=40 °C",
            "every run",
        ),
        (
            "Temperature: 40 °C|t,A|0,9|5,8||t,A|0,7|5,6",
            "f 1[] A[] 0:9 5:8; T=40 °C|f 2[] A[] 0:7 5:6",
            "not for all",
        ),
        ("time (months),A|0,9|12,8", "f[d] A[] 0:9 365.25:8", "days"),
        ("Day,Hour,A|0,0,9|,12,8|1,6,7", "f[h] A[] 0:9 12:8 30:7", "sum"),
        ("h,min,s,A|0,0,0,9|0,30,15,8|1,5,0,7", "f[s] A[] 0:9 1815:8 3900:7", "sum"),
        (
            "Date,Time,A|2025-03-14,22:00,9|,23:30,8|2025-03-15,08:00,4|,20:00,2|2025-03-17,09:00,1",
            "f[s] A[] 0:9 5400:8 36000:4 79200:2 212400:1",
            "first row",
        ),
    ],
)
def test_reads_and_says_so(text, expected, note):
    reading = lines(text)
    assert summary(reading) == expected.replace("|", "\n")
    assert note in " ".join(reading.notes)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("t,[A] x 10^-3 (M)|0,5|5,4", "--unit"),
        ("t,A,dilution factor|0,1,10|5,1.2,5", "--ignore"),
        ("t,A,T1 (°C),T2 (°C)|0,9,30,40|5,8,30,40", "--ignore"),
        ("time (fortnights),A|0,9|1,8", "week, month or year"),
    ],
)
def test_refuses(text, remedy):
    with pytest.raises(EstimatorError, match=remedy):
        lines(text)


def test_options_settle_factors_and_charges():
    assert summary(lines("t,[A] x 10^-3 (M)|0,5|5,4", units={"A": "mM"})) == "f[] A[mM] 0:5 5:4"
    relative = lines("t,A/A0|0,1|5,.5", initial={"A": parse_quantity("4 mM")})
    assert summary(relative) == "f[] A[relative] 0:1 5:0.5; initial A=4 mM"
    assert "although" in " ".join(lines("t (min),A|0,5|5,4", time_unit="h").notes)


def test_percent_remaining_is_of_the_charge_but_a_conversion_is_not():
    (run,) = in_common_units(Study("s", lines("t,A (%),initial A (M)|0,100,2|5,40,2").runs)).runs
    assert (run.series[0].unit, list(run.series[0].values)) == ("%", [100, 40])
    assert (run.initial["A"].value, run.initial["A"].unit) == (2, "M")
    with pytest.raises(EstimatorError):
        in_common_units(Study("s", lines("t,A (%),initial A (M)|0,0,2|5,60,2").runs))


def test_runs_that_differ_in_a_catalyst_are_pointed_out():
    def notes(second):
        return " ".join(lines(f"run,t,A,catalyst|1,0,2,Pd|1,5,1,Pd|2,0,2,{second}|2,5,1.5,{second}").notes)

    assert "the runs differ in 'catalyst'" in notes("Pt")
    assert "differ" not in notes("Pd")
