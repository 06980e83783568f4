"""The vehicle against its closed form, and the discrete examples against their truth tables."""

import itertools
import math
import tomllib

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from fmus import write_example
from fmus.build import MODELS, build_fmu
from tests.fmus.driver import driven, run

# name: the context, and the equations in order with the outcome last
DISCRETE = {
    "two-cars": (
        {"AT": 0, "BT": 0},
        {"AH": "not AT", "BH": "AT and not BT", "PH": "AH or BH"},
    ),
    "rock-throwing": ({"ST": 1, "BT": 1}, {"SH": "ST", "BH": "BT and not SH", "BS": "SH or BH"}),
    "fire-both": ({"L": 1, "MD": 1}, {"FF": "L and MD"}),
    "fire-either": ({"L": 1, "MD": 1}, {"FF": "L or MD"}),
    "prisoner": ({"A": 1, "B": 0, "C": 1}, {"D": "(A and B) or C"}),
    "bogus-prevention": ({"A": 0, "B": 1}, {"VS": "not A or B"}),
    "railroad": ({"F": 1, "LB": 0, "RB": 0}, {"A": "not ((F and RB) or (not F and LB))"}),
    "early-preemption": ({"T": 1}, {"S": "not T", "D": "T or S"}),
    "vote": ({"V1": 1, "V2": 1, "V3": 1, "V4": 1, "V5": 0}, {"P": "V1 + V2 + V3 + V4 + V5 > 2.5"}),
}


def vehicle(fmi=2):
    return build_fmu(MODELS / "vehicle.c", fmi=fmi)


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_examples_under_every_intervention(name, tmp_path):
    context, equations = DISCRETE[name]
    *ports, outcome = equations
    analysis = tomllib.loads(write_example(name, tmp_path).read_text())
    assert list(analysis["suspects"]) == [*context, *ports]
    with driven(tmp_path / analysis["fmu"]) as model:
        model.initialise()
        assert {name: model.get(name) for name in context} == context
        assert model.get(outcome)
        choices = [(0, 1)] * len(context) + [(None, 0, 1)] * len(ports)
        for k, choice in enumerate(itertools.product(*choices)):
            values = dict(zip([*context, *ports], choice, strict=True))
            model.set({name: values[name] for name in context})
            for port in ports:
                model.set({f"{port}_u": values[port] or 0})
                model.set({f"{port}_activate": values[port] is not None})
            model.step(k, 1)
            for variable, equation in equations.items():
                if values.get(variable) is None:
                    values[variable] = bool(eval(equation, {}, values))
            assert model.get(outcome) == values[outcome]


@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_the_vehicle_collides_when_its_equations_say(fmi, interface):
    assert validate_fmu(str(vehicle(fmi))) == []
    result = fmpy.simulate_fmu(str(vehicle(fmi)), fmi_type=interface)
    deceleration = 0.2 * 9.8
    collision = 7 + (10 - math.sqrt(100 - 2 * deceleration * 10)) / deceleration
    assert np.interp(80, result["carPosition"], result["time"]) == pytest.approx(
        collision, abs=5e-3
    )
    assert np.interp([4.9, 5.1], result["time"], result["lidarRange"]).tolist() == [20, 10]


@pytest.mark.parametrize("size", [0.01, 0.7, 5])
def test_the_stopping_distance_is_exact_at_any_step(size):
    start = {"brakes": 0.5, "pedestrianPosition": 15}
    signals = run(vehicle(), ["carPosition", "speed"], round(5 / size), size, start)
    assert signals["carPosition"][-1] == pytest.approx(100 / (2 * 0.5 * 9.8), rel=1e-12)
    assert signals["speed"][-1] == 0


def test_a_port_held_at_the_next_row_reproduces_the_run():
    names = ["carPosition", "battery", "lidarRange"]
    actual = run(vehicle(), names, 1000, 0.01)

    def inputs(k):
        held = {"lidarRange_u": actual["lidarRange"][k + 1], "lidarRange_activate": True}
        return held | {"battery_u": 50, "battery_activate": True}

    held = run(vehicle(), names, 1000, 0.01, inputs=inputs)
    assert held["carPosition"].tolist() == actual["carPosition"].tolist()
