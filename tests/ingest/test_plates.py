import json

import numpy as np
import pytest

from estimator.data.units import convert
from estimator.errors import EstimatorError
from estimator.ingest import ReadOptions, Source, read_sources
from estimator.ingest.instruments.plates.reads import headed_well
from tests.ingest import enzyme_plate
from tests.ingest import plate_exports as plate
from tests.ingest.plate_exports import TIMES, WAVES, WELLS, lettered, text, workbook
from tests.ingest.summaries import read, summary

TITLE = "Reader Type:\tSynergy H1\n"


def check(content, waves, **options):
    runs = read(content, **options).runs
    assert [headed_well(run.name).name for run in runs] == WELLS
    for well, run in zip(WELLS, runs, strict=True):
        assert [series.values.tolist() for series in run.series] == [plate.along(well, wave) for wave in waves]
        assert all(convert(series.times, run.time_unit, "s").tolist() == TIMES for series in run.series)
        assert run.temperature is None or str(run.temperature) == "30 °C"
    return runs


@pytest.mark.parametrize("layout", plate.TEXTS)
def test_every_reading_of_a_text_export_is_in_its_well_at_its_time(layout):
    assert check(text(layout(WAVES[:1])), WAVES[:1])[0].series[0].name == "signal"
    check(text(layout(WAVES), ","), WAVES)
    check(text(layout(WAVES), ";", ","), WAVES)
    check(workbook({"Sheet1": layout(WAVES)}), WAVES)


@pytest.mark.parametrize("layout", plate.WORKBOOKS)
def test_every_reading_of_a_workbook_is_in_its_well_at_its_time(layout):
    check(workbook(layout(WAVES[:1])), WAVES[:1])
    check(workbook(layout(WAVES)), WAVES)


def test_wavelengths_are_named_and_can_be_left_out():
    content = text(plate.gen5_columns(WAVES))
    run = read(content).runs[0]
    assert [series.name for series in run.series] == ["signal 340", "signal 420"] and str(run.temperature) == "30 °C"
    assert check(content, WAVES[1:], ignore=("signal 340",), runs_of="NADH")[0].series[0].name == "NADH"


@pytest.mark.parametrize("mark", ["OVRFLW", "OVER", "#Sat", "Range?", "*0.5*", ">4.0", "?????"])
@pytest.mark.parametrize("layout", [plate.gen5_columns, plate.softmax_blocks, plate.tecan_rows, plate.mars_blocks])
def test_a_marked_reading_is_left_out_with_a_note(layout, mark):
    lost = plate.reading("B2", 1500)
    reading = read(text([[mark if cell == lost else cell for cell in row] for row in layout(WAVES[:1])]))
    assert [run.readings for run in reading.runs] == [3 if well == "B2" else 4 for well in WELLS]
    assert any("1 reading marked" in note and "'B2'" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("layout", "place"), [(plate.tecan_rows, "line 15, column 3"), (plate.mars_blocks, "line 19, column 3")]
)
def test_a_slip_is_refused_at_its_own_cell(layout, place):
    lost = plate.reading("B2", 1500)
    with pytest.raises(EstimatorError, match=f"f.csv, {place}: '0.5x'"):
        read(text([["0.5x" if cell == lost else cell for cell in row] for row in layout(WAVES[:1])]))


def test_plates_in_one_file_stay_apart():
    second = [["Plate Number", "Plate 2"] if row[:1] == ["Plate Number"] else row for row in plate.gen5_columns([340])]
    names = [run.name for run in read(text(plate.gen5_columns([340]) + second)).runs]
    assert names == [f"Plate {number} {well}" for number in (1, 2) for well in WELLS]
    sheets = {
        "cold": plate.tecan_rows([340]),
        "warm": [[x * 2 if type(x) is float else x for x in row] for row in plate.tecan_rows([340])],
    }
    assert [run.name for run in read(workbook(sheets)).runs][11:13] == ["cold D3", "warm A1"]


