"""The private names of FMPy on which bridge/stepping/fmi/internals.py relies."""

import ctypes

import pytest
from fmpy.fmi1 import FMICallException

from bridge.scenario.wiring import Member
from bridge.stepping.fmi import internals
from bridge.stepping.instance import CoSimulation
from tests.bridge.echo import echo
from tests.bridge.rig import system_of


@pytest.mark.parametrize("version", [1, 3])
def test_fmpy_calls_the_c_functions_that_it_lists_by_name(version, tmp_path):
    instance = CoSimulation(Member("", system_of(echo(version), tmp_path).fmus[0], False))
    listed, name = internals.functions(instance.fmpy), f"fmi{version}DoStep"
    listed[name] = ctypes.CFUNCTYPE(ctypes.c_int, *listed[name].argtypes)(lambda *_: 4)
    with pytest.raises(FMICallException, match="fatal"):
        instance.fmpy.doStep(0.0, 1.0)


def test_a_binary_that_lacks_reset_loads_and_then_refuses_it(tmp_path):
    instance = CoSimulation(Member("", system_of(echo(3), tmp_path).fmus[0], False))
    with pytest.raises(FMICallException, match="error"):
        instance.fmpy.reset()


def test_fmpy_tells_where_its_cvode_lies():
    assert hasattr(ctypes.CDLL(internals.sundials_paths()[0]), "CVodeReInit")
