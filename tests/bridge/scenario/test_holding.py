"""Holding a variable, or forcing it with another run's values, gives that run."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bridge.scenario.grid import Grid
from bridge.scenario.holding import prove_holding
from bridge.scenario.intervention import Forcing, Recorded
from bridge.stepping.runner import Restart, Shortcuts
from fmus.build import build_fmu
from tests.bridge.rig import TEST_MODELS, Rig, kinds, system_of, variant

GRID = Grid(0.0, 0.1, 10)
ROWS = np.arange(11.0)
PORTS = ["early", "late"]


@pytest.fixture
def rig(tmp_path_factory, compiled):
    def make(fmus, signals, context, forced, grid=GRID, connections=None, **options):
        system = system_of(fmus, tmp_path_factory.mktemp("holding"), connections)
        shortcuts = Shortcuts(Restart.RESET, compiled=compiled)
        return Rig(system, grid, signals, context, forced, shortcuts, **options)

    return make


def ports():
    return build_fmu(TEST_MODELS / "ports.c")


def proof(model, needed=None):
    """What is found out, and in how many runs."""
    actual, runs = model.run(), []

    def run(held):
        runs.append(held)
        signals = model.run(*held, actual=actual)
        return signals if signals.shape == actual.shape else None

    return prove_holding(model.wiring, actual, run, needed=needed), len(runs)


@pytest.mark.parametrize(
    ("signals", "needed"), [([*PORTS, "z", "w"], None), ([*PORTS, "high", "z", "w"], 3)]
)
def test_each_port_gets_its_own_lag(rig, signals, needed):
    holding, _ = proof(rig(ports(), signals, {"rate": 0.1}, PORTS), needed)
    assert holding == ({"early": 0}, ())


def test_a_port_that_no_lag_reproduces_is_refused(rig):
    holding, _ = proof(rig(ports(), [*PORTS, "z", "w"], {"blend": 1.0}, PORTS))
    assert holding.refused == ("early",)
    assert '"early"' in holding.warnings[0]


def test_the_scheme_of_release_0_1_keeps_its_lags(rig):
    model = rig(ports(), [*PORTS, "z"], {}, PORTS, coupling="0.1")
    assert proof(model) == (({}, ()), 0)
    z = model.run(Forcing("early", 0, 10, None), actual=model.run())[2]
    assert z[-1] == pytest.approx(0.55)


def test_a_held_connection_does_not_hide_the_lag_of_the_port_that_feeds_it(rig):
    names = ["p.early", "k.u"]
    model = rig({"p": ports(), "k": kinds(2)}, [*names, "k.x"], {}, names, GRID, {"k.u": "p.z"})
    assert proof(model)[0] == ({"p.early": 0}, ())


def test_the_port_of_a_slow_fmu_lags_by_its_step(rig, tmp_path):
    fmus = {"p": variant(ports(), tmp_path, fixed_step=0.2), "k": kinds(2)}
    model = rig(fmus, ["p.late", "p.w"], {}, ["p.late"])
    assert proof(model)[0] == ({"p.late": 2}, ())


def test_many_routes_take_few_runs(tmp_path):
    members = [f"m{index}" for index in range(20)]
    names, outputs = ([f"{m}.{name}" for m in members] for name in ("early", "z"))
    system = system_of(dict.fromkeys(members, ports()), tmp_path)
    holding, runs = proof(Rig(system, GRID, names + outputs, {}, names, Shortcuts(Restart.RESET)))
    assert holding == (dict.fromkeys(names, 0), ())
    assert runs == 1 + 6  # one refutes the usual lag, and 6 choose 3 is 20


@pytest.mark.parametrize(("name", "lag", "output"), [("early", 0, "z"), ("late", 1, "w")])
def test_a_port_that_follows_another_run_gives_that_run(rig, name, lag, output):
    normal, actual = (rig(ports(), [name, output], {"rate": r}, [name]) for r in (3.0, 1.0))
    wanted = normal.run()
    assert_array_equal(actual.run(Forcing(name, 0, 10, Recorded(wanted[0], lag))), wanted)


@pytest.mark.parametrize("name", ["u", "u_alias", "inner"])
def test_following_another_run_reaches_its_first_and_last_row(rig, name):
    signals = [name, "y"]
    wanted = rig(kinds(2), signals, {"u": 1 + ROWS}, [name]).run()
    followed = rig(kinds(2), signals, {}, [name]).run(Forcing(name, 0, 10, Recorded(wanted[0])))
    assert_array_equal(followed, wanted)


@pytest.mark.parametrize("values", [4.0, np.array([2.0, 3.0, 4.0])])
@pytest.mark.parametrize(("coupling", "last"), [("direct", 4), ("0.1", 1)])
def test_the_last_slice_reaches_the_last_row(rig, values, coupling, last):
    model = rig(kinds(2), ["u", "u_alias"], {}, ["u"], coupling=coupling)
    assert list(model.run(Forcing("u", 7, 10, values))[:, -1]) == [last, last]


def test_a_held_state_moves_within_each_step(rig):
    ball = build_fmu(TEST_MODELS / "ball.c", co_simulation=False)
    model = rig(ball, ["velocity", "height"], {}, ["velocity"], Grid(0.0, 0.1, 9))
    _, height = model.run(Forcing("velocity", 0, 9, None), actual=model.run())
    assert_allclose(height, 5 - 5 * GRID.time[:10] ** 2, atol=1e-5)
    assert proof(model)[0] == ({}, ())


def test_a_state_that_jumps_within_a_step_is_refused(rig):
    ball = build_fmu(TEST_MODELS / "ball.c", co_simulation=False)
    model = rig(ball, ["velocity", "height"], {}, ["velocity"], Grid(0.0, 0.3, 5))
    assert proof(model)[0].refused == ("velocity",)
