"""The search against linear programmes, which give the truth on a linear model."""

import pytest

from causality import explain
from scripts.benchmarks.linear_oracle import LinearModel, mark


@pytest.mark.parametrize("seed", range(5))
def test_causes_are_true_minimal_complete_and_least(seed, tmp_path):
    model = LinearModel(seed)
    result = explain(model.write(tmp_path, max_causes=3), workers=1)
    marks = mark(model, result)
    assert (marks.false, marks.not_minimal, marks.lost) == (0, 0, 0)
    assert all(1 - 1e-6 <= ratio <= 1.03 for ratio in marks.ratios)
    assert result.simulations < 1500


def test_programme_on_which_the_simplex_method_cycles_is_solved(tmp_path):
    model = LinearModel(1018)
    result = explain(model.write(tmp_path, max_simulations=1500), workers=1)
    assert ("u[1]", "u[3]") in [cause.variables for cause in result.causes]
    assert max(mark(model, result).ratios) <= 1.1
