"""Headers and cells that look like one thing and are another. A bar stands for a line end."""

import pytest

from estimator.data.study import Quantity, Study
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.ingest import Source, export_csv, read_sources
from tests.ingest.summaries import read, summary


def lines(text, **options):
    return read(text.replace("|", "\n"), **options)


@pytest.mark.parametrize(
    "headers",
    [
        "alcohol (R),alcohol (S)",
        "ester (A),amide (C)",
        "acid (F),enol (K)",
        "glucose (D),glucose (L)",
        "Substrate (S),Product (P)",
        "CaCO3 (s),CO2 (g)",
        "Ca (aq),H2O (l)",
        "stilbene (cis),stilbene (trans)",
        "diol (2R3S),Fe (III)",
        "styrene (PS),methylene blue (MB)",
        "(S)-1,S-1",
    ],
)
def test_a_label_in_brackets_is_part_of_the_name(headers):
    one, other = headers.split(",")
    expected = f"f[h] {one}[] 0:9 1:7; {other}[] 0:0 1:2"
    reading = lines(f"time (h),{headers}|0,9,0|1,7,2")
    assert summary(reading) == summary(read(export_csv(Study("s", reading.runs)))) == expected
    with_units = expected.replace("[]", "[mM]")
    assert summary(lines(f"time (h),species,c (mM)|0,{one},9|0,{other},0|1,{one},7|1,{other},2")) == with_units
    assert summary(lines(f"time (h),{one} (mM),{other} (mM)|0,9,0|1,7,2")) == with_units


