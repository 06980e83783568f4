"""Causes that a naive search misses. Each expected answer follows from the model's equations."""

import numpy as np
import pytest

from causality import Analysis, Search, Suspect, Verdict, explain, verify
from tests.support import AT_THE_END, TWO_INPUTS, causes, places, results, sets, small_model


def test_fix_strictly_inside_the_bounds():
    equations = "if (DURING(3, 4)) m->x += h * m->u;"
    for result in results(equations, f"{AT_THE_END}(abs(x - 0.617) > 0.004)"):
        assert causes(result) == sets([("u", 3, 4)])
        assert result.causes[0].slices[0].alternative == pytest.approx([0.613] * 10, abs=0.002)


def test_flat_robustness_of_a_boolean():
    equations = "if (DURING(6, 7) && m->u > 0.28 && m->u < 0.31) m->safe = true;"
    for result in results(equations, f"{AT_THE_END}(not safe)"):
        assert causes(result) == sets([("u", 6, 7)])
        assert max(result.causes[0].slices[0].alternative) == pytest.approx(0.28, abs=0.005)


def test_flat_robustness_of_a_maximum():
    equations = "if (DURING(2, 3)) { m->x += h * m->u; m->y += h * m->v; }"
    for result in results(equations, f"{AT_THE_END}(max(0.5 - x, 0.5 - y) > 0)", "uv"):
        assert causes(result) == sets([("u", 2, 3), ("v", 2, 3)])


def test_two_variables_at_different_times():
    equations = """
        m->x += h * m->u * (DURING(1, 2) ? 1 : -1);
        m->y += h * m->v * (DURING(7, 8) ? 1 : -1);
        m->safe = m->x > 0.5 && m->y > 0.5;"""
    for result in results(equations, f"{AT_THE_END}(not safe)", "uv"):
        assert causes(result) == sets([("u", 1, 2), ("v", 7, 8)])


def test_backup_hides_the_cause_until_it_is_held():
    declarations = TWO_INPUTS + 'PORT(Real, backup, "", .min = 0, .max = 1)'
    equations = """
        if (DURING(2, 3)) m->y += h * m->u;
        ASSIGN(m, backup, m->y);
        if (DURING(5, 6)) m->x += h * (m->y - m->backup);"""
    for result in results(equations, f"{AT_THE_END}(x < 0.5)", ["u", "backup"], declarations):
        assert causes(result) == sets([("u", 2, 3)])
        assert places(result.causes[0].contingency) == {("backup", 5, 6)}
        assert result.causes[0].responsibility == 0.5
    assert verify(result)


def test_fix_that_needs_several_adjacent_slices():
    equations = "m->x += h * m->u * (DURING(4, 7) ? 1 : -2);"
    for result in results(equations, f"{AT_THE_END}(x < 2.4)"):
        assert causes(result) == sets([("u", 4, 7)])
        assert result.causes[0].slices[0].alternative == pytest.approx([0.8] * 30, abs=0.005)


def test_fix_on_a_short_slice_that_fails_on_the_long_one_around_it():
    equations = "m->x += h * m->u * (DURING(6, 7) ? 1 : -50);"
    for result in results(equations, f"{AT_THE_END}(x < 0.9)"):
        assert causes(result) == sets([("u", 6, 7)])


def test_fix_that_no_level_gives():
    """The first half of the slice must be high and the second low."""
    equations = "if (DURING(3, 4)) m->x += h * m->u * (DURING(3, 3.5) ? 1 : -1);"
    for result in results(equations, f"{AT_THE_END}(x < 0.3)"):
        assert causes(result) == sets([("u", 3, 4)])


def test_failure_that_recurs_needs_a_later_slice_too():
    equations = "m->x = DURING(2, 3) || DURING(8, 9) ? 1 - m->u : 0;"
    for result in results(equations, "x > 0.5"):
        assert result.failure_time == pytest.approx(2.1)
        assert causes(result) == sets([("u", 2, 3), ("u", 8, 9)])


