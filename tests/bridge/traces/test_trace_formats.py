"""Binary files, written here in the layouts of the tools that save them, and Python objects."""

import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from bridge import limits
from bridge.errors import InputError
from bridge.traces import TraceOptions, read_trace

TIME = np.array([0.0, 0.5, 1.0, 1.5, 2.0])
X = np.array([3.0, 1.0, 4.0, 1.0, 5.0])
Y = -2 * X


def assert_holds(trace, **expected):
    assert set(trace.columns) == set(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(trace.columns[name].time, TIME[: len(values)])
        np.testing.assert_array_equal(trace.columns[name].values, values)


def characters(*lines):
    raw = [line.encode() for line in lines]
    width = max(map(len, raw))
    return np.array([list(line.ljust(width)) for line in raw], dtype=np.uint8)


def save_level_4(path, matrices):
    """Each matrix has a header of type, rows, columns, complexity and name length."""
    with path.open("wb") as file:
        for name, matrix in matrices.items():
            kind = {"float64": 0, "float32": 10, "int32": 20, "uint8": 51}[matrix.dtype.name]
            file.write(np.array([kind, *matrix.shape, 0, len(name) + 1], "<i4").tobytes())
            file.write(name.encode() + b"\0" + matrix.tobytes(order="F"))


def save_modelica(path, layout="binTrans", info_type=np.int32):
    matrices = {
        "name": characters("Time", "x", "größe", "mass"),
        "description": characters("Time in [s]", "[K|degC]", "In [0..1]", "Mass [kg:#(a=b)]"),
        "dataInfo": np.array(
            [[0, 1, 0, -1], [2, 2, 0, -1], [2, -2, 0, -1], [1, 2, 0, 0]], info_type
        ),
        "data_1": np.array([[0, 7], [2, 7]], np.float32),
        "data_2": np.column_stack([TIME, X]).astype(np.float32),
    }
    stored = {name: each.T if layout == "binTrans" else each for name, each in matrices.items()}
    save_level_4(path, {"Aclass": characters("Atrajectory", "1.1", "", layout), **stored})


def timeseries(values, time=TIME, unit="", streamed=False):
    from matio.utils.matclass import MatlabOpaque

    empty = np.empty((0, 0))
    if isinstance(time, tuple):
        keys = ("Start_", "Increment_", "Length")
        info = {key: np.array([[each]]) for key, each in zip(keys, time, strict=True)}
    else:
        info = {"Time_": time[:, None]}
    data = values.reshape(len(values), -1)
    storage = MatlabOpaque({"Data": data.T}, "tsdata.StreamingStorage")
    properties = {
        "TimeInfo": MatlabOpaque({"Time_": empty, **info}, "tsdata.timemetadata"),
        "DataInfo": MatlabOpaque({"Units": np.array([unit])}, "tsdata.datametadata"),
        "Data_": empty if streamed else data,
        "Storage_": storage if streamed else empty,
    }
    return MatlabOpaque(properties, "timeseries")


def structure(**fields):
    record = np.empty((1, 1), [(name, object) for name in fields])
    record[0, 0] = tuple(fields.values())
    return record


def save_workbook(path, **sheets):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)


def save_mdf(path, *groups):
    asammdf = pytest.importorskip("asammdf")
    with asammdf.MDF(version="4.10") as mdf:
        for group in groups:
            mdf.append([asammdf.Signal(timestamps=TIME[: len(c["samples"])], **c) for c in group])
        mdf.save(path)


SAVERS = {
    "dymola.mat": save_modelica,
    "level5.mat": lambda path: savemat(path, {"t": TIME, "x": X}, do_compression=True),
    "hdf5.mat": lambda path: pytest.importorskip("matio").save_to_mat(path, {"x": timeseries(X)}),
    "run.xlsx": lambda path: save_workbook(path, run=[["time", "x"], [0, 1]]),
    "run.mf4": lambda path: save_mdf(path, [{"name": "x", "samples": X}]),
}


@pytest.fixture
def mat(tmp_path):
    return tmp_path / "run.mat"


@pytest.mark.parametrize(("layout", "info_type"), [("binTrans", np.int32), ("binNormal", float)])
def test_modelica_results_have_aliases_constants_and_units(mat, layout, info_type):
    save_modelica(mat, layout, info_type)
    trace = read_trace(mat)
    assert_holds(trace, x=X, größe=-X, mass=[7])
    assert [column.unit for column in trace.columns.values()] == ["K", None, "kg"]


def test_modelica_results_of_version_1_0(mat):
    matrices = {"names": characters("time", "x"), "data": np.column_stack([TIME, X])}
    save_level_4(mat, {"Aclass": characters("Atrajectory", "1.0", ""), **matrices})
    assert_holds(read_trace(mat), x=X)


