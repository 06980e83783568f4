"""Tables from benches and loggers, which look like plain ones and are not."""

import pandas as pd
import pytest

from bridge.errors import InputError
from bridge.traces import read_trace


def contents(trace):
    return {n: (c.time.tolist(), c.values.tolist(), c.unit) for n, c in trace.columns.items()}


@pytest.mark.parametrize("word", ["NA", "n/a", "#N/A", "NULL", "None", "-", "#NV", "-1.#IND"])
def test_a_word_for_a_missing_sample_leaves_it_out(read, word):
    trace = read(f"time,x\n0,{word}\n1,2.5\n2,{word}\n3,4\n")
    assert contents(trace) == {"x": ([1, 3], [2.5, 4], None)}
    assert "line 2" in trace.warnings[0]


@pytest.mark.parametrize(
    "head",
    [
        "time,q\nms,l/s\nTime,Pump",
        "time,q\nTime,Flow of the pump\nms,l/s",
        "time,q\nTime [ms],Flow of the pump [l/s]",
        "ms,l/s\ntime,q",
        "time,q\nSince the start (ms),Pump (l/s)",
        "Time,Hydraulic unit\nt [ms],q [l/s]",
    ],
)
def test_a_row_of_descriptions_is_not_the_names(read, head):
    assert contents(read(f"{head}\n0,1\n20,2\n")) == {"q": ([0, 0.02], [1, 2], "l/s")}


def test_the_details_that_libcosim_adds_are_no_unit(read):
    assert contents(read("Time,q [12 real output]\n0,1\n")) == {"q": ([0], [1], None)}


@pytest.mark.parametrize("cells", [("870", "1.020"), ("0", "1.020"), ("870", "1.021")])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_point_that_may_group_thousands_asks_for_the_decimal_mark(read, cells, separator):
    text = f"time;n\n0;{cells[0]}\n1;{cells[1]}\n".replace(";", separator)
    assert "set decimal" in read(text).unreadable["n"]
    assert read(text, decimal=",").columns["n"].values[1] == int(cells[1].replace(".", ""))
    assert read(text.replace(separator, ",")).columns["n"].values[1] == float(cells[1])


def test_points_that_nothing_settles_are_warned_of_and_a_late_cell_settles_them(read):
    text = "time;n\n" + "0;1.020\n" * 1000
    assert "set decimal" in read(text).warnings[0]
    assert not read(text + "0;0.5\n").warnings
    assert "set decimal" in read(text + "0;0,5\n").unreadable["n"]


@pytest.mark.parametrize(
    ("heading", "cells", "values", "unit"),
    [
        ("x [%]", ("7", "12,5%"), [7, 12.5], "%"),
        ("x", ("0", "12,5 %"), [0, 0.125], "1"),
        ("x", ("11,5 V", "12 V"), [11.5, 12], "V"),
        ("x [h]", ("30 s", "2 min"), [30, 120], "s"),
    ],
)
def test_cells_may_carry_their_unit(read, heading, cells, values, unit):
    trace = read(f"time;{heading}\n0;{cells[0]}\n1;{cells[1]}\n")
    assert contents(trace) == {"x": ([0, 1], values, unit)}


@pytest.mark.parametrize("cells", [("12 V", "900 mV"), ("12 V", "900"), ("0.5", "40 %")])
def test_cells_in_different_units_are_refused(read, cells):
    assert "line 3" in read(f"time,x\n0,{cells[0]}\n1,{cells[1]}\n").unreadable["x"]


@pytest.mark.parametrize(
    "text",
    [
        "time,signal,value,unit\n0,p,1,bar\n0,on,0,-\n2,p,3,bar\n2,on,1,-\n",
        "Tag Name;Value;Timestamp\non;0;0\non;1;2\np [bar];1;0\np [bar];3;2\n",
        "t,what,y\n0,p [bar],1\n0,on,false\n2,p [bar],3\n2,on,true\n",
        "time,id,name,value\n10:00:00,7,p [bar],1\n10:00:00,8,on,0\n10:00:02,7,p [bar],3\n"
        "10:00:02,8,on,1\n",
    ],
)
def test_a_row_for_each_time_and_signal(read, text):
    found = contents(read(text))
    assert (found["p"], found["on"]) == (([0, 2], [1, 3], "bar"), ([0, 2], [0, 1], None))


def test_signals_that_take_turns_need_share_no_time(read):
    found = contents(read("t,source,y\n0,a,1\n1,b,7\n2,a,2\n3,b,8\n"))
    assert found == {"a": ([0, 2], [1, 2], None), "b": ([1, 3], [7, 8], None)}


def test_a_signal_of_text_costs_the_others_nothing(read):
    trace = read("t,name,value\n0,mode,idle\n0,p,1\n1,mode,drive\n1,p,2\n")
    assert contents(trace) == {"p": ([0, 1], [1, 2], None)}
    assert '"idle" at line 2' in trace.unreadable["mode"]


def test_a_row_for_each_time_and_object():
    frame = pd.DataFrame({"t": [0, 0, 1, 1], "id": [1, 2] * 2, "x": [1, 2, 3, 4], "v": 0})
    found = contents(read_trace(frame))
    assert set(found) == {"1.x", "1.v", "2.x", "2.v"}
    assert found["2.x"] == ([0, 1], [2, 4], None)


