"""A signal as its file has it, before it is checked."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from bridge.arrays import Floats, Ints

Locate = Callable[[int], str]
"""Says where the sample with this index is in the file: "line 17"."""


def sample_number(index: int) -> str:
    return f"sample {index + 1}"


class Origin(NamedTuple):
    """The moment from which a signal that was read from a clock counts its seconds."""

    nanoseconds: int
    """Since 1970."""
    local: bool
    """Whether the clock gave dates but no time zone, so that it may have been put forward."""
    dated: bool = True
    """False for times of day alone."""


@attrs.frozen(eq=False)
class Signal:
    """A column as the file has it. NaN stands for a missing sample."""

    name: str
    values: Floats = attrs.field(factory=lambda: np.empty(0))
    unit: str | None = None
    place: str = ""
    """What tells it from a signal of the same name: "column 3"."""
    problem: str | None = None
    """Why it cannot be used and the way out, worded to follow its name."""
    in_seconds: bool = attrs.field(default=False, kw_only=True)
    """Whether it was made of dates or durations, to which no other unit of time can apply."""
    origin: Origin | None = attrs.field(default=None, kw_only=True)
    labels: Sequence[str] | None = attrs.field(default=None, kw_only=True)
    """The text of each row, where it is a column of text."""
    problem_among: Callable[[Ints], str | None] | None = attrs.field(default=None, kw_only=True)
    """The problem that some of its rows have, where the others are good in spite of `problem`."""

    def why_unusable(self, locate: Locate) -> str | None:
        if self.problem:
            return self.problem
        if np.isnan(self.values).all():
            return "has no values. Export it again with its data."
        if (infinite := np.isinf(self.values)).any():
            where = locate(int(np.argmax(infinite)))
            return f"is infinite at {where}. Correct or delete that value."
        return None


class Series(NamedTuple):
    """Signals on one time base."""

    time: Signal
    signals: list[Signal]


def signals_in(name: str, values: NDArray[Any], unit: str | None, place: str = "") -> list[Signal]:
    """The signals in an array whose first axis is time. Elements are named as in FMI: `a[1,2]`."""
    if values.dtype.kind in "mM" and values.ndim == 1:
        return [_in_seconds(name, values, place)]
    if values.dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "S": "text", "U": "text"}.get(values.dtype.kind, "objects")
        return [Signal(name, place=place, problem=f"holds {kind}. Record it as real numbers.")]
    numbers = np.ma.filled(values.astype(np.float64), np.nan)
    return [
        Signal(
            f"{name}[{','.join(str(i + 1) for i in index)}]" if index else name,
            np.ascontiguousarray(numbers[:, *index]),
            unit,
            place,
        )
        for index in np.ndindex(values.shape[1:])
    ]


def _in_seconds(name: str, values: NDArray[Any], place: str) -> Signal:
    """numpy's durations, or its moments counted from the earliest."""
    origin = None
    if values.dtype.kind == "M":
        moments = values.astype("datetime64[ns]")
        known = moments[~np.isnat(moments)]
        origin = Origin(int(known.min().astype(np.int64)) if known.size else 0, local=True)
        values = moments - np.datetime64(origin.nanoseconds, "ns")
    seconds = values / np.timedelta64(1, "s")
    return Signal(name, seconds, "s", place, in_seconds=True, origin=origin)