def test_reads_without_times_need_an_interval():
    rows = [["Results of Photometric1"], ["", "Plate:1 - Wavelength:340"]]
    for number, time in enumerate(TIMES, 1):
        rows += [[], ["", f"Iteration: {number}"], *(["", *row] for row in plate.block(time, 340))]
    with pytest.raises(EstimatorError, match=r"no time for each iteration.*--interval"):
        read(text(rows))
    check(text(rows), [340], interval="25 min")


def test_a_spectrum_is_refused():
    with pytest.raises(EstimatorError, match="spectrum of each well"):
        read(TITLE + "Wavelength\tA1\tA2\n300\t1\t2\n310\t2\t3\n320\t3\t4\n")


def test_times_go_on_after_a_day_and_never_back():
    rows = TITLE + "Time\tA1\tA2\n0:00:00\t1\t2\n13:00:00\t2\t3\n23:00:00\t3\t4\n{}\t4\t5\n"
    assert read(rows.format("1:00:00")).runs[0].series[0].times[-1] == 25 * 3600
    with pytest.raises(EstimatorError, match="line 6, column 1: '22:00:00' is earlier"):
        read(rows.format("22:00:00"))


def mapped(content, described, **options):
    described = described.encode() if isinstance(described, str) else described
    return read(content, map=Source("map.csv", described), **options)


SMALL = TITLE + "Time [s]\tA1\tA2\tA3\tB1\tB2\tB3\n0\t1\t2\t.1\t3\t4\t.3\n10\t1.5\t3\t.2\t5\t7\t.4\n"
DESCRIBED = """A1[s] signal[] 0:0.8 10:1.2; initial S=1 mM; enzyme=5 nM; pH=7
A2[s] signal[] 0:1.8 10:2.7; initial S=2 mM; enzyme=5 nM; pH=7
B1[s] signal[] 0:2.8 10:4.7; initial S=4 mM; enzyme=5 nM; pH=7"""
BLOCKS = [
    ["S (mM)", 1, 2, 3], ["A", 1, 2, "blank"], ["B", 4, "empty", "Blank"], [],
    ["enzyme (nM)"], ["", 1, 2, 3], ["A", 5, 5], ["B", 5], [], ["pH", 1, 2], ["A", 7, 7], ["B", 7],
]  # fmt: skip


@pytest.mark.parametrize(
    "described",
    [
        "well,type,initial S (mM),enzyme (nM),pH\nA01,sample,1,5,7\nA2,,2,5,7\nb1,,4,5,7\nA3:B3,blank,,,\n",
        "Row;Column;S;condition enzyme (nM);pH\nA;1;1,0 mM;5;7\nA;2;2 mM;5;7\nB;1;4 mM;5;7\nA;3;BLK\nB;3;BLK\n",
        ",1,2,3\nA,S=1 mM; enzyme=5 nM; pH=7,S=2 mM; enzyme=5 nM; pH=7,blank\nB,S=4 mM; enzyme=5 nM; pH=7,,blank\n",
        text(BLOCKS),
        workbook({"S (mM)": [["", 1, 2, 3], *BLOCKS[1:3]], "more": BLOCKS[4:]}),
    ],
    ids=["table", "rows and columns", "settings in cells", "blocks", "sheets"],
)
def test_a_map_gives_charges_and_conditions_and_its_blanks_are_subtracted(described):
    assert summary(mapped(SMALL, described)) == DESCRIBED


def test_a_blank_serves_the_wells_that_hold_what_it_holds():
    described = "well,type,S (mM),E (nM)\nA1,,1,5\nB1,,2,5\nA3,blank,1,0\nB3,blank,2,0\n"
    assert [run.series[0].values.tolist() for run in mapped(SMALL, described).runs] == [[0.9, 1.3], [2.7, 4.6]]


