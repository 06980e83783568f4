"""The compiled loop against the plain FMPy loop, bit for bit, on random interventions.

Our FMUs reject every illegal call, so a run that ends has made none.
"""

import ctypes

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from bridge.errors import CallFailed
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Following, Forcing
from bridge.scenario.routes import RouteKind, Router
from bridge.stepping import native
from bridge.stepping.fmi import internals
from bridge.stepping.runner import Restart, Runner, Shortcuts
from tests.bridge.rig import Rig, kinds, system_of

GRID = Grid(0.3, 0.1, 12)
CONNECTIONS = {
    **{"b.u": "a.x_alias", "a.held": "b.y", "b.flag": "a.lit", "b.gear": "a.mode"},
    **{"b.count": "a.steps", "b.v[2]": "a.w[3]", "b.v[3]": "a.w[3]", "a.v[1]": "b.dot"},
}


def values(rng, variable, size):
    if variable.kind == "real":
        return rng.uniform(0.5, 2, size)
    low, high = {"boolean": (0, 1), "enumeration": (1, 3), "integer": (1, 3)}[variable.kind]
    return rng.integers(low, high + 1, size).astype(float)


def forcing(rng, route):
    name, variable = route.variable.name, route.variable
    if route.constant:
        return Forcing(name, 0, GRID.steps, values(rng, variable, 1).item())
    start, stop = sorted(rng.choice(GRID.rows, 2, replace=False).tolist())
    forms = [values(rng, variable, 1).item(), values(rng, variable, stop - start)]
    forms += [tuple(values(rng, variable, 5).tolist())] if variable.kind == "real" else []
    forms += [None, None] if route.holdable else []
    return Forcing(name, start, stop, forms[rng.integers(len(forms))])


def setting(system, rng):
    """All signals, a context of every type, and every route of Co-Simulation."""
    router, feeds = Router(system), system.feeds()
    routes = [
        router.route(name, constant=True) if route.kind is RouteKind.STATE else route
        for name, route in router.reachable().items()
    ]
    context = {
        route.variable.name: values(rng, route.variable, GRID.rows)
        for route in routes
        if route.kind is RouteKind.INPUT and route.variable.address not in feeds
    }
    context |= {name: "text" for name, each in system.variables.items() if each.kind == "string"}
    return [name for name, each in system.variables.items() if each.numeric], context, routes


@pytest.fixture(params=["fmi2", "fmi3", "coupled"])
def system(request, tmp_path):
    if request.param == "coupled":
        return system_of({"a": kinds(3), "b": kinds(2)}, tmp_path, CONNECTIONS)
    return system_of(kinds(int(request.param[-1])), tmp_path)


def test_the_c_library_is_built():
    assert native.AVAILABLE


def test_every_loop_and_shortcut_gives_the_run_of_a_fresh_instance(system):
    rng = np.random.default_rng(0)
    signals, context, routes = setting(system, rng)

    def rig(*shortcuts):
        return Rig(system, GRID, signals, context, routes, Shortcuts(*shortcuts))

    reference = rig(Restart.INSTANCE, False, False)
    actual = reference.run()
    others = [
        rig(restart, snapshots, compiled)
        for restart in (Restart.RESET, Restart.INSTANCE)
        for snapshots in (False, True)
        for compiled in (False, True)
    ]
    seen = set()
    for _ in range(40):
        trial = [forcing(rng, routes[i]) for i in rng.choice(len(routes), rng.integers(1, 4))]
        expected = rig(Restart.PROCESS, False, False).run(*trial, actual=actual).tobytes()
        assert {other.run(*trial, actual=actual).tobytes() for other in others} == {expected}, trial
        seen.add(expected)
    assert len(seen) > 30
    assert others[3].runner.steps < others[1].runner.steps == 40 * GRID.steps


