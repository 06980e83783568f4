"""Models that take more than plain reading, from the analysis to the answer."""

import shutil

import pytest
from numpy.testing import assert_allclose

import causality
from causality import Analysis, Search
from causality.analysis.problem import open_model, pose
from fmus.build import write_archive
from tests.bridge.echo import echo
from tests.bridge.model.test_ssp import (
    bindings,
    connectors_of,
    inline,
    linear,
    link,
    real,
    structure,
)
from tests.bridge.rig import edited, kinds
from tests.support import causes, results, sets


def actual(signals, **settings):
    analysis = Analysis(**settings)
    with (
        open_model(analysis, workers=1) as model,
        pose(analysis, model, for_search=False).simulator(signals) as simulator,
    ):
        return simulator.actual


@pytest.fixture
def branching(tmp_path):
    """out = 10 b.y + 1, where a.y = k in, and b.y = 2 k (3 in) + a.y. One FMU lies beside it."""
    connections = [
        link(".in", "a.u"),
        link(".in", "b.u", linear(3, 0)),
        link(".k", "a.gain"),
        link(".k", "b.gain", linear(2, 0)),
        link("a.y", "b.held"),
        link("b.y", ".out", linear(10, 1)),
    ]
    own = connectors_of(("in", "input"), ("k", "parameter"), ("out", "output"))
    values = bindings(inline({"in": real(1), "k": real(2)}))
    ssd = structure(connections="".join(connections), system=own + values)
    files = {
        "SystemStructure.ssd": ssd.replace("./resources/three", "../three").encode(),
        "resources/FMI 2.fmu": kinds(2).read_bytes(),
    }
    shutil.copy(kinds(3), tmp_path / "three.fmu")
    write_archive(tmp_path / "pair.ssp", files)
    return tmp_path / "pair.ssp"


def test_a_trace_drives_a_connector_that_branches(branching, tmp_path):
    (tmp_path / "run.csv").write_text("time,in\n0,1\n0.5,1\n0.5,2\n1,2\n")
    signals = actual(["in", "b.u", "out"], fmu=branching, trace=tmp_path / "run.csv", step_size=0.1)
    assert_allclose(signals[:, [3, -1]], [[1, 2], [3, 6], [141, 281]])


def test_a_connector_that_branches_is_one_cause(branching, tmp_path):
    analysis = Analysis(
        fmu=branching,
        effect="eventually[1, 1](out > 71)",
        suspects={"k": {}},
        search=Search(max_variables=1),
    )
    result = causality.explain(analysis, workers=1)
    ((part,),) = [cause.slices for cause in result.causes]
    assert part.variable == "k"
    assert 0.9 < part.alternative[0] <= 1  # out = 70 k + 1
    assert causality.verify(result)
    shutil.copy(kinds(2), tmp_path / "three.fmu")
    assert "three.fmu has changed" in str(causality.verify(result))


def test_a_calculated_parameter_of_fmi_1_is_read_from_the_fmu(tmp_path):
    was = 'name="Real_out" valueReference="1"  causality="output" variability="discrete"'
    fmu = edited(echo(1), tmp_path / "Echo.fmu", (was, was.replace("discrete", "parameter")))
    signals = actual(["Real_out"], fmu=fmu, parameters={"Real_in": 5}, stop_time=1, step_size=0.5)
    assert signals[0, -1] == 5


def test_a_difference_of_temperatures_in_a_trace_converts_without_the_offset(tmp_path):
    relative = ('unit="V"', 'unit="K" relativeQuantity="true"')
    fmu = edited(kinds(2), tmp_path / "Kinds.fmu", relative)
    (tmp_path / "run.csv").write_text("time,u [degC]\n0,5\n1,5\n")
    assert_allclose(actual(["u"], fmu=fmu, trace=tmp_path / "run.csv"), 5)


def test_a_port_as_boptest_names_it_is_a_cause():
    declarations = """
        INPUT(Real, fan_u, "", .min = 0, .max = 1)
        INPUT(Boolean, fan_activate, "")
        OUTPUT(Real, fan_y, "")
        OUTPUT(Real, air, "")
    """
    equations = "m->fan_y = m->fan_activate ? m->fan_u : 1; m->air += h * m->fan_y;"
    (result,) = results(
        equations, "air > 7", {"fan_y": {}}, declarations, seeds=1, step_size=1, granularity=[2]
    )
    assert causes(result) == sets([("fan_y", 0, 5)], [("fan_y", 5, 10)])
