"""Several FMUs as one system, each of whose connections takes a step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bridge.errors import InputError
from bridge.open_model import Model
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from bridge.scenario.routes import RouteKind, Router
from bridge.scenario.wiring import Options
from scripts.benchmarks.real import real_fmu
from tests.bridge.rig import kinds, simulator_of

GRID = Grid(0.0, 0.125, 8)
ROWS = np.arange(9.0)


def simulator(model, signals, forced=(), context=None, grid=GRID, coupling="delayed", **more):
    return simulator_of(model, grid, signals, forced, context, options=Options(coupling), **more)


@pytest.fixture(scope="module")
def chain():
    """Three integrators: a feeds b and c. FMI 2 serves twice, and FMI 3 once."""
    fmus = {"a": kinds(2), "b": kinds(3), "c": kinds(2)}
    connections = {"b.u": "a.x", "c.u": "a.x", "b.flag": "a.lit", "b.count": "a.steps"}
    with Model(fmus, connections, workers=1) as model:
        yield model


def integral(u):
    return np.concatenate([[0], np.cumsum(u[:-1])]) * GRID.step


def test_each_fmu_steps_on_what_the_others_showed_at_the_row(chain):
    signals = ["a.x", "b.u", "b.x", "c.x", "b.level"]
    a, given, b, c, level = simulator(chain, signals, context={"c.body.mass": 2.0}).actual
    assert_array_equal(a, GRID.time)
    assert_array_equal(given, a)
    assert_array_equal(b, integral(a))
    assert_array_equal(c, integral(a) / 2)
    assert_array_equal(level[1:], ROWS[:-1])


@pytest.mark.parametrize("coupling", ["direct", "delayed", "0.1"])
@pytest.mark.parametrize("fmi", [2, 3])
def test_every_element_of_an_array_arrives_in_its_row(fmi, coupling):
    connections = {"b.v[3]": "a.x", "b.v[1]": "c.x", "b.v[2]": "d.x"}
    fmus = {"b": kinds(fmi)} | {name: kinds(2) for name in "acd"}
    with Model(fmus, connections, workers=1) as model:
        given = simulator(model, list(connections), coupling=coupling).actual
    assert_array_equal(given, [GRID.time] * 3)


def test_row_zero_shows_a_chain_of_connections_settled():
    fmus = {"c": kinds(2), "b": kinds(3), "a": kinds(2)}
    with Model(fmus, {"c.u": "b.y", "b.u": "a.y"}, workers=1) as model:
        assert_array_equal(simulator(model, ["c.y"]).actual, [[8] * 9])


def test_forcing_an_output_reaches_every_input_and_an_input_only_itself(chain):
    both = simulator(chain, ["b.x", "c.x"], ["a.x", "b.u"])
    assert {Router(chain.system).route(end).kind for end in ("a.x", "b.u")} == {
        RouteKind.CONNECTION
    }
    runs = both.run([(Forcing(end, 2, 5, 4.0),) for end in ("a.x", "b.u")])
    by_output, by_input = (run.signals for run in runs)
    forced = integral(np.where((ROWS >= 2) & (ROWS < 5), 4, GRID.time))
    assert_array_equal(by_output[:2], [forced, forced])
    assert_array_equal(by_input[:2], [forced, integral(GRID.time)])


@pytest.mark.parametrize("end", ["a.x", "b.u"])
def test_a_held_connection_hides_a_change_upstream(chain, end):
    held = simulator(chain, ["b.x"], ["a.u", end])
    signals = held.run([(Forcing("a.u", 0, 8, 3.0), Forcing(end, 0, 6, None))])[0].signals
    assert_array_equal(signals[0], integral(np.where(ROWS < 6, 1, 3) * GRID.time))


TRIALS = [
    (Forcing("a.x", 3, 6, (1.0, -2.0, 3.0, 0.5, 2.0)),),
    (Forcing("a.lit", 5, 7, 1.0), Forcing("b.count", 6, 8, 2.0)),
    (Forcing("a.u", 1, 8, 0.3), Forcing("b.u", 2, 4, None)),
]
FORCED = ["a.x", "a.lit", "b.count", "a.u", "b.u"]
SHOWN = ["b.x", "c.x", "b.lit", "b.total"]


def test_the_compiled_loop_agrees_with_the_reference(chain):
    compiled, reference = (
        simulator(chain, SHOWN, FORCED, reference_loop=flag).run(TRIALS) for flag in (False, True)
    )
    assert [run.signals.tobytes() for run in compiled] == [
        run.signals.tobytes() for run in reference
    ]
    assert len({run.signals.tobytes() for run in compiled}) == len(TRIALS)


def test_snapshots_spare_the_steps_before_a_slice(chain):
    quick = simulator(chain, SHOWN, FORCED)
    assert quick.prove_shortcuts(TRIALS)
    assert quick.shortcuts.snapshots
    late = (Forcing("a.x", 6, 8, 1.0),)
    quick.run([late])
    before = quick.steps
    resumed = quick.run([late])[0].signals
    assert quick.steps - before == 2
    assert_array_equal(resumed, quick.run([late], fresh=True)[0].signals)


def test_model_exchange_couples_with_co_simulation_and_rules_out_snapshots():
    fmus = {"a": kinds(3, co_simulation=False), "b": kinds(2), "c": kinds(2, co_simulation=False)}
    with Model(fmus, {"b.u": "a.x", "c.u": "b.x"}, workers=1) as model:
        mixed = simulator(model, ["c.x"], ["a.x"])
        assert_allclose(mixed.actual[0], integral(integral(GRID.time)), atol=1e-12)
        assert mixed.prove_shortcuts([(Forcing("a.x", 3, 6, 1.0),)])
        assert not mixed.shortcuts.snapshots
        reference = simulator(model, ["c.x"], ["a.x"], reference_loop=True)
        assert reference.actual.tobytes() == mixed.actual.tobytes()


@pytest.mark.parametrize(
    ("connections", "message"),
    [
        ({"b.flag": "a.y"}, "the input is boolean and the output is real"),
        ({"b.count": "a.y"}, "the input is integer and the output is real"),
        ({"b.u": "a.y", "b.u_alias": "a.x"}, 'already driven by "a.y"'),
        ({"b.u": "a.totl"}, 'Did you mean "a.total"'),
        ({"z.u": "a.y"}, '"z.u" is not a variable of the system'),
        ({"a.y": "b.u"}, '"a.y" is an output, not an input'),
        ({"b.u": "a.hidden"}, '"a.hidden" is an internal variable, not an output'),
        ({"b.v": "a.w"}, r'is an array. Name an element: "b.v\[1\]"'),
    ],
)
def test_a_wrong_connection_is_refused_before_any_run(connections, message):
    with pytest.raises(InputError, match=message):
        Model({"a": kinds(2), "b": kinds(3)}, connections)


SPRINGS = {"left.x2": "right.x2", "right.x1": "left.x1"}


def halves():
    return {"left": real_fmu("MassSpringSubSystem1"), "right": real_fmu("MassSpringSubSystem2")}


def test_openmodelicas_two_halves_approach_the_whole_as_the_step_shrinks():
    errors = []
    with Model(real_fmu("MassSpringSystem")) as whole, Model(halves(), SPRINGS) as pair:
        for step in (0.1, 0.01, 0.001):
            grid = Grid.spanning(0, 5, step)
            coupled = simulator(pair, ["left.x1", "right.x2"], grid=grid, coupling="direct").actual
            # These FMUs take one Euler step at a time, which splitting the system does not change.
            assert_allclose(coupled, simulator(whole, ["x1", "x2"], grid=grid).actual, atol=1e-12)
            # A suspect state has the whole system integrated by CVode instead.
            exact = simulator(whole, ["x1", "x2"], ["_D_outputAlias_x1"], grid=grid).actual[:2]
            assert_allclose(exact, normal_modes(grid.time), atol=1e-5)
            errors.append(np.abs(coupled - exact).max())
    assert errors[0] > 8 * errors[1] > 64 * errors[2]
    assert errors[2] < 0.01


def normal_modes(t):
    """Two unit masses between three unit springs, from x = (0, 1) and v = (1, 0)."""
    together = (np.cos(t) + np.sin(t)) / 2
    apart = (np.cos(3**0.5 * t) - np.sin(3**0.5 * t) / 3**0.5) / 2
    return [together - apart, together + apart]
