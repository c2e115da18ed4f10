"""NMR integrals, stopped flow, calorimeters, loggers, in-situ IR, spectra and instruments' own files."""

import numpy as np
import pytest

from estimator.errors import EstimatorError
from estimator.ingest import ReadOptions, Source, read_sources
from tests.ingest.summaries import read, summary

PRODATA = (
    "ProDataCSV\n\nRemarks:\n#Temperature: 25.00 C\n\nAvailable Dimensions:,2\nTime,2 time points,linear\n\nData:\n\n"
)
WAVELENGTHS = np.arange(400, 460, 2)


def band(height):
    return [f"{value:.3f}" for value in height * np.exp(-(((WAVELENGTHS - 420) / 10) ** 2))]


def rows(*lines, separator=","):
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


EXPORTS = {
    "Mnova, whose fits are no readings": (
        "#\tX(I)\tY(X)\tY'(X)\tY1(X)\tY1'(X)\nModel\tARR_DATA(I)\tIntegral(8.1,7.9)\tB+F*exp(-x*G)\tIntegral(2.2,2.0)\t\n"
        "1\t0.000\t1443.0\t1440.2\t3.0\t0.0\n2\t150.000\t1125.0\t1127.1\t610.0\t0.0\n",
        {"time_unit": "s", "rename": {"Integral(8.1,7.9)": "A"}},
        "f[s] A[integral] 0:1443 150:1125; Integral(2.2,2.0)[integral] 0:3 150:610",
    ),
    "stopped-flow repeats": (
        PRODATA + "Absorbance\nWavelength:,420\nTime,Repeat\n,0,1,\n-0.1,0.1,0.1\n0.1,0.37,0.38\n0.2,0.31,0.32\n\n"
        "Voltage\nWavelength:,420\nTime,Repeat\n,0,1,\n0.1,4.1,4.2\n0.2,4.3,4.4\n\nHistory:\n",
        {},
        "f 1[s] absorbance 420[] 0.1:0.37 0.2:0.31; T=25 °C\nf 2[s] absorbance 420[] 0.1:0.38 0.2:0.32; T=25 °C",
    ),
    "one stopped-flow trace": (
        PRODATA + "Time,\nFluorescence\n0.1,3.5\n0.2,2.5\n",
        {},
        "f[s] fluorescence[] 0.1:3.5 0.2:2.5; T=25 °C",
    ),
    "a diode array": (
        PRODATA + "Absorbance\nWavelength,Time\n,0.1,0.2,\n" + rows(*zip(WAVELENGTHS, band(1), band(0.5), strict=True)),
        {"wavelengths": {"A": 420}},
        "f[s] A[a.u.] 0.1:1 0.2:0.5; T=25 °C",
    ),
    "TAM Air": (
        '"Time","Temperature","Heat flow","Heat","Normalized heat flow","Normalized heat","Time markers"\n'
        '-60,20,0.001,NaN,0.0002,NaN,""\n0,NaN,NaN,NaN,NaN,NaN,"Reaction start"\n'
        '120,20,0.394,6.1,0.0788,1.22,""\n240,20,0.324,11,0.0648,2.2,""\n',
        {"ignore": ("Heat flow", "Normalized heat flow", "Normalized heat")},
        "f[s] Heat[J] 120:6.1 240:11; T=20 °C",
    ),
    "TAM III, beside the room's temperature": (
        "Time,Temperature [AmbientT(Therm3T)],Temperature [Temperature],Heat flow [Signal],Heat [Signal],Time markers\n"
        "0.0,25.3,20,NaN,NaN,Reaction start\n30,25.3,20,0.004,0.017,NaN\n50,25.3,20,0.031,0.353,NaN\n",
        {},
        "f[s] Heat flow[W] 30:0.004 50:0.031; Heat[J] 30:0.017 50:0.353; T=20 °C",
    ),
    "an early TAM Air, with an ampoule in each channel": (
        "Zeit,Kanal 1,Kanal 2\nSekunden,mW,mW\n,,\n0,0.03,0.04\n10,9.5,3.5\n",
        {},
        "run 1[s] Heat flow[mW] 0:0.03 10:9.5\nrun 2[s] Heat flow[mW] 0:0.04 10:3.5",
    ),
    "Pyro Oxygen Logger": (
        "Settings:\tSensor\tUnits\nCh 1\tZA7\tumol/L\nCh 2\tZA7\tumol/L\n\t\t\t\tOxygen\t\t\tCompensation Temperature\n"
        "Date\tTime (HH:MM:SS)\tTime (s)\tComment\tCh1\tCh2\tCh3\tCh 1\tCh 2\tCh 3\t(mbar)\tCh1\tCh2\tCh3\n"
        "03.03.2025\t10:00:00\t0,00\t\t254,3\t250,1\t---\t20,0\t30,0\t---\t1013\t70,0\t71,0\t---\n"
        "03.03.2025\t10:00:01\t1,00\t\t239,8\t220,5\t---\t20,0\t30,0\t---\t1013\t69,9\t71,1\t---\n",
        {},
        "f Ch1[s] O2[umol/L] 0:254.3 1:239.8; T=20 °C\nf Ch2[s] O2[umol/L] 0:250.1 1:220.5; T=30 °C",
    ),
    "Pyro Workbench": (
        "#--- Measurement Data ---\n"
        "Date [A Ch.1 Main]\tTime [A Ch.1 Main]\t dt (s) [A Ch.1 Main]\tOxygen (hPa) [A Ch.1 Main]"
        "\tdphi (°) [A Ch.1 Main]\t dt (s) [A Ch.1 CompT]\tSample Temp. (°C) [A Ch.1 CompT]\n"
        "03-03-2025\t10:00:00\t0.5\t200.1\t20.1\t0.5\t25\n03-03-2025\t10:00:01\t1.5\t190.2\t20.3\t1.5\t25\n",
        {},
        "f[s] O2[hPa] 0.5:200.1 1.5:190.2; T=25 °C",
    ),
    "PreSens": (
        "Oxygen unit : %a.s.\nDate/dd:mm:yy;Time/hh:mm:ss;Logtime/min;Oxy/% air sat.;Phase/°;Amp;Temp/°C\n"
        "6/09/2025;5:40:46 PM;0;101.01;26.87;81214;24\n6/09/2025;5:41:01 PM;0.25;100.82;26.89;81295;24\n",
        {},
        "f[min] O2[% air sat.] 0:101.01 0.25:100.82; T=24 °C",
    ),
    "iC IR's trends": (
        "Local Time,Relative Time,Peak at 1745 cm-1,Probe Temp\n,hh:mm:ss,A.U.,Deg C\n"
        "3/3/2025 9:00:00 AM,00:00:00,0.5,25\n3/4/2025 10:01:00 AM,1.01:01:00,0.4,25\n",
        {},
        "f[s] Peak at 1745 cm-1[A.U.] 0:0.5 90060:0.4; T=25 Deg C",
    ),
}
SPECTRA = {
    "in rows": rows(["Time (min)", *WAVELENGTHS], [0, *band(1)], [5, *band(0.5)]),
    "in columns": rows(["Wavelength (nm)", "0 min", "5 min"], *zip(WAVELENGTHS, band(1), band(0.5), strict=True)),
    "in pairs of columns": rows(
        ["f_0min", "", "f_5min", ""],
        ["Wavelength (nm)", "Abs"] * 2,
        *zip(WAVELENGTHS, band(1), WAVELENGTHS, band(0.5), strict=True),
    ),
}