def test_a_linearisation_is_no_trace(mat):
    save_level_4(mat, {"Aclass": characters("AlinearSystem", "1.0", "")})
    with pytest.raises(InputError, match=r"AlinearSystem.*holds no trajectories"):
        read_trace(mat)


@pytest.mark.parametrize(("stack", "time_in"), [(np.vstack, "row"), (np.column_stack, "column")])
def test_an_unnamed_array_starts_with_its_time(mat, stack, time_in):
    savemat(mat, {"log": stack([TIME, X, Y])})
    trace = read_trace(mat)
    assert_holds(trace, **{"log[1]": X, "log[2]": Y})
    assert f'time_in = "{time_in}"' in trace.warnings[0]
    assert_holds(read_trace(mat, TraceOptions(names=["time", "x", "y"])), x=X, y=Y)
    with pytest.raises(InputError, match="a time and 2 signals"):
        read_trace(mat, TraceOptions(names=["x"]))


def test_an_array_that_rises_both_ways_asks_where_its_time_is(mat):
    savemat(mat, {"x": np.array([[0, 0.5], [3, 1]])})
    with pytest.raises(InputError, match="set time_in = "):
        read_trace(mat)
    assert_holds(read_trace(mat, TraceOptions(time_in="row")), x=X[:2])


def test_a_workspace_with_a_time_vector(mat):
    scope = np.column_stack([TIME, Y])
    savemat(mat, {"tout": TIME, "x": X, "scope": scope, "mass": 7, "gains": [1, 2], "who": "me"})
    trace = read_trace(mat)
    assert_holds(trace, x=X, scope=Y, mass=[7])
    assert set(trace.unreadable) == {"gains", "who"}
    assert_holds(read_trace(mat, TraceOptions(variable="x")), x=X)
    with pytest.raises(InputError, match='Did you mean "scope"'):
        read_trace(mat, TraceOptions(variable="scopes"))


def test_a_structure_with_time_is_named_by_labels_or_blocks(mat):
    signals = np.empty((1, 2), [("values", object), ("label", object), ("blockName", object)])
    signals[0, 0] = (X[:, None], "<x>", "model/Out1")
    signals[0, 1] = (np.column_stack([X, Y]), "", "model/v")
    savemat(mat, {"yout": {"time": TIME[:, None], "signals": signals}})
    assert_holds(read_trace(mat), x=X, **{"v[1]": X, "v[2]": Y})
    savemat(mat, {"yout": {"time": [], "signals": signals}})
    with pytest.raises(InputError, match="no signals with a time"):
        read_trace(mat)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_timeseries_in_a_simulation_output(mat, version):
    matio = pytest.importorskip("matio")
    data = structure(
        x=timeseries(X, unit="m"),
        bus=structure(y=timeseries(Y, time=(0.0, 0.5, 5.0))),
        v=timeseries(np.column_stack([X, Y]), streamed=True),
    )
    out = matio.utils.matclass.MatlabOpaque({"Data": data}, "Simulink.SimulationOutput")
    matio.save_to_mat(mat, {"out": out}, version=version)
    trace = read_trace(mat)
    assert_holds(trace, x=X, **{"bus.y": Y, "v[1]": X, "v[2]": Y})
    assert trace.columns["x"].unit == "m"


def test_the_elements_of_a_dataset_go_by_their_names(mat):
    matio = pytest.importorskip("matio")

    def simulation_data(kind, **properties):
        return matio.utils.matclass.MatlabOpaque(properties, f"Simulink.SimulationData.{kind}")

    elements = np.empty((1, 2), object)
    elements[0, 0] = simulation_data("Signal", Name=np.array(["x"]), Values=timeseries(X))
    elements[0, 1] = simulation_data("Signal", Values=timeseries(Y))
    storage = simulation_data("Storage.RamDatasetStorage", any=structure(Elements=elements))
    dataset = simulation_data("Dataset", any=structure(Storage=storage))
    matio.save_to_mat(mat, {"yout": dataset}, version="v7")
    assert_holds(read_trace(mat), x=X, **{"yout{2}": Y})


def test_a_streamed_dataset_is_refused_with_a_way_out(mat):
    SAVERS["hdf5.mat"](mat)
    with pytest.importorskip("h5py").File(mat, "a") as file:
        file.create_group("#sigstream#")
    with pytest.raises(InputError, match=r"s = load\('run.mat'\); save\('run-v7.mat'"):
        read_trace(mat)


def test_a_sheet_is_read_like_a_csv_file(tmp_path):
    rows = [
        ["Run 17"],
        ["time", "x", "on", "time", "y"],
        [None, "Unit: m"],
        [0, 1.234, True, 0, "0,5"],
        [0.5, -1e-20, False, None, None, "a remark"],
    ]
    save_workbook(tmp_path / "run.xlsx", notes=[["Brake test"]], run=rows)
    trace = read_trace(tmp_path / "run.xlsx")
    assert_holds(trace, x=[1.234, -1e-20], on=[1, 0], y=[0.5])
    assert trace.columns["x"].unit == "m"


