"""Signals thinned for storing and drawing, with their peaks kept."""

import attrs
import numpy as np

from bridge.arrays import Floats

_BUCKETS = 500


@attrs.frozen
class Series:
    """A signal for drawing: some of its samples, to seven significant digits."""

    time: tuple[float, ...]
    values: tuple[float, ...]


def thinned(time: Floats, values: Floats) -> Series:
    """At most about 2,000 samples: the ends, least and greatest of each of 500 stretches."""
    count = len(values)
    if count > 4 * _BUCKETS:
        width = -(-count // _BUCKETS)
        stretches = np.pad(values, (0, -count % width), mode="edge").reshape(-1, width)
        first = np.arange(len(stretches)) * width
        picks = [first, first + stretches.argmin(1), first + stretches.argmax(1), first + width - 1]
        rows = np.unique(np.minimum(picks, count - 1))
        time, values = time[rows], values[rows]
    needed = np.ones(len(values), dtype=bool)  # the inside of a level stretch adds nothing
    needed[1:-1] = (values[1:-1] != values[:-2]) | (values[1:-1] != values[2:])
    return Series(
        tuple(float(f"{each:.12g}") for each in time[needed].tolist()),
        tuple(float(f"{each:.7g}") for each in values[needed].tolist()),
    )
