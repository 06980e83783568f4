"""Least sets that pass a test, found by halving: about 2 log2(n) tests for each member."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, TypeVar

Item = TypeVar("Item", bound=Hashable)

_ALL_SUBSETS_UP_TO = 4
"""A set of 4 has 14 proper subsets. Of a larger one, only those with one member less are tried."""


class Score(NamedTuple):
    """How a set did. The lesser score is the better."""

    fails: bool
    robustness: float = math.inf


Test = Callable[[Sequence[Sequence[Item]]], list[Score]]
"""Scores several sets at once. It is asked about a set again, so it should remember."""


def least_sets(items: Sequence[Item], test: Test[Item], tries: int) -> Iterator[list[Item]]:
    """Least sets that pass. Each further one lacks some member of every set before it.

    This is Reiter's hitting-set tree, of which `tries` nodes at most are searched.
    """
    found: list[set[Item]] = []
    waiting: list[frozenset[Item]] = [frozenset()]
    seen = set(waiting)
    while waiting and tries > 0:
        barred = waiting.pop(0)
        members = next((each for each in found if each.isdisjoint(barred)), None)
        if members is None:
            rest = [item for item in items if item not in barred]
            tries -= 1
            if not rest or test([rest])[0].fails:
                continue
            least = least_set(rest, test)
            found.append(members := set(least))
            yield least
        further = [barred | {item} for item in items if item in members]
        waiting += [each for each in further if each not in seen]
        seen.update(further)


def least_set(items: Sequence[Item], test: Test[Item]) -> list[Item]:
    """A least subset of `items`, which pass together. The empty set is taken to fail."""
    kept = set(_needed([], list(items), test))
    least = [item for item in items if item in kept]
    # Halving assumes that more never hurts. Where it does, a subset may yet pass.
    while len(least) > 1:
        sizes = range(1, len(least)) if len(least) <= _ALL_SUBSETS_UP_TO else [len(least) - 1]
        subsets = [each for size in sizes for each in itertools.combinations(least, size)]
        scored = zip(subsets, test(subsets), strict=True)
        if not (passing := [each for each, score in scored if not score.fails]):
            break
        least = list(passing[0])
    return least


def _needed(base: list[Item], items: list[Item], test: Test[Item]) -> list[Item]:
    """Those of `items` that `base` needs to pass, given that it passes with all and not alone."""
    if len(items) == 1:
        return items
    halves = [items[: len(items) // 2], items[len(items) // 2 :]]
    scores = test([base + half for half in halves])
    better, worse = halves if scores[0] <= scores[1] else reversed(halves)
    if not min(scores).fails:
        return _needed(base, better, test)
    from_worse = _needed(base + better, worse, test)
    if not test([base + from_worse])[0].fails:
        return from_worse
    return from_worse + _needed(base + from_worse, better, test)
