"""The binary files of benches and loggers, written here by the libraries for their formats."""

import sys
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from bridge import limits
from bridge.errors import InputError
from bridge.traces import TraceOptions, is_trace, read_trace

TIME = np.array([0.0, 0.25, 0.5, 0.75])
X = np.array([3.0, 1.0, 4.0, 1.0])
START = np.datetime64("2025-06-13T08:00:00", "us")


def contents(trace):
    return {n: (c.time.tolist(), c.values.tolist(), c.unit) for n, c in trace.columns.items()}


def usual(unit=None, late=0):
    return (TIME + late).tolist(), X.tolist(), unit


def save_sheet(path, rows, formats=()):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        workbook.active.append(row)
    for cell, number_format in dict(formats).items():
        workbook.active[cell].number_format = number_format
    workbook.save(path)
    return path


def save_parquet(path):
    pytest.importorskip("pyarrow")
    pd.DataFrame({"time": TIME, "x": X}).to_parquet(path)


def save_tdms(path, *channels):
    nptdms = pytest.importorskip("nptdms")
    channels = channels or [("run", "time", TIME), ("run", "x", X)]
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject(*channel) for channel in channels])


def save_hdf5(path, arrays=None):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update(arrays or {"time": TIME, "x": X})


SAVERS = {"parquet": save_parquet, "tdms": save_tdms, "hdf5": save_hdf5}


def test_durations_and_percentages_in_a_sheet_are_what_they_show(tmp_path):
    rows = [["t [h]", "a [%]", "b", "c"], *([timedelta(seconds=s), 0.07, 0.07, 7] for s in (0, 45))]
    formats = {"B2": "0%", "B3": "0.0%", "C2": "0%", "C3": "0%", "D2": '0" %"', "D3": r"0\%"}
    assert contents(read_trace(save_sheet(tmp_path / "run.xlsx", rows, formats))) == {
        "a": ([0, 45], [7, 7], "%"),
        "b": ([0, 45], [0.07, 0.07], "1"),
        "c": ([0, 45], [7, 7], None),
    }


@pytest.mark.parametrize(
    "rows",
    [
        [["Date", "Time", "x"], [date(2025, 6, 13), time(8), 1], [date(2025, 6, 14), time(9), 2]],
        [["Time", "x"], [time(8), 1], [datetime(1900, 1, 1, 9), 2]],
    ],
)
def test_times_of_day_in_a_sheet_go_on_past_midnight(tmp_path, rows):
    formats = {"A3": "h:mm:ss"} if rows[0][0] == "Time" else {}
    trace = read_trace(save_sheet(tmp_path / "run.xlsx", rows, formats))
    assert trace.columns["x"].time.tolist() == [0, 25 * 3600]


SCALE = {"a": 0.5, "b": 10}
STATES = {"val_0": 0, "text_0": b"P", "val_1": 2, "text_1": b"N"}
STATES |= {"val_2": 4, "text_2": b"D", "val_3": 255, "text_3": b"R"}


@pytest.mark.parametrize(
    ("version", "conversion", "values"),
    [
        ("4.10", {"val_0": 255, "text_0": b"SNA", "default_addr": SCALE}, [10, 11, 12]),
        ("4.10", {"val_0": 255, "text_0": b"open circuit", "default_addr": SCALE}, [10, 11, 12]),
        ("4.10", {"val_0": 0, "text_0": b"at rest", "default_addr": SCALE}, [10, 11, 137.5, 12]),
        (
            "4.10",
            {"lower_0": 0, "upper_0": 250, "text_0": SCALE}
            | {"lower_1": 251, "upper_1": 255, "text_1": b"Error"},
            [10, 11, 12],
        ),
        ("4.10", STATES | {"default_addr": {"a": 1, "b": 0}}, [0, 2, 255, 4]),
        ("3.30", {"lower_0": 251, "upper_0": 255, "text_0": b"not available"}, [0, 2, 4]),
        ("4.10", {"val_0": 2, "text_0": b"Fault", "default_addr": b"other"}, [0, 2, 255, 4]),
    ],
)
def test_an_mdf_code_for_no_value_is_left_out(tmp_path, version, conversion, values):
    asammdf = pytest.importorskip("asammdf")
    samples = np.array([0, 2, 255, 4], np.uint8)
    with asammdf.MDF(version=version) as mdf:
        mdf.append([asammdf.Signal(samples, TIME, name="x", conversion=dict(conversion))])
        path = mdf.save(tmp_path / "run").rename(tmp_path / "run.dat")
    trace = read_trace(path)
    assert trace.columns["x"].values.tolist() == values
    assert bool(trace.warnings) == (len(values) < 4)
    assert is_trace(path, TraceOptions())


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x [m]": X}, index=TIME),
        pd.DataFrame({"x [m]": X}, index=pd.to_timedelta(TIME, "s")),
        pd.DataFrame({"x [m]": X, "stamp": pd.to_datetime(TIME, unit="s", utc=True)}).set_index(
            "stamp"
        ),
        pd.DataFrame({"t_ms": TIME * 1000, "name": pd.Categorical(["x [m]"] * 4), "value": X}),
    ],
)
def test_parquet_from_pandas(tmp_path, frame):
    pytest.importorskip("pyarrow")
    frame.to_parquet(tmp_path / "run.parquet")
    assert contents(read_trace(tmp_path / "run.parquet"))["x"] == usual("m")