@pytest.mark.parametrize(
    "text",
    [
        "time,x,name\n0,1,idle\n1,1,idle\n1,2,drive\n2,2,drive\n",
        "time,x,value,id\n0,1,0,1\n1,1,0,2\n1,2,0,3\n2,2,0,4\n",
        "time,x,value,label\n0,1,0,good\n1,1,0,good\n1,2,0,bad\n2,2,0,bad\n",
        "time,x,value,sensor\n0,1,0,A\n1,1,0,A\n1,2,0,A\n2,2,0,A\n",
        "time,x,value,status\n0,1,0,ok\n1,1,0,ok\n1,2,0,bad\n2,2,0,ok\n",
    ],
)
def test_a_column_of_states_does_not_split_the_table(read, text):
    assert contents(read(text))["x"] == ([0, 1, 1, 2], [1, 1, 2, 2], None)


def test_a_signal_that_changes_its_unit_is_refused(read):
    assert "changes its unit" in read("t,name,value,unit\n0,p,1,bar\n1,p,9,Pa\n").unreadable["p"]


def test_rows_of_several_signals_without_their_names_do_not_pass_in_silence(read):
    with pytest.raises(InputError, match='"name" is empty at line 3'):
        read("t,name,value\n0,p,1\n1,,2\n2,p,3\n")
    assert "occurs several times" in read("t,value\n0,1\n0,7\n1,2\n1,8\n").warnings[0]


def lvm(*segments, columns="No", separator="\t"):
    text = f"LabVIEW Measurement|\nX_Columns|{columns}\nTime|07:00:00\n***End_of_Header***|\n"
    for clock, start, names, rows in segments:
        gap = "|" * (1 + (columns == "Multi"))
        fields = {"Date": "2025/06/13", "Time": clock, "X0": start, "Delta_X": "0.25"}
        text += f"|\nChannels|2\nY_Unit_Label|V{gap}A\nX_Dimension|Time{gap}Time\n"
        text += "".join(f"{name}|{value}{gap}{value}\n" for name, value in fields.items())
        text += f"***End_of_Header***\nX_Value|{names}|Comment\n{rows}"
    return text.replace("|", separator)


ROWS = "|1.5|5\n|2.5|6|a remark\n"


@pytest.mark.parametrize(
    "text",
    [
        lvm(("08:00:00", "0", "u|i", ROWS), ("08:00:02", "0", "u|i", "|3.5|7\n")),
        lvm(("08:00:00", "0", "u|i", ROWS), ("08:00:00", "2", "u|i", "|3.5|7\n")).replace(".", ","),
        lvm(
            ("08:00:00", "0", "u|i", "0|1.5|5\n0.25|2.5|6\n2|3.5|7\n"), columns="One", separator=","
        ),
        lvm(
            ("08:00:00", "0", "u|X_Value|i", "0|1.5|0|5\n0.25|2.5|0.25|6\n2|3.5|2|7\n"),
            columns="Multi",
        ),
    ],
)
def test_labview_measurements_in_each_layout(read, text):
    time = [0, 0.25, 2]
    assert contents(read(text)) == {"u": (time, [1.5, 2.5, 3.5], "V"), "i": (time, [5, 6, 7], "A")}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Time\tTime", "Frequency\tFrequency", "against Frequency"),
        ("0.25\t0.25", "0.25\t0.5", "different Delta_X"),
        ("X0", "X1", "no X0"),
    ],
)
def test_a_labview_measurement_without_one_time_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(lvm(("08:00:00", "0", "u|i", ROWS)).replace(old, new))


TABLE = "#1\n# a load\ndouble load(3,3) # in N\n0 1 5\n2, 3; 6 # a step\n\n4\t5\n7\n"


def test_a_modelica_table_starts_with_its_time(read):
    trace = read(TABLE, names=["f [N]", "g"])
    assert contents(trace) == {"f": ([0, 2, 4], [1, 3, 5], "N"), "g": ([0, 2, 4], [5, 6, 7], None)}
    assert not trace.warnings
    assert set(read(TABLE + "float u(2,2)\n0 1\n1 1\n").columns) == {"load[1]", "load[2]", "u"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(3,3)", "(4,3)", "ends after 3 of its 4 rows"),
        ("(3,3)", "(2,3)", "line 7"),
        ("0 1 5", "0 1,5 5", "do not fit line 4"),
        ("0 1 5", "0 x 5", "line 4, which is not all numbers"),
    ],
)
def test_a_modelica_table_must_be_as_declared(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TABLE.replace(old, new))


def test_a_modelica_result_in_text(read):
    trace = read(
        "#1\nchar Aclass(3,11)\nAtrajectory\n1.1\n\nchar name(4,5)\nTime\nf\nback\nmass\n\n"
        "char description(4,9)\nTime in [s]\nForce [N]\n\nMass [kg]\n\nint dataInfo(4,4)\n"
        "0 1 0 -1 # Time\n2 2 0 -1\n2 -2 0 -1\n1 2 0 0\n\nfloat data_1(2,2)\n0 7\n1 7\n\n"
        "float data_2(2,2)\n0 3\n1 4\n"
    )
    assert contents(trace) == {
        "f": ([0, 1], [3, 4], "N"),
        "back": ([0, 1], [-3, -4], None),
        "mass": ([0], [7], "kg"),
    }