def test_max_rate_rules_out_a_steep_fix():
    """x is at most the rate times 0.25 s², so it reaches 0.1 from a rate of 0.4 on."""
    equations = "if (DURING(3, 4)) m->x += h * m->u * (DURING(3, 3.5) ? 1 : -1);"
    effect = f"{AT_THE_END}(x < 0.1)"
    for result in results(equations, effect, {"u": Suspect(max_rate=0.39)}):
        assert result.verdict is Verdict.NO_CAUSE_FOUND
    for result in results(equations, effect, {"u": Suspect(max_rate=0.45)}):
        assert causes(result) == sets([("u", 3, 4)])
        assert np.abs(np.diff(result.causes[0].slices[0].alternative)).max() <= 0.045


def test_three_variables():
    declarations = TWO_INPUTS + 'INPUT(Real, w, "", .min = 0, .max = 1)'
    equations = """
        if (DURING(1, 2)) m->x += h * m->u;
        if (DURING(4, 5)) m->x += h * m->v;
        if (DURING(8, 9)) m->x += h * m->w;"""
    for result in results(equations, f"{AT_THE_END}(x < 2.5)", "uvw", declarations):
        assert causes(result) == sets([("u", 1, 2), ("v", 4, 5), ("w", 8, 9)])
    for result in results(
        equations, f"{AT_THE_END}(x < 2.5)", "uvw", declarations, max_variables=2
    ):
        assert result.verdict is Verdict.NO_CAUSE_FOUND


def test_very_many_causes_are_cut_to_those_nearest_the_failure():
    for result in results("m->x += h * m->u;", f"{AT_THE_END}(x < 0.5)", max_causes=3):
        assert causes(result) == sets([("u", 9, 10)], [("u", 8, 9)], [("u", 7, 8)])
        assert result.search.stopped == (("u",),)
        assert "Raise max_causes" in str(result)


def test_forcing_a_signal_of_the_effect_is_direct():
    fmu = small_model(TWO_INPUTS, "m->x = m->v;")
    effect = "eventually[5, 5](u + x < 0.5)"
    result = explain(Analysis(fmu=fmu, effect=effect, suspects={"u": {}, "v": {}}))
    assert {places(cause.slices): cause.direct for cause in result.causes} == {
        frozenset([("u", 5, 6)]): True,
        frozenset([("v", 4, 5)]): False,
    }


def test_fix_that_must_follow_a_course_over_several_slices():
    """Only the worst deviation counts, so mending one slice of the three shows no gain."""
    equations = "m->x = DURING(3, 6) ? m->u - 0.5 - 0.4 * sin(3 * m->time) : 0;"
    for result in results(equations, "abs(x) > 0.05"):
        assert causes(result) == sets([("u", 3, 6)])


def test_forcing_a_connection_is_direct_only_at_its_input():
    fmu = small_model(TWO_INPUTS, "m->x = 1; m->y += h * m->u;")

    def direct(effect):
        analysis = Analysis(
            fmus={"a": fmu, "b": fmu},
            connections={"b.u": "a.x"},
            effect=effect,
            suspects={"a.x": Suspect(0, 1)},
            search=Search(max_causes=1),
        )
        return explain(analysis).causes[0].direct

    assert direct("eventually[5, 5](b.u > 0.5)")
    assert not direct("a.x > 0.5 and b.y > 9.5")


def test_course_is_found_although_a_held_probe_came_nearest():
    """With the damper held the error is small and stays so, whatever the course."""
    declarations = TWO_INPUTS + 'PORT(Real, damper, "", .min = 0, .max = 0)'
    equations = """
        const double error = DURING(3, 6) ? m->u - 0.5 - 0.4 * sin(3 * m->time) : 0;
        ASSIGN(m, damper, m->u);
        m->x = m->damper_activate && m->u > 0 ? 0.2 : error;"""
    for result in results(equations, "abs(x) > 0.05", ["u", "damper"], declarations, seeds=1):
        assert sets([("u", 3, 6)]) <= causes(result)