def test_parquet_with_units_gaps_structures_and_lists(tmp_path):
    pyarrow = pytest.importorskip("pyarrow")
    columns = {"time": TIME, "on": [True, None, False, True]}
    columns |= {"pose": [{"x": x} for x in X], "v": [[x, 0.0] for x in X]}
    table = pyarrow.table(columns).append_column(
        pyarrow.field("p", pyarrow.float64(), metadata={"unit": "bar"}), [X]
    )
    pytest.importorskip("pyarrow.parquet").write_table(table, tmp_path / "run.parquet")
    found = contents(read_trace(tmp_path / "run.parquet"))
    assert (found["pose.x"], found["v[1]"], found["p"]) == (usual(), usual(), usual("bar"))
    assert found["on"] == ([0, 0.5, 0.75], [1, 0, 1], None)


def test_tdms_waveforms_keep_their_distance_in_time(tmp_path):
    waveform = {"wf_increment": 0.25, "wf_start_time": START, "unit_string": "K"}
    later = waveform | {"wf_start_time": START + np.timedelta64(2, "s"), "wf_start_offset": 1.0}
    channels = [("a", "T", X, waveform), ("b", "y", X, later), ("c", "list", X)]
    save_tdms(tmp_path / "run.tdms", *channels, ("d", "Time", TIME), ("d", "z", X))
    trace = read_trace(tmp_path / "run.tdms")
    assert contents(trace) == {"T": usual("K"), "y": usual("K", late=3), "z": usual()}
    assert set(trace.unreadable) == {"list"}


def test_a_cut_off_tdms_file_is_warned_of_and_nothing_is_printed(tmp_path, capfd):
    path = tmp_path / "run.tdms"
    save_tdms(path, ("a", "x", X, {"wf_increment": 0.25}))
    path.write_bytes(path.read_bytes()[:-8])
    trace = read_trace(path)
    assert trace.columns["x"].values.tolist() == X[:3].tolist()
    assert trace.warnings
    assert capfd.readouterr() == ("", "")


def test_sdf_has_scales_units_and_constants(tmp_path):
    path = tmp_path / "run.sdf"
    save_hdf5(path, {"axis": TIME * 1000, "tank/h": X, "tank/area": 2.0, "map/p": X, "map/q": X})
    with pytest.importorskip("h5py").File(path, "a") as file:
        file["axis"].attrs["UNIT"], file["tank/h"].attrs["UNIT"] = np.bytes_("ms"), np.bytes_("m")
        for signal, scale in {"tank/h": "axis", "map/q": "map/p"}.items():
            file[scale].make_scale()
            file[signal].dims[0].attach_scale(file[scale])
    trace = read_trace(path)
    assert contents(trace) == {"tank.h": usual("m"), "tank.area": ([0], [2], None)}
    assert set(trace.unreadable) == {"map.p", "map.q"}


@pytest.mark.parametrize(
    ("arrays", "expected"),
    [
        ({"run/t": TIME, "run/x": X[:, None]}, {"x": usual()}),
        ({"log": np.rec.fromarrays([TIME, X], names="time,x")}, {"x": usual()}),
        (
            {"a/time": TIME, "a/x": X, "b/time": TIME + 1, "b/x": X},
            {"a.x": usual(), "b.x": usual(late=1)},
        ),
    ],
)
def test_an_hdf5_array_takes_the_nearest_time(tmp_path, arrays, expected):
    save_hdf5(tmp_path / "run.h5", arrays)
    assert contents(read_trace(tmp_path / "run.h5")) == expected


def test_packed_hdf5_values_are_unpacked(tmp_path):
    save_hdf5(tmp_path / "run.h5", {"time": TIME, "x": np.array([2, -1, 4, 6])})
    with pytest.importorskip("h5py").File(tmp_path / "run.h5", "a") as file:
        file["x"].attrs.update({"_FillValue": -1, "scale_factor": 0.5, "add_offset": 10})
    assert read_trace(tmp_path / "run.h5").columns["x"].values.tolist() == [11, 12, 13]


@pytest.mark.filterwarnings("ignore:duration_to_mat")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": X}, index=pd.to_timedelta(TIME, "s").rename("Time")),
        pd.DataFrame({"time": TIME, "x": X}),
    ],
)
def test_matlab_tables_and_timetables(tmp_path, frame, version):
    pytest.importorskip("matio").save_to_mat(tmp_path / "run.mat", {"log": frame}, version=version)
    assert contents(read_trace(tmp_path / "run.mat")) == {"x": usual()}


def test_controldesk_signals_are_on_their_own_axes(tmp_path):
    axes = np.array([(TIME, "s"), (TIME * 1000 + 1000, "ms")], [("Data", "O"), ("Unit", "O")])
    signals = np.array(
        [("x", X, "m", 2, "Root"), ("Out1", X, "", 1, "Root/A"), ("Out1", -X, "", 1, "Root/B")],
        [(name, "O") for name in ("Name", "Data", "Unit", "XIndex", "Path")],
    )
    savemat(tmp_path / "run.mat", {"rec1_007": {"X": axes, "Y": signals}})
    found = contents(read_trace(tmp_path / "run.mat"))
    assert (found["x"], found["Out1 (Root/A)"]) == (usual("m", late=1), usual())


@pytest.mark.parametrize(
    ("extra", "module"), [("parquet", "pyarrow.parquet"), ("tdms", "nptdms"), ("hdf5", "h5py")]
)
def test_a_format_goes_by_its_content_and_names_its_extra(tmp_path, monkeypatch, extra, module):
    path = tmp_path / "run.bin"
    SAVERS[extra](path)
    assert is_trace(path, TraceOptions())
    assert contents(read_trace(path)) == {"x": usual()}
    monkeypatch.setattr(limits, "TRACE_BYTES", path.stat().st_size)
    path.write_bytes(path.read_bytes()[:20])
    with pytest.raises(InputError, match=r"^run\.bin"):
        read_trace(path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read_trace(path)
