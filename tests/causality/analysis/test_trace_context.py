"""A trace gives the inputs and parameters, and AC1 compares its outputs with the re-simulation."""

import csv

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.util import write_csv

from bridge.open_model import Model
from causality import Analysis, InputError, Verdict, explain, simulate, verify
from causality.operations.explain import explain_on
from tests.support import causes, example, fmucause, sets, small_model

TIME = np.arange(101) / 10
INFLOW = np.where((TIME >= 3) & (TIME < 4), 2.0, 0.0)
LEVEL = np.clip(2 * (TIME - 3), 0, 2)


@pytest.fixture(scope="module")
def tank():
    declarations = """
        INPUT(Real, inflow, "", .unit = "m/s", .min = 0, .max = 2)
        INPUT(Integer, gear, "")
        PARAMETER(Real, gain, "", .start = 1)
        OUTPUT(Real, level, "", .unit = "m")"""
    with Model(small_model(declarations, "m->level += h * m->gain * m->inflow;"), workers=1) as m:
        yield m


def table(**columns):
    return pd.DataFrame({"time": TIME, "inflow": INFLOW, "gear": 0} | columns)


def overflow(tank, trace, **settings):
    settings = {"effect": "level > 1.5", "suspects": {"inflow": {}}} | settings
    return Analysis(fmu=tank.files[""], trace=trace, **settings)


def explained(tank, trace, **settings):
    return explain_on(tank, overflow(tank, trace, **settings))


def test_trace_gives_the_grid_and_the_inputs(tank):
    result = explained(tank, table(level=LEVEL))
    assert causes(result) == sets([("inflow", 3, 4)])
    assert result.causes[0].slices[0].alternative == pytest.approx([1.5] * 10, abs=0.01)
    assert (result.run.start, result.run.stop, result.run.step) == (0, 10, 0.1)
    assert not result.warnings
    assert verify(result)


def test_reals_are_interpolated_integers_held_and_a_repeated_time_is_a_jump(tank):
    trace = pd.DataFrame({"time": [0, 2, 2, 4], "inflow": [0, 1, 2, 0], "gear": [1, 3, 5, 7]})
    run = simulate(overflow(tank, trace, step_size=1))
    assert run.signals["inflow"].tolist() == [0, 0.5, 2, 1, 0]
    assert run.signals["gear"].tolist() == [1, 1, 5, 5, 7]
    assert run.signals["level"].tolist() == [0, 0, 0.5, 2.5, 3.5]


def test_parameters_win_over_the_trace_and_the_trace_over_start_values(tank):
    def final_level(**settings):
        return simulate(overflow(tank, table(gain=3.0), **settings)).signals["level"][-1]

    assert final_level() == pytest.approx(6)
    assert final_level(parameters={"gain": 0.5}) == pytest.approx(1)


def test_effect_that_only_the_trace_shows_is_not_reproduced(tank):
    result = explained(tank, table(level=LEVEL), parameters={"gain": 0.5})
    assert (result.verdict, result.causes) == (Verdict.NOT_REPRODUCED, ())
    assert 'first diverge in "level" at 3.1 s' in str(result)


def test_effect_that_the_trace_shows_between_two_steps_is_not_reproduced(tank):
    trace = table(level=LEVEL + 3 * (TIME == 5.5))
    result = explained(tank, trace, effect="level > 3", step_size=1)
    assert result.verdict is Verdict.NOT_REPRODUCED
    assert 'first diverge in "level" at 5.5 s' in str(result)


def test_effect_that_neither_shows_is_absent(tank):
    result = explained(tank, table(level=LEVEL), effect=None, requirement="level < 3")
    assert (result.verdict, result.effect_occurred) == (Verdict.EFFECT_ABSENT, False)


def test_deviation_is_reported_beyond_the_tolerance(tank):
    trace = table(level=LEVEL + 0.0123456789 * (TIME >= 8))
    (warning,) = explained(tank, trace).warnings
    assert '"level" from 8 s on, by up to 0.0123' in warning
    assert not explained(tank, trace, tolerance=0.01).warnings


