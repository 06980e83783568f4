"""The alternatives: which values each slice can take, within its bounds and its rate."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import DEGREE, Curve, Forcing, Intervention, bernstein, sample
from causality.analysis.suspects import Endogenous
from causality.counterfactuals.slices import Block, Slice, Slices, in_order, slice_of

Values = float | Curve

_FEW_VALUES = 16


class Domain:
    """One suspect: its actual trajectory, its slices and their bounds."""

    def __init__(self, suspect: Endogenous, actual: Floats, granularity: Sequence[int]) -> None:
        """`actual` is what each step is given."""
        variable, steps = suspect.route.variable, len(actual)
        self.actual = actual
        self.real = variable.kind == "real"
        self.constant = suspect.route.constant
        self.holdable = suspect.route.holdable
        self.lag = suspect.route.lag
        self.max_rate = suspect.settings.max_rate
        self._items = sorted(map(float, variable.items.values()))
        counts = [1] if self.constant else granularity
        self.slices = tuple(Slice(variable.name, *span) for span in _spans(steps, max(counts)))
        self.grids: list[list[Block]] = [
            [
                tuple(each for each in self.slices if each.start < stop and start < each.stop)
                for start, stop in _spans(steps, count)
            ]
            for count in counts
        ]
        """Coarse to fine. A coarse slice is the finest slices that it touches."""
        self.bounds, self._steady = {}, {}
        for each in self.slices:
            values = actual[each.start : each.stop]
            least, most = float(values.min()), float(values.max())
            self.bounds[each] = self._bounds(suspect, least, most)
            self._steady[each] = least if least == most else None
        self.low = min(low for low, _ in self.bounds.values())
        self.high = max(high for _, high in self.bounds.values())

    def curved(self, part: Slice) -> bool:
        """Whether its alternatives can vary within the slice."""
        return self.real and not self.constant and part.stop - part.start > 1

    def fine(self, part: Slice) -> bool:
        """Whether its values lie so close that they can be followed along a slope."""
        return not self._items and self.resolution(part) < 1 / _FEW_VALUES

    def resolution(self, part: Slice) -> float:
        """The least difference that means something, as a part of the bounds."""
        low, high = self.bounds[part]
        return 1e-12 if self.real else 1 / max(high - low, 1)

    def level(self, part: Slice, position: float) -> float:
        """The value at `position`, from 0 at the lower bound to 1 at the upper."""
        low, high = self.bounds[part]
        if self.real:
            return min(max(low * (1 - position) + high * position, low), high)
        choices = self.choices(part)
        return float(choices[min(int(position * len(choices)), len(choices) - 1)])

    def curve(self, part: Slice, positions: Sequence[float]) -> Curve:
        """The control points at these positions."""
        low, high = self.bounds[part]
        points = [low * (1 - position) + high * position for position in positions]
        return tuple([low if p < low else high if p > high else p for p in points])

    def nearest_to_actual(self, part: Slice, *, curved: bool) -> Values:
        """The allowed level, or curve, that is nearest to the actual slice."""
        actual = self.actual[part.start : part.stop]
        rows = np.unique(np.linspace(0, len(actual) - 1, 200).astype(int))
        values = np.nan_to_num(actual[rows])
        if curved and self.curved(part) and np.ptp(values) > 0:
            fit = np.linalg.lstsq(bernstein(rows / (len(actual) - 1)).T, values)[0]
            return tuple(self.nearest(part, point) for point in fit.tolist())
        return self.nearest(part, float(values.min() + values.max()) / 2)

    def position(self, part: Slice, value: float) -> float:
        low, high = self.bounds[part]
        return (value - low) / (high - low) if high > low else 0.5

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

    def _bounds(self, suspect: Endogenous, least: float, most: float) -> tuple[float, float]:
        relative, margin = suspect.settings.relative or 0.0, suspect.settings.margin or 0.0
        if not (relative or margin) or not math.isfinite(most - least):
            return suspect.low, suspect.high
        low, high = least - relative * abs(least) - margin, most + relative * abs(most) + margin
        if not self.real:
            low, high = math.ceil(low), math.floor(high)
        low, high = (float(min(max(each, suspect.low), suspect.high)) for each in (low, high))
        return low, high


class Space:
    """All suspects, around an actual run in which the effect is decided at row `decided`."""

    def __init__(
        self, domains: Mapping[str, Domain], grid: Grid, decided: int, horizon: int
    ) -> None:
        self.domains = domains
        self.decided = decided
        self._horizon = horizon
        self._step = grid.step
        self.holdable: Block = tuple(
            part for domain in domains.values() if domain.holdable for part in domain.slices
        )

    def slices(self, names: Iterable[str]) -> Slices:
        """The slices of these variables that start early enough to matter to the formula."""
        every = (part for name in names for part in self.domains[name].slices)
        return frozenset(part for part in every if part.start <= self._horizon)

    def distance(self, part: Slice) -> tuple[bool, int, str]:
        """Orders slices from the failure backwards, then those after it."""
        return (part.start > self.decided, abs(self.decided - part.start), part.variable)

    def intervention(self, alternatives: Iterable[tuple[Slice, Values]]) -> Intervention:
        """Force these values, slowed to `max_rate`. A slice that keeps its actual value is left."""
        forcings: list[Forcing] = []
        for part, values in sorted(alternatives):
            domain = self.domains[part.variable]
            if domain.max_rate is not None and not domain.constant:
                values = self._slowed(part, values, forcings[-1] if forcings else None)
            if isinstance(values, tuple) and (
                min(values) == max(values) or not domain.curved(part)
            ):
                values = values[0]
            if not domain.is_actual(part, values):
                forcings.append(Forcing(*part, values))
        return tuple(forcings)

    def shaped(self, shapes: Iterable[tuple[Block, Values]]) -> Intervention:
        """Give each block one level or one curve, in positions between 0 and 1."""
        return self.intervention(
            (part, self._within(part, block, shape)) for block, shape in shapes for part in block
        )

    def replaced(self, base: Intervention, alternatives: Mapping[Slice, Values]) -> Intervention:
        """`base` with other values on some of its slices."""
        current = {slice_of(each): each.values for each in base}
        values = {p: v for p, v in current.items() if isinstance(v, float | tuple)}
        holds = (each for each in base if each.values is None)
        return in_order([*self.intervention((values | dict(alternatives)).items()), *holds])

    def change(self, intervention: Intervention) -> tuple[float, float]:
        """The size of a change relative to the bounds: by its peak per variable, then its area."""
        peaks: dict[str, float] = {}
        area = 0.0
        for name, start, stop, values in intervention:
            if values is not None:
                domain = self.domains[name]
                alternative = values if isinstance(values, float) else sample(values, stop - start)
                gap = np.abs(alternative - domain.actual[start:stop])
                span = domain.high - domain.low or abs(domain.high) or 1.0
                peaks[name] = max(peaks.get(name, 0.0), float(gap.max()) / span)
                area += float(gap.sum()) / span / len(domain.actual)
        return sum(peaks.values()), area

    def _within(self, part: Slice, block: Block, shape: Values) -> Values:
        domain = self.domains[part.variable]
        if not isinstance(shape, tuple):
            return domain.level(part, shape)
        if len(block) > 1:
            shape = tuple(
                np.dot(shape, _restriction(part, block[0].start, block[-1].stop)).tolist()
            )
        if not domain.curved(part):
            return domain.level(part, min(max(shape[DEGREE // 2], 0.0), 1.0))
        return domain.curve(part, shape)

    def _slowed(self, part: Slice, values: Values, previous: Forcing | None) -> Values:
        """A curve is no steeper than its control polygon, and goes on where its neighbour ends."""
        domain = self.domains[part.variable]
        reach = (domain.max_rate or 0.0) * self._step * (1 - 1e-9)
        points = list(values) if isinstance(values, tuple) else [values] * (DEGREE + 1)
        if previous and previous.variable == part.variable and previous.stop == part.start:
            end = previous.values[-1] if isinstance(previous.values, tuple) else previous.values
            assert isinstance(end, float)
            points[0] = domain.nearest(part, min(max(points[0], end - reach), end + reach))
        reach *= (part.stop - part.start - 1) / DEGREE
        for i in range(1, len(points)):
            points[i] = min(max(points[i], points[i - 1] - reach), points[i - 1] + reach)
        return tuple(points)


def _spans(steps: int, count: int) -> list[tuple[int, int]]:
    """`count` even spans, their edges snapped to the steps."""
    edges = sorted({(2 * i * steps + count) // (2 * count) for i in range(count + 1)})
    return list(itertools.pairwise(edges))


@functools.lru_cache(maxsize=4096)
def _restriction(part: Slice, start: int, stop: int) -> Floats:
    """Maps the control points of a curve over `start` to `stop` to those of its piece on `part`."""
    nodes = np.linspace(0.0, 1.0, DEGREE + 1)
    inside = (part.start - start + nodes * (part.stop - part.start - 1)) / (stop - start - 1)
    matrix: Floats = bernstein(inside) @ np.linalg.inv(bernstein(nodes))
    return matrix