def test_the_noise_of_a_steady_blank_is_not_passed_on_but_its_steps_are():
    times, noise = np.arange(60), np.random.default_rng(0).normal(0, 0.01, 60)

    def left(blank):
        rows = [["Time [s]", "A1", "A2"], *([t, 1.0, level] for t, level in zip(times, blank.tolist(), strict=True))]
        return mapped(text(rows), "well,type\nA2,blank\n").runs[0].series[0].values

    assert left(0.1 + noise) == pytest.approx(0.9 - noise.mean())
    stepped = 0.1 + 0.2 * (times % 30 > 14) + noise
    assert left(stepped) == pytest.approx(1 - stepped)


def test_wells_of_one_run_are_replicates_and_must_agree():
    assert summary(mapped(SMALL, "well,run,S (mM)\nA1,low,1\nA2,LOW,1\n")) == (
        "low[s] signal[] 0:1 0:2 10:1.5 10:3; initial S=1 mM"
    )
    with pytest.raises(EstimatorError, match="Run 'low' has S = 1 mM, but its sample 'A2' has 2 mM"):
        mapped(SMALL, "well,run,S (mM)\nA1,low,1\nA2,low,2\n")


def test_wells_that_were_stopped_at_different_times_make_a_run():
    content = text([*plate.GEN5[:10], ["Results"], *lettered(plate.block(0, 340), after=[340])])
    with pytest.raises(EstimatorError, match=r"one value for each well.*--map"):
        read(content)
    reading = mapped(content, "well,run,time (min)\nA1,a,0\nA2,a,5\nA3,a,10\n")
    assert summary(reading) == "a[min] signal[] 0:0.44 5:0.49 10:0.54"


def test_a_file_for_each_time_makes_a_run_of_each_well():
    files = [Source(f"read {time}.csv", text(lettered(plate.block(time, 340)), ",")) for time in TIMES]
    described = "file,time (s)\n" + "".join(f"read {time}.csv,{time}\n" for time in TIMES)
    runs = read_sources(files, ReadOptions(map=Source("map.csv", described.encode()))).runs
    assert [(run.name, run.series[0].values.tolist()) for run in runs] == [(w, plate.along(w, 340)) for w in WELLS]


@pytest.mark.parametrize(
    ("described", "message"),
    [
        ("well,S (mM)\nA1,1\nA2,2x\n", "map.csv, line 3, column 2: '2x' under 'S \\(mM\\)' is not a number"),
        ("well,S (mM)\nA1,1\nA1,2\n", "line 3, column 2: '2' is about 'A1', for which the map already gives '1'"),
        ("well,S (mM)\nG7,1\n", "none of them is in the data"),
        ("well,time (s)\nA1,5\n", "gives 'A1' a time, but f.csv has read it at several"),
        (",1,2\nA,1,2\nB,3,4\n", "line 2, column 2: '1' has no heading"),
        ("well,concentration (mM)\nA1,1\n", "an amount, but of which species"),
        ("a,b\n1,2\n", "map.csv is no map"),
    ],
)
def test_a_faulty_map_is_refused(described, message):
    with pytest.raises(EstimatorError, match=message):
        mapped(SMALL, described)


def test_from_a_plate_and_its_map_to_the_law_and_a_report(cli, tmp_path):
    (tmp_path / "assay.txt").write_bytes(enzyme_plate.export())
    (tmp_path / "map.csv").write_bytes(enzyme_plate.plate_map())
    assert "Read 80 runs" in cli("ingest", "assay.txt", "--map", "map.csv", "--study", "s").out
    rivals = ("--model", "first-order", "--model", "saturation")
    best = json.loads(cli("compare", "s", *rivals, "--noise", "constant", "--json").out)["models"][0]
    assert best["model"] == "saturation"
    for name, truth in (("vmax", enzyme_plate.VMAX), ("Km", enzyme_plate.KM)):
        assert best["parameters"][name]["median"] == pytest.approx(truth, rel=0.01)
    cli("report", "s")
    assert "saturation" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_table_made_by_hand_keeps_its_titles_units_and_clock():
    table = "time,A1,A2\n,mM,mM\n09:00:00,1,2\n09:05:00,OVER,3\n09:10:00,3,4\n"
    assert summary(read(f"298 K\n{table}\n308 K\n{table}")).splitlines()[::2] == [
        "298 K A1[s] signal[mM] 0:1 600:3; T=298 K",
        "308 K A1[s] signal[mM] 0:1 600:3; T=308 K",
    ]


