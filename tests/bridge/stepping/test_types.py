"""Every number type of FMI 1 and 3 passes through both loops unchanged."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bridge.errors import CallFailed
from bridge.open_model import Model
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from bridge.stepping.runner import Restart, Shortcuts
from tests.bridge.echo import LAST_STEP, TYPES, echo
from tests.bridge.rig import Rig, simulator_of, system_of

GRID = Grid(0.0, 1.0, 4)
ENDS = {
    **dict.fromkeys(["Real", "Float64"], (-1.7e308, 5e-324)),
    "Float32": (-(2.0**127), 2.0**-149),
    "Boolean": (0, 1),
    "Int8": (-128, 127),
    "UInt8": (0, 255),
    "Int16": (-32768, 32767),
    "UInt16": (0, 65535),
    **dict.fromkeys(["Integer", "Int32"], (-(2**31), 2**31 - 1)),
    "UInt32": (0, 2**32 - 1),
    "Int64": (-(2**53), 2**53 - 1),
    "UInt64": (0, 2**53 - 1),
}


def rig(version, folder, compiled, signals, context, forced=(), grid=GRID):
    system = system_of(echo(version), folder)
    assert not system.warnings
    return Rig(system, grid, signals, context, forced, Shortcuts(compiled=compiled))


@pytest.mark.parametrize("version", [1, 3])
def test_the_extremes_of_each_type_come_back_a_row_later(version, compiled, tmp_path):
    context = {f"{name}_in": np.array([1, *ENDS[name], 1, 0], float) for name in TYPES[version]}
    outputs = [f"{name}_out" for name in TYPES[version]]
    signals = rig(version, tmp_path, compiled, outputs, context).run()
    assert_array_equal(signals[:, 1:], np.array(list(context.values()))[:, :-1])


def test_each_integer_type_knows_its_range(tmp_path):
    variables = system_of(echo(3), tmp_path).variables
    for name in TYPES[3].keys() - {"Float32", "Float64"}:
        assert variables[f"{name}_in"].representable == ENDS[name]


def test_float32_rounds_to_nearest(compiled, tmp_path):
    (out,) = rig(3, tmp_path, compiled, ["Float32_out"], {"Float32_in": 0.1}).run()
    assert out[-1] == float(np.float32(0.1))


@pytest.mark.parametrize(
    ("name", "value", "opposite"), [("Real", 2.5, -2.5), ("Integer", 7.0, -7), ("Boolean", 0.0, 1)]
)
def test_a_negated_alias_is_negated_both_ways(compiled, tmp_path, name, value, opposite):
    forced, signals = f"not_{name}_in", [f"{name}_out", f"not_{name}_out"]
    run = rig(1, tmp_path, compiled, signals, {}, [forced]).run(Forcing(forced, 1, 2, value))
    assert list(run[:, 2]) == [opposite, value]
    assert list(run[:, 3]) == [0, name == "Boolean"]


def test_an_error_from_an_fmi_1_step_is_noticed(compiled, tmp_path):
    late = rig(1, tmp_path, compiled, [], {}, grid=Grid(LAST_STEP - 1.0, 1.0, 4))
    with pytest.raises(CallFailed, match=r"fmi1DoStep of Echo\.fmu returned Error"):
        late.run()


@pytest.mark.parametrize(("version", "restart"), [(1, Restart.PROCESS), (3, Restart.INSTANCE)])
def test_an_fmu_that_lacks_reset_and_snapshots_runs_without_them(version, restart):
    trial = (Forcing("Boolean_in", 1, 3, 1.0),)
    with Model(echo(version), workers=1) as model:
        simulator = simulator_of(model, GRID, ["Boolean_out"], ["Boolean_in"])
        assert simulator.prove_shortcuts([trial])
        assert simulator.shortcuts == Shortcuts(restart, snapshots=False)
        assert_array_equal(simulator.run([trial])[0].signals, [[0, 0, 1, 1, 0]])


def test_fmi_1_and_3_are_coupled(compiled, tmp_path):
    connections = {"new.Float64_in": "old.not_Real_out", "old.Boolean_in": "new.Boolean_out"}
    system = system_of({"old": echo(1), "new": echo(3)}, tmp_path, connections)
    context = {"old.Real_in": 1 + GRID.time, "new.Boolean_in": 1.0}
    signals = ["new.Float64_out", "old.Boolean_out"]
    run = Rig(
        system, GRID, signals, context, [], Shortcuts(compiled=compiled), coupling="delayed"
    ).run()
    assert_array_equal(run, [[0, 0, -1, -2, -3], [0, 0, 1, 1, 1]])


def test_only_a_connection_that_narrows_an_integer_warns(tmp_path):
    connections = {"b.UInt8_in": "a.Int16_out", "b.Int32_in": "a.UInt16_out"}
    (warning,) = system_of({"a": echo(3), "b": echo(3)}, tmp_path, connections).warnings
    assert "passes Int16 to an input of type UInt8, so a value outside 0 to 255" in warning
