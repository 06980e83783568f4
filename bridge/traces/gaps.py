"""Long gaps in a recorded signal, across which a run can only guess."""

from collections.abc import Mapping

import numpy as np

from bridge.errors import listing
from bridge.text import seconds
from bridge.traces.trace import Column

_LONG = 5
"""A gap is this many usual spacings. Jitter and a lost sample or two stay well below it."""
_ALIKE = 0.7
"""In a sampled signal, this part of the spacings lies within a factor of two of the median."""
_FEWEST_SPACINGS = 4
"""Fewer show no usual spacing."""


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
    spacings = np.diff(time)
    usual = float(np.median(spacings))
    if np.mean((spacings > usual / 2) & (spacings < usual * 2)) < _ALIKE:
        return None  # corners that someone wrote down, or a solver's own steps
    within = np.diff(np.clip(time, start, stop))
    gaps = np.flatnonzero((spacings > _LONG * max(usual, step)) & (within > step))
    if not gaps.size:
        return None
    longest = gaps[np.argmax(within[gaps])]
    others = f", the longest of {len(gaps)} gaps" if len(gaps) > 1 else ""
    return (
        f"there is no sample between {seconds(time[longest])} s and "
        f"{seconds(time[longest + 1])} s{others}. {within[gaps].sum():.6g} s of the run's "
        f"{stop - start:.6g} s are filled in from the samples on either side."
    )
