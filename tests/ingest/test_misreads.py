"""Files that were once read wrongly without a word, and the advice that errors give."""

import re
import shlex

import pytest

from estimator.errors import EstimatorError
from estimator.ingest import ReadOptions, Source, read_sources
from tests.ingest.summaries import read, summary

TWO_RUNS = "{}[s] A[] 0:2 5:1\n{}[s] A[] 0:4 6:3"


@pytest.mark.parametrize("name", ["D1", "H1", "S1", "d1", "G1", "C01", "K1", "F2", "M1"])
def test_a_numbered_name_is_no_unit(name):
    assert (
        summary(read(f"time,{name},x\n0:00:00,0.5,3\n0:04:00,0.33,4\n"))
        == f"f[s] {name}[] 0:0.5 240:0.33; x[] 0:3 240:4"
    )
    (run,) = read(f"t (s),mutant ({name}),x\n0,25,3\n5,26,4\n").runs
    assert run.temperature is None and run.series[0].values.tolist() == [25, 26]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("cold time (s),cold A,warm time (s),warm A|0,2,0,4|5,1,6,3", TWO_RUNS.format("cold", "warm")),
        ("time cold (s),A cold,time warm (s),A warm|0,2,0,4|5,1,6,3", TWO_RUNS.format("cold", "warm")),
        ("Time unit: s|a_time,a_A,,b_time,b_A|0,2,,0,4|5,1,,6,3", TWO_RUNS.format("a", "b")),
        ("Run 1: Time (s),Run 1: A,Latest: Time (s),Latest: A|0,2,0,4|5,1,6,3", TWO_RUNS.format("Run 1", "Latest")),
        ("Time (s),Run 1: A,Latest: A|0,2,4|5,1,|6,,3", TWO_RUNS.format("Run 1", "Latest")),
        ("Time unit: s|Run 1|time,A|0,2|5,1||Run 2|time,A|0,4|6,3", TWO_RUNS.format("Run 1", "Run 2")),
        ("run,t (s),A|FIRST,0,2|first,5,1|second,0,4|Second ,6,3", TWO_RUNS.format("FIRST", "second")),
        ("run,t (s),A|ab,0,2|ab,5,1|AB,0,4|AB,6,3", TWO_RUNS.format("ab", "AB")),
        ("plate|t (s),A1,t (s),A2|0,2,0,4|5,1,6,3", TWO_RUNS.format("A1", "A2").replace("A[]", "signal[]")),
        (
            "t (s),wild type (C01),mutant (C02)|0,2,4|5,1,|6,,3",
            TWO_RUNS.format("wild type (C01)", "mutant (C02)").replace("A[]", "signal[]"),
        ),
        ("t (s),P1,P10|0,2,5|5,1,6|9,0.5,8", "f[s] P1[] 0:2 5:1 9:0.5; P10[] 0:5 5:6 9:8"),
        ("time,H2,O2|0:00:00,2,1|0:00:05,4,2", "f[s] H2[] 0:2 5:4; O2[] 0:1 5:2"),
        ("Time unit: min|,A,B|0,2,0|1,1,1", "f[min] A[] 0:2 1:1; B[] 0:0 1:1"),
        ("time_s species value|0.0 B 2|0.0 C 0.5|5.0 B 1|5.0 C 1.5", "f[s] B[] 0:2 5:1; C[] 0:0.5 5:1.5"),
        ("t (s),A|0,1000|5,0.52|10,0.31", "f[s] A[] 0:1000 5:0.52 10:0.31"),
    ],
)
def test_runs_are_told_from_species(content, expected):
    assert summary(read(content.replace("|", "\n"))) == expected


def test_a_name_before_a_generic_header_is_a_species():
    (run,) = read("ester time (s),ester conc,acid time (s),acid conc\n0,2,0,0\n5,1,6,1\n").runs
    assert [series.name for series in run.series] == ["ester", "acid"]


