"""One suspect: its slices, and the values that each can take."""

import copy
import itertools
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import Curve, bernstein, sample
from causality.analysis.suspects import Endogenous
from causality.counterfactuals.slices import Block, Slice

Values = float | Curve

FEW_VALUES = 16
"""Up to this many values are tried one by one. More are followed along a slope, like reals."""
_DECADES = 1000
"""Bounds this many times larger than the values of interest need a logarithmic scale."""
_KNOTS = np.linspace(0.0, 1.0, 512)
_FITTED_STEPS = 200
"""A curve is fitted to at most this many steps of a slice."""


class Domain:
    """One suspect: its actual trajectory, its slices and their bounds."""

    def __init__(self, suspect: Endogenous, actual: Floats, granularity: Sequence[int]) -> None:
        """`actual` is what each step is given."""
        variable, steps = suspect.route.variable, len(actual)
        self.actual = actual
        self.real = variable.kind == "real"
        self.constant = suspect.route.constant
        self.holdable = suspect.route.holdable and suspect.route.reproduces
        self.lag = suspect.route.lag
        self.max_rate = None if self.constant else suspect.settings.max_rate
        self.cost = suspect.settings.cost or 1.0
        self._items = sorted(map(float, variable.items.values()))
        self.grids = [_spans(0, steps, count) for count in ([1] if self.constant else granularity)]
        """The start and the stop of each stretch, for each granularity from coarse to fine."""
        self.slices = tuple(Slice(variable.name, *span) for span in self.grids[-1])
        self.bounds = {part: self._bounds(suspect, part) for part in self.slices}
        self.low = min(low for low, _ in self.bounds.values())
        self.high = max(high for _, high in self.bounds.values())
        self.span = self.high - self.low or abs(self.high) or 1.0
        """What a change is measured against."""
        self.plain: Domain | None = None
        """Where values are offsets from the actual course, the domain of the values themselves."""
        self._steady = {part: self._steady_value(part) for part in self.slices}
        self._scales = {part: self._scale(part) for part in self.slices}

    def around_actual(self) -> Self:
        """The domain whose values are added to the actual course. `absolute` gives the sums."""
        offsets = copy.copy(self)
        offsets.plain, offsets.actual = self, np.zeros_like(self.actual)
        offsets.bounds = {
            part: (low - self.during(part).max().item(), high - self.during(part).min().item())
            for part, (low, high) in self.bounds.items()
        }
        offsets._steady = dict.fromkeys(self.bounds, 0.0)
        offsets._scales = dict.fromkeys(self.bounds)
        return offsets

    def absolute(self, part: Slice, values: Values) -> Values | Floats:
        """What the FMU is given for these values."""
        if not self.plain:
            return values
        course = self.plain.during(part) + sample(values, part.stop - part.start)
        return course.clip(*self.plain.bounds[part])

    def split(self, part: Slice, count: int) -> Block:
        """The slice in `count` shorter ones, which keep its bounds."""
        pieces = tuple(Slice(part.variable, *span) for span in _spans(part.start, part.stop, count))
        for piece in pieces:
            self.bounds[piece], self._scales[piece] = self.bounds[part], self._scales[part]
            self._steady[piece] = self._steady_value(piece)
        if self.plain:
            self.plain.split(part, count)
        return pieces

    def during(self, part: Slice) -> Floats:
        """The actual values in a slice."""
        return self.actual[part.start : part.stop]

    def curved(self, part: Slice) -> bool:
        """Whether its alternatives can vary within the slice."""
        return self.real and not self.constant and part.stop - part.start > 1

    def continuous(self, part: Slice) -> bool:
        """Whether its values lie so close that they can be followed along a slope."""
        low, high = self.bounds[part]
        return not self._items and high - low > (0 if self.real else FEW_VALUES)

    def logarithmic(self, part: Slice) -> bool:
        """Whether its bounds span decades."""
        return self._scales[part] is not None

    def level(self, part: Slice, position: float) -> float:
        """The value at `position`, from 0 at the lower bound to 1 at the upper."""
        low, high = self.bounds[part]
        if (scale := self._scales[part]) is not None:
            return self.nearest(part, float(np.interp(position, scale[0], scale[1])))
        if self.real:
            return min(max(low * (1 - position) + high * position, low), high)
        choices = self.choices(part)
        return float(choices[min(int(position * len(choices)), len(choices) - 1)])

    def position(self, part: Slice, value: float) -> float:
        """The inverse of `level`."""
        low, high = self.bounds[part]
        if (scale := self._scales[part]) is not None:
            return float(np.interp(value, scale[1], scale[0]))
        return (value - low) / (high - low) if high > low else 0.5

    def nearest_to_actual(self, part: Slice, *, curved: bool) -> Values:
        """The allowed level, or curve, that is nearest to the actual slice."""
        actual = self.during(part)
        rows = np.unique(np.linspace(0, len(actual) - 1, _FITTED_STEPS).astype(int))
        values = np.nan_to_num(actual[rows])
        if curved and self.curved(part) and np.ptp(values) > 0:
            fit = np.linalg.lstsq(bernstein(rows / (len(actual) - 1)).T, values)[0]
            return tuple(self.nearest(part, point) for point in fit.tolist())
        return self.nearest(part, float(values.min() + values.max()) / 2)

    def nearest(self, part: Slice, value: float) -> float:
        """The allowed value that is nearest to `value`."""
        low, high = self.bounds[part]
        if self._items:
            return min(self.choices(part), key=lambda item: abs(item - value))
        value = min(max(value, low), high)
        return value if self.real else float(round(value))

    def choices(self, part: Slice) -> Sequence[float]:
        """The values of a variable that is not real."""
        low, high = self.bounds[part]
        if self._items:
            return [item for item in self._items if low <= item <= high] or [low]
        return range(int(low), int(high) + 1)

    def is_actual(self, part: Slice, values: Values) -> bool:
        return values == self._steady[part]

    def _steady_value(self, part: Slice) -> float | None:
        values = self.during(part)
        return float(values[0]) if values.min() == values.max() else None

    def _bounds(self, suspect: Endogenous, part: Slice) -> tuple[float, float]:
        least, most = float(self.during(part).min()), float(self.during(part).max())
        relative, margin = suspect.settings.relative or 0.0, suspect.settings.margin or 0.0
        if not (relative or margin) or not math.isfinite(most - least):
            return suspect.low, suspect.high
        low, high = least - relative * abs(least) - margin, most + relative * abs(most) + margin
        if not self.real:
            low, high = math.ceil(low), math.floor(high)
        low, high = (float(min(max(each, suspect.low), suspect.high)) for each in (low, high))
        return low, high

    def _scale(self, part: Slice) -> Floats | None:
        """For bounds that span decades, positions and their values. Half of the positions are
        spread over the decades, and half evenly, so that the top decade is not neglected."""
        low, high = self.bounds[part]
        sizes = (abs(low), abs(high), abs(self._steady[part] or 0.0))
        small = min((size for size in sizes if size > 0), default=math.inf)
        if not (self.continuous(part) and max(-low, high) >= _DECADES * small):
            return None
        unit = small / _DECADES if low <= 0 <= high else small  # below it, the scale is even
        with np.errstate(all="ignore"):
            ends = np.arcsinh(np.array([low, high]) / unit)
            decades = unit * np.sinh(ends[0] + _KNOTS[1:-1] * np.ptp(ends))
        values = np.unique(np.r_[np.linspace(low, high, len(_KNOTS)), decades])
        return (
            np.array([np.linspace(0, 1, len(values)), values]) if np.isfinite(ends).all() else None
        )


def _spans(start: int, stop: int, count: int) -> list[tuple[int, int]]:
    """`count` even spans, their edges snapped to the steps."""
    steps = stop - start
    edges = sorted({start + (2 * i * steps + count) // (2 * count) for i in range(count + 1)})
    return list(itertools.pairwise(edges))
