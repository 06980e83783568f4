"""The paper's two case studies, from the example to verified witnesses."""

import attrs
import numpy as np
import pytest

from causality import Search, Verdict, explain, verify
from tests.support import example, places


def test_suspension_without_a_mutation_shows_neither_effect(tmp_path):
    assert explain(example("suspension", tmp_path)).verdict is Verdict.EFFECT_ABSENT


def test_first_suspension_mutant_is_traced_to_its_tolerance(tmp_path):
    result = explain(example("suspension-otu", tmp_path, search=Search(max_causes=1)))
    (otu,) = (cause for cause in result.causes if cause.variables == ("otu",))
    # The effect asks for the valve at 5, give or take the 0.03 by which f rises in a step.
    assert otu.slices[0].alternative == pytest.approx([5], abs=0.03)
    assert verify(result)


def test_second_suspension_mutant_is_traced_to_the_signal_that_it_corrupts(tmp_path):
    result = explain(example("suspension-disturbance", tmp_path, search=Search(max_causes=2)))
    assert ("e",) in {cause.variables for cause in result.causes}
    assert verify(result)


@pytest.mark.parametrize("name", ["platoon-range", "platoon-collision"])
def test_the_platoons_leader_alone_can_avoid_the_failure_within_max_rate(name, tmp_path):
    analysis = example(name, tmp_path)
    leader = {"leader.acceleration": analysis.suspects["leader.acceleration"]}
    result = explain(attrs.evolve(analysis, suspects=leader))
    assert {("leader.acceleration", 20, 30)} in [places(cause.slices) for cause in result.causes]
    for part in (part for cause in result.causes for part in cause.slices):
        assert np.abs(np.diff(part.alternative)).max() <= 2 * analysis.step_size
    assert verify(result)
