"""Answers that depend on how the FMUs are called."""

import attrs
import pytest

from causality import Analysis, ModelError, Search, Verdict, explain, verify
from fmus.build import build_fmu
from tests.bridge.rig import TEST_MODELS, variant
from tests.bridge.sampler import periodic, sampler
from tests.support import causes, sets, small_model

QUICK = Search(granularity=[2], max_variables=1)


def ports(effect, suspects, **parameters):
    fmu = build_fmu(TEST_MODELS / "ports.c")
    return Analysis(fmu=fmu, effect=effect, suspects=suspects, parameters=parameters, search=QUICK)


@pytest.mark.parametrize("effect", ["z <= 0.5", "not high"])
def test_a_port_held_as_it_was_makes_no_false_cause(effect):
    """z ends at 0.405 + a. Held a step early, the port would add 0.09 to that."""
    suspects = {"a": {"min": 0, "max": 0.09}, "early": {"min": 0, "max": 0.001}}
    result = explain(ports(f"eventually[1, 1]({effect})", suspects, rate=0.9), workers=1)
    assert result.verdict is Verdict.NO_CAUSE_FOUND


def test_a_port_that_cannot_be_held_is_named():
    analysis = ports("z > 0.4", {"early": {"min": 0, "max": 1}}, blend=True)
    assert any('Holding "early"' in each for each in explain(analysis, workers=1).warnings)


def test_a_failure_in_the_step_that_ends_the_run_is_explained():
    result = explain(ports("z > 0.3", {"a": {"min": -1, "max": 0}}, limit=0.3), workers=1)
    assert result.failure_time == 0.9  # z is 0.28 at 0.8 s and 0.36 at 0.9 s
    assert result.causes[0].slices[0].alternative[0] == pytest.approx(-0.15, abs=2e-3)
    assert verify(result)


def test_a_witness_may_be_a_run_that_the_fmu_ends():
    """A car at 4 m/s stops within 4 m from a deceleration of 2 on, and then ends the run."""
    fmu = small_model(
        'PARAMETER(Real, b, "", .start = 0.5) OUTPUT(Real, x, "") LOCAL(Real, v, "", .start = 4)',
        "m->x += h * (m->v - h * m->b / 2); m->v -= h * m->b; m->terminate = m->v <= 0;",
        step_size=0.01,
    )
    analysis = Analysis(fmu=fmu, effect="x > 4", suspects={"b": {"min": 0.5, "max": 5}})
    (cause,) = explain(analysis, workers=1).causes
    assert cause.slices[0].alternative[0] == pytest.approx(2, abs=0.01)


def test_an_input_is_a_cause_through_the_last_row():
    fmu = small_model('INPUT(Real, u, "", .start = 2) ALIAS("same", u, "")', "(void)m;")
    suspects = {"u": {"min": 0, "max": 2}}
    analysis = Analysis(fmu=fmu, effect="eventually[5, 10](same > 1)", suspects=suspects)
    result = explain(attrs.evolve(analysis, search=QUICK), workers=1)
    assert causes(result) == sets([("u", 5, 10)])
    assert verify(result)


def test_the_input_at_a_tick_is_a_cause():
    suspects = {"u": {"min": 0, "max": 1}}
    analysis = Analysis(fmu=sampler(periodic(1, 0.75)), effect="y > 0.5", suspects=suspects)
    assert causes(explain(attrs.evolve(analysis, search=QUICK), workers=1)) == sets([("u", 0.5, 1)])


def loop_of(block, **more):
    """y = k (1 - y)."""
    return Analysis(
        fmus={"g": block, "e": block},
        connections={"g.a": "e.y", "e.a": "g.y"},
        parameters={"e.k": -1, "e.c": 1, "g.k": 2},
        suspects={"g.k": {"min": 0.5, "max": 2}},
        **more,
    )


def test_a_result_replays_under_the_coupling_that_made_it(tmp_path):
    block = variant(build_fmu(TEST_MODELS / "block.c"), tmp_path, feedthrough={"y": ["a"]})
    assert (
        explain(loop_of(block, effect="abs(g.y) > 5"), workers=1).verdict is Verdict.EFFECT_ABSENT
    )
    delayed = explain(loop_of(block, effect="abs(g.y) > 5", coupling="delayed"), workers=1)
    assert delayed.causes
    assert verify(delayed)
    solved = explain(loop_of(block, effect="g.y > 0.5"), workers=1)
    assert solved.causes[0].slices[0].alternative[0] == pytest.approx(1, abs=0.02)
    assert verify(solved)


def test_a_loop_whose_rollback_does_not_work_is_refused(tmp_path):
    forgetful = small_model(
        'PARAMETER(Real, k, "") PARAMETER(Real, c, "") INPUT(Real, a, "") OUTPUT(Real, y, "")',
        "static double steps; m->y = m->k * m->a + m->c + (++steps > 70);",
    )
    block = variant(forgetful, tmp_path, feedthrough={"y": ["a"]})
    with pytest.raises(ModelError, match="does not return to its state"):
        explain(loop_of(block, effect="g.y > 0.5"), workers=1)
