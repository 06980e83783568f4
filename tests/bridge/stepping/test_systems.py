"""Feedthrough, algebraic loops and fixed steps, against closed forms and in both loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bridge.errors import CallFailed, InputError
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from bridge.stepping.runner import Restart, Shortcuts
from fmus.build import build_fmu
from tests.bridge.rig import TEST_MODELS, Rig, kinds, system_of, variant

GRID = Grid(0.0, 0.125, 8)
ROWS = np.arange(9.0)
THROUGH = {"y": ["a", "b", "on"], "positive": ["a", "b", "on"]}
LOOP = {"g.a": "e.y", "e.a": "g.y"}
ONE_MINUS = {"e.k": -1.0, "e.c": 1.0}


@pytest.fixture
def block(tmp_path):
    fmu = build_fmu(TEST_MODELS / "block.c")
    return lambda feedthrough=THROUGH, **more: variant(
        fmu, tmp_path, feedthrough=feedthrough, **more
    )


@pytest.fixture
def rig(tmp_path_factory):
    """Both loops, with and without snapshots, which have to agree bit for bit."""

    class Rigs:
        def __init__(self, fmus, connections, signals, context=(), forced=(), grid=GRID, **options):
            system = system_of(fmus, tmp_path_factory.mktemp("system"), connections)
            snapshots = all(
                fmu.co_simulation and fmu.co_simulation.snapshots for fmu in system.fmus
            )
            ways = [Shortcuts(Restart.RESET, False, False), Shortcuts(Restart.RESET, snapshots)]
            self.rigs = [
                Rig(system, grid, signals, dict(context), forced, way, **options) for way in ways
            ]
            self.warnings = self.rigs[0].wiring.warnings

        def run(self, *forcings):
            actual = self.rigs[1].run()
            plain, compiled = (each.run(*forcings, actual=actual) for each in self.rigs)
            assert plain.tobytes() == compiled.tobytes()
            return compiled

    return Rigs


@pytest.mark.parametrize("declared", [THROUGH, "unsaid"])
def test_two_paths_of_feedthrough_stay_in_step(rig, block, declared):
    fmus = {"e": block(declared), "g": block(declared), "s": block(None)}
    connections = {"g.a": "s.clock", "e.a": "s.clock", "e.b": "g.y"}
    setting = (fmus, connections, ["e.y", "g.a"], {"e.kb": -1.0}, ["g.a"])
    paths = rig(*setting)
    assert_array_equal(paths.run(), [0 * ROWS, GRID.time])
    forced = np.where((ROWS >= 3) & (ROWS < 5), 2, GRID.time)
    assert_array_equal(paths.run(Forcing("g.a", 3, 5, 2.0)), [GRID.time - forced, forced])
    assert not paths.warnings
    assert_array_equal(rig(*setting, coupling="delayed").run()[0, 2:], GRID.step)


def test_an_input_without_feedthrough_is_sampled_where_the_step_starts(rig, block):
    (x,) = rig({"p": block({"y": ["b"]}), "s": block(None)}, {"p.a": "s.clock"}, ["p.x"]).run()
    assert_array_equal(x, ROWS * (ROWS - 1) / 2 * GRID.step**2)


@pytest.mark.parametrize(
    ("law", "gain", "expected"),
    [
        (0, 2.0, 2 / 3),
        (0, 0.5, 1 / 3),
        (0, -3.0, 1.5),
        (0, 1e6, 1e6 / (1 + 1e6)),
        (1, 1e3, 1e3 / (1 + 1e3)),
        (2, 1.0, 1.0),  # cos(1 - y) = y
    ],
)
def test_an_algebraic_loop_is_solved_in_every_row(rig, block, law, gain, expected):
    context = ONE_MINUS | {"g.k": gain, "g.law": float(law)}
    y, steps = rig({"g": block(), "e": block()}, LOOP, ["g.y", "g.steps"], context).run()
    assert_allclose(y, expected, rtol=1e-6)
    assert_array_equal(steps, ROWS)


def test_a_saturated_loop_follows_a_jump_of_its_input(rig, block):
    target = np.where(ROWS < 4, 0.5, -0.25)
    context = {"e.k": -1.0, "e.kb": 1.0, "e.b": target, "g.k": 1e4, "g.law": 1.0}
    (y,) = rig({"g": block(), "e": block()}, LOOP, ["g.y"], context).run()
    assert_allclose(y[1:], target[:-1] * 1e4 / (1 + 1e4), rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_interlocked_loops_give_the_solution_of_their_equations(rig, block, seed):
    rng, size = np.random.default_rng(seed), 5
    gains, inputs = rng.uniform(-3, 3, (size, 2)), rng.uniform(-1, 1, size)
    matrix, connections, context = np.zeros((size, size)), {}, {}
    for i in range(size):
        sources = (i + 1) % size, rng.integers(size)
        np.add.at(matrix[i], list(sources), gains[i])
        connections |= {f"m{i}.a": f"m{sources[0]}.y", f"m{i}.b": f"m{sources[1]}.y"}
        context |= {f"m{i}.k": gains[i, 0], f"m{i}.kb": gains[i, 1], f"m{i}.c": inputs[i]}
    fmu, context["m0.on"] = block(), 1.0 * (ROWS >= 4)
    names = [f"m{i}" for i in range(size)]
    run = rig(dict.fromkeys(names, fmu), connections, [f"{n}.y" for n in names], context).run()
    for row, on in ((0, 0), (8, 1)):
        expected = np.linalg.solve(np.eye(size) - matrix, inputs + on * np.eye(size)[0])
        assert_allclose(run[:, row], expected, rtol=1e-5)


def test_a_loop_may_pass_through_a_boolean(rig, block):
    context = {"g.c": -0.5, "g.a": 1.0 * (ROWS == 3), "e.k": 1.0}
    connections = {"e.a": "g.y", "g.on": "e.positive"}
    (latched,) = rig({"g": block(), "e": block()}, connections, ["e.positive"], context).run()
    assert_array_equal(latched, ROWS >= 4)


def test_forcing_a_connection_opens_its_loop(rig, block):
    loop = rig(
        {"g": block(), "e": block()}, LOOP, ["e.y", "g.y"], ONE_MINUS | {"g.k": 2.0}, ["g.y"]
    )
    forced = (ROWS >= 3) & (ROWS < 6)
    expected = [np.where(forced, -4, 1 / 3), np.where(forced, -8, 2 / 3)]
    assert_allclose(loop.run(Forcing("g.y", 3, 6, 5.0)), expected)


def test_model_exchange_needs_no_rollback_in_a_loop(rig, block):
    fmus = {"g": kinds(3, co_simulation=False), "e": block()}
    y, x = rig(fmus, {"g.u": "e.y", "e.a": "g.y"}, ["g.y", "g.x"], ONE_MINUS).run()
    assert_allclose([y, x], [2 / 3 + 0 * ROWS, GRID.time / 3], atol=1e-9)


@pytest.mark.parametrize("from_row", [0, 4])
@pytest.mark.parametrize("law", [0.0, 3.0])
def test_a_loop_without_a_solution_is_named(block, tmp_path, compiled, law, from_row):
    system = system_of({"g": block(), "e": block()}, tmp_path, LOOP)
    context = {"g.law": law, "e.on": 1.0 * (from_row <= ROWS)}  # y = y + 1, or y = (y + 1)^2
    with pytest.raises(CallFailed, match=r'algebraic loop of .*"g.a" = "e.y"'):
        Rig(system, GRID, [], context, [], Shortcuts(compiled=compiled)).run()


def test_a_declared_loop_that_cannot_be_rolled_back_is_refused(rig, block):
    fmus = {"g": block(rollback=False), "e": block()}
    with pytest.raises(InputError, match=r'"g.a" = "e.y".* g cannot be rolled back'):
        rig(fmus, LOOP, [])
    assert rig(fmus, LOOP, ["g.steps"], coupling="delayed").run()[0, -1] == 8


def test_feedback_through_a_state_is_no_algebraic_loop(rig, block):
    """The plant's feedthrough leads nowhere, so that is the link to delay."""
    fmus = {"c": block(rollback=False), "p": block(rollback=False)}
    control = rig(fmus, {"c.a": "p.x", "p.a": "c.y"}, ["p.x"], {"c.k": -1.0, "c.c": 1.0})
    assert_allclose(control.run()[0], 1 - (1 - GRID.step) ** ROWS)
    assert '"p.a" = "c.y" arrives a step late' in control.warnings[0]


