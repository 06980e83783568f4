import re
import subprocess
import sys

import pytest

from bridge import limits
from bridge.errors import InputError
from bridge.traces import TraceOptions


def samples(column):
    return list(zip(column.time.tolist(), column.values.tolist(), strict=True))


ORDINARY = {
    "plain": "time,x\n0,1.5\n0.5,-2\n",
    "no last line end": "time,x\n0,1.5\n0.5,-2",
    "decimal comma": "Zeit;x\r\n0;1,5\r\n0,5;-2\r\n",
    "quoted decimal comma": 'time,x\n0,"1,5"\n"0,5",-2\n',
    "tabs": "t\tx\n0\t1.5\n.5\t-2.\n",
    "bars": "t | x\n0 | 1.5\n0.5 | -2\n",
    "aligned with spaces": "  Time [s]   x [m]\n  0.0    1.5\n  0.5   -2.0\n",
    "numpy's header": "# time x\n0.0e+00 1.5e+00\n5.0e-01 -2.0e+00\n",
    "declared separator": "sep=;\ntime;x\n0;1.5\n0.5;-2\n",
    "trailing separator": '"time","x",\n0,1.5,\n0.5,-2,\n',
    "trailing separator in the data only": "time,x\n0,1.5,\n0.5,-2,\n",
    "title and details": "Run 17; cold\nTime,12:30\nRate,100\n\ntime,x\n0,1.5\n0.5,-2\n",
    "groups above the names": "Time,Vehicle\nt,x\n0,1.5\n0.5,-2\n",
    "empty rows and comments": "time,x\n\n0,1.5\n,\n# pause\n  \n0.5,-2\n,\n",
    "milliseconds": "Time [ms],x\n0,1.5\n500,-2\n",
    "milliseconds in round brackets": "TIME(ms),x\n0,1.5\n500,-2\n",
    "milliseconds in the name": "time_ms,x\n0,1.5\n500,-2\n",
    "milliseconds in a unit row": "time,x\nms,m\n0,1.5\n500,-2\n",
    "time last, after a temperature": "T,x,t\n9,1.5,0\n8,-2,0.5\n",
    "row numbers from pandas": ",time,x\n0,0,1.5\n1,0.5,-2\n",
    "typographic minus": "time,x\n0,1.5\n0.5,\u22122\n",
    "a note over two lines": 'time,x,note\n0,1.5,"one\ntwo"\n0.5,-2,\n',
    "a note on some rows only": "time,x,note\n0,1.5\n0.5,-2,stop\n",
    "zeros after a power cut": "time,x\n0,1.5\n0.5,-2\n" + "\0" * 500,
}


@pytest.mark.parametrize("text", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_files_read_alike_and_without_warning(read, text):
    trace = read(text)
    assert samples(trace.columns["x"]) == [(0, 1.5), (0.5, -2)]
    assert trace.warnings == ()


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("speed [m/s]", "speed", "m/s"),
        ("speed[km/h]", "speed", "km/h"),
        ("speed (m/s)", "speed", "m/s"),
        ("c (J/(kg.K))", "c", "J/(kg.K)"),
        ("Öl [°C]", "Öl", "°C"),
        ("eta [-]", "eta", None),
        ("eta [1]", "eta", "1"),
        ('"a[1,2]"', "a[1,2]", None),
        ("a[1,2]", "a[1,2]", None),
        ('"a[1,2] [V]"', "a[1,2]", "V"),
        ("a[1]", "a[1]", None),
        ("a[Side.left]", "a[Side.left]", None),
        ("der(s)", "der(s)", None),
        ("der(x) [m/s]", "der(x)", "m/s"),
        ("speed (front)", "speed (front)", None),
        ("'+v'", "'+v'", None),
    ],
)
def test_a_heading_is_a_name_and_perhaps_a_unit(read, heading, name, unit):
    columns = read(f"time,{heading},last\n0,1,2\n").columns
    assert list(columns) == [name, "last"]
    assert columns[name].unit == unit


def test_a_unit_row_gives_the_units(read):
    columns = read("time,x,y,z\n[s],[m],[-],[counts]\n0,1,2,3\n").columns
    assert [column.unit for column in columns.values()] == ["m", None, "counts"]


def test_booleans_may_be_words(read):
    trace = read("time,b\n0,True\n1,FALSE\n2,on\n3,0\n")
    assert trace.columns["b"].values.tolist() == [1, 0, 1, 0]


