import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.traces import read_trace, write_csv
from bridge.traces.text import bulk, delimited

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
finite = st.floats(allow_nan=False, allow_infinity=False)
NAMES = ["x", "a[1,2]", "der(s)", "Größe", "b.c", 'say "hi"', "semi;colon", "two words", "7", "T"]
PIECES = [*'\n\n\n,,;\t "#.-e[]\0\r\xff', "time", "t", "x", "0", "1", "2.5", "1,5", "nan", "true"]
PIECES += ["[ms]", "s", "Unit: m", "12:00:00", "2024-01-01", "1e999", "sep=", "1e308"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("traces") / "run.csv"


@st.composite
def tables(draw, names):
    time = sorted(draw(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5)))
    values = st.lists(finite, min_size=len(time), max_size=len(time))
    return time, draw(st.dictionaries(names, values, min_size=1, max_size=4))


def contents(trace):
    return {name: (c.time.tolist(), c.values.tolist()) for name, c in trace.columns.items()}


def outcome(path):
    try:
        trace = read_trace(path)
    except InputError as error:
        return str(error)
    return contents(trace), trace.unreadable, trace.warnings


@seeded
@given(
    table=tables(st.sampled_from(NAMES)),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    time_name=st.sampled_from(["time", "Time [s]", "t", "TIME (s)"]),
    title=st.sampled_from([[], [["Run 17, cold; wet"], []], [["Rate", "100"]]]),
    trailing=st.sampled_from([[], [""]]),
    backwards=st.booleans(),
)
def test_every_dialect_reads_back(
    path,
    table,
    separator,
    decimal,
    line_end,
    quoting,
    encoding,
    time_name,
    title,
    trailing,
    backwards,
):
    time, columns = table
    numbers = zip(time, *columns.values(), strict=True)
    rows = [[time_name, *columns]]
    rows += [[f"{number:.17e}".replace(".", decimal) for number in row] for row in numbers]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows(title + [row[:: -1 if backwards else 1] + trailing for row in rows])
    path.write_bytes(text.getvalue().encode(encoding))
    assert contents(read_trace(path)) == {name: (time, each) for name, each in columns.items()}


@seeded
@given(
    tables(
        st.lists(
            st.sampled_from([*"ab1 ,;\t|\"'=+-@#[]()é", " [m]", "(s)", "Time", "t"]), min_size=1
        )
        .map(lambda pieces: "".join(pieces).strip())
        .filter(bool)
    )
)
def test_what_write_csv_writes_reads_back_and_is_no_formula(path, table):
    time, columns = table
    write_csv(path, np.array(time), {name: np.array(each) for name, each in columns.items()})
    assert contents(read_trace(path)) == {name: (time, each) for name, each in columns.items()}
    headings = next(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))
    assert not any(heading.startswith(tuple("=+-@")) for heading in headings)


@settings(seeded, max_examples=600)
@given(
    st.sampled_from([b"", b"time,x\n", b"t;x;t;y\n0;1;0;1\n", b"\xff\xfe", b"time x\n"]),
    st.binary() | st.lists(st.sampled_from(PIECES)).map(lambda p: "".join(p).encode("latin-1")),
)
def test_any_bytes_give_a_sound_trace_or_an_input_error(path, start, rest):
    path.write_bytes(start + rest)
    result = outcome(path)
    if isinstance(result, str):
        assert result.startswith("run.csv")
        return
    for time, values in result[0].values():
        assert len(time) == len(values) > 0
        assert time == sorted(time)
        assert np.isfinite([time, values]).all()


@seeded
@given(
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["0", "0.5", "0,5"]),
    st.lists(
        st.lists(
            st.sampled_from(["1", "-2e3", "True", "false", "1.5"])
            | st.sampled_from(["", "1,5", "1.234", "[1]", '"1"', "null", "01", "1true", "9" * 25])
            | st.sampled_from(["nan", "inf", "+1", "1_0", "0x1", " 1", "1.", "NA", "-true"]),
            min_size=1,
            max_size=3,
        ),
        max_size=3,
    ),
)
def test_reading_in_bulk_changes_nothing(path, separator, first, cells):
    rows = [["time", "x", "y"], ["0", first, "1"], *(["1", *row] for row in cells)]
    path.write_text("".join(separator.join(row) + "\n" for row in rows))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "HEAD_ROWS", 2)
        cell_by_cell = outcome(path)
        patch.setattr(bulk, "_WORTHWHILE_CHARACTERS", 0)
        assert outcome(path) == cell_by_cell
        patch.setattr(bulk, "_ARROW_BYTES", 0)
        assert outcome(path) == cell_by_cell


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
@pytest.mark.parametrize("arrow_bytes", [0, 2**40])
def test_a_large_file_is_exact_and_its_damage_is_located(
    path, monkeypatch, separator, decimal, arrow_bytes
):
    monkeypatch.setattr(bulk, "_ARROW_BYTES", arrow_bytes)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 2**17)
    numbers = np.random.default_rng(0).normal(size=(20_000, 3))
    numbers[:, 0] = np.arange(len(numbers))
    numbers[:1000] = numbers[:1000].round()  # the decimal mark shows only after these
    rows = [[f"{number:.17g}".replace(".", decimal) for number in row] for row in numbers.tolist()]
    rows[15_000][2] = "oops"
    path.write_text("".join(separator.join(row) + "\n" for row in [["time", "x", "y"], *rows]))
    trace = read_trace(path)
    assert contents(trace) == {"x": (numbers[:, 0].tolist(), numbers[:, 1].tolist())}
    assert '"oops" at line 15002' in trace.unreadable["y"]
