"""What one run gave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Ends, Floats
from bridge.errors import Failure


class Run(NamedTuple):
    """A run is whole if it reached the end of the grid, or the FMU ended it on purpose."""

    signals: Floats
    """Of shape (names, rows). Later rows repeat `last_row`. NaN where a crash lost them."""
    last_row: int
    failure: Failure | None = None
    """None for a whole run."""


def ends_of(runs: Sequence[Run]) -> Ends:
    return Ends(
        np.array([run.last_row for run in runs], dtype=np.int64),
        np.array([run.failure is not None for run in runs], dtype=np.bool_),
    )


def repeat_last_row(signals: Floats, last_row: int) -> None:
    """Fill the rows that a run did not reach."""
    signals[:, last_row + 1 :] = signals[:, last_row, None] if last_row >= 0 else np.nan