@pytest.mark.parametrize(
    "header", ["Volume (L)", "Current (A)", "monomer (M)", "Signal (V)", "CO2 (g)", "Cells (CFU)", "Pressure (PSI)"]
)
def test_a_unit_in_brackets_stays_one(header):
    (series,) = lines(f"t,{header}|0,9|1,7").runs[0].series
    assert f"{series.name} ({series.unit})" == header


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("t (h),efflux (s),A|0,250,9|1,210,7", "f[h] efflux[s] 0:250 1:210; A[] 0:9 1:7", "not as the time"),
        ("efflux (s),t (h)|210,0|250,1", "f[h] efflux[s] 0:210 1:250", "not as the time"),
        ("TOS (h),efflux (s)|0,250|1,210", "f[h] efflux[s] 0:250 1:210", "taken as the time"),
        ("Clock,efflux (s)|09:00,250|09:01,210", "f[s] efflux[s] 0:250 60:210", "not as the time"),
        ("Clock,TOS (h),A|09:00,1,9|10:00,2,7", "f[h] A[] 1:9 2:7", "Clock"),
        ("t (min),TOS (h),A|0,0,9|30,0.5,7", "f[min] A[] 0:9 30:7", "not used: 'TOS (h)'"),
        ("t (h),A,,age (d),B|0,9,,0,1|24,7,,2,2", "f[h] A[] 0:9 24:7; B[] 0:1 48:2", "one run"),
        ("t,conc (A),conc (S)|0,9,0|1,7,2", "f[] A[] 0:9 1:7; S[] 0:0 1:2", ""),
        ("t,species,value|0,3',1|0,5',2|1,3',3|1,5',4", "f[] 3'[] 0:1 1:3; 5'[] 0:2 1:4", ""),
        ("t,Tsample (K),A|0,300,9|1,300,7", "f[] A[] 0:9 1:7; T=300 K", "taken as the temperature"),
        ("t,Conversion (A)|0,0|1,.2", "f[] Conversion A[] 0:0 1:0.2", ""),
        ("DAT,A|0,9|7,7", "f[d] A[] 0:9 7:7", "taken as the time"),
        ("t (h),DAT|0,7|7,9", "f[h] DAT[] 0:7 7:9", ""),
        ("t,ΔT (K),A|0,0,9|1,2,7", "f[] ΔT[K] 0:0 1:2; A[] 0:9 1:7", "measured quantity"),
        ("t,Temperature rise (K)|0,0|1,2", "f[] Temperature rise[K] 0:0 1:2", "measured quantity"),
        ("t,Tg (°C),T (°C)|0,-9,80|1,2,80", "f[] Tg[°C] 0:-9 1:2; T=80 °C", "measured quantity"),
        ("t,species,value,unit|0,Tg,-9,°C|1,Tg,2,°C", "f[] Tg[°C] 0:-9 1:2", ""),
        ("t,GC oven (°C),A|0,250,9|1,250,7", "f[] A[] 0:9 1:7", "instrument"),
        ("t,Column temp,A|0,40,9|1,40,7", "f[] A[] 0:9 1:7", "Column temp"),
        ("t,Oven (°C),A|0,60,9|1,60,7", "f[] A[] 0:9 1:7; T=60 °C", "taken as the temperature"),
        ("t,Reactor (C),A|0,60,9|1,60,7", "f[] A[] 0:9 1:7; T=60 C", "taken as the temperature"),
        ("t,T,A|0,25.1,9|1,24.9,7", "f[] T[] 0:25.1 1:24.9; A[] 0:9 1:7", "--unit T=degC"),
        ("t,A,Mass balance (%),ee (%),dr|0,9,99,95,3|1,7,98,94,4", "f[] A[] 0:9 1:7", "'Mass balance (%)', 'ee (%)'"),
        ("t,ee (%)|0,99|1,80", "f[] ee[%] 0:99 1:80", ""),
        ("t,A,EE|0,9,0|1,7,2", "f[] A[] 0:9 1:7; EE[] 0:0 1:2", ""),
        ("t,species,value|0,A,9|0,ee,99|1,A,7|1,ee,98", "f[] A[] 0:9 1:7", "'ee' is no species"),
        ("t,A,B,Total|0,9,0,9|1,7,1,8", "f[] A[] 0:9 1:7; B[] 0:0 1:1", "Total"),
        ("t,A,B,Total|0,9,0,20|1,7,1,30", "f[] A[] 0:9 1:7; B[] 0:0 1:1; Total[] 0:20 1:30", ""),
        ("t,A (M),A 95% CI (M)|0,9,1|1,7,2", "f[] A[M] 0:9 1:7", "95% CI"),
        ("t,A,A lower,A_upper|0,9,8,10|1,7,6,8", "f[] A[] 0:9 1:7", "A_upper"),
        ("t,A,30% Cl|0,9,1|1,7,2", "f[] A[] 0:9 1:7; 30% Cl[] 0:1 1:2", ""),
        ("t,pH 5,pH 7.4|0,9,9|1,7,5", "pH 5[] signal[] 0:9 1:7; pH=5|pH 7.4[] signal[] 0:9 1:5; pH=7.4", "pH is"),
        (
            "t,A at pH 5 25 °C (mM),A (pH=7) 35 °C (mM)|0,9,9|1,7,5",
            "pH 5 25 °C[] A[mM] 0:9 1:7; pH=5; T=25 °C|pH=7 35 °C[] A[mM] 0:9 1:5; pH=7; T=35 °C",
            "pH is",
        ),
        ("t,A,pH 1,pH 2|0,9,7,7|1,7,5,6", "f[] A[] 0:9 1:7; pH 1[] 0:7 1:5; pH 2[] 0:7 1:6", ""),
        ("t,C/C0,initial dye (mM)|0,1,4|1,.5,4", "f[] dye[relative] 0:1 1:0.5; initial dye=4 mM", "taken to be of dye"),
        ("t,C/C0,initial H2O2 (mM)|0,1,4|1,.5,4", "f[] C[] 0:1 1:0.5; initial H2O2=4 mM", "--rename 'C/C0=NAME'"),
        ("t,N|0,10⁶|1,10^5|2,2×10⁴|3,10⁻²", "f[] N[] 0:1000000 1:100000 2:20000 3:0.01", ""),
        ("t,A|0,2 mol L⁻¹|1,1 mol L⁻¹", "f[] A[mol L-1] 0:2 1:1", ""),
        ("t;A|0;10,02(5)|1;8,1(12)|2;1,5(2)×10⁻³", "f[] A[] 0:10.02±0.05 1:8.1±1.2 2:0.0015±0.0002", "last digits"),
        ("[A]0 = 5 × 10⁻³ M|t,A|1,4|2,3", "f[] A[] 1:4 2:3; initial A=0.005 M", "initial A"),
        ("[A]0 = 5 x 10-3 M|t,A|1,4|2,3", "f[] A[] 1:4 2:3; initial A=0.005 M", "initial A"),
        ("[B]0 = 2 equiv|t,A|1,4|2,3", "f[] A[] 1:4 2:3", "no charge is taken"),
        ("time,A|0,9|5',7|10′,5", "f[min] A[] 0:9 5:7 10:5", ""),
        ("time,A|0,9|30'',8|5',7|5'30'',5", "f[s] A[] 0:9 30:8 300:7 330:5", ""),
        ("time (hhmm),A|0945,9|1000,7|1015,5", "f[s] A[] 0:9 900:7 1800:5", "hhmm"),
        ("time (min.sec),A|0,9|1.3,7|2.05,5", "f[s] A[] 0:9 90:7 125:5", "min.sec"),
        ("time (mm:ss),A|0:00,9|59:30,7|1:30:00,5", "f[s] A[] 0:9 3570:7 5400:5", ""),
        ('"time" "A"|"1" 0 9|"2" 5 7|', "f[] A[] 0:9 5:7", "row"),
        ("t,P (barg),P sd (barg)|0,2,.1|1,0,.1", "f[] P[bar] 0:3.01325±0.1 1:1.01325±0.1", "gauge"),
    ],
)
def test_reads(text, expected, note):
    reading = lines(text)
    assert summary(reading) == expected.replace("|", "\n")
    assert note in " ".join(reading.notes)


