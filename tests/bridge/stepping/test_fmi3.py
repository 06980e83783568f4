"""Clocks, events, structural parameters, and how an instance begins and ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bridge.errors import CallFailed, InputError, ModelError
from bridge.open_model import Model
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from bridge.stepping.runner import Restart, Shortcuts
from tests.bridge.rig import Rig, simulator_of, system_of
from tests.bridge.sampler import EVENT_MODE, periodic, sampler

GRID = Grid(0.0, 0.1, 10)
ROWS = np.arange(11.0)
ONE_STEP_SIZE = 'CoSimulation hasEventMode="true"'


@pytest.fixture
def rig(tmp_path_factory):
    def make(fmu, signals=("y", "last"), context=(), forced=(), **options):
        system = system_of(fmu, tmp_path_factory.mktemp("sampler"))
        return Rig(
            system, GRID, signals, dict(context), forced, Shortcuts(Restart.RESET), **options
        )

    return make


@pytest.mark.parametrize("interface", [EVENT_MODE, ONE_STEP_SIZE, "ModelExchange"])
@pytest.mark.parametrize(("interval", "shift"), [(0.1, 0.05), (0.04, 0.01), (0.25, 0.125)])
def test_a_periodic_clock_ticks_on_time(rig, interface, interval, shift):
    clocked = rig(sampler(periodic(interval, shift), interface))
    ticks = np.arange(shift, 1, interval)
    count = np.searchsorted(ticks, GRID.time)
    for _ in range(2):
        y, last = clocked.run()
        assert_array_equal(y, count)
        assert_allclose(last, np.append(0, ticks)[count])


def test_a_tick_on_a_row_samples_the_inputs_of_that_row(rig):
    y, _ = rig(sampler(periodic(0.3)), context={"u": ROWS, "w": 2 * ROWS}).run()
    assert_array_equal(y, [0, 0, 0, 0, 9, 9, 9, 27, 27, 27, 54])


def test_a_tick_samples_a_connected_input_without_delay(rig, tmp_path):
    fmus = {"a": sampler(periodic(0.1, 0.05)), "b": sampler(periodic(0.2))}
    system = system_of(fmus, tmp_path, {"b.u": "a.y"})
    (y,) = Rig(system, GRID, ["b.y"], {}, [], Shortcuts()).run()
    assert_array_equal(y, np.cumsum(np.where(ROWS % 2, 0, ROWS)))


@pytest.mark.parametrize("interface", [EVENT_MODE, "ModelExchange"])
@pytest.mark.parametrize(
    ("kind", "growth", "ticks"),
    [
        ("fixed", 2.0, 0.07 * np.arange(15)),
        ("tunable", 2.0, [0, 0.14, 0.42, 0.98]),
        ("changing", 2.0, [0.07, 0.21, 0.49]),
        ("countdown", 2.0, [0.07, 0.21, 0.49]),
        ("countdown", 1.0, [0.07]),
    ],
)
def test_a_clock_ticks_at_the_intervals_that_its_fmu_gives(rig, interface, kind, growth, ticks):
    fmu = sampler(f'causality="input" intervalVariability="{kind}"', interface)
    y, last = rig(fmu, context={"interval": 0.07, "growth": growth}).run()[:, -1]
    assert (y, last) == (len(ticks), pytest.approx(ticks[-1]))


@pytest.mark.parametrize(
    ("clock", "interface", "context", "why"),
    [
        ('causality="input" intervalVariability="triggered"', EVENT_MODE, {}, "is triggered"),
        (periodic(0.1), "CoSimulation", {}, "only in event mode"),
        ('causality="input" intervalVariability="fixed"', EVENT_MODE, {}, "no interval"),
        (periodic(1, 0, "fixed"), ONE_STEP_SIZE, {"interval": 0.15}, "at 0.15 s, within a step"),
    ],
)
def test_a_clock_that_cannot_be_served_is_refused_by_name(rig, clock, interface, context, why):
    with pytest.raises((InputError, CallFailed), match=why) as refusal:
        rig(sampler(clock, interface), context=context).run()
    assert 'clock "tick"' in str(refusal.value)


@pytest.mark.parametrize(("interface", "rang"), [(EVENT_MODE, 0.33), (ONE_STEP_SIZE, 0.4)])
def test_an_event_is_handled_where_the_step_returns(rig, interface, rang):
    fmu = sampler('causality="output" intervalVariability="triggered"', interface)
    assert_allclose(rig(fmu, ["rang"], {"alarm": 0.33}).run()[0], np.where(ROWS < 4, 0, rang))


def test_an_event_may_end_the_run(rig):
    y, _ = rig(sampler(periodic(0.1, 0.05)), context={"u": 40.0}).run()
    assert list(y) == [0, 40, 80, 120]


def test_a_structural_parameter_is_set_in_configuration_mode_after_each_reset(rig):
    scaled = rig(sampler(periodic(0.5)), context={"scale": 3.0}, forced=["u"])
    assert scaled.run()[0, -1] == 6
    assert scaled.run(Forcing("u", 0, 10, 2.0))[0, -1] == 12


@pytest.mark.parametrize("tolerance", [None, 1e-7])
def test_an_fmu_is_given_the_solver_tolerance(rig, tolerance):
    assert rig(sampler(), ["tolerance"], solver_tolerance=tolerance).run()[0, 0] == (tolerance or 0)


@pytest.mark.parametrize(
    ("restart", "between"), [(Restart.RESET, []), (Restart.INSTANCE, ["freed"])]
)
def test_each_run_is_terminated_and_each_instance_freed(tmp_path, capfd, restart, between):
    twice = Rig(system_of(sampler(), tmp_path), GRID, [], {}, [], Shortcuts(restart))
    twice.run()
    twice.run()
    twice.runner.close()
    assert capfd.readouterr().err.split() == ["terminated", *between, "terminated", "freed"]


def test_an_instance_that_has_failed_is_only_freed(rig, capfd):
    failing = rig(sampler(), context={"fail": 0.45})
    with pytest.raises(CallFailed):
        failing.run()
    failing.runner.close()
    assert capfd.readouterr().err.split() == ["freed"]


def test_a_failed_actual_run_is_repeated_with_logging_on():
    with Model(sampler(), workers=1) as model, pytest.raises(ModelError, match="tank is empty"):
        simulator_of(model, GRID, ["y"], context={"fail": 0.45})