def test_both_loops_make_the_same_calls(system, monkeypatch):
    calls, kept = [], []

    def spy(instance, name):
        original = internals.functions(instance.fmpy)[name]

        def record(*given):
            what = given[1:4] if "DoStep" in name else given[1][: given[2]]
            calls.append((instance.name, name, *what))
            return original(*given)

        kept.append(ctypes.CFUNCTYPE(ctypes.c_int, *original.argtypes)(record))
        internals.functions(instance.fmpy)[name] = kept[-1]

    def watched(runner):
        for instance in runner._instances:
            for action in ("DoStep", *(f"{a}{t}" for a in ("Get", "Set") for t in types)):
                if instance.fmi.name(action) in internals.functions(instance.fmpy):
                    spy(instance, instance.fmi.name(action))
        return new_loop(runner)

    new_loop, types = Runner._new_loop, {each.type for each in system.variables.values()}
    monkeypatch.setattr(Runner, "_new_loop", watched)
    rng = np.random.default_rng(1)
    signals, context, routes = setting(system, rng)
    trial = [forcing(rng, route) for route in routes[::3]]
    histories = []
    for compiled in (False, True):
        rig = Rig(system, GRID, signals, context, routes, Shortcuts(Restart.RESET, False, compiled))
        rig.run(*trial, actual=rig.run())
        histories.append(calls.copy())
        calls.clear()
    assert histories[0] == histories[1]
    times = {call[2] for call in histories[0] if "DoStep" in call[1]}
    assert times == {0.3 + k * 0.1 for k in range(12)}


def test_both_loops_report_a_refused_value_alike(fmi, compiled, tmp_path):
    system = system_of(kinds(fmi), tmp_path)
    rig = Rig(system, GRID, [], {}, ["gear"], Shortcuts(compiled=compiled))
    with pytest.raises((CallFailed, FMICallException), match=r"Set(Integer|Int64).*[Ee]rror"):
        rig.run(Forcing("gear", 4, 6, 9.0))
    assert rig.runner._progress[0] == 4


def test_a_long_run_neither_drifts_nor_passes_its_stop_time(fmi, tmp_path):
    grid = Grid.spanning(1000.1, 1100.1, 1e-3)
    (steps,) = Rig(system_of(kinds(fmi), tmp_path), grid, ["steps"], {}, [], Shortcuts()).run()
    assert steps[-1] == 100_000


def test_fmi_2_parameters_are_set_after_the_experiment_is_set_up(tmp_path):
    """20-sim's FMUs go back to their own parameters in fmi2SetupExperiment."""
    system = system_of(kinds(2), tmp_path)
    rig = Rig(system, GRID, ["y"], {"gain": 5.0}, [], Shortcuts(Restart.RESET))
    binding = rig.runner._instances[0].fmpy
    set_up = binding.setupExperiment

    def forget(*arguments):
        set_up(*arguments)
        binding.setReal([system.variables["gain"].reference], [2.0])

    binding.setupExperiment = forget
    assert rig.run()[0, 0] == rig.run()[0, -1] == 5


def test_a_connected_input_is_never_given_a_value_that_nothing_produced(tmp_path):
    system = system_of({"a": kinds(2), "b": kinds(3)}, tmp_path, {"b.gear": "a.mode"})
    rig = Rig(system, GRID, ["b.mode"], {"a.gear": 3.0}, [], Shortcuts())
    assert (rig.run() == 3).all()  # b would refuse 0, which is no gear


@pytest.mark.parametrize("compiled", [False, True])
def test_a_connection_that_follows_its_own_output_keeps_the_loop_closed(tmp_path, compiled):
    system = system_of({"a": kinds(3), "b": kinds(2)}, tmp_path, CONNECTIONS)
    shortcuts = Shortcuts(Restart.INSTANCE, False, compiled)
    rig = Rig(system, GRID, ["b.y", "a.held"], {}, ["b.y"], shortcuts)
    offsets = np.linspace(1, 2, 7)
    output, given = rig.run(Forcing("b.y", 2, 9, Following(0, 3.0, offsets)))
    assert np.ptp(output[2:9]) > 0
    assert np.array_equal(given[2:9], 3 * output[2:9] + offsets)
    assert np.array_equal(given[9:], output[9:])
