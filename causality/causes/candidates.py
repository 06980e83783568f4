"""The sets of slices in which further causes can lie."""

from collections import deque
from collections.abc import Collection, Iterator

from causality.counterfactuals.slices import Slices, variables
from causality.counterfactuals.space import Space

_MOST_CANDIDATES = 50_000
"""Past this, going through them takes longer than their runs."""


class TooManyCandidates(Exception):
    """There are too many ways to leave out a slice of each known cause."""


def candidates(
    space: Space,
    names: Collection[str],
    causes: Collection[Slices],
    witnessed: Collection[Slices] = (),
) -> Iterator[Slices]:
    """Sets of these variables' slices that contain none of `causes`, nearest the failure first.

    The caller adds to `causes` what it finds in each. A further cause must leave out some slice of
    each known one, so a set that contains one is split into a set for each slice to leave out.
    One of the sets that are `witnessed` already comes before all, for an early first answer.
    """
    everything = space.slices(names)
    singles = sorted(everything, key=space.distance) if len(names) == 1 else []
    at_hand = [each for each in witnessed if each <= everything][:1]
    queue = deque(dict.fromkeys([*at_hand, *(frozenset([part]) for part in singles), everything]))
    seen, fruitless = set(queue), list[Slices]()
    while queue:
        candidate = queue.popleft()
        if len(variables(candidate)) < len(names) or any(candidate <= each for each in fruitless):
            continue
        if not any(cause <= candidate for cause in causes):
            yield candidate
        cause = min((cause for cause in causes if cause <= candidate), key=len, default=None)
        if cause is None:
            fruitless.append(candidate)
            continue
        for part in sorted(cause, key=space.distance, reverse=True):
            if (rest := candidate - {part}) not in seen:
                seen.add(rest)
                queue.append(rest)
        if len(seen) > _MOST_CANDIDATES:
            raise TooManyCandidates
