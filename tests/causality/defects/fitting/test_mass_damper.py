"""OpenModelica's unmodified mass on a spring and a damper, recorded by FMPy with noise."""

import fmpy
import numpy as np
import pytest

from causality import Analysis, diagnose, verify
from causality.findings.fit import Match
from scripts.benchmarks.real import real_fmu

STOP, STEP = 0.6, 2e-4


def diagnosed(start_values=None, push=None, interface="CoSimulation", step=STEP, first=0):
    """Only the position is recorded, at 500 Hz. Every variable is a suspect."""
    fmu = real_fmu("Mass_Damper")
    run = fmpy.simulate_fmu(
        str(fmu),
        fmi_type=interface,
        stop_time=STOP,
        output_interval=step,
        start_values=start_values or {},
        input=None if push is None else np.array(push, dtype=[("time", float), ("f", float)]),
        output=["y"],
    )[first :: round(2e-3 / step)]
    noise = 0.01 * np.ptp(run["y"]) * np.random.default_rng(0).standard_normal(len(run))
    trace = np.rec.fromarrays([run["time"] - run["time"][0], run["y"] + noise], names="time,y")
    return diagnose(Analysis(fmu=fmu, trace=trace, step_size=step), workers=1)


def test_a_changed_damping_is_recovered():
    result = diagnosed({"damper.d": 16})
    ((part,),) = (defect.slices for defect in result.defects)
    assert part.variable == "damper.d"
    assert (*part.actual, *part.alternative) == pytest.approx((16, 10), rel=0.03)
    assert verify(result)


def test_an_unrecorded_push_is_recovered():
    push = [(0, 0), (0.3, 0), (0.3, 2000), (0.4, 2000), (0.4, 0), (STOP, 0)]
    result = diagnosed(push=push)
    (part,) = result.defects[0].slices
    assert part.variable == "f"
    assert (part.start, part.end) == pytest.approx((0.3, 0.4), abs=0.003)
    assert np.median(part.actual) == pytest.approx(2000, rel=0.05)
    assert verify(result)


def test_the_error_of_its_euler_steps_is_not_taken_for_a_changed_damping():
    """At this step size they cancel half of the damping."""
    result = diagnosed(interface="ModelExchange", step=5e-4)
    assert (result.fit.match, result.defects) == (Match.MODEL, ())
    assert any("only when it runs as Model Exchange" in each for each in result.warnings)


def test_a_start_in_mid_run_is_no_defect_though_the_fmu_ignores_start_values():
    assert not diagnosed(first=300).defects