def test_an_array_in_one_cell_gives_a_column_for_each_element(read):
    trace = read("u,time,v,x\n100 200,0,1 2.5,7\n100 300,1,3 4,8\n")
    values = {name: column.values.tolist() for name, column in trace.columns.items()}
    assert values == {
        "u[1]": [100, 100],
        "u[2]": [200, 300],
        "v[1]": [1, 3],
        "v[2]": [2.5, 4],
        "x": [7, 8],
    }
    changing = read("time,u\n" + "0,1 2\n" * 30 + "1,3\n")
    assert "line 32" in changing.unreadable["u[2]"]


def test_repeated_times_are_kept(read):
    assert samples(read("time,x\n0,0\n1,0\n1,5\n").columns["x"]) == [(0, 0), (1, 0), (1, 5)]


def test_each_time_column_of_the_data_inspector_serves_the_signals_to_its_right(read):
    trace = read(
        "time,a,b,time,c\n,Type: int32,,,Type: boolean\n,Unit: m,Unit: m/s,,\n,Interp: zoh,,,\n"
        "0,1,2,0,1\n1,3,4,2,0\n2,5,6,,\n"
    )
    assert samples(trace.columns["b"]) == [(0, 2), (1, 4), (2, 6)]
    assert samples(trace.columns["c"]) == [(0, 1), (2, 0)]
    assert [column.unit for column in trace.columns.values()] == ["m", "m/s", None]
    assert trace.warnings == ()


@pytest.mark.parametrize(
    ("first", "second"),
    [("12:00:59.5", "12:01:01"), ("2024-03-01T23:59:59.5Z", "2024-03-02T01:00:01+01:00")],
)
def test_clock_time_counts_from_the_first_row(read, first, second):
    trace = read(f"timestamp,x\n{first},1\n{second},2\n")
    assert trace.columns["x"].time.tolist() == [0, 1.5]
    assert "counted from the first row" in trace.warnings[0]


@pytest.mark.parametrize(
    "cell", ["oops", "#DIV/0!", "1.2.3", "1_0", "10²", "inf", "12 %", "1 234", "0x10"]
)
def test_a_damaged_cell_costs_only_its_column(read, cell):
    trace = read(f"time,x,y\n0,1,2\n1,{cell},3\n")
    assert list(trace.columns) == ["y"]
    assert re.match(r'run\.csv: "x" .* at line 3', trace.unreadable["x"])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("time;x\n0;1,234\n0,5;2\n", [1.234, 2]),
        ("time;x\n0;1.234\n1;2\n", [1.234, 2]),
        ("time;x\n0;1.234\n1;2.000,5\n", [1234, 2000.5]),
        ('time,x\n0,"1,234"\n1,"2,000.5"\n', [1234, 2000.5]),
        ("time;x\n0;1\xa0234,5\n1;2\n", [1234.5, 2]),
    ],
)
def test_other_cells_settle_the_decimal_mark(read, text, values):
    assert read(text).columns["x"].values.tolist() == values


@pytest.mark.parametrize(
    ("text", "cell", "with_point", "with_comma"),
    [
        ("time;x\n0;1,234\n", "1,234", 1234, 1.234),
        ("time;x;y\n0;1.234;0,5\n", "1.234", 1.234, 1234),
    ],
)
def test_an_ambiguous_number_asks_for_the_decimal_mark(read, text, cell, with_point, with_comma):
    assert re.search(f'"{cell}" at line 2.*set decimal = ', read(text).unreadable["x"])
    assert read(text, decimal=".").columns["x"].values[0] == with_point
    assert read(text, decimal=",").columns["x"].values[0] == with_comma


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("time,x,y\n0,1,2\n1,3,4\n2,5", [(0, 1), (1, 3)], "line 4, is cut off"),
        ("time,x,y\n0,1,2\n1,3,4\n2,5e", [(0, 1), (1, 3)], "line 4, is cut off"),
        ("time,x\n0,1.25\n1,2.25\n2,3.", [(0, 1.25), (1, 2.25), (2, 3)], "may be cut off"),
        ("time,x\n0,1\n1,\n2,NaN\n3,4\n", [(0, 1), (3, 4)], '"x" (first at line 3)'),
        ("time,x\n0,1\nMean,1\n", [(0, 1)], "line 3 is no data"),
        ("time,x,x\n0,1,1\n", [(0, 1)], "occurs 2 times"),
        ("time,x\n1700000000,1\n", [(1.7e9, 1)], "time_unit"),
    ],
)
def test_nothing_is_left_out_or_assumed_in_silence(read, text, expected, warning):
    trace = read(text)
    assert samples(trace.columns["x"]) == expected
    assert warning in trace.warnings[0]


