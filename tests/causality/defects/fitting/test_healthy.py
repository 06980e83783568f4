"""No flaw of a recording is a defect of the plant."""

import numpy as np
import pytest
from scipy.signal import lfilter

from causality import Analysis, diagnose, simulate
from causality.findings.fit import Match
from fmus.benchmarks import SYSTEMS
from fmus.build import build_fmu
from tests.causality.defects.fitting.basin import INFLOW, STEP, TIME, diagnosed, levels, noise
from tests.support import small_model

LEVEL = levels()
SOME_ROWS = np.random.default_rng(0).random(len(TIME)) < 0.5
SOME_ROWS[0] = True
JITTERED = np.sort(np.clip(TIME + noise(0.01, 2), 0, 12))

DECAY = """
#if DECLARATIONS
PARAMETER(Real, x0, "Where x starts", .start = 1)
PARAMETER(Real, rate, "How fast it decays", .start = 0.5)
OUTPUT(Real, x, "What is left")
#else
static void calculate(Model *m) { m->x = m->x0 * exp(-m->rate * m->time); }
MODEL(.name = "Decay", .description = "", .stop_time = 12, .step_size = 0.05,
      .calculate = calculate);
#endif
"""

FLAWS = {
    "noise": dict(level=LEVEL + noise()),
    "filtered noise": dict(level=LEVEL + lfilter([1], [1, -0.8], noise())),
    "rounding": dict(level=np.round(LEVEL, 1)),
    "a slow sensor": dict(level=(LEVEL + noise())[::4].repeat(4)[: len(TIME)]),
    "glitches": dict(level=LEVEL + noise() + np.isin(np.arange(len(TIME)), [30, 170])),
    "missing rows": dict(level=LEVEL + noise(0.001), rows=SOME_ROWS),
    "missing values": dict(level=np.where(SOME_ROWS, LEVEL + noise(), np.nan)),
    "uneven times": dict(level=np.interp(JITTERED, TIME, LEVEL) + noise(), time=JITTERED),
    "a noisy input": dict(level=LEVEL + noise(0.002), inflow=INFLOW + noise(0.03, 1)),
    "an input logged late": dict(level=LEVEL + noise(0.002), inflow=np.append(0.5, INFLOW[:-1])),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flawed_recording_matches_the_model(flaw):
    result = diagnosed(**FLAWS[flaw])
    assert (result.verdict, result.fit.match) == ("no_defect_found", Match.MODEL)
    assert not result.defects


def test_the_initial_state_of_a_later_start_is_fitted_and_said():
    level = levels(first=2.0)
    result = diagnosed(level + noise(), rows=slice(70, None))
    assert result.fit.match is Match.MODEL
    assert result.fit.best.initial_state == {"level": pytest.approx(level[70], abs=0.01)}
    assert result.fit.signals[0].noise == pytest.approx(0.01, rel=0.3)
    assert "initial state was fitted" in str(result)


def test_a_switch_position_that_cannot_be_set_is_no_defect():
    """After 7 s the controller has stopped a pump. The recording's clock starts at 0."""
    system = SYSTEMS["tanks-1"]
    run = simulate(Analysis(fmu=system.fmu()))
    late = run.time >= 8
    errors = 0.1 * np.random.default_rng(0).standard_normal((2, late.sum()))
    heights = np.array([run.signals["h1"], run.signals["h2"]])[:, late] + errors
    trace = np.rec.fromarrays([run.time[: late.sum()], *heights], names="time,h1,h2")
    suspects = {"p1": {}, "p2": {}}
    result = diagnose(Analysis(fmu=system.fmu(), trace=trace, suspects=suspects), workers=1)
    assert (result.fit.match, result.defects) == (Match.MODEL, ())
    assert [part.variable for part in result.fit.best.hidden_start] == ["p1"]


def test_a_parameter_that_sets_the_initial_state_is_no_defect(tmp_path):
    (tmp_path / "decay.c").write_text(DECAY)
    computed_at = np.maximum(TIME - STEP, 0)  # its output is computed as a step starts
    trace = np.rec.fromarrays([TIME, 3 * np.exp(-0.5 * computed_at) + noise()], names="time,x")
    result = diagnose(Analysis(fmu=build_fmu(tmp_path / "decay.c"), trace=trace), workers=1)
    assert (result.fit.match, result.defects) == (Match.MODEL, ())
    assert result.fit.best.initial_state == {"x0": pytest.approx(3, abs=0.01)}


def test_a_glitch_of_a_recorded_input_is_no_defect():
    result = diagnosed(levels() + noise(), inflow=np.where(np.arange(len(TIME)) == 60, 9, INFLOW))
    assert result.fit.match is Match.MODEL


def test_a_switch_between_two_samples_is_no_defect():
    """y' = on, which is true from 2.1 to 6.4 s and is sampled every 0.5 s."""
    fmu = small_model('INPUT(Boolean, on, "") OUTPUT(Real, y, "")', "m->y += h * m->on;")
    time = np.arange(21) / 2
    on, y = (time > 2.1) & (time < 6.4), np.clip(time, 2.1, 6.4) - 2.1
    trace = np.rec.fromarrays([time, on, y], names="time,on,y")
    result = diagnose(Analysis(fmu=fmu, trace=trace, step_size=0.1), workers=1)
    assert result.fit.match is Match.MODEL
