"""The record of a fix: an alternative on a cause's slices that can be relied on."""

import enum
from collections.abc import Mapping

import attrs

from causality.findings.series import Series
from causality.findings.slices import ForcedSlice


class RunOn(enum.StrEnum):
    """Whether a counterfactual was followed past stop_time, or else why not."""

    CHECKED = "checked"
    CLOSED_WINDOW = "closed_window"
    """The formula does not look to the end of the run."""
    NOT_POSSIBLE = "not_possible"
    """The model fails, ends the run or behaves differently when it is given a later stop time."""


@attrs.frozen(kw_only=True)
class Fix:
    """An alternative that keeps clear of the failure and survives small changes to itself.

    It lies on the slices of its cause, and needs the same contingency.
    """

    slices: tuple[ForcedSlice, ...]
    change: float
    """Its size, measured as that of the cause."""
    clearance: float | None = None
    """How far its run stays from the effect, in the formula's units. None for true or false."""
    holds_until: float | None = None
    """The time up to which it was followed past stop_time. None where it was not."""
    signals: Mapping[str, Series] = attrs.field(factory=dict, repr=False)
    """Its run up to stop_time, with the same signals as the cause has."""