def test_different_columns_of_one_name_are_told_apart(read):
    trace = read("time,x,x\n0,1,2\n")
    assert {name: column.values[0] for name, column in trace.columns.items()} == {
        "x (column 2)": 1,
        "x (column 3)": 2,
    }
    assert '"x (column 3)"' in trace.unreadable["x"]
    assert trace.warnings


def test_a_guessed_code_page_is_reported_and_can_be_set(read):
    text = "time,ő\n0,1\n"
    assert "set encoding" in read(text, "cp1250").warnings[0]
    assert list(read(text, "cp1250", encoding="cp1250").columns) == ["ő"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("time,x\n", "no data"),
        ("time,x\n0,1\n2,1\n1,1\n", "falls from 2 to 1 at line 4"),
        ("time,x\n,1\n1,2\n", "empty or NaN at line 2"),
        ("time,x\nn/a,1\n1,2\n", '"n/a" at line 2'),
        ("time,x\n#N/A,1\n1,2\n", '"#N/A" at line 2'),
        ("time,x\n-,1\n1,2\n", '"-" at line 2'),
        ("time,x\n31/31/2024,1\n", '"31/31/2024" at line 2'),
        ("time,x\n0,0,1,5\n", "line 2 has 4 cells for 2 names"),
        ("time,x,y\n0,1,2\n1,2\n2,3,4\n", "line 3 has 2 cells for 3 names"),
        ('time,x,note\n0,1,"oh\n1,2,a\n2,3,b\n', "line 2 is not closed"),
        ("x,time,y,time\n1,0,2,5\n", "several time columns"),
        ("time,x,y\n0,1,2\ntime,y,x\n1,2,1\n", "another table starts at line 3"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=f"^run.csv.*{re.escape(message)}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("clock;x\n2;1\n", {"time": "clock"}),
        ("Time,TIME,x\n7,2,1\n", {"time": "TIME"}),
        ("time [ticks],x\n2000,1\n", {"time_unit": "ms"}),
        ("2,1\n", {"names": ["time", "x"]}),
        ("2,1\n", {"names": ["x"]}),
        ("time:x\n2:1\n", {"separator": ":"}),
        ("time,y\n0,0\ntime,x\n2,1\n", {"header_line": 3}),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(read, text, options):
    with pytest.raises(InputError, match=f"set {next(iter(options))} = "):
        read(text)
    assert samples(read(text, **options).columns["x"]) == [(2, 1)]


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "no such"},
        {"encoding": "base64"},
        {"separator": ";;"},
        {"decimal": ";"},
        {"header_line": 0},
        {"time": 1},
        {"time_unit": "m"},
        {"names": "x"},
        {"names": ["x", "x"]},
        {"time_in": "rows"},
        {"time_zone": "AREA/CITY"},
        {"time_zone": "../etc"},
        {"date_order": "dd/mm"},
        {"time_format": "hh"},
        {"from_first_row": 1},
    ],
)
def test_options_are_checked_on_construction(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} is "):
        TraceOptions(**options)


def test_a_line_may_be_longer_than_a_cell_can_be(read):
    names = "\t".join(f"a.long.name.of.a.signal.in.a.large.model[{i}]" for i in range(3500))
    assert len(read(f"a; b, c\ntime\t{names}\n" + "\t".join(["0"] * 3501) + "\n").columns) == 3500


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "TRACE_BYTES", 10)
    with pytest.raises(InputError, match="11 bytes, and the limit for a trace is 10"):
        read("time,x\n0,1\n")


def test_reading_a_small_csv_file_loads_no_heavy_library(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("time,x\n0,1\n")
    code = "import sys, bridge.traces as t; t.read_trace(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    heavy = {"scipy", "pandas", "charset_normalizer", "matio", "asammdf", "openpyxl", "pint"}
    heavy |= {"pyarrow", "nptdms", "h5py"}
    assert "bridge.traces" in loaded
    assert not heavy.intersection(loaded)