def test_kinetic_loops_of_one_wavelength_are_joined():
    loop = "\nRead {0}:Lum\n\nTime\tT° Read {0}:Lum\tA1\tA2\n0:0{0}.000\tPER WELL\t{0}\t9\n0:0{0}.500\tPER WELL\t5\t9\n"
    assert summary(read(TITLE + loop.format(1) + loop.format(2))).startswith("A1[s] signal[] 1:1 1.5:5 2:2 2.5:5\nA2")


def test_wells_without_names_are_read_as_the_error_advises():
    content = text([[f"{time}s", "30 °C", *plate.across(time, 340)] for time in TIMES])
    with pytest.raises(EstimatorError, match=r"--time-column 'column 1' --runs-of signal\.$"):
        read(content)
    runs = read(content, time_column="column 1", runs_of="signal").runs
    assert [run.series[0].values.tolist() for run in runs] == [plate.along(well, 340) for well in WELLS]
    assert str(runs[0].temperature) == "30 °C"


def test_a_long_map_and_blocks_of_labels():
    long = "well,species,concentration,unit\nA1,S,1,mM\nA1,enzyme,5,nM\n"
    assert summary(mapped(SMALL, long)) == "A1[s] signal[] 0:1 10:1.5; initial S=1 mM; enzyme=5 nM"
    reading = mapped(SMALL, "strain,1,2\nA,wild,mutant\nB,NA,NA\n\nS (mM),1,2\nA,1,2\nB,NA,NA\n")
    assert [run.name for run in reading.runs] == ["A1", "A2"] and any("2 labels" in note for note in reading.notes)


@pytest.mark.parametrize(
    "content",
    [
        "Well,Content,Raw Data (600) 1 - 0 min,Raw Data (600) 2 - 1 min 30 s|A1,Sample X1,1,2|A2,Sample X2,3,5",
        "Well,Content,Raw Data (600),Raw Data (600),Temp,Temp|,Time [s],0,90,0,90|A1,X1,1,2,0,0|A2,X2,3,5,0,0",
        "Raw data,,Well positions|0s,90s,|1,2,A1|3,5,A2",
        "Reader Type:,H1|Time,A1,A2|0,1,3|0.001041667,2,5",
        "Cycle Nr.,1,2|Time [s],0,90|A1,1,2|Time [ms],0,90000|A2,3,5|Time [ms],500,90500",
    ],
    ids=["times in titles", "a channel of temperatures", "wells last", "fractions of a day", "each well's own times"],
)
def test_rarer_layouts(content):
    assert summary(read(content.replace("|", "\n"))) == "A1[s] signal[] 0:1 90:2\nA2[s] signal[] 0:3 90:5"


def test_a_readers_columns_are_runs_whatever_they_are_called():
    assert [run.name for run in read("Time,T° 340,BLK,SPL1\n0:00:00,30,1,2\n0:01:00,30,1,3\n").runs] == ["BLK", "SPL1"]


def test_a_map_may_have_a_row_of_units_and_its_gaps_are_noted():
    reading = mapped(SMALL, "well,S,pH\n,mM,\nA1,1,7\nA2,,7\n")
    assert str(reading.runs[0].initial["S"]) == "1 mM"
    assert any("S is not given for 'A2'" in note for note in reading.notes)


def test_rising_concentrations_are_not_taken_for_times():
    with pytest.raises(EstimatorError, match="no time column"):
        read(text([["dose (mM)", *WELLS], *([dose, *plate.across(dose, 340)] for dose in (0, 5, 10, 20))]))