def test_what_may_be_runs_or_one_species_gets_a_note():
    assert any("'cold: A'" in note for note in read("t (s),cold A,warm A\n0,2,4\n5,1,3\n").notes)
    notes = read("t (s),species,value\n0,Ester,3\n5,ester,2\n9,ester,1\n").notes
    assert any("--rename 'ester=Ester'" in note for note in notes)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("乙酸", "gbk"),
        ("对照", "gbk"),
        ("葡萄糖", "gbk"),
        ("포도당", "cp949"),
        ("グルコース", "cp932"),
        ("Фенол", "cp1251"),
        ("reação", "cp1252"),
    ],
)
def test_a_short_name_is_read_in_its_own_script(name, encoding):
    assert read(f"time (s),{name}\n0,1\n5,2\n".encode(encoding)).runs[0].series[0].name == name


def test_a_stray_byte_spoils_no_other_name():
    reading = read("time (s),éthanol,T (".encode() + b"\xb0C)\n0,1,25\n5,2,25\n")
    assert summary(reading) == "f[s] éthanol[] 0:1 5:2; T=25 °C"


@pytest.mark.parametrize(
    ("cells", "odd"), [("1213 1044 0,982 0,871", "1213"), ("0.95 0.982 1044", "1044"), ("12.35 1187 11.42", "1187")]
)
def test_a_lost_decimal_mark_is_refused(cells, odd):
    content = "t (s);A\n" + "".join(f"{5 * at};{cell}\n" for at, cell in enumerate(cells.split()))
    with pytest.raises(EstimatorError, match=f"column 2: '{odd}' under 'A' seems to have lost its decimal mark"):
        read(content)
    assert float(odd) in read(content, decimal="," if "," in cells else ".").runs[0].series[0].values


def refusal(content):
    with pytest.raises(EstimatorError) as refused:
        read(content.replace("|", "\n"))
    return str(refused.value)


@pytest.mark.parametrize(
    ("content", "offered"),
    [
        ("t (s),A,B|0,2,1|5,1.3S,2|9,1,3", ["--missing", "--ignore"]),
        ("t (s),A|0,2|5,1.3S|9,1", ["--missing"]),
        ("t (s),A,|0,2,1|5,1,2", ["--rename", "--ignore"]),
        ("x,y,z|5,0,9|3,10,1|4,20,5|1,30,0", ["--time-column"]),
        ("y,z|5,9|3,1|4,5|1,0|6,2|2,1", []),
        ("t (s),A|-9,2|-5,1", ["--start"]),
    ],
)
def test_an_error_offers_only_the_options_that_work(content, offered):
    assert re.findall(r"--[a-z-]+", refusal(content)) == offered


@pytest.mark.parametrize("content", ["x,y,z|5,0,9|3,10,1|4,20,5|1,30,0", ",A,B|0,2,1|10,1,2|20,0.5,3|30,0.2,2"])
def test_the_time_column_that_is_offered_reads_the_file(content):
    offered = shlex.split(refusal(content).partition("--time-column")[2])[0].rstrip(".,")
    (run,) = read(content.replace("|", "\n"), time_column=offered).runs
    assert run.series[0].times.tolist() == [0, 10, 20, 30]


def test_a_fault_in_one_file_does_not_cost_another_its_advice():
    files = [Source("a.csv", b"t (s),A\n0,2\n5,lost?\n9,1\n"), Source("b.csv", b"nothing")]
    with pytest.raises(EstimatorError, match=r"^a\.csv, line 3.*--missing"):
        read_sources(files, ReadOptions())


@pytest.mark.parametrize("content", ["t (s),A,A (g)|0,2,1|5,1,2", "t (s),A,,t,B|0,2,,0,1|5,1,,6,2"])
def test_units_that_do_not_convert_are_refused_at_their_cell(content):
    assert re.match(r"f\.csv, line \d, column \d: ", refusal(content))
