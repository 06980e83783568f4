"""A column arrives in the unit of its variable, as the FMU describes that unit."""

from types import SimpleNamespace

import numpy as np
import pytest

from bridge.errors import InputError
from bridge.model.variables import Variable
from bridge.scenario.columns import match_columns
from bridge.traces import Column, Trace
from bridge.units import DisplayUnit

CONDUCTANCE = {"unit": "S", "display_units": {"kOhm": DisplayUnit(1e-3, inverse=True)}}


def arriving(value, given, **declared):
    variable = Variable("u", "Real", 0, "input", "continuous", **declared)
    trace = Trace("run.csv", {"u": Column(np.zeros(1), np.array([value], float), given)})
    system = SimpleNamespace(variables={"u": variable}, is_given=lambda _: True)
    columns, warnings = match_columns(system, trace, {})
    assert f"converted from {given} to {variable.unit}" in warnings[0]
    return columns["u"].values[0]


def test_a_temperature_has_an_offset_and_a_difference_has_none():
    assert arriving(12, "degC", unit="K") == 285.15
    assert arriving(12, "degC", unit="K", relative=True) == 12


def test_an_inverse_display_unit_is_inverted_unless_it_is_zero():
    assert arriving(0.5, "kOhm", **CONDUCTANCE) == 0.002
    with pytest.raises(InputError, match="is 0 kOhm at 0 s, which is infinite in S"):
        arriving(0, "kOhm", **CONDUCTANCE)
