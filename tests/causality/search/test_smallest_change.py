"""The witness that is reported is the smallest change, and the result's claims about it hold."""

import pytest

from causality import Suspect, Verdict
from tests.support import AT_THE_END, TWO_INPUTS, causes, places, results, sets

INTEGER = TWO_INPUTS + 'INPUT(Integer, n, "")'
ON_ONE_SLICE = "if (DURING(3, 4)) m->x += h * m->u;"


def alternative(*arguments, **search):
    (result,) = results(*arguments, seeds=1, **search)
    (cause,) = result.causes
    return cause.slices[0].alternative


def test_wide_bounds_do_not_blur_a_small_change():
    declarations = TWO_INPUTS + 'INPUT(Real, w, "", .min = 0, .max = 1e6)'
    equations = ON_ONE_SLICE.replace("m->u", "m->w")
    found = alternative(equations, f"{AT_THE_END}(x < 0.5)", "w", declarations)
    assert found == pytest.approx([0.5] * 10, abs=0.002)


@pytest.mark.parametrize(
    ("effect", "most", "needed"),
    [
        ("x < 3", 2**31 - 1, 3),
        ("x < 40001", 10**5, 40001),
        ("abs(x - 1234) > 0.5", 2000, 1234),
        ("abs(x - 12345) > 0.5", 10**5, 12345),
        ("abs(x - 87654321) > 0.5", 10**9, 87654321),
    ],
)
def test_integer_is_exact_in_any_range(effect, most, needed):
    equations, suspects = "if (DURING(3, 4)) m->x = m->n;", {"n": Suspect(0, most)}
    assert set(alternative(equations, f"{AT_THE_END}({effect})", suspects, INTEGER)) == {needed}


def test_nearer_side_is_taken():
    effect = f"{AT_THE_END}(x > 0.44 and x < 0.505)"
    found = alternative(ON_ONE_SLICE, effect, parameters={"u": 0.5})
    assert found == pytest.approx([0.505] * 10, abs=1e-4)


def test_gentle_ramp_beats_a_large_level():
    """A level needs 0.4 more, and a ramp of slope 0.08 per second gives the same 0.02."""
    equations = "if (DURING(3, 4)) m->x += h * (m->u - 0.5) * (DURING(3, 3.5) ? 1.05 : -0.95);"
    found = alternative(equations, f"{AT_THE_END}(x < 0.02)", parameters={"u": 0.5})
    assert max(abs(value - 0.5) for value in found) < 0.05


def test_change_stays_readable_where_any_change_will_do():
    assert 1e-6 < alternative(ON_ONE_SLICE, f"{AT_THE_END}(x <= 0)")[0] < 1e-2


def test_causes_of_several_slices_are_those_nearest_the_failure():
    (result,) = results("m->x += h * m->u;", f"{AT_THE_END}(x < 2.5)", seeds=1, max_causes=4)
    assert causes(result) == sets(
        [("u", 7, 10)],
        [("u", 6, 9)],
        [("u", 6, 7), ("u", 8, 10)],
        [("u", 6, 8), ("u", 9, 10)],
    )


def test_port_that_is_first_the_path_and_then_the_backup_is_held_in_part():
    declarations = TWO_INPUTS + 'PORT(Real, relay, "", .min = 0, .max = 0)'
    equations = """
        if (DURING(2, 3)) m->y += h * m->u;
        ASSIGN(m, relay, m->y);
        m->x += h * m->relay * (DURING(3, 4) - DURING(5, 6));"""
    effect = f"{AT_THE_END}(x < 0.5)"
    (result,) = results(equations, effect, ["u", "relay"], declarations, seeds=1, max_variables=1)
    assert causes(result) == sets([("u", 2, 3)])
    assert places(result.causes[0].contingency) == {("relay", 5, 6)}
    assert result.search.without_influence == ()


def test_holding_that_removes_the_effect_by_itself_makes_no_cause():
    """The port is used as it was before the step and shown as it is after, so holding shifts it."""
    declarations = TWO_INPUTS + 'PORT(Real, p, "", .min = 0, .max = 0)'
    equations = """
        ASSIGN(m, p, 0.001 * m->u);
        m->x += h * m->p;
        ASSIGN(m, p, 1 + m->u);"""
    effect = f"{AT_THE_END}(x < 0.5)"
    (result,) = results(equations, effect, ["u", "p"], declarations, seeds=1, max_variables=1)
    assert result.verdict is Verdict.NO_CAUSE_FOUND


@pytest.mark.parametrize(
    ("equations", "idle"),
    [
        ("m->x = m->u;", ("v",)),
        ("m->x = m->u * m->v;", ()),
        ("m->x = m->u + (m->time > 8 ? m->v : 0);", ()),
        ("m->x = m->v > 0 ? NAN : m->u;", ()),
    ],
)
def test_only_idle_suspects_are_said_to_be_without_influence(equations, idle):
    (result,) = results(equations, "time > 5 and x < 2", "uv", seeds=1, particles=4, rounds=4)
    assert result.search.without_influence == idle


def test_very_many_alternatives_do_not_overflow():
    suspects = {"u": {}, "n": Suspect(0, 100)}
    (result,) = results(
        "", "x < 1", suspects, INTEGER, seeds=1, step_size=0.05, granularity=[160], rounds=2
    )
    assert result.verdict is Verdict.NO_CAUSE_FOUND
