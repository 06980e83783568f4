"""From the rows in which a variable departs to intervals of steps."""

import itertools
from typing import NamedTuple

import numpy as np

from bridge.arrays import Bools, Floats

_BRIDGED = 0.02
"""By judgement: a gap below this part of the run is a zero crossing, and no return to normal."""
_MOST_STRETCHES = 8
"""By judgement: more intervals of one variable say no more to a reader than their hull."""
_ABOVE_THE_FLOOR = 10
"""By judgement: a departure begins at this multiple of the median of what is too small to count."""


class Stretch(NamedTuple):
    """A variable on the steps from `start` up to, but without, `stop`."""

    variable: str
    start: int
    stop: int


def departing_rows(deviation: Floats, threshold: float) -> Bools:
    """Where a deviation passes the threshold, with its way there and back, for sharp edges."""
    size = np.abs(deviation)
    above: Bools = size > threshold
    if above.all() or not above.any():
        return above
    raised = size > min(threshold, _ABOVE_THE_FLOOR * float(np.median(size[~above])))
    rows = np.zeros_like(above)
    for start, stop in _runs_of(raised):
        rows[start:stop] = above[start:stop].any()
    return rows


def stretches_of(name: str, rows: Bools, lag: int) -> tuple[Stretch, ...]:
    """The steps that give these rows. Step k shows in row k + `lag`."""
    steps = len(rows) - 1
    spans = _runs_of(rows)
    gaps = sorted((b[0] - a[1] for a, b in itertools.pairwise(spans)), reverse=True)
    bridged = max([_BRIDGED * steps, *gaps[_MOST_STRETCHES - 1 :]])
    found: list[Stretch] = []
    for first, last in spans:
        start = min(max(first - lag, 0), steps - 1)
        stop = steps if last > steps else max(last - lag, start + 1)
        if found and start - found[-1].stop <= bridged:
            start = found.pop().start
        found.append(Stretch(name, start, stop))
    return tuple(found)


def _runs_of(rows: Bools) -> list[tuple[int, int]]:
    """The first row of each unbroken run of true ones, and the row after its last."""
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
