"""Halving against brute force."""

import itertools
import math
import random

import pytest

from causality.defects.least_sets import Score, least_set, least_sets


class Oracle:
    def __init__(self, passes):
        self.passes, self.asked = passes, set()

    def __call__(self, sets):
        self.asked.update(map(frozenset, sets))
        return [Score(not self.passes(set(each))) for each in sets]


@pytest.mark.parametrize("seed", range(20))
def test_every_least_set_of_a_monotone_test_is_found(seed):
    rng = random.Random(seed)
    enough = [set(rng.sample(range(7), rng.randint(1, 3))) for _ in range(3)]
    least = {frozenset(each) for each in enough if not any(other < each for other in enough)}
    test = Oracle(lambda items: any(each <= items for each in enough))
    assert set(map(frozenset, least_sets(range(7), test, tries=1000))) == least


@pytest.mark.parametrize("seed", range(20))
def test_no_subset_of_a_small_answer_passes_where_more_can_hurt(seed):
    rng = random.Random(seed)
    subsets = [frozenset(s) for size in range(1, 4) for s in itertools.combinations(range(4), size)]
    passing = {frozenset(range(4)), *rng.sample(subsets, 3)}
    found = frozenset(least_set(range(4), Oracle(lambda items: items in passing)))
    assert found in passing
    assert not any(each < found for each in passing)


def test_two_among_a_thousand_take_logarithmically_many_tests():
    test = Oracle(lambda items: {17, 803} <= items)
    assert [set(each) for each in least_sets(range(1000), test, tries=8)] == [{17, 803}]
    assert len(test.asked) <= 2 * 3 * math.log2(1000)
