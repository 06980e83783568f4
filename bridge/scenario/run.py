"""What one run gave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Bools, Ends, Floats
from bridge.errors import Failure

NOISE = 1e-10
"""The part of a signal's size that counts as rounding: the last bit, summed over 1e6 steps."""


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


def same_run(first: Run, second: Run, *, exactly: bool) -> bool:
    """Whether two runs end alike and agree: bit for bit, or but for noise in the last bits."""
    if first.last_row != second.last_row or bool(first.failure) != bool(second.failure):
        return False
    if first.signals.tobytes() == second.signals.tobytes():
        return True
    return not exactly and not beyond_noise(first.signals, second.signals).any()


def beyond_noise(first: Floats, second: Floats) -> Bools:
    """Where two runs differ by more than rounding explains. A row that one has lost does not."""
    size = np.abs(np.where(np.isfinite(first), first, 0.0)).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        differs: Bools = np.abs(first - second) > NOISE * size
    return differs
