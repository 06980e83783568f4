import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plotly.graph_objects import Figure

from causality import InputError, Verdict
from causality.effect import parse
from causality.findings.defect import Band
from causality.findings.fix import Fix
from causality.findings.records import ActualRun, Cause, VariableInfo
from causality.findings.series import Series, thinned
from causality.report import plot, thresholds
from causality.report.timeline import timeline_figure, timeline_rows
from tests.causality.report import results

RUN = ActualRun(start=0.0, stop=10.0, step=1.0)


def lines(figure, axis):
    return {trace.name: trace for trace in figure.data if trace.yaxis == axis}


def rectangles(figure):
    return [(s.name, s.x0, s.x1, s.yref) for s in figure.layout.shapes if s.type == "rect"]


def test_a_cause_has_its_variables_over_the_effect_on_one_time_axis():
    figure = results.tank().plot()
    assert isinstance(figure, Figure)
    assert [name for name in figure.layout if "axis" in name and name[0] == "x"] == ["xaxis"]
    assert lines(figure, "y")["counterfactual"].y == (1, 0, 1, 1)
    assert {name: line.y for name, line in lines(figure, "y3").items()} == {
        "actual": (0, 5),
        "counterfactual": (0, 3),
        "threshold": (4, 4),
    }
    assert figure.layout.yaxis3.title.text == "m"
    assert rectangles(figure) == [
        ("cause", 2, 4, "y domain"),
        ("contingency (held)", 5, 6, "y2 domain"),
    ]
    assert [shape.x0 for shape in figure.layout.shapes if shape.type == "line"] == [8]


def test_discrete_signals_are_steps_with_named_values():
    figure = results.tank().plot()
    shapes = [lines(figure, axis)["actual"].line.shape for axis in ("y", "y2", "y3")]
    assert shapes == ["hv", "vh", "linear"]
    assert figure.layout.yaxis.ticktext == ("false", "true")
    assert (figure.layout.yaxis2.tickvals, figure.layout.yaxis2.ticktext) == ((1, 2), ("off", "on"))


def test_a_tube_is_drawn_and_no_two_lines_differ_by_colour_alone():
    result = results.tank()
    run = attrs.evolve(
        result.run, references={"height": results.level(1.0)}, tubes={"height": (1.0, 0.25)}
    )
    drawn = lines(attrs.evolve(result, run=run).plot(), "y3")
    assert (set(drawn.pop(None).y), set(drawn.pop("tube").y)) == ({0.75}, {1.25})
    assert len({line.line.dash for line in drawn.values()}) == len(drawn) == 4


def test_the_vehicle_crosses_the_pedestrian_in_the_actual_run_only(vehicle):
    for index, cause in enumerate(vehicle.causes):
        drawn = lines(vehicle.plot(index), f"y{len(cause.variables) + 1}")
        assert set(drawn["threshold"].y) == {80}
        assert max(drawn["counterfactual"].y) <= 80 < max(drawn["actual"].y)


def test_with_no_cause_the_plot_explains_the_verdict():
    absent = results.without_cause(Verdict.EFFECT_ABSENT).plot()
    assert list(lines(absent, "y")) == ["actual", "threshold"]
    assert lines(results.not_reproduced().plot(), "y")["trace"].y == (0, 7)


def test_a_cause_that_is_not_there_is_refused():
    with pytest.raises(InputError, match=r"no cause 1: the result has 1\. Count from 0 to 0"):
        results.tank().plot(1)
    with pytest.raises(InputError, match="with no number"):
        results.not_reproduced().plot(0)


def test_a_computed_comparison_gets_a_panel():
    metres = VariableInfo(kind="real", unit="m")
    signals = {"a": results.ramp(100.0), "b": results.ramp(170.0)}
    result = results.without_cause(
        Verdict.NO_CAUSE_FOUND,
        analysis={"effect": "a + 60 < b"},
        variables={"a": metres, "b": metres},
        run=attrs.evolve(RUN, effect_signals=("a", "b"), signals=signals),
    )
    figure = result.plot()
    assert {name: line.y for name, line in lines(figure, "y3").items()} == {
        "actual": (60, -10),
        "threshold": (0, 0),
    }
    assert figure.layout.yaxis3.title.text == "m"


@pytest.mark.parametrize(
    "term",
    ["a - (b - c)", "(a + b) * c", "a / (b * c)", "-(a + b)", "abs(a - b) / 2", "max(a, b + time)"],
)
def test_a_term_is_written_as_it_was_read(term):
    (computed,) = thresholds.computed_terms(f"{term} > 3 and a < 1")
    assert (str(computed), computed.thresholds) == (term, (3,))
    assert parse(f"{computed} > 3") == parse(f"{term} > 3")


