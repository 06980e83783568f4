"""Interventions stay well formed as the search changes them."""

from bridge.scenario.intervention import Forcing
from causality.analysis.problem import open_model, pose
from causality.counterfactuals.actual import lay_out
from causality.counterfactuals.slices import holding
from tests.support import example


def test_a_held_slice_that_is_given_values_is_forced_instead(tmp_path):
    analysis = example("vehicle", tmp_path)
    with open_model(analysis, workers=1) as model:
        problem = pose(analysis, model)
        with problem.simulator(problem.effect.names) as simulator:
            space = lay_out(problem, simulator)
    first, second, *_ = space.domains["battery"].slices
    changed = space.replaced(holding((), [first, second]), {first: 50.0})
    assert changed == (Forcing(*first, 50.0), Forcing(*second, None))