@pytest.mark.parametrize(("content", "options", "expected"), EXPORTS.values(), ids=EXPORTS)
def test_reads(content, options, expected):
    assert summary(read(content, **options)) == expected


@pytest.mark.parametrize("content", SPECTRA.values(), ids=SPECTRA)
def test_whole_spectra_are_refused_until_a_wavelength_is_picked(content):
    with pytest.raises(EstimatorError, match=r"whole spectra.*--wavelength 420"):
        read(content)
    assert summary(read(content, wavelengths={"420": 420.4})) == "f[min] signal 420[] 0:1 5:0.5"
    with pytest.raises(EstimatorError, match="nothing near 600"):
        read(content, wavelengths={"600": 600})


def test_a_spectrum_to_a_file():
    texts = {f"r_{time}s.csv": rows(["nm", "A"], *zip(WAVELENGTHS, band(1 / time), strict=True)) for time in (1, 2)}
    files = [Source(name, text.encode()) for name, text in texts.items()]
    assert summary(read_sources(files, ReadOptions(wavelengths={"A": 420}))) == "r[s] A[a.u.] 1:1 2:0.5"
    with pytest.raises(EstimatorError, match="one spectrum"):
        read_sources(files[:1])


def test_spectra_that_are_only_numbered_have_no_times():
    with pytest.raises(EstimatorError, match="only numbers the spectra"):
        read('#,X(I),Y(X)\nModel,ARR_DATA(I),"Integral(8.1,7.9)"\n1,1,9\n2,2,7\n3,3,6\n')


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.lcd", b"\xd0\xcf\x11\xe0" + bytes(99), "peak table"),
        ("fid", bytes(99), "integrals"),
        ("a.spc", b"\0K", "CSV"),
    ],
)
def test_an_instruments_own_file_says_what_to_export(name, content, advice):
    with pytest.raises(EstimatorError, match=advice):
        read(content, name)