def test_several_runs_ask_for_the_sheet(tmp_path):
    path = tmp_path / "runs.xlsx"
    stamps = [datetime(2024, 3, 1, 12, 0, 0, micro) for micro in (0, 500_000)]
    save_workbook(path, a=[["t", "x"], [0, 1]], b=[["t", "x"], [stamps[0], 2], [stamps[1], 3]])
    with pytest.raises(InputError, match=r"sheets a, b.*set sheet = "):
        read_trace(path)
    assert_holds(read_trace(path, TraceOptions(sheet="b")), x=[2, 3])


def test_mdf_groups_have_their_own_time(tmp_path):
    gears = {"val_0": 1, "text_0": b"first", "val_1": 2, "text_1": b"second"}
    save_mdf(
        tmp_path / "run.mf4",
        [
            {"name": "x", "samples": X, "unit": "m", "invalidation_bits": TIME > 1.5},
            {"name": "twice", "samples": X},
        ],
        [
            {"name": "scaled", "samples": np.array([1, 2]), "conversion": {"a": 0.5, "b": 10}},
            {"name": "gear", "samples": np.array([1, 2]), "conversion": gears},
            {"name": "twice", "samples": Y[:2]},
            {"name": "state", "samples": np.array([b"a", b"b"]), "encoding": "utf-8"},
        ],
    )
    trace = read_trace(tmp_path / "run.mf4")
    twice = {"twice (group 1)": X, "twice (group 2)": Y[:2]}
    assert_holds(trace, x=X[:4], scaled=[10.5, 11], gear=[1, 2], **twice)
    assert trace.columns["x"].unit == "m"
    assert set(trace.unreadable) == {"twice", "state"}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_a_cut_off_file_is_refused_and_nothing_is_printed(tmp_path, capfd, name, share):
    path = tmp_path / name
    SAVERS[name](path)
    whole = path.read_bytes()
    path.write_bytes(whole[: int(len(whole) * share)])
    with pytest.raises(InputError, match=f"^{name}"):
        read_trace(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("hdf5.mat", "matio", "simulink"),
        ("run.xlsx", "openpyxl", "xlsx"),
        ("run.mf4", "asammdf", "mdf"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, name, module, extra):
    SAVERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        read_trace(tmp_path / name)


@pytest.mark.parametrize("name", ["level5.mat", "hdf5.mat", "run.xlsx"])
def test_the_limit_holds_for_the_unpacked_size(tmp_path, monkeypatch, name):
    path, zeros = tmp_path / name, {"x": np.zeros((50_000, 1))}
    if name == "level5.mat":
        savemat(path, zeros, do_compression=True)
    elif name == "hdf5.mat":
        pytest.importorskip("matio").save_to_mat(path, zeros)
    else:
        SAVERS[name](path)
    monkeypatch.setattr(limits, "TRACE_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="unpacked, has"):
        read_trace(path)


def test_a_structured_array_may_have_booleans_arrays_and_text():
    array = np.zeros(5, [("time", "f4"), ("on", "?"), ("a", "f8", (1, 2)), ("note", "U4")])
    array["time"], array["on"], array["a"][:, 0, 1], array["note"] = TIME, X > 2, X, "ok"
    trace = read_trace(array)
    assert_holds(trace, on=X > 2, **{"a[1,1]": 0 * X, "a[1,2]": X})
    assert '"ok" at sample 1' in trace.unreadable["note"]
    assert read_trace(trace) is trace


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"T": X, "Time [ms]": TIME * 1000}),
        pd.DataFrame({"T": X}, index=TIME),
        pd.DataFrame({"T": X}, index=pd.Index((TIME * 1000).astype(int), name="t [ms]")),
        pd.DataFrame({"T": X}, index=pd.to_timedelta(TIME, "s")),
        pd.DataFrame({"T": X}, index=pd.to_datetime(TIME + 1e9, unit="s", utc=True)),
        pd.DataFrame({"time": TIME, "T": pd.array(X, "Int64")}),
        pd.DataFrame({"time": TIME, "T": X}).set_index("time", drop=False),
    ],
)
def test_a_data_frame_has_time_as_a_column_or_as_its_index(frame):
    assert_holds(read_trace(frame), T=X)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"x": X}), 'no column called "time"'),
        (pd.DataFrame({"time": [], "x": []}), "has no values"),
        (np.zeros((5, 2)), "structured array"),
        ([1, 2], "is a list"),
    ],
)
def test_other_objects_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        read_trace(source)