@pytest.mark.parametrize("stored", [np.float32, lambda values: np.round(values, 2)])
def test_float32_and_rounding_are_no_deviation(tank, stored):
    trace = table(time=stored(TIME), level=stored(LEVEL * 1.2345))
    result = explained(tank, trace, parameters={"gain": 1.2345}, tolerance=0)
    assert causes(result) == sets([("inflow", 3, 4)])
    assert not result.warnings


def test_fmpy_result_file_reproduces_although_its_inputs_lag(tank, tmp_path):
    inputs = table(inflow=1 + np.sin(TIME)).to_records(index=False)
    recorded = fmpy.simulate_fmu(
        tank.files[""], input=inputs, output=["inflow", "gear", "level"], output_interval=0.1
    )
    write_csv(tmp_path / "run.csv", recorded)
    result = explained(tank, tmp_path / "run.csv", effect="level > 100")
    assert result.comparison[0].deviation < 1e-9
    (warning,) = result.warnings
    assert "moved one row earlier" in warning


def test_missing_input_is_named(tank):
    (warning,) = explained(tank, table().drop(columns="gear")).warnings
    assert "no column for these inputs, which keep their start values: gear" in warning


def test_common_unit_is_converted_and_any_other_is_refused_until_it_is(tank):
    def in_unit(unit):
        return table(inflow=100 * INFLOW).rename(columns={"inflow": f"inflow [{unit}]"})

    result = explained(tank, in_unit("cm/s"))
    assert result.causes[0].slices[0].actual == (2.0,) * 10
    assert "converted from cm/s to m/s" in result.warnings[0]
    with pytest.raises(InputError, match=r'is in counts, but "inflow" is in m/s.*factor'):
        explained(tank, in_unit("counts"))
    columns = {"inflow": {"name": "inflow", "factor": 0.01}}
    result = explained(tank, in_unit("counts"), columns=columns)
    assert result.causes[0].slices[0].actual == (2.0,) * 10


def test_long_gap_in_an_input_is_warned_of(tank):
    result = explained(tank, table().drop(range(61, 90)))
    assert 'gap in "inflow", "gear": there is no sample between 6 s and 9 s' in result.warnings[0]


def test_columns_are_mapped_or_matched_in_any_letter_case(tank):
    trace = table().rename(columns={"inflow": "Pump 1", "gear": "GEAR"})
    result = explained(tank, trace, columns={"Pump 1": "inflow"})
    assert causes(result) == sets([("inflow", 3, 4)])
    assert not result.warnings
    with pytest.raises(InputError, match=r'has no column "Pump 2".*Pump 1'):
        explained(tank, trace, columns={"Pump 2": "inflow"})


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"gear": 0.5}, '"gear" is 0.5 at 0 s'), ({"gain": TIME}, '"gain" changes over time')],
)
def test_value_that_the_fmu_cannot_take_is_refused(tank, columns, message):
    with pytest.raises(InputError, match=message):
        explained(tank, table(**columns))


def test_leaving_the_tube_around_a_reference_is_explained(tank):
    reference = pd.DataFrame({"time": TIME, "level": LEVEL / 2})
    analysis = overflow(tank, table(), reference=reference, effect="leaves(level, 0.2, 0.25)")
    result = explain(analysis)
    assert causes(result) == sets([("inflow", 3, 4)])
    assert result.causes[0].slices[0].alternative == pytest.approx([1.25] * 10, abs=0.01)
    assert verify(result)


def test_simulate_writes_a_trace_that_reproduces_and_fails_on_effect(tmp_path):
    example("vehicle", tmp_path)
    done = fmucause("simulate", "analysis.toml", "--output", "run.csv", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, "")
    with (tmp_path / "run.csv").open() as file:
        row = list(csv.DictReader(file))[500]
    assert (float(row["time"]), float(row["carPosition"])) == pytest.approx((5, 50))

    arguments = ("explain", "analysis.toml", "--trace", "run.csv", "--fail-on-effect")
    done = fmucause(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("Warning")) == (3, 0)
    assert "3 causes were found" in done.stdout


def test_corners_of_a_ramp_do_not_set_the_step(tank):
    ramp = pd.DataFrame({"time": [0, 10], "inflow": [0, 2], "gear": 0})
    assert explained(tank, ramp).run.step == 0.1
