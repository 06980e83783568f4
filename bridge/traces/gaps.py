"""Long gaps in a recorded signal, across which a run can only guess."""

from collections.abc import Mapping

import numpy as np

from bridge.errors import listing
from bridge.text import seconds
from bridge.traces.trace import Column

_LONG = 5
"""A gap is this many usual spacings. Jitter and a lost sample or two stay well below it."""
_USUAL = 0.75
"""The quantile of the spacings that is usual. A solver's short steps at events pull down less."""
_FEWEST_SPACINGS = 4
"""Fewer rows are the corners of a course that someone wrote down."""


def gap_warnings(inputs: Mapping[str, Column], start: float, stop: float, step: float) -> list[str]:
    """Warnings of the long gaps that inputs have in a run. Inputs with the same gaps share one."""
    names: dict[str, list[str]] = {}
    for name, column in inputs.items():
        if gaps := _gaps(column, start, stop, step):
            names.setdefault(gaps, []).append(f'"{name}"')
    return [f"The trace has a gap in {listing(each)}: {gaps}" for gaps, each in names.items()]


def _gaps(column: Column, start: float, stop: float, step: float) -> str | None:
    time = np.unique(column.time)
    if len(time) <= _FEWEST_SPACINGS:
        return None
    usual = max(float(np.quantile(np.diff(time), _USUAL, method="lower")), step)
    within = np.diff(np.clip(time, start, stop))
    gaps = np.flatnonzero((np.diff(time) > _LONG * usual) & (within > step))
    if not gaps.size:
        return None
    longest = gaps[np.argmax(within[gaps])]
    others = f", the longest of {len(gaps)} gaps" if len(gaps) > 1 else ""
    return (
        f"there is no sample between {seconds(time[longest])} s and "
        f"{seconds(time[longest + 1])} s{others}. {within[gaps].sum():.6g} s of the run's "
        f"{stop - start:.6g} s are filled in from the samples on either side."
    )