@pytest.mark.parametrize("cell", ["41²", "0.80¹", "41 ¹", "²41", "41ᵈ", "0.80₅", "41①", "110²", "10²", "95(90)"])
def test_a_footnote_mark_never_joins_its_number(cell):
    with pytest.raises(EstimatorError, match="line 3, column 2"):
        lines(f"t,A|0,99|1,{cell}|2,5")


@pytest.mark.parametrize(
    ("text", "remedy", "options", "expected"),
    [
        ("t,T,A|0,25,9|1,25,7", "--unit T=degC", {"units": {"T": "degC"}}, "f[] A[] 0:9 1:7; T=25 degC"),
        ("t,T,A|0,25,9|1,25,7", "--condition-column T", {"condition_columns": ("T",)}, "f[] A[] 0:9 1:7; T=25"),
        ("t,Pot (C),A|0,25,9|1,25,7", "temperature", {"units": {"Pot (C)": "degC"}}, "f[] A[] 0:9 1:7; T=25 degC"),
        ("time,A|0945,9|1000,7", "--time-unit hhmm", {"time_unit": "hhmm"}, "f[s] A[] 0:9 900:7"),
        ("time,A|930,9|945,8|1000,7|1015,6", "hhmm", {"time_unit": "s"}, "f[s] A[] 930:9 945:8 1000:7 1015:6"),
        ("time (hhmm),A|0,9|75,7", "--unit", {"units": {"time (hhmm)": "min"}}, "f[min] A[] 0:9 75:7"),
        ("t (mm:ss),A|1:30,9|25:30:00,7", "--time-unit mm:ss", {"time_unit": "mm:ss"}, "f[s] A[] 90:9 1530:7"),
        ("t (mm:ss),A|0:00:00,9|0:05:00,7", "--time-unit h:mm", {"time_unit": "h:mm"}, "f[s] A[] 0:9 300:7"),
        ("t_A (s),t_B (s),A|0,1,9|5,6,7", "--time-column", {"time_column": "t_B"}, "f[s] A[] 1:9 6:7"),
        (
            "time,efflux (s),A|0,21,9|1,25,7",
            "--time-column",
            {"time_column": "time"},
            "f[] efflux[s] 0:21 1:25; A[] 0:9 1:7",
        ),
        ("t (h),flow time (s),A|0,25,9|1,21,7", "--time-column", {"time_column": "t"}, "f[h] A[] 0:9 1:7"),
        ("time (hhmm),A|0945,9|1000,7", "", {"time_unit": "min"}, "f[s] A[] 0:9 900:7"),
        ("t,A,ee|0,9,99|1,7,98", "", {"measured": ("ee",)}, "f[] A[] 0:9 1:7; ee[] 0:99 1:98"),
        ("t,A,Tm (K)|0,9,300|1,7,300", "", {"rename": {"Tm (K)": "temperature"}}, "f[] A[] 0:9 1:7; T=300 K"),
        ("t,P (barg)|0,2|1,1", "", {"units": {"P (barg)": "bar"}}, "f[] P[bar] 0:2 1:1"),
        (
            "t,C/C0|0,1|1,.5",
            "",
            {"initial": {"dye": Quantity(4, "mM")}},
            "f[] dye[relative] 0:1 1:0.5; initial dye=4 mM",
        ),
        (
            "t,C/C0,initial A,initial B|0,1,4,6|1,.5,4,6",
            "",
            {"rename": {"C/C0": "B"}},
            "f[] B[relative] 0:1 1:0.5; initial A=4; initial B=6",
        ),
    ],
)
def test_options_settle_it(text, remedy, options, expected):
    if remedy:
        with pytest.raises(EstimatorError, match=remedy):
            lines(text)
    assert summary(lines(text, **options)) == expected


def test_names_that_differ_only_in_case_get_a_note():
    files = [Source("one.csv", b"t,A\n0,9\n1,7\n"), Source("two.csv", b"t,[a]\n0,9\n1,7\n")]
    assert "--rename 'a=A'" in " ".join(read_sources(files).notes)
    assert "two species" not in " ".join(lines("t,CO,Co|0,9,1|1,7,2").notes)


def test_ppm_and_ppb_are_analysed_on_one_scale():
    (run,) = in_common_units(Study("s", lines("t,A (ppm),B (ppb)|0,9,0|1,7,2000").runs)).runs
    assert (run.series[1].unit, list(run.series[1].values)) == ("ppm", [0, 2])
