"""Effects on runs whose verdict is plain to see."""

import tracemalloc

import numpy as np
import pytest

from bridge.errors import InputError
from causality.effect import Effect, parse

pytestmark = pytest.mark.filterwarnings("error")
TIME = np.arange(1001) * 0.01


def bind(text, time=TIME, requirement=False, **references):
    return Effect.bind(parse(text), requirement=requirement, time=time, references=references)


def run(*signals):
    return np.array([signals], float)


def test_a_bare_condition_means_some_time_or_all_times():
    assert bind("x > 9").holds(run(TIME))[0]
    assert bind("x > 9", requirement=True).holds(run(TIME))[0]
    assert not bind("x >= 0", requirement=True).holds(run(TIME))[0]
    assert bind("x < 7", requirement=True).robustness(run(TIME))[0] == pytest.approx(3)


def test_the_boundary_is_decided_by_truth_not_robustness():
    assert bind("x >= 10").holds(run(TIME))[0]
    assert not bind("x > 10").holds(run(TIME))[0]
    assert bind("x >= 10").robustness(run(TIME))[0] == 0


@pytest.mark.parametrize("guard", ["on", "on == 1", "not on != 1", "on and time > 9.99"])
def test_a_guard_does_not_flatten_robustness(guard):
    assert bind(f"{guard} and x > 4").robustness(run(np.ones(1001), TIME))[0] == 6


@pytest.mark.parametrize(("start", "step"), [(0, 0.1), (-0.7, 0.01), (86400.1, 1e-4), (1.7e9, 0.1)])
def test_brackets_and_time_survive_rounding(start, step):
    time, rows = start + np.arange(60) * step, run(np.arange(60))
    for k in range(1, 50):
        a, b = f"{start + k * step:.4f}", f"{start + (k + 7) * step:.4f}"
        for window, first, last in [
            (f"[{a}, {b}]", k, k + 7),
            (f"[{a}, {b})", k, k + 6),
            (f"({a}, {b}]", k + 1, k + 7),
            (f"({a}, {b})", k + 1, k + 6),
        ]:
            assert bind(f"always{window} row > 0", time).robustness(rows)[0] == first
            assert bind(f"eventually{window} row > 0", time).robustness(rows)[0] == last
        assert bind(f"time == {a} and row > 0", time).robustness(rows)[0] == k


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("always[11, 12] x", "lies outside the run, which lasts from 0 to 10"),
        ("always(10, inf) x", "lies outside"),
        ("always[-3, 0) x", "lies outside"),
        ("always[1e308, inf) x", "lies outside"),
        ("always[8, 9] eventually[3, 4] x", "enclosing operator's time, lies outside"),
        ("always[1.001, 1.002] x", "no point of the time grid, whose step is 0.01"),
        ("x until(1, 1.01) y", "no point of the time grid"),
        ("always eventually[-1, 1] x", "cannot look back"),
        ("once[-1, 1] x", "cannot look ahead"),
        ("always[0, 1] once[2, 3] x", "counts back from each time, lies outside"),
        ("leaves(x, 1, 1)", 'reference trace of "x"'),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        bind(text)


def test_a_reference_with_a_hole_is_refused():
    with pytest.raises(InputError, match="not a finite number at time 3"):
        bind("leaves(x, 1, 1)", x=np.where(TIME < 3, 0, np.nan))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("always[9, 11] x", "The window [9, 11] reaches outside"),
        ("always[-1, 1) x", "The window [-1, 1) reaches outside"),
        ("always(x implies eventually[0, 1] y)", "reaches outside"),
        ("x implies once[0, 1] y", "counts back from each time, reaches outside"),
        ("x -> y -> z", "Add brackets"),
        ("x implies eventually[0, 1] y", "put the whole formula inside eventually(...)"),
    ],
)
def test_warnings(text, warning):
    (only,) = bind(text).warnings
    assert warning in only


@pytest.mark.parametrize(
    ("text", "horizon"),
    [
        ("x > 1", 1000),
        ("always[0, 10] x and eventually[2, inf) y", 1000),
        ("not always[8.9, 9)(x <= 0)", 899),
        ("always[0, 9](x implies eventually[0, 1] y)", 1000),
        ("always[1, 2] eventually(0, 0.5] x", 250),
        ("eventually[1, 2] leaves(x, 0.1, 1)", 210),
        ("always[3, 4] once[1, 2] x", 300),
        ("always[3, 4] next x", 401),
        ("always[0, 0] rate(rate(x)) > 0", 2),
        ("always[0, 2] duration(eventually[0, 1] x) > integral(x)", 300),
    ],
)
def test_horizon_of_formulas_that_fit_the_run(text, horizon):
    effect = bind(text, x=TIME)
    assert (effect.horizon, effect.warnings) == (horizon, ())


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("x > 2.005", 201),
        ("always[1, 3] x > 0", 300),
        ("always x >= 0", 1000),
        ("x > 99", 1000),
        ("x < 9 until x > 4.005", 401),
        ("eventually always[0, 1] x > 2.005", 301),
        ("always(time > 3.005 or x < 5)", 300),
        ("duration(x > 2.005) >= 0.3", 231),
        ("integral(x) > 7.99", 400),
        ("rate(x^2) > 6", 301),
        ("rise(x > 2.005)", 201),
        ("s_next x > 2.005", 201),
        ("historically[0, 1] x > 2.005", 301),
    ],
)
def test_decided_at(text, row):
    assert bind(text).decided_at(run(TIME)[0]) == row


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_signal_that_is_not_finite_anywhere_is_undefined(bad):
    values = np.ones((3, 1, 1001))
    values[1, 0, 900] = values[2, 0, 0] = bad
    effect = bind("eventually[0, 1](x - x > 0 or leaves(x, 3, 1))", x=TIME)
    assert effect.defined(values).tolist() == [True, False, False]
    assert np.isfinite(effect.robustness(values)).all()


