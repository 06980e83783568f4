"""What is said of recordings of y = gain * u, where u is 1 and the model's gain is 1."""

import numpy as np
import pytest

from causality import Analysis, diagnose, explain
from tests.support import small_model

TIME = np.arange(101) / 10
NOISE = 0.01 * np.random.default_rng(0).standard_normal(len(TIME))
DECLARATIONS = """
INPUT(Real, u, "", .start = 1)
PARAMETER(Real, gain, "", .start = 1, .min = 0, .max = 3)
OUTPUT(Real, y, "", .start = 1)
OUTPUT(Real, z, "", .start = 1)
ALIAS("shown", y, "")
"""


def during(start, end):
    return (start - 0.05 < TIME) & (end - 0.05 > TIME)


def recording(effect=None, suspect="gain", **columns):
    trace = np.rec.fromarrays([TIME, *columns.values()], names=["time", *columns])
    fmu = small_model(DECLARATIONS, "m->y = m->z = m->gain * m->u;")
    return Analysis(fmu=fmu, trace=trace, effect=effect, suspects={suspect: {}})


def diagnosed(*arguments, **columns):
    return diagnose(recording(*arguments, **columns), workers=1)


@pytest.mark.parametrize("names", [["shown"], ["shown", "y"]])
def test_a_signal_is_one_recording_under_any_of_its_names(names):
    analysis = recording("y > 1.3", **dict.fromkeys(names, 1 + 0.5 * during(4, 7) + NOISE))
    assert explain(analysis, workers=1).verdict == "not_reproduced"
    (defect,) = diagnose(analysis, workers=1).defects
    (found,) = defect.explanation.departures
    assert (found.variable, found.sensor, found.start, found.end) == ("y", True, 4, 7)
