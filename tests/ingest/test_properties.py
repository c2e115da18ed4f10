"""Seeded write-then-read tests."""

import csv
import io
from contextlib import suppress

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator.data.study import Quantity, Run, Series, Study
from estimator.errors import EstimatorError
from estimator.ingest import export_csv
from tests.ingest.summaries import read

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
AWKWARD = ["=1+1", "+x", "-2", "@a", "'=a", "NA", "n/a", "001", "1", "time", "Mean", "# 4", "Run 2", "a;b", 'a,"b"',
           "α-pinene", "H+", "[A]", "Fe(III)", "A (mM)", "temperature", "sd A",
           "5 min", "12:30", "A0", "B_0", "n.d."]  # fmt: skip
names = st.sampled_from(AWKWARD) | st.text("abAB12 ()[]/,=-'µ", min_size=1, max_size=6).map(
    lambda t: " ".join(t.split())
).filter(bool)
units = st.sampled_from(["", "M", "mol L-1", "%", "J/(mol K)", "mAU*s", "widgets"])
numbers = st.floats(-1e12, 1e12) | st.sampled_from([1.125, 950.0, -999.0])
times = st.floats(0, 1e12) | st.sampled_from([0.0, 2e9])
stated = st.dictionaries(names, st.builds(Quantity, numbers, units), max_size=2)


@st.composite
def series(draw, name):
    rows = draw(st.lists(st.tuples(times, numbers, st.booleans(), st.just(np.nan) | times), min_size=1, max_size=4))
    return Series(name, draw(units), *map(np.array, zip(*rows, strict=True)))


@st.composite
def runs(draw, name):
    columns = draw(st.lists(names, min_size=1, max_size=3, unique=True))
    log = st.lists(st.tuples(times, st.floats(-50, 500)), min_size=1, max_size=15)
    temperature = draw(
        st.none()
        | st.builds(Quantity, st.floats(1, 900), st.sampled_from(["K", "°C"]))
        | log.map(lambda rows: Series.of("temperature", "degC", *zip(*rows, strict=True)))
    )
    conditions = {key: value for key, value in draw(stated).items() if key not in columns}
    time_unit = draw(st.sampled_from(["s", "min", "h", "d", ""]))
    return Run(
        name,
        time_unit,
        tuple(draw(series(one)) for one in columns),
        initial=draw(stated),
        conditions=conditions,
        temperature=temperature,
    )


studies = st.lists(names, min_size=1, max_size=3, unique=True).flatmap(lambda all_: st.tuples(*map(runs, all_)))


@seeded
@given(studies)
def test_an_export_is_safe_and_reads_back_unchanged(written):
    study = Study("s", written)
    text = export_csv(study)
    rows = list(csv.reader(io.StringIO(text)))
    assert len(rows) == 1 + study.readings
    for cell in (cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))):
        assert float(cell) <= 0
    assert Study("s", read(text).runs).fingerprint() == study.fingerprint()


@seeded
@given(
    seed=st.integers(0, 2**32),
    layout=st.sampled_from(["wide", "long", "transposed"]),
    separator=st.sampled_from([",", ";", "\t", "|", "   "]),
    mark=st.sampled_from(".,"),
    spelling=st.sampled_from(["{:.2f}", "{:.4f}", "{:.3E}", "{:+.5g}", "{!r}"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], [["Hydrolysis, second try"]], [["Time", "14:05"], ["Slit", "2"], []]]),
    below=st.sampled_from([[], [[]], [[], ["Exported 14 Mar 2025"]]]),
)
def test_a_table_reads_the_same_however_it_is_saved(
    seed, layout, separator, mark, spelling, encoding, line_end, above, below
):
    random = np.random.default_rng(seed)
    moments = np.cumsum(random.integers(1, 90, random.integers(3, 9)))
    texts = [[spelling.format(float(v)) for v in random.uniform(-0.1, 9, len(moments))] for _ in range(2)]
    cells = [[text.replace(".", mark) for text in column] for column in texts]
    rows = [["Time (min)", "Säure (µM)", "B (µM)"], *zip(map(str, moments), *cells, strict=True)]
    if layout == "long":
        body = [[row[0], name, row[at], "µM"] for row in rows[1:] for at, name in ((1, "Säure"), (2, "B"))]
        rows = [["Time (min)", "Species", "Value", "Unit"], *body]
    rows = [*above, *(zip(*rows, strict=True) if layout == "transposed" else rows), *below]
    quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
    (run,) = read(line_end.join(map(separator.join, quoted)).encode(encoding)).runs
    assert run.time_unit == "min"
    assert [(one.name, one.unit, list(one.times), list(one.values)) for one in run.series] == [
        (name, "µM", list(moments), list(map(float, column)))
        for name, column in zip(["Säure", "B"], texts, strict=True)
    ]


CELLS = ["", "", "0", "1", "5", "2.5", "1,250", "-1", "<0.1", "n.d.", "n/a", "5 min", "2 mM", "1:30", "09:00:00",
         "3/4/2025", "time", "t (s)", "Date", "min", "A", "B (M)", "run", "Run 1", "species", "value", "unit", "sd",
         "qualifier", "initial", "A0", "temperature", "25 °C", "Mean", "#", '"', "sample", "time_unit"]  # fmt: skip


@settings(seeded, max_examples=500)
@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=6),
    st.sampled_from([";", "\t", " ", "  "]),
    st.booleans(),
)
def test_any_jumble_is_read_or_refused_and_never_crashes(rows, separator, headed):
    with suppress(EstimatorError):
        for run in read(f"time{separator}" * headed + "\n".join(map(separator.join, rows))).runs:
            assert run.name
            assert all(np.isfinite(one.values).all() and (one.times >= 0).all() for one in run.series)
