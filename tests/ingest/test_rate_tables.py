"""Tables of initial rates, as labs and textbooks write them."""

import pytest

from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.ingest import export_csv
from tests.ingest.summaries import read, summary


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("rate (mM/min)", "[min] initial rate[mM/min]"),
        ("Initial Rate [M s-1]", "[s] initial rate[M s-1]"),
        ("initial rate", "[] initial rate[]"),
        ("initial_rate", "[] initial rate[]"),
        ("v0", "[] initial rate[]"),
        ("v", "[] initial rate[]"),
        ("V₀ (µM/s)", "[s] initial rate[µM/s]"),
        ("Vo(U/mg)", "[] initial rate[U/mg]"),
        ("v_i / mM h-1", "[h] initial rate[mM h-1]"),
        ("v0_uM_per_min", "[min] initial rate[uM/min]"),
        ("V (nmol/min)", "[min] initial rate[nmol/min]"),
        ("r0 (mol L⁻¹ s⁻¹)", "[s] initial rate[mol L-1 s-1]"),
        ("Initial velocity v0 (ΔA/min)", "[] initial rate[ΔA/min]"),
        ("Reaction rate (mol/(L·s))", "[s] initial rate[mol/(L·s)]"),
        ("rate of reaction in M/s", "[s] initial rate[M/s]"),
        ("specific activity (U/mg)", "[] initial rate[U/mg]"),
        ("Anfangsgeschwindigkeit (mM/min)", "[min] initial rate[mM/min]"),
        ("slope (mM/min)", "[min] initial rate[mM/min]"),
        ("-d[S]/dt (mM/s)", "[s] initial rate of S[mM/s]"),
        ("dP/dt (mM/s)", "[s] initial rate of P[mM/s]"),
        ("-rS (mM/s)", "[s] initial rate of S[mM/s]"),
        ("Initial rate of formation of P (M/s)", "[s] initial rate of P[M/s]"),
    ],
)
def test_spellings_of_a_rate(header, column):
    lines = summary(read(f"S (mM),{header}\n1,0.5\n2,0.8\n")).splitlines()
    assert lines == [f"f S=1{column} 0:0.5; initial S=1 mM", f"f S=2{column} 0:0.8; initial S=2 mM"]


def rows(content, **options):
    """Each rate with its settings. The export must read back as the same runs."""
    reading = read(content, **options)
    study = Study("s", reading.runs)
    assert Study("s", read(export_csv(study)).runs).fingerprint() == study.fingerprint()
    return [line.partition("] initial rate")[2].partition("] ")[2] for line in summary(reading).splitlines()]


PLAIN = ["0:0.5; initial S=1 mM", "0:0.8; initial S=2 mM", "0:0.9; initial S=4 mM"]
INHIBITED = [
    "0:0.5; initial I=0 mM; initial S=1 mM",
    "0:0.2; initial I=5 mM; initial S=1 mM",
    "0:0.8; initial I=0 mM; initial S=2 mM",
    "0:0.4; initial I=5 mM; initial S=2 mM",
]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Assay of 3 May\n[S];v0\nmM;mM/min\n1;0,5\n2;0,8\n4;0,9\n\nmean;0,73\n", PLAIN),
        ("S0 (mM),1,2,4\nrate (mM/min),0.5,0.8,0.9\n", PLAIN),
        ("no,[S] (mM),v (mM/s),1/[S],1/v,R2,A340\n"
         "1,1,0.5,1,2,0.99,0.3\n2,2,0.8,0.5,1.25,0.98,0.5\n3,4,0.9,0.25,1.1,0.97,0.6\n", PLAIN),
        ("S (mM),time (s),rate (mM/s)\n1,144,0.5\n2,90,0.8\n4,80,0.9\n", PLAIN),
        ("S,unit,rate,unit\n1,mM,0.5,mM/s\n2,mM,0.8,mM/s\n4,mM,0.9,mM/s\n", PLAIN),
        ("S (mM),10^3 v (M/s)\n1,500\n2,800\n4,900\n", PLAIN),
        ("S (mM),rate (M/s x 10^3)\n1,500\n2,800\n4,900\n", PLAIN),
        ("S (mM),dS/dt (mM/s)\n1,-0.5\n2,-0.8\n4,-0.9\n", PLAIN),
        ("S (mM),v1,v2,mean v\n1,0.5,0.6,0.55\n2,0.8,,0.8\n", ["0:0.5 0:0.6; initial S=1 mM", "0:0.8; initial S=2 mM"]),
        ("S (mM),rate\n1,0.5\n,0.6\n2,<0.1\n", ["0:0.5 0:0.6; initial S=1 mM", "0:<0.1; initial S=2 mM"]),
        ("S (mM),initial rate (mM/s),sd\n1,0.5,0.02\n", ["0:0.5±0.02; initial S=1 mM"]),
        ("S (mM),initial rate (mM/s),initial rate sd (mM/s)\n1,0.5,0.02\n", ["0:0.5±0.02; initial S=1 mM"]),
        ("S (mM),v0 (mM/s),v0err (mM/s)\n1,0.5,0.02\n", ["0:0.5±0.02; initial S=1 mM"]),
        ("S (mM),v,dv\n1,0.5,0.02\n", ["0:0.5±0.02; initial S=1 mM"]),
        ("I (mM),S (mM),v\n0,1,0.5\n5,1,0.2\n0,2,0.8\n5,2,0.4\n", INHIBITED),
        ("S (mM),v (no inhibitor),v ([I] = 5 mM)\n1,0.5,0.2\n2,0.8,0.4\n", INHIBITED),
        ("S (mM),v0 I=0 (mM/s),v0 with 5 mM I (mM/s)\n1,0.5,0.2\n2,0.8,0.4\n", INHIBITED),
        ("S (mM),v\n[I] = 0 mM\n1,0.5\n2,0.8\n[I] = 5 mM\n1,0.2\n2,0.4\n", [INHIBITED[at] for at in (0, 2, 1, 3)]),
        ("pH: 7\nS (mM),rate at 25 °C (M/s),rate at 35 °C (M/s)\n1,0.5,0.9\n",
         ["0:0.5; initial S=1 mM; pH=7; T=25 °C", "0:0.9; initial S=1 mM; pH=7; T=35 °C"]),
        ("S,enzyme (nM),T (K),v0\n1,2,300,0.5\n2,4,310,0.9\n",
         ["0:0.5; initial S=1; enzyme=2 nM; T=300 K", "0:0.9; initial S=2; enzyme=4 nM; T=310 K"]),
    ],
)  # fmt: skip
def test_layouts(content, expected):
    assert rows(content) == expected


