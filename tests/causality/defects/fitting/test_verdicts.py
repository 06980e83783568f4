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


def test_a_signal_with_too_few_samples_is_not_said_to_match():
    result = diagnosed(y=1 + NOISE, z=np.where(TIME % 2, np.nan, 9))
    assert "these are not fitted: z." in result.warnings[-2]
    assert 'deviates from the trace: "z" from 0 s on, by up to 8.' in result.warnings[-1]


@pytest.mark.parametrize("offset", [0, 0.3])
def test_a_glitch_over_the_limit_makes_no_other_departure_a_defect(offset):
    result = diagnosed("y > 3", y=1 + 5 * during(2, 2.1) + offset * during(6, 8) + NOISE)
    assert (result.verdict, result.fit.match) == (
        "no_defect_found",
        "defect" if offset else "model",
    )
    assert "a glitch" in result.warnings[-1]


def test_a_failure_that_only_some_equal_explanations_show_is_not_absent():
    """z = 1.5 is a gain of 1.5 or a wrong sensor, and only the gain makes y fail."""
    result = diagnosed("y > 1.3", z=np.where(TIME, 1.5, 1) + NOISE)
    assert [each.variables for each in result.defects] == [("gain",)]
    assert result.defects[0].indistinguishable == (("z",),)
    assert "under some of the explanations" in result.warnings[-1]


def test_equal_explanations_of_a_run_that_passes_are_all_named():
    result = diagnosed("y > 3", z=np.where(TIME, 1.5, 1) + NOISE)
    assert result.verdict == "effect_absent"
    assert {result.fit.best.departures[0].variable, result.warnings[-1].split()[-1][:-1]} == {
        "gain",
        "z",
    }


def test_a_recording_that_ends_early_is_said_to():
    result = diagnosed(u=np.ones(101), y=np.where(TIME <= 3, 1 + NOISE, np.nan))
    assert "No output is recorded after 3 s." in result.warnings[-1]


def test_a_loggers_error_code_hides_no_departure():
    result = diagnosed(y=np.where(during(2, 2.1), -9999, 1 + 0.3 * during(6, 8) + NOISE))
    (found,) = result.defects[0].explanation.departures
    assert (found.start, found.end, found.estimate) == pytest.approx((6, 8, 1.3), abs=0.01)


@pytest.mark.parametrize("dropped", [True, False])
def test_a_departure_where_the_input_was_not_recorded_is_doubted(dropped):
    u = np.where(during(3, 7) & dropped, np.nan, 1)
    y = np.roll(1 + during(4, 6), 1) + NOISE
    result = diagnosed(None, "u", u=u, y=y, z=y)
    assert result.defects[0].variables == ("u",)
    assert ('"u" are missing from 4 to 6 s' in " ".join(result.warnings)) == dropped


def test_a_failure_that_is_neither_recorded_nor_fitted_is_judged_with_a_doubt():
    result = diagnosed("y > 3", z=1 + np.sin(2 * TIME) + NOISE)
    assert (result.verdict, result.fit.match) == ("effect_absent", "none")
    assert "holds for the model" in result.warnings[-1]


def test_a_recording_does_not_depart_because_the_model_crashes():
    """With a gain of 2, y = 2 t is recorded exactly, and the model aborts above 12."""
    declarations = 'PARAMETER(Real, gain, "", .start = 1) OUTPUT(Real, y, "")'
    fmu = small_model(declarations, "m->y += h * m->gain; if (m->y > 12) abort();")
    trace = np.rec.fromarrays([TIME, 2 * TIME], names="time,y")
    analysis = Analysis(fmu=fmu, trace=trace, effect="fails()", parameters={"gain": 2})
    result = diagnose(analysis, workers=1)
    assert [each.variables for each in result.defects] == [("gain",)]
    assert "departs from the model" not in str(result)
