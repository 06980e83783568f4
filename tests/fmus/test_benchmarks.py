"""The benchmarks against values integrated with DOP853 at 1e-11 with located events."""

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from bridge.errors import InputError
from fmus.benchmarks import SYSTEMS
from tests.fmus.driver import run


def simulate(name, interface="ModelExchange", **options):
    path = str(SYSTEMS[name].fmu())
    return fmpy.simulate_fmu(path, fmi_type=interface, relative_tolerance=1e-9, **options)


def test_the_systems_are_valid_and_of_the_papers_sizes():
    sizes = [len(system.variables) for system in SYSTEMS.values()]
    assert sizes == [11, 11, 11, 11, 6, 10, 18, 34, 4, 10, 16, 22]
    assert not any(validate_fmu(str(system.fmu())) for system in SYSTEMS.values())


@pytest.mark.parametrize(
    ("name", "peak", "final"), [("glycemic-1", 19.9115, 4.956832), ("glycemic-2", 15.92, 1.881354)]
)
def test_glycemic_control(name, peak, final):
    exact, stepped = simulate(name)["G"], simulate(name, "CoSimulation")["G"]
    assert exact.max() == pytest.approx(peak, abs=5e-4)
    assert exact[-1] == pytest.approx(final, abs=1e-6)
    assert [stepped.max(), stepped[-1]] == pytest.approx([peak, final], rel=0.01)


@pytest.mark.parametrize(
    ("filters", "z"), [(4, 0.172729), (8, -0.316162), (16, 0.218236), (32, 0.003289)]
)
def test_the_filtered_oscillator(filters, z):
    name = f"oscillator-{filters}"
    assert simulate(name, stop_time=4)["z"][-1] == pytest.approx(z, abs=1e-6)
    stepped = run(SYSTEMS[name].fmu(), ["z"], 2001, 0.002)
    assert stepped["z"][-1] == pytest.approx(z, abs=0.005)


def test_the_oscillators_period():
    result = simulate("oscillator-4", output=["s"])
    switches = result["time"][1:][np.diff(result["s"]) != 0]
    assert switches[-1] - switches[-3] == pytest.approx(3.133602, abs=1e-5)


@pytest.mark.parametrize("name", ["tanks-1", "tanks-2", "tanks-3", "tanks-4"])
@pytest.mark.parametrize(("interface", "lag"), [("ModelExchange", 0), ("CoSimulation", 0.02)])
def test_the_tanks(name, interface, lag):
    # h1 falls by 1 until h2 is 32, then rises by 3 and falls by 4 until the scan after a sensor.
    result = np.asarray(simulate(name, interface))
    expected = np.interp(result["time"] - lag, [0, 7, 12, 16, 20], [25, 18, 33, 17, 29])
    assert result["h1"] == pytest.approx(expected)
    assert result["h1"] + result["h2"] == pytest.approx(50)


def test_a_stuck_pump_fills_a_tank_no_higher_than_its_brim():
    mutant = SYSTEMS["tanks-1"].mutant("p1", "stuck", 1, start=0, end=20)
    for interface in ("ModelExchange", "CoSimulation"):
        assert simulate("tanks-1", interface, start_values=mutant)["h2"].max() == pytest.approx(40)


@pytest.mark.parametrize(
    ("kind", "value", "expected"), [("stuck", 1, 1), ("offset", 1, 5), ("gain", 0.5, 2)]
)
def test_a_mutation_acts_on_its_window(kind, value, expected):
    system = SYSTEMS["tanks-2"]
    mutant = system.mutant("rate1", kind, value, start=1, end=3)
    signals = run(system.fmu(), ["rate1", "rate2"], 4, 1, mutant)
    assert signals["rate1"].tolist() == [4, 4, expected, expected, 4]
    assert set(signals["rate2"]) == {3}


@pytest.mark.parametrize(
    ("name", "variable"), [("glycemic-4", "X"), ("oscillator-4", "f2"), ("tanks-4", "command2")]
)
def test_holding_a_mutated_variable_at_its_healthy_values_undoes_the_mutation(name, variable):
    system = SYSTEMS[name]
    grid = ([system.output, variable], 100, system.stop_time / 100)
    mutant = system.mutant(variable, "offset", -1, start=grid[2] * 20, end=grid[2] * 22)
    healthy = run(system.fmu(), *grid)

    def inputs(k):
        return {f"{variable}_u": healthy[variable][k + 1], f"{variable}_activate": True}

    assert (run(system.fmu(), *grid, mutant)[system.output] != healthy[system.output]).any()
    held = run(system.fmu(), *grid, mutant, inputs)
    assert held[system.output].tolist() == healthy[system.output].tolist()


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_healthy_run_lies_within_the_bounds(name):
    result = simulate(name, "CoSimulation", output_interval=SYSTEMS[name].stop_time / 200)
    for variable in SYSTEMS[name].variables:
        low, high = (0, 1) if variable.min is None else (variable.min, variable.max)
        assert low <= result[variable.name].min() <= result[variable.name].max() <= high


def test_an_unknown_variable_is_not_mutated_in_silence():
    with pytest.raises(InputError, match='Did you mean "meal"'):
        SYSTEMS["glycemic-1"].mutant("mael", "stuck", 0, start=0, end=1)