def test_options_name_the_rate_and_its_settings():
    options = {"rename": {"y": "rate (mM/s)", "x": "S (mM)"}, "ignore": ("z",)}
    assert rows("x,z,y\n1,7,0.5\n2,8,0.8\n4,9,0.9\n", **options) == PLAIN


def test_rates_above_a_time_course_and_a_summary_below_one():
    course = "time (min),S (mM)\n0,4\n5,2\n"
    assert summary(read(f"S (mM),v0\n1,0.5\n2,0.8\n\n{course}")).splitlines() == [
        "f[min] S[mM] 0:4 5:2",
        "f S=1[] initial rate[] 0:0.5; initial S=1 mM",
        "f S=2[] initial rate[] 0:0.8; initial S=2 mM",
    ]
    assert summary(read(f"{course}\nResults\nS (mM),v0\n4,0.4\n")) == "f[min] S[mM] 0:4 5:2"


def test_a_rate_against_time_stays_a_time_course():
    assert summary(read("time (s),A,rate (M/s)\n0,2,0.5\n5,1,0.2\n")) == "f[s] A[] 0:2 5:1; rate[M/s] 0:0.5 5:0.2"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("A (M),R (M)\n2,0\n1,1\n", "no time column"),
        ("A,R\n2,0\n1,1\n", "no time column"),
        ("A (M),rate constant\n2,0.1\n1,0.2\n", "no time column"),
        ("A (M),flow rate (mL/min)\n2,0.1\n1,0.2\n", "no time column"),
        ("S (mM),v,v (with inhibitor)\n1,0.5,0.2\n", "does not say in numbers"),
        ("S (mM),I (mM),v\n1,,0.5\n1,2,0.2\n", "Write 0 for none"),
        ("S (mM),v\n1,0.5\n2x,0.2\n4,0.9\n", "is not a number"),
        ("S (mM),v\n-1,0.5\n2,0.2\n", "negative concentration"),
        ("S (mM),T,v\n1,25,0.5\n2,35,0.2\n", "may be the temperature"),
        ("S (mM),v0\n1,\n2,\n", "no rates"),
    ],
)
def test_refusals(content, cause):
    with pytest.raises(EstimatorError, match=cause):
        pytest.fail(summary(read(content)))


@pytest.mark.parametrize(
    ("content", "stated"),
    [
        ("time (h),A0 (M),P (M)\n1,1,0.4\n1,2,0.9\n", ["initial A=1 M", "initial A=2 M"]),
        ("time (h),catalyst (mol%),yield (%)\n1,1,40\n1,2,70\n", ["catalyst=1 mol%", "catalyst=2 mol%"]),
        ("time (h),T (°C),yield (%)\n8,20,40\n2,40,70\n", ["T=20 °C", "T=40 °C"]),
    ],
)
def test_rows_that_were_each_read_once_are_runs(content, stated):
    assert [line.partition("; ")[2] for line in summary(read(content)).splitlines()] == stated