@pytest.mark.parametrize(
    ("text", "defined"),
    [
        ("x / x > 2", False),
        ("always(x / x > 0)", False),
        ("max(x / x, 5) < 1", False),
        ("x > 0 / 0", False),
        ("eventually(0, 10](x / x > 2)", True),
        ("x > 0 and x / x > 2", True),
        ("sqrt(x - 1) > 9", False),
        ("x >= 1 and log(x - 1) > 9", True),
        ("duration(x / x > 0) > 99", False),
        ("1 / x < 0", True),
        ("1 / x > 2 / x", True),
    ],
)
def test_zero_over_zero_is_undefined_only_where_it_matters(text, defined):
    effect, values = bind(text), run(TIME)
    assert effect.defined(values)[0] == defined
    assert not defined or not effect.holds(values)[0]
    assert not defined or effect.robustness(values)[0] <= 0


def test_a_tube_forgives_delay_but_not_a_missing_or_half_pulse():
    rows = np.arange(1001)
    pulse = 1.0 * ((rows >= 200) & (rows < 300))
    values = np.array([np.roll(pulse, 10), np.roll(pulse, 11), pulse / 2])[:, None]
    assert bind("leaves(x, 0.1, 0.2)", x=pulse).holds(values).tolist() == [False, True, True]
    assert bind("leaves(x, 2, 0.2)", x=pulse).holds(run(0 * pulse))[0]


@pytest.mark.parametrize(
    ("term", "moment", "value"),
    [
        ("rate(3 * x)", 0, 3),
        ("rate(x^2)", 2, 3.99),
        ("rate(rate(x^2))", 0, 2),
        ("integral(x)", 4, 8),
        ("integral(2) + x", 4, 12),
        ("integral(exp(x))", 1, np.e - 1),
        ("log10(x) + log(x, 100) + log(exp(x))", 10, 11.5),
        ("duration(x >= 2)", 3, 1),
        ("duration(x >= 2)", 1, 0),
        ("duration(x < 1 or x >= 2)", 2.5, 0.5),
        ("x - prev(x)", 5, 0.01),
    ],
)
def test_terms_against_their_closed_forms(term, moment, value):
    effect = bind(f"always[{moment}, {moment}] {term} > 0")
    assert effect.robustness(run(TIME))[0] == pytest.approx(value, rel=1e-4)


def test_a_duration_is_exact_at_its_threshold():
    time = 86400.1 + np.arange(60) * 0.1
    for steps in range(1, 50):
        values = run(np.arange(60) <= steps)
        assert bind(f"duration(x) >= {steps}00 ms", time).holds(values)[0]
        assert not bind(f"duration(x) > {steps / 10}", time).holds(values)[0]


def test_prev_of_a_signal_is_its_value_one_row_earlier():
    gears = np.array([[TIME * 0 + 2], [2 + (TIME > 5)]])
    assert bind("prev(gear) != gear").holds(gears).tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "requirement", "margins"),
    [
        ("abs(x - y) > 1", False, [-4, 2]),
        ("abs(x - y) <= 1", True, [-4, 2]),
        ("abs(x - y) < 1", False, [-2]),
        ("max(x, 2 * abs(y)) > 1", False, [1, 9, -11]),
        ("min(x, y) < 1", False, [-1, -4]),
        ("1 < x < 4", True, [-1, -2]),
        ("leaves(x, 0, 1)", False, [1, -3, -3, 1]),
    ],
)
def test_margins_are_split_into_linear_pieces(text, requirement, margins):
    effect = bind(text, np.zeros(1), requirement, x=np.zeros(1))
    assert effect.row_margins(run([2], [5])[:, : len(effect.names)])[0].tolist() == margins


def test_what_plots_need():
    effect = bind("x > 1 and -2 < x and x != 1 and y + 1 > 3 and z or leaves(y, 0.1, 2)", y=TIME)
    assert effect.thresholds == {"x": (1, -2)}
    assert effect.tubes == {"y": (0.1, 2)}


def test_values_of_the_wrong_shape_are_a_programming_error():
    with pytest.raises(ValueError, match=r"\(runs, 1, at least 1001\), but received \(1, 1, 5\)"):
        bind("x").holds(np.ones((1, 1, 5)))


def test_a_million_rows_take_a_few_copies_of_a_signal():
    time = np.arange(1_000_000.0)
    effect = bind("always[0, 5e5](x >= 0 until[10, 4e5] always[0, 1000] x > 7)", time)
    values = run(time + 1e6)
    tracemalloc.start()
    try:
        assert effect.holds(values)[0]
        assert effect.robustness(values)[0] == 1e6
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 10 * values.nbytes