def test_an_undeclared_loop_is_delayed_where_it_has_no_solution(rig, block):
    fmus = {"c": block("unsaid"), "p": block("unsaid")}
    context = {"c.law": 4.0, "c.k": -1.0, "c.kb": 1.0, "c.b": 0.3}
    relay = rig(fmus, {"c.a": "p.x", "p.a": "c.y"}, ["p.x"], context)
    (x,) = relay.run()
    assert_array_equal(np.abs(np.diff(x)), GRID.step)
    assert np.abs(x[2:] - 0.3).max() < 2 * GRID.step
    assert "count as an algebraic loop" in relay.warnings[0]


@pytest.mark.parametrize("step", [0.5, 0.03125, 0.3])
def test_an_fmu_takes_its_own_fixed_step(rig, block, step):
    fmus = {"f": block(None, fixed_step=step), "s": block(None)}
    steps, clock, x = rig(fmus, {"f.a": "s.clock"}, ["f.steps", "f.clock", "f.x"]).run()
    assert_array_equal(steps, GRID.time // step)
    assert_allclose(clock, steps * step)
    began = np.arange(steps[-1]) * step
    rows = np.floor(began / GRID.step) if step < GRID.step else np.ceil(began / GRID.step)
    assert x[-1] == pytest.approx(step * GRID.step * rows.sum())


def test_a_slow_fmu_samples_what_is_forced_where_its_step_begins(rig, block):
    slow = rig({"f": block(None, fixed_step=0.5), "s": block(None)}, {}, ["f.x"], forced=["f.a"])
    assert_array_equal(slow.run(Forcing("f.a", 2, 5, 3.0))[0], np.where(ROWS < 8, 0, 1.5))


def test_a_slow_fmu_in_a_loop_keeps_its_outputs_between_its_steps(rig, block):
    fmus = {"g": block(fixed_step=0.5), "e": block()}
    context = ONE_MINUS | {"g.k": 2.0, "e.on": 1.0 * (ROWS >= 1)}
    (y,) = rig(fmus, LOOP, ["g.y"], context).run()
    assert_allclose(y, np.where(ROWS < 4, 2 / 3, 4 / 3))


def test_the_others_finish_the_step_in_which_one_fmu_ends_the_run(rig, block):
    fmus = {"s": block(None), "g": block()}
    context = {"s.a": 1.0, "s.limit": 0.3}
    assert_array_equal(rig(fmus, {"g.a": "s.x"}, ["g.y"], context).run(), [GRID.time[:4]])


def test_steps_add_up_to_the_grids_times_as_in_fmpy(rig, block):
    grid = Grid(0.0, 0.01, 1000)
    assert_array_equal(rig(block(), {}, ["clock"], grid=grid).run()[0], grid.time)
    (summed,) = rig(block(), {}, ["clock"], grid=grid, coupling="0.1").run()
    assert_array_equal(summed[1:], np.cumsum(np.full(1000, 0.01)))
