"""Diagnoses of the platoon and of an unmodified OpenModelica FMU."""

import numpy as np

from bridge.traces import read_trace, write_csv
from causality import Analysis, diagnose, verify
from scripts.benchmarks.real import real_fmu
from tests.support import example


def test_a_changed_setting_of_an_openmodelica_fmu():
    """400 N swing the mass out by under twice 400 / c: 0.08 m as exported, 0.14 m at c = 5000."""
    push = np.array([(0, 0), (2, 0), (2, 400), (2.2, 400)], [("time", float), ("f", float)])
    analysis = Analysis(
        fmu=real_fmu("Mass_Damper"),
        trace=push,
        effect="eventually[2, 2.2](y > -0.4)",
        step_size=2e-4,
        parameters={"damper.d": 12, "spring.c": 5000, "mass.m": 1.1, "damper.s_nominal": 1e-3},
    )
    result = diagnose(analysis, workers=1)
    assert [each.chain for each in result.defects] == [("spring.c", "y")]
    assert verify(result)


def test_the_platoons_defect_is_the_hard_braking(tmp_path):
    analysis = example("platoon-collision", tmp_path)
    course = read_trace(analysis.trace).columns["leader.acceleration"]
    gentle = np.where(course.time >= 20, course.values / 2, course.values)
    write_csv(tmp_path / "gentle.csv", course.time, {"leader.acceleration": gentle})
    result = diagnose(analysis, normal=tmp_path / "gentle.csv", workers=1)
    ((part,),) = (each.slices for each in result.defects)
    assert part.variable == "leader.acceleration"
    assert 26 <= part.start < part.end <= 29.5  # the trace brakes on [26, 29.5] s
    assert verify(result)