def test_a_term_has_gaps_where_it_is_not_finite():
    (computed,) = thresholds.computed_terms("a / b > 2")
    course = computed.course({"a": results.level(1.0), "b": results.ramp(3.0)}, RUN)
    np.testing.assert_equal(course.values, (np.nan, 0.3333333))


def test_a_term_keeps_a_peak_but_is_not_made_up_from_two_envelopes():
    time, (computed,) = np.arange(100_001.0), thresholds.computed_terms("a > b")
    noise, run = np.random.default_rng(0).normal(size=(2, len(time))), attrs.evolve(RUN, stop=1e5)
    noise[0, 777] = 50
    a, b = (thinned(time, each) for each in noise)
    assert max(computed.course({"a": a, "b": thinned(time, time * 0 + 2)}, run).values) == 48
    assert computed.course({"a": a, "b": b}, run) is None


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(-9, 9), min_size=2, max_size=30), st.integers(0, 40))
def test_a_tube_is_the_extremes_within_tau(values, tau):
    reference = Series(tuple(map(float, range(len(values)))), tuple(map(float, values)))
    lower, upper = thresholds.tube(reference, tau, 0.5)
    windows = [values[max(0, row - tau) : row + tau + 1] for row in range(len(values))]
    assert lower.values == tuple(min(each) - 0.5 for each in windows)
    assert upper.values == tuple(max(each) + 0.5 for each in windows)


def test_the_timeline_has_one_bar_for_all_the_intervals_of_a_variable():
    intervals = [(2.0, 4.0), (3.0, 3.5), (8.0, 9.0), (2.0, 4.0), (4.0, 6.0)]
    causes = [Cause(slices=(results.forced("valve", *i),), responsibility=1) for i in intervals]
    figure = Figure(timeline_figure(results.tank(causes=tuple(causes))))
    assert rectangles(figure) == [("cause", 2, 6, "y domain"), ("cause", 8, 9, "y domain")]


def test_a_long_timeline_keeps_the_variables_of_causes():
    result = results.tank()
    idle = {f"u{index}": VariableInfo(kind="real", route="input") for index in range(100)}
    rows = timeline_rows(attrs.evolve(result, variables=idle | result.variables))
    assert list(rows) == ["valve", "pump", *list(idle)[:38]]


def test_a_fix_is_drawn_beside_the_smallest_witness():
    (cause,) = results.tank().causes
    fix = Fix(slices=cause.slices, change=1.0, signals={"height": results.ramp(2.0)})
    drawn = lines(results.tank(causes=(attrs.evolve(cause, fix=fix),)).plot(), "y3")
    assert (drawn["fix"].y, drawn["counterfactual"].y) == ((0, 2), (0, 3))


def test_a_defect_comes_before_the_causes_and_has_its_chain_against_normal():
    result = results.diagnosed(causes=results.tank().causes)
    figure = result.plot()
    actual = [lines(figure, axis)["actual"].y for axis in ("y", "y2", "y3")]
    assert actual == [(3, 3), (6, 6), (0, 5)]
    assert lines(figure, "y2")["normal"].y == lines(figure, "y2")["defect restored"].y == (2, 2)
    assert rectangles(figure) == [("defect", 2, 4, "y domain")]
    assert "counterfactual" in lines(result.plot(0), "y")
    assert result.plot(defect=-1) == figure
    with pytest.raises(InputError, match="no defect 1: the result has 1"):
        plot(result, defect=1)
    with pytest.raises(InputError, match="not both"):
        plot(result, 0, 0)


def test_several_passing_runs_are_a_band():
    band = Band(low=results.ramp(1.0), high=results.ramp(3.5))
    drawn = lines(results.diagnosed(band=band).plot(), "y3")
    assert (drawn[None].y, drawn["passing runs"].y) == ((0, 1), (0, 3.5))
    assert drawn["passing runs"].fill == "tonexty"


def test_a_fit_has_the_estimate_over_the_recording_the_model_and_the_fitted_run():
    figure = results.fitted().plot()
    estimate = lines(figure, "y")
    assert (estimate["fitted"].x, estimate["fitted"].y) == ((2, 4), (3, 3))
    assert estimate["model"].y == (1, 1)
    assert {name: line.y[-1] for name, line in lines(figure, "y2").items()} == {
        "recording": 7,
        "model": 5,
        "fitted": 6.9,
    }


def test_another_explanation_does_not_borrow_the_fitted_run_of_the_best():
    (best,) = results.fitted().defects
    other = attrs.evolve(best, explanation=attrs.evolve(best.explanation, misfit=1.1))
    figure = plot(results.fitted(defects=(best, other)), defect=1)
    assert list(lines(figure, "y2")) == ["recording", "model"]
