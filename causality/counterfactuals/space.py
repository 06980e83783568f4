"""The alternatives: interventions within the suspects' bounds and rates, and their sizes."""

import functools
from collections.abc import Iterable, Mapping

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import DEGREE, Forcing, Intervention, bernstein, sample
from causality.counterfactuals.domain import Domain, Values
from causality.counterfactuals.slices import (
    Block,
    Slice,
    Slices,
    held,
    holding,
    slice_of,
    values_of,
)

_ROUNDING = 1e-9
"""Alternatives stay this part below `max_rate`, so that rounding cannot take them above it."""


class Space:
    """All suspects, around an actual run in which the effect is decided at row `decided`."""

    def __init__(
        self, domains: Mapping[str, Domain], grid: Grid, decided: int, horizon: int
    ) -> None:
        self.domains = domains
        self.grid = grid
        self.decided = decided
        self._horizon = horizon
        self.partition = {name: domain.slices for name, domain in domains.items()}
        """The slices that are searched. They are the domains' own until some are split."""
        self.holdable: Block = tuple(
            part for domain in domains.values() if domain.holdable for part in domain.slices
        )

    def around_actual(self, names: Iterable[str]) -> "Space":
        """The space in which these variables take their actual course plus a level or curve."""
        offsets = {name: self.domains[name].around_actual() for name in names}
        return Space({**self.domains, **offsets}, self.grid, self.decided, self._horizon)

    def absolute(self, intervention: Intervention) -> Intervention:
        """What the simulator is given: offsets are added to the actual course."""
        return tuple(
            each._replace(values=self.domains[each.variable].absolute(slice_of(each), each.values))
            if self.domains[each.variable].plain and isinstance(each.values, float | tuple)
            else each
            for each in intervention
        )

    def slices(self, names: Iterable[str]) -> Slices:
        """The slices of these variables that start early enough to matter to the formula."""
        every = (part for name in names for part in self.partition[name])
        return frozenset(part for part in every if part.start <= self._horizon)

    def distance(self, part: Slice) -> tuple[bool, int, str]:
        """Orders slices from the failure backwards, then those after it."""
        return (part.start > self.decided, abs(self.decided - part.start), part.variable)

    def intervention(self, alternatives: Iterable[tuple[Slice, Values]]) -> Intervention:
        """Force these values, slowed to `max_rate`.

        A slice is left free if it would keep its actual value, or if its bounds lie too far from
        where the slice before it ends.
        """
        forcings: list[Forcing] = []
        for part, wanted in sorted(alternatives):
            domain = self.domains[part.variable]
            values: Values | None = wanted
            if domain.max_rate is not None:
                values = self._slowed(part, wanted, forcings[-1] if forcings else None)
            if isinstance(values, tuple) and (
                min(values) == max(values) or not domain.curved(part)
            ):
                values = values[0]
            if values is not None and not domain.is_actual(part, values):
                forcings.append(Forcing(*part, values))
        return tuple(forcings)

    def shaped(self, shapes: Iterable[tuple[Block, Values]]) -> Intervention:
        """Give each block one level or one curve, in positions between 0 and 1."""
        return self.intervention(
            (part, self._within(part, block, shape)) for block, shape in shapes for part in block
        )

    def replaced(self, base: Intervention, alternatives: Mapping[Slice, Values]) -> Intervention:
        """`base` with other values on some slices. One that it held is then forced instead."""
        values = values_of(base) | dict(alternatives)
        return holding(self.intervention(values.items()), held(base))

    def change(self, intervention: Intervention) -> tuple[float, float]:
        """The size of a change relative to the bounds, and weighed by each suspect's cost: by its
        peak per variable, then by its area."""
        peaks: dict[str, float] = {}
        area = 0.0
        for name, start, stop, values in intervention:
            if values is not None:
                domain = self.domains[name]
                alternative = values if isinstance(values, float) else sample(values, stop - start)
                gap = np.fmax(np.abs(alternative - domain.actual[start:stop]), 0)  # NaN counts 0
                peaks[name] = max(
                    peaks.get(name, 0.0), domain.cost * float(gap.max()) / domain.span
                )
                area += domain.cost * float(gap.sum()) / domain.span / len(domain.actual)
        return sum(peaks.values()), area

    def step_limit(self, name: str) -> float:
        """By how much `max_rate` lets a variable move from one forced step to the next."""
        rate = self.domains[name].max_rate
        return np.inf if rate is None else rate * self.grid.step * (1 - _ROUNDING)

    def too_fast(self, intervention: Intervention) -> str | None:
        """A variable that breaks its `max_rate`, within a slice or between adjacent ones."""
        for name in dict.fromkeys(each.variable for each in intervention):
            course = np.full(len(self.domains[name].actual), np.nan)
            for variable, start, stop, values in intervention:
                if variable == name and values is not None:
                    course[start:stop] = sample(values, stop - start)
            allowed = self.step_limit(name) * (1 + 1e-6) + 1e-12 * np.abs(course[1:])  # rounding
            if np.any(np.abs(np.diff(course)) > allowed):
                return name
        return None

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
        return tuple(domain.level(part, position) for position in shape)

    def _slowed(self, part: Slice, values: Values, previous: Forcing | None) -> Values | None:
        """A curve is no steeper than its control polygon, and goes on where its neighbour ends."""
        low, high = self.domains[part.variable].bounds[part]
        reach = self.step_limit(part.variable)
        points = list(values) if isinstance(values, tuple) else [values] * (DEGREE + 1)
        if previous and previous.variable == part.variable and previous.stop == part.start:
            end = previous.values[-1] if isinstance(previous.values, tuple) else previous.values
            assert isinstance(end, float)
            if not low - reach <= end <= high + reach:
                return None
            points[0] = min(max(points[0], end - reach, low), end + reach, high)
        reach *= (part.stop - part.start - 1) / DEGREE
        for i in range(1, len(points)):
            points[i] = min(max(points[i], points[i - 1] - reach), points[i - 1] + reach)
        return tuple(points)


@functools.lru_cache(maxsize=4096)
def _restriction(part: Slice, start: int, stop: int) -> Floats:
    """Maps the control points of a curve over `start` to `stop` to those of its piece on `part`."""
    nodes = np.linspace(0.0, 1.0, DEGREE + 1)
    inside = (part.start - start + nodes * (part.stop - part.start - 1)) / (stop - start - 1)
    matrix: Floats = bernstein(inside) @ np.linalg.inv(bernstein(nodes))
    return matrix
