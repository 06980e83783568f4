"""Terms that read a signal's course, as the report works them out from thinned series."""

import attrs
import numpy as np
import pytest

from causality.effect import parse
from causality.findings.records import VariableInfo
from causality.findings.series import thinned
from causality.report import thresholds
from tests.causality.report import results

RUN = attrs.evolve(results.tank().run, start=0.0, stop=10.0, step=0.01)
TIME = np.arange(1001) * 0.01
HELD_THEN_RISING = np.maximum(TIME - 4, 0) + 1


def only_term(formula):
    (term,) = thresholds.computed_terms(formula)
    return term


@pytest.mark.parametrize(
    "term",
    [
        *("(a ^ 2) ^ b", "a ^ (b ^ 2)", "(-a) ^ 2", "(-2) ^ a", "-a ^ 2", "2 * a ^ (b + 1)"),
        *("sqrt(a) - log10(b)", "rate(a * b)", "a - prev(a)", "duration(a > 1 && b) / 2"),
    ],
)
def test_a_term_is_written_as_it_was_read(term):
    assert str(only_term(f"{term} > 3")) == term
    assert parse(f"{only_term(f'{term} > 3')} > 3") == parse(f"{term} > 3")


@pytest.mark.parametrize(
    ("term", "at_2", "at_6", "unit"),
    [
        ("rate(a)", 0, 1, None),
        ("integral(a)", 2, 8, None),
        ("a - prev(a)", 0, 0.01, "m"),
        ("duration(a < 2.5)", 2, 0, "s"),
        ("sqrt(a)", 1, 3**0.5, None),
        ("a^2", 1, 9, None),
    ],
)
def test_course_and_unit(term, at_2, at_6, unit):
    computed = only_term(f"{term} > 3")
    course = computed.course({"a": thinned(TIME, HELD_THEN_RISING)}, RUN)
    assert np.interp([2, 6], course.time, course.values) == pytest.approx([at_2, at_6], rel=1e-4)
    assert computed.unit({"a": VariableInfo(kind="real", unit="m")}) == unit


def test_a_rate_is_not_made_up_from_a_signal_that_lost_rows():
    time, run = np.arange(100_001) * 1e-4, attrs.evolve(RUN, step=1e-4)
    signals = {"a": thinned(time, time + (time > 5.00055))}
    assert only_term("rate(a) > 3").course(signals, run) is None
    integral = only_term("integral(a) > 3").course(signals, run)
    assert integral.values[-1] == pytest.approx(55, rel=1e-3)


def test_a_chain_gives_both_thresholds_and_a_keyword_is_no_signal():
    assert only_term("1 < a + b <= 2").thresholds == (1, 2)
    assert thresholds.computed_terms("a == True", ("a",)) == ()
