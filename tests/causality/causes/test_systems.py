"""Causes inside systems, end to end: through a connection, a state, and a held connection."""

import attrs
import numpy as np
import pytest
from scipy.linalg import expm

from causality import Analysis, Verdict, explain, verify
from scripts.benchmarks.real import real_fmu
from tests.support import causes, places, small_model


def forced_values(cause, step):
    """The alternative of a cause of one variable, by step."""
    return {
        round(time / step): value
        for part in cause.slices
        for time, value in zip(part.time, part.alternative, strict=True)
    }


def left_peak(forced):
    """The greatest x1 of two unit masses between unit springs, in 200 Euler steps of 0.01 s."""
    x1, v1, x2, v2, peak = 0.0, 1.0, 1.0, 0.0, 0.0
    for k in range(200):
        a1, a2 = forced.get(k, x2) - 2 * x1, x1 - 2 * x2
        x1, v1, x2, v2 = x1 + 0.01 * v1, v1 + 0.01 * a1, x2 + 0.01 * v2, v2 + 0.01 * a2
        peak = max(peak, x1)
    return peak


def test_openmodelicas_coupled_springs_are_explained_through_their_connection():
    result = explain(
        Analysis(
            fmus={
                "left": real_fmu("MassSpringSubSystem1"),
                "right": real_fmu("MassSpringSubSystem2"),
            },
            connections={"left.x2": "right.x2", "right.x1": "left.x1"},
            effect="left.x1 > 1",
            stop_time=2,
            step_size=0.01,
            suspects={"left.x2": {"min": 0, "max": 1.5}},
            search={"granularity": [4]},
        ),
        workers=1,
    )
    # Up to the peak x1 grows with x2 at every earlier time, so the lower bound is the best fix.
    fixes = [k for k in range(4) if left_peak(dict.fromkeys(range(50 * k, 50 * k + 50), 0)) <= 1]
    assert left_peak({}) > 1
    assert fixes
    expected = {frozenset({("left.x2", k / 2, k / 2 + 0.5)}) for k in fixes}
    assert causes(result) == expected
    assert result.variables["left.x2"].route == "connection"
    for cause in result.causes:
        assert left_peak(forced_values(cause, 0.01)) == pytest.approx(1, abs=0.01)
        assert left_peak(forced_values(cause, 0.01)) <= 1 + 1e-12
    assert verify(result).replayed == len(expected)


def damper_depth(forced):
    """The least y under y'' = -10 y' - 10,000 (y + 0.5), in 40 steps of 1 ms. v_rel is -y'."""
    free = expm(np.array([[0, 1, 0], [-1e4, -10, 1], [0, 0, 0]]) * 1e-3)
    y, v, depth = 0.0, 0.0, 0.0
    for k in range(40):
        y, v = (y - 1e-3 * forced[k], -forced[k]) if k in forced else (free @ [y, v, -5000])[:2]
        depth = min(depth, y)
    return depth


def test_a_state_of_openmodelicas_damper_is_a_cause_through_model_exchange():
    result = explain(
        Analysis(
            fmu=real_fmu("Mass_Damper"),
            effect="y < -0.8",
            stop_time=0.04,
            step_size=1e-3,
            suspects={"damper.v_rel": {"min": 10, "max": 50}},
            search={"granularity": [4]},
        ),
        workers=1,
    )
    notice = 'runs as Model Exchange for the whole analysis, since "damper.v_rel" is a continuous'
    assert sum(notice in warning for warning in result.warnings) == 1
    assert result.variables["damper.v_rel"].route == "state"
    assert damper_depth({}) < -0.9
    fixes = {
        frozenset({("damper.v_rel", k / 100, (k + 1) / 100)})
        for k in range(4)
        for speed in (10, 30, 50)
        if damper_depth(dict.fromkeys(range(10 * k, 10 * k + 10), speed)) > -0.8
    }
    assert fixes
    assert fixes <= causes(result)
    for cause in result.causes:
        assert damper_depth(forced_values(cause, 1e-3)) >= -0.8 - 1e-6
    assert verify(result).replayed == len(result.causes)


@pytest.fixture(scope="module")
def backed_up():
    """A pump that is wrongly told to run, and a backup that runs whenever the first does not."""

    def controller(start, law):
        declarations = f'INPUT(Boolean, told, "", .start = {start}) OUTPUT(Boolean, pump, "")'
        return small_model(declarations, f"m->pump = {law};")

    tank = small_model(
        'INPUT(Boolean, first, "") INPUT(Boolean, second, "") OUTPUT(Integer, level, "")',
        "m->level += m->first || m->second;",
    )
    return Analysis(
        fmus={"main": controller(1, "m->told"), "backup": controller(1, "!m->told"), "tank": tank},
        connections={
            "tank.first": "main.pump",
            "backup.told": "main.pump",
            "tank.second": "backup.pump",
        },
        effect="tank.level >= 14",
        stop_time=2,
        step_size=0.1,
        suspects={"main.told": {}, "backup.pump": {}},
        search={"granularity": [2]},
    )


def test_a_backup_hides_the_cause_until_its_connection_is_held(backed_up):
    result = explain(backed_up, workers=1)
    found = {(places(cause.slices), places(cause.contingency)) for cause in result.causes}
    assert found == {
        (frozenset({("main.told", *half)}), frozenset({("backup.pump", *half)}))
        for half in ((0, 1), (1, 2))
    }
    assert [cause.responsibility for cause in result.causes] == [0.5, 0.5]
    assert "backup.pump" in str(result)
    assert verify(result).replayed == 2


def test_without_the_connection_to_hold_there_is_no_cause(backed_up):
    result = explain(attrs.evolve(backed_up, suspects={"main.told": {}}), workers=1)
    assert result.verdict is Verdict.NO_CAUSE_FOUND
