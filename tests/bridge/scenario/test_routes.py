"""Forcing by each route, against closed forms. Our FMUs reject every illegal call."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bridge.errors import InputError
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from bridge.scenario.routes import RouteKind, Router
from bridge.stepping.runner import Restart, Shortcuts
from tests.bridge.rig import Rig, edited, kinds, system_of

GRID = Grid(0.0, 0.125, 8)
ROWS = np.arange(9)


@pytest.fixture
def system(fmi, tmp_path):
    return system_of(kinds(fmi), tmp_path)


@pytest.fixture
def rig(system, compiled):
    def make(signals, forced=(), context=None):
        shortcuts = Shortcuts(Restart.RESET, compiled=compiled)
        return Rig(system, GRID, signals, context or {}, forced, shortcuts)

    return make


def between(start, stop, inside, outside):
    return np.where((start <= ROWS) & (stop > ROWS), inside, outside)


def test_the_route_follows_from_what_a_variable_is(system):
    expected = {
        RouteKind.INPUT: {"u", "u_alias", "held", "count", "flag", "gear", "v[1]", "v[2]", "v[3]"},
        RouteKind.TUNABLE_PARAMETER: {"offset", "bonus"},
        RouteKind.FIXED_PARAMETER: {"gain", "gain_alias", "body.mass", "copies", "negate"}
        | {f"weights[{i}]" for i in (1, 2, 3)},
        RouteKind.START_VALUE: {"steps"},
        RouteKind.PORT: {"inner", "level", "enabled", "mode"},
        RouteKind.STATE: {"x", "x_alias"},
    }
    ways = {name: route.kind for name, route in Router(system).reachable().items()}
    assert ways == {name: way for way, names in expected.items() for name in names}


@pytest.mark.parametrize(
    ("name", "port", "message"),
    [
        ("y", None, r'"y" is an output of Kinds.fmu(.|\n)*inputs y_u and y_activate'),
        ("hidden_alias", None, "is an internal variable"),
        ("label", None, "is of type String"),
        ("v", None, r'is an array. Name an element: "v\[1\]"'),
        ("Gain", None, 'Did you mean "gain"'),
        ("y", ("gain", "flag"), '"gain" is a fixed parameter. A port needs two inputs'),
        ("y", ("u", "u_alias"), "twice"),
        ("y", ("inner_activate", "inner_u"), "Are value and activate swapped"),
    ],
)
def test_what_cannot_be_forced_is_refused(system, name, port, message):
    with pytest.raises(InputError, match=message):
        Router(system).route(name, port=port)


def test_row_zero_shows_the_first_inputs_and_later_ones_show_a_row_late(rig):
    u, y = rig(["u", "y"], context={"u": ROWS + 1.0}).run()
    assert_array_equal(u, ROWS + 1)
    assert_array_equal(y, 2 * np.maximum(ROWS, 1))


@pytest.mark.parametrize("name", ["u", "u_alias"])
def test_an_input_returns_to_its_actual_values(rig, name):
    u, x = rig(["u", "x_alias"], [name], {"u": 1.0 * ROWS}).run(Forcing(name, 2, 5, -3.0))
    assert_array_equal(u, between(2, 5, -3, ROWS))
    assert_array_equal(x[1:], np.cumsum(u)[:-1] * GRID.step)


@pytest.mark.parametrize(
    ("name", "value", "output", "inside", "outside"),
    [
        ("held", 0.5, "y", 2.5, 2),
        ("count", 5.0, "total", 105, 102),
        ("flag", 1.0, "lit", 1, 0),
        ("gear", 3.0, "total", 302, 102),
        ("offset", -1.0, "y", 1, 2),
        ("bonus", 3.0, "total", 105, 102),
        ("inner", 7.0, "y", 7, 2),
        ("level", 9.0, "total", 109, 102),
        ("enabled", 1.0, "lit", 1, 0),
        ("mode", 2.0, "total", 202, 102),
    ],
)
def test_a_slice_acts_on_the_steps_that_start_in_it(rig, name, value, output, inside, outside):
    model = rig([output, name], [name])
    assert_array_equal(model.run(Forcing(name, 2, 5, value))[0], between(3, 6, inside, outside))
    assert_array_equal(model.run(Forcing(name, 0, 1, value))[0], between(0, 2, inside, outside))
    assert_array_equal(model.run()[0], outside)


@pytest.mark.parametrize(
    ("name", "value", "output", "expected"),
    [
        ("gain", 5.0, "y", 5),
        ("gain_alias", 5.0, "y", 5),
        ("body.mass", 4.0, "x", GRID.time / 4),
        ("copies", 3.0, "total", 106),
        ("negate", 1.0, "lit", 1),
        ("steps", 10.0, "steps", 10 + ROWS),
        ("x", 2.0, "x", 2 + GRID.time),
        ("u", 3.0, "u", 3),
    ],
)
def test_a_constant_holds_for_one_whole_run(rig, system, name, value, output, expected):
    model = rig([output], [Router(system).route(name, constant=True)])
    before = model.run()
    assert_array_equal(model.run(Forcing(name, 0, 8, value))[0], expected)
    assert_array_equal(model.run(), before)


def test_an_element_is_forced_apart_from_its_array(rig):
    context = {"v[1]": 1.0 * ROWS, "v[3]": 2.0, "weights[1]": 4.0}
    model = rig(["w[1]", "w[2]", "w[3]"], ["v[2]", "weights[3]"], context)
    run = model.run(Forcing("v[2]", 2, 5, 5.0), Forcing("weights[3]", 0, 8, -1.0))
    assert_array_equal(run, [4 * np.maximum(ROWS - 1, 0), between(3, 6, 10, 0), [-2] * 9])


def test_a_string_parameter_is_set_for_every_run(rig):
    model = rig(["letters"], context={"label": "größer"})
    assert model.run()[0, 0] == model.run()[0, -1] == 8


def test_a_curve_is_its_bernstein_polynomial(rig):
    points = (1.0, -4.0, 3.0, 0.5, 2.0)
    (u,) = rig(["u"], ["u"]).run(Forcing("u", 1, 7, points))
    s = np.linspace(0, 1, 6)
    curve = sum(p * math.comb(4, i) * s**i * (1 - s) ** (4 - i) for i, p in enumerate(points))
    assert_allclose(u, [1, *curve, 1, 1], atol=1e-14)


def test_a_held_port_hides_a_change_upstream_until_it_is_released(rig):
    model = rig(["y", "inner"], ["u", "inner"], {"u": ROWS + 1.0})
    actual = model.run()
    assert_array_equal(model.run(Forcing("inner", 0, 8, None), actual=actual), actual)
    y, _ = model.run(Forcing("u", 1, 8, 0.0), Forcing("inner", 1, 5, None), actual=actual)
    assert_array_equal(y, between(0, 6, 2 * np.maximum(ROWS, 1), 0))


def test_a_port_may_have_any_names(fmi, tmp_path):
    renamed = ('"inner_u"', '"bypass"'), ('"inner_activate"', '"use_bypass"')
    system = system_of(edited(kinds(fmi), tmp_path / "Kinds.fmu", *renamed), tmp_path)
    assert Router(system).find(system.variables["inner"]) is None
    route = Router(system).route("inner", port=("bypass", "use_bypass"))
    model = Rig(system, GRID, ["y", "inner"], {}, [route], Shortcuts())
    assert_array_equal(model.run(Forcing("inner", 2, 5, 7.0))[0], between(3, 6, 7, 2))
